create or replace view gate.settings as
select name, coalesce(value, default_value) as value, default_value, description
from (
    select position, name, description,
        case
            when name = 'on_wave' and (select is_enforced from only gate_internal.protection) then 'restrict'
            else default_value
        end as default_value
    from only gate_internal.setting_definitions
) as definition
left join only gate_internal.setting_values using (name)
order by position;
comment on view gate.settings is 'Every setting, with its value. Change one with gate.configure().';
comment on column gate.settings.name is 'The setting''s name, which gate.configure() takes.';
comment on column gate.settings.value is 'The value in force.';
comment on column gate.settings.default_value is 'The value after a reset.';
comment on column gate.settings.description is 'What the setting does.';

-- This function is volatile so that its snapshot is taken after the table has been locked.
create or replace function gate_internal.setting(name text) returns text
language plpgsql as $$
begin
    return (select value from gate.settings as known where known.name = setting.name);
end $$;
comment on function gate_internal.setting is 'One setting''s value.';

create or replace function gate_internal.is_phone_region(code text) returns boolean
immutable strict language c as 'MODULE_PATHNAME', 'is_phone_region_wrapper';
comment on function gate_internal.is_phone_region is 'Whether libphonenumber knows a region.';

create or replace function gate_internal.checked_setting(definition gate_internal.setting_definitions, value text)
returns text
language plpgsql stable as $$
declare
    hint text;
begin
    value := btrim(value, E' \t\r\n');
    case definition.kind
    when 'choice' then
        hint := format('Use one of: %s.', array_to_string(definition.allowed, ', '));
        value := (select choice from unnest(definition.allowed) as choice where choice = lower(value));
    when 'switch' then
        hint := 'Use on or off.';
        value := case when value::boolean then 'on' else 'off' end;
    when 'interval' then
        hint := format('Give an interval from %s to %s.', definition.allowed[1], definition.allowed[2]);
        if value::interval not between definition.allowed[1]::interval and definition.allowed[2]::interval
            -- Refuse minus signs: which fields they apply to depends on IntervalStyle, which each session can set.
            or value like '%-%'
        then
            value := null;
        end if;
    when 'region' then
        hint := 'Give a region''s two letters, such as US, or none.';
        value := case
            when lower(value) = 'none' then 'none'
            when gate_internal.is_phone_region(upper(value)) then upper(value)
        end;
    when 'device_key' then
        hint := 'Give signals.KEY or userMetadata.KEY, such as signals.device.';
        value := substring(value from '^(?:signals|userMetadata)[.]\S{1,100}$');
    when 'role' then
        hint := 'Name a role that is no superuser and does not bypass row-level security.';
        if octet_length(value) > 63
            or exists (select from pg_roles where rolname = value and (rolsuper or rolbypassrls))
        then
            value := null;
        end if;
    else
        hint := 'Give text of 1 to 1000 bytes.';
    end case;
    if octet_length(value) between 1 and 1000 then
        return value;
    end if;
    raise invalid_parameter_value;
exception when data_exception then
    raise invalid_parameter_value using
        message = format('invalid value for setting "%s"', definition.name),
        hint = hint;
end $$;
comment on function gate_internal.checked_setting is
    'Returns a setting''s value in its stored form, or raises an error if the value is invalid.';

create or replace function gate.configure(name text, value text) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    definition gate_internal.setting_definitions;
    old_value text := gate_internal.setting(name);
    -- A setting that is not stored differs from one that is set to its default: on_wave then follows protection.
    old_stored text := (
        select stored.value from only gate_internal.setting_values as stored where stored.name = configure.name);
begin
    select * into definition
    from only gate_internal.setting_definitions as known
    where known.name = configure.name;
    if not found then
        raise invalid_parameter_value using
            message = format('unknown setting "%s"', left(name, 80)),
            hint = 'The settings are listed by: select * from gate.settings;';
    end if;
    if value is null then
        delete from only gate_internal.setting_values as stored where stored.name = configure.name;
    else
        value := gate_internal.checked_setting(definition, value);
        insert into gate_internal.setting_values
        values (name, value)
        on conflict on constraint setting_values_pkey do update set value = excluded.value;
    end if;
    perform gate_internal.audit(
        'configure', 'setting ' || name, to_jsonb(old_value), to_jsonb(gate_internal.setting(name)),
        to_undo => jsonb_build_object('stored', old_stored));
    if name in ('user_role', 'restricted_role')
        and gate_internal.setting('user_role') = gate_internal.setting('restricted_role')
    then
        raise warning 'restricted and banned users now get the same role as full users'
            using hint = 'Whatever goes by the role alone, as Supabase''s policies do, lets them in.';
    end if;
    if name = 'device_key' and gate_internal.setting(name) <> old_value then
        perform gate_internal.follow_device_key();
    end if;
end $$;
comment on function gate.configure is 'Checks and stores a setting. A null value resets it.';
