create table gate.rules (
    id bigint generated always as identity primary key,
    name text not null unique,
    condition text not null,
    action text not null,
    priority integer not null,
    enabled boolean not null default true,
    internal_message text,
    public_message text,
    http_code integer not null default 403
);
create index rules_by_priority on gate.rules (priority);
comment on table gate.rules is 'Sign-up rules. The first allow, reject or restrict rule that matches decides.';
comment on sequence gate.rules_id_seq is 'The ids of rules.';
comment on column gate.rules.id is 'Generated. Statistics follow it through a renaming.';
comment on column gate.rules.name is 'Unique; up to 200 characters.';
comment on column gate.rules.condition is 'CEL, checked when saved.';
comment on column gate.rules.action is 'allow, reject, restrict or log.';
comment on column gate.rules.priority is 'Highest first; ties go to the older rule. Omitted, the rule goes last.';
comment on column gate.rules.enabled is 'A disabled rule is never run.';
comment on column gate.rules.internal_message is 'For admins and the log; never shown to the person signing up.';
comment on column gate.rules.public_message is 'Shown on rejection or restriction.';
comment on column gate.rules.http_code is 'The status of a rejection, 400 to 499.';
call gate_internal.watch('gate.rules', 'configuration');

create function gate_internal.check_condition(rule_name text, condition text) returns text
strict language c as 'MODULE_PATHNAME', 'check_condition_wrapper';
comment on function gate_internal.check_condition is 'Returns a sound condition; refuses or warns of others.';

create function gate_internal.check_rule_count() returns void
language plpgsql as $$
begin
    if (select count(*) from gate.rules) > 10000 then
        raise program_limit_exceeded using
            message = 'there can be at most 10000 rules',
            hint = 'Keep long sets of values in a list: see gate.create_list().';
    end if;
end $$;
comment on function gate_internal.check_rule_count is 'Refuses too many rules.';

create function gate_internal.check_rule() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    if tg_level = 'STATEMENT' then
        perform gate_internal.check_rule_count();
        return null;
    elsif gate_internal.is_restoring() and new.priority is not null then
        return new;
    elsif btrim(new.name) = '' or length(new.name) > 200 then
        raise check_violation using
            message = 'a rule''s name has 1 to 200 characters', hint = 'Longer notes go in internal_message.';
    elsif new.action not in ('allow', 'reject', 'restrict', 'log') then
        raise check_violation using
            message = format('unknown action "%s"', left(new.action, 80)),
            hint = 'Use one of: allow, reject, restrict, log.';
    elsif new.http_code not between 400 and 499 then
        raise check_violation using
            message = format('http_code %s is not from 400 to 499', new.http_code), hint = 'Leave it out for 403.';
    elsif greatest(length(new.public_message), length(new.internal_message)) > 4000 then
        raise program_limit_exceeded using message = 'a rule''s message has at most 4000 characters';
    end if;
    -- A rule that has stopped compiling can still be disabled.
    if tg_op = 'INSERT' or new.condition is distinct from old.condition or (new.enabled and not old.enabled) then
        new.condition := gate_internal.check_condition(coalesce(new.name, ''), new.condition);
    end if;
    if new.priority is null then
        new.priority := (select greatest(coalesce(min(priority) - 10::bigint, 0), -2147483648) from gate.rules);
    end if;
    -- Now and then, so that a huge insert fails early.
    if new.id % 500 = 0 then
        perform gate_internal.check_rule_count();
    end if;
    return new;
end $$;
comment on function gate_internal.check_rule is 'Trigger: checks a rule, and gives it a priority if it has none.';

create trigger check_rule before insert or update on gate.rules
for each row execute function gate_internal.check_rule();
create trigger check_rule_count after insert on gate.rules
execute function gate_internal.check_rule();
alter table gate.rules enable always trigger check_rule, enable always trigger check_rule_count;

create function gate_internal.audit_rule() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    if tg_op = 'TRUNCATE' then
        perform gate_internal.audit('truncate', 'rules', (select jsonb_agg(rule order by id) from gate.rules as rule), null);
    elsif new is distinct from old and not gate_internal.is_restoring() then
        perform gate_internal.audit(lower(tg_op), 'rule ' || coalesce(new.name, old.name), to_jsonb(old), to_jsonb(new));
    end if;
    return null;
end $$;
comment on function gate_internal.audit_rule is 'Trigger: audits changes to rules.';

create trigger audit_rule after insert or update or delete on gate.rules
for each row execute function gate_internal.audit_rule();
create trigger audit_truncate before truncate on gate.rules
execute function gate_internal.audit_rule();

create function gate.move_rule(name text, before text default null, after text default null) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    neighbour text := coalesce(before, after);
    missing text;
    names text[];
    place integer;
    above bigint;
    below bigint;
begin
    if num_nonnulls(before, after) <> 1 or name is null or name = neighbour then
        raise invalid_parameter_value using
            message = 'name a rule, and one other rule as either before or after',
            hint = 'For example: gate.move_rule(''Staff'', before => ''Block others'')';
    end if;
    lock table gate.rules in share row exclusive mode;
    names := array(select rule.name from gate.rules as rule order by priority desc, id);
    missing := (select wanted from unnest(array[name, neighbour]) as wanted where wanted <> all (names) limit 1);
    if missing is not null then
        raise no_data_found using
            message = format('rule "%s" does not exist', left(missing, 200)),
            hint = 'The rules are listed by: select name from gate.rules;';
    end if;
    names := array_remove(names, name);
    place := array_position(names, neighbour) + (after is not null)::integer;
    above := (select priority from gate.rules as rule where rule.name = names[place - 1]);
    below := (select priority from gate.rules as rule where rule.name = names[place]);
    above := coalesce(above, least(below + 20, 2147483647));
    below := coalesce(below, greatest(above - 20, -2147483648));
    if above - below >= 2 then
        update gate.rules as rule set priority = (above + below) / 2 where rule.name = move_rule.name;
    else
        update gate.rules as rule set priority = 10 * (cardinality(names) + 2 - position)
        from unnest(names[:place - 1] || move_rule.name || names[place:]) with ordinality as wanted (name, position)
        where wanted.name = rule.name;
    end if;
end $$;
comment on function gate.move_rule is 'Puts a rule just before, or just after, another. It renumbers only if there is no gap.';
