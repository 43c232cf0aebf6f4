//! What a reviewer does to a user by hand. Each step is audited, and no rule is asked.

use gate_core::time::Time;
use gate_core::user::invitation::InviteUse;
use gate_core::user::undo::UndoRecord;
use gate_core::user::{Change, Contact, Contacts, Messages, User};
use uuid::Uuid;

use super::banning;
use super::storing::{self, Effects, Home};
use crate::pg::report::raise;
use crate::pg::store::invite_uses::{self, Invitee, Owner};
use crate::pg::store::{bans, housekeeping, invitations, users};
use crate::pg::sys::{Table, backend};

#[derive(Clone)]
pub enum ReviewAction {
    Approve,
    Restrict(Messages),
    /// With the ban's end, which is `Time::LATEST` for a permanent one.
    Ban(Messages, Time),
}

/// Stores a change to a locked user under that name in the audit log. Returns whether it changed anything.
fn store(action: &'static str, home: Home, before: &User, change: Change) -> bool {
    let effects = Effects { covers: change.covers, frees: change.frees, action: Some(action) };
    storing::store(home, before, &change.wanted, effects)
}

fn lock_existing(id: Uuid) -> User {
    storing::lock(Home::Users, id).unwrap_or_else(|| raise(users::unknown(Some(id))))
}

/// Returns whether the action changed the user, or `None` if there is no such user.
pub fn review(id: Uuid, action: ReviewAction) -> Option<bool> {
    let user = storing::lock(Home::Users, id)?;
    let now = backend::now();
    let (name, change) = match action {
        ReviewAction::Approve => {
            let mut approved = user.clone().approved();
            if approved != user {
                approved.standing_set_at = Some(now);
            }
            ("approve", Change::unchecked(approved))
        }
        ReviewAction::Restrict(messages) => {
            ("restrict", Change::unchecked(user.clone().restricted(messages, now)))
        }
        ReviewAction::Ban(messages, end) => {
            let covers = banning::targets(banning::coverable(&user));
            ("ban", Change { covers, ..Change::unchecked(user.clone().banned(messages, end, now)) })
        }
    };
    Some(store(name, Home::Users, &user, change))
}

pub fn revoke_tokens(id: Uuid) {
    let user = lock_existing(id);
    let revoked = user.clone().with_tokens_revoked(backend::now());
    store("revoke tokens", Home::Users, &user, Change::unchecked(revoked));
}

/// Takes back a review. Returns false if anyone has decided on the user since, or nothing is left of them.
pub fn undo(id: Uuid, record: &UndoRecord) -> bool {
    let Some((home, user)) = storing::lock_anywhere(id) else { return false };
    // The record says which unproven contacts the ban covered, whatever the setting is now.
    let Some(change) = record.reversal(&user, banning::coverable_if(&user, true), backend::now())
    else {
        return false;
    };
    let is_changed = change.wanted != user;
    store("undo", home, &user, change) || is_changed
}

/// Lifts the ban on a user, present or deleted. Returns whether there was one.
pub fn unban_user(id: Uuid) -> bool {
    storing::lock_anywhere(id).is_some_and(|(home, user)| {
        store("unban", home, &user, Change::unchecked(user.clone().unbanned()))
    })
}

/// Frees an email or a phone from every ban, and returns whether there was one. A user is unbanned
/// once their ban covers no other email or phone.
pub fn unban(contacts: &Contacts) -> bool {
    let contacts: Vec<Contact> = contacts.each().collect();
    let hashes = bans::hashes(|| contacts.clone());
    let banned = bans::users_covering(&contacts);
    for id in banned.iter().copied() {
        let frees = banning::targets(contacts.clone());
        let Some((home, user)) = storing::lock_anywhere(id) else {
            bans::free(id, frees);
            continue;
        };
        let stays_banned = (bans::covered_by(id).iter())
            .any(|covered| !covered.is_identity && !hashes.contains(&covered.hash));
        let wanted = if stays_banned { user.clone() } else { user.clone().unbanned() };
        store("unban", home, &user, Change { frees, ..Change::unchecked(wanted) });
    }
    !banned.is_empty()
}

/// Clears away one batch of the bans that have ended. Such a ban has no effect any more, but its hashes
/// are still stored, and its event is not yet sent. Returns whether there were any.
fn clear_ended_bans() -> bool {
    const BATCH: i64 = 200;
    let ids = bans::lock_ended(backend::now(), BATCH);
    for id in &ids {
        backend::check_interrupts();
        backend::in_scratch_memory(|| drop(storing::lock_anywhere(*id)));
    }
    !ids.is_empty()
}

/// For a caller who has other work to do: it neither waits nor fails.
pub fn clear_some_ended_bans() {
    let tables = [Table::USERS, Table::DELETED_USERS, Table::BANNED_CONTACTS];
    if tables.iter().all(|table| table.try_lock_for_writing()) {
        housekeeping::do_if_possible("clear ended bans", &[], c"10ms", || _ = clear_ended_bans());
    }
}

pub fn clear_all_ended_bans() {
    [Table::USERS, Table::DELETED_USERS].into_iter().for_each(Table::lock_for_writing);
    while clear_ended_bans() {}
}

/// Lets a user on the waiting list in by an invitation's code. Returns whether it did.
pub fn redeem(id: Uuid, code: &str) -> bool {
    let user = lock_existing(id);
    let Some(invitation) = invitations::by_code(code).filter(|_| user.waits_by_default()) else {
        return false;
    };
    let email = user.contacts.email.as_deref().unwrap_or_default();
    let invitee = Invitee { email, is_own_email: true, ..Invitee::default() };
    let invite_use = invite_uses::find_use(&invitation, invitee, true);
    invite_uses::take(invite_use, Owner::User(id));
    invite_use != InviteUse::None
        && store("redeem invite", Home::Users, &user, Change::unchecked(user.clone().approved()))
}
