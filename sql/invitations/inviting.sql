create or replace view gate.invites as
select id, note, email, uses, used, expires_at, created_at, revoked_at, created_by,
    is_exception is true as is_exception, phone,
    case
        when revoked_at is not null then 'revoked'
        when used >= uses then 'used up'
        when expires_at <= statement_timestamp() then 'expired'
        else 'live'
    end as state
from only gate_internal.invites, lateral (
    -- All uses so far, less the reservations that have expired. The offset keeps this from being worked out twice.
    select coalesce((select max(number) from only gate_internal.invite_uses where invite_id = id), 0) - (
        select count(*)
        from only gate_internal.invite_uses
        where invite_id = id and reserved_until <= statement_timestamp()
    )::integer
    offset 0
) as counted (used)
order by id;
comment on view gate.invites is 'Every invitation. Their codes are not stored.';
comment on column gate.invites.id is 'The invitation''s id, which gate.revoke_invite() takes.';
comment on column gate.invites.note is 'A note for admins.';
comment on column gate.invites.email is
    'The one mailbox that may use the invitation; null if any may, or if the email was erased with its user.';
comment on column gate.invites.uses is 'How many people the invitation admits.';
comment on column gate.invites.used is 'How many people the invitation has admitted, or is admitting now.';
comment on column gate.invites.expires_at is 'When the invitation expires; null for never.';
comment on column gate.invites.created_at is 'When the invitation was created.';
comment on column gate.invites.revoked_at is 'When the invitation was revoked; null if it was not.';
comment on column gate.invites.created_by is 'The user who invites; null if there is none, or that user was deleted.';
comment on column gate.invites.is_exception is 'Whether gate.let_in() made it, for one email or phone and with no code.';
comment on column gate.invites.phone is 'The phone that an exception is for; null if it is for an email, or was erased.';
comment on column gate.invites.state is 'live, used up, expired or revoked.';

create or replace view gate.invite_uses as
select invite_id, user_id, coalesce(used_at, (select created_at from only gate.users where id = user_id)) as used_at
from only gate_internal.invite_uses
where user_id is not null;
comment on view gate.invite_uses is 'Which user was admitted by which invitation.';
comment on column gate.invite_uses.invite_id is 'The invitation''s id in gate.invites.';
comment on column gate.invite_uses.user_id is 'The admitted user. The row disappears when that user is deleted.';
comment on column gate.invite_uses.used_at is 'When the invitation admitted the user.';

create or replace function gate_internal.prepare_invite(given_code text, given_email text)
returns table (code text, code_hash bytea, email text, mailbox_hash bytea)
rows 1 language c as 'MODULE_PATHNAME', 'prepare_invite_wrapper';
comment on function gate_internal.prepare_invite is
    'Returns a new invitation''s code and email, with the hash of each that is stored.';

create or replace function gate.create_invite(
    uses integer default 1, expires_at timestamptz default null, email text default null, note text default null,
    code text default null, created_by uuid default null
) returns text
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    prepared record;
    new_id bigint;
begin
    if uses is null or uses < 1 then
        raise invalid_parameter_value using
            message = 'uses must be 1 or more',
            hint = 'It is how many people the code admits.';
    elsif length(note) > 4000 then
        raise program_limit_exceeded using
            message = 'a note has at most 4000 characters',
            hint = 'Shorten it.';
    elsif expires_at <= now() then
        raise warning 'expires_at is in the past, so the code admits nobody';
    end if;
    select * into prepared from gate_internal.prepare_invite(create_invite.code, create_invite.email);
    insert into gate_internal.invites (code_hash, note, email, mailbox_hash, uses, expires_at, created_by)
    values (prepared.code_hash, note, prepared.email, prepared.mailbox_hash, uses, expires_at, created_by)
    on conflict (code_hash) do nothing
    returning id into new_id;
    if not found then
        raise unique_violation using
            message = 'an invitation has had this code already',
            hint = 'Choose another, or leave it out for a random one.';
    end if;
    perform gate_internal.audit(
        'create', 'invite ' || new_id, null, jsonb_build_object('uses', uses, 'expires_at', expires_at));
    return prepared.code;
end $$;
comment on function gate.create_invite is
    'Creates an invitation, and returns its code. The code cannot be shown again.';

create or replace function gate.revoke_invite(id bigint) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    update only gate_internal.invites
    set revoked_at = clock_timestamp()
    where invites.id = revoke_invite.id and revoked_at is null;
    if found then
        perform gate_internal.audit('revoke', 'invite ' || id, null, null);
    elsif not exists (select from only gate_internal.invites where invites.id = revoke_invite.id) then
        raise no_data_found using
            message = format('invitation %s does not exist', coalesce(id::text, 'null')),
            hint = 'See gate.invites.';
    end if;
end $$;
comment on function gate.revoke_invite is 'Revokes an invitation. Users whom it has already admitted are not affected.';

create or replace function gate.redeem_invite(user_id uuid, code text) returns boolean
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'redeem_invite_wrapper';
comment on function gate.redeem_invite is
    'Spends one use of an invitation to lift a user''s restriction, if that came from default_action. Returns whether '
    'the restriction was lifted.';
