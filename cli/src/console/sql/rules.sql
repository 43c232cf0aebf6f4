-- piece: version-of-order
select md5(coalesce(string_agg(id || ' ' || name, E'\n' order by place), ''))
from gate.rules join gate.rule_states using (id)
where pack is null and wave_id is null

-- page: rules
with findings as (select * from gate.lint()),
shown as (
    select *, array(select to_jsonb(findings) from findings where rule_name = name) as findings
    from gate.rules join gate.rule_states using (id)
)
select jsonb_build_object(
    'rows', array(
        select to_jsonb(rule)
        from (
            select *, lag(name) over (order by place) as above, lead(name) over (order by place) as below
            from shown
            where pack is null
            order by place
            offset ($1 ->> 'skip')::bigint limit ($1 ->> 'take')::bigint
        ) as rule),
    'built_in', array(select to_jsonb(shown) from shown where pack is not null order by place),
    'order', (
        \i version-of-order
    ),
    'findings', array(select to_jsonb(findings) from findings where rule_name is null),
    'default_action', (
        select jsonb_build_object('value', value, 'version', md5(value)) from gate.settings where name = 'default_action'));

-- part: activity
select jsonb_build_object('since', now() - interval '48 hours', 'until', now(), 'rows', array(
    select jsonb_build_object(
        'id', id,
        'triggered', sum(triggered),
        'errors', sum(errors),
        'peak', max(triggered),
        'hours', jsonb_agg(array[floor(extract(epoch from now() - bucket_start) / 3600), triggered]))
    from gate.rule_activity()
    join gate.rules on name = rule_name
    group by id));

-- piece: rule-as-shown
select jsonb_build_object('present_version', version) from gate.rule_states where id = ($1 ->> 'id')::bigint;
\i unless-stale

-- change: switch-rule
\i rule-as-shown
update gate.rules
set enabled = $1 ? 'enabled'
where id = ($1 ->> 'id')::bigint
returning jsonb_build_object('message', format('“%s” is %s.', name, case
    when not enabled then 'off'
    when expires_at <= now() then 'on, but has ended'
    when shadow then 'on, in shadow'
    else 'on' end));

-- change: move-rule
select jsonb_build_object('present_version', (
    \i version-of-order
));
\i unless-stale
select jsonb_build_object('message', format('Moved “%s”.', $1 ->> 'name'))
from gate.move_rule($1 ->> 'name', before => $1 ->> 'before', after => $1 ->> 'after');

-- change: delete-rule
\i rule-as-shown
delete from gate.rules
where id = ($1 ->> 'id')::bigint
returning jsonb_build_object(
    'message', format('Deleted “%s”.', name),
    'next', '/rules',
    'verb', 'Delete',
    'of_change', format('This deletes the rule “%s”.', name));
