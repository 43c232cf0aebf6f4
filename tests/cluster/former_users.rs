//! What 0.3.0 stored about users, and recorded for undoing, still works after an update or a restore.

use std::thread;

use crate::harness::{Cluster, Session, output};
use crate::releases::running;
use crate::undoing::{change, undo};

/// The cluster after its update, and then a copy from each kind of dump that was taken before.
fn carried_over(cluster: Cluster) -> Vec<Cluster> {
    let dump = |options: &[&str]| output(cluster.client("pg_dump").args(options));
    let copies = [
        (Cluster::bare(), dump(&[])),
        (Cluster::bare(), dump(&["--column-inserts"])),
        (Cluster::new(), dump(&["--data-only", "--disable-triggers"])),
    ];
    cluster.psql("alter extension signup_gate update");
    let restored = copies.into_iter().map(|(copy, dump)| {
        copy.psql(&dump);
        copy
    });
    [cluster].into_iter().chain(restored).collect()
}

const CONFIGURATION: &str = "select gate.export_config()::text";

/// All that the public interface of both releases shows of one user.
fn state_of(id: &str, name: &str) -> String {
    format!(
        "select gate.get_user('{id}', true), restricted_at, rule_name, internal_message, restricted_by_default,
             (select ban from gate.bans as ban where user_id = id), id in (select id from gate.review_queue),
             gate.test_signup('{name}+alias@example.com') ->> 'decided_by'
         from gate.users where id = '{id}'"
    )
}

#[test]
#[cfg_attr(not(has_old_libraries), ignore = "skipped: the git history is missing")]
fn each_kind_of_change_that_0_3_0_recorded_can_be_undone() {
    let cluster = running("0.3.0");
    let session = &mut cluster.connect();
    session.run("set timezone = 'UTC'; select gate.create_list('e', 'email'), gate.list_add('e', 'old@a.com', 'Old.')");
    session.rule("email.startsWith('ruled')", "restrict");

    // Each has a query for the state that it changes, that state before it, and its id.
    let mut changes: Vec<(String, String, String)> = Vec::new();
    let mut record = |session: &mut Session, state: &str, sql: &str| {
        changes.push((state.to_owned(), session.one(state), change(session, sql)));
    };
    let timed = "select gate.ban_user(ID, 'Later.', 'Rude.', now() + '1 day')";
    let permanent = "select gate.ban_user(ID, 'Never.', 'Spam.')";
    let restrict = "select gate.restrict_user(ID, 'Soon.', 'Odd.')";
    let lives: [(&str, &[&str]); 12] = [
        (
            "a",
            &[restrict, "select gate.restrict_user(ID, 'Sooner.')", "select gate.approve_user(ID)"],
        ),
        ("b", &[permanent, "select gate.unban_user(ID)"]),
        ("c", &[timed, "select gate.unban_user(ID)"]),
        ("d", &[restrict, permanent, "select gate.approve_user(ID)"]),
        ("e", &[timed, permanent]),
        ("f", &[permanent, timed]),
        ("g", &[restrict, timed]),
        ("h", &[permanent, "select gate.unban('h@example.com')"]),
        ("i", &[permanent, "select gate.undo(max(change)) from gate.audit_log"]),
        ("j", &["select gate.review_matching('ban', 'email == \"j@example.com\"')"]),
        ("k", &[restrict, permanent, timed]),
        ("ruled", &[permanent, "select gate.approve_user(ID)"]),
    ];
    for (number, (name, steps)) in lives.into_iter().enumerate() {
        let id =
            session.sign_up(&format!("'{name}@example.com', phone => '+120255501{number:02}'"));
        for step in steps {
            record(session, &state_of(&id, name), &step.replace("ID", &format!("'{id}'")));
        }
    }
    for sql in [
        "insert into gate.rules (name, condition, action) values ('x', 'hasInvite', 'log'), ('y', 'hasInvite', 'log')",
        "update gate.rules set action = 'allow' where name = 'x'",
        "select gate.move_rule('y', before => 'x')",
        "delete from gate.rules where name = 'y'",
        "select gate.configure('token_ttl', '1 hour')",
        "select gate.list_add('e', 'new@a.com')",
        "select gate.list_remove('e', 'old@a.com')",
        "truncate gate.rules",
        r#"select gate.import_config('{"rules": [{"name": "new", "condition": "hasInvite", "action": "allow"}]}')"#,
    ] {
        record(session, CONFIGURATION, sql);
    }

    for cluster in carried_over(cluster) {
        let session = &mut cluster.connect();
        session.run("set timezone = 'UTC'");
        for (state, before, id) in changes.iter().rev() {
            let result = undo(session, id);
            assert!(result.ends_with("|0") && result != "0|0", "{state}\n{before}\n{result}");
            assert_eq!(&session.one(state), before, "{state}");
        }
    }
}

#[test]
#[cfg_attr(not(has_old_libraries), ignore = "skipped: the git history is missing")]
fn the_states_that_0_3_0_left_users_in_are_repaired() {
    let cluster = running("0.3.0");
    let session = &mut cluster.connect();
    session.run("select gate.configure('log_decisions', 'off')");
    let [_, waited, reviewed, gone] = ["shortened", "waited", "reviewed", "gone"]
        .map(|name| session.sign_up(&format!("'{name}@example.com'")));
    session.run(&format!(
        "select gate.restrict_user('{waited}', 'Soon.'), gate.restrict_user('{gone}');
         select gate.ban_user(id, 'Banned for good') from gate.users where id <> '{gone}';
         select gate.restrict_user('{reviewed}');
         select gate.ban_user(id, until => now() + '1 day') from gate.users where id <> '{gone}';
         update gate.users set banned_until = now() where banned_until is not null"
    ));
    session.run(&format!("begin; select gate.delete_user('{gone}')"));
    let import = format!(
        r#"select gate.import_history('[{{"user_id": "{gone}", "email": "gone@example.com", "created_at": "2020-01-01"}}]')"#
    );
    thread::scope(|scope| {
        scope.spawn(|| cluster.connect().run(&import));
        cluster.wait_until_blocked();
        session.run("commit");
    });
    // No function writes such a row, but a DBA could.
    session.run(
        "insert into gate.users (id, email_verified, rule_name, public_message, banned_until, ban_public_message)
         values (gen_random_uuid(), true, 'odd', 'Stray.', now(), 'Stray.');
         insert into gate.users (id, email, has_dropped_email, banned_at) values (gen_random_uuid(), 'x@example.com', true, now())",
    );

    for cluster in carried_over(cluster) {
        let session = &mut cluster.connect();
        assert_eq!(
            session.run("select email, gate.is_held(id), gate.get_user(id, true) ->> 'public_message' from gate.users order by email"),
            ["gone@example.com|t|null", "reviewed@example.com|t|null", "shortened@example.com|f|null", "waited@example.com|t|Soon.", "x@example.com|t|null", "null|f|null"]
        );
        // Every row passes the table's checks.
        session.run(&format!("update gate.users set id = id; select gate.approve_user('{gone}'), gate.delete_user('{gone}')"));
    }
}

#[test]
#[cfg_attr(not(has_old_libraries), ignore = "skipped: the git history is missing")]
fn the_short_marks_of_0_3_0_are_kept_only_where_they_are_few() {
    for (flood, restricted) in [(0, "1"), (1500, "0")] {
        let cluster = running("0.3.0");
        cluster.psql(&format!(
            r#"select gate.configure('default_action', 'restrict'), gate.configure('log_decisions', 'off');
               select gate.hook_evaluate_signup('{{"user": {{"email": "late@example.com"}}}}');
               update gate_internal.holds set expires_at = now();
               select gate.purge();
               insert into gate_internal.lapsed_holds select '#' || lpad(n::text, 4, '0') from generate_series(1, {flood}) as n"#
        ));
        cluster.psql("alter extension signup_gate update");
        cluster.psql("select gate.register_user(gen_random_uuid(), 'late@example.com')");
        assert_eq!(cluster.psql("select count(*) from gate.review_queue"), restricted);
    }
}

/// Reviews that began under 0.3.0, each followed after the update by a ban that ends.
#[test]
#[cfg_attr(not(has_old_libraries), ignore = "skipped: the git history is missing")]
fn a_ban_that_ends_after_the_update_leaves_just_the_true_restrictions() {
    let statement = |step: char| match step {
        'P' => "select gate.ban_user(ID, 'Never.')",
        'Q' => "select gate.ban_user(ID, 'Never again.')",
        'T' => "select gate.ban_user(ID, until => now() + '1 day')",
        'R' => "select gate.restrict_user(ID, 'Soon.')",
        'U' => "select gate.unban_user(ID)",
        _ => "update gate.users set banned_until = now() where id = ID; select gate.purge()",
    };
    let lives = [
        ("P", "f|null"),
        ("PQ", "f|null"),
        // A call that changes nothing is not audited, so this one could have been a restriction.
        ("PP", "t|null"),
        ("TP", "f|null"),
        ("PTT", "f|null"),
        ("TPT", "f|null"),
        ("PTE", "f|null"),
        ("PTU", "f|null"),
        ("RPTU", "t|Soon."),
        ("RP", "t|Soon."),
        ("RPQT", "t|Soon."),
        ("TRP", "t|Soon."),
        ("PR", "t|null"),
        ("PU", "t|null"),
        ("PQU", "t|null"),
    ];
    let cluster = running("0.3.0");
    let session = &mut cluster.connect();
    let users = lives.map(|(steps, _)| {
        let id = format!("'{}'", session.sign_up(""));
        steps.chars().for_each(|step| drop(session.run(&statement(step).replace("ID", &id))));
        id
    });
    session.run("select gate.subscribe('all')");
    let clusters = carried_over(cluster);
    assert_eq!(
        clusters[0].psql("select type from gate.take_events('all')"),
        "user.approved\nuser.approved"
    );
    // A dump of the repaired rows restores unchanged.
    let copy = Cluster::bare();
    copy.psql(&output(clusters[0].client("pg_dump").arg("--column-inserts")));
    let rows = "select * from gate.users order by id";
    assert_eq!(copy.psql(rows), clusters[0].psql(rows));
    for cluster in clusters {
        let session = &mut cluster.connect();
        for (id, (steps, expected)) in users.iter().zip(lives) {
            "TE".chars().for_each(|step| drop(session.run(&statement(step).replace("ID", id))));
            let standing =
                format!("select is_held, public_message from gate.user_standing where id = {id}");
            assert_eq!(session.one(&standing), expected, "{steps}");
        }
    }
}
