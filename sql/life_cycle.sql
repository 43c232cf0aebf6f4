create function gate_internal.reply(user_id uuid, verdict jsonb) returns jsonb
language sql stable
return jsonb_build_object(
    'outcome', verdict -> 'outcome', 'error', verdict -> 'error',
    'user_id', case when verdict ->> 'outcome' <> 'reject' then user_id end);
comment on function gate_internal.reply is 'The part of a verdict that the auth server may see.';

create function gate_internal.refuse_taken_email(user_id uuid, address text) returns void
language plpgsql set enable_seqscan = off as $$
begin
    if exists (
        select from gate.users
        where canonical_email = gate_internal.canonical_email(address) and email = address and id <> user_id
    ) then
        raise unique_violation using
            message = 'a user with this email already exists', hint = 'Sign that user in instead.';
    end if;
end $$;
comment on function gate_internal.refuse_taken_email is 'Refuses another user''s email. A unique index covers the race.';

create function gate.sign_up(
    email text default null, auth_method text default 'password', oauth_provider text default null,
    ip text default null, phone text default null, country_code text default null,
    risk_scores jsonb default null, user_metadata jsonb default null, email_verified boolean default false
) returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    new_id uuid := gen_random_uuid();
    verdict jsonb := gate_internal.judge('signup', new_id, gate_internal.attempt(
        email, auth_method, oauth_provider, ip, phone, country_code, risk_scores, user_metadata));
begin
    if verdict ->> 'outcome' <> 'reject' then
        perform gate_internal.refuse_taken_email(new_id, verdict ->> 'email');
        insert into gate.users (id, email, email_verified, phone, is_anonymous, owns_email, signup)
        values (
            new_id, verdict ->> 'email', email_verified is true and verdict ->> 'email' is not null,
            verdict ->> 'phone', (verdict -> 'is_anonymous')::boolean, true, verdict -> 'signup');
        perform gate_internal.apply_restriction(new_id, verdict);
    end if;
    return gate_internal.reply(new_id, verdict);
end $$;
comment on function gate.sign_up is 'Decides, logs and creates the user. Returns {outcome, user_id, error}.';

create function gate.convert_user(
    id uuid,
    email text default null, auth_method text default 'password', oauth_provider text default null,
    ip text default null, phone text default null, country_code text default null,
    risk_scores jsonb default null, user_metadata jsonb default null, email_verified boolean default false
) returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    person gate.users := gate_internal.locked_user(id);
begin
    if not person.is_anonymous then
        raise object_not_in_prerequisite_state using
            message = format('user %s is not anonymous', id), hint = 'To change an email, call gate.change_email().';
    end if;
    return gate_internal.reply(id, gate_internal.convert(person, email_verified is true, true, gate_internal.attempt(
        coalesce(email, person.email), auth_method, oauth_provider, ip, coalesce(phone, person.phone),
        country_code, risk_scores, user_metadata)));
end $$;
comment on function gate.convert_user is 'Makes an anonymous user a real one, if the rules let them. Returns as sign_up does.';

create function gate_internal.convert(person gate.users, is_verified boolean, must_be_unique boolean, attempt jsonb)
returns jsonb language plpgsql set enable_seqscan = off as $$
declare
    first_decision bigint := person.signup ->> 'decision_id';
    verdict jsonb := gate_internal.judge('conversion', person.id, attempt, first_decision);
begin
    if verdict ->> 'outcome' = 'reject' then
        return verdict;
    elsif (verdict -> 'is_anonymous')::boolean then
        raise invalid_parameter_value using
            message = 'a user cannot convert to anonymous', hint = 'Give the auth_method that they now sign in with.';
    elsif must_be_unique then
        perform gate_internal.refuse_taken_email(person.id, verdict ->> 'email');
    end if;
    update gate.users
    set email = verdict ->> 'email', email_verified = is_verified and verdict ->> 'email' is not null,
        phone = verdict ->> 'phone', is_anonymous = false, owns_email = must_be_unique,
        signup = verdict -> 'signup' || jsonb_build_object('converted_at', now())
    where id = person.id;
    perform gate_internal.apply_restriction(person.id, verdict);
    -- One person counts once: the conversion takes the place of the anonymous sign-in.
    update gate_internal.decision_log set is_counted = false, contact = person.id
    where contact = person.signup ->> 'contact' and id = first_decision;
    delete from gate_internal.signup_counts where decision_id = first_decision;
    return verdict;
end $$;
comment on function gate_internal.convert is 'Judges a conversion, and carries it out unless it is rejected.';

create function gate_internal.judge_email(occasion text, person gate.users, address text) returns jsonb
language sql
return gate_internal.judge(
    occasion, person.id, person.signup || jsonb_build_object('email', address, 'phone', person.phone),
    (person.signup ->> 'decision_id')::bigint);
comment on function gate_internal.judge_email is 'Judges an address as if the user had signed up with it.';

create function gate.change_email(id uuid, email text) returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    person gate.users := gate_internal.locked_user(id);
    address text := gate_internal.normal_email(email, false);
    is_checked boolean := gate_internal.setting('recheck_email_change') = 'on' and address is distinct from person.email;
    verdict jsonb;
begin
    if person.is_anonymous then
        raise object_not_in_prerequisite_state using
            message = format('user %s is anonymous', id), hint = 'Give them an email with gate.convert_user().';
    elsif address is null then
        raise invalid_parameter_value using message = 'the new email is empty', hint = 'Pass one address.';
    end if;
    verdict := gate_internal.judge_email(case when is_checked then 'email_change' else 'unchecked' end, person, email);
    if verdict ->> 'outcome' <> 'reject' and address is distinct from person.email then
        perform gate_internal.refuse_taken_email(id, address);
        update gate.users set email = address, email_verified = false, owns_email = true where users.id = person.id;
        perform gate_internal.apply_restriction(id, verdict);
    end if;
    return gate_internal.reply(id, verdict);
end $$;
comment on function gate.change_email is 'Changes an email, if the rules let it, to an unverified one. Returns as sign_up does.';

create function gate.verify_email(id uuid) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    if (gate_internal.locked_user(id)).email is null then
        raise object_not_in_prerequisite_state using
            message = format('user %s has no email', id),
            hint = 'Give them one with gate.change_email() or gate.convert_user().';
    end if;
    update gate.users set email_verified = true where users.id = verify_email.id;
end $$;
comment on function gate.verify_email is 'Records that a user''s present email is verified.';

create function gate_internal.erase_user(erased_id uuid) returns void
language plpgsql set enable_seqscan = off as $$
declare
    contacts text[];
    created timestamptz;
    decisions bigint[];
begin
    delete from gate.users where id = erased_id
    returning array[id::text, email, phone, signup ->> 'contact'], created_at into contacts, created;
    -- The rows stay, for the statistics.
    with erased as (
        update gate_internal.decision_log
        set user_id = null, contact = null, email = null, phone = null, ip = null, auth_method = null,
            oauth_provider = null, country_code = null, bot_score = null, abuse_score = null,
            user_metadata = null, is_counted = false
        where contact = any (contacts) returning id
    )
    select array_agg(id) into decisions from erased;
    delete from gate_internal.signup_counts where decision_id = any (decisions);
    -- A later hold is for a new sign-up, whose user may be about to take this one's place.
    delete from gate_internal.held_signups
    where held_at < created and (email = any (contacts) or phone = any (contacts) or subject = any (contacts));
    update gate_internal.audit_trail set before = null, after = null, about = null where about = any (contacts);
end $$;
comment on function gate_internal.erase_user is 'Deletes a user, if there is one, and their personal data in the logs.';

create function gate.delete_user(id uuid) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    perform gate_internal.erase_user((gate_internal.locked_user(id)).id);
end $$;
comment on function gate.delete_user is 'Deletes a user, and erases their personal data from the logs.';
