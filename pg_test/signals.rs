//! Signals, and the variables and counts that rest on the phone, the domain and the time.

#[pgrx::pg_schema]
mod tests {
    use pgrx::prelude::*;
    use serde_json::json;

    use crate::pg_test::sql::*;

    #[pg_test]
    fn signals_come_from_the_server_alone_and_are_replayed_and_erased() {
        rule("captcha", "!signals.?captcha.orValue(false)", "reject");
        let mut asked =
            event(json!({"user_metadata": {"signals": {"captcha": true}, "captcha": true}}));
        assert_ne!(hook(&asked), json!({}));
        asked["metadata"]["signals"] = json!({"captcha": true});
        assert_eq!(hook(&asked), json!({}));
        assert_eq!(one("gate.test_signup(signals => '[]') #>> '{error,http_code}'"), "400");

        let ada =
            sign_up(r#"'b@x.example', signals => '{"captcha": true, "device": "tell-tale"}'"#);
        let moves = |signals| {
            one(&format!(
                "gate.change_email({ada}, gen_random_uuid() || '@x.example', {signals}) ->> 'outcome'"
            ))
        };
        assert_eq!([moves("null"), moves(r#"'{"captcha": false}'"#)], ["allow", "reject"]);
        assert_eq!(one("count(*) from gate.backtest('has(signals.device)')"), "2");
        assert_eq!(
            one("count(*) from gate.matching_users('signals.device == \"tell-tale\"')"),
            "1"
        );
        run(&format!("select gate.delete_user({ada})"));
        assert!(!everything().contains("tell-tale"));
    }

    #[pg_test]
    fn each_new_key_counts_what_it_says_also_before_its_rule_and_in_a_backtest() {
        let long =
            |letter: &str| format!(r#"signals => '{{"device": "{}"}}'"#, letter.repeat(3000));
        for (key, first, same, other) in [
            (
                "phone",
                "phone => '+447911123456'",
                "phone => '00447911123456'",
                "phone => '+447911123457'",
            ),
            (
                "phonePrefix",
                "phone => '+447911123456'",
                "phone => '+447911123999'",
                "phone => '+447911124456'",
            ),
            ("registrableDomain", "'a@a.b.firm.co.uk'", "'b@firm.co.uk'", "'a@other.co.uk'"),
            ("similarEmail", "'bot.1@x.example'", "'b_ot22@x.example'", "'bots@x.example'"),
            ("similarEmail", "'1001@x.example'", "'1001+a@x.example'", "'1002@x.example'"),
            (
                "signals.device",
                r#"signals => '{"device": 7}'"#,
                r#"signals => '{"device": 7.0}'"#,
                r#"signals => '{"device": [7]}'"#,
            ),
            ("signals.device", &long("a"), &long("a"), &long("b")),
            ("all", "'c@x.example'", "phone => '+6421555010'", ""),
        ] {
            run(
                "truncate gate.rules, gate.users, gate_internal.decision_log, gate_internal.signup_counts",
            );
            sign_up(first);
            let condition = format!("recentSignups('{key}', '1h') >= 1");
            rule("cap", &condition, "reject");
            assert_eq!(outcome(same), "reject", "{key}");
            assert_eq!(outcome(other) == "reject", key == "all", "{key}");
            run("truncate gate.rules");
            sign_up(same);
            assert_eq!(
                one(&format!("count(*) from gate.backtest({})", quoted(&condition))),
                "1",
                "{key}"
            );
        }
    }

    #[pg_test]
    fn the_tester_shows_whole_counts_where_a_rule_stops_early() {
        rule("cap", "recentSignups('all', '60m') > 1", "log");
        run("select gate.sign_up() from generate_series(1, 5)");
        assert_eq!(
            json_of("gate.test_signup() #> '{context,counts}'"),
            json!({"recentSignups(\"all\", \"1h\")": 5})
        );
    }

    #[pg_test]
    fn the_phones_region_the_domain_and_the_time_are_read() {
        let context = |arguments: &str, name: &str| {
            one(&format!("gate.test_signup({arguments}) #>> '{{context,{name}}}'"))
        };
        for (phone, region) in [
            ("+18765550123", "JM"),
            ("+12025550123", "US"),
            ("+77012345678", "KZ"),
            ("+80012345678", ""),
            ("+999", ""),
        ] {
            assert_eq!(context(&format!("phone => '{phone}'"), "phoneCountry"), region);
        }
        assert_eq!(
            ["'a@a.b.example.co.uk'", "'a@co.uk'"].map(|email| context(email, "registrableDomain")),
            ["example.co.uk", "co.uk"]
        );
        sign_up("");
        run("update gate_internal.decision_log set decided_at = decided_at - interval '2 days'");
        let recently = one("to_json(now() - interval '1 day')");
        rule("launched", &format!("now > timestamp({recently})"), "restrict");
        assert_eq!(outcome(""), "restrict");
        assert_eq!(all("outcome_was from gate.backtest('true')"), "allow");
    }

    #[pg_test]
    fn the_view_the_tester_and_the_builder_know_every_variable() {
        run("set role gate_admin");
        let missing = "name from gate.variables where gate.test_signup() -> 'context' #> string_to_array(name, '.') is null";
        assert_eq!(all(missing), "");
        let built = "gate.build_condition(jsonb_build_object('field', name || case type when 'map' then '.a' else '' end, 'op', '==',
            'value', '{\"string\": \"\", \"map\": 1, \"int\": 1, \"bool\": true, \"duration\": \"1h\", \"timestamp\": \"2030-01-01T00:00:00Z\"}'::jsonb -> type))";
        assert_eq!(one(&format!("count({built}) from gate.variables")), "28");
    }
}
