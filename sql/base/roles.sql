-- Roles are shared by all databases of a cluster, so any of these roles may exist already.
do $$
declare
    role_name text;
    members text;
begin
    foreach role_name in array array['gate_owner', 'gate_admin', 'gate_auth', 'gate_reviewer', 'gate_restricted'] loop
        begin
            if to_regrole(role_name) is null then
                execute format('create role %I nologin', role_name);
            end if;
        exception when unique_violation or duplicate_object then
            -- An install in another database has just created the role.
            null;
        end;
        members := (
            select string_agg(distinct member::regrole::text, ', ')
            from pg_auth_members
            where roleid = to_regrole(role_name)
                and (role_name, member::regrole::text) <> ('gate_reviewer', 'gate_admin'));
        if role_name = 'gate_owner' and (members is not null or exists (
            select from pg_roles
            where pg_has_role('gate_owner'::name, oid, 'member')
                and (rolsuper or rolcreaterole or rolcreatedb or rolreplication or rolbypassrls or rolcanlogin)
        )) then
            raise object_not_in_prerequisite_state using
                message = 'the role gate_owner exists, and has powers, a login or members',
                detail = 'signup_gate''s functions run as that role, and it can read the private keys.',
                hint = 'Take them from it, or rename it.';
        elsif members is not null and to_regclass('gate.rules') is null then
            raise warning 'the role % exists, and its members get its rights in this database too: %',
                role_name, members
                using hint = 'Roles span the cluster. '
                    'Revoke CONNECT on this database from those who belong to another.';
        end if;
    end loop;
end $$;
