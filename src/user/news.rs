//! What others are told of a change to a user.

use super::User;

pub const DELETED: &str = "user.deleted";
pub const UNBANNED: &str = "user.unbanned";

/// The types of the events. `before` is `None` for a new user.
pub fn of(before: Option<&User>, after: &User) -> impl Iterator<Item = &'static str> + use<> {
    let was_restricted = before.is_some_and(|user| user.restriction.is_some());
    let (earlier_end, is_restricted) =
        (before.and_then(User::ban_end), after.restriction.is_some());
    let (was_banned, is_banned) = (earlier_end.is_some(), after.banned_at.is_some());
    let happened = [
        ("user.banned", is_banned && after.ban_end() != earlier_end),
        (UNBANNED, was_banned && !is_banned),
        ("user.restricted", !is_banned && !was_restricted && is_restricted),
        ("user.approved", !is_banned && was_restricted && !is_restricted),
    ];
    happened.into_iter().filter_map(|(name, is_so)| is_so.then_some(name))
}
