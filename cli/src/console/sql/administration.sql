-- page: settings
select jsonb_build_object('rows', array(
    select to_jsonb(setting) || jsonb_build_object('version', md5(value)) from gate.settings as setting));

-- change: configure
select jsonb_build_object('present_version', md5(value)) from gate.settings where name = $1 ->> 'name';
\i unless-stale
select null::jsonb from gate.configure($1 ->> 'name', $1 ->> 'value');
set local intervalstyle = postgres_verbose;
select jsonb_build_object('message', format('Saved %s: it is now “%s”.', name, case
    when name in ('log_retention', 'token_ttl') then
        \i span-in-words
    else value
end))
from gate.settings
where name = $1 ->> 'name';

-- page: audit
select jsonb_build_object('rows', array(
    select to_jsonb(audit_row) || jsonb_build_object(
        'can_undo', case when can_undo and not is_undone then gate.can_undo(change) else false end,
        'verb',
            \i undo-or-redo
            ,
        'contact', (
            select coalesce(email, phone) from gate.users where id = substring(object from '^user ([0-9a-f-]{36})$')::uuid),
        'before', left(jsonb_pretty(before), 4000),
        'after', left(jsonb_pretty(after), 4000))
    from gate.recent_changes($1 ->> 'find', ($1 ->> 'take')::integer, ($1 ->> 'skip')::bigint) as audit_row));

-- piece: undo-or-redo
case when object like 'change %' and not after ? 'is_redo' then 'Redo' else 'Undo' end

-- change: undo
select jsonb_build_object('error', jsonb_build_object(
    'message', 'nothing was undone',
    'hint', 'It has been undone already, its user was deleted, or a later change must be undone first.'))
where not gate.can_undo(($1 ->> 'change')::bigint);
select jsonb_build_object('left', gate.undo(($1 ->> 'change')::bigint) ->> 'left');
select jsonb_build_object('message', case when after ? 'is_redo' then 'Redone.' else 'Undone.' end
    || coalesce(' Left alone, as they have changed again since: ' || nullif($1 ->> 'left', '0') || '.', ''))
from gate.recent_changes(max => 20)
where is_uncommitted and object like 'change %';

-- piece: change-to-undo
select jsonb_build_object('undo', change, 'undo_verb',
    \i undo-or-redo
)
from gate.recent_changes(max => 20)
where case when is_uncommitted and can_undo then gate.can_undo(change) end;
