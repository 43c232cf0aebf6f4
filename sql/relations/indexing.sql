create or replace function gate_internal.further_identifiers(
    email text, email_verified boolean, phone text, own_contacts jsonb, signup jsonb, device_key text
) returns table (key text, is_proven boolean)
immutable parallel safe rows 1 language c as 'MODULE_PATHNAME', 'further_identifiers_wrapper';
comment on function gate_internal.further_identifiers is 'One user''s rows of user_identifiers.';

create or replace view gate_internal.derived_identifiers as
select id as user_id, key, is_proven
from (select value from gate.settings where name = 'device_key') as setting (device_key),
    only gate.users,
    gate_internal.further_identifiers(email, email_verified, phone, own_contacts, signup, device_key)
where own_contacts is not null or signup -> 'signals' <> '{}' or device_key like 'userMetadata.%';
comment on view gate_internal.derived_identifiers is 'The rows that user_identifiers should have.';

create or replace function gate_internal.trace_bans() returns void
language c as 'MODULE_PATHNAME', 'trace_bans_wrapper';
comment on function gate_internal.trace_bans is 'Gives each ban the hashes for isRelatedToBanned that it lacks.';

create or replace function gate_internal.index_devices() returns void
language c as 'MODULE_PATHNAME', 'index_devices_wrapper';
comment on function gate_internal.index_devices is 'Reads every user''s device anew.';

create or replace function gate_internal.follow_device_key() returns void
language c as 'MODULE_PATHNAME', 'follow_device_key_wrapper';
comment on function gate_internal.follow_device_key is 'Applies a new device_key to the users, bans, grants and counts.';

create or replace function gate_internal.trace_bans_for_rule() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    if not gate_internal.is_restoring_rules() and (old.condition like '%isRelatedToBanned%') is not true then
        perform gate_internal.trace_bans();
    end if;
    return null;
end $$;
comment on function gate_internal.trace_bans_for_rule is
    'Trigger: lets a rule on isRelatedToBanned see the bans that came from a dump of an earlier release.';

create or replace trigger trace_bans_for_rule after insert or update on gate.rules
for each row when (new.condition like '%isRelatedToBanned%')
execute function gate_internal.trace_bans_for_rule();
