//! Sign-ups on warm and new connections, under random maintenance.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::thread;

use crate::harness::{Cluster, Dice, Session};

const ROUNDS: usize = 250;
const TABLES: [&str; 9] = [
    "gate.rules",
    "gate.users",
    "gate_internal.decision_log",
    "gate_internal.signup_counts",
    "gate_internal.setting_values",
    "gate_internal.lists",
    "gate_internal.entries",
    "gate_internal.ip_countries",
    "gate_internal.holds",
];

fn rules(list: usize) -> String {
    format!(
        "insert into gate.rules (name, condition, action) values
             ('rate', 'recentSignups(\"ip\", \"1h\") > 1000000 || isDuplicateEmail', 'reject'),
             ('listed', 'emailDomain in lists.v{list}', 'reject'), ('country', 'countryCode == \"AQ\"', 'reject'),
             ('held', 'emailDomain == \"odd.example\"', 'restrict'), ('known', 'emailDomain != \"else.example\"', 'allow')"
    )
}

fn new_list(list: usize) -> String {
    format!("select gate.create_list('v{list}', 'domain'), gate.list_add('v{list}', 'bad.example')")
}

/// Whether an admin can do it, and the statements. None changes who is refused.
fn chore(dice: &mut Dice, list: &mut usize) -> (bool, String) {
    let table = dice.pick(&TABLES);
    match dice.below(11) {
        0 => (true, format!("truncate gate.rules; {}", rules(*list))),
        1 => {
            *list += 1;
            let point = format!(
                "update gate.rules set condition = 'emailDomain in lists.v{list}' where name = 'listed'"
            );
            (true, format!("{}; {point}; select gate.drop_list('v{}')", new_list(*list), *list - 1))
        }
        2 => (true, "select gate.import_config(gate.export_config())".into()),
        3 => (true, format!("select gate.list_import('v{list}', 'bad.example', replace => true)")),
        4 => (true, "select gate.import_ip_countries('198.51.100.0/24,AQ'), gate.purge()".into()),
        5 => (false, format!("reindex table {table}")),
        6 => (false, format!("reindex table concurrently {table}")),
        7 => (false, format!("vacuum full {table}")),
        8 => (false, format!("alter table {table} set unlogged; alter table {table} set logged")),
        9 => {
            let table = dice.pick(&TABLES[..5]);
            (
                false,
                format!(
                    "alter table {table} add filler float default random(); alter table {table} drop filler"
                ),
            )
        }
        _ => {
            let old =
                "select ctid from gate_internal.decision_log limit 300 for update skip locked";
            (
                false,
                format!(
                    "update gate_internal.decision_log set decided_at = decided_at - interval '31 days' where ctid = any (array({old}))"
                ),
            )
        }
    }
}

fn attempt(session: &mut Session, dice: &mut Dice, serial: usize) {
    let (domain, network, expected) = dice.pick(&[
        ("bad.example", "192.0.2", "reject"),
        ("example.com", "198.51.100", "reject"),
        ("else.example", "192.0.2", "reject"),
        ("odd.example", "192.0.2", "restrict"),
        ("example.com", "192.0.2", "allow"),
        ("example.com", "192.0.2", "allow"),
    ]);
    let (email, ip) = (format!("{serial}@{domain}"), format!("{network}.{}", dice.below(3)));
    let outcome = match dice.below(3) {
        0 => session.one(&format!("select gate.sign_up('{email}', ip => '{ip}') ->> 'outcome'")),
        1 => {
            let guest = session.sign_up("auth_method => 'anonymous', ip => '192.0.2.1'");
            session.one(&format!(
                "select gate.convert_user('{guest}', '{email}', ip => '{ip}') ->> 'outcome'"
            ))
        }
        _ => {
            let id = format!("{serial:032}");
            let event = format!(
                r#"{{"metadata": {{"ip_address": "{ip}"}}, "user": {{"id": "{id}", "email": "{email}"}}}}"#
            );
            if session.one(&format!("select gate.hook_evaluate_signup('{event}')")) == "{}" {
                session.run(&format!("select gate.register_user('{id}', '{email}')"));
                session.one(&format!("select case when gate.get_user('{id}') is null then 'restrict' else 'allow' end"))
            } else {
                "reject".into()
            }
        }
    };
    assert_eq!(outcome, expected, "{email} from {ip}");
}

#[test]
fn none_refused_gets_in_and_no_allowed_one_fails() {
    let cluster = Cluster::new();
    let (admin, dba) = (&mut cluster.connect_as("gate_admin"), &mut cluster.connect());
    admin.run(&format!(
        "{}; {}; select gate.import_ip_countries('198.51.100.0/24,AQ'), gate.configure('default_action', 'reject')",
        new_list(0),
        rules(0)
    ));
    let (is_over, serial) = (AtomicBool::new(false), AtomicUsize::new(0));
    let failures = thread::scope(|scope| {
        for (worker, calls_per_connection) in [1, 1, 500, 500].into_iter().enumerate() {
            let (cluster, is_over, serial) = (&cluster, &is_over, &serial);
            scope.spawn(move || {
                let dice = &mut Dice::seeded(worker as u64 + 1);
                while !is_over.load(Relaxed) {
                    let session = &mut cluster.connect_as("gate_auth");
                    for _ in (0..calls_per_connection).take_while(|_| !is_over.load(Relaxed)) {
                        attempt(session, dice, serial.fetch_add(1, Relaxed));
                    }
                }
            });
        }
        let (dice, list) = (&mut Dice::seeded(0), &mut 0);
        let failures: Vec<String> = (0..ROUNDS)
            .map(|_| chore(dice, list))
            .filter_map(|(is_admins, sql)| {
                let session = if is_admins { &mut *admin } else { &mut *dba };
                session.try_rows(&sql).err().map(|error| format!("{sql}: {error}"))
            })
            .collect();
        is_over.store(true, Relaxed);
        failures
    });
    assert_eq!(failures, [""; 0]);
    assert!(serial.into_inner() > ROUNDS);
}
