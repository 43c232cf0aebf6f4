do $$
declare
    role_name text;
begin
    if getdatabaseencoding() <> 'UTF8' then
        raise feature_not_supported using
            message = format('signup_gate needs a UTF8 database, and this one is %s', getdatabaseencoding()),
            hint = 'Create one with: create database NAME template template0 encoding ''UTF8''';
    end if;
    foreach role_name in array array['gate_admin', 'gate_auth', 'gate_restricted'] loop
        if to_regrole(role_name) is null then
            execute format('create role %I nologin', role_name);
        end if;
    end loop;
end $$;

create schema gate;
comment on schema gate is 'signup_gate: sign-up rules, restricted users and tokens.';

create schema gate_internal;
comment on schema gate_internal is 'signup_gate''s storage and helpers. Not an interface: any release may change them.';

create function gate_internal.announce(topic text) returns void
strict language c as 'MODULE_PATHNAME', 'announce_change_wrapper';
comment on function gate_internal.announce is 'Outdates every backend''s cache of a topic, at commit.';

-- Fired before and after each statement. After, so that a cache filled in mid-statement is dropped;
-- before, so that it is dropped even if the statement then fails.
create function gate_internal.announce_change() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    perform gate_internal.announce(tg_argv[0]);
    return null;
end $$;
comment on function gate_internal.announce_change is 'Trigger: announces a change to the topic in its argument.';

create procedure gate_internal.watch(cached regclass, topic text)
language plpgsql as $$
declare
    timing text;
begin
    foreach timing in array array['before', 'after'] loop
        execute format(
            'create trigger %1$I %2$s insert or update or delete or truncate on %3$s
                 execute function gate_internal.announce_change(%4$L);
             alter table %3$s enable always trigger %1$I',
            'announce_' || timing, timing, cached, topic);
    end loop;
end $$;
comment on procedure gate_internal.watch is 'For install scripts: makes a table''s changes reach the caches.';

create function gate_internal.actor() returns text
language sql stable
return coalesce(nullif(current_setting('role'), 'none'), session_user);
comment on function gate_internal.actor is 'The calling role, as it was before any definer function.';

-- Every dump starts by turning both settings off, and only a superuser can restore the extension.
create function gate_internal.is_restoring() returns boolean
language sql stable
return not current_setting('check_function_bodies')::boolean
    and not current_setting('row_security')::boolean
    and (select rolsuper from pg_roles where rolname = gate_internal.actor());
comment on function gate_internal.is_restoring is 'Whether a dump is being loaded, its tables in any order.';
