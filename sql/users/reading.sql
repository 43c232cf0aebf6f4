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
