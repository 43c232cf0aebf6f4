create or replace function gate_internal.undo_user(id uuid, to_undo jsonb) returns boolean
strict language c as 'MODULE_PATHNAME', 'undo_user_wrapper';
comment on function gate_internal.undo_user is
    'Gives a user their earlier standing, unless it has been set again since.';

create or replace function gate_internal.undo_rule(before jsonb, after jsonb) returns boolean
language plpgsql as $$
declare
    -- A row from before 0.4.0 lacks the column shadow.
    earlier gate.rules := jsonb_populate_record(null::gate.rules, '{"shadow": false}' || before);
begin
    if not gate_internal.can_undo_rule(before, after) then
        return false;
    end if;
    if before is null then
        delete from only gate.rules where id = (after -> 'id')::bigint;
    elsif after is null then
        insert into gate.rules overriding system value values (earlier.*);
        -- The wave has its rule again, so the watch makes no other if an admin deletes this one.
        update only gate_internal.waves set ruled_at = clock_timestamp() where id = earlier.wave_id and ruled_at is null;
    else
        update only gate.rules
        set name = earlier.name,
            condition = earlier.condition,
            action = earlier.action,
            priority = earlier.priority,
            enabled = earlier.enabled,
            internal_message = earlier.internal_message,
            public_message = earlier.public_message,
            http_code = earlier.http_code,
            expires_at = earlier.expires_at,
            shadow = earlier.shadow
        where id = earlier.id;
        -- The update above counts as an admin's edit, which can clear these two.
        update only gate.rules
        set wave_id = earlier.wave_id, pack = earlier.pack
        where id = earlier.id and (wave_id, pack) is distinct from (earlier.wave_id, earlier.pack);
    end if;
    return true;
end $$;
comment on function gate_internal.undo_rule is
    'Takes a rule back to its state before a change. Returns false if it is no longer as the change left it.';

create or replace function gate_internal.undo_entry(list text, before jsonb, after jsonb) returns boolean
language plpgsql as $$
declare
    entry_value text := coalesce(before, after) ->> 'value';
    target gate_internal.lists := (select lists from only gate_internal.lists where name = list);
    entry_source text := coalesce(coalesce(before, after) ->> 'source', '');
    earlier gate_internal.entries := jsonb_populate_record(null::gate_internal.entries, before);
    present gate_internal.entries;
begin
    if entry_value is null or target.id is null then
        return false;
    end if;
    select target.id, specificity, value, entry_source
    into earlier.list_id, earlier.specificity, earlier.value, earlier.source
    from gate_internal.entry(target.kind, entry_value, is_new => false);
    select * into present
    from only gate_internal.entries
    where (list_id, specificity, value, source) = (earlier.list_id, earlier.specificity, earlier.value, earlier.source)
    for update;
    if not gate_internal.can_undo_entry(list, before, after) then
        return false;
    elsif before is null then
        perform gate_internal.delete_entry(list, present);
    else
        perform gate_internal.put_entry(list, earlier);
    end if;
    return true;
end $$;
comment on function gate_internal.undo_entry is
    'Takes a list''s entry back to its state before a change. Returns false if it is no longer as the change left it.';

create or replace function gate_internal.undo_step(step gate_internal.audit_trail) returns boolean
language plpgsql as $$
declare
    kind text := gate_internal.undone_as(step);
    subject text := substr(step.object, strpos(step.object, ' ') + 1);
begin
    if kind = 'user' then
        return coalesce(gate_internal.undo_user(subject::uuid, step.to_undo), false);
    elsif not gate_internal.can_undo_step(step) then
        return false;
    elsif kind = 'rule' then
        return gate_internal.undo_rule(step.before, step.after);
    elsif kind = 'entry' then
        return gate_internal.undo_entry(subject, step.before, step.after);
    elsif kind = 'truncate' then
        return (
            select bool_or(gate_internal.undo_rule(rule, null)) from jsonb_array_elements(step.before) as rule
        ) is true;
    elsif kind = 'setting' then
        -- A row from before 0.4.0 has only the value that was in force.
        perform gate.configure(name, case
            when step.to_undo is null then nullif(step.before #>> '{}', default_value)
            else step.to_undo ->> 'stored'
        end)
        from gate.settings
        where name = subject;
        return true;
    elsif kind = 'protection' then
        perform gate_internal.store_protection(step.before);
        perform gate_internal.audit('protect', 'protection', step.after, step.before);
        return true;
    end if;
    return false;
end $$;
comment on function gate_internal.undo_step is
    'Takes back one row of the audit log. Returns false if its subject has changed since.';

create or replace function gate.undo(change bigint) returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp set timezone = 'UTC'
-- A deleted rule comes back with its id. With this setting off, it would be taken for a dump's and not be audited.
set check_function_bodies = on as $$
declare
    step gate_internal.audit_trail;
    undone bigint := 0;
    left_alone bigint := 0;
    keeps_rules boolean;
begin
    select * into step
    from only gate_internal.audit_trail as trail
    where coalesce(trail.change, id) = undo.change and gate_internal.undone_as(trail) is null
    order by id desc
    limit 1;
    if found then
        raise object_not_in_prerequisite_state using
            message = format(
                'change %s cannot be undone, as it includes "%s" on %s', change, step.action, left(step.object, 80)),
            detail = 'Nothing was changed.',
            hint = 'Rules, settings, reviews of users, the latest imports of a configuration, and entries that were '
                'added or removed by hand can be undone.';
    elsif not exists (
        select from only gate_internal.audit_trail as trail where coalesce(trail.change, id) = undo.change
    ) then
        raise no_data_found using
            message = format('change %s does not exist', coalesce(change::text, 'null')),
            hint = 'See the column change of gate.audit_log.';
    elsif exists (
        select from only gate_internal.audit_trail as trail
        where coalesce(trail.change, id) = undo.change and object not like 'user %' and object not like 'change %'
    ) then
        lock table only gate.rules in share row exclusive mode;
    end if;
    keeps_rules := gate_internal.is_order_stuck(change);
    perform set_config('gate.undoing_as', gate_internal.current_change(is_new => true)::text, true);
    for step in
        select *
        from only gate_internal.audit_trail as trail
        where coalesce(trail.change, id) = undo.change
        -- Users are locked in the order that gate.review_matching takes.
        order by case when object like 'user %' then object end collate "C", id desc
    loop
        continue when gate_internal.undone_as(step) = 'nothing';
        if keeps_rules and gate_internal.undone_as(step) = 'rule' then
            left_alone := left_alone + 1;
        elsif gate_internal.undone_as(step) = 'import' and not gate_internal.is_changed_since(step) then
            select undone + is_undone::integer, left_alone + is_left::integer
            into undone, left_alone
            from gate_internal.undo_import(step);
        elsif gate_internal.undo_step(step) then
            undone := undone + 1;
        else
            left_alone := left_alone + 1;
        end if;
    end loop;
    if exists (
        select from only gate_internal.audit_trail as trail
        where coalesce(trail.change, id) = undo.change and object = 'protection'
    ) then
        perform gate_internal.align_wave_rules();
    end if;
    if undone > 0 then
        perform gate_internal.audit(
            'undo', 'change ' || change, null,
            jsonb_strip_nulls(jsonb_build_object('undone', undone, 'left', left_alone, 'is_redo', (
                select true
                from only gate_internal.audit_trail as trail
                where coalesce(trail.change, id) = undo.change and object like 'change %' and not after ? 'is_redo'
                limit 1))));
    end if;
    perform gate_internal.current_change(is_new => true), set_config('gate.undoing_as', '', true);
    return jsonb_build_object('undone', undone, 'left', left_alone);
end $$;
comment on function gate.undo is
    'Takes back a change in gate.audit_log, apart from what has changed again since. Returns {undone, left}.';
