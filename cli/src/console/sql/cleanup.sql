-- page: cleanup
select jsonb_build_object('since', ($1 ->> 'since')::timestamptz, 'until', ($1 ->> 'until')::timestamptz);

-- piece: matching
select id from gate.matching_users($1 ->> 'condition')
where created_at >= coalesce(($1 ->> 'since')::timestamptz, '-infinity')
    and created_at < ($1 ->> 'until')::timestamptz

-- piece: version-of-users
sum(hashtextextended(id || version, 0))::text

-- part: matches
select jsonb_build_object('until', least(($1 ->> 'until')::timestamptz, now()));
with found as (
    select id, email, phone, created_at, email_verified, is_in_queue as is_restricted, is_banned, is_approved, version
    from gate.user_standing
    where not is_deleted and id in (
        \i matching
    )
)
select jsonb_build_object('total', count(*), 'verified', count(*) filter (where email_verified),
    'free', count(*) filter (where not is_restricted and not is_banned),
    'banned', count(*) filter (where is_banned),
    'unproven', gate.unproven_contacts(coalesce(array_agg(id), '{}')),
    'approved', count(*) filter (where is_approved),
    'version',
        \i version-of-users
        ,
    -- Verified users are listed first, as they are the likeliest to be real.
    'rows', array(select to_jsonb(found) from found order by email_verified desc, created_at desc limit 200))
from found;

-- action: review-matching
select jsonb_build_object('error', jsonb_build_object(
    'message', 'other users match now than the page shows, or someone has decided on some of them',
    'hint', 'Nothing was changed. Reload the page to see them.'))
from gate.user_standing
where not is_deleted and id in (
    \i matching
)
having
    \i version-of-users
    is distinct from $1 ->> 'version';
select jsonb_build_object('message', format(
    '%s %s.',
    case $1 ->> 'verdict' when 'ban' then 'Banned' else 'Restricted' end,
    case done ->> 'users'
        when '1' then '1 user'
        else to_char((done ->> 'users')::bigint, 'FM999,999,990') || ' users' end))
from gate.review_matching(
    $1 ->> 'verdict', $1 ->> 'condition', ($1 ->> 'since')::timestamptz, ($1 ->> 'until')::timestamptz, $1 ->> 'note'
) as done;
select jsonb_build_object('message', format('%s Banned users stay banned.', $1 ->> 'message'))
where $1 ->> 'verdict' = 'restrict' and $1 ->> 'banned' <> '0';

-- piece: version-of-fakes
select
    \i version-of-users
from gate.user_standing
where id in (select id from gate.likely_fakes() where reason = wanted.reason)

-- action: restrict-fakes
select jsonb_build_object('present_version', (
    \i version-of-fakes
))
from (select $1 ->> 'reason') as wanted (reason);
\i unless-stale
select jsonb_build_object('message', format('Restricted %s.', case count(gate.restrict_user(id, null, $1 ->> 'note'))
    when 1 then '1 user'
    else to_char(count(*), 'FM999,999,990') || ' users' end))
from (select id from gate.likely_fakes() where reason = $1 ->> 'reason' order by id) as fakes;
