//! What replays tell the client while they run.

use crate::harness::Cluster;

#[test]
fn a_long_backtest_reports_progress_and_writes_nothing() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.run(
        "insert into gate_internal.decision_log (decided_at, outcome, is_counted, auth_method)
         select now(), 'allow', true, 'otp' from generate_series(1, 100000)",
    );
    assert_eq!(
        session.one(
            "set transaction read only; select count(*) from gate.backtest('authMethod == \"otp\"')"
        ),
        "100000"
    );
    assert_eq!(session.take_notices(), ["100000 replayed so far"]);
}

#[test]
fn replays_warn_of_what_is_not_on_record() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.run("select gate.register_user(gen_random_uuid()), gate.sign_up('a@example.com')");
    session.run("select gate.list_add('disposable', 'burner.example')");
    for (replay, warning) in [
        ("backtest('isDisposableEmail')", "may have changed since: 1"),
        ("matching_users('authMethod == \"otp\"')", "not on record: 1"),
    ] {
        assert_eq!(session.one(&format!("select from gate.{replay}")), "no rows");
        let notices = session.take_notices();
        assert!(matches!(&notices[..], [only] if only.ends_with(warning)), "{notices:?}");
    }
}

#[test]
fn a_backtest_warns_of_the_attempts_that_its_condition_fails_on() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.sign_up(r#"'a@example.com', user_metadata => '{"age": 40}'"#);
    session.sign_up("'b@example.com'");
    assert_eq!(session.one("select count(*) from gate.backtest('userMetadata.age < 18')"), "0");
    assert!(session.take_notices().concat().contains("the condition fails on: 1"));
}
