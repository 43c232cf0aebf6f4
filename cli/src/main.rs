//! The program `signup-gate`: a thin client of the extension's public SQL.

#![deny(clippy::print_stdout, clippy::print_stderr)]
#![cfg_attr(test, allow(clippy::unwrap_used))]

mod config;
mod console;
mod database;
mod deliver;
mod doctor;
mod failure;
mod history;
mod http;
mod import;
mod init;
mod output;
mod protect;
mod report;
mod secret;
mod serve;
mod supabase;
mod waves;

use std::path::PathBuf;

use clap::{Parser, Subcommand};

use failure::Result;

const CONNECTING: &str = "\
Connecting:
  By DATABASE_URL, such as postgres://user:password@host/database?sslmode=verify-full,
  and for what that leaves out, by the PG* variables, ~/.pgpass and service files. It uses
  libpq, so each means what it means to psql. Across a network, use sslmode=verify-full.";

/// The server, importer and web console of the PostgreSQL extension signup_gate.
#[derive(Parser)]
#[command(name = "signup-gate", version, after_long_help = CONNECTING)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Make the database, the extension, a login for serve and its secrets, as a superuser
    ///
    /// It prints serve's environment file to standard output, and the next steps to standard error.
    /// With --supabase-db it also sets up a hosted Supabase project. Run again, it changes nothing.
    #[command(after_long_help = CONNECTING)]
    Init(init::Options),
    /// Check the set-up, as a member of gate_admin
    ///
    /// It says what to do about each finding, and exits 1 if any can let people in or keep them out.
    #[command(after_long_help = CONNECTING)]
    Doctor,
    /// Install or update the built-in rules, as a member of gate_admin
    ///
    /// New rules begin in shadow: they stop nobody, and signup-gate report shows what they would have
    /// done. A rule that you have edited or deleted stays so.
    #[command(after_long_help = CONNECTING)]
    Protect(protect::Options),
    /// Show what the rules stopped or would have, and the fakes that got in, as a member of gate_admin
    #[command(after_long_help = CONNECTING)]
    Report {
        /// How far back to look: day, week, month, or a span such as "90 days"
        #[arg(long, value_name = "SPAN", default_value = "7 days", value_parser = report::span_with_unit)]
        since: String,
    },
    /// Export or apply the rules, lists and settings, as a member of gate_admin
    #[command(subcommand, after_long_help = CONNECTING)]
    Config(config::Command),
    /// Serve Supabase Auth's HTTP hooks and the JSON API, as a member of gate_auth
    ///
    /// It holds no state, so any number can run behind a load balancer. Put a proxy that adds TLS in
    /// front of it. On SIGTERM it finishes its requests and stops. Each minute it calls gate.watch().
    /// With SUPABASE_DB_URL, which init prints, it also follows a hosted Supabase project.
    ///
    ///   POST /hook                    a hook, signed with a secret of gate.set_webhook_secrets()
    ///   POST /v1/FUNCTION             a function of gate_auth, with a key of gate.create_api_key()
    ///   GET  /v1/review_queue         with the same key, in pages
    ///   GET  /v1/openapi.json         with the same key
    ///   GET  /.well-known/jwks.json   the public keys; ?include_restricted=true, ?include_anonymous=true
    ///   GET  /.well-known/openid-configuration
    ///   GET  /readyz                  503 if it is not ready for sign-ups; give this to your load balancer
    ///   GET  /healthz                 200 if the database answers and can write, and else 503
    ///   GET  /metrics                 for Prometheus
    #[command(verbatim_doc_comment, after_long_help = CONNECTING)]
    Serve {
        /// The address to listen on
        #[arg(long, env = "HOST", default_value = "127.0.0.1")]
        host: String,
        /// 0 takes any free one
        #[arg(long, env = "PORT", default_value_t = 8787)]
        port: u16,
        /// The most connections to the database
        #[arg(long, env = "POOL_SIZE", default_value_t = 10, value_parser = clap::value_parser!(u16).range(1..))]
        pool_size: u16,
    },
    /// Add a file's values to a list, as a member of gate_admin
    ///
    /// It reads plain lists, CSV, JSON, hosts and AdBlock files and more, also in gzip, up to 256 MiB.
    /// A failure changes nothing. To keep a list fresh:
    ///
    ///   curl -fsS -o list.txt URL && signup-gate import disposable list.txt --source NAME --max-shrink 10
    #[command(verbatim_doc_comment, after_long_help = CONNECTING)]
    Import {
        /// A list made by gate.create_list(), or "disposable" or "not_disposable"
        list: String,
        /// "-" is standard input
        file: PathBuf,
        #[command(flatten)]
        options: import::Options,
    },
    /// Replace the IP-to-country table, as a member of gate_admin
    ///
    /// It reads .mmdb files, and the CSV or TSV of DB-IP, IPinfo, iptoasn, Tor and others.
    #[command(after_long_help = CONNECTING)]
    ImportCountries {
        /// Several files are one import. "-" is standard input
        #[arg(required = true, value_name = "FILE")]
        files: Vec<PathBuf>,
    },
    /// Replace the table of networks' owners, as a member of gate_admin
    ///
    /// It reads ASN .mmdb files, and the CSV or TSV of iptoasn, ip-location-db, IPinfo and others.
    #[command(after_long_help = CONNECTING)]
    ImportNetworks {
        /// Several files are one import. "-" is standard input
        #[arg(required = true, value_name = "FILE")]
        files: Vec<PathBuf>,
    },
    /// Add past sign-ups and their users, as a member of gate_admin
    ///
    /// It reads the usual exports of auth servers, and says which column it read as which field. It
    /// reads no password, and no rule checks the users. A failure changes nothing. Importing again
    /// adds what the first file lacked.
    #[command(after_long_help = CONNECTING)]
    ImportHistory(history::Options),
    /// Show waves of fake sign-ups, each with a condition for a rule, as a member of gate_admin
    #[command(after_long_help = CONNECTING)]
    Waves {
        /// How far back to look, such as "7 days"
        #[arg(long, value_name = "SPAN", default_value = "24 hours", value_parser = report::span)]
        since: String,
    },
    /// Post a subscription's events to a URL, as a member of gate_auth
    ///
    /// An admin makes the subscription first: select gate.subscribe('NAME');
    /// Requests are signed by Standard Webhooks with WEBHOOK_SECRET, such as whsec_ and 32 bytes in Base64.
    /// To change the secret, give both for a while, with a space between. A failed request is tried again,
    /// with growing waits, and an answer of 410 ends the program. Any number of these can share a subscription.
    #[command(verbatim_doc_comment, after_long_help = CONNECTING)]
    Deliver(deliver::Options),
    /// Open the web console, as a member of gate_admin or gate_reviewer
    ///
    /// It listens on loopback only, and prints its address with a secret token. From another machine:
    ///
    ///   ssh -L 8788:127.0.0.1:8788 HOST signup-gate console
    ///
    /// With --public-url it serves a team, behind a proxy that adds TLS. That needs a member of gate_admin.
    #[command(verbatim_doc_comment, after_long_help = CONNECTING)]
    Console(console::Options),
    /// Print a link that signs one person in to the team's console, as a member of gate_admin
    ///
    /// The link works once, within 15 minutes. Start signup-gate console --public-url first.
    #[command(after_long_help = CONNECTING)]
    ConsoleLink {
        /// The name that the audit log shows for them
        name: String,
        /// Make them an admin, and not only a reviewer
        #[arg(long)]
        admin: bool,
    },
}

async fn run(command: Command) -> Result<()> {
    match command {
        Command::Init(options) => init::run(options).await,
        Command::Doctor => doctor::run().await,
        Command::Protect(options) => protect::run(&options).await,
        Command::Report { since } => report::run(&since).await,
        Command::Config(command) => config::run(command).await,
        Command::Serve { host, port, pool_size } => serve::run(&host, port, pool_size.into()).await,
        Command::Import { list, file, options } => import::list(&list, &file, &options).await,
        Command::ImportCountries { files } => {
            import::ranges("select gate.try_import_countries($1)", &files).await
        }
        Command::ImportNetworks { files } => {
            import::ranges("select gate.try_import_networks($1)", &files).await
        }
        Command::ImportHistory(options) => history::run(&options).await,
        Command::Waves { since } => waves::run(&since).await,
        Command::Deliver(options) => deliver::run(options).await,
        Command::Console(options) => console::run(options).await,
        Command::ConsoleLink { name, admin } => console::print_link(&name, admin).await,
    }
}

// One thread keeps up with a database, and is the cheapest for each request.
#[tokio::main(flavor = "current_thread")]
async fn main() {
    let result = run(Arguments::parse().command).await;
    if let Err(failure) = &result {
        output::log(format_args!("error: {failure}"));
    }
    // Returning would wait for any thread that libpq still blocks.
    std::process::exit(result.is_err().into())
}
