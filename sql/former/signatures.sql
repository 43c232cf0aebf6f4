-- A dump names a function by all its arguments, so its grants would miss one that has since gained
-- some, and an overload would make calls ambiguous. So while such a statement runs, a stand-in has
-- the former signature. What becomes of its grants is then done to the function's.
create or replace function gate_internal.serve_former_signatures() returns event_trigger
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
    former record;
    command text;
begin
    if current_setting('gate.has_stand_in', true) = 'on' or not (select rolsuper from pg_roles where rolname = current_user) then
        return;
    end if;
    perform set_config('gate.has_stand_in', 'on', true);
    for former in
        select grown.oid::regprocedure as grown, grown.proacl as grants, signature,
            stand_in.oid as stand_in, stand_in.proacl as grants_after, obj_description(stand_in.oid, 'pg_proc') as grants_before
        from (values ('text, text, text, text, text, text, jsonb, jsonb')) as shared (attempt), lateral (values
            ('verify_email', 'uuid'), ('list_import', 'text, text, boolean'), ('list_import', 'text, bytea, boolean'),
            ('test_signup', attempt), ('explain_signup', attempt), ('sign_up', attempt || ', boolean'),
            ('convert_user', 'uuid, ' || attempt || ', boolean'), ('change_email', 'uuid, text'),
            ('register_user', 'uuid, text, text, boolean, boolean'), ('ban_user', 'uuid, text, text'),
            ('create_invite', 'integer, timestamp with time zone, text, text, text')
        ) as known (name, arguments)
        cross join format('gate.%s(%s)', name, arguments) as signature
        join pg_proc as grown on (proname, pronamespace) = (name, to_regnamespace('gate'))
            and starts_with(oidvectortypes(proargtypes), arguments || ',')
        left join pg_proc as stand_in on stand_in.oid = to_regprocedure(signature)
        where current_query() ~* format('\mon\s+(function|routine)\s[^;]*\m%s"?\s*\(', name)
    loop
        if tg_event = 'ddl_command_start' and former.stand_in is null then
            execute format(
                'create function %1$s returns void language sql as '''';
                 alter function %1$s owner to gate_owner; comment on function %1$s is %2$L', former.signature, former.grants);
            update pg_proc set proacl = former.grants where oid = to_regprocedure(former.signature);
        elsif tg_event = 'ddl_command_end' and former.grants_before like '{gate_owner=%' then
            for command in
                select format(
                    case when is_new then 'grant execute on function %s to %s %s' else 'revoke execute on function %s from %s cascade' end,
                    former.grown, case grantee when 0 then 'public' else grantee::regrole::text end,
                    case when is_grantable then 'with grant option' end)
                from (
                    select grantee, is_grantable, bool_and(is_new) as is_new from (
                        select *, false as is_new from aclexplode(former.grants_before::aclitem[])
                        union all select *, true from aclexplode(former.grants_after)
                    ) as item group by grantee, is_grantable having bool_and(is_new) = bool_or(is_new)
                ) as change order by is_new
            loop
                execute command;
            end loop;
            execute format('drop function %s', former.signature);
        end if;
    end loop;
    perform set_config('gate.has_stand_in', 'off', true);
end $$;
comment on function gate_internal.serve_former_signatures is
    'Event trigger: lets GRANT and REVOKE name a function by the arguments that it had in an earlier release.';

create event trigger signup_gate_before_grant on ddl_command_start when tag in ('GRANT', 'REVOKE')
execute function gate_internal.serve_former_signatures();
create event trigger signup_gate_after_grant on ddl_command_end when tag in ('GRANT', 'REVOKE')
execute function gate_internal.serve_former_signatures();
-- Restores are often run with session_replication_role = replica.
alter event trigger signup_gate_before_grant enable always;
alter event trigger signup_gate_after_grant enable always;
call gate_internal.hand_over(resets_grants => true);
