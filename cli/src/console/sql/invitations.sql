-- page: invitations
select jsonb_build_object('rows', array(
    select to_jsonb(invite)
    from gate.invites as invite
    order by id desc
    offset ($1 ->> 'skip')::bigint limit ($1 ->> 'take')::bigint));

-- page: invitation
select jsonb_build_object('invite', to_jsonb(invite), 'rows', array(
    select to_jsonb(standing) || jsonb_build_object('used_at', used_at)
    from gate.invite_uses join gate.user_standing as standing on standing.id = user_id
    where invite_id = invite.id
    order by used_at desc
    offset ($1 ->> 'skip')::bigint limit ($1 ->> 'take')::bigint))
from gate.invites as invite
where id = ($1 ->> 'id')::bigint;

-- action: create-invite
select jsonb_build_object(
    'message', 'Copy the code now. It cannot be shown again.',
    'secret', gate.create_invite(
        ($1 ->> 'uses')::integer,
        now() + ($1 ->> 'days')::integer * interval '1 day',
        $1 ->> 'email',
        $1 ->> 'note',
        $1 ->> 'code'));

-- action: revoke-invite
select jsonb_build_object('message', 'The invitation is revoked. Anyone who has already used it stays in.')
from gate.revoke_invite(($1 ->> 'id')::bigint);
