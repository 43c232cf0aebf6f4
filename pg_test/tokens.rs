//! Tokens, keys, and who is visible.

#[pgrx::pg_schema]
mod tests {
    use pgrx::prelude::*;
    use serde_json::json;

    use crate::pg_test::sql::*;

    fn token(user: &str) -> String {
        quoted(one(&format!("gate.issue_token({user})")))
    }

    fn kid(token: &str) -> String {
        jsonwebtoken::decode_header(token.trim_matches('\'')).unwrap().kid.unwrap()
    }

    #[pg_test]
    fn visibility_is_the_same_everywhere() {
        configure("require_verified_email", "on");
        run("set role gate_auth");
        let held = sign_up("'held@example.com', email_verified => true");
        run(&format!("select gate.restrict_user({held})"));
        for (user, audience, role, first_visible) in [
            (
                sign_up("'full@example.com', email_verified => true"),
                "authenticated",
                "authenticated",
                0,
            ),
            (sign_up("'unverified@example.com'"), "authenticated:restricted", "gate_restricted", 1),
            (held, "authenticated:restricted", "gate_restricted", 1),
            (sign_up("auth_method => 'anonymous'"), "authenticated:anon", "gate_restricted", 2),
        ] {
            let token = token(&user);
            let claims = json_of(&format!("gate.authenticate({token}, include_anonymous => true)"));
            assert_eq!([&claims["aud"], &claims["role"]], [audience, role]);
            assert_eq!(claims["is_restricted"], first_visible > 0);
            for (width, visibility) in
                ["null, false", "true, false", "null, true"].iter().enumerate()
            {
                let seen = [
                    one(&format!("gate.get_user({user}, {visibility}) is not null")) == "true",
                    one(&format!("gate.jwks({visibility})")).contains(&kid(&token)),
                    quoted(one(&format!("gate.uid({visibility})"))) == user,
                ];
                assert_eq!(seen, [width >= first_visible; 3], "{audience} with {visibility}");
                let verify = format!("gate.verify_token({token}, {visibility})");
                if width >= first_visible {
                    assert_eq!(json_of(&verify), claims);
                } else {
                    fails(&format!("select {verify}"), "28000", "include_");
                }
            }
        }
        for call in ["get_user(null, ", "jwks(", "verify_token('', ", "uid("] {
            fails(&format!("select gate.{call}false, true)"), "22023", "include_anonymous");
        }
    }

    #[pg_test]
    fn claims_and_ttl_are_checked() {
        let ada = sign_up("'ada@example.com'");
        let issue = |arguments: &str| format!("gate.issue_token({ada}, {arguments})");
        let extra = r#"'{"n": 123456789012345678901234567890, "deep": {"a": ["\""]}}'"#;
        assert_eq!(one(&format!("gate.verify_token({}) @> {extra}", issue(extra))), "true");
        for (ttl, seconds) in [("null", 600), ("'24 hours'", 86_400)] {
            let claims = json_of(&format!("gate.verify_token({})", issue(&format!("null, {ttl}"))));
            assert_eq!(json!(claims["iat"].as_i64().unwrap() + seconds), claims["exp"]);
        }
        for (arguments, sqlstate, cause) in [
            ("'{\"role\": \"postgres\"}'", "22023", "\"role\""),
            ("'[]'", "22023", "an array"),
            ("'{\"nbf\": \"soon\"}'", "22023", "nbf"),
            ("jsonb_build_object('a', repeat('x', 20000))", "54000", "16 KiB"),
            ("'{}', '24 hours 1 second'", "22023", "24 hours"),
            ("'{}', '-1 second'", "22023", "1 second"),
        ] {
            fails(&format!("select {}", issue(arguments)), sqlstate, cause);
        }
        fails(&format!("select gate.issue_token('{BOB}')"), "P0002", BOB);
    }

    #[pg_test]
    fn verifying_looks_at_the_present() {
        let ada = sign_up("'ada@example.com'");
        let verify = format!("select gate.verify_token({})", token(&ada));
        fails("select gate.verify_token(null)", "28000", "null");
        fails("select gate.authenticate(repeat('x', 1000000))", "28000", "long");
        for (setting, cause) in [("issuer", "issuer"), ("audience", "audience")] {
            configure(setting, "other");
            fails(&verify, "28000", cause);
            run(&format!("select gate.configure('{setting}', null)"));
        }
        run(&format!("select gate.restrict_user({ada})"));
        fails(&verify, "28000", "restricted");
        let restricted = format!("select gate.verify_token({})", token(&ada));
        run(&format!("select gate.approve_user({ada}); {verify}"));
        fails(&restricted, "28000", "Issue a new token");
        run(&format!("select gate.delete_user({ada})"));
        fails(&verify, "28000", "no longer exists");
    }

    #[pg_test]
    fn uid_is_null_for_claims_that_name_nobody() {
        for claims in
            ["", "{", "{}", "{\"sub\": 1}", "{\"sub\": \"x\"}", &format!("{{\"sub\": \"{BOB}\"}}")]
        {
            run(&format!("set local request.jwt.claims = {}", quoted(claims)));
            assert_eq!(one("gate.uid()"), "null");
        }
    }

    #[pg_test]
    fn keys_rotate_retire_and_are_revoked() {
        let ada = sign_up("'ada@example.com'");
        let published = || one("jsonb_array_length(gate.jwks() -> 'keys')");
        let pass = |time: &str| {
            run(&format!(
                "update gate.signing_keys set signs_from = signs_from - interval '{time}',
                 signs_until = signs_until - interval '{time}'"
            ));
        };
        assert_eq!(published(), "1");
        let old = token(&ada);
        run("set role gate_admin; select gate.rotate_keys(); reset role");
        assert_eq!((published(), kid(&token(&ada))), ("2".into(), kid(&old)));
        pass("1 hour");
        let new = token(&ada);
        assert_ne!(kid(&new), kid(&old));
        pass("23 hours 59 minutes");
        run(&format!("select gate.verify_token({old})"));
        pass("1 minute");
        assert_eq!(published(), "1");
        fails(&format!("select gate.verify_token({old})"), "28000", "retired");

        run(&format!("select gate.revoke_key('{}')", kid(&new)));
        fails(&format!("select gate.verify_token({new})"), "28000", "revoked");
        run(&format!("select gate.verify_token({})", token(&ada)));
        fails("select gate.revoke_key('nope')", "P0002", "nope");
    }

    #[pg_test]
    fn private_keys_are_nowhere_to_be_read() {
        run("select gate.rotate_keys()");
        let columns = "string_agg(key, ' ' order by key) from jsonb_object_keys(gate.jwks() #> '{keys,0}') key";
        assert_eq!(one(columns), "alg crv kid kty use x y");
        let secret =
            one("encode(substr(private_key, 37, 32), 'hex') from gate.signing_keys limit 1");
        assert!(!all("a::text from gate.audit_log a").contains(&secret));
        for role in ["gate_admin", "gate_auth", "gate_restricted"] {
            run(&format!("set role {role}"));
            assert_eq!(
                one("has_column_privilege('gate.signing_keys', 'private_key', 'select')"),
                "false"
            );
        }
    }
}
