//! Keys and tokens across connections, and keys at rest.

use std::thread;

use crate::harness::Cluster;

const VERIFY: fn(&str) -> String = |token| format!("select gate.verify_token('{token}')");

#[test]
fn two_first_tokens_make_one_set_of_keys() {
    let cluster = Cluster::new();
    let (mut first, mut second) =
        (cluster.connect_as("gate_auth"), cluster.connect_as("gate_auth"));
    let ada = first.sign_up("");
    first.run("begin");
    second.run("begin isolation level repeatable read; select gate.jwks()");
    let token = first.token(&ada);
    let other = thread::scope(|scope| {
        let waiting = scope.spawn(|| second.token(&ada));
        cluster.wait_until_blocked();
        first.run("commit");
        waiting.join().unwrap()
    });
    second.run("commit");
    assert_eq!(token.split('.').next(), other.split('.').next());
    assert_eq!(cluster.connect().one("select count(*) from gate.signing_keys"), "3");
}

#[test]
fn a_rolled_back_key_never_signs_and_a_revoked_one_stops_at_commit() {
    let cluster = Cluster::new();
    let (admin, server) = (&mut cluster.connect(), &mut cluster.connect());
    let ada = server.sign_up("");
    for making_keys in ["truncate gate.signing_keys", "select gate.rotate_keys('0')"] {
        server.run(&format!("begin; {making_keys}"));
        let phantom = server.token(&ada);
        server.run("rollback");
        server.fails(&VERIFY(&phantom), "28000", "unknown");
        admin.run(&VERIFY(&server.token(&ada)));
    }
    let token = server.token(&ada);
    server.run("begin isolation level repeatable read");
    admin.run("begin; select gate.revoke_key(kid) from gate.signing_keys");
    server.run(&VERIFY(&token));
    admin.run("commit");
    server.fails(&VERIFY(&token), "28000", "revoked");
}

#[test]
fn a_policy_follows_restrictions_with_the_same_token_and_asks_once() {
    let cluster = Cluster::new();
    let admin = &mut cluster.connect();
    let ada = admin.sign_up("");
    let authenticate = format!("select gate.authenticate('{}')", admin.token(&ada));
    admin.run(&format!(
        "create role app; alter database postgres set track_functions = 'all';
         create table notes as select case when i <= 2 then '{ada}' else md5('')::uuid end as owner from generate_series(1, 1000000) i;
         alter table notes enable row level security; grant select on notes to app;
         create policy own on notes using (owner = (select gate.uid()))"
    ));
    let app = &mut cluster.connect_as("app");
    app.run(&format!("begin; {authenticate}"));
    assert_eq!(app.one("select count(*) from notes"), "2");
    assert_eq!(
        app.one("select calls from pg_stat_xact_user_functions where funcname = 'uid'"),
        "1"
    );
    for (change, rows) in [("restrict_user", "0"), ("approve_user", "2")] {
        admin.run(&format!("select gate.{change}('{ada}')"));
        assert_eq!(app.one("select count(*) from notes"), rows);
    }
    app.run("commit");
    assert_eq!(app.one("select count(*) from notes"), "0");
}

#[test]
fn a_key_file_encrypts_keys_and_a_bad_one_makes_none() {
    let cluster = Cluster::new();
    let root = &mut cluster.connect();
    let ada = root.sign_up("");
    let issue = format!("select gate.issue_token('{ada}')");
    let with_file = |path: &str| format!("set signup_gate.key_file = '{path}'");
    let (right, wrong) =
        (cluster.write("right", &"a".repeat(32)), cluster.write("wrong", &"b".repeat(32)));

    root.run(&with_file("missing"));
    root.fails(&issue, "F0000", "could not read");
    root.run(&with_file(&cluster.write("short", "short")));
    root.fails(&issue, "F0000", "fewer than 32");
    assert_eq!(root.one("select count(*), bool_or(is_encrypted) from gate.signing_keys"), "3|f");
    assert_eq!(
        root.one(&format!(
            "begin; {}; {issue}; select bool_and(is_encrypted) from gate.signing_keys; rollback",
            with_file(&right)
        )),
        "t"
    );

    root.run(&with_file(""));
    let token = root.token(&ada);
    let plain = root
        .one("select encode(substr(private_key, 37, 32), 'hex') from gate.signing_keys limit 1");
    assert!(crate::harness::output(&mut cluster.client("pg_dump")).contains(&plain));
    root.run(&format!("{}; select gate.rotate_keys(); {issue}", with_file(&right)));
    assert!(!crate::harness::output(&mut cluster.client("pg_dump")).contains(&plain));

    for (path, cause) in [
        (wrong.as_str(), "does not open"),
        ("", "no key file is set"),
        ("missing", "could not read"),
    ] {
        root.run(&with_file(path));
        root.fails(&issue, "F0000", cause);
        root.fails("select gate.rotate_keys()", "F0000", cause);
        root.run(&VERIFY(&token));
    }
    assert_eq!(root.one("select count(*), bool_and(is_encrypted) from gate.signing_keys"), "6|t");

    // Before the library is loaded anyone may set the name, but it must then not count.
    let server = &mut cluster.connect_as("gate_auth");
    let _ = server.try_rows(&with_file(&right));
    server.fails(&issue, "F0000", "no key file is set");
    server.fails(&with_file(&right), "42501", "permission denied");

    // The way back from a lost file.
    root.run(&format!("{}; select gate.revoke_key(kid) from gate.signing_keys", with_file(&wrong)));
    let token = root.token(&ada);
    root.run(&VERIFY(&token));
}

#[test]
fn a_connection_option_cannot_hide_the_key_file() {
    let cluster = Cluster::new();
    let root = &mut cluster.connect();
    let file = cluster.write("secret", &"a".repeat(32));
    root.run("create role admin login in role gate_admin");
    let rotate = |options: &str| {
        let mut psql = cluster.client("psql");
        psql.env("PGOPTIONS", options).args([
            "-X",
            "-U",
            "admin",
            "-c",
            "select gate.rotate_keys()",
        ]);
        String::from_utf8(psql.output().unwrap().stderr).unwrap()
    };
    for place in ["system", "database postgres"] {
        root.run("select gate.jwks()");
        root.run(&format!("alter {place} set signup_gate.key_file = '{file}'"));
        assert!(rotate("-c signup_gate.key_file=").contains("not in effect"), "{place}");
        root.run("alter system reset signup_gate.key_file");
    }
    assert_eq!(rotate(""), "");
    assert_eq!(root.one("select count(*), bool_and(is_encrypted) from gate.signing_keys"), "6|t");
}

#[test]
fn a_key_file_that_the_environment_names_is_shown_to_nobody() {
    let cluster = Cluster::new();
    cluster
        .restart_with_variable("SIGNUP_GATE_KEY_FILE", &cluster.write("secret", &"a".repeat(32)));
    let admin = &mut cluster.connect_as("gate_admin");
    admin.fails("show signup_gate.key_file", "42704", "");
    admin.run("select gate.rotate_keys()");
    admin.fails("show signup_gate.key_file", "42501", "");
    assert_eq!(admin.one("select bool_and(is_encrypted) from gate.signing_keys"), "t");
}

#[test]
fn no_order_of_rotating_and_revoking_leaves_a_time_without_a_published_key() {
    let cluster = Cluster::new();
    let admin = &mut cluster.connect();
    let dice = &mut crate::harness::Dice::seeded(42);
    let uncovered = "select count(*) from generate_series(now(), now() + '4 hours', '30 minutes') as at
        where (select count(distinct class) from gate.signing_keys
            where revoked_at is null and signs_from <= at and at < coalesce(signs_until, 'infinity')) < 3";
    for step in 0..40 {
        admin.run(&match dice.below(4) {
            0 => format!("select gate.rotate_keys('{} hours')", dice.below(4)),
            1 => "select gate.revoke_key(kid) from gate.signing_keys where revoked_at is null and signs_from > now()".to_owned(),
            2 => "select gate.revoke_key(kid) from gate.signing_keys where revoked_at is null and signs_from <= now()".to_owned(),
            _ => "select gate.revoke_key(kid) from gate.signing_keys where revoked_at is null".to_owned(),
        });
        assert_eq!(admin.one(uncovered), "0", "step {step}");
    }
}
