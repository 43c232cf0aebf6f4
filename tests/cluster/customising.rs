//! A DBA's own triggers, constraints and child tables on ours.

use crate::harness::Cluster;

#[test]
fn a_trigger_runs_with_the_sessions_planner_settings() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.run(
        "create function tell() returns trigger language plpgsql as
             $$ begin raise notice '%', current_setting('enable_seqscan'); return null; end $$;
         create trigger tell after insert or update or delete on gate.users for each row execute function tell()",
    );
    session.run(
        "select gate.register_user(id, is_anonymous => true), gate.convert_user(id, 'a@example.com'), gate.delete_user(id)
         from gen_random_uuid() as id",
    );
    assert_eq!(session.take_notices(), ["on"; 3]);
}

#[test]
fn their_errors_reach_the_caller_whole() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    let ada = session.sign_up("'ada@example.com'");
    session.run(
        "create function refuse() returns trigger language plpgsql as $$ begin raise 'no' using errcode = 'U0042'; end $$;
         create trigger mine before delete on gate.users for each row execute function refuse();
         create trigger mine before insert on gate_internal.banned_contacts for each row execute function refuse();
         create trigger mine before insert on gate_internal.decision_log for each row when (new.phone is not null) execute function refuse();
         alter table gate.users add constraint no_bob check (email <> 'bob@example.com');
         alter table gate_internal.decision_log add constraint no_eve check (email <> 'eve@example.com');
         create function caught(call text) returns text language plpgsql as $$
         declare name text;
         begin
             execute 'select gate.' || call;
             return 'nothing';
         exception when others then
             get stacked diagnostics name = constraint_name;
             return rtrim(sqlstate || ' ' || name);
         end $$",
    );
    for (call, expected) in [
        (format!("delete_user('{ada}')"), "U0042"),
        (format!("ban_user('{ada}')"), "U0042"),
        ("sign_up(phone => '+6421555010')".into(), "U0042"),
        ("sign_up('bob@example.com')".into(), "23514 no_bob"),
        (format!("change_email('{ada}', 'bob@example.com')"), "23514 no_bob"),
        ("sign_up('eve@example.com')".into(), "23514 no_eve"),
    ] {
        assert_eq!(session.one(&format!("select caught($${call}$$)")), expected, "{call}");
    }
}

#[test]
fn a_table_that_inherits_from_ours_is_left_alone() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.run(&crate::harness::read("tests/cluster/populate.sql"));
    let tables = session
        .run(&format!("select oid::regclass {} and relkind = 'r'", crate::backups::RELATIONS));
    let (mut children, mut views) = (Vec::new(), Vec::new());
    for view in session
        .run(&format!("select oid::regclass {} and relkind = 'v'", crate::backups::RELATIONS))
    {
        views.push(format!("select '{view}', count(*) from {view}"));
    }
    let (views, seen) = (views.join(";"), session.run(&views.join(";")));
    for (number, table) in tables.iter().enumerate() {
        let columns = session.one(&format!(
            "select string_agg(quote_ident(attname), ', ') from pg_attribute
             where attrelid = '{table}'::regclass and attnum > 0 and not attisdropped and attgenerated = ''"
        ));
        session.run(&format!(
            "create table archive{number} () inherits ({table}); insert into archive{number} ({columns}) select {columns} from only {table}"
        ));
        children.push(format!("select row::text from archive{number} as row"));
    }
    let archived = session.run(&children.join(";"));
    assert_eq!(session.run(&views), seen);
    session.run(
        "select gate.ban_user(id), gate.approve_user(id), gate.delete_user(id) from only gate.users;
         select gate.revoke_invite(id) from gate.invites;
         select gate.revoke_key(kid) from only gate.signing_keys where revoked_at is null;
         select gate.rotate_keys(), gate.move_rule('cap', before => 'office'), gate.list_remove('office', '192.0.2.0/24'),
             gate.list_import('disposable', 'a.example', replace => true), gate.import_ip_countries('203.0.113.0/24,NZ'),
             gate.set_webhook_secrets('v1,whsec_' || repeat('dGVzdA11', 4)), gate.import_config(gate.export_config()),
             gate.configure('issuer', null), gate.configure('log_retention', '1 day'), gate.purge()",
    );
    assert_eq!(session.run(&children.join(";")), archived);
}
