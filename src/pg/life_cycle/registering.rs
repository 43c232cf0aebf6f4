//! Adds a user whom the auth server has made, with what the hook decided for them.

use gate_core::policy::{Decision, Evaluation, Outcome};
use gate_core::signup::mailbox;
use gate_core::user::pending::CREATION_SECONDS;
use gate_core::user::registration::{AttemptMatch, Registration};
use gate_core::user::{Change, Occasion, User};

use super::claiming::{self, Candidates, Lapse};
use super::{banning, changing, granting};
use crate::pg::store::{pending, rules, tombstones, users};
use crate::pg::sys::backend;

/// What was on record about a user who has just been added.
pub struct Added {
    /// Whether their attempt was pending or in the log.
    pub has_attempt: bool,
    /// Whether the hook's attempt was decided too long ago to have kept the user's aliases out.
    is_late: bool,
    /// Whether the id was that of a deleted user.
    was_deleted: bool,
    /// Whether the attempt's decision no longer binds: it has lapsed, or a retry has replaced it.
    needs_check: bool,
    /// The invitation that admitted them, if its use is no longer reserved.
    lost_invitation: Option<i64>,
}

/// Adds a user without running the rules. Returns `None` if the user was there already.
pub fn adopt(registration: &Registration) -> Option<Added> {
    users::lock_for_writing();
    while !users::exists(registration.user.id) {
        if let Some(added) = try_add(registration) {
            return Some(added);
        }
    }
    apply_later_attempt(registration);
    None
}

/// Whether an attempt that is known to be this user's is on record, or was until it lapsed.
pub fn has_attempt(registration: &Registration) -> bool {
    let now = backend::now();
    let candidates = Candidates::of(registration);
    let found = candidates.choose(now);
    found.pending().is_some()
        || candidates.log_row(found).is_some()
        || candidates.lapse(found, now) != Lapse::None
}

/// The decision for a user whose restricted attempt has expired. The rule is no longer known.
fn late_restriction() -> Decision {
    let note = "Restricted at sign-up, and registered over 30 days later.";
    Decision { internal_message: Some(note.to_owned()), ..Decision::plain(Outcome::Restrict) }
}

/// Returns `None` if another transaction got to the attempt, or to the id, first.
fn try_add(registration: &Registration) -> Option<Added> {
    let now = backend::now();
    let candidates = Candidates::of(registration);
    let found = candidates.choose(now);
    if let AttemptMatch::ById(attempt)
    | AttemptMatch::ByContact(attempt)
    | AttemptMatch::Guess(attempt) = found
    {
        pending::lock(attempt).then_some(())?;
    }
    let row = candidates.log_row(found);
    let lapse = candidates.lapse(found, now);
    let mut unbanned = registration.to_user(found, row.as_ref(), now);
    if lapse == Lapse::WasRestricted {
        unbanned = unbanned.with_decision(&late_restriction(), now);
    }
    let proven = found.pending().map(|attempt| attempt.signup.apart_from_proven_contacts().1);
    let (mut user, mut covers) = banning::catch(unbanned.clone(), &proven.unwrap_or_default(), now);
    if user.ban.is_some() {
        // The rules have not checked this user, who therefore waits for review once the ban is over.
        user = user.with_decision(&Evaluation::ban().decision(), now);
    }
    users::insert(&user).then_some(())?;

    // The tombstone is read after the insert, which has waited for any deletion of the same id.
    let tombstone = tombstones::take(user.id);
    if let Some(tombstone) = tombstone {
        let returned = user.clone().with_tombstone(tombstone);
        users::update(&user, &returned);
        user = returned;
        granting::follow_proofs(None, &user);
        if tombstone.banned_at.is_some() {
            covers.extend(banning::targets(user.proven_contacts()));
        }
    }
    banning::update_coverage(&unbanned, &user, covers);

    let decided_at = found
        .pending()
        .map(|attempt| attempt.decided_at)
        .or(row.as_ref().map(|row| row.decided_at));
    let is_sure = found.pending().is_some() || matches!(found, AttemptMatch::Logged(_));
    Some(Added {
        has_attempt: found.pending().is_some() || row.is_some(),
        // Every imported user comes late, and beside aliases that have always been there.
        is_late: !registration.is_imported()
            && decided_at.is_some_and(|at| at.plus(CREATION_SECONDS) < now),
        was_deleted: tombstone.is_some_and(|tombstone| !tombstone.is_released),
        needs_check: lapse == Lapse::NeedsCheck
            || is_sure && row.as_ref().is_some_and(|row| row.is_replaced),
        lost_invitation: claiming::hand_over(registration, found, row.as_ref(), &user, now),
    })
}

/// Applies a pending attempt to a user who is registered already, as when a server asks the hook again.
fn apply_later_attempt(registration: &Registration) {
    let attempts = claiming::pending_by_id(registration);
    let Some(attempt) =
        registration.find_by_id(&attempts).filter(|attempt| attempt.guessed_at.is_none())
    else {
        return;
    };
    changing::change(registration.user.id, |user| {
        if !pending::lock(attempt) {
            return Ok(Change::unchecked(user.clone()));
        }
        let now = backend::now();
        claiming::take_pending(AttemptMatch::ById(attempt), user.id, now);
        let (_, proven) = attempt.signup.apart_from_proven_contacts();
        let change = Change::unchecked(user.clone().with_decision(&attempt.decision, now));
        Ok(Change { can_be_refused: false, ..change }.proving(user, proven))
    });
}

/// Adds a user as `adopt` does, and then has the rules check them if their attempt no longer settles it.
///
/// An attempt keeps its aliases out and its invitation reserved only for a while, so a user who comes
/// later is checked again. So is a user who had been deleted, as their contacts may have changed since.
pub fn register(registration: &Registration) -> Option<Added> {
    let added = adopt(registration)?;
    let id = registration.user.id;
    let may_be_duplicate = || {
        let has_alias =
            |address| users::has_alias(&mailbox::canonical(address), |other| other.id != id);
        registration.user.contacts.email.as_deref().is_some_and(has_alias)
            && rules::current().policy.finds_duplicates
    };
    let occasion = if added.was_deleted && !added.has_attempt {
        Occasion::Return
    } else if added.needs_check
        || added.lost_invitation.is_some()
        || added.is_late && may_be_duplicate()
    {
        Occasion::Addition
    } else {
        return Some(added);
    };
    changing::change(id, |user: &User| {
        let mut change = Change::checked(user.clone(), occasion, user.attempt_with([])?);
        if let Some(check) = &mut change.check {
            check.invitation = added.lost_invitation;
        }
        Ok(Change { can_be_refused: false, ..change })
    });
    Some(added)
}
