//! A user's state has one owner, whichever way they come, go or are reviewed.

use std::thread;

use serde_json::{Value, json};

use crate::harness::{Cluster, Dice, Session};
use crate::undoing::{change, undo};

const ADA: &str = "00000000-0000-4000-8000-00000000000a";
const BOB: &str = "00000000-0000-4000-8000-00000000000b";

fn hook(session: &mut Session, event: Value) -> String {
    session.one(&format!("select gate.hook_evaluate_signup('{event}')"))
}

fn import_statement(row: Value) -> String {
    format!(
        "select gate.import_history(jsonb_build_array(jsonb_build_object('created_at', now()) || '{row}'))"
    )
}

fn decided_by(session: &mut Session, arguments: &str) -> String {
    session.one(&format!("select gate.test_signup({arguments}) ->> 'decided_by'"))
}

/// Whether the user is held, whether they are banned, and what they are told.
fn standing(session: &mut Session, id: &str) -> String {
    session.one(&format!(
        "select gate.is_held('{id}'), result ->> 'is_banned', result ->> 'public_message'
         from gate.get_user('{id}', include_anonymous => true) as result"
    ))
}

fn events(session: &mut Session) -> Vec<String> {
    session.run("select type from gate.take_events('all', lease => '1 hour')")
}

/// Lets that much time pass for the attempts that wait for their users, and purges.
fn age_attempts(session: &mut Session, days: u32) {
    session.run(&format!(
        "update gate_internal.holds
         set decided_at = decided_at - interval '{days} days', expires_at = expires_at - interval '{days} days';
         select gate.purge()"
    ));
}

#[test]
fn an_import_applies_what_the_hook_decided() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.rule("emailDomain == 'odd.example'", "restrict");
    hook(session, json!({"user": {"id": ADA, "email": "ada@odd.example"}}));
    hook(session, json!({"user": {"email": "bob@odd.example"}}));
    hook(session, json!({"user": {"email": "old@odd.example"}}));
    for row in [
        json!({"user_id": ADA, "email": "ada@odd.example"}),
        json!({"user_id": BOB, "email": "bob@odd.example"}),
        // A stranger has typed this user's address, long after the user signed up.
        json!({"user_id": 7, "email": "old@odd.example", "created_at": "2020-01-01"}),
    ] {
        session.run(&import_statement(row));
    }
    assert_eq!(session.run("select id from gate.review_queue"), [ADA, BOB]);
    let token = session.token(ADA);
    session.fails(&format!("select gate.verify_token('{token}')"), "28000", "");
    assert_eq!(session.run("select user_id from gate.decisions order by id"), [ADA, BOB, "null"]);
}

#[test]
fn an_import_beside_a_deletion_brings_nobody_back() {
    for is_restricted in [true, false] {
        let cluster = Cluster::new();
        let server = &mut cluster.connect();
        server.run("select gate.configure('log_decisions', 'off')");
        let id = server.sign_up("'ada@example.com'");
        if is_restricted {
            server.run(&format!("select gate.restrict_user('{id}')"));
        }
        server.run(&format!("begin; select gate.delete_user('{id}')"));
        let import = import_statement(json!({"user_id": id, "email": "ada@example.com"}));
        thread::scope(|scope| {
            scope.spawn(|| cluster.connect().run(&import));
            cluster.wait_until_blocked();
            server.run("commit");
        });
        let left = "select (select count(*) from gate.users), count(email) from gate.decisions";
        assert_eq!(server.one(left), "0|0");
    }
}

#[test]
fn a_former_users_token_does_not_sign_in_as_the_ids_next_owner() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    for (number, parting) in [
        "select",
        "select gate.revoke_tokens(ID)",
        "select gate.delete_user(ID)",
        "select gate.change_email(ID, 'moved@example.com'), gate.delete_user(ID)",
        "select gate.ban_user(ID)",
    ]
    .into_iter()
    .enumerate()
    {
        let id = session.one(&format!("select gate.user_id('{number}')"));
        session.run(&format!("select gate.register_user('{id}', 'former{number}@example.com')"));
        let former = session.token(&id);
        session.run(&parting.replace("ID", &format!("'{id}'")));
        session.run(&format!(
            "select gate.release_user_id('{id}'), gate.release_user_id('{id}'), gate.register_user('{id}', 'next@example.com')"
        ));
        session.fails(&format!("select gate.verify_token('{former}')"), "28000", "revoked");
        let next = session.token(&id);
        assert_eq!(session.one(&format!("select gate.verify_token('{next}') ->> 'sub'")), id);
    }
    session.run(&format!("select gate.release_user_id('{ADA}'), gate.register_user('{ADA}')"));
    assert_eq!(
        session.one(&format!("select tokens_revoked_at from gate.users where id = '{ADA}'")),
        "null"
    );
}

#[test]
fn a_shortened_ban_ends_and_leaves_the_user_as_they_were() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    let [free, waiting] =
        ["'a@example.com'", "'b@example.com'"].map(|email| session.sign_up(email));
    session.run(&format!(
        "select gate.restrict_user('{waiting}', 'Soon.');
         select gate.ban_user(id, 'Banned for good') from gate.users;
         select gate.ban_user(id, until => now() + '1 day') from gate.users;
         update gate.users set banned_until = now()"
    ));
    assert_eq!(
        [standing(session, &free), standing(session, &waiting)],
        ["f|false|null", "t|false|Soon."]
    );
}

#[test]
fn a_user_who_is_registered_again_during_their_own_ban_is_free_when_it_ends() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    let register = format!("select gate.register_user('{ADA}', 'ada@example.com')");
    session.run(&format!(
        "{register}; select gate.ban_user('{ADA}', until => now() + '1 day'), gate.delete_user('{ADA}'); {register}"
    ));
    assert_eq!(standing(session, ADA), "t|true|null");
    session.run("update gate.users set banned_until = now()");
    assert_eq!(standing(session, ADA), "f|false|null");
}

#[test]
fn restricting_a_banned_user_leaves_the_bans_reason() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    let id = session.sign_up("'a@example.com'");
    session.run(&format!(
        "select gate.ban_user('{id}', 'No.', 'Spam.'), gate.restrict_user('{id}', 'Soon.', 'Odd.')"
    ));
    assert_eq!(
        [standing(session, &id), session.one("select internal_message from gate.bans")],
        ["t|true|No.", "Spam."]
    );
    // Programs that read the table see a permanent ban where they always have.
    assert_eq!(
        session.one(
            "select restricted_at is not null, public_message, internal_message from gate.users"
        ),
        "t|No.|Spam."
    );
}

#[test]
fn nobody_is_approved_who_never_waited() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    let id = session.sign_up("'a@example.com'");
    session.run(&format!(
        "select gate.subscribe('all'), gate.ban_user('{id}', until => now() + '1 day')"
    ));
    session.run(&format!("select gate.ban_user('{id}')"));
    session.run(&format!("select gate.approve_user('{id}')"));
    assert_eq!(events(session), ["user.banned", "user.banned", "user.unbanned"]);
}

#[test]
fn a_ban_covers_the_verified_email_that_its_user_is_registered_again_with() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.run(&format!(
        "select gate.register_user('{ADA}', 'first@example.com'), gate.ban_user('{ADA}'), gate.delete_user('{ADA}'),
             gate.register_user('{ADA}', 'second@example.com', email_verified => true)"
    ));
    assert_eq!(decided_by(session, "'second@example.com'"), "ban");
}

#[test]
fn undoing_an_approval_bans_the_email_of_the_users_earlier_account_again() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.run(&format!(
        "select gate.register_user('{ADA}', 'first@example.com'), gate.ban_user('{ADA}'), gate.delete_user('{ADA}'),
             gate.register_user('{ADA}', 'second@example.com')"
    ));
    let approval = change(session, &format!("select gate.approve_user('{ADA}')"));
    assert_eq!(decided_by(session, "'first@example.com'"), "default");
    assert_eq!(
        [undo(session, &approval), decided_by(session, "'first@example.com'")],
        ["1|0", "ban"]
    );
}

fn by_github(subject: &str, email: &str) -> Value {
    json!({"user": {"email": email, "app_metadata": {"provider": "github"}, "user_metadata": {"sub": subject}}})
}

#[test]
fn a_ban_covers_an_imported_users_identity() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    hook(session, json!({"user": {"id": BOB, "identities": [{"provider": "github", "id": "8"}]}}));
    let imported = |id: Value, subject: &str| {
        import_statement(
            json!({"user_id": id, "auth_method": "oauth", "oauth_provider": "github", "user_metadata": {"sub": subject}}),
        )
    };
    session.run(&imported(ADA.into(), "7"));
    session.run(&import_statement(json!({"user_id": BOB})));
    // The first user may have written this one's id into their own metadata.
    session.run(&imported("owner".into(), "7"));
    session.run(&format!("select gate.ban_user('{ADA}'), gate.ban_user('{BOB}')"));
    for subject in ["7", "8"] {
        assert_ne!(hook(session, by_github(subject, "fresh@example.com")), "{}", "{subject}");
    }
    assert_eq!(session.one("select gate.link_identity(id, 'github', '7'), gate.is_held(id) from gate.user_id('owner') as id"), "|f");
}

#[test]
fn a_banned_address_is_no_way_in_as_a_further_verified_email() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    let eve = session.sign_up("'eve@example.com'");
    let alias = json!({"user": {"id": BOB, "email": "eve+bob@example.com"}});
    session.run(&format!("select gate.hook_after_user_created('{alias}'), gate.ban_user('{eve}'), gate.delete_user('{eve}')"));
    let event = json!({"user": {"id": ADA, "email": "clean@example.com", "verified_emails": ["Eve+2@example.com"]}});
    assert_ne!(hook(session, event.clone()), "{}");
    assert_ne!(session.one(&format!("select gate.hook_evaluate_change('{event}')")), "{}");
    session.run(&format!("select gate.hook_after_user_created('{event}')"));
    assert_eq!(standing(session, ADA), "t|true|null");

    // A member who had the mailbox before the ban stays a member.
    let verified = json!({"user": {"id": BOB, "email": "eve+bob@example.com", "verified_emails": ["eve+bob@example.com"]}});
    session.run(&format!("select gate.hook_after_user_created('{verified}')"));
    assert_eq!(standing(session, BOB), "f|false|null");
}

#[test]
fn the_hook_hands_further_verified_emails_to_the_registered_user() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    for (id, name) in [(ADA, "ada"), (BOB, "bob")] {
        let user = json!({"id": id, "email": format!("{name}@example.com"), "verified_emails": [format!("{name}@work.example")]});
        assert_eq!(hook(session, json!({"user": user})), "{}");
    }
    session.run(&format!(
        "select gate.register_user('{ADA}', 'ada@example.com'), gate.ban_user('{ADA}')"
    ));
    assert_eq!(session.one("select gate.test_signup('ada@work.example') ->> 'decided_by'"), "ban");
    assert_eq!(
        session.one("select count(*) from gate.users where signup ? 'verified_emails'"),
        "0"
    );

    // A ban that comes between the hook and the user is not missed.
    let other = session.sign_up("'bob@work.example'");
    session.run(&format!(
        "select gate.ban_user('{other}'), gate.register_user('{BOB}', 'bob@example.com')"
    ));
    assert_eq!(
        session.one(&format!("select is_banned from gate.user_standing where id = '{BOB}'")),
        "t"
    );
}

#[test]
fn a_bulk_review_says_how_many_approved_users_it_overrules() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.run("select gate.sign_up('u' || n || '@wave.example') from generate_series(1, 3) as n");
    let clean_up = "select gate.review_matching('restrict', 'true') ->> 'users'";
    assert_eq!(session.one(clean_up), "3");
    session.run("select gate.approve_user(id) from gate.users where email = 'u1@wave.example'");
    assert!(!session.take_notices().concat().contains("approved"));
    session.run(clean_up);
    assert!(session.take_notices().concat().contains("a reviewer had approved: 1"));
}

#[test]
fn unbanning_a_deleted_user_can_be_undone_and_can_undo_says_what_is_so() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    let eve = session.sign_up("'eve@example.com', phone => '+12025550123'");
    let ban = change(session, &format!("select gate.ban_user('{eve}')"));
    session.run(&format!("select gate.delete_user('{eve}')"));
    let state = "select gate.test_signup('eve@example.com') ->> 'decided_by',
        gate.test_signup(phone => '+12025550123') ->> 'decided_by', (select count(*) from gate.bans)";
    let can_undo = |change: &str| {
        format!("select can_undo from gate.recent_changes() where change = {change}")
    };
    for (call, freed) in [
        (format!("unban_user('{eve}')"), "default|default|0"),
        ("unban('eve@example.com')".into(), "default|ban|1"),
    ] {
        let unban = change(session, &format!("select gate.{call}"));
        assert_eq!([session.one(state), session.one(&can_undo(&unban))], [freed, "t"]);
        assert_eq!([undo(session, &unban), session.one(state)], ["1|0", "ban|ban|1"]);
    }
    assert_eq!([session.one(&can_undo(&ban)), undo(session, &ban)], ["f", "0|1"]);

    let unban = change(session, &format!("select gate.unban_user('{eve}')"));
    session.run(&format!("select gate.release_user_id('{eve}'), gate.register_user('{eve}')"));
    assert_eq!([undo(session, &unban), standing(session, &eve)], ["0|1", "f|false|null"]);
}

#[test]
fn banning_one_of_many_aliases_spares_the_mailbox_of_its_verified_owner() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    let bot = session.sign_up("'ada+0@example.com'");
    session.run(
        "select gate.sign_up(format('ada+%s@example.com', n)) from generate_series(1, 150) as n",
    );
    session.sign_up("'ada@example.com', email_verified => true");
    session.run(&format!("select gate.ban_user('{bot}')"));
    assert_eq!(decided_by(session, "'ada+new@example.com'"), "default");
}

#[test]
fn deleting_a_user_leaves_another_attempts_restriction() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.rule("has(userMetadata.odd)", "restrict");
    hook(session, json!({"user": {"email": "ada@example.com", "user_metadata": {"odd": 1}}}));
    let other = session.sign_up("'ada@example.com'");
    session.run(&format!(
        "select gate.delete_user('{other}'), gate.register_user('{ADA}', 'ada@example.com')"
    ));
    assert_eq!(session.run("select id from gate.review_queue"), [ADA]);
}

#[test]
fn erasure_finds_rejected_attempts_by_a_proven_mailbox_and_by_phone() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    let ada = session.sign_up("'ada@example.com', phone => '+12025550123', email_verified => true");
    let typist = session.sign_up("'bob@example.com'");
    session.sign_up("'ada+member@example.com'");
    session.rule("true", "reject");
    for arguments in [
        "'ada+2@example.com'",
        "'other@example.com', phone => '+12025550123'",
        "'ada+member@example.com'",
        "'bob+2@example.com'",
    ] {
        session.sign_up(arguments);
    }
    session.run(&format!("select gate.delete_user('{ada}'), gate.delete_user('{typist}')"));
    assert_eq!(
        session.run(
            "select concat(email, phone) from gate.decisions where outcome = 'reject' order by id"
        ),
        ["", "", "ada+member@example.com", "bob+2@example.com"]
    );
}

#[test]
fn a_flood_that_made_no_user_restricts_no_stranger_and_is_forgotten() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.run("select gate.configure('default_action', 'restrict'), gate.configure('log_decisions', 'off')");
    // Copies of one attempt stand in for the flood, which the hook would take a minute to decide.
    hook(
        session,
        json!({"metadata": {"uuid": BOB}, "user": {"id": ADA, "email": "late@example.com"}}),
    );
    session.run(
        "insert into gate_internal.holds (id, decided_at, expires_at, request_id, event_user_id, email, can_be_guessed, auth_method, outcome, signup)
         select -n, decided_at, expires_at, md5('r' || n)::uuid, md5('u' || n)::uuid, gate_internal.digest(n || '@flood.example'), false, auth_method, outcome, '{}'
         from gate_internal.holds, generate_series(1, 20000) as n",
    );
    age_attempts(session, 31);
    session.run("select gate.register_user(md5('s' || n)::uuid, n || '@example.com') from generate_series(1, 2000) as n");
    assert_eq!(session.one("select count(*) from gate.review_queue"), "0");
    session.run("select gate.register_user(gen_random_uuid(), '1@flood.example')");
    assert_eq!(session.run("select email from gate.review_queue"), ["1@flood.example"]);

    session.run(
        "update gate_internal.lapsed_holds set decided_at = decided_at - interval '1 year 5 days'",
    );
    assert_eq!(
        session.one("select gate.purge(); select count(*) from gate_internal.lapsed_holds"),
        "0"
    );
}

#[test]
fn a_late_user_is_restricted_though_the_rule_could_not_tell_again() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.run("select gate.configure('log_decisions', 'off')");
    session.rule("ip == '192.0.2.1'", "restrict");
    for id in [ADA, BOB] {
        hook(session, json!({"metadata": {"ip_address": "192.0.2.1"}, "user": {"id": id}}));
    }
    age_attempts(session, 200);
    session.run(&format!("select gate.register_user('{ADA}')"));
    session.run(&import_statement(json!({"user_id": BOB})));
    assert_eq!(session.run("select id from gate.review_queue"), [ADA, BOB]);
}

#[test]
fn an_api_key_ends_with_its_transaction_even_within_one_message() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    let key = session.one("select gate.create_api_key('backend')");
    for end in ["rollback", "commit"] {
        let id = session.sign_up("");
        session.run(&format!(
            "begin; select gate.open_request('{key}', null, null); {end}; begin; select gate.ban_user('{id}'); commit"
        ));
    }
    assert_eq!(
        session.run("select actor from gate.audit_log where action = 'ban'"),
        ["postgres"; 2]
    );
}

#[test]
fn ordinary_grants_in_one_message_are_left_alone() {
    let cluster = Cluster::new();
    cluster.connect().run("create role app; create function sign_up(text) returns int return 1");
    cluster.connect().run("grant execute on function gate.sign_up to app; grant execute on function sign_up(text) to app");
}

#[test]
fn the_table_refuses_states_that_cannot_be() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.sign_up("'ada@example.com', email_verified => true");
    for assignments in [
        "email = null",
        "has_dropped_email = true",
        "banned_until = now()",
        "ban_public_message = 'No.'",
        "banned_at = now()",
        "rule_name = 'odd'",
        "public_message = 'Soon.'",
        "restricted_at = now()",
        "restriction_cause = 'admin'",
        "restricted_at = now(), restriction_cause = 'ban'",
        "restricted_at = now(), restriction_cause = 'whim'",
    ] {
        session.fails(&format!("update gate.users set {assignments}"), "23514", "is_consistent");
    }
}

#[test]
fn the_view_and_the_tokens_agree_on_every_standing() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    let mut dice = Dice::seeded(33);
    let users = [
        "'a@example.com'",
        "'b@example.com', email_verified => true",
        "auth_method => 'anonymous'",
    ]
    .map(|arguments| session.sign_up(arguments));
    let steps = [
        "select gate.restrict_user(ID, 'Soon.')",
        "select gate.ban_user(ID, 'Never.')",
        "select gate.ban_user(ID, 'Later.', until => now() + '1 day')",
        "select gate.unban_user(ID)",
        "select gate.approve_user(ID)",
        "update gate.users set banned_until = now() where id = ID and banned_until is not null",
        "update gate.users set suspended_until = now() + '1 day' where id = ID",
        "update gate.users set suspended_until = now() where id = ID",
        "select gate.configure('require_verified_email', 'on')",
        "select gate.configure('require_verified_email', 'off')",
    ];
    let of_view = "select id, is_held, is_banned::text, restricted_reason, public_message from gate.user_standing order by id";
    let of_tokens = "select id, gate.is_held(id), result ->> 'is_banned', result #>> '{restricted_reason,type}', result ->> 'public_message'
        from gate.users, gate.get_user(id, include_anonymous => true) as result order by id";
    for _ in 0..400 {
        let step = dice.pick(&steps).replace("ID", &format!("'{}'", dice.pick(&users)));
        session.run(&step);
        assert_eq!(session.run(of_view), session.run(of_tokens), "after {step}");
    }
}

#[test]
fn a_token_of_a_user_made_here_does_not_sign_in_as_the_ids_next_owner() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    let id = session.sign_up("'ada@example.com'");
    let former = session.token(&id);
    session.run(&format!(
        "select gate.delete_user('{id}'), gate.release_user_id('{id}'), gate.register_user('{id}', 'next@example.com')"
    ));
    session.fails(&format!("select gate.verify_token('{former}')"), "28000", "revoked");
}

#[test]
fn an_import_gives_nobody_a_strangers_attempt() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.rule("emailDomain == 'odd.example'", "restrict");
    session.rule("emailDomain == 'bad.example'", "reject");
    let reused_id = session.one("select gate.user_id('8')");
    for (id, email) in
        [(ADA, "a@odd.example"), (BOB, "b@example.com"), (&reused_id, "c@bad.example")]
    {
        let user = json!({"id": id, "email": email});
        hook(session, json!({"metadata": {"ip_address": "192.0.2.66"}, "user": user}));
    }
    let earlier = session.one("select now() - interval '1 hour'");
    for (id, email) in [(6, "a@odd.example"), (7, "b@example.com"), (8, "c@example.com")] {
        let row = json!({"user_id": id, "email": email, "ip": "192.0.2.1", "created_at": earlier});
        session.run(&import_statement(row));
    }
    let own_signups = "select count(*) from gate.users join gate.decisions on user_id = users.id
        where ip = '192.0.2.1' and signup ->> 'ip' = '192.0.2.1' and not gate.is_held(users.id)";
    assert_eq!(session.one(own_signups), "3");
}

#[test]
fn no_rule_checks_an_imported_user_whom_the_hook_allowed() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.rule("isDuplicateEmail", "restrict");
    hook(session, json!({"user": {"id": ADA, "email": "ada@example.com"}}));
    session.run("update gate_internal.holds set decided_at = decided_at - interval '10 minutes'");
    session.run(&import_statement(json!({"user_id": BOB, "email": "ada+1@example.com"})));
    session.run(&import_statement(json!({"user_id": ADA, "email": "ada@example.com"})));
    assert_eq!(session.one("select count(*) from gate.review_queue"), "0");
}

#[test]
fn a_late_user_is_checked_before_their_attempt_is_swept_too() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.rule("emailDomain == 'odd.example'", "restrict");
    hook(session, json!({"user": {"email": "ada@odd.example"}}));
    session.run(&format!(
        "update gate_internal.holds set decided_at = now() - interval '31 days', expires_at = now() - interval '1 day';
         select gate.register_user('{ADA}', 'ada@odd.example')"
    ));
    assert_eq!(session.run("select id from gate.review_queue"), [ADA]);
}

#[test]
fn an_allowed_retry_is_not_restricted_by_the_attempt_that_it_replaced() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.run("select gate.configure('log_decisions', 'off')");
    session.rule("emailDomain == 'odd.example'", "restrict");
    for email in ["ada@odd.example", "ada@example.com"] {
        hook(session, json!({"user": {"id": ADA, "email": email}}));
    }
    age_attempts(session, 1);
    session.run(&format!("select gate.register_user('{ADA}', 'ada@example.com')"));
    assert_eq!(session.one(&format!("select gate.is_held('{ADA}')")), "f");
}

#[test]
fn deleting_and_returning_does_not_turn_an_admins_restriction_into_a_waiting_list() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.run(&format!(
        "select gate.register_user('{ADA}', 'ada@example.com'), gate.restrict_user('{ADA}'), gate.delete_user('{ADA}');
         select gate.configure('default_action', 'restrict')"
    ));
    hook(session, json!({"user": {"id": ADA, "email": "ada@example.com"}}));
    session.run(&format!("select gate.register_user('{ADA}', 'ada@example.com')"));
    assert_eq!(session.one("select restriction_cause from gate.users"), "admin");
}

#[test]
fn a_migration_that_registers_a_deleted_user_is_not_taken_for_a_restore() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.rule("emailDomain == 'bad.example'", "reject");
    session.run(&format!(
        "select gate.register_user('{ADA}', 'ada@example.com'), gate.delete_user('{ADA}');
         set check_function_bodies = off;
         select gate.register_user('{ADA}', 'ada@bad.example')"
    ));
    assert_eq!(session.run("select id from gate.review_queue"), [ADA]);
}
