//! A committed change applies to the next call on every connection; a rolled-back one never does.

use std::thread;

use crate::harness::{Cluster, Session};

const REJECT_ALL: &str =
    "insert into gate.rules (name, condition, action) values ('all', 'true', 'reject')";

#[track_caller]
fn assert_outcomes(sessions: [&mut Session; 2], expected: [&str; 2]) {
    assert_eq!(sessions.map(Session::outcome), expected);
}

#[test]
fn commits_rollbacks_savepoints_and_truncate() {
    let cluster = Cluster::new();
    let (writer, reader) = (&mut cluster.connect(), &mut cluster.connect());
    for (statements, expected) in [
        ("select", ["allow", "allow"]),
        (&format!("begin; {REJECT_ALL}"), ["reject", "allow"]),
        ("rollback", ["allow", "allow"]),
        (
            &format!("begin; {REJECT_ALL}; savepoint s; update gate.rules set action = 'restrict'"),
            ["restrict", "allow"],
        ),
        ("rollback to s", ["reject", "allow"]),
        ("commit", ["reject", "reject"]),
        ("truncate gate.rules", ["allow", "allow"]),
        (&format!("set session_replication_role = replica; {REJECT_ALL}"), ["reject", "reject"]),
        (
            "delete from gate.rules; select gate.configure('default_action', 'restrict')",
            ["restrict", "restrict"],
        ),
        ("drop extension signup_gate; create extension signup_gate", ["allow", "allow"]),
        (REJECT_ALL, ["reject", "reject"]),
    ] {
        writer.run(statements);
        assert_outcomes([writer, reader], expected);
    }
}

#[test]
fn a_statement_that_fails_after_filling_the_cache_leaves_no_trace() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.rule("true", "reject");
    let failing = "update gate.rules set action = 'allow'
                   returning gate.sign_up(), gate.configure('issuer', 'x'), 1 / (length(gate.test_signup() ->> 'outcome') - 5)";
    session.fails(failing, "22012", "division");
    assert_eq!(session.outcome(), "reject");
}

#[test]
fn an_old_snapshot_neither_hides_a_change_nor_poisons_the_cache() {
    let cluster = Cluster::new();
    let (writer, reader) = (&mut cluster.connect(), &mut cluster.connect());
    writer.run("select gate.create_list('nets', 'network')");
    reader.run("begin isolation level repeatable read; select count(*) from gate.rules");
    writer.rule("ip in lists.nets", "reject");
    assert_eq!(reader.outcome(), "allow");
    writer.run("select gate.list_add('nets', '192.0.2.0/24')");
    assert_eq!(reader.outcome(), "reject");
    reader.run("commit");
    assert_eq!(reader.outcome(), "reject");
}

#[test]
fn a_change_that_commits_during_a_load_is_not_lost() {
    let cluster = Cluster::new();
    let (mut writer, mut reader) = (cluster.connect(), cluster.connect());
    // The reader takes its snapshot, and then waits for this lock in mid-load.
    writer.run(&format!("begin; lock gate_internal.setting_values; {REJECT_ALL}"));
    thread::scope(|scope| {
        scope.spawn(|| reader.outcome());
        cluster.wait_until_blocked();
        writer.run("commit");
    });
    assert_eq!(reader.outcome(), "reject");
}

#[test]
fn rules_compile_once_and_entries_do_not_recompile_them() {
    let cluster = Cluster::new();
    let (writer, reader) = (&mut cluster.connect(), &mut cluster.connect());
    writer.run("select gate.create_list('nets', 'network'), gate.list_add('nets', '10.0.0.1')");
    writer.rule("ip in lists.nets", "reject");
    reader.run("set client_min_messages = debug1; select gate.test_signup(ip => '192.0.2.1') from generate_series(1, 50)");
    assert_eq!(reader.take_notices(), ["signup_gate compiled 1 rules"]);
    for (change, expected) in [("list_add", "reject"), ("list_remove", "allow")] {
        writer.run(&format!("select gate.{change}('nets', '192.0.2.1')"));
        assert_eq!(reader.outcome(), expected);
    }
    assert_eq!(reader.take_notices(), [""; 0]);
}

#[test]
fn a_list_cannot_be_dropped_under_a_rule_that_is_being_saved() {
    let cluster = Cluster::new();
    let (mut saver, mut dropper) = (cluster.connect(), cluster.connect());
    saver.run("select gate.create_list('nets', 'network')");
    saver.run("begin");
    saver.rule("ip in lists.nets", "reject");
    thread::scope(|scope| {
        scope.spawn(|| dropper.fails("select gate.drop_list('nets')", "2BP01", "used by"));
        cluster.wait_until_blocked();
        saver.run("commit");
    });
}
