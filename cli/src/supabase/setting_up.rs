//! `signup-gate init --supabase-db`: sets a project up, and brings in its users.

use postgres_types::Type;
use serde_json::Value;

use super::turn::{self, Progress};
use super::{PAUSE, URL_VARIABLE, restoring};
use crate::database::{Client, Database, Options, settings};
use crate::failure::{Failure, Result};
use crate::init::login;
use crate::{import, output};

const LOGIN: &str = "signup_gate_server";
const SCRIPTS: [&str; 5] = [
    include_str!("tables.sql"),
    include_str!("hook.sql"),
    include_str!("triggers.sql"),
    include_str!("turns.sql"),
    include_str!("connecting.sql"),
];

/// A project's database, as its role `postgres`.
pub struct NewProject {
    options: Options,
    database: Database,
}

async fn is(client: &Client, condition: &str) -> Result<bool> {
    client.row(&format!("select {condition}"), &[]).await?.try_get(0)
}

impl NewProject {
    /// Fails unless the URL leads to Supabase Auth's database, as a role that can set it up.
    pub async fn open(url: &str) -> Result<Self> {
        let options = settings::for_project("--supabase-db", url)?;
        let database = Database::new(options.clone(), 1)?;
        let hint = "Give the project's connection string, with the role postgres and its password.";
        let can_set_up = "to_regclass('auth.users') is not null
            and (select rolsuper or rolcreaterole and rolbypassrls from pg_roles where rolname = current_user)";
        match database.with(async |client| is(client, can_set_up).await).await {
            Ok(true) => Ok(Self { options, database }),
            Ok(false) => Err(Failure::new(
                "--supabase-db has no auth.users, or its role lacks the rights",
                hint,
            )),
            Err(failure) => {
                Err(Failure { hint: None, ..failure }.while_doing("use --supabase-db", hint))
            }
        }
    }

    /// Fails if the project belongs to another gate. `gate` is `None` if its database is yet to be made.
    /// It runs before `init` makes or prints anything, as a printed line would point `serve` at the wrong gate.
    pub async fn require_fit(&self, gate: Option<&Database>, deletes_missing: bool) -> Result<()> {
        let read_link = async |client: &Client| -> Result<Option<String>> {
            if !is(client, "to_regclass('gate.supabase_link') is not null").await? {
                return Ok(None);
            }
            let row = client.row("select (select link_id::text from gate.supabase_link)", &[]);
            row.await?.try_get(0)
        };
        let gates_link = match gate {
            Some(gate) => gate.with(read_link).await?,
            None => None,
        };
        let check = async |client: &Client| {
            refuse_another_gate(client, gates_link.as_deref()).await?;
            if deletes_missing { require_link(client, gates_link.as_deref()).await } else { Ok(()) }
        };
        self.database.with(check).await
    }

    /// Sets the project up and links the gate to it. Prints the line for `serve`'s environment file.
    pub async fn connect_to(&self, gate: &Database) -> Result<()> {
        let sql = "select value from gate.settings where name = 'restricted_role'";
        let row = gate.row(sql, &[]).await?;
        let restricted_role: &str = row.try_get(0)?;
        let mut password = None;
        let mut has_former_route = false;
        let set_up = async |client: &Client| {
            client.script("set local client_min_messages = warning").await?;
            has_former_route = is(client, "to_regproc('signup_gate.send') is not null").await?;
            password = login::make(client, LOGIN).await?;
            let sql = "select set_config('gate.restricted_role', $1, true)";
            client.row(sql, &[(&restricted_role, Type::TEXT)]).await?;
            client.script(&SCRIPTS.concat()).await?;
            client.value("select to_jsonb(link_id) from signup_gate.state", &[]).await
        };
        let link_id = self.database.attempt(set_up, |_| true).await?.value;
        // Added to the file of an earlier run, it must not hide the line that has the password.
        let comment = if password.is_some() { "" } else { "# " };
        output::print(format_args!("{comment}{URL_VARIABLE}='{}'", self.url_for(password)))?;

        // On the former route, guests already have the role that the gate gives them.
        let sql = "select null::jsonb from gate.link_supabase($1::uuid, frees_guests => $2)";
        let frees_guests = !has_former_route;
        let linked = gate
            .transaction(sql, &[(&link_id.as_str(), Type::TEXT), (&frees_guests, Type::BOOL)])
            .await?;
        output::log_notices(&linked.notices);
        restoring::catch_up(gate, &self.database).await
    }

    /// Supabase's pooler takes the project's name from what follows a dot in the user's name.
    fn url_for(&self, password: Option<String>) -> String {
        let project = settings::value(&self.options, "user").split_once('.');
        let user = project.map_or(LOGIN.to_owned(), |(_, project)| format!("{LOGIN}.{project}"));
        let url = settings::url(
            &self.options,
            &user,
            password.as_deref(),
            settings::value(&self.options, "dbname"),
        );
        let carried = ["sslmode", "sslrootcert", "sslcrl"]
            .map(|keyword| (keyword, settings::value(&self.options, keyword)));
        let query: Vec<String> = (carried.iter().filter(|(_, value)| !value.is_empty()))
            .map(|(keyword, value)| format!("{keyword}={}", settings::encoded(value)))
            .collect();
        format!("{url}?{}", query.join("&"))
    }

    /// Takes turns until all the project's users have been scanned. If it is interrupted, `serve` goes on.
    /// With `deletes_missing`, it first deletes the gate's users who have no account in the project.
    pub async fn bring_in_users(&self, gate: &Database, deletes_missing: bool) -> Result<()> {
        restoring::find_missing_users(gate, &self.database, deletes_missing).await?;
        let bar = import::progress("{spinner} bringing in the project's users: {human_pos}");
        let mut must_report = false;
        loop {
            match turn::take(gate, &self.database, must_report).await? {
                Progress::Done { scanned, is_scanning: true, .. } => bar.inc(scanned as u64),
                Progress::Done { .. } => break,
                // Either the scan is over, or a copy of serve has the turn.
                Progress::NoTurn => {
                    must_report = true;
                    tokio::time::sleep(PAUSE).await;
                }
            }
        }
        bar.finish_and_clear();
        let users: Value =
            gate.transaction("select to_jsonb(count(*)) from gate.users", &[]).await?.value;
        output::log(format_args!("The project is connected. Users in the gate: {users}."));
        Ok(())
    }
}

/// A gate that does not know the project's restricted users would free them all.
async fn refuse_another_gate(client: &Client, gates_link: Option<&str>) -> Result<()> {
    let sql = "select link_id::text is distinct from $1 and fingerprint is not null from signup_gate.state";
    if is(client, "to_regclass('signup_gate.state') is not null").await?
        && client.row(sql, &[(&gates_link, Type::TEXT)]).await?.try_get(0)?
    {
        return Err(Failure::new(
            "this project is connected to another gate",
            "Check --database. To start afresh, and so free every restricted user, first run in the project: \
             select signup_gate.remove();",
        ));
    }
    Ok(())
}

/// With the wrong project's URL, every user would be missing.
async fn require_link(client: &Client, gates_link: Option<&str>) -> Result<()> {
    let sql = "select link_id::text is not distinct from $1 from signup_gate.state";
    if is(client, "to_regclass('signup_gate.state') is not null").await?
        && client.row(sql, &[(&gates_link, Type::TEXT)]).await?.try_get(0)?
    {
        return Ok(());
    }
    Err(Failure::new(
        "--delete-missing is only for the project that this gate is connected to",
        "Check --supabase-db. To connect this project, first run this without --delete-missing.",
    ))
}
