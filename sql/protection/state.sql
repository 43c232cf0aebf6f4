create or replace view gate_internal.latest_built_in_rules as
select distinct on (pack) *, pack || '/' || version as label
from only gate_internal.built_in_rules
order by pack, version desc;
comment on view gate_internal.latest_built_in_rules is 'The newest version of each built-in rule.';

create or replace view gate_internal.installed_rules as
select rule.id, rule.name, rule.pack, rule.shadow, latest.level,
    same.version is null as is_edited,
    (same.version < latest.version) is true as is_outdated
from only gate.rules as rule
left join gate_internal.latest_built_in_rules as latest using (pack)
left join lateral (
    select max(version) as version
    from only gate_internal.built_in_rules as known
    where (known.pack, known.condition, known.action, known.http_code, known.public_message, known.internal_message)
            = (rule.pack, rule.condition, rule.action, rule.http_code, rule.public_message, rule.internal_message)
        and rule.enabled
        and rule.expires_at is null
) as same on true
where rule.pack is not null;
comment on view gate_internal.installed_rules is
    'The built-in rules among gate.rules, and whether each has been edited or has a newer version.';

create or replace view gate_internal.rules_to_install as
select latest.*
from gate_internal.latest_built_in_rules as latest, only gate_internal.protection
where latest.level in ('standard', protection.level)
    and protection.level <> 'off'
    and label <> all (installed)
    and coalesce(
        (select bool_and(is_outdated) from gate_internal.installed_rules as rule where rule.pack = latest.pack),
        -- No row has this pack: the rule is new, unless an admin has deleted an earlier version.
        not exists (select from unnest(installed) as earlier where split_part(earlier, '/', 1) = latest.pack));
comment on view gate_internal.rules_to_install is 'The new and the changed built-in rules that gate.protect() would add.';

create or replace view gate.protection as
select coalesce(level, 'off') as level,
    is_enforced is true as is_enforced,
    live_rules,
    shadow_rules,
    live_rules > 0 or (select value <> 'allow' from gate.settings where name = 'default_action') as is_protected
from (
    select count(*) filter (where not shadow) as live_rules, count(*) filter (where shadow) as shadow_rules
    from only gate.rules
    join gate.rule_states using (id)
    where action in ('reject', 'restrict') and is_running
) as stopping
left join only gate_internal.protection on true;
comment on view gate.protection is 'One row, which says whether anything stops a sign-up.';
comment on column gate.protection.level is 'The level of the built-in rules: standard, strict or off.';
comment on column gate.protection.is_enforced is 'Whether gate.protect() has been asked to enforce them.';
comment on column gate.protection.live_rules is 'How many rules, built in or not, reject or restrict.';
comment on column gate.protection.shadow_rules is 'How many more would, if they were not in shadow.';
comment on column gate.protection.is_protected is 'Whether a live rule, or the default action, stops anyone.';

create or replace function gate_internal.protection_json() returns jsonb
language sql stable
return (select to_jsonb(protection) - 'is_only' from only gate_internal.protection);
comment on function gate_internal.protection_json is
    'The state of protection as it is exported and audited; null if there is none.';

create or replace function gate_internal.store_protection(state jsonb) returns void
language plpgsql as $$
declare
    labels text[] := array(
        select distinct label collate "C"
        from jsonb_array_elements_text(nullif(state -> 'installed', 'null')) as label
        where label is not null
        order by 1);
begin
    delete from only gate_internal.protection;
    if state ->> 'level' <> 'off' or labels <> '{}' then
        insert into gate_internal.protection (level, is_enforced, installed)
        values (state ->> 'level', state ->> 'level' <> 'off' and (state -> 'is_enforced' = 'true') is true, labels);
    end if;
end $$;
comment on function gate_internal.store_protection is 'Sets the state of protection from its JSON form.';
