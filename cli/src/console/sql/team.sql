-- page: team
select jsonb_build_object('rows', array(
    select to_jsonb(session)
    from gate.console_sessions as session
    order by id desc
    offset ($1 ->> 'skip')::bigint limit ($1 ->> 'take')::bigint));

-- action: create-link
select jsonb_build_object(
    'message', format('Send this link to %s. It works once, within 15 minutes, and cannot be shown again.', btrim($1 ->> 'name')),
    'secret', gate.create_console_link(btrim($1 ->> 'name'), coalesce(($1 ->> 'is_admin')::boolean, false)));

-- action: end-session
select jsonb_build_object('message', 'That link or session no longer works.')
where gate.end_console_session(($1 ->> 'id')::bigint);
