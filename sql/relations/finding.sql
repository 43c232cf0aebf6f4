create or replace function gate.related_users(id uuid, max integer default 50) returns table (
    user_id uuid, email text, link text, shared_by bigint, is_held boolean, is_banned boolean, is_proven boolean,
    other_links text[]
) stable rows 50 security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'related_users_wrapper';
comment on function gate.related_users is
    'The users who share a contact, a device or something weaker with this one, strongest first. It changes nothing.';

create or replace function gate.ban_same_person(id uuid) returns jsonb
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'ban_same_person_wrapper';
comment on function gate.ban_same_person is
    'Gives a user''s ban to those who have proven a contact that the user has proven too. Returns {change, users}.';

create or replace function gate.unproven_contacts(ids uuid[]) returns bigint
stable security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'unproven_contacts_wrapper';
comment on function gate.unproven_contacts is
    'How many emails and phones a ban on these users would cover, although they never proved them.';

create or replace function gate.unproven_contacts_matching(condition text, since timestamptz default null)
returns bigint
stable security definer set search_path = pg_catalog, pg_temp set jit = off
language c as 'MODULE_PATHNAME', 'unproven_contacts_matching_wrapper';
comment on function gate.unproven_contacts_matching is
    'As gate.unproven_contacts(), for the users who match a condition and were made since that time.';
