//! A user's life cycle. Each step is a pure function: it takes the stored user, what happened and
//! what the rules decided, and returns the user to store.

mod ban;
mod change;
mod completing;
mod contacts;
pub mod events;
mod identifier;
pub mod invitation;
pub mod pending;
pub mod registration;
mod restriction;
mod standing;
#[cfg(test)]
mod tests;
mod tombstone;
pub mod undo;

use uuid::Uuid;

pub use ban::{Ban, BanTarget, ContactHash, Coverage};
pub use change::{Change, CheckResult, Occasion, RuleCheck};
pub use completing::ExportedBan;
pub use contacts::{Contact, Contacts, MAX_OWN_CONTACTS};
pub use identifier::{Identifier, Identifiers, Link, Trace};
pub use restriction::{Cause, Messages, Restriction};
pub use standing::{Class, Reason, Roles, Standing, Visibility};
pub use tombstone::Tombstone;

use crate::json::Document;
use crate::signup::Record;
use crate::time::Time;

/// All that is stored about a user: a row of `gate.users`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct User {
    pub id: Uuid,
    pub contacts: Contacts,
    /// The stored form of `own_contacts()`. It is `None` while the user has only the present
    /// contacts, and signed up with those.
    pub stored_own_contacts: Option<Document>,
    /// Whether the user has no email because they dropped or lost an unverified one.
    pub has_dropped_email: bool,
    pub is_anonymous: bool,
    pub created_at: Time,
    /// When the user first proved an email or a phone, if that is known.
    pub verified_at: Option<Time>,
    pub signup: Record,
    pub restriction: Option<Restriction>,
    pub ban: Option<Ban>,
    /// When a reviewer or a rule last decided on the restriction or the ban, even if that changed
    /// neither. A change can be undone only while this is as the change left it.
    pub standing_set_at: Option<Time>,
    /// The end of the auth server's own ban.
    pub suspended_until: Option<Time>,
    pub tokens_revoked_at: Option<Time>,
    /// When a hosted auth server's database sent the latest report that was applied.
    pub reported_at: Option<Time>,
}

impl User {
    pub fn new(id: Uuid, contacts: Contacts, is_anonymous: bool, created_at: Time) -> Self {
        Self {
            id,
            verified_at: contacts.email_verified.then_some(created_at),
            contacts,
            stored_own_contacts: None,
            has_dropped_email: false,
            is_anonymous,
            created_at,
            signup: Record::default(),
            restriction: None,
            ban: None,
            standing_set_at: None,
            suspended_until: None,
            tokens_revoked_at: None,
            reported_at: None,
        }
    }

    /// Lifts both the restriction and the ban.
    pub fn approved(self) -> Self {
        Self { restriction: None, ban: None, ..self }
    }

    pub fn with_tokens_revoked(self, now: Time) -> Self {
        Self { tokens_revoked_at: Some(now), ..self }
    }

    /// Whether the two differ in more than `standing_set_at`.
    pub fn differs_from(&self, other: &Self) -> bool {
        *self != Self { standing_set_at: self.standing_set_at, ..other.clone() }
    }
}

/// The UUID for an auth server's own id, which may be a number or any text.
pub fn id_for(external: &str) -> Uuid {
    let hyphenated = external.parse().map(uuid::fmt::Hyphenated::into_uuid);
    hyphenated.unwrap_or_else(|_| Uuid::new_v5(&Uuid::NAMESPACE_OID, external.as_bytes()))
}
