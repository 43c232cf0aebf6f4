-- Whether a change can be undone. These functions only read, and gate.undo() goes by them.

create or replace function gate_internal.undone_as(step gate_internal.audit_trail) returns text
language sql immutable
return case
    when step.object like 'user %' and step.action in ('restrict', 'approve', 'ban', 'unban', 'undo') then 'user'
    when step.object like 'rule %' then 'rule'
    when step.object like 'setting %' then 'setting'
    when step.object like 'list %' and step.action in ('add', 'remove') then 'entry'
    when step.object = 'rules' or step.object = 'lists and rules' and step.to_undo is not null then step.action
    when step.object = 'protection' then 'protection'
    when step.object like 'change %' or step.action = 'note' then 'nothing' end;
comment on function gate_internal.undone_as is 'How a row of the audit log is taken back; null if it cannot be.';

create or replace function gate_internal.is_undone(change bigint) returns boolean
language plpgsql stable as $$
begin
    return (select bool_or(not gate_internal.is_undone(undoing.change))
        from only gate_internal.audit_trail as undoing where object = 'change ' || is_undone.change) is true;
end $$;
comment on function gate_internal.is_undone is 'Whether a change was undone, and that undo was not undone in turn.';

-- A change that was undone and its undoing cancel out, so that changes can be taken back one after another.
create or replace function gate_internal.still_stands(change_id bigint) returns boolean
language sql stable
return not gate_internal.is_undone(change_id)
    and not exists (select from only gate_internal.audit_trail where coalesce(change, id) = change_id and object like 'change %')
    -- The undo that is in progress has taken back the later rows of the same change.
    and change_id::text is distinct from current_setting('gate.undoing_as', true);
comment on function gate_internal.still_stands is 'Whether a change is neither an undo, nor undone.';

create or replace function gate_internal.is_changed_since(step gate_internal.audit_trail) returns boolean
language sql stable
return step.to_undo ? 'is_imported_too' is true or exists (
    select from only gate_internal.audit_trail as later, coalesce(later.change, later.id) as change_id
    where later.object = step.object and later.at > step.at and change_id <> coalesce(step.change, step.id)
        and (later.about = step.about or later.about is null and later.action not in ('add', 'remove'))
        -- A save that changed nothing does not count.
        and (later.before is distinct from later.after or later.action not in ('configure', 'add', 'import')
            or later.to_undo ? 'import_id')
        -- An import touches only its own source's entries. One that only adds has marked the entries that it had too.
        and (later.about is not null
            or later.action <> 'import'
            or later.after -> 'source' is not distinct from coalesce(step.before, step.after) -> 'source'
                and later.to_undo -> 'only_adds' is distinct from 'true')
        and gate_internal.still_stands(change_id)
);
comment on function gate_internal.is_changed_since is
    'Whether a later change, which has not been undone, has touched the same thing as this row of the audit log.';

create or replace function gate_internal.can_undo_user(id uuid, to_undo jsonb) returns boolean
stable strict language c as 'MODULE_PATHNAME', 'can_undo_user_wrapper';
comment on function gate_internal.can_undo_user is 'Whether a user''s standing is as a review left it.';

create or replace function gate_internal.can_undo_rule(before jsonb, after jsonb) returns boolean
language plpgsql stable as $$
declare
    -- A row from before 0.4.0 lacks the column shadow.
    later gate.rules := jsonb_populate_record(null::gate.rules, '{"shadow": false}' || after);
    rule_id bigint := (coalesce(before, after) -> 'id')::bigint;
    present gate.rules;
begin
    select * into present from only gate.rules where id = rule_id;
    return found = (after is not null)
        and (not found or present is not distinct from later)
        and not exists (select from only gate.rules where name = before ->> 'name' and id <> rule_id);
end $$;
comment on function gate_internal.can_undo_rule is 'Whether a rule is as a change left it, and its earlier name is free.';

create or replace function gate_internal.can_undo_entry(list text, before jsonb, after jsonb) returns boolean
language plpgsql stable as $$
declare
    changed jsonb := coalesce(before, after);
    target gate_internal.lists := (select lists from only gate_internal.lists where name = list);
    later gate_internal.entries := jsonb_populate_record(null::gate_internal.entries, after);
    present gate_internal.entries;
begin
    if changed is null or target.id is null then
        return false;
    end if;
    select entries.* into present
    from gate_internal.entry(target.kind, changed ->> 'value', is_new => false)
    join only gate_internal.entries using (specificity, value)
    where list_id = target.id and source = coalesce(changed ->> 'source', '');
    return (found, present.public_message, present.internal_message, present.expires_at)
        is not distinct from (after is not null, later.public_message, later.internal_message, later.expires_at);
exception when data_exception then
    -- The list has been made anew, for another kind of value.
    return false;
end $$;
comment on function gate_internal.can_undo_entry is 'Whether a list''s entry is as a change left it.';

create or replace function gate_internal.can_undo_step(step gate_internal.audit_trail) returns boolean
language plpgsql stable as $$
declare
    kind text := gate_internal.undone_as(step);
    subject text := substr(step.object, strpos(step.object, ' ') + 1);
begin
    if kind = 'user' then
        return gate_internal.can_undo_user(subject::uuid, step.to_undo) is true;
    elsif kind = 'nothing' or gate_internal.is_changed_since(step) then
        return false;
    end if;
    return (case kind
        when 'rule' then gate_internal.can_undo_rule(step.before, step.after)
        when 'entry' then gate_internal.can_undo_entry(subject, step.before, step.after)
        when 'truncate' then exists (
            select from jsonb_array_elements(step.before) as rule where gate_internal.can_undo_rule(rule, null))
        when 'setting' then (select to_jsonb(value) = step.after from gate.settings where name = subject)
        when 'protection' then step.after is not distinct from gate_internal.protection_json()
        when 'import' then step.after = gate_internal.policy_json() or exists (
            select from only gate_internal.imported_entries where import_id = (step.to_undo -> 'import_id')::bigint)
    end) is true;
end $$;
comment on function gate_internal.can_undo_step is 'Whether the subject of a row of the audit log is as that row left it.';

create or replace function gate_internal.is_order_stuck(change_id bigint) returns boolean
language sql stable
begin atomic
    with steps as materialized (
        select step from only gate_internal.audit_trail as step where coalesce(change, id) = change_id and object like 'rule %'
    ),
    last_steps as (
        select distinct on ((step).object) step from steps order by (step).object, (step).id desc
    )
    select exists (select from steps where (step).before -> 'priority' <> (step).after -> 'priority') and (
        exists (select from last_steps where not gate_internal.can_undo_step(step))
        or exists (
            select from only gate_internal.audit_trail as later
            where (object like 'rule %' or object in ('rules', 'lists and rules'))
                and id > (select max((step).id) from steps)
                and case action
                    when 'import' then before -> 'rules' <> after -> 'rules'
                    -- The built-in rules and the watch's have no place among the admins' rules.
                    else after -> 'priority' is distinct from before -> 'priority'
                        and after is not null
                        and coalesce(after ->> 'wave_id', after ->> 'pack') is null
                end
                and (gate_internal.still_stands(coalesce(later.change, later.id))
                    -- An undo cancels out nothing here if what it took back came before this change.
                    or not gate_internal.is_undone(later.change) and exists (
                        select from only gate_internal.audit_trail as undoing
                        where coalesce(undoing.change, undoing.id) = later.change
                            and substring(undoing.object from '^change (\d+)$')::bigint < change_id))));
end;
comment on function gate_internal.is_order_stuck is
    'Whether a change moved rules, and the order from before it cannot be brought back whole.';

create or replace function gate.can_undo(change bigint) returns boolean
language plpgsql stable security definer set search_path = pg_catalog, pg_temp set jit = off as $$
declare
    keeps_rules boolean := gate_internal.is_order_stuck(change);
begin
    return not exists (
        select from only gate_internal.audit_trail as step
        where coalesce(step.change, id) = can_undo.change and (
            gate_internal.undone_as(step) is null
            -- A rule cannot come back with a condition that is no longer valid, as when its list is gone.
            or object like 'rule %' and before is not null
                and (before -> 'condition' is distinct from after -> 'condition' or before -> 'enabled' > after -> 'enabled')
                and exists (select from gate.check_condition(before ->> 'condition') where severity = 'error'))
    ) and exists (
        select from only gate_internal.audit_trail as step
        where coalesce(step.change, id) = can_undo.change
            and not (keeps_rules and object like 'rule %')
            and gate_internal.can_undo_step(step));
end $$;
comment on function gate.can_undo is 'Whether gate.undo() would take back any part of a change now.';
