create or replace view gate.review_queue as
select id, email, restricted_at, rule_name, internal_message, phone, is_anonymous, email_verified
from gate.user_standing
where is_in_queue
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
select id as user_id, banned_at, internal_message, banned_until as until
from gate.user_standing
where is_banned
order by banned_at, user_id;
comment on view gate.bans is 'Banned users, deleted ones too, oldest first.';
comment on column gate.bans.user_id is 'The user, who may have been deleted.';
comment on column gate.bans.banned_at is 'When the ban began.';
comment on column gate.bans.internal_message is 'For reviewers; erased with the user.';
comment on column gate.bans.until is 'When the ban ends; null if it is permanent.';

create or replace function gate.restrict_user(
    id uuid, public_message text default null, internal_message text default null
) returns void
security definer set search_path = pg_catalog, pg_temp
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
comment on function gate.ban_user is
    'Bans a user, permanently or until that time. Their own mailboxes, phones and identities are then rejected.';

create or replace function gate.unban_user(id uuid) returns boolean
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'unban_user_wrapper';
comment on function gate.unban_user is
    'Lifts all of a user''s ban, also after they are deleted. Returns whether there was one.';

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
    action text, condition text, since timestamptz default null, until timestamptz default null,
    internal_message text default null
) returns jsonb security definer set search_path = pg_catalog, pg_temp set jit = off
language c as 'MODULE_PATHNAME', 'review_matching_wrapper';
comment on function gate.review_matching is
    'Restricts, bans or approves the matching users who were made in that span. Returns {change, users}.';
