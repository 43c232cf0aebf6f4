create function gate_internal.newest_provider(account jsonb) returns text
language plpgsql stable as $$
declare
    newest text;
begin
    -- Linking adds the identity first, and updates raw_app_meta_data only after the conversion.
    if to_regclass('auth.identities') is not null then
        select provider into newest from auth.identities as identity
        where user_id = (account ->> 'id')::uuid
        order by (to_jsonb(identity) ->> 'created_at')::timestamptz desc nulls last limit 1;
    end if;
    return coalesce(
        newest, nullif(account #>> '{raw_app_meta_data,provider}', 'anonymous'),
        case when account ->> 'phone' <> '' and coalesce(account ->> 'email', '') = '' then 'phone' else 'email' end);
end $$;
comment on function gate_internal.newest_provider is 'The provider that an anonymous Supabase user is converting with.';

create function gate_internal.judge_supabase_update(person gate.users, before jsonb, account jsonb) returns jsonb
language plpgsql as $$
declare
    wanted gate.users := gate_internal.supabase_user(account);
    requested text := nullif(nullif(account ->> 'email_change', ''), before ->> 'email_change');
    requested_phone text := nullif(nullif(account ->> 'phone_change', ''), before ->> 'phone_change');
    attempt jsonb := person.signup || jsonb_build_object('email', account -> 'email', 'phone', wanted.phone);
    provider text;
    verdict jsonb;
begin
    if account ? 'raw_user_meta_data' then
        attempt := attempt || jsonb_build_object('user_metadata', account -> 'raw_user_meta_data');
    end if;
    if person.is_anonymous and not wanted.is_anonymous then
        provider := gate_internal.newest_provider(account);
        -- The email comes in a later UPDATE; until then the user stays anonymous here.
        if coalesce(wanted.email, wanted.phone) is null and provider in ('email', 'phone') then
            return null;
        end if;
        return gate_internal.convert(
            gate_internal.locked_user(person.id), wanted.email_verified, false, attempt || gate_internal.signup_by(provider));
    elsif person.is_anonymous then
        -- Refusing the request spares the user a link or a code that would fail.
        if requested is not null then
            attempt := attempt || jsonb_build_object('email', requested, 'auth_method', 'password');
        elsif requested_phone is not null then
            attempt := attempt || jsonb_build_object('phone', requested_phone, 'auth_method', 'otp');
        else
            return null;
        end if;
        return gate_internal.judge('rehearsal', person.id, attempt, (person.signup ->> 'decision_id')::bigint);
    elsif gate_internal.setting('recheck_email_change') = 'off'
        -- An email that arrives in the conversion's own transaction is part of it.
        and (person.signup ->> 'converted_at')::timestamptz is distinct from now()
    then
        return null;
    elsif wanted.email is not null and wanted.email is distinct from person.email then
        verdict := gate_internal.judge_email('email_change', gate_internal.locked_user(person.id), account ->> 'email');
        perform gate_internal.apply_restriction(person.id, verdict);
        return verdict;
    end if;
    return case when requested is not null then gate_internal.judge_email('rehearsal', person, requested) end;
end $$;
comment on function gate_internal.judge_supabase_update is 'The verdict on an UPDATE of auth.users; null if it needs none.';

create function gate_internal.follow_supabase_user() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    account jsonb := to_jsonb(new);
    person gate.users;
    wanted gate.users;
    verdict jsonb;
begin
    if tg_op = 'TRUNCATE' then
        perform gate_internal.erase_user(id) from auth.users;
        return null;
    elsif tg_op = 'DELETE' or account ->> 'deleted_at' is not null then
        perform gate_internal.erase_user(coalesce(old.id, new.id));
        return null;
    end if;
    select * into person from gate.users where id = new.id;
    if tg_op = 'INSERT' or not found then
        perform gate_internal.register_supabase_user(account);
        return null;
    end if;
    verdict := gate_internal.judge_supabase_update(person, to_jsonb(old), account);
    if verdict ->> 'outcome' = 'reject' then
        -- Supabase Auth passes an error of class PT on to the client, with that status.
        raise using errcode = 'PT' || (verdict #>> '{error,http_code}'), message = verdict #>> '{error,message}';
    end if;
    wanted := gate_internal.supabase_user(account);
    update gate.users
    set email = wanted.email, email_verified = wanted.email_verified, phone = wanted.phone, owns_email = false
    where id = new.id and (email, email_verified, phone) is distinct from (wanted.email, wanted.email_verified, wanted.phone);
    return null;
end $$;
comment on function gate_internal.follow_supabase_user is 'Trigger: keeps gate.users in step with auth.users, and judges its changes.';

create function gate_internal.adopt_supabase_users() returns void
language plpgsql as $$
declare
    -- Nobody older than this can have a decision on record.
    horizon timestamptz := least(
        (select min(decided_at) from gate_internal.decision_log), (select min(held_at) from gate_internal.held_signups),
        'infinity') - interval '1 hour';
begin
    perform gate_internal.register_supabase_user(account)
    from auth.users as existing, to_jsonb(existing) as account
    where isfinite(horizon) and account ->> 'deleted_at' is null
        and coalesce((account ->> 'created_at')::timestamptz >= horizon, true);
    insert into gate.users as person (id, email, email_verified, phone, is_anonymous, created_at, signup)
    select wanted.id, wanted.email, wanted.email_verified, wanted.phone, wanted.is_anonymous,
        coalesce(wanted.created_at, now()), wanted.signup
    from auth.users as existing, to_jsonb(existing) as account, gate_internal.supabase_user(account) as wanted
    where account ->> 'deleted_at' is null
    on conflict (id) do update
    set email = excluded.email, email_verified = excluded.email_verified, phone = excluded.phone,
        is_anonymous = excluded.is_anonymous, owns_email = false
    where (person.email, person.email_verified, person.phone, person.is_anonymous)
        is distinct from (excluded.email, excluded.email_verified, excluded.phone, excluded.is_anonymous);
end $$;
comment on function gate_internal.adopt_supabase_users is 'Brings gate.users in step with auth.users, without running the rules.';

create function gate.attach_supabase() returns setof text
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
    if to_regclass('auth.users') is null or to_regrole('supabase_auth_admin') is null then
        raise object_not_in_prerequisite_state using
            message = 'this database has no Supabase Auth: auth.users or the role supabase_auth_admin is missing',
            hint = 'Start the server once, so that it runs its migrations. For hosted Supabase, use the HTTP hook.';
    end if;
    grant execute on function gate.hook_evaluate_signup, gate.hook_custom_access_token to supabase_auth_admin;
    if to_regrole('authenticator') is not null and not pg_has_role('authenticator'::name, 'gate_restricted', 'member') then
        grant gate_restricted to authenticator;
    end if;
    -- No column list, WHEN or deferral: each would get in the way of the server's migrations.
    create or replace trigger signup_gate after insert or update or delete on auth.users
    for each row execute function gate_internal.follow_supabase_user();
    create or replace trigger signup_gate_truncate before truncate on auth.users
    execute function gate_internal.follow_supabase_user();
    perform gate_internal.adopt_supabase_users();
    perform gate_internal.audit('attach', 'supabase', null, null);
    return query values
        ('# Give Supabase Auth these settings, and restart it:'),
        ('GOTRUE_HOOK_BEFORE_USER_CREATED_ENABLED=true'),
        ('GOTRUE_HOOK_BEFORE_USER_CREATED_URI=pg-functions://postgres/gate/hook_evaluate_signup'),
        ('GOTRUE_HOOK_CUSTOM_ACCESS_TOKEN_ENABLED=true'),
        ('GOTRUE_HOOK_CUSTOM_ACCESS_TOKEN_URI=pg-functions://postgres/gate/hook_custom_access_token'),
        (format('# Restricted users get the role %s, and anonymous users the role %s.',
            gate_internal.setting('restricted_role'), gate_internal.setting('anonymous_role'))),
        ('# To let anonymous users in as before: select gate.configure(''anonymous_role'', ''authenticated'');');
end $$;
comment on function gate.attach_supabase is 'For a superuser: connects Supabase Auth''s users, and prints the server''s settings. Idempotent.';

create function gate.detach_supabase() returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
    drop trigger if exists signup_gate on auth.users;
    drop trigger if exists signup_gate_truncate on auth.users;
    if to_regrole('supabase_auth_admin') is not null then
        revoke execute on function gate.hook_evaluate_signup, gate.hook_custom_access_token from supabase_auth_admin;
    end if;
    if to_regrole('authenticator') is not null and pg_has_role('authenticator'::name, 'gate_restricted', 'member') then
        revoke gate_restricted from authenticator;
    end if;
    perform gate_internal.audit('detach', 'supabase', null, null);
end $$;
comment on function gate.detach_supabase is 'For a superuser: undoes attach_supabase, keeping gate.users. Turn the server''s hooks off first.';
