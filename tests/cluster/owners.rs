//! What is one person's touches no other, whatever contacts they share.

use serde_json::json;

use crate::harness::{Cluster, Session, output};

const IP: &str = "192.0.2.1";

/// Returns the request's id.
fn hook(session: &mut Session, user: serde_json::Value) -> String {
    let request = session.one("select gen_random_uuid()");
    let event = json!({"metadata": {"uuid": request, "ip_address": IP}, "user": user});
    assert_eq!(session.one(&format!("select gate.hook_evaluate_signup('{event}')")), "{}");
    request
}

fn register(session: &mut Session, arguments: &str) -> String {
    session.one(&format!(
        "select id from gen_random_uuid() as id, gate.register_user(id, {arguments})"
    ))
}

#[track_caller]
fn assert_nowhere(cluster: &Cluster, text: &str) {
    let dump = output(&mut cluster.client("pg_dump"));
    assert_eq!(dump.lines().filter(|line| line.contains(text)).collect::<Vec<_>>(), [""; 0]);
}

#[test]
fn deleting_a_user_leaves_those_who_shared_a_contact_logged_and_counted() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.rule("recentSignups('ip', '1h') >= 3", "reject");
    let sign_up = format!("'ada@example.com', phone => '+6421555010', ip => '{IP}'");
    for number in 0..3 {
        let user = session.sign_up(&sign_up);
        session.run(&format!("select gate.change_email('{user}', 'moved{number}@example.com')"));
    }
    let last = session.sign_up("'ada@example.com', phone => '+6421555010'");
    session.run(&format!("select gate.delete_user('{last}')"));
    assert_eq!(session.sign_up(&sign_up), "null");
    let kept =
        "select count(*) from gate.decisions where outcome = 'allow' and email = 'ada@example.com'";
    assert_eq!(session.one(kept), "3");
}

#[test]
fn a_request_id_gives_its_user_that_attempts_outcome_invitation_and_row() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.run("select gate.configure('default_action', 'restrict')");
    session.rule("hasInvite", "allow");
    let code = session.one("select gate.create_invite()");
    let requests = [json!({}), json!({"invite_code": code}), json!({})].map(|metadata| {
        hook(session, json!({"user_metadata": metadata, "app_metadata": {"provider": "github"}}))
    });
    let invited = register(session, &format!("'ada@example.com', request_id => '{}'", requests[1]));
    let held = register(session, &format!("'bob@example.com', request_id => '{}'", requests[2]));
    assert_eq!(session.run("select id from gate.review_queue"), [&*held]);
    assert_eq!(
        session.run("select user_id from gate.decisions order by id"),
        ["null", &invited, &held]
    );
    assert_eq!(session.one("select used from gate.invites"), "1");

    let second = register(session, &format!("'eve@example.com', request_id => '{}'", requests[1]));
    assert_eq!(session.one(&format!("select gate.is_held('{second}')")), "t");
    hook(session, json!({"email": "zoe@example.com"}));
    let unjudged = register(session, "'zoe@example.com', request_id => gen_random_uuid()");
    assert_eq!(session.one(&format!("select gate.is_held('{unjudged}')")), "f");
}

#[test]
fn a_second_user_of_one_request_is_restricted_as_the_first_was() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.rule("has(userMetadata.odd)", "restrict");
    let request = hook(session, json!({"email": "ada@example.com", "user_metadata": {"odd": 1}}));
    let users = [(); 2]
        .map(|()| register(session, &format!("'ada@example.com', request_id => '{request}'")));
    assert_eq!(session.run("select id from gate.review_queue"), users);
    assert_eq!(session.run("select user_id from gate.decisions"), users[..1]);
}

#[test]
fn a_deleted_users_address_leaves_their_holds() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.run("select gate.configure('default_action', 'restrict')");
    let user = session.sign_up("'ada@example.com'");
    for _ in 0..2 {
        let id = session.one("select gen_random_uuid()");
        hook(
            session,
            json!({"id": id, "email": "ada@example.com", "user_metadata": {"email": "ada@example.com"}}),
        );
    }
    session.run(&format!("select gate.delete_user('{user}'), gate.purge()"));
    assert_nowhere(&cluster, "ada@");
}

#[test]
fn it_leaves_an_invitation_that_was_made_for_an_alias() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.run("select gate.create_invite(email => 'a.da+beta@gmail.com')");
    let user = session.sign_up("'ada@gmail.com'");
    session.run(&format!("select gate.delete_user('{user}')"));
    assert_nowhere(&cluster, "gmail.com");
}

#[test]
fn it_leaves_the_log_though_the_user_was_registered_without_it() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    let id = session.one("select gen_random_uuid()");
    hook(session, json!({"id": id, "email": "ada@example.com"}));
    hook(session, json!({"id": id, "email": "ada@example.com"}));
    hook(session, json!({"email": "ada@example.com"}));
    session.run(&format!("select gate.register_user('{id}'), gate.delete_user('{id}')"));
    assert_nowhere(&cluster, "ada@");
}

#[test]
fn it_leaves_the_counts_of_a_rate_rule_that_is_saved_meanwhile() {
    for deletion_commits_last in [false, true] {
        let cluster = Cluster::new();
        let (admin, server) =
            (&mut cluster.connect_as("gate_admin"), &mut cluster.connect_as("gate_auth"));
        let user = server.sign_up("'ada@example.com'");
        server.run(&format!("begin; select gate.delete_user('{user}')"));
        admin.run("begin");
        admin.rule("recentSignups('canonicalEmail', '1h') > 1", "reject");
        let [first, last] = if deletion_commits_last { [admin, server] } else { [server, admin] };
        first.run("commit");
        last.run("commit");
        assert_nowhere(&cluster, "ada@");
    }
}

#[test]
fn holds_that_nobody_claims_go_and_a_late_user_is_judged_again() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.run("select gate.configure('log_decisions', 'off')");
    session.rule("emailDomain == 'odd.example'", "restrict");
    hook(session, json!({"email": "late@odd.example"}));
    session.run("update gate_internal.holds set decided_at = decided_at - interval '31 days', expires_at = expires_at - interval '31 days'");
    assert_eq!(session.one("select gate.purge(); select count(*) from gate_internal.holds"), "0");
    register(session, "'late@odd.example'");
    register(session, "'made-by-an-admin@odd.example'");
    assert_eq!(session.run("select email from gate.review_queue"), ["late@odd.example"]);
}

#[test]
fn users_who_all_come_of_one_contacts_retries_do_not_beat_a_cap() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.rule("recentSignups('ip', '1h') >= 2", "reject");
    for request in [(); 5].map(|()| hook(session, json!({"phone": "+12025550101"}))) {
        register(session, &format!("phone => '+12025550101', request_id => '{request}'"));
    }
    assert_eq!(session.one("select count(*) from gate.users where restricted_at is null"), "2");
}

#[test]
fn deleting_one_who_only_typed_an_address_leaves_its_attempt_and_invitation() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.run("select gate.create_invite(email => 'ada@example.com')");
    hook(session, json!({"email": "ada@example.com"}));
    let eve = session.sign_up("'eve@example.com'");
    session.run(&format!(
        "select gate.change_email('{eve}', 'ada@example.com'), gate.delete_user('{eve}')"
    ));
    let kept = "select email from gate.invites union all select email from gate.decisions where email is not null";
    assert_eq!(session.run(kept), ["ada@example.com"; 2]);
}
