//! The life cycle of users.

#[pgrx::pg_schema]
mod tests {
    use pgrx::prelude::*;
    use serde_json::json;

    use crate::pg_test::sql::*;

    const HELD: &str = "restricted_by_administrator";

    fn register(id: &str, arguments: &str) {
        run(&format!("select gate.register_user('{id}'{arguments})"));
    }

    #[pg_test]
    fn sign_up_creates_restricts_or_rejects() {
        run("insert into gate.rules (name, condition, action, public_message, internal_message) values
             ('no', 'emailDomain == \"bad.example\"', 'reject', null, null),
             ('look', 'authMethod == \"oauth\"', 'restrict', 'Soon.', 'odd')");
        run("set role gate_auth");
        assert_eq!(
            json_of("gate.sign_up('a@bad.example')"),
            json!({"outcome": "reject", "user_id": null, "error": rejection(403, REJECTION)["error"]})
        );
        assert_eq!(reason(&sign_up("'Ada@example.com'")), "null");
        fails("select gate.sign_up('ada@EXAMPLE.com')", "23505", "already exists");
        let held = sign_up("'bob@example.com', 'oauth', 'github'");
        assert_eq!(
            json_of(&format!("gate.get_user({held}, true) - 'id'")),
            json!({
                "email": "bob@example.com", "email_verified": false, "is_anonymous": false, "is_restricted": true,
                "is_banned": false, "restricted_reason": {"type": HELD}, "public_message": "Soon.",
            })
        );
        run("set role gate_admin");
        assert_eq!(
            all("(email, rule_name, internal_message) from gate.review_queue"),
            "(bob@example.com,look,odd)"
        );
        run(&format!("select gate.approve_user({held})"));
        assert_eq!(one(&format!("gate.get_user({held}) ->> 'public_message'")), "null");
        assert_eq!(
            (reason(&held), one("count(*) from gate.review_queue")),
            ("null".into(), "0".into())
        );
    }

    #[pg_test]
    fn reasons_come_in_order_and_follow_the_setting() {
        let (user, by_phone) = (
            sign_up("auth_method => 'anonymous'"),
            sign_up("phone => '1555', auth_method => 'otp'"),
        );
        configure("require_verified_email", "on");
        run(&format!("select gate.restrict_user({user})"));
        assert_eq!(reason(&user), "anonymous");
        run(&format!("select gate.convert_user({user}, 'ada@example.com')"));
        assert_eq!(
            (reason(&user), reason(&by_phone)),
            ("email_not_verified".into(), "null".into())
        );
        run(&format!("select gate.verify_email({user})"));
        assert_eq!(reason(&user), HELD);
        run(&format!(
            "select gate.approve_user({user}), gate.change_email({user}, 'ADA@example.com')"
        ));
        assert_eq!(reason(&user), "null");
        run(&format!("select gate.change_email({user}, 'new@example.com')"));
        assert_eq!(reason(&user), "email_not_verified");
        configure("require_verified_email", "off");
        assert_eq!(reason(&user), "null");
    }

    #[pg_test]
    fn conversions_and_changes_go_through_the_rules() {
        let guest = sign_up("auth_method => 'anonymous'");
        let ada = sign_up("'ada@example.com', 'oauth', 'google'");
        rule("bad", "emailDomain == 'bad.example'", "reject");
        rule("odd", "emailDomain == 'odd.example' && oauthProvider == 'google'", "restrict");
        let outcome_of = |call: String| one(&format!("gate.{call} ->> 'outcome'"));
        assert_eq!(outcome_of(format!("convert_user({guest}, 'g@bad.example')")), "reject");
        assert_eq!(outcome_of(format!("change_email({ada}, 'a@bad.example')")), "reject");
        assert_eq!(outcome_of(format!("change_email({ada}, 'a@b, c@d')")), "reject");
        assert_eq!(all("email from gate.users order by email"), "ada@example.com null");
        assert_eq!(outcome_of(format!("change_email({ada}, 'a@odd.example')")), "restrict");
        assert_eq!(outcome_of(format!("change_email({ada}, 'a@fine.example')")), "allow");
        assert_eq!(reason(&ada), HELD);
        configure("recheck_email_change", "off");
        assert_eq!(outcome_of(format!("change_email({ada}, 'a@bad.example')")), "allow");

        fails(
            &format!("select gate.change_email({guest}, 'g@bad.example')"),
            "55000",
            "convert_user",
        );
        fails(
            &format!("select gate.convert_user({ada}, 'x@example.com')"),
            "55000",
            "change_email",
        );
        fails(
            &format!("select gate.convert_user({guest}, null, 'Anonymous')"),
            "22023",
            "anonymous",
        );
        configure("evaluate_anonymous", "off");
        let disguised =
            format!("select gate.convert_user({guest}, 'g@bad.example', E'\\tanonymous\\u00a0')");
        fails(&disguised, "22023", "anonymous");
        run("delete from gate.rules");
        fails(
            &format!("select gate.convert_user({guest}, 'a@bad.example')"),
            "23505",
            "already exists",
        );
        fails(&format!("select gate.verify_email('{BOB}')"), "P0002", BOB);
    }

    #[pg_test]
    fn a_restriction_reaches_the_registered_user() {
        rule("hold", "true", "restrict");
        configure("log_decisions", "off");
        let other = "00000000-0000-4000-8000-0000000000ff";
        for (number, (user, arguments)) in [
            (json!({"id": other, "email": "Ada@example.com"}), ", 'ada@Example.com'"),
            (json!({"id": other, "email": "", "phone": "1555"}), ", phone => '+1 555'"),
            (json!({"id": other, "email": "", "app_metadata": {"provider": "web3"}}), ""),
            (json!({"id": "00000000-0000-4000-8000-000000000003"}), ", 'changed@example.com'"),
        ]
        .into_iter()
        .enumerate()
        {
            let id = format!("00000000-0000-4000-8000-00000000000{number}");
            hook(&event(user));
            run(
                "update gate_internal.holds set decided_at = decided_at - interval '29 days', expires_at = expires_at - interval '29 days';
                 select gate.purge()",
            );
            register(&id, arguments);
            assert_eq!(reason(&id), HELD, "{number}");
            run(&format!("select gate.approve_user('{id}')"));
            register(&id, arguments);
            assert_eq!(reason(&id), "null", "{number}");
        }
        register(BOB, ", 'ada@example.com'");
        assert_eq!(reason(BOB), "null");
    }

    #[pg_test]
    fn a_users_own_decision_comes_before_anothers() {
        rule("hold", "authMethod == 'oauth'", "restrict");
        rule("no", "email == 'no@example.com'", "reject");
        hook(&event(json!({"app_metadata": {"provider": "github"}})));
        hook(&event(json!({"id": ADA})));
        register(ADA, ", 'ada@example.com'");
        register(BOB, ", 'ada@example.com'");
        assert_eq!((reason(ADA), reason(BOB)), ("null".into(), HELD.into()));

        let ignored = "00000000-0000-4000-8000-00000000000c";
        hook(&event(json!({"id": ignored, "email": "no@example.com"})));
        register(ignored, ", 'no@example.com'");
        assert_eq!(reason(ignored), HELD);
    }

    #[pg_test]
    fn deleting_a_namesake_does_not_lose_a_restriction() {
        register(ADA, ", 'ada@example.com'");
        rule("hold", "true", "restrict");
        hook(&event(json!({})));
        run(&format!("select gate.delete_user('{ADA}')"));
        register(BOB, ", 'ada@example.com'");
        assert_eq!(reason(BOB), HELD);
    }

    #[pg_test]
    fn deleting_a_user_erases_them_everywhere() {
        rule(
            "cap",
            "recentSignups('canonicalEmail', '1h') + recentSignups('ip', '1h') > 9",
            "reject",
        );
        rule("no", "emailDomain == 'bad.example'", "reject");
        hook(&event(
            json!({"email": "private1@example.com", "user_metadata": {"name": "private"}}),
        ));
        register(ADA, ", 'private1@example.com'");
        for email in ["private2@example.com", "private3@bad.example", "private4@example.com"] {
            run(&format!("select gate.change_email('{ADA}', '{email}')"));
        }
        run(&format!("select gate.restrict_user('{ADA}', 'private', 'private')"));
        sign_up("'bystander@example.com'");
        run(&format!("set role gate_auth; select gate.delete_user('{ADA}'); reset role"));
        let tables = all("oid::regclass from pg_class
             where relkind = 'r' and relnamespace::regnamespace::text like 'gate%'");
        let rows = |table| all(&format!("stored::text from {table} as stored"));
        let everything = tables.split(' ').map(rows).collect::<String>();
        assert!(
            !everything.contains("private") && !everything.contains("192.0.2.44"),
            "{everything}"
        );
        assert!(everything.contains("bystander"));
        assert_eq!(one("count(*) from gate.decisions"), "5");
    }
}
