//! Records a user whom the auth server has made, with what the hook decided for them.

use super::changing;
use crate::pg::store::holds::Found;
use crate::pg::store::log::{self, Filed};
use crate::pg::store::{bans, invitations, rules, tombstones, users};
use crate::pg::sys::{Place, Table, Wait, backend, lock};
use crate::policy::Decision;
use crate::signup::mailbox;
use crate::time::Time;
use crate::user::admission::{Arrival, Claim, Hold, Logged, MAKING_SECONDS};
use crate::user::{Change, Occasion, User};

/// All that is on record of someone who is not yet a user.
struct Traces {
    found: Found,
    own: Option<Logged>,
    likely: Option<(Filed, Logged)>,
    /// The uses of invitations that their attempts spent.
    spent: Vec<Place>,
    /// Whether any attempt with their contacts spent one, even if another user has it.
    was_invited: bool,
    has_tombstone: bool,
    is_banned: bool,
}

fn traces(arrival: &Arrival) -> Traces {
    [Table::LOG, Table::HOLDS, Table::INVITE_USES].map(Table::lock_for_writing);
    let (user, subject) = (&arrival.user, arrival.subject.as_deref());
    let (id, contacts) = (user.id.to_string(), &user.contacts);
    let names = [contacts.email.as_deref(), contacts.phone.as_deref(), subject, Some(&id)];
    let names: Vec<&str> = names.into_iter().flatten().collect();
    let (mut found, own) = (Found::by(Some(user.id), contacts, subject), log::own(user.id, &names));
    if let Some(misread) = &arrival.misread_phone {
        found.add_misread(misread, contacts.phone.as_deref());
    }
    let mut likely = None;
    if own.is_none() && arrival.own(&found.holds).is_none() {
        likely = (names.iter().flat_map(|name| log::unclaimed(name)))
            .filter(|(_, logged)| arrival.may_have_had_another_id(&logged.signup, logged.user_id))
            .max_by_key(|(_, logged)| logged.decided_at);
        if contacts.are_none() {
            found.add_contactless();
        }
    }
    let has_tombstone = tombstones::find(user.id).is_some();
    let uses = invitations::uses_by(&names);
    let was_invited = !uses.is_empty();
    let unclaimed = uses.into_iter().filter(|(_, spent)| spent.user_id.is_none());
    let spent: Vec<Place> = unclaimed.map(|(place, _)| place).collect();
    Traces {
        found,
        own,
        likely,
        spent,
        was_invited,
        has_tombstone,
        is_banned: bans::cover_any_of(contacts),
    }
}

/// What was known of a user who has just been added.
#[derive(Default)]
pub struct Adopted {
    judged_at: Option<Time>,
    was_deleted: bool,
    /// They passed as a retry, but both attempts gave a user, and the other has the invitation.
    has_lost_invitation: bool,
}

pub fn adopt(arrival: &Arrival) -> Adopted {
    let id = arrival.user.id;
    loop {
        let traces = lock::patiently(|| {
            users::lock_for_writing();
            (!users::exists(id)).then(|| traces(arrival))
        });
        let Some(traces) = traces else {
            apply_late_hold(arrival);
            return Adopted::default();
        };
        let add = || (!users::exists_for_certain(id)).then(|| add(arrival, &traces)).flatten();
        if let Some(judged_at) = lock::briefly(&format!("user {id}"), add) {
            let has_lost_invitation =
                traces.was_invited && invitations::uses_of_user(id).is_empty();
            return Adopted { judged_at, was_deleted: traces.has_tombstone, has_lost_invitation };
        }
    }
}

/// `None` if someone else got to the hold first.
fn add(arrival: &Arrival, traces: &Traces) -> Option<Option<Time>> {
    let (found, now) = (&traces.found, backend::now());
    let likely = traces.likely.as_ref().map(|(_, logged)| logged);
    let claim = arrival.claim(&found.holds, traces.own.as_ref(), now);
    let judged_at = match claim {
        Claim::Hold(hold) => take(found, hold, now).then_some(Some(hold.held_at))?,
        Claim::Guess(hold) => found.mark_guessed(hold, now).then_some(None)?,
        Claim::Logged(logged) => Some(logged.decided_at),
        Claim::Nothing => likely.map(|logged| logged.decided_at),
    };
    let mut user = arrival.registered(&claim, likely, now);
    if let Some(tombstone) = traces.has_tombstone.then(|| tombstones::take(user.id)).flatten() {
        user = user.returned(tombstone);
    }
    if traces.is_banned {
        user = user.ruled(&Decision::ban().ruling(), now);
        bans::join(&user);
    }
    users::insert(&user);
    traces.spent.iter().for_each(|place| invitations::claim(*place, user.id));
    if let Some((filed, _)) =
        traces.likely.as_ref().filter(|(filed, _)| Some(filed.id) == user.signup.decision_id())
    {
        log::refile(*filed, user.id);
    }
    Some(judged_at)
}

/// Deletes a claimed hold, and with it go the attempts that it was a retry of.
fn take(found: &Found, hold: &Hold, now: Time) -> bool {
    if !found.delete(hold, Wait::Block) {
        return false;
    }
    for earlier in found.holds.iter().filter(|other| other.id < hold.id && hold.is_retry_of(other))
    {
        if hold.event_user_id.is_some() && earlier.event_user_id == hold.event_user_id {
            found.delete(earlier, Wait::Block);
        } else {
            found.supersede(earlier, now);
        }
    }
    true
}

/// For a server that asks the hook again under a registered id.
fn apply_late_hold(arrival: &Arrival) {
    let id = arrival.user.id;
    let find = || Found::by(Some(id), &Default::default(), None);
    if find().holds.is_empty() {
        return;
    }
    Table::HOLDS.lock_for_writing();
    let (found, now) = (find(), backend::now());
    if let Some(hold) = arrival.own(&found.holds).filter(|hold| take(&found, hold, now)) {
        changing::change(id, |user| Ok(Change::unjudged(user.clone().ruled(&hold.ruling, now))));
    }
}

/// As `adopt`. An attempt keeps its aliases out only for a while, so a user who comes later than
/// that, and after an alias, is judged again. So is one who was deleted, as they may have changed.
pub fn register(arrival: &Arrival) {
    let (user, Adopted { judged_at, was_deleted, has_lost_invitation }) =
        (&arrival.user, adopt(arrival));
    let is_late = judged_at.is_some_and(|at| at.plus(MAKING_SECONDS) < backend::now());
    let has_alias =
        |address| users::has_alias(&mailbox::canonical(address), Some(user.id), Time::LATEST);
    let occasion = if was_deleted && judged_at.is_none() {
        Occasion::Return
    } else if has_lost_invitation
        || is_late
            && user.contacts.email.as_deref().is_some_and(has_alias)
            && rules::current().policy.finds_duplicates
    {
        Occasion::Addition
    } else {
        return;
    };
    changing::change(user.id, |user: &User| {
        let change = Change::judged(user.clone(), occasion, user.attempt_with([])?);
        Ok(Change { can_be_refused: false, ..change })
    });
}
