-- part: surroundings
select jsonb_build_object('role', current_user, 'database', current_database(),
    'waiting', (select count(*) from (select from gate.review_queue limit 1000) as queue));

-- piece: version-of-protection
select md5(concat((select level from gate.protection), string_agg(version, '' order by id)))
from gate.rules join gate.rule_states using (id)
where pack is not null

-- page: overview
select jsonb_build_object(
    'waiting', (select count(*) from gate.user_standing where is_in_queue),
    'oldest', (select restricted_at from gate.review_queue limit 1),
    'rules', (select count(*) from gate.rule_states where is_live),
    'version', (
        \i version-of-protection
    ),
    'protection', (select to_jsonb(protection) from gate.protection),
    'built_in', (
        select jsonb_build_object('live', count(*) filter (where not shadow), 'shadow', count(*) filter (where shadow))
        from gate.rules join gate.rule_states using (id)
        where pack is not null and is_running),
    'findings', array(select to_jsonb(finding) from gate.lint() as finding));

-- change: protect
select jsonb_build_object('present_version', (
    \i version-of-protection
));
\i unless-stale
select jsonb_build_object('of_change', 'The built-in rules then stop nobody.') where $1 ->> 'enforce' = 'false';
select jsonb_build_object('message', case
    when bool_and(shadow) then 'The built-in rules are in shadow, and stop nobody.'
    else format('%s built-in rules are live.', count(*) filter (where not shadow))
end)
from gate.protect(enforce => ($1 ->> 'enforce')::boolean);

-- part: report
select gate.report(coalesce($1 ->> 'since', '24 hours')::interval);
select jsonb_build_object('versions', jsonb_object_agg(reason, (
    \i version-of-fakes
)))
from (values ('throwaway', $1 -> 'throwaway_users'), ('alias', $1 -> 'shared_mailboxes')) as wanted (reason, suspects)
where suspects -> 'users' > '0';

-- part: outcomes
-- Counting each hour's range of the primary key is faster than grouping the rows.
select jsonb_build_object(
    'hours', jsonb_agg(
        jsonb_build_object('start', start, 'allow', allow, 'restrict', restrict, 'reject', reject) order by start),
    'until', now(),
    'peak', max(allow + restrict + reject))
from generate_series(date_trunc('hour', now()) - interval '47 hours', now(), '1 hour') as start, lateral (
    select
        count(*) filter (where outcome = 'allow') as allow,
        count(*) filter (where outcome = 'restrict') as restrict,
        count(*) filter (where outcome = 'reject') as reject
    from gate.decisions where decided_at >= start and decided_at < least(start + interval '1 hour', now())
) as counted;

-- part: waves
select jsonb_build_object(
    'rows', array(
        select to_jsonb(wave) || jsonb_build_object('expected', round(expected), 'people', coalesce(
            (select array_agg(value) from gate.top_values('email', span, condition, 5) where value <> ''),
            (select array_agg(value) from gate.top_values('phone', span, condition, 5) where value <> '')))
        from gate.find_waves(coalesce($1 ->> 'since', '24 hours')::interval) as wave,
            lateral (select now() - started_at + '1 second') as since_its_start (span)
    ),
    'stopped', array(
        select jsonb_build_object('name', rule_name, 'condition', condition, 'since', started_at) from gate.stopped_waves()));

-- page: similar
select jsonb_build_object('users', cardinality(string_to_array($1 ->> 'ids', ',')::uuid[]));

-- part: similar-waves
select jsonb_build_object('rows', array(
    select to_jsonb(wave) from gate.find_similar(string_to_array($1 ->> 'ids', ',')::uuid[]) as wave));
