with linted as (select * from gate.lint()),
findings as (
    -- Even a warning is grave if its rule decides: a rule that does not do what it says decides wrongly.
    select severity = 'error' or exists (select from gate.rules where name = rule_name and action <> 'log' and not shadow)
            as is_grave,
        rule_name, problem, hint
    from linted
    where problem not like 'there is no webhook secret%'

    union all
    -- An auth server that calls by SQL needs no webhook secret. There is taken to be one if Supabase Auth is attached,
    -- or an attempt was logged in the last week.
    select not has_api_key and (is_served or not has_caller), null,
        case
            when has_api_key then 'there is no webhook secret, so hosted Supabase''s hooks would be refused'
            else 'there is no webhook secret and no API key, so signup-gate serve refuses every sign-up'
        end,
        'If you need one, call gate.set_webhook_secrets() or gate.create_api_key().'
    from jsonb_to_record(gate.readiness()) as (has_webhook_secret boolean, has_api_key boolean), (
        select exists (select from linted where problem like 'there is no webhook secret%') as is_served,
            exists (select from gate.decisions where decided_at > now() - interval '7 days')
                or exists (select from gate.supabase_link)
                or exists (
                    select from pg_trigger
                    join pg_proc on pg_proc.oid = tgfoid
                    where proname = 'follow_supabase_user'
                ) as has_caller
    ) as usage
    where not has_webhook_secret and (is_served or not has_caller)

    union all
    select true, null,
        'the database is read-only, so no sign-up can pass',
        'Connect to the primary.'
    where current_setting('transaction_read_only')::boolean

    union all
    select false, null,
        'no role that can log in is a member of gate_auth, so only a superuser can ask the rules',
        'Grant gate_auth to your auth server''s role.'
    where not exists (
        select from pg_roles
        where rolcanlogin
            and not rolsuper
            and (rolvaliduntil < now()) is not true
            and (pg_has_role(oid, 'gate_auth', 'member')
                or has_function_privilege(oid, 'gate.hook_evaluate_signup(jsonb)', 'execute')))

    union all
    select false, null,
        case
            when shadow_rules > 0 then 'every rule that stops sign-ups is in shadow'
            when exists (select from gate.rules where enabled) then 'no rule rejects or restricts'
            else 'there are no rules'
        end || ', so everyone is let in',
        case level
            when 'off' then 'Run signup-gate protect, to try the built-in rules.'
            else 'Read signup-gate report, and then run signup-gate protect --enforce.'
        end
    from gate.protection
    where not is_protected

    union all
    select false, null,
        'this connection crosses a network unencrypted',
        'Turn on ssl in the server, and use sslmode=verify-full.'
    from pg_stat_ssl
    where pid = pg_backend_pid() and not ssl and not inet_client_addr() <<= any ('{127.0.0.0/8,::1}'::inet[])
)
select jsonb_build_object(
    'is_protected', (select is_protected from gate.protection),
    'findings', (select coalesce(jsonb_agg(findings order by is_grave desc), '[]') from findings))
