//! What outlives a deleted user, so that registering their id again lifts nothing.

use uuid::Uuid;

use super::{Ban, Cause, Contacts, Messages, Restriction, User};
use crate::time::Time;

/// A row of `gate_internal.deleted_users`. It has no personal data, and so no messages.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tombstone {
    pub id: Uuid,
    pub restricted_at: Option<Time>,
    pub banned_at: Option<Time>,
    pub banned_until: Option<Time>,
    pub tokens_revoked_at: Option<Time>,
    pub was_unverified: bool,
    /// Whether the id has been released. Its next user is then another person, and the tombstone
    /// only keeps the former user's tokens from signing in as them.
    pub is_released: bool,
}

impl Tombstone {
    pub fn of(user: &User) -> Self {
        Self {
            id: user.id,
            restricted_at: user.restriction.as_ref().map(|restriction| restriction.since),
            banned_at: user.ban.as_ref().map(|ban| ban.since),
            banned_until: user.ban.as_ref().and_then(|ban| ban.until),
            tokens_revoked_at: user.tokens_revoked_at,
            was_unverified: user.is_unverified(),
            is_released: false,
        }
    }

    pub fn of_released_id(id: Uuid, now: Time) -> Self {
        let nobody = User::new(id, Contacts::default(), false, now).with_tokens_revoked(now);
        Self { is_released: true, ..Self::of(&nobody) }
    }

    /// The deleted user, with no contacts, so that the steps of the life cycle apply to them.
    pub fn to_user(self) -> User {
        let ban = self.banned_at.map(|since| Ban {
            since,
            until: self.banned_until,
            messages: Messages::default(),
        });
        User {
            restriction: self.restricted_at.map(Restriction::by_admin),
            ban,
            tokens_revoked_at: self.tokens_revoked_at,
            has_dropped_email: self.was_unverified,
            ..User::new(self.id, Contacts::default(), false, Time::EARLIEST)
        }
    }
}

impl User {
    /// What must be kept when the user is deleted. `may_return` is false if the auth server has
    /// deleted the account too.
    pub fn tombstone(&self, may_return: bool, now: Time) -> Tombstone {
        // Without `owns_email` the account lives in an auth server, which may register the id again with
        // another email. Even a user in good standing then needs a tombstone, so that the return is checked.
        let has_account_elsewhere = !self.contacts.owns_email;
        let has_state = self.restriction.is_some() || self.tokens_revoked_at.is_some();
        if self.ban.is_some() || may_return && (has_account_elsewhere || has_state) {
            return Tombstone::of(self);
        } else if self.restriction.is_some() {
            // A restore of the auth server's backup brings the account back, which must lift nothing.
            return Tombstone::of(&self.clone().with_tokens_revoked(now));
        }
        // Any id may go to another person, or be in an export that is imported later.
        Tombstone::of_released_id(self.id, now)
    }

    /// A newly registered user, with what the tombstone under their id has kept.
    pub fn with_tombstone(self, tombstone: Tombstone) -> Self {
        const NOTE: &str = "Deleted while restricted, and then registered again.";
        let deleted = tombstone.to_user();
        let restriction = match (deleted.restriction, self.restriction) {
            (Some(_), Some(new)) => Some(Restriction { cause: Cause::Admin, ..new }),
            (Some(kept), None) => {
                Some(Restriction { messages: Messages::new(None, Some(NOTE)), ..kept })
            }
            (None, new) => new,
        };
        let ban = match (deleted.ban, self.ban) {
            (Some(kept), Some(new)) if kept.end() < new.end() => {
                Some(Ban { since: kept.since, ..new })
            }
            (kept, new) => kept.or(new),
        };
        Self {
            has_dropped_email: tombstone.was_unverified && self.contacts.email.is_none(),
            restriction,
            ban,
            tokens_revoked_at: tombstone.tokens_revoked_at,
            ..self
        }
    }
}
