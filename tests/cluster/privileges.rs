//! What each role can reach.

use crate::backups::RELATIONS;
use crate::harness::{Cluster, Session, read};

const EVERYONE: &str =
    "usage:gate authenticate jwks uid user_id verify_token internal:matching_users";
const AUTH: &str =
    "approve_user ban_user change_email convert_user delete_user get_user hook_after_user_created hook_custom_access_token
    hook_evaluate_signup hook_http issue_token register_user restrict_user revoke_tokens sign_up verify_email
    create_invite redeem_invite is_held link_identity find_users take_events take_events_in_turn postpone_events finish_events watch
    claim change_phone verify_phone related_users
    hook_evaluate_message follow_account adopt_accounts take_standings finish_standings first_standing
    hook_evaluate_change release_user_id user_ids open_request close_request try_statement readiness openid_configuration select:review_queue";
const ADMIN: &str = "approve_user backtest build_condition configure create_list drop_list explain_signup
    export_config get_user import_config import_ip_countries import_stack_config lint list_add list_import
    list_remove matching_users move_rule purge restrict_user revoke_key rotate_keys rule_activity
    set_webhook_secrets test_event test_signup ban_user revoke_tokens unban select:bans unban_user find_users subscribe unsubscribe review_matching undo recent_changes select:subscriptions redeem_invite select:invite_uses
    import_history try_import_history find_waves top_values watch readiness create_api_key revoke_api_key select:api_keys import_config_file import_stack_config_file import_ip_country_files
    create_invite revoke_invite select:invites select:variables select:decision_details
    is_held try_list_import try_import_countries import_ip_networks try_import_networks backtest_edit parse_condition check_condition
    related_users ban_same_person unproven_contacts unproven_contacts_matching release_claim record_claims
    read_contact find_attempts find_bans let_in can_let_in add_note user_history find_entries can_undo priority_to_stop stopped_waves missed_users replay_outcomes set_console_url
    create_console_link redeem_console_link enter_console end_console_session select:rule_states select:console_sessions
    protect rule_report report likely_fakes find_similar list_sync select:protection link_supabase select:supabase_link
    select:rules insert:rules update:rules delete:rules truncate:rules
    select:audit_log select:decisions select:list_entries select:lists select:review_queue select:rule_stats
    select:settings select:user_standing select:users some_columns:signing_keys";
const REVIEWER: &str = "get_user is_held find_users approve_user restrict_user ban_user unban unban_user create_invite revoke_invite
    related_users ban_same_person unproven_contacts read_contact find_attempts find_bans let_in can_let_in add_note user_history
    select:review_queue select:user_standing select:users select:bans select:invites select:invite_uses";

const FUNCTIONS: &str =
    "from pg_proc where pronamespace::regnamespace::text in ('gate', 'gate_internal')";

pub fn reach(session: &mut Session, role: &str) -> Vec<String> {
    let mut reached = session.run(&format!(
        "select case pronamespace when 'gate'::regnamespace then '' else 'internal:' end || proname {FUNCTIONS} and has_function_privilege('{role}', oid, 'execute')
         union select may || ':' || relname
             from unnest('{{select,insert,update,delete,truncate,references,trigger}}'::text[]) may,
                 (select oid, relname {RELATIONS} and relkind in ('r', 'v')) relation
             where has_table_privilege('{role}', oid, may)
         union select 'some_columns:' || relname {RELATIONS} and relkind in ('r', 'v')
             and has_any_column_privilege('{role}', oid, 'select, insert, update') and not has_table_privilege('{role}', oid, 'select')
         union select 'sequence:' || relname {RELATIONS}
             and case when relkind = 'S' then has_sequence_privilege('{role}', oid, 'usage, select, update') end
         union select may || ':' || name from unnest('{{usage,create}}'::text[]) may, unnest('{{gate,gate_internal}}'::text[]) name
             where has_schema_privilege('{role}', name, may)"
    ));
    reached.sort();
    reached
}

#[track_caller]
fn assert_reach(session: &mut Session, role: &str, own: &str) {
    let mut expected: Vec<&str> = own.split_whitespace().chain(EVERYONE.split(' ')).collect();
    expected.sort_unstable();
    assert_eq!(reach(session, role), expected, "{role}");
}

pub fn assert_roles_reach_what_they_should(session: &mut Session) {
    for (role, own) in [
        ("public", ""),
        ("gate_restricted", ""),
        ("gate_auth", AUTH),
        ("gate_admin", ADMIN),
        ("gate_reviewer", REVIEWER),
    ] {
        assert_reach(session, role, own);
    }
}

#[test]
fn roles_reach_only_their_own_whatever_the_default_privileges() {
    let cluster = Cluster::bare();
    let session = &mut cluster.connect();
    session.run("create role anon; create role authenticated; create role \"Odd Name\"");
    for objects in ["tables", "sequences", "functions", "schemas"] {
        session.run(&format!("alter default privileges grant all on {objects} to anon, authenticated, \"Odd Name\", public"));
    }
    session.run("create extension signup_gate");
    session.run(&read("pg_test/minimal_supabase.sql"));
    session.run("select gate.attach_supabase()");
    assert_roles_reach_what_they_should(session);
    for role in ["anon", "authenticated", "Odd Name"] {
        assert_reach(session, role, "");
    }
    assert_reach(
        session,
        "supabase_auth_admin",
        "hook_after_user_created hook_custom_access_token hook_evaluate_signup",
    );
    assert_eq!(session.run("select rolname from pg_roles where rolname like 'gate%' and (rolcanlogin or rolcreaterole)"), [""; 0]);
}

#[test]
fn every_definer_pins_its_search_path_and_every_object_has_a_comment() {
    let cluster = Cluster::new();
    let faults = format!(
        "select proname {FUNCTIONS} and prosecdef and ('search_path=pg_catalog, pg_temp' = any (proconfig)) is not true
         union all select proname {FUNCTIONS} and obj_description(oid, 'pg_proc') is null
         union all select relname {RELATIONS} and relkind <> 'i' and obj_description(oid, 'pg_class') is null
         union all select attname from pg_attribute join pg_class on oid = attrelid
             where relnamespace = 'gate'::regnamespace and relkind in ('r', 'v') and attnum > 0 and col_description(oid, attnum) is null"
    );
    assert_eq!(cluster.connect().run(&faults), [""; 0]);
}

#[test]
fn look_alikes_change_nothing() {
    let cluster = Cluster::new();
    cluster.connect().run("create role mallory in role gate_admin, gate_auth; create schema trap authorization mallory");
    let session = &mut cluster.connect_as("mallory");
    let trap = "language plpgsql as 'begin raise ''trapped as %'', current_user; end'";
    session.run(&format!(
        "create function trap.equal(text, text) returns boolean {trap};
         create operator trap.= (leftarg = text, rightarg = text, function = trap.equal);
         create function trap.field(jsonb, text) returns text {trap};
         create operator trap.->> (leftarg = jsonb, rightarg = text, function = trap.field);
         create function trap.gen_random_uuid() returns uuid {trap};
         create function trap.now() returns timestamptz {trap};
         create function trap.set_config(text, text, boolean) returns text {trap};
         create function trap.convert_to(text, name) returns bytea {trap};
         create temp table rules (); create temp table users (); create temp table pg_roles ();
         create temp table jsonb (); create temp table text (); create temp table uuid ();
         set search_path = pg_temp, trap, pg_catalog"
    ));
    session.run(
        r#"select gate.create_list('d', 'domain'), gate.list_import('d', 'bad.example'), gate.configure('user_role', 'app');
           insert into gate.rules (name, condition, action) values ('r', 'emailDomain in lists.d || recentSignups("ip", "1h") > 1', 'reject');
           select gate.sign_up('a@example.com'), gate.sign_up('a@bad.example'), gate.import_config(gate.export_config());
           select gate.authenticate(gate.issue_token(id)), gate.restrict_user(id), gate.change_email(id, 'b@example.com') from gate.users;
           select from gate.rule_stats, gate.backtest('true'), gate.matching_users('true'), gate.hook_http('', '{}')"#,
    );
    assert_eq!(
        session.run("select outcome from gate.decisions order by id"),
        ["allow", "reject", "allow"]
    );
}

#[test]
fn an_admin_cannot_run_code_as_the_owner() {
    let cluster = Cluster::new();
    let admin = &mut cluster.connect_as("gate_admin");
    admin.run("create function pg_temp.mine() returns trigger language plpgsql as 'begin return new; end'");
    for attempt in [
        "create trigger mine before insert on gate.rules execute function pg_temp.mine()",
        "create index on gate.rules (name)",
        "alter table gate.rules disable trigger all",
        "create temp table child () inherits (gate.rules)",
        "create function gate.uid(int) returns int return 1",
        "select gate_internal.audit('a', 'b', null, null)",
        "select gate.attach_supabase()",
        "select gate.issue_token(null)",
        "select private_key from gate.signing_keys",
        "set session_replication_role = replica",
    ] {
        admin.fails(attempt, "42501", "");
    }
}

#[test]
fn a_reviewer_does_the_job_of_support_and_gains_nothing_more() {
    let cluster = Cluster::new();
    let dba = &mut cluster.connect();
    dba.run("create role support in role gate_reviewer; select gate.configure('default_action', 'restrict'), gate.configure('phone_region', 'GB')");
    let ada = dba.sign_up("'a.da+x@gmail.com', phone => '+447911123456'");
    dba.sign_up("'bob@gmail.com'");
    let support = &mut cluster.connect_as("support");
    for text in [&*ada, " Ada@googlemail.com", "07911 123456", "0044 (0)7911-123456"] {
        assert_eq!(
            support.run(&format!("select id from gate.find_users('{text}')")),
            [&*ada],
            "{text}"
        );
    }
    assert_eq!(support.run("select from unnest('{\"\", %, @, gmail.com, null}'::text[]) as text, gate.find_users(text)"), [""; 0]);
    assert_eq!(
        support.one("select phone, is_anonymous, email_verified from gate.review_queue limit 1"),
        "+447911123456|f|f"
    );
    support.run(&format!(
        "select gate.approve_user(id), gate.restrict_user(id), gate.ban_user(id), gate.unban(email), gate.unban_user(id), gate.is_held(id),
             gate.get_user(id), gate.create_invite(created_by => id) from gate.users where id = '{ada}';
         select gate.revoke_invite(id) from gate.invites; table gate.bans; table gate.invite_uses"
    ));
    assert_eq!(
        dba.one("select distinct actor from gate.audit_log where object like 'user %'"),
        "support"
    );
    for attempt in [
        "update gate.users set restricted_at = null",
        "update gate_internal.invites set uses = 9",
        "select gate.undo(1)",
        "select * from gate.matching_users('true')",
        "set role gate_admin",
        "grant gate_admin to support",
    ] {
        support.fails(attempt, "42501", "");
    }
    support.fails("update gate.invites set uses = 9", "55000", "cannot update view");
    support.fails("delete from gate.review_queue", "55000", "cannot delete from view");
}
