//! From the hook to the user: finds the attempt that a newly registered user came from.

use uuid::Uuid;

use super::pending::{ALLOWED_SECONDS, CREATION_SECONDS, Keys, PendingAttempt, is_shared};
use super::{Contacts, User};
use crate::policy::{Decision, Outcome};
use crate::signup::{AuthMethod, Record};
use crate::time::Time;

/// An attempt in the decision log.
#[derive(Clone, Debug)]
pub struct LoggedAttempt {
    pub id: i64,
    pub decided_at: Time,
    pub user_id: Option<Uuid>,
    /// Whether a retry has taken this attempt's place in the counts.
    pub is_replaced: bool,
    pub contacts: Contacts,
    pub decision: Decision,
    pub signup: Record,
}

/// How the extension learnt of a user.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// The auth server is making the user right now, so they have changed nothing yet.
    JustCreated,
    /// The auth server has reported a user whom it may have made long ago.
    Reported,
    /// The user is in an export, which says when they were made, to within that many seconds.
    Imported { time_error_seconds: i64 },
}

/// A user whom the auth server has made, and who is to be added here.
#[derive(Clone, Debug)]
pub struct Registration {
    pub user: User,
    /// The hook's request, if the server names it. Nothing is then matched by contact.
    pub request_id: Option<Uuid>,
    /// The user's identity at the provider that they came by.
    pub subject: Option<String>,
    /// The digests of the user's contacts and of `subject`.
    pub keys: Keys,
    /// Whether the user's provider is an outside one. `None` unless Supabase Auth names it.
    pub is_external: Option<bool>,
    pub origin: Origin,
}

/// The attempt that a user came from, and how sure that is.
#[derive(Clone, Copy)]
pub enum AttemptMatch<'a> {
    ById(&'a PendingAttempt),
    ByContact(&'a PendingAttempt),
    /// Neither has anything to match by, so the attempt may be the user's.
    Guess(&'a PendingAttempt),
    /// The attempt has one of the user's ids, and is only in the log.
    Logged(&'a LoggedAttempt),
    Nothing,
}

impl<'a> AttemptMatch<'a> {
    /// The pending attempt that is known to be the user's, which a guess is not.
    pub fn pending(self) -> Option<&'a PendingAttempt> {
        match self {
            Self::ById(attempt) | Self::ByContact(attempt) => Some(attempt),
            _ => None,
        }
    }
}

impl Registration {
    pub fn new(user: User, subject: Option<String>, origin: Origin) -> Self {
        let keys = Keys::of(&user.contacts, subject.as_deref());
        Self { user, request_id: None, subject, keys, is_external: None, origin }
    }

    /// Chooses the user's attempt. `pending` has all that may be theirs, and `logged` is the log
    /// row that has one of their ids.
    pub fn find_attempt<'a>(
        &self,
        pending: &'a [PendingAttempt],
        logged: Option<&'a LoggedAttempt>,
        now: Time,
    ) -> AttemptMatch<'a> {
        let oldest = match self.origin {
            Origin::JustCreated => now.plus(-ALLOWED_SECONDS),
            Origin::Reported | Origin::Imported { .. } => Time::EARLIEST,
        };
        let live = || {
            pending.iter().filter(|attempt| now < attempt.expires_at && oldest < attempt.decided_at)
        };
        let by_contact = || {
            live().filter(|attempt| self.matches_by_contact(attempt)).max_by_key(|attempt| {
                (is_shared(&self.keys.subject, &attempt.keys.subject), attempt.decided_at)
            })
        };
        let guess = || {
            let candidates = live().filter(|attempt| self.cannot_be_told_from(attempt));
            candidates.min_by_key(|attempt| (attempt.guessed_at, attempt.decided_at))
        };
        (self.find_by_id(pending).map(AttemptMatch::ById))
            .or(logged.map(AttemptMatch::Logged))
            .or_else(|| by_contact().map(AttemptMatch::ByContact))
            .or_else(|| guess().map(AttemptMatch::Guess))
            .unwrap_or(AttemptMatch::Nothing)
    }

    /// The latest pending attempt that has the user's id or their request's.
    pub fn find_by_id<'a>(&self, pending: &'a [PendingAttempt]) -> Option<&'a PendingAttempt> {
        let has_an_id = |attempt: &&PendingAttempt| {
            is_shared(&attempt.request_id, &self.request_id)
                || attempt.event_user_id == Some(self.user.id)
        };
        pending.iter().filter(has_an_id).max_by_key(|attempt| attempt.decided_at)
    }

    /// Whether an attempt at that time can have made the user. An attempt that came long after an
    /// imported user was made is someone else's, who typed the same address.
    pub fn may_date_from(&self, decided_at: Time) -> bool {
        let Origin::Imported { time_error_seconds } = self.origin else { return true };
        decided_at <= self.user.created_at.plus(time_error_seconds + CREATION_SECONDS)
    }

    /// Whether a row of the log at that time can be the user's sign-up. For an imported user, a much
    /// earlier row is an attempt that came to nothing.
    pub fn may_be_logged_at(&self, decided_at: Time) -> bool {
        let Origin::Imported { time_error_seconds } = self.origin else { return true };
        self.may_date_from(decided_at)
            && decided_at >= self.user.created_at.plus(-time_error_seconds - ALLOWED_SECONDS)
    }

    pub fn is_imported(&self) -> bool {
        matches!(self.origin, Origin::Imported { .. })
    }

    /// Whether a restricted or invited attempt with the user's contact has expired, and is yet to be swept.
    pub fn has_expired_attempt(&self, pending: &[PendingAttempt], now: Time) -> bool {
        pending.iter().any(|attempt| {
            attempt.expires_at <= now
                && (attempt.decision.outcome != Outcome::Allow || attempt.invitation.is_some())
                && self.matches_by_contact(attempt)
        })
    }

    /// Whether an attempt under another id than the user's can still be theirs.
    ///
    /// Supabase Auth changes the id only for outside providers. Any other attempt under another id
    /// has failed, and must not be taken for that of a later sign-up, or of a user whom an admin made.
    pub fn may_have_had_another_id(
        &self,
        method: Option<AuthMethod>,
        event_user_id: Option<Uuid>,
    ) -> bool {
        let Some(is_external) = self.is_external else { return true };
        match method {
            Some(AuthMethod::Password | AuthMethod::Otp | AuthMethod::Anonymous) => {
                event_user_id.is_none()
            }
            _ => is_external || self.origin != Origin::JustCreated,
        }
    }

    fn matches_by_contact(&self, attempt: &PendingAttempt) -> bool {
        let ours = &self.keys;
        let theirs = &attempt.keys;
        // To be allowed by an attempt, both contacts must match. To be restricted, one is enough.
        let has_contact = match attempt.decision.outcome {
            Outcome::Allow => {
                ours.contact().is_some() && ours.email == theirs.email && ours.phone == theirs.phone
            }
            _ => is_shared(&ours.email, &theirs.email) || is_shared(&ours.phone, &theirs.phone),
        };
        (has_contact || is_shared(&ours.subject, &theirs.subject))
            && attempt.guessed_at.is_none()
            && self.may_date_from(attempt.decided_at)
            && self.may_have_had_another_id(Some(attempt.auth_method), attempt.event_user_id)
    }

    fn cannot_be_told_from(&self, attempt: &PendingAttempt) -> bool {
        // An export brings many guests at once, and only their times tell them apart.
        let decided_at = attempt.decided_at;
        let creation = decided_at.plus(-CREATION_SECONDS)..=decided_at.plus(CREATION_SECONDS);
        self.user.contacts.are_none()
            && attempt.can_be_guessed()
            && (attempt.keys.subject.is_none() || self.subject.is_none())
            && (attempt.auth_method == AuthMethod::Anonymous) == self.user.is_anonymous
            && (!self.is_imported() || creation.contains(&self.user.created_at))
    }

    /// The user to store, with their attempt's decision applied. `logged` is that attempt's row in
    /// the log. A row that only shares a contact tells how the user signed up, but restricts nobody.
    pub fn to_user(
        &self,
        found: AttemptMatch<'_>,
        logged: Option<&LoggedAttempt>,
        now: Time,
    ) -> User {
        let decision = match found {
            AttemptMatch::ById(attempt)
            | AttemptMatch::ByContact(attempt)
            | AttemptMatch::Guess(attempt) => &attempt.decision,
            // A rejected attempt is found here if the auth server made the user regardless.
            AttemptMatch::Logged(attempt) => &attempt.decision,
            AttemptMatch::Nothing => &Decision::plain(Outcome::Allow),
        };
        let pending = found.pending().map(|attempt| &attempt.signup);
        let signup = (pending.filter(|signup| !signup.is_blank()))
            .or(logged.map(|attempt| &attempt.signup))
            .unwrap_or(&self.user.signup);
        let (signup, proven) = signup.apart_from_proven_contacts();
        let signed_up_with = logged.into_iter().flat_map(|attempt| attempt.contacts.as_own());
        let proven = proven.into_iter().map(|contact| (contact, true));
        User { signup, ..self.user.clone() }
            .with_own_contacts(self.user.own_contacts(), signed_up_with.chain(proven))
            .with_decision(decision, now)
    }
}
