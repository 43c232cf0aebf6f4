//! Locks and stores a user, present or deleted, together with what their ban covers and the audit log.

use gate_core::user::{BanTarget, Tombstone, User, events as user_events};
use uuid::Uuid;

use super::{banning, granting};
use crate::pg::store::{audit, bans, events, tombstones, users};
use crate::pg::sys::backend;

/// Where a user's state is kept.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Home {
    Users,
    /// The user has been deleted.
    Tombstones,
}

/// What is stored along with a changed user.
#[derive(Default)]
pub struct Effects {
    /// What the user's ban is to cover from now on.
    pub covers: Vec<BanTarget>,
    /// What the user's ban is to cover no longer.
    pub frees: Vec<BanTarget>,
    /// The change's name in the audit log, if it is to be there.
    pub action: Option<&'static str>,
}

/// Reads a user, whom nobody else can then change until this transaction ends. This is the first
/// lock of any change. A ban that has ended is cleared away here, which sends its event.
pub fn lock(home: Home, id: Uuid) -> Option<User> {
    let stored = match home {
        Home::Users => users::lock(id)?,
        Home::Tombstones => tombstones::lock(id)?.to_user(),
    };
    let user = stored.clone().at(backend::now());
    if user.ban != stored.ban {
        store(home, &stored, &user, Effects::default());
    }
    Some(user)
}

/// As `lock`, for a user who may have been deleted.
pub fn lock_anywhere(id: Uuid) -> Option<(Home, User)> {
    // The id may be registered again between the first two looks.
    [Home::Users, Home::Tombstones, Home::Users]
        .into_iter()
        .find_map(|home| Some((home, lock(home, id)?)))
}

/// Stores a locked user's change. Returns whether that added a row to the audit log.
pub fn store(home: Home, before: &User, after: &User, effects: Effects) -> bool {
    let audited = effects.action.map(|action| (action, banning::coverage(before)));
    match home {
        Home::Users => users::update(before, after),
        Home::Tombstones => update_tombstone(before, after),
    }
    granting::follow_proofs(Some(before), after);
    banning::update_coverage(before, after, effects.covers);
    if !effects.frees.is_empty() {
        bans::free(after.id, effects.frees);
    }
    let Some((action, coverage_before)) = audited else { return false };
    let coverage_after = banning::coverage(after);
    let is_changed = before.differs_from(after) || coverage_before != coverage_after;
    if is_changed {
        audit::change(action, before, after, [coverage_before, coverage_after]);
    }
    is_changed
}

fn update_tombstone(before: &User, after: &User) {
    if before == after {
        return;
    }
    tombstones::store(Tombstone::of(after));
    // A deleted user is in no queue, so only the events of their ban are sent.
    let is_of_ban = |kind: &&str| [user_events::BANNED, user_events::UNBANNED].contains(kind);
    for kind in user_events::of(Some(before), after).filter(is_of_ban) {
        events::send(kind, Some(after.id), None);
    }
}
