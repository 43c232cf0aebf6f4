-- pg_dump skips an extension's tables and sequences unless they are marked. The filters leave out
-- the rows that the install script makes itself.
do $$
declare
    relation regclass;
begin
    for relation in
        select oid from pg_class
        where relnamespace in ('gate'::regnamespace, 'gate_internal'::regnamespace)
            and relkind in ('r', 'S')
            and oid in (select objid from pg_depend where classid = 'pg_class'::regclass and deptype = 'e')
        order by relname
    loop
        perform pg_extension_config_dump(relation, case relation
            when 'gate_internal.lists'::regclass then 'where id >= 100'
            when 'gate_internal.setting_definitions'::regclass then 'where false'
            when 'gate_internal.built_in_rules'::regclass then 'where false'
            when 'gate_internal.first_keys'::regclass then 'where false'
            when 'gate_internal.user_identifiers'::regclass then 'where false'
            when 'gate_internal.console_sessions'::regclass then 'where false'
            when 'gate_internal.console_address'::regclass then 'where false'
            else '' end);
    end loop;
end $$;
