//! One person's many accounts: `gate.related_users`, `isRelatedToBanned`, devices and bystanders.

use crate::harness::{Cluster, Session, output};

fn related(session: &mut Session, user: &str) -> Vec<String> {
    session.run(&format!(
        "select email, link, shared_by, is_proven, other_links from gate.related_users('{user}')"
    ))
}

fn is_related_to_banned(session: &mut Session, arguments: &str) -> bool {
    session
        .one(&format!("select gate.test_signup({arguments}) #>> '{{context,isRelatedToBanned}}'"))
        == "true"
}

const DEVICE: &str = r#"signals => '{"device": "d1"}'"#;
const IN_METADATA: &str = r#"user_metadata => '{"fp": "d1"}'"#;

#[test]
fn the_strongest_evidence_comes_first_and_links_are_not_chained() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.rule("hasInvite", "allow");
    let code = session.one("select gate.create_invite(5)");
    let invited = format!(r#"user_metadata => '{{"invite_code": "{code}"}}'"#);
    let eve = session.sign_up(&format!(
        "'eve1@farm.com', ip => '192.0.2.1', phone => '+14155550142', email_verified => true, {DEVICE}, {invited}"
    ));
    session.sign_up(r#"'ip@a.com', ip => '192.0.2.1', signals => '{"device": "d2"}'"#);
    session.sign_up(r#"'chained@b.com', signals => '{"device": "d2"}'"#);
    session.sign_up("'domain@x.farm.com'");
    session.sign_up(&format!("'invited@c.com', {invited}"));
    session.sign_up("'eve2@farm.com'");
    session.sign_up(&format!("'device@d.com', ip => '192.0.2.1', {DEVICE}"));
    session.sign_up("'phone@e.com', phone => '+14155550142'");
    let moved = session.sign_up("'eve1+a@farm.com', email_verified => true");
    session.run(&format!("select gate.change_email('{moved}', 'moved@f.com')"));
    let other = session.sign_up("'identity@g.com'");
    session.run(&format!("select gate.link_identity(id, 'github', '7') from unnest('{{{eve},{other}}}'::uuid[]) as id"));
    assert_eq!(
        related(session, &eve),
        [
            "moved@f.com|mailbox|2|t|{}",
            "identity@g.com|identity|2|t|{}",
            "phone@e.com|phone|2|f|{}",
            "device@d.com|device|2|null|{ip}",
            "eve2@farm.com|similar_email|2|null|{}",
            "invited@c.com|invitation|2|null|{}",
            "domain@x.farm.com|domain|3|null|{}",
            "ip@a.com|ip|3|null|{}",
        ]
    );
    session.run(&format!("select gate.delete_user('{moved}')"));
    assert_eq!(related(session, &eve).len(), 7);
    session.fails(&format!("select gate.related_users('{moved}')"), "P0002", "does not exist");
}

#[test]
fn a_call_reads_few_buffers_however_crowded_its_values_are() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    // The users of each group lie far apart, and have large metadata, so that each costs a page of its own.
    session.run(
        "select gate.import_history(jsonb_agg(jsonb_build_object(
             'user_id', n::text, 'created_at', now() - interval '1 year', 'verified_at', true, 'ip', '192.0.2.' || n % 3,
             'email', case n % 100 when 1 then 'eve+' || n when 2 then md5(n::text) || 'x' else 'bot' || n end || '@farm.com',
             'signals', jsonb_build_object('device', case when n % 200 = 2 then 'farm' else 'any' end),
             'user_metadata', jsonb_build_object('bio', case when n % 100 < 3 then (
                 select string_agg(md5(n || ' ' || part), '') from generate_series(1, 100) as part) end))))
         from generate_series(1, 20000) as n;
         analyze",
    );
    for (user, links) in [(1, "50|{mailbox}"), (2, "50|{device}"), (3, "0|null")] {
        let call = format!(
            "select count(*), array_agg(distinct link) from gate.related_users(gate.user_id('{user}'))"
        );
        assert_eq!(session.one(&call), links);
        let buffers = session.buffers(&call);
        assert!(buffers < 500, "{user}: {buffers}");
    }
}

#[test]
fn a_ban_tells_of_the_accounts_that_are_still_in() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    let users = session.run(
        "select gate.sign_up('eve+' || n || '@example.com', email_verified => n < 10) ->> 'user_id'
         from generate_series(0, 10) as n",
    );
    let ban_others = format!("select gate.ban_same_person('{}') ->> 'users'", users[0]);
    session.fails(&ban_others, "55000", "not banned");
    session.run(&format!("select gate.ban_user('{}')", users[1]));
    session.take_notices();
    session.run(&format!("select gate.ban_user('{}', until => now() + '1 day')", users[0]));
    assert_eq!(
        session.take_notices(),
        [
            "still in: 8 other accounts of the same person",
            "still in: 1 other account with the same mailbox or phone, which one side never proved"
        ]
    );
    assert_eq!([session.one(&ban_others), session.one(&ban_others)], ["8", "0"]);
    assert_eq!(
        session.one("select count(*), count(until), count(distinct until) from gate.bans"),
        "10|9|1"
    );
    session.run(&format!("select gate.ban_user('{}')", users[0]));
    assert_eq!(
        [session.one(&ban_others), session.one("select count(until) from gate.bans")],
        ["8", "0"]
    );
}

#[test]
fn traces_go_and_come_back_with_a_deleted_users_ban() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    let eve = session.sign_up(&format!("'eve1@example.com', ip => '192.0.2.1', {DEVICE}"));
    session.run(&format!("select gate.ban_user('{eve}'), gate.delete_user('{eve}')"));
    let attempts = [
        DEVICE,
        "'eve2@example.com', ip => '192.0.2.1'",
        "'eve2@example.com'",
        "'ada@example.com', ip => '192.0.2.1'",
    ];
    let matches =
        |session: &mut Session| attempts.map(|attempt| is_related_to_banned(session, attempt));
    assert_eq!(matches(session), [true, true, false, false]);
    session.run("select gate.unban('eve1@example.com')");
    assert_eq!(matches(session), [false; 4]);
    assert_eq!(session.one("select count(*) from gate_internal.banned_contacts"), "0");
    session.run("select gate.undo(max(change)) from gate.audit_log");
    assert_eq!(matches(session), [true, true, false, false]);
    session.run("select gate.protect(enforce => true)");
    assert_eq!(
        session.one(&format!("select gate.sign_up('new@example.org', {DEVICE}) ->> 'outcome'")),
        "restrict"
    );
}

#[test]
fn accounts_that_were_caught_make_no_crowd() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.run(&format!("select gate.sign_up(md5(n::text) || '@example.com', {DEVICE}) from generate_series(1, 150) as n"));
    session.run("select gate.ban_user(id) from (select id from gate.users limit 1) as first");
    assert!(!is_related_to_banned(session, DEVICE));
    session.run("select gate.review_matching('restrict', 'true')");
    assert!(is_related_to_banned(session, DEVICE));
}

#[test]
fn a_new_device_key_reaches_back_to_users_bans_and_counts() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.rule("recentSignups('device', '1h') >= 2", "reject");
    let [eve, _] = ["eve@a.com", "bob@b.com"]
        .map(|email| session.sign_up(&format!("'{email}', {IN_METADATA}")));
    session.run(&format!("select gate.ban_user('{eve}')"));
    let seen = |session: &mut Session| {
        let outcome = session.one(&format!("select gate.test_signup({IN_METADATA}) ->> 'outcome'"));
        (related(session, &eve).len(), is_related_to_banned(session, IN_METADATA), outcome)
    };
    assert_eq!(seen(session), (0, false, "allow".into()));
    session.take_notices();
    session.run("select gate.configure('device_key', 'userMetadata.fp')");
    assert!(session.take_notices().concat().contains("forge"));
    assert_eq!(seen(session), (1, true, "reject".into()));

    let restored = Cluster::bare();
    restored.psql(&output(&mut cluster.client("pg_dump")));
    assert_eq!(seen(&mut restored.connect()), (1, true, "reject".into()));

    session.run(r#"select gate.import_config('{"version": 1, "settings": {}}')"#);
    assert_eq!(seen(session), (0, false, "allow".into()));
    session.fails("select gate.configure('device_key', 'device')", "22023", "device_key");
}

#[test]
fn a_device_reaches_its_user_with_the_log_off() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.run("select gate.configure('log_decisions', 'off')");
    session.sign_up(&format!("'eve@a.com', {DEVICE}"));
    let id = session.one("select gen_random_uuid()");
    session.run(&format!(
        r#"select gate.hook_evaluate_signup('{{"user": {{"id": "{id}"}}, "metadata": {{"signals": {{"device": "d1"}}}}}}');
           select gate.register_user('{id}')"#
    ));
    assert_eq!(related(session, &id), ["eve@a.com|device|2|null|{}"]);
}

#[test]
fn the_users_and_bans_of_the_last_release_are_found_after_the_update() {
    let cluster = crate::releases::running("0.3.0");
    let session = &mut cluster.connect();
    let [eve, _] =
        ["eve@a.com", "bob@b.com"].map(|email| session.sign_up(&format!("'{email}', {DEVICE}")));
    session.run(&format!("select gate.ban_user('{eve}')"));
    let restored = Cluster::bare();
    restored.psql(&output(&mut cluster.client("pg_dump")));
    restored.connect().run("select gate.protect()");
    cluster.connect().run("alter extension signup_gate update");
    for session in &mut [cluster.connect(), restored.connect()] {
        assert_eq!(related(session, &eve), ["bob@b.com|device|2|null|{}"]);
        assert!(is_related_to_banned(session, DEVICE));
    }
}

#[test]
fn a_bulk_ban_covers_unproven_contacts_only_if_the_setting_says_so() {
    for (setting, unproven, outcome) in [("on", "8", "reject"), ("off", "0", "allow")] {
        let cluster = Cluster::new();
        let session = &mut cluster.connect();
        session.run(&format!(
            "select gate.configure('ban_unverified_contacts', '{setting}');
             select gate.sign_up(n || '@example.com', email_verified => n > 8) from generate_series(1, 10) as n"
        ));
        let counts = "select gate.unproven_contacts_matching('true'), gate.unproven_contacts(array(select id from gate.users))";
        assert_eq!(session.one(counts), format!("{unproven}|{unproven}"));
        session.run("select gate.review_matching('ban', 'true')");
        let outcomes = "select gate.test_signup('1@example.com') ->> 'outcome', gate.test_signup('9@example.com') ->> 'outcome'";
        assert_eq!(session.one(outcomes), format!("{outcome}|reject"));
    }
}

#[test]
fn sparing_unproven_contacts_holds_through_a_later_proof_and_changes_no_older_ban() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    let [older, bot] =
        ["older@a.com", "ada@b.com"].map(|email| session.sign_up(&format!("'{email}'")));
    let eve = session.sign_up("'eve@c.com', email_verified => true");
    for step in [
        format!("ban_user('{older}')"),
        "configure('ban_unverified_contacts', 'off')".into(),
        format!("unban_user('{older}')"),
        "undo(max(change)) from gate.audit_log".into(),
        format!("ban_user('{bot}')"),
        format!("verify_email('{bot}')"),
        format!("ban_user('{eve}')"),
        "register_user(gen_random_uuid(), 'eve+2@c.com')".into(),
        "unban('eve@c.com')".into(),
    ] {
        session.run(&format!("select gate.{step}"));
    }
    let outcomes = "select gate.test_signup('older@a.com') ->> 'outcome', gate.test_signup('ada@b.com') ->> 'outcome'";
    assert_eq!(session.one(outcomes), "reject|allow");
    assert_eq!(session.one("select count(*) from gate.bans"), "2");
}

#[test]
fn a_new_device_key_sees_the_users_who_came_after_its_snapshot() {
    let cluster = Cluster::new();
    let [admin, server] = &mut [(); 2].map(|()| cluster.connect());
    admin.run("begin isolation level repeatable read; select 1");
    let [eve, _] = ["eve@a.com", "bob@b.com"]
        .map(|email| server.sign_up(&format!("'{email}', {IN_METADATA}")));
    admin.run("select gate.configure('device_key', 'userMetadata.fp'); commit");
    assert_eq!(related(server, &eve).len(), 1);
}
