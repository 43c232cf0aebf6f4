//! What `init` prints.

use super::{Options, Secrets};
use crate::database::{Options as Connecting, settings};
use crate::output::literal;

/// The settings that choose the server or protect the connection, with their variables and libpq's
/// defaults. Those that belong to the superuser, such as a client certificate, are left out.
const CARRIED: [(&str, &str, &str); 16] = [
    ("target_session_attrs", "PGTARGETSESSIONATTRS", "any"),
    ("load_balance_hosts", "PGLOADBALANCEHOSTS", "disable"),
    ("connect_timeout", "PGCONNECT_TIMEOUT", ""),
    ("hostaddr", "PGHOSTADDR", ""),
    ("sslmode", "PGSSLMODE", "prefer"),
    ("sslrootcert", "PGSSLROOTCERT", ""),
    ("sslcrl", "PGSSLCRL", ""),
    ("sslcrldir", "PGSSLCRLDIR", ""),
    ("channel_binding", "PGCHANNELBINDING", "prefer"),
    ("sslsni", "PGSSLSNI", "1"),
    ("sslnegotiation", "PGSSLNEGOTIATION", "postgres"),
    ("ssl_min_protocol_version", "PGSSLMINPROTOCOLVERSION", "TLSv1.2"),
    ("ssl_max_protocol_version", "PGSSLMAXPROTOCOLVERSION", ""),
    ("gssencmode", "PGGSSENCMODE", "prefer"),
    ("krbsrvname", "PGKRBSRVNAME", "postgres"),
    ("requirepeer", "PGREQUIREPEER", ""),
];

/// For systemd, Docker or a shell.
pub fn environment(server: &Connecting, database: &str, login: &str, made: &Secrets) -> String {
    let setting = |keyword| settings::value(server, keyword);
    let url = settings::url(server, login, made.password.as_deref(), database);
    let carried = CARRIED
        .into_iter()
        .filter(|(keyword, _, default)| !["", default].contains(&setting(keyword)));
    let secrets =
        [("SIGNUP_GATE_API_KEY", &made.api_key), ("SIGNUP_GATE_HOOK_SECRET", &made.hook_secret)];
    // Added to the file of an earlier run, it must not hide the line that has the password.
    [(if made.password.is_some() { "DATABASE_URL" } else { "# DATABASE_URL" }, &*url)]
        .into_iter()
        .chain(carried.map(|(keyword, name, _)| (name, setting(keyword))))
        .chain(secrets.into_iter().filter_map(|(name, secret)| Some((name, secret.as_deref()?))))
        .map(|(name, value)| format!("{name}={value}"))
        .collect::<Vec<_>>()
        .join("\n")
}

fn shell_word(text: &str) -> String {
    let is_plain = text.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_');
    if is_plain { text.to_owned() } else { format!("'{}'", text.replace('\'', r"'\''")) }
}

/// The SQL that connects a hosted project as 0.3.0 did, with every hook over HTTP.
fn former_route(hook: &str, made: &Secrets) -> String {
    let vault = (made.hook_secret.as_ref())
        .map(|secret| include_str!("former/vault.sql").replace("{secret}", &literal(secret)));
    let sql = vault.unwrap_or_default()
        + &include_str!("former/supabase.sql").replace("{hook}", &literal(hook));
    format!(
        "\nOnly for a hosted project that must keep all its hooks on HTTP, where an outage signs its users out:\n\
         -------- SQL for Supabase\n{sql}-------- end of SQL\n"
    )
}

pub fn next_steps(options: &Options, login: &str, made: &Secrets) -> String {
    let state = match made {
        Secrets { password: Some(_), .. } => {
            "It is set up. The secrets are shown this once.".to_owned()
        }
        Secrets { api_key: None, hook_secret: None, .. } => format!(
            "The gate was set up already, and keeps its secrets, which cannot be shown again. For new ones, use\n\
             psql's \\password {login}, gate.create_api_key() and gate.set_webhook_secrets()."
        ),
        _ => format!(
            "It is set up. The login {login} was there, and keeps its password: complete DATABASE_URL with it."
        ),
    };
    let hook = format!("{}/hook", options.url.as_deref().unwrap_or("https://your-host"));
    let connecting = match options.supabase_db {
        Some(_) => format!(
            "In Supabase, under Authentication, Hooks, add a Custom Access Token hook of the type Postgres, with the\n   \
             function signup_gate.custom_access_token. To also reject at the door, add a Before User Created hook of\n   \
             the type HTTPS, with the URL {hook} and SIGNUP_GATE_HOOK_SECRET as its secret."
        ),
        None => "Your own server calls /v1 with SIGNUP_GATE_API_KEY, through a proxy that adds TLS. For hosted Supabase,\n   \
                 run this again with --supabase-db."
            .to_owned(),
    };
    let is_former_route_wanted = options.url.is_some() && options.supabase_db.is_none();
    let former_route =
        if is_former_route_wanted { former_route(&hook, made) } else { String::new() };
    let database = shell_word(&options.database);
    format!(
        "\n{state}\n\n\
         1. Keep the environment file as /etc/signup-gate.env, for root alone to read. Start or restart signup-gate serve with it.\n\
         2. {connecting}\n\
         3. Try the built-in rules: PGDATABASE={database} signup-gate protect\n\
         4. Check it all: PGDATABASE={database} signup-gate doctor\n\
         {former_route}"
    )
}
