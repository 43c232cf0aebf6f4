//! Restricting, banning, approving and deleting.

use uuid::Uuid;

use super::{Restriction, User};
use crate::policy::{Outcome, Ruling};
use crate::time::Time;

/// What outlives a deleted user, so that registering their id again lifts nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tombstone {
    pub id: Uuid,
    pub restricted_at: Option<Time>,
    pub banned_at: Option<Time>,
    pub tokens_revoked_at: Option<Time>,
}

impl Restriction {
    fn wordless(since: Time) -> Self {
        Self {
            since,
            is_by_default: false,
            rule_name: None,
            public_message: None,
            internal_message: None,
        }
    }
}

impl User {
    /// Restricts a user whom a ruling did not allow. It never lifts or rewords a restriction.
    pub fn ruled(mut self, ruling: &Ruling, now: Time) -> Self {
        if ruling.outcome != Outcome::Allow {
            let restriction = self.restriction.get_or_insert_with(|| Restriction {
                since: now,
                is_by_default: true,
                rule_name: ruling.rule_name.clone(),
                public_message: ruling.public_message.clone(),
                internal_message: ruling.internal_message.clone(),
            });
            if !ruling.is_by_default() {
                restriction.is_by_default = false;
            }
        }
        self.banned_at = self.banned_at.or(ruling.is_ban.then_some(now));
        self
    }

    /// A message that is left out stays as it was.
    pub fn restricted(mut self, public: Option<&str>, internal: Option<&str>, now: Time) -> Self {
        let restriction = self.restriction.get_or_insert(Restriction::wordless(now));
        restriction.is_by_default = false;
        for (stored, given) in [
            (&mut restriction.public_message, public),
            (&mut restriction.internal_message, internal),
        ] {
            *stored = given.map(str::to_owned).or(stored.take());
        }
        self
    }

    pub fn banned(mut self, public: Option<&str>, internal: Option<&str>, now: Time) -> Self {
        // What they were told while they waited is no longer true.
        if let (None, Some(restriction)) = (self.banned_at, &mut self.restriction) {
            restriction.public_message = None;
        }
        self.banned_at.get_or_insert(now);
        self.restricted(public, internal, now)
    }

    /// They wait for review again.
    pub fn unbanned(self) -> Self {
        Self { banned_at: None, ..self }
    }

    /// Whether an invitation may lift their restriction.
    pub fn waits_by_default(&self) -> bool {
        self.banned_at.is_none() && self.restriction.as_ref().is_some_and(|held| held.is_by_default)
    }

    pub fn approved(self) -> Self {
        Self { restriction: None, banned_at: None, ..self }
    }

    pub fn with_tokens_revoked(self, now: Time) -> Self {
        Self { tokens_revoked_at: Some(now), ..self }
    }

    /// `may_return` unless the auth server has deleted them too.
    pub fn tombstone(&self, may_return: bool) -> Option<Tombstone> {
        let restricted_at = self.restriction.as_ref().map(|restriction| restriction.since);
        // An auth server's account may take another email meanwhile.
        let matters = may_return
            && (!self.contacts.owns_email || restricted_at.or(self.tokens_revoked_at).is_some());
        (matters || self.banned_at.is_some()).then_some(Tombstone {
            id: self.id,
            restricted_at,
            banned_at: self.banned_at,
            tokens_revoked_at: self.tokens_revoked_at,
        })
    }

    pub fn returned(self, tombstone: Tombstone) -> Self {
        let restriction = tombstone.restricted_at.map(|since| Restriction {
            internal_message: Some("Deleted while restricted, and then registered again.".into()),
            ..Restriction::wordless(since)
        });
        let Tombstone { banned_at, tokens_revoked_at, .. } = tombstone;
        let banned_at = banned_at.or(self.banned_at);
        Self { restriction: self.restriction.or(restriction), banned_at, tokens_revoked_at, ..self }
    }
}
