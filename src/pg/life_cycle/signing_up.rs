//! A first attempt: with a user made at once, or by the hook, whose user comes later.

use uuid::Uuid;

use super::{email_is_taken, refuse_taken_email};
use crate::json::Document;
use crate::pg::facts::Person;
use crate::pg::judge::{self, Judgement, Recorded};
use crate::pg::store::invite_uses::{self, Owner};
use crate::pg::store::{holds, log, users};
use crate::pg::sys::{Table, backend};
use crate::policy::{Outcome, Ruling};
use crate::problem::Result;
use crate::signup::{AuthMethod, Event};
use crate::user::admission::Hold;
use crate::user::invitation::Pass;
use crate::user::{Contacts, Occasion, User};

pub fn sign_up(id: Uuid, arguments: &Document, email_verified: bool) -> Ruling {
    let event = Event::from_arguments(arguments.json(), Some(id));
    let judgement = judge::settled(|| {
        let judgement = judge::decide(&event, Occasion::Signup, Person::default(), &[]);
        if judgement.ruling.outcome != Outcome::Reject {
            users::lock_for_writing();
        }
        judgement
    });
    let is_admitted = judgement.ruling.outcome != Outcome::Reject;
    if let Some(recorded) = judgement.record(event, is_admitted).filter(|_| is_admitted) {
        let (attempt, now) = (&recorded.event.attempt, backend::now());
        let contacts = Contacts::of(attempt, email_verified).owned();
        let user = User::new(id, contacts, attempt.auth_method == AuthMethod::Anonymous, now);
        let user = User { signup: recorded.signup(), ..user }.ruled(&judgement.ruling, now);
        // Even if it has been let go since, as no use was taken.
        if matches!(judgement.pass, Pass::Moot { .. }) {
            email_is_taken();
        }
        refuse_taken_email(&user);
        users::insert(&user);
        invite_uses::take(judgement.pass, Owner::User(id));
    }
    judgement.tidy_up();
    judgement.ruling
}

pub fn hook(event: Result<Event<'_>>) -> Ruling {
    let (judgement, holding) = judge::settled(|| {
        let judgement = judge::decide(&event, Occasion::Signup, Person::default(), &[]);
        let holding = event.as_ref().ok().and_then(|event| plan_hold(event, &judgement));
        (judgement, holding)
    });
    if let Some((recorded, (hold, earlier))) = judgement.record(event, false).zip(holding) {
        keep(&recorded, hold, &earlier, judgement.pass);
    }
    judgement.tidy_up();
    judgement.ruling
}

/// A restriction is always held, and so is an invitation. So is an allowed attempt that makes its
/// aliases duplicates, or that must come before an earlier hold.
fn plan_hold(event: &Event<'_>, judgement: &Judgement) -> Option<(Hold, Vec<Hold>)> {
    let (configuration, outcome) = (&judgement.configuration, judgement.ruling.outcome);
    let has_aliases = configuration.policy.finds_duplicates && !event.attempt.email.is_empty();
    match outcome {
        Outcome::Restrict => log::require_recordable(),
        Outcome::Allow if (has_aliases || configuration.may_have_holds) && backend::can_write() => {
        }
        _ => return None,
    }
    let hold =
        Hold::new(event, judgement.ruling.clone(), judgement.pass.invitation(), backend::now());
    let earlier = holds::by(hold.event_user_id, &hold.keys);
    let is_needed = outcome == Outcome::Restrict || hold.invitation.is_some() || has_aliases;
    (is_needed || !earlier.is_empty()).then(|| {
        Table::HOLDS.lock_for_writing();
        (hold, earlier)
    })
}

fn keep(recorded: &Recorded<'_>, hold: Hold, earlier: &[Hold], pass: Pass) {
    let (id, decided_at) = recorded.key.unwrap_or_else(log::new_key);
    let replaced = || earlier.iter().filter(|old| hold.is_retry_of(old) && !old.is_replaced());
    let ids: Vec<i64> = replaced().map(|old| old.id).collect();
    if !ids.is_empty() {
        holds::cut_short(&ids);
    }
    if replaced().any(|old| old.invitation.is_some()) {
        invite_uses::give_back(&ids);
    }
    invite_uses::take(pass, Owner::Attempt(id, recorded.event.contact().as_deref()));
    holds::add(
        &Hold { id, decided_at, signup: recorded.signup(), ..hold },
        &recorded.event.attempt.email,
    );
}
