create or replace function gate_internal.import_entries(
    list text, source text, content bytea, replace boolean, column_name text, skip_invalid boolean
) returns bigint
language c as 'MODULE_PATHNAME', 'import_entries_wrapper';
comment on function gate_internal.import_entries is 'Does what gate.list_import() does, for the entries of one source.';

create or replace function gate_internal.disposable_providers() returns text[]
language c as 'MODULE_PATHNAME', 'disposable_providers_wrapper';
comment on function gate_internal.disposable_providers is 'The large mail providers that count as throwaway now.';

create or replace function gate.list_sync(
    list text, source text, content bytea, column_name text default null, skip_invalid boolean default false
) returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    detail text;
    hint text;
    added bigint;
    target_id integer;
    disposable_before text[] := gate_internal.disposable_providers();
    providers text;
begin
    if (source collate "C" ~ '^[!-~]{1,100}$') is not true then
        raise invalid_parameter_value using
            message = format('"%s" cannot name a source', left(source, 80)),
            hint = 'Use up to 100 ASCII letters, digits and marks, and no spaces.';
    end if;
    added := gate_internal.import_entries(list, source, content, true, column_name, skip_invalid);
    target_id := (gate_internal.list_named(list)).id;
    select string_agg(provider, ', ') into providers
    from unnest(gate_internal.disposable_providers()) as provider
    where provider <> all (disposable_before);
    if providers is not null then
        raise invalid_parameter_value using
            message = format('the file covers %s, whose users would all count as throwaway', left(providers, 200)),
            hint = 'Check the file. To take the rest of it, add that domain to the list not_disposable.';
    end if;
    if added = 0 then
        delete from only gate_internal.feeds as feed where (list_id, feed.source) = (target_id, list_sync.source);
    else
        insert into gate_internal.feeds as feed
        values (target_id, source, clock_timestamp())
        on conflict on constraint feeds_pkey do update
        set synced_at = excluded.synced_at, gap = excluded.synced_at - feed.synced_at;
    end if;
    return gate_internal.last_import(added) - 'source';
exception when data_exception or program_limit_exceeded then
    get stacked diagnostics detail = pg_exception_detail, hint = pg_exception_hint;
    return gate_internal.refusal(sqlstate, sqlerrm, detail, hint);
end $$;
comment on function gate.list_sync is
    'Replaces the entries that one source, such as a published list, has in a list. Returns as gate.try_list_import() '
    'does.';
