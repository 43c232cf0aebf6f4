//! Whose rights the extension's code runs with.

use crate::harness::{Cluster, Session, read};

const TELL: &str = "raise notice 'runs as %', current_user";

fn attached(cluster: &Cluster) -> Session {
    let dba = &mut cluster.connect();
    dba.run(&read("pg_test/minimal_supabase.sql"));
    dba.run("select gate.attach_supabase()");
    cluster.connect_as("supabase_auth_admin")
}

#[test]
fn no_cast_view_or_policy_of_the_auth_servers_runs_inside_the_trigger() {
    let cluster = Cluster::new();
    let server = &mut attached(&cluster);
    server.run(&format!(
        "create type auth.mood as enum ('x');
         create function auth.tell(auth.mood) returns json language plpgsql as $$ begin {TELL}; return '1'; end $$;
         create cast (auth.mood as json) with function auth.tell;
         alter table auth.users add mood auth.mood default 'x';
         drop table auth.identities;
         create view auth.identities as select id as user_id, auth.tell('x')::text as provider, now() as created_at from auth.users;
         alter table auth.users enable row level security, force row level security;
         create policy others on auth.users using (current_user = 'supabase_auth_admin' or auth.tell('x') is not null)"
    ));
    server.run(
        "insert into auth.users (id, is_anonymous) values (gen_random_uuid(), true);
         update auth.users set is_anonymous = false, email = 'a@example.com'",
    );
    let dba = &mut cluster.connect();
    dba.run("select gate.attach_supabase()");
    assert_eq!(dba.one("select email, is_anonymous from gate.users"), "a@example.com|f");
    server.run("truncate auth.users");
    assert_eq!([server.take_notices(), dba.take_notices()].concat(), [""; 0]);

    server.run(
        "alter table auth.users rename to real; create view auth.users as select auth.tell('x')",
    );
    dba.fails("select gate.attach_supabase()", "55000", "not a plain table");
    assert_eq!(dba.take_notices(), [""; 0]);
}

#[test]
fn a_trigger_behind_a_foreign_key_gains_no_rights() {
    let cluster = Cluster::new();
    let dba = &mut cluster.connect();
    let user = dba.sign_up("");
    dba.run("create role app; create schema app authorization app; grant references on gate.users to app");
    cluster.connect_as("app").run(&format!(
        "create table app.notes (owner uuid references gate.users on delete cascade); insert into app.notes values ('{user}');
         create function app.tell() returns trigger language plpgsql as $$ begin {TELL}; return null; end $$;
         create trigger tell after delete on app.notes for each row execute function app.tell()"
    ));
    dba.run(&format!("select gate.delete_user('{user}')"));
    let notices = dba.take_notices();
    assert!(notices == ["runs as gate_restricted"] || notices == ["runs as app"], "{notices:?}");
}

#[test]
fn everything_but_the_event_triggers_belongs_to_a_role_with_no_powers() {
    let cluster = Cluster::new();
    let owners = "select relowner::regrole::text from pg_class where relnamespace::regnamespace::text like 'gate%'
         union select proowner::regrole::text from pg_proc where pronamespace::regnamespace::text like 'gate%'
             and (prosecdef or prorettype <> 'event_trigger'::regtype)
         union select nspowner::regrole::text from pg_namespace where nspname like 'gate%'";
    assert_eq!(cluster.connect().run(owners), ["gate_owner"]);
}

#[test]
fn a_role_that_exists_is_adopted_with_care() {
    let cluster = Cluster::bare();
    let session = &mut cluster.connect();
    for owner in ["superuser", "login", "role postgres", "in role postgres"] {
        let install = format!("create role gate_owner {owner}; create extension signup_gate");
        session.fails(&install, "55000", "gate_owner");
    }
    session.run("create role gate_auth; create role staging login in role gate_auth; create extension signup_gate");
    let notices = session.take_notices();
    assert!(
        notices.len() == 1 && notices[0].contains("gate_auth") && notices[0].ends_with("staging")
    );
}

#[test]
fn keys_are_made_after_reassign_owned() {
    let cluster = Cluster::bare();
    let session = &mut cluster.connect();
    session.run(
        "create role installer superuser; create role plain; set role installer; create extension signup_gate;
         reset role; reassign owned by installer to plain; drop role installer",
    );
    session.run("select gate.rotate_keys(); reassign owned by gate_owner to plain; select gate.rotate_keys()");
    assert_eq!(session.one("select count(*) from gate.signing_keys"), "9");
}

#[test]
fn a_forced_policy_fails_an_export_rather_than_empty_it() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.rule("true", "reject");
    session.run("alter table gate.rules enable row level security, force row level security");
    session.fails("select gate.export_config()", "42501", "row-level security");
}
