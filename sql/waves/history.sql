create or replace function gate_internal.read_history(rows jsonb, skip_invalid boolean) returns table (
    problem text, created_at timestamptz, verified_at timestamptz, user_id uuid, email text, phone text, signup jsonb, is_banned boolean
) stable language c as 'MODULE_PATHNAME', 'read_history_wrapper';
comment on function gate_internal.read_history is 'Each past sign-up in its stored form, or else its problem.';

create or replace function gate_internal.lock_counted_keys() returns text[]
language c as 'MODULE_PATHNAME', 'lock_counted_keys_wrapper';
comment on function gate_internal.lock_counted_keys is 'What the rules count by. No rate rule can be saved until commit.';

create or replace function gate.import_history(rows jsonb, skip_invalid boolean default false) returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp
-- Each look-up goes by an index, however empty the tables were when they were last analysed.
set jit = off set enable_seqscan = off set work_mem = '32MB' as $$
declare
    counted_keys text[] := gate_internal.lock_counted_keys();
    kept_from timestamptz := now() - gate_internal.setting('log_retention')::interval;
    added bigint;
    invalid jsonb;
begin
    lock table only gate.users, only gate_internal.decision_log, only gate_internal.signup_counts in row exclusive mode;
    with given as materialized (
        select *, (signup ->> 'ip')::inet as ip from gate_internal.read_history(rows, skip_invalid) with ordinality
    ), wanted as materialized (
        -- Whoever is banned, or was deleted while held, must not come back as a user in good standing.
        select distinct on (coalesce(user_id::text, concat_ws(' ', created_at, email, phone, ip)) collate "C") * from given
        where problem is null and not is_banned
            and not exists (select from only gate_internal.deleted_users where id = user_id offset 0)
        order by coalesce(user_id::text, concat_ws(' ', created_at, email, phone, ip)) collate "C", ordinality
    ), numbered as materialized (
        -- Only a row that the log lacks gets a number.
        select *, case when created_at >= kept_from
            and not exists (select from only gate_internal.decision_log as log where log.user_id = wanted.user_id offset 0)
            and not case when email is not null then exists (
                select from only gate_internal.decision_log as log
                where log.email = wanted.email and log.outcome <> 'reject' and (wanted.user_id is null or log.contact is not null)
                    and log.decided_at - wanted.created_at between '-1 minute' and '1 minute' offset 0)
            else user_id is null and exists (
                select from only gate_internal.decision_log as log
                where log.decided_at = wanted.created_at and log.email is null and (log.phone, log.ip) is not distinct from (wanted.phone, wanted.ip) offset 0)
            end
        then nextval('gate_internal.decision_log_id_seq') end as decision_id
        from wanted order by created_at
    ), unlogged as not materialized (
        select * from numbered where decision_id is not null
    ), logged as (
        insert into gate_internal.decision_log (
            id, decided_at, outcome, is_counted, user_id, contact, email, phone, ip, auth_method, oauth_provider, country_code,
            user_metadata, metadata_omitted, signals, signals_omitted, verified_at)
        select decision_id, created_at, 'allow', true, user_id, case when user_id is null then coalesce(email, phone) end, email, phone, ip,
            signup ->> 'auth_method', nullif(signup ->> 'oauth_provider', ''), nullif(signup ->> 'country_code', ''),
            nullif(nullif(signup -> 'user_metadata', 'null'), '{}'), nullif(signup -> 'user_metadata' = 'null', false),
            nullif(nullif(signup -> 'signals', 'null'), '{}'), nullif(signup -> 'signals' = 'null', false), verified_at
        from unlogged
        returning id, decided_at, email, ip, phone, signals
    ), counted as (
        insert into gate_internal.signup_counts
        select key, decided_at, id from logged, unnest(counted_keys) as name, gate_internal.count_key(name, email, ip, phone, signals) as key
        where key is not null
    ), made as (
        insert into gate.users (id, email, email_verified, phone, is_anonymous, created_at, signup, verified_at)
        select user_id, own.email, own.email is not null and own.verified_at is not null, own.phone, own.signup ->> 'auth_method' = 'anonymous',
            own.created_at, own.signup || jsonb_build_object('decision_id', decision_id), nullif(own.verified_at, '-infinity')
        from numbered as own where user_id is not null
        on conflict (id) do nothing
        returning id
    )
    select (select count(*) from (select coalesce(user_id::text, decision_id::text) from unlogged union select id::text from made) as either),
        (select jsonb_agg(jsonb_build_object('index', ordinality - 1, 'problem', problem)) from given where problem is not null)
    into added, invalid;
    if added > 0 then
        perform gate_internal.audit('import', 'history', null, jsonb_build_object('added', added));
    end if;
    return jsonb_strip_nulls(jsonb_build_object('added', added, 'skipped', jsonb_array_length(rows) - added, 'invalid', invalid));
end $$;
comment on function gate.import_history is 'Adds past sign-ups and their users, unjudged. Returns {added, skipped}.';
