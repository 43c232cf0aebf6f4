//! The docs' advice, followed by Studio's role in a database that is set up as Supabase's is.

use crate::docs::sql_blocks;
use crate::harness::{Cluster, Session, read};

struct Project {
    cluster: Cluster,
    /// As `postgres`, which is no superuser here.
    studio: Session,
}

impl Project {
    fn new() -> Self {
        let cluster = Cluster::new();
        let first = &mut cluster.connect();
        first.run(&read("pg_test/minimal_supabase.sql"));
        first.run(&read("tests/cluster/supabase_schema.sql"));
        first.run(
            "create role supabase_admin superuser; set session authorization supabase_admin;
             alter role postgres rename to bootstrap; create role postgres login createrole bypassrls;
             alter database postgres owner to postgres; grant set on parameter pgrst.db_pre_request to postgres;
             grant authenticator, supabase_auth_admin to postgres with admin option; grant usage on schema auth to postgres;
             alter default privileges for role postgres in schema public grant all on tables to anon, authenticated, service_role;
             alter default privileges for role postgres in schema public grant all on functions to anon, authenticated, service_role;
             select gate.attach_supabase()",
        );
        let mut studio = cluster.connect();
        studio.rule("emailDomain == 'odd.example'", "restrict");
        Self { cluster, studio }
    }

    fn follow(&mut self, page: &str, part: &str) {
        let text = read(page);
        self.studio.run(sql_blocks(&text).into_iter().find(|block| block.contains(part)).unwrap());
    }

    /// A guest, without an email. Returns their id.
    fn sign_up(&mut self, email: &str) -> String {
        let id = self.studio.one("select gen_random_uuid()");
        let event = serde_json::json!({"user": {"id": id, "email": email, "is_anonymous": email.is_empty()}});
        self.studio.run(&format!(
            "set local role supabase_auth_admin; select gate.hook_evaluate_signup('{event}');
             insert into auth.users (id, email, is_anonymous) values ('{id}', nullif('{email}', ''), '{email}' = '')"
        ));
        id
    }

    /// As PostgREST runs a request with that user's next token. The last row, or the error.
    fn request(&mut self, id: &str, sql: &str) -> String {
        let claims = self.studio.one(&format!(
            "set local role supabase_auth_admin;
             select gate.hook_custom_access_token(jsonb_build_object('user_id', id, 'claims', jsonb_build_object(
                 'sub', id, 'role', 'authenticated', 'email', coalesce(email, ''), 'is_anonymous', is_anonymous))) -> 'claims'
             from auth.users where id = '{id}'"
        ));
        self.request_with(&claims, sql)
    }

    fn request_with(&mut self, claims: &str, sql: &str) -> String {
        let first = self.studio.one("select coalesce(max('select ' || split_part(setconfig[1], '=', 2) || '();'), '') from pg_db_role_setting");
        let set = format!(
            "select set_config('role', '{claims}'::jsonb ->> 'role', true), set_config('request.jwt.claims', '{claims}', true)"
        );
        let rows = self.cluster.connect().try_rows(&format!("{set}; {first} {sql}"));
        rows.map_or_else(|error| error, |mut rows| rows.pop().unwrap())
    }
}

const SUPABASE: &str = "docs/supabase.md";

#[test]
fn a_held_user_is_served_as_a_visitor() {
    let project = &mut Project::new();
    project.follow(SUPABASE, "as_visitor");
    let [ada, eve] = ["ada@example.com", "eve@odd.example"].map(|email| project.sign_up(email));
    project.studio.run(&format!(
        "create table posts (owner uuid); insert into posts values (null), ('{ada}'), ('{eve}');
         alter table posts enable row level security; create policy own on posts using (owner is null or owner = auth.uid());
         create function whoami() returns uuid security definer return auth.uid()"
    ));
    let sql = "select current_user, whoami(), count(*) from posts";
    assert_eq!(project.request(&ada, sql), format!("authenticated|{ada}|2"));
    assert_eq!(project.request(&eve, sql), "anon|null|1");
    assert_eq!(project.request_with(r#"{"role": "anon"}"#, sql), "anon|null|1");
}

#[test]
fn a_policy_admits_guests_and_nobody_who_is_restricted() {
    let project = &mut Project::new();
    project.follow(SUPABASE, "uid_or_guest");
    project.studio.run(
        "create table notes (owner uuid); alter table notes enable row level security;
         create policy own on notes to authenticated using (owner = (select private.uid_or_guest()))",
    );
    for email in ["", "ada@example.com"] {
        let id = project.sign_up(email);
        assert_eq!(
            project.request(&id, &format!("insert into notes values ('{id}') returning owner")),
            id
        );
        project.studio.run(&format!("select gate.restrict_user('{id}')"));
        let earlier_token = format!(r#"{{"role": "authenticated", "sub": "{id}"}}"#);
        assert_eq!(project.request_with(&earlier_token, "select count(*) from notes"), "0");
    }
}

#[test]
fn the_wrappers_serve_the_auth_server_and_no_client() {
    let project = &mut Project::new();
    // As Supabase advises for hooks of one's own.
    project.studio.run("alter default privileges revoke execute on functions from public; revoke usage on schema public from public");
    project.follow(SUPABASE, "my_signup_hook");
    project.studio.rule("emailDomain == 'bad.example'", "reject");
    let sign_up = r#"select hooks.before_user_created('{"user": {"email": "a@bad.example"}}') #>> '{error,http_code}'"#;
    let token = "select hooks.custom_access_token(jsonb_build_object('user_id', gen_random_uuid(), 'claims', '{}'::jsonb)) #>> '{claims,role}'";
    for (call, expected) in [(sign_up, "403"), (token, "editor")] {
        assert_eq!(project.request_with(r#"{"role": "supabase_auth_admin"}"#, call), expected);
        assert!(project.request_with(r#"{"role": "anon"}"#, call).starts_with("42501"));
    }
}

#[test]
fn a_backend_and_studio_review_and_redeem_and_no_client_does() {
    let project = &mut Project::new();
    project.studio.run("select gate.configure('default_action', 'restrict')");
    let [ada, bob, cy] = ["ada@example.com", "bob@example.com", "cy@example.com"]
        .map(|email| project.sign_up(email));
    let redeem = |id: &str| format!("select gate.redeem_invite('{id}', gate.create_invite())");
    for (call, expected) in [
        ("select count(*) from gate.review_queue".into(), "3"),
        (format!("select gate.approve_user('{ada}'); select gate.is_held('{ada}')"), "f"),
        (redeem(&bob), "t"),
    ] {
        assert!(project.request_with(r#"{"role": "authenticated"}"#, &call).starts_with("42501"));
        assert_eq!(project.request_with(r#"{"role": "service_role"}"#, &call), expected);
    }
    assert_eq!(project.studio.one(&redeem(&cy)), "t");
    let mint = format!("select gate.issue_token('{ada}')");
    assert!(project.request_with(r#"{"role": "service_role"}"#, &mint).starts_with("42501"));
}

#[test]
fn a_rule_on_ones_own_table_judges_an_email_change_by_the_new_address() {
    let project = &mut Project::new();
    project.follow("docs/recipes.md", "follow_seats");
    project.studio.run("insert into companies values ('free.example', 1), ('other.example', 1)");
    let ada = project.sign_up("ada@free.example");
    let change = |domain| {
        format!("update auth.users set email = 'ada@{domain}' where id = '{ada}' returning email")
    };
    let server = r#"{"role": "supabase_auth_admin"}"#;
    assert_eq!(project.request_with(server, &change("other.example")), "ada@other.example");
    assert_eq!(
        project.request_with(server, &change("example.com")),
        "PT403 Your company has no seat left."
    );
    project.request_with(r#"{"role": "service_role"}"#, "update companies set free_seats = 1");
    assert_eq!(project.request_with(server, &change("example.com")), "ada@example.com");
}
