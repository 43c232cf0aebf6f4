//! A newcomer's attempt: `sign_up` makes the user at once, and the hook leaves that to the auth server.

use gate_core::json::{Document, Json};
use gate_core::policy::{Decision, Outcome};
use gate_core::problem::Result;
use gate_core::signup::{AuthMethod, Event};
use gate_core::user::invitation::InviteUse;
use gate_core::user::pending::PendingAttempt;
use gate_core::user::{Contacts, Occasion, User};
use uuid::Uuid;

use super::addresses;
use crate::pg::deciding::{self, LiveDecision, Recorded};
use crate::pg::facts::Person;
use crate::pg::report::OrRaise;
use crate::pg::store::invite_uses::{self, Owner};
use crate::pg::store::{log, pending, users};
use crate::pg::sys::{Table, backend};

pub fn sign_up(id: Uuid, arguments: &Document, email_verified: bool) -> Decision {
    let event = Event::from_arguments(arguments.json(), Some(id));
    let contacts =
        |event: &Event<'_>| Contacts::of(&event.attempt, email_verified).with_unique_email();
    let displaced =
        event.as_ref().ok().and_then(|event| addresses::displaced_by(&contacts(event), id));
    let person = Person { displaces: displaced.as_ref().map(|user| user.id), ..Person::default() };
    let live = deciding::with_stable_config(|| {
        let live = deciding::decide_on_newcomer(&event, Occasion::Signup, person);
        if live.decision.outcome != Outcome::Reject {
            users::lock_for_writing();
        }
        live
    });
    let live = live.with_input(&event, arguments.json());
    let is_admitted = live.decision.outcome != Outcome::Reject;
    if let Some(recorded) = live.record(event, is_admitted).filter(|_| is_admitted) {
        let event = &recorded.event;
        let now = backend::now();
        let user =
            User::new(id, contacts(event), event.attempt.auth_method == AuthMethod::Anonymous, now);
        let user = User { signup: recorded.signup(), ..user }.with_decision(&live.decision, now);
        // No use of the invitation was reserved, because the email was taken when the rules ran. The call
        // fails even if the email is free now, or the user would get in without spending a use.
        if matches!(live.invite_use(), InviteUse::EmailTaken { .. }) {
            addresses::raise_taken();
        }
        addresses::take(&user, displaced);
        users::insert(&user);
        live.take_invite_uses(Owner::User(id));
    }
    live.run_housekeeping();
    live.decision
}

/// `event` is what was read from `input`.
pub fn hook(input: Json<'_>, event: Result<Event<'_>>) -> Decision {
    let (live, planned) = deciding::with_stable_config(|| {
        let live = deciding::decide_on_newcomer(&event, Occasion::Signup, Person::default());
        let planned = event.as_ref().ok().and_then(|event| plan_pending(event, &live));
        (live, planned)
    });
    let live = live.with_input(&event, input);
    if let Some((recorded, (pending_attempt, earlier))) = live.record(event, false).zip(planned) {
        keep(&recorded, pending_attempt, &earlier, &live);
    }
    live.run_housekeeping();
    live.decision
}

/// What the hook would say. Nothing is counted or reserved, and only a rejection is logged.
pub fn preview(event: Result<Event<'_>>) -> Decision {
    let live = deciding::with_stable_config(|| {
        deciding::decide_on_newcomer(&event, Occasion::Request, Person::default())
    });
    live.record(event, false);
    live.run_housekeeping();
    live.decision
}

/// The pending attempt to store, if one is needed, and the earlier ones with the same id or contact.
///
/// A restricted or invited attempt is always stored. An allowed one is stored if its aliases must count
/// as duplicates, if it has proven contacts or an unlogged device to hand to its user, or if it must
/// override an earlier attempt.
fn plan_pending(
    event: &Event<'_>,
    live: &LiveDecision,
) -> Option<(PendingAttempt, Vec<PendingAttempt>)> {
    let configuration = &live.configuration;
    let outcome = live.decision.outcome;
    let attempt = &event.attempt;
    let device = || configuration.settings.device_key.id_in(attempt.signals, attempt.user_metadata);
    let matters = configuration.policy.finds_duplicates && !event.attempt.email.is_empty()
        || !event.identities.is_empty()
        || !event.verified_emails.is_empty()
        || live.invite_use().invitation().is_some()
        || !configuration.settings.log_decisions && device().is_some();
    match outcome {
        Outcome::Restrict => log::require_recordable(),
        Outcome::Allow if (matters || configuration.may_have_pending) && backend::can_write() => {}
        _ => return None,
    }
    let pending_attempt = PendingAttempt::new(
        event,
        live.decision.clone(),
        live.invite_use().invitation(),
        backend::now(),
    );
    let earlier = pending::by(pending_attempt.event_user_id, &pending_attempt.keys);
    let is_needed = outcome == Outcome::Restrict || matters;
    (is_needed || !earlier.is_empty()).then(|| {
        Table::PENDING_ATTEMPTS.lock_for_writing();
        (pending_attempt, earlier)
    })
}

/// Stores a pending attempt, cuts short those that it is a retry of, and reserves its invitation's use.
fn keep(
    recorded: &Recorded<'_>,
    pending_attempt: PendingAttempt,
    earlier: &[PendingAttempt],
    live: &LiveDecision,
) {
    let (id, decided_at) = recorded.key.unwrap_or_else(log::new_key);
    let replaced =
        || earlier.iter().filter(|old| pending_attempt.is_retry_of(old) && !old.is_replaced());
    let ids: Vec<i64> = replaced().map(|old| old.id).collect();
    if !ids.is_empty() {
        pending::cut_short(&ids);
    }
    if replaced().any(|old| old.invitation.is_some()) {
        invite_uses::release_reservations(&ids);
    }
    live.take_invite_uses(Owner::Attempt(id, recorded.event.contact().as_deref()));
    let signup = recorded.signup().with_proven_contacts(&recorded.event).or_raise();
    pending::add(
        &PendingAttempt { id, decided_at, signup, ..pending_attempt },
        &recorded.event.attempt.email,
    );
}
