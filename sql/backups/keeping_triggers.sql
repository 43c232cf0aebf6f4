create or replace function gate_internal.keep_triggers_always() returns event_trigger
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
    lapsed record;
begin
    for lapsed in
        select tgrelid::regclass as relation, tgname from pg_trigger join pg_proc on pg_proc.oid = tgfoid
        where tgrelid in (select objid from pg_event_trigger_ddl_commands()) and tgenabled = 'O'
            and pronamespace = to_regnamespace('gate_internal')
            and proname in ('announce_change', 'check_rule', 'announce_lists', 'convert_restored')
    loop
        execute format('alter table %s enable always trigger %I', lapsed.relation, lapsed.tgname);
        if lapsed.tgname = 'convert' then
            call gate_internal.convert(lapsed.relation);
        end if;
    end loop;
end $$;
comment on function gate_internal.keep_triggers_always is
    'Event trigger: pg_restore --disable-triggers turns ALWAYS triggers back on as ordinary ones, and this undoes that.';

create event trigger signup_gate_keep_triggers on ddl_command_end when tag in ('ALTER TABLE')
execute function gate_internal.keep_triggers_always();
alter event trigger signup_gate_keep_triggers enable always;
call gate_internal.hand_over(resets_grants => true);
