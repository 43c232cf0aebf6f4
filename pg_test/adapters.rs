//! What the adapters ask of the extension, beside the hooks that Supabase calls.

#[pgrx::pg_schema]
mod tests {
    use pgrx::prelude::*;
    use serde_json::{Value, json};

    use crate::pg_test::sql::*;

    fn told(hook: &str, event: Value) -> String {
        one(&format!("gate.{hook}({}) #>> '{{error,http_code}}'", quoted(event)))
    }

    fn made(id: &str, email: &str) {
        assert_eq!(
            told("hook_after_user_created", json!({"user": {"id": id, "email": email}})),
            "null"
        );
    }

    #[pg_test]
    fn asking_about_a_change_makes_none_and_logs_only_a_rejection() {
        rule("bad", r#"emailDomain == "bad.example""#, "reject");
        rule("odd", r#"emailDomain == "odd.example""#, "restrict");
        made(ADA, "ada@example.com");
        let before = one("to_jsonb(users) from gate.users");
        for id in [json!(ADA), Value::Null] {
            let asked =
                |email| told("hook_evaluate_change", json!({"user": {"id": id, "email": email}}));
            assert_eq!(
                ["a@example.org", "a@odd.example", "a@bad.example"].map(asked),
                ["null", "null", "403"]
            );
        }
        assert_eq!(one("to_jsonb(users) from gate.users"), before);
        assert_eq!(all("outcome from gate.decisions"), "reject reject");
        made(BOB, "a@odd.example");
        assert_eq!(reason(BOB), "null", "a question left a restriction behind");
    }

    #[pg_test]
    fn a_released_id_goes_to_a_newcomer_and_the_ban_stays_with_its_person() {
        made(ADA, "eve@example.com");
        made(BOB, "bob@example.com");
        run(&format!("select gate.ban_user('{ADA}'), gate.restrict_user('{BOB}')"));
        run("select gate.release_user_id(id) from gate.user_ids('infinity') as id");
        assert_eq!(one("count(*) from gate.users"), "0");
        made(ADA, "ada@example.com");
        made(BOB, "bea@example.com");
        assert_eq!([reason(ADA), reason(BOB)], ["null", "null"]);
        assert_eq!(one(&format!("gate.unban_user('{ADA}')")), "false");
        assert_eq!(outcome("'eve@example.com'"), "reject");
        assert_eq!(one("gate.unban_user(user_id) from gate.bans"), "true");
        assert_eq!(outcome("'eve@example.com'"), "allow");
    }

    #[pg_test]
    fn the_events_of_a_released_id_do_not_name_its_next_user() {
        run("select gate.subscribe('all')");
        made(ADA, "eve@example.com");
        run(&format!("select gate.restrict_user('{ADA}'), gate.release_user_id('{ADA}')"));
        made(ADA, "ada@example.com");
        run(&format!("select gate.restrict_user('{ADA}')"));
        assert_eq!(
            one("string_agg(coalesce(data ->> 'email', '-'), ' ') from gate.take_events('all')"),
            "- - ada@example.com"
        );
    }

    #[pg_test]
    fn whoever_is_banned_by_an_identity_is_banned_by_all_that_they_prove() {
        made(ADA, "eve@example.com");
        made(BOB, "again@example.com");
        let link = |id: &str| format!("gate.link_identity('{id}', 'github', '1')");
        run(&format!("select {}, gate.ban_user('{ADA}'), {}", link(ADA), link(BOB)));
        assert_eq!(outcome("'again+2@example.com'"), "allow");
        run(&format!("select gate.verify_email('{BOB}')"));
        assert_eq!(outcome("'again+2@example.com'"), "reject");

        let third = one("gate.sign_up('third@example.com', email_verified => true) ->> 'user_id'");
        run(&format!("select {}, gate.delete_user('{third}')", link(&third)));
        assert_eq!(outcome("'third@example.com'"), "reject");
    }

    #[pg_test]
    fn a_guest_who_is_made_anew_keeps_their_restriction() {
        let guest = one("gate.sign_up(auth_method => 'anonymous') ->> 'user_id'");
        run(&format!("select gate.restrict_user('{guest}', 'Wait.')"));
        let user = json!({"id": ADA, "email": "ada@example.com"});
        told("hook_after_user_created", json!({"user": user, "metadata": {"guest_id": guest}}));
        assert_eq!(one(&format!("gate.get_user('{ADA}', true) ->> 'public_message'")), "Wait.");
    }

    #[pg_test]
    fn a_guest_who_is_made_anew_keeps_their_ban_which_spares_an_address_that_they_only_typed() {
        for (id, email, until) in
            [(ADA, "ada@example.com", "now() + '7 days'"), (BOB, "bob@example.com", "null")]
        {
            let guest = one("gate.sign_up(auth_method => 'anonymous') ->> 'user_id'");
            run(&format!("select gate.ban_user('{guest}', 'Out.', until => {until})"));
            let user = json!({"id": id, "email": email});
            told("hook_after_user_created", json!({"user": user, "metadata": {"guest_id": guest}}));
            assert_eq!(one(&format!("gate.get_user('{id}', true) ->> 'public_message'")), "Out.");
            let ban =
                format!("until is not distinct from {until} from gate.bans where user_id = '{id}'");
            assert_eq!(one(&ban), "true");
            assert_eq!(outcome(&format!("'{email}'")), "allow");
            run(&format!("select gate.verify_email('{id}')"));
            assert_eq!(outcome(&format!("'{email}'")), "reject");
        }
    }

    #[pg_test]
    fn a_guests_count_and_invitation_go_to_one_new_user() {
        let as_guest = |guest: &str, email: &str, ip: &str| {
            let metadata = json!({"guest_id": guest.trim_matches('\''), "ip_address": ip});
            told("hook_evaluate_signup", json!({"user": {"email": email}, "metadata": metadata}))
        };
        rule("cap", r#"recentSignups("ip", "1h") >= 1"#, "reject");
        let guest = sign_up("auth_method => 'anonymous', ip => '192.0.2.1'");
        let emails = ["a@example.com", "b@example.com"];
        assert_eq!(emails.map(|email| as_guest(&guest, email, "192.0.2.1")), ["null", "403"]);

        rule("invited", "hasInvite", "allow");
        configure("default_action", "reject");
        let code = "jsonb_build_object('invite_code', gate.create_invite())";
        let guest = sign_up(&format!("auth_method => 'anonymous', user_metadata => {code}"));
        let emails = ["c@example.com", "d@example.com"];
        assert_eq!(emails.map(|email| as_guest(&guest, email, "")), ["null", "403"]);
        made(ADA, "c@example.com");
        assert_eq!(all("user_id from gate.invite_uses"), ADA);
    }

    #[pg_test]
    fn a_ban_covers_every_verified_email_of_a_user() {
        let user =
            json!({"id": ADA, "email": "a@example.com", "verified_emails": ["b@example.com", 7]});
        told("hook_after_user_created", json!({"user": user}));
        run(&format!("select gate.ban_user('{ADA}')"));
        assert_eq!(["'b@example.com'", "'c@example.com'"].map(outcome), ["reject", "allow"]);
    }
}
