//! Clients whose people share and swap addresses, beside a DBA who moves every row. At the end the
//! tables must agree with what each client was told.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use serde_json::{Value, json};

use crate::backups::RELATIONS;
use crate::harness::{Cluster, Dice, Session};

const CLIENTS: usize = 4;
const STEPS: usize = 600;
const ADDRESSES: usize = 48;
const USES: usize = 120;

struct Person {
    id: String,
    /// Nobody else's, so it names their count.
    ip: String,
    /// All that they have had, the present one last.
    emails: Vec<String>,
    /// The last that they verified.
    proven: Option<String>,
    is_held: bool,
    is_banned: bool,
    /// An address that their ban must cover.
    covered: Option<String>,
}

struct Client<'a> {
    number: usize,
    session: Session,
    dice: Dice,
    code: &'a str,
    people: Vec<Person>,
    invited: usize,
}

fn address(number: usize) -> String {
    format!("p{number}@example.com")
}

impl Client<'_> {
    /// `None` if the address is taken, which is the one error that a client may get.
    fn call(&mut self, sql: &str) -> Option<Value> {
        match self.session.try_rows(sql) {
            Ok(rows) => Some(serde_json::from_str(&rows[0]).unwrap()),
            Err(error) if error.starts_with("23505") => None,
            Err(error) => panic!("{sql}\n{error}"),
        }
    }

    fn through_the_hook(
        &mut self,
        email: &str,
        phone: &str,
        ip: &str,
        metadata: &Value,
    ) -> Option<String> {
        let [id, request] = [(); 2].map(|()| self.session.one("select gen_random_uuid()"));
        let takes_request = "select pronargs > 5 from pg_proc where proname = 'register_user'";
        let by_request = self.dice.below(2) == 0 && self.session.one(takes_request) == "t";
        let user = json!({"id": (!by_request).then_some(&id), "email": email, "phone": phone, "user_metadata": metadata});
        let event = json!({"metadata": {"uuid": request, "ip_address": ip}, "user": user});
        (self.call(&format!("select gate.hook_evaluate_signup('{event}')"))? == json!({}))
            .then_some(())?;
        let request =
            if by_request { format!(", request_id => '{request}'") } else { String::new() };
        self.session
            .run(&format!("select gate.register_user('{id}', '{email}', '{phone}'{request})"));
        Some(id)
    }

    fn arrive(&mut self, step: usize) -> Option<()> {
        let (email, phone) = (
            address(self.dice.below(ADDRESSES)),
            format!("+64215550{:02}", self.dice.below(ADDRESSES)),
        );
        let ip = format!("10.{}.{}.{}", self.number, step / 256, step % 256);
        let metadata =
            if self.dice.below(2) == 0 { json!({"invite_code": self.code}) } else { json!({}) };
        let id = match self.dice.below(2) {
            0 => self.through_the_hook(&email, &phone, &ip, &metadata)?,
            _ => {
                let sign_up = format!(
                    "select gate.sign_up('{email}', phone => '{phone}', ip => '{ip}', user_metadata => '{metadata}')"
                );
                self.call(&sign_up)?["user_id"].as_str()?.to_owned()
            }
        };
        let told = self.call(&format!("select gate.get_user('{id}', true)"))?;
        let (is_held, is_banned) = (told["is_restricted"] == true, told["is_banned"] == true);
        let has_use =
            format!("select count(*) from gate_internal.invite_uses where user_id = '{id}'");
        // A ban that comes between the hook and its user hides whether they were admitted.
        self.invited += usize::from(!is_held || is_banned && self.session.one(&has_use) == "1");
        self.people.push(Person {
            id,
            ip,
            emails: vec![email],
            proven: None,
            is_held,
            is_banned,
            covered: None,
        });
        Some(())
    }

    fn move_on(&mut self, who: usize) -> Option<()> {
        let email = address(self.dice.below(ADDRESSES));
        let told =
            self.call(&format!("select gate.change_email('{}', '{email}')", self.people[who].id))?;
        let person = &mut self.people[who];
        person.is_held |= told["outcome"] == "restrict";
        person.emails.extend((told["outcome"] != "reject").then_some(email));
        Some(())
    }

    fn step(&mut self, step: usize) {
        if self.people.len() < 3 || self.people.len() < 8 && self.dice.below(2) == 0 {
            self.arrive(step);
            return;
        }
        let who = self.dice.below(self.people.len());
        let (person, action) = (&mut self.people[who], self.dice.below(8));
        let mut run =
            |function: &str| self.session.run(&format!("select gate.{function}('{}')", person.id));
        match action {
            0 | 1 => _ = self.move_on(who),
            2 => {
                run("verify_email");
                person.proven = person.emails.last().cloned();
            }
            3 => {
                run("ban_user");
                (person.is_held, person.is_banned) = (true, true);
                person.covered = person.covered.take().or(person.proven.clone());
            }
            4 | 5 if !person.is_banned => {
                run("delete_user");
                self.people.remove(who);
            }
            _ => {
                run("approve_user");
                (person.is_held, person.is_banned, person.covered) = (false, false, None);
            }
        }
    }
}

fn maintain(dba: &mut Session, is_over: &AtomicBool) -> usize {
    let keys = format!("select indrelid::regclass || ' using ' || relname from pg_index, (select oid, relname {RELATIONS}) as ours
         where indexrelid = oid and indisprimary and relname ~ '^(users|decision|signup|banned|invite|hold|held|audit|deleted|rules)'");
    let (keys, dice, mut chores) = (dba.run(&keys), &mut Dice::seeded(0), 0);
    while !is_over.load(Relaxed) {
        let key = dice.pick(&keys);
        let table = key.split(' ').next().unwrap();
        dba.run(&match dice.below(7) {
            0 | 1 => format!("vacuum full {table}"),
            2 | 3 => format!("cluster {key}"),
            4 => format!("reindex table {table}"),
            5 => "update gate.rules set enabled = not enabled where condition like '%canonicalEmail%'".into(),
            _ => "select gate.import_config(gate.export_config())".into(),
        });
        chores += 1;
    }
    chores
}

#[track_caller]
fn assert_rows(dba: &mut Session, sql: &str, expected: impl Iterator<Item = String>) {
    let (stored, expected) = (BTreeSet::from_iter(dba.run(sql)), BTreeSet::from_iter(expected));
    let differences = [&stored - &expected, &expected - &stored];
    assert!(
        differences.iter().all(BTreeSet::is_empty),
        "{sql}\nonly stored, and only told: {differences:#?}"
    );
}

fn assert_agree(dba: &mut Session, clients: &[Client<'_>]) {
    let people = || clients.iter().flat_map(|client| &client.people);
    assert_rows(
        dba,
        "select id, email, (restricted_at is not null)::text, (banned_at is not null)::text from gate.users",
        people().map(|one| {
            format!("{}|{}|{}|{}", one.id, one.emails.last().unwrap(), one.is_held, one.is_banned)
        }),
    );
    assert_rows(
        dba,
        "select host(substr(key, 4)::inet), count(*) from gate_internal.signup_counts where key like 'ip %' group by key",
        people().map(|one| format!("{}|1", one.ip)),
    );
    let unblanked =
        "select distinct host(ip) from gate.decisions where outcome <> 'reject' and ip is not null";
    assert_rows(dba, unblanked, people().map(|one| one.ip.clone()));
    for email in (0..ADDRESSES).map(address) {
        let is_banned =
            dba.one(&format!("select gate.test_signup('{email}') ->> 'decided_by'")) == "ban";
        assert!(
            is_banned || !people().any(|one| one.covered.as_ref() == Some(&email)),
            "{email} is free"
        );
        assert!(
            !is_banned || people().any(|one| one.is_banned && one.emails.contains(&email)),
            "{email} is banned"
        );
    }
    let invited: usize = clients.iter().map(|client| client.invited).sum();
    assert_eq!(dba.one("select used from gate.invites"), invited.to_string());
    assert!((USES / 2..=USES).contains(&invited), "{invited}");
}

#[test]
fn the_tables_agree_with_what_each_client_was_told() {
    let cluster = Cluster::new();
    let dba = &mut cluster.connect();
    dba.rule("recentSignups('ip', '1h') > 9999", "reject");
    dba.rule("recentSignups('canonicalEmail', '1h') > 9999", "reject");
    dba.rule("hasInvite", "allow");
    let code = dba.one(&format!(
        "select gate.configure('default_action', 'restrict'); select gate.create_invite({USES})"
    ));
    let is_over = AtomicBool::new(false);
    let clients = thread::scope(|scope| {
        let chores = scope.spawn(|| maintain(dba, &is_over));
        let clients = (1..=CLIENTS).map(|number| {
            let (mut session, dice) = (cluster.connect(), Dice::seeded(number as u64));
            session.run("set statement_timeout = '20s'");
            let mut client =
                Client { number, session, dice, code: &code, people: Vec::new(), invited: 0 };
            scope.spawn(move || {
                (0..STEPS).for_each(|step| client.step(step));
                client
            })
        });
        let clients: Vec<_> =
            clients.collect::<Vec<_>>().into_iter().map(|client| client.join()).collect();
        is_over.store(true, Relaxed);
        assert!(chores.join().unwrap() > 20);
        clients.into_iter().map(Result::unwrap).collect::<Vec<_>>()
    });
    assert_agree(dba, &clients);
    dba.run(&format!(
        "create extension amcheck;
         select bt_index_parent_check(oid, heapallindexed => true) {RELATIONS} and relkind = 'i'"
    ));
    let damage = format!(
        "select msg from (select oid {RELATIONS} and relkind = 'r') as ours, verify_heapam(oid, check_toast => true)"
    );
    assert_eq!(dba.run(&damage), [""; 0]);
}
