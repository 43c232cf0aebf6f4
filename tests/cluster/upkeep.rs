//! Lists that a source fills, and applying a configuration.

use crate::harness::{Cluster, Dice, Session};
use crate::program;

const UNDO: &str = "select gate.undo(max(change)) from gate.audit_log";

fn entries(session: &mut Session) -> String {
    session.one("select string_agg(concat_ws(' ', value, source), ', ' order by value, source nulls first) from gate.list_entries")
}

#[test]
fn a_source_replaces_only_its_own_entries() {
    let cluster = Cluster::new();
    let admin = &mut cluster.connect_as("gate_admin");
    let sync = |source: &str, file: &str| {
        let arguments = ["import", "disposable", "-", "--source", source, "--max-shrink", "60"];
        program::run(&cluster, &[], &arguments, file.as_bytes())
    };
    admin.run("select gate.list_add('disposable', 'own.example', 'Mine.'), gate.list_add('disposable', 'old.example', expires_at => now())");
    admin.rule("emailDomain in lists.disposable", "reject");
    assert!(
        sync("one", "a.example\nown.example\nold.example\nb.example").0
            && sync("two", "a.example").0
    );
    // A list is copied into memory once it has been used often.
    let told = "select distinct gate.test_signup(n || '@own.example') #>> '{error,message}', gate.test_signup(n || '@old.example') ->> 'outcome'
                from generate_series(1, 40) as n";
    assert_eq!(admin.run(told), ["Mine.|reject"]);

    let (is_done, printed) = sync("one", "c.example");
    assert!(!is_done && printed.contains("would shrink from 4 entries to 1"), "{printed}");
    assert!(
        sync("one", "b.example\nc.example")
            .1
            .ends_with("one has 2 entries, and had 4; skipped 0\n")
    );
    let (is_done, printed) = sync("one", "b.example\ngmail.com");
    assert!(!is_done && printed.contains("the file covers gmail.com"), "{printed}");
    let all = "a.example two, b.example one, c.example one, old.example, own.example";
    assert_eq!(entries(admin), all);
    assert_eq!(
        admin.one(
            "select jsonb_path_query_array(gate.export_config(), '$.lists[*].entries[*].value')"
        ),
        r#"["old.example", "own.example"]"#
    );
    admin.run("select gate.import_config(gate.export_config())");
    assert_eq!(entries(admin), all);

    assert_eq!(admin.one("select gate.list_remove('disposable', 'b.example')"), "t");
    assert!(admin.take_notices().concat().contains("its next sync will add it again"));
    admin.run(UNDO);
    assert_eq!(entries(admin), all);
    admin.run("select gate.list_import('disposable', 'new.example', replace => true)");
    assert_eq!(entries(admin), "a.example two, b.example one, c.example one, new.example");
    assert_eq!(
        admin.one("select gate.list_sync('disposable', '', 'a.example') #>> '{error,code}'"),
        "22023"
    );
}

#[test]
fn lint_warns_of_a_source_that_has_stopped_and_says_how_to_end_it() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.run("select gate.list_sync('disposable', 'daily', 'a.example')");
    assert_eq!(session.run("select problem from gate.lint()"), [""; 0]);
    session.run("update gate_internal.feeds set synced_at = now() - interval '4 days'");
    let hint =
        session.one("select hint from gate.lint() where problem like 'the source \"daily\"%'");
    session.run(hint.split_once("To end it: ").unwrap().1);
    assert_eq!(session.run("select problem from gate.lint()"), [""; 0]);
    assert_eq!(entries(session), "null");
}

#[test]
fn config_apply_shows_the_change_asks_keeps_the_issuer_and_can_be_undone() {
    let [staging, production] = [Cluster::new(), Cluster::new()];
    staging.connect().run(
        "select gate.configure('issuer', 'staging'), gate.configure('token_ttl', '1 hour'), gate.protect();
         select gate.create_list('blocked', 'domain'), gate.list_add('blocked', 'test.example')",
    );
    let admin = &mut production.connect_as("gate_admin");
    admin.run(
        "select gate.configure('issuer', 'production'), gate.create_list('blocked', 'domain'), gate.create_list('vips', 'email');
         select gate.list_import('blocked', string_agg(n || '.example', E'\\n')) from generate_series(1, 4000) as n;
         select gate.list_add('vips', 'ada@example.com', 'Hello.', expires_at => '2099-01-01');
         insert into gate.rules (name, condition, action) values ('VIPs', 'email in lists.vips', 'allow')",
    );
    admin.run(
        "select gate.configure('audience', 'shop'), gate.configure('log_retention', '1 year');
         select gate.import_history(jsonb_build_array(jsonb_build_object('created_at', now() - interval '200 days')))",
    );
    let before = admin.one("select gate.export_config()");
    let file =
        production.write("gate.json", &program::run(&staging, &[], &["config", "export"], b"").1);
    let apply = |answer: &str| {
        program::run(&production, &[], &["config", "apply", &file], answer.as_bytes())
    };

    let (is_done, printed) = apply("");
    for expected in [
        "- list blocked: 4,000 removed",
        "+ list blocked: 1 added (test.example)",
        "- list vips",
        "- rule \"VIPs\"",
        "+ rule \"Throwaway email\" (in shadow)",
        "~ setting token_ttl",
        "~ setting log_retention: \"1 year\" -> \"30 days\"",
        "! logged attempts that will be deleted for good: 1",
    ] {
        assert!(
            !is_done
                && printed.contains(expected)
                && !printed.contains("issuer")
                && !printed.contains("audience"),
            "{expected}: {printed}"
        );
    }
    assert_eq!(admin.one("select gate.export_config()"), before);
    let (is_done, printed) = apply("y\n");
    assert!(is_done, "{printed}");
    assert_eq!(admin.one("select value from gate.settings where name = 'issuer'"), "production");
    assert_eq!(entries(admin), "test.example");
    assert_eq!(apply(""), (true, "Nothing to change.\n".to_owned()));
    admin.run(printed.split_once("run in psql: ").unwrap().1);
    assert_eq!(admin.one("select gate.export_config()"), before);
}

#[test]
fn undoing_an_import_keeps_what_has_changed_since() {
    let cluster = Cluster::new();
    let admin = &mut cluster.connect_as("gate_admin");
    admin.run(
        "select gate.create_list('l', 'text'), gate.list_add('l', 'a'), gate.list_add('l', 'b')",
    );
    admin.run(r#"select gate.import_config('{"rules": [{"name": "Imported", "condition": "email in lists.m", "action": "log"}],
        "lists": [{"name": "m", "kind": "email"}]}')"#);
    let change = admin.one("select max(change) from gate.audit_log");
    admin.run(
        "select gate.list_add('disposable', 'c.example'); update gate.rules set enabled = false",
    );
    assert_eq!(admin.one(&format!("select gate.undo({change})")), r#"{"left": 1, "undone": 1}"#);
    assert_eq!(entries(admin), "a, b, c.example");
    assert_eq!(admin.one("select name, enabled from gate.rules"), "Imported|f");
}

#[test]
fn any_imports_can_be_undone_in_turn_and_only_the_latest_are_kept() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    let mut dice = Dice::seeded(36);
    let mut states = Vec::new();
    for _ in 0..25 {
        let mut lists = Vec::new();
        for name in ["l", "m", "disposable"] {
            let kind = if name == "disposable" { "domain" } else { dice.pick(&["domain", "text"]) };
            let entries: Vec<_> = (0..dice.below(4))
                .map(|_| serde_json::json!({"value": format!("{}.Example", dice.below(4)), "public_message": dice.pick(&[None, Some("x")])}))
                .collect();
            lists.extend(
                (dice.below(3) > 0)
                    .then(|| serde_json::json!({"name": name, "kind": kind, "entries": entries})),
            );
        }
        let config =
            serde_json::json!({"lists": lists, "settings": {"audience": dice.pick(&["a", "b"])}});
        let before = session.one("select gate.export_config()");
        session.run(&format!("select gate.import_config('{config}')"));
        states.push((session.one("select max(change) from gate.audit_log"), before));
    }
    session.fails(&format!("select gate.undo({})", states[0].0), "55000", "cannot be undone");
    assert_eq!(
        session.one("select count(distinct import_id) <= 20 from gate_internal.imported_entries"),
        "t"
    );
    for (change, before) in states.into_iter().rev().take(9) {
        assert_eq!(session.one(&format!("select gate.undo({change}) ->> 'left'")), "0");
        assert_eq!(session.one("select gate.export_config()"), before);
    }
}

#[test]
fn a_deleted_user_s_address_does_not_stay_behind_for_an_undo() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    let user = session.sign_up("'ada@example.com'");
    session
        .run("select gate.create_list('vips', 'email'), gate.list_add('vips', 'ada@example.com')");
    session.run(r#"select gate.import_config('{"lists": []}')"#);
    let kept = "select count(*) from gate_internal.imported_entries";
    assert_eq!(session.one(kept), "1");
    session.run(&format!("select gate.delete_user('{user}')"));
    assert_eq!(session.one(kept), "0");
}

#[test]
fn no_source_can_make_a_large_provider_throwaway() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    let sync = |entry: &str| {
        format!(
            "select gate.list_sync('disposable', 'daily', convert_to(E'a.example\\n{entry}', 'UTF8')) #>> '{{error,message}}'"
        )
    };
    for entry in ["gmail.com", "aol.com", "web.de", "hotmail.co.uk", "*.com", "*.ru"] {
        assert!(session.one(&sync(entry)).contains("would all count as throwaway"), "{entry}");
        assert_eq!(session.one("select count(*) from gate.list_entries"), "0");
    }
    assert_eq!(session.one(&sync("hotmail.work")), "null");
    session.run("select gate.list_add('not_disposable', 'aol.com')");
    assert_eq!(session.one(&sync("aol.com")), "null");
}
