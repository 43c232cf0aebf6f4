//! Changes a stored user: locks them, puts the change to the rules and the bans, and stores the result.

use std::mem::take;

use gate_core::policy::{Decision, Evaluation, Outcome};
use gate_core::problem::Result;
use gate_core::user::invitation::InviteUse;
use gate_core::user::{Change, CheckResult, Contact, Occasion, RuleCheck, User};
use uuid::Uuid;

use super::storing::{self, Effects, Home};
use super::{addresses, banning, checking};
use crate::pg::deciding::{self, LiveDecision};
use crate::pg::facts::Person;
use crate::pg::report::OrRaise;
use crate::pg::store::invite_uses::Owner;
use crate::pg::store::{bans, revising, settings, users};
use crate::pg::sys::backend;

/// What came of a change.
pub struct Changed {
    /// `None` if the change was refused.
    pub after: Option<User>,
    pub decision: Decision,
    /// Whether the change added a row to the audit log.
    pub is_audited: bool,
}

/// Locks a user, and makes the change that `plan` gives for them. Returns `None` if there is no such user.
pub fn change(id: Uuid, plan: impl FnOnce(&User) -> Result<Change>) -> Option<Changed> {
    let before = storing::lock(Home::Users, id)?;
    let mut change = plan(&before)
        .and_then(|change| change.keeping_device_of(&before, &settings::device_key()))
        .or_raise();
    let takes_email = change.wanted.contacts.email != before.contacts.email || before.is_anonymous;
    let displaced =
        takes_email.then(|| addresses::displaced_by(&change.wanted.contacts, id)).flatten();

    let further = change.further_contacts(&before);
    let has_banned_contact = bans::cover_any(|| further.clone());
    let (result, live) = match &change.check {
        _ if has_banned_contact && change.can_be_refused => {
            (CheckResult::of(Evaluation::ban().decision()), None)
        }
        Some(check) => check_and_record(check, &before, displaced.as_ref()),
        None => (CheckResult::of(Decision::plain(Outcome::Allow)), None),
    };

    let decision = result.decision.clone();
    let is_caught = (decision.is_ban || has_banned_contact) && !change.is_request();
    let mut effects = Effects {
        covers: take(&mut change.covers),
        frees: take(&mut change.frees),
        action: change.action,
    };
    let now = backend::now();
    let mut changed = Changed { after: None, decision, is_audited: false };
    if let Some(mut user) = change.apply(&before, result, now) {
        if is_caught {
            let (banned, covers) = banning::catch(user, &further, now);
            user = banned;
            effects.covers.extend(covers);
        }
        if takes_email {
            addresses::take(&user, displaced);
        }
        // Only these two lift a restriction without a reviewer, and they are audited too.
        if before.restriction.is_some() && user.restriction.is_none() {
            let action =
                if before.is_restricted_for_change() { "replace contact" } else { "redeem invite" };
            effects.action.get_or_insert(action);
        }
        changed.is_audited = storing::store(Home::Users, &before, &user, effects);
        changed.after = Some(user);
    }
    live.inspect(|live| live.run_housekeeping());
    Some(changed)
}

/// Runs the rules on a change, logs and counts the attempt, and spends its invitation.
fn check_and_record(
    check: &RuleCheck,
    user: &User,
    displaced: Option<&User>,
) -> (CheckResult, Option<LiveDecision>) {
    let person = Person {
        user: Some(user),
        invitation: check.invitation,
        displaces: displaced.map(|other| other.id),
        ..Person::default()
    };
    let (live, has_skipped_rejection) =
        deciding::with_stable_config(|| checking::run(check, person));
    if check.occasion.is_counted(live.decision.outcome) {
        revising::uncount(user.id);
    }
    live.take_invite_uses(Owner::User(user.id));
    let recorded = live.record(checking::event(&check.attempt, person), true);
    let result = CheckResult {
        decision: live.decision.clone(),
        record: recorded.map(|recorded| {
            recorded.signup().converted_at(backend::transaction_start()).or_raise()
        }),
        rests_on_invite: live.invite_use() != InviteUse::None,
        has_skipped_rejection,
    };
    (result, Some(live))
}

/// What the rules would say to a change that is yet to be made. Only a rejection is logged.
pub fn preview(user: &User, change: Change) -> Decision {
    let Some(mut check) = change.check else { return Decision::plain(Outcome::Allow) };
    if check.occasion != Occasion::BansOnly {
        check.occasion = Occasion::Request;
    }
    preview_check(&check, Person { user: Some(user), ..Person::default() })
}

pub fn preview_check(check: &RuleCheck, person: Person<'_>) -> Decision {
    let (live, _) = deciding::with_stable_config(|| checking::run(check, person));
    live.record(checking::event(&check.attempt, person), person.user.is_some());
    live.run_housekeeping();
    live.decision
}

/// For a server that converts a guest by making a new user: gives that user the guest's restriction and ban.
pub fn take_over_from_guest(guest_id: Uuid, id: Uuid) {
    let Some(guest) = users::find(guest_id) else { return };
    change(id, |user| {
        let wanted = user.clone().replacing_guest(&guest);
        let gains_ban = wanted.ban_end() > user.ban_end();
        let covers = if gains_ban { banning::coverable(&wanted) } else { Vec::new() };
        Ok(Change { covers: banning::targets(covers), ..Change::unchecked(wanted) })
    });
}

/// Records a user's identities. If a ban covers one, the change is refused or, where it cannot be
/// refused, the user is banned.
pub fn link(id: Uuid, subjects: Vec<String>, can_be_refused: bool) -> Option<Changed> {
    change(id, |user| {
        let change = Change { can_be_refused, ..Change::unchecked(user.clone()) };
        Ok(change.proving(user, subjects.into_iter().map(Contact::Identity)))
    })
}
