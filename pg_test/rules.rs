//! Saving and ordering rules, and settings.

#[pgrx::pg_schema]
mod tests {
    use pgrx::prelude::*;

    use crate::pg_test::sql::*;

    const ORDER: &str = "name from gate.rules order by priority desc, id";

    #[pg_test]
    fn a_bad_rule_is_refused_and_changes_nothing() {
        run("set role gate_admin");
        rule("good", "email == 'a@b.com'", "reject");
        let insert = |values| {
            format!("insert into gate.rules (name, condition, action, http_code) values {values}")
        };
        fails(
            "update gate.rules set condition = 'emailDomian == \"a\"'",
            "22023",
            "Did you mean \"emailDomain\"?",
        );
        fails(
            &insert("('a', 'true', 'log', 403), ('b', 'email', 'log', 403)"),
            "22023",
            "rule \"b\"",
        );
        fails(&insert("('a', repeat('(', 10000), 'log', 403)"), "54000", "64 levels");
        fails(&insert("('a', '1' || repeat('+1', 30000), 'log', 403)"), "54000", "32 KiB");
        fails(&insert("('a', 'email == \"\\x00\"', 'log', 403)"), "22023", "NUL");
        fails(&insert("('a', 'true', 'deny', 403)"), "23514", "allow, reject, restrict, log");
        fails(&insert("('a', 'true', 'log', 500)"), "23514", "400 to 499");
        fails(&insert("('good', 'true', 'log', 403)"), "23505", "name");
        fails(&insert("('a', null, 'log', 403)"), "23502", "condition");
        assert_eq!(all("condition from gate.rules"), "email == 'a@b.com'");
    }

    #[pg_test]
    fn there_is_a_limit_on_rules() {
        let insert = "insert into gate.rules (name, condition, action) select i, 'true', 'log' from generate_series";
        run(&format!("{insert}(1, 10000) i"));
        fails(&format!("{insert}(0, 0) i"), "54000", "10000 rules");
    }

    #[pg_test]
    fn rules_run_by_priority_then_age() {
        run("insert into gate.rules (name, condition, action, priority) values
             ('older', 'true', 'allow', 5), ('newer', 'true', 'reject', 5), ('last', 'true', 'log', null),
             ('first', 'true', 'log', 9)");
        assert_eq!(
            all("jsonb_array_elements(gate.test_signup() -> 'trace') ->> 'name'"),
            "first older newer last"
        );
        assert_eq!(outcome(""), "allow");
    }

    #[pg_test]
    fn move_rule_works_with_and_without_a_gap() {
        run("set role gate_admin");
        run("insert into gate.rules (name, condition, action, priority)
             select name, 'true', 'log', 2147483647 from unnest('{a,b,c,d}'::text[]) name");
        for (arguments, expected) in [
            ("'d', before => 'a'", "d a b c"),
            ("'d', after => 'c'", "a b c d"),
            ("'a', after => 'b'", "b a c d"),
            ("'c', before => 'b'", "c b a d"),
        ] {
            run(&format!("select gate.move_rule({arguments})"));
            assert_eq!(all(ORDER), expected);
        }
        fails("select gate.move_rule('a')", "22023", "before or after");
        fails("select gate.move_rule('a', 'b', 'c')", "22023", "before or after");
        fails("select gate.move_rule('a', before => 'z')", "P0002", "\"z\"");
    }

    #[pg_test]
    fn settings_are_checked_and_reset() {
        run("set role gate_admin");
        configure("default_action", " Reject ");
        configure("log_decisions", "false");
        assert_eq!(all("value from gate.settings where value <> default_value"), "reject off");
        let superuser = format!("'user_role', {}", quoted(one("session_user")));
        for arguments in [
            "'default_action', 'log'",
            "'log_decisions', 'maybe'",
            "'token_ttl', 'soon'",
            "'token_ttl', '25 hours'",
            "'log_retention', '-1 day'",
            "'default_message', ' '",
            "'defualt_action', 'allow'",
            &superuser,
        ] {
            fails(&format!("select gate.configure({arguments})"), "22023", "setting");
        }
        run("select gate.configure('default_action', null)");
        assert_eq!(outcome(""), "allow");
    }

    #[pg_test]
    fn a_rule_that_cannot_be_loaded_stops_sign_ups_but_not_tokens() {
        let ada = sign_up("'ada@example.com'");
        run("alter table gate.rules disable trigger check_rule");
        run(
            "insert into gate.rules (name, condition, action, priority) values ('broken', 'ip in lists.gone', 'reject', 0)",
        );
        run("alter table gate.rules enable trigger check_rule");
        fails("select gate.hook_evaluate_signup('{\"user\": {}}')", "55000", "gate.lint()");
        fails("select gate.sign_up('bob@example.com')", "55000", "gate.lint()");
        assert!(one("problem from gate.lint()").contains("unknown list"));
        assert!(one(&format!("gate.issue_token({ada})")).starts_with("ey"));
        run("update gate.rules set enabled = false");
        assert_eq!(outcome(""), "allow");
    }
}
