//! `gate.claim`: one grant for each person.

use std::sync::Barrier;
use std::thread;

use crate::harness::{Cluster, Session};

fn claim(session: &mut Session, user: &str) -> String {
    session.one(&format!("select coalesce(gate.claim('{user}', 'trial') ->> 'reason', 'granted')"))
}

fn verified(session: &mut Session, email: &str) -> String {
    session.sign_up(&format!("'{email}', email_verified => true"))
}

/// Has each of the users claim at the same moment, and returns how many were granted.
fn granted_at_once(cluster: &Cluster, users: &[String], isolation: &str) -> usize {
    let start = Barrier::new(users.len());
    let race = |user: &String| {
        let session = &mut cluster.connect();
        session.run(&format!("begin isolation level {isolation}; select 1"));
        start.wait();
        let reply = claim(session, user);
        session.run("commit");
        reply
    };
    thread::scope(|scope| {
        let racers: Vec<_> = users.iter().map(|user| scope.spawn(|| race(user))).collect();
        let replies = racers.into_iter().map(|racer| racer.join().unwrap());
        replies.filter(|reply| reply == "granted").count()
    })
}

#[test]
fn one_of_fifty_who_claim_at_once_is_granted() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    let mut fifty = |arguments: &str| {
        session.run(&format!(
            "select gate.sign_up({arguments}, email_verified => true) ->> 'user_id' from generate_series(1, 50) as n"
        ))
    };
    let aliases = fifty("'eve+' || n || '@example.com'");
    let on_one_device = fifty(r#"md5(n::text) || '@example.org', signals => '{"device": "d1"}'"#);
    let strangers = fifty("md5(n::text) || '@example.net'");
    assert_eq!(granted_at_once(&cluster, &aliases, "read committed"), 1);
    assert_eq!(granted_at_once(&cluster, &on_one_device, "repeatable read"), 1);
    assert_eq!(granted_at_once(&cluster, &vec![strangers[0].clone(); 50], "read committed"), 1);
    assert_eq!(granted_at_once(&cluster, &strangers, "read committed"), 49);
    assert_eq!(session.one("select count(*) from gate_internal.hash_keys"), "1");
}

#[test]
fn a_grant_keeps_only_hashes_and_survives_a_purge_and_a_restore() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    let eve = verified(session, "eve@example.com");
    assert_eq!(claim(session, &eve), "granted");
    session.run(&format!(
        "select gate.delete_user('{eve}'), gate.configure('log_retention', '1 second'), gate.purge()"
    ));
    let dump = crate::harness::output(&mut cluster.client("pg_dump"));
    assert!(!dump.contains("eve@"));
    let restored = Cluster::bare();
    restored.psql(&dump);
    let session = &mut restored.connect();
    let again = verified(session, "eve+2@example.com");
    let reply = session.one(&format!("select gate.claim('{again}', 'trial')"));
    assert_eq!(reply, r#"{"reason": "same_person", "granted": false}"#);
}

#[test]
fn the_next_owner_of_an_id_has_not_claimed() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    let id = session.one("select gate.user_id('1')");
    let register = |session: &mut Session, email: &str| {
        session
            .run(&format!("select gate.register_user('{id}', '{email}', email_verified => true)"));
        claim(session, &id)
    };
    assert_eq!(register(session, "eve@example.com"), "granted");
    session.run(&format!("select gate.delete_user('{id}')"));
    assert_eq!(register(session, "eve@example.com"), "already_claimed");
    session.run(&format!("select gate.release_user_id('{id}')"));
    assert_eq!(register(session, "ada@example.com"), "granted");
    session.run(&format!("select gate.release_user_id('{id}')"));
    assert_eq!(register(session, "eve@example.com"), "same_person");
}

#[test]
fn a_phone_counts_once_it_is_proven() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    let [typist, owner, again] = [(); 3].map(|()| session.sign_up("phone => '+14155550142'"));
    assert_eq!(claim(session, &typist), "unverified");
    session.fails(
        &format!("select gate.verify_phone('{owner}', '+14155550143')"),
        "55000",
        "another",
    );
    session.run(&format!(
        "select gate.verify_phone('{owner}', '+1 415 555 0142'), gate.verify_phone('{again}')"
    ));
    assert_eq!([claim(session, &owner), claim(session, &again)], ["granted", "same_person"]);
}

#[test]
fn supabases_confirmation_of_a_phone_proves_it() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.run(&crate::harness::read("pg_test/minimal_supabase.sql"));
    session.run("select gate.attach_supabase()");
    let id = session.one(
        "insert into auth.users (id, phone) values (gen_random_uuid(), '14155550142') returning id",
    );
    assert_eq!(claim(session, &id), "unverified");
    session.run("update auth.users set phone_confirmed_at = now()");
    assert_eq!(
        session.one("select own_contacts from gate.users"),
        r#"{"phone +14155550142": true}"#
    );
    // This is how 0.3.0 stored such a user.
    session.run("update gate.users set own_contacts = null");
    assert_eq!(claim(session, &id), "granted");
}

#[test]
fn a_release_is_for_one_grant_and_is_audited() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    let [first, second] =
        ["eve@example.com", "eve+2@example.com"].map(|email| verified(session, email));
    let release = |session: &mut Session, user| {
        session.one(&format!("select gate.release_claim('{user}', 'trial')"))
    };
    assert_eq!([release(session, &second), release(session, &second)], ["t", "f"]);
    assert_eq!([claim(session, &first), claim(session, &second)], ["granted", "granted"]);
    assert_eq!([claim(session, &second), release(session, &first)], ["already_claimed", "t"]);
    let third = verified(session, "eve+3@example.com");
    assert_eq!([claim(session, &third), claim(session, &first)], ["same_person", "granted"]);
    assert_eq!(
        session.one("select count(*) from gate.audit_log where action = 'release claim'"),
        "2"
    );
    session.fails(&format!("select gate.claim('{first}', 'trial ')"), "22023", "benefit");
    session.fails("select gate.claim(gen_random_uuid(), 'trial')", "P0002", "does not exist");
}

fn on_device(session: &mut Session, email: &str, device: &str) -> String {
    session.sign_up(&format!(
        r#"'{email}', email_verified => true, signals => '{{"device": "{device}", "fp": "one"}}'"#
    ))
}

#[test]
fn earlier_grants_are_recorded_whatever_their_users_standing() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    on_device(session, "mum@a.com", "d1");
    on_device(session, "kid@b.com", "d1");
    let banned = on_device(session, "eve@c.com", "d3");
    let unverified = session.sign_up("'late@d.com'");
    session.run(&format!("select gate.ban_user('{banned}')"));
    let record =
        "select gate.record_claims(array(select id from gate.users) || gen_random_uuid(), 'trial')";
    assert_eq!([session.one(record), session.one(record)], ["4", "0"]);
    assert!(session.take_notices().concat().contains("no user has them: 1"));
    session.run(&format!("select gate.verify_email('{unverified}')"));
    for (email, device) in [("kid+2@b.com", "d2"), ("other@e.com", "d3"), ("late+2@d.com", "d4")] {
        let again = on_device(session, email, device);
        assert_eq!(claim(session, &again), "same_person", "{email}");
    }
}

#[test]
fn a_device_is_not_shed_by_converting_by_a_crowd_of_typed_accounts_or_by_a_new_key() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    let eve = on_device(session, "eve@a.com", "d1");
    assert_eq!(claim(session, &eve), "granted");
    session.run(r#"select gate.sign_up(n || '@typed.com', signals => '{"device": "d1"}') from generate_series(1, 120) as n"#);
    let guest = session.sign_up(r#"auth_method => 'anonymous', signals => '{"device": "d1"}'"#);
    session.run(&format!(
        r#"select gate.convert_user('{guest}', 'g@b.com', email_verified => true, signals => '{{"captcha": true}}')"#
    ));
    assert_eq!(claim(session, &guest), "same_person");
    session.run("select gate.configure('device_key', 'signals.fp')");
    let again = on_device(session, "again@c.com", "d2");
    assert_eq!(claim(session, &again), "same_person");
}

#[test]
fn the_owner_of_an_address_that_a_bot_typed_long_ago_does_not_inherit_its_device() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    let bot = on_device(session, "bot@a.com", "d1");
    assert_eq!(claim(session, &bot), "granted");
    let typed = session.sign_up(r#"'ada@b.com', signals => '{"device": "d1"}'"#);
    session.run(&format!(
        "update gate.users set created_at = now() - interval '2 days'; select gate.verify_email('{typed}')"
    ));
    assert_eq!(claim(session, &typed), "granted");
}

#[test]
fn a_member_s_new_phone_is_checked_proven_and_covered_by_their_ban() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.run("select gate.protect(enforce => true)");
    let ada = session.sign_up("'ada@example.com', email_verified => true");
    for (phone, outcome) in [("+19005550142", "reject"), ("+1 415 555 0142", "allow")] {
        assert_eq!(
            session.one(&format!("select gate.change_phone('{ada}', '{phone}') ->> 'outcome'")),
            outcome,
            "{phone}"
        );
    }
    session.fails(
        &format!("select gate.change_phone('{ada}', 'call me')"),
        "22023",
        "the new phone is no number",
    );
    assert_eq!(
        session.one("select phone, email_verified, owns_email from gate.users"),
        "+14155550142|t|t"
    );
    session
        .run(&format!("select gate.verify_phone('{ada}', '+14155550142'), gate.ban_user('{ada}')"));
    assert_eq!(
        session.one("select gate.test_signup(phone => '+14155550142') ->> 'decided_by'"),
        "ban"
    );
}
