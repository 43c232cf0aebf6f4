//! `signup-gate init` and `doctor`.

use crate::harness::{Cluster, output};
use crate::program::run;

#[test]
fn init_leaves_all_that_serve_needs_and_again_changes_nothing() {
    let cluster = Cluster::bare();
    cluster.psql("create role ada login createdb; alter system set log_statement = 'all'");
    cluster.psql(
        "load 'auto_explain';
         alter system set session_preload_libraries = 'auto_explain';
         alter system set auto_explain.log_min_duration = 0;
         alter system set auto_explain.log_verbose = on",
    );
    cluster.write(
        "data/pg_hba.conf",
        "local all postgres,ada trust\nhost all all 127.0.0.1/32 scram-sha-256",
    );
    cluster.control(&["stop"]);
    cluster.start_listening_on("127.0.0.1");
    let name = "my \"gate\"";
    let init = |user| {
        run(
            &cluster,
            &[("PGUSER", user)],
            &["init", "--database", name, "--url", "https://gate.example.com/"],
            b"",
        )
    };
    assert!(init("ada").1.contains("only a superuser"));

    let (is_done, printed) = init("postgres");
    let variable = |name: &str| {
        printed.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix('=')).unwrap()
    };
    assert!(is_done && !printed.contains("warning"), "{printed}");
    assert!(printed.contains("http_post('https://gate.example.com/hook'"));
    assert!(printed.contains(&format!("create_secret('{}'", variable("SIGNUP_GATE_HOOK_SECRET"))));
    let ask = format!(
        "select gate.open_request('{}') is null, gate.openid_configuration() ->> 'issuer'",
        variable("SIGNUP_GATE_API_KEY")
    );
    assert_eq!(
        output(cluster.client("psql").args(["-XAtc", &ask, variable("DATABASE_URL")])),
        "t|https://gate.example.com"
    );
    let password = variable("DATABASE_URL").split([':', '@']).nth(2).unwrap();
    let log = std::fs::read_to_string(cluster.path("log")).unwrap();
    for secret in [password, "SCRAM-SHA-256$", variable("SIGNUP_GATE_HOOK_SECRET")] {
        assert!(!log.contains(secret), "{secret}");
    }
    assert!(run(&cluster, &[("PGDATABASE", name)], &["doctor"], b"").0);

    let session = &mut cluster.try_connect(cluster.port, name).unwrap();
    session.run("select gate.revoke_api_key('init')");
    let state =
        "select (select count(*) from gate.audit_log), string_agg(rolpassword, '') from pg_authid";
    let (before, (is_done, again)) = (session.one(state), init("postgres"));
    assert!(
        is_done && again.contains("was set up already") && !again.contains("API_KEY="),
        "{again}"
    );
    assert_eq!(session.one(state), before);

    let words = ["init", "--database", name, "--url", "https://other.example.com"];
    let printed = run(&cluster, &[("PGSSLMODE", "require")], &words, b"").1;
    assert!(printed.contains("\nPGSSLMODE=require\n"), "{printed}");
    assert!(printed.contains("gate.configure('issuer', 'https://other.example.com')"), "{printed}");
}

#[test]
fn init_passes_on_the_settings_that_choose_a_server() {
    let cluster = Cluster::bare();
    let folder = cluster.path("").display().to_string();
    let url = format!("host=/nowhere,{folder} connect_timeout=3 ssl_min_protocol_version=TLSv1.3");
    let url_with_primary = format!("{url} target_session_attrs=primary");
    for variables in [
        [("DATABASE_URL", &*url_with_primary), ("PGTARGETSESSIONATTRS", "any")],
        [("DATABASE_URL", &*url), ("PGTARGETSESSIONATTRS", "primary")],
    ] {
        let (is_done, printed) = run(&cluster, &variables, &["init"], b"");
        let expected = "/gate\nPGTARGETSESSIONATTRS=primary\nPGCONNECT_TIMEOUT=3\nPGSSLMINPROTOCOLVERSION=TLSv1.3\n";
        assert!(is_done && printed.contains(expected), "{printed}");
    }
}

#[test]
fn doctor_names_each_fault_and_fails_for_the_grave_ones() {
    let cluster = Cluster::bare();
    let rule = |condition: &str| {
        format!(
            "insert into gate.rules (name, condition, action) values ('r', '{condition}', 'reject');"
        )
    };
    let traffic = |ip: &str| {
        format!(
            "select gate.sign_up(i || '@example.com', ip => {ip}) from generate_series(1, 30) as i;"
        )
    };
    let (varied, alike, capped) = (
        traffic("'192.0.2.' || i"),
        traffic("'10.0.0.1'"),
        rule(r#"recentSignups("ip", "1h") > 99"#),
    );
    let keyed = "select gate.create_api_key('k');";
    for (set_up, finding) in [
        (format!("{capped} {varied}"), "Nothing was found"),
        (keyed.to_owned(), "note: no role that can log in is a member of gate_auth"),
        (
            format!("{keyed} select gate.configure('default_action', 'reject')"),
            "problem: default_action is reject",
        ),
        (
            format!("{keyed} update gate.signing_keys set is_encrypted = true"),
            "problem: no token can be issued",
        ),
        (String::new(), "problem: there is no webhook secret and no API key"),
        (keyed.to_owned(), "note: there is no webhook secret"),
        (
            format!(
                "{keyed} update pg_extension set extversion = '0.2.0' where extname = 'signup_gate'"
            ),
            "alter extension signup_gate update",
        ),
        (
            format!(
                "{keyed} select gate.create_list('l', 'text'); {} delete from gate_internal.lists",
                rule("email in lists.l")
            ),
            "problem: rule \"r\": all sign-ups are refused",
        ),
        (
            format!("{} {varied}", rule("has(signals.a) || 1 / riskScores.bot > 0")),
            "problem: rule \"r\": it failed on 30 of the last 30",
        ),
        (
            format!(
                "{keyed} select gate.register_user(gen_random_uuid()) from generate_series(1, 3)"
            ),
            "problem: 3 users have appeared",
        ),
        (format!("{capped} {alike}"), "problem: 30 of the last 30 people came from one address"),
        (alike.clone(), "note: 30 of the last 30 people came from one address"),
        (
            format!("{capped} {}", traffic("null")),
            "problem: 30 of the last 30 attempts had no readable IP",
        ),
        (
            format!("{} {varied}", rule(r#"countryCode == "NZ""#)),
            "problem: a rule reads countryCode",
        ),
        (format!("{} {varied}", rule("asn == 64496")), "problem: a rule reads asn"),
        (
            format!(
                "{varied} select gate.subscribe('s'), gate.ban_user(id) from gate.users limit 1; update gate_internal.events set at = at - interval '2 hours'"
            ),
            "note: subscription \"s\" has 1 events waiting",
        ),
    ] {
        cluster.psql(&format!(
            "drop extension if exists signup_gate; create extension signup_gate; {set_up}"
        ));
        let (is_well, printed) = run(&cluster, &[], &["doctor"], b"");
        assert!(printed.contains(finding), "{finding}: {printed}");
        assert_eq!(is_well, finding.starts_with(['n', 'N']), "{printed}");
    }
    let stale = "select count(*) from gate_internal.health('{isDisposableEmail}', current_date - 200) where problem like '%throwaway%';";
    assert_eq!(
        cluster.psql(&format!(
            "{stale} select gate.list_import('disposable', 'a.example') \\gset\n{stale}"
        )),
        "1\n0"
    );
}
