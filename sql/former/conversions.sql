-- What earlier releases stored is converted as it comes in, by an update or from a dump.

create or replace function gate_internal.respelled_phone(phone text) returns text
immutable strict parallel safe language c as 'MODULE_PATHNAME', 'respelled_phone_wrapper';
comment on function gate_internal.respelled_phone is 'A number that any release has stored, as it is spelt now.';

create or replace function gate_internal.respelled(contact text) returns text
language sql immutable
return case when strpos(contact, '@') > 0 then normalize(contact) else gate_internal.respelled_phone(contact) end;
comment on function gate_internal.respelled is 'An email or a phone that any release has stored, as it is spelt now.';

create or replace function gate_internal.respelled_count_key(key text, at timestamptz, decision_id bigint)
returns text
language sql stable
return case
    when starts_with(key, 'canonicalEmail ')
        then 'canonicalEmail ' || gate_internal.canonical_email(normalize(substr(key, 16)))
    when starts_with(key, 'phone ')
        then 'phone ' || gate_internal.respelled_phone(substr(key, 7))
    when key ~ '^((ip|subnet) 64:ff9b:|phonePrefix )' then coalesce((
        select gate_internal.count_key(split_part(key, ' ', 1), null, ip, gate_internal.respelled_phone(phone), null)
        from only gate_internal.decision_log
        where (decided_at, id) = (at, decision_id)
    ), key)
    else key
end;
comment on function gate_internal.respelled_count_key is 'A count''s key from any release, as it is spelt now.';

-- The statements run in this order, and none changes a row that is in today's form.
--
-- A dump's tables come in any order, so a conversion that needs two tables is listed under both. To keep a
-- parallel restore from deadlocking, their writes go one way: from the audit log to users to decisions.
create or replace function gate_internal.conversions(relation regclass) returns setof text
language sql stable
begin atomic
    select statement from (values
    -- Before 0.3.0, the pending attempts had another table.
    ('gate_internal.held_signups'::regclass, $$
        with former as (delete from only gate_internal.held_signups returning *)
        insert into gate_internal.holds
        select
            -id,
            held_at,
            least(coalesce(expires_at, now() + interval '30 days'), guessed_at + interval '10 minutes'),
            null,
            event_user_id,
            gate_internal.digest(email),
            gate_internal.digest(gate_internal.canonical_email(email)),
            gate_internal.digest(number),
            gate_internal.digest(subject),
            coalesce(email, number) is null
                and outcome <> 'allow'
                and not (method = 'anonymous' and event_user_id is not null),
            method,
            outcome,
            verdict ->> 'rule_name',
            verdict ->> 'public_message',
            verdict ->> 'internal_message',
            null,
            coalesce(verdict -> 'signup', '{}') - 'contact',
            guessed_at
        from former, lateral (values (
            normalize(verdict ->> 'email'),
            gate_internal.respelled_phone(verdict ->> 'phone'),
            coalesce(verdict ->> 'outcome', 'restrict'),
            coalesce(verdict #>> '{signup,auth_method}', 'oauth')
        )) as parts (email, number, outcome, method)$$),

    -- The marks of 0.3.0 have 24 bits, so a stranger matches one of many by chance. Only a few are worth keeping.
    ('gate_internal.lapsed_holds', $$
        delete from only gate_internal.lapsed_holds
        where length(mark) = 5
            and exists (select from %s as former where length(former.mark) = 5)
            and exists (select from only gate_internal.lapsed_holds where length(mark) = 5 offset 1000)$$),

    -- Before 0.4.0 a restriction had no cause, and a permanent ban was stored inside one. This statement comes
    -- first for the table, as the others need rows that pass its checks. It also mends what else would fail them.
    ('gate.users', $$
        update only gate.users
        set restricted_at = case when is_permanent then coalesce(former.restricted_at, former.banned_at)
                else former.restricted_at end,
            restriction_cause = case
                when not has_restriction then case when is_permanent then 'ban' end
                when is_by_default then 'default'
                when former.rule_name is not null or former.restricted_by_refusal then 'rule'
                else 'admin' end,
            restricted_by_default = case when has_restriction or is_permanent then is_by_default end,
            restricted_by_refusal = case when has_restriction then former.restricted_by_refusal end,
            rule_name = case when has_restriction then former.rule_name end,
            restriction_public_message = case when has_own_message then former.public_message end,
            restriction_internal_message = case when has_restriction then former.internal_message end,
            public_message = case when has_own_message or is_permanent then former.public_message end,
            internal_message = case when has_restriction or is_permanent then former.internal_message end,
            banned_until = case when former.banned_at is not null then former.banned_until end,
            ban_public_message = case
                when is_permanent then former.public_message
                when former.banned_at is not null then former.ban_public_message end,
            ban_internal_message = case
                when is_permanent then former.internal_message
                when former.banned_at is not null then former.ban_internal_message end,
            email_verified = former.email_verified and former.email is not null,
            has_dropped_email = case when former.email is null then former.has_dropped_email end
        from %s as former
        cross join lateral (
            select
                former.banned_at is not null and former.banned_until is null,
                -- The restriction was made by the last decision on the user, and no rule made it.
                former.restricted_at = coalesce(former.standing_set_at, former.banned_at)
                    and former.rule_name is null
                    and former.restricted_by_refusal is not true
        ) as ban (is_permanent, made_restriction)
        cross join lateral (
            select
                former.restricted_at is not null and not (is_permanent and made_restriction),
                -- A permanent ban wrote over the restriction's public message, which stayed if it was shortened.
                former.restricted_at is not null
                    and not is_permanent
                    and former.restricted_at is distinct from former.banned_at,
                -- Before 0.3.0, only the audit log told a restriction by hand from one by default.
                not is_permanent and coalesce(
                    former.restricted_by_default,
                    coalesce(former.rule_name, former.internal_message) is null and not exists (
                        select from only gate_internal.audit_trail
                        where about = former.id::text and action = 'restrict' and at >= former.restricted_at))
        ) as restriction (has_restriction, has_own_message, is_by_default)
        where former.id = users.id
            and former.restriction_cause is null
            and (
                former.restricted_at is not null
                or is_permanent
                or num_nonnulls(
                    former.rule_name, former.restricted_by_refusal, former.public_message, former.internal_message) > 0
                or former.banned_at is null
                    and num_nonnulls(former.banned_until, former.ban_public_message, former.ban_internal_message) > 0
                or case when former.email is null then former.email_verified else former.has_dropped_email end
            )$$),
    ('gate_internal.audit_trail', $$
        update only gate.users
        set restricted_by_default = false, restriction_cause = 'admin'
        from %s as former
        where users.id = case when former.action = 'restrict' and former.to_undo is null then former.about::uuid end
            and restriction_cause = 'default'
            and former.at >= restricted_at$$),
    ('gate.users', $$
        select gate_internal.repair_restriction_under_ban(former.id)
        from %s as former
        where former.restricted_by_default is false and former.restriction_cause is distinct from 'ban'$$),
    ('gate_internal.audit_trail', $$
        select gate_internal.repair_restriction_under_ban(about::uuid)
        from (select distinct about from %s as former where action = 'ban' and to_undo ? 'freed') as banned$$),
    ('gate.users', $$
        select gate_internal.repair_resurrected_user(former.id)
        from %s as former
        where former.id in (select id from only gate_internal.deleted_users)$$),
    ('gate_internal.deleted_users', $$
        select gate_internal.repair_resurrected_user(former.id)
        from %s as former
        where former.id in (select id from only gate.users)$$),

    -- Two users may have two spellings of one address. The one with the former spelling leaves the unique index.
    ('gate.users', $$
        update only gate.users
        set email = normalize(users.email),
            phone = gate_internal.respelled_phone(users.phone),
            owns_email = users.owns_email and users.email is normalized is not false
        from %s as former
        where former.id = users.id
            and (former.email is not normalized or former.phone <> gate_internal.respelled_phone(former.phone))$$),
    -- Before 0.3.0, the contact that a user signed up with was in their signup.
    ('gate.users', $$
        update only gate.users
        set own_contacts = jsonb_build_object(kind || ' ' || contact, false)
            || case when users.phone is null then '{}' else jsonb_build_object('phone ' || users.phone, false) end
        from %s as former, gate_internal.respelled(former.signup ->> 'contact') as contact, lateral (
            select case
                when contact ~ '^[+][0-9]+$' then 'phone'
                when contact ~ '^[^ ]+ ' then 'identity'
                when contact ~ '@' then 'email' end
        ) as named (kind)
        where former.id = users.id
            and users.own_contacts is null
            and kind is not null
            and contact is distinct from coalesce(users.email, users.phone)$$),
    -- No dump has user_identifiers.
    ('gate.users', $$
        insert into gate_internal.user_identifiers
        select derived.*
        from %s as former
        join gate_internal.derived_identifiers as derived on user_id = former.id
        on conflict do nothing$$),
    ('gate_internal.setting_values', $$
        select gate_internal.index_devices() from %s as former where name = 'device_key'$$),

    ('gate_internal.decision_log', $$
        update only gate_internal.decision_log as log
        set email = normalize(log.email),
            phone = gate_internal.respelled_phone(log.phone),
            contact = gate_internal.respelled(log.contact)
        from %s as former
        where (former.decided_at, former.id) = (log.decided_at, log.id)
            and (former.email is not normalized or former.phone <> gate_internal.respelled_phone(former.phone))$$),
    -- Before 0.4.0, a rejected attempt's contact was its email, and not its mailbox.
    ('gate_internal.decision_log', $$
        update only gate_internal.decision_log as log
        set contact = gate_internal.canonical_email(log.email)
        from %s as former
        where (former.decided_at, former.id) = (log.decided_at, log.id)
            and former.outcome = 'reject'
            and former.contact = former.email
            and former.contact <> gate_internal.canonical_email(former.email)$$),
    -- Before 0.3.0, if a user got another id than their event gave, their attempt kept the event's id. It had
    -- the user's id as its contact, or else the user's signup named the attempt.
    ('gate_internal.decision_log', $$
        update only gate_internal.decision_log as log
        set user_id = log.contact::uuid, contact = null
        from %s as former
        where (former.decided_at, former.id) = (log.decided_at, log.id)
            and former.contact is distinct from former.user_id::text
            and former.contact ~ '^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$'$$),
    ('gate_internal.decision_log', $$
        update only gate_internal.decision_log as log
        set user_id = users.id, contact = null
        from %s as former
        join only gate.users on users.email = former.email and signup -> 'decision_id' = to_jsonb(former.id)
        where (former.decided_at, former.id) = (log.decided_at, log.id)
            and signup ? 'contact'
            and log.user_id is distinct from users.id$$),
    ('gate.users', $$
        update only gate_internal.decision_log as log
        set user_id = former.id, contact = null
        from %s as former
        where log.contact = gate_internal.respelled(former.signup ->> 'contact')
            and to_jsonb(log.id) = former.signup -> 'decision_id'
            and log.user_id is distinct from former.id$$),

    ('gate_internal.signup_counts', $$
        update only gate_internal.signup_counts as counts
        set key = respelled
        from %s as former,
            gate_internal.respelled_count_key(former.key, former.decided_at, former.decision_id) as respelled
        where respelled <> former.key
            and (counts.key, counts.decided_at, counts.decision_id)
                = (former.key, former.decided_at, former.decision_id)$$),

    -- A dump brings its own signing keys, so those that the install script made are deleted.
    ('gate.signing_keys', $$
        with installed as (
            delete from only gate_internal.first_keys
            where exists (select from %s as former where former.kid not in (table only gate_internal.first_keys))
            returning kid
        )
        delete from only gate.signing_keys where kid in (table installed)$$),

    -- If a list has two spellings of one entry, the one with today's spelling stays.
    ('gate_internal.entries', $$
        with moved as (
            delete from only gate_internal.entries
            using %s as former
            where (former.list_id, former.specificity, former.value)
                    = (entries.list_id, entries.specificity, entries.value)
                and (former.value is not normalized
                    or former.specificity > 352 and starts_with(former.value, '64:ff9b:')
                    or former.specificity = 100 and former.value <> gate_internal.respelled_phone(former.value))
            returning entries.*
        )
        insert into gate_internal.entries (list_id, specificity, value, expires_at, public_message, internal_message)
        select
            list_id,
            coalesce(network.specificity, moved.specificity),
            coalesce(
                network.value,
                case moved.specificity when 100 then gate_internal.respelled_phone(moved.value) end,
                normalize(moved.value)),
            expires_at, public_message, internal_message
        from moved
        left join lateral gate_internal.entry(
            'network', case when moved.specificity > 352 then moved.value else '::1' end, is_new => false
        ) as network on moved.specificity > 352
        on conflict do nothing$$)
    ) as conversion (source, statement)
    where source = relation;
end;
comment on function gate_internal.conversions is
    'The statements that bring a table''s rows to today''s form. In each, %s stands for those rows.';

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
    -- Tables that are loaded in parallel take turns here, so that the later one sees the earlier one's rows.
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
    foreach relation in array '{
        gate.users, gate.signing_keys, gate_internal.audit_trail, gate_internal.decision_log,
        gate_internal.deleted_users, gate_internal.entries, gate_internal.held_signups, gate_internal.lapsed_holds,
        gate_internal.setting_values, gate_internal.signup_counts
    }'::regclass[] loop
        -- Every dump turns check_function_bodies off.
        execute format(
            'create or replace trigger convert after insert on %1$s referencing new table as restored
                 when (current_setting(''check_function_bodies'') = ''off'')
                 execute function gate_internal.convert_restored();
             alter table %1$s enable always trigger convert',
            relation);
    end loop;
end $$;
