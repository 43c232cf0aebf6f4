//! What support staff call: finding attempts, letting someone in, and notes.

use std::thread;

use crate::harness::{Cluster, Session};

fn decided(session: &mut Session, arguments: &str) -> String {
    session.one(&format!("select trace ->> 'outcome', trace ->> 'decided_by' from gate.test_signup({arguments}) as trace"))
}

#[test]
fn attempts_are_found_by_any_spelling_with_their_reasons() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.run(
        "insert into gate.rules (name, condition, action, public_message) values ('Plus', 'email.contains(\"+\")', 'reject', 'No.');
         select gate.configure('phone_region', 'GB')",
    );
    let ada = session.sign_up("'a.da@gmail.com', phone => '+447400123456'");
    session.run(&format!(
        "select gate.change_email('{ada}', 'ad.a+x@googlemail.com'); select gate.ban_user('{ada}')"
    ));
    session.run("select gate.sign_up('ada@gmail.com'), gate.configure('default_action', 'reject'), gate.sign_up('bo@gmail.com')");
    let reviewer = &mut cluster.connect_as("gate_reviewer");
    let mut found = |text: &str| {
        reviewer.run(&format!("select email, decided_by, rule_name, left(public_message, 8) from gate.find_attempts('{text}')"))
    };
    let attempts = [
        "ada@gmail.com|ban|null|Your sig",
        "ad.a+x@googlemail.com|rule|Plus|No.",
        "a.da@gmail.com|default|null|null",
    ];
    assert_eq!(found(" ADA+y@gmail.com"), attempts);
    assert_eq!(found("07400 123456"), attempts[1..]);
    assert_eq!(found("bo@gmail.com"), ["bo@gmail.com|default|null|Your sig"]);
    assert_eq!([found(""), found("%")], [[""; 0]; 2]);
}

#[test]
fn an_exception_passes_all_but_bans_and_the_rules_on_another_contact() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.rule("isDisposableEmail || phoneType == 'premium_rate'", "reject");
    session.rule("hasInvite", "allow");
    session.run(
        "select gate.configure('default_action', 'reject'), gate.let_in('Kim@mailinator.com')",
    );
    for (arguments, expected) in [
        ("'kim+x@mailinator.com'", "allow|exception"),
        ("'kim@mailinator.com', phone => '+14155550142'", "allow|exception"),
        ("'kim@mailinator.com', phone => '+19005550142'", "reject|rule"),
        ("'other@mailinator.com'", "reject|rule"),
    ] {
        assert_eq!(decided(session, arguments), expected, "{arguments}");
    }
    session.run("select gate.let_in('+1 900 555 0142')");
    assert_eq!(
        decided(session, "'kim@mailinator.com', phone => '+19005550142'"),
        "allow|exception"
    );
    assert_eq!(decided(session, "'eve@mailinator.com', phone => '+19005550142'"), "reject|rule");

    let kim = session.sign_up("'kim@mailinator.com'");
    assert_eq!(session.one("select decided_by from gate.decisions"), "exception");
    let change = format!("select gate.change_email('{kim}', 'next@mailinator.com') ->> 'outcome'");
    assert_eq!(session.one(&change), "reject");
    session.run(&format!("select gate.ban_user('{kim}'), gate.let_in('kim@mailinator.com')"));
    assert_eq!(decided(session, "'kim+2@mailinator.com'"), "reject|ban");
}

#[test]
fn an_exception_is_for_one_sign_up_however_many_race_or_ask() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.run("select gate.configure('default_action', 'reject'), gate.let_in('kim@a.com'), gate.let_in('kim+x@a.com')");
    thread::scope(|scope| {
        for number in 0..20 {
            let cluster = &cluster;
            scope.spawn(move || cluster.connect().sign_up(&format!("'kim+{number}@a.com'")));
        }
    });
    assert_eq!(session.one("select count(*) from gate.users"), "1");
    assert_eq!(session.run("select state from gate.invites"), ["used up"]);
}

#[test]
fn an_exception_is_reserved_by_the_hook_and_is_revoked_and_erased_as_an_invitation() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.rule("phone != ''", "reject");
    let id = session.one("select gen_random_uuid()");
    let hook = format!(
        r#"select gate.hook_evaluate_signup('{{"user": {{"id": "{id}", "phone": "14155550142"}}}}') ? 'error'"#
    );
    session.run("select gate.revoke_invite(gate.let_in('+14155550142'))");
    assert_eq!(session.one(&hook), "t");
    session.run("select gate.let_in('+14155550142', 'Rang from 4155550142')");
    assert_eq!([session.one(&hook), session.one(&hook)], ["f", "f"]);
    let text = format!(
        r#"select gate.hook_evaluate_message('{{"user": {{"id": "{id}", "phone": "14155550142"}}, "sms": {{}}}}')"#
    );
    assert_eq!(session.one(&text), "{}");
    session.run(&format!("select gate.register_user('{id}', phone => '+14155550142')"));
    assert_eq!(
        [session.one(&text), session.one(&format!("select gate.is_held('{id}')"))],
        ["{}", "f"]
    );
    session.run(&format!("select gate.delete_user('{id}')"));
    assert_eq!(session.one(&hook), "t");
    let traces = "select count(*) from (select invites::text from gate.invites union all select audit_log::text from gate.audit_log)
                  as stored (text) where text like '%4155550142%'";
    assert_eq!(session.one(traces), "0");
}

#[test]
fn an_admin_can_keep_letting_in_to_admins() {
    let cluster = Cluster::new();
    let [admin, reviewer] =
        &mut ["gate_admin", "gate_reviewer"].map(|role| cluster.connect_as(role));
    reviewer.run("select gate.let_in('a@a.com')");
    reviewer.fails("select gate.let_in('nobody')", "22023", "no whole email or phone");
    admin.run("select gate.configure('reviewers_can_let_in', 'off'), gate.let_in('b@a.com')");
    reviewer.fails("select gate.let_in('c@a.com')", "42501", "only an admin");
    assert_eq!(
        [admin, reviewer].map(|session| session.one("select gate.can_let_in()")),
        ["t", "f"]
    );
}

#[test]
fn an_invalid_attempt_is_found_by_its_valid_contact_and_erased_with_its_user() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.run(
        r#"select gate.sign_up('Pat+1@example.com', phone => '+1 415 CALL 100');
           select gate.hook_evaluate_signup('{"user": {"email": "pat@example.com", "phone": 5}}');
           select gate.sign_up('no address', phone => '+14155550142')"#,
    );
    let found = |contact: &str| format!("select decided_by from gate.find_attempts('{contact}')");
    assert_eq!(session.run(&found("pat@example.com")), ["invalid_input"; 2]);
    assert_eq!(session.run(&found("+14155550142")), ["invalid_input"]);
    let pat = session.sign_up("'pat@example.com', phone => '+14155550142', email_verified => true");
    session.run(&format!("select gate.delete_user('{pat}')"));
    assert_eq!(
        session
            .one("select count(coalesce(email, phone, contact)) from gate_internal.decision_log"),
        "0"
    );
}

#[test]
fn letting_in_approves_only_the_very_account_and_waives_no_rule_on_its_other_contact() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.rule(r#"emailDomain == "bad.example" || phoneType == "premium_rate""#, "reject");
    for (email, phone) in
        [("ada@bad.example", ""), ("ada+x@bad.example", ""), ("bo@bad.example", "+19005551299")]
    {
        let id = session.one("select gen_random_uuid()");
        let event = serde_json::json!({"user": {"id": id, "email": email, "phone": phone}});
        session.run(&format!(
            "select gate.hook_evaluate_signup('{event}'); select gate.register_user('{id}', '{email}', nullif('{phone}', ''))"
        ));
    }
    let free =
        "select string_agg(email, ' ' order by email) from gate.user_standing where not is_held";
    session.run("select gate.let_in('Ada@bad.example'); select gate.let_in('bo@bad.example')");
    assert_eq!(session.one(free), "ada@bad.example");
    session.run("select gate.let_in('+19005551299')");
    assert_eq!(session.one(free), "ada@bad.example bo@bad.example");
    assert_eq!(session.one("select count(*) from gate.invites where state = 'live'"), "0");
}

#[test]
fn letting_someone_in_again_keeps_the_earlier_note() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    for note in ["'Ticket 1'", "'Ticket 1'", "null", "'Ticket 2'"] {
        session.run(&format!("select gate.let_in('kim@example.com', {note})"));
    }
    assert_eq!(session.one("select note from gate.invites"), "Ticket 1\nTicket 2");
}

#[test]
fn letting_in_someone_who_waits_for_review_points_to_approval() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.rule("true", "restrict");
    session.run("select gate.sign_up('kim@example.com'); select gate.let_in('Kim@example.com')");
    assert!(session.take_notices().concat().contains("waits for review, and stays restricted"));
}

#[test]
fn a_note_is_erased_with_its_user_and_a_name_cannot_be_assumed() {
    let cluster = Cluster::new();
    let server = &mut cluster.connect();
    let ada = server.sign_up("'ada@a.com'");
    server.run("select gate.set_console_url('https://a.com')");
    let link = server.one("select split_part(gate.create_console_link('Boss', true), '#', 2)");
    let reviewer = &mut cluster.connect_as("gate_reviewer");
    reviewer.run(&format!(
        "set gate.console_session = '{link}'; select gate.add_note('{ada}', 'Phoned.')"
    ));
    let history = format!("select actor, action, note from gate.user_history('{ada}')");
    assert_eq!(reviewer.run(&history), ["gate_reviewer|note|Phoned."]);
    server.run(&format!("select gate.delete_user('{ada}')"));
    assert_eq!(
        server.one("select count(*) from gate.audit_log where after::text like '%Phoned%'"),
        "0"
    );
}

#[test]
fn a_sign_up_spends_each_exception_that_it_passes_by() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.run("select gate.configure('default_action', 'reject'), gate.let_in('kim@a.com'), gate.let_in('+14155550142')");
    session.sign_up("'kim@a.com', phone => '+14155550142'");
    assert_eq!(decided(session, "'eve@a.com', phone => '+14155550142'"), "reject|default");

    session.run(
        r#"select gate.let_in('bo@a.com'), gate.let_in('+14155550143');
           select gate.hook_evaluate_signup('{"user": {"email": "bo@a.com", "phone": "14155550143"}}');
           select gate.register_user(gen_random_uuid(), 'bo@a.com', phone => '+14155550143')"#,
    );
    assert_eq!(session.one("select count(user_id) from gate.invite_uses"), "4");
}

#[test]
fn a_member_who_was_let_in_changes_their_contacts_as_any_other() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.rule("isDisposableEmail && phoneCountry == 'US'", "reject");
    session.run("select gate.configure('default_action', 'reject'), gate.let_in('+14155550142'), gate.let_in('kim.lee@gmail.com')");
    let by_phone = session.sign_up("phone => '+14155550142', auth_method => 'otp'");
    let by_email = session.sign_up("'kimlee@gmail.com', email_verified => true");
    for (user, email, outcome) in [
        (&by_phone, "a@mailinator.com", "reject"),
        (&by_phone, "a@example.com", "allow"),
        (&by_email, "kim@example.com", "allow"),
    ] {
        let change = format!("select gate.change_email('{user}', '{email}') ->> 'outcome'");
        assert_eq!(session.one(&change), outcome, "{email}");
    }
    session.run(&format!("select gate.delete_user('{by_email}')"));
    assert_eq!(
        session.run("select after from gate.audit_log where after::text like '%kim%'"),
        [""; 0]
    );
}

#[test]
fn someone_who_was_let_in_is_told_what_still_stops_them_and_is_no_likely_fake() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.run("select gate.protect(enforce => true), gate.let_in('kim@mailinator.com')");
    session.run("select gate.sign_up('kim@mailinator.com', phone => '+19005550142')");
    assert_eq!(session.one("select rule_name from gate.decisions"), "Premium phone");
    session.sign_up("'kim@mailinator.com'");
    assert_eq!(session.run("select email from gate.likely_fakes()"), [""; 0]);
}

#[test]
fn an_import_does_not_hide_from_lint_that_attempts_name_their_country() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.rule("countryCode == 'KP'", "reject");
    let findings =
        "select count(*) from gate.lint() where problem like 'a rule reads countryCode%'";
    assert_eq!(session.one(findings), "1");
    session.run("select gate.sign_up('a@a.com', country_code => 'KP')");
    session.run("select gate.import_history(jsonb_build_array(jsonb_build_object('email', 'b@a.com', 'created_at', now())))");
    assert_eq!(session.one(findings), "0");
}

#[test]
fn a_replay_spares_whoever_was_let_in_and_knows_no_ban_that_came_later() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.run("select gate.protect(enforce => true), gate.let_in('kim@mailinator.com')");
    session.sign_up("'kim@mailinator.com'");
    assert_eq!(session.one("select sum(signups) from gate.rule_report()"), "0");
    assert_eq!(session.one("select count(*) from gate.backtest('true', 'allow')"), "0");

    let bot = session.sign_up("'bot@bad.example'");
    session.run(&format!("select gate.ban_user('{bot}'); select gate.sign_up('bot@bad.example')"));
    assert_eq!(
        session.run("select email, outcome_was from gate.backtest('true')"),
        ["bot@bad.example|allow"]
    );
}

#[test]
fn letting_in_frees_the_account_that_was_made_despite_a_rejection_and_no_other() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.run(
        "select gate.protect(enforce => true);
         select gate.follow_account(jsonb_build_object('id', id, 'is_new', true, 'events', jsonb_build_array(jsonb_build_object(
             'user', jsonb_build_object('id', id, 'email', email), 'metadata', jsonb_build_object('time', now())))))
         from unnest('{kim@mailinator.com,eve@mailinator.com}'::text[]) as email, cast(md5(email) as uuid) as id",
    );
    let queue = "select email from gate.review_queue order by 1";
    assert_eq!(session.run(queue).len(), 2);
    cluster.connect_as("gate_reviewer").run("select gate.let_in('kim@mailinator.com')");
    assert_eq!(session.run(queue), ["eve@mailinator.com"]);
    assert_eq!(decided(session, "'kim+2@mailinator.com'"), "reject|rule");
}

#[test]
fn lifting_a_ban_tells_of_another_that_keeps_the_person_out() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    let first = session.sign_up("'bo@gmail.com', email_verified => true");
    session.run(&format!("select gate.ban_user('{first}'); select gate.delete_user('{first}')"));
    let second = session.one("select gen_random_uuid()");
    session.run(&format!("select gate.register_user('{second}', 'bo@gmail.com')"));
    let lift = |id: &str| {
        let mut psql = cluster.client("psql");
        let said = psql.args(["-Xc", &format!("select gate.unban_user('{id}')")]).output().unwrap();
        String::from_utf8(said.stderr).unwrap()
    };
    assert!(lift(&first).contains(&format!("gate.unban_user('{second}')")));
    assert_eq!(lift(&second), "");
}
