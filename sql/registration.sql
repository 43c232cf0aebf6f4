-- Apart from the log, which may be off or purged before the user is registered.
create table gate_internal.held_signups (
    id bigint generated always as identity primary key,
    held_at timestamptz not null default clock_timestamp(),
    event_user_id uuid,
    subject text,
    verdict jsonb not null,
    email text generated always as (verdict ->> 'email') stored,
    phone text generated always as (verdict ->> 'phone') stored,
    guessed_at timestamptz
);
create index held_signups_by_user on gate_internal.held_signups (event_user_id);
create index held_signups_by_email on gate_internal.held_signups (email);
create index held_signups_by_phone on gate_internal.held_signups (phone);
create index held_signups_by_subject on gate_internal.held_signups (subject);
comment on table gate_internal.held_signups is 'The hook''s restrict outcomes, until their users are registered.';
comment on sequence gate_internal.held_signups_id_seq is 'Orders held sign-ups.';

create function gate_internal.normal_email(raw text, strictly boolean) returns text
immutable strict language c as 'MODULE_PATHNAME', 'normal_email_wrapper';
comment on function gate_internal.normal_email is 'An email in its stored form; null if blank.';

create function gate_internal.normal_phone(raw text, strictly boolean) returns text
immutable strict language c as 'MODULE_PATHNAME', 'normal_phone_wrapper';
comment on function gate_internal.normal_phone is 'A phone number in its stored form; null if blank.';

create function gate_internal.signup_of(logged gate_internal.decision_log) returns jsonb
language sql stable
return jsonb_build_object(
    'auth_method', logged.auth_method, 'oauth_provider', logged.oauth_provider, 'ip', host(logged.ip),
    'country_code', logged.country_code,
    'risk_scores', jsonb_build_object('bot', logged.bot_score, 'free_trial_abuse', logged.abuse_score),
    'user_metadata', case when logged.metadata_omitted is null then coalesce(logged.user_metadata, '{}') end,
    'contact', logged.contact, 'decision_id', logged.id);
comment on function gate_internal.signup_of is 'A logged attempt, as gate.users.signup holds it.';

create function gate_internal.take_hold(person gate.users, identity text) returns jsonb
language plpgsql set enable_seqscan = off as $$
declare
    taken jsonb;
begin
    delete from gate_internal.held_signups where id = (
        select id from gate_internal.held_signups
        where email = person.email or phone = person.phone or subject = identity
        order by id desc limit 1 for update)
    returning verdict into taken;
    if taken is not null or coalesce(person.email, person.phone) is not null then
        return taken;
    end if;
    -- With nothing to match by, any such outcome may be this user's. It may also be that of another,
    -- who is a moment behind, so it stays in force a little longer.
    delete from gate_internal.held_signups
    where email is null and phone is null and guessed_at < clock_timestamp() - interval '10 minutes';
    update gate_internal.held_signups set guessed_at = coalesce(guessed_at, clock_timestamp()) where id = (
        select id from gate_internal.held_signups
        where email is null and phone is null and (subject is null or identity is null)
            and (verdict -> 'is_anonymous')::boolean = person.is_anonymous
            and (not person.is_anonymous or event_user_id is null)
        order by guessed_at nulls first, id limit 1)
    returning verdict - 'signup' into taken;
    return taken;
end $$;
comment on function gate_internal.take_hold is 'The held verdict for a user whose event had another id.';

create function gate_internal.register(person gate.users, identity text) returns void
language plpgsql set enable_seqscan = off as $$
declare
    is_new boolean;
    logged gate_internal.decision_log;
    outcome jsonb;
begin
    insert into gate.users (id, email, email_verified, phone, is_anonymous, created_at, signup)
    values (
        person.id, person.email, person.email_verified is true and person.email is not null, person.phone,
        person.is_anonymous is true, coalesce(person.created_at, clock_timestamp()), coalesce(person.signup, '{}'))
    on conflict (id) do nothing;
    is_new := found;
    with taken as (delete from gate_internal.held_signups where event_user_id = person.id returning id, verdict)
    select verdict into outcome from taken order by id desc limit 1;

    if is_new and outcome is null then
        select * into logged from gate_internal.decision_log as decision
        where contact = any (array[person.email, person.phone, identity, person.id::text])
            and (user_id = person.id or decision.outcome <> 'reject' and not exists (
                select from gate.users where users.id = decision.user_id))
        order by user_id is not distinct from person.id desc, decided_at desc limit 1;
        if logged.user_id = person.id then
            -- A rejection lands here if the auth server went ahead regardless: the user is held.
            outcome := jsonb_build_object(
                'outcome', logged.outcome, 'rule_name', logged.rule_name, 'internal_message', logged.internal_message);
        else
            outcome := gate_internal.take_hold(person, identity);
        end if;
    end if;
    if is_new and (outcome ? 'signup' or logged.id is not null) then
        update gate.users set signup = coalesce(outcome -> 'signup', gate_internal.signup_of(logged)) where id = person.id;
    end if;
    perform gate_internal.apply_restriction(person.id, outcome);
end $$;
comment on function gate_internal.register is 'Records a user, and applies what the hook decided for them.';

create function gate.register_user(
    id uuid, email text default null, phone text default null,
    is_anonymous boolean default false, email_verified boolean default false
) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    person gate.users;
begin
    if id is null then
        raise invalid_parameter_value using
            message = 'id must not be null', hint = 'Pass the id that the auth server gave the user.';
    end if;
    person.id := id;
    person.email := gate_internal.normal_email(email, true);
    person.phone := gate_internal.normal_phone(phone, true);
    person.is_anonymous := is_anonymous is true;
    person.email_verified := email_verified;
    perform gate_internal.register(person, null);
end $$;
comment on function gate.register_user is
    'Records a user whom the auth server created after the hook, and applies the hook''s outcome. Idempotent.';
