//! The hook, the log and the tester.

#[pgrx::pg_schema]
mod tests {
    use pgrx::prelude::*;
    use serde_json::{Value, json};

    use crate::pg_test::sql::*;

    fn context(event: &Value) -> Value {
        json_of(&format!("gate.test_event({}) -> 'context'", quoted(event)))
    }

    #[pg_test]
    fn providers_give_auth_methods() {
        for (user, given, expected) in [
            (json!({"app_metadata": null}), None, ["password", ""]),
            (json!({"app_metadata": {"provider": "phone"}}), None, ["otp", ""]),
            (json!({"app_metadata": {"provider": "sso:1234"}}), None, ["sso", ""]),
            (json!({"app_metadata": {"provider": "web3"}}), None, ["web3", ""]),
            (json!({"app_metadata": {"provider": "GitHub"}}), None, ["oauth", "github"]),
            (json!({"app_metadata": {}, "is_anonymous": true}), None, ["anonymous", ""]),
            (json!({}), Some("magic_link"), ["otp", ""]),
            (
                json!({"user_metadata": {"auth_method": "sso", "provider": "x"}}),
                None,
                ["password", ""],
            ),
        ] {
            let mut event = event(user);
            event["metadata"]["auth_method"] = json!(given);
            let context = context(&event);
            assert_eq!([&context["authMethod"], &context["oauthProvider"]], expected);
        }
    }

    #[pg_test]
    fn a_bad_event_gets_an_error_object() {
        run("set role gate_auth");
        let with = |user| quoted(event(user));
        let metadata =
            |sql: &str| format!("jsonb_set({}, '{{user,user_metadata}}', {sql})", with(json!({})));
        for (event, cause) in [
            ("null".into(), "null"),
            ("'[]'".into(), "an array"),
            ("'\"user\"'".into(), "a string"),
            ("'{\"user\": 1}'".into(), "\"user\" object"),
            (with(json!({"email": 7})), "user.email"),
            (with(json!({"is_anonymous": "no"})), "user.is_anonymous"),
            (with(json!({"app_metadata": {"provider": []}})), "user.app_metadata.provider"),
            (with(json!({"email": "a@evil.com@corp.com"})), "not one address"),
            (quoted(json!({"user": {}, "metadata": {"auth_method": "psychic"}})), "auth method"),
            (quoted(json!({"user": {}, "metadata": {"risk_scores": {"bot": 101}}})), "0 to 100"),
            (metadata("jsonb_build_object('a', repeat('x', 10000000))"), "2 MiB"),
            (metadata("(repeat('{\"a\":', 3000) || '1' || repeat('}', 3000))::jsonb"), "64 levels"),
        ] {
            let error = &json_of(&format!("gate.hook_evaluate_signup({event})"))["error"];
            assert_eq!(error["http_code"], 400, "{cause}");
            assert!(error["message"].as_str().unwrap().contains(cause), "{error}");
        }
        assert_eq!(hook(&json!({"user": {}})), json!({}));
        run("reset role");
        assert_eq!(one("gate.test_event(null) ->> 'decided_by'"), "invalid_input");
    }

    #[pg_test]
    fn only_public_messages_go_out_and_none_is_empty() {
        let event = event(json!({}));
        configure("default_message", "Closed.");
        run("insert into gate.rules (name, condition, action, public_message, internal_message, http_code)
             values ('r', 'true', 'reject', 'Go \"away\".', 'secret', 429)");
        assert_eq!(hook(&event), rejection(429, "Go \"away\"."));
        assert!(!one("gate.sign_up('a@b.com')").contains("secret"));
        assert!(!all("gate.explain_signup('a@b.com')").contains("secret"));
        run("update gate.rules set public_message = ' '");
        assert_eq!(hook(&event), rejection(429, REJECTION));
        run("delete from gate.rules");
        configure("default_action", "reject");
        assert_eq!(hook(&event), rejection(403, "Closed."));
    }

    #[pg_test]
    fn the_log_outlives_its_rules() {
        rule("fails", "userMetadata.plan == 1", "log");
        rule("decides", "true", "restrict");
        rule("too late", "true", "reject");
        rule("watches", "true", "log");
        configure("on_rule_error", "reject");
        run("update gate.rules set internal_message = 'why'");
        assert_eq!(hook(&event(json!({"email": "Ada@Example.com"}))), json!({}));
        run("truncate gate.rules");
        let row = "to_jsonb(d) - '{id,decided_at,user_id,phone,country_code,triggered_ids}'::text[] from gate.decisions d";
        assert_eq!(
            json_of(row),
            json!({
                "request_id": "5f0c1a52-7d0e-4b8e-9a43-0d2f6c1b7e11", "email": "ada@example.com", "ip": "192.0.2.44",
                "auth_method": "password", "oauth_provider": "", "outcome": "restrict", "rule_name": "decides",
                "internal_message": "why", "triggered": ["decides", "watches"],
                "errors": [{"rule": "fails", "error": "no such key: plan"}], "shadow_outcome": null, "shadow_rule": null,
                "decided_by": "rule", "public_message": null,
            })
        );
        assert_eq!(one("count(*) from gate.users"), "0");
    }

    #[pg_test]
    fn the_tester_traces_every_rule_and_writes_nothing() {
        for (name, condition) in
            [("a", "false"), ("b", "true"), ("c", "true"), ("d", "1 / 0 == 1"), ("e", "true")]
        {
            rule(name, condition, "reject");
        }
        run("update gate.rules set enabled = false where name = 'e'; set role gate_admin");
        let trace = "gate.test_signup('ada@example.com')";
        assert_eq!(
            all(&format!("jsonb_array_elements({trace} -> 'trace') ->> 'status'")),
            "not_matched matched matched error disabled"
        );
        assert_eq!(
            all(&format!("jsonb_array_elements({trace} -> 'triggered') ->> 'deciding'")),
            "true false"
        );
        let explained = all("gate.explain_signup('Ada@Example.com')");
        for part in
            ["Outcome:       reject", "b  <- decides", "(division by zero)", "\"ada@example.com\""]
        {
            assert!(explained.contains(part), "{explained}");
        }
        assert_eq!(one("count(*) from gate.decisions"), "0");
    }

    #[pg_test]
    fn metadata_is_read_as_postgres_wrote_it() {
        run("select setseed(0.5)");
        let document = "(select jsonb_object_agg(repeat('k', i % 7) || i, case i % 5
                when 0 then to_jsonb(round((random() * 2e6 - 1e6)::numeric, i % 4))
                when 1 then to_jsonb(repeat('é', i))
                when 2 then (select jsonb_agg(n * 10000) from generate_series(0, i) n)
                when 3 then jsonb_build_object('', null, 'x', i % 2 = 0, 'y', '[[], {}]'::jsonb)
                else '[9223372036854775807, -9223372036854775808, 1e300, -1e-300, 0.00001, 5.0]' end)
            from generate_series(1, 200) i) as sent (document)";
        let same =
            "gate.test_signup(user_metadata => document) #> '{context,userMetadata}' = document";
        assert_eq!(one(&format!("{same} from {document}")), "true");
        rule(
            "finds every key",
            "userMetadata.all(key, key in userMetadata) && !('k0' in userMetadata)",
            "reject",
        );
        assert_eq!(
            outcome(&format!("user_metadata => (select document from {document})")),
            "reject"
        );
    }

    #[pg_test]
    fn anonymous_users_can_be_exempt() {
        rule("all", "true", "reject");
        assert_eq!(outcome("auth_method => 'anonymous'"), "reject");
        configure("evaluate_anonymous", "off");
        assert_eq!(outcome("auth_method => 'anonymous'"), "allow");
        assert_eq!(outcome("'ada@example.com'"), "reject");
    }

    #[pg_test]
    fn a_dbas_own_index_and_trigger_on_the_log_work() {
        run("create index extra on gate_internal.decision_log (lower(email)) where outcome = 'allow';
             create table seen (email text);
             create function note() returns trigger security definer language plpgsql as
                 'begin insert into public.seen values (new.email); return null; end';
             create trigger note after insert on gate_internal.decision_log for each row execute function note()");
        hook(&event(json!({})));
        run("set local enable_seqscan = off");
        assert_eq!(
            one(
                "count(*) from gate.decisions where lower(email) = (table seen) and outcome = 'allow'"
            ),
            "1"
        );
    }
}
