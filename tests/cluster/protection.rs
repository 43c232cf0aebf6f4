//! The built-in rules, and `gate.protect()`. The traffic is synthetic.

use crate::harness::{Cluster, Session, read};
use crate::program;

const STATE: &str =
    "select count(*) filter (where not shadow), count(*) filter (where shadow) from gate.rules";
const ON_WAVE: &str = "select value from gate.settings where name = 'on_wave'";
const UNDO: &str = "select gate.undo(max(change)) ->> 'left' from gate.audit_log";

fn enforced(cluster: &Cluster, level: &str) -> Session {
    let mut session = cluster.connect();
    session.run(&format!("select gate.protect('{level}', enforce => true)"));
    session
}

/// Signs up `count` people, whose arguments may use their number `n`. Returns the outcomes' counts.
fn burst(session: &mut Session, count: usize, arguments: &str) -> String {
    session.one(&format!(
        "select string_agg(signups || ' ' || outcome, ', ' order by outcome) from (
             select gate.sign_up({arguments}) ->> 'outcome' as outcome, count(*) as signups
             from generate_series(1, {count}) as n group by 1
         ) as outcomes"
    ))
}

fn decider(session: &mut Session, arguments: &str) -> String {
    session.one(&format!(
        "select it ->> 'outcome', it ->> 'rule' from gate.test_signup({arguments}) as it"
    ))
}

fn age_everything(session: &mut Session, span: &str) {
    session.run(&format!(
        "update gate_internal.decision_log set decided_at = decided_at - interval '{span}';
         update gate_internal.signup_counts set decided_at = decided_at - interval '{span}';
         update gate.users set created_at = created_at - interval '{span}'"
    ));
}

#[test]
fn standard_stops_each_known_attack_and_tells_a_person_what_to_do() {
    let cluster = Cluster::new();
    let session = &mut enforced(&cluster, "standard");
    for (arguments, expected) in [
        ("'ada@gmail.com', phone => '+447911123456'", "allow|null"),
        ("'ada@duck.com'", "allow|null"),
        ("'ada@corp.local', 'sso'", "allow|null"),
        ("auth_method => 'anonymous'", "allow|null"),
        ("'ada@mailinator.com'", "reject|Throwaway email"),
        ("'ada@gmail.con'", "reject|Impossible email"),
        ("'ada@gmial.com'", "reject|Impossible email"),
        ("phone => '+19005550100'", "reject|Premium phone"),
        ("phone => '+4412345'", "reject|Impossible phone"),
    ] {
        assert_eq!(decider(session, arguments), expected, "{arguments}");
    }
    assert_eq!(
        burst(session, 40, "auth_method => 'otp', phone => '+12025550' || 100 + n"),
        "5 allow, 35 reject"
    );
    assert_eq!(
        burst(session, 100, "n || '@example.com', ip => '203.0.113.1'"),
        "20 allow, 80 restrict"
    );
    assert_eq!(burst(session, 10, "'ada+' || n || '@gmail.com'"), "3 allow, 7 restrict");
    let unexplained =
        "select count(*) from gate.rules where public_message is null or internal_message is null";
    assert_eq!(session.one(unexplained), "0");
    assert_eq!(session.run("select problem from gate.lint() where rule_name is not null"), [""; 0]);
}

#[test]
fn strict_adds_hosting_and_new_domains_and_spares_the_large_providers() {
    let cluster = Cluster::new();
    let session = &mut enforced(&cluster, "strict");
    assert!(session.take_notices().concat().contains("no table of networks"));
    session.run("select gate.import_ip_networks('203.0.113.0/24,14061,DigitalOcean')");
    assert_eq!(decider(session, "ip => '203.0.113.9'"), "restrict|Hosting network");
    // In the recipes, this restriction used to take the number from the rule that rejects it.
    assert_eq!(
        decider(session, "ip => '203.0.113.9', phone => '+19005550100'"),
        "reject|Premium phone"
    );
    assert_eq!(burst(session, 12, "n || '@' || n || '.fresh.example'"), "5 allow, 7 restrict");
    assert_eq!(burst(session, 12, "'user' || n || '@gmail.com'"), "12 allow");
    assert_eq!(burst(session, 12, "'user' || n || '@web.de'"), "12 allow");
    assert_eq!(session.run("select problem from gate.lint() where rule_name is not null"), [""; 0]);
}

#[test]
fn crowds_behind_one_address_are_never_rejected() {
    let cluster = Cluster::new();
    let session = &mut enforced(&cluster, "standard");
    let crowd = |name: &str, ip: &str| {
        format!("'{name}' || n || '@example.com', ip => '{ip}', email_verified => true")
    };
    assert_eq!(burst(session, 200, &crowd("proxied", "10.0.0.7")), "200 allow");
    assert_eq!(burst(session, 60, &crowd("pupil", "192.0.2.1")), "20 allow, 40 restrict");
    assert_eq!(
        burst(session, 60, "'bot' || n || '@example.com', ip => '192.0.2.2'"),
        "20 allow, 40 restrict"
    );
    age_everything(session, "25 hours");
    // The school's address is now known by its verified users, and the bots' is not.
    assert_eq!(burst(session, 200, &crowd("later", "192.0.2.1")), "200 allow");
    assert_eq!(burst(session, 60, &crowd("more", "192.0.2.2")), "20 allow, 40 restrict");
}

#[test]
fn a_stranger_who_keeps_typing_neighbouring_numbers_costs_an_hour_and_no_more() {
    let cluster = Cluster::new();
    let session = &mut enforced(&cluster, "standard");
    let victim = "auth_method => 'otp', phone => '+12025550999'";
    burst(session, 9, "auth_method => 'otp', phone => '+12025550' || 100 + n");
    assert_eq!(burst(session, 3, victim), "3 reject");
    age_everything(session, "61 minutes");
    assert_eq!(
        burst(session, 9, "auth_method => 'otp', phone => '+12025550' || 200 + n"),
        "5 allow, 4 reject"
    );
    assert_eq!(burst(session, 1, victim), "1 allow");
}

#[test]
fn only_an_allow_rule_exempts_and_no_rejection_is_softened() {
    let cluster = Cluster::new();
    let session = &mut enforced(&cluster, "standard");
    burst(session, 3, "'ada+' || n || '@gmail.com'");
    session.run("insert into gate.rules (name, condition, action) values ('Mine', 'ip == \"192.0.2.1\"', 'restrict')");
    let throwaway = "'a@mailinator.com', ip => '192.0.2.1'";
    assert_eq!(decider(session, throwaway), "reject|Throwaway email");
    session.run("update gate.rules set action = 'allow' where name = 'Mine'");
    assert_eq!(decider(session, throwaway), "allow|Mine");
    session.run("select gate.configure('default_action', 'reject')");
    assert_eq!(decider(session, "'ada+4@gmail.com'"), "reject|null");
    // An invitation lifts the waiting list's restriction, and not a rule's.
    session.run("select gate.configure('default_action', 'restrict')");
    assert_eq!(decider(session, "'ada+4@gmail.com'"), "restrict|Many aliases of one mailbox");

    session.run("select gate.move_rule('Throwaway email', before => 'Mine')");
    assert_eq!(decider(session, throwaway), "reject|Throwaway email");
    assert_eq!(session.one(UNDO), "0");
    assert_eq!(decider(session, throwaway), "allow|Mine");
}

#[test]
fn only_an_explicit_request_stops_enforcing_and_each_call_can_be_undone() {
    let cluster = Cluster::new();
    let admin = &mut cluster.connect_as("gate_admin");
    let mut exports = Vec::new();
    for (arguments, expected, on_wave) in [
        ("", "0|8", "alert"),
        ("enforce => true", "8|0", "restrict"),
        ("'strict'", "8|2", "restrict"),
        ("enforce => true", "10|0", "restrict"),
        ("'standard'", "8|0", "restrict"),
        ("enforce => false", "0|8", "alert"),
        ("'off'", "0|0", "alert"),
    ] {
        let before = admin.one("select gate.export_config()");
        admin.run(&format!("select gate.protect({arguments})"));
        assert_eq!([admin.one(STATE), admin.one(ON_WAVE)], [expected, on_wave], "{arguments}");
        exports.push((admin.one("select max(change) from gate.audit_log"), before));
        let rows = admin.one("select count(*) from gate.audit_log");
        if arguments != "'off'" {
            admin.run("select gate.protect()");
            assert_eq!(admin.one("select count(*) from gate.audit_log"), rows, "{arguments}");
        }
    }
    for (change, before) in exports.into_iter().rev() {
        assert_eq!(admin.one(&format!("select gate.undo({change}) ->> 'left'")), "0");
        assert_eq!(admin.one("select gate.export_config()"), before);
    }
    admin.run("select gate.configure('on_wave', 'alert'); select gate.protect(enforce => true)");
    assert_eq!([admin.one(STATE), admin.one(ON_WAVE)], ["8|0", "alert"]);
    admin.fails("select gate.protect('stern')", "22023", "unknown level");
    // A configuration that says nothing of the built-in rules leaves them at work.
    admin.run(r#"select gate.import_config('{"rules": []}')"#);
    assert_eq!(admin.one(STATE), "8|0");
}

#[test]
fn an_edited_or_deleted_rule_stays_so() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.run(
        "insert into gate.rules (name, condition, action) values ('Premium phone', 'false', 'log')",
    );
    session.run(
        "select gate.protect();
         delete from gate.rules where pack = 'aliases';
         update gate.rules set condition = replace(condition, '20', '99') where pack = 'flood';
         update gate.rules set enabled = false where pack = 'throwaway_email'",
    );
    let edits = "select count(*), count(*) filter (where condition like '%99%'), count(*) filter (where not enabled)
                 from gate.rules where pack is not null";
    for step in [
        "select gate.protect(enforce => true)",
        "select gate.protect('off'); select gate.protect()",
        "select gate.import_config(gate.export_config()); select gate.protect()",
    ] {
        session.run(step);
        assert_eq!(session.one(edits), "7|1|1", "{step}");
    }
    assert!(session.take_notices().concat().contains("\"Many aliases of one mailbox\""));
    session.run("delete from gate.rules where pack is not null; select gate.protect()");
    assert_eq!(session.one(edits), "8|0|0");
}

#[test]
fn after_an_upgrade_a_new_or_changed_rule_begins_in_shadow() {
    let cluster = Cluster::new();
    let session = &mut enforced(&cluster, "standard");
    session.run(
        "delete from gate.rules where pack = 'aliases';
         update gate.rules set http_code = 429 where pack = 'flood';
         insert into gate_internal.built_in_rules
         select pack, 2, position, level, name, condition || ' || phone == \"+12025550100\"', action, http_code,
             public_message, internal_message
         from gate_internal.built_in_rules where pack in ('aliases', 'flood', 'premium_phone');
         insert into gate_internal.built_in_rules
         values ('novel', 1, 99, 'standard', 'Novel', 'email == \"a@example.com\"', 'restrict', 403, 'Wait.', 'Why.')",
    );
    let advice = "select problem from gate.lint() where hint like 'Run signup-gate protect%'";
    assert_eq!(session.run(advice), ["this version has 2 new or changed built-in rules"]);
    session.run("select gate.protect()");
    assert_eq!(session.run(advice), [""; 0]);
    assert_eq!(
        session.run("select name from gate.rules where shadow order by 1"),
        ["Novel", "Premium phone (new)"]
    );
    assert_eq!(decider(session, "phone => '+19005550100'"), "reject|Premium phone");
    assert_eq!(decider(session, "phone => '+12025550100'"), "allow|null");

    let before = session.one("select gate.export_config()");
    session.run("select gate.protect(enforce => true)");
    assert_eq!(session.one(STATE), "8|0");
    assert_eq!(decider(session, "phone => '+12025550100'"), "reject|Premium phone");
    assert_eq!(session.one(UNDO), "0");
    assert_eq!(session.one("select gate.export_config()"), before);
}

#[test]
fn the_watch_s_rules_follow_the_switch() {
    let cluster = Cluster::new();
    let admin = &mut crate::waves::under_attack(&cluster);
    let wave_rules = "select shadow from gate.rules where wave_id is not null";
    admin.run("select gate.protect(); select gate.watch()");
    assert_eq!(admin.run(wave_rules), ["t"]);
    admin.run("select gate.protect(enforce => true)");
    assert_eq!(admin.run(wave_rules), ["f"]);
    assert_eq!(admin.one(UNDO), "0");
    assert_eq!(admin.run(wave_rules), ["t"]);
    admin.run("select gate.configure('on_wave', 'restrict'); select gate.watch(); select gate.protect('off')");
    assert_eq!(admin.run(wave_rules), ["f"]);
    admin.run("select gate.configure('on_wave', null); select gate.protect('off')");
    assert_eq!(admin.run(wave_rules), [""; 0]);
}

#[test]
fn standard_leaves_ordinary_traffic_alone() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.run(&read("examples/demo/people.sql"));
    session.run(&read("bench/protection.sql"));
    crate::waves::import(session, "select synthetic.ordinary(4000, '1 day')");
    session.run("select gate.protect()");
    let stopped = "select sum(signups) filter (where action = 'reject') <= 4, sum(signups) <= 20 from gate.rule_report()";
    assert_eq!(session.one(stopped), "t|t");
}

#[test]
fn doctor_says_when_nothing_is_protected() {
    let cluster = Cluster::new();
    let run = |arguments: &[&str]| {
        let (is_done, printed) = program::run(&cluster, &[], arguments, b"");
        assert!(is_done || arguments == ["doctor"], "{printed}");
        printed
    };
    cluster.connect().run("select gate.create_api_key('app')");
    assert!(run(&["doctor"]).contains("Nothing is protected"));
    assert!(run(&["protect"]).contains("Throwaway email: reject, in shadow"));
    assert!(run(&["doctor"]).contains("is in shadow, so everyone is let in"));
    assert!(run(&["protect", "--enforce"]).contains("8 live, 0 in shadow"));
    assert!(run(&["protect"]).contains("Nothing was changed."));
    assert!(!run(&["doctor"]).contains("Nothing is protected"));
}

#[test]
fn a_member_of_a_closed_site_cannot_change_to_what_a_built_in_rule_rejects() {
    let cluster = Cluster::new();
    let session = &mut enforced(&cluster, "standard");
    let member = session.sign_up("'old@acme.com'");
    session.run("select gate.configure('default_action', 'reject')");
    session.rule("hasInvite", "allow");
    let outcomes = ["x@mailinator.com", "new@acme.com"].map(|email| {
        session.one(&format!("select gate.change_email('{member}', '{email}') ->> 'outcome'"))
    });
    assert_eq!(outcomes, ["reject", "allow"]);
    assert_eq!(
        session.one("select count(*) from gate.lint() where problem like '%check no newcomer%'"),
        "1"
    );
}

#[test]
fn undoing_restores_a_chosen_on_wave_and_takes_the_waves_rules_along() {
    let cluster = Cluster::new();
    let session = &mut crate::waves::under_attack(&cluster);
    session.run("select gate.protect(enforce => true)");
    let change = session.one("select max(change) from gate.audit_log");
    session.run("select gate.watch()");
    assert_eq!(session.one("select count(*) > 0 from gate.rules where wave_id is not null"), "t");
    session.run(&format!("select gate.undo({change})"));
    assert_eq!(session.one(STATE), "0|0");

    session.run("select gate.configure('on_wave', 'alert')");
    session.run("select gate.configure('on_wave', 'restrict')");
    session.run(UNDO);
    session.run("select gate.protect(enforce => true)");
    assert_eq!(session.one(ON_WAVE), "alert");
}

#[test]
fn an_admins_rules_stay_live_and_keep_their_names() {
    let cluster = Cluster::new();
    let session = &mut enforced(&cluster, "strict");
    session.run(
        r#"update gate.rules set public_message = 'Edited.' where pack = 'new_domain';
           select gate.protect('standard');
           update gate.rules set shadow = false;
           select gate.protect();
           select gate.import_config('{"rules": [{"name": "Throwaway email", "condition": "isDisposableEmail", "action": "log"}]}')"#,
    );
    assert_eq!(session.one(STATE), "10|0");
    assert_eq!(decider(session, "'a@mailinator.com'"), "reject|Throwaway email (built in)");
}
