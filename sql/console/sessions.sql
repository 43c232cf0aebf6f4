create or replace view gate.console_sessions as
select id, name, is_admin, created_at, signed_in_at, expires_at
from only gate_internal.console_sessions
where expires_at > clock_timestamp()
order by id;
comment on view gate.console_sessions is 'Who is signed in to the console, and the links that are yet to be used.';
comment on column gate.console_sessions.id is 'For gate.end_console_session().';
comment on column gate.console_sessions.name is 'The person''s name. The audit log has it after "console".';
comment on column gate.console_sessions.is_admin is 'Whether they act as gate_admin, and not as gate_reviewer.';
comment on column gate.console_sessions.created_at is 'When the link was made.';
comment on column gate.console_sessions.signed_in_at is 'When the link was used; null if it has not been.';
comment on column gate.console_sessions.expires_at is 'When the link, or else the session, stops working.';

create or replace function gate_internal.new_secret() returns text
language sql
return encode(sha256(uuid_send(gen_random_uuid()) || uuid_send(gen_random_uuid())), 'hex');
comment on function gate_internal.new_secret is 'A random secret, as 64 hexadecimal digits.';

create or replace function gate.set_console_url(url text) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    if (url ~ '^https?://[^/?#@[:space:]]{1,255}$') is not true then
        raise invalid_parameter_value using
            message = 'the console''s URL has a scheme and a host, and no path',
            hint = 'For example: https://console.example.com';
    elsif not exists (select from only gate_internal.console_address as address where address.url = set_console_url.url) then
        insert into gate_internal.console_address (url) values (url) on conflict (is_only) do update set url = excluded.url;
        perform gate_internal.audit('configure', 'console', null, to_jsonb(url));
    end if;
end $$;
comment on function gate.set_console_url is 'Records where sign-in links lead. The console calls it as it starts.';

create or replace function gate.create_console_link(name text, is_admin boolean default false) returns text
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    secret text := gate_internal.new_secret();
    url text := (select address.url from only gate_internal.console_address as address);
begin
    if (name ~ '^[^[:cntrl:]]{1,200}$' and btrim(name) = name) is not true then
        raise invalid_parameter_value using
            message = 'a name has 1 to 200 characters on one line, and no space around it',
            hint = 'Give the name that the audit log should show.';
    elsif url is null then
        raise object_not_in_prerequisite_state using
            message = 'no console has been started for a team',
            hint = 'First run: signup-gate console --public-url URL';
    end if;
    delete from only gate_internal.console_sessions where expires_at <= clock_timestamp();
    insert into gate_internal.console_sessions (name, is_admin, hash, created_at, expires_at)
    values (
        name, is_admin is true, sha256(convert_to(secret, 'UTF8')),
        clock_timestamp(), clock_timestamp() + interval '15 minutes');
    perform gate_internal.audit('create', 'console link ' || name, null, jsonb_build_object('is_admin', is_admin is true));
    -- A browser sends no fragment, so the secret is in no proxy's log.
    return url || '/sign-in#' || secret;
end $$;
comment on function gate.create_console_link is
    'Returns a link that signs one person in to the console, once, within 15 minutes. It cannot be shown again.';

create or replace function gate.enter_console(session text) returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    person jsonb := (
        select jsonb_build_object('id', id, 'name', name, 'is_admin', is_admin)
        from only gate_internal.console_sessions
        where hash = sha256(convert_to(session, 'UTF8')) and signed_in_at is not null and expires_at > clock_timestamp());
begin
    -- gate_internal.actor() finds the name by this secret, so that nobody can act under a name without it.
    perform set_config('gate.console_session', case when person is not null then session else '' end, true);
    return person;
end $$;
comment on function gate.enter_console is
    'Has the rest of the transaction audited under a session''s name. Returns {id, name, is_admin}, or null if it has ended.';

create or replace function gate.redeem_console_link(link_secret text) returns text
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    session text := gate_internal.new_secret();
begin
    update only gate_internal.console_sessions
    set hash = sha256(convert_to(session, 'UTF8')),
        signed_in_at = clock_timestamp(),
        expires_at = clock_timestamp() + interval '12 hours'
    where hash = sha256(convert_to(link_secret, 'UTF8')) and signed_in_at is null and expires_at > clock_timestamp();
    if not found then
        return null;
    end if;
    perform gate_internal.audit('sign in', 'console session ' || (person ->> 'name'), null, null)
    from gate.enter_console(session) as person;
    return session;
end $$;
comment on function gate.redeem_console_link is
    'Uses up a link, and returns the secret of a session of 12 hours. Null if the link is used, expired or revoked.';

create or replace function gate.end_console_session(id bigint) returns boolean
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    ended record;
begin
    update only gate_internal.console_sessions as session
    set expires_at = clock_timestamp()
    where session.id = end_console_session.id and expires_at > clock_timestamp()
    returning name, signed_in_at into ended;
    if not found then
        return false;
    end if;
    perform gate_internal.audit(
        'revoke', case when ended.signed_in_at is null then 'console link ' else 'console session ' end || ended.name, null, null);
    return true;
end $$;
comment on function gate.end_console_session is 'Ends a session, or revokes a link, at once. Returns false if it had ended.';
