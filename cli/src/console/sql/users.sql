-- piece: described
to_jsonb(chosen) || jsonb_build_object(
    'signup', (select signup from gate.users where id = chosen.id),
    'unproven', gate.unproven_contacts(array[id]),
    'as_shown', id || ' ' || version)

-- page: review
\i reading
with chosen as (
    (
        select * from gate.user_standing
        where not $1 ? 'find' and not $1 ? 'banned'
            and is_in_queue
            and (not $1 ? 'rule' or rule_name = $1 ->> 'rule')
            and case $1 ->> 'only'
                when 'guests' then is_anonymous
                when 'unverified' then email is not null and not email_verified
                when 'verified' then email_verified
                else true end
        order by restricted_at, id
        offset ($1 ->> 'skip')::bigint limit ($1 ->> 'take')::bigint
    )
    union all
    (
        select * from gate.user_standing
        where $1 ? 'find' and not is_deleted and id = any (array(
            select id from gate.find_users($1 ->> 'find', 1000)
            union
            (
                select id from gate.users
                where strpos(email, $1 ->> 'text') > 0 or strpos(phone, $1 ->> 'digits') > 0
                order by created_at desc
                limit ($1 ->> 'skip')::bigint + ($1 ->> 'take')::bigint
            )
        ))
        order by created_at desc
        offset ($1 ->> 'skip')::bigint limit ($1 ->> 'take')::bigint
    )
)
select jsonb_build_object(
    'rows', array(
        select
            \i described
        from chosen
    ),
    'rules', array(
        select distinct rule_name from gate.user_standing
        where not $1 ?| '{find,banned}' and is_in_queue and rule_name is not null
        order by 1 limit 500
    ));
select jsonb_build_object('rows', array(
    select
        \i described
    from (
        select * from gate.user_standing
        where is_banned
        order by banned_at desc, id desc
        offset ($1 ->> 'skip')::bigint limit ($1 ->> 'take')::bigint
    ) as chosen
))
where $1 ? 'banned' and not $1 ? 'find';
select jsonb_build_object(
    'attempts', array(select to_jsonb(attempt) from gate.find_attempts($1 ->> 'find', 20) as attempt),
    'bans', array(
        select
            \i described
        from gate.user_standing as chosen
        where is_banned and id = any (array(
            select gate.find_bans($1 ->> 'find') union all select gate.user_id($1 ->> 'find') limit 50))),
    'exceptions', array(
        select to_jsonb(invite)
        from gate.invites as invite
        where is_exception and state = 'live'
            and ($1 -> 'phones' ? phone or $1 ->> 'mailbox' = (select mailbox from gate.read_contact(email)))))
where $1 ? 'find';
select jsonb_build_object('contact', $1 -> 'find', 'can_let_in', gate.can_let_in()) where $1 ? 'find';
select jsonb_build_object('covering', to_jsonb(covering) - 'ids', 'admission', (
    \i latest-admission
))
from (
    \i bans-on-contact
) as covering
where $1 ? 'find';
select jsonb_build_object('is_latest_attempt_banned', exists (
    select gate.find_bans($1 #>> '{attempts,0,email}') union all select gate.find_bans($1 #>> '{attempts,0,phone}')))
where $1 #>> '{attempts,0,outcome}' = 'reject';
-- A member's rejected change is logged under the new contact, and they will give support their present one.
select jsonb_build_object('rejected_change', case when attempt.email <> users.email then attempt.email else attempt.phone end)
from gate.find_users($1 ->> 'find', 1) as users, gate.find_attempts(users.id::text, 1) as attempt
where $1 ? 'find' and outcome = 'reject' and (attempt.email, attempt.phone) is distinct from (users.email, users.phone);
select jsonb_build_object('is_other_let_in', true)
from gate.invites
where is_exception and state = 'live'
    and case when $1 ->> 'mailbox' is null then email = $1 #>> '{attempts,0,email}' else phone = $1 #>> '{attempts,0,phone}' end
    and $1 ? 'attempts'
limit 1;

-- piece: same-person
-- The other accounts of the user "id" that gate.ban_same_person() would ban.
select count(*), md5(string_agg(user_id || standing.version, '' order by user_id)) as version
from gate.related_users(($1 ->> 'id')::uuid, 10000) as related
join gate.user_standing as standing on standing.id = user_id
where is_proven and not related.is_banned

-- page: user
select jsonb_build_object(
    'user',
        \i described
        ,
    'invitation', (
        select jsonb_build_object(
            'id', invites.id, 'note', note, 'is_exception', is_exception, 'by', created_by,
            'by_name', (select coalesce(email, phone, 'a guest') from gate.users where id = created_by))
        from gate.invite_uses
        join gate.invites on invites.id = invite_id
        where user_id = chosen.id
        limit 1),
    'related', array(
        select to_jsonb(related) || jsonb_build_object(
            'standing', (select to_jsonb(standing) from gate.user_standing as standing where standing.id = user_id))
        from gate.related_users(id) as related),
    'same_person', case when is_banned then (
        select to_jsonb(others) from (
            \i same-person
        ) as others
    ) end,
    'history', array(select to_jsonb(step) from gate.user_history(id) as step limit 200),
    'attempts', array(select to_jsonb(attempt) from gate.find_attempts(id::text) as attempt))
from gate.user_standing as chosen
where id = ($1 ->> 'id')::uuid and not is_deleted;
