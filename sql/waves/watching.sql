create or replace function gate_internal.send_wave(data jsonb) returns void
strict language c as 'MODULE_PATHNAME', 'send_wave_wrapper';
comment on function gate_internal.send_wave is 'Sends wave.found.';

-- Its rule ends a day after its last sign-up, and follows its condition at most every ten minutes.
create or replace function gate_internal.hold_wave(wave gate_internal.waves) returns void
language plpgsql as $$
declare
    rule gate.rules;
    ends timestamptz := wave.last_at + interval '24 hours';
begin
    select * into rule from only gate.rules where wave_id = wave.id for update skip locked;
    if not found then
        if wave.ruled_at is not null or (select count(*) from only gate.rules where wave_id is not null) >= 3 then
            return;
        end if;
    elsif rule.enabled and rule.condition <> wave.condition and wave.ruled_at < clock_timestamp() - interval '10 minutes' then
        delete from only gate.rules where id = rule.id;
    else
        update only gate.rules set expires_at = ends where id = rule.id and enabled and expires_at < ends - interval '1 hour';
        return;
    end if;
    insert into gate.rules (name, condition, action, priority, internal_message, expires_at, wave_id) values (
        format('Wave %s', wave.id), wave.condition, 'restrict', -2147483648, 'Held by gate.watch(), as part of an attack.', ends, wave.id)
    on conflict (name) do nothing;
    update only gate_internal.waves set ruled_at = clock_timestamp() where id = wave.id;
end $$;
comment on function gate_internal.hold_wave is 'Makes, renews or extends the rule for a wave.';

create or replace function gate.watch() returns integer
language plpgsql security definer set search_path = pg_catalog, pg_temp set jit = off set timezone = 'UTC' as $$
declare
    seen record;
    wave gate_internal.waves;
    news integer := 0;
begin
    -- Only watch takes this lock. Whoever has it is looking already.
    begin
        lock table only gate_internal.watching in exclusive mode nowait;
    exception when lock_not_available then
        return 0;
    end;
    -- An older snapshot than the last look's fails here, and so cannot tell of a wave again.
    insert into gate_internal.watching values (true, clock_timestamp()) on conflict (is_only) do update set looked_at = excluded.looked_at;
    with ended as (
        delete from only gate.rules where id in (
            select id from only gate.rules where wave_id is not null and enabled and expires_at <= clock_timestamp() for update skip locked)
        returning wave_id)
    update only gate_internal.waves set ruled_at = null where id in (table ended);
    delete from only gate_internal.waves where last_at < now() - interval '7 days';

    for seen in
        select whole - '{condition,summary,last_at,deserves_rule,catches_people,members,personal_texts}'::text[] as figures, parts.*
        from gate_internal.find_waves('24 hours', for_watch => true) as whole, jsonb_to_record(whole) as parts (
            condition text, summary text, last_at timestamptz, deserves_rule boolean, catches_people boolean, members bigint[], personal_texts text[])
    loop
        select * into wave from only gate_internal.waves as known
        where known.condition = seen.condition
            or 2 * (select count(*) from (select unnest(known.members) intersect select unnest(seen.members)) as shared)
                >= least(cardinality(known.members), cardinality(seen.members))
        order by known.condition = seen.condition desc nulls last, id limit 1;
        if not found then
            wave.id := nextval('gate_internal.waves_id_seq');
            perform gate_internal.send_wave(seen.figures || jsonb_build_object('wave_id', wave.id));
            news := news + 1;
        end if;
        insert into gate_internal.waves values (
            wave.id, seen.members[greatest(cardinality(seen.members) - 199, 1):], seen.last_at,
            seen.condition, seen.summary, seen.personal_texts)
        on conflict (id) do update set (members, last_at, condition, summary, personal_texts) = (
            excluded.members, excluded.last_at, excluded.condition, excluded.summary, excluded.personal_texts)
        returning * into wave;
        if seen.deserves_rule and gate_internal.setting('on_wave') = 'restrict' and gate_internal.setting('default_action') <> 'reject' then
            perform gate_internal.hold_wave(wave);
        elsif seen.catches_people then
            update only gate.rules set expires_at = clock_timestamp() where id in (
                select id from only gate.rules where wave_id = wave.id and enabled and condition = wave.condition for update skip locked);
        end if;
    end loop;
    return news;
end $$;
comment on function gate.watch is 'Looks for new waves, sends wave.found for each, and returns how many. Call it each minute.';
