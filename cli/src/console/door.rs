//! Who gets in: the browser that was given the printed token, and only from the console's own pages.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Redirect, Response};
use subtle::ConstantTimeEq;

use crate::failure::Result;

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

pub struct Door {
    pub token: String,
    port: u16,
}

impl Door {
    pub fn new(port: u16) -> Result<Self> {
        Ok(Self { token: crate::secret::hex()?, port })
    }

    /// Browsers keep cookies by host alone, so two consoles need two names.
    fn cookie_name(&self) -> String {
        format!("signup_gate_{}=", self.port)
    }

    fn is_token(&self, given: &str) -> bool {
        given.as_bytes().ct_eq(self.token.as_bytes()).into()
    }

    /// Another port on this host is the same site, and so gets the cookie, but is another origin.
    fn is_from_itself(&self, method: &Method, headers: &HeaderMap) -> bool {
        let text =
            |name| headers.get(name).map(|value: &HeaderValue| value.to_str().unwrap_or_default());
        let host = text("host").unwrap_or_default();
        let origin = format!("http://{host}");
        ["127.0.0.1", "localhost"].iter().any(|name| host == format!("{name}:{}", self.port))
            && text("sec-fetch-site").is_none_or(|site| ["same-origin", "none"].contains(&site))
            && text("referer").is_none_or(|page| page.starts_with(&format!("{origin}/")))
            && text("origin").map_or(method == Method::GET, |given| given == origin)
    }

    fn has_cookie(&self, headers: &HeaderMap) -> bool {
        let lines = headers.get_all(header::COOKIE).iter().filter_map(|line| line.to_str().ok());
        let name = self.cookie_name();
        lines
            .flat_map(|line| line.split(';'))
            .filter_map(|pair| pair.trim().strip_prefix(&name))
            .any(|value| self.is_token(value))
    }
}

pub async fn guard(State(door): State<Arc<Door>>, request: Request, next: Next) -> Response {
    let offered = request.uri().query().and_then(|query| query.strip_prefix("token="));
    let mut response = if !door.is_from_itself(request.method(), request.headers()) {
        (
            StatusCode::FORBIDDEN,
            "The console answers only its own pages, at the address that it printed.",
        )
            .into_response()
    } else if offered.is_some_and(|token| door.is_token(token)) {
        let cookie =
            format!("{}{}; HttpOnly; SameSite=Strict; Path=/", door.cookie_name(), door.token);
        ([(header::SET_COOKIE, cookie)], Redirect::to("/")).into_response()
    } else if door.has_cookie(request.headers()) {
        next.run(request).await
    } else {
        (
            StatusCode::UNAUTHORIZED,
            "Open the address that signup-gate console printed, with its token.",
        )
            .into_response()
    };
    for (name, value) in PROTECTIONS {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}
