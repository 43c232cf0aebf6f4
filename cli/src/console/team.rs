//! Signing in to a team's console: by a link that works once, for a session that the database keeps.

use std::sync::Arc;

use axum::extract::State;
use axum::http::{Method, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Extension, Json, Router};
use postgres_types::Type;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::Visitor;
use super::door::{Door, Entry};
use crate::database::{Database, Role, SECRET};
use crate::failure::{Failure, Result};
use crate::output;

/// With this prefix, a browser keeps the cookie for this one host, and sends it only over TLS.
pub const COOKIE: &str = "__Host-signup_gate";
/// The database ends the session at the same age.
const COOKIE_SECONDS: u32 = 12 * 3600;
const SECRET_DIGITS: usize = 64;

#[derive(Clone, Deserialize, Serialize)]
pub struct Session {
    id: i64,
    name: String,
    is_admin: bool,
}

/// Reads `--public-url` as an origin, spelt as a browser spells it.
pub fn origin_of(url: &str) -> std::result::Result<String, &'static str> {
    let uri: Uri = url
        .to_lowercase()
        .parse()
        .map_err(|_| "give a URL, such as https://console.example.com")?;
    let is_local = matches!(uri.host(), Some("localhost" | "127.0.0.1"));
    let (scheme, usual_port) = match uri.scheme_str() {
        Some("https") => ("https", 443),
        Some("http") if is_local => ("http", 80),
        _ => {
            return Err(
                "it must begin with https://, as a browser keeps the session only over TLS",
            );
        }
    };
    if uri.path() != "/" || url.contains(['?', '#', '@']) {
        return Err("the console needs a host of its own, with no path");
    }
    let port = uri.port_u16().filter(|port| *port != usual_port).map(|port| format!(":{port}"));
    Ok(format!("{scheme}://{}{}", uri.host().unwrap_or_default(), port.unwrap_or_default()))
}

/// Tells the database where links should lead.
pub async fn announce(database: &Database, origin: &str) -> Result<()> {
    let sql = "select to_jsonb(pg_has_role('gate_admin', 'member') and pg_has_role('gate_reviewer', 'member'))
               from gate.set_console_url($1)";
    if database.transaction(sql, &[(&origin, Type::TEXT)]).await?.value != true {
        return Err(Failure::new(
            "the console's login cannot act as gate_admin and as gate_reviewer",
            "Run, as a superuser: grant gate_admin, gate_reviewer to LOGIN;",
        ));
    }
    Ok(())
}

/// `signup-gate console-link`.
pub async fn print_link(name: &str, is_admin: bool) -> Result<()> {
    let database = Database::open(Role::Admin, 1).await?;
    let sql = "select to_jsonb(gate.create_console_link($1, $2))";
    let link = database.transaction(sql, &[(&name, Type::TEXT), (&is_admin, Type::BOOL)]).await?;
    output::print(link.value.as_str().unwrap_or_default())
}

/// Anything else is turned away without asking the database.
fn may_be_secret(text: &str) -> bool {
    text.len() == SECRET_DIGITS && text.bytes().all(|digit| digit.is_ascii_hexdigit())
}

/// The visitor whose session has that secret, unless it has ended.
pub(super) async fn visitor(login: &Visitor, secret: Option<&str>) -> Result<Option<Visitor>> {
    let Some(secret) = secret.filter(|secret| may_be_secret(secret)) else { return Ok(None) };
    let sql = "select gate.enter_console((select $1::gate.secret)::text)";
    let found =
        login.database.with(async |client| client.value(sql, &[(&secret, SECRET)]).await).await?;
    Ok(Session::deserialize(found).ok().map(|session| Visitor {
        database: login.database.for_console_session(secret),
        templates: Arc::clone(&login.templates),
        is_admin: session.is_admin,
        session: Some(session),
    }))
}

pub(super) fn signed_out(login: &Visitor, method: &Method) -> Response {
    if method == Method::GET {
        return (StatusCode::UNAUTHORIZED, login.render("sign-in", json!({}))).into_response();
    }
    let hint = "Nothing was changed. Open a new sign-in link in another tab, and try again.";
    (StatusCode::UNAUTHORIZED, Failure::new("your session has ended", hint)).into_response()
}

/// Whoever asks is not known yet, so the cause goes only to the log.
pub(super) fn unreachable(failure: &Failure) -> Response {
    output::log(format_args!("error: {failure}"));
    let advice = "The console cannot reach its database. Try again in a moment.";
    (StatusCode::SERVICE_UNAVAILABLE, advice).into_response()
}

fn with_cookie(secret: &str, seconds: u32) -> Response {
    let cookie =
        format!("{COOKIE}={secret}; Secure; HttpOnly; SameSite=Lax; Path=/; Max-Age={seconds}");
    ([(header::SET_COOKIE, cookie)], Json(json!({"next": "/"}))).into_response()
}

/// A chat fetches each link for its preview, so this page uses nothing up.
async fn sign_in_page(State(door): State<Arc<Door>>) -> Response {
    door.login.render("sign-in", json!({"is_for_link": true})).into_response()
}

#[derive(Deserialize)]
struct Link {
    secret: String,
}

async fn sign_in(State(door): State<Arc<Door>>, Json(Link { secret }): Json<Link>) -> Response {
    let sql = "select to_jsonb(gate.redeem_console_link((select $1::gate.secret)::text))";
    let redeemed = match may_be_secret(&secret) {
        true => door
            .login
            .database
            .transaction(sql, &[(&secret, SECRET)])
            .await
            .map(|answer| answer.value),
        false => Ok(json!(null)),
    };
    match redeemed.as_ref().map(|session| session.as_str()) {
        Ok(Some(session)) => with_cookie(session, COOKIE_SECONDS),
        Ok(None) => {
            let why = Failure::new(
                "this link is used, expired or revoked",
                "Ask an admin for a new one.",
            );
            (StatusCode::UNAUTHORIZED, why).into_response()
        }
        Err(failure) => unreachable(failure),
    }
}

async fn sign_out(
    State(door): State<Arc<Door>>,
    Extension(visitor): Extension<Visitor>,
) -> Result<Response> {
    // A reviewer may end no session, so the console's login ends this one.
    let id = visitor.session.map(|session| session.id);
    let sql = "select to_jsonb(gate.end_console_session($1))";
    door.login.database.transaction(sql, &[(&id, Type::INT8)]).await?;
    Ok(with_cookie("", 0))
}

pub fn routes(door: Arc<Door>) -> Router {
    if !matches!(door.entry, Entry::Team { .. }) {
        return Router::new();
    }
    Router::new()
        .route("/sign-in", get(sign_in_page).post(sign_in))
        .route("/sign-out", post(sign_out))
        .with_state(door)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_public_url_is_an_origin_with_tls() {
        assert_eq!(origin_of("https://Gate.Example.com:443/").unwrap(), "https://gate.example.com");
        assert_eq!(origin_of("http://localhost:8080").unwrap(), "http://localhost:8080");
        for url in [
            "http://gate.example.com",
            "gate.example.com",
            "https://a.com/gate",
            "https://u@a.com",
            "",
        ] {
            assert!(origin_of(url).is_err(), "{url}");
        }
    }
}
