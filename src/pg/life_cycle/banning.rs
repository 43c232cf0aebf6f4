//! Keeps what a ban covers in step with its user.

use gate_core::time::Time;
use gate_core::user::{BanTarget, Contact, Coverage, User};

use super::storing::{self, Home};
use crate::pg::store::{bans, settings, users};

/// Bans a user who has come to have a contact that another user's ban covers. `further` are contacts to look
/// up besides the user's present ones and identities. Returns the user, and what their ban is to cover.
///
/// The new ban covers just the banned contacts, so that it ends when those are freed. A banned identity
/// shows that the user is the banned person, so then it also covers all that they have proven.
pub fn catch(user: User, further: &[Contact], now: Time) -> (User, Vec<BanTarget>) {
    let identities = user.own_contacts().into_keys().filter(Contact::is_identity);
    let contacts = user.contacts.each().chain(identities).chain(further.iter().cloned());
    let (ends, mut banned): (Vec<Time>, Vec<Contact>) =
        contacts.filter_map(|contact| Some((bans::last_end(&contact, user.id)?, contact))).unzip();
    if banned.iter().any(Contact::is_identity) {
        banned.extend(user.proven_contacts());
    }
    let user = match ends.into_iter().max() {
        Some(end) => user.banned_at_least_until(end, now),
        None => user,
    };
    (user, targets(banned))
}

pub fn targets(contacts: impl IntoIterator<Item = Contact>) -> Vec<BanTarget> {
    contacts.into_iter().map(BanTarget::Contact).collect()
}

/// The contacts that a ban on the user covers: their own, apart from an address that they never
/// proved and whose mailbox another user has verified. With `ban_unverified_contacts` off, they are only
/// the proven ones.
pub fn coverable(user: &User) -> Vec<Contact> {
    coverable_if(user, settings::current().ban_unverified_contacts)
}

pub fn coverable_if(user: &User, covers_unproven: bool) -> Vec<Contact> {
    let is_anothers = |contact: &Contact| matches!(contact, Contact::Email(address) if users::is_verified_by_another(address, user.id));
    (user.own_contacts().into_iter())
        .filter(|(contact, is_proven)| *is_proven || covers_unproven && !is_anothers(contact))
        .map(|(contact, _)| contact)
        .collect()
}

/// How many emails and phones a ban on the user would cover, although they never proved them.
pub fn count_unproven(user: &User) -> usize {
    let is_unproven = |contact: &&Contact| !contact.is_identity() && !user.has_proven(contact);
    if user.ban.is_some() { 0 } else { coverable(user).iter().filter(is_unproven).count() }
}

/// The user's traces that their ban does not have yet.
fn new_traces(user: &User) -> Vec<BanTarget> {
    let traces = user.traces(&settings::device_key());
    bans::lacking(user.id, traces).into_iter().map(BanTarget::Trace).collect()
}

/// Gives a locked user's ban the traces that it lacks.
pub fn add_traces(user: &User) {
    update_coverage(user, user, Vec::new());
}

/// Gives every ban on a present user the traces that it lacks. A ban lacks them if it is older than
/// 0.4.0, or than the present `device_key`.
pub fn trace_all() {
    users::lock_for_writing();
    users::each("banned_at is not null", |user| {
        if user.ban.is_some() && !new_traces(&user).is_empty() {
            storing::lock(Home::Users, user.id).inspect(add_traces);
        }
    });
}

/// Reads what a user's ban covers now.
pub fn coverage(user: &User) -> Coverage {
    if user.ban.is_none() {
        return Coverage::default();
    }
    let covered = bans::covered_by(user.id);
    let mut coverage = Coverage { exempt: Vec::new(), others: covered.clone() };
    for contact in user.own_contacts().into_keys() {
        let hashes = bans::hashes(|| [contact.clone()]);
        coverage.others.retain(|other| !hashes.contains(&other.hash));
        if !covered.iter().any(|stored| hashes.contains(&stored.hash)) {
            coverage.exempt.push(contact);
        }
    }
    coverage
}

/// Follows a stored change of a user. A ban that is gone frees all that it covered. A ban that goes
/// on also covers `further`, each contact that the user has just proven, and the user's traces.
pub fn update_coverage(before: &User, after: &User, mut further: Vec<BanTarget>) {
    let Some(ban) = &after.ban else {
        if before.ban.is_some() {
            bans::free_all(after.id);
        }
        return;
    };
    if before.ban.is_some() {
        // If a banned bot typed a stranger's address, it is the stranger who follows the link.
        let is_spared = |contact: &Contact| {
            !settings::current().ban_unverified_contacts
                && before.own_contacts().contains_key(contact)
        };
        let just_proven = after.proven_contacts().filter(|contact| !before.has_proven(contact));
        further.extend(targets(just_proven.filter(|contact| !is_spared(contact))));
    }
    further.extend(new_traces(after));
    if !further.is_empty() || before.ban_end() != after.ban_end() {
        bans::cover(after.id, ban, further);
    }
}
