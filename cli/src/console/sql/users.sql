-- page: review
with chosen as (
    (select * from gate.users
     where not $1 ? 'find' and not $1 ? 'banned' and restricted_at is not null and (banned_at is null or banned_until <= now())
     order by restricted_at offset ($1 ->> 'skip')::bigint limit ($1 ->> 'take')::bigint)
    union all
    (select * from gate.users
     where not $1 ? 'find' and $1 ? 'banned' and banned_at is not null and (banned_until <= now()) is not true
     order by banned_at desc offset ($1 ->> 'skip')::bigint limit ($1 ->> 'take')::bigint)
    union all
    (select * from gate.users
     where strpos(email, lower($1 ->> 'find')) > 0 or strpos(phone, replace($1 ->> 'find', ' ', '')) > 0 or id = gate.user_id($1 ->> 'find')
     order by created_at desc offset ($1 ->> 'skip')::bigint limit ($1 ->> 'take')::bigint)
)
select jsonb_build_object('rows', array(
    select to_jsonb(chosen) || jsonb_build_object(
        'banned_at', case when (banned_until <= now()) is not true then banned_at end, 'reason', gate.get_user(id, include_anonymous => true) #> '{restricted_reason,type}')
    from chosen));

-- action: approve
with chosen as (
    -- Someone else may have banned them since the page was shown.
    select id::uuid, id::uuid in (select user_id from gate.bans) and not coalesce($1 -> 'shown_banned' ? id, false) as is_newly_banned
    from jsonb_array_elements_text($1 -> 'ids') as id order by 1
)
select jsonb_build_object('message', format('Approved %s.', case count(*) when 1 then '1 user' else count(*) || ' users' end)
    || (select coalesce(' Left out, as they are banned: ' || nullif(count(*), 0) || '.', '') from chosen where is_newly_banned))
from (select gate.approve_user(id) from chosen where not is_newly_banned) as approved;

-- action: ban
select jsonb_build_object('message', format('Banned %s.', case count(*) when 1 then '1 user' else count(*) || ' users' end))
from (select gate.ban_user(id::uuid, null, $1 ->> 'note') from jsonb_array_elements_text($1 -> 'ids') as id order by id) as banned;

-- action: restrict
select jsonb_build_object('message', 'The user now waits for review.')
from (select gate.restrict_user(id::uuid) from jsonb_array_elements_text($1 -> 'ids') as id) as restricted;

-- page: invitations
select jsonb_build_object('rows', array(
    select to_jsonb(invite) || jsonb_build_object('is_expired', expires_at <= now())
    from gate.invites as invite order by id desc offset ($1 ->> 'skip')::bigint limit ($1 ->> 'take')::bigint));

-- action: create-invite
select jsonb_build_object('message', 'Copy the code now. It cannot be shown again.', 'secret', gate.create_invite(
    ($1 ->> 'uses')::integer, now() + ($1 ->> 'days')::integer * interval '1 day', $1 ->> 'email', $1 ->> 'note', $1 ->> 'code'));

-- action: revoke-invite
select jsonb_build_object('message', 'The invitation is revoked.') from gate.revoke_invite(($1 ->> 'id')::bigint);
