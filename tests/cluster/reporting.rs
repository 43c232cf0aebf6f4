//! The report. The traffic is synthetic.

use crate::harness::{Cluster, Session, read};
use crate::program;
use crate::waves::{import, under_attack};

fn result(session: &mut Session, rule: &str) -> String {
    session.one(&format!(
        "select shadow, signups, verified, approved, banned from gate.rule_report() where rule_name = '{rule}'"
    ))
}

#[test]
fn it_counts_history_shadow_and_decisions_once_each_with_what_became_of_the_users() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    let aliases = "Many aliases of one mailbox";
    import(
        session,
        "select jsonb_build_object('user_id', n::text, 'email', 'ada+' || n || '@example.com',
             'created_at', now() - interval '10 days' + n * interval '1 day' - interval '1 hour',
             'verified_at', case when n = 5 then now() - interval '1 day' end)
         from generate_series(1, 6) as n",
    );
    session.run("select gate.protect(), gate.ban_user(gate.user_id('6'))");
    // The first three are before the week, and still count towards the others.
    assert_eq!(result(session, aliases), "t|3|1|0|1");
    assert_eq!(result(session, "Throwaway email"), "t|0|0|0|0");

    session
        .run("select gate.sign_up('bo+' || n || '@example.com') from generate_series(1, 4) as n");
    assert_eq!(result(session, aliases), "t|4|1|0|1");
    session.run("select gate.protect(enforce => true)");
    let approved = session.sign_up("'bo+5@example.com'");
    session.run("select gate.sign_up('bo+6@example.com'), gate.sign_up('a@mailinator.com'), gate.sign_up('ada+7@example.com')");
    session.run(&format!("select gate.approve_user('{approved}')"));
    assert_eq!(result(session, aliases), "f|7|1|1|1");
    assert_eq!(result(session, "Throwaway email"), "f|1|0|0|0");
    let mistakes = format!(
        "select rule -> 'decided', jsonb_path_query_array(rule, '$.likely_mistakes[*].email')
         from jsonb_array_elements(gate.report() -> 'rules') as rule where rule ->> 'rule_name' = '{aliases}'"
    );
    assert_eq!(session.one(&mistakes), r#"3|["bo+5@example.com", "ada+5@example.com"]"#);

    // What a rule would have done follows an edit. What it did stays, even once it is deleted.
    session.run("update gate.rules set condition = 'false' where pack = 'aliases'");
    assert_eq!(result(session, aliases), "f|3|0|1|0");
    session.run("delete from gate.rules where pack = 'aliases'");
    // With no rule to replay, the sign-up that it matched in shadow is counted from the log.
    assert_eq!(result(session, aliases), "f|4|0|1|0");
    session.fails("select gate.rule_report('-1 day')", "22023", "negative");
}

#[test]
fn each_command_in_the_report_deals_with_what_it_counts() {
    let cluster = Cluster::new();
    let admin = &mut under_attack(&cluster);
    import(
        admin,
        "select jsonb_build_object('user_id', n::text, 'created_at', now() - n * interval '9 hours',
             'email', case when n <= 4 then 'o''neil' || n || '@mailinator.com' else 'a.da+' || n || '@gmail.com' end)
         from generate_series(1, 9) as n",
    );
    admin.run("select gate.protect()");
    let report = || {
        let (is_done, printed) = program::run(&cluster, &[], &["report", "--since", "week"], b"");
        assert!(is_done, "{printed}");
        printed
    };
    let printed = report();
    for expected in [
        "Nothing is protected yet",
        "ATTACK since",
        "throwaway address: 4, such as at mailinator.com",
        "protect --enforce",
    ] {
        assert!(printed.contains(expected), "{expected}: {printed}");
    }
    let sharing = admin.one("select gate.report() #> '{shared_mailboxes,users}'");
    assert_eq!(admin.one("select count(*) from gate.matching_users('isDuplicateEmail')"), sharing);
    let commands =
        printed.lines().filter(|line| line.ends_with(';')).filter_map(|line| line.split_once(": "));
    assert!(commands.map(|(_, command)| admin.run(command)).count() >= 7, "{printed}");
    let printed = report();
    assert!(!printed.contains("ATTACK"), "{printed}");
    for expected in ["throwaway address: 0", "another user: 0"] {
        assert!(printed.contains(expected), "{expected}: {printed}");
    }
}

#[test]
fn a_wave_that_the_watch_has_stopped_still_shows_how_to_clean_up() {
    let cluster = Cluster::new();
    cluster.connect().run(&read("examples/demo/people.sql"));
    let admin = &mut cluster.connect_as("gate_admin");
    admin.run("select setseed(0.1)");
    import(
        admin,
        "select synthetic.people(3000, '28 days') union all select synthetic.bots(600, '72 hours')",
    );
    admin.run("select gate.configure('on_wave', 'restrict'); select gate.watch()");
    let (_, printed) = program::run(&cluster, &[], &["waves"], b"");
    assert!(printed.contains("STOPPED by the watch's rule \"Wave 1\""), "{printed}");
    let command = printed.lines().find_map(|line| line.trim().strip_prefix("clean up:")).unwrap();
    admin.run(command);
    assert_eq!(admin.one("select count(*) between 560 and 610 from gate.review_queue"), "t");
}

#[test]
fn the_report_leads_to_the_users_who_got_in_before_a_rule_was_live() {
    let cluster = Cluster::new();
    let admin = &mut cluster.connect();
    admin.run("select gate.sign_up(n || '@example.com', ip => '203.0.113.7') from generate_series(1, 30) as n");
    admin.run("select gate.protect(enforce => true)");
    let report = || program::run(&cluster, &[], &["report"], b"").1;
    let printed = report();
    assert!(printed.contains("Flood from one IP address: 10\n"), "{printed}");
    let command = printed.lines().find_map(|line| line.trim().strip_prefix("clean up:")).unwrap();
    assert_eq!(admin.one(command), "10");
    assert!(!report().contains("still in"));
}

#[test]
fn the_likely_fakes_spare_a_mailboxes_verified_owner_and_approved_users() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    let [_, owner, approved, _] =
        ["vic.tim+squat@gmail.com", "victim@gmail.com", "a@mailinator.com", "b@mailinator.com"]
            .map(|email| session.sign_up(&format!("'{email}'")));
    session.run(&format!(
        "select gate.verify_email('{owner}', 'victim@gmail.com'), gate.restrict_user('{approved}'), gate.approve_user('{approved}')"
    ));
    assert_eq!(
        session.run("select email, reason from gate.likely_fakes() order by 1"),
        ["b@mailinator.com|throwaway", "vic.tim+squat@gmail.com|alias"]
    );
}

#[test]
fn one_person_counts_once_after_retries_and_after_the_rules_action_is_edited() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.run(
        r#"insert into gate.rules (name, condition, action) values ('Acme', 'emailDomain == "acme.com"', 'restrict');
           select gate.hook_evaluate_signup('{"user": {"email": "a@acme.com"}}') from generate_series(1, 5)"#,
    );
    assert_eq!(result(session, "Acme"), "f|1|0|0|0");
    session.run("update gate.rules set action = 'reject'");
    assert_eq!(result(session, "Acme"), "f|1|0|0|0");
}

#[test]
fn a_rule_on_the_country_needs_no_address_where_the_server_passes_the_country() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.rule(r#"countryCode == "AQ""#, "reject");
    let rules_on_ip = "select jsonb_array_length(gate.report() -> 'rules_on_ip')";
    session.sign_up("'ada@example.com', country_code => 'GB'");
    assert_eq!(session.one(rules_on_ip), "0");
    session.sign_up("'bob@example.com'");
    assert_eq!(session.one(rules_on_ip), "1");
}
