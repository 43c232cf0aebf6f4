//! A pool of connections. It prepares no statement and keeps no session state, so that it works
//! through PgBouncer in transaction mode.

mod client;
mod libpq;
mod readiness;
pub mod settings;

use deadpool::managed::{Manager, Metrics, Object, Pool, PoolError, RecycleError, RecycleResult};
use serde_json::Value;

pub use client::{Client, Parameters, Row};
pub use libpq::Options;
pub use readiness::Role;

use crate::failure::{Failure, Notice, Result};

#[derive(Clone)]
pub struct Database(Pool<Connector>);

struct Connector(Options);

/// What a transaction gave.
pub struct Answer {
    pub value: Value,
    pub notices: Vec<Notice>,
}

impl Manager for Connector {
    type Type = Client;
    type Error = Failure;

    async fn create(&self) -> Result<Client> {
        Client::connect(self.0.clone()).await
    }

    async fn recycle(&self, client: &mut Client, _: &Metrics) -> RecycleResult<Failure> {
        client.take_notices();
        client.is_usable().then_some(()).ok_or(RecycleError::message("it is closed"))
    }
}

/// A connection at work. If it is dropped unfinished, its statement is cancelled and it is closed.
struct Lease(Option<Object<Connector>>);

impl Drop for Lease {
    fn drop(&mut self) {
        if let Some(client) = self.0.take() {
            tokio::spawn(Object::take(client).abandon());
        }
    }
}

impl Database {
    /// It connects when it is first used.
    pub fn new(options: Options, size: usize) -> Result<Self> {
        let pool = Pool::builder(Connector(options)).max_size(size).build();
        pool.map(Self).map_err(|error| Failure::of(&error))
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
        self.0.status()
    }

    /// Each statement commits by itself.
    pub async fn with<T>(&self, work: impl AsyncFnOnce(&Client) -> Result<T>) -> Result<T> {
        let client = self.0.get().await.map_err(|error| match error {
            PoolError::Backend(failure) => failure,
            other => Failure::of(&other),
        });
        let hint = "Check that the server runs, and DATABASE_URL or the PG* variables; see signup-gate --help.";
        let client =
            client.map_err(|failure| failure.while_doing("connect to the database", hint))?;
        let mut lease = Lease(None);
        let result = work(lease.0.insert(client)).await;
        lease.0.take();
        result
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
            let value = work(client).await;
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
