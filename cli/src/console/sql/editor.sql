-- piece: priority-before-allow
select least(max(priority) + 1::bigint, 2147483647)::integer
from gate.rules join gate.rule_states using (id)
where is_live and action = 'allow'
having count(*) > 0

-- page: editor
select jsonb_build_object(
    'rule', (
        select to_jsonb(rule) || to_jsonb(state)
        from gate.rules as rule join gate.rule_states as state using (id)
        where id = ($1 ->> 'id')::bigint),
    'is_closed', (select value = 'reject' from gate.settings where name = 'default_action'),
    'has_allow_rule', exists (
        \i priority-before-allow
    ),
    'ends', now() + ($1 ->> 'days')::integer * interval '1 day',
    'variables', array(select to_jsonb(variable) from gate.variables as variable),
    'lists', array(select name from gate.lists));
select jsonb_build_object('is_last_enough', gate.priority_to_stop($1 ->> 'condition') is null)
where $1 ?& '{stop,condition}'
    and not exists (select from gate.check_condition($1 ->> 'condition') where severity = 'error');

-- question: check-condition
with problems as (select * from gate.check_condition($1 ->> 'condition'))
select jsonb_build_object(
    'problems', array(select to_jsonb(problems) from problems),
    'tree', case when not exists (select from problems where severity = 'error') then
        gate.parse_condition($1 ->> 'condition')
    end);

-- question: build-condition
select jsonb_build_object('condition', gate.build_condition($1 -> 'tree'));

-- part: preview
-- The watch's rules end by themselves, and until then would hide what this one does. They are put back below.
savepoint preview;
delete from gate.rules where wave_id is not null returning jsonb_build_object('is_without_watch', true);
select jsonb_build_object(
    'is_edit', exists (select from gate.rules where id = ($1 ->> 'id')::bigint),
    'total', count(auth_method),
    'unreadable', count(*) - count(auth_method),
    'first', min(decided_at))
from gate.decisions
where decided_at >= now() - interval '7 days';
with changes as (
    select *
    from gate.backtest_edit(
        (select name from gate.rules where id = ($1 ->> 'id')::bigint), coalesce($1 ->> 'condition', ''), $1 ->> 'action')
    where $1 -> 'is_edit' = 'true'
    union all
    select *
    from gate.backtest(coalesce($1 ->> 'condition', ''), $1 ->> 'action', case coalesce($1 ->> 'place', 'last')
        when 'last' then -2147483648
        when 'before-allow' then (
            \i priority-before-allow
        )
    end)
    where $1 -> 'is_edit' = 'false'
)
select jsonb_build_object(
    'matches', (
        select coalesce(sum(signups), 0)
        from gate.top_values('authMethod', '7 days', coalesce($1 ->> 'condition', ''), 100)),
    'kinds', array(
        select jsonb_build_object('was', outcome_was, 'now', outcome_now, 'count', count(*))
        from changes
        group by outcome_was, outcome_now),
    'rows', array(select to_jsonb(changes) from changes order by decided_at desc limit 8));
rollback to savepoint preview;

-- piece: second-thoughts
select jsonb_build_object('error', jsonb_build_object(
    'message', 'the end is in the past',
    'hint', 'Times are in UTC. Leave it empty for no end.'))
where ($1 ->> 'ends')::timestamptz <= now()
    and not exists (
        select from gate.rules
        where id = ($1 ->> 'id')::bigint and date_trunc('minute', expires_at) = ($1 ->> 'ends')::timestamptz);
select jsonb_build_object('verb', 'Save rule');

-- change: add-rule
\i second-thoughts
insert into gate.rules (
    name, condition, action, public_message, internal_message, http_code, expires_at, shadow, priority)
values (
    $1 ->> 'name',
    coalesce($1 ->> 'condition', ''),
    $1 ->> 'action',
    $1 ->> 'public_message',
    $1 ->> 'internal_message',
    coalesce(($1 ->> 'http_code')::integer, 403),
    ($1 ->> 'ends')::timestamptz,
    $1 ? 'shadow',
    case $1 ->> 'place'
        when 'first' then
            (select least(max(priority) + 10::bigint, 2147483647) from gate.rules where pack is null having count(*) > 0)
        when 'before-allow' then (
            \i priority-before-allow
        )
    end)
returning jsonb_build_object(
    'message', format('Added “%s”, %s.', name, case $1 ->> 'place'
        when 'first' then 'as the first rule'
        when 'before-allow' then 'before the first allow rule'
        else 'as the last rule' end),
    'next', case when $1 ? 'since' and action in ('reject', 'restrict') then '/cleanup' else '/rules' end,
    'query', case when $1 ? 'since' and action in ('reject', 'restrict') then
        jsonb_strip_nulls(jsonb_build_object('condition', condition, 'since', $1 -> 'since', 'until', $1 -> 'until', 'note', $1 -> 'note'))
    end);
select jsonb_build_object('caution', jsonb_build_object(
    'message', 'as the last rule, it lets nobody else in',
    'hint', 'Whoever gets that far is allowed anyway. Drag it above the rules that it should overrule.'))
from gate.settings
where name = 'default_action'
    and value = 'allow'
    and $1 ->> 'action' = 'allow'
    and coalesce($1 ->> 'place', 'last') = 'last'
    and not exists (select from gate.rules where pack is not null);
select jsonb_build_object('of_change', format(
    'Whoever matches both this rule and “%s” will be restricted, and no longer rejected. '
    'To keep rejecting them, first turn on restrict_continues under Settings.', later.name))
from gate.rules as added, gate.rules as later join gate.rule_states using (id), gate.settings as setting
where (added.name, added.action, added.shadow) = ($1 ->> 'name', 'restrict', false)
    and is_live and later.action = 'reject' and coalesce(later.pack, later.wave_id::text) is null
    and later.priority < added.priority
    and (setting.name, setting.value) = ('restrict_continues', 'off')
limit 1;

-- change: save-rule
\i second-thoughts
select jsonb_build_object(
    'fields', jsonb_build_object('version', version),
    'error', jsonb_build_object(
        'message', 'someone else has changed this rule since you opened it',
        'detail', format(
            E'Name: %s\nIf: %s\nThen: %s, with status %s\nThey are told: %s\nNote: %s\nEnds: %s%s',
            name, condition, action, http_code, public_message, internal_message, expires_at,
            case when not enabled then E'\nIt is off.' when shadow then E'\nIt is in shadow.' end),
        'hint', 'Nothing was saved. Save again to replace their version with yours.'))
from gate.rules join gate.rule_states using (id)
where id = ($1 ->> 'id')::bigint and version is distinct from $1 ->> 'version';
update gate.rules
set name = $1 ->> 'name',
    condition = coalesce($1 ->> 'condition', ''),
    action = $1 ->> 'action',
    public_message = $1 ->> 'public_message',
    internal_message = $1 ->> 'internal_message',
    http_code = coalesce(($1 ->> 'http_code')::integer, 403),
    shadow = $1 ? 'shadow',
    -- The form's field has no seconds, so the stored time is kept if it falls in the same minute.
    expires_at = case
        when date_trunc('minute', expires_at) = ($1 ->> 'ends')::timestamptz then expires_at
        else ($1 ->> 'ends')::timestamptz
    end
where id = ($1 ->> 'id')::bigint
returning jsonb_build_object('message', format('Saved “%s”.', name), 'next', '/rules');
