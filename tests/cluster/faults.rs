//! Crashes, cancellations and unsuitable databases.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;

use crate::harness::{Cluster, eventually};

#[test]
fn what_was_acknowledged_survives_five_crashes() {
    let cluster = Cluster::new();
    cluster.connect().rule("email.startsWith('1') && recentSignups('ip', '1h') >= 0", "restrict");
    let (acknowledged, serial) = (Mutex::new(Vec::<String>::new()), AtomicUsize::new(0));
    let sign_up = || {
        let number = serial.fetch_add(1, Relaxed);
        format!(
            "select id, {number} % 2 = 1, gate.issue_token(id, ttl => '1 hour')
             from cast(gate.sign_up('{}.{number}@example.com', ip => '10.0.0.1') ->> 'user_id' as uuid) as id",
            number % 2
        )
    };
    let edit = || {
        "insert into gate.rules (name, condition, action) values ('x', 'true', 'log'); delete from gate.rules where name = 'x'".into()
    };
    let rotate = || "do $$ begin perform gate.rotate_keys('0'), pg_sleep(0.05); end $$".into();
    let workers: [&(dyn Fn() -> String + Sync); 5] = [&sign_up, &sign_up, &sign_up, &edit, &rotate];

    for crash in 1..=5 {
        let before = acknowledged.lock().unwrap().len();
        thread::scope(|scope| {
            for statement in workers {
                let (mut session, acknowledged) = (cluster.connect(), &acknowledged);
                scope.spawn(move || {
                    let failure = (0..100_000).find_map(|_| {
                        session
                            .try_rows(&statement())
                            .map(|rows| acknowledged.lock().unwrap().extend(rows))
                            .err()
                    });
                    assert!(
                        failure.as_ref().is_some_and(|error| ["08", "57"].contains(&&error[..2])),
                        "{failure:?}"
                    );
                });
            }
            eventually("sign-ups flow", || {
                acknowledged.lock().unwrap().len() > before + 20 * crash
            });
            cluster.control(&["stop", "-m", "immediate"]);
        });
        cluster.start();
    }
    let session = &mut cluster.connect();
    assert_eq!(session.one("select count(*) > 6 from gate.signing_keys"), "t");
    for row in acknowledged.into_inner().unwrap() {
        let (user, token) = row.rsplit_once('|').unwrap();
        let stored = format!(
            "select id, restricted_at is not null from gate.users where id = (select gate.verify_token('{token}', true) ->> 'sub')::uuid"
        );
        assert_eq!(session.one(&stored), user);
    }
}

#[test]
fn a_cancelled_statement_leaves_the_backend_sound() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    // Uncancelled, each slow statement would run for minutes.
    let slow = "has(userMetadata.a) && userMetadata.a.exists(x, userMetadata.a.exists(y, x < y))";
    let metadata = "user_metadata => (select jsonb_build_object('a', jsonb_agg(true)) from generate_series(1, 900))";
    session.run(&format!("select gate.sign_up({metadata}) from generate_series(1, 2000)"));
    session.run(&format!("insert into gate.rules (name, condition, action) select i, '{slow}', 'reject' from generate_series(1, 2000) i"));
    session.rule("recentSignups('ip', '1h') >= 0", "restrict");
    for timeout in [1, 5, 20, 300] {
        for statement in [
            format!("select gate.sign_up({metadata})"),
            format!("select gate.test_signup({metadata})"),
            format!("select count(*) from gate.backtest('{slow}')"),
            format!("select count(*) from gate.matching_users('{slow}')"),
        ] {
            session.fails(
                &format!("set local statement_timeout = {timeout}; {statement}"),
                "57014",
                "timeout",
            );
        }
        assert_eq!(session.outcome(), "restrict");
    }
    assert_eq!(session.one("select count(*) from gate.decisions"), "2000");
    assert_eq!(session.take_notices(), [""; 0]);
}

#[test]
fn a_database_that_is_not_utf8_is_refused() {
    let cluster = Cluster::bare();
    for encoding in ["latin1", "sql_ascii"] {
        cluster
            .connect()
            .run(&format!("create database {encoding} template template0 encoding '{encoding}'"));
        cluster.try_connect(cluster.port, encoding).unwrap().fails(
            "create extension signup_gate",
            "0A000",
            "UTF8",
        );
    }
}
