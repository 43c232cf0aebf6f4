create or replace function gate_internal.supposed_decisions(since interval)
returns table (rule_id bigint, user_id uuid, has_verified boolean)
stable rows 10000 language c as 'MODULE_PATHNAME', 'supposed_decisions_wrapper';
comment on function gate_internal.supposed_decisions is
    'Replays the log with every shadow rule live. Has a row for each sign-up that a rule would have decided, and did '
    'not, and for each match of a log rule.';

create or replace function gate_internal.is_disposable(domain text) returns boolean
stable strict language c as 'MODULE_PATHNAME', 'is_disposable_wrapper';
comment on function gate_internal.is_disposable is 'The variable isDisposableEmail, for an address at that domain.';

create or replace function gate_internal.needs_address(condition text, has_country boolean) returns boolean
stable strict language c as 'MODULE_PATHNAME', 'needs_address_wrapper';
comment on function gate_internal.needs_address is
    'Whether a condition depends on the client''s IP address. Its country does not, if the server passes that.';

create or replace function gate_internal.rule_credits(since interval)
returns table (rule_name text, outcome text, is_decided boolean, user_id uuid, has_verified boolean)
language sql stable
begin atomic
    select coalesce(rules.name, log.rule_name), outcome, true,
        -- A rejected attempt has a user if the rules checked it only after the auth server had made one.
        case when outcome <> 'reject' or contact is null and exists (
            select from only gate.users where users.id = user_id and signup -> 'decision_id' = to_jsonb(log.id)
        ) then user_id end,
        false
    from only gate_internal.decision_log as log
    left join only gate.rules on rules.id = rule_id
    where decided_at >= now() - least(since, '100 years') and rule_id is not null
        -- An attempt that a retry has replaced is left out.
        and (is_counted or outcome = 'reject' or contact is null)

    union all
    select name, action, false, user_id, has_verified
    from gate_internal.supposed_decisions(since)
    join only gate.rules on id = rule_id

    -- No replay has a change of contact or an erased sign-up, nor knows a rule that has ended or is gone.
    union all
    select coalesce(rules.name, shadow_rule), shadow_outcome, false, case when outcome <> 'reject' then user_id end, false
    from only gate_internal.decision_log
    left join only gate.rules on rules.id = shadow_rule_id
    where decided_at >= now() - least(since, '100 years')
        and shadow_rule_id is not null
        and (not is_counted and outcome <> 'reject' and contact is null
            or coalesce(rules.name, shadow_rule) not in (
                select name from only gate.rules join gate.rule_states using (id) where is_running));
end;
comment on function gate_internal.rule_credits is 'A row for each attempt that a rule decided, or would have.';

create or replace function gate_internal.rule_results(since interval) returns table (
    rule_name text, action text, shadow boolean, signups bigint, verified bigint, approved bigint, banned bigint,
    decided bigint, is_running boolean, likely_mistakes jsonb, still_in bigint
) language sql stable
begin atomic
    with fates as materialized (
        select credit.rule_name, outcome, is_decided, user_id, is_banned, is_held, is_approved,
            has_verified or users.email_verified or users.verified_at is not null as is_verified
        from gate_internal.rule_credits(since) as credit
        left join (only gate.users join gate.user_standing using (id)) on id = user_id
    ),
    totals as (
        select rule_name, min(outcome) as outcome, count(*) as signups,
            count(*) filter (where is_verified) as verified,
            count(*) filter (where is_approved) as approved,
            count(*) filter (where is_banned) as banned,
            count(*) filter (where is_decided) as decided,
            count(distinct user_id) filter (
                where not is_decided and outcome in ('reject', 'restrict') and not is_held and not is_approved
            ) as still_in
        from fates
        group by rule_name
    ),
    -- A rule that only would have stopped people has had nobody approved. Then those who verified stand in.
    mistakes as (
        select rule_name, jsonb_agg(jsonb_build_object(
            'user_id', id, 'email', email, 'phone', phone, 'is_approved', is_approved is true) order by place) as people
        from (
            select rule_name, user_id, is_approved,
                row_number() over (partition by rule_name order by is_approved is true desc, user_id) as place
            from fates
            where outcome in ('reject', 'restrict') and (is_approved or is_verified and not is_held)
        ) as ranked
        join (select id, email, phone from only gate.users) as users on id = user_id
        where place <= 3
        group by rule_name
    )
    select coalesce(name, rule_name), coalesce(action, outcome), coalesce(shadow, decided = 0),
        coalesce(signups, 0), coalesce(verified, 0), coalesce(approved, 0), coalesce(banned, 0), coalesce(decided, 0),
        is_running is true, coalesce(people, '[]'), coalesce(still_in, 0)
    from (only gate.rules join gate.rule_states using (id)) as rules
    full join (totals left join mistakes using (rule_name)) on rule_name = name
    where is_running or signups > 0
    order by priority desc nulls last, id, rule_name;
end;
comment on function gate_internal.rule_results is 'The rows of gate.rule_report(), with what gate.report() adds.';

create or replace function gate.rule_report(since interval default '7 days') returns table (
    rule_name text, action text, shadow boolean, signups bigint, verified bigint, approved bigint, banned bigint
) language sql stable security definer set search_path = pg_catalog, pg_temp set jit = off
begin atomic
    select rule_name, action, shadow, signups, verified, approved, banned from gate_internal.rule_results(since);
end;
comment on function gate.rule_report is
    'What each rule decided or would have, imported history included, and what became of those users.';

create or replace function gate.missed_users(since interval default '7 days') returns table (id uuid, email text, rule_name text)
language sql stable security definer set search_path = pg_catalog, pg_temp set jit = off
begin atomic
    select distinct id, email, credit.rule_name
    from gate_internal.rule_credits(since) as credit
    join gate.user_standing on id = user_id
    where not is_decided and outcome in ('reject', 'restrict') and not is_held and not is_approved;
end;
comment on function gate.missed_users is
    'The users who are free and were not approved, though a rule would have rejected or restricted their sign-up.';

create or replace function gate.likely_fakes() returns table (id uuid, email text, reason text)
language sql stable security definer set search_path = pg_catalog, pg_temp set jit = off
begin atomic
    with domains as materialized (
        select distinct split_part(email, '@', -1) collate "C" as domain from only gate.users where email is not null
    ),
    throwaway as materialized (select domain from domains where gate_internal.is_disposable(domain)),
    shared as materialized (
        select canonical_email from only gate.users where canonical_email <> '' group by 1 having count(*) > 1
    ),
    -- Anyone can type an alias of another's mailbox, so a user who has verified it comes before an older one.
    sharing as (
        select id, rank() over (partition by canonical_email order by email_verified desc, created_at) as place
        from shared
        join only gate.users using (canonical_email)
    )
    select id, email, reason
    from (
        select id, 'throwaway' as reason
        from only gate.users
        where split_part(email, '@', -1) collate "C" in (table throwaway)
        union all
        select id, 'alias' from sharing where place > 1
    ) as suspects
    join gate.user_standing using (id)
    where not is_held and not is_approved
        and id not in (
            select user_id
            from only gate_internal.invite_uses
            join only gate_internal.invites on invites.id = invite_id
            where is_exception and user_id is not null);
end;
comment on function gate.likely_fakes is
    'The users who have a throwaway address or another user''s mailbox, and were not restricted, approved or let in.';

create or replace function gate_internal.fakes_summary() returns jsonb
language sql stable
begin atomic
    with places as materialized (
        select reason, count(*) as users, gate.unproven_contacts(array_agg(id)) as unproven,
            case reason when 'alias' then canonical_email else split_part(fake.email, '@', -1) end as place
        from gate.likely_fakes() as fake
        join only gate.users using (id)
        group by reason, place
    )
    select jsonb_object_agg(key, jsonb_build_object(
        'reason', kind,
        'users', (select coalesce(sum(users), 0) from places where reason = kind),
        'unproven_contacts', (select coalesce(sum(unproven), 0) from places where reason = kind),
        'examples', array(select place from places where reason = kind order by users desc, place limit 3)))
    from (values ('throwaway_users', 'throwaway'), ('shared_mailboxes', 'alias')) as kinds (key, kind);
end;
comment on function gate_internal.fakes_summary is
    'How many rows gate.likely_fakes() has for each reason, with the most frequent domains and mailboxes.';

create or replace function gate.report(since interval default '7 days') returns jsonb
language sql stable security definer set search_path = pg_catalog, pg_temp set jit = off
return (
    select jsonb_build_object(
        'protection', (select to_jsonb(protection) from gate.protection),
        'rules', array(select to_jsonb(result) from gate_internal.rule_results(since) as result),
        'signups', count(*),
        'signups_without_ip', count(*) filter (where ip is null and auth_method is not null),
        'rules_on_ip', array(
            select name
            from only gate.rules
            join gate.rule_states using (id)
            where is_running and gate_internal.needs_address(condition, has_country => not exists (
                select from only gate_internal.decision_log
                where decided_at >= now() - least(since, '100 years') and (is_counted or outcome = 'reject')
                    and ip is null and country_code is null and auth_method is not null))
            order by priority desc, id),
        'should_spare_unproven', (select value = 'on' from gate.settings where name = 'ban_unverified_contacts')
            and exists (select from only gate.users where email_verified or verified_at is not null),
        'users', (select count(*) from only gate.users)) || gate_internal.fakes_summary()
    from only gate_internal.decision_log
    where decided_at >= now() - least(since, '100 years') and (is_counted or outcome = 'reject'));
comment on function gate.report is
    'All that the report shows, apart from the waves: the rules with their likely mistakes, and the fakes among users.';
