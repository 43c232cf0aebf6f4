create table gate_internal.signup_counts (
    key text collate "C",
    decided_at timestamptz,
    decision_id bigint,
    primary key (key, decided_at, decision_id)
);
create index signup_counts_by_decision on gate_internal.signup_counts (decision_id);
comment on table gate_internal.signup_counts is 'Admitted sign-ups, under each key that an enabled rule counts by.';

create function gate_internal.count_key(key text, email text, ip inet) returns text
immutable parallel safe language c as 'MODULE_PATHNAME', 'count_key_wrapper';
comment on function gate_internal.count_key is 'What sign-ups that share a key have in common.';

create function gate_internal.counts_in(condition text) returns table (key text, seconds bigint)
strict rows 2 language c as 'MODULE_PATHNAME', 'counts_in_wrapper';
comment on function gate_internal.counts_in is 'The calls of recentSignups in a condition.';

create function gate_internal.count_logged(counted_by text, since timestamptz) returns void
language sql
begin atomic
    insert into gate_internal.signup_counts
    select key, decided_at, id from gate_internal.decision_log, gate_internal.count_key(counted_by, email, ip) as key
    where decided_at > since and is_counted and key is not null
    on conflict do nothing;
end;
comment on function gate_internal.count_logged is 'Counts the sign-ups in the log under one more key.';

-- A deferred trigger on gate.rules itself would stand in the way of TRUNCATE.
create table gate_internal.recounts (id uuid primary key default gen_random_uuid(), key text not null);
comment on table gate_internal.recounts is 'Keys to count again at commit. Empty between transactions.';

create function gate_internal.count_for_rule() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    if not gate_internal.is_restoring() and (new.condition, new.enabled) is distinct from (old.condition, old.enabled) then
        perform gate_internal.count_logged(key, now() - make_interval(secs => max(seconds)))
        from gate_internal.counts_in(new.condition) group by key;
        insert into gate_internal.recounts (key) select distinct key from gate_internal.counts_in(new.condition);
    end if;
    return null;
end $$;
comment on function gate_internal.count_for_rule is 'Trigger: lets a new rate rule count the sign-ups before it.';

create trigger count_for_rule after insert or update on gate.rules
for each row when (new.enabled and new.condition like '%recentSignups%')
execute function gate_internal.count_for_rule();

create function gate_internal.recount() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    perform gate_internal.count_logged(new.key, now() - interval '1 minute');
    delete from gate_internal.recounts where id = new.id;
    return null;
end $$;
comment on function gate_internal.recount is 'Trigger: counts the sign-ups that came while a rate rule was uncommitted.';

create constraint trigger recount after insert on gate_internal.recounts initially deferred
for each row execute function gate_internal.recount();
