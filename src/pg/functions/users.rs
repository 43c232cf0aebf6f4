//! Reading users, and normalising what is stored of them.

use pgrx::{JsonB, pg_extern};
use serde::Deserialize;

use super::uuid;
use crate::pg::report::OrRaise;
use crate::pg::store::{settings, users};
use crate::pg::sys::backend;
use crate::signup::{self, email};
use crate::token::{User, Visibility};

fn visible(id: Option<::uuid::Uuid>, visibility: Visibility) -> Option<User> {
    users::find(id?, &settings::current()).filter(|user| visibility.includes(user.class()))
}

#[pg_extern(sql = false)]
fn get_user(
    id: Option<pgrx::Uuid>,
    include_restricted: Option<bool>,
    include_anonymous: Option<bool>,
) -> Option<JsonB> {
    let visibility = Visibility::new(include_restricted, include_anonymous).or_raise();
    visible(id.map(uuid), visibility).map(|user| JsonB(user.to_json()))
}

#[pg_extern(sql = false)]
fn uid(include_restricted: Option<bool>, include_anonymous: Option<bool>) -> Option<pgrx::Uuid> {
    #[derive(Deserialize)]
    struct Claims {
        sub: String,
    }
    let visibility = Visibility::new(include_restricted, include_anonymous).or_raise();
    let claims: Claims = serde_json::from_str(&backend::setting(c"request.jwt.claims")?).ok()?;
    visible(claims.sub.parse().ok(), visibility)
        .map(|user| pgrx::Uuid::from_bytes(user.id.into_bytes()))
}

/// `strictly` is false for users who exist already, whatever their address looks like.
#[pg_extern(sql = false)]
fn normal_email(raw: &str, strictly: bool) -> Option<String> {
    const KEPT_CHARACTERS: usize = 320;
    let as_it_is = || raw.trim().to_lowercase().chars().take(KEPT_CHARACTERS).collect();
    let email = email::normalise(raw)
        .or_else(|problem| if strictly { Err(problem) } else { Ok(as_it_is()) });
    Some(email.or_raise()).filter(|email| !email.is_empty())
}

#[pg_extern(sql = false)]
fn normal_phone(raw: &str, strictly: bool) -> Option<String> {
    let phone = signup::normalise_phone(raw);
    if strictly { Some(phone.or_raise()) } else { phone.ok() }.filter(|phone| !phone.is_empty())
}

#[pg_extern(sql = false)]
fn canonical_email(email: &str) -> String {
    email::canonical(email)
}

#[pg_extern(sql = false)]
fn auth_method_of(provider: &str) -> &'static str {
    signup::auth_method_of(provider)
}
