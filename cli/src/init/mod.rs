//! `signup-gate init`: all that `serve` needs, in one step.

mod advice;
pub mod login;

use base64::Engine;
use base64::prelude::BASE64_STANDARD as BASE64;
use postgres_types::Type;
use serde_json::Value;

use crate::database::{Client, Database, Options as Connecting, Role, SECRET, settings};
use crate::failure::{Failure, Result};
use crate::supabase::setting_up::NewProject;
use crate::{output, secret};

const HAS_DATABASE: &str = "exists (select from pg_database where datname = $1)";
const LOGIN_SUFFIX: &str = "_server";
const LONGEST_NAME: usize = 63 - LOGIN_SUFFIX.len();

#[derive(clap::Args)]
pub struct Options {
    /// It is made if it is not there. The login for serve is NAME_server
    #[arg(long, value_name = "NAME", default_value = "gate", value_parser = database_name)]
    database: String,
    /// Where others will reach serve, such as https://gate.example.com. It becomes the tokens' issuer
    #[arg(long, value_parser = public_url)]
    url: Option<String>,
    /// Also set up the hosted Supabase project at this connection string, as its role postgres, and bring in
    /// its users. The password may be left out, and given in PGPASSWORD or ~/.pgpass
    #[arg(long, value_name = "URL")]
    supabase_db: Option<String>,
    /// Delete the gate's users whom the Supabase project does not have, as after a restore. Their bans stay
    #[arg(long, requires = "supabase_db")]
    delete_missing: bool,
}

/// What this run made. The database keeps none of them in a form that can be shown again.
#[derive(Default)]
struct Secrets {
    password: Option<String>,
    api_key: Option<String>,
    hook_secret: Option<String>,
}

fn database_name(text: &str) -> std::result::Result<String, String> {
    let is_fit = (1..=LONGEST_NAME).contains(&text.len()) && !text.contains(char::is_control);
    is_fit.then(|| text.to_owned()).ok_or(format!("give 1 to {LONGEST_NAME} characters"))
}

fn public_url(text: &str) -> std::result::Result<String, &'static str> {
    let url = reqwest::Url::parse(text).ok().filter(|url| {
        ["https", "http"].contains(&url.scheme())
            && url.query().or(url.fragment()).is_none()
            && !url.as_str().contains(['$', '@'])
    });
    let base =
        url.map(|url| url.as_str().trim_end_matches('/').trim_end_matches("/hook").to_owned());
    base.ok_or("give a URL such as https://gate.example.com")
}

async fn is(client: &Client, condition: &str, name: &str) -> Result<bool> {
    client.row(&format!("select {condition}"), &[(&name, Type::TEXT)]).await?.try_get(0)
}

/// Statements such as `create database` take no parameters, so the server quotes what goes into them.
async fn execute(client: &Client, template: &str, words: &[&str]) -> Result<()> {
    let sql = client
        .row(
            "select format($1, variadic $2)",
            &[(&template, Type::TEXT), (&words, Type::TEXT_ARRAY)],
        )
        .await?;
    client.script(sql.try_get(0)?).await
}

async fn make_database(client: &Client, name: &str) -> Result<()> {
    if !is(client, "current_setting('is_superuser') = $1", "on").await? {
        return Err(Failure::new(
            "only a superuser can create the extension",
            "Try: sudo -u postgres signup-gate init",
        ));
    } else if !is(
        client,
        "exists (select from pg_available_extensions where name = $1)",
        "signup_gate",
    )
    .await?
    {
        return Err(Failure::new(
            "this server does not have signup_gate's files",
            "Install the package on its machine, or run make install there.",
        ));
    } else if !is(client, HAS_DATABASE, name).await? {
        execute(client, "create database %I template template0 encoding 'UTF8'", &[name]).await?;
    }
    Ok(())
}

/// Secrets are made only along with the extension or the login, so that a revoked one stays so.
async fn set_up(client: &Client, options: &Options, login: &str, made: &mut Secrets) -> Result<()> {
    let is_new =
        !is(client, "exists (select from pg_extension where extname = $1)", "signup_gate").await?;
    if is_new {
        client.script("create extension signup_gate").await?;
        if let Some(url) = &options.url {
            client.row("select gate.configure('issuer', $1)", &[(url, Type::TEXT)]).await?;
        }
    }
    made.password = login::make(client, login).await?;
    if made.password.is_some() {
        execute(client, "grant gate_auth to %I", &[login]).await?;
    } else if !is(client, "pg_has_role($1::name, 'gate_auth', 'usage')", login).await? {
        return Err(Failure::new(
            format!("the role {login} exists, and is not a member of gate_auth"),
            "Choose another --database.",
        ));
    } else if !is_new {
        return Ok(());
    }
    let has = client.value("select gate.readiness()", &[]).await?;
    if has.get("has_api_key") == Some(&Value::Bool(false)) {
        made.api_key = client.row("select gate.create_api_key('init')", &[]).await?.try_get(0)?;
    }
    if has.get("has_webhook_secret") == Some(&Value::Bool(false)) {
        let secret =
            made.hook_secret.insert(format!("v1,whsec_{}", BASE64.encode(secret::bytes()?)));
        client
            .row(
                "select gate.set_webhook_secrets((select $1::gate.secret)::text)",
                &[(secret, SECRET)],
            )
            .await?;
    }
    Ok(())
}

/// The same server, for a login with a password. By a socket, a default installation would ask for its own user.
async fn way_in(database: &Database, mut whole: Connecting) -> Result<Connecting> {
    let sql = "select inet_server_addr() is null and current_setting('listen_addresses') ~ '(^|,) *(localhost|127\\.0\\.0\\.1|0\\.0\\.0\\.0|\\*)',
        current_setting('port')";
    let row = database.row(sql, &[]).await?;
    if row.try_get(0)? && !settings::has_several_hosts(&whole) {
        whole.insert("host".into(), Some("localhost".into()));
        whole.insert("port".into(), row.try_get(1)?);
    }
    Ok(whole)
}

pub async fn run(options: Options) -> Result<()> {
    let (mut given, whole) = settings::from_environment("signup-gate")?;
    let project = match &options.supabase_db {
        Some(url) => Some(NewProject::open(url).await?),
        None => None,
    };
    let name = &options.database;
    let connect = |given: &Connecting| Database::new(given.clone(), 1);
    // A superuser need not have a database of their name, and the one that is named may be yet to make.
    if ["", name].contains(&settings::value(&whole, "dbname")) {
        given.insert("dbname".into(), Some("postgres".into()));
    }
    let cluster = connect(&given)?;
    given.insert("dbname".into(), Some(name.clone()));
    let database = connect(&given)?;
    if let Some(project) = &project {
        let exists = cluster.with(async |client| is(client, HAS_DATABASE, name).await).await?;
        project.require_fit(exists.then_some(&database), options.delete_missing).await?;
    }
    cluster.with(async |client| make_database(client, name).await).await?;
    drop(cluster);
    let is_installed = "exists (select from pg_extension where extname = $1)";
    if database.with(async |client| is(client, is_installed, "signup_gate").await).await? {
        database.clone().ready_for(Role::Admin).await?;
    }
    let login = format!("{name}{LOGIN_SUFFIX}");
    let mut made = Secrets::default();
    let work = async |client: &Client| {
        set_up(client, &options, &login, &mut made).await.map(|()| Value::Null)
    };
    database.attempt(work, |_| true).await?;

    let server = way_in(&database, whole).await?;
    output::print(advice::environment(&server, name, &login, &made))?;
    if let Some(project) = project {
        project.connect_to(&database).await?;
        project.bring_in_users(&database, options.delete_missing).await?;
    }
    output::log(advice::next_steps(&options, &login, &made).trim_end());
    let is_issuer = "exists (select from gate.settings where name = 'issuer' and value = $1)";
    if let Some(url) = &options.url
        && !database.with(async |client| is(client, is_issuer, url).await).await?
    {
        output::log(format_args!(
            "\nwarning: tokens keep their issuer, as their verifiers expect it\nhint: To change it, run: select gate.configure('issuer', {});",
            output::literal(url)
        ));
    }
    if made.password.is_some() {
        given.extend(
            ["host", "port"]
                .map(|keyword| (keyword.to_owned(), server.get(keyword).cloned().flatten())),
        );
        given.extend([("user".into(), Some(login)), ("password".into(), made.password)]);
        if let Err(failure) = connect(&given)?.ready_for(Role::Auth).await {
            output::log(format_args!(
                "\nwarning: the new login {}\nhint: Let it in by a line in pg_hba.conf.",
                failure.message
            ));
        }
    }
    Ok(())
}
