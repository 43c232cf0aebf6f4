//! Which accounts may be one person's. Two users are related only by a value that both have, so links
//! are never chained.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use gate_core::signup::Attempt;
use gate_core::user::{Cause, Identifier, Link, Trace, User};
use uuid::Uuid;

use super::store::identifiers::{self, Holder};
use super::store::{bans, settings, users};
use super::sys::backend;

/// No lookup of one value for a sign-up or a single ban reads more users than this.
const MOST_READ: usize = 1000;

/// One value that two users share. The strongest evidence sorts first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Evidence {
    /// Whether it is anything but a contact that both have proven.
    pub is_unproven: bool,
    pub link: Link,
    /// How many users have the value. Counting stops just past the limit of a crowd.
    pub shared_by: usize,
}

/// A user who shares something with another.
pub struct Relative {
    /// The user, without their sign-up.
    pub user: User,
    pub strongest: Evidence,
    pub other_links: BTreeSet<Link>,
}

/// Returns up to `most` of the user's relatives, those with the strongest evidence first.
pub fn relatives_of(user: &User, most: usize) -> Vec<Relative> {
    let mut own = user.identifiers(&settings::device_key());
    own.extend(identifiers::invitations_of(user.id).into_iter().map(|invited| (invited, false)));
    let mut found = BTreeMap::<Uuid, (BTreeSet<Evidence>, Option<User>)>::new();
    for (identifier, is_proven) in own {
        let link = identifier.link;
        let limit =
            if link.is_contact() { link.crowd_limit().max(most) } else { link.crowd_limit() };
        let holders = identifiers::holders(&identifier, limit + 1);
        let shared_by = holders.len();
        for (id, holder) in holders.into_iter().filter(|(id, _)| *id != user.id) {
            let is_unproven = !(is_proven && holder.is_proven);
            // A mailbox is one person's, however many aliases it has.
            if shared_by <= link.crowd_limit() || link == Link::Mailbox || !is_unproven {
                let (evidence, known) = found.entry(id).or_default();
                evidence.insert(Evidence { is_unproven, link, shared_by });
                *known = known.take().or(holder.user);
            }
        }
    }
    let mut ranked: Vec<_> = found.into_iter().collect();
    ranked.sort_by_key(|(_, (evidence, _))| (evidence.first().copied(), Reverse(evidence.len())));
    let relative = |(id, (evidence, known)): (Uuid, (BTreeSet<Evidence>, Option<User>))| {
        let strongest = *evidence.first()?;
        // Aliases of one mailbox are similar emails at one domain too, which adds nothing.
        let is_implied = |link: &Link| {
            *link == strongest.link
                || strongest.link == Link::Mailbox && *link == Link::SimilarEmail
                || matches!(strongest.link, Link::Mailbox | Link::SimilarEmail)
                    && *link == Link::Domain
        };
        let other_links =
            evidence.iter().map(|it| it.link).filter(|link| !is_implied(link)).collect();
        Some(Relative {
            user: known.or_else(|| users::find_without_signup(id))?,
            strongest,
            other_links,
        })
    };
    ranked.into_iter().filter_map(relative).take(most).collect()
}

/// Visits each other user who has proven a contact that this user has proven too, until `visit`
/// returns true. A user may come more than once.
pub fn any_of_same_person(user: &User, mut visit: impl FnMut(Uuid) -> bool) -> bool {
    user.proven_identifiers().any(|identifier| {
        identifiers::any_holder(&identifier, |id, holder| {
            backend::check_interrupts();
            holder.is_proven && id != user.id && visit(id)
        })
    })
}

/// The accounts that share a contact with a banned user, and are not banned for as long.
#[derive(Default)]
pub struct OthersStillIn {
    /// Those where both sides have proven the contact.
    pub proven: usize,
    pub unproven: usize,
    /// Whether there may be more, as not all were read.
    pub is_partial: bool,
}

pub fn others_still_in(user: &User) -> OthersStillIn {
    let mut others = BTreeMap::<Uuid, bool>::new();
    let mut is_partial = false;
    for (identifier, is_proven) in user.contact_identifiers() {
        let holders = identifiers::holders(&identifier, MOST_READ);
        is_partial |= holders.len() == MOST_READ;
        for (id, holder) in holders.into_iter().filter(|(id, _)| *id != user.id) {
            let is_same_person = is_proven && holder.is_proven;
            if user_of(id, holder).is_some_and(|other| other.ban_end() < user.ban_end()) {
                *others.entry(id).or_default() |= is_same_person;
            }
        }
    }
    let proven = others.values().filter(|is_same_person| **is_same_person).count();
    OthersStillIn { proven, unproven: others.len() - proven, is_partial }
}

fn user_of(id: Uuid, holder: Holder) -> Option<User> {
    holder.user.or_else(|| users::find_without_signup(id))
}

/// Whether too many users share the value for a decision to rest on it. Users who are banned, or whom a
/// rule or an admin restricts, do not count, so that a farmer cannot hide behind accounts that were caught.
pub fn is_crowded(identifier: &Identifier) -> bool {
    let limit = identifier.link.crowd_limit();
    let is_caught = |user: User| {
        user.ban.is_some() || user.restriction.is_some_and(|it| it.cause != Cause::Default)
    };
    let has_crowd = |holders: BTreeMap<Uuid, Holder>| {
        let users = holders.into_iter().filter_map(|(id, holder)| user_of(id, holder));
        users.map(is_caught).filter(|is_caught| !is_caught).nth(limit).is_some()
    };
    // Nearly always the first few settle it.
    let few = identifiers::holders(identifier, limit + 1);
    few.len() > limit && (has_crowd(few) || has_crowd(identifiers::holders(identifier, MOST_READ)))
}

/// Whether too many users who could claim a benefit share the device. Accounts with no proof cost a
/// farmer nothing, and do not count.
pub fn is_crowded_with_proof(device: &Identifier) -> bool {
    let holders = identifiers::holders(device, device.link.crowd_limit() + 1);
    holders.values().filter(|holder| holder.is_proven).count() > device.link.crowd_limit()
}

/// The variable `isRelatedToBanned`. `counts` says whether the ban of a user counts.
pub fn shares_trace(
    attempt: &Attempt<'_>,
    counts: impl Fn(Uuid) -> bool,
    is_crowded: impl Fn(&Identifier) -> bool,
) -> bool {
    let traces = Trace::of_attempt(attempt, &settings::device_key());
    traces.iter().any(|trace| bans::has_trace(trace, &counts) && !trace.0.iter().any(&is_crowded))
}
