//! Attaching to a Supabase that is in use.

use std::thread;

use crate::harness::{Cluster, read};

#[test]
fn sign_ins_go_on_during_adoption_and_none_of_their_changes_is_missed() {
    let cluster = Cluster::new();
    let (brake, mut dba) = (&mut cluster.connect(), cluster.connect());
    dba.run(&read("pg_test/minimal_supabase.sql"));
    dba.run(
        "insert into auth.users (id, email) select gen_random_uuid(), i || '@example.com' from generate_series(1, 50) i;
         create function brake() returns trigger language plpgsql as
             $$ begin perform pg_advisory_xact_lock(1); return null; end $$;
         create trigger brake after insert on gate.users for each row when (new.email = '40@example.com') execute function brake()",
    );
    brake.run("select pg_advisory_lock(1)");
    thread::scope(|scope| {
        scope.spawn(|| dba.run("select gate.attach_supabase()"));
        cluster.wait_until_blocked();
        cluster.connect_as("supabase_auth_admin").run(
            "set lock_timeout = '5s';
             update auth.users set email = 'new' || email where email in ('1@example.com', '45@example.com');
             delete from auth.users where email in ('2@example.com', '46@example.com');
             insert into auth.users (id, email) values (gen_random_uuid(), 'late@example.com')",
        );
        brake.run("select pg_advisory_unlock(1)");
    });
    let users = |table| format!("select id, email from {table} order by id");
    assert_eq!(dba.run(&users("gate.users")), dba.run(&users("auth.users")));
}

#[test]
fn studios_role_becomes_an_admin() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.run(&read("pg_test/minimal_supabase.sql"));
    // As in Supabase's image, the first superuser has another name.
    session.run("create role supabase_admin superuser; set session authorization supabase_admin");
    session.run("alter role postgres rename to bootstrap; create role postgres; select gate.attach_supabase()");
    session.run("set role postgres; select gate.test_signup(); table gate.review_queue");
    session.fails("select gate.issue_token(null)", "42501", "");
}

#[test]
fn a_trigger_that_is_off_is_reported_and_so_is_a_user_who_was_deleted_meanwhile() {
    let cluster = Cluster::new();
    let dba = &mut cluster.connect();
    dba.run(&read("pg_test/minimal_supabase.sql"));
    dba.run(
        "select gate.attach_supabase(); select gate.sign_up('own@example.com');
         insert into auth.users (id, email) values (gen_random_uuid(), 'gone@example.com')",
    );
    let errors = "select count(*) from gate.lint() where problem like '%missing or disabled%'";
    for breakage in
        ["drop trigger signup_gate on auth.users", "alter table auth.users disable trigger user"]
    {
        assert_eq!(dba.one(errors), "0");
        dba.run(breakage);
        assert_eq!(dba.one(errors), "1");
        dba.run("delete from auth.users; select gate.attach_supabase()");
        assert!(dba.take_notices().concat().contains("auth.users does not: 1"));
    }
    assert_eq!(dba.one(errors), "0");
    dba.run("select gate.detach_supabase()");
    assert_eq!(dba.one(errors), "0");
}

#[test]
fn a_restricted_role_that_restricts_nobody_is_an_error() {
    let cluster = Cluster::new();
    let admin = &mut cluster.connect_as("gate_admin");
    admin.run("select gate.configure('restricted_role', 'authenticated')");
    assert!(admin.take_notices().concat().contains("the same role as full users"));
    assert_eq!(
        admin.one("select severity from gate.lint() where problem like '%as full users do'"),
        "error"
    );
}

#[test]
fn detaching_leaves_the_grant_that_another_database_needs_and_lint_reports_its_loss() {
    let cluster = Cluster::new();
    let dba = &mut cluster.connect();
    dba.run(&read("pg_test/minimal_supabase.sql"));
    dba.run("create database copy");
    cluster.try_connect(cluster.port, "copy").unwrap().run("create extension signup_gate");
    dba.run("select gate.attach_supabase(); select gate.detach_supabase()");
    assert_eq!(dba.one("select pg_has_role('authenticator', 'gate_restricted', 'member')"), "t");
    dba.run("select gate.attach_supabase(); revoke gate_restricted from authenticator");
    assert_eq!(
        dba.one("select count(*) from gate.lint() where problem like '%cannot become%'"),
        "1"
    );
}

#[test]
fn an_account_that_comes_back_from_a_backup_is_still_restricted() {
    let cluster = Cluster::new();
    let dba = &mut cluster.connect();
    dba.run(&read("pg_test/minimal_supabase.sql"));
    dba.run(
        "select gate.attach_supabase();
         insert into auth.users (id, email) select gen_random_uuid(), n || '@example.com' from generate_series(1, 2) as n;
         select gate.restrict_user(id) from gate.users where email = '1@example.com';
         create table backup as table auth.users;
         delete from auth.users;
         insert into auth.users table backup",
    );
    assert_eq!(
        dba.run("select email, is_in_queue from gate.user_standing order by 1"),
        ["1@example.com|t", "2@example.com|f"]
    );
}
