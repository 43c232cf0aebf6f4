//! Every released version, with its data, updates to what a fresh install has.

use std::fs;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use crate::backups::{RELATIONS, assert_no_table_is_empty, assert_populated, contents_query};
use crate::harness::{Cluster, Session, eventually, output, read};
use crate::releases::{installed, is_earlier, library_of, releases, running};

/// The definitions, comments and grants of all that the extension has, apart from its tests.
fn catalog(session: &mut Session) -> Vec<String> {
    let relations = format!("(select oid {RELATIONS})");
    let sorted = |grants| format!("array(select unnest({grants})::text order by 1)");
    let [proacl, relacl, initprivs] = ["proacl", "relacl", "initprivs"].map(sorted);
    session.run(&format!(
        "select * from (
             select concat_ws(' ', pg_get_functiondef(oid), proowner::regrole, proacl is null, {proacl}, obj_description(oid, 'pg_proc'))
                 from pg_proc where pronamespace::regnamespace::text in ('gate', 'gate_internal')
             union all select concat_ws(' ', oid::regclass, relkind, relowner::regrole, {relacl}, reloptions, obj_description(oid, 'pg_class'),
                 pg_get_viewdef(oid), pg_get_indexdef(oid)) {RELATIONS}
             union all select concat_ws(' ', attrelid::regclass, attname, format_type(atttypid, atttypmod), attcollation::regcollation,
                 attnotnull, attidentity, attgenerated, attacl, pg_get_expr(adbin, adrelid), col_description(attrelid, attnum))
                 from pg_attribute left join pg_attrdef on (adrelid, adnum) = (attrelid, attnum)
                 where attrelid in {relations} and attnum > 0 and not attisdropped
             union all select concat_ws(' ', conrelid::regclass, conname, pg_get_constraintdef(oid)) from pg_constraint where conrelid in {relations}
             union all select concat_ws(' ', pg_get_triggerdef(oid), tgenabled) from pg_trigger where tgrelid in {relations}
             union all select concat_ws(' ', nspname, nspacl) from pg_namespace where nspname like 'gate%'
             union all select concat_ws(' ', 'dumped', unnest(extconfig)::regclass, unnest(extcondition)) from pg_extension where extname = 'signup_gate'
             union all select concat_ws(' ', 'version', extversion) from pg_extension where extname = 'signup_gate'
             union all select concat_ws(' ', evtname, evtevent, evtowner::regrole, evtfoid::regproc, evtenabled, evttags) from pg_event_trigger
             union all select concat_ws(' ', 'at first', pg_describe_object(classoid, objoid, objsubid), {initprivs}) from pg_init_privs
                 where (pg_identify_object(classoid, objoid, objsubid)).identity like 'gate%'
             union all select definition::text from gate_internal.setting_definitions as definition
         ) described order by 1"
    ))
}

#[track_caller]
fn assert_same(old: &[String], new: &[String], advice: &str) {
    let only_in = |one: &[String], other: &[String]| {
        one.iter().filter(|line| !other.contains(line)).cloned().collect::<Vec<_>>().join("\n")
    };
    assert!(
        old == new,
        "{advice}\n--- only before:\n{}\n--- only now:\n{}",
        only_in(old, new),
        only_in(new, old)
    );
}

const UPDATE: &str = "alter extension signup_gate update";

#[test]
#[cfg_attr(not(has_old_libraries), ignore = "skipped: the git history is missing")]
fn released_versions_update_to_a_fresh_install_without_their_library() {
    let fresh = Cluster::new();
    for version in releases() {
        let cluster = installed(&version);
        let session = &mut cluster.connect();
        if is_earlier(&version) {
            fs::remove_file(library_of(&cluster, &version)).unwrap();
            session.fails("select gate.sign_up()", "58P01", "could not access file");
        }
        assert_no_table_is_empty(session);
        let contents = contents_query(session);
        let mut stored = session.run(&contents);
        // `assert_populated` finds them as holds.
        stored.retain(|row| !row.starts_with("held_signups|"));
        session.run(UPDATE);
        let advice = "The schema differs from the release's: raise the version, and add a script to sql/upgrades.";
        assert_same(&catalog(session), &catalog(&mut fresh.connect()), advice);
        assert_same(&stored, &session.run(&contents), "The update changed stored rows.");
        assert_populated(session);
    }
}

#[test]
fn each_version_has_a_library_of_its_own() {
    let libraries = "select distinct probin from pg_proc where probin like '%signup_gate%' and pronamespace::regnamespace::text like 'gate%'";
    let expected = format!("$libdir/signup_gate-{}", env!("CARGO_PKG_VERSION"));
    assert_eq!(Cluster::new().connect().run(libraries), [expected]);
}

#[test]
fn released_dumps_restore_whole() {
    for version in releases() {
        let cluster = Cluster::new();
        let dump = read(&format!("sql/released/{version}/data.sql"));
        cluster.psql(&dump);
        for table in dump.split("\nCOPY ").skip(1) {
            let (target, rows) = table.split_once(" FROM stdin;\n").unwrap();
            let rows: Vec<&str> = rows.lines().take_while(|row| *row != "\\.").collect();
            // Dumps from before 0.3.0 have their holds here, and restoring moves them.
            if target.starts_with("gate_internal.held_signups") && !rows.is_empty() {
                assert_eq!(
                    cluster.psql("select count(*) from gate_internal.holds"),
                    rows.len().to_string()
                );
                continue;
            }
            let stored = cluster.psql(&format!("set timezone = 'UTC'; copy {target} to stdout"));
            assert!(rows.iter().all(|row| stored.contains(row.trim_end())), "{target}");
        }
        assert_populated(&mut cluster.connect());
    }
}

const USERS_OWN: &str = "create role app; create role reader;
    grant execute on function gate.sign_up, gate.verify_email, gate.list_import(text, text, boolean) to app;
    grant select on gate.decisions to reader; grant select (email) on gate.users to reader;
    revoke execute on function gate.purge from gate_admin;
    create table notes (owner uuid references gate.users on delete cascade);
    insert into notes select id from gate.users;
    alter table notes enable row level security;
    create policy own on notes using (owner = (select gate.uid()));
    create view waiting as select *, gate.test_signup(email) ->> 'outcome' as today from gate.review_queue;
    create function is_sound(text) returns boolean immutable language plpgsql as 'begin return true; end';
    revoke execute on function is_sound from public;
    do $$ begin grant execute on function is_sound to gate_owner; exception when undefined_object then end $$;
    create index on gate.users (is_sound(email));
    create view gate.mine as select * from gate.users;
    create function verify_all() returns bigint begin atomic
        select count(gate.verify_email(id)) from gate.users where email is not null; end";

fn assert_users_own_objects_work(cluster: &Cluster) {
    let session = &mut cluster.connect();
    assert_eq!(session.one("select email, today from waiting"), "bob@burner.example|restrict");
    assert_eq!(session.one("select verify_all(), count(*) from pg_policy"), "2|1");
    assert_eq!(
        session.one("select relowner::regrole from pg_class where relname = 'mine'"),
        "postgres"
    );
    session.fails("insert into notes values (gen_random_uuid())", "23503", "");
    cluster
        .connect_as("app")
        .run("select gate.verify_email((gate.sign_up('new@example.com') ->> 'user_id')::uuid)");
    cluster.connect_as("reader").run("table gate.decisions; select email from gate.users");
    cluster.connect_as("gate_admin").fails("select gate.purge()", "42501", "");
}

#[test]
#[cfg_attr(not(has_old_libraries), ignore = "skipped: the git history is missing")]
fn users_own_objects_and_grants_outlive_the_update_and_dumps_on_either_side() {
    for version in releases().into_iter().filter(|version| is_earlier(version)) {
        let cluster = installed(&version);
        cluster.psql(USERS_OWN);
        let before = output(&mut cluster.client("pg_dump"));
        cluster.psql(UPDATE);
        let after = output(&mut cluster.client("pg_dump"));
        assert_users_own_objects_work(&cluster);
        let without_triggers = format!("set session_replication_role = replica;\n{before}");
        for dump in [before, without_triggers, after] {
            let copy = Cluster::bare();
            copy.psql(&format!("create role app; create role reader;\n{dump}"));
            assert_users_own_objects_work(&copy);
        }
    }
}

#[test]
#[cfg_attr(not(has_old_libraries), ignore = "skipped: the git history is missing")]
fn connections_go_on_judging_and_signing_through_the_update() {
    for version in releases().into_iter().filter(|version| is_earlier(version)) {
        let cluster = installed(&version);
        let dba = &mut cluster.connect();
        dba.run(&read("pg_test/minimal_supabase.sql"));
        dba.run(
            "select gate.attach_supabase();
             insert into auth.users (id, email, banned_until) values (gen_random_uuid(), 'out@example.com', 'infinity')",
        );
        let user = dba.sign_up("");
        let token = dba.token(&user);
        let is_over = AtomicBool::new(false);
        let calls = format!(
            "select gate.sign_up(ip => '192.0.2.1') ->> 'outcome', gate.sign_up() ->> 'outcome', gate.issue_token('{user}') <> ''"
        );
        let logged = "select count(*) from gate.decisions";
        thread::scope(|scope| {
            for _ in 0..2 {
                scope.spawn(|| {
                    let session = &mut cluster.connect_as("gate_auth");
                    let results = (0..20_000).take_while(|_| !is_over.load(Relaxed));
                    let (answers, failures): (Vec<_>, Vec<_>) =
                        results.map(|_| session.try_rows(&calls)).partition(Result::is_ok);
                    assert!(answers.iter().flatten().all(|rows| rows == &["reject|allow|t"]));
                    // The call that was waiting for the update began as the old version's.
                    assert!(failures.len() <= 1, "{failures:?}");
                });
            }
            for step in [UPDATE, "select"] {
                let before: u32 = dba.one(logged).parse().unwrap();
                eventually("sign-ups flow", || {
                    dba.one(logged).parse::<u32>().unwrap() > before + 50
                });
                dba.run(step);
            }
            is_over.store(true, Relaxed);
        });
        dba.run(&format!("select gate.verify_token('{token}')"));
        assert_eq!(dba.one("select gate.get_user(id) from auth.users"), "null");
    }
}

/// Each pair of users, entries and counts falls together under the present spellings.
const FORMER_SPELLINGS: &str = r#"select gate.configure('restrict_continues', 'off'); truncate gate.rules;
    select gate.create_list('e', 'email'), gate.list_import('e', U&'no\0308@a.com\000an\00f6@a.com\000are\0308@a.com\000ax%y@a.com'),
        gate.create_list('t', 'text'), gate.list_add('t', '+4407911000001'), gate.list_add('office', '64:ff9b::cb00:7101');
    insert into gate.rules (name, action, condition) values
        ('listed', 'reject', 'email in lists.e || phone in lists.t || ip in lists.office'),
        ('literal', 'reject', 'canonicalEmail == "e.ve@pm.me" || phone == "+00447911000002"'),
        ('twice', 'reject', 'recentSignups("canonicalEmail", "1d") >= 2 || recentSignups("ip", "1d") >= 1'),
        ('held', 'restrict', 'countryCode == "NZ"');
    select gate.sign_up(email) from unnest(array['a.da@proton.me', 'ada@pm.me', U&'ju\0308@a.com', U&'j\00fc@a.com', U&'zoe\0308@a.com']) as email;
    select gate.sign_up(ip => '64:ff9b::cb00:7102');
    select gate.hook_evaluate_signup(jsonb_build_object('user', jsonb_build_object(kind, contact), 'metadata', '{"country_code": "NZ"}'::jsonb))
    from (values ('email', U&'he\0301ld@a.com'), ('phone', '+44 (0)7911 000003'), ('phone', '+447911000004 ext. 5')) as held (kind, contact)"#;

fn assert_former_spellings_match(cluster: &Cluster) {
    let session = &mut cluster.connect();
    for (arguments, rule) in [
        ("'rë@a.com'", "listed"),
        ("phone => '+44 (0)7911 000001'", "listed"),
        ("ip => '64:ff9b::cb00:7101'", "listed"),
        ("'e.ve@pm.me'", "literal"),
        ("phone => '00447911000002'", "literal"),
        ("'ad_a@protonmail.com'", "twice"),
        ("'jü@a.com'", "twice"),
        ("ip => '203.0.113.2'", "twice"),
    ] {
        assert_eq!(
            session.one(&format!("select gate.test_signup({arguments}) ->> 'rule'")),
            rule,
            "{arguments}"
        );
    }
    assert_eq!(
        session.one("select gate.test_signup('ada@proton.me') #>> '{context,isDuplicateEmail}'"),
        "true"
    );
    session.fails("select gate.sign_up('zoë@a.com')", "23505", "");
    session.run("select gate.verify_email(id, email) from gate.users where email like '%@a.com'");
    session.run(
        "select gate.register_user(gen_random_uuid(), email, phone) from (values
             ('héld@a.com', null), (null, '+44 (0)7911 000003'), (null, '+447911000004 ext. 5')) as held (email, phone)",
    );
    assert_eq!(session.one("select count(*) from gate.users where rule_name = 'held'"), "3");
    session.run("select gate.list_remove('e', 'nö@a.com'), gate.list_remove('e', 'x%y@a.com'), gate.list_remove('office', '64:ff9b::cb00:7101')");
    assert_eq!(
        session.one("select count(*) from gate.list_entries where list in ('e', 'office')"),
        "2"
    );
}

#[test]
#[cfg_attr(not(has_old_libraries), ignore = "skipped: the git history is missing")]
fn what_was_stored_under_former_spellings_still_matches() {
    let cluster = installed("0.1.0");
    cluster.psql(FORMER_SPELLINGS);
    let export = cluster.psql("select gate.export_config()");
    let [whole, data] = [&[][..], &["-a", "--disable-triggers"]]
        .map(|options| output(cluster.client("pg_dump").args(options)));
    cluster.psql(UPDATE);
    assert_former_spellings_match(&cluster);
    for (copy, dump) in [(Cluster::bare(), whole), (Cluster::new(), data)] {
        copy.psql(&dump);
        assert_former_spellings_match(&copy);
        copy.psql(&format!("select gate.import_config($${export}$$)"));
    }
}

/// What each of these numbers is used for, as 0.2.0 spelt it.
const FORMER_NUMBERS: &str = r#"truncate gate.rules; select gate.create_list('p', 'phone'), gate.create_list('t', 'text'),
        gate.list_add('p', '+54 11 15-2345-6781'), gate.list_add('p', '+3758011234567'), gate.list_add('t', '+44447911123451');
    insert into gate.rules (name, action, condition) values
        ('listed', 'reject', 'phone in lists.p || phone in lists.t || phone == "+267800012345"'),
        ('twice', 'reject', 'recentSignups("phone", "1d") >= 1'), ('held', 'restrict', 'countryCode == "NZ"');
    select gate.sign_up(phone => '+54 11 15-2345-6782');
    select gate.ban_user(id), gate.delete_user(id) from unnest('{+54 351 15-234-5678, +44 44 7911 123452}'::text[]) as phone,
        cast(gate.sign_up(phone => phone) ->> 'user_id' as uuid) as id;
    select gate.hook_evaluate_signup('{"user": {"phone": "+44 44 7911 123453"}, "metadata": {"country_code": "NZ"}}')"#;

#[test]
#[cfg_attr(not(has_old_libraries), ignore = "skipped: the git history is missing")]
fn numbers_that_were_misread_still_match() {
    let cluster = installed("0.2.0");
    cluster.psql(FORMER_NUMBERS);
    let (dump, copy) = (output(&mut cluster.client("pg_dump")), Cluster::bare());
    cluster.psql(UPDATE);
    copy.psql(&dump);
    for session in &mut [cluster.connect(), copy.connect()] {
        let causes = "select coalesce(trace ->> 'rule', trace ->> 'decided_by') from unnest(
            '{+5491123456781, +3758011234567, +447911123451, +2670800012345, +5491123456782, +5493512345678, +447911123452}'::text[]) as phone,
            gate.test_signup(phone => phone) as trace";
        assert_eq!(
            session.run(causes),
            ["listed", "listed", "listed", "listed", "twice", "ban", "ban"]
        );
        session.run("select gate.register_user(gen_random_uuid(), phone => '+447911123453')");
        let users = "select phone, rule_name from gate.users where phone ~ '^.(44|54)' order by 1";
        assert_eq!(session.run(users), ["+447911123453|held", "+5491123456782|null"]);
    }
}

#[test]
#[cfg_attr(not(has_old_libraries), ignore = "skipped: the git history is missing")]
fn an_approval_from_before_0_3_0_still_counts() {
    let cluster = running("0.2.0");
    cluster.psql("select gate.configure('default_action', 'restrict'); select gate.sign_up('a@example.com'); select gate.approve_user(id) from gate.users");
    cluster.psql(UPDATE);
    assert_eq!(cluster.connect().one("select is_approved from gate.user_standing"), "t");
}

#[test]
fn dropping_the_extension_leaves_only_the_roles() {
    let cluster = Cluster::bare();
    let session = &mut cluster.connect();
    let objects = "select (select count(*) from pg_namespace), (select count(*) from pg_class), (select count(*) from pg_proc), (select count(*) from pg_type)";
    let before = session.one(objects);
    session.run("create extension signup_gate");
    session.run(&read("tests/cluster/populate.sql"));
    session.run("drop extension signup_gate");
    assert_eq!(session.one(objects), before);
    session.run("drop role gate_owner, gate_admin, gate_auth, gate_reviewer, gate_restricted");
}
