//! Every released version, with its data, updates to what a fresh install has.

use std::fs;

use crate::backups::{RELATIONS, assert_no_table_is_empty, assert_populated, contents_query};
use crate::harness::{Cluster, Session, pg_config, project};

/// The definitions, comments and grants of all that the extension has, apart from its tests.
fn catalog(session: &mut Session) -> Vec<String> {
    let relations = format!("(select oid {RELATIONS})");
    session.run(&format!(
        "select * from (
             select concat_ws(' ', pg_get_functiondef(oid), proacl, obj_description(oid, 'pg_proc'))
                 from pg_proc where pronamespace::regnamespace::text in ('gate', 'gate_internal')
             union all select concat_ws(' ', oid::regclass, relkind, relacl, reloptions, obj_description(oid, 'pg_class'),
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

#[test]
fn released_versions_update_to_a_fresh_install() {
    let extensions = pg_config("--sharedir").join("extension");
    for script in fs::read_dir(project("sql/upgrades")).into_iter().flatten().flatten() {
        fs::copy(script.path(), extensions.join(script.file_name())).unwrap();
    }
    let fresh = Cluster::new();
    let releases: Vec<_> = fs::read_dir(project("sql/released")).unwrap().flatten().collect();
    assert!(!releases.is_empty());
    for release in releases {
        // Under another name, so that it cannot be mistaken for the build's script of that version.
        let version = release.file_name().into_string().unwrap();
        fs::copy(
            release.path().join("install.sql"),
            extensions.join(format!("signup_gate--frozen{version}.sql")),
        )
        .unwrap();
        fs::write(extensions.join(format!("signup_gate--frozen{version}--{version}.sql")), "")
            .unwrap();

        let cluster = Cluster::bare();
        let session = &mut cluster.connect();
        session.run(&format!("set check_function_bodies = off; create extension signup_gate version 'frozen{version}'; reset all"));
        cluster.psql(&fs::read_to_string(release.path().join("data.sql")).unwrap());
        assert_no_table_is_empty(session);
        let contents = contents_query(session);
        let stored = session.run(&contents);
        session.run("alter extension signup_gate update");
        let advice = "The schema differs from the release's: raise the version, and add a script to sql/upgrades.";
        assert_same(&catalog(session), &catalog(&mut fresh.connect()), advice);
        assert_same(&stored, &session.run(&contents), "The update changed stored rows.");
        assert_populated(session);
    }
}

#[test]
fn dropping_the_extension_leaves_only_the_roles() {
    let cluster = Cluster::bare();
    let session = &mut cluster.connect();
    let objects = "select (select count(*) from pg_namespace), (select count(*) from pg_class), (select count(*) from pg_proc), (select count(*) from pg_type)";
    let before = session.one(objects);
    session.run("create extension signup_gate");
    session.run(&crate::harness::read("tests/cluster/populate.sql"));
    session.run("drop extension signup_gate");
    assert_eq!(session.one(objects), before);
    session.run("drop role gate_admin, gate_auth, gate_restricted");
}
