//! Finding waves, keeping watch, and importing history. The traffic is synthetic.

use crate::harness::{Cluster, Session, output, read};
use crate::program;

const ONE_ADDRESS: &str = r#"{"ip": "203.0.113.7"}"#;
const BOT: &str = r#"'bot@example.com', user_metadata => '{"name": "xKqWzRtPlm"}'"#;

pub fn import(session: &mut Session, rows: &str) -> String {
    session.one(&format!("select gate.import_history(jsonb_agg(row)) from ({rows}) as rows (row)"))
}

/// Returns an admin's session.
pub fn under_attack(cluster: &Cluster) -> Session {
    cluster.connect().run(&read("examples/demo/people.sql"));
    let mut admin = cluster.connect_as("gate_admin");
    admin.run("select setseed(0.1)");
    import(
        &mut admin,
        "select synthetic.people(1500, '7 days') union all select synthetic.bots(180, '6 hours')",
    );
    admin
}

fn marked(keys: &str) -> String {
    format!(
        "select person - 'verified_at' || '{keys}' from synthetic.people(40, '1 hour') as person"
    )
}

#[test]
fn a_wave_s_figures_are_a_backtest_s_and_a_rule_makes_it_no_news() {
    let cluster = Cluster::new();
    let admin = &mut under_attack(&cluster);
    admin.run("begin read only");
    let figures = "select verdict, signups between 170 and 180, signups = (select count(*) from gate.backtest(condition, since => '24 hours')),
        verified_share, round(usual_verified_share::numeric, 1) between 0.7 and 0.8,
        collateral between 3.0 / 1500 and 3.0 / 1400, expected,
        started_at between now() - interval '6 hours 10 minutes' and now() - interval '5 hours',
        (select count(*) from gate.check_condition(condition)), signups = (select sum(signups) from gate.top_values('authMethod', '24 hours', condition))
        from gate.find_waves()";
    assert_eq!(admin.run(figures), ["attack|t|t|0|t|t|0|t|0|t"]);
    admin.run("commit; insert into gate.rules (name, condition, action) select 'wave', condition, 'restrict' from gate.find_waves()");
    import(admin, &marked(ONE_ADDRESS));
    assert_eq!(admin.run("select condition from gate.find_waves()"), ["ip == \"203.0.113.7\""]);
    admin.rule("recentSignups('ip', '2h') >= 2", "reject");
    assert_eq!(admin.one("select count(*) from gate.find_waves()"), "0");
    assert!(admin.take_notices().is_empty());
    assert_eq!(
        admin.run("select * from gate.top_values('subnet', '2 hours', max => 1)"),
        ["203.0.113.0/24|40|0|0"]
    );
    admin.fails("select gate.top_values('emailDomian')", "22023", "unknown variable");
    admin.fails("select gate.find_waves('-1 day')", "22023", "negative");
}

#[test]
fn lint_does_not_blame_the_auth_server_for_what_an_export_lacks() {
    let cluster = Cluster::new();
    let admin = &mut cluster.connect_as("gate_admin");
    import(
        admin,
        "select jsonb_build_object('created_at', now() - n * interval '1 minute') from generate_series(1, 30) as n",
    );
    assert_eq!(admin.one("select count(*) from gate.lint()"), "0");
    cluster.connect_as("gate_auth").run("select gate.sign_up() from generate_series(1, 20)");
    assert_eq!(
        admin.run("select problem from gate.lint()"),
        ["20 of the last 20 attempts had no readable IP address"]
    );
}

#[test]
fn live_sign_ups_are_known_to_have_verified() {
    let cluster = Cluster::new();
    let (admin, server) = (&mut under_attack(&cluster), &mut cluster.connect_as("gate_auth"));
    let [ada, _] = ["'ada@live.example'", "'bob@live.example'"].map(|email| server.sign_up(email));
    server.sign_up("'cy@live.example', email_verified => true");
    server.run(&format!("select gate.verify_email('{ada}')"));
    assert_eq!(admin.one("select * from gate.top_values('emailDomain', '1 hour', 'emailDomain == \"live.example\"')"), "live.example|3|0|2");
    assert_eq!(admin.one("select count(*) from gate.users where email like '%@live.example' and verified_at >= created_at"), "2");
}

#[test]
fn one_wave_is_one_event_and_a_watch_holds_up_nobody() {
    let cluster = Cluster::new();
    let admin = &mut under_attack(&cluster);
    admin.run("select gate.subscribe('all'), gate.configure('on_wave', 'restrict')");
    let [first, second, stale] = &mut [(); 3].map(|()| cluster.connect_as("gate_auth"));
    stale.run("begin isolation level repeatable read; select 1");
    assert_eq!(first.one("begin; select gate.watch()"), "1");
    second.run("set statement_timeout = '20s'");
    assert_eq!(second.one("select gate.watch()"), "0");
    let user = second.sign_up(BOT);
    second.run(&format!("select gate.delete_user('{user}')"));
    first.run("commit");
    stale.fails("select gate.watch()", "40001", "");
    stale.run("rollback");
    import(admin, "select synthetic.bots(300, '1 minute')");
    assert_eq!(second.one("select gate.watch()"), "0");
    let events = "select data ->> 'verdict', (data -> 'signups')::integer between 170 and 180, data ->> 'condition' like '%.name%' from gate.take_events('all') where type = 'wave.found'";
    assert_eq!(second.run(events), ["attack|t|t"]);
}

#[test]
fn a_wave_s_rule_yields_to_the_admin_s_and_lasts_as_long_as_its_wave() {
    let cluster = Cluster::new();
    let (admin, dba) = (&mut under_attack(&cluster), &mut cluster.connect());
    let outcome = format!("select gate.test_signup({BOT}) ->> 'outcome'");
    assert_eq!([admin.one("select gate.watch()"), admin.one(&outcome)], ["1", "allow"]);
    admin.run("select gate.configure('on_wave', 'restrict'); select gate.watch(); select gate.import_config(gate.export_config())");
    assert_eq!(
        [admin.one(&outcome), admin.one("select gate.export_config() -> 'rules'")],
        ["restrict", "[]"]
    );
    for (change, expected) in [
        (
            "insert into gate.rules (name, condition, action) values ('a', 'true', 'reject')",
            "reject",
        ),
        (
            "insert into gate.rules (name, condition, action, priority) values ('a', 'true', 'allow', -2147483648)",
            "allow",
        ),
        ("select gate.configure('default_action', 'reject')", "reject"),
    ] {
        admin.run(&format!("begin; {change}"));
        assert_eq!(admin.one(&outcome), expected, "{change}");
        admin.run("rollback");
    }
    let hours_left = "select round(extract(epoch from expires_at - now()) / 3600) from gate.rules";
    admin.run("update gate.rules set expires_at = now() + '1 hour'; select gate.watch()");
    assert_eq!(admin.one(hours_left), "24");
    dba.run("update gate_internal.decision_log set decided_at = decided_at - interval '25 hours', verified_at = verified_at - interval '25 hours'");
    admin.run("update gate.rules set expires_at = now() + '1 hour'; select gate.watch()");
    assert_eq!(admin.one(hours_left), "1");
    admin.run("update gate.rules set expires_at = now(); select gate.watch()");
    assert_eq!(admin.one("select count(*) from gate.rules"), "0");
}

#[test]
fn there_are_few_rules_and_one_that_an_admin_deleted_or_changed_is_left() {
    let cluster = Cluster::new();
    let admin = &mut under_attack(&cluster);
    admin.run(
        "select gate.configure('on_wave', 'restrict'); select gate.watch(); delete from gate.rules",
    );
    let rules = "select count(wave_id), count(*) from gate.rules";
    assert_eq!([admin.one("select gate.watch()"), admin.one(rules)], ["0", "0|0"]);
    // The watch makes a rule on a signal only if enough earlier sign-ups have that signal.
    cluster.psql(
        r#"update gate_internal.decision_log set signals = '{"a": 0, "b": 0}' where id % 2 = 0"#,
    );
    for mark in [
        ONE_ADDRESS,
        r#"{"country_code": "TV"}"#,
        r#"{"signals": {"a": 1}}"#,
        r#"{"signals": {"b": 1}}"#,
    ] {
        import(admin, &marked(mark));
        assert_eq!(admin.one("select gate.watch()"), "1");
        admin.run("update gate.rules set internal_message = 'Seen.'");
    }
    assert_eq!(admin.one(rules), "3|3");
    admin.run("update gate.rules set action = 'reject'");
    assert_eq!(admin.one(rules), "0|3");
}

#[test]
fn a_wave_s_rule_ends_once_it_proves_to_hold_people() {
    let cluster = Cluster::new();
    let admin = &mut under_attack(&cluster);
    import(admin, &marked(ONE_ADDRESS));
    let in_force = "select count(*) from gate.rules where condition ~ '203' and expires_at > clock_timestamp()";
    admin.run("select gate.configure('on_wave', 'restrict'); select gate.watch()");
    assert_eq!(admin.one(in_force), "1");
    for (people, expected) in [(4, "1"), (50, "0")] {
        import(
            admin,
            &format!(
                "select person || '{ONE_ADDRESS}' from synthetic.people({people}, '1 hour') as person"
            ),
        );
        admin.run("select gate.watch()");
        assert_eq!(admin.one(in_force), expected);
    }
}

#[test]
fn the_printed_rule_stops_a_wave_that_an_allow_rule_admits_and_loosens_nothing() {
    let cluster = Cluster::new();
    let admin = &mut under_attack(&cluster);
    admin.rule("oauthProvider != 'discord'", "allow");
    admin.rule("true", "reject");
    let said = program::run(&cluster, &[], &["waves"], b"").1;
    admin.run(said.split("stop it:").nth(1).unwrap().lines().next().unwrap());
    let bot = r#"user_metadata => '{"name": "qWeRtYuIoPaSdF"}') ->> 'outcome'"#;
    let outcomes = format!(
        "select gate.test_signup('a@a.com', {bot}, gate.test_signup('a@a.com', 'oauth', 'discord', {bot}"
    );
    assert_eq!(admin.one(&outcomes), "restrict|reject");
}

#[test]
fn deleting_a_user_erases_them_from_a_wave() {
    let cluster = Cluster::new();
    let admin = &mut under_attack(&cluster);
    import(admin, &marked(ONE_ADDRESS));
    admin.run("select gate.subscribe('all', '{wave.found}'); select gate.watch()");
    cluster
        .connect()
        .run("select gate.delete_user(id) from gate.matching_users('ip == \"203.0.113.7\"')");
    assert!(!output(&mut cluster.client("pg_dump")).contains("203.0.113.7"));
    let taken = "select count(*), count(data ->> 'condition') from gate.take_events('all')";
    assert_eq!(cluster.connect_as("gate_auth").one(taken), "2|1");
}

#[test]
fn the_program_shows_waves_and_says_when_it_has_nothing_to_search() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.run("create role ada login in role gate_admin");
    let run = |arguments: &[&str]| program::run(&cluster, &[("PGUSER", "ada")], arguments, b"").1;
    let said = run(&["waves"]);
    assert!(said.contains("import-history") && said.ends_with("Nothing to search.\n"), "{said}");
    import(
        session,
        "select jsonb_build_object('created_at', now() - interval '3 days', 'email', 'a@a.com')",
    );
    let said = run(&["waves"]);
    assert!(said.contains("the newest sign-up on record") && said.contains("No wave"), "{said}");
    assert!(run(&["waves", "--since", "7 days"]).starts_with("No wave in the last 7 days."));
    assert!(run(&["waves", "--since", "1 year"]).contains("gate.configure('log_retention'"));
    under_attack(&cluster);
    let report = run(&["waves", "--since", "2 days"]);
    // With no priority the rule goes last, where it overrules no rejection.
    assert!(report.contains("'restrict', NULL, now()"), "{report}");
    let signups = session.one("select signups from gate.find_waves()");
    assert!(
        report.starts_with("ATTACK since") && report.contains(&format!("{signups} sign-ups")),
        "{report}"
    );
    let listing = report.split("who:").nth(1).unwrap().lines().next().unwrap();
    assert_eq!(session.run(listing).len().to_string(), signups);
}

#[test]
fn on_wave_reject_rejects_mail_bombing_and_only_restricts_an_address() {
    let cluster = Cluster::new();
    let admin = &mut under_attack(&cluster);
    import(admin, &marked(ONE_ADDRESS));
    let outcomes = format!(
        "select gate.test_signup({BOT}) #>> '{{error,http_code}}', gate.test_signup('a@example.com', ip => '203.0.113.7') ->> 'outcome'"
    );
    admin.run("select gate.configure('on_wave', 'reject'); select gate.watch()");
    assert_eq!(admin.one(&outcomes), "429|restrict");
    admin.run("select gate.configure('on_wave', 'restrict'); select gate.watch()");
    assert_eq!(admin.one(&outcomes), "null|restrict");
    admin.run("select gate.configure('on_wave', 'reject'); select gate.watch()");
    admin.run("select gate.configure('on_wave', 'alert'); select gate.watch()");
    assert_eq!(admin.one("select count(*) from gate.rules where action = 'reject'"), "0");
}

#[test]
fn a_wave_that_an_allow_rule_lets_in_names_it_and_gets_no_rule() {
    let cluster = Cluster::new();
    let admin = &mut under_attack(&cluster);
    admin.run(
        "insert into gate.rules (name, condition, action) values ('Everyone', 'email != \"\"', 'allow');
         select gate.configure('on_wave', 'restrict'); select gate.watch()",
    );
    assert!(admin.one("select summary from gate.find_waves()").contains("allow rule \"Everyone\""));
    assert_eq!(admin.one("select count(wave_id) from gate.rules"), "0");
}

#[test]
fn reviews_are_evidence_and_ten_bans_find_their_like() {
    let cluster = Cluster::new();
    let admin = &mut under_attack(&cluster);
    admin.run("insert into gate.rules (name, condition, action) select 'Bots', condition, 'restrict' from gate.find_waves()");
    import(
        admin,
        &format!("select person || '{ONE_ADDRESS}' from synthetic.people(40, '1 hour') as person"),
    );
    let verdict = "select verdict from gate.find_waves()";
    let ten = "from (select id from gate.matching_users('ip == \"203.0.113.7\"') limit 10) as ten";
    admin.run(&format!("select gate.restrict_user(id) {ten}"));
    assert_eq!(admin.one(verdict), "surge");
    let like_ten = format!("select verdict from gate.find_similar(array(select id {ten})) limit 1");
    assert_eq!(admin.one(&like_ten), "surge");
    admin.run(&format!("select gate.ban_user(id) {ten}"));
    assert_eq!(admin.one(verdict), "attack");
    let similar =
        "select condition from gate.find_similar(array(select user_id from gate.bans)) limit 1";
    assert_eq!(admin.one(similar), "ip == \"203.0.113.7\"");
    admin.rule("ip == '203.0.113.7'", "restrict");
    let counted = "select signups
                   from gate.find_similar(array(select user_id from gate.bans)) limit 1";
    assert_eq!(admin.one(counted), "40");
    admin.fails("select gate.find_similar(array[gen_random_uuid()])", "22023", "at least 2 users");
}

#[test]
fn the_functions_for_texts_need_no_guards() {
    let cluster = Cluster::new();
    let admin = &mut cluster.connect_as("gate_admin");
    let condition = r#"madeFrom(email, userMetadata.name) == "{last}{first}99" && shape(userMetadata.a.b) == "" && text(userMetadata.name) != "x""#;
    admin.rule(condition, "reject");
    admin.run("select gate.configure('on_rule_error', 'restrict')");
    assert_eq!(
        admin.one(&format!("select count(*) from gate.check_condition('{condition}')")),
        "0"
    );
    let outcomes = [r#"{"name": "Ada Lee", "a": 1}"#, r#"{"name": 7}"#, "{}"].map(|metadata| {
        admin.one(&format!("select gate.test_signup('leeada07@example.com', user_metadata => '{metadata}') ->> 'outcome'"))
    });
    assert_eq!(outcomes, ["reject", "allow", "allow"]);
}

#[test]
fn a_rule_of_the_watch_that_an_undo_brought_back_stays_deleted() {
    let cluster = Cluster::new();
    let admin = &mut under_attack(&cluster);
    let rules = "select count(*) from gate.rules where wave_id is not null";
    admin.run("select gate.protect(enforce => true); select gate.watch()");
    admin.run("select gate.protect('off')");
    admin.run("select gate.undo(max(change)) from gate.audit_log");
    assert_eq!(admin.one(rules), "1");
    admin.run("delete from gate.rules where wave_id is not null; select gate.watch()");
    assert_eq!(admin.one(rules), "0");
}

#[test]
fn a_rule_of_the_watch_restricts_no_member_for_a_new_email() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    let member = session.sign_up("'maria@example.com'");
    let guest = session.sign_up("auth_method => 'anonymous'");
    session.run(
        r#"insert into gate.rules (name, condition, action, expires_at, wave_id)
           values ('Wave 1', 'email.matches("[0-9]{4}@")', 'restrict', now() + '1 day', 1)"#,
    );
    assert_eq!(
        session.one(&format!(
            "select gate.change_email('{member}', 'maria1987@example.com') ->> 'outcome'"
        )),
        "allow"
    );
    assert_eq!(
        session.one(&format!(
            "select gate.convert_user('{guest}', 'bot1234@example.com') ->> 'outcome'"
        )),
        "restrict"
    );
}

#[test]
fn the_watch_stops_the_part_of_a_wave_that_no_allow_rule_lets_in() {
    let cluster = Cluster::new();
    let admin = &mut under_attack(&cluster);
    admin.rule(r#"userMetadata.?name.orValue("").matches("^[a-zA-J]")"#, "allow");
    admin.run("select gate.protect(enforce => true); select gate.watch()");
    let outcome = |name: &str| {
        format!(r#"select gate.test_signup(user_metadata => '{{"name": "{name}"}}') ->> 'outcome'"#)
    };
    assert_eq!(
        [admin.one(&outcome("aKJhsdYUqw")), admin.one(&outcome("XkJHsdYUqw"))],
        ["allow", "restrict"]
    );
}
