//! A DBA's routine lets no refused person in.

use std::thread;

use crate::harness::{Cluster, Session};

const OUTCOME: &str = "select gate.sign_up('eve@bad.example', ip => '192.0.2.1') ->> 'outcome'";

/// What `query` gives a new connection that has to wait for `change` to commit.
fn seen_after_waiting(
    cluster: &Cluster,
    writer: &mut Session,
    change: &str,
    query: &str,
) -> String {
    let mut reader = cluster.connect();
    writer.run(&format!("begin; {change}"));
    thread::scope(|scope| {
        let seen = scope.spawn(|| reader.one(query));
        cluster.wait_until_blocked();
        writer.run("commit");
        seen.join().unwrap()
    })
}

#[test]
fn rules_that_are_truncated_and_reloaded_never_seem_gone() {
    let cluster = Cluster::new();
    let admin = &mut cluster.connect_as("gate_admin");
    let insert = "insert into gate.rules (name, condition, action) values ('bad', 'emailDomain == \"bad.example\"', 'reject')";
    admin.run(insert);
    let reload = format!("truncate gate.rules; {insert}");
    assert_eq!(seen_after_waiting(&cluster, admin, &reload, OUTCOME), "reject");
    let exported = "select jsonb_array_length(gate.export_config() -> 'rules')";
    assert_eq!(seen_after_waiting(&cluster, admin, &reload, exported), "1");
}

#[test]
fn no_table_seems_empty_while_it_is_rewritten() {
    let cluster = Cluster::new();
    let dba = &mut cluster.connect();
    dba.run(
        "select gate.create_list('bad', 'domain'), gate.list_add('bad', 'bad.example'), gate.rotate_keys(),
             gate.import_ip_countries('192.0.2.0/24,NZ'), gate.sign_up('eve+1@bad.example', ip => '192.0.2.1'),
             gate.configure('on_rule_error', 'reject')",
    );
    dba.rule(
        "emailDomain in lists.bad && countryCode == 'NZ' && isDuplicateEmail && recentSignups('ip', '1h') > 0 && userMetadata.missing",
        "allow",
    );
    for (table, query, expected) in [
        ("gate.rules", OUTCOME, "reject"),
        ("gate.users", OUTCOME, "reject"),
        ("gate_internal.lists", OUTCOME, "reject"),
        ("gate_internal.entries", OUTCOME, "reject"),
        ("gate_internal.ip_countries", OUTCOME, "reject"),
        ("gate_internal.setting_values", OUTCOME, "reject"),
        ("gate_internal.signup_counts", OUTCOME, "reject"),
        ("gate.signing_keys", "select jsonb_array_length(gate.jwks() -> 'keys')", "2"),
    ] {
        for persistence in ["unlogged", "logged"] {
            let rewrite = format!("alter table {table} set {persistence}");
            assert_eq!(seen_after_waiting(&cluster, dba, &rewrite, query), expected, "{rewrite}");
        }
    }
}

#[test]
fn a_decision_sees_one_committed_configuration() {
    let cluster = Cluster::new();
    let (admin, slow) = (&mut cluster.connect_as("gate_admin"), &mut cluster.connect());
    for list in ["v1", "v2"] {
        admin.run(&format!(
            "select gate.create_list('{list}', 'domain'), gate.list_add('{list}', 'bad.example')"
        ));
    }
    admin.rule("recentSignups('ip', '1h') >= 100", "reject");
    admin.rule("emailDomain in lists.v1", "reject");
    slow.run("begin; select gate.sign_up(ip => '192.0.2.1')");
    thread::scope(|scope| {
        let outcome = scope.spawn(|| cluster.connect_as("gate_auth").one(OUTCOME));
        cluster.wait_until_blocked();
        admin.run(
            "update gate.rules set condition = replace(condition, 'v1', 'v2'); select gate.drop_list('v1')",
        );
        slow.run("commit");
        assert_eq!(outcome.join().unwrap(), "reject");
    });
}

#[test]
fn a_new_rate_rule_counts_all_sign_ups_before_its_commit() {
    for isolation in ["read committed", "repeatable read", "serializable"] {
        let cluster = Cluster::new();
        let admin = &mut cluster.connect_as("gate_admin");
        let [early, late] = &mut [(); 2].map(|()| cluster.connect_as("gate_auth"));
        admin.run(&format!("begin isolation level {isolation}; table gate.rules"));
        early.sign_up("ip => '192.0.2.1'");
        admin.rule("recentSignups('ip', '1h') == 3", "reject");
        early.sign_up("ip => '192.0.2.1'");
        late.run("begin; select gate.sign_up(ip => '192.0.2.1')");
        admin.run("commit");
        late.run("commit");
        assert_eq!(admin.outcome(), "reject", "{isolation}");
    }
}

#[test]
fn a_migration_with_a_dumps_settings_is_checked_and_audited() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.sign_up("ip => '192.0.2.1'");
    session.run("set check_function_bodies = off; set row_security = off");
    let insert = |condition: &str, action: &str| {
        format!(
            "insert into gate.rules (name, condition, action, priority) values ('r', '{condition}', '{action}', 1)"
        )
    };
    session.fails(&insert("true", "block"), "23514", "unknown action");
    session.fails(&insert("emial == \"\"", "reject"), "22023", "emial");
    session.fails(&insert("ip in lists.none", "reject"), "22023", "unknown list");
    session.run(&insert("recentSignups(\"ip\", \"1h\") > 0", "reject"));
    session.fails("update gate.rules set action = 'block'", "23514", "unknown action");
    session.fails(
        r#"select gate.import_config('{"rules": [{"name": "r", "condition": "emial", "action": "reject", "priority": 1}]}')"#,
        "22023",
        "emial",
    );
    assert_eq!(session.outcome(), "reject");
    assert_eq!(session.run("select object from gate.audit_log"), ["rule r"]);
}

#[test]
fn an_unsound_rule_from_a_dump_fails_closed_until_it_is_disabled() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.run(
        "set check_function_bodies = off; set row_security = off;
         insert into gate.rules (id, name, condition, action, priority) overriding system value
         values (7, 'odd', 'true', 'block', 1), (8, 'misspelt', 'emial', 'reject', 2); reset all",
    );
    assert_eq!(session.take_notices().iter().filter(|text| text.contains("not sound")).count(), 2);
    let admin = &mut cluster.connect_as("gate_admin");
    admin.fails("select gate.test_signup()", "55000", "");
    let errors = "select rule_name from gate.lint() where severity = 'error' order by 1";
    assert_eq!(admin.run(errors), ["misspelt", "odd"]);
    admin.run("update gate.rules set enabled = false");
    assert_eq!(admin.outcome(), "allow");
    admin.fails("update gate.rules set enabled = true where id = 7", "23514", "unknown action");
}

#[test]
fn an_attempt_may_match_every_one_of_the_most_rules() {
    let cluster = Cluster::new();
    let admin = &mut cluster.connect_as("gate_admin");
    admin.run("insert into gate.rules (name, condition, action, priority) select md5(i::text), 'true', 'log', i from generate_series(1, 10000) i");
    cluster.connect_as("gate_auth").sign_up("");
    let matched = "select count(last_triggered_at), sum(triggered_48h) from gate.rule_stats";
    assert_eq!(admin.one(matched), "10000|10000");
}

/// Runs `call` while `table` is locked against writers, and moves its rows before it can go on.
fn with_rows_moved_during(cluster: &Cluster, table: &str, index: &str, call: &str) {
    let (dba, mut caller) = (&mut cluster.connect(), cluster.connect_as("gate_auth"));
    dba.run(&format!("begin; lock {table} in share mode"));
    thread::scope(|scope| {
        scope.spawn(|| caller.run(call));
        cluster.wait_until_blocked();
        dba.run(&format!("cluster {table} using {index}; commit"));
    });
}

#[test]
fn an_approval_beside_cluster_lifts_no_strangers_ban() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.run(
        "select gate.ban_user((gate.sign_up(n || '@example.com') ->> 'user_id')::uuid) from generate_series(1, 40) n",
    );
    let user = session.one("select id from gate.users where email = '7@example.com'");
    let approve = format!("select gate.approve_user('{user}')");
    with_rows_moved_during(
        &cluster,
        "gate_internal.banned_contacts",
        "banned_contacts_pkey",
        &approve,
    );
    let free = "select n from generate_series(1, 40) n where gate.test_signup(n || '@example.com') ->> 'outcome' = 'allow'";
    assert_eq!(session.run(free), ["7"]);
}

#[test]
fn a_retry_beside_cluster_leaves_a_strangers_hold() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    let hook = "select gate.hook_evaluate_signup(jsonb_build_object('user', jsonb_build_object('email', md5(n::text) || '@example.com')))";
    session.run("select gate.configure('log_decisions', 'off'), gate.configure('default_action', 'restrict')");
    session.run(&format!("{hook} from generate_series(1, 40) n"));
    let retry = format!("{hook} from (values (7)) as own (n)");
    with_rows_moved_during(&cluster, "gate_internal.holds", "holds_by_email", &retry);
    session.run("select gate.register_user(gen_random_uuid(), md5(n::text) || '@example.com') from generate_series(1, 40) n");
    assert_eq!(session.one("select count(*) from gate.review_queue"), "40");
}
