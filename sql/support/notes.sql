create or replace function gate.add_note(id uuid, note text) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    if (btrim(note) <> '') is not true then
        raise invalid_parameter_value using message = 'the note is empty', hint = 'Write something first.';
    elsif length(note) > 4000 then
        raise program_limit_exceeded using message = 'a note has at most 4000 characters', hint = 'Shorten it.';
    end if;
    -- The lock keeps the user's deletion from missing the note.
    perform from only gate.users where users.id = add_note.id for no key update;
    if not found then
        raise no_data_found using
            message = format('user %s does not exist', coalesce(id::text, 'null')),
            hint = 'They may have been deleted.';
    end if;
    perform gate_internal.audit('note', 'user ' || id, null, jsonb_build_object('note', note), id::text);
end $$;
comment on function gate.add_note is 'Adds a note for reviewers to a user''s history. It is erased with the user.';

create or replace function gate.user_history(id uuid)
returns table (at timestamptz, actor text, action text, note text, banned_until timestamptz)
language sql stable security definer set search_path = pg_catalog, pg_temp
begin atomic
    select at, actor, case when action = 'unban' and after -> 'banned' = 'true' then 'free contact' else action end,
        coalesce(
            after ->> 'note',
            after ->> 'benefit',
            nullif(after ->> 'ban_internal_message', before ->> 'ban_internal_message'),
            -- An unban only uncovers the restriction's note.
            case when action <> 'unban' then nullif(after ->> 'internal_message', before ->> 'internal_message') end),
        (after ->> 'banned_until')::timestamptz
    from only gate_internal.audit_trail
    where about = user_history.id::text and object = 'user ' || user_history.id
    order by audit_trail.id desc;
end;
comment on function gate.user_history is 'Who decided what about a user, with their notes. Newest first.';
