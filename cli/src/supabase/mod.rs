//! A hosted Supabase project's database, which the program keeps in step with the gate.
//!
//! Triggers there queue each changed user. `turn` carries those to the gate, and carries the gate's
//! standings back into a table, which is all that the project's token hook reads. So the project
//! needs nothing from the gate to sign a user in.

mod restoring;
pub mod setting_up;
mod turn;

use std::sync::OnceLock;
use std::time::Duration;

use postgres_types::Type;
use prometheus::Gauge;
use serde::Deserialize;
use serde_json::Value;
use tokio::time::{Instant, sleep};

use crate::database::{Database, Role, settings};
use crate::failure::{Failure, Result};
use crate::output;
use turn::Progress;

const URL_VARIABLE: &str = "SUPABASE_DB_URL";
const PAUSE: Duration = Duration::from_millis(200);
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(1);
/// How often a turn is taken although there is nothing to do, which shows `doctor` that all works.
const HEARTBEAT: Duration = Duration::from_secs(3);

/// The metric that has the time of the latest turn. It is there once a project is followed.
pub static LAST_TURN: OnceLock<Gauge> = OnceLock::new();

#[derive(Clone)]
pub struct Project(Database);

/// The result of `gate.first_standing`.
#[derive(Deserialize)]
pub struct FirstStanding {
    link_id: String,
    key: String,
    standing: Value,
}

impl Project {
    /// Returns `None` if no project is named. It connects when it is first used, so that `serve` starts
    /// while the project is down.
    pub fn from_environment(connections: usize) -> Result<Option<Self>> {
        let url = std::env::var(URL_VARIABLE).ok().filter(|url| !url.is_empty());
        let open =
            |url: String| Database::new(settings::for_project(URL_VARIABLE, &url)?, connections);
        Ok(url.map(open).transpose()?.map(Self))
    }

    /// Tells the project of a newcomer's standing, before Supabase Auth makes the user.
    pub async fn expect(&self, first: &FirstStanding) -> Result<()> {
        let sql = "select signup_gate.expect($1::uuid, $2, $3)";
        let parameters: &crate::database::Parameters<'_> = &[
            (&first.link_id, Type::TEXT),
            (&first.key, Type::TEXT),
            (&first.standing, Type::JSONB),
        ];
        self.0.row(sql, parameters).await.map(drop)
    }
}

/// An error's message may quote someone's data, unless it is about a connection, a right or the set-up.
fn harmless_part(failure: &Failure) -> String {
    match &failure.code {
        Some(code) if !crate::failure::quotes_no_data(code) => format!("SQLSTATE {code}"),
        _ => failure.message.clone(),
    }
}

/// Follows the project for as long as the program runs.
pub async fn follow(project: Project) -> Result<()> {
    let gate = Database::new(settings::from_environment("signup-gate serve")?.0, 1)?
        .ready_for(Role::Auth)
        .await?;
    let help = "The Unix time at which the gate and the Supabase project were last in step.";
    let metric = Gauge::new("signup_gate_supabase_last_turn_seconds", help)
        .map_err(|error| Failure::of(&error))?;
    let metric = LAST_TURN.get_or_init(|| metric);
    tokio::spawn(async move {
        let mut last_report: Option<Instant> = None;
        let mut last_complaint = None;
        loop {
            let must_report = last_report.is_none_or(|at| at.elapsed() >= HEARTBEAT);
            match turn::take(&gate, &project.0, must_report).await {
                Ok(Progress::NoTurn) => sleep(PAUSE).await,
                Ok(Progress::Done { has_more, .. }) => {
                    metric.set(std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64());
                    last_report = must_report.then(Instant::now).or(last_report);
                    if last_complaint.take().is_some() {
                        output::log("following Supabase again");
                    }
                    if !has_more {
                        sleep(PAUSE).await;
                    }
                }
                Err(failure) => {
                    let complaint = Some(harmless_part(&failure));
                    if complaint != last_complaint {
                        output::log(format_args!(
                            "cannot follow Supabase: {}",
                            harmless_part(&failure)
                        ));
                        last_complaint = complaint;
                    }
                    sleep(PAUSE_AFTER_FAILURE).await;
                }
            }
        }
    });
    Ok(())
}
