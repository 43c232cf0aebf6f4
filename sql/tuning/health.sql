create or replace view gate_internal.latest_attempts as
select decided_at, ip, country_code, error_ids, coalesce(email, phone, id::text) as person
from only gate_internal.decision_log
-- Rows from before the last import of history may have been imported, and then say nothing about the auth server.
where decided_at > greatest(
        now() - interval '24 hours',
        (select max(at) from only gate_internal.audit_trail where object = 'history'))
    and auth_method is not null
order by decided_at desc
limit 1000;
comment on view gate_internal.latest_attempts is 'The recent attempts in which gate.lint() looks for problems.';

create or replace function gate_internal.traffic_findings(used text[])
returns table (rule_name text, severity text, problem text, hint text)
language sql stable
begin atomic
    with latest as materialized (table gate_internal.latest_attempts),
    totals as (
        select count(*) as attempts,
            count(distinct person) as people,
            count(*) - count(ip) as without_ip,
            count(country_code) as with_country,
            used && '{ip,subnet,asn,asnName}'
                or 'countryCode' = any (used)
                    and count(country_code) < count(*)
                    and exists (select from only gate_internal.ip_countries) as reads_ip
        from latest
    )
    select null,
        case
            when reads_ip and without_ip * 2 > attempts and attempts >= 20 and not is_following then 'error'
            else 'warning'
        end,
        format('%s of the last %s attempts had no readable IP address', without_ip, attempts)
            || case when reads_ip then ', and so passed every rule on it' else '' end,
        case
            when is_following then 'Without its Before User Created hook, Supabase has an address only once a user signs in.'
            else 'Have the auth server pass the client''s one address, and not a whole X-Forwarded-For list.'
        end
    from totals, (select exists (select from only gate_internal.supabase_link)) as hosted (is_following)
    where reads_ip and without_ip > 0
        or without_ip * 2 > attempts and attempts >= 20

    union all
    select null,
        case when reads_ip then 'error' else 'warning' end,
        format('%s of the last %s people came from one address, %s', people_at_ip, people, host(ip)),
        'If that is your proxy, have the auth server pass the client''s own address.'
    from totals, (
        select ip, count(distinct person) as people_at_ip
        from latest
        where ip is not null
        group by ip
    ) as by_ip
    where people_at_ip * 2 > people and people >= 20

    union all
    select name,
        case when action = 'log' or shadow then 'warning' else 'error' end,
        format('it failed on %s of the last %s attempts', failures, attempts),
        'The column errors of gate.decisions says why. Until it is mended, on_rule_error decides for those.'
    from totals, (
        select id, count(*) as failures, max(decided_at) as last_at
        from latest, unnest(error_ids) as id
        group by id
    ) as failing
    join only gate.rules using (id)
    join gate.rule_states using (id)
    where is_running
        and failures >= 3
        and failures * 20 >= attempts
        -- A rule whose condition has changed since its last failure may have been fixed.
        and not exists (
            select from only gate_internal.audit_trail
            where object = 'rule ' || name and at > last_at and before -> 'condition' <> after -> 'condition')

    union all
    select null, 'error',
        'a rule reads countryCode, but there is no table of countries, and no recent attempt has named one',
        'Run signup-gate import-countries, or have the auth server pass the country.'
    from totals
    where 'countryCode' = any (used)
        and with_country = 0
        -- With no recent attempt, as just after an import, the older ones speak for the auth server.
        and (attempts > 0 or not exists (select from only gate_internal.decision_log where country_code is not null))
        and not exists (select from only gate_internal.ip_countries)

    union all
    select null, 'error',
        format('%s users have appeared in the last day, and no sign-up has been judged since', count(*)),
        'The auth server is not asking. Turn on its before-user-created hook, or call gate.sign_up().'
    from (
        select from only gate.users
        where created_at > greatest(
            now() - least('24 hours', gate_internal.setting('log_retention')::interval),
            (select max(decided_at) from only gate_internal.decision_log) + interval '10 minutes')
        limit 1000
    ) as unchecked_users
    having count(*) >= 3 and gate_internal.setting('log_decisions') = 'on';
end;
comment on function gate_internal.traffic_findings is
    'The problems that gate.lint() finds in recent attempts. "used" names the variables and keys that the rules use.';

create or replace function gate_internal.health(used text[], throwaway_list_date date)
returns table (rule_name text, severity text, problem text, hint text)
language sql stable
begin atomic
    select * from gate_internal.traffic_findings(used)

    union all
    select * from gate_internal.supabase_findings()

    union all
    select null, 'error',
        format('signup_gate %s is on this server, but this database has %s', default_version, installed_version),
        'Run, as a superuser: alter extension signup_gate update;'
    from pg_available_extensions
    where name = 'signup_gate' and default_version <> installed_version

    union all
    select null, 'error',
        format('restricted and banned users get the role %s, as full users do', restricted.value),
        'Run: select gate.configure(''restricted_role'', null);'
    from gate.settings as restricted
    join gate.settings as full_user using (value)
    where (restricted.name, full_user.name) = ('restricted_role', 'user_role')

    union all
    select null, 'error',
        'a rule reads asn or asnName, but there is no table of networks',
        'Run signup-gate import-networks.'
    where used && '{asn,asnName}' and not exists (select from only gate_internal.ip_networks)

    union all
    select null, 'warning',
        format('the list of throwaway domains is from %s', list_date),
        'Import a current one: signup-gate import disposable FILE --source NAME'
    from greatest(throwaway_list_date, (
        select max(at)::date
        from only gate_internal.audit_trail
        where object = 'list disposable' and action = 'import'
    )) as list_date
    where 'isDisposableEmail' = any (used) and list_date < current_date - 180

    union all
    select null, 'warning',
        format('the source "%s" of list "%s" has not been synced since %s', source, name, synced_at::date),
        format('Check the job that runs it. To end it: select gate.list_sync(%L, %L, ''# ended'');', name, source)
    from only gate_internal.feeds
    join only gate_internal.lists on id = list_id
    where synced_at < now() - greatest(3 * gap, '3 days')

    union all
    select null, 'warning',
        format('this version has %s new or changed built-in rules', count(*)),
        'Run signup-gate protect. They begin in shadow, and the present ones go on.'
    from gate_internal.rules_to_install
    having count(*) > 0

    union all
    select null, 'warning',
        'there is no webhook secret and no API key, so signup-gate serve refuses every sign-up',
        'Call gate.set_webhook_secrets() or gate.create_api_key().'
    where not exists (select from only gate_internal.webhook_secrets)
        and not exists (select from only gate_internal.api_keys)
        and exists (
            select from pg_stat_activity
            where datname = current_database() and application_name = 'signup-gate serve')

    union all
    select null, 'warning',
        format('on_wave is %s, but gate.watch() has not run in the last hour', gate_internal.setting('on_wave')),
        'Start signup-gate serve, or have cron call it each minute.'
    where gate_internal.setting('on_wave') <> 'alert'
        and not exists (select from only gate_internal.watching where looked_at > now() - interval '1 hour')

    union all
    select null, 'warning',
        format(
            'subscription "%s" has %s events waiting since %s, and has dropped %s',
            name, waiting, date_trunc('minute', oldest_at), dropped),
        'Start its worker, or call gate.unsubscribe().'
    from gate.subscriptions
    where oldest_at < now() - interval '1 hour'
        or waiting > 0 and exists (
            select from only gate_internal.dropped_events
            join only gate_internal.subscribers as subscriber on id = subscriber_id
            where subscriber.name = subscriptions.name and last_at > now() - interval '1 day');
end;
comment on function gate_internal.health is
    'The problems that gate.lint() finds outside the rules themselves. "used" names the variables and keys that the '
    'rules use.';

create or replace function gate_internal.findings(used_live text[], used text[], throwaway_list_date date)
returns table (rule_name text, severity text, problem text, hint text)
language sql stable
begin atomic
    select rule_name,
        case
            when severity = 'error' and used <> used_live and (severity, problem) not in (
                select live.severity, live.problem from gate_internal.health(used_live, throwaway_list_date) as live)
                then 'warning'
            else severity
        end,
        problem, hint
    from gate_internal.health(used, throwaway_list_date);
end;
comment on function gate_internal.findings is
    'The rows of gate_internal.health(). An error that concerns only shadow rules becomes a warning.';
