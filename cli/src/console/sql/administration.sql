-- page: settings
select jsonb_build_object('rows', array(select to_jsonb(setting) from gate.settings as setting));

-- action: configure
select jsonb_build_object('was', value) from gate.settings where name = $1 ->> 'name';
select jsonb_build_object('message', format('Saved %s.', $1 ->> 'name')) from gate.configure($1 ->> 'name', $1 ->> 'value');
select jsonb_build_object('verb', 'Lock them out', 'ask', format(
    'This locks out existing users at once, until they verify their email. It would be %s of them. Turn it on?', to_char(count(*), 'FM999,999,999')))
from gate.users
where $1 ->> 'name' = 'require_verified_email' and $1 ->> 'was' = 'off' and not $1 ? 'confirmed'
    and (select value = 'on' from gate.settings where name = 'require_verified_email')
    and (email is not null and not email_verified or has_dropped_email) and restricted_at is null and not is_anonymous
having count(*) > 0;

-- page: audit
select jsonb_build_object('rows', array(
    select to_jsonb(found) || jsonb_build_object('before', left(jsonb_pretty(before), 4000), 'after', left(jsonb_pretty(after), 4000))
    from gate.recent_changes($1 ->> 'find', ($1 ->> 'take')::integer, ($1 ->> 'skip')::bigint) as found));

-- action: undo
select case when done ->> 'undone' = '0' then jsonb_build_object('error', jsonb_build_object(
        'message', 'nothing was undone', 'hint', 'It has been undone already, or changed again since. Undo the later change first.'))
    else jsonb_build_object('message', 'Undone.' || coalesce(' Left alone, as they have changed again since: ' || nullif(done ->> 'left', '0') || '.', '')) end
from gate.undo(($1 ->> 'change')::bigint) as done;

-- piece: change-to-undo
select jsonb_build_object('undo', change) from gate.recent_changes(max => 5) where is_uncommitted and can_undo;
