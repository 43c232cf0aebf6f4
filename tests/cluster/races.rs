//! Two calls that overlap, in the one order that could go wrong.

use std::thread;

use crate::harness::{Cluster, Session};

/// Returns a code of that many uses, without which a sign-up gets `default_action`.
fn invitation(session: &mut Session, uses: u32, default_action: &str) -> String {
    session.rule("hasInvite", "allow");
    session.one(&format!("select gate.configure('default_action', '{default_action}'); select gate.create_invite({uses})"))
}

fn with_code(email: &str, code: &str) -> String {
    format!(r#"'{email}', user_metadata => '{{"invite_code": "{code}"}}'"#)
}

#[test]
fn a_retry_beside_the_first_users_email_change_gets_no_second_use() {
    let cluster = Cluster::new();
    let [changing, retrying] = &mut [(); 2].map(|()| cluster.connect());
    let arguments = with_code("ada@example.com", &invitation(changing, 1, "reject"));
    let ada = changing.sign_up(&arguments);
    // The retry is judged before the change commits, and its user is stored after.
    retrying.run(
        "create function wait() returns trigger language plpgsql as 'begin perform pg_advisory_xact_lock(1); return null; end';
         create trigger wait after insert on gate_internal.decision_log for each row when (new.email = 'ada@example.com') execute function wait()",
    );
    changing.run("select pg_advisory_lock(1)");
    thread::scope(|scope| {
        scope.spawn(|| retrying.try_rows(&format!("select gate.sign_up({arguments})")));
        cluster.wait_until_blocked();
        changing.run(&format!(
            "set lock_timeout = '5s'; select gate.change_email('{ada}', 'new@example.com')"
        ));
        changing.run("select pg_advisory_unlock(1)");
    });
    assert_eq!(changing.run("select email from gate.users"), ["new@example.com"]);
}

#[test]
fn invited_users_change_their_emails_side_by_side() {
    let cluster = Cluster::new();
    let [slow, other] = &mut [(); 2].map(|()| cluster.connect());
    let code = invitation(slow, 2, "reject");
    let [ada, bob] =
        ["ada", "bob"].map(|name| slow.sign_up(&with_code(&format!("{name}@example.com"), &code)));
    slow.run(&format!("begin; select gate.change_email('{ada}', 'ada@new.example')"));
    let change = format!(
        "set lock_timeout = '2s'; select gate.change_email('{bob}', 'bob@new.example') ->> 'outcome'"
    );
    assert_eq!(other.one(&change), "allow");
}

#[test]
fn signing_up_and_redeeming_in_one_statement_does_not_deadlock() {
    let cluster = Cluster::new();
    let admin = &mut cluster.connect();
    admin.rule("recentSignups('ip', '1h') > 9999 || recentSignups('all', '1h') > 9999", "reject");
    let code = invitation(admin, 150, "restrict");
    thread::scope(|scope| {
        for client in 0..4 {
            let (mut session, code) = (cluster.connect_as("gate_auth"), &code);
            scope.spawn(move || {
                for number in 0..50 {
                    let email = format!("{client}.{number}@example.com");
                    session.run(&match client % 2 {
                        0 => format!("select gate.sign_up({}, ip => '192.0.2.1')", with_code(&email, code)),
                        _ => format!("select gate.redeem_invite((gate.sign_up('{email}', ip => '192.0.2.1') ->> 'user_id')::uuid, '{code}')"),
                    });
                }
            });
        }
    });
    assert_eq!(
        admin.one("select used, (select count(*) from gate.review_queue) from gate.invites"),
        "150|50"
    );
}

#[test]
fn a_token_from_before_a_revocation_commits_does_not_outlive_it() {
    let cluster = Cluster::new();
    let (admin, server) =
        (&mut cluster.connect_as("gate_admin"), &mut cluster.connect_as("gate_auth"));
    let user = server.sign_up("");
    server.token(&user);
    for _ in 0..2 {
        admin.run(&format!("begin; select gate.revoke_tokens('{user}'), pg_sleep(1.1)"));
        let token = server.token(&user);
        admin.run("commit");
        server.fails(&format!("select gate.verify_token('{token}')"), "28000", "revoked");
    }
    let token = server.token(&user);
    server.run(&format!("select gate.verify_token('{token}')"));
}

#[test]
fn two_databases_create_the_extension_at_once() {
    let cluster = Cluster::bare();
    let first = &mut cluster.connect();
    first.run("create database second");
    let mut second = cluster.try_connect(cluster.port, "second").unwrap();
    first.run("begin; create extension signup_gate");
    thread::scope(|scope| {
        scope.spawn(|| second.run("create extension signup_gate"));
        cluster.wait_until_blocked();
        first.run("commit");
    });
    assert_eq!(second.outcome(), "allow");
}

#[test]
fn a_transaction_goes_on_signing_up_while_a_dba_waits_for_it() {
    let cluster = Cluster::new();
    let [server, dba] = &mut [(); 2].map(|()| cluster.connect());
    server.rule("recentSignups('ip', '1h') > 9 || isDuplicateEmail", "reject");
    server.run("set statement_timeout = '10s'; begin; select gate.sign_up('ada@example.com', ip => '192.0.2.1')");
    thread::scope(|scope| {
        scope.spawn(|| dba.run("vacuum full gate.users"));
        cluster.wait_until_blocked();
        let second = server
            .try_rows("select gate.sign_up('bob@example.com', ip => '192.0.2.1') ->> 'outcome'");
        server.run("commit");
        assert_eq!(second.unwrap(), ["allow"]);
    });
}
