//! Reviewing many users at once, rules that end, and taking changes back.

use std::thread;

use crate::harness::{Cluster, Session};

/// Runs a statement, and returns its change.
pub fn change(session: &mut Session, sql: &str) -> String {
    session.run(sql);
    session.one("select max(change) from gate.audit_log")
}

/// Returns how many steps were undone, and how many were left.
pub fn undo(session: &mut Session, change: &str) -> String {
    session.one(&format!(
        "select result ->> 'undone', result ->> 'left' from gate.undo({change}) as result"
    ))
}

#[test]
fn each_change_to_the_configuration_is_taken_back_in_turn() {
    let cluster = Cluster::new();
    let admin = &mut cluster.connect_as("gate_admin");
    admin.run("select gate.create_list('e', 'email'), gate.list_add('e', 'old@a.com', 'Old.', expires_at => '2200-01-01')");
    let state = "select gate.export_config(), array(select id from gate.rules order by id)";
    let mut steps = Vec::new();
    for sql in [
        "insert into gate.rules (name, condition, action, priority) select n, 'true', 'log', 0 from generate_series(1, 3) as n",
        "update gate.rules set name = 'renamed', action = 'reject', expires_at = now() where name = '1'",
        "select gate.move_rule('3', before => '2')",
        "delete from gate.rules where name = '2'",
        "select gate.configure('default_action', 'reject'), gate.configure('token_ttl', '1 hour')",
        "select gate.configure('default_action', 'restrict')",
        "select gate.list_add('e', email) from unnest('{a@a.com,b@a.com,old@a.com}'::text[]) as email",
        "select gate.list_remove('e', 'a@a.com')",
        "truncate gate.rules",
        r#"select gate.import_config('{"rules": [{"name": "new", "condition": "true", "action": "allow"}]}')"#,
    ] {
        steps.push((admin.one(state), change(admin, sql), sql));
    }
    for (before, change, sql) in steps.into_iter().rev() {
        let result = undo(admin, &change);
        assert!(result.ends_with("|0") && result != "0|0", "{sql}: {result}");
        assert_eq!(admin.one(state), before, "{sql}");
    }
}

#[test]
fn what_has_changed_again_is_left_and_an_undo_is_a_change() {
    let cluster = Cluster::new();
    let admin = &mut cluster.connect_as("gate_admin");
    admin.run("select gate.configure('issuer', 'a'), gate.list_add('disposable', 'a.example'); select gate.list_add('disposable', 'b.example')");
    let changes = admin.run("select distinct change from gate.audit_log order by 1");
    admin.run("select gate.configure('issuer', 'b'); select gate.configure('issuer', 'a')");
    assert_eq!([undo(admin, &changes[0]), undo(admin, &changes[0])], ["1|1", "0|2"]);
    assert_eq!(admin.run("select value from gate.list_entries"), ["b.example"]);
    let undoing = admin.one("select change from gate.audit_log where action = 'undo'");
    assert_eq!(undo(admin, &undoing), "1|0");

    let import = change(
        admin,
        "select gate.configure('audience', 'x'), gate.list_import('disposable', 'b.example')",
    );
    admin.fails(&format!("select gate.undo({import})"), "55000", "cannot be undone");
    assert_eq!(undo(admin, &changes[1]), "0|1");
    admin.fails("select gate.undo(999)", "P0002", "does not exist");
    assert_eq!(admin.one("select count(*), (select value from gate.settings where name = 'audience') from gate.list_entries"), "2|x");
}

#[test]
fn a_change_whose_undoing_was_undone_holds_again() {
    let cluster = Cluster::new();
    let admin = &mut cluster.connect_as("gate_admin");
    let reject = "select gate.configure('default_action', 'reject')";
    let first = change(admin, reject);
    undo(admin, &first);
    let second = change(admin, reject);
    let undoing = change(admin, &format!("select gate.undo({second})"));
    assert_eq!([undo(admin, &undoing), undo(admin, &first)], ["1|0", "0|1"]);
    let undone = admin.run("select change from gate.recent_changes() where is_undone");
    assert_eq!(undone, [undoing, first]);
}

const STANDINGS: &str =
    "select string_agg(split_part(email, '@', 1) || case when banned_at is not null then ':banned'
    when restricted_at is not null then ':held' else '' end, ' ' order by email) from gate.users";

fn review(session: &mut Session, action: &str) -> (String, String) {
    let call = format!(
        "gate.review_matching('{action}', 'emailDomain.endsWith(\"wave.example\")', since => now() - interval '1 hour', internal_message => 'Wave.')"
    );
    let result = session
        .one(&format!("select result ->> 'change', result ->> 'users' from {call} as result"));
    result.split_once('|').map(|(change, users)| (change.into(), users.into())).unwrap()
}

#[test]
fn undoing_a_review_lifts_nothing_that_has_another_cause() {
    let cluster = Cluster::new();
    let (dba, admin) = (&mut cluster.connect(), &mut cluster.connect_as("gate_admin"));
    let [_, again, ruled, gone, waiting, old] =
        ["a", "b", "c", "d", "e", "f"].map(|name| dba.sign_up(&format!("'{name}@wave.example'")));
    dba.sign_up("'g@example.com'");
    dba.run(&format!("select gate.restrict_user('{waiting}', 'Soon.', 'Earlier.'); update gate.users set created_at = '2020-01-01' where id = '{old}'"));
    admin.rule("emailDomain == 'odd.wave.example'", "restrict");
    let (wave, users) = review(admin, "restrict");
    assert_eq!([users, admin.one(STANDINGS)], ["5", "a:held b:held c:held d:held e:held f g"]);
    dba.run(&format!("select gate.restrict_user('{again}'), gate.change_email('{ruled}', 'c@odd.wave.example'), gate.delete_user('{gone}')"));
    assert_eq!([undo(admin, &wave), admin.one(STANDINGS)], ["2|3", "a b:held c:held e:held f g"]);
    assert_eq!(
        admin.one("select public_message, internal_message from gate.users where email like 'e@%'"),
        "Soon.|Earlier."
    );
}

#[test]
fn bans_come_and_go_with_their_contacts_and_approving_many_lifts_none() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    let [ada, bob] = ["'a@wave.example'", "'b@wave.example'"].map(|email| session.sign_up(email));
    let alias = "select gate.test_signup('a+2@wave.example') ->> 'outcome'";
    session.run(&format!("select gate.restrict_user('{bob}')"));
    let (ban, _) = review(session, "ban");
    let approval = change(session, &format!("select gate.approve_user('{ada}')"));
    assert_eq!(
        [session.one(alias), undo(session, &approval), session.one(alias)],
        ["allow", "1|0", "reject"]
    );
    assert_eq!(review(session, "approve"), ("null".into(), "0".into()));
    assert_eq!(
        [undo(session, &ban), session.one(STANDINGS), session.one(alias)],
        ["2|0", "a b:held", "allow"]
    );
    assert_eq!(review(session, "approve").1, "1");
    session.fails("select gate.review_matching('delete', 'true')", "22023", "unknown action");
}

#[test]
fn an_address_that_was_freed_of_a_ban_is_free_again_after_an_undo() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    let typist = session.sign_up("'stranger@example.com', phone => '+12025550123'");
    session.run(&format!(
        "select gate.ban_user('{typist}', until => now() + '7 days'), gate.unban('stranger@example.com')"
    ));
    let causes = "select gate.test_signup('stranger@example.com') ->> 'decided_by', gate.test_signup(phone => '+12025550123') ->> 'decided_by'";
    for review in ["approve_user", "ban_user"] {
        let mistake = change(session, &format!("select gate.{review}('{typist}')"));
        assert_eq!([undo(session, &mistake), session.one(causes)], ["1|0", "default|ban"]);
    }
}

#[test]
fn freeing_an_address_is_undone_whether_or_not_it_ended_the_ban() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    let eve = session.sign_up("'eve@example.com', phone => '+12025550123'");
    session.run(&format!("select gate.ban_user('{eve}')"));
    let state = "select gate.test_signup('eve@example.com') ->> 'decided_by',
        gate.test_signup(phone => '+12025550123') ->> 'decided_by', (select count(*) from gate.bans)";
    let first = change(session, "select gate.unban('eve+2@example.com')");
    let last = change(session, "select gate.unban('+12025550123')");
    assert_eq!(session.one(state), "default|default|0");
    assert_eq!([undo(session, &last), session.one(state)], ["1|0", "default|ban|1"]);
    assert_eq!([undo(session, &first), session.one(state)], ["1|0", "ban|ban|1"]);
    let undoing = session.one("select max(change) from gate.audit_log");
    assert_eq!([undo(session, &undoing), session.one(state)], ["1|0", "default|ban|1"]);

    // Its owner has come since.
    session.run(&format!("select gate.change_email('{eve}', 'other@example.com')"));
    session.sign_up("'eve@example.com', email_verified => true");
    assert_eq!([undo(session, &first), session.one(state)], ["0|1", "default|ban|1"]);
}

#[test]
fn the_audit_log_is_searched_for_text_as_it_is_typed() {
    let cluster = Cluster::new();
    let admin = &mut cluster.connect_as("gate_admin");
    for name in ["100% Sure", "1000 sure", r"a\b_c", "ab-c"] {
        admin.run(&format!(
            "insert into gate.rules (name, condition, action) values ('{name}', 'hasInvite', 'log')"
        ));
    }
    for (search, found) in
        [("0% sURE", "rule 100% Sure"), (r"\b_", r"rule a\b_c"), ("b_c", r"rule a\b_c")]
    {
        assert_eq!(
            admin.run(&format!("select object from gate.recent_changes('{search}')")),
            [found]
        );
    }
}

#[test]
fn sign_ups_go_on_beside_a_review_of_many() {
    let cluster = Cluster::new();
    let (admin, server) =
        (&mut cluster.connect_as("gate_admin"), &mut cluster.connect_as("gate_auth"));
    admin.rule("recentSignups('all', '1h') > 999 || isDuplicateEmail", "reject");
    server.run("select gate.sign_up(n || '@wave.example') from generate_series(1, 300) as n");
    admin.run("begin");
    let (wave, _) = review(admin, "ban");
    undo(admin, &wave);
    server.run("set lock_timeout = '2s'; select gate.sign_up('new@wave.example')");
}

#[test]
fn a_rule_stops_at_its_end_on_every_connection_and_counts_again_if_that_is_moved() {
    let cluster = Cluster::new();
    let (admin, server) = (&mut cluster.connect_as("gate_admin"), &mut cluster.connect());
    admin.run("insert into gate.rules (name, condition, action, expires_at) values ('cap', 'recentSignups(\"ip\", \"1h\") != 1', 'reject', now() + '2 s')");
    assert_eq!(server.outcome(), "reject");
    thread::sleep(std::time::Duration::from_secs(2));
    assert_ne!(server.sign_up("ip => '192.0.2.1'"), "null");
    admin.run("select gate.import_config(gate.export_config())");
    assert_eq!(admin.one("select enabled from gate.rule_stats"), "f");
    admin.run("update gate.rules set expires_at = null");
    assert_eq!(
        [server.outcome(), server.one("select gate.test_signup() ->> 'outcome'")],
        ["allow", "reject"]
    );
}

#[test]
fn an_unrelated_import_or_a_save_that_changed_nothing_blocks_no_undo() {
    let cluster = Cluster::new();
    let admin = &mut cluster.connect_as("gate_admin");
    let changes = ["gate.list_add('disposable', 'a.example')", "gate.configure('issuer', 'a')"]
        .map(|call| change(admin, &format!("select {call}")));
    admin.run("select gate.list_import('disposable', 'b.example')");
    admin.run("select gate.list_add('disposable', 'a.example'), gate.configure('issuer', 'a')");
    for made in &changes {
        let can_undo = format!("select gate.can_undo({made})");
        assert_eq!(
            [admin.one(&can_undo), undo(admin, made), admin.one(&can_undo)],
            ["t", "1|0", "f"]
        );
    }
}

#[test]
fn undoing_gives_only_orders_that_have_been_and_can_undo_foretells_it() {
    let cluster = Cluster::new();
    let admin = &mut cluster.connect_as("gate_admin");
    let order = "select string_agg(name, '' order by priority desc, id) from gate.rules";
    let dice = &mut crate::harness::Dice::seeded(40);
    // Equal priorities make a move renumber every rule.
    admin.run("insert into gate.rules (name, condition, action, priority) select n, 'false', 'log', 0 from generate_series(1, 6) as n");
    let mut orders = vec![admin.one(order)];
    let mut results = std::collections::BTreeSet::new();
    for step in 0..150 {
        let moved = 1 + dice.below(6);
        match dice.below(4) {
            0 => admin.run(&format!(
                "select gate.move_rule('{moved}', before => '{}')",
                1 + (moved + dice.below(5)) % 6
            )),
            1 => admin.run(&format!(
                "update gate.rules set internal_message = '{step}' where name = '{moved}'"
            )),
            _ => {
                let recent = admin.run(
                    "select change from gate.recent_changes(max => 4) where action <> 'insert'",
                );
                let Some(chosen) = recent.get(dice.below(4)) else { continue };
                let can_undo = admin.one(&format!("select gate.can_undo({chosen})"));
                assert_eq!(can_undo == "f", undo(admin, chosen).starts_with("0|"), "step {step}");
                assert!(orders.contains(&admin.one(order)), "step {step}");
                results.insert(can_undo);
                continue;
            }
        };
        orders.push(admin.one(order));
    }
    assert_eq!(results.len(), 2);
}

#[test]
fn a_move_is_not_redone_once_the_move_before_it_has_been_undone() {
    let cluster = Cluster::new();
    let admin = &mut cluster.connect_as("gate_admin");
    admin.run("insert into gate.rules (name, condition, action) values ('a', 'false', 'log'), ('b', 'false', 'log'), ('c', 'false', 'log')");
    let mut change = |statement: &str| {
        admin.run(statement);
        admin.one("select max(change) from gate.audit_log")
    };
    let first = change("select gate.move_rule('c', before => 'a')");
    let second = change("select gate.move_rule('b', before => 'a')");
    let second_undone = change(&format!("select gate.undo({second})"));
    let first_undone = change(&format!("select gate.undo({first})"));
    assert_eq!(admin.one(&format!("select gate.can_undo({second_undone})")), "f");
    admin.run(&format!("select gate.undo({first_undone}); select gate.undo({second_undone})"));
    assert_eq!(
        admin.one("select string_agg(name, '' order by priority desc, id) from gate.rules"),
        "cba"
    );
}
