-- These mend two states that 0.3.0 could leave a user in. Each needs two tables, which a dump loads in any
-- order, so conversions.sql calls it for the rows of both.

-- 0.3.0 stored a permanent ban inside a restriction, which stayed when the ban was given an end. If the last
-- decisions on a user are all bans, the audit log has the restriction from before those, or shows that there was none.
create or replace function gate_internal.repair_restriction_under_ban(user_id uuid) returns void
language plpgsql as $$
declare
    target gate.users := (select users from only gate.users where id = user_id);
    -- The records have times as microseconds since 2000.
    decided_at text := (extract(epoch from target.standing_set_at - '2000-01-01 00:00+00') * 1000000)::bigint;
    is_permanent boolean := target.banned_at is not null and target.banned_until is null;
    step record;
    before_bans jsonb;
    was_ever_permanent boolean := false;
    earlier jsonb;
begin
    -- Goes back through the bans, for as long as no other decision came in between.
    for step in
        select action, to_undo -> 'before' as before, to_undo -> 'after' as after
        from only gate_internal.audit_trail
        where about = user_id::text and action not in ('revoke tokens', 'lose email')
        order by id desc
    loop
        -- Lifting a ban that has an end decides nothing about the restriction.
        continue when step.action = 'unban' and step.before ->> 'term' is not null
            and step.before ->> 'standing_set_at' = decided_at and step.after ->> 'standing_set_at' = decided_at;
        exit when (step.action = 'ban' and step.after ? 'term' and step.after ->> 'standing_set_at' = decided_at)
            is not true;
        -- Lifting a permanent ban by hand leaves a true restriction, and that row may not be loaded yet.
        exit when before_bans is null and (step.after ->> 'term' is null) <> is_permanent;
        was_ever_permanent := was_ever_permanent or step.after ->> 'term' is null;
        before_bans := step.before;
        decided_at := step.before ->> 'standing_set_at';
    end loop;
    if not was_ever_permanent
        or before_bans ->> 'banned_at' is not null and before_bans ->> 'term' is null
        or coalesce(target.restriction_cause, 'ban') = 'ban'
    then
        return;
    end if;

    earlier := nullif(before_bans -> 'restriction', 'null');
    update only gate.users
    set restriction_public_message = earlier ->> 'public_message',
        restriction_internal_message = earlier ->> 'internal_message',
        public_message = case when is_permanent then public_message else earlier ->> 'public_message' end,
        internal_message = case when is_permanent then internal_message else earlier ->> 'internal_message' end,
        restriction_cause = case when earlier is not null then restriction_cause when is_permanent then 'ban' end,
        restricted_at = case when earlier is not null then restricted_at when is_permanent then banned_at end,
        restricted_by_default = case when earlier is not null or is_permanent then false end
    where id = user_id;

    -- A restore cannot add to these two tables, as their sequences are loaded later.
    if earlier is null and target.banned_at is null and current_setting('gate.is_updating', true) = 'on' then
        perform gate_internal.audit(
            'repair', 'user ' || user_id, '{"restricted": true}', '{"restricted": false}', user_id::text);
        insert into gate_internal.events (subscriber_id, id, type, at, user_id)
        select subscribers.id, event_id, 'user.approved', clock_timestamp(), target.id
        from only gate_internal.subscribers, nextval('gate_internal.events_id_seq') as event_id
        where types is null or 'user.approved' = any (types);
    end if;
end $$;
comment on function gate_internal.repair_restriction_under_ban is
    'Gives a user whom 0.3.0 banned permanently the restriction that they had before that ban, or none.';

-- In 0.3.0 an import could bring back a user who was being deleted, and leave their tombstone beside them.
create or replace function gate_internal.repair_resurrected_user(user_id uuid) returns void
language plpgsql as $$
declare
    note constant text := 'Deleted while restricted, and then imported again.';
    tombstone gate_internal.deleted_users;
begin
    -- A migration may turn check_function_bodies off too, but only a dump also turns row_security off.
    if current_setting('row_security') = 'on' and current_setting('gate.is_updating', true) is distinct from 'on' then
        return;
    end if;
    delete from only gate_internal.deleted_users where id = user_id returning * into tombstone;
    update only gate.users
    set tokens_revoked_at = greatest(tokens_revoked_at, tombstone.tokens_revoked_at)
    where id = user_id;
    -- A decision that was made on the user since then stands.
    update only gate.users
    set restricted_at = tombstone.restricted_at,
        restriction_cause = 'admin',
        restricted_by_default = false,
        internal_message = note,
        restriction_internal_message = note
    where id = user_id and tombstone.restricted_at is not null and restricted_at is null and standing_set_at is null;
    update only gate.users
    set banned_at = tombstone.banned_at,
        banned_until = tombstone.banned_until,
        restricted_at = coalesce(restricted_at, case when tombstone.banned_until is null then tombstone.banned_at end),
        restriction_cause = coalesce(restriction_cause, case when tombstone.banned_until is null then 'ban' end),
        public_message = case when tombstone.banned_until is not null then public_message end
    where id = user_id and tombstone.banned_at is not null and banned_at is null and standing_set_at is null;
end $$;
comment on function gate_internal.repair_resurrected_user is
    'Gives a user who has a tombstone the restriction and the ban in it, and deletes the tombstone.';
