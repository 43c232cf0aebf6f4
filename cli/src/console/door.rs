//! Who gets in: a browser with the printed token or with a team's session, and only from the console's own pages.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Redirect, Response};
use subtle::ConstantTimeEq;

use super::{Visitor, team};

const PROTECTIONS: [(&str, &str); 7] = [
    (
        "content-security-policy",
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
         form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    ),
    ("cache-control", "no-store"),
    ("cross-origin-opener-policy", "same-origin"),
    ("cross-origin-resource-policy", "same-origin"),
    ("referrer-policy", "same-origin"),
    ("x-content-type-options", "nosniff"),
    ("x-frame-options", "DENY"),
];

/// How a browser shows who it is.
pub enum Entry {
    /// By the token that the console printed as it started. It then acts as the console's own login.
    Token(String),
    /// By a session's cookie. The origin is the proxy's, such as `https://console.example.com`.
    Team { origin: String },
}

pub struct Door {
    pub entry: Entry,
    pub port: u16,
    /// A visitor with all the rights of the console's login.
    pub(super) login: Visitor,
}

fn cookies<'a>(headers: &'a HeaderMap, name: &'a str) -> impl Iterator<Item = &'a str> {
    let lines = headers.get_all(header::COOKIE).iter().filter_map(|line| line.to_str().ok());
    let pairs = lines.flat_map(|line| line.split(';'));
    pairs.filter_map(move |pair| pair.trim().strip_prefix(name)?.strip_prefix('='))
}

impl Door {
    /// Another port or subdomain is the same site, and so gets the cookie, but is another origin.
    fn is_from_itself(&self, method: &Method, headers: &HeaderMap) -> bool {
        let text =
            |name| headers.get(name).map(|value: &HeaderValue| value.to_str().unwrap_or_default());
        let host = text("host").unwrap_or_default();
        let is_loopback =
            ["127.0.0.1", "localhost"].iter().any(|name| host == format!("{name}:{}", self.port));
        let origin = match &self.entry {
            Entry::Token(_) if is_loopback => format!("http://{host}"),
            Entry::Token(_) => return false,
            // A link from a chat or a ticket may open a page, as no GET changes anything.
            Entry::Team { .. }
                if method == Method::GET
                    && text("sec-fetch-dest").is_none_or(|it| it == "document") =>
            {
                return true;
            }
            // A proxy may send any Host. The cookie goes only to the public one, so no other name gains anything.
            Entry::Team { origin } => origin.clone(),
        };
        text("sec-fetch-site").is_none_or(|site| ["same-origin", "none"].contains(&site))
            && text("referer").is_none_or(|page| page.starts_with(&format!("{origin}/")))
            && text("origin").map_or(method == Method::GET, |given| given == origin)
    }

    async fn by_token(&self, token: &str, mut request: Request, next: Next) -> Response {
        let is_token = |given: &str| bool::from(given.as_bytes().ct_eq(token.as_bytes()));
        // Browsers keep cookies by host alone, so two consoles need two names.
        let name = format!("signup_gate_{}", self.port);
        if request
            .uri()
            .query()
            .and_then(|query| query.strip_prefix("token="))
            .is_some_and(is_token)
        {
            let cookie = format!("{name}={token}; HttpOnly; SameSite=Strict; Path=/");
            ([(header::SET_COOKIE, cookie)], Redirect::to("/")).into_response()
        } else if cookies(request.headers(), &name).any(is_token) {
            request.extensions_mut().insert(self.login.clone());
            next.run(request).await
        } else {
            let advice = "Open the address that signup-gate console printed, with its token.";
            (StatusCode::UNAUTHORIZED, advice).into_response()
        }
    }

    async fn by_session(&self, mut request: Request, next: Next) -> Response {
        let path = request.uri().path();
        if path == "/sign-in" || path.starts_with("/assets/") {
            return next.run(request).await;
        }
        let secret = cookies(request.headers(), team::COOKIE).next().map(str::to_owned);
        match team::visitor(&self.login, secret.as_deref()).await {
            Ok(Some(visitor)) => {
                request.extensions_mut().insert(visitor);
                next.run(request).await
            }
            Ok(None) => team::signed_out(&self.login, request.method()),
            Err(failure) => team::unreachable(&failure),
        }
    }
}

pub async fn guard(State(door): State<Arc<Door>>, request: Request, next: Next) -> Response {
    let mut response = match &door.entry {
        _ if !door.is_from_itself(request.method(), request.headers()) => {
            let advice = "The console answers only its own pages, at the address that it printed.";
            (StatusCode::FORBIDDEN, advice).into_response()
        }
        Entry::Token(token) => door.by_token(token, request, next).await,
        Entry::Team { .. } => door.by_session(request, next).await,
    };
    for (name, value) in PROTECTIONS {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}
