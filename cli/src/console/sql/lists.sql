-- page: lists
select jsonb_build_object('rows', array(
    select to_jsonb(list)
    from (table gate.lists offset ($1 ->> 'skip')::bigint limit ($1 ->> 'take')::bigint) as list));

-- piece: version-of-list
select coalesce(sum(hashtextextended(entry::text, 0)), 0)::text
from gate.list_entries as entry
where list = coalesce($1 ->> 'list', $1 ->> 'name') and source is null

-- piece: list-as-shown
select jsonb_build_object('present_version', (
    \i version-of-list
));
\i unless-stale

-- page: list
\i reading
select jsonb_build_object('name', name, 'kind', kind, 'version', (
    \i version-of-list
), 'rows', array(
    select to_jsonb(entry)
    from (
        select value, source, public_message, internal_message, expires_at, expires_at <= now() as is_expired,
            md5(stored::text) as version
        from gate.list_entries as stored
        where list = $1 ->> 'name'
            and (not $1 ? 'find'
                or strpos(value, $1 ->> 'text') > 0
                or value = any (array(select gate.find_entries($1 ->> 'name', $1 ->> 'find')))
                or $1 -> 'phones' ? value
                or kind = 'phone' and strpos(value, $1 ->> 'digits') > 0)
        order by value
        offset ($1 ->> 'skip')::bigint limit ($1 ->> 'take')::bigint
    ) as entry))
from gate.lists
where name = $1 ->> 'name';

-- action: create-list
select jsonb_build_object('message', 'The list is made.', 'next', '/list?name=' || ($1 ->> 'name'))
from gate.create_list($1 ->> 'name', $1 ->> 'kind');

-- change: drop-list
\i list-as-shown
select jsonb_build_object('message', 'The list is deleted.', 'next', '/lists')
from gate.drop_list($1 ->> 'list');

-- piece: before-upload
-- Only an upload that replaces the list can overwrite anything.
select jsonb_build_object('present_version', case when $1 ? 'replace' then (
    \i version-of-list
) else $1 ->> 'version' end);
\i unless-stale

-- change: add-entry
select jsonb_build_object('message', format('Added %s.', $1 ->> 'value'))
from gate.list_add(
    $1 ->> 'list', $1 ->> 'value', $1 ->> 'public_message', $1 ->> 'internal_message',
    now() + ($1 ->> 'days')::integer * interval '1 day');
-- Only gate.list_add knows which entry a spelling stands for. So the value is added first, and the audit log then
-- shows whether it replaced an entry.
select jsonb_build_object(
    'verb', 'Replace',
    'message', format('Replaced %s.', before ->> 'value'),
    'answer', jsonb_build_object('replaces', md5(before::text)),
    'of_change', format(
        'The list has %s already%s. This replaces its messages and expiry.',
        before ->> 'value',
        coalesce(
            ' (' || nullif(concat_ws('; ',
                'told: ' || (before ->> 'public_message'),
                'note: ' || (before ->> 'internal_message'),
                'expires ' || to_char((before ->> 'expires_at')::timestamptz, 'YYYY-MM-DD HH24:MI')
            ), '') || ')',
            '')))
from gate.recent_changes(max => 20)
where is_uncommitted
    and before is not null
    and ((before ->> 'expires_at')::timestamptz <= now()) is not true;
select jsonb_build_object('present_version', coalesce($1 #>> '{answer,replaces}', 'none'));
select jsonb_build_object('version', case when $1 ? 'is_trial' then $1 ->> 'present_version' else coalesce($1 ->> 'replaces', 'none') end);
\i unless-stale

-- change: remove-entry
select jsonb_build_object('present_version', md5(stored::text))
from gate.list_entries as stored
where list = $1 ->> 'list' and value = $1 ->> 'value' and source is not distinct from $1 ->> 'source';
\i unless-stale
select jsonb_build_object('message', format('Removed %s.', $1 ->> 'value'))
from gate.list_remove($1 ->> 'list', $1 ->> 'value') as was_there
where was_there;
