create or replace view gate_internal.past_attempts as
select decided_at as at, user_id, is_counted, email, phone, ip, auth_method, oauth_provider, country_code,
    bot_score, abuse_score, is_duplicate, user_metadata, metadata_omitted, signals, signals_omitted, has_invite, kept,
    id, outcome = 'allow' and rule_name is null and internal_message is not null as is_let_in
from only gate_internal.decision_log
where auth_method is not null;
comment on view gate_internal.past_attempts is 'The logged attempts that gate.backtest() replays.';

create or replace view gate_internal.past_outcomes as
select decided_at as at, user_id, is_counted, email, phone, ip, auth_method, oauth_provider, country_code,
    bot_score, abuse_score, is_duplicate, user_metadata, metadata_omitted, signals, signals_omitted, has_invite, kept,
    id, outcome,
    coalesce(verified_at, (
        select coalesce(users.verified_at, case when email_verified then '-infinity'::timestamptz end)
        from only gate.users
        where users.id = user_id and outcome <> 'reject'
    )) as verified_at
from only gate_internal.decision_log
where auth_method is not null;
comment on view gate_internal.past_outcomes is
    'The rows of past_attempts, with each attempt''s outcome and when its user verified. verified_at is -infinity if '
    'the user verified at an unknown time.';

create or replace view gate_internal.past_reviews as
select at, user_id, is_counted, email, phone, ip, auth_method, oauth_provider, country_code,
    bot_score, abuse_score, is_duplicate, user_metadata, metadata_omitted, signals, signals_omitted, has_invite, kept,
    id, verified_at, (
        -- The test of standing_set_at spares most users a lookup in the audit log.
        select case when is_banned then true when standing_set_at is not null and is_approved then false end
        from gate.user_standing as standing
        where standing.id = user_id and not is_deleted
    ) as is_banned
from gate_internal.past_outcomes;
comment on view gate_internal.past_reviews is
    'The attempts that the wave finder samples. is_banned is false for an approved user, and null without a verdict.';

create or replace view gate_internal.past_verdicts as
select decided_at as at, user_id, is_counted, email, phone, ip, auth_method, oauth_provider, country_code,
    bot_score, abuse_score, is_duplicate, user_metadata, metadata_omitted, signals, signals_omitted, has_invite, kept,
    outcome, rule_id, verified_at, outcome = 'allow' and rule_name is null and internal_message is not null as is_let_in
from only gate_internal.decision_log
-- A rejection that has a note and no rule is a ban's.
where auth_method is not null and (is_counted or outcome = 'reject' and (rule_id is not null or internal_message is null));
comment on view gate_internal.past_verdicts is
    'The sign-ups that the report replays, each with its outcome and the rule that gave it.';

create or replace view gate_internal.past_signups as
select created_at as at,
    id as user_id,
    true as is_counted,
    email,
    phone,
    (signup ->> 'ip')::inet as ip,
    -- auth_method is null unless all the details of the sign-up were recorded.
    case when signup ? 'risk_scores' then signup ->> 'auth_method' end as auth_method,
    signup ->> 'oauth_provider' as oauth_provider,
    signup ->> 'country_code' as country_code,
    (signup #>> '{risk_scores,bot}')::smallint as bot_score,
    (signup #>> '{risk_scores,free_trial_abuse}')::smallint as abuse_score,
    null::boolean as is_duplicate,
    signup -> 'user_metadata' as user_metadata,
    signup -> 'user_metadata' = 'null' as metadata_omitted,
    signup -> 'signals' as signals,
    signup -> 'signals' = 'null' as signals_omitted,
    exists (select from only gate_internal.invite_uses where user_id = users.id offset 0) as has_invite,
    null::jsonb as kept
from only gate.users;
comment on view gate_internal.past_signups is
    'Each user''s sign-up, in the form of past_attempts, for gate.matching_users() to replay.';

create or replace view gate_internal.last_changes as
select id, at
from (
    select id, array['list ' || name, 'lists and rules'] from only gate_internal.lists
    union all
    values (0, '{ip countries}'::text[]), (-1, '{ip networks}')
) as audited (id, objects),
lateral (
    select max(latest.at) as at
    from unnest(objects) as name,
        lateral (select at from only gate_internal.audit_trail where object = name order by at desc limit 1) as latest
) as last_change
where at is not null;
comment on view gate_internal.last_changes is
    'When each list last changed. Id 0 stands for the table of countries, and id -1 for the table of networks.';

create or replace function gate.backtest(
    condition text, action text default 'reject', priority integer default null, since interval default '7 days'
) returns table (decided_at timestamptz, email text, outcome_was text, outcome_now text, note text)
stable security definer set search_path = pg_catalog, pg_temp set jit = off
language c as 'MODULE_PATHNAME', 'backtest_wrapper';
comment on function gate.backtest is
    'Returns the logged attempts that today''s rules would decide differently if this rule were added. Writes '
    'nothing.';

create or replace function gate.backtest_edit(
    rule_name text, condition text, action text, since interval default '7 days'
) returns table (decided_at timestamptz, email text, outcome_was text, outcome_now text, note text)
stable security definer set search_path = pg_catalog, pg_temp set jit = off
language c as 'MODULE_PATHNAME', 'backtest_edit_wrapper';
comment on function gate.backtest_edit is
    'Returns the logged attempts that today''s rules would decide differently if the named rule were changed like '
    'this, and enabled. Writes nothing.';

create or replace function gate.replay_outcomes(since interval default '7 days', one_in integer default 1)
returns table (id bigint, outcome text)
stable security definer set search_path = pg_catalog, pg_temp set jit = off
language c as 'MODULE_PATHNAME', 'replay_outcomes_wrapper';
comment on function gate.replay_outcomes is
    'The outcome that today''s rules, lists and settings give each logged attempt, or a fixed sample of them. Writes nothing.';

create or replace function gate_internal.matching_users(condition text)
returns table (id uuid, email text, created_at timestamptz)
stable language c as 'MODULE_PATHNAME', 'matching_users_wrapper';
comment on function gate_internal.matching_users is
    'The body of gate.matching_users(). It refuses a caller who may not call that function.';

-- Postgres runs a function in FROM to its end, even if the caller needs only a few rows. This wrapper is inlined and
-- calls the real function in a select list, so the search stops when the caller stops reading.
create or replace function gate.matching_users(condition text)
returns table (id uuid, email text, created_at timestamptz)
language sql stable
begin atomic
    select (matched).id, (matched).email, (matched).created_at
    from (select gate_internal.matching_users(condition)) as matches (matched);
end;
comment on function gate.matching_users is
    'Returns the users who match a condition, going by the details of their sign-up and their current email.';

create or replace function gate.lint() returns table (rule_name text, severity text, problem text, hint text)
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'lint_wrapper';
comment on function gate.lint is 'Reports rules that are shadowed, impossible or too loose, and other mistakes.';

create or replace function gate.build_condition(tree jsonb) returns text
stable security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'build_condition_wrapper';
comment on function gate.build_condition is
    'Writes a condition from {all}, {any}, {not} and {field, op, value} nodes, quoting every value.';

create or replace function gate.parse_condition(condition text) returns jsonb
stable strict security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'parse_condition_wrapper';
comment on function gate.parse_condition is
    'The inverse of gate.build_condition; null for a condition that no tree expresses.';

create or replace function gate.check_condition(condition text)
returns table (severity text, problem text, hint text, line integer, col integer)
stable security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'findings_of_condition_wrapper';
comment on function gate.check_condition is
    'Returns a condition''s first error, with its line and column, or else its warnings. Saves nothing.';
