create or replace function gate_internal.find_waves(since interval, for_watch boolean) returns setof jsonb
stable rows 8 language c as 'MODULE_PATHNAME', 'find_waves_wrapper';
comment on function gate_internal.find_waves is
    'The rows of gate.find_waves() as JSON, with the further fields that gate.watch() needs.';

create or replace function gate.find_waves(since interval default '24 hours') returns table (
    condition text, summary text, started_at timestamptz, signups bigint, expected double precision,
    verified_share double precision, usual_verified_share double precision, collateral double precision, verdict text
)
language sql stable security definer set search_path = pg_catalog, pg_temp set jit = off
begin atomic
    select wave.*
    from gate_internal.find_waves(since, for_watch => false) as wave_json,
        jsonb_to_record(wave_json) as wave (
            condition text, summary text, started_at timestamptz, signups bigint, expected double precision,
            verified_share double precision, usual_verified_share double precision, collateral double precision,
            verdict text);
end;
comment on function gate.find_waves is
    'Returns unusual groups of sign-ups that today''s rules let in, strongest first, each with a condition that '
    'matches it. Writes nothing.';

create or replace function gate_internal.find_similar(ids text) returns setof jsonb
stable strict rows 3 language c as 'MODULE_PATHNAME', 'find_similar_wrapper';
comment on function gate_internal.find_similar is 'The rows of gate.find_similar() as JSON, for the text of an array.';

create or replace function gate.find_similar(ids uuid[]) returns table (
    condition text, summary text, started_at timestamptz, signups bigint, expected double precision,
    verified_share double precision, usual_verified_share double precision, collateral double precision, verdict text
)
language plpgsql stable security definer set search_path = pg_catalog, pg_temp set jit = off as $$
declare
    given bigint;
    logged bigint;
begin
    if cardinality(ids) > 1000 then
        raise program_limit_exceeded using message = 'ids has over 1,000 users', hint = 'A few dozen are enough.';
    end if;
    given := (select count(distinct id) from unnest(ids) as id);
    logged := (select count(distinct user_id) from only gate_internal.decision_log where user_id = any (ids) and is_counted);
    if logged < 2 then
        raise invalid_parameter_value using
            message = format('at least 2 users must have their sign-ups in the log, and %s of these do', logged),
            hint = 'Give about ten users of one wave, who signed up within log_retention.';
    elsif logged < given then
        raise warning 'users left out because they are unknown, or their sign-up is not in the log: %', given - logged;
    end if;
    return query
    select wave.*
    from gate_internal.find_similar(ids::text) as wave_json,
        jsonb_to_record(wave_json) as wave (
            condition text, summary text, started_at timestamptz, signups bigint, expected double precision,
            verified_share double precision, usual_verified_share double precision, collateral double precision,
            verdict text);
    if not found then
        raise notice 'these users have nothing in common that many others do not have too';
    end if;
end $$;
comment on function gate.find_similar is
    'Returns conditions that catch many of these users and few others, the best first. Writes nothing.';

create or replace function gate.top_values(
    variable text, since interval default '24 hours', condition text default 'true', max integer default 10
) returns table (value text, signups bigint, rejected bigint, verified bigint)
stable security definer set search_path = pg_catalog, pg_temp set jit = off
language c as 'MODULE_PATHNAME', 'top_values_wrapper';
comment on function gate.top_values is
    'Returns the most common values of a variable or a key, among the logged attempts that match a condition.';

create or replace function gate.priority_to_stop(condition text) returns integer
language plpgsql stable security definer set search_path = pg_catalog, pg_temp as $$
declare
    before_allow integer;
    span interval := interval '7 days';
begin
    select least(max(priority) + 1::bigint, 2147483647) into before_allow
    from only gate.rules join gate.rule_states using (id)
    where is_live and action = 'allow'
    having count(*) > 0;
    if not found then
        return null;
    end if;
    if not exists (select from gate.top_values('authMethod', span, priority_to_stop.condition, 1)) then
        span := interval '100 years';
    end if;
    -- There the rule would overrule all later ones too, so it goes there only if allow rules admit most of its matches.
    return (
        select case when min(stopped) * 2 < max(stopped) then before_allow end
        from unnest(array[before_allow, -2147483648]) as place, lateral (
            select count(*) from gate.backtest(priority_to_stop.condition, 'restrict', place, span)
            where outcome_was = 'allow'
        ) as tried (stopped));
end $$;
comment on function gate.priority_to_stop is
    'The priority for a new rule that is to stop what a condition matches; null if the last place will do.';
