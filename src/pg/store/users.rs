//! Reads `gate.users`, always as it is now.

use uuid::Uuid;

use super::settings::Settings;
use crate::pg::sys::{Snapshot, Table, Test, Time, Value};
use crate::token::User;

const USERS: Table = Table(c"gate", c"users");

pub fn find(id: Uuid, settings: &Settings) -> Option<User> {
    USERS.index(c"users_pkey").find(
        &Snapshot::latest(),
        [(c"id", Test::Equals, Value::Uuid(id))],
        |row| {
            Some(User {
                id,
                email: row.optional(c"email"),
                email_verified: row.get(c"email_verified"),
                is_anonymous: row.get(c"is_anonymous"),
                held_by_administrator: row.optional::<Time>(c"restricted_at").is_some(),
                public_message: row.optional(c"public_message"),
                must_verify_email: settings.require_verified_email,
            })
        },
    )
}

/// Whether a user other than `own` has that canonical email, and was created before that time.
pub fn has_alias(canonical_email: &str, own: Option<Uuid>, before: Option<Time>) -> bool {
    let tests = [(c"canonical_email", Test::Equals, Value::Text(canonical_email))];
    let other = USERS.index(c"users_by_canonical_email").find(&Snapshot::latest(), tests, |row| {
        let is_earlier = before.is_none_or(|before| row.get::<Time>(c"created_at") < before);
        (is_earlier && Some(row.get(c"id")) != own).then_some(())
    });
    other.is_some()
}
