//! What an admin does to a user by hand. Each step is audited.

use uuid::Uuid;

use super::{banning, changing};
use crate::pg::report::raise;
use crate::pg::store::invite_uses::{self, Owner, Taker};
use crate::pg::store::{audit, bans, invitations, tombstones, users};
use crate::pg::sys::backend;
use crate::time::Time;
use crate::user::invitation::Pass;
use crate::user::{Change, Contacts, Undoing, User};

/// Returns the user before and after, if there is one.
fn try_audited(
    action: &'static str,
    id: Uuid,
    step: impl FnOnce(User, Time) -> User,
) -> Option<[User; 2]> {
    let plan = |user: &User| {
        Ok(Change { action: Some(action), ..Change::unjudged(step(user.clone(), backend::now())) })
    };
    changing::change(id, plan).and_then(|changed| Some([changed.before, changed.after?]))
}

pub fn audited(action: &'static str, id: Uuid, step: impl FnOnce(User, Time) -> User) -> [User; 2] {
    try_audited(action, id, step).unwrap_or_else(|| raise(users::unknown(Some(id))))
}

#[derive(Clone, Copy)]
pub enum Decision<'a> {
    Approve,
    /// With the public and the internal message.
    Restrict([Option<&'a str>; 2]),
    Ban([Option<&'a str>; 2], Time),
}

/// Returns whether it changed them, if there is such a user.
pub fn review(id: Uuid, decision: Decision<'_>) -> Option<bool> {
    let decided = |user: User, now| match decision {
        Decision::Approve => user.approved(),
        Decision::Restrict([public, internal]) => {
            User { standing_set_at: Some(now), ..user.restricted(public, internal, now) }
        }
        Decision::Ban([public, internal], until) => {
            User { standing_set_at: Some(now), ..user.banned(public, internal, until, now) }
        }
    };
    let action = match decision {
        Decision::Approve => "approve",
        Decision::Restrict(_) => "restrict",
        Decision::Ban(..) => "ban",
    };
    let [before, after] = try_audited(action, id, |user, now| {
        let after = decided(user.clone(), now);
        if after == user { after } else { User { standing_set_at: Some(now), ..after } }
    })?;
    if matches!(decision, Decision::Ban(..)) {
        bans::cover(&after, banning::to_cover(&after));
    }
    Some(before.differs_from(&after))
}

/// False if they are gone, or anyone has had a say on them since.
pub fn undo(id: Uuid, undoing: Undoing) -> bool {
    let users =
        try_audited("undo", id, |user, now| user.clone().undone(&undoing, now).unwrap_or(user));
    let Some([before, after]) = users.filter(|[before, after]| before != after) else {
        return false;
    };
    if before.banned_at.is_none() && after.banned_at.is_some() {
        bans::cover(&after, banning::to_cover(&after));
    }
    if !undoing.freed.is_empty() {
        bans::lift(id, undoing.freed);
    }
    true
}

/// Returns whether there was a ban.
pub fn unban_user(id: Uuid) -> bool {
    if users::lock(id).is_some() {
        let [before, _] = audited("unban", id, |user, _| user.unbanned());
        return before.banned_at.is_some();
    }
    let was_banned = tombstones::unban(id);
    bans::lift_all_of(id);
    was_banned.then(|| audit::unban(id, false)).is_some()
}

/// Returns whether there was a ban. A user stays banned while another email or phone of theirs is.
pub fn unban(contacts: &Contacts) -> bool {
    let holders = bans::holders_of(contacts.each());
    for id in holders.iter().copied() {
        users::lock(id);
        bans::lift(id, contacts.each());
        if bans::cover_an_email_or_phone_of(id) || !unban_user(id) {
            audit::unban(id, bans::cover_an_email_or_phone_of(id));
        }
    }
    !holders.is_empty()
}

/// They have no effect any more, but their hashes are still stored.
pub fn clear_ended_bans() {
    for id in bans::ended(backend::now()) {
        if users::lock(id).is_none() {
            unban_user(id);
        }
    }
}

/// Returns whether the code lifted their restriction.
pub fn redeem(id: Uuid, code: &str) -> bool {
    let [before, after] = audited("redeem invite", id, |user, _| {
        let Some(invitation) = invitations::by_code(code).filter(|_| user.waits_by_default())
        else {
            return user;
        };
        let email = user.contacts.email.as_deref().unwrap_or_default();
        let taker = Taker { email, has_the_email: true, ..Taker::default() };
        let pass = invite_uses::pass(&invitation, taker, true);
        invite_uses::take(pass, Owner::User(id));
        if pass == Pass::None { user } else { user.approved() }
    });
    before != after
}
