-- This view is the only SQL that works out a user's standing. core/src/user/standing.rs does the same for
-- tokens, and a test compares the two.
create or replace view gate.user_standing as
select
    id, email, phone, is_anonymous, email_verified, created_at, is_deleted, is_banned,
    -- The terms are those of the index users_in_review, so that the queue does not read the banned.
    not is_deleted
        and restricted_at is not null
        and (banned_at is null or banned_until is not null)
        and coalesce(banned_until, '-infinity') <= statement_timestamp() as is_in_queue,
    is_banned or is_suspended or restriction_cause is not null as is_held,
    is_unverified,
    case
        when is_banned or is_suspended then 'restricted_by_administrator'
        when is_anonymous then 'anonymous'
        when is_unverified and (select value = 'on' from gate.settings where name = 'require_verified_email')
            then 'email_not_verified'
        when restriction_cause is not null then 'restricted_by_administrator'
    end as restricted_reason,
    restricted_at, nullif(restriction_cause, 'ban') as restriction_cause, rule_name, banned_at, banned_until,
    case when is_banned then ban_public_message else public_message end as public_message,
    case when is_banned and banned_until is not null then ban_internal_message else internal_message end
        as internal_message,
    standing_set_at,
    restricted_at is null and not is_banned and exists (
        select from only gate_internal.audit_trail where about = anyone.id::text and action = 'approve'
    ) as is_approved,
    md5(row(
        email, phone, is_deleted, is_banned,
        restricted_at at time zone 'UTC', banned_at at time zone 'UTC', banned_until at time zone 'UTC',
        standing_set_at at time zone 'UTC')::text) as version
from (
    select
        *,
        banned_at is not null and (banned_until is null or banned_until > statement_timestamp()) as is_banned,
        (suspended_until > statement_timestamp()) is true as is_suspended,
        email is not null and not email_verified or has_dropped_email is true as is_unverified
    from (
        select
            id, false as is_deleted, banned_at, banned_until, restricted_at, restriction_cause, rule_name,
            email, phone, is_anonymous, email_verified, has_dropped_email, created_at, suspended_until,
            public_message, internal_message, ban_public_message, ban_internal_message, standing_set_at
        from only gate.users
        union all
        select
            id, true, banned_at, banned_until, null, null, null,
            null, null, false, false, null, null, null,
            null, null, null, null, null
        from only gate_internal.deleted_users
    ) as stored
) as anyone
where not is_deleted or is_banned;
comment on view gate.user_standing is 'How each user stands now. It also has the deleted users who are still banned.';
comment on column gate.user_standing.id is 'The user''s id.';
comment on column gate.user_standing.email is 'Null if the user has none, or is deleted.';
comment on column gate.user_standing.phone is 'Null if the user has none, or is deleted.';
comment on column gate.user_standing.is_anonymous is 'Whether the user is a guest.';
comment on column gate.user_standing.email_verified is 'Whether the user has an email, and has verified it.';
comment on column gate.user_standing.created_at is 'When the user signed up; null if they are deleted.';
comment on column gate.user_standing.is_deleted is 'Whether only the user''s ban is left.';
comment on column gate.user_standing.is_banned is 'Whether a ban is in force.';
comment on column gate.user_standing.is_in_queue is 'Whether the user waits for review: restricted, and not banned.';
comment on column gate.user_standing.is_held is 'Whether a rule, an admin or a ban restricts the user.';
comment on column gate.user_standing.is_unverified is 'Whether the user has, or has dropped, an unverified email.';
comment on column gate.user_standing.restricted_reason is 'The type of that claim in a token; null for a full user.';
comment on column gate.user_standing.restricted_at is 'When the restriction began, or else a permanent ban.';
comment on column gate.user_standing.restriction_cause is
    'default, rejected_change, rule or admin; null if the user has no restriction.';
comment on column gate.user_standing.rule_name is 'The rule that restricted the user, as it was then named.';
comment on column gate.user_standing.banned_at is 'When the ban began. It means nothing unless is_banned.';
comment on column gate.user_standing.banned_until is 'When the ban ends; null if it is permanent.';
comment on column gate.user_standing.public_message is
    'What the user may be told: the ban''s, else the restriction''s.';
comment on column gate.user_standing.internal_message is 'The note for reviewers: the ban''s, else the restriction''s.';
comment on column gate.user_standing.standing_set_at is 'When a reviewer or a rule last decided on the user.';
comment on column gate.user_standing.is_approved is 'Whether a reviewer has approved the user, and nothing restricts them now.';
comment on column gate.user_standing.version is 'A text that changes with the user''s contacts, restriction or ban.';
