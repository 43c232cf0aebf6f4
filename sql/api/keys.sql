create or replace view gate.api_keys as
select name, created_at
from only gate_internal.api_keys
order by name;
comment on view gate.api_keys is 'The live keys of the JSON API. The keys themselves are not stored.';
comment on column gate.api_keys.name is 'The key''s name, which gate.revoke_api_key() takes and the audit log shows.';
comment on column gate.api_keys.created_at is 'When the key was created.';

create or replace function gate.create_api_key(name text) returns text
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    secret text := 'sgk_' || gate_internal.new_secret();
begin
    if (name ~ '^[^[:cntrl:]]{1,200}$' and btrim(name) = name) is not true then
        raise invalid_parameter_value using
            message = 'a key''s name has 1 to 200 characters on one line, and no space around it',
            hint = 'Name it after the server that uses it.';
    end if;
    insert into gate_internal.api_keys
    values (name, sha256(convert_to(secret, 'UTF8')), clock_timestamp())
    on conflict do nothing;
    if not found then
        raise unique_violation using
            message = format('API key "%s" exists already', name),
            hint = 'To rotate, make one under another name, and then revoke this one.';
    end if;
    perform gate_internal.audit('create', 'api key ' || name, null, null);
    return secret;
end $$;
comment on function gate.create_api_key is
    'Creates a key for the JSON API, and returns it. The key cannot be shown again.';

create or replace function gate.revoke_api_key(name text) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    delete from only gate_internal.api_keys where api_keys.name = revoke_api_key.name;
    if not found then
        raise no_data_found using
            message = format('API key "%s" does not exist', left(name, 200)),
            hint = 'See gate.api_keys.';
    end if;
    perform gate_internal.audit('revoke', 'api key ' || name, null, null);
end $$;
comment on function gate.revoke_api_key is 'Revokes a key of the JSON API, with immediate effect.';
