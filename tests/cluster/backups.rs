//! Dump and restore.

use crate::harness::{Cluster, Session, output, read};

pub const RELATIONS: &str =
    "from pg_class where relnamespace::regnamespace::text in ('gate', 'gate_internal')";

/// A query for every row of today's tables, by today's columns, and every sequence's position.
pub fn contents_query(session: &mut Session) -> String {
    let tables = session.run(&format!(
        "select format('select %L, row(%s)::text from %s', relname, (
             select string_agg(quote_ident(attname), ', ' order by attnum) from pg_attribute
             where attrelid = oid and attnum > 0 and not attisdropped and attname <> 'log_cnt'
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
    assert_eq!(empty, ["gate_internal.recounts"]);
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

    for method in ["plain", "inserts", "parallel"] {
        let copy = Cluster::bare();
        copy.psql("create role supabase_auth_admin");
        match method {
            "plain" => copy.psql(&output(&mut original.client("pg_dump"))),
            "inserts" => copy.psql(&output(original.client("pg_dump").arg("--column-inserts"))),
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
        restored.run("select gate.configure('default_action', 'reject')");
        restored.fails(
            "set role supabase_auth_admin; update auth.users set email = 'd@example.com'",
            "PT403",
            "rejected",
        );
    }
}
