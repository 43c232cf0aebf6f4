//! Who an address or an identity belongs to. `tests/stories` has what every route shares.

#[pgrx::pg_schema]
mod tests {
    use pgrx::prelude::*;
    use serde_json::json;

    use crate::pg_test::sql::*;

    #[pg_test]
    fn a_proof_takes_an_address_only_from_one_who_never_proved_it() {
        let squatter = sign_up("'ada@example.com'");
        let proven = "'ada@example.com', email_verified => true";
        fails(&format!("select gate.sign_up({proven})"), "23505", "");
        configure("verified_email_wins", "on");
        configure("require_verified_email", "on");
        fails("select gate.sign_up('ada@example.com')", "23505", "");

        rule("duplicate", "isDuplicateEmail", "reject");
        let ada = sign_up(proven);
        assert_eq!([reason(&ada), reason(&squatter)], ["null", "email_not_verified"]);
        fails(
            &format!("select gate.verify_email({squatter}, 'ada@example.com')"),
            "55000",
            "no email",
        );
        run(&format!(
            "truncate gate.rules; select gate.ban_user({squatter}), gate.delete_user({squatter})"
        ));
        assert_eq!(one("email from gate.users"), "ada@example.com");
        fails(&format!("select gate.sign_up({proven})"), "23505", "");
    }

    #[pg_test]
    fn a_guest_takes_one_too_and_a_refused_attempt_takes_none() {
        configure("verified_email_wins", "on");
        let [squatter, guest] = ["'ada@example.com'", "auth_method => 'anonymous'"].map(sign_up);
        rule("otp", "authMethod == 'otp'", "reject");
        let convert = |method| {
            one(&format!(
                "gate.convert_user({guest}, 'ada@example.com', '{method}', email_verified => true) ->> 'outcome'"
            ))
        };
        assert_eq!(convert("otp"), "reject");
        assert_eq!(quoted(one("id from gate.users where email is not null")), squatter);
        assert_eq!(convert("oauth"), "allow");
        assert_eq!(quoted(one("id from gate.users where email is not null")), guest);
    }

    #[pg_test]
    fn a_banned_guests_typed_phone_is_not_covered() {
        let guest = sign_up("auth_method => 'anonymous'");
        run(&format!(
            "select gate.ban_user({guest}), gate.convert_user({guest}, phone => '+6421555010')"
        ));
        assert_eq!(outcome("phone => '+6421555010'"), "allow");
    }

    #[pg_test]
    fn an_identity_is_read_as_servers_spell_it() {
        let eve = sign_up("");
        run(&format!(
            "select gate.link_identity({eve}, ' GitHub', '583231'), gate.ban_user({eve}), gate.link_identity({eve}, 'web3', 'web3:ethereum:0xAbC')"
        ));
        let is_refused = |identities| hook(&event(json!({"identities": identities}))) != json!({});
        assert!(is_refused(
            json!([7, {"provider": "google", "id": "1"}, {"provider": "github", "id": 583_231}])
        ));
        assert!(is_refused(json!([{"provider": "web3", "id": "web3:ethereum:0xaBc"}])));
        assert!(
            !is_refused(json!([{"provider": "gitlab", "id": "583231"}]))
                && !is_refused(json!("none"))
        );
        run(&format!("select gate.delete_user({eve})"));
        assert!(!everything().contains("0xabc"));

        fails(
            &format!("select gate.link_identity('{ADA}', 'github', '1')"),
            "P0002",
            "does not exist",
        );
        for arguments in ["'email', '1'", "'github', ''", "null, '1'", "'github', repeat('x', 600)"]
        {
            fails(&format!("select gate.link_identity('{ADA}', {arguments})"), "22023", "");
        }
    }

    #[pg_test]
    fn a_ban_that_has_ended_is_purged() {
        let [ada, bob] = ["'ada@example.com'", "'bob@example.com'"].map(sign_up);
        fails(
            &format!("select gate.ban_user({ada}, until => now() - interval '1 day')"),
            "22023",
            "past",
        );
        run(&format!(
            "select gate.ban_user(id, 'A break.', 'Spam.', clock_timestamp() + '1 s') from gate.users;
             select gate.link_identity({ada}, 'github', '1'), gate.delete_user({bob});
             select gate.link_identity((gate.sign_up() ->> 'user_id')::uuid, 'github', '1')"
        ));
        assert_eq!(all("internal_message from gate.bans order by 1"), "Spam. null null");
        run("select pg_sleep(1.1); select gate.purge()");
        assert_eq!(one("count(*) from gate_internal.banned_contacts"), "0");
        assert_eq!(
            one(
                "distinct (banned_at, banned_until, ban_public_message, restricted_at) from gate.users"
            ),
            "(,,,)"
        );
    }

    #[pg_test]
    fn an_invitation_names_who_made_it_and_who_came_by_it() {
        rule("invited", "hasInvite", "allow");
        let ada = sign_up("");
        let bob = sign_up(&format!(
            "user_metadata => jsonb_build_object('invite_code', gate.create_invite(created_by => {ada}))"
        ));
        let link = "(created_by, user_id, used_at <= clock_timestamp()) from gate.invites left join gate.invite_uses on invite_id = id";
        assert_eq!(one(link), format!("({ada},{bob},t)").replace('\'', ""));
        run("select gate.delete_user(id) from gate.users");
        assert_eq!(one(link), "(,,)");
    }
}
