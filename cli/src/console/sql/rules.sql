-- page: rules
with findings as (select * from gate.lint())
select jsonb_build_object(
    'rows', array(
        select to_jsonb(rule) || jsonb_build_object(
            'findings', array(select to_jsonb(findings) from findings where rule_name = rule.name))
        from (
            select *, expires_at <= now() as has_ended, lag(name) over in_order as above, lead(name) over in_order as below
            from gate.rules window in_order as (order by priority desc, id)
            order by priority desc, id offset ($1 ->> 'skip')::bigint limit ($1 ->> 'take')::bigint) as rule),
    'findings', array(select to_jsonb(findings) from findings where rule_name is null),
    'default_action', (select value from gate.settings where name = 'default_action'));

-- part: activity
select jsonb_build_object('rows', array(
    select jsonb_build_object('id', id, 'triggered', sum(triggered), 'errors', sum(errors), 'peak', max(triggered),
        'hours', jsonb_agg(array[floor(extract(epoch from now() - bucket_start) / 3600), triggered]))
    from gate.rule_activity() join gate.rules on name = rule_name group by id));

-- action: switch-rule
update gate.rules set enabled = $1 ? 'enabled' where id = ($1 ->> 'id')::bigint
returning jsonb_build_object('message', format('“%s” is %s.', name, case when enabled then 'on' else 'off' end));

-- action: move-rule
select jsonb_build_object('message', format('Moved “%s”.', $1 ->> 'name'))
from gate.move_rule($1 ->> 'name', before => $1 ->> 'before', after => $1 ->> 'after');

-- action: delete-rule
delete from gate.rules where id = ($1 ->> 'id')::bigint
returning jsonb_build_object('message', format('Deleted “%s”.', name), 'next', '/rules');
