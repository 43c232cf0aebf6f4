-- Sends a day of made-up sign-ups through the hook. Moving them into the past takes a superuser.
do $$
declare
    attempt record;
begin
    perform setseed(0.42);
    for attempt in
        select format('person%s@%s', i, case when random() < 0.1 then 'acme.com'
                    when random() < 0.08 then 'mailinator.com' else 'example.com' end) as email,
            case when random() < 0.1 then 'github' else 'email' end as provider,
            inet '198.18.0.0' + i as ip, 12 * (random() + random()) as hours_ago
        from generate_series(1, 1200) as i
        union all
        select format('bot%s@%s', i, case when i % 4 = 0 then 'yopmail.com' else 'example.net' end),
            'email', '203.0.113.7', 3 + random() / 2
        from generate_series(1, 200) as i
    loop
        perform gate.hook_evaluate_signup(jsonb_build_object(
            'metadata', jsonb_build_object('ip_address', host(attempt.ip)),
            'user', jsonb_build_object('email', attempt.email, 'app_metadata', jsonb_build_object('provider', attempt.provider))));
        update gate_internal.decision_log set decided_at = now() - attempt.hours_ago * interval '1 hour'
        where email = attempt.email;
    end loop;
end $$;
