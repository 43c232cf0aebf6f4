create or replace function gate_internal.health(used text[])
returns table (rule_name text, severity text, problem text, hint text)
language sql stable
begin atomic
    with latest as (
        select ip, country_code from only gate_internal.decision_log
        where decided_at > now() - interval '24 hours' and auth_method is not null order by decided_at desc limit 1000
    ), addresses as (
        select count(*) as attempts, count(*) filter (where ip is null and (used && '{ip,subnet,asn,asnName}'
            or 'countryCode' = any (used) and country_code is null and exists (select from only gate_internal.ip_countries))) as unread
        from latest
    )
    select null, 'warning', format('%s of the last %s attempts had no readable IP address, and so passed every rule on it', unread, attempts),
        'Have the auth server pass the client''s one address, and not a whole X-Forwarded-For list.'
    from addresses where unread > 0
    union all
    select null, 'warning', format('subscription "%s" has %s events waiting since %s, and has dropped %s', name, waiting, date_trunc('minute', oldest_at), dropped),
        'Start its worker, or call gate.unsubscribe().'
    from gate.subscriptions where oldest_at < now() - interval '1 hour' or waiting > 0 and exists (
        select from only gate_internal.dropped_events join only gate_internal.subscribers as own on id = subscriber_id
        where own.name = subscriptions.name and last_at > now() - interval '1 day');
end;
comment on function gate_internal.health is 'What gate.lint finds beside the rules, which use those variables and keys.';
