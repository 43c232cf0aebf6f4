-- What signup-gate calls to keep a hosted project in step. The project's own side is in cli/src/supabase.
create or replace view gate.supabase_link as
select link_id, seen_at,
    (status -> 'waiting')::bigint as waiting,
    (status -> 'seconds_behind')::bigint as seconds_behind,
    (select count(*) from only gate_internal.standing_changes) as unsent,
    last_turn
from only gate_internal.supabase_link;
comment on view gate.supabase_link is 'One row if a hosted Supabase project is connected: how far behind each side is.';
comment on column gate.supabase_link.link_id is 'The id that the gate and the project know each other by.';
comment on column gate.supabase_link.seen_at is 'When signup-gate last finished a turn with the project.';
comment on column gate.supabase_link.waiting is 'How many changed users then waited in the project, up to 100,000.';
comment on column gate.supabase_link.seconds_behind is 'How long the first of those had waited.';
comment on column gate.supabase_link.unsent is 'How many changes of standing the project has yet to be told.';
comment on column gate.supabase_link.last_turn is 'The number of the latest turn. A restored gate''s is behind the project''s.';

create or replace function gate.link_supabase(link_id uuid, frees_guests boolean default false) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    earlier uuid;
begin
    lock table only gate_internal.supabase_link in exclusive mode;
    earlier := (select link.link_id from only gate_internal.supabase_link as link);
    if link_id is not distinct from earlier then
        return;
    elsif earlier is not null and link_id is not null then
        raise warning 'the gate was connected to another project, or to an earlier set-up of this one, and has left it';
    end if;
    delete from only gate_internal.supabase_link;
    delete from only gate_internal.standing_changes;
    insert into gate_internal.supabase_link (link_id) select link_id where link_id is not null;
    if frees_guests and not exists (select from only gate_internal.setting_values where name = 'anonymous_role') then
        perform gate.configure('anonymous_role', gate_internal.setting('user_role'));
    end if;
    perform gate_internal.audit(case when link_id is null then 'detach' else 'attach' end, 'supabase', null, null);
end $$;
comment on function gate.link_supabase is
    'Records the hosted project that the gate follows; null for none. With frees_guests, guests keep the role of '
    'members, unless an admin has chosen anonymous_role.';

create or replace function gate.follow_account(account jsonb) returns void
strict security definer set search_path = pg_catalog, pg_temp set lock_timeout = '500ms'
language c as 'MODULE_PATHNAME', 'follow_account_wrapper';
comment on function gate.follow_account is
    'Follows each state that a hosted project''s user has been in. A newcomer whom no hook has checked is checked now.';

create or replace function gate.adopt_accounts(accounts jsonb) returns void
strict security definer set search_path = pg_catalog, pg_temp set lock_timeout = '500ms'
language c as 'MODULE_PATHNAME', 'adopt_accounts_wrapper';
comment on function gate.adopt_accounts is
    'Adopts the users that a hosted project had before it was connected, with their history and without the rules.';

create or replace function gate_internal.standing_for_project(user_id uuid) returns jsonb
language c as 'MODULE_PATHNAME', 'standing_for_project_wrapper';
comment on function gate_internal.standing_for_project is
    '{user_id, is_known, standing}: what a hosted project''s token hook is to say. A null id stands for any guest.';

create or replace function gate.take_standings(user_ids uuid[], projects_turn bigint default null) returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp set timezone = 'UTC' as $$
declare
    link gate_internal.supabase_link := (select own from only gate_internal.supabase_link as own);
    change_ids bigint[];
    changed_ids uuid[];
begin
    if link.link_id is null then
        raise object_not_in_prerequisite_state using
            message = 'this gate is connected to no Supabase project',
            hint = 'Run signup-gate init --supabase-db.';
    elsif projects_turn > link.last_turn then
        raise object_not_in_prerequisite_state using
            message = 'this gate is older than what the Supabase project has been told, as a restored one or a copy is',
            hint = 'If it is the right gate, run signup-gate init --supabase-db again.';
    elsif projects_turn is not null then
        update only gate_internal.supabase_link
        set last_turn = last_turn + 1,
            resumed_at = case when projects_turn < stored_turn then clock_timestamp() else resumed_at end
        returning * into link;
    end if;
    perform gate_internal.clear_ended_bans();
    select array_agg(id), array_agg(user_id) into change_ids, changed_ids
    from (select * from only gate_internal.standing_changes order by id limit 1000) as oldest;
    return jsonb_build_object(
        'link_id', link.link_id,
        'turn', link.last_turn,
        -- A dump lacks the changes that were still to be sent, and so may a promoted standby.
        'fingerprint', md5(concat_ws(' ', pg_postmaster_start_time(), link.resumed_at, (
            select string_agg(value, ' ' order by name)
            from gate.settings
            where name in ('require_verified_email', 'user_role', 'restricted_role', 'anonymous_role')))),
        'guest_standing', gate_internal.standing_for_project(null) -> 'standing',
        'change_ids', coalesce(change_ids, '{}'),
        'standings', array(
            select gate_internal.standing_for_project(id)
            from (select distinct unnest(user_ids || changed_ids)) as wanted (id)
            where user_ids is not null and id is not null));
end $$;
comment on function gate.take_standings is
    'Returns the standings of those users, and of up to 1,000 whose standing has changed. With null, it returns only '
    'whether there are changes.';

create or replace function gate.finish_standings(change_ids bigint[], status jsonb, turn bigint) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    delete from only gate_internal.standing_changes where id = any (change_ids);
    update only gate_internal.supabase_link set stored_turn = turn where stored_turn < turn;
    update only gate_internal.supabase_link
    set seen_at = clock_timestamp(),
        status = finish_standings.status,
        resumed_at = case when seen_at < now() - interval '23 hours' then clock_timestamp() else resumed_at end
    where finish_standings.status is not null;
end $$;
comment on function gate.finish_standings is
    'Forgets the changes that the hosted project has been told, and records what the project says of itself.';

create or replace function gate_internal.first_standing(event jsonb) returns jsonb
strict language c as 'MODULE_PATHNAME', 'first_standing_wrapper';
comment on function gate_internal.first_standing is 'The body of gate.first_standing(), without link_id.';

create or replace function gate.first_standing(event jsonb) returns jsonb
language sql security definer set search_path = pg_catalog, pg_temp
return (
    select gate_internal.first_standing(event) || jsonb_build_object('link_id', link_id)
    from only gate_internal.supabase_link
    where event #>> '{metadata,name}' = 'before-user-created');
comment on function gate.first_standing is
    'For an event that the sign-up hook has just admitted: what the hosted project must know before the user''s first '
    'token. Null if that is nothing.';

create or replace function gate_internal.supabase_findings()
returns table (rule_name text, severity text, problem text, hint text)
language sql stable
begin atomic
    select null, severity, problem, hint
    from only gate_internal.supabase_link
    cross join lateral jsonb_to_record(coalesce(status, '{}')) as project (
        waiting bigint, failing bigint, seconds_behind bigint, is_scanning boolean, restricted_role text,
        has_triggers boolean, can_call_hook boolean, can_take_role boolean, signed_in_at bigint, hook_called_at bigint)
    cross join lateral (values
        ((seen_at > now() - interval '1 minute') is not true, 'error',
            'signup-gate serve has not followed the Supabase project'
                || coalesce(' since ' || date_trunc('second', seen_at), ' yet'),
            'Start it with SUPABASE_DB_URL, and read its log. After a restore of the gate, run signup-gate init '
            '--supabase-db again. Until then, newcomers are not checked. If you have left the project, call '
            'gate.link_supabase(null).'),
        (failing > 0, 'error',
            format('%s changed users of the Supabase project cannot be followed', failing),
            'The log of signup-gate serve says why. They are tried again.'),
        (failing = 0 and seconds_behind > 60, 'error',
            format('the gate is %s seconds behind the Supabase project, where %s users wait', seconds_behind, waiting),
            'It catches up by itself, unless the machine or the network is too slow.'),
        (not (has_triggers and can_call_hook and can_take_role), 'error',
            'the Supabase project has lost a trigger or a grant of signup_gate''s',
            'Run signup-gate init --supabase-db again.'),
        (signed_in_at > hook_called_at + 60, 'error',
            'users sign in to the Supabase project without the token hook, so no restriction reaches them',
            'Under Authentication, Hooks, choose signup_gate.custom_access_token for Custom Access Token. '
            'Then sign in once, and check again.'),
        (signed_in_at = 0 and hook_called_at = 0, 'warning',
            'the Supabase project has not called the token hook yet',
            'Turn the hook on, sign in once, and check again.'),
        (is_scanning, 'warning',
            'the users of the Supabase project are still being scanned',
            'It ends by itself. Changes are followed meanwhile.'),
        (restricted_role <> gate_internal.setting('restricted_role')
                or gate_internal.setting('anonymous_role') not in (restricted_role, gate_internal.setting('user_role')),
            'warning',
            format('the Supabase project gives restricted users the role %s, whatever the settings say', restricted_role),
            'Its hook can give only the role that it was set up with. Set restricted_role and anonymous_role to match.')
    ) as finding (applies, severity, problem, hint)
    where applies

    union all
    select null, 'error', problem, 'Run, as a superuser: select gate.attach_supabase();'
    from (
        select format('a trigger of signup_gate''s on auth.%s is missing or disabled, so changes there go unseen', relname)
        from pg_class as followed
        join pg_namespace on pg_namespace.oid = relnamespace
        where nspname = 'auth' and relname in ('users', 'identities') and not exists (
            select from pg_trigger where tgrelid = followed.oid and tgname = 'signup_gate' and tgenabled in ('O', 'A'))
        union all
        select 'the role authenticator cannot become gate_restricted, so a restricted user''s requests fail'
        from pg_roles
        where rolname = 'authenticator' and not pg_has_role(oid, 'gate_restricted', 'member')
    ) as lost (problem)
    where not exists (select from only gate_internal.supabase_link)
        and (select action from only gate_internal.audit_trail where object = 'supabase' order by id desc limit 1) = 'attach'

    union all
    select null, 'warning',
        'guests have the role gate_restricted, and so have lost what Supabase gives them',
        'To give it back: select gate.configure(''anonymous_role'', ''authenticated''); To keep it so, set that value.'
    where exists (select from pg_trigger join pg_proc on pg_proc.oid = tgfoid where proname = 'follow_supabase_user')
        and not exists (select from only gate_internal.setting_values where name = 'anonymous_role')
        and exists (select from only gate.users where is_anonymous);
end;
comment on function gate_internal.supabase_findings is 'The problems that gate.lint() finds in the link to Supabase.';
