//! No call grows with a flood or a backlog, and none waits for work that is not its own.

use std::thread;

use serde_json::json;

use crate::harness::{Cluster, Session};

#[test]
fn taking_events_clears_few_ended_bans_and_waits_for_none() {
    let cluster = Cluster::new();
    let dba = &mut cluster.connect();
    dba.run(
        "select gate.subscribe('all');
         insert into gate.users (id, banned_at, banned_until)
         select gen_random_uuid(), now() - interval '1 day', now() - n * interval '1 s' from generate_series(1, 3000) as n",
    );
    let left = "select count(*) from gate.users where banned_at is not null";
    let worker = &mut cluster.connect_as("gate_auth");
    worker.run("set statement_timeout = '20s'");
    let take = "select count(*) from gate.take_events('all')";

    let other = &mut cluster.connect();
    other.run("begin; lock table gate.users in share mode");
    assert_eq!(worker.one(take), "0");
    other.run("rollback; begin; select from gate.users order by banned_until limit 1 for update");
    assert_eq!([worker.one(take), dba.one(left)], ["100", "2800"]);
    other.run("rollback");
    assert_eq!(dba.one(&format!("select gate.purge(); {left}")), "0");
    assert_eq!(dba.one("select waiting from gate.subscriptions"), "3000");
}

/// The rows of tables and indexes that a statement reads.
fn rows_read(cluster: &Cluster, sql: &str) -> i64 {
    let session = &mut cluster.connect();
    let read = session.one(&format!(
        "begin; {sql};
         select sum(pg_stat_get_xact_tuples_returned(oid)) from pg_class where relnamespace::regnamespace::text like 'gate%'"
    ));
    session.run("commit");
    read.parse().unwrap()
}

#[test]
fn reviewing_the_aliases_of_one_mailbox_costs_as_much_for_each() {
    let costs = |aliases: u32| {
        let cluster = Cluster::new();
        cluster.connect().run(&format!("select gate.sign_up(format('bot+%s@example.com', n)) from generate_series(1, {aliases}) as n"));
        let ban = "select gate.review_matching('ban', 'email != \"\"')";
        let undo = "select gate.undo(max(change)) from (select change from gate.recent_changes(max => 1)) as last";
        [ban, undo, ban, "select gate.unban('bot@example.com')", undo]
            .map(|sql| rows_read(&cluster, sql))
    };
    let [few, many] = [60, 600].map(costs);
    assert!(few.iter().zip(many).all(|(few, many)| many < 13 * few), "{few:?} {many:?}");
}

fn reject_many(session: &mut Session, count: u32) {
    session.run(&format!(
        "select gate.sign_up(n || '@bad.example', ip => '192.0.2.1', user_metadata => jsonb_build_object('padding', padding))
         from generate_series(1, {count}) as n,
             (select string_agg(md5(part::text), '') from generate_series(1, 120) as part) as incompressible (padding)"
    ));
}

#[test]
fn a_flood_of_rejections_takes_little_disk() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.rule("emailDomain == 'bad.example'", "reject");
    reject_many(session, 3000);
    let each: i64 = session
        .one("select pg_total_relation_size('gate_internal.decision_log') / 3000")
        .parse()
        .unwrap();
    assert!(each < 1024, "{each} bytes");
    // Small details stay, and so do those of whoever is admitted.
    let large = json!({"name": "x".repeat(1000)});
    session.sign_up(&format!("'ada@example.com', user_metadata => '{large}'"));
    session.sign_up(&format!(
        "'a@bad.example', user_metadata => '{large}', signals => '{{\"device\": 1}}'"
    ));
    let kept = "select count(user_metadata), count(signals) from gate.decision_details";
    assert_eq!(session.one(kept), "101|1");
    session
        .run("update gate_internal.decision_log set decided_at = decided_at - interval '1 hour'");
    reject_many(session, 1);
    assert_eq!(session.one(kept), "102|1");
}

#[test]
fn the_watch_reads_no_rejected_attempt_and_sorts_no_details() {
    let cluster = Cluster::new();
    let admin = &mut crate::waves::under_attack(&cluster);
    admin.rule("emailDomain == 'bad.example' || recentSignups('ip', '1h') > 9999", "reject");
    let dba = &mut cluster.connect();
    let quiet = rows_read(&cluster, "select gate.watch()");
    dba.run(
        "insert into gate_internal.decision_log (decided_at, outcome, is_counted, email, auth_method, user_metadata)
         select now() - n * interval '1 s', 'reject', false, n || '@bad.example', 'password', jsonb_build_object('padding', repeat('x', 1500))
         from generate_series(1, 20000) as n;
         analyze",
    );
    let flooded = rows_read(&cluster, "set temp_file_limit = 0; select gate.watch()");
    assert!(flooded < quiet + 2000, "{quiet} {flooded}");
    // The details alone are 30 MB.
    dba.run("set temp_file_limit = '5MB'; select count(*) from gate.backtest('recentSignups(\"ip\", \"1h\") > 5')");
}

#[test]
fn a_watch_that_changes_no_rule_has_none_compiled_again() {
    let cluster = Cluster::new();
    let admin = &mut crate::waves::under_attack(&cluster);
    let server = &mut cluster.connect();
    server.run("set client_min_messages = debug1");
    let mut compiles = || {
        server.outcome();
        server.take_notices().iter().any(|notice| notice.starts_with("signup_gate compiled"))
    };
    admin.run("select gate.configure('on_wave', 'restrict'), gate.watch()");
    assert_eq!(admin.one("select count(*) from gate.rules"), "1");
    assert!(compiles());
    admin.run("select gate.watch()");
    assert!(!compiles());
}

#[test]
fn a_conversion_that_takes_an_email_does_not_deadlock_with_a_review() {
    const LOSER: &str = "00000000-0000-4000-8000-000000000001";
    const BETWEEN: &str = "00000000-0000-4000-8000-000000000002";
    const GUEST: &str = "00000000-0000-4000-8000-000000000003";
    let cluster = Cluster::new();
    let dba = &mut cluster.connect();
    dba.run(&format!(
        "select gate.configure('verified_email_wins', 'on'), gate.register_user('{LOSER}', 'ada@example.com'),
             gate.register_user('{BETWEEN}'), gate.register_user('{GUEST}', is_anonymous => true)"
    ));
    // The review stops here, after it has locked the loser and before it locks the guest.
    dba.run(&format!("begin; select from gate.users where id = '{BETWEEN}' for update"));
    thread::scope(|scope| {
        scope.spawn(|| cluster.connect().run("select gate.review_matching('restrict', 'true')"));
        cluster.wait_until_blocked();
        scope.spawn(|| {
            cluster.connect().run(&format!(
                "select gate.convert_user('{GUEST}', 'ada@example.com', email_verified => true)"
            ))
        });
        let mut observer = cluster.connect();
        crate::harness::eventually("both wait", || {
            observer.one("select count(*) from pg_locks where not granted") == "2"
        });
        dba.run("commit");
    });
    assert_eq!(dba.run("select id from gate.users where email = 'ada@example.com'"), [GUEST]);
}

#[test]
fn messages_and_identities_have_limits() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    let id = session.sign_up("'ada@example.com'");
    for call in [
        "restrict_user(ID, TEXT)",
        "restrict_user(ID, null, TEXT)",
        "ban_user(ID, TEXT)",
        "review_matching('ban', 'true', internal_message => TEXT)",
        "list_add('disposable', 'a.example', TEXT)",
    ] {
        let with = |length: u32| {
            format!("select gate.{call}")
                .replace("ID", &format!("'{id}'"))
                .replace("TEXT", &format!("repeat('é', {length})"))
        };
        session.fails(&with(4001), "54000", "4000 characters");
        session.run(&with(4000));
    }

    let identities: Vec<_> =
        (0..101).map(|number| json!({"provider": "github", "id": number})).collect();
    for key in ["identities", "verified_emails"] {
        let event = json!({"user": {"id": id, key: identities}});
        for hook in ["hook_evaluate_signup", "hook_evaluate_change", "hook_after_user_created"] {
            assert_eq!(
                session.one(&format!("select gate.{hook}('{event}') #>> '{{error,http_code}}'")),
                "400",
                "{hook}"
            );
        }
    }
    session.run(&format!(
        "select gate.link_identity('{id}', 'github', n::text) from generate_series(1, 99) as n"
    ));
    session.fails(
        &format!("select gate.link_identity('{id}', 'github', 'more')"),
        "54000",
        "at most 100",
    );
    session.run(&format!("select gate.link_identity('{id}', 'github', '99')"));
}

#[test]
fn a_prepared_transactions_sign_ups_are_counted_once_a_new_rate_rule_is_enabled_again() {
    let cluster = Cluster::new();
    cluster.connect().run("alter system set max_prepared_transactions = 1");
    cluster.control(&["stop"]);
    cluster.start();
    let session = &mut cluster.connect();
    session.run("begin; select gate.sign_up(ip => '192.0.2.1'); prepare transaction 'late'");
    session.rule("recentSignups('ip', '1h') >= 1", "reject");
    session.run("commit prepared 'late'");
    assert_eq!(session.outcome(), "allow", "docs/operations.md says that the rule misses it");
    session.run("update gate.rules set enabled = false; update gate.rules set enabled = true");
    assert_eq!(session.outcome(), "reject");
}
