//! Runs a statement in one round trip, by a deadline, and with no parameter in the server's log.

use std::pin::pin;
use std::time::Duration;

use postgres_types::{Json, ToSql, Type};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use tokio::time::{Instant, timeout_at};

use super::{Client, Database, Row, SECRET};
use crate::failure::{self, Failure, Result};

/// The SQLSTATE for a statement that may or may not have been committed.
pub const OUTCOME_UNKNOWN: &str = "08007";
/// How long after the deadline the server may take to confirm that it has cancelled a statement.
const CONFIRMING: Duration = Duration::from_millis(500);

/// A statement that gives one `jsonb`, and commits by itself.
pub struct Statement<'a> {
    /// What the server's log and `pg_stat_activity` show of the statement. It is never a caller's text.
    pub name: &'a str,
    pub sql: &'a str,
    /// There are at most four, and the statement reads each as `text`.
    pub parameters: &'a [Option<&'a str>],
}

/// The error that `gate.try_statement` returns.
#[derive(Deserialize)]
struct Caught {
    #[serde(flatten)]
    failure: Failure,
    context: Option<String>,
    constraint: Option<String>,
}

fn too_late() -> Failure {
    Failure::new("the database did not answer in time", "Try again.")
}

fn outcome_unknown(cause: Failure) -> Failure {
    Failure { code: Some(OUTCOME_UNKNOWN.into()), ..cause }
}

fn read(row: &Row) -> Result<Value> {
    match row.try_get(1)? {
        None => Ok(row.try_get::<Option<Value>>(0)?.unwrap_or_default()),
        Some(Json(Caught { failure, context, constraint })) => {
            let is_foreign = failure::is_foreign(context.as_deref(), constraint.as_deref());
            Err(Failure { is_foreign, ..failure })
        }
    }
}

impl Statement<'_> {
    async fn send(&self, client: &Client, lock_wait: Duration) -> Result<Value> {
        let lock_wait_ms = i32::try_from(lock_wait.as_millis()).unwrap_or(i32::MAX);
        let mut parameters: Vec<(&(dyn ToSql + Sync), Type)> =
            vec![(&self.sql, SECRET), (&lock_wait_ms, Type::INT4)];
        let mut call = "$1::gate.secret, $2".to_owned();
        for parameter in self.parameters {
            parameters.push((parameter, SECRET));
            call += &format!(", ${}::gate.secret", parameters.len());
        }
        let sql = format!("/* {} */ select * from gate.try_statement({call})", self.name);
        match client.row(&sql, &parameters).await {
            Ok(row) => {
                let mut reports = client.take_notices().into_iter().map(|notice| notice.report);
                let doubt = reports.find(|report| report.code.as_deref() == Some(OUTCOME_UNKNOWN));
                doubt.map_or_else(|| read(&row), Err)
            }
            // A server that reports an error and goes on has rolled the statement back.
            Err(failure) if client.is_connected() => Err(failure),
            Err(failure) => Err(outcome_unknown(failure)),
        }
    }
}

impl Database {
    /// Runs the statement, which waits at most `lock_wait` for each lock. A failure has changed
    /// nothing, unless its code is `OUTCOME_UNKNOWN`.
    pub async fn try_statement<T: DeserializeOwned>(
        &self,
        statement: &Statement<'_>,
        lock_wait: Duration,
        deadline: Instant,
    ) -> Result<T> {
        let lease = timeout_at(deadline, self.pool.lease()).await.map_err(|_| too_late())??;
        let work = async |client: &Client| {
            let mut answer = pin!(statement.send(client, lock_wait));
            if let Ok(answer) = timeout_at(deadline, &mut answer).await {
                return answer;
            }
            client.cancel();
            match answer.await {
                Err(failure) if failure.code.as_deref() != Some(OUTCOME_UNKNOWN) => Err(too_late()),
                // A success is in doubt too: cancelling ends a commit's wait for a synchronous standby.
                _ => Err(outcome_unknown(too_late())),
            }
        };
        let Ok(result) = timeout_at(deadline + CONFIRMING, lease.run(work)).await else {
            // The server may be gone without a word. Each idle connection would then fail one more caller.
            self.pool.close_idle();
            return Err(outcome_unknown(too_late()));
        };
        serde_json::from_value(result?).map_err(|error| outcome_unknown(Failure::of(&error)))
    }
}
