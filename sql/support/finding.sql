create or replace function gate.read_contact(text text) returns table (mailbox text, phones text[])
language sql stable rows 1 security definer set search_path = pg_catalog, pg_temp
begin atomic
    select * from gate_internal.read_contact(coalesce(text, ''));
end;
comment on function gate.read_contact is 'The canonicalEmail, or the phones, that a typed text may mean.';

create or replace function gate.find_attempts(text text, max integer default 50) returns table (
    decided_at timestamptz, email text, phone text, outcome text, decided_by text, rule_name text, public_message text,
    internal_message text, id bigint
) language plpgsql stable security definer set search_path = pg_catalog, pg_temp set enable_seqscan = off set jit = off
as $$
#variable_conflict use_column
declare
    wanted record;
begin
    if (max between 1 and 10000) is not true then
        raise invalid_parameter_value using
            message = 'max must be from 1 to 10000',
            hint = 'Leave it out for 50.';
    end if;
    select * into wanted from gate.read_contact(text);
    -- Each search is ordered by its index's first column too, so that the planner does not walk the log by time.
    return query
    select distinct on (decided_at, id)
        decided_at, email, phone, outcome, decided_by, rule_name, public_message, internal_message, id
    from (
        (
            select decision.*
            from gate.decisions as decision, lateral (select gate_internal.canonical_email(email) collate "C") as own (mailbox)
            where mailbox between nullif(wanted.mailbox, '') and wanted.mailbox
            order by mailbox desc, decided_at desc
            limit max
        )
        union all
        select found.*
        from unnest(wanted.phones) as given (number), lateral (
            select * from gate.decisions
            where phone between number and number
            order by phone desc, decided_at desc
            limit max
        ) as found
        union all
        (
            select * from gate.decisions
            where user_id between gate.user_id(btrim(text)) and gate.user_id(btrim(text))
            order by user_id desc, decided_at desc
            limit max
        )
    ) as attempts
    order by decided_at desc, id desc
    limit max;
end $$;
comment on function gate.find_attempts is
    'The logged attempts with that email or an alias of it, with that phone, or of the user with that id. Newest first.';

create or replace function gate_internal.banned_with(contact text) returns uuid[]
stable strict language c as 'MODULE_PATHNAME', 'banned_with_wrapper';
comment on function gate_internal.banned_with is 'The users whose bans cover an email or a phone.';

create or replace function gate.find_bans(contact text) returns setof uuid
language sql stable rows 1 security definer set search_path = pg_catalog, pg_temp
begin atomic
    select distinct unnest(gate_internal.banned_with(spelling))
    from gate.read_contact(contact), unnest(contact || phones) as spelling;
end;
comment on function gate.find_bans is 'The ids of the users, deleted ones too, whose bans cover an email or a phone.';

create or replace function gate.find_entries(list text, text text) returns setof text
language plpgsql stable rows 1 security definer set search_path = pg_catalog, pg_temp set client_min_messages = error as $$
declare
    target gate_internal.lists := (select lists from only gate_internal.lists where name = list);
    wanted text := text;
    mailbox text := (select contact.mailbox from gate.read_contact(text) as contact);
begin
    begin
        wanted := (select value from gate_internal.entry(target.kind, text, is_new => false));
    exception when data_exception or program_limit_exceeded then
        -- The text is no entry of this kind. It may still be an alias of one.
        null;
    end;
    return query
    select distinct value collate "default"
    from only gate_internal.entries
    where list_id = target.id and (value in (wanted, mailbox) or alias in (wanted, mailbox));
end $$;
comment on function gate.find_entries is 'The stored values of a list''s entries that a typed text spells, or is an alias of.';
