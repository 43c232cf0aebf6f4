//! Deleting old rows never fails, deadlocks or slows a sign-up.

use std::thread;
use std::time::Duration;

use crate::harness::{Cluster, Session};

fn with_old_decisions(cluster: &Cluster, rows: u32) -> Session {
    let mut session = cluster.connect();
    session.rule("recentSignups('ip', '1h') < 0", "reject");
    session.run(&format!(
        "insert into gate_internal.decision_log (decided_at, outcome, is_counted)
         select now() - interval '31 days' - i * interval '1 ms', 'allow', true from generate_series(1, {rows}) i;
         insert into gate_internal.signup_counts select 'ip x', decided_at, id from gate_internal.decision_log"
    ));
    session
}

#[test]
fn whatever_refuses_the_delete_gives_one_warning() {
    let reference = "create table mine (decided_at timestamptz, id bigint, foreign key (decided_at, id) references gate_internal.decision_log";
    let fill = "insert into mine select decided_at, id from gate_internal.decision_log";
    for obstacle in [
        "create publication p for table gate_internal.decision_log where (outcome = 'reject')",
        "create publication p for table gate_internal.decision_log (id, outcome)",
        "create publication p for table gate_internal.signup_counts (key)",
        &format!("{reference}); {fill}"),
        &format!("{reference} initially deferred); {fill}"),
    ] {
        let cluster = Cluster::new();
        let dba = &mut with_old_decisions(&cluster, 10);
        dba.run(obstacle);
        let server = &mut cluster.connect_as("gate_auth");
        for _ in 0..100 {
            server.sign_up("ip => '192.0.2.1'");
        }
        let notices = server.take_notices();
        assert!(notices.len() == 1 && notices[0].contains("delete old decisions"), "{notices:?}");
        assert_eq!(dba.one("select count(*) from gate.decisions"), "110", "{obstacle}");
    }
}

#[test]
fn a_locked_row_is_left_for_later() {
    let cluster = Cluster::new();
    let dba = &mut with_old_decisions(&cluster, 10);
    dba.run("begin; select from gate_internal.decision_log limit 1 for update");
    cluster.connect_as("gate_auth").run("set lock_timeout = '5s'; select gate.sign_up()");
    assert_eq!(dba.one("select count(*) from gate.decisions"), "2");
}

#[test]
fn dead_rows_that_an_old_snapshot_keeps_are_not_read_again() {
    let cluster = Cluster::new();
    let dba = &mut with_old_decisions(&cluster, 50_000);
    let (old, server) = (&mut cluster.connect(), &mut cluster.connect_as("gate_auth"));
    old.run("begin isolation level repeatable read; select");
    assert_eq!(dba.one("select gate.purge()"), "50000");
    server.sign_up("");
    server.sign_up("");
    thread::sleep(Duration::from_millis(1100));
    let pages = server.buffers("select gate.sign_up()");
    assert!(pages < 100, "{pages}");
}

#[test]
fn a_year_is_one_span_to_sign_ups_and_to_purge() {
    for sweep in ["select gate.sign_up()", "select gate.purge()"] {
        let cluster = Cluster::new();
        let session = &mut cluster.connect();
        session.run(
            "select gate.configure('log_retention', '1 year');
             insert into gate_internal.decision_log (decided_at, outcome, is_counted, email)
             select now() - hours * interval '1 hour', 'allow', false, hours from unnest('{8700,8765,8767}'::int[]) hours",
        );
        session.run(sweep);
        let left = "select email from gate.decisions where email is not null order by 1";
        assert_eq!(session.run(left), ["8700", "8765"], "{sweep}");
    }
}

/// Runs each list of statements on its own connection, side by side. All must succeed.
fn side_by_side(cluster: &Cluster, scripts: &[Vec<String>]) {
    thread::scope(|scope| {
        for script in scripts {
            let mut session = cluster.connect();
            scope.spawn(move || script.iter().for_each(|statement| drop(session.run(statement))));
        }
    });
}

#[test]
fn reindexing_does_not_deadlock_with_sign_ups() {
    let cluster = Cluster::new();
    with_old_decisions(&cluster, 2000);
    let sign_ups = vec!["select gate.sign_up(ip => '192.0.2.1')".to_owned(); 400];
    let tables = ["gate_internal.decision_log", "gate_internal.signup_counts", "gate.users"];
    let reindex = tables.iter().cycle().take(90).map(|table| format!("reindex table {table}"));
    side_by_side(&cluster, &[sign_ups.clone(), sign_ups, reindex.collect()]);
}

#[test]
fn converting_does_not_deadlock_with_the_retention_delete() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.rule("recentSignups('ip', '1h') < 0", "reject");
    let guests = [1, 2].map(|host| {
        session.sign_up(&format!("auth_method => 'anonymous', ip => '192.0.2.{host}'"))
    });
    session
        .run("update gate_internal.decision_log set decided_at = decided_at - interval '31 days'");
    // The first has deleted the second guest's row, and goes on to need what the second holds.
    let [first, second] = &mut [(); 2].map(|()| cluster.connect_as("gate_auth"));
    first.run("begin; select gate.sign_up(ip => '10.0.0.1')");
    thread::scope(|scope| {
        scope.spawn(|| {
            second.run(&format!(
                "select gate.convert_user('{}', 'b@example.com', ip => '10.0.0.2')",
                guests[1]
            ))
        });
        thread::sleep(Duration::from_millis(200));
        first.run(&format!(
            "select gate.convert_user('{}', 'a@example.com', ip => '10.0.0.2'); commit",
            guests[0]
        ));
    });
    assert_eq!(session.one("select count(*) from gate.users where email is not null"), "2");
}
