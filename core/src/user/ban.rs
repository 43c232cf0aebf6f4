//! A ban: the user is turned down, and so is anyone who comes with one of their contacts.
//!
//! A ban lies over the user's restriction, if they have one, and never changes it. So when a ban
//! ends, the user is as they were before.

use super::{Cause, Contact, Messages, Restriction, Trace, User};
use crate::time::Time;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Ban {
    pub since: Time,
    /// `None` for a permanent ban.
    pub until: Option<Time>,
    pub messages: Messages,
}

impl Ban {
    pub fn is_permanent(&self) -> bool {
        self.until.is_none()
    }

    /// When the ban ends, for comparing: `Time::LATEST` if it is permanent.
    pub fn end(&self) -> Time {
        self.until.unwrap_or(Time::LATEST)
    }
}

/// A contact as a ban stores it: a keyed hash, which outlives the user.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ContactHash {
    pub hash: Vec<u8>,
    /// True for an identity or a trace, and false for a mailbox or a phone.
    pub is_identity: bool,
}

/// Something that a ban can cover.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum BanTarget {
    Contact(Contact),
    /// A trace rejects nobody. It only makes `isRelatedToBanned` true.
    Trace(Trace),
    /// A contact whose text is not known, such as a deleted user's.
    Hash(ContactHash),
}

/// How what a ban covers differs from its user's own contacts. It is empty if there is no ban.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Coverage {
    /// The user's own contacts that the ban leaves out.
    pub exempt: Vec<Contact>,
    /// What the ban covers besides, such as the email of an earlier account under the same id.
    pub others: Vec<ContactHash>,
}

impl User {
    /// `None` if the user is not banned, and `Time::LATEST` if their ban is permanent.
    pub fn ban_end(&self) -> Option<Time> {
        self.ban.as_ref().map(Ban::end)
    }

    pub fn permanent_ban(&self) -> Option<&Ban> {
        self.ban.as_ref().filter(|ban| ban.is_permanent())
    }

    /// Bans the user until `end`, or gives their ban that end. A message that is left out stays as
    /// it was, apart from what a permanent ban told them, which is untrue once the ban has an end.
    pub fn banned(mut self, messages: Messages, end: Time, now: Time) -> Self {
        let until = Some(end).filter(|end| *end < Time::LATEST);
        let ban = match self.ban.take() {
            None => Ban { since: now, until, messages },
            Some(mut earlier) => {
                if earlier.is_permanent() && until.is_some() {
                    earlier.messages.public = None;
                }
                Ban { since: earlier.since, until, messages: messages.or(earlier.messages) }
            }
        };
        Self { ban: Some(ban), standing_set_at: Some(now), ..self }
    }

    /// For a user with a contact that someone else's ban covers until `end`. It never shortens
    /// the user's own ban.
    pub fn banned_at_least_until(self, end: Time, now: Time) -> Self {
        let end = self.ban_end().map_or(end, |own_end| own_end.max(end));
        self.banned(Messages::default(), end, now)
    }

    /// Lifts the ban by hand. After a permanent ban the user waits for review, and the reviewer
    /// sees the ban's note if the restriction has none.
    pub fn unbanned(mut self) -> Self {
        if let Some(ban) = self.ban.take().filter(Ban::is_permanent) {
            let restriction = self.restriction.get_or_insert(Restriction::by_admin(ban.since));
            restriction.cause = Cause::Admin;
            let note = restriction.messages.internal.take();
            restriction.messages.internal = note.or(ban.messages.internal);
        }
        self
    }

    /// The user as they are at that time: without a ban that has ended by then.
    pub fn at(self, now: Time) -> Self {
        Self { ban: self.ban.filter(|ban| now < ban.end()), ..self }
    }
}
