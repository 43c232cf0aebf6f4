delete from only gate_internal.setting_definitions;
insert into gate_internal.setting_definitions select row_number() over (), * from (values
('default_action', 'choice', '{allow,reject,restrict}'::text[], 'allow', 'The outcome when no rule decides.'),
('default_message', 'text', null, 'Your sign up was rejected by an administrator''s sign-up rule.',
    'Shown when the default action rejects.'),
('on_rule_error', 'choice', '{skip,reject,restrict}', 'skip', 'What a rule that fails while running counts as.'),
('restrict_continues', 'switch', null, 'off', 'Go on after a restrict rule, so that a later rejection wins.'),
('evaluate_anonymous', 'switch', null, 'on', 'Off: judge anonymous users only when they convert.'),
('recheck_email_change', 'switch', null, 'on', 'Put a changed email through the rules.'),
('require_verified_email', 'switch', null, 'off', 'Restrict users whose email is unverified.'),
('verified_email_wins', 'switch', null, 'off', 'On: whoever proves an email takes it from a user who never did.'),
('phone_region', 'region', null, 'none', 'The region, such as US, of numbers that are written without a country''s code.'),
('on_wave', 'choice', '{alert,restrict}', 'alert', 'With restrict, gate.watch() also makes a rule that holds an attack''s sign-ups.'),
('log_decisions', 'switch', null, 'on', 'Off: no log, statistics or counts.'),
('log_retention', 'interval', '{1 second,100 years}', '30 days', 'How long decisions are kept.'),
('count_deleted_users', 'switch', null, 'off', 'On: recentSignups goes on counting deleted users, by keyed hashes.'),
('issuer', 'text', null, 'signup_gate', 'The iss claim.'),
('audience', 'text', null, 'authenticated', 'The aud claim of full tokens.'),
('token_ttl', 'interval', '{1 second,24 hours}', '10 minutes', 'How long a token lasts by default.'),
('user_role', 'role', null, 'authenticated', 'The role claim of full users.'),
('restricted_role', 'role', null, 'gate_restricted', 'The role claim of restricted users.'),
('anonymous_role', 'role', null, 'gate_restricted', 'The role claim of anonymous users.')
) as definition;
