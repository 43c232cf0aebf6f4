//! A pool of connections. It prepares no statement and keeps no session state, so that it works
//! through PgBouncer in transaction mode.

mod readiness;
mod settings;
mod tls;

use std::future::poll_fn;
use std::sync::mpsc::{Receiver, sync_channel};
use std::time::Duration;

use deadpool::managed::{Manager, Metrics, Object, Pool, PoolError, RecycleError, RecycleResult};
use serde_json::Value;
use tokio_postgres::error::DbError;
use tokio_postgres::types::{ToSql, Type};
use tokio_postgres::{AsyncMessage, Client, Config, Row};
use tokio_postgres_rustls::MakeRustlsConnect;

pub use readiness::Role;
use settings::Settings;

use crate::failure::{Failure, Result};

const CONNECTING: Duration = Duration::from_secs(10);
const KEPT_NOTICES: usize = 100;

pub type Parameters<'a> = [(&'a (dyn ToSql + Sync), Type)];

#[derive(Clone)]
pub struct Database(Pool<Connector>);

struct Connector {
    config: Config,
    tls: MakeRustlsConnect,
}

struct Connection {
    client: Client,
    notices: std::sync::Mutex<Receiver<DbError>>,
    task: tokio::task::AbortHandle,
}

/// What a transaction gave.
pub struct Answer {
    pub value: Value,
    pub notices: Vec<DbError>,
}

impl Manager for Connector {
    type Type = Connection;
    type Error = Failure;

    async fn create(&self) -> Result<Connection> {
        let connected =
            tokio::time::timeout(CONNECTING, self.config.connect(self.tls.clone())).await;
        let (client, mut connection) = connected.map_err(|late| Failure::of(&late))??;
        let (sender, notices) = sync_channel(KEPT_NOTICES);
        let task = tokio::spawn(async move {
            while let Some(Ok(message)) = poll_fn(|context| connection.poll_message(context)).await
            {
                if let AsyncMessage::Notice(notice) = message {
                    sender.try_send(notice).ok();
                }
            }
        });
        Ok(Connection { client, notices: notices.into(), task: task.abort_handle() })
    }

    async fn recycle(&self, connection: &mut Connection, _: &Metrics) -> RecycleResult<Failure> {
        if connection.client.is_closed() {
            Err(RecycleError::message("it is closed"))
        } else {
            Ok(())
        }
    }
}

/// A connection at work. If it is dropped unfinished, its statement is cancelled and it is closed.
struct Lease {
    connection: Option<Object<Connector>>,
    tls: MakeRustlsConnect,
}

impl Drop for Lease {
    fn drop(&mut self) {
        if let Some(connection) = self.connection.take().map(Object::take) {
            let (token, tls) = (connection.client.cancel_token(), self.tls.clone());
            tokio::spawn(async move {
                tokio::time::timeout(CONNECTING, token.cancel_query(tls)).await.ok();
                connection.task.abort();
            });
        }
    }
}

impl Database {
    /// Also checks that the extension is there, and that the role may do its work.
    pub async fn open(role: Role, size: usize) -> Result<Self> {
        let mut settings = Settings::from_environment()?;
        let tls = tls::connector(&mut settings)?;
        let pool = Pool::builder(Connector { config: settings.config, tls }).max_size(size).build();
        let database = Self(pool.map_err(|error| Failure::of(&error))?);
        readiness::check(&database, role).await?;
        Ok(database)
    }

    pub fn status(&self) -> deadpool::Status {
        self.0.status()
    }

    async fn with<T>(&self, work: impl AsyncFnOnce(&Connection) -> Result<T>) -> Result<T> {
        let connection = self.0.get().await.map_err(|error| match error {
            PoolError::Backend(failure) => failure,
            other => Failure::of(&other),
        });
        let hint = "Check that the server runs, and DATABASE_URL or the PG* variables; see signup-gate --help.";
        let connection =
            connection.map_err(|failure| failure.while_doing("connect to the database", hint))?;
        let mut lease = Lease { connection: None, tls: self.0.manager().tls.clone() };
        let result = work(lease.connection.insert(connection)).await;
        lease.connection.take();
        result
    }

    /// One statement that gives one row, in one round trip.
    pub async fn row(&self, sql: &str, parameters: &Parameters<'_>) -> Result<Row> {
        self.with(async |connection| Ok(connection.client.query_typed_one(sql, parameters).await?))
            .await
    }

    /// It is committed unless `work` fails.
    pub async fn in_transaction<T>(
        &self,
        work: impl AsyncFnOnce(&Client) -> Result<T>,
    ) -> Result<T> {
        self.with(async |Connection { client, .. }| {
            client.batch_execute("begin").await?;
            let result = work(client).await;
            let ended =
                client.batch_execute(if result.is_ok() { "commit" } else { "rollback" }).await;
            result.and_then(|value| Ok(ended.map(|()| value)?))
        })
        .await
    }

    /// One statement that gives at most one `jsonb`. It is committed only once its result is here, so
    /// an interruption changes nothing.
    pub async fn transaction(&self, sql: &str, parameters: &Parameters<'_>) -> Result<Answer> {
        self.transaction_if(sql, parameters, |_| true).await
    }

    /// The same, but rolled back unless its result is one to keep.
    pub async fn transaction_if(
        &self,
        sql: &str,
        parameters: &Parameters<'_>,
        keeps: impl Fn(&Value) -> bool,
    ) -> Result<Answer> {
        self.attempt(async |client| value_of(client, sql, parameters).await, keeps).await
    }

    /// Any statements, rolled back unless their result is one to keep.
    pub async fn attempt(
        &self,
        work: impl AsyncFnOnce(&Client) -> Result<Value>,
        keeps: impl Fn(&Value) -> bool,
    ) -> Result<Answer> {
        self.with(async |Connection { client, notices, .. }| {
            let heard =
                || notices.lock().map(|notices| notices.try_iter().collect()).unwrap_or_default();
            let _: Vec<DbError> = heard();
            client.batch_execute("begin; set local jit = off; set local timezone = 'UTC'").await?;
            let value = work(client).await;
            let ended = client
                .batch_execute(if value.as_ref().is_ok_and(&keeps) { "commit" } else { "rollback" })
                .await;
            let value = value?;
            ended?;
            Ok(Answer { value, notices: heard() })
        })
        .await
    }
}

/// The `jsonb` in a statement's first row, or null.
pub async fn value_of(client: &Client, sql: &str, parameters: &Parameters<'_>) -> Result<Value> {
    let rows = client.query_typed(sql, parameters).await?;
    let value = rows.first().map(|row| row.try_get::<_, Option<Value>>(0)).transpose()?;
    Ok(value.flatten().unwrap_or_default())
}
