-- piece: unchanged
-- "shown" has each user's id and version. This leaves out those whom someone has dealt with since the page was shown.
select case count(*)
    when 0 then jsonb_build_object('error', jsonb_build_object(
        'message', 'someone has changed this since the page was shown',
        'hint', 'Nothing was changed. Reload the page to see where they stand.'))
    else jsonb_build_object(
        'ids', jsonb_agg(id order by id),
        'left_out', coalesce(
            ' Left out, as they have changed since the page was shown: '
                || nullif(jsonb_array_length($1 -> 'shown') - count(*), 0) || '.',
            ''))
end
from gate.user_standing
where id = any (array(select split_part(shown, ' ', 1)::uuid from jsonb_array_elements_text($1 -> 'shown') as shown))
    and $1 -> 'shown' ? (id || ' ' || version);

-- piece: chosen
-- Call a function that writes from the select list. In a where clause, it may run on rows that were not chosen.
select * from gate.user_standing
where id = any (array(select jsonb_array_elements_text($1 -> 'ids')::uuid))
order by id

-- piece: number-of-users
case count(*) when 1 then '1 user' else count(*) || ' users' end

-- piece: what-remains
-- Says what still restricts the chosen users, so that no message promises more than was done.
select jsonb_build_object('message', concat_ws(' ', $1 ->> 'message', string_agg(
    case when jsonb_array_length($1 -> 'ids') = 1 and not $1 ? 'subject' then 'They ' else coalesce($1 ->> 'subject', users || ' of them ') end || state, ' ')) || ($1 ->> 'left_out'))
from (
    select count(*) as users, case
        when is_banned then 'stay banned, as the ban covers another email or phone too.'
        when is_in_queue then 'now wait for review, and stay restricted until approved.'
        when is_held then 'are still suspended by the auth server.'
        when restricted_reason = 'email_not_verified' then 'must still verify their email.'
    end as state
    from (
        \i chosen
    ) as chosen
    group by state
) as states;

-- action: approve
\i unchanged
select jsonb_build_object(
    'approved', count(gate.approve_user(id)),
    'noted', count(case when $1 ? 'note' then gate.add_note(id, $1 ->> 'note') end),
    'message', format('Approved %s.',
        \i number-of-users
    ))
from (
    \i chosen
) as chosen
where not is_deleted and (is_in_queue or is_banned);
\i what-remains

-- action: restrict
\i unchanged
select jsonb_build_object(
    'restricted', count(gate.restrict_user(id, $1 ->> 'told', $1 ->> 'note')),
    'message', format('Restricted %s.%s',
        \i number-of-users
        , $1 ->> 'left_out'))
from (
    \i chosen
) as chosen;

-- action: ban
\i unchanged
select jsonb_build_object('verb', 'Shorten', 'ask', format(
    'This shortens the ban that is in force on %s. Go on?',
    \i number-of-users
))
from (
    \i chosen
) as chosen
-- The form's field has no seconds.
where is_banned and coalesce(date_trunc('minute', banned_until), 'infinity') > ($1 ->> 'until')::timestamptz
    and not $1 ? 'confirmed'
having count(*) > 0;
select jsonb_build_object('verb', 'Ban for good', 'ask', format(
    'The ban that is in force on %s has an end. This takes the end away. Go on?',
    \i number-of-users
))
from (
    \i chosen
) as chosen
where is_banned and banned_until is not null and not $1 ?| '{until,confirmed}'
having count(*) > 0;
select jsonb_build_object(
    'banned', count(gate.ban_user(id, $1 ->> 'told', $1 ->> 'note', ($1 ->> 'until')::timestamptz)),
    'message', format('Banned %s.%s',
        \i number-of-users
        , $1 ->> 'left_out'))
from (
    \i chosen
) as chosen;
select jsonb_build_object('caution', jsonb_build_object(
    'message', format('other accounts of the same person that are still in: %s', count(distinct user_id)),
    'hint', 'The banned user''s page lists them, and can ban them too.'))
from jsonb_array_elements_text($1 -> 'ids') as id, gate.related_users(id::uuid, 1000)
where is_proven and not is_banned
having count(*) > 0;

-- action: ban-same-person
\i unchanged
select jsonb_build_object('present_version', version)
from (
    \i same-person
) as others;
\i unless-stale
select jsonb_build_object('message', format(
    'Banned their other accounts: %s.', gate.ban_same_person(($1 ->> 'id')::uuid) ->> 'users'));

-- action: note
select jsonb_build_object('message', 'The note is added.') from gate.add_note(($1 ->> 'id')::uuid, $1 ->> 'note');

-- action: unban
\i unchanged
select jsonb_build_object(
    'message', 'The ban is lifted.',
    'lifted', count(gate.unban_user(id)),
    'noted', count(case when $1 ? 'note' and not is_deleted then gate.add_note(id, $1 ->> 'note') end))
from (
    \i chosen
) as chosen
where is_banned
having count(*) > 0;
select jsonb_build_object('message', ($1 ->> 'message') || ' Another ban still covers that email or phone.')
from (select $1 ->> 'contact' as email, null as phone union all select email, phone from (
    \i chosen
) as chosen) as contacts
where exists (select gate.find_bans(email) union all select gate.find_bans(phone))
limit 1;
\i what-remains

-- piece: bans-on-contact
-- Every ban that covers the email or phone in "contact".
select count(*) as bans, jsonb_agg(id) as ids, md5(string_agg(id || version, '' order by id)) as version
from gate.user_standing
where id = any (array(select gate.find_bans($1 ->> 'contact')))

-- piece: latest-admission
-- It changes when the person in "contact" gets in, and so uses an exception up.
select coalesce(max(id), 0)::text from gate.find_attempts($1 ->> 'contact') where outcome <> 'reject'

-- action: unban-contact
select jsonb_build_object('present_version', version, 'ids', ids, 'left_out', '', 'subject', 'Users who were banned with it ')
from (
    \i bans-on-contact
) as covering;
\i unless-stale
select jsonb_build_object('message', format('No ban covers %s any more.', $1 ->> 'contact'))
from gate.read_contact($1 ->> 'contact'), unnest(($1 ->> 'contact') || phones) as spelling
having bool_or(gate.unban(spelling));
select jsonb_build_object('message', format('%s That also unbans %s, whose ban covered no other email or phone.', $1 ->> 'message',
    \i number-of-users
))
from (
    \i chosen
) as chosen
where not is_banned
having count(*) > 0;
\i what-remains

-- action: let-in
select jsonb_build_object('present_version', (
    \i latest-admission
));
\i unless-stale
select jsonb_build_object('error', jsonb_build_object(
    'message', 'that email or phone is banned',
    'hint', 'Nothing was changed. Reload the page to see the ban, and lift it first.'))
where exists (select gate.find_bans($1 ->> 'contact'));
select jsonb_build_object('exception', gate.let_in($1 ->> 'contact', $1 ->> 'note'));
select jsonb_build_object('message', format(
    case
        when state <> 'live' then 'The account of %s is approved. Ask them to sign in again.'
        when exists (select from gate.find_users($1 ->> 'contact') join gate.user_standing using (id) where is_in_queue)
            then 'For seven days, one new sign-up with %s passes the rules. Their present account still waits for review.'
        else 'For seven days, one sign-up with %s passes the rules. Ask them to try again.'
    end,
    $1 ->> 'contact'))
from gate.invites
where id = ($1 ->> 'exception')::bigint;
