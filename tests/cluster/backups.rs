//! Dump and restore.

use crate::harness::{Cluster, Session, output, pg_config, read};

pub const RELATIONS: &str =
    "from pg_class where relnamespace::regnamespace::text in ('gate', 'gate_internal')";

/// A query for every row of today's tables, by today's columns, and every sequence's position.
pub fn contents_query(session: &mut Session) -> String {
    let tables = session.run(&format!(
        "select format('select %L, row(%s)::text from %s', relname, (
             select string_agg(quote_ident(attname), ', ' order by attnum) from pg_attribute
             where attrelid = oid and attnum > 0 and not attisdropped and attgenerated = '' and attname <> 'log_cnt'
         ), oid::regclass) {RELATIONS} and relkind in ('r', 'S') and relname <> 'setting_definitions'"
    ));
    format!("{} order by 1, 2", tables.join(" union all "))
}

/// What `populate.sql` set up still decides as it should.
pub fn assert_populated(session: &mut Session) {
    let decide = |arguments| {
        format!(
            "select trace ->> 'rule', trace #>> '{{context,countryCode}}' from gate.test_signup({arguments}) trace"
        )
    };
    assert_eq!(session.one(&decide("ip => '192.0.2.1'")), "office|");
    assert_eq!(session.one(&decide("ip => '198.51.100.1'")), "cap|NZ");
    session.run("select gate.register_user(gen_random_uuid(), 'held@burner.example'), gate.create_list('new', 'text')");
    assert_eq!(
        session.run("select email from gate.review_queue"),
        ["bob@burner.example", "held@burner.example"]
    );
    session.rule("false", "log");
    let ada = session.one("select id from gate.users where email = 'ada@example.com'");
    let token = session.token(&ada);
    assert_eq!(
        session.one(&format!("select gate.verify_token('{token}') ->> 'iss'")),
        "https://example.com"
    );
}

pub fn assert_no_table_is_empty(session: &mut Session) {
    let tables = session.run(&format!("select oid::regclass {RELATIONS} and relkind = 'r'"));
    let empty: Vec<&String> =
        tables.iter().filter(|table| session.run(&format!("table {table}")).is_empty()).collect();
    let may_be_empty = |table: &&String| {
        [".recounts", ".held_signups", ".first_keys", ".console_sessions", ".console_address"]
            .iter()
            .any(|name| table.ends_with(name))
    };
    assert_eq!(empty.into_iter().filter(|table| !may_be_empty(table)).collect::<Vec<_>>(), [""; 0]);
}

#[test]
fn every_table_and_sequence_is_marked_for_dumping() {
    let cluster = Cluster::new();
    let unmarked = format!(
        "select relname {RELATIONS} and relkind in ('r', 'p', 'S')
         and oid not in (select unnest(extconfig) from pg_extension where extname = 'signup_gate')"
    );
    assert_eq!(cluster.connect().run(&unmarked), [""; 0]);
}

#[test]
fn a_dump_restores_whole_into_a_new_cluster() {
    let original = Cluster::new();
    let session = &mut original.connect();
    session.run(&read("tests/cluster/populate.sql"));
    session.run(&read("pg_test/minimal_supabase.sql"));
    session.run("select gate.attach_supabase(); insert into auth.users (id, email) values (gen_random_uuid(), 'c@example.com')");
    let token =
        session.one("select gate.issue_token(id) from gate.users where email = 'ada@example.com'");
    assert_no_table_is_empty(session);
    let contents = contents_query(session);
    let grants = crate::privileges::reach(session, "supabase_auth_admin");
    let archive = original.path("archive").display().to_string();
    output(original.client("pg_dump").args(["-Fc", "-f", &archive]));

    for method in ["plain", "--column-inserts", "parallel"] {
        let copy = Cluster::bare();
        copy.psql("create role supabase_auth_admin; grant create on database postgres to supabase_auth_admin");
        match method {
            "plain" => copy.psql(&output(&mut original.client("pg_dump"))),
            _ if method.starts_with("--") => {
                copy.psql(&output(original.client("pg_dump").arg(method)))
            }
            _ => output(copy.client("pg_restore").args([
                "-j",
                "2",
                "--exit-on-error",
                "-d",
                "postgres",
                &archive,
            ])),
        };
        let restored = &mut copy.connect();
        assert_eq!(restored.run(&contents), session.run(&contents), "{method}");
        assert_eq!(crate::privileges::reach(restored, "supabase_auth_admin"), grants);
        crate::privileges::assert_roles_reach_what_they_should(restored);
        restored.run(&format!("select gate.verify_token('{token}')"));
        assert_populated(restored);
        restored.rule("email.startsWith('d@')", "reject");
        restored.fails(
            "set role supabase_auth_admin; update auth.users set email = 'd@example.com'",
            "PT403",
            "rejected",
        );
    }
}

#[test]
fn a_dump_that_takes_each_owners_role_restores_whole() {
    let (original, copy) = (Cluster::new(), Cluster::bare());
    let session = &mut original.connect();
    session.run(&read("tests/cluster/populate.sql"));
    copy.psql(&output(original.client("pg_dump").arg("--use-set-session-authorization")));
    let (contents, restored) = (contents_query(session), &mut copy.connect());
    assert_eq!(restored.run(&contents), session.run(&contents));
    assert_populated(restored);
}

/// From the server in `FORMER_SERVER`, or else from this same one.
#[test]
fn pg_upgrade_keeps_everything() {
    let former =
        std::env::var_os("FORMER_SERVER").map_or_else(|| pg_config("--bindir"), Into::into);
    let original = Cluster::bare_with(former);
    let session = &mut original.connect();
    session.run("create extension signup_gate");
    session.run(&read("tests/cluster/populate.sql"));
    session.run(&read("pg_test/minimal_supabase.sql"));
    session.run("select gate.attach_supabase()");
    let token =
        session.one("select gate.issue_token(id) from gate.users where email = 'ada@example.com'");
    let contents = contents_query(session);
    let stored = session.run(&contents);

    let upgraded = original.pg_upgrade();
    let session = &mut upgraded.connect();
    assert_eq!(session.run(&contents), stored);
    crate::privileges::assert_roles_reach_what_they_should(session);
    session.run(&format!("select gate.verify_token('{token}')"));
    assert_populated(session);
    session.run("insert into auth.users (id, email) values (gen_random_uuid(), 'c@example.com')");
    session.rule("email.startsWith('d@')", "reject");
    session.fails("update auth.users set email = 'd@example.com'", "PT403", "rejected");

    let (restored, stored) = (Cluster::bare(), session.run(&contents));
    restored.psql("create role supabase_auth_admin");
    restored.psql(&output(&mut upgraded.client("pg_dump")));
    assert_eq!(restored.connect().run(&contents), stored);
}

/// With Supabase attached, and one of its users held.
fn with_a_held_user() -> Cluster {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.run(&read("tests/cluster/populate.sql"));
    session.run(&read("pg_test/minimal_supabase.sql"));
    session.run(
        "select gate.attach_supabase(); insert into auth.users (id, email) values (gen_random_uuid(), 'c@example.com');
         select gate.restrict_user(id) from auth.users",
    );
    cluster
}

fn with_the_schema_of(original: &Cluster) -> Cluster {
    let copy = Cluster::bare();
    copy.psql("create role supabase_auth_admin");
    copy.psql(&output(original.client("pg_dump").arg("--schema-only")));
    copy
}

#[test]
fn the_schema_and_then_the_data_restore_whole() {
    let original = with_a_held_user();
    let contents = contents_query(&mut original.connect());
    for option in ["--data-only", "--disable-triggers", "--inserts"] {
        let copy = with_the_schema_of(&original);
        copy.psql(&output(original.client("pg_dump").args(["--data-only", option])));
        assert_eq!(copy.connect().run(&contents), original.connect().run(&contents), "{option}");
    }
}

#[test]
fn a_connection_that_called_in_mid_restore_learns_of_the_rules() {
    let original = with_a_held_user();
    let copy = with_the_schema_of(&original);
    let data = output(original.client("pg_dump").args(["--data-only", "--disable-triggers"]));
    let call = "select gate.test_signup(ip => '192.0.2.1') ->> 'outcome'";
    let (caller, dba) = (&mut copy.connect(), &mut copy.connect());
    let always = "select count(*) from pg_trigger where tgenabled = 'A'";
    let before = dba.one(always);
    assert_eq!(caller.one(call), "allow");
    // The dump's own statements, with a call between each table's COPY and its ENABLE TRIGGER.
    let (settings, tables) = data.split_once("ALTER TABLE").unwrap();
    let is_psqls = |line: &&str| line.starts_with("\\restrict") || line.starts_with("\\unrestrict");
    let run = |part: &str| {
        let script = format!("{settings}ALTER TABLE{part}");
        copy.psql(&script.lines().filter(|line| !is_psqls(line)).collect::<Vec<_>>().join("\n"))
    };
    for part in tables.split("ALTER TABLE") {
        // It fails closed while a rule's list is missing.
        drop(caller.try_rows(call));
        run(part);
    }
    assert_eq!(caller.one(call), "reject");
    assert_eq!(dba.one(always), before);
    dba.run("set session_replication_role = replica; delete from gate.rules");
    assert_eq!(caller.one(call), "allow");
}

#[test]
fn a_restores_grants_by_a_former_signature_reach_the_function() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.run("create role app; create role other; alter default privileges grant execute on functions to other");
    session.fails("grant all on function gate.verify_email(uuid) to app", "42883", "");
    session.run("set check_function_bodies = off; set row_security = off");
    let holders = "select string_agg(grantee::regrole || repeat('*', is_grantable::int), ' ' order by grantee::regrole::text)
                   from pg_proc, aclexplode(proacl) where proname = 'verify_email' and grantee <> proowner";
    for (statement, expected) in [
        (
            "GRANT ALL ON FUNCTION gate.verify_email(id uuid) TO app WITH GRANT OPTION",
            "app* gate_auth",
        ),
        ("REVOKE ALL ON FUNCTION gate.verify_email(id uuid) FROM gate_auth", "app*"),
        ("revoke grant option for all on function gate.verify_email(uuid) from app", "app"),
        ("grant execute on function gate.verify_email(uuid, text) to other", "app other"),
        ("revoke execute on function gate.verify_email from app", "other"),
    ] {
        session.run(statement);
        assert_eq!(session.one(holders), expected, "{statement}");
        assert_eq!(session.one("select count(*) from pg_proc where proname = 'verify_email'"), "1");
    }
}

#[test]
fn another_roles_dump_works_without_our_schemas() {
    let cluster = Cluster::new();
    cluster
        .connect()
        .run("create role app login; create table notes (); alter table notes owner to app");
    let dump =
        output(cluster.client("pg_dump").args(["-U", "app", "-N", "gate", "-N", "gate_internal"]));
    assert!(dump.contains("COPY public.notes") && !dump.contains("COPY gate"));
}

#[test]
fn a_new_install_publishes_its_keys_and_a_restore_has_only_the_dumps() {
    let original = Cluster::new();
    let keys = "select gate.jwks(include_anonymous => true)";
    let published = original.psql(keys);
    assert_eq!(published.matches("kid").count(), 3);
    for options in [&[][..], &["--column-inserts"], &["-a", "--disable-triggers"]] {
        let copy = if options.contains(&"-a") { Cluster::new() } else { Cluster::bare() };
        copy.psql(&output(original.client("pg_dump").args(options)));
        assert_eq!(copy.psql(keys), published, "{options:?}");
    }
    let session = &mut original.connect();
    let user = session.sign_up("");
    session.token(&user);
    assert_eq!(original.psql(keys), published);
}
