//! A pool of connections. It prepares no statement and keeps no session state, so that it works
//! through PgBouncer in transaction mode.

mod client;
mod libpq;
mod pool;
mod readiness;
pub mod settings;
mod statement;

use std::sync::Arc;

use serde_json::Value;

pub use client::{Client, Parameters, Row, SECRET};
pub use libpq::Options;
pub use readiness::Role;
pub use statement::{OUTCOME_UNKNOWN, Statement};

use crate::failure::{Failure, Notice, Result};
use pool::Pool;

#[derive(Clone)]
pub struct Database {
    pool: Arc<Pool>,
    /// The secret of a console's session, which each transaction then acts for.
    session: Option<Arc<str>>,
}

/// Takes the role that the database says the session has. It gives no row if the session has ended.
const ENTER_CONSOLE: &str = "
    select to_jsonb(set_config('role', case when person -> 'is_admin' = 'true' then 'gate_admin' else 'gate_reviewer' end, true))
    from gate.enter_console((select $1::gate.secret)::text) as person
    where person is not null";

/// What a transaction gave.
pub struct Answer {
    pub value: Value,
    pub notices: Vec<Notice>,
}

impl Database {
    /// It connects when it is first used.
    pub fn new(options: Options, size: usize) -> Result<Self> {
        Ok(Self { pool: Arc::new(Pool::new(options, size)), session: None })
    }

    /// The same pool, whose transactions have only the rights of that session, and are audited under its name.
    pub fn for_console_session(&self, secret: &str) -> Self {
        Self { session: Some(secret.into()), ..self.clone() }
    }

    async fn enter_session(&self, client: &Client) -> Result<()> {
        let Some(secret) = self.session.as_deref() else { return Ok(()) };
        match client.value(ENTER_CONSOLE, &[(&secret, SECRET)]).await? {
            Value::Null => {
                Err(Failure::new("your session has ended", "Ask an admin for a new link."))
            }
            _ => Ok(()),
        }
    }

    /// Also checks that the extension is there, and that the role may do its work.
    pub async fn open(role: Role, size: usize) -> Result<Self> {
        Self::open_as("signup-gate", role, size).await
    }

    pub async fn open_as(application: &str, role: Role, size: usize) -> Result<Self> {
        Self::new(settings::from_environment(application)?.0, size)?.ready_for(role).await
    }

    pub async fn ready_for(self, role: Role) -> Result<Self> {
        readiness::check(&self, role).await.map(|()| self)
    }

    pub fn status(&self) -> deadpool::Status {
        self.pool.status()
    }

    /// Each statement commits by itself, and runs as the login whatever the session.
    pub async fn with<T>(&self, work: impl AsyncFnOnce(&Client) -> Result<T>) -> Result<T> {
        self.pool.lease().await?.run(work).await
    }

    /// One statement that gives one row, in one round trip.
    pub async fn row(&self, sql: &str, parameters: &Parameters<'_>) -> Result<Row> {
        self.with(async |client| client.row(sql, parameters).await).await
    }

    /// One statement that gives at most one `jsonb`. It is committed only once its result is here, so
    /// an interruption changes nothing.
    pub async fn transaction(&self, sql: &str, parameters: &Parameters<'_>) -> Result<Answer> {
        self.attempt(async |client| client.value(sql, parameters).await, |_| true).await
    }

    /// Any statements, rolled back unless their result is one to keep.
    pub async fn attempt(
        &self,
        work: impl AsyncFnOnce(&Client) -> Result<Value>,
        keeps: impl Fn(&Value) -> bool,
    ) -> Result<Answer> {
        self.with(async |client| {
            client.script("begin; set local jit = off; set local timezone = 'UTC'").await?;
            let value = async {
                self.enter_session(client).await?;
                work(client).await
            }
            .await;
            let ended = client
                .script(if value.as_ref().is_ok_and(&keeps) { "commit" } else { "rollback" })
                .await;
            let value = value?;
            ended?;
            Ok(Answer { value, notices: client.take_notices() })
        })
        .await
    }
}
