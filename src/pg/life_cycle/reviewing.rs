//! What an admin does to a user by hand. Each step is audited.

use uuid::Uuid;

use super::changing;
use crate::json::{Document, Part};
use crate::pg::report::{OrRaise, raise};
use crate::pg::store::invite_uses::{self, Owner};
use crate::pg::store::{audit, bans, invitations, tombstones, users};
use crate::pg::sys::backend;
use crate::time::Time;
use crate::user::invitation::Pass;
use crate::user::{Change, Contacts, User};

fn state(user: &User) -> Document {
    let restriction = user.restriction.as_ref();
    let words = restriction.into_iter().flat_map(|restriction| {
        [
            ("rule_name", &restriction.rule_name),
            ("public_message", &restriction.public_message),
            ("internal_message", &restriction.internal_message),
        ]
    });
    let words = words.filter_map(|(key, text)| Some((key, Part::from(text.as_deref()?))));
    let members = [
        Some(("restricted", restriction.is_some().into())),
        user.banned_at.map(|_| ("banned", true.into())),
        user.tokens_revoked_at.map(|at| ("tokens_revoked_at", at.to_rfc3339().into())),
    ];
    Document::new(members.into_iter().flatten().chain(words)).or_raise()
}

/// Returns the user before and after, if there is one.
fn try_review(action: &str, id: Uuid, step: impl FnOnce(User, Time) -> User) -> Option<[User; 2]> {
    let changed =
        changing::change(id, |user| Ok(Change::unjudged(step(user.clone(), backend::now()))))?;
    let users = [changed.before, changed.after?];
    if users[0] != users[1] {
        audit::add(action, id, users.each_ref().map(state));
    }
    Some(users)
}

pub fn review(action: &str, id: Uuid, step: impl FnOnce(User, Time) -> User) -> [User; 2] {
    try_review(action, id, step).unwrap_or_else(|| raise(users::unknown(Some(id))))
}

pub fn ban(id: Uuid, public: Option<&str>, internal: Option<&str>) {
    let [_, user] = review("ban", id, |user, now| user.banned(public, internal, now));
    bans::add(id, user.contacts.each());
}

pub fn approve(id: Uuid) {
    let [before, _] = review("approve", id, |user, _| user.approved());
    if before.banned_at.is_some() {
        bans::lift_all_of(id);
    }
}

/// Returns whether there was a ban. A user stays banned while another contact of theirs is.
pub fn unban(contacts: &Contacts) -> bool {
    let holders = bans::holders_of(contacts.each());
    for id in holders.iter().copied() {
        let is_user = users::lock(id).is_some();
        bans::lift(id, contacts.each());
        let is_still_banned = bans::has_any_of(id);
        if is_user && !is_still_banned {
            review("unban", id, |user, _| user.unbanned());
            continue;
        } else if !is_still_banned {
            tombstones::unban(id);
        }
        let banned = |is_banned: bool| Document::new([("banned", is_banned.into())]).or_raise();
        audit::add("unban", id, [banned(true), banned(is_still_banned)]);
    }
    !holders.is_empty()
}

/// Returns whether the code lifted their restriction.
pub fn redeem(id: Uuid, code: &str) -> bool {
    let [before, after] = review("redeem invite", id, |user, _| {
        let Some(invitation) = invitations::by_code(code).filter(|_| user.waits_by_default())
        else {
            return user;
        };
        let email = user.contacts.email.as_deref().unwrap_or_default();
        let pass = invite_uses::pass(&invitation, email, None, true, true);
        invite_uses::take(pass, Owner::User(id));
        if pass == Pass::None { user } else { user.approved() }
    });
    before != after
}
