create or replace function gate_internal.follow_supabase_user() returns trigger
language c as 'MODULE_PATHNAME', 'follow_supabase_user_wrapper';
comment on function gate_internal.follow_supabase_user is
    'Trigger: keeps gate.users in step with auth.users, and checks changes to a user against the rules.';

create or replace function gate_internal.follow_supabase_identity() returns trigger
language c as 'MODULE_PATHNAME', 'follow_supabase_identity_wrapper';
comment on function gate_internal.follow_supabase_identity is
    'Trigger: records a user''s identities, and refuses an identity that is banned.';

create or replace function gate_internal.adopt_supabase_users() returns boolean
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'adopt_supabase_users_wrapper';
comment on function gate_internal.adopt_supabase_users is
    'Brings gate.users in step with auth.users, without checking anyone against the rules. Returns true if it locked '
    'Supabase Auth''s tables, so that the triggers can be created.';

create or replace procedure gate_internal.connect_supabase()
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
    -- service_role is the role that an application's backend uses in Supabase.
    if to_regrole('service_role') is not null then
        grant select on gate.review_queue to service_role;
        grant execute on function gate.get_user, gate.is_held, gate.approve_user, gate.restrict_user, gate.ban_user,
            gate.create_invite, gate.redeem_invite, gate.hook_evaluate_message, gate.claim
        to service_role;
    end if;
    if gate_internal.adopt_supabase_users() then
        -- The triggers have no column list or WHEN clause, and are not deferred: each of those would get in the way
        -- of Supabase Auth's migrations.
        create or replace trigger signup_gate after insert or update or delete on auth.users
        for each row execute function gate_internal.follow_supabase_user();
        create or replace trigger signup_gate_truncate before truncate on auth.users
        execute function gate_internal.follow_supabase_user();
        if to_regclass('auth.identities') is not null then
            create or replace trigger signup_gate after insert or delete on auth.identities
            for each row execute function gate_internal.follow_supabase_identity();
        end if;
    end if;
end $$;
comment on procedure gate_internal.connect_supabase is
    'The part of gate.attach_supabase() that an update of the extension runs again.';

create or replace function gate.attach_supabase() returns setof text
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
    -- Only an admin knows whether these were deleted while the triggers were off, or are another auth server's.
    without_account constant text := 'from only gate.users as known '
        'where not owns_email and not exists (select from auth.users where id = known.id)';
    missing bigint;
    disabled record;
begin
    if to_regclass('auth.users') is null or to_regrole('supabase_auth_admin') is null then
        raise object_not_in_prerequisite_state using
            message = 'this database has no Supabase Auth: auth.users or the role supabase_auth_admin is missing',
            hint = 'Start the server once, so that it runs its migrations. For hosted Supabase, use the HTTP hook.';
    end if;
    grant execute on function gate.hook_evaluate_signup, gate.hook_custom_access_token, gate.hook_after_user_created
    to supabase_auth_admin;
    if to_regrole('authenticator') is not null
        and not pg_has_role('authenticator'::name, 'gate_restricted', 'member')
    then
        grant gate_restricted to authenticator;
    end if;
    -- postgres is the role that Supabase Studio uses.
    if exists (select from pg_roles where rolname = 'postgres' and not pg_has_role(oid, 'gate_admin', 'member')) then
        grant gate_admin to postgres;
    end if;
    execute 'select count(*) ' || without_account into missing;
    if missing > 0 then
        raise warning 'users whom signup_gate has, and auth.users does not: %', missing
            using hint = format(
                'If Supabase deleted them while it was not attached, run: select gate.delete_user(id) %s;', without_account);
    end if;
    call gate_internal.connect_supabase();
    for disabled in
        select tgrelid::regclass as relation, tgname
        from pg_trigger
        where tgenabled not in ('O', 'A')
            and tgfoid in ('gate_internal.follow_supabase_user'::regproc, 'gate_internal.follow_supabase_identity'::regproc)
    loop
        execute format('alter table %s enable trigger %I', disabled.relation, disabled.tgname);
    end loop;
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
comment on function gate.attach_supabase is
    'For a superuser: connects Supabase Auth''s users to gate.users, and prints the settings to give Supabase Auth. '
    'Idempotent.';

create or replace function gate.detach_supabase() returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
    drop trigger if exists signup_gate on auth.users;
    drop trigger if exists signup_gate_truncate on auth.users;
    drop trigger if exists signup_gate on auth.identities;
    if to_regrole('service_role') is not null then
        revoke select on gate.review_queue from service_role;
        revoke execute on function gate.get_user, gate.is_held, gate.approve_user, gate.restrict_user, gate.ban_user,
            gate.create_invite, gate.redeem_invite, gate.hook_evaluate_message, gate.claim
        from service_role;
    end if;
    if to_regrole('supabase_auth_admin') is not null then
        revoke execute on function
            gate.hook_evaluate_signup, gate.hook_custom_access_token, gate.hook_after_user_created
        from supabase_auth_admin;
    end if;
    -- A membership spans the cluster, where another database may be attached.
    if to_regrole('authenticator') is not null
        and pg_has_role('authenticator'::name, 'gate_restricted', 'member')
        and not exists (
            select from pg_shdepend join pg_database on pg_database.oid = dbid
            where refobjid = 'gate_owner'::regrole and datname <> current_database())
    then
        revoke gate_restricted from authenticator;
    end if;
    perform gate_internal.audit('detach', 'supabase', null, null);
end $$;
comment on function gate.detach_supabase is
    'For a superuser: undoes gate.attach_supabase(), but keeps gate.users, and leaves postgres in gate_admin. '
    'Turn Supabase Auth''s hooks off first.';
