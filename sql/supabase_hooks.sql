create function gate_internal.auth_method_of(provider text) returns text
immutable strict language c as 'MODULE_PATHNAME', 'auth_method_of_wrapper';
comment on function gate_internal.auth_method_of is 'The authMethod of one of Supabase Auth''s providers.';

create function gate_internal.signup_by(provider text) returns jsonb
language sql stable
return jsonb_build_object('auth_method', gate_internal.auth_method_of(provider), 'oauth_provider', provider);
comment on function gate_internal.signup_by is 'What a provider alone tells of a sign-up.';

-- Through jsonb, so that no column of auth.users is depended on, and its migrations keep working.
create function gate_internal.supabase_user(account jsonb) returns gate.users
language plpgsql stable as $$
declare
    person gate.users;
begin
    person.id := account ->> 'id';
    person.email := gate_internal.normal_email(account ->> 'email', false);
    person.email_verified := person.email is not null and account ->> 'email_confirmed_at' is not null;
    person.phone := gate_internal.normal_phone(account ->> 'phone', false);
    person.is_anonymous := account @> '{"is_anonymous": true}';
    person.created_at := account ->> 'created_at';
    person.signup := gate_internal.signup_by(account #>> '{raw_app_meta_data,provider}');
    return person;
end $$;
comment on function gate_internal.supabase_user is 'A row of auth.users, as a row of gate.users.';

create function gate_internal.register_supabase_user(account jsonb) returns void
language plpgsql as $$
declare
    provider text := account #>> '{raw_app_meta_data,provider}';
begin
    perform gate_internal.register(
        gate_internal.supabase_user(account), provider || ' ' || (account #>> '{raw_user_meta_data,sub}'));
end $$;
comment on function gate_internal.register_supabase_user is 'Registers a row of auth.users.';

create function gate_internal.error_reply(http_code integer, message text) returns jsonb
language sql stable
return jsonb_build_object('error', jsonb_build_object('http_code', http_code, 'message', message));
comment on function gate_internal.error_reply is 'A hook''s error object.';

create function gate.hook_custom_access_token(event jsonb) returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    claims jsonb := event -> 'claims';
    id text := event ->> 'user_id';
    standing jsonb;
begin
    if jsonb_typeof(claims) is distinct from 'object' then
        return gate_internal.error_reply(400, 'Invalid token request: the event has no "claims" object.');
    elsif (id ~* '^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$') is not true then
        return gate_internal.error_reply(400, 'Invalid token request: user_id is not a UUID.');
    end if;
    standing := gate.get_user(id::uuid, include_anonymous => true);
    if standing is null then
        perform gate_internal.register_supabase_user(jsonb_build_object(
            'id', id, 'email', claims -> 'email', 'phone', claims -> 'phone', 'is_anonymous', claims -> 'is_anonymous',
            'raw_app_meta_data', claims -> 'app_metadata', 'raw_user_meta_data', claims -> 'user_metadata'));
        standing := gate.get_user(id::uuid, include_anonymous => true);
    end if;
    claims := claims || jsonb_build_object(
        'is_restricted', standing -> 'is_restricted', 'restricted_reason', standing -> 'restricted_reason');
    if (standing -> 'is_restricted')::boolean is not false then
        claims := claims || jsonb_build_object('role', gate_internal.setting(
            case when (standing -> 'is_anonymous')::boolean then 'anonymous_role' else 'restricted_role' end));
    end if;
    return jsonb_build_object('claims', claims);
end $$;
comment on function gate.hook_custom_access_token is
    'The custom-access-token hook: adds is_restricted and restricted_reason, and replaces a restricted user''s role.';
