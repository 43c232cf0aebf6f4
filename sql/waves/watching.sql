create or replace function gate_internal.send_wave(data jsonb) returns void
strict language c as 'MODULE_PATHNAME', 'send_wave_wrapper';
comment on function gate_internal.send_wave is 'Sends the event wave.found.';

create or replace function gate_internal.wave_rule_mode() returns text
language sql
return case
    when gate_internal.setting('on_wave') <> 'alert' then 'live'
    when exists (select from only gate_internal.setting_values where name = 'on_wave') then null
    when (select level <> 'off' from only gate_internal.protection) then 'shadow'
end;
comment on function gate_internal.wave_rule_mode is
    'Whether a wave''s rule is to be live or in shadow; null if the watch makes no rules.';

-- A rule is deleted and put back, as an update would make it the admin's own.
create or replace function gate_internal.align_wave_rules() returns void
language plpgsql as $$
declare
    mode text := gate_internal.wave_rule_mode();
    rule gate.rules;
begin
    if exists (select from only gate_internal.setting_values where name = 'on_wave') then
        return;
    end if;
    for rule in select * from only gate.rules where wave_id is not null and shadow is distinct from (mode = 'shadow') loop
        delete from only gate.rules where id = rule.id;
        if mode is null then
            update only gate_internal.waves set ruled_at = null where id = rule.wave_id and rule.enabled;
        else
            rule.shadow := mode = 'shadow';
            insert into gate.rules overriding system value values (rule.*);
        end if;
    end loop;
end $$;
comment on function gate_internal.align_wave_rules is
    'Has the waves'' rules follow a change of protection, unless an admin has chosen on_wave.';

-- A wave's rule expires a day after the wave's last sign-up. When the wave's condition changes, the rule is replaced,
-- but at most once in ten minutes.
create or replace function gate_internal.save_wave_rule(wave gate_internal.waves, rejects boolean) returns void
language plpgsql as $$
declare
    rule gate.rules;
    expiry timestamptz := wave.last_at + interval '24 hours';
    in_shadow boolean := gate_internal.wave_rule_mode() = 'shadow';
begin
    select * into rule from only gate.rules where wave_id = wave.id for update skip locked;
    if not found then
        if wave.ruled_at is not null or (select count(*) from only gate.rules where wave_id is not null and enabled) >= 3 then
            return;
        end if;
    elsif rule.enabled and (
        rule.shadow <> in_shadow
        or (rule.action = 'reject') <> rejects
        or rule.condition <> wave.condition and wave.ruled_at < clock_timestamp() - interval '10 minutes')
    then
        delete from only gate.rules where id = rule.id;
    else
        if rule.enabled and rule.expires_at < expiry - interval '1 hour' then
            update only gate.rules set expires_at = expiry where id = rule.id;
        end if;
        return;
    end if;
    insert into gate.rules (
        name, condition, priority, action, http_code, public_message, internal_message, expires_at, wave_id, shadow)
    values (
        format('Wave %s', wave.id), wave.condition, -2147483648,
        case when rejects then 'reject' else 'restrict' end,
        case when rejects then 429 else 403 end,
        case
            when rejects then 'Too many sign-ups like yours have just come. Please try again later, or contact us.'
            else 'We are checking your account before you can use it. If it is urgent, contact us.'
        end,
        'Stopped by gate.watch(), as part of an attack.', expiry, wave.id, in_shadow)
    on conflict (name) do nothing;
    update only gate_internal.waves set ruled_at = clock_timestamp() where id = wave.id;
end $$;
comment on function gate_internal.save_wave_rule is
    'Creates, replaces or extends the rule that stops a wave''s sign-ups.';

create or replace function gate.stopped_waves() returns table (rule_name text, condition text, started_at timestamptz)
language plpgsql stable rows 3 security definer set search_path = pg_catalog, pg_temp set jit = off as $$
begin
    -- The watch looks only a day back, so a wave may have begun long before the watch saw it. The search over a
    -- month runs only if there is a rule.
    return query
    with detected as materialized (
        select wave.*
        from gate_internal.find_waves('30 days', for_watch => true) as wave_json,
            jsonb_to_record(wave_json) as wave (started_at timestamptz, members bigint[])
    )
    select rule.name, rule.condition, coalesce(
        (select min(detected.started_at) from detected where detected.members && known.members),
        (select min(at) - interval '24 hours' from gate.audit_log where object = 'rule ' || rule.name))
    from (only gate.rules join gate.rule_states using (id)) as rule
    left join only gate_internal.waves as known on known.id = wave_id
    where wave_id is not null and is_live
    order by rule.id;
end $$;
comment on function gate.stopped_waves is
    'The waves that a live rule of the watch stops, each with that rule''s condition, and the time when it began.';

create or replace function gate.watch() returns integer
language plpgsql security definer set search_path = pg_catalog, pg_temp set jit = off set timezone = 'UTC' as $$
declare
    detected record;
    wave gate_internal.waves;
    rule_ids bigint[];
    new_waves integer := 0;
begin
    -- Only this function takes this lock. If the lock is taken, another session is already looking for waves.
    begin
        lock table only gate_internal.watching in exclusive mode nowait;
    exception when lock_not_available then
        return 0;
    end;
    -- A transaction whose snapshot is older than the last run fails here, and so cannot report a wave a second time.
    insert into gate_internal.watching
    values (true, clock_timestamp())
    on conflict (is_only) do update set looked_at = excluded.looked_at;

    -- Each statement on gate.rules has every connection compile the rules again, even if it changes no row.
    rule_ids := array(
        select id
        from only gate.rules
        where wave_id is not null
            and enabled
            and (expires_at <= clock_timestamp() or action = 'reject' and gate_internal.setting('on_wave') <> 'reject')
        for update skip locked);
    if rule_ids <> '{}' then
        with expired as (delete from only gate.rules where id = any (rule_ids) returning wave_id)
        update only gate_internal.waves set ruled_at = null where id in (table expired);
    end if;
    delete from only gate_internal.waves where last_at < now() - interval '7 days';

    for detected in
        select
            wave_json - '{condition,summary,last_at,members,personal_texts}'::text[]
                - '{deserves_rule,deserves_rejection,catches_people}'::text[] as figures,
            fields.*
        from gate_internal.find_waves('24 hours', for_watch => true) as wave_json,
            jsonb_to_record(wave_json) as fields (
                condition text, summary text, last_at timestamptz, deserves_rule boolean, catches_people boolean,
                deserves_rejection boolean, members bigint[], personal_texts text[])
    loop
        -- A known wave is the same wave if it has the same condition, or the two share half of the smaller's members.
        select * into wave
        from only gate_internal.waves as known
        where known.condition = detected.condition
            or 2 * (
                select count(*)
                from (select unnest(known.members) intersect select unnest(detected.members)) as shared
            ) >= least(cardinality(known.members), cardinality(detected.members))
        order by known.condition = detected.condition desc nulls last, id
        limit 1;
        if not found then
            wave.id := nextval('gate_internal.waves_id_seq');
            perform gate_internal.send_wave(detected.figures || jsonb_build_object('wave_id', wave.id));
            new_waves := new_waves + 1;
        end if;
        insert into gate_internal.waves
        values (
            wave.id, detected.members[greatest(cardinality(detected.members) - 199, 1):], detected.last_at,
            detected.condition, detected.summary, detected.personal_texts)
        on conflict (id) do update
        set (members, last_at, condition, summary, personal_texts) = (
            excluded.members, excluded.last_at, excluded.condition, excluded.summary, excluded.personal_texts)
        returning * into wave;
        if detected.deserves_rule
            and gate_internal.wave_rule_mode() is not null
            and gate_internal.setting('default_action') <> 'reject'
        then
            perform gate_internal.save_wave_rule(
                wave, rejects => detected.deserves_rejection and gate_internal.setting('on_wave') = 'reject');
        elsif detected.catches_people then
            rule_ids := array(
                select id
                from only gate.rules
                where wave_id = wave.id and enabled and condition = wave.condition
                for update skip locked);
            if rule_ids <> '{}' then
                update only gate.rules set expires_at = clock_timestamp() where id = any (rule_ids);
            end if;
        end if;
    end loop;
    return new_waves;
end $$;
comment on function gate.watch is
    'Looks for new waves, sends the event wave.found for each, and returns how many there were. Call it each minute.';
