//! `signup-gate serve`: Supabase Auth's HTTP hooks, and the key set.

mod body;
mod metrics;
mod watching;

use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::Router;
use axum::extract::{Query, Request, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use serde_json::{Map, Value, json};
use tokio::time::{Instant, timeout_at};
use tokio_postgres::Row;
use tokio_postgres::types::Type;

use crate::database::{Database, Parameters, Role};
use crate::failure::{Failure, Result};
use crate::http;
use metrics::Metrics;

/// Under the five seconds that Supabase Auth gives a hook.
const DEADLINE: Duration = Duration::from_secs(4);
const MAX_WAITING: usize = 512;
/// The classes of SQLSTATE whose messages are about the server, and quote no data.
const HARMLESS_CLASSES: [&str; 9] = ["08", "25", "28", "3D", "42", "53", "55", "57", "58"];

struct Server {
    database: Database,
    metrics: Metrics,
    last_complaint: Mutex<Option<Instant>>,
}

type Shared = State<Arc<Server>>;

struct Reply {
    status: u16,
    body: String,
    cache: &'static str,
}

impl Reply {
    fn new(status: u16, body: impl ToString) -> Self {
        Self { status, body: body.to_string(), cache: "no-store" }
    }

    fn refusal(status: u16, message: &str) -> Self {
        Self::new(status, json!({"error": {"http_code": status, "message": message}}))
    }

    fn unavailable() -> Self {
        Self::refusal(503, "sign-up is unavailable")
    }
}

impl IntoResponse for Reply {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.status).unwrap_or(StatusCode::SERVICE_UNAVAILABLE);
        (
            status,
            [(header::CONTENT_TYPE, "application/json"), (header::CACHE_CONTROL, self.cache)],
            self.body,
        )
            .into_response()
    }
}

pub async fn run(host: &str, port: u16, pool_size: usize) -> Result<()> {
    let database = Database::open(Role::Auth, pool_size).await?;
    let metrics = Metrics::new().map_err(|error| Failure::of(&error))?;
    let not_found = async || Reply::refusal(404, "not found");
    let router = Router::new()
        .route("/hook", post(hook))
        .route("/.well-known/jwks.json", get(key_set))
        .route("/healthz", get(health))
        .route("/metrics", get(report))
        .fallback(not_found)
        .method_not_allowed_fallback(not_found)
        .with_state(Arc::new(Server { database, metrics, last_complaint: Mutex::default() }));
    let (listener, port) = http::listen(host, port).await?;
    tokio::spawn(watching::keep_watch());
    http::serve(listener, router, &format!("listening on http://{host}:{port}")).await
}

impl Server {
    async fn ask(
        &self,
        since: Instant,
        sql: &str,
        parameters: &Parameters<'_>,
        read: fn(&Row) -> Result<Reply>,
    ) -> Reply {
        let cause = if self.database.status().waiting >= MAX_WAITING {
            "too many requests wait for the database".to_owned()
        } else {
            match timeout_at(since + DEADLINE, async {
                read(&self.database.row(sql, parameters).await?)
            })
            .await
            {
                Ok(Ok(reply)) => return reply,
                Ok(Err(Failure { code: Some(code), .. }))
                    if !HARMLESS_CLASSES.iter().any(|class| code.starts_with(class)) =>
                {
                    format!("SQLSTATE {code}; the database's log has more")
                }
                Ok(Err(failure)) => failure.message,
                Err(_) => "the database did not answer in time".to_owned(),
            }
        };
        self.complain(&cause);
        Reply::unavailable()
    }

    /// Once a second at most, so that an outage does not flood the log.
    fn complain(&self, cause: &str) {
        if let Ok(mut last) = self.last_complaint.lock()
            && last.is_none_or(|at| at.elapsed() >= Duration::from_secs(1))
        {
            *last = Some(Instant::now());
            eprintln!("request failed: {cause}");
        }
    }
}

fn webhook_headers(headers: &HeaderMap) -> Value {
    let names = headers.keys().filter(|name| name.as_str().starts_with("webhook-"));
    let joined = |name| {
        headers
            .get_all(name)
            .iter()
            .filter_map(|value| value.to_str().ok())
            .collect::<Vec<_>>()
            .join(", ")
    };
    names.map(|name| (name.to_string(), joined(name).into())).collect::<Map<_, _>>().into()
}

async fn hook(State(server): Shared, request: Request) -> Reply {
    let (since, headers) = (Instant::now(), webhook_headers(request.headers()));
    let (name, reply) = match body::read(request.into_body()).await {
        Err(refusal) => ("unknown", refusal),
        Ok(received) if received.bytes.contains(&0) => {
            ("unknown", Reply::refusal(400, "the body is not text"))
        }
        Ok(received) => {
            // The signature covers the exact bytes, so the body goes to the database unparsed.
            let body = String::from_utf8_lossy(&received.bytes);
            let sql = "select status, response::text from gate.hook_http($1, $2)";
            let read = |row: &Row| {
                Ok(Reply::new(
                    row.try_get::<_, i32>(0)?.try_into().unwrap_or(503),
                    row.try_get::<_, &str>(1)?,
                ))
            };
            let reply =
                server.ask(since, sql, &[(&body, Type::TEXT), (&headers, Type::JSONB)], read).await;
            (if reply.status == 401 { "unknown" } else { metrics::hook_of(&body) }, reply)
        }
    };
    server.metrics.count(name, &reply, since.elapsed());
    reply
}

async fn key_set(State(server): Shared, Query(query): Query<Vec<(String, String)>>) -> Reply {
    let flag = |name: &str| {
        query.iter().find(|pair| pair.0 == name).map(|pair| pair.1.parse::<bool>()).transpose()
    };
    match (flag("include_restricted"), flag("include_anonymous")) {
        (Ok(Some(false)), Ok(Some(true))) => {
            Reply::refusal(400, "include_anonymous cannot go with include_restricted=false")
        }
        (Ok(restricted), Ok(anonymous)) => {
            let read = |row: &Row| {
                Ok(Reply { cache: "max-age=60", ..Reply::new(200, row.try_get::<_, Value>(0)?) })
            };
            let flags: &Parameters<'_> = &[(&restricted, Type::BOOL), (&anonymous, Type::BOOL)];
            server.ask(Instant::now(), "select gate.jwks($1, $2)", flags, read).await
        }
        _ => Reply::refusal(400, "include_restricted and include_anonymous are true or false"),
    }
}

async fn health(State(server): Shared) -> Reply {
    // An unsigned request runs the extension's code, and changes nothing.
    let sql = "select current_setting('transaction_read_only')::bool from gate.hook_http('', '{}')";
    let read = |row: &Row| match row.try_get(0)? {
        true => Err(Failure::new("the database is read-only", "Connect to the primary.")),
        false => Ok(Reply::new(200, json!({"status": "ok"}))),
    };
    server.ask(Instant::now(), sql, &[], read).await
}

async fn report(State(server): Shared) -> impl IntoResponse {
    (
        [(header::CONTENT_TYPE, prometheus::TEXT_FORMAT)],
        server.metrics.render(server.database.status()),
    )
}
