create or replace function gate_internal.prepare_exception(contact text)
returns table (email text, phone text, contact_hash bytea)
rows 1 language c as 'MODULE_PATHNAME', 'prepare_exception_wrapper';
comment on function gate_internal.prepare_exception is 'Returns the email or the phone to let in, with its stored hash.';

create or replace function gate.can_let_in() returns boolean
language sql security definer set search_path = pg_catalog, pg_temp
return gate_internal.setting('reviewers_can_let_in') = 'on'
    or pg_has_role(coalesce(nullif(current_setting('role'), 'none'), session_user)::name, 'gate_admin', 'usage');
comment on function gate.can_let_in is 'Whether the setting reviewers_can_let_in allows the caller to call gate.let_in().';

-- Some auth servers cannot turn a person away, and make a restricted account of a rejected attempt. That person will
-- not sign up again, so the exception is spent on their account.
create or replace function gate_internal.approve_rejected_account(email text, phone text) returns boolean
language plpgsql as $$
declare
    account record;
begin
    -- Anyone can type an alias of a mailbox, so only the very address counts. A user who has proven it comes first.
    select users.id, users.email, users.phone, signup into account
    from gate.find_users(coalesce(approve_rejected_account.email, approve_rejected_account.phone), 1000) as found_user
    join only gate.users using (id)
    join gate.user_standing as standing using (id)
    where (users.email = approve_rejected_account.email or users.phone = approve_rejected_account.phone)
        and is_in_queue and standing.restriction_cause <> 'admin'
        and exists (
            select from gate.find_attempts(users.id::text, 1) as attempt
            where outcome = 'reject'
                and (attempt.email = approve_rejected_account.email or attempt.phone = approve_rejected_account.phone))
    order by users.verified_at is not null or users.email_verified desc, users.created_at
    limit 1;
    if not found then
        return false;
    elsif account.email is not null and account.phone is not null and gate_internal.test_attempt(
        account.signup || jsonb_build_object('email', account.email, 'phone', account.phone)) ->> 'outcome' <> 'allow'
    then
        raise notice 'a rule or a ban still stops their other contact, %',
            case when email is null then account.email else account.phone end;
        return false;
    end if;
    perform gate.approve_user(account.id);
    insert into gate_internal.invite_uses (invite_id, number, user_id, used_at)
    select invite.id, 1, account.id, now()
    from only gate_internal.invites as invite
    where is_exception and revoked_at is null and expires_at > now() and mailbox_hash in (
        select contact_hash
        from unnest(array_remove(array[account.email, account.phone], null)) as contact,
            gate_internal.prepare_exception(contact))
    on conflict (invite_id, number) do update
    set user_id = excluded.user_id, used_at = now(), attempt_id = null, person = null, reserved_until = null
    where invite_uses.reserved_until is not null;
    return true;
end $$;
comment on function gate_internal.approve_rejected_account is
    'For an email or a phone that has just been let in: approves the account that a rejected attempt left, if any.';

create or replace function gate.let_in(contact text, note text default null) returns bigint
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    prepared record;
    exception_id bigint;
begin
    if not gate.can_let_in() then
        raise insufficient_privilege using
            message = 'only an admin may let someone in here',
            hint = 'Ask an admin. They have turned off the setting reviewers_can_let_in.';
    elsif length(note) > 4000 then
        raise program_limit_exceeded using message = 'a note has at most 4000 characters', hint = 'Shorten it.';
    end if;
    select * into prepared from gate_internal.prepare_exception(contact);
    if prepared.phone is not null and contact not like '%+%' then
        raise notice 'the number has no +, and is read as %', prepared.phone;
    end if;
    if exists (select from gate.find_bans(contact)) then
        raise warning 'that email or phone is banned, and stays rejected until the ban is lifted';
    end if;
    -- An exception that is still waiting is renewed, so that asking twice lets only one person in.
    update only gate_internal.invites as invite
    set expires_at = now() + interval '7 days',
        note = nullif(concat_ws(E'\n', invite.note, nullif(let_in.note, invite.note)), '')
    where mailbox_hash = prepared.contact_hash
        and is_exception
        and revoked_at is null
        and expires_at > now()
        and not exists (select from only gate_internal.invite_uses where invite_id = invite.id and reserved_until is null)
    returning id into exception_id;
    if not found then
        insert into gate_internal.invites (code_hash, note, email, phone, mailbox_hash, uses, expires_at, is_exception)
        values (
            uuid_send(gen_random_uuid()), note, prepared.email, prepared.phone, prepared.contact_hash, 1,
            now() + interval '7 days', true)
        returning id into exception_id;
    end if;
    perform gate_internal.audit(
        'let in', 'invite ' || exception_id, null, jsonb_build_object('contact', coalesce(prepared.email, prepared.phone)),
        coalesce(prepared.email, prepared.phone));
    if gate_internal.approve_rejected_account(prepared.email, prepared.phone) then
        raise notice 'the rejected attempt had left them a restricted account, which is now approved';
    elsif exists (
        select from gate.find_users(contact) as account join gate.user_standing using (id) where is_in_queue
    ) then
        raise notice 'a user with that contact waits for review, and stays restricted'
            using hint = 'To free that user, call gate.approve_user().';
    end if;
    return exception_id;
end $$;
comment on function gate.let_in is
    'For seven days, lets one sign-up with that email or phone pass the rules. Returns its id in gate.invites.';
