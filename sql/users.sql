create function gate_internal.canonical_email(email text) returns text
immutable strict parallel safe language c as 'MODULE_PATHNAME', 'canonical_email_wrapper';
comment on function gate_internal.canonical_email is 'The canonicalEmail of a normalised address.';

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
    signup jsonb not null default '{}'
);
create index users_by_canonical_email on gate.users (canonical_email);
create unique index users_email_is_taken on gate.users (email) where owns_email;
create index users_in_review on gate.users (restricted_at) where restricted_at is not null;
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

create view gate.review_queue as
select id, email, restricted_at, rule_name, internal_message
from gate.users where restricted_at is not null order by restricted_at, id;
comment on view gate.review_queue is 'Users restricted by a rule or by hand, oldest first.';
comment on column gate.review_queue.id is 'For gate.approve_user().';
comment on column gate.review_queue.email is 'Null if none.';
comment on column gate.review_queue.restricted_at is 'Since when the user has waited.';
comment on column gate.review_queue.rule_name is 'Null if restricted by hand or by default_action.';
comment on column gate.review_queue.internal_message is 'For the reviewer.';

create function gate.get_user(id uuid, include_restricted boolean default null, include_anonymous boolean default false)
returns jsonb stable security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'get_user_wrapper';
comment on function gate.get_user is 'A user and their restriction; null if unknown or not included.';

create function gate_internal.locked_user(user_id uuid) returns gate.users
language plpgsql as $$
declare
    person gate.users;
begin
    select * into person from gate.users where id = user_id for no key update;
    if not found then
        raise no_data_found using
            message = format('user %s does not exist', coalesce(user_id::text, 'null')),
            hint = 'Users come from gate.sign_up() and gate.register_user().';
    end if;
    return person;
end $$;
comment on function gate_internal.locked_user is 'A user, locked for changing, or an error.';

create function gate_internal.audit_restriction(action text, before gate.users) returns void
language plpgsql as $$
declare
    states jsonb[] := array(
        select jsonb_strip_nulls(jsonb_build_object(
            'restricted', restricted_at is not null, 'rule_name', rule_name,
            'public_message', public_message, 'internal_message', internal_message))
        from (select before.*, 1 as turn union all select *, 2 from gate.users where id = before.id) as person
        order by turn);
begin
    if states[1] <> states[2] then
        perform gate_internal.audit(action, 'user ' || before.id, states[1], states[2], before.id::text);
    end if;
end $$;
comment on function gate_internal.audit_restriction is 'Audits how a user''s restriction has changed, if it has.';

create function gate.restrict_user(id uuid, public_message text default null, internal_message text default null)
returns void language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    before gate.users := gate_internal.locked_user(id);
begin
    update gate.users
    set restricted_at = coalesce(before.restricted_at, clock_timestamp()),
        public_message = coalesce(restrict_user.public_message, before.public_message),
        internal_message = coalesce(restrict_user.internal_message, before.internal_message)
    where users.id = before.id;
    perform gate_internal.audit_restriction('restrict', before);
end $$;
comment on function gate.restrict_user is 'Restricts a user, at once. A message that is left out stays as it was.';

create function gate.approve_user(id uuid) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    before gate.users := gate_internal.locked_user(id);
begin
    update gate.users set restricted_at = null, rule_name = null, public_message = null, internal_message = null
    where users.id = before.id;
    perform gate_internal.audit_restriction('approve', before);
end $$;
comment on function gate.approve_user is 'Lifts the restriction of an admin or a rule, and clears its messages.';

create function gate_internal.apply_restriction(user_id uuid, verdict jsonb) returns void
language plpgsql as $$
begin
    if verdict ->> 'outcome' <> 'allow' then
        update gate.users
        set restricted_at = clock_timestamp(), rule_name = verdict ->> 'rule_name',
            public_message = verdict ->> 'public_message', internal_message = verdict ->> 'internal_message'
        where id = user_id and restricted_at is null;
    end if;
end $$;
comment on function gate_internal.apply_restriction is 'Restricts a user whom a verdict did not allow. It never lifts or rewords one.';
