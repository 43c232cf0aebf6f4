//! The routes that need no secret: the public keys, and how the server is.

use axum::extract::{Query, State};
use axum::http::header;
use axum::response::IntoResponse;
use postgres_types::Type;
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::time::Instant;

use super::{Reply, Shared};
use crate::database::{Parameters, Row};
use crate::failure::{Failure, Result};

#[derive(Deserialize)]
pub struct Readiness {
    pub can_decide: bool,
    can_write: bool,
    has_webhook_secret: bool,
    has_api_key: bool,
}

impl Readiness {
    pub const SQL: &str = "select gate.readiness()";

    pub fn read(row: &Row) -> Result<Self> {
        serde_json::from_value(row.try_get(0)?).map_err(|error| Failure::of(&error))
    }
}

pub async fn key_set(State(server): Shared, Query(query): Query<Vec<(String, String)>>) -> Reply {
    let flag = |name: &str| {
        query.iter().find(|pair| pair.0 == name).map(|pair| pair.1.parse::<bool>()).transpose()
    };
    match (flag("include_restricted"), flag("include_anonymous")) {
        (Ok(Some(false)), Ok(Some(true))) => {
            Reply::refusal(400, "include_anonymous cannot go with include_restricted=false")
        }
        (Ok(restricted), Ok(anonymous)) => {
            let read = |row: &Row| {
                Ok(Reply { cache: "max-age=60", ..Reply::new(200, row.try_get::<Value>(0)?) })
            };
            let flags: &Parameters<'_> = &[(&restricted, Type::BOOL), (&anonymous, Type::BOOL)];
            server.ask(Instant::now(), "select gate.jwks($1, $2)", flags, read).await
        }
        _ => Reply::refusal(400, "include_restricted and include_anonymous are true or false"),
    }
}

pub async fn discovery(State(server): Shared) -> Reply {
    let read = |row: &Row| {
        Ok(match row.try_get::<Option<Value>>(0)? {
            Some(document) => Reply { cache: "max-age=60", ..Reply::new(200, document) },
            None => Reply::refusal(404, "the setting issuer is not a URL"),
        })
    };
    server.ask(Instant::now(), "select gate.openid_configuration()", &[], read).await
}

pub async fn ready(State(server): Shared) -> Reply {
    let read = |row: &Row| {
        Ok(match Readiness::read(row)? {
            Readiness { can_write: false, .. } => Reply::refusal(503, "the database is read-only"),
            Readiness { can_decide: false, .. } => Reply::refusal(503, "a rule cannot be loaded"),
            Readiness { has_webhook_secret: false, has_api_key: false, .. } => {
                Reply::refusal(503, "there is no webhook secret and no API key")
            }
            _ => Reply::new(200, json!({"status": "ok"})),
        })
    };
    // With no signature and no key, the two doors run and change nothing.
    let sql = format!("{} from gate.hook_http('', '{{}}'), gate.open_request('')", Readiness::SQL);
    server.ask(Instant::now(), &sql, &[], read).await
}

pub async fn health(State(server): Shared) -> Reply {
    // An unsigned request runs the extension's code, and changes nothing.
    let sql = "select current_setting('transaction_read_only')::bool from gate.hook_http('', '{}')";
    let read = |row: &Row| match row.try_get(0)? {
        true => Err(Failure::new("the database is read-only", "Connect to the primary.")),
        false => Ok(Reply::new(200, json!({"status": "ok"}))),
    };
    server.ask(Instant::now(), sql, &[], read).await
}

pub async fn report(State(server): Shared) -> impl IntoResponse {
    (
        [(header::CONTENT_TYPE, prometheus::TEXT_FORMAT)],
        server.metrics.render(server.database.status()),
    )
}
