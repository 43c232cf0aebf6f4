//! `recentSignups`, and retention.

#[pgrx::pg_schema]
mod tests {
    use pgrx::prelude::*;

    use crate::pg_test::sql::*;

    /// How many of those attempts are let in.
    fn admitted(arguments: &str, attempts: u32) -> String {
        one(&format!(
            "count(*) filter (where gate.sign_up({arguments}) ->> 'outcome' = 'allow') from generate_series(1, {attempts}) i"
        ))
    }

    fn age_log(by: &str) {
        for table in ["decision_log", "signup_counts"] {
            run(&format!(
                "update gate_internal.{table} set decided_at = decided_at - interval '{by}'"
            ));
        }
    }

    #[pg_test]
    fn each_key_groups_what_it_should() {
        for (key, sharing, apart) in [
            ("ip", "ip => '2001:db8:1:1::' || i", "ip => '2001:db8:1:2' || i || '::1'"),
            ("subnet", "ip => '10.0.0.' || i", "ip => '10.0.' || i || '.1'"),
            ("emailDomain", "i || '@a.example'", "'a@' || i || '.example'"),
            ("canonicalEmail", "'ada+' || i || '@b.example'", "i || '@b.example'"),
        ] {
            run("truncate gate.rules");
            rule("cap", &format!("recentSignups('{key}', '10m') >= 2"), "reject");
            assert_eq!(
                [admitted(sharing, 5), admitted(apart, 5), admitted("", 5)],
                ["2", "5", "5"],
                "{key}"
            );
        }
    }

    #[pg_test]
    fn a_new_rule_counts_the_log_and_only_admitted_sign_ups_in_its_window() {
        admitted("ip => '10.0.0.1'", 2);
        assert_eq!(one("count(*) from gate_internal.signup_counts"), "0");
        rule("cap", "recentSignups('ip', '1h') >= 3", "reject");
        assert_eq!(admitted("ip => '10.0.0.1'", 50), "1");
        assert_eq!(one("count(*) from gate_internal.signup_counts"), "3");
        age_log("59 minutes");
        assert_eq!(outcome("ip => '10.0.0.1'"), "reject");
        age_log("1 minute");
        assert_eq!(admitted("ip => '10.0.0.1'", 5), "3");
        configure("log_decisions", "off");
        assert_eq!(outcome("ip => '10.0.0.1'"), "allow");
    }

    #[pg_test]
    fn a_person_counts_once_and_not_against_themselves() {
        rule("cap", "recentSignups('ip', '1h') >= 2", "reject");
        let guest = sign_up("auth_method => 'anonymous', ip => '10.0.0.1'");
        run(&format!("select gate.convert_user({guest}, 'a@example.com', ip => '10.0.0.1')"));
        assert_eq!(admitted("ip => '10.0.0.1'", 3), "1");
        assert_eq!(
            one(&format!("gate.change_email({guest}, 'b@example.com') ->> 'outcome'")),
            "allow"
        );
    }

    #[pg_test]
    fn a_bulk_transaction_holds_few_locks() {
        rule("cap", "recentSignups('ip', '1h') >= 1", "reject");
        assert_eq!(admitted("ip => host(inet '10.0.0.0' + i % 600)", 700), "600");
        assert_eq!(
            one(
                "count(*) < 300 from pg_locks where locktype = 'advisory' and pid = pg_backend_pid()"
            ),
            "true"
        );
    }

    #[pg_test]
    fn old_decisions_go_a_step_at_a_time_or_by_purge() {
        rule("cap", "recentSignups('ip', '1h') > 1000", "reject");
        admitted("ip => '10.0.0.1'", 450);
        age_log("31 days");
        let old = |table| {
            one(&format!("count(*) from {table} where decided_at < now() - interval '1 day'"))
        };
        let mut remaining = vec![old("gate.decisions")];
        while remaining.len() < 3 && one("count(*) < 500 from gate.users") == "true" {
            sign_up("");
            remaining.push(old("gate.decisions"));
            remaining.dedup();
        }
        assert_eq!(remaining, ["450", "350", "250"]);
        assert_eq!(old("gate_internal.signup_counts"), "250");
        run("set role gate_admin");
        assert_eq!([one("gate.purge()"), old("gate.decisions")], ["250", "0"]);
        assert_ne!(one("count(*) from gate.decisions"), "0");
    }
}
