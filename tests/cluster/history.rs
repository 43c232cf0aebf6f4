//! Importing users from an auth server's export.

use std::fs;
use std::io::Write;
use std::process::{Command, Stdio};

use serde_json::{Value, json};

use crate::harness::{Cluster, Session};
use crate::program;
use crate::waves::import;

const ADA: &str = "00000000-0000-4000-8000-00000000000a";

/// A cluster whose log keeps everything, and the superuser's session.
fn site() -> (Cluster, Session) {
    let cluster = Cluster::new();
    let mut session = cluster.connect();
    session.run("create role ada login in role gate_admin; select gate.configure('log_retention', '100 years')");
    (cluster, session)
}

fn run(cluster: &Cluster, options: &[&str], file: impl AsRef<[u8]>) -> (bool, String) {
    let arguments = [&["import-history", "-"], options].concat();
    program::run(cluster, &[("PGUSER", "ada")], &arguments, file.as_ref())
}

#[track_caller]
fn says(cluster: &Cluster, options: &[&str], file: impl AsRef<[u8]>, parts: &[&str]) -> bool {
    let (is_done, said) = run(cluster, options, file);
    assert!(parts.iter().all(|part| said.contains(part)), "{parts:?} in {said}");
    is_done
}

fn add(session: &mut Session, mut row: Value) -> String {
    row.as_object_mut().unwrap().entry("created_at").or_insert("2026-03-04T05:06:00Z".into());
    session.one(&format!("select gate.import_history('[{row}]')"))
}

fn forget_everyone(session: &mut Session) {
    session.run("truncate gate.users, gate_internal.decision_log, gate_internal.banned_contacts");
}

fn gzipped(bytes: &[u8]) -> Vec<u8> {
    let mut gzip =
        Command::new("gzip").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    gzip.stdin.take().unwrap().write_all(bytes).unwrap();
    gzip.wait_with_output().unwrap().stdout
}

#[test]
fn history_is_counted_once_sends_nothing_and_frees_nobody() {
    let cluster = Cluster::new();
    let (admin, server) =
        (&mut cluster.connect_as("gate_admin"), &mut cluster.connect_as("gate_auth"));
    admin.rule("recentSignups('ip', '1d') >= 3", "reject");
    let [banned, held] =
        ["'banned@example.com'", "'held@example.com'"].map(|email| server.sign_up(email));
    server.run(&format!("select gate.ban_user('{banned}'), gate.delete_user('{banned}'), gate.restrict_user('{held}')"));
    admin.run("select gate.subscribe('all')");
    let hour_ago = admin.one("select now() - interval '1 hour'");
    let rows = format!(
        r#"select jsonb_build_object('created_at', '{hour_ago}', 'ip', '192.0.2.1') || row from jsonb_array_elements('[
            {{"user_id": 7, "email": "Ada@Example.com", "verified_at": true}}, {{"user_id": "7"}}, {{"email": "bob@example.com"}}, {{}},
            {{"user_id": "old", "email": "old@example.com", "created_at": "2001-02-03"}}, {{"user_id": "{held}", "email": "held@example.com"}},
            {{"user_id": "{banned}"}}, {{"user_id": "again", "email": "banned+2@example.com"}}]') as row"#
    );
    assert_eq!(
        [import(admin, &rows), import(admin, &rows)],
        [r#"{"added": 4, "skipped": 4}"#, r#"{"added": 0, "skipped": 8}"#]
    );
    assert_eq!(
        admin.run("select email, email_verified, gate.is_held(id) from gate.users order by 1"),
        ["ada@example.com|t|f", "held@example.com|f|t", "old@example.com|f|f"]
    );
    assert_eq!(admin.one("select gate.test_signup(ip => '192.0.2.1') ->> 'outcome', waiting from gate.subscriptions"), "reject|0");
    server.run("select gate.delete_user(gate.user_id('7'))");
    assert_eq!(admin.one("select gate.test_signup(ip => '192.0.2.1') ->> 'outcome'"), "allow");
    for (row, cause) in [
        (r#"{"email": "a@b.com"}"#, "$[1]: created_at is missing"),
        (r#"{"created_at": "2999-01-01"}"#, "future"),
        (r#"{"created_at": "2020-01-01", "password": "x"}"#, "unknown key"),
        (r#"{"created_at": "2020-01-01", "ip": "1.2.3"}"#, "ip cannot be read"),
    ] {
        admin.fails(
            &format!(r#"select gate.import_history('[{{"created_at": "2020-01-01"}}, {row}]')"#),
            "22023",
            cause,
        );
    }
}

#[test]
fn the_program_reads_each_table_s_export_and_names_a_bad_line() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.run("create role ada login in role gate_admin; select gate.configure('log_retention', '100 years')");
    let run = |arguments: &[&str], input: &[u8]| {
        program::run(&cluster, &[("PGUSER", "ada")], arguments, input)
    };
    let import = |input: &[u8]| run(&["import-history", "-"], input);
    let supabase = "id,email,encrypted_password,email_confirmed_at,raw_app_meta_data,raw_user_meta_data,created_at,phone,phone_confirmed_at,deleted_at,is_anonymous
00000000-0000-4000-8000-000000000001,a@a.com,$2a$secret,2024-05-06 07:09:00.5+00,\"{\"\"provider\"\": \"\"github\"\"}\",\"{\"\"name\"\": \"\"Zoë\"\"}\",2024-05-06 07:08:00.123456+00,null,null,null,false
00000000-0000-4000-8000-000000000002,,,,\"{\"\"provider\"\": \"\"phone\"\"}\",{},2024-05-06 07:08:01+00,447911123456,2024-05-06 07:08:30+00,,f
00000000-0000-4000-8000-000000000003,gone,,,{},{},2024-05-06 07:08:01+00,,,2024-06-01 00:00:00+00,f\n";
    let django = "id;password;username;email;date_joined\r\n1;secret;bob;b@a.com;06.05.2024 07:08\r\n;;;;\r\n";
    let in_utf16: Vec<u8> =
        format!("\u{feff}{django}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let better_auth = br#"{"id": "x1", "name": "Cy", "email": "c@a.com", "emailVerified": 1, "createdAt": 1714979280000}"#;
    for (file, expected) in [
        (supabase.as_bytes(), "added 2, skipped 1\n"),
        (&in_utf16, "added 1, skipped 0\n"),
        (django.as_bytes(), "added 0, skipped 1\n"),
        (better_auth, "added 1, skipped 0\n"),
    ] {
        let (is_done, said) = import(file);
        assert!(is_done && said.ends_with(expected), "{said}");
    }
    assert_eq!(
        session.run("select coalesce(email, phone), email_verified, signup ->> 'auth_method', signup -> 'user_metadata',
            date_trunc('minute', created_at) = '2024-05-06 07:08+00' from gate.users order by 1"),
        [
            "+447911123456|f|otp|{}|t",
            "a@a.com|t|oauth|{\"name\": \"Zoë\"}|t",
            "b@a.com|f|password|{\"username\": \"bob\"}|t",
            "c@a.com|t|password|{\"name\": \"Cy\"}|t"
        ]
    );
    let faulty = b"email,name,created_at\r\nd@a.com,\"two\r\nlines\",2024-01-01\r\ne@a.com,E,5/6/2024 7:08\r\nf@a.com,Zo\xeb,2024-01-01\r\n";
    let (is_done, said) = import(faulty);
    assert!(
        !is_done
            && said.contains("line 4: created_at \"5/6/2024 7:08\" is as a spreadsheet")
            && said.contains("line 5: it is not UTF-8"),
        "{said}"
    );
    assert!(
        run(&["import-history", "-", "--skip-invalid"], faulty).1.ends_with("added 1, skipped 2\n")
    );
    assert!(import(b"email\na@a.com\n").1.contains("no column created_at"));
}

#[test]
fn each_servers_export_gives_the_right_users_and_no_password_leaves() {
    let (cluster, mut session) = site();
    session.run("alter system set log_statement = 'all'");
    session.run("select pg_reload_conf()");
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/exports");
    let expected = fs::read_to_string(format!("{folder}/expected.txt")).unwrap();
    let cases: Vec<_> = expected.lines().filter(|line| !line.starts_with('#')).collect();
    assert_eq!(cases.len() + 1, fs::read_dir(folder).unwrap().count());
    for (line, position) in cases.into_iter().zip(0..) {
        let [name, id, verified, ban] = line.split_whitespace().collect::<Vec<_>>()[..] else {
            panic!("{line}")
        };
        let file = fs::read(format!("{folder}/{name}")).unwrap();
        let (is_done, said) =
            run(&cluster, &[], if position % 2 == 0 { gzipped(&file) } else { file });
        assert!(is_done && !said.contains("SECRETHASH"), "{name}: {said}");
        let users = session.run(&format!(
            "select email, id = gate.user_id('{id}'), email_verified, created_at at time zone 'UTC',
                 signup ->> 'auth_method', case when banned_at is null then '-' else coalesce(banned_until::date::text, 'permanent') end
             from gate.users order by email"
        ));
        let ada = format!("ada@example.com|t|{verified}|2026-03-04 05:06:00|password|-");
        let bob = format!("bob@example.org|f|f|2026-03-04 06:06:00|password|{ban}");
        assert_eq!(users, [ada, bob], "{name}: {said}");
        forget_everyone(&mut session);
    }
    let log = fs::read_to_string(cluster.path("log")).unwrap();
    assert!(log.contains("bob@example.org") && !log.contains("SECRETHASH"));
}

#[test]
fn it_says_what_it_read_and_refuses_what_it_cannot_tell() {
    let (cluster, mut session) = site();
    let file = "Users of the shop\nCreated,2026-03-05\n\nid,contact mail,pass,joined,created_at,plan\n7,a@a.com,x,,4 Mar 2026,pro\n";
    assert!(!says(&cluster, &[], file, &["though one may be", "contact mail", "--column email="]));
    assert!(!says(&cluster, &["--column", "email="], file, &["nothing but ids and times"]));
    assert!(!says(
        &cluster,
        &["--column", "email=contact_male"],
        file,
        &["Did you mean \"contact mail\""]
    ));
    assert!(!says(&cluster, &["--column", "mail=x"], file, &["the fields are user_id"]));
    for secret in ["signals.p=pass", "email=3"] {
        assert!(!says(&cluster, &["--column", secret], file, &["may hold a secret"]));
    }
    let options =
        ["--column", "email=Contact Mail", "--column", "user_metadata.plan=plan", "--dry-run"];
    let parts = [
        "header on line 4",
        "from \"contact mail\", filled in 1",
        "left out: pass, joined",
        "no verified_at",
        "would have added 1",
    ];
    assert!(says(&cluster, &options, file, &parts));
    assert_eq!(session.one("select count(*) from gate.users"), "0");
    assert_eq!(session.one("select is_called from gate_internal.decision_log_id_seq"), "f");
    assert!(says(&cluster, &options[..4], file, &["added 1, skipped 0"]));
    assert_eq!(
        session.one("select email, signup -> 'user_metadata' from gate.users"),
        r#"a@a.com|{"plan": "pro"}"#
    );
    assert!(says(&cluster, &options, file, &["1 skipped: already here", "added 0, skipped 1"]));

    let joined = "id,email,date_joined,id,verified\n8,b@a.com,2026-03-04,31,t\n";
    assert!(!says(&cluster, &[], joined, &["\"id\" is there twice", "--column user_id=4"]));
    assert!(says(&cluster, &["--column", "user_id=1"], joined, &["added 1"]));
    assert_eq!(
        session.one("select email_verified from gate.users where id = gate.user_id('8')"),
        "t"
    );
    session.run("select gate.configure('log_retention', '30 days')");
    let old = "id,email,created_at\n9,c@a.com,2001-01-01\n";
    assert!(says(
        &cluster,
        &[],
        old,
        &["1 older than log_retention", "gate.configure('log_retention'"]
    ));
}

#[test]
fn cells_are_read_as_they_were_meant() {
    let (cluster, mut session) = site();
    let file = "id,email,created_at,deleted_at,name,user_metadata
1001.0,a@a.com,04.03.2026,0,'t Hart,\"{\"\"password\"\": \"\"x\"\"}\"
1002,b@a.com,3/4/2026,0000-00-00 00:00:00,# 1 fan,
1003,c@a.com,25/3/2026,9999-12-31,None,
1004,d@a.com,2026-03-04,2026-03-05,Gone,\n";
    assert!(says(
        &cluster,
        &[],
        file,
        &["day first", "1 skipped: the file marks", "user_metadata.password"]
    ));
    assert_eq!(
        session.run("select created_at::date, signup -> 'user_metadata' from gate.users
            where id in (select gate.user_id(n::text) from generate_series(1001, 1004) as n) order by email"),
        [r#"2026-03-04|{"name": "'t Hart"}"#, r##"2026-04-03|{"name": "# 1 fan"}"##, r#"2026-03-25|{"name": "None"}"#]
    );
    for (row, cause) in [
        ("1.23457E+15,e@a.com,2026-03-04,", "may hide digits"),
        ("5,e@a.com,3/4/2026,", "order of day and month"),
        ("5,e@a.com,2026-03-04,perhaps", "deleted_at \"perhaps\""),
    ] {
        assert!(!says(
            &cluster,
            &[],
            format!("id,email,created_at,deleted_at\n{row}"),
            &["line 2", cause]
        ));
    }
    let latin = b"id,email,name,created_at\n6,f@a.com,Zo\xeb,2026-03-04\n";
    assert!(!says(&cluster, &[], latin, &["line 2: it is not UTF-8", "--encoding"]));
    assert!(says(&cluster, &["--encoding", "windows-1252"], latin, &["added 1"]));
    assert_eq!(
        session.one(
            "select signup #>> '{user_metadata,name}' from gate.users where email = 'f@a.com'"
        ),
        "Zoë"
    );

    let lines =
        "{\"id\": 7, \"email\": \"g@a.com\", \"created_at\": 1772600760}\n{\"id\": 8,\n[1]\n";
    assert!(says(
        &cluster,
        &["--skip-invalid"],
        lines,
        &["line 2: it is not a JSON object", "added 1, skipped 2"]
    ));
    assert!(!says(
        &cluster,
        &["--skip-invalid"],
        "{\"users\": [\n{\"id\": 9},\n{\"id",
        &["not valid JSON"]
    ));
}

#[test]
fn a_second_file_adds_what_the_first_lacked() {
    let (_cluster, mut session) = site();
    let session = &mut session;
    session.rule("recentSignups('ip', '1d') >= 2", "reject");
    let time = session.one("select now() - interval '1 hour'");
    add(session, json!({"user_id": 1, "created_at": time, "user_metadata": {"name": "Ada"}}));
    add(session, json!({"email": "bob@a.com", "created_at": time}));
    session.run("select gate.register_user(gate.user_id('3'), 'cy@a.com')");
    for (id, email, result) in [
        (json!(1), "ada@a.com", r#"{"added": 0, "mended": 1, "skipped": 0}"#),
        (json!(null), "bob@a.com", r#"{"added": 0, "mended": 1, "skipped": 0}"#),
        (json!(3), "cy@a.com", r#"{"added": 1, "skipped": 0}"#),
    ] {
        let row = json!({
            "user_id": id, "email": email, "created_at": time, "verified_at": true, "ip": "192.0.2.1",
            "user_metadata": {"name": "Other", "plan": "pro"},
        });
        assert_eq!(
            [add(session, row.clone()), add(session, row)],
            [result, r#"{"added": 0, "skipped": 1}"#]
        );
    }
    assert_eq!(
        session.run(&format!("select email, email_verified, created_at = '{time}', signup -> 'user_metadata' from gate.users order by 1")),
        [r#"ada@a.com|t|t|{"name": "Ada", "plan": "pro"}"#, r#"cy@a.com|t|t|{"name": "Other", "plan": "pro"}"#]
    );
    assert_eq!(
        session.one("select value, signups, verified from gate.top_values('ip')"),
        "192.0.2.1|3|3"
    );
    assert_eq!(session.one("select count(*) from gate_internal.signup_counts"), "3");
}

#[test]
fn a_second_file_reverses_nothing_that_happened_here() {
    let (_cluster, mut session) = site();
    let session = &mut session;
    let row = |id: &str, email: &str| json!({"user_id": id, "email": email, "verified_at": true, "ip": "192.0.2.1", "user_metadata": {"plan": "pro"}});
    let seen = session.sign_up("'seen@a.com'");
    for name in ["moved", "restricted", "erased", "reused"] {
        add(session, json!({"user_id": name, "email": format!("{name}@a.com")}));
    }
    let idless = json!({"email": "erased@a.com", "created_at": "2026-01-01T01:01:01Z"});
    add(session, idless.clone());
    session.run(
        "select gate.change_email(gate.user_id('moved'), 'new@a.com'), gate.restrict_user(gate.user_id('restricted')),
             gate.delete_user(gate.user_id('erased')),
             gate.release_user_id(gate.user_id('reused')), gate.register_user(gate.user_id('reused'), 'next@a.com')",
    );
    add(session, row(&seen, "seen@a.com"));
    add(session, idless);
    for name in ["moved", "restricted", "erased", "reused"] {
        add(session, row(name, &format!("{name}@a.com")));
    }
    assert_eq!(
        session.run("select email, email_verified, gate.is_held(id), signup ->> 'ip' from gate.users order by 1"),
        ["new@a.com|f|f|null", "next@a.com|f|f|null", "restricted@a.com|t|t|192.0.2.1", "seen@a.com|t|f|null"]
    );
    assert_eq!(
        session.one("select count(*) from gate.decisions where email ~ 'erased|reused'"),
        "0"
    );
}

#[test]
fn a_contact_that_a_second_file_adds_brings_its_restriction_and_its_ban() {
    let (_cluster, mut session) = site();
    let session = &mut session;
    session.rule("emailDomain == 'odd.example'", "restrict");
    let banned = session.sign_up("'banned@a.com'");
    session.run(&format!(
        r#"select gate.ban_user('{banned}'), gate.hook_evaluate_signup('{{"user": {{"email": "a@odd.example"}}}}')"#
    ));
    let now = session.one("select now()");
    for (id, email) in [("1", "a@odd.example"), ("2", "banned+2@a.com")] {
        add(session, json!({"user_id": id, "created_at": now}));
        add(session, json!({"user_id": id, "created_at": now, "email": email}));
    }
    assert_eq!(session.one("select email from gate.review_queue"), "a@odd.example");
    assert_eq!(session.one("select count(*) from gate.bans"), "2");
}

#[test]
fn a_servers_bans_are_kept_for_proven_contacts_until_a_reviewer_lifts_them() {
    let (cluster, mut session) = site();
    let file = "id,email,email_verified,phone,phone_verified,created_at,banned,banExpires
1,proven@a.com,true,+447911123451,false,2026-03-04,true,
2,typed@a.com,false,+447911123452,true,2026-03-04,true,2126-01-01
3,ended@a.com,true,,,2026-03-04,true,2026-04-01
4,lifted@a.com,true,,,2026-03-04,false,2126-01-01
5,proven+sibling@a.com,true,,,2026-03-04,false,\n";
    assert!(says(&cluster, &[], file, &["added 5, skipped 0, banned 2"]));
    let is_banned = |session: &mut Session, contact: &str| {
        session.one(&format!("select gate.test_signup({contact}) ->> 'decided_by'")) == "ban"
    };
    let contacts = [
        "'proven+2@a.com'",
        "phone => '+447911123451'",
        "'typed@a.com'",
        "phone => '+447911123452'",
        "'ended@a.com'",
        "'lifted@a.com'",
    ];
    assert_eq!(
        contacts.map(|it| is_banned(&mut session, it)),
        [true, false, false, true, false, false]
    );
    session.run("select gate.unban_user(gate.user_id('2'))");
    assert!(says(&cluster, &[], file, &["1 not banned: a reviewer", "added 0, skipped 5\n"]));
    assert_eq!(
        session.one("select email from gate.bans join gate.users on id = user_id"),
        "proven@a.com"
    );

    session.run(&format!("select gate.register_user('{ADA}', 'ada@a.com')"));
    let row = json!({"user_id": ADA, "email": "ada@a.com", "banned_at": "2026-05-06T00:00:00Z"});
    assert_eq!(add(&mut session, row), r#"{"added": 1, "banned": 1, "skipped": 0}"#);
    assert_eq!(
        session.one(&format!("select banned_at::date from gate.users where id = '{ADA}'")),
        "2026-05-06"
    );
}

#[test]
fn no_secret_leaves_by_the_metadata_a_shifted_row_or_a_missing_header() {
    let (cluster, mut session) = site();
    let nested = r#"{"id": 1, "email": "a@a.com", "created_at": "2026-03-04", "user_metadata":
        {"plan": "pro", "pwd": "ZZ", "apiKey": "ZZ", "private_key": "ZZ", "confirmPass": "ZZ", "forms": [{"password": "ZZ", "access_token": "ZZ"}]}}"#;
    assert!(says(&cluster, &[], nested, &["user_metadata.forms.password"]));
    assert_eq!(
        session.one("select signup -> 'user_metadata' from gate.users"),
        r#"{"plan": "pro", "forms": [{}]}"#
    );
    let shifted = "id,email,created_at,company,encrypted_password,username,locked_at\n2,b@a.com,2026-03-04,Acme, Inc,$2a$ZZ,bo,\n";
    assert!(!says(&cluster, &[], shifted, &["it has 8 cells"]));
    let (is_done, said) = run(&cluster, &[], "1,a@a.com,$2a$ZZ,verified,2026-03-04\n");
    assert!(!is_done && !said.contains("ZZ"), "{said}");
}

#[test]
fn a_row_about_another_person_with_the_same_id_changes_nobody() {
    let (cluster, mut session) = site();
    let first = "id,username,email,created_at\n1,admin,,2026-02-01 09:00:00\n2,ada,ada@a.com,2026-03-04 09:00:00\n3,cy,cy@a.com,2026-03-04\n";
    assert!(says(&cluster, &[], first, &["added 3"]));
    let second = "id,username,email,created_at,banned\n1,bob,bob@b.com,2026-03-04,1\n2,eve,eve@b.com,2026-03-04 20:00:00,1\n3,mal,,2020-01-01,1\n";
    assert!(says(&cluster, &[], second, &["added 0, skipped 3\n"]));
    let two_id_columns =
        "id,user_id,email,created_at\n8,7,g@a.com,2026-03-04\n7,,h@a.com,2026-03-04\n";
    assert!(says(&cluster, &[], two_id_columns, &["added 2"]));
    assert_eq!(session.one("select count(*) from gate.bans"), "0");
}

#[test]
fn a_later_decision_of_the_rules_does_not_let_an_import_reverse_an_unban() {
    let (cluster, mut session) = site();
    let file = "id,email,verified,created_at,banned_until\n1,a@a.com,true,2026-03-04,2126-01-01\n";
    assert!(says(&cluster, &[], file, &["banned 1"]));
    session.rule("emailDomain == 'bad.com'", "restrict");
    session.run("select gate.unban_user(gate.user_id('1')), gate.change_email(gate.user_id('1'), 'a@bad.com')");
    assert!(says(&cluster, &[], file, &["1 not banned"]));
}

#[test]
fn it_says_what_it_could_not_apply() {
    let (cluster, _session) = site();
    let file = "id,email,phone,created_at,banned,blocked,deleted
1,a@a.com,6502530000,2026-03-04 09:00:00,false,true,
1,a@a.com,6502530000,2026-03-04 09:00:00,false,true,
2,b@a.com,,2026-03-04,,active,
3,c@a.com,,2026-03-04,true,,true\n";
    let remarks = [
        "1 skipped: the same as an earlier row",
        "phone that has no +",
        "1 with neither a time nor true or false in \"blocked\"",
        "1 deleted with a ban",
        "1 banned with no verified email",
        "added 2, skipped 2, banned 1",
    ];
    assert!(says(&cluster, &["--dry-run"], file, &remarks) && says(&cluster, &[], file, &remarks));
    let other = "id,email,created_at,banned_until\n1,z@a.com,2026-03-04 09:00:00,2126-01-01\n";
    assert!(says(
        &cluster,
        &[],
        other,
        &["1 with another email", "1 already banned here with another end"]
    ));
    let listing =
        r#"{"id": 4, "email_address": "d@a.com", "date_joined": "2026-03-04", "results": []}"#;
    assert!(says(&cluster, &[], listing, &["added 1"]));
}
