-- piece: one-change-at-a-time
-- The console's writes take turns, so that none comes between another's look at a version and its write.
select null::jsonb from pg_advisory_xact_lock(hashtext('signup_gate console'), 1);

-- piece: one-action-at-a-time
select null::jsonb from pg_advisory_xact_lock(hashtext('signup_gate console'), 2);

-- piece: unless-stale
-- Every write names the "version" that its page showed. The statement before this one gives "present_version".
select jsonb_build_object('error', jsonb_build_object(
    'message', 'someone has changed this since the page was shown',
    'hint', 'Nothing was changed. Reload the page to see what is in force.'))
where ($1 ->> 'version' = $1 ->> 'present_version') is not true;

-- piece: configuration
-- All that outcomes depend on, apart from the lists.
select jsonb_build_object(
    'settings', (select jsonb_object_agg(name, value) from gate.settings),
    'live_rules', (
        select md5(coalesce(jsonb_agg(array[condition, action, (coalesce(pack, wave_id::text) is null)::text] order by place)::text, ''))
        from gate.rules join gate.rule_states using (id)
        where is_live and action <> 'log'));

-- piece: replay
select jsonb_build_object('outcomes', (
    select coalesce(jsonb_object_agg(id, outcome), '{}') from gate.replay_outcomes('7 days', ($1 ->> 'one_in')::integer)))
where $1 ? 'one_in'
    -- A rule that cannot load fails the replay, which must not keep anyone from mending it.
    and not exists (
        select from gate.rules join gate.rule_states using (id), gate.check_condition(condition)
        where is_live and severity = 'error');

-- piece: before-trial
\i configuration
select jsonb_build_object('is_trial', true, 'old_settings', $1 -> 'settings', 'old_live_rules', $1 -> 'live_rules');
savepoint trial;

-- piece: after-trial
\i configuration
-- A busy week is replayed by a sample of about 20,000 attempts.
select jsonb_build_object('one_in', 1 + (select count(*) from gate.decisions where decided_at >= now() - interval '7 days') / 20000)
where $1 -> 'settings' <> $1 -> 'old_settings'
    or $1 -> 'live_rules' <> $1 -> 'old_live_rules'
    or exists (
        select from gate.recent_changes(max => 20) join gate.audit_log as step using (change)
        where is_uncommitted and step.object like 'list%');
\i replay
select jsonb_build_object('new_outcomes', $1 -> 'outcomes', 'outcomes', '{}'::jsonb);
rollback to savepoint trial;
\i replay
\i of-outcomes
\i of-settings
-- All that a change would do goes into one question, as a single answer confirms the change.
select jsonb_build_object(
    'verb', coalesce($1 ->> 'verb', 'Go on'),
    'answer', $1 -> 'answer',
    'ask', concat_ws(E'\n\n', $1 ->> 'of_change', $1 ->> 'of_settings', $1 ->> 'of_outcomes', 'Go on?'))
where $1 ?| '{of_change,of_settings,of_outcomes}';

-- piece: of-outcomes
-- It asks if the change stops over a tenth of those who get in, or is milder to anyone whom the rules stop.
with compared as (
    select was, becomes
    from jsonb_each_text($1 -> 'outcomes') as earlier (id, was)
    join jsonb_each_text($1 -> 'new_outcomes') as later (id, becomes) using (id)
),
counted as (
    select count(*) as attempts,
        count(*) filter (where was <> 'reject') as admitted,
        count(*) filter (where was <> 'reject' and becomes = 'reject') as rejected,
        count(*) filter (where was = 'allow' and becomes = 'restrict') as restricted,
        count(*) filter (where was = 'reject' and becomes <> 'reject') as let_in,
        count(*) filter (where was = 'restrict' and becomes = 'allow') as freed
    from compared
)
select jsonb_build_object('of_outcomes', string_agg(
    format(sentence, about || to_char(number * one_in, 'FM999,999,999'), to_char(attempts * one_in, 'FM999,999,999')), ' '))
from counted,
    lateral (select ($1 ->> 'one_in')::integer, case when $1 ->> 'one_in' = '1' then '' else 'about ' end) as sample (one_in, about),
    lateral (values
        (rejected, (rejected + restricted) * 10 > admitted,
            'This change would have rejected %s of last week''s %s sign-ups, which today''s rules let in.'),
        (restricted, (rejected + restricted) * 10 > admitted,
            'This change would have restricted %s of last week''s %s sign-ups, which today''s rules allow.'),
        (let_in, true, 'This change would have let in %s of last week''s %s sign-ups, which today''s rules reject.'),
        (freed, true, 'This change would have allowed %s of last week''s %s sign-ups, which today''s rules restrict.')
    ) as effect (number, is_notable, sentence)
where number > 0 and is_notable;

-- piece: span-in-words
-- It needs the verbose interval style, and a text named "value".
replace(replace(replace(ltrim(value::interval::text, '@ '), 'min', 'minute'), 'mon', 'month'), 'sec', 'second')

-- piece: of-settings
set local intervalstyle = postgres_verbose;
select jsonb_build_object('of_settings', string_agg(sentence, ' '))
from jsonb_each_text($1 -> 'settings') as setting (name, value), lateral (
    select case
        when name = 'default_action' then format('Whoever no rule decides on is then %sed.', value)
        when name = 'require_verified_email' then (
            select format(
                case value
                    when 'on' then 'This restricts existing users at once, until they verify their email. It would be %s of them.'
                    else 'This frees the users who have not verified their email. It would be %s of them.'
                end,
                to_char(count(*), 'FM999,999,999'))
            from gate.user_standing
            where is_unverified and not is_held and not is_anonymous
            having count(*) > 0)
        when name = 'log_retention' then (
            select format(
                'Decisions are then kept for %s. The %s that are older are deleted, which cannot be undone.',
                \i span-in-words
                , to_char(count(*), 'FM999,999,999'))
            from gate.decisions
            where decided_at < now() - value::interval
            having value::interval < ($1 #>> '{old_settings,log_retention}')::interval)
        when name = 'log_decisions' and value = 'off' then 'Nothing is then logged, and rate rules match nobody.'
        when name = 'recheck_email_change' and value = 'off' then 'A user can then change to an email that the rules reject.'
        when name in ('restricted_role', 'anonymous_role') and value in ('authenticated', $1 #>> '{settings,user_role}') then
            format(
                '%s users then get the role %s, and with it all the access of full users.',
                case name when 'restricted_role' then 'Restricted and banned' else 'Anonymous' end, value)
        when name = 'user_role' and value = $1 #>> '{settings,restricted_role}' then
            format('Full users and restricted users then both get the role %s.', value)
        when name in ('issuer', 'audience') or name like '%\_role' then
            format('New tokens then have the %s “%s”. Every service that reads them must expect that.', replace(name, '_', ' '), value)
        when name = 'device_key' then
            'Sign-ups wait while every user''s device is read anew.'
                || case when value like 'userMetadata.%' then ' A client can forge an id in its metadata.' else '' end
    end
) as warning (sentence)
where value <> $1 -> 'old_settings' ->> name;
