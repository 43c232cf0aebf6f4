//! Phones as people write them, networks' owners, domains, and numbers in JSON.

#[pgrx::pg_schema]
mod tests {
    use pgrx::prelude::*;
    use serde_json::json;

    use crate::pg_test::sql::*;

    fn variable(name: &str, arguments: &str) -> String {
        one(&format!("gate.test_signup({arguments}) #>> '{{context,{name}}}'"))
    }

    #[pg_test]
    fn a_national_number_needs_the_region_at_every_door() {
        const TYPED: &str = "(415) 555-2671";
        run("select gate.create_list('p', 'phone')");
        assert!(
            one(&format!("gate.test_signup(phone => '{TYPED}') -> 'error'"))
                .contains("country's code")
        );
        for call in [
            format!("list_add('p', '{TYPED}')"),
            "list_add('p', '415 555 2671')".into(),
            format!("register_user('{ADA}', phone => '{TYPED}')"),
        ] {
            fails(&format!("select gate.{call}"), "22023", "country's code");
        }
        fails("select gate.configure('phone_region', 'UK')", "22023", "phone_region");

        configure("phone_region", "us");
        run(&format!(
            "select gate.register_user('{ADA}', phone => '{TYPED}'), gate.list_import('p', E'Name,Phone\\nAda,{TYPED}')"
        ));
        assert_eq!(
            all("phone from gate.users union all select value from gate.list_entries"),
            "+14155552671 +14155552671"
        );
        assert_eq!(variable("phone", "phone => '447911123456'"), "+447911123456");
        rule("listed", "phone in lists.p", "reject");
        assert_ne!(hook(&event(json!({"phone": "415.555.2671"}))), json!({}));
        run(&format!("select gate.ban_user('{ADA}')"));
        assert_eq!(
            one(&format!("(gate.unban('{TYPED}'), gate.list_remove('p', '{TYPED}'))")),
            "(t,t)"
        );
    }

    #[pg_test]
    fn a_list_takes_a_number_as_a_phone_copies_it_and_adblocks_whole_tld() {
        run("select gate.create_list('p', 'phone'), gate.create_list('d', 'domain'),
                 gate.list_add('p', U&'\\200e+44 7911 123456'), gate.list_import('p', U&'\\202d+44 7911 123457\\202c'),
                 gate.list_import('d', E'||xyz^\\n||banner^\\n||ads.example^')");
        assert_eq!(
            all("value from gate.list_entries order by 1"),
            "+447911123456 +447911123457 ads.example xyz"
        );
    }

    #[pg_test]
    fn phones_have_types_and_domains_known_endings() {
        for (phone, kind) in [
            ("+447400123456", "mobile"),
            ("+449012345678", "premium_rate"),
            ("+445612345678", "voip"),
            ("+1200555", "invalid"),
            ("", ""),
        ] {
            assert_eq!(variable("phoneType", &format!("phone => '{phone}'")), kind);
        }
        for (email, is_known) in [
            ("ada@gmail.con", false),
            ("ada@yahoo", false),
            ("a@b.co.ck", true),
            ("a@uct.ac.za", true),
            ("a@b.рф", true),
            ("", true),
        ] {
            assert_eq!(
                variable("hasKnownTld", &format!("'{email}'")),
                is_known.to_string(),
                "{email}"
            );
        }
        assert!(
            one("hint from gate.check_condition('phoneType == \"premium\"')")
                .contains("premium_rate")
        );
    }

    #[pg_test]
    fn an_owner_is_read_counted_replayed_as_it_was_and_erased() {
        let import = |asn: u32| {
            one(&format!(
                "gate.import_ip_networks('192.0.2.0/24,{asn},Big Cloud\n198.51.100.0/24,{asn},Big Cloud')"
            ))
        };
        sign_up("ip => '198.51.100.1'");
        rule("cap", "recentSignups('asn', '1h') >= 2", "reject");
        rule("cloud", "asn == 64496 && asnName.contains('Big')", "restrict");
        assert_eq!([variable("asn", "ip => '192.0.2.1'"), variable("asnName", "")], ["0", ""]);
        assert_eq!(import(64496), "2");
        let ada = sign_up("ip => '192.0.2.1'");
        assert_eq!(reason(&ada), "restricted_by_administrator");
        assert_eq!(
            [outcome("ip => '192.0.2.2'"), outcome("ip => '203.0.113.1'")],
            ["reject", "allow"]
        );
        assert_eq!(one("count(*) from gate.lint()"), "0");

        import(64497);
        assert_eq!(outcome("ip => '192.0.2.2'"), "reject");
        assert_eq!(
            all("outcome_was from gate.backtest('asn == 64496', priority => 99)"),
            "restrict"
        );
        run(&format!("select gate.delete_user({ada})"));
        assert_eq!(one("count(kept) from gate_internal.decision_log where user_id is null"), "0");
    }

    #[pg_test]
    fn a_domain_is_as_old_as_its_oldest_present_user() {
        let [ada, _] = ["'ada@mail.firm.co.uk'", "'bob@firm.co.uk'"].map(sign_up);
        run(&format!(
            "update gate.users set created_at = now() - interval '3 days' where id = {ada}"
        ));
        assert_eq!(
            [variable("domainAge", "'cy@firm.co.uk'"), variable("domainAge", "'cy@other.co.uk'")],
            ["259200s", "0s"]
        );
        let condition =
            one(r#"gate.build_condition('{"field": "domainAge", "op": "<", "value": "24h"}')"#);
        assert_eq!(
            one(&format!("gate.parse_condition({}) ->> 'value'", quoted(&condition))),
            "24h"
        );
        run(&format!("select gate.change_email({ada}, 'ada@other.co.uk')"));
        assert_eq!(variable("domainAge", "'cy@other.co.uk'"), "0s");
        run(&format!(
            "select gate.change_email({ada}, 'lovelace@firm.co.uk'); set local role gate_admin"
        ));
        assert_eq!(one("count(*) from gate.matching_users('domainAge > duration(\"1h\")')"), "1");
        run("reset role");
        rule("new", &condition, "restrict");
        assert_eq!(outcome("'cy@firm.co.uk'"), "allow");
        run(&format!("select gate.delete_user({ada})"));
        assert_eq!(outcome("'cy@firm.co.uk'"), "restrict");
    }

    #[pg_test]
    fn a_whole_number_in_json_mixes_with_decimals() {
        let matches = |condition: &str, score: &str| {
            run("truncate gate.rules");
            rule("r", condition, "reject");
            outcome(&format!(r#"signals => '{{"score": {score}, "all": [{score}], "half": 0.5}}'"#))
                == "reject"
        };
        for condition in [
            "signals.score * 100.0 > 50.0",
            "100 * signals.score > 50",
            "signals.score - signals.half > 0",
            "signals.all.exists(x, x / 2.0 > 0.25)",
        ] {
            assert!(
                matches(condition, "1") && matches(condition, "0.9") && !matches(condition, "0"),
                "{condition}"
            );
        }
        assert!(!matches("dyn(1) * 2.0 > 0.0", "1"));
    }

    #[pg_test]
    fn lints_spelling_keeps_a_rule_from_failing_on_a_clients_type() {
        for condition in [
            "userMetadata.?age.orValue(0) > 99",
            "userMetadata.?age.orValue('').contains('x')",
            "userMetadata.?age.orValue(false)",
            "userMetadata.?age.orValue([]).exists(x, x == 1)",
        ] {
            run("truncate gate.rules");
            rule("r", condition, "reject");
            let hint = one("hint from gate.lint() where problem like '%another type'");
            let guard = hint.split_once(": ").unwrap().1.split_once("&&").unwrap().0;
            run(&format!(
                "update gate.rules set condition = {} || '&& ' || condition",
                quoted(guard)
            ));
            assert_eq!(one("count(*) from gate.lint()"), "0");
            for age in ["1", "\"a\"", "true", "null", "[]", "{}"] {
                let status = format!(
                    r#"gate.test_signup(user_metadata => '{{"age": {age}}}') #>> '{{trace,0,status}}'"#
                );
                assert_ne!(one(&status), "error", "{condition} {age}");
            }
        }
    }

    #[pg_test]
    fn lint_tells_of_unreadable_addresses_once_a_rule_reads_them() {
        sign_up("ip => '192.0.2.9, 10.0.0.1'");
        sign_up("ip => '192.0.2.9'");
        assert_eq!(one("count(*) from gate.lint()"), "0");
        rule("cap", "recentSignups('subnet', '1h') > 9", "reject");
        assert!(
            one("problem from gate.lint()")
                .starts_with("1 of the last 2 attempts had no readable IP address")
        );
    }
}
