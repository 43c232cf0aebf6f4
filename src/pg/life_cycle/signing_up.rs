//! A first attempt: with a user made at once, or by the hook, whose user comes later.

use uuid::Uuid;

use super::refuse_taken_email;
use crate::json::Document;
use crate::pg::judge::{self, Judgement};
use crate::pg::store::holds::{self, Found};
use crate::pg::store::{log, users};
use crate::pg::sys::{Table, backend};
use crate::policy::{Outcome, Ruling};
use crate::problem::Result;
use crate::signup::{AuthMethod, Event};
use crate::user::admission::{Hold, KEPT_SECONDS};
use crate::user::{Contacts, Occasion, User};

pub fn sign_up(id: Uuid, arguments: &Document, email_verified: bool) -> Ruling {
    let event = Event::from_arguments(arguments.json(), Some(id));
    let judgement = judge::settled(|| {
        let judgement = judge::decide(&event, Occasion::Signup, None, &[]);
        if judgement.ruling.outcome != Outcome::Reject {
            users::lock_for_writing();
        }
        judgement
    });
    let recorded = judgement.record(event, Some(id));
    if let Some(recorded) = recorded.filter(|_| judgement.ruling.outcome != Outcome::Reject) {
        let (attempt, now) = (&recorded.event.attempt, backend::now());
        let contacts = Contacts::of(attempt, email_verified).owned();
        let user = User::new(id, contacts, attempt.auth_method == AuthMethod::Anonymous, now);
        let user = User { signup: recorded.signup(), ..user }.ruled(&judgement.ruling, now);
        refuse_taken_email(&user);
        users::insert(&user);
    }
    judgement.tidy_up();
    judgement.ruling
}

/// `is_watched` says whether the user will be seen as soon as they are made, if they ever are.
pub fn hook(event: Result<Event<'_>>, is_watched: impl Fn() -> bool) -> Ruling {
    let (judgement, holding) = judge::settled(|| {
        let judgement = judge::decide(&event, Occasion::Signup, None, &[]);
        let holding = event.as_ref().ok().and_then(|event| plan_hold(event, &judgement));
        (judgement, holding)
    });
    if let Some((recorded, (hold, earlier))) = judgement.record(event, None).zip(holding) {
        let now = hold.held_at;
        let is_allowed = hold.ruling.outcome == Outcome::Allow;
        // A newer restriction changes nothing for the older one, until a user claims either.
        let is_outdated = |old: &&Hold| hold.is_retry_of(old) && (is_allowed || old.is_stale(now));
        earlier.holds.iter().filter(is_outdated).for_each(|old| earlier.supersede(old, now));
        let expires_at = (is_allowed || is_watched()).then(|| now.plus(KEPT_SECONDS));
        holds::add(&Hold { signup: recorded.signup(), expires_at, ..hold });
    }
    judgement.tidy_up();
    judgement.ruling
}

/// A restriction is always held. So is an allowed attempt that makes its aliases duplicates, or that
/// must come before an earlier hold.
fn plan_hold(event: &Event<'_>, judgement: &Judgement) -> Option<(Hold, Found)> {
    let (configuration, outcome) = (&judgement.configuration, judgement.ruling.outcome);
    let has_aliases = configuration.policy.finds_duplicates && !event.attempt.email.is_empty();
    match outcome {
        Outcome::Restrict => log::require_recordable(),
        Outcome::Allow if (has_aliases || configuration.may_have_holds) && backend::can_write() => {
        }
        _ => return None,
    }
    let hold = Hold::new(event, judgement.ruling.clone(), backend::now());
    Table::HOLDS.lock_for_writing();
    let earlier = Found::by(hold.event_user_id, &hold.contacts, hold.subject.as_deref());
    let is_needed = outcome == Outcome::Restrict || has_aliases || !earlier.holds.is_empty();
    is_needed.then_some((hold, earlier))
}
