-- The install script, in order. Functions are declared by hand, beside their comments. Tables come
-- first; what follows them can be run again, and so update scripts include it.
do $$
begin
    if getdatabaseencoding() <> 'UTF8' then
        raise feature_not_supported using
            message = format('signup_gate needs a UTF8 database, and this one is %s', getdatabaseencoding()),
            hint = 'Create one with: create database NAME template template0 encoding ''UTF8''';
    end if;
end $$;

create schema gate;
comment on schema gate is 'signup_gate: sign-up rules, restricted users and tokens.';

create schema gate_internal;
comment on schema gate_internal is 'signup_gate''s storage and helpers. Not an interface: any release may change them.';
-- Roles span the cluster, so any of these may be there already.
do $$
declare
    role_name text;
    members text;
begin
    foreach role_name in array array['gate_owner', 'gate_admin', 'gate_auth', 'gate_reviewer', 'gate_restricted'] loop
        begin
            if to_regrole(role_name) is null then
                execute format('create role %I nologin', role_name);
            end if;
        exception when unique_violation or duplicate_object then
            -- Another database's install has just made it.
            null;
        end;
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
create or replace function gate_internal.api_key_in_use() returns text
stable language c as 'MODULE_PATHNAME', 'api_key_in_use_wrapper';
comment on function gate_internal.api_key_in_use is 'The name of the key that this transaction has shown, if any.';

create or replace function gate_internal.actor() returns text
language sql stable
return coalesce('api key ' || gate_internal.api_key_in_use(), nullif(current_setting('role'), 'none'), session_user);
comment on function gate_internal.actor is 'The API key in use, or else the calling role, as it was before any definer function.';

create or replace function gate_internal.is_restoring() returns boolean
stable language c as 'MODULE_PATHNAME', 'is_restoring_wrapper';
comment on function gate_internal.is_restoring is 'Whether a dump may be loading, its tables in any order.';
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
create table gate_internal.audit_trail (
    id bigint generated always as identity primary key,
    at timestamptz not null default clock_timestamp(),
    actor text not null default gate_internal.actor(),
    login text not null default session_user,
    action text not null,
    object text not null,
    before jsonb,
    after jsonb,
    -- The user id or email that the row is erased with.
    about text collate "C",
    transaction_id xid8 not null default pg_current_xact_id(),
    -- Drawn from the ids. Null in rows from before there were changes, each of which is one.
    change bigint,
    -- For a user: their whole standing before and after.
    to_undo jsonb
);
create index audit_trail_by_person on gate_internal.audit_trail (about) where about is not null;
create index audit_trail_by_change on gate_internal.audit_trail (coalesce(change, id));
create index audit_trail_by_object on gate_internal.audit_trail (object text_pattern_ops, at);
comment on table gate_internal.audit_trail is 'The rows of gate.audit_log.';
comment on sequence gate_internal.audit_trail_id_seq is 'Orders the audit log.';
create table gate_internal.setting_definitions (
    position integer not null,
    name text primary key,
    kind text not null,
    -- The choices, or an interval's least and greatest value.
    allowed text[],
    default_value text not null,
    description text not null
);
comment on table gate_internal.setting_definitions is 'The settings that exist. Filled by the install script.';

create table gate_internal.setting_values (name text primary key, value text not null);
comment on table gate_internal.setting_values is 'The settings that have been changed.';
call gate_internal.watch('gate_internal.setting_values', 'configuration');
create table gate_internal.lists (
    -- Ids below 100 are the built-in lists'.
    id integer generated by default as identity (start with 100) primary key,
    name text not null unique,
    kind text not null
);
comment on table gate_internal.lists is 'The names and kinds of lists.';
comment on sequence gate_internal.lists_id_seq is 'The ids of lists.';
insert into gate_internal.lists values (1, 'disposable', 'domain'), (2, 'not_disposable', 'domain');
call gate_internal.watch('gate_internal.lists', 'configuration');

-- No foreign key: a parallel restore loads tables in any order.
create table gate_internal.entries (
    list_id integer,
    specificity smallint,
    value text collate "C",
    expires_at timestamptz,
    public_message text,
    internal_message text,
    primary key (list_id, specificity, value)
);
comment on table gate_internal.entries is 'The rows of gate.list_entries.';

create table gate_internal.ip_countries (
    first_ip inet primary key,
    last_ip inet not null,
    country text not null
);
comment on table gate_internal.ip_countries is 'Ranges of addresses, which do not overlap, and their countries.';
call gate_internal.watch('gate_internal.ip_countries', 'configuration');
create table gate_internal.ip_networks (
    first_ip inet primary key,
    last_ip inet not null,
    asn bigint not null,
    name text not null
);
comment on table gate_internal.ip_networks is 'Ranges of addresses, which do not overlap, and their owners.';
call gate_internal.watch('gate_internal.ip_networks', 'configuration');
create or replace function gate_internal.entry_alias(value text) returns text
immutable strict parallel safe language c as 'MODULE_PATHNAME', 'entry_alias_wrapper';
comment on function gate_internal.entry_alias is 'Another spelling that an entry is found by: its mailbox, or a number without its trunk prefix.';

alter table gate_internal.entries
    add alias text collate "C" generated always as (case when specificity = 0 then gate_internal.entry_alias(value) end) stored;
create index entries_by_alias on gate_internal.entries (list_id, alias) where alias is not null;
create table gate.rules (
    id bigint generated always as identity primary key,
    name text not null unique,
    condition text not null,
    action text not null,
    priority integer not null,
    enabled boolean not null default true,
    internal_message text,
    public_message text,
    http_code integer not null default 403,
    expires_at timestamptz,
    wave_id bigint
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
comment on column gate.rules.expires_at is 'When it stops by itself; null for never.';
comment on column gate.rules.wave_id is 'Set if gate.watch() looks after it. Changing its condition, action or priority, or removing its end, makes it yours.';
call gate_internal.watch('gate.rules', 'configuration');
-- Written without the planner, so its columns have no defaults. Null stands for empty or zero.
create table gate_internal.decision_log (
    id bigint generated by default as identity,
    decided_at timestamptz,
    outcome text not null,
    -- Whether recentSignups counts it.
    is_counted boolean not null,
    request_id uuid,
    -- Its owner. Until a user has claimed it, the id that the event gave.
    user_id uuid,
    -- Until then, what a retry is known by: the email, else the phone, the provider's id or an id.
    contact text collate "C",
    email text,
    ip inet,
    -- Null if the event was unreadable, or its user has been erased.
    auth_method text,
    oauth_provider text,
    phone text,
    country_code text,
    bot_score smallint,
    abuse_score smallint,
    is_duplicate boolean,
    user_metadata jsonb,
    metadata_omitted boolean,
    rule_id bigint,
    rule_name text,
    internal_message text,
    triggered text[],
    triggered_ids bigint[],
    errors jsonb,
    error_ids bigint[],
    signals jsonb,
    signals_omitted boolean,
    has_invite boolean,
    -- When what it counts for last changed.
    revised_at timestamptz,
    -- The variables that a rule read, and that could not be worked out again as they were.
    kept jsonb,
    -- From an import; -infinity if it does not say when. Otherwise the user has it.
    verified_at timestamptz,
    primary key (decided_at, id)
) with (autovacuum_vacuum_scale_factor = 0.02);
-- By a hash, as an index row cannot hold the ids of a thousand rules.
create index decision_log_by_triggered on gate_internal.decision_log (hash_array_extended(triggered_ids, 0), decided_at)
where triggered_ids is not null;
comment on table gate_internal.decision_log is 'The rows of gate.decisions, with all that a replay needs.';
comment on sequence gate_internal.decision_log_id_seq is 'The ids of decisions.';

create table gate_internal.signup_counts (
    key text collate "C",
    decided_at timestamptz,
    decision_id bigint,
    primary key (key, decided_at, decision_id)
);
comment on table gate_internal.signup_counts is 'Admitted sign-ups, under each key that an enabled rule counts by.';
-- Few are partial: working out a predicate costs an appended row more than an entry does.
create index decision_log_by_contact on gate_internal.decision_log (contact, is_counted, decided_at);
create index decision_log_by_email on gate_internal.decision_log (email text_pattern_ops);
create index decision_log_by_user on gate_internal.decision_log (user_id, decided_at);
create index decision_log_by_request on gate_internal.decision_log (request_id, decided_at);
create index decision_log_by_revision on gate_internal.decision_log (revised_at) where revised_at is not null;
create index signup_counts_by_decision on gate_internal.signup_counts (decided_at, decision_id);
create or replace function gate_internal.canonical_email(email text) returns text
immutable strict parallel safe language c as 'MODULE_PATHNAME', 'canonical_email_wrapper';
comment on function gate_internal.canonical_email is 'The canonicalEmail of a normalised address.';

create or replace function gate_internal.digest(contact text) returns text
immutable strict parallel safe language c as 'MODULE_PATHNAME', 'digest_wrapper';
comment on function gate_internal.digest is 'What stands for a contact that has no owner yet.';

create or replace function gate_internal.mentions(document jsonb, contacts text[]) returns boolean
language sql immutable
return exists (select from unnest(contacts) as contact where strpos(lower(document::text), lower(ltrim(contact, '+'))) > 0);
comment on function gate_internal.mentions is 'Whether any of the contacts is written in a document.';

create or replace function gate_internal.registrable_domain(email text) returns text
immutable strict parallel safe language c as 'MODULE_PATHNAME', 'registrable_domain_wrapper';
comment on function gate_internal.registrable_domain is
    'The registrableDomain of an address. An update that brings a new public suffix list must rebuild users_by_domain.';
create table gate.users (
    id uuid primary key,
    email text,
    email_verified boolean not null default false,
    phone text,
    is_anonymous boolean not null default false,
    created_at timestamptz not null default clock_timestamp(),
    restricted_at timestamptz,
    rule_name text,
    public_message text,
    internal_message text,
    canonical_email text collate "C" generated always as (gate_internal.canonical_email(email)) stored,
    owns_email boolean not null default false,
    signup jsonb not null default '{}',
    banned_at timestamptz,
    suspended_until timestamptz,
    tokens_revoked_at timestamptz,
    reported_at timestamptz,
    restricted_by_default boolean,
    own_contacts jsonb,
    banned_until timestamptz,
    ban_public_message text,
    ban_internal_message text,
    restricted_by_refusal boolean,
    has_dropped_email boolean,
    standing_set_at timestamptz,
    verified_at timestamptz
);
create index users_by_canonical_email on gate.users (canonical_email);
create unique index users_email_is_taken on gate.users (email) where owns_email;
-- Apart from the log, which may be off or purged before the user is registered. Written without the
-- planner, so its columns have no defaults.
create table gate_internal.holds (
    -- With decided_at, the key of its log row.
    id bigint primary key,
    decided_at timestamptz not null,
    expires_at timestamptz not null,
    request_id uuid,
    event_user_id uuid,
    -- These four are digests.
    email text collate "C",
    mailbox text collate "C",
    phone text collate "C",
    subject text collate "C",
    can_be_guessed boolean not null,
    auth_method text not null,
    outcome text not null,
    rule_name text,
    public_message text,
    internal_message text,
    invite_id bigint,
    signup jsonb not null,
    guessed_at timestamptz
);
create index holds_by_expiry on gate_internal.holds (expires_at);
create index holds_by_request on gate_internal.holds (request_id, decided_at);
create index holds_by_user on gate_internal.holds (event_user_id, decided_at);
create index holds_by_email on gate_internal.holds (email, decided_at);
create index holds_by_mailbox on gate_internal.holds (mailbox, decided_at);
create index holds_by_phone on gate_internal.holds (phone, decided_at);
create index holds_by_subject on gate_internal.holds (subject, decided_at);
create index holds_to_guess_from on gate_internal.holds (can_be_guessed, decided_at);
comment on table gate_internal.holds is 'The hook''s outcomes that matter until their users are registered.';

-- A mark is 24 bits of a digest: too few to name anyone, and they bound the table.
create table gate_internal.lapsed_holds (mark text collate "C" primary key);
comment on table gate_internal.lapsed_holds is 'What is left of holds that nobody claimed, so that a late user is judged again.';
create table gate_internal.hash_keys (secret bytea primary key);
comment on table gate_internal.hash_keys is 'The keys of the hashes that outlive deleted users.';
call gate_internal.watch('gate_internal.hash_keys', 'configuration');

create table gate_internal.banned_contacts (hash bytea, user_id uuid, until timestamptz, is_identity boolean, primary key (hash, user_id));
create index banned_contacts_by_user on gate_internal.banned_contacts (user_id);
comment on table gate_internal.banned_contacts is 'Keyed hashes of the mailboxes, phones and identities of banned users.';

create table gate_internal.deleted_users (
    id uuid primary key,
    restricted_at timestamptz,
    banned_at timestamptz,
    tokens_revoked_at timestamptz,
    banned_until timestamptz,
    was_unverified boolean
);
comment on table gate_internal.deleted_users is 'What a deleted user gets back if their id is registered again.';
create index users_by_email on gate.users (email text_pattern_ops);
create index users_by_age on gate.users (created_at);
create index users_in_review on gate.users (restricted_at, id, coalesce(banned_until, '-infinity'))
    where restricted_at is not null and (banned_at is null or banned_until is not null);
create index users_banned on gate.users (banned_at, id) where banned_at is not null;
create index deleted_users_banned on gate_internal.deleted_users (banned_at, id) where banned_at is not null;
create index users_banned_for_a_while on gate.users (banned_until) where banned_until is not null;
create index deleted_users_banned_for_a_while on gate_internal.deleted_users (banned_until) where banned_until is not null;
create index users_by_domain on gate.users (gate_internal.registrable_domain(email) collate "C", created_at);
create index users_by_phone on gate.users (phone) where phone is not null;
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
    revoked_at timestamptz,
    created_by uuid
);
comment on table gate_internal.invites is 'The rows of gate.invites.';
comment on sequence gate_internal.invites_id_seq is 'The ids of invitations.';

create table gate_internal.invite_uses (
    invite_id bigint,
    -- Counted from 1, so the key also keeps two sign-ups from spending one use.
    number integer,
    -- A keyed hash of the contact, by which a retry is known.
    person bytea,
    user_id uuid,
    -- An attempt's, until its user has it. Once the time has passed, it is free again.
    attempt_id bigint,
    reserved_until timestamptz,
    used_at timestamptz,
    primary key (invite_id, number)
);
create index invite_uses_by_person on gate_internal.invite_uses (person);
create index invite_uses_by_user on gate_internal.invite_uses (user_id);
comment on table gate_internal.invite_uses is 'The uses that are reserved or spent.';
create index invites_by_mailbox on gate_internal.invites (mailbox_hash) where mailbox_hash is not null;
create index invite_uses_by_attempt on gate_internal.invite_uses (attempt_id) where attempt_id is not null;
create index invite_uses_reserved on gate_internal.invite_uses (invite_id, reserved_until) where reserved_until is not null;
create index invites_by_creator on gate_internal.invites (created_by) where created_by is not null;
create table gate.signing_keys (
    kid text primary key,
    class text not null,
    public_key bytea not null,
    private_key bytea,
    is_encrypted boolean not null,
    created_at timestamptz not null,
    signs_from timestamptz not null,
    signs_until timestamptz,
    revoked_at timestamptz
);
comment on table gate.signing_keys is 'The ES256 keys. Admins may read every column but private_key.';
comment on column gate.signing_keys.kid is 'The key''s RFC 7638 thumbprint.';
comment on column gate.signing_keys.class is 'full, restricted or anonymous.';
comment on column gate.signing_keys.public_key is 'An uncompressed P-256 point.';
comment on column gate.signing_keys.private_key is 'PKCS #8, perhaps encrypted; null once revoked.';
comment on column gate.signing_keys.is_encrypted is 'Whether signup_gate.key_file is needed to sign.';
comment on column gate.signing_keys.created_at is 'When it was published.';
comment on column gate.signing_keys.signs_from is 'When it starts to sign.';
comment on column gate.signing_keys.signs_until is 'When it stops signing. It stays published for 24 hours more.';
comment on column gate.signing_keys.revoked_at is 'When it stopped signing and verifying, if it was revoked.';
call gate_internal.watch('gate.signing_keys', 'keys');
create table gate_internal.first_keys (kid text primary key);
comment on table gate_internal.first_keys is 'The keys that the install made, until they are first used. A restore replaces them.';
call gate_internal.watch('gate_internal.first_keys', 'keys');
create table gate_internal.subscribers (
    id integer generated by default as identity primary key,
    name text not null unique,
    -- Null for every type.
    types text[]
);
comment on table gate_internal.subscribers is 'The rows of gate.subscriptions.';
comment on sequence gate_internal.subscribers_id_seq is 'The ids of subscriptions.';
call gate_internal.watch('gate_internal.subscribers', 'configuration');

-- A row for each subscription that an event is for. No foreign key: it would have sign-ups share a lock.
create table gate_internal.events (
    subscriber_id integer,
    id bigint generated by default as identity,
    type text not null,
    at timestamptz not null,
    user_id uuid,
    -- Null for a user's event, whose details are read when it is taken.
    data jsonb,
    leased_until timestamptz,
    primary key (subscriber_id, id)
) with (autovacuum_vacuum_scale_factor = 0.02);
comment on table gate_internal.events is 'The events that are not yet finished.';
comment on sequence gate_internal.events_id_seq is 'The ids of events.';

create table gate_internal.dropped_events (
    subscriber_id integer primary key,
    count bigint not null default 0,
    last_id bigint not null default 0,
    last_at timestamptz
);
comment on table gate_internal.dropped_events is 'What each subscription has lost to the limit on its backlog.';

create table gate_internal.failing_rules (rule_id bigint primary key, told_at timestamptz not null);
comment on table gate_internal.failing_rules is 'When rule.failing was last sent for each rule.';
create table gate_internal.waves (
    id bigint generated by default as identity primary key,
    -- Its latest decisions. It is known again by those, or by its condition.
    members bigint[] not null,
    last_at timestamptz not null,
    -- Null once a user is deleted who had one of the personal texts.
    condition text,
    summary text,
    personal_texts text[],
    -- When watch last wrote its rule. It stays set if an admin deletes the rule, which then does not come back.
    ruled_at timestamptz
);
comment on table gate_internal.waves is 'The waves that gate.watch() has told of in the last week.';
comment on sequence gate_internal.waves_id_seq is 'The ids of waves.';

create table gate_internal.watching (is_only boolean primary key check (is_only), looked_at timestamptz not null);
comment on table gate_internal.watching is 'When gate.watch() last ran.';
create table gate_internal.webhook_secrets (position bigint primary key, secret bytea not null);
comment on table gate_internal.webhook_secrets is 'The secrets that HTTP hooks may be signed with.';

create table gate_internal.webhook_replies (
    fingerprint bytea primary key,
    received_at timestamptz not null default clock_timestamp(),
    response jsonb
);
create index webhook_replies_by_age on gate_internal.webhook_replies (received_at);
comment on table gate_internal.webhook_replies is 'Recent answers to sign-up requests, so that a retry counts once.';
create table gate_internal.api_keys (name text primary key, hash bytea not null unique, created_at timestamptz not null);
comment on table gate_internal.api_keys is 'The SHA-256 of each live key of the JSON API.';

create table gate_internal.api_replies (fingerprint bytea primary key, received_at timestamptz not null, sealed bytea not null);
create index api_replies_by_age on gate_internal.api_replies (received_at);
comment on table gate_internal.api_replies is 'Answers to requests with an idempotency key. Only the caller''s two keys open one.';
-- A dump is loaded into the newest schema, so the tables of earlier releases stay. They are empty.
create table gate_internal.recounts (id uuid primary key default gen_random_uuid(), key text not null);
comment on table gate_internal.recounts is 'Always empty. Dumps of 0.1.0 name it.';

create table gate_internal.held_signups (
    id bigint generated always as identity primary key,
    held_at timestamptz not null default clock_timestamp(),
    event_user_id uuid,
    subject text,
    verdict jsonb not null,
    guessed_at timestamptz,
    expires_at timestamptz,
    canonical_email text,
    phone text
);
-- A call that began before an update must fail, rather than leave a hold where none is looked for.
alter table gate_internal.held_signups add constraint only_from_a_dump check (current_setting('check_function_bodies') = 'off');
comment on table gate_internal.held_signups is 'Always empty. The holds of earlier releases'' dumps come in by it.';
comment on sequence gate_internal.held_signups_id_seq is 'Dumps of earlier releases name it.';
create or replace function gate_internal.announce_entries(lists integer[]) returns void
language c as 'MODULE_PATHNAME', 'announce_entries_wrapper';
comment on function gate_internal.announce_entries is 'Outdates every backend''s cache of those lists, at commit. Null starts a statement.';

create or replace function gate_internal.announce_lists() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    if tg_when = 'BEFORE' then
        perform gate_internal.announce_entries(null);
    elsif tg_op = 'UPDATE' then
        perform gate_internal.announce_entries(array(select list_id from changed union select list_id from former));
    else
        perform gate_internal.announce_entries(array(select distinct list_id from changed));
    end if;
    return null;
end $$;
comment on function gate_internal.announce_lists is 'Trigger: announces which lists'' entries have changed.';

-- Postgres itself tells of a TRUNCATE.
create or replace trigger announce_before before insert or update or delete or truncate on gate_internal.entries
execute function gate_internal.announce_lists();
create or replace trigger announce_after after insert on gate_internal.entries referencing new table as changed
execute function gate_internal.announce_lists();
create or replace trigger announce_update after update on gate_internal.entries referencing new table as changed old table as former
execute function gate_internal.announce_lists();
create or replace trigger announce_delete after delete on gate_internal.entries referencing old table as changed
execute function gate_internal.announce_lists();
alter table gate_internal.entries enable always trigger announce_before, enable always trigger announce_after,
    enable always trigger announce_update, enable always trigger announce_delete;
create or replace view gate.audit_log as
select at, actor, action, object, before, after, login, coalesce(change, id) as change from only gate_internal.audit_trail order by id;
comment on view gate.audit_log is 'Changes to rules, lists, settings, restrictions and keys, oldest first.';
comment on column gate.audit_log.at is 'When the change was made.';
comment on column gate.audit_log.actor is 'The role that made it, or "api key" and the key''s name.';
comment on column gate.audit_log.action is 'What was done.';
comment on column gate.audit_log.object is 'What it was done to.';
comment on column gate.audit_log.before is 'The state before; null if new or erased.';
comment on column gate.audit_log.after is 'The state after; null if removed or erased.';
comment on column gate.audit_log.login is 'The session user; it differs from actor after SET ROLE.';
comment on column gate.audit_log.change is 'The same for all rows of one statement. For gate.undo().';

create or replace function gate_internal.current_change(is_new boolean default false) returns bigint
strict language c as 'MODULE_PATHNAME', 'current_change_wrapper';
comment on function gate_internal.current_change is 'The change that the client''s present statement is making.';

create or replace function gate_internal.audit(action text, object text, before jsonb, after jsonb, about text default null)
returns void language plpgsql as $$
begin
    insert into gate_internal.audit_trail (action, object, before, after, about, change)
    values (audit.action, audit.object, audit.before, audit.after, audit.about, gate_internal.current_change());
end $$;
comment on function gate_internal.audit is 'Adds a row to the audit log.';
delete from only gate_internal.setting_definitions;
insert into gate_internal.setting_definitions select row_number() over (), * from (values
('default_action', 'choice', '{allow,reject,restrict}'::text[], 'allow', 'The outcome when no rule decides.'),
('default_message', 'text', null, 'Your sign up was rejected by an administrator''s sign-up rule.',
    'Shown when the default action rejects.'),
('on_rule_error', 'choice', '{skip,reject,restrict}', 'skip', 'What a rule that fails while running counts as.'),
('restrict_continues', 'switch', null, 'off', 'Go on after a restrict rule, so that a later rejection wins.'),
('evaluate_anonymous', 'switch', null, 'on', 'Off: judge anonymous users only when they convert.'),
('recheck_email_change', 'switch', null, 'on', 'Put a changed email through the rules.'),
('require_verified_email', 'switch', null, 'off', 'Restrict users whose email is unverified.'),
('verified_email_wins', 'switch', null, 'off', 'On: whoever proves an email takes it from a user who never did.'),
('phone_region', 'region', null, 'none', 'The region, such as US, of numbers that are written without a country''s code.'),
('on_wave', 'choice', '{alert,restrict}', 'alert', 'With restrict, gate.watch() also makes a rule that holds an attack''s sign-ups.'),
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
from only gate_internal.setting_definitions left join only gate_internal.setting_values using (name)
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

create or replace function gate_internal.is_phone_region(code text) returns boolean
immutable strict language c as 'MODULE_PATHNAME', 'is_phone_region_wrapper';
comment on function gate_internal.is_phone_region is 'Whether libphonenumber knows a region.';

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
    when 'region' then
        hint := 'Give a region''s two letters, such as US, or none.';
        value := case when lower(value) = 'none' then 'none' when gate_internal.is_phone_region(upper(value)) then upper(value) end;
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
    select * into definition from only gate_internal.setting_definitions as known where known.name = configure.name;
    if not found then
        raise invalid_parameter_value using
            message = format('unknown setting "%s"', left(name, 80)),
            hint = 'The settings are listed by: select * from gate.settings;';
    end if;
    if value is null then
        delete from only gate_internal.setting_values as chosen where chosen.name = configure.name;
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
select name, kind, (select count(*) from only gate_internal.entries where list_id = id) as entries
from only gate_internal.lists order by name collate "C";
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
    select * into found_list from only gate_internal.lists where name = list for key share;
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
    perform from only gate_internal.lists where id = dropped.id for update;
    users := gate_internal.rules_using(dropped.id);
    if users <> '{}' then
        raise dependent_objects_still_exist using
            message = format('list "%s" is used by rule "%s"', name, users[1]),
            detail = format('Rules that use it: %s.', array_to_string(users, ', ')),
            hint = 'Change or delete those rules first.';
    end if;
    delete from only gate_internal.entries where list_id = dropped.id;
    get diagnostics entries = row_count;
    delete from only gate_internal.lists where id = dropped.id;
    perform gate_internal.audit(
        'drop', 'list ' || name, jsonb_build_object('kind', dropped.kind, 'entries', entries), null);
end $$;
comment on function gate.drop_list is 'Drops a list and its entries, unless a rule uses it.';
create or replace view gate.list_entries as
select name as list, value, public_message, internal_message, expires_at
from only gate_internal.entries join only gate_internal.lists on id = list_id;
comment on view gate.list_entries is 'The entries of every list, expired ones too.';
comment on column gate.list_entries.list is 'The list''s name.';
comment on column gate.list_entries.value is 'Normalised.';
comment on column gate.list_entries.public_message is 'Shown ahead of the rule''s.';
comment on column gate.list_entries.internal_message is 'Logged ahead of the rule''s.';
comment on column gate.list_entries.expires_at is 'When it stops matching; null for never.';

create or replace function gate_internal.entry(kind text, raw text, is_new boolean)
returns table (specificity smallint, value text)
stable rows 1 language c as 'MODULE_PATHNAME', 'list_entry_wrapper';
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
    select * into replaced from only gate_internal.entries as entry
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
    delete from only gate_internal.entries as entry
    where (entry.list_id, entry.specificity, entry.value) = (target.id, normal.specificity, normal.value) returning * into removed;
    if found then
        perform gate_internal.audit('remove', 'list ' || list, gate_internal.entry_json(removed), null, removed.value);
    end if;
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
    perform from only gate_internal.lists where id = target.id for no key update;
    if replace then
        delete from only gate_internal.entries where list_id = target.id;
        get diagnostics removed = row_count;
    end if;
    insert into gate_internal.entries as entry (list_id, specificity, value)
    select target.id, specificity, value from gate_internal.read_list_file(target.kind, content, replace, column_name, skip_invalid)
    on conflict on constraint entries_pkey do update set expires_at = null where entry.expires_at <= now();
    get diagnostics added = row_count;
    if removed > 0 and added = 0 then
        raise warning 'the file has no entries, so list "%" is now empty', list;
    elsif added * 2 < removed then
        raise warning 'list "%" has shrunk from % entries to %', list, removed, added
            using hint = 'If the download broke off, import the file again.';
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
    lock table only gate_internal.ip_countries in exclusive mode;
    delete from only gate_internal.ip_countries;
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

create or replace function gate_internal.read_network_files(contents bytea[])
returns table (first_ip text, last_ip text, asn bigint, name text)
immutable language c as 'MODULE_PATHNAME', 'read_network_files_wrapper';
comment on function gate_internal.read_network_files is 'The ranges in the files, or an error that names the line.';

create or replace function gate_internal.import_networks(contents bytea[]) returns bigint
language plpgsql as $$
declare
    removed bigint;
    added bigint;
begin
    lock table only gate_internal.ip_networks in exclusive mode;
    delete from only gate_internal.ip_networks;
    get diagnostics removed = row_count;
    insert into gate_internal.ip_networks select first_ip::inet, last_ip::inet, asn, name from gate_internal.read_network_files(contents);
    get diagnostics added = row_count;
    if removed > 0 and added = 0 then
        raise warning 'the file has no ranges, so the table of networks is now empty';
    end if;
    -- Earlier sign-ups are counted under their new owners.
    lock table only gate_internal.signup_counts in row exclusive mode;
    delete from only gate_internal.signup_counts where (key, decided_at, decision_id) in (
        select key, decided_at, decision_id from only gate_internal.signup_counts where key like 'asn %' for update skip locked);
    perform gate_internal.count_for_condition(condition, null) from only gate.rules where enabled and condition ~ 'recentSignups.*asn';
    perform gate_internal.audit('import', 'ip networks', null, jsonb_build_object('added', added, 'removed', removed));
    return added;
end $$;
comment on function gate_internal.import_networks is 'Replaces the table of networks'' owners from several files.';

create or replace function gate.import_ip_networks(content bytea) returns bigint
language sql security definer set search_path = pg_catalog, pg_temp
return gate_internal.import_networks(array[content]);
comment on function gate.import_ip_networks is
    'Replaces the table of networks'' owners from a file of ranges, or an .mmdb file. Returns the number of ranges.';
-- An error would put the file's bad lines into the server's log, so these return theirs.
create or replace function gate_internal.refusal(code text, message text, detail text, hint text) returns jsonb
language sql immutable
return jsonb_build_object('error', jsonb_build_object('code', code, 'message', message, 'detail', nullif(detail, ''), 'hint', nullif(hint, '')));
comment on function gate_internal.refusal is 'An error as a result.';

create or replace function gate_internal.last_import() returns jsonb
language sql
return (
    select '{"skipped": 0}' || after from only gate_internal.audit_trail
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

create or replace function gate.try_import_networks(contents bytea[]) returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    detail text;
    hint text;
begin
    perform gate_internal.import_networks(contents);
    return gate_internal.last_import();
exception when data_exception or program_limit_exceeded then
    get stacked diagnostics detail = pg_exception_detail, hint = pg_exception_hint;
    return gate_internal.refusal(sqlstate, sqlerrm, detail, hint);
end $$;
comment on function gate.try_import_networks is 'The same, for gate.import_ip_networks, from several files.';
create or replace function gate_internal.check_condition(rule_name text, condition text) returns text
strict language c as 'MODULE_PATHNAME', 'check_condition_wrapper';
comment on function gate_internal.check_condition is 'Returns a sound condition; refuses or warns of others.';

create or replace function gate_internal.check_rule_count() returns void
language plpgsql as $$
begin
    if (select count(*) from only gate.rules) > 10000 then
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
    if (new.condition, new.action, new.priority) <> (old.condition, old.action, old.priority) or new.expires_at is null then
        new.wave_id := null;
    end if;
    if new.priority is null then
        new.priority := (select greatest(coalesce(min(priority) - 10::bigint, 0), -2147483648) from only gate.rules where wave_id is null);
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
        perform gate_internal.audit('truncate', 'rules', (select jsonb_agg(rule order by id) from only gate.rules as rule), null);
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
    lock table only gate.rules in share row exclusive mode;
    names := array(select rule.name from only gate.rules as rule
        where wave_id is null or rule.name in (move_rule.name, neighbour) order by priority desc, id);
    missing := (select wanted from unnest(array[name, neighbour]) as wanted where wanted <> all (names) limit 1);
    if missing is not null then
        raise no_data_found using
            message = format('rule "%s" does not exist', left(missing, 200)),
            hint = 'The rules are listed by: select name from only gate.rules;';
    end if;
    names := array_remove(names, name);
    place := array_position(names, neighbour) + (after is not null)::integer;
    above := (select priority from only gate.rules as rule where rule.name = names[place - 1]);
    below := (select priority from only gate.rules as rule where rule.name = names[place]);
    above := coalesce(above, least(below + 20, 2147483647));
    below := coalesce(below, greatest(above - 20, -2147483648));
    if above - below >= 2 then
        update only gate.rules as rule set priority = (above + below) / 2 where rule.name = move_rule.name;
    else
        update only gate.rules as rule set priority = 10 * (cardinality(names) + 2 - position)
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
from only gate_internal.decision_log;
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
comment on column gate.decisions.user_id is 'The user who came of it. Until there is one, the id that the event gave.';

create or replace view gate.decision_details as
select id, decided_at, bot_score, abuse_score, user_metadata, signals from only gate_internal.decision_log;
comment on view gate.decision_details is 'The rest of each attempt in gate.decisions.';
comment on column gate.decision_details.id is 'The decision''s.';
comment on column gate.decision_details.decided_at is 'The decision''s; with id, it finds a row quickly.';
comment on column gate.decision_details.bot_score is 'Null for 0.';
comment on column gate.decision_details.abuse_score is 'Null for 0.';
comment on column gate.decision_details.user_metadata is 'Without an invitation''s code; null if empty, over 4 KiB or erased.';
comment on column gate.decision_details.signals is 'Null if empty, over 4 KiB or erased.';

create or replace function gate.purge() returns bigint
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'purge_wrapper';
comment on function gate.purge is 'Deletes all decisions older than log_retention, and returns how many. Sign-ups do this bit by bit.';
create or replace function gate_internal.count_key(key text, email text, ip inet, phone text, signals jsonb) returns text
stable parallel safe language c as 'MODULE_PATHNAME', 'count_key_wrapper';
comment on function gate_internal.count_key is 'What sign-ups that share a key have in common.';

create or replace function gate_internal.count_for_condition(condition text, former text) returns void
language c as 'MODULE_PATHNAME', 'count_for_condition_wrapper';
comment on function gate_internal.count_for_condition is
    'Counts the sign-ups in the log under the keys that a condition uses, and a former one did not.';

create or replace function gate_internal.count_for_rule() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    if not gate_internal.is_restoring_rules() and (new.condition, new.enabled, new.expires_at) is distinct from (old.condition, old.enabled, old.expires_at) then
        perform gate_internal.count_for_condition(new.condition,
            case when old.enabled and (old.expires_at <= clock_timestamp()) is not true then old.condition end);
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
comment on column gate.users.banned_at is 'When the user was banned; null if they were not. It counts only up to banned_until.';
comment on column gate.users.banned_until is 'The end of their ban; null if it has none.';
comment on column gate.users.ban_public_message is 'What they may be told during a ban that ends.';
comment on column gate.users.ban_internal_message is 'For reviewers, during a ban that ends.';
comment on column gate.users.restricted_by_refusal is 'True if public_message is that of a change which the rules rejected too late.';
comment on column gate.users.verified_at is 'When they first proved an email or a phone; null if never, or not on record.';
comment on column gate.users.standing_set_at is 'When a reviewer or a rule last had a say on their restriction or ban.';
comment on column gate.users.has_dropped_email is 'True if they have no email because they dropped or lost an unverified one.';
comment on column gate.users.suspended_until is 'The end of the auth server''s own ban.';
comment on column gate.users.tokens_revoked_at is 'Tokens from before this are refused.';
comment on column gate.users.restricted_by_default is 'Whether only default_action restricts the user, so that an invitation can lift it.';
comment on column gate.users.own_contacts is 'What they signed up with or have proven, each with whether it is proven; null if just the present ones.';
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

create or replace function gate_internal.read_contact(typed text) returns table (mailbox text, phones text[])
stable strict rows 1 language c as 'MODULE_PATHNAME', 'read_contact_wrapper';
comment on function gate_internal.read_contact is 'The canonicalEmail or the phones that some text may name.';

create or replace function gate.find_users(text text, max integer default 50) returns table (
    id uuid, email text, phone text, is_anonymous boolean, email_verified boolean, created_at timestamptz,
    restricted_at timestamptz, banned_at timestamptz, rule_name text
) language plpgsql stable security definer set search_path = pg_catalog, pg_temp as $$
declare
    wanted record;
    wanted_id uuid := gate.user_id(btrim(text));
begin
    if (max between 1 and 10000) is not true then
        raise invalid_parameter_value using message = 'max must be from 1 to 10000', hint = 'Leave it out for 50.';
    end if;
    select * into wanted from gate_internal.read_contact(text);
    return query
    select own.id, own.email, own.phone, own.is_anonymous, own.email_verified, own.created_at, own.restricted_at,
        case when (own.banned_until <= statement_timestamp()) is not true then own.banned_at end, own.rule_name
    from (
        select * from only gate.users as own
        where own.id = wanted_id or own.canonical_email = wanted.mailbox collate "C" or own.phone = any (wanted.phones) offset 0
    ) as own order by own.created_at desc limit max;
end $$;
comment on function gate.find_users is 'The users with that id, with that email or an alias of it, or with that phone. Newest first.';
create or replace view gate.review_queue as
select id, email, restricted_at, rule_name, internal_message, phone, is_anonymous, email_verified
from only gate.users where restricted_at is not null and (banned_at is null or banned_until is not null)
    -- As users_in_review has it, so that the rows of those who are banned for now are not read.
    and coalesce(banned_until, '-infinity') <= statement_timestamp()
order by restricted_at, id;
comment on view gate.review_queue is 'Users restricted by a rule or by hand, and not banned, oldest first.';
comment on column gate.review_queue.id is 'For gate.approve_user().';
comment on column gate.review_queue.email is 'Null if none.';
comment on column gate.review_queue.restricted_at is 'Since when the user has waited.';
comment on column gate.review_queue.rule_name is 'Null if restricted by hand or by default_action.';
comment on column gate.review_queue.internal_message is 'For the reviewer.';
comment on column gate.review_queue.phone is 'Null if none.';
comment on column gate.review_queue.is_anonymous is 'Whether they are a guest.';
comment on column gate.review_queue.email_verified is 'False also if they have no email.';

create or replace view gate.bans as
select * from (
    select id as user_id, banned_at,
        case when banned_until is null then internal_message else ban_internal_message end as internal_message, banned_until as until
    from only gate.users
    union all
    select id, banned_at, null, banned_until from only gate_internal.deleted_users
) as anyone where banned_at is not null and (until is null or until > statement_timestamp())
order by banned_at, user_id;
comment on view gate.bans is 'Banned users, deleted ones too, oldest first.';
comment on column gate.bans.user_id is 'The user may be gone.';
comment on column gate.bans.banned_at is 'Since when.';
comment on column gate.bans.internal_message is 'For reviewers; erased with the user.';
comment on column gate.bans.until is 'When it ends by itself; null for never.';

create or replace function gate.restrict_user(id uuid, public_message text default null, internal_message text default null)
returns void security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'restrict_user_wrapper';
comment on function gate.restrict_user is 'Restricts a user, at once. A message that is left out stays as it was.';

create or replace function gate.approve_user(id uuid) returns void
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'approve_user_wrapper';
comment on function gate.approve_user is
    'Lifts a ban, or the restriction of an admin or a rule, and clears its messages.';

create or replace function gate.ban_user(
    id uuid, public_message text default null, internal_message text default null, until timestamptz default null
) returns void security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'ban_user_wrapper';
comment on function gate.ban_user is 'Turns a user down, for good or until then, and rejects their own mailboxes, phones and identities.';

create or replace function gate.unban_user(id uuid) returns boolean
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'unban_user_wrapper';
comment on function gate.unban_user is 'Lifts all of a user''s ban, also after they are deleted. Returns whether there was one.';

create or replace function gate.unban(contact text) returns boolean
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'unban_wrapper';
comment on function gate.unban is 'Lifts the ban on an email or phone. Returns whether there was one.';

create or replace function gate.revoke_tokens(id uuid) returns void
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'revoke_tokens_wrapper';
comment on function gate.revoke_tokens is
    'Has verify_token, authenticate and uid refuse the tokens that a user has now.';

create or replace function gate.review_matching(
    action text, condition text, since timestamptz default null, until timestamptz default null, internal_message text default null
) returns jsonb security definer set search_path = pg_catalog, pg_temp set jit = off
language c as 'MODULE_PATHNAME', 'review_matching_wrapper';
comment on function gate.review_matching is
    'Restricts, bans or approves the users of gate.matching_users who were made in that span. Returns {change, users}.';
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
    is_anonymous boolean default false, email_verified boolean default false, request_id uuid default null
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

create or replace function gate.link_identity(id uuid, provider text, subject text) returns void
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'link_identity_wrapper';
comment on function gate.link_identity is
    'Records a provider''s own id for a user, so that a ban covers it. One that is banned already bans them.';

create or replace function gate.delete_user(id uuid) returns void
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'delete_user_wrapper';
comment on function gate.delete_user is 'Deletes a user, and erases their personal data from the logs.';

create or replace function gate.hook_evaluate_change(event jsonb) returns jsonb
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'hook_evaluate_change_wrapper';
comment on function gate.hook_evaluate_change is 'Asks the rules about a user as their server means to store them, and changes nothing.';

create or replace function gate.release_user_id(id uuid) returns void
language plpgsql strict security definer set search_path = pg_catalog, pg_temp as $$
declare
    former_id uuid := gen_random_uuid();
begin
    if exists (select from only gate.users where users.id = release_user_id.id) then
        perform gate.delete_user(id);
    end if;
    delete from only gate_internal.deleted_users as gone where gone.id = release_user_id.id and banned_at is null;
    update only gate_internal.deleted_users as gone set id = former_id where gone.id = release_user_id.id;
    update only gate_internal.banned_contacts set user_id = former_id where user_id = release_user_id.id;
end $$;
comment on function gate.release_user_id is 'For a server that reuses ids: its next user is a newcomer. A ban stays, under a random id.';

create or replace function gate.user_ids(created_before timestamptz) returns setof uuid
language sql stable security definer set search_path = pg_catalog, pg_temp
as 'select id from only gate.users where created_at < created_before';
comment on function gate.user_ids is 'For a server to find the users whom it no longer has.';
create or replace view gate.invites as
select id, note, email, uses,
    coalesce((select max(number) from only gate_internal.invite_uses where invite_id = id), 0)
        - (select count(*) from only gate_internal.invite_uses where invite_id = id and reserved_until <= statement_timestamp())::integer as used,
    expires_at, created_at, revoked_at, created_by
from only gate_internal.invites order by id;
comment on view gate.invites is 'Every invitation. Their codes are not stored.';
comment on column gate.invites.id is 'For gate.revoke_invite().';
comment on column gate.invites.note is 'For admins.';
comment on column gate.invites.email is 'The one mailbox that it is for; null if any, or erased with its user.';
comment on column gate.invites.uses is 'How many people it admits.';
comment on column gate.invites.used is 'How many it has admitted, or is admitting now.';
comment on column gate.invites.expires_at is 'Null for never.';
comment on column gate.invites.created_at is 'When it was made.';
comment on column gate.invites.revoked_at is 'Null unless it was revoked.';
comment on column gate.invites.created_by is 'The user who invites; null if none, or deleted.';

create or replace view gate.invite_uses as
select invite_id, user_id, coalesce(used_at, (select created_at from only gate.users where id = user_id)) as used_at
from only gate_internal.invite_uses where user_id is not null;
comment on view gate.invite_uses is 'Who came by which invitation.';
comment on column gate.invite_uses.invite_id is 'In gate.invites.';
comment on column gate.invite_uses.user_id is 'Their row goes when they are deleted.';
comment on column gate.invite_uses.used_at is 'When it admitted them.';

create or replace function gate_internal.prepare_invite(given_code text, given_email text)
returns table (code text, code_hash bytea, email text, mailbox_hash bytea)
rows 1 language c as 'MODULE_PATHNAME', 'prepare_invite_wrapper';
comment on function gate_internal.prepare_invite is 'An invitation''s code, and what is stored of it and of its email.';

create or replace function gate.create_invite(
    uses integer default 1, expires_at timestamptz default null, email text default null, note text default null,
    code text default null, created_by uuid default null
) returns text
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    made record;
    new_id bigint;
begin
    if uses is null or uses < 1 then
        raise invalid_parameter_value using message = 'uses must be 1 or more', hint = 'It is how many people the code admits.';
    elsif length(note) > 4000 then
        raise program_limit_exceeded using message = 'a note has at most 4000 characters', hint = 'Shorten it.';
    end if;
    select * into made from gate_internal.prepare_invite(create_invite.code, create_invite.email);
    insert into gate_internal.invites (code_hash, note, email, mailbox_hash, uses, expires_at, created_by)
    values (made.code_hash, note, made.email, made.mailbox_hash, uses, expires_at, created_by)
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
    update only gate_internal.invites set revoked_at = clock_timestamp() where invites.id = revoke_invite.id and revoked_at is null;
    if found then
        perform gate_internal.audit('revoke', 'invite ' || id, null, null);
    elsif not exists (select from only gate_internal.invites where invites.id = revoke_invite.id) then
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
    from only gate.signing_keys where kid = key_id;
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

create or replace function gate_internal.make_first_keys() returns void
language c as 'MODULE_PATHNAME', 'make_first_keys_wrapper';
comment on function gate_internal.make_first_keys is 'For install scripts: publishes keys, if there are none.';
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
    lock table only gate_internal.webhook_secrets in exclusive mode;
    delete from only gate_internal.webhook_secrets;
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
            coalesce(body, ''), coalesce(headers, '{}'), array(select secret from only gate_internal.webhook_secrets));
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
comment on function gate_internal.follow_supabase_user is 'Trigger: keeps gate.users in step with auth.users, and judges its changes.';

create or replace function gate_internal.follow_supabase_identity() returns trigger
language c as 'MODULE_PATHNAME', 'follow_supabase_identity_wrapper';
comment on function gate_internal.follow_supabase_identity is 'Trigger: records a user''s identities, and refuses a banned one.';

create or replace function gate_internal.adopt_supabase_users() returns boolean
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'adopt_supabase_users_wrapper';
comment on function gate_internal.adopt_supabase_users is
    'Brings gate.users in step with auth.users, without the rules. True if it locked its tables for the triggers.';

create or replace procedure gate_internal.connect_supabase()
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
    -- The role of a backend.
    if to_regrole('service_role') is not null then
        grant select on gate.review_queue to service_role;
        grant execute on function gate.get_user, gate.is_held, gate.approve_user, gate.restrict_user, gate.ban_user,
            gate.create_invite, gate.redeem_invite
        to service_role;
    end if;
    if gate_internal.adopt_supabase_users() then
        -- No column list, WHEN or deferral: each would get in the way of the server's migrations.
        create or replace trigger signup_gate after insert or update or delete on auth.users
        for each row execute function gate_internal.follow_supabase_user();
        create or replace trigger signup_gate_truncate before truncate on auth.users
        execute function gate_internal.follow_supabase_user();
        if to_regclass('auth.identities') is not null then
            create or replace trigger signup_gate after insert or delete on auth.identities
            for each row execute function gate_internal.follow_supabase_identity();
        end if;
    end if;
end $$;
comment on procedure gate_internal.connect_supabase is 'The part of attaching that an update repeats.';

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
    call gate_internal.connect_supabase();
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
    drop trigger if exists signup_gate on auth.identities;
    if to_regrole('service_role') is not null then
        revoke select on gate.review_queue from service_role;
        revoke execute on function gate.get_user, gate.is_held, gate.approve_user, gate.restrict_user, gate.ban_user,
            gate.create_invite, gate.redeem_invite
        from service_role;
    end if;
    if to_regrole('supabase_auth_admin') is not null then
        revoke execute on function gate.hook_evaluate_signup, gate.hook_custom_access_token, gate.hook_after_user_created
        from supabase_auth_admin;
    end if;
    if to_regrole('authenticator') is not null and pg_has_role('authenticator'::name, 'gate_restricted', 'member') then
        revoke gate_restricted from authenticator;
    end if;
    perform gate_internal.audit('detach', 'supabase', null, null);
end $$;
comment on function gate.detach_supabase is 'For a superuser: undoes attach_supabase, keeping gate.users. Turn the server''s hooks off first.';
create or replace view gate.api_keys as select name, created_at from only gate_internal.api_keys order by name;
comment on view gate.api_keys is 'The live keys of the JSON API. The keys themselves are not stored.';
comment on column gate.api_keys.name is 'For gate.revoke_api_key(), and in the audit log.';
comment on column gate.api_keys.created_at is 'When it was made.';

create or replace function gate.create_api_key(name text) returns text
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    secret text := 'sgk_' || encode(sha256(uuid_send(gen_random_uuid()) || uuid_send(gen_random_uuid())), 'hex');
begin
    if (name ~ '^[^[:cntrl:]]{1,200}$' and btrim(name) = name) is not true then
        raise invalid_parameter_value using
            message = 'a key''s name has 1 to 200 characters on one line, and no space around it', hint = 'Name it after the server that uses it.';
    end if;
    insert into gate_internal.api_keys values (name, sha256(convert_to(secret, 'UTF8')), clock_timestamp()) on conflict do nothing;
    if not found then
        raise unique_violation using
            message = format('API key "%s" exists already', name), hint = 'To rotate, make one under another name, and then revoke this one.';
    end if;
    perform gate_internal.audit('create', 'api key ' || name, null, null);
    return secret;
end $$;
comment on function gate.create_api_key is 'Makes a key for the JSON API, and returns it. It cannot be seen again.';

create or replace function gate.revoke_api_key(name text) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    delete from only gate_internal.api_keys where api_keys.name = revoke_api_key.name;
    if not found then
        raise no_data_found using message = format('API key "%s" does not exist', left(name, 200)), hint = 'See gate.api_keys.';
    end if;
    perform gate_internal.audit('revoke', 'api key ' || name, null, null);
end $$;
comment on function gate.revoke_api_key is 'Stops a key at once.';
create or replace function gate.open_request(api_key text, idempotency_key text default null, request text default null) returns jsonb
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'open_request_wrapper';
comment on function gate.open_request is
    'Null to go ahead, under that key''s name. Otherwise {result} of the same request before, or {refusal}: "key" or "reuse".';

create or replace function gate.close_request(api_key text, idempotency_key text, request text, result jsonb) returns jsonb
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'close_request_wrapper';
comment on function gate.close_request is 'Keeps an open request''s result for a day, if it has an idempotency key. Returns {result}.';

create or replace function gate_internal.rules_can_load() returns boolean
language plpgsql as $$
begin
    perform gate_internal.test_attempt('{}');
    return true;
exception when object_not_in_prerequisite_state then
    return false;
end $$;
comment on function gate_internal.rules_can_load is 'Whether an attempt can be decided at all.';

create or replace function gate.readiness() returns jsonb
language sql security definer set search_path = pg_catalog, pg_temp
return jsonb_build_object(
    'can_decide', gate_internal.rules_can_load(), 'can_write', not current_setting('transaction_read_only')::boolean,
    'has_webhook_secret', exists (select from only gate_internal.webhook_secrets), 'has_api_key', exists (select from only gate_internal.api_keys));
comment on function gate.readiness is 'What a sign-up over HTTP needs: {can_decide, can_write, has_webhook_secret, has_api_key}.';

create or replace function gate.openid_configuration() returns jsonb
language sql stable security definer set search_path = pg_catalog, pg_temp
return (
    select jsonb_build_object(
        'issuer', value, 'jwks_uri', rtrim(value, '/') || '/.well-known/jwks.json',
        'id_token_signing_alg_values_supported', array['ES256'], 'subject_types_supported', array['public'],
        'response_types_supported', array['id_token'])
    from gate.settings where name = 'issuer' and value ~* '^https?://[^\s/?#][^\s?#]*$');
comment on function gate.openid_configuration is 'The discovery document that leads from the issuer to the key set; null unless issuer is a URL.';
create or replace view gate.subscriptions as
select name, types, waiting, oldest_at, coalesce(dropped.count, 0) as dropped
from only gate_internal.subscribers
left join only gate_internal.dropped_events as dropped on subscriber_id = id,
lateral (select count(*) as waiting, min(at) as oldest_at from only gate_internal.events where subscriber_id = subscribers.id) as backlog
order by name collate "C";
comment on view gate.subscriptions is 'Each subscription, with its backlog.';
comment on column gate.subscriptions.name is 'For gate.take_events().';
comment on column gate.subscriptions.types is 'Null for every type.';
comment on column gate.subscriptions.waiting is 'The events that are not finished, leased ones too.';
comment on column gate.subscriptions.oldest_at is 'When the oldest of those happened.';
comment on column gate.subscriptions.dropped is 'How many were lost because the backlog was full.';

create or replace function gate_internal.subscriber(name text) returns integer
language plpgsql stable as $$
declare
    found_id integer := (select id from only gate_internal.subscribers where subscribers.name = subscriber.name);
begin
    if found_id is null then
        raise no_data_found using
            message = format('subscription "%s" does not exist', left(coalesce(name, 'null'), 80)), hint = 'An admin makes one with gate.subscribe().';
    end if;
    return found_id;
end $$;
comment on function gate_internal.subscriber is 'A subscription''s id, or an error.';

create or replace function gate.subscribe(name text, types text[] default null) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    known text[] := '{user.restricted,user.approved,user.banned,user.unbanned,user.deleted,wave.found,rule.failing}'::text[];
    before jsonb;
    own_id integer;
begin
    if name is null or btrim(name) = '' or length(name) > 200 then
        raise invalid_parameter_value using message = 'a subscription''s name has 1 to 200 characters', hint = 'For example: ''mailer''.';
    elsif not types <@ known or cardinality(types) = 0 then
        raise invalid_parameter_value using
            message = format('%s is not a set of event types', left(types::text, 200)),
            hint = format('Leave it out for all, or choose from: %s.', array_to_string(known, ', '));
    end if;
    types := nullif(array(select distinct type from unnest(types) as type order by 1), '{}');
    lock table only gate_internal.subscribers in share row exclusive mode;
    select jsonb_build_object('types', own.types) into before from only gate_internal.subscribers as own where own.name = subscribe.name;
    if before is null and (select count(*) from only gate_internal.subscribers) >= 100 then
        raise program_limit_exceeded using message = 'there can be at most 100 subscriptions', hint = 'Any number of workers can share one.';
    end if;
    insert into gate_internal.subscribers (name, types) values (name, types)
    on conflict on constraint subscribers_name_key do update set types = excluded.types returning id into own_id;
    insert into gate_internal.dropped_events (subscriber_id) values (own_id) on conflict do nothing;
    perform gate_internal.audit('subscribe', 'subscription ' || name, before, jsonb_build_object('types', types));
end $$;
comment on function gate.subscribe is 'Starts to store events of those types under a name, or changes its types.';

create or replace function gate.unsubscribe(name text) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    own_id integer := gate_internal.subscriber(name);
begin
    delete from only gate_internal.subscribers where id = own_id;
    delete from only gate_internal.dropped_events where subscriber_id = own_id;
    delete from only gate_internal.events where subscriber_id = own_id;
    perform gate_internal.audit('unsubscribe', 'subscription ' || name, null, null);
end $$;
comment on function gate.unsubscribe is 'Ends a subscription, and deletes its backlog.';

create or replace function gate_internal.clear_ended_bans() returns void
language c as 'MODULE_PATHNAME', 'clear_ended_bans_wrapper';
comment on function gate_internal.clear_ended_bans is 'Deletes what is left of bans that have ended, which sends their events.';

create or replace function gate.take_events(name text, max integer default 100, lease interval default '1 minute')
returns table (id bigint, type text, at timestamptz, user_id uuid, data jsonb)
language plpgsql security definer set search_path = pg_catalog, pg_temp set timezone = 'UTC' as $$
declare
    own_id integer := gate_internal.subscriber(name);
    moment timestamptz;
begin
    if (max between 1 and 10000 and lease > '0' and lease <= '1 day') is not true then
        raise invalid_parameter_value using
            message = 'max must be from 1 to 10000, and lease above 0 and at most 1 day', hint = 'Leave them out for 100 and a minute.';
    end if;
    -- Before the table is read, as REINDEX deadlocks with a reader who then writes.
    lock table only gate_internal.events in row exclusive mode;
    perform gate_internal.clear_ended_bans();
    moment := clock_timestamp();
    return query
    with taken as (
        update only gate_internal.events as event set leased_until = moment + lease
        where event.subscriber_id = own_id and event.id = any (array(
            select free.id from only gate_internal.events as free
            where free.subscriber_id = own_id and (free.leased_until is null or free.leased_until <= moment)
            order by free.id limit max for no key update skip locked))
        returning event.*
    )
    select taken.id, taken.type, taken.at, taken.user_id, coalesce(taken.data || coalesce((
        select jsonb_build_object('condition', condition, 'summary', summary)
        from only gate_internal.waves where waves.id = (taken.data ->> 'wave_id')::bigint), '{}'), (
        select jsonb_build_object(
            'email', email, 'phone', phone, 'rule_name', rule_name, 'until', banned_until,
            'email_verified', email_verified, 'is_held', gate.is_held(users.id),
            'public_message', case when banned_until is null then public_message else ban_public_message end)
        -- A later user may have the same id.
        from only gate.users where users.id = taken.user_id and created_at <= taken.at), '{}')
    from taken order by taken.id;
end $$;
comment on function gate.take_events is 'The oldest events that nobody holds. One that is not finished within its lease comes again.';

create or replace function gate.finish_events(name text, ids bigint[]) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    own_id integer := gate_internal.subscriber(name);
begin
    delete from only gate_internal.events where subscriber_id = own_id and id = any (ids);
end $$;
comment on function gate.finish_events is 'Ends events, so that they do not come again.';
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
        from only gate_internal.decision_log
        where decided_at >= start and (triggered_ids is not null or error_ids is not null)
        group by 1, 2, 3, 4
    )
    select slot, name,
        coalesce(sum(attempts) filter (where id = any (triggered_ids)), 0)::bigint,
        coalesce(sum(attempts) filter (where id = rule_id), 0)::bigint,
        coalesce(sum(attempts) filter (where id = any (error_ids)), 0)::bigint
    from alike cross join unnest(triggered_ids || error_ids) as involved (id) join only gate.rules using (id)
    group by slot, id, name, priority
    order by slot, priority desc, id;
end $$;
comment on function gate.rule_activity is 'How often each rule was triggered, decided and failed, for each bucket in which it did.';

create or replace view gate.rule_stats as
with recursive
-- Skips through the index, with one probe for each set of rules that were triggered together.
together (hash, ids, last_at) as (
    (select hash_array_extended(triggered_ids, 0), triggered_ids, decided_at from only gate_internal.decision_log
        where triggered_ids is not null order by 1 desc, 3 desc limit 1)
    union all
    select next.* from together, lateral (
        select hash_array_extended(triggered_ids, 0), triggered_ids, decided_at from only gate_internal.decision_log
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
select name, action, enabled and (expires_at <= now()) is not true as enabled,
    coalesce(triggered, 0)::bigint as triggered_48h,
    coalesce(decided, 0)::bigint as decided_48h,
    coalesce(errors, 0)::bigint as errors_48h,
    last_at as last_triggered_at,
    (select string_agg(
        substr('▁▂▃▄▅▆▇█', 1 + coalesce(ceil(7 * (by_hour ->> hours_ago::text)::numeric / nullif(peak, 0)), 0)::integer, 1),
        '' order by hours_ago desc)
    from generate_series(0, 47) as hours_ago) as sparkline
from only gate.rules left join latest using (id) left join totals on rule_name = name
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
create or replace view gate_internal.latest_attempts as
select decided_at, ip, country_code, error_ids, coalesce(email, phone, id::text) as person from only gate_internal.decision_log
-- Rows from before the last import of history may be that import's, and tell nothing of the auth server.
where decided_at > greatest(now() - interval '24 hours', (select max(at) from only gate_internal.audit_trail where object = 'history'))
    and auth_method is not null
order by decided_at desc limit 1000;
comment on view gate_internal.latest_attempts is 'What gate.lint judges the traffic by.';

create or replace function gate_internal.traffic_findings(used text[])
returns table (rule_name text, severity text, problem text, hint text)
language sql stable
begin atomic
    with latest as materialized (table gate_internal.latest_attempts), seen as (
        select count(*) as attempts, count(distinct person) as people, count(*) - count(ip) as unread, count(country_code) as placed,
            used && '{ip,subnet,asn,asnName}'
                or 'countryCode' = any (used) and count(country_code) < count(*) and exists (select from only gate_internal.ip_countries) as reads_ip
        from latest
    )
    select null, case when reads_ip and unread * 2 > attempts and attempts >= 20 then 'error' else 'warning' end,
        format('%s of the last %s attempts had no readable IP address', unread, attempts) || case when reads_ip then ', and so passed every rule on it' else '' end,
        'Have the auth server pass the client''s one address, and not a whole X-Forwarded-For list.'
    from seen where reads_ip and unread > 0 or unread * 2 > attempts and attempts >= 20
    union all
    select null, case when reads_ip then 'error' else 'warning' end,
        format('%s of the last %s people came from one address, %s', alike, people, host(ip)),
        'If that is your proxy, have the auth server pass the client''s own address.'
    from seen, (select ip, count(distinct person) as alike from latest where ip is not null group by ip) as commonest
    where alike * 2 > people and people >= 20
    union all
    select name, case when action = 'log' then 'warning' else 'error' end, format('it failed on %s of the last %s attempts', failures, attempts),
        'The column errors of gate.decisions says why. Until it is mended, on_rule_error decides for those.'
    from seen, (select id, count(*) as failures, max(decided_at) as last_at from latest, unnest(error_ids) as id group by id) as failing join only gate.rules using (id)
    where enabled and (expires_at <= now()) is not true and failures >= 3 and failures * 20 >= attempts
        -- It may have been mended since.
        and not exists (select from only gate_internal.audit_trail where object = 'rule ' || name and at > last_at and before -> 'condition' <> after -> 'condition')
    union all
    select null, 'error', 'a rule reads countryCode, but there is no table of countries, and no attempt has named one',
        'Run signup-gate import-countries, or have the auth server pass the country.'
    from seen where 'countryCode' = any (used) and placed = 0 and not exists (select from only gate_internal.ip_countries)
    union all
    select null, 'error', format('%s users have appeared in the last day, and no sign-up has been judged since', count(*)),
        'The auth server is not asking. Turn on its before-user-created hook, or call gate.sign_up().'
    from (
        select from only gate.users where created_at > greatest(
            now() - interval '24 hours', (select max(decided_at) from only gate_internal.decision_log) + interval '10 minutes')
        limit 1000
    ) as unjudged having count(*) >= 3 and gate_internal.setting('log_decisions') = 'on';
end;
comment on function gate_internal.traffic_findings is 'What gate.lint finds in recent sign-ups, for rules that use those variables and keys.';

create or replace function gate_internal.health(used text[], throwaway_list_date date)
returns table (rule_name text, severity text, problem text, hint text)
language sql stable
begin atomic
    select * from gate_internal.traffic_findings(used)
    union all
    select null, 'error', format('signup_gate %s is on this server, but this database has %s', default_version, installed_version),
        'Run, as a superuser: alter extension signup_gate update;'
    from pg_available_extensions where name = 'signup_gate' and default_version <> installed_version
    union all
    select null, 'error', 'a rule reads asn or asnName, but there is no table of networks', 'Run signup-gate import-networks.'
    where used && '{asn,asnName}' and not exists (select from only gate_internal.ip_networks)
    union all
    select null, 'warning', format('the list of throwaway domains is from %s', dated), 'Import a current one: signup-gate import disposable FILE --replace'
    from greatest(throwaway_list_date, (
        select max(at)::date from only gate_internal.audit_trail where object = 'list disposable' and action = 'import')) as dated
    where 'isDisposableEmail' = any (used) and dated < current_date - 180
    union all
    select null, 'warning', 'there is no webhook secret and no API key, so signup-gate serve refuses every sign-up',
        'Call gate.set_webhook_secrets() or gate.create_api_key().'
    where not exists (select from only gate_internal.webhook_secrets) and not exists (select from only gate_internal.api_keys)
        and exists (select from pg_stat_activity where datname = current_database() and application_name = 'signup-gate serve')
    union all
    select null, 'warning', 'on_wave is restrict, but gate.watch() has not run in the last hour', 'Start signup-gate serve, or have cron call it each minute.'
    where gate_internal.setting('on_wave') = 'restrict' and not exists (select from only gate_internal.watching where looked_at > now() - interval '1 hour')
    union all
    select null, 'warning', format('subscription "%s" has %s events waiting since %s, and has dropped %s', name, waiting, date_trunc('minute', oldest_at), dropped),
        'Start its worker, or call gate.unsubscribe().'
    from gate.subscriptions where oldest_at < now() - interval '1 hour' or waiting > 0 and exists (
        select from only gate_internal.dropped_events join only gate_internal.subscribers as own on id = subscriber_id
        where own.name = subscriptions.name and last_at > now() - interval '1 day');
end;
comment on function gate_internal.health is 'What gate.lint finds beside the rules, which use those variables and keys.';
create or replace view gate_internal.past_attempts as
select decided_at as at, user_id, is_counted, email, phone, ip, auth_method, oauth_provider, country_code,
    bot_score, abuse_score, is_duplicate, user_metadata, metadata_omitted, signals, signals_omitted, has_invite, kept
from only gate_internal.decision_log where auth_method is not null;
comment on view gate_internal.past_attempts is 'What gate.backtest replays.';

create or replace view gate_internal.past_outcomes as
select decided_at as at, user_id, is_counted, email, phone, ip, auth_method, oauth_provider, country_code,
    bot_score, abuse_score, is_duplicate, user_metadata, metadata_omitted, signals, signals_omitted, has_invite, kept, id, outcome,
    coalesce(verified_at, (
        select coalesce(users.verified_at, case when email_verified then '-infinity'::timestamptz end)
        from only gate.users where users.id = user_id and outcome <> 'reject')) as verified_at
from only gate_internal.decision_log where auth_method is not null;
comment on view gate_internal.past_outcomes is 'The same, with what came of each. A time of verifying that is not known is -infinity.';

create or replace view gate_internal.past_signups as
select created_at as at, id as user_id, true as is_counted, email, phone, (signup ->> 'ip')::inet as ip,
    -- Null unless the whole sign-up is on record.
    case when signup ? 'risk_scores' then signup ->> 'auth_method' end as auth_method,
    signup ->> 'oauth_provider' as oauth_provider, signup ->> 'country_code' as country_code,
    (signup #>> '{risk_scores,bot}')::smallint as bot_score,
    (signup #>> '{risk_scores,free_trial_abuse}')::smallint as abuse_score,
    null::boolean as is_duplicate, signup -> 'user_metadata' as user_metadata,
    signup -> 'user_metadata' = 'null' as metadata_omitted,
    signup -> 'signals' as signals, signup -> 'signals' = 'null' as signals_omitted,
    exists (select from only gate_internal.invite_uses where user_id = users.id offset 0) as has_invite, null::jsonb as kept
from only gate.users;
comment on view gate_internal.past_signups is 'What gate.matching_users replays.';

create or replace view gate_internal.last_changes as
select id, at from (
    select id, array['list ' || name, 'lists and rules'] from only gate_internal.lists
    union all values (0, '{ip countries}'::text[]), (-1, '{ip networks}')
) as changed (id, objects), lateral (
    select max(latest.at) as at from unnest(objects) as name, lateral (
        select at from only gate_internal.audit_trail where object = name order by at desc limit 1) as latest
) as last where at is not null;
comment on view gate_internal.last_changes is 'When each list last changed. Id 0 is the table of countries, and -1 that of networks.';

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

create or replace function gate_internal.matching_users(condition text) returns table (id uuid, email text, created_at timestamptz)
stable language c as 'MODULE_PATHNAME', 'matching_users_wrapper';
comment on function gate_internal.matching_users is 'The body of gate.matching_users, for those who may call that.';

-- Postgres runs a function in FROM to its end. This one is inlined, and so stops with its caller.
create or replace function gate.matching_users(condition text) returns table (id uuid, email text, created_at timestamptz)
language sql stable
begin atomic
    select (found).id, (found).email, (found).created_at from (select gate_internal.matching_users(condition)) as each (found);
end;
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
create or replace function gate_internal.read_history(rows jsonb, skip_invalid boolean) returns table (
    problem text, created_at timestamptz, verified_at timestamptz, user_id uuid, email text, phone text, signup jsonb, is_banned boolean
) stable language c as 'MODULE_PATHNAME', 'read_history_wrapper';
comment on function gate_internal.read_history is 'Each past sign-up in its stored form, or else its problem.';

create or replace function gate_internal.lock_counted_keys() returns text[]
language c as 'MODULE_PATHNAME', 'lock_counted_keys_wrapper';
comment on function gate_internal.lock_counted_keys is 'What the rules count by. No rate rule can be saved until commit.';

create or replace function gate.import_history(rows jsonb, skip_invalid boolean default false) returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp
-- Each look-up goes by an index, however empty the tables were when they were last analysed.
set jit = off set enable_seqscan = off set work_mem = '32MB' as $$
declare
    counted_keys text[] := gate_internal.lock_counted_keys();
    kept_from timestamptz := now() - gate_internal.setting('log_retention')::interval;
    added bigint;
    invalid jsonb;
begin
    lock table only gate.users, only gate_internal.decision_log, only gate_internal.signup_counts in row exclusive mode;
    with given as materialized (
        select *, (signup ->> 'ip')::inet as ip from gate_internal.read_history(rows, skip_invalid) with ordinality
    ), wanted as materialized (
        -- Whoever is banned, or was deleted while held, must not come back as a user in good standing.
        select distinct on (coalesce(user_id::text, concat_ws(' ', created_at, email, phone, ip)) collate "C") * from given
        where problem is null and not is_banned
            and not exists (select from only gate_internal.deleted_users where id = user_id offset 0)
        order by coalesce(user_id::text, concat_ws(' ', created_at, email, phone, ip)) collate "C", ordinality
    ), numbered as materialized (
        -- Only a row that the log lacks gets a number.
        select *, case when created_at >= kept_from
            and not exists (select from only gate_internal.decision_log as log where log.user_id = wanted.user_id offset 0)
            and not case when email is not null then exists (
                select from only gate_internal.decision_log as log
                where log.email = wanted.email and log.outcome <> 'reject' and (wanted.user_id is null or log.contact is not null)
                    and log.decided_at - wanted.created_at between '-1 minute' and '1 minute' offset 0)
            else user_id is null and exists (
                select from only gate_internal.decision_log as log
                where log.decided_at = wanted.created_at and log.email is null and (log.phone, log.ip) is not distinct from (wanted.phone, wanted.ip) offset 0)
            end
        then nextval('gate_internal.decision_log_id_seq') end as decision_id
        from wanted order by created_at
    ), unlogged as not materialized (
        select * from numbered where decision_id is not null
    ), logged as (
        insert into gate_internal.decision_log (
            id, decided_at, outcome, is_counted, user_id, contact, email, phone, ip, auth_method, oauth_provider, country_code,
            user_metadata, metadata_omitted, signals, signals_omitted, verified_at)
        select decision_id, created_at, 'allow', true, user_id, case when user_id is null then coalesce(email, phone) end, email, phone, ip,
            signup ->> 'auth_method', nullif(signup ->> 'oauth_provider', ''), nullif(signup ->> 'country_code', ''),
            nullif(nullif(signup -> 'user_metadata', 'null'), '{}'), nullif(signup -> 'user_metadata' = 'null', false),
            nullif(nullif(signup -> 'signals', 'null'), '{}'), nullif(signup -> 'signals' = 'null', false), verified_at
        from unlogged
        returning id, decided_at, email, ip, phone, signals
    ), counted as (
        insert into gate_internal.signup_counts
        select key, decided_at, id from logged, unnest(counted_keys) as name, gate_internal.count_key(name, email, ip, phone, signals) as key
        where key is not null
    ), made as (
        insert into gate.users (id, email, email_verified, phone, is_anonymous, created_at, signup, verified_at)
        select user_id, own.email, own.email is not null and own.verified_at is not null, own.phone, own.signup ->> 'auth_method' = 'anonymous',
            own.created_at, own.signup || jsonb_build_object('decision_id', decision_id), nullif(own.verified_at, '-infinity')
        from numbered as own where user_id is not null
        on conflict (id) do nothing
        returning id
    )
    select (select count(*) from (select coalesce(user_id::text, decision_id::text) from unlogged union select id::text from made) as either),
        (select jsonb_agg(jsonb_build_object('index', ordinality - 1, 'problem', problem)) from given where problem is not null)
    into added, invalid;
    if added > 0 then
        perform gate_internal.audit('import', 'history', null, jsonb_build_object('added', added));
    end if;
    return jsonb_strip_nulls(jsonb_build_object('added', added, 'skipped', jsonb_array_length(rows) - added, 'invalid', invalid));
end $$;
comment on function gate.import_history is 'Adds past sign-ups and their users, unjudged. Returns {added, skipped}.';
create or replace function gate_internal.find_waves(since interval, for_watch boolean) returns setof jsonb
stable rows 8 language c as 'MODULE_PATHNAME', 'find_waves_wrapper';
comment on function gate_internal.find_waves is 'The rows of gate.find_waves, with what gate.watch needs beside.';

create or replace function gate.find_waves(since interval default '24 hours') returns table (
    condition text, summary text, started_at timestamptz, signups bigint, expected double precision,
    verified_share double precision, usual_verified_share double precision, collateral double precision, verdict text
) language sql stable security definer set search_path = pg_catalog, pg_temp set jit = off
begin atomic
    select wave.* from gate_internal.find_waves(since, for_watch => false) as found, jsonb_to_record(found) as wave (
        condition text, summary text, started_at timestamptz, signups bigint, expected double precision,
        verified_share double precision, usual_verified_share double precision, collateral double precision, verdict text);
end;
comment on function gate.find_waves is 'Unusual groups of sign-ups that today''s rules let in, strongest first, each with a condition. Writes nothing.';

create or replace function gate.top_values(variable text, since interval default '24 hours', condition text default 'true', max integer default 10)
returns table (value text, signups bigint, rejected bigint, verified bigint)
stable security definer set search_path = pg_catalog, pg_temp set jit = off
language c as 'MODULE_PATHNAME', 'top_values_wrapper';
comment on function gate.top_values is 'The commonest values of a variable or a key, among the logged attempts that match a condition.';
create or replace function gate_internal.send_wave(data jsonb) returns void
strict language c as 'MODULE_PATHNAME', 'send_wave_wrapper';
comment on function gate_internal.send_wave is 'Sends wave.found.';

-- Its rule ends a day after its last sign-up, and follows its condition at most every ten minutes.
create or replace function gate_internal.hold_wave(wave gate_internal.waves) returns void
language plpgsql as $$
declare
    rule gate.rules;
    ends timestamptz := wave.last_at + interval '24 hours';
begin
    select * into rule from only gate.rules where wave_id = wave.id for update skip locked;
    if not found then
        if wave.ruled_at is not null or (select count(*) from only gate.rules where wave_id is not null) >= 3 then
            return;
        end if;
    elsif rule.enabled and rule.condition <> wave.condition and wave.ruled_at < clock_timestamp() - interval '10 minutes' then
        delete from only gate.rules where id = rule.id;
    else
        update only gate.rules set expires_at = ends where id = rule.id and enabled and expires_at < ends - interval '1 hour';
        return;
    end if;
    insert into gate.rules (name, condition, action, priority, internal_message, expires_at, wave_id) values (
        format('Wave %s', wave.id), wave.condition, 'restrict', -2147483648, 'Held by gate.watch(), as part of an attack.', ends, wave.id)
    on conflict (name) do nothing;
    update only gate_internal.waves set ruled_at = clock_timestamp() where id = wave.id;
end $$;
comment on function gate_internal.hold_wave is 'Makes, renews or extends the rule for a wave.';

create or replace function gate.watch() returns integer
language plpgsql security definer set search_path = pg_catalog, pg_temp set jit = off set timezone = 'UTC' as $$
declare
    seen record;
    wave gate_internal.waves;
    news integer := 0;
begin
    -- Only watch takes this lock. Whoever has it is looking already.
    begin
        lock table only gate_internal.watching in exclusive mode nowait;
    exception when lock_not_available then
        return 0;
    end;
    -- An older snapshot than the last look's fails here, and so cannot tell of a wave again.
    insert into gate_internal.watching values (true, clock_timestamp()) on conflict (is_only) do update set looked_at = excluded.looked_at;
    with ended as (
        delete from only gate.rules where id in (
            select id from only gate.rules where wave_id is not null and enabled and expires_at <= clock_timestamp() for update skip locked)
        returning wave_id)
    update only gate_internal.waves set ruled_at = null where id in (table ended);
    delete from only gate_internal.waves where last_at < now() - interval '7 days';

    for seen in
        select whole - '{condition,summary,last_at,deserves_rule,catches_people,members,personal_texts}'::text[] as figures, parts.*
        from gate_internal.find_waves('24 hours', for_watch => true) as whole, jsonb_to_record(whole) as parts (
            condition text, summary text, last_at timestamptz, deserves_rule boolean, catches_people boolean, members bigint[], personal_texts text[])
    loop
        select * into wave from only gate_internal.waves as known
        where known.condition = seen.condition
            or 2 * (select count(*) from (select unnest(known.members) intersect select unnest(seen.members)) as shared)
                >= least(cardinality(known.members), cardinality(seen.members))
        order by known.condition = seen.condition desc nulls last, id limit 1;
        if not found then
            wave.id := nextval('gate_internal.waves_id_seq');
            perform gate_internal.send_wave(seen.figures || jsonb_build_object('wave_id', wave.id));
            news := news + 1;
        end if;
        insert into gate_internal.waves values (
            wave.id, seen.members[greatest(cardinality(seen.members) - 199, 1):], seen.last_at,
            seen.condition, seen.summary, seen.personal_texts)
        on conflict (id) do update set (members, last_at, condition, summary, personal_texts) = (
            excluded.members, excluded.last_at, excluded.condition, excluded.summary, excluded.personal_texts)
        returning * into wave;
        if seen.deserves_rule and gate_internal.setting('on_wave') = 'restrict' and gate_internal.setting('default_action') <> 'reject' then
            perform gate_internal.hold_wave(wave);
        elsif seen.catches_people then
            update only gate.rules set expires_at = clock_timestamp() where id in (
                select id from only gate.rules where wave_id = wave.id and enabled and condition = wave.condition for update skip locked);
        end if;
    end loop;
    return news;
end $$;
comment on function gate.watch is 'Looks for new waves, sends wave.found for each, and returns how many. Call it each minute.';
create or replace function gate_internal.rules_json() returns jsonb
language sql stable
return (
    select coalesce(jsonb_agg(jsonb_strip_nulls(to_jsonb(rule) - 'id') order by priority desc, id), '[]')
    from only gate.rules as rule where wave_id is null);
comment on function gate_internal.rules_json is 'The rules as they are exported, in order.';

create or replace function gate_internal.settings_json() returns jsonb
language sql stable
return (select coalesce(jsonb_object_agg(name, value), '{}') from only gate_internal.setting_values);
comment on function gate_internal.settings_json is 'The changed settings as they are exported.';

create or replace function gate.export_config() returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp set timezone = 'UTC'
-- A forced policy then raises an error, rather than leave rules out.
set row_security = off as $$
begin
    -- A snapshot from before the locks would see a table as empty that was truncated and refilled.
    lock table only gate.rules, only gate_internal.setting_values, only gate_internal.lists, only gate_internal.entries in access share mode;
    return jsonb_build_object(
        'version', 1,
        'settings', gate_internal.settings_json(),
        'rules', gate_internal.rules_json(),
        'lists', (
            select jsonb_agg(jsonb_build_object('name', name, 'kind', kind, 'entries', (
                select coalesce(jsonb_agg(gate_internal.entry_json(entry) order by value), '[]')
                from only gate_internal.entries as entry where list_id = id
            )) order by name collate "C")
            from only gate_internal.lists));
end $$;
comment on function gate.export_config is 'The rules, lists and changed settings, in a stable order and without secrets.';
create or replace function gate_internal.check_config(config jsonb) returns void
language c as 'MODULE_PATHNAME', 'check_config_wrapper';
comment on function gate_internal.check_config is 'Refuses a malformed configuration, naming the path.';

create or replace function gate_internal.import_list(list jsonb) returns void
language plpgsql as $$
declare
    target gate_internal.lists;
begin
    if not exists (select from only gate_internal.lists where name = list ->> 'name') then
        perform gate.create_list(list ->> 'name', list ->> 'kind');
    end if;
    target := gate_internal.list_named(list ->> 'name');
    if target.kind <> list ->> 'kind' and target.id < 100 then
        raise invalid_parameter_value using message = format('the built-in list "%s" holds domains', target.name);
    end if;
    update only gate_internal.lists set kind = list ->> 'kind' where id = target.id and kind <> list ->> 'kind';
    delete from only gate_internal.entries where list_id = target.id;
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
    if rule.id is null or exists (select from only gate.rules where priority = rule.priority and id > rule.id) then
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
    lock table only gate.rules in share row exclusive mode;
    before := jsonb_build_object('settings', gate_internal.settings_json(), 'rules', gate_internal.rules_json());
    last_audited := (select coalesce(max(id), 0) from only gate_internal.audit_trail);
    begin
        if config -> 'settings' <> 'null' then
            delete from only gate_internal.setting_values;
            for part in select * from jsonb_each_text(config -> 'settings') loop
                path := '$.settings.' || left(part.key, 80);
                perform gate.configure(part.key, part.value);
            end loop;
        end if;
        if config -> 'rules' <> 'null' then
            with deleted as (delete from only gate.rules where wave_id is null returning name, id)
            select jsonb_object_agg(name, id) into old_ids from deleted;
        end if;
        if config -> 'lists' <> 'null' then
            path := '$.lists';
            perform gate.drop_list(name) from only gate_internal.lists
            where id >= 100 and name not in (select given ->> 'name' from jsonb_array_elements(config -> 'lists') as given);
            delete from only gate_internal.entries where list_id < 100;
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
    delete from only gate_internal.audit_trail where id > last_audited and transaction_id = pg_current_xact_id();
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
    replaced bigint := (select count(*) from only gate.rules where wave_id is null);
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
create or replace function gate_internal.undo_user(id uuid, to_undo jsonb) returns boolean
strict language c as 'MODULE_PATHNAME', 'undo_user_wrapper';
comment on function gate_internal.undo_user is 'Gives a user their earlier standing, unless it has been set again since.';

create or replace function gate_internal.undo_rule(before jsonb, after jsonb) returns boolean
language plpgsql as $$
declare
    earlier gate.rules := jsonb_populate_record(null::gate.rules, before);
    later gate.rules := jsonb_populate_record(null::gate.rules, after);
    present gate.rules;
begin
    select * into present from only gate.rules where id = coalesce(earlier.id, later.id);
    if found <> (after is not null) or found and present is distinct from later
        or exists (select from only gate.rules where name = earlier.name and id <> earlier.id)
    then
        return false;
    end if;
    if before is null then
        delete from only gate.rules where id = later.id;
    elsif after is null then
        insert into gate.rules overriding system value values (earlier.*);
    else
        update only gate.rules set (name, condition, action, priority, enabled, internal_message, public_message, http_code, expires_at) = (
            earlier.name, earlier.condition, earlier.action, earlier.priority, earlier.enabled, earlier.internal_message,
            earlier.public_message, earlier.http_code, earlier.expires_at)
        where id = earlier.id;
        update only gate.rules set wave_id = earlier.wave_id where id = earlier.id and earlier.wave_id is not null;
    end if;
    return true;
end $$;
comment on function gate_internal.undo_rule is 'Takes a rule from one state back to another, if it is still in the later one.';

create or replace function gate_internal.undo_entry(list text, before jsonb, after jsonb) returns boolean
language plpgsql as $$
declare
    entry_value text := coalesce(before, after) ->> 'value';
    target gate_internal.lists := (select lists from only gate_internal.lists where name = list);
    present gate_internal.entries;
    later gate_internal.entries := jsonb_populate_record(null::gate_internal.entries, after);
begin
    if entry_value is null or target.id is null then
        return false;
    end if;
    select entry.* into present from only gate_internal.entries as entry, gate_internal.entry(target.kind, entry_value, is_new => false) as normal
    where (entry.list_id, entry.specificity, entry.value) = (target.id, normal.specificity, normal.value) for update of entry;
    if (found, present.public_message, present.internal_message, present.expires_at)
        is distinct from (after is not null, later.public_message, later.internal_message, later.expires_at)
    then
        return false;
    elsif before is null then
        return gate.list_remove(list, entry_value);
    end if;
    perform gate.list_add(list, entry_value, before ->> 'public_message', before ->> 'internal_message', (before ->> 'expires_at')::timestamptz);
    return true;
end $$;
comment on function gate_internal.undo_entry is 'The same, for an entry of a list.';

create or replace function gate_internal.undone_as(step gate_internal.audit_trail) returns text
language sql immutable
return case
    when step.object like 'user %' and step.action in ('restrict', 'approve', 'ban', 'unban', 'undo') then 'user'
    when step.object like 'rule %' then 'rule'
    when step.object like 'setting %' then 'setting'
    when step.object like 'list %' and step.action in ('add', 'remove') then 'entry'
    when step.object = 'rules' then step.action
    when step.object like 'change %' then 'nothing' end;
comment on function gate_internal.undone_as is 'How a row of the audit log is taken back; null if it cannot be.';

create or replace function gate_internal.is_undone(change bigint) returns boolean
language plpgsql stable as $$
begin
    return (select bool_or(not gate_internal.is_undone(undoing.change))
        from only gate_internal.audit_trail as undoing where object = 'change ' || is_undone.change) is true;
end $$;
comment on function gate_internal.is_undone is 'Whether a change was undone, by one that has not been undone in turn.';

-- A change that was undone and its undoing cancel out, so that changes can be taken back one after another.
create or replace function gate_internal.is_changed_since(step gate_internal.audit_trail) returns boolean
language sql stable
return exists (
    select from only gate_internal.audit_trail as later, coalesce(later.change, later.id) as change_id
    where later.object = step.object and later.at > step.at and change_id <> coalesce(step.change, step.id)
        and (later.about = step.about or later.about is null and later.action not in ('add', 'remove'))
        and not gate_internal.is_undone(change_id)
        and not exists (select from only gate_internal.audit_trail where coalesce(change, id) = change_id and object like 'change %'));
comment on function gate_internal.is_changed_since is 'Whether a later change that still holds has touched the same thing.';

create or replace function gate_internal.undo_step(step gate_internal.audit_trail) returns boolean
language plpgsql as $$
declare
    kind text := gate_internal.undone_as(step);
    subject text := substr(step.object, strpos(step.object, ' ') + 1);
begin
    if kind = 'user' then
        return coalesce(gate_internal.undo_user(subject::uuid, step.to_undo), false);
    elsif gate_internal.is_changed_since(step) then
        return false;
    elsif kind = 'rule' then
        return gate_internal.undo_rule(step.before, step.after);
    elsif kind = 'entry' then
        return gate_internal.undo_entry(subject, step.before, step.after);
    elsif kind = 'truncate' then
        return (select bool_or(gate_internal.undo_rule(rule, null)) from jsonb_array_elements(step.before) as rule) is true;
    elsif kind = 'setting' and to_jsonb(gate_internal.setting(subject)) = step.after then
        perform gate.configure(name, nullif(step.before #>> '{}', default_value)) from only gate_internal.setting_definitions where name = subject;
        return true;
    elsif kind = 'import' and step.after = jsonb_build_object('settings', gate_internal.settings_json(), 'rules', gate_internal.rules_json()) then
        perform gate.import_config(step.before);
        return true;
    end if;
    return false;
end $$;
comment on function gate_internal.undo_step is 'Takes back one row of the audit log. False if its subject has changed since.';

create or replace function gate.undo(change bigint) returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp set timezone = 'UTC'
-- Its rules keep their ids, and must not be taken for a dump's.
set check_function_bodies = on as $$
declare
    steps gate_internal.audit_trail[] := array(
        select step from only gate_internal.audit_trail as step where coalesce(step.change, id) = undo.change
        -- Users are locked in the order that gate.review_matching takes.
        order by case when object like 'user %' then object end collate "C", id desc);
    step gate_internal.audit_trail;
    undone bigint := 0;
    left_alone bigint := 0;
begin
    select * into step from unnest(steps) as each_step where gate_internal.undone_as(each_step) is null limit 1;
    if found then
        raise object_not_in_prerequisite_state using
            message = format('change %s cannot be undone, as it includes "%s" on %s', change, step.action, left(step.object, 80)),
            detail = 'Nothing was changed.',
            hint = 'Rules, settings, reviews of users, and entries that were added or removed by hand can be undone.';
    elsif steps = '{}' then
        raise no_data_found using
            message = format('change %s does not exist', coalesce(change::text, 'null')), hint = 'See the column change of gate.audit_log.';
    elsif exists (select from unnest(steps) where object not like 'user %' and object not like 'change %') then
        lock table only gate.rules in share row exclusive mode;
    end if;
    perform gate_internal.current_change(is_new => true);
    foreach step in array steps loop
        continue when gate_internal.undone_as(step) = 'nothing';
        if gate_internal.undo_step(step) then
            undone := undone + 1;
        else
            left_alone := left_alone + 1;
        end if;
    end loop;
    if undone > 0 then
        perform gate_internal.audit('undo', 'change ' || change, null, jsonb_build_object('undone', undone, 'left', left_alone));
    end if;
    perform gate_internal.current_change(is_new => true);
    return jsonb_build_object('undone', undone, 'left', left_alone);
end $$;
comment on function gate.undo is 'Takes back a change in gate.audit_log, apart from what has changed again since. Returns {undone, left}.';
-- It runs in parallel only in a query of its own, and if the planner sees a pattern that few rows are like.
create or replace function gate_internal.changes_with(search text, max integer, skip bigint) returns setof bigint
language plpgsql stable rows 50 set plan_cache_mode = force_custom_plan as $$
declare
    pattern text := '%' || regexp_replace(lower(search), '[\\%_]', '\\\&', 'g') || '%';
begin
    return query
    select distinct coalesce(change, id) from only gate_internal.audit_trail
    where search is null or lower(actor || ' ' || action || ' ' || object) like pattern
    order by 1 desc offset skip limit max;
end $$;
comment on function gate_internal.changes_with is 'The newest changes that have that text in a row.';

create or replace function gate.recent_changes(search text default null, max integer default 50, skip bigint default 0)
returns table (
    change bigint, at timestamptz, actor text, login text, action text, object text, before jsonb, after jsonb,
    rows bigint, can_undo boolean, is_undone boolean, is_uncommitted boolean
) language plpgsql stable security definer set search_path = pg_catalog, pg_temp set jit = off as $$
begin
    if (max between 1 and 10000 and skip >= 0) is not true then
        raise invalid_parameter_value using message = 'max must be from 1 to 10000, and skip not negative', hint = 'Leave them out for the newest 50.';
    end if;
    return query
    select chosen.id, shown.at, shown.actor, shown.login, shown.action, shown.object, shown.before, shown.after, whole.rows, whole.can_undo,
        gate_internal.is_undone(chosen.id),
        (shown.transaction_id = pg_current_xact_id_if_assigned()) is true
    from gate_internal.changes_with(search, max, skip) as chosen (id), lateral (
        -- An undoing is best known by its last row.
        select count(*) as rows, bool_and(gate_internal.undone_as(step) is not null) as can_undo,
            coalesce(min(step.id) filter (where step.object like 'change %'), min(step.id)) as shown_id
        from only gate_internal.audit_trail as step where coalesce(step.change, step.id) = chosen.id
    ) as whole join only gate_internal.audit_trail as shown on shown.id = whole.shown_id
    order by chosen.id desc;
end $$;
comment on function gate.recent_changes is 'The audit log with one row for each change, newest first, and whether gate.undo can take it back.';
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
            when 'gate_internal.first_keys'::regclass then 'where false'
            else '' end);
    end loop;
end $$;
-- What earlier releases stored is converted as it comes in, by an update or from a dump.

create or replace function gate_internal.respelled_phone(phone text) returns text
immutable strict parallel safe language c as 'MODULE_PATHNAME', 'respelled_phone_wrapper';
comment on function gate_internal.respelled_phone is 'A number that any release has stored, as it is spelt now.';

create or replace function gate_internal.respelled(contact text) returns text
language sql immutable
return case when strpos(contact, '@') > 0 then normalize(contact) else gate_internal.respelled_phone(contact) end;
comment on function gate_internal.respelled is 'The same for an email or a phone.';

create or replace function gate_internal.respelled_count_key(key text, at timestamptz, decision_id bigint) returns text
language sql stable
return case
    when starts_with(key, 'canonicalEmail ') then 'canonicalEmail ' || gate_internal.canonical_email(normalize(substr(key, 16)))
    when starts_with(key, 'phone ') then 'phone ' || gate_internal.respelled_phone(substr(key, 7))
    when key ~ '^((ip|subnet) 64:ff9b:|phonePrefix )' then coalesce((
        select gate_internal.count_key(split_part(key, ' ', 1), null, ip, gate_internal.respelled_phone(phone), null) from only gate_internal.decision_log
        where (decided_at, id) = (at, decision_id)), key)
    else key end;
comment on function gate_internal.respelled_count_key is 'The same for the key of a count.';

-- Each changes nothing that is in today's form. A dump's tables come in any order, so what needs two
-- tables is listed under both. Their writes go one way, from the audit log to users to decisions.
create or replace function gate_internal.conversions(relation regclass) returns setof text
language sql stable
begin atomic
    select statement from (values
    ('gate_internal.held_signups'::regclass, $$
        with former as (delete from only gate_internal.held_signups returning *)
        insert into gate_internal.holds
        select -id, held_at,
            least(coalesce(expires_at, now() + interval '30 days'), guessed_at + interval '10 minutes'), null, event_user_id,
            gate_internal.digest(email), gate_internal.digest(gate_internal.canonical_email(email)),
            gate_internal.digest(number), gate_internal.digest(subject),
            coalesce(email, number) is null and outcome <> 'allow' and not (method = 'anonymous' and event_user_id is not null),
            method, outcome, verdict ->> 'rule_name', verdict ->> 'public_message', verdict ->> 'internal_message', null,
            coalesce(verdict -> 'signup', '{}') - 'contact', guessed_at
        from former, lateral (values (
            normalize(verdict ->> 'email'), gate_internal.respelled_phone(verdict ->> 'phone'),
            coalesce(verdict ->> 'outcome', 'restrict'), coalesce(verdict #>> '{signup,auth_method}', 'oauth')
        )) as parts (email, number, outcome, method)$$),

    -- Two spellings of one address may both be there, so the unique index lets go of the former one.
    ('gate.users', $$
        update only gate.users set email = normalize(users.email), phone = gate_internal.respelled_phone(users.phone),
            owns_email = users.owns_email and users.email is normalized is not false
        from %s as former
        where former.id = users.id and (former.email is not normalized or former.phone <> gate_internal.respelled_phone(former.phone))$$),
    ('gate.users', $$
        update only gate.users set own_contacts = jsonb_build_object(kind || ' ' || contact, false)
            || case when users.phone is null then '{}' else jsonb_build_object('phone ' || users.phone, false) end
        from %s as former, gate_internal.respelled(former.signup ->> 'contact') as contact, lateral (
            select case when contact ~ '^[+][0-9]+$' then 'phone' when contact ~ '^[^ ]+ ' then 'identity' when contact ~ '@' then 'email' end
        ) as named (kind)
        where former.id = users.id and users.own_contacts is null and kind is not null
            and contact is distinct from coalesce(users.email, users.phone)$$),
    ('gate.users', $$
        update only gate.users set restricted_by_default = coalesce(users.rule_name, users.internal_message) is null and not exists (
            select from only gate_internal.audit_trail where about = users.id::text and action = 'restrict' and at >= users.restricted_at)
        from %s as former where former.id = users.id and former.restricted_at is not null and former.restricted_by_default is null$$),
    ('gate_internal.audit_trail', $$
        update only gate.users set restricted_by_default = false from %s as former
        where users.id = case when former.action = 'restrict' then former.about::uuid end
            and restricted_by_default and former.at >= restricted_at$$),

    ('gate_internal.decision_log', $$
        update only gate_internal.decision_log as log
        set email = normalize(log.email), phone = gate_internal.respelled_phone(log.phone), contact = gate_internal.respelled(log.contact)
        from %s as former
        where (former.decided_at, former.id) = (log.decided_at, log.id)
            and (former.email is not normalized or former.phone <> gate_internal.respelled_phone(former.phone))$$),
    -- A row whose user got another id than the event's had that as its contact, or was named by the user.
    ('gate_internal.decision_log', $$
        update only gate_internal.decision_log as log set user_id = log.contact::uuid, contact = null from %s as former
        where (former.decided_at, former.id) = (log.decided_at, log.id) and former.contact is distinct from former.user_id::text
            and former.contact ~ '^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$'$$),
    ('gate_internal.decision_log', $$
        update only gate_internal.decision_log as log set user_id = users.id, contact = null
        from %s as former join only gate.users on users.email = former.email and signup -> 'decision_id' = to_jsonb(former.id)
        where (former.decided_at, former.id) = (log.decided_at, log.id) and signup ? 'contact' and log.user_id is distinct from users.id$$),
    ('gate.users', $$
        update only gate_internal.decision_log as log set user_id = former.id, contact = null from %s as former
        where log.contact = gate_internal.respelled(former.signup ->> 'contact') and to_jsonb(log.id) = former.signup -> 'decision_id'
            and log.user_id is distinct from former.id$$),

    ('gate_internal.signup_counts', $$
        update only gate_internal.signup_counts as counts set key = respelled
        from %s as former, gate_internal.respelled_count_key(former.key, former.decided_at, former.decision_id) as respelled
        where respelled <> former.key
            and (counts.key, counts.decided_at, counts.decision_id) = (former.key, former.decided_at, former.decision_id)$$),

    -- A dump brings its own keys.
    ('gate.signing_keys', $$
        with own as (
            delete from only gate_internal.first_keys
            where exists (select from %s as former where former.kid not in (table only gate_internal.first_keys)) returning kid)
        delete from only gate.signing_keys where kid in (table own)$$),

    -- Of two spellings of one entry, today's stays.
    ('gate_internal.entries', $$
        with moved as (
            delete from only gate_internal.entries using %s as former
            where (former.list_id, former.specificity, former.value) = (entries.list_id, entries.specificity, entries.value)
                and (former.value is not normalized or former.specificity > 352 and starts_with(former.value, '64:ff9b:')
                    or former.specificity = 100 and former.value <> gate_internal.respelled_phone(former.value))
            returning entries.*)
        insert into gate_internal.entries (list_id, specificity, value, expires_at, public_message, internal_message)
        select list_id, coalesce(network.specificity, moved.specificity),
            coalesce(network.value, case moved.specificity when 100 then gate_internal.respelled_phone(moved.value) end, normalize(moved.value)),
            expires_at, public_message, internal_message
        from moved left join lateral (
            select * from gate_internal.entry('network', case when moved.specificity > 352 then moved.value else '::1' end, is_new => false)
        ) as network on moved.specificity > 352
        on conflict do nothing$$)
    ) as conversion (source, statement) where source = relation;
end;
comment on function gate_internal.conversions is 'The statements that bring a table''s rows, named by %s, to today''s form.';

create or replace procedure gate_internal.convert(relation regclass)
language plpgsql security definer set search_path = pg_catalog, pg_temp set check_function_bodies = on as $$
declare
    statement text;
begin
    for statement in select gate_internal.conversions(relation) loop
        execute format(statement, 'only ' || relation);
    end loop;
end $$;
comment on procedure gate_internal.convert is 'Converts a whole table.';

create or replace function gate_internal.convert_restored() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp set check_function_bodies = on as $$
declare
    statement text;
begin
    -- Of two tables that are loaded side by side, the second then sees the first.
    perform pg_advisory_xact_lock(hashtext('signup_gate'), 0);
    for statement in select gate_internal.conversions(tg_relid) loop
        execute format(statement, 'restored');
    end loop;
    return null;
end $$;
comment on function gate_internal.convert_restored is 'Trigger: converts the rows of a dump.';

do $$
declare
    relation regclass;
begin
    -- Every dump turns that setting off.
    foreach relation in array '{gate.users, gate.signing_keys, gate_internal.audit_trail, gate_internal.decision_log, gate_internal.entries,
        gate_internal.held_signups, gate_internal.signup_counts}'::regclass[]
    loop
        execute format(
            'create or replace trigger convert after insert on %1$s referencing new table as restored
                 when (current_setting(''check_function_bodies'') = ''off'') execute function gate_internal.convert_restored();
             alter table %1$s enable always trigger convert', relation);
    end loop;
end $$;
call gate_internal.hand_over(resets_grants => true);

grant usage on schema gate to public;
grant execute on function gate.jwks, gate.verify_token, gate.authenticate, gate.uid, gate.user_id to public;
-- It asks for the right to gate.matching_users itself.
grant execute on function gate_internal.matching_users to public;

grant execute on function gate.get_user, gate.restrict_user, gate.approve_user, gate.ban_user, gate.revoke_tokens, gate.create_invite, gate.is_held,
    gate.redeem_invite
to gate_admin, gate_auth;
grant select on gate.review_queue to gate_admin, gate_auth;

grant execute on function
    gate.hook_evaluate_signup, gate.hook_custom_access_token, gate.hook_after_user_created, gate.hook_http,
    gate.sign_up, gate.register_user, gate.convert_user, gate.change_email, gate.verify_email, gate.delete_user,
    gate.issue_token, gate.link_identity
to gate_auth;

-- Not TRIGGER: a trigger of the admin's would run as the owner, inside the definer functions.
grant select, insert, update, delete, truncate on gate.rules to gate_admin;
grant select on
    gate.settings, gate.lists, gate.list_entries, gate.decisions, gate.users, gate.bans, gate.invite_uses,
    gate.rule_stats, gate.audit_log, gate.invites, gate.variables, gate.decision_details
to gate_admin;
grant select (kid, class, public_key, is_encrypted, created_at, signs_from, signs_until, revoked_at)
on gate.signing_keys to gate_admin;
grant execute on function
    gate.configure, gate.move_rule, gate.test_signup, gate.test_event, gate.explain_signup,
    gate.create_list, gate.drop_list, gate.list_add, gate.list_remove,
    gate.list_import(text, text, boolean, text, boolean), gate.list_import(text, bytea, boolean, text, boolean),
    gate.import_ip_countries(text), gate.import_ip_countries(bytea), gate.import_ip_country_files,
    gate.rotate_keys, gate.revoke_key, gate.set_webhook_secrets,
    gate.rule_activity, gate.backtest, gate.matching_users, gate.lint, gate.build_condition,
    gate.export_config, gate.import_config, gate.import_config_file, gate.import_stack_config, gate.import_stack_config_file,
    gate.purge, gate.unban, gate.unban_user, gate.revoke_invite,
    gate.try_list_import, gate.try_import_countries, gate.import_ip_networks, gate.try_import_networks,
    gate.backtest_edit, gate.parse_condition, gate.check_condition
to gate_admin;

grant execute on function gate.find_users to gate_admin, gate_auth;
grant execute on function gate.take_events, gate.finish_events to gate_auth;
grant execute on function gate.subscribe, gate.unsubscribe, gate.review_matching, gate.undo, gate.recent_changes to gate_admin;
grant select on gate.subscriptions to gate_admin;
grant execute on function gate.import_history, gate.find_waves, gate.top_values to gate_admin;
grant execute on function gate.watch, gate.readiness to gate_admin, gate_auth;
grant execute on function gate.open_request, gate.close_request, gate.openid_configuration to gate_auth;
grant execute on function gate.hook_evaluate_change, gate.release_user_id, gate.user_ids to gate_auth;
grant execute on function gate.create_api_key, gate.revoke_api_key to gate_admin;
grant select on gate.api_keys to gate_admin;

grant select on gate.review_queue, gate.users, gate.bans, gate.invites, gate.invite_uses to gate_reviewer;
grant execute on function
    gate.get_user, gate.is_held, gate.find_users, gate.approve_user, gate.restrict_user, gate.ban_user, gate.unban, gate.unban_user,
    gate.create_invite, gate.revoke_invite
to gate_reviewer;
do $$
begin
    perform gate_internal.make_first_keys();
exception when config_file_error then
    raise warning 'no signing keys were made: %', sqlerrm using hint = 'Mend the key file, and call gate.rotate_keys().';
end $$;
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
            ('convert_user', 'uuid, ' || attempt || ', boolean'), ('change_email', 'uuid, text'),
            ('register_user', 'uuid, text, text, boolean, boolean'), ('ban_user', 'uuid, text, text'),
            ('create_invite', 'integer, timestamp with time zone, text, text, text')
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
