create or replace function gate_internal.check_config(config jsonb) returns void
language c as 'MODULE_PATHNAME', 'check_config_wrapper';
comment on function gate_internal.check_config is
    'Raises an error for a malformed configuration, naming the JSON path of the fault.';

create or replace function gate_internal.entries_given(list jsonb)
returns table (specificity smallint, value text, expires_at timestamptz, public_message text, internal_message text)
language sql stable
begin atomic
    select distinct on (normalised.value collate "C")
        normalised.specificity, normalised.value, (given ->> 'expires_at')::timestamptz,
        given ->> 'public_message', given ->> 'internal_message'
    from jsonb_array_elements(nullif(list -> 'entries', 'null')) with ordinality as entries (given, position),
        gate_internal.entry(list ->> 'kind', given ->> 'value', is_new => false) as normalised
    order by normalised.value collate "C", position;
end;
comment on function gate_internal.entries_given is 'The entries of one list of a configuration, normalised.';

create or replace function gate_internal.import_list(list jsonb, import_id bigint) returns void
language plpgsql as $$
declare
    target gate_internal.lists;
begin
    if not exists (select from only gate_internal.lists where name = list ->> 'name') then
        perform gate.create_list(list ->> 'name', list ->> 'kind');
    end if;
    target := gate_internal.list_named(list ->> 'name');
    perform from only gate_internal.lists where id = target.id for no key update;
    if target.kind <> list ->> 'kind' then
        if target.id < 100 then
            raise invalid_parameter_value using message = format('the built-in list "%s" holds domains', target.name);
        elsif exists (select from only gate_internal.feeds where list_id = target.id) then
            raise invalid_parameter_value using
                message = format('list "%s" is filled by a source, so its kind cannot change', target.name),
                hint = 'Drop the list first.';
        end if;
        update only gate_internal.lists set kind = list ->> 'kind' where id = target.id;
    end if;
    with removed as (
        delete from only gate_internal.entries as entry
        where list_id = target.id and source = ''
        returning value, gate_internal.entry_json(entry) as before
    ),
    wanted as (
        select value collate "C" as value, jsonb_strip_nulls(to_jsonb(given) - 'specificity') as after
        from gate_internal.entries_given(list) as given
    )
    insert into gate_internal.imported_entries
    select import_id, target.name, value, before, after
    from removed
    full join wanted using (value)
    where before is distinct from after;
    insert into gate_internal.entries (list_id, specificity, value, expires_at, public_message, internal_message)
    select target.id, * from gate_internal.entries_given(list)
    on conflict do nothing;
end $$;
comment on function gate_internal.import_list is
    'Creates one list of a configuration or replaces its own entries, and records which entries that changed.';

-- A list that a source fills is not dropped, as no undo could bring those entries back.
create or replace function gate_internal.remove_other_lists(kept jsonb, import_id bigint) returns void
language plpgsql as $$
declare
    other gate_internal.lists;
begin
    for other in
        select *
        from only gate_internal.lists
        where name not in (select given ->> 'name' from jsonb_array_elements(kept) as given)
    loop
        perform gate_internal.import_list(to_jsonb(other), import_id);
        if other.id >= 100 and not exists (select from only gate_internal.feeds where list_id = other.id) then
            perform gate.drop_list(other.name);
        end if;
    end loop;
end $$;
comment on function gate_internal.remove_other_lists is 'Empties and drops the lists that a configuration lacks.';

create or replace function gate_internal.list_kinds() returns jsonb
language sql stable
return (select jsonb_object_agg(name, kind) from only gate_internal.lists);
comment on function gate_internal.list_kinds is 'The kind of each list, by its name.';

-- Only the latest twenty imports with lists can be undone, so that their entries do not pile up.
create or replace function gate_internal.forget_old_imports() returns void
language sql
begin atomic
    with old as (
        select id, to_undo
        from only gate_internal.audit_trail
        where object = 'lists and rules' and to_undo is not null
        order by id desc
        offset 20
    ),
    forgotten as (update only gate_internal.audit_trail set to_undo = null where id in (select id from old))
    delete from only gate_internal.imported_entries where import_id in (select (to_undo -> 'import_id')::bigint from old);
end;
comment on function gate_internal.forget_old_imports is 'Deletes what is kept for undoing the older imports.';

-- An imported rule keeps its old id, and with that its statistics. Ids order the rules of equal priority, so the rule
-- gets a new id if the old one would put it ahead of a rule that the configuration lists before it.
create or replace function gate_internal.import_rule(given jsonb, old_id bigint) returns void
language plpgsql as $$
declare
    rule gate.rules := jsonb_populate_record(
        null::gate.rules, '{"enabled": true, "http_code": 403, "shadow": false}' || jsonb_strip_nulls(given));
begin
    rule.id := old_id;
    if rule.id is null
        or exists (select from only gate.rules where priority = rule.priority and id > rule.id and wave_id is null)
    then
        rule.id := nextval('gate.rules_id_seq');
    end if;
    insert into gate.rules overriding system value values (rule.*);
end $$;
comment on function gate_internal.import_rule is 'Adds one rule of a configuration.';

create or replace function gate.import_config(config jsonb) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp set timezone = 'UTC'
-- One sign of a restore is that check_function_bodies is off. Imported rules bring their ids, as a dump's rules do,
-- so the setting is turned on to keep them from being mistaken for a dump's.
set check_function_bodies = on as $$
declare
    path text;
    part record;
    before jsonb;
    kinds_before jsonb;
    import_id bigint := nextval('gate_internal.audit_trail_id_seq');
    -- A configuration that says nothing of the built-in rules leaves them as they are.
    has_built_in_rules boolean;
    old_ids jsonb;
    last_audit_id bigint;
    detail text;
    hint text;
begin
    perform gate_internal.check_config(config);
    lock table only gate.rules in share row exclusive mode;
    before := gate_internal.policy_json();
    kinds_before := gate_internal.list_kinds();
    has_built_in_rules := config -> 'protection' <> 'null' or config @? '$.rules[*].pack ? (@ != null)';
    last_audit_id := (select coalesce(max(id), 0) from only gate_internal.audit_trail);
    begin
        if config -> 'settings' <> 'null' then
            -- A stored setting that the configuration lacks gets null, which resets it.
            for part in
                select key, given.value
                from jsonb_each_text(config -> 'settings') as given
                full join (select name as key from only gate_internal.setting_values) as stored using (key)
            loop
                path := '$.settings.' || left(part.key, 80);
                perform gate.configure(part.key, part.value);
            end loop;
        end if;
        if config -> 'rules' <> 'null' then
            with deleted as (
                delete from only gate.rules
                where wave_id is null and (pack is null or has_built_in_rules)
                returning name, id
            )
            select jsonb_object_agg(name, id) into old_ids from deleted;
            update only gate.rules
            set name = name || ' (built in)'
            where pack is not null and config -> 'rules' @> jsonb_build_array(jsonb_build_object('name', name));
        end if;
        if config -> 'protection' <> 'null' then
            perform gate_internal.store_protection(config -> 'protection');
        end if;
        perform gate_internal.align_wave_rules();
        if config -> 'lists' <> 'null' then
            path := '$.lists';
            perform gate_internal.remove_other_lists(config -> 'lists', import_id);
            for part in select * from jsonb_array_elements(config -> 'lists') with ordinality loop
                path := format('$.lists[%s]', part.ordinality - 1);
                perform gate_internal.import_list(part.value, import_id);
            end loop;
        end if;
        for part in select * from jsonb_array_elements(nullif(config -> 'rules', 'null')) with ordinality loop
            path := format('$.rules[%s]', part.ordinality - 1);
            perform gate_internal.import_rule(part.value, (old_ids ->> (part.value ->> 'name'))::bigint);
        end loop;
    exception when data_exception or check_violation or unique_violation or program_limit_exceeded
        or dependent_objects_still_exist
    then
        get stacked diagnostics detail = pg_exception_detail, hint = pg_exception_hint;
        raise using
            errcode = case when sqlstate like '54%' then sqlstate else '22023' end,
            message = format('%s: %s', path, sqlerrm),
            detail = concat_ws(E'\n', nullif(detail, ''), 'Nothing was imported.'),
            hint = coalesce(nullif(hint, ''), 'gate.export_config() shows the format.');
    end;
    -- The import is a single change, so one row in the audit log replaces the rows that its steps wrote.
    delete from only gate_internal.audit_trail where id > last_audit_id and transaction_id = pg_current_xact_id();
    perform gate_internal.audit(
        'import',
        case when config -> 'lists' <> 'null' then 'lists and rules' else 'rules' end,
        before,
        gate_internal.policy_json(),
        to_undo => case when config -> 'lists' <> 'null' then jsonb_build_object(
            'import_id', import_id, 'kinds_before', kinds_before, 'kinds_after', gate_internal.list_kinds())
        end);
    perform gate_internal.forget_old_imports();
end $$;
comment on function gate.import_config is
    'Imports a configuration, all or nothing. Each section that it has (rules, lists, settings) replaces the current '
    'one.';

create or replace function gate_internal.translate_stack_config(config jsonb) returns jsonb
language c as 'MODULE_PATHNAME', 'translate_stack_config_wrapper';
comment on function gate_internal.translate_stack_config is
    'Translates Stack Auth''s rules and settings into a configuration, and warns of what it leaves out.';

create or replace function gate.import_stack_config(config jsonb) returns bigint
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    translated jsonb := gate_internal.translate_stack_config(config);
    replaced bigint := (select count(*) from only gate.rules where wave_id is null and pack is null);
begin
    perform gate.import_config(jsonb_build_object(
        'rules', translated -> 'rules',
        'settings', gate_internal.settings_json() || (translated -> 'settings')));
    if replaced > 0 then
        raise notice 'the % earlier rules are replaced; gate.audit_log has them', replaced;
    end if;
    return jsonb_array_length(translated -> 'rules');
end $$;
comment on function gate.import_stack_config is
    'Replaces the rules with those of a Stack Auth configuration, keeping their outcomes. Returns the number of '
    'rules.';

create or replace function gate_internal.read_json_file(content bytea) returns text
immutable language c as 'MODULE_PATHNAME', 'read_json_file_wrapper';
comment on function gate_internal.read_json_file is
    'Returns the JSON text of a file in any encoding, or raises an error that says where the fault is.';

create or replace function gate.import_config_file(content bytea) returns void
language sql security definer set search_path = pg_catalog, pg_temp
return gate.import_config(gate_internal.read_json_file(content)::jsonb);
comment on function gate.import_config_file is
    'Calls gate.import_config() with the content of a JSON file in any encoding.';

create or replace function gate.import_stack_config_file(content bytea) returns bigint
language sql security definer set search_path = pg_catalog, pg_temp
return gate.import_stack_config(gate_internal.read_json_file(content)::jsonb);
comment on function gate.import_stack_config_file is
    'Calls gate.import_stack_config() with the content of a JSON file in any encoding.';
