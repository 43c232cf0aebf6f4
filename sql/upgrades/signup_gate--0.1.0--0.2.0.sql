-- All the locks at once, or none: waiting for one while holding another could deadlock a sign-up.
do $$
declare
    -- In the order of a sign-up. LOCK does not take a sequence.
    locks text := (
        select string_agg(format('alter table %s owner to %s;', oid::regclass, relowner::regrole), ''
            order by relkind <> 'S', relname <> 'decision_log', relname)
        from pg_class where relkind in ('S', 'r', 'v') and oid in (
            select objid from pg_depend where classid = 'pg_class'::regclass and deptype = 'e'
                and refobjid = (select oid from pg_extension where extname = 'signup_gate')));
    patience text := current_setting('lock_timeout');
begin
    for attempt in 1..600 loop
        begin
            perform set_config('lock_timeout', '20ms', true);
            execute locks;
            perform set_config('lock_timeout', patience, true);
            return;
        exception when lock_not_available or deadlock_detected then
            perform pg_sleep(0.08);
        end;
    end loop;
    raise lock_not_available using
        message = 'signup_gate''s tables stayed in use by another transaction',
        hint = 'End the long transaction in pg_stat_activity, and update again.';
end $$;

-- Roles span the cluster, so any of these may be there already.
do $$
declare
    role_name text;
    members text;
begin
    foreach role_name in array array['gate_owner', 'gate_admin', 'gate_auth', 'gate_restricted'] loop
        if to_regrole(role_name) is null then
            execute format('create role %I nologin', role_name);
        end if;
        members := (
            select string_agg(distinct member::regrole::text, ', ') from pg_auth_members
            where roleid = to_regrole(role_name));
        if role_name = 'gate_owner' and (members is not null or exists (
            select from pg_roles where pg_has_role('gate_owner'::name, oid, 'member')
                and (rolsuper or rolcreaterole or rolcreatedb or rolreplication or rolbypassrls or rolcanlogin)
        )) then
            raise object_not_in_prerequisite_state using
                message = 'the role gate_owner exists, and has powers, a login or members',
                detail = 'signup_gate''s functions run as that role, and it can read the private keys.',
                hint = 'Take them from it, or rename it.';
        elsif members is not null and to_regclass('gate.rules') is null then
            raise warning 'the role % exists, and its members get its rights in this database too: %', role_name, members
                using hint = 'Roles span the cluster. Revoke CONNECT on this database from those who belong to another.';
        end if;
    end loop;
end $$;
-- Definer functions run as gate_owner, which has no powers, so that whatever code is made to run
-- inside one gains none. Event triggers need a superuser, and get the one that cannot be dropped.
create or replace procedure gate_internal.hand_over(resets_grants boolean)
language plpgsql as $$
declare
    object record;
    grantee text;
begin
    for object in
        select type, identity, case
            when type = 'event trigger' or objid in (select evtfoid from pg_event_trigger) then 10::regrole
            else 'gate_owner'::regrole end as owner
        from pg_depend as member, pg_identify_object(classid, objid, 0)
        where refclassid = 'pg_extension'::regclass and deptype = 'e'
            and refobjid = (select oid from pg_extension where extname = 'signup_gate')
            and type in ('schema', 'table', 'view', 'sequence', 'function', 'procedure', 'event trigger')
            and not exists (
                select from pg_shdepend as owning
                where (owning.classid, owning.objid, owning.deptype) = (member.classid, member.objid, 'o')
                    and dbid = (select oid from pg_database where datname = current_database())
                    and owning.refobjid = 'gate_owner'::regrole)
        order by type = 'sequence'
    loop
        execute format('alter %s %s owner to %s', object.type, object.identity, object.owner);
        continue when not resets_grants or object.type = 'event trigger';
        -- All that the database's default privileges gave, to anyone.
        for grantee in
            select 'public'
            union
            select acl.grantee::regrole::text from pg_default_acl, aclexplode(defaclacl) as acl
            where acl.grantee not in (0, object.owner)
        loop
            execute format('revoke all on %s %s from %s', replace(object.type, 'view', 'table'), object.identity, grantee);
        end loop;
    end loop;
end $$;
comment on procedure gate_internal.hand_over is 'For install scripts: gives the objects that are not yet gate_owner''s to it.';

-- A dump has the grants that differ from those recorded here, so these follow the owner.
update pg_init_privs
set initprivs = array(
    select format('%s=%s/gate_owner', case when grantee = grantor then 'gate_owner' when grantee <> 0 then grantee::regrole::text end,
        substring(item::text from '=([a-zA-Z*]*)/'))::aclitem
    from unnest(initprivs) as item, lateral (select grantee, grantor from aclexplode(array[item]) limit 1) as parties)
where (classoid, objoid) in (
    select classid, objid from pg_depend
    where deptype = 'e' and refobjid = (select oid from pg_extension where extname = 'signup_gate'));
call gate_internal.hand_over(resets_grants => false);
-- It is new itself, so its grants are reset below.
alter procedure gate_internal.hand_over owner to current_user;

-- Dropping a function would take its grants and users' views with it, so arguments are added in place.
update pg_proc
set proargtypes = (proargtypes::text || ' ' || array_to_string(types::oid[], ' '))::oidvector,
    proargnames = proargnames || names, pronargs = pronargs + cardinality(names), pronargdefaults = 0, proargdefaults = null
from (values
    ('verify_email', '{text}'::regtype[], '{email}'::text[]),
    ('list_import', '{text, boolean}', '{column_name, skip_invalid}'),
    ('count_key', '{text, jsonb}', '{phone, signals}')
    union all
    select unnest('{sign_up, convert_user, change_email, test_signup, explain_signup, attempt}'::text[]), '{jsonb}', '{signals}'
) as added (name, types, names)
where proname = name and oid in (
    select objid from pg_depend where classid = 'pg_proc'::regclass and deptype = 'e'
        and refobjid = (select oid from pg_extension where extname = 'signup_gate'));

-- These come before any row is written: the old library may be gone.
create or replace function gate_internal.announce(topic text) returns void
strict language c as 'MODULE_PATHNAME', 'announce_change_wrapper';
comment on function gate_internal.announce is 'Outdates every backend''s cache of a topic, at commit.';

-- Fired before and after each statement. After, so that a cache filled in mid-statement is dropped;
-- before, so that it is dropped even if the statement then fails.
create or replace function gate_internal.announce_change() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    perform gate_internal.announce(tg_argv[0]);
    return null;
end $$;
comment on function gate_internal.announce_change is 'Trigger: announces a change to the topic in its argument.';

create or replace procedure gate_internal.watch(cached regclass, topic text)
language plpgsql as $$
declare
    timing text;
begin
    foreach timing in array array['before', 'after'] loop
        execute format(
            'create or replace trigger %1$I %2$s insert or update or delete or truncate on %3$s
                 execute function gate_internal.announce_change(%4$L);
             alter table %3$s enable always trigger %1$I',
            'announce_' || timing, timing, cached, topic);
    end loop;
end $$;
comment on procedure gate_internal.watch is 'For install scripts: makes a table''s changes reach the caches.';
create or replace function gate_internal.actor() returns text
language sql stable
return coalesce(nullif(current_setting('role'), 'none'), session_user);
comment on function gate_internal.actor is 'The calling role, as it was before any definer function.';

create or replace function gate_internal.is_restoring() returns boolean
stable language c as 'MODULE_PATHNAME', 'is_restoring_wrapper';
comment on function gate_internal.is_restoring is 'Whether a dump may be loading, its tables in any order.';
create or replace function gate_internal.canonical_email(email text) returns text
immutable strict parallel safe language c as 'MODULE_PATHNAME', 'canonical_email_wrapper';
comment on function gate_internal.canonical_email is 'The canonicalEmail of a normalised address.';

create or replace function gate_internal.respelled_phone(phone text) returns text
immutable strict parallel safe language c as 'MODULE_PATHNAME', 'respelled_phone_wrapper';
comment on function gate_internal.respelled_phone is 'A number that any release has stored, as it is spelt now.';

alter table gate.users
    add banned_at timestamptz, add suspended_until timestamptz, add tokens_revoked_at timestamptz, add reported_at timestamptz,
    add restricted_by_default boolean;
alter table gate_internal.decision_log add signals jsonb, add signals_omitted boolean, add has_invite boolean;
update gate.users set email = email where canonical_email <> gate_internal.canonical_email(email);
-- The former export depends on entry_json, whose argument's type is about to grow.
create or replace function gate_internal.rules_json() returns jsonb
language sql stable
return (
    select coalesce(jsonb_agg(jsonb_strip_nulls(to_jsonb(rule) - 'id') order by priority desc, id), '[]')
    from gate.rules as rule);
comment on function gate_internal.rules_json is 'The rules as they are exported, in order.';

create or replace function gate_internal.settings_json() returns jsonb
language sql stable
return (select coalesce(jsonb_object_agg(name, value), '{}') from gate_internal.setting_values);
comment on function gate_internal.settings_json is 'The changed settings as they are exported.';

create or replace function gate.export_config() returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp set timezone = 'UTC'
-- A forced policy then raises an error, rather than leave rules out.
set row_security = off as $$
begin
    -- A snapshot from before the locks would see a table as empty that was truncated and refilled.
    lock table gate.rules, gate_internal.setting_values, gate_internal.lists, gate_internal.entries in access share mode;
    return jsonb_build_object(
        'version', 1,
        'settings', gate_internal.settings_json(),
        'rules', gate_internal.rules_json(),
        'lists', (
            select jsonb_agg(jsonb_build_object('name', name, 'kind', kind, 'entries', (
                select coalesce(jsonb_agg(gate_internal.entry_json(entry) order by value), '[]')
                from gate_internal.entries as entry where list_id = id
            )) order by name collate "C")
            from gate_internal.lists));
end $$;
comment on function gate.export_config is 'The rules, lists and changed settings, in a stable order and without secrets.';
drop function gate_internal.entry, gate_internal.entry_json, gate_internal.read_list_file, gate_internal.read_country_file;
create or replace function gate_internal.entry_alias(value text) returns text
immutable strict parallel safe language c as 'MODULE_PATHNAME', 'entry_alias_wrapper';
comment on function gate_internal.entry_alias is 'Another spelling that an entry is found by: its mailbox, or what it is normalised to now.';

alter table gate_internal.entries
    add alias text collate "C" generated always as (case when specificity = 0 then gate_internal.entry_alias(value) end) stored;
create index entries_by_alias on gate_internal.entries (list_id, alias) where alias is not null;

drop index gate_internal.held_signups_by_user, gate_internal.held_signups_by_email,
    gate_internal.held_signups_by_phone, gate_internal.held_signups_by_subject;
alter table gate_internal.held_signups drop email, drop phone;
-- What a hold is found by. They are not generated, as that would cost more than the rest of a sign-up.
alter table gate_internal.held_signups add expires_at timestamptz, add canonical_email text, add phone text;
create index held_signups_by_user on gate_internal.held_signups (event_user_id) where event_user_id is not null;
create index held_signups_by_phone on gate_internal.held_signups (phone collate "C") where phone is not null;
create index held_signups_by_subject on gate_internal.held_signups (subject collate "C") where subject is not null;
create index held_signups_by_mailbox on gate_internal.held_signups (canonical_email collate "C", held_at)
where canonical_email is not null;
create index held_signups_by_expiry on gate_internal.held_signups (expires_at) where expires_at is not null;
create index held_signups_without_contact on gate_internal.held_signups (id) where canonical_email is null and phone is null;
comment on table gate_internal.held_signups is 'The hook''s outcomes that matter until their users are registered.';
comment on sequence gate_internal.held_signups_id_seq is 'Orders held sign-ups.';
create table gate_internal.hash_keys (secret bytea primary key);
comment on table gate_internal.hash_keys is 'The keys of the hashes that outlive deleted users.';
call gate_internal.watch('gate_internal.hash_keys', 'configuration');

create table gate_internal.banned_contacts (hash bytea, user_id uuid, primary key (hash, user_id));
create index banned_contacts_by_user on gate_internal.banned_contacts (user_id);
comment on table gate_internal.banned_contacts is 'Keyed hashes of the mailboxes and phones of banned users.';

create table gate_internal.deleted_users (
    id uuid primary key,
    restricted_at timestamptz,
    banned_at timestamptz,
    tokens_revoked_at timestamptz
);
comment on table gate_internal.deleted_users is 'What a deleted user gets back if their id is registered again.';
create table gate_internal.invites (
    id bigint generated by default as identity primary key,
    code_hash bytea not null unique,
    note text,
    -- For show, and erased with its user. The keyed hash is what binds the invitation.
    email text,
    mailbox_hash bytea,
    uses integer not null,
    expires_at timestamptz,
    created_at timestamptz not null default clock_timestamp(),
    revoked_at timestamptz
);
create index invites_by_email on gate_internal.invites (email) where email is not null;
comment on table gate_internal.invites is 'The rows of gate.invites.';
comment on sequence gate_internal.invites_id_seq is 'The ids of invitations.';

create table gate_internal.invite_uses (
    invite_id bigint,
    -- Counted from 1, so the key also keeps two sign-ups from spending one use.
    number integer,
    -- A keyed hash of the contact, by which a retry is known.
    person bytea,
    user_id uuid,
    primary key (invite_id, number)
);
create index invite_uses_by_person on gate_internal.invite_uses (person);
create index invite_uses_by_user on gate_internal.invite_uses (user_id);
comment on table gate_internal.invite_uses is 'The uses that have been spent.';

drop index gate_internal.decision_log_by_contact, gate_internal.decision_log_by_triggered;
create index decision_log_by_contact on gate_internal.decision_log (contact, is_counted);
create index decision_log_by_triggered on gate_internal.decision_log (hash_array_extended(triggered_ids, 0), decided_at)
where triggered_ids is not null;
drop function gate_internal.adopt_supabase_users;
drop trigger recount on gate_internal.recounts;
comment on table gate_internal.recounts is 'Always empty. Dumps of 0.1.0 name it.';

call gate_internal.watch('gate.rules', 'configuration');
call gate_internal.watch('gate.signing_keys', 'keys');
call gate_internal.watch('gate_internal.entries', 'entries');
call gate_internal.watch('gate_internal.ip_countries', 'configuration');
call gate_internal.watch('gate_internal.lists', 'configuration');
call gate_internal.watch('gate_internal.setting_values', 'configuration');

create or replace view gate.audit_log as
select at, actor, action, object, before, after, login from gate_internal.audit_trail order by id;
comment on view gate.audit_log is 'Changes to rules, lists, settings, restrictions and keys, oldest first.';
comment on column gate.audit_log.at is 'When the change was made.';
comment on column gate.audit_log.actor is 'The role that made it.';
comment on column gate.audit_log.action is 'What was done.';
comment on column gate.audit_log.object is 'What it was done to.';
comment on column gate.audit_log.before is 'The state before; null if new or erased.';
comment on column gate.audit_log.after is 'The state after; null if removed or erased.';
comment on column gate.audit_log.login is 'The session user; it differs from actor after SET ROLE.';

create or replace function gate_internal.audit(action text, object text, before jsonb, after jsonb, about text default null)
returns void language plpgsql as $$
begin
    insert into gate_internal.audit_trail (action, object, before, after, about)
    values (audit.action, audit.object, audit.before, audit.after, audit.about);
end $$;
comment on function gate_internal.audit is 'Adds a row to the audit log.';
delete from gate_internal.setting_definitions;
insert into gate_internal.setting_definitions select row_number() over (), * from (values
('default_action', 'choice', '{allow,reject,restrict}'::text[], 'allow', 'The outcome when no rule decides.'),
('default_message', 'text', null, 'Your sign up was rejected by an administrator''s sign-up rule.',
    'Shown when the default action rejects.'),
('on_rule_error', 'choice', '{skip,reject,restrict}', 'skip', 'What a rule that fails while running counts as.'),
('restrict_continues', 'switch', null, 'off', 'Go on after a restrict rule, so that a later rejection wins.'),
('evaluate_anonymous', 'switch', null, 'on', 'Off: judge anonymous users only when they convert.'),
('recheck_email_change', 'switch', null, 'on', 'Put a changed email through the rules.'),
('require_verified_email', 'switch', null, 'off', 'Restrict users whose email is unverified.'),
('log_decisions', 'switch', null, 'on', 'Off: no log, statistics or counts.'),
('log_retention', 'interval', '{1 second,100 years}', '30 days', 'How long decisions are kept.'),
('count_deleted_users', 'switch', null, 'off', 'On: recentSignups goes on counting deleted users, by keyed hashes.'),
('issuer', 'text', null, 'signup_gate', 'The iss claim.'),
('audience', 'text', null, 'authenticated', 'The aud claim of full tokens.'),
('token_ttl', 'interval', '{1 second,24 hours}', '10 minutes', 'How long a token lasts by default.'),
('user_role', 'role', null, 'authenticated', 'The role claim of full users.'),
('restricted_role', 'role', null, 'gate_restricted', 'The role claim of restricted users.'),
('anonymous_role', 'role', null, 'gate_restricted', 'The role claim of anonymous users.')
) as definition;
create or replace view gate.settings as
select name, coalesce(value, default_value) as value, default_value, description
from gate_internal.setting_definitions left join gate_internal.setting_values using (name)
order by position;
comment on view gate.settings is 'Every setting, with its value. Change one with gate.configure().';
comment on column gate.settings.name is 'What gate.configure() takes.';
comment on column gate.settings.value is 'The value in force.';
comment on column gate.settings.default_value is 'The value after a reset.';
comment on column gate.settings.description is 'What it does.';

-- Volatile, so that its snapshot is taken after the table's lock.
create or replace function gate_internal.setting(name text) returns text
language plpgsql as $$
begin
    return (select value from gate.settings as known where known.name = setting.name);
end $$;
comment on function gate_internal.setting is 'One setting''s value.';

create or replace function gate_internal.checked_setting(definition gate_internal.setting_definitions, value text)
returns text language plpgsql stable as $$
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
            -- What a sign applies to depends on IntervalStyle, which each reader sets for itself.
            or value like '%-%'
        then
            value := null;
        end if;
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
        message = format('invalid value for setting "%s"', definition.name), hint = hint;
end $$;
comment on function gate_internal.checked_setting is 'A setting''s value in its stored form, or an error.';

create or replace function gate.configure(name text, value text) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    definition gate_internal.setting_definitions;
    old_value text := gate_internal.setting(name);
begin
    select * into definition from gate_internal.setting_definitions as known where known.name = configure.name;
    if not found then
        raise invalid_parameter_value using
            message = format('unknown setting "%s"', left(name, 80)),
            hint = 'The settings are listed by: select * from gate.settings;';
    end if;
    if value is null then
        delete from gate_internal.setting_values as chosen where chosen.name = configure.name;
    else
        value := gate_internal.checked_setting(definition, value);
        insert into gate_internal.setting_values values (name, value)
        on conflict on constraint setting_values_pkey do update set value = excluded.value;
    end if;
    perform gate_internal.audit(
        'configure', 'setting ' || name, to_jsonb(old_value), to_jsonb(gate_internal.setting(name)));
end $$;
comment on function gate.configure is 'Checks and stores a setting. A null value resets it.';
create or replace view gate.lists as
select name, kind, (select count(*) from gate_internal.entries where list_id = id) as entries
from gate_internal.lists order by name collate "C";
comment on view gate.lists is 'Every list, with its kind and number of entries.';
comment on column gate.lists.name is 'As in lists.NAME.';
comment on column gate.lists.kind is 'domain, network, email, phone or text.';
comment on column gate.lists.entries is 'How many it has, expired ones too.';

create or replace function gate_internal.rules_using(list_id integer) returns text[]
strict language c as 'MODULE_PATHNAME', 'rules_using_wrapper';
comment on function gate_internal.rules_using is 'The names of the rules that use a list.';

create or replace function gate_internal.list_named(list text) returns gate_internal.lists
language plpgsql as $$
declare
    found_list gate_internal.lists;
begin
    select * into found_list from gate_internal.lists where name = list for key share;
    if not found then
        raise invalid_parameter_value using
            message = format('unknown list "%s"', left(list, 80)),
            hint = 'See gate.lists, or make it with gate.create_list(name, kind).';
    end if;
    return found_list;
end $$;
comment on function gate_internal.list_named is 'A list, locked against being dropped, or an error.';

create or replace function gate.create_list(name text, kind text) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    if name is null or name collate "C" !~ '^[A-Za-z_][A-Za-z0-9_]{0,62}$' or name in ('in', 'true', 'false', 'null') then
        raise invalid_parameter_value using
            message = format('"%s" cannot name a list', left(name, 80)),
            hint = 'Conditions say lists.NAME: use up to 63 letters, digits and underscores, and start with a letter.';
    end if;
    if kind is null or kind not in ('domain', 'network', 'email', 'phone', 'text') then
        raise invalid_parameter_value using
            message = format('unknown kind of list "%s"', left(kind, 80)),
            hint = 'Use one of: domain, network, email, phone, text.';
    end if;
    insert into gate_internal.lists (name, kind) values (name, kind) on conflict do nothing;
    if not found then
        raise duplicate_object using
            message = format('list "%s" already exists', name), hint = 'Add to it with gate.list_add().';
    end if;
    perform gate_internal.audit('create', 'list ' || name, null, jsonb_build_object('kind', kind));
end $$;
comment on function gate.create_list is 'Makes an empty list of kind domain, network, email, phone or text.';

create or replace function gate.drop_list(name text) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    dropped gate_internal.lists := gate_internal.list_named(name);
    users text[];
    entries bigint;
begin
    if dropped.id < 100 then
        raise invalid_parameter_value using
            message = format('list "%s" is built in', name), hint = 'Remove entries with gate.list_remove().';
    end if;
    -- Waits for rules that are being saved.
    perform from gate_internal.lists where id = dropped.id for update;
    users := gate_internal.rules_using(dropped.id);
    if users <> '{}' then
        raise dependent_objects_still_exist using
            message = format('list "%s" is used by rule "%s"', name, users[1]),
            detail = format('Rules that use it: %s.', array_to_string(users, ', ')),
            hint = 'Change or delete those rules first.';
    end if;
    delete from gate_internal.entries where list_id = dropped.id;
    get diagnostics entries = row_count;
    delete from gate_internal.lists where id = dropped.id;
    perform gate_internal.audit(
        'drop', 'list ' || name, jsonb_build_object('kind', dropped.kind, 'entries', entries), null);
end $$;
comment on function gate.drop_list is 'Drops a list and its entries, unless a rule uses it.';
create or replace view gate.list_entries as
select name as list, value, public_message, internal_message, expires_at
from gate_internal.entries join gate_internal.lists on id = list_id;
comment on view gate.list_entries is 'The entries of every list, expired ones too.';
comment on column gate.list_entries.list is 'The list''s name.';
comment on column gate.list_entries.value is 'Normalised.';
comment on column gate.list_entries.public_message is 'Shown ahead of the rule''s.';
comment on column gate.list_entries.internal_message is 'Logged ahead of the rule''s.';
comment on column gate.list_entries.expires_at is 'When it stops matching; null for never.';

create or replace function gate_internal.entry(kind text, raw text, is_new boolean)
returns table (specificity smallint, value text)
immutable rows 1 language c as 'MODULE_PATHNAME', 'list_entry_wrapper';
comment on function gate_internal.entry is 'A value in its stored form, or an error.';

create or replace function gate_internal.read_list_file(kind text, content bytea, replace boolean, column_name text, skip_invalid boolean)
returns table (specificity smallint, value text)
language c as 'MODULE_PATHNAME', 'read_list_file_wrapper';
comment on function gate_internal.read_list_file is 'The distinct values in a file, or an error that names the line. Sets gate.skipped_values.';

create or replace function gate_internal.entry_json(entry gate_internal.entries) returns jsonb
language sql stable
return nullif(jsonb_strip_nulls(jsonb_build_object(
    'value', entry.value, 'public_message', entry.public_message, 'internal_message', entry.internal_message,
    'expires_at', entry.expires_at)), '{}');
comment on function gate_internal.entry_json is 'An entry as it is exported and audited.';

create or replace function gate.list_add(
    list text, value text,
    public_message text default null, internal_message text default null, expires_at timestamptz default null
) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    target gate_internal.lists := gate_internal.list_named(list);
    added gate_internal.entries;
    replaced gate_internal.entries;
begin
    select target.id, normal.specificity, normal.value, expires_at, public_message, internal_message, null into added
    from gate_internal.entry(target.kind, list_add.value, is_new => true) as normal;
    select * into replaced from gate_internal.entries as entry
    where (entry.list_id, entry.specificity, entry.value) = (added.list_id, added.specificity, added.value);
    insert into gate_internal.entries
    values (added.list_id, added.specificity, added.value, added.expires_at, added.public_message, added.internal_message)
    on conflict on constraint entries_pkey do update
    set expires_at = excluded.expires_at, public_message = excluded.public_message,
        internal_message = excluded.internal_message;
    perform gate_internal.audit(
        'add', 'list ' || list, gate_internal.entry_json(replaced), gate_internal.entry_json(added), added.value);
end $$;
comment on function gate.list_add is 'Adds an entry, or replaces the messages and expiry of one that is there.';

create or replace function gate.list_remove(list text, value text) returns boolean
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    target gate_internal.lists := gate_internal.list_named(list);
    normal record;
    removed gate_internal.entries;
begin
    select * into normal from gate_internal.entry(target.kind, list_remove.value, is_new => false);
    -- An entry of 0.1.0 may be spelt otherwise, and then has an alias or is a NAT64 address.
    for removed in
        delete from gate_internal.entries as entry
        where entry.list_id = target.id and (
            (entry.specificity, entry.value) = (normal.specificity, normal.value)
            or entry.alias = coalesce(gate_internal.entry_alias(normal.value), normal.value) and normalize(entry.value) = normal.value
            or (entry.specificity, entry.value) = (normal.specificity + 352, list_remove.value))
        returning *
    loop
        perform gate_internal.audit('remove', 'list ' || list, gate_internal.entry_json(removed), null, removed.value);
    end loop;
    return found;
end $$;
comment on function gate.list_remove is 'Removes an entry. Returns whether it was there.';

create or replace function gate.list_import(
    list text, content bytea, replace boolean default false,
    column_name text default null, skip_invalid boolean default false
) returns bigint
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    target gate_internal.lists := gate_internal.list_named(list);
    removed bigint := 0;
    added bigint;
begin
    -- Imports into one list take turns.
    perform from gate_internal.lists where id = target.id for no key update;
    if replace then
        delete from gate_internal.entries where list_id = target.id;
        get diagnostics removed = row_count;
    end if;
    insert into gate_internal.entries as entry (list_id, specificity, value)
    select target.id, specificity, value from gate_internal.read_list_file(target.kind, content, replace, column_name, skip_invalid)
    on conflict on constraint entries_pkey do update set expires_at = null where entry.expires_at <= now();
    get diagnostics added = row_count;
    if removed > 0 and added = 0 then
        raise warning 'the file has no entries, so list "%" is now empty', list;
    end if;
    perform gate_internal.audit('import', 'list ' || list, null, jsonb_strip_nulls(jsonb_build_object(
        'added', added, 'removed', removed, 'skipped', nullif(current_setting('gate.skipped_values')::bigint, 0))));
    return added;
end $$;
comment on function gate.list_import(text, bytea, boolean, text, boolean) is
    'Adds a file''s values to a list, all or nothing, and returns how many were added.';

create or replace function gate.list_import(
    list text, content text, replace boolean default false,
    column_name text default null, skip_invalid boolean default false
) returns bigint
language sql
return gate.list_import(list, convert_to(content, 'UTF8'), replace, column_name, skip_invalid);
comment on function gate.list_import(text, text, boolean, text, boolean) is 'The same, from text.';
create or replace function gate_internal.read_country_files(contents bytea[])
returns table (first_ip text, last_ip text, country text)
immutable language c as 'MODULE_PATHNAME', 'read_country_files_wrapper';
comment on function gate_internal.read_country_files is 'The ranges in the files, or an error that names the line.';

create or replace function gate.import_ip_country_files(contents bytea[]) returns bigint
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    removed bigint;
    added bigint;
begin
    -- Unlike TRUNCATE, this lets sign-ups read the old ranges meanwhile.
    lock table gate_internal.ip_countries in exclusive mode;
    delete from gate_internal.ip_countries;
    get diagnostics removed = row_count;
    insert into gate_internal.ip_countries
    select first_ip::inet, last_ip::inet, country from gate_internal.read_country_files(contents);
    get diagnostics added = row_count;
    if removed > 0 and added = 0 then
        raise warning 'the file has no ranges, so the country table is now empty';
    end if;
    perform gate_internal.audit('import', 'ip countries', null, jsonb_build_object('added', added, 'removed', removed));
    return added;
end $$;
comment on function gate.import_ip_country_files is
    'Replaces the IP-to-country table from several files. Returns the number of ranges.';

create or replace function gate.import_ip_countries(content bytea) returns bigint
language sql security definer set search_path = pg_catalog, pg_temp
return gate.import_ip_country_files(array[content]);
comment on function gate.import_ip_countries(bytea) is
    'Replaces the IP-to-country table from a file of ranges, or an .mmdb file. Returns the number of ranges.';

create or replace function gate.import_ip_countries(content text) returns bigint
language sql
return gate.import_ip_countries(convert_to(content, 'UTF8'));
comment on function gate.import_ip_countries(text) is 'The same, from text.';
-- An error would put the file's bad lines into the server's log, so these return theirs.
create or replace function gate_internal.refusal(code text, message text, detail text, hint text) returns jsonb
language sql immutable
return jsonb_build_object('error', jsonb_build_object('code', code, 'message', message, 'detail', nullif(detail, ''), 'hint', nullif(hint, '')));
comment on function gate_internal.refusal is 'An error as a result.';

create or replace function gate_internal.last_import() returns jsonb
language sql
return (
    select '{"skipped": 0}' || after from gate_internal.audit_trail
    where transaction_id = pg_current_xact_id() order by id desc limit 1);
comment on function gate_internal.last_import is 'What the import that has just ended added, removed and skipped.';

create or replace function gate.try_list_import(
    list text, content bytea, replace boolean default false, column_name text default null, skip_invalid boolean default false
) returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    detail text;
    hint text;
begin
    perform gate.list_import(list, content, replace, column_name, skip_invalid);
    return gate_internal.last_import();
exception when data_exception or program_limit_exceeded then
    get stacked diagnostics detail = pg_exception_detail, hint = pg_exception_hint;
    return gate_internal.refusal(sqlstate, sqlerrm, detail, hint);
end $$;
comment on function gate.try_list_import is 'gate.list_import, returning {added, removed, skipped} or {error}, so that the server logs no line of the file.';

create or replace function gate.try_import_countries(contents bytea[]) returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    detail text;
    hint text;
begin
    perform gate.import_ip_country_files(contents);
    return gate_internal.last_import();
exception when data_exception or program_limit_exceeded then
    get stacked diagnostics detail = pg_exception_detail, hint = pg_exception_hint;
    return gate_internal.refusal(sqlstate, sqlerrm, detail, hint);
end $$;
comment on function gate.try_import_countries is 'The same, for gate.import_ip_country_files.';
create or replace function gate_internal.check_condition(rule_name text, condition text) returns text
strict language c as 'MODULE_PATHNAME', 'check_condition_wrapper';
comment on function gate_internal.check_condition is 'Returns a sound condition; refuses or warns of others.';

create or replace function gate_internal.check_rule_count() returns void
language plpgsql as $$
begin
    if (select count(*) from gate.rules) > 10000 then
        raise program_limit_exceeded using
            message = 'there can be at most 10000 rules',
            hint = 'Keep long sets of values in a list: see gate.create_list().';
    end if;
end $$;
comment on function gate_internal.check_rule_count is 'Refuses too many rules.';

-- A rule that has stopped being sound can still be disabled, and mended one part at a time.
create or replace function gate_internal.check_rule_parts(rule gate.rules, earlier gate.rules) returns void
language plpgsql as $$
begin
    if rule.enabled and not earlier.enabled then
        earlier := null;
    end if;
    if rule.name is distinct from earlier.name and (btrim(rule.name) = '' or length(rule.name) > 200) then
        raise check_violation using
            message = 'a rule''s name has 1 to 200 characters', hint = 'Longer notes go in internal_message.';
    elsif rule.action is distinct from earlier.action and rule.action not in ('allow', 'reject', 'restrict', 'log') then
        raise check_violation using
            message = format('unknown action "%s"', left(rule.action, 80)),
            hint = 'Use one of: allow, reject, restrict, log.';
    elsif rule.http_code is distinct from earlier.http_code and rule.http_code not between 400 and 499 then
        raise check_violation using
            message = format('http_code %s is not from 400 to 499', rule.http_code), hint = 'Leave it out for 403.';
    elsif (rule.public_message, rule.internal_message) is distinct from (earlier.public_message, earlier.internal_message)
        and greatest(length(rule.public_message), length(rule.internal_message)) > 4000
    then
        raise program_limit_exceeded using message = 'a rule''s message has at most 4000 characters';
    elsif rule.condition is distinct from earlier.condition then
        perform gate_internal.check_condition(coalesce(rule.name, ''), rule.condition);
    end if;
end $$;
comment on function gate_internal.check_rule_parts is 'Refuses what is new and unsound in a rule.';

-- A migration that began as a dump has a restore's settings too, but its own rules draw their ids.
create or replace function gate_internal.comes_from_dump(rule gate.rules) returns boolean
language plpgsql as $$
begin
    return rule.priority is not null and rule.id <> currval('gate.rules_id_seq');
exception when object_not_in_prerequisite_state then
    return true;
end $$;
comment on function gate_internal.comes_from_dump is 'During a restore: whether a new rule is one of the dump''s.';

create or replace function gate_internal.is_restoring_rules() returns boolean
language sql stable
return gate_internal.is_restoring() and current_setting('gate.rule_comes_from_dump', true) is not distinct from 'true';
comment on function gate_internal.is_restoring_rules is 'Whether the rule that was last checked is a dump''s.';

create or replace function gate_internal.check_rule() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    if tg_level = 'STATEMENT' then
        perform gate_internal.check_rule_count();
        return null;
    elsif gate_internal.is_restoring() then
        perform set_config('gate.rule_comes_from_dump', (tg_op = 'INSERT' and gate_internal.comes_from_dump(new))::text, true);
    end if;
    if gate_internal.is_restoring_rules() then
        begin
            perform gate_internal.check_rule_parts(new, null);
        exception when data_exception or check_violation or program_limit_exceeded then
            -- Refusing one row would leave the table empty, and so let everyone in. Lists may come later.
            if sqlerrm not like '%unknown list%' then
                raise warning 'rule "%" is restored, but is not sound: %', left(new.name, 200), sqlerrm
                    using hint = 'While it is enabled, sign-ups may fail. Mend or disable it.';
            end if;
        end;
        return new;
    end if;
    perform gate_internal.check_rule_parts(new, old);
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

create or replace trigger check_rule before insert or update on gate.rules
for each row execute function gate_internal.check_rule();
create or replace trigger check_rule_count after insert on gate.rules
execute function gate_internal.check_rule();
alter table gate.rules enable always trigger check_rule, enable always trigger check_rule_count;
create or replace function gate_internal.audit_rule() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    if tg_op = 'TRUNCATE' then
        perform gate_internal.audit('truncate', 'rules', (select jsonb_agg(rule order by id) from gate.rules as rule), null);
    elsif new is distinct from old and not gate_internal.is_restoring_rules() then
        perform gate_internal.audit(lower(tg_op), 'rule ' || coalesce(new.name, old.name), to_jsonb(old), to_jsonb(new));
    end if;
    return null;
end $$;
comment on function gate_internal.audit_rule is 'Trigger: audits changes to rules.';

create or replace trigger audit_rule after insert or update or delete on gate.rules
for each row execute function gate_internal.audit_rule();
create or replace trigger audit_truncate before truncate on gate.rules
execute function gate_internal.audit_rule();
create or replace function gate.move_rule(name text, before text default null, after text default null) returns void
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
-- A view calls its functions with its reader's rights, so the rows are made once, here.
create or replace function gate_internal.variables() returns jsonb
immutable language c as 'MODULE_PATHNAME', 'variables_wrapper';
comment on function gate_internal.variables is 'For install scripts: the rows of gate.variables.';

do $$
begin
    execute format(
        'create or replace view gate.variables as select * from jsonb_to_recordset(%L) as variable (name text, type text, description text)',
        gate_internal.variables());
end $$;
comment on view gate.variables is 'Every variable that a condition can read.';
comment on column gate.variables.name is 'As in a condition.';
comment on column gate.variables.type is 'string, bool, int, map or timestamp.';
comment on column gate.variables.description is 'What it holds.';
create or replace view gate.decisions as
select id, decided_at, request_id, email, ip, auth_method, coalesce(oauth_provider, '') as oauth_provider,
    outcome, rule_name, internal_message, coalesce(triggered, '{}') as triggered, errors, phone, country_code, user_id
from gate_internal.decision_log;
comment on view gate.decisions is 'One row for each real attempt, kept for log_retention.';
comment on column gate.decisions.id is 'Generated.';
comment on column gate.decisions.decided_at is 'By the clock.';
comment on column gate.decisions.request_id is 'The event''s metadata.uuid.';
comment on column gate.decisions.email is 'Normalised; null if none or erased.';
comment on column gate.decisions.ip is 'Null if none, unreadable or erased.';
comment on column gate.decisions.auth_method is 'Null if the event was unreadable, or is erased.';
comment on column gate.decisions.oauth_provider is 'Empty unless auth_method is oauth.';
comment on column gate.decisions.outcome is 'allow, reject or restrict.';
comment on column gate.decisions.rule_name is 'The deciding rule, as it was then named; null for the default.';
comment on column gate.decisions.internal_message is 'From the rule or list entry, or why the event was unreadable.';
comment on column gate.decisions.triggered is 'The rules that matched up to the deciding one, and every log rule that matched.';
comment on column gate.decisions.errors is '[{rule, error}] for rules that failed; null if none did.';
comment on column gate.decisions.phone is '+ and digits.';
comment on column gate.decisions.country_code is 'If the caller gave it, or a rule had it looked up.';
comment on column gate.decisions.user_id is 'As the event gave it; the auth server may give the user another.';

create or replace view gate.decision_details as
select id, decided_at, bot_score, abuse_score, user_metadata, signals from gate_internal.decision_log;
comment on view gate.decision_details is 'The rest of each attempt in gate.decisions.';
comment on column gate.decision_details.id is 'The decision''s.';
comment on column gate.decision_details.decided_at is 'The decision''s; with id, it finds a row quickly.';
comment on column gate.decision_details.bot_score is 'Null for 0.';
comment on column gate.decision_details.abuse_score is 'Null for 0.';
comment on column gate.decision_details.user_metadata is 'Without an invitation''s code; null if empty, over 4 KiB or erased.';
comment on column gate.decision_details.signals is 'Null if empty, over 4 KiB or erased.';

create or replace function gate.purge() returns bigint
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    cutoff timestamptz := clock_timestamp()
        - make_interval(secs => extract(epoch from gate_internal.setting('log_retention')::interval));
    purged bigint;
begin
    delete from gate_internal.decision_log where decided_at < cutoff;
    get diagnostics purged = row_count;
    delete from gate_internal.signup_counts where decided_at < cutoff;
    delete from gate_internal.held_signups where expires_at < clock_timestamp();
    return purged;
end $$;
comment on function gate.purge is 'Deletes all decisions older than log_retention, and returns how many. Sign-ups do this bit by bit.';
create or replace function gate_internal.count_key(key text, email text, ip inet, phone text, signals jsonb) returns text
immutable parallel safe language c as 'MODULE_PATHNAME', 'count_key_wrapper';
comment on function gate_internal.count_key is 'What sign-ups that share a key have in common.';

create or replace function gate_internal.count_for_condition(condition text) returns void
strict language c as 'MODULE_PATHNAME', 'count_for_condition_wrapper';
comment on function gate_internal.count_for_condition is
    'Counts the sign-ups in the log under the keys that a condition uses.';

create or replace function gate_internal.count_for_rule() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    if not gate_internal.is_restoring_rules() and (new.condition, new.enabled) is distinct from (old.condition, old.enabled) then
        perform gate_internal.count_for_condition(new.condition);
    end if;
    return null;
end $$;
comment on function gate_internal.count_for_rule is 'Trigger: lets a new rate rule count the sign-ups before it.';

create or replace trigger count_for_rule after insert or update on gate.rules
for each row when (new.enabled and new.condition like '%recentSignups%')
execute function gate_internal.count_for_rule();
create or replace function gate.hook_evaluate_signup(event jsonb) returns jsonb
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'hook_evaluate_signup_wrapper';
comment on function gate.hook_evaluate_signup is
    'The before-user-created hook: decides and logs. Returns {} to go ahead, or {"error": {http_code, message}}.';

create or replace function gate.test_event(event jsonb) returns jsonb
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'test_event_wrapper';
comment on function gate.test_event is 'What the hook would decide for an event, and why. Writes nothing.';

create or replace function gate_internal.attempt(
    email text, auth_method text, oauth_provider text, ip text, phone text, country_code text,
    risk_scores jsonb, user_metadata jsonb, signals jsonb
) returns jsonb language sql stable
return jsonb_build_object(
    'email', email, 'auth_method', auth_method, 'oauth_provider', oauth_provider, 'ip', ip, 'phone', phone,
    'country_code', country_code, 'risk_scores', risk_scores, 'user_metadata', user_metadata, 'signals', signals);
comment on function gate_internal.attempt is 'An attempt''s arguments as one value.';

create or replace function gate_internal.test_attempt(attempt jsonb) returns jsonb
language c as 'MODULE_PATHNAME', 'test_attempt_wrapper';
comment on function gate_internal.test_attempt is 'The body of gate.test_signup.';

create or replace function gate_internal.explain_attempt(attempt jsonb) returns setof text
language c as 'MODULE_PATHNAME', 'explain_attempt_wrapper';
comment on function gate_internal.explain_attempt is 'The body of gate.explain_signup.';

create or replace function gate.test_signup(
    email text default null, auth_method text default 'password', oauth_provider text default null,
    ip text default null, phone text default null, country_code text default null,
    risk_scores jsonb default null, user_metadata jsonb default null, signals jsonb default null
) returns jsonb
language sql security definer set search_path = pg_catalog, pg_temp
return gate_internal.test_attempt(gate_internal.attempt(
    email, auth_method, oauth_provider, ip, phone, country_code, risk_scores, user_metadata, signals));
comment on function gate.test_signup is 'What the rules would decide, with the trace and the context. Writes nothing.';

create or replace function gate.explain_signup(
    email text default null, auth_method text default 'password', oauth_provider text default null,
    ip text default null, phone text default null, country_code text default null,
    risk_scores jsonb default null, user_metadata jsonb default null, signals jsonb default null
) returns setof text
language sql security definer set search_path = pg_catalog, pg_temp
begin atomic
    select gate_internal.explain_attempt(gate_internal.attempt(
        email, auth_method, oauth_provider, ip, phone, country_code, risk_scores, user_metadata, signals));
end;
comment on function gate.explain_signup is 'What gate.test_signup returns, laid out for a person.';
comment on table gate.users is 'Users and their restrictions. Changed only through functions.';
comment on column gate.users.id is 'The sub claim.';
comment on column gate.users.email is 'Normalised; null if none.';
comment on column gate.users.email_verified is 'Reset by a change of email.';
comment on column gate.users.phone is '+ and digits; null if none.';
comment on column gate.users.is_anonymous is 'True until the user converts.';
comment on column gate.users.created_at is 'When the user signed up.';
comment on column gate.users.restricted_at is 'When an admin or a rule restricted the user; null if neither has.';
comment on column gate.users.rule_name is 'The rule that restricted the user, as it was then named.';
comment on column gate.users.public_message is 'What the restricted user may be told.';
comment on column gate.users.internal_message is 'For reviewers only.';
comment on column gate.users.canonical_email is 'What isDuplicateEmail compares.';
comment on column gate.users.owns_email is 'Whether this extension, and not the auth server, keeps the email unique.';
comment on column gate.users.signup is 'The sign-up''s details, for matching_users and email changes.';
comment on column gate.users.banned_at is 'When the user was turned down for good; null if they were not.';
comment on column gate.users.suspended_until is 'The end of the auth server''s own ban.';
comment on column gate.users.tokens_revoked_at is 'Tokens from before this are refused.';
comment on column gate.users.restricted_by_default is 'Whether only default_action restricts the user, so that an invitation can lift it.';
comment on column gate.users.reported_at is 'When a hosted database sent its latest report on the user.';

create or replace function gate.get_user(id uuid, include_restricted boolean default null, include_anonymous boolean default false)
returns jsonb stable security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'get_user_wrapper';
comment on function gate.get_user is 'A user and their restriction; null if unknown or not included.';

create or replace function gate.user_id(external text) returns uuid
immutable strict parallel safe language c as 'MODULE_PATHNAME', 'id_for_external_wrapper';
comment on function gate.user_id is 'A UUID as it is, and any other id as its UUIDv5 in the OID namespace.';

create or replace function gate.is_held(id uuid) returns boolean
stable strict security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'is_held_wrapper';
comment on function gate.is_held is 'Whether a rule, an admin or a ban restricts a user, which a guest''s reason does not tell.';
create or replace view gate.review_queue as
select id, email, restricted_at, rule_name, internal_message
from gate.users where restricted_at is not null and banned_at is null order by restricted_at, id;
comment on view gate.review_queue is 'Users restricted by a rule or by hand, and not banned, oldest first.';
comment on column gate.review_queue.id is 'For gate.approve_user().';
comment on column gate.review_queue.email is 'Null if none.';
comment on column gate.review_queue.restricted_at is 'Since when the user has waited.';
comment on column gate.review_queue.rule_name is 'Null if restricted by hand or by default_action.';
comment on column gate.review_queue.internal_message is 'For the reviewer.';

create or replace view gate.bans as
select id as user_id, banned_at, internal_message from gate.users where restricted_at is not null and banned_at is not null
union all
select id, banned_at, null from gate_internal.deleted_users where banned_at is not null
order by banned_at, user_id;
comment on view gate.bans is 'Banned users, deleted ones too, oldest first.';
comment on column gate.bans.user_id is 'The user may be gone.';
comment on column gate.bans.banned_at is 'Since when.';
comment on column gate.bans.internal_message is 'For reviewers; erased with the user.';

create or replace function gate.restrict_user(id uuid, public_message text default null, internal_message text default null)
returns void security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'restrict_user_wrapper';
comment on function gate.restrict_user is 'Restricts a user, at once. A message that is left out stays as it was.';

create or replace function gate.approve_user(id uuid) returns void
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'approve_user_wrapper';
comment on function gate.approve_user is
    'Lifts a ban, or the restriction of an admin or a rule, and clears its messages.';

create or replace function gate.ban_user(id uuid, public_message text default null, internal_message text default null)
returns void security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'ban_user_wrapper';
comment on function gate.ban_user is 'Turns a user down for good, and rejects their mailbox and phone from now on.';

create or replace function gate.unban(contact text) returns boolean
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'unban_wrapper';
comment on function gate.unban is 'Lifts the ban on an email or phone. Returns whether there was one.';

create or replace function gate.revoke_tokens(id uuid) returns void
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'revoke_tokens_wrapper';
comment on function gate.revoke_tokens is
    'Has verify_token, authenticate and uid refuse the tokens that a user has now.';
create or replace function gate.sign_up(
    email text default null, auth_method text default 'password', oauth_provider text default null,
    ip text default null, phone text default null, country_code text default null,
    risk_scores jsonb default null, user_metadata jsonb default null, email_verified boolean default false,
    signals jsonb default null
) returns jsonb
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'sign_up_wrapper';
comment on function gate.sign_up is 'Decides, logs and creates the user. Returns {outcome, user_id, error}.';

create or replace function gate.register_user(
    id uuid, email text default null, phone text default null,
    is_anonymous boolean default false, email_verified boolean default false
) returns void
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'register_user_wrapper';
comment on function gate.register_user is
    'Records a user whom the auth server created after the hook, and applies the hook''s outcome. Idempotent.';

create or replace function gate.convert_user(
    id uuid,
    email text default null, auth_method text default 'password', oauth_provider text default null,
    ip text default null, phone text default null, country_code text default null,
    risk_scores jsonb default null, user_metadata jsonb default null, email_verified boolean default false,
    signals jsonb default null
) returns jsonb
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'convert_user_wrapper';
comment on function gate.convert_user is
    'Makes an anonymous user a real one, if the rules let them. Returns as sign_up does.';

create or replace function gate.change_email(id uuid, email text, signals jsonb default null) returns jsonb
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'change_email_wrapper';
comment on function gate.change_email is
    'Changes an email, if the rules let it, to an unverified one. Returns as sign_up does.';

create or replace function gate.verify_email(id uuid, email text default null) returns void
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'verify_email_wrapper';
comment on function gate.verify_email is
    'Records that a user''s email is verified. Given another than their present one, it refuses.';

create or replace function gate.delete_user(id uuid) returns void
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'delete_user_wrapper';
comment on function gate.delete_user is 'Deletes a user, and erases their personal data from the logs.';
create or replace view gate.invites as
select id, note, email, uses,
    coalesce((select max(number) from gate_internal.invite_uses where invite_id = id), 0) as used,
    expires_at, created_at, revoked_at
from gate_internal.invites order by id;
comment on view gate.invites is 'Every invitation. Their codes are not stored.';
comment on column gate.invites.id is 'For gate.revoke_invite().';
comment on column gate.invites.note is 'For admins.';
comment on column gate.invites.email is 'The one mailbox that it is for; null if any, or erased with its user.';
comment on column gate.invites.uses is 'How many people it admits.';
comment on column gate.invites.used is 'How many it has admitted.';
comment on column gate.invites.expires_at is 'Null for never.';
comment on column gate.invites.created_at is 'When it was made.';
comment on column gate.invites.revoked_at is 'Null unless it was revoked.';

create or replace function gate_internal.prepare_invite(given_code text, given_email text)
returns table (code text, code_hash bytea, email text, mailbox_hash bytea)
rows 1 language c as 'MODULE_PATHNAME', 'prepare_invite_wrapper';
comment on function gate_internal.prepare_invite is 'An invitation''s code, and what is stored of it and of its email.';

create or replace function gate.create_invite(
    uses integer default 1, expires_at timestamptz default null, email text default null, note text default null,
    code text default null
) returns text
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    made record;
    new_id bigint;
begin
    if uses is null or uses < 1 then
        raise invalid_parameter_value using message = 'uses must be 1 or more', hint = 'It is how many people the code admits.';
    elsif length(note) > 4000 then
        raise program_limit_exceeded using message = 'a note has at most 4000 characters';
    end if;
    select * into made from gate_internal.prepare_invite(create_invite.code, create_invite.email);
    insert into gate_internal.invites (code_hash, note, email, mailbox_hash, uses, expires_at)
    values (made.code_hash, note, made.email, made.mailbox_hash, uses, expires_at)
    on conflict (code_hash) do nothing returning id into new_id;
    if not found then
        raise unique_violation using
            message = 'an invitation has had this code already', hint = 'Choose another, or leave it out for a random one.';
    end if;
    perform gate_internal.audit('create', 'invite ' || new_id, null, jsonb_build_object('uses', uses, 'expires_at', expires_at));
    return made.code;
end $$;
comment on function gate.create_invite is 'Makes an invitation, and returns its code, which cannot be seen again.';

create or replace function gate.revoke_invite(id bigint) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    update gate_internal.invites set revoked_at = clock_timestamp() where invites.id = revoke_invite.id and revoked_at is null;
    if found then
        perform gate_internal.audit('revoke', 'invite ' || id, null, null);
    elsif not exists (select from gate_internal.invites where invites.id = revoke_invite.id) then
        raise no_data_found using message = format('invitation %s does not exist', coalesce(id::text, 'null')), hint = 'See gate.invites.';
    end if;
end $$;
comment on function gate.revoke_invite is 'Stops an invitation. Those whom it has admitted stay.';

create or replace function gate.redeem_invite(user_id uuid, code text) returns boolean
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'redeem_invite_wrapper';
comment on function gate.redeem_invite is 'Spends a use to lift a restriction that came from default_action. Returns whether it did.';
create or replace function gate_internal.audit_key(action text, key_id text) returns void
language sql
begin atomic
    select gate_internal.audit(
        action, 'key ' || kid, null,
        jsonb_build_object('class', class, 'signs_from', signs_from, 'is_encrypted', is_encrypted))
    from gate.signing_keys where kid = key_id;
end;
comment on function gate_internal.audit_key is 'Audits a change to a key, without the key.';

create or replace function gate.issue_token(user_id uuid, claims jsonb default '{}', ttl interval default null) returns text
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'issue_token_wrapper';
comment on function gate.issue_token is 'Signs a JWT with the key of the user''s class. ttl is at most 24 hours.';

create or replace function gate.jwks(include_restricted boolean default null, include_anonymous boolean default false)
returns jsonb stable security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'jwks_wrapper';
comment on function gate.jwks is 'The public keys, as an RFC 7517 key set. By default, only those of full users.';

create or replace function gate.verify_token(
    token text, include_restricted boolean default null, include_anonymous boolean default false
) returns jsonb security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'verify_token_wrapper';
comment on function gate.verify_token is 'A token''s claims, if it is sound and its user is included now; else error 28000.';

create or replace function gate.authenticate(
    token text, include_restricted boolean default null, include_anonymous boolean default false
) returns jsonb language sql
return set_config('request.jwt.claims', gate.verify_token(token, include_restricted, include_anonymous)::text, true)::jsonb;
comment on function gate.authenticate is 'Verifies a token, and sets its claims for gate.uid() until the transaction ends.';

create or replace function gate.uid(include_restricted boolean default null, include_anonymous boolean default false)
returns uuid stable parallel restricted security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'uid_wrapper';
comment on function gate.uid is 'The user in request.jwt.claims, if included now. In a policy, write (select gate.uid()).';

create or replace function gate.rotate_keys(after interval default '1 hour') returns void
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'rotate_keys_wrapper';
comment on function gate.rotate_keys is 'Publishes new keys now, and signs with them after that long.';

create or replace function gate.revoke_key(kid text) returns void
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'revoke_key_wrapper';
comment on function gate.revoke_key is 'Stops a key from signing and verifying, at once, and replaces it if it was signing.';
create or replace function gate.hook_custom_access_token(event jsonb) returns jsonb
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'hook_custom_access_token_wrapper';
comment on function gate.hook_custom_access_token is
    'The custom-access-token hook: follows the user''s changes, adds their standing, and replaces a restricted user''s role.';

create or replace function gate.hook_after_user_created(event jsonb) returns jsonb
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'hook_after_user_created_wrapper';
comment on function gate.hook_after_user_created is
    'The after-user-created hook: registers the user, who then needs no token to reach the queue.';

create or replace function gate_internal.follow_report(event jsonb) returns jsonb
language c as 'MODULE_PATHNAME', 'follow_report_wrapper';
comment on function gate_internal.follow_report is 'Follows a hosted database''s report of a changed or deleted user.';
create or replace function gate_internal.parse_webhook_secrets(secrets text) returns bytea[]
immutable strict language c as 'MODULE_PATHNAME', 'parse_webhook_secrets_wrapper';
comment on function gate_internal.parse_webhook_secrets is 'Decodes secrets, or refuses them without repeating them.';

create or replace function gate_internal.authenticate_webhook(body text, headers jsonb, secrets bytea[]) returns jsonb
strict language c as 'MODULE_PATHNAME', 'authenticate_webhook_wrapper';
comment on function gate_internal.authenticate_webhook is 'Checks a Standard Webhooks request: {id}, or {refusal}.';

create or replace function gate.set_webhook_secrets(secrets text) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    decoded bytea[] := gate_internal.parse_webhook_secrets(secrets);
begin
    lock table gate_internal.webhook_secrets in exclusive mode;
    delete from gate_internal.webhook_secrets;
    insert into gate_internal.webhook_secrets
    select position, secret from unnest(decoded) with ordinality as given (secret, position);
    perform gate_internal.audit(
        'configure', 'webhook secrets', null, jsonb_build_object('secrets', coalesce(cardinality(decoded), 0)));
end $$;
comment on function gate.set_webhook_secrets is 'Replaces the HTTP hook''s secrets: v1,whsec_…|v1,whsec_…. Null removes them all.';

create or replace function gate_internal.evaluate_once(request_fingerprint bytea, event jsonb) returns jsonb
strict language c as 'MODULE_PATHNAME', 'evaluate_once_wrapper';
comment on function gate_internal.evaluate_once is 'Runs the sign-up hook, or repeats its answer to the same request.';

create or replace function gate.hook_http(body text, headers jsonb, out status integer, out response jsonb)
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    request jsonb;
    event jsonb;
    hook text;
    refusal text;
begin
    <<serve>>
    begin
        status := 413;
        refusal := 'the body is over 4 MiB';
        exit serve when octet_length(body) > 4 * 1024 * 1024;

        request := gate_internal.authenticate_webhook(
            coalesce(body, ''), coalesce(headers, '{}'), array(select secret from gate_internal.webhook_secrets));
        status := 401;
        refusal := request ->> 'refusal';
        exit serve when refusal is not null;

        status := 400;
        refusal := 'the body is not a JSON object';
        begin
            event := body::jsonb;
        exception when data_exception or program_limit_exceeded then
            exit serve;
        end;
        exit serve when jsonb_typeof(event) is distinct from 'object';

        hook := coalesce(
            event #>> '{metadata,name}',
            case when event ? 'claims' then 'customize-access-token' else 'before-user-created' end);
        refusal := 'only before-user-created, after-user-created, customize-access-token and user-changed are served';
        if hook = 'customize-access-token' then
            response := gate.hook_custom_access_token(event);
        elsif hook = 'after-user-created' then
            response := gate.hook_after_user_created(event);
        elsif hook = 'user-changed' then
            response := gate_internal.follow_report(event);
        elsif hook = 'before-user-created' then
            -- Supabase Auth's retries have a new webhook-id, but the same body and metadata.uuid.
            response := gate_internal.evaluate_once(sha256(convert_to(
                case when event #>> '{metadata,uuid}' is null then request ->> 'id' else '' end || body, 'UTF8')), event);
        end if;
        exit serve when response is null;
        status := 200;
        return;
    end;
    response := jsonb_build_object('error', jsonb_build_object('http_code', status, 'message', refusal));
end $$;
comment on function gate.hook_http is 'Serves every hook over HTTP, after checking the Standard Webhooks signature.';
create or replace function gate_internal.follow_supabase_user() returns trigger
language c as 'MODULE_PATHNAME', 'follow_supabase_user_wrapper';
comment on function gate_internal.follow_supabase_user is 'Trigger: passes the changes of auth.users that matter to follow_supabase_change.';

create or replace function gate_internal.follow_supabase_change() returns trigger
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'follow_supabase_change_wrapper';
comment on function gate_internal.follow_supabase_change is 'Keeps gate.users in step with auth.users, and judges its changes.';

create or replace function gate_internal.adopt_supabase_users() returns boolean
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'adopt_supabase_users_wrapper';
comment on function gate_internal.adopt_supabase_users is
    'Brings gate.users in step with auth.users, without the rules. True if it locked that table for the triggers.';

create or replace function gate_internal.expire_unclaimed_holds() returns void
language sql
begin atomic
    update gate_internal.held_signups set expires_at = clock_timestamp() + interval '1 hour'
    where id in (select id from gate_internal.held_signups where expires_at is null for update skip locked);
end;
comment on function gate_internal.expire_unclaimed_holds is 'For when all users are adopted: no user came of the holds that are left.';

create or replace function gate.attach_supabase() returns setof text
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
    if to_regclass('auth.users') is null or to_regrole('supabase_auth_admin') is null then
        raise object_not_in_prerequisite_state using
            message = 'this database has no Supabase Auth: auth.users or the role supabase_auth_admin is missing',
            hint = 'Start the server once, so that it runs its migrations. For hosted Supabase, use the HTTP hook.';
    end if;
    grant execute on function gate.hook_evaluate_signup, gate.hook_custom_access_token, gate.hook_after_user_created
    to supabase_auth_admin;
    if to_regrole('authenticator') is not null and not pg_has_role('authenticator'::name, 'gate_restricted', 'member') then
        grant gate_restricted to authenticator;
    end if;
    -- The role of Supabase's Studio.
    if exists (select from pg_roles where rolname = 'postgres' and not pg_has_role(oid, 'gate_admin', 'member')) then
        grant gate_admin to postgres;
    end if;
    if gate_internal.adopt_supabase_users() then
        -- No column list, WHEN or deferral: each would get in the way of the server's migrations.
        create or replace trigger signup_gate after insert or update or delete on auth.users
        for each row execute function gate_internal.follow_supabase_user();
        create or replace trigger signup_gate_truncate before truncate on auth.users
        execute function gate_internal.follow_supabase_user();
    end if;
    perform gate_internal.expire_unclaimed_holds();
    perform gate_internal.audit('attach', 'supabase', null, null);
    return query values
        ('# Give Supabase Auth these settings, and restart it:'),
        ('GOTRUE_HOOK_BEFORE_USER_CREATED_ENABLED=true'),
        ('GOTRUE_HOOK_BEFORE_USER_CREATED_URI=pg-functions://postgres/gate/hook_evaluate_signup'),
        ('GOTRUE_HOOK_CUSTOM_ACCESS_TOKEN_ENABLED=true'),
        ('GOTRUE_HOOK_CUSTOM_ACCESS_TOKEN_URI=pg-functions://postgres/gate/hook_custom_access_token'),
        (format('# Restricted users get the role %s, and anonymous users the role %s.',
            gate_internal.setting('restricted_role'), gate_internal.setting('anonymous_role'))),
        ('# To let anonymous users in as before: select gate.configure(''anonymous_role'', ''authenticated'');');
end $$;
comment on function gate.attach_supabase is 'For a superuser: connects Supabase Auth''s users, and prints the server''s settings. Idempotent.';

create or replace function gate.detach_supabase() returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
    drop trigger if exists signup_gate on auth.users;
    drop trigger if exists signup_gate_truncate on auth.users;
    if to_regrole('supabase_auth_admin') is not null then
        revoke execute on function gate.hook_evaluate_signup, gate.hook_custom_access_token, gate.hook_after_user_created
        from supabase_auth_admin;
    end if;
    if to_regrole('authenticator') is not null and pg_has_role('authenticator'::name, 'gate_restricted', 'member') then
        revoke gate_restricted from authenticator;
    end if;
    -- From now on their users may come unseen.
    update gate_internal.held_signups set expires_at = null
    where verdict ->> 'outcome' <> 'allow' and guessed_at is null and expires_at > clock_timestamp() + interval '2 minutes';
    perform gate_internal.audit('detach', 'supabase', null, null);
end $$;
comment on function gate.detach_supabase is 'For a superuser: undoes attach_supabase, keeping gate.users. Turn the server''s hooks off first.';
create or replace function gate.rule_activity(since interval default '48 hours', bucket interval default '1 hour')
returns table (bucket_start timestamptz, rule_name text, triggered bigint, decided bigint, errors bigint)
language plpgsql stable security definer set search_path = pg_catalog, pg_temp
-- The planner cannot know how few the groups are, and sorting a million arrays is slow.
set enable_sort = off set jit = off as $$
declare
    start timestamptz := now() - since;
begin
    if (since >= '0' and bucket >= '1 second' and date_trunc('month', bucket) = '0') is not true then
        raise invalid_parameter_value using
            message = 'since must not be negative, and bucket must be from a second up, without months',
            hint = 'For example: gate.rule_activity(''7 days'', ''1 day'')';
    end if;
    -- Grouping before unnesting keeps the cost the same however many rules each attempt triggers.
    return query
    with alike as materialized (
        select date_bin(bucket, decided_at, '2001-01-01 UTC') as slot, rule_id, triggered_ids, error_ids, count(*) as attempts
        from gate_internal.decision_log
        where decided_at >= start and (triggered_ids is not null or error_ids is not null)
        group by 1, 2, 3, 4
    )
    select slot, name,
        coalesce(sum(attempts) filter (where id = any (triggered_ids)), 0)::bigint,
        coalesce(sum(attempts) filter (where id = rule_id), 0)::bigint,
        coalesce(sum(attempts) filter (where id = any (error_ids)), 0)::bigint
    from alike cross join unnest(triggered_ids || error_ids) as involved (id) join gate.rules using (id)
    group by slot, id, name, priority
    order by slot, priority desc, id;
end $$;
comment on function gate.rule_activity is 'How often each rule was triggered, decided and failed, for each bucket in which it did.';

create or replace view gate.rule_stats as
with recursive
-- Skips through the index, with one probe for each set of rules that were triggered together.
together (hash, ids, last_at) as (
    (select hash_array_extended(triggered_ids, 0), triggered_ids, decided_at from gate_internal.decision_log
        where triggered_ids is not null order by 1 desc, 3 desc limit 1)
    union all
    select next.* from together, lateral (
        select hash_array_extended(triggered_ids, 0), triggered_ids, decided_at from gate_internal.decision_log
        where triggered_ids is not null and hash_array_extended(triggered_ids, 0) < together.hash
        order by 1 desc, 3 desc limit 1) as next
),
latest as (select id, max(last_at) as last_at from together, unnest(ids) as id group by id),
hourly as (
    select rule_name, sum(triggered) as triggered, sum(decided) as decided, sum(errors) as errors,
        -- The window starts inside an hour, which joins the oldest whole one.
        greatest(0, least(47, floor(extract(epoch from now() - bucket_start) / 3600)))::integer as hours_ago
    from gate.rule_activity('48 hours', '1 hour') group by rule_name, hours_ago
),
totals as (
    select rule_name, sum(triggered) as triggered, sum(decided) as decided, sum(errors) as errors,
        max(triggered) as peak, jsonb_object_agg(hours_ago, triggered) as by_hour
    from hourly group by rule_name
)
select name, action, enabled,
    coalesce(triggered, 0)::bigint as triggered_48h,
    coalesce(decided, 0)::bigint as decided_48h,
    coalesce(errors, 0)::bigint as errors_48h,
    last_at as last_triggered_at,
    (select string_agg(
        substr('▁▂▃▄▅▆▇█', 1 + coalesce(ceil(7 * (by_hour ->> hours_ago::text)::numeric / nullif(peak, 0)), 0)::integer, 1),
        '' order by hours_ago desc)
    from generate_series(0, 47) as hours_ago) as sparkline
from gate.rules left join latest using (id) left join totals on rule_name = name
order by priority desc, id;
comment on view gate.rule_stats is 'Each rule in order, with its last 48 hours. The sparkline has a character an hour, newest last.';
comment on column gate.rule_stats.name is 'The rule''s name.';
comment on column gate.rule_stats.action is 'The rule''s action.';
comment on column gate.rule_stats.enabled is 'Whether it runs.';
comment on column gate.rule_stats.triggered_48h is 'Attempts that it matched.';
comment on column gate.rule_stats.decided_48h is 'Attempts that it decided.';
comment on column gate.rule_stats.errors_48h is 'Attempts on which it failed.';
comment on column gate.rule_stats.last_triggered_at is 'Its latest match that is still in the log.';
comment on column gate.rule_stats.sparkline is 'Matches in each hour, scaled to the busiest.';
create or replace view gate_internal.past_attempts as
select decided_at as at, user_id, is_counted, email, phone, ip, auth_method, oauth_provider, country_code,
    bot_score, abuse_score, is_duplicate, user_metadata, metadata_omitted, signals, signals_omitted, has_invite
from gate_internal.decision_log where auth_method is not null;
comment on view gate_internal.past_attempts is 'What gate.backtest replays.';

create or replace view gate_internal.past_signups as
select created_at as at, id as user_id, true as is_counted, email, phone, (signup ->> 'ip')::inet as ip,
    -- Null unless the whole sign-up is on record.
    case when signup ? 'contact' then signup ->> 'auth_method' end as auth_method,
    signup ->> 'oauth_provider' as oauth_provider, signup ->> 'country_code' as country_code,
    (signup #>> '{risk_scores,bot}')::smallint as bot_score,
    (signup #>> '{risk_scores,free_trial_abuse}')::smallint as abuse_score,
    null::boolean as is_duplicate, signup -> 'user_metadata' as user_metadata,
    signup -> 'user_metadata' = 'null' as metadata_omitted,
    signup -> 'signals' as signals, signup -> 'signals' = 'null' as signals_omitted,
    exists (select from gate_internal.invite_uses where user_id = users.id) as has_invite
from gate.users;
comment on view gate_internal.past_signups is 'What gate.matching_users replays.';

create or replace view gate_internal.last_changes as
with changes as (select object, max(at) as at from gate_internal.audit_trail group by object)
select id, max(at) as at from gate_internal.lists join changes on object in ('list ' || name, 'lists and rules') group by id
union all
select 0, at from changes where object = 'ip countries';
comment on view gate_internal.last_changes is 'When each list last changed. Id 0 is the IP-to-country table.';

create or replace function gate.backtest(
    condition text, action text default 'reject', priority integer default null, since interval default '7 days'
) returns table (decided_at timestamptz, email text, outcome_was text, outcome_now text, note text)
stable security definer set search_path = pg_catalog, pg_temp set jit = off
language c as 'MODULE_PATHNAME', 'backtest_wrapper';
comment on function gate.backtest is 'The logged attempts that today''s rules would decide otherwise with this rule added. Writes nothing.';

create or replace function gate.backtest_edit(rule_name text, condition text, action text, since interval default '7 days')
returns table (decided_at timestamptz, email text, outcome_was text, outcome_now text, note text)
stable security definer set search_path = pg_catalog, pg_temp set jit = off
language c as 'MODULE_PATHNAME', 'backtest_edit_wrapper';
comment on function gate.backtest_edit is 'The same, with one of the rules changed and enabled.';

create or replace function gate.matching_users(condition text) returns table (id uuid, email text, created_at timestamptz)
stable security definer set search_path = pg_catalog, pg_temp set jit = off
language c as 'MODULE_PATHNAME', 'matching_users_wrapper';
comment on function gate.matching_users is 'The users who match a condition, by their sign-up''s details and present email.';

create or replace function gate.lint() returns table (rule_name text, severity text, problem text, hint text)
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'lint_wrapper';
comment on function gate.lint is 'Rules that are shadowed, impossible or too loose, and other mistakes.';

create or replace function gate.build_condition(tree jsonb) returns text
stable security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'build_condition_wrapper';
comment on function gate.build_condition is 'Writes a condition from {all}, {any}, {not} and {field, op, value} nodes, quoting every value.';

create or replace function gate.parse_condition(condition text) returns jsonb
stable strict security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'parse_condition_wrapper';
comment on function gate.parse_condition is 'The inverse of gate.build_condition; null for a condition that no tree expresses.';

create or replace function gate.check_condition(condition text)
returns table (severity text, problem text, hint text, line integer, col integer)
stable security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'findings_of_condition_wrapper';
comment on function gate.check_condition is 'A condition''s first error, with its place, or else its warnings. Saves nothing.';
create or replace function gate_internal.check_config(config jsonb) returns void
language c as 'MODULE_PATHNAME', 'check_config_wrapper';
comment on function gate_internal.check_config is 'Refuses a malformed configuration, naming the path.';

create or replace function gate_internal.import_list(list jsonb) returns void
language plpgsql as $$
declare
    target gate_internal.lists;
begin
    if not exists (select from gate_internal.lists where name = list ->> 'name') then
        perform gate.create_list(list ->> 'name', list ->> 'kind');
    end if;
    target := gate_internal.list_named(list ->> 'name');
    if target.kind <> list ->> 'kind' and target.id < 100 then
        raise invalid_parameter_value using message = format('the built-in list "%s" holds domains', target.name);
    end if;
    update gate_internal.lists set kind = list ->> 'kind' where id = target.id and kind <> list ->> 'kind';
    delete from gate_internal.entries where list_id = target.id;
    insert into gate_internal.entries (list_id, specificity, value, expires_at, public_message, internal_message)
    select target.id, normal.specificity, normal.value, (given ->> 'expires_at')::timestamptz,
        given ->> 'public_message', given ->> 'internal_message'
    from jsonb_array_elements(nullif(list -> 'entries', 'null')) as given,
        gate_internal.entry(list ->> 'kind', given ->> 'value', is_new => false) as normal
    on conflict do nothing;
end $$;
comment on function gate_internal.import_list is 'Makes one list as a configuration has it.';

-- A rule keeps its id, and so its statistics, unless that would break a tie the other way.
create or replace function gate_internal.import_rule(given jsonb, old_id bigint) returns void
language plpgsql as $$
declare
    rule gate.rules := jsonb_populate_record(null::gate.rules, '{"enabled": true, "http_code": 403}' || jsonb_strip_nulls(given));
begin
    rule.id := old_id;
    if rule.id is null or exists (select from gate.rules where priority = rule.priority and id > rule.id) then
        rule.id := nextval('gate.rules_id_seq');
    end if;
    insert into gate.rules overriding system value values (rule.*);
end $$;
comment on function gate_internal.import_rule is 'Adds one rule of a configuration.';

create or replace function gate.import_config(config jsonb) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp set timezone = 'UTC'
-- Its rules keep their ids, and must not be taken for a dump's.
set check_function_bodies = on as $$
declare
    path text;
    part record;
    before jsonb;
    old_ids jsonb;
    last_audited bigint;
    detail text;
    hint text;
begin
    perform gate_internal.check_config(config);
    lock table gate.rules in share row exclusive mode;
    before := jsonb_build_object('settings', gate_internal.settings_json(), 'rules', gate_internal.rules_json());
    last_audited := (select coalesce(max(id), 0) from gate_internal.audit_trail);
    begin
        if config -> 'settings' <> 'null' then
            delete from gate_internal.setting_values;
            for part in select * from jsonb_each_text(config -> 'settings') loop
                path := '$.settings.' || left(part.key, 80);
                perform gate.configure(part.key, part.value);
            end loop;
        end if;
        if config -> 'rules' <> 'null' then
            with deleted as (delete from gate.rules returning name, id)
            select jsonb_object_agg(name, id) into old_ids from deleted;
        end if;
        if config -> 'lists' <> 'null' then
            path := '$.lists';
            perform gate.drop_list(name) from gate_internal.lists
            where id >= 100 and name not in (select given ->> 'name' from jsonb_array_elements(config -> 'lists') as given);
            delete from gate_internal.entries where list_id < 100;
            for part in select * from jsonb_array_elements(config -> 'lists') with ordinality loop
                path := format('$.lists[%s]', part.ordinality - 1);
                perform gate_internal.import_list(part.value);
            end loop;
        end if;
        for part in select * from jsonb_array_elements(nullif(config -> 'rules', 'null')) with ordinality loop
            path := format('$.rules[%s]', part.ordinality - 1);
            perform gate_internal.import_rule(part.value, (old_ids ->> (part.value ->> 'name'))::bigint);
        end loop;
    exception when data_exception or check_violation or program_limit_exceeded or dependent_objects_still_exist then
        get stacked diagnostics detail = pg_exception_detail, hint = pg_exception_hint;
        raise using
            errcode = case when sqlstate like '54%' then sqlstate else '22023' end,
            message = format('%s: %s', path, sqlerrm),
            detail = concat_ws(E'\n', nullif(detail, ''), 'Nothing was imported.'),
            hint = coalesce(nullif(hint, ''), 'gate.export_config() shows the format.');
    end;
    -- The import is one change, so one row takes the place of those of its steps.
    delete from gate_internal.audit_trail where id > last_audited and transaction_id = pg_current_xact_id();
    perform gate_internal.audit(
        'import', case when config -> 'lists' <> 'null' then 'lists and rules' else 'rules' end, before,
        jsonb_build_object('settings', gate_internal.settings_json(), 'rules', gate_internal.rules_json()));
end $$;
comment on function gate.import_config is 'Replaces each of the rules, lists and settings that the configuration has. All or nothing.';

create or replace function gate_internal.translate_stack_config(config jsonb) returns jsonb
language c as 'MODULE_PATHNAME', 'translate_stack_config_wrapper';
comment on function gate_internal.translate_stack_config is 'Stack Auth''s rules and settings. Warns of what it leaves out.';

create or replace function gate.import_stack_config(config jsonb) returns bigint
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    translated jsonb := gate_internal.translate_stack_config(config);
    replaced bigint := (select count(*) from gate.rules);
begin
    perform gate.import_config(jsonb_build_object(
        'rules', translated -> 'rules',
        'settings', gate_internal.settings_json() || (translated -> 'settings')));
    if replaced > 0 then
        raise notice 'the % earlier rules are replaced; gate.audit_log has them', replaced;
    end if;
    return jsonb_array_length(translated -> 'rules');
end $$;
comment on function gate.import_stack_config is 'Replaces the rules with Stack Auth''s, keeping their outcomes. Returns how many there are.';

create or replace function gate_internal.read_json_file(content bytea) returns text
immutable language c as 'MODULE_PATHNAME', 'read_json_file_wrapper';
comment on function gate_internal.read_json_file is 'The JSON in a file of any encoding, or an error that names the place.';

create or replace function gate.import_config_file(content bytea) returns void
language sql security definer set search_path = pg_catalog, pg_temp
return gate.import_config(gate_internal.read_json_file(content)::jsonb);
comment on function gate.import_config_file is 'gate.import_config, from a file in any encoding.';

create or replace function gate.import_stack_config_file(content bytea) returns bigint
language sql security definer set search_path = pg_catalog, pg_temp
return gate.import_stack_config(gate_internal.read_json_file(content)::jsonb);
comment on function gate.import_stack_config_file is 'gate.import_stack_config, from a file in any encoding.';
-- pg_dump skips an extension's tables and sequences unless they are marked. The filters leave out
-- the rows that the install script makes itself.
do $$
declare
    relation regclass;
begin
    for relation in
        select oid from pg_class
        where relnamespace in ('gate'::regnamespace, 'gate_internal'::regnamespace) and relkind in ('r', 'S')
            and oid in (select objid from pg_depend where classid = 'pg_class'::regclass and deptype = 'e')
        order by relname
    loop
        perform pg_extension_config_dump(relation, case relation
            when 'gate_internal.lists'::regclass then 'where id >= 100'
            when 'gate_internal.setting_definitions'::regclass then 'where false'
            else '' end);
    end loop;
end $$;
create or replace function gate_internal.respelled_count_key(key text, at timestamptz, decision_id bigint) returns text
language sql stable
return case
    when starts_with(key, 'canonicalEmail ') then 'canonicalEmail ' || gate_internal.canonical_email(substr(key, 16))
    when key ~ '^(ip|subnet) 64:ff9b:' then coalesce((
        select gate_internal.count_key(split_part(key, ' ', 1), null, ip, null, null) from gate_internal.decision_log
        where (decided_at, id) = (at, decision_id)), key)
    else key end;
comment on function gate_internal.respelled_count_key is 'A key of 0.1.0, as it is spelt now.';

create or replace procedure gate_internal.respell_holds()
begin atomic
    update gate_internal.held_signups
    set canonical_email = gate_internal.canonical_email(verdict ->> 'email'), phone = gate_internal.respelled_phone(verdict ->> 'phone')
    where canonical_email is null and phone is null and coalesce(verdict ->> 'email', verdict ->> 'phone') is not null;
end;
comment on procedure gate_internal.respell_holds is 'Gives the holds of 0.1.0 what they are found by.';

create or replace procedure gate_internal.respell_counts()
begin atomic
    update gate_internal.signup_counts set key = gate_internal.respelled_count_key(key, decided_at, decision_id)
    where key <> gate_internal.respelled_count_key(key, decided_at, decision_id);
end;
comment on procedure gate_internal.respell_counts is 'Brings every count to the present spellings.';

-- Sign-ups write their counts and holds without a statement, so only a restore fires this.
create or replace function gate_internal.respell_restored() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    if tg_table_name = 'held_signups' then
        call gate_internal.respell_holds();
        return null;
    end if;
    update gate_internal.signup_counts as stored set key = respelled
    from restored, gate_internal.respelled_count_key(restored.key, restored.decided_at, restored.decision_id) as respelled
    where respelled <> restored.key
        and (stored.key, stored.decided_at, stored.decision_id) = (restored.key, restored.decided_at, restored.decision_id);
    return null;
end $$;
comment on function gate_internal.respell_restored is 'Trigger: the same, for the rows of a dump.';

create or replace trigger respell after insert on gate_internal.signup_counts referencing new table as restored
execute function gate_internal.respell_restored();
alter table gate_internal.signup_counts enable always trigger respell;
create or replace trigger respell after insert on gate_internal.held_signups execute function gate_internal.respell_restored();
alter table gate_internal.held_signups enable always trigger respell;
call gate_internal.respell_counts();
call gate_internal.respell_holds();

drop function
    gate_internal.apply_restriction, gate_internal.audit_restriction, gate_internal.auth_method_of, gate_internal.convert,
    gate_internal.count_logged, gate_internal.counts_in, gate_internal.erase_user, gate_internal.error_reply,
    gate_internal.judge, gate_internal.judge_email, gate_internal.judge_supabase_update, gate_internal.locked_user,
    gate_internal.newest_provider, gate_internal.normal_email, gate_internal.normal_phone, gate_internal.recount,
    gate_internal.refuse_taken_email, gate_internal.register, gate_internal.register_supabase_user, gate_internal.reply,
    gate_internal.signup_by, gate_internal.signup_of, gate_internal.supabase_user, gate_internal.take_hold;

-- Only on new objects: a grant here would mark all of an object's grants as not to be dumped.
call gate_internal.hand_over(resets_grants => true);
grant execute on function gate.user_id to public;
grant execute on function gate.ban_user, gate.revoke_tokens, gate.create_invite, gate.is_held to gate_admin, gate_auth;
grant execute on function gate.hook_after_user_created, gate.redeem_invite to gate_auth;
grant execute on function
    gate.unban, gate.revoke_invite, gate.import_config_file, gate.import_stack_config_file, gate.import_ip_country_files,
    gate.try_list_import, gate.try_import_countries, gate.backtest_edit, gate.parse_condition, gate.check_condition
to gate_admin;
grant select on gate.bans, gate.invites, gate.variables, gate.decision_details to gate_admin;

create or replace function gate_internal.keep_triggers_always() returns event_trigger
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
    lapsed record;
begin
    for lapsed in
        select tgrelid::regclass as relation, tgname from pg_trigger join pg_proc on pg_proc.oid = tgfoid
        where tgrelid in (select objid from pg_event_trigger_ddl_commands()) and tgenabled = 'O'
            and pronamespace = to_regnamespace('gate_internal') and proname in ('announce_change', 'check_rule', 'respell_restored')
    loop
        execute format('alter table %s enable always trigger %I', lapsed.relation, lapsed.tgname);
        if lapsed.tgname = 'respell' then
            call gate_internal.respell_counts();
            call gate_internal.respell_holds();
        end if;
    end loop;
end $$;
comment on function gate_internal.keep_triggers_always is
    'Event trigger: pg_restore --disable-triggers turns ALWAYS triggers back on as ordinary ones, and this undoes that.';

create event trigger signup_gate_keep_triggers on ddl_command_end when tag in ('ALTER TABLE')
execute function gate_internal.keep_triggers_always();
alter event trigger signup_gate_keep_triggers enable always;
call gate_internal.hand_over(resets_grants => true);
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
            ('convert_user', 'uuid, ' || attempt || ', boolean'), ('change_email', 'uuid, text')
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

do $$
declare
    affected record;
begin
    if (select count(*) from pg_trigger where tgfoid = 'gate_internal.follow_supabase_user'::regproc) = 2
        and current_setting('gate.update_goes_on', true) is distinct from 'on'
    then
        perform gate_internal.adopt_supabase_users(), gate_internal.expire_unclaimed_holds();
    end if;
    -- A DBA's own indexes, checks and defaults on these tables are now worked out by their new owner.
    for affected in
        select distinct needed.refobjid::regprocedure as function from pg_depend as needed
        join pg_depend as part using (classid, objid)
        join pg_class on (part.refclassid, part.refobjid) = ('pg_class'::regclass, pg_class.oid)
        where needed.refclassid = 'pg_proc'::regclass and relowner = 'gate_owner'::regrole and part.deptype = 'a'
            and classid <> 'pg_trigger'::regclass and not has_function_privilege('gate_owner', needed.refobjid, 'execute')
    loop
        execute format('grant execute on function %s to gate_owner', affected.function);
    end loop;
    for affected in
        select tgname, tgrelid::regclass as relation from pg_trigger join pg_proc on pg_proc.oid = tgfoid
        where not tgisinternal and not prosecdef and tgrelid in (
            select oid from pg_class where relowner = 'gate_owner'::regrole
            union select conrelid from pg_constraint join pg_class on pg_class.oid = confrelid
            where relowner = 'gate_owner'::regrole and confdeltype not in ('a', 'r'))
    loop
        raise warning 'trigger % on % no longer runs as a superuser when signup_gate sets it off', affected.tgname, affected.relation
            using hint = 'If its function needs rights on other tables, make it SECURITY DEFINER.';
    end loop;
end $$;
