//! Deletes a user and their personal data, and frees an id for another person.

use gate_core::signup::mailbox;
use gate_core::user::pending::CREATION_SECONDS;
use gate_core::user::{Contact, Tombstone, events as user_events};
use uuid::Uuid;

use super::banning;
use super::storing::{self, Home};
use crate::pg::store::{
    audit, bans, benefits, events, invitations, pending, revising, settings, tombstones, users,
    waves,
};
use crate::pg::sys::backend;

/// Returns whether there was such a user. `may_return` is false if the auth server has deleted the
/// account too.
pub fn erase(id: Uuid, may_return: bool) -> bool {
    let Some(user) = storing::lock(Home::Users, id) else { return false };
    let now = backend::now();
    banning::add_traces(&user);
    users::delete(&user);
    let tombstone = user.tombstone(may_return, now);
    tombstones::store(tombstone);
    benefits::erase_exceptions(id);
    if tombstone.is_released {
        benefits::disown(id, None);
    }

    // Attempts that made no user are found by this user's own contacts, unless another user has one now.
    let mut own_contacts = user.own_contacts();
    own_contacts.retain(|contact, _| match contact {
        Contact::Email(address) => users::with_email(address, None).is_none(),
        Contact::Phone(number) => !users::has_phone(number),
        Contact::Identity(_) => true,
    });
    let contacts: Vec<String> =
        own_contacts.keys().map(|contact| contact.text().to_owned()).collect();
    let proven_mailbox = |(contact, is_proven): (&Contact, &bool)| match contact {
        Contact::Email(address) if *is_proven => Some(mailbox::canonical(address)),
        _ => None,
    };
    let mailboxes: Vec<String> = own_contacts.iter().filter_map(proven_mailbox).collect();

    // An attempt since then may be another person's, whose user the auth server is still making.
    let in_flight = now.plus(-CREATION_SECONDS).max(user.created_at);
    pending::erase(id, &contacts, in_flight);
    revising::erase(id, &contacts, &mailboxes, in_flight, settings::current().count_deleted_users);
    invitations::erase(id, &contacts);
    waves::erase(&user);
    audit::erase(id, &contacts);
    true
}

/// Frees an id for another person, deleting its user if it still has one. A ban on the former user
/// goes on under a random id, and their tokens are revoked.
pub fn release_id(id: Uuid) {
    let was_present = erase(id, true);
    let former = storing::lock(Home::Tombstones, id);
    if !was_present && former.is_none() {
        return;
    }
    if let Some(banned) = former.filter(|former| former.ban.is_some()) {
        let new_id = Uuid::new_v4();
        tombstones::store(Tombstone { id: new_id, ..Tombstone::of(&banned) });
        bans::move_to(id, new_id);
        events::send(user_events::UNBANNED, Some(id), None);
        events::send(user_events::BANNED, Some(new_id), None);
    }
    benefits::disown(id, None);
    // No undo of the former user's unban may reach the next one.
    audit::erase(id, &[]);
    tombstones::store(Tombstone::of_released_id(id, backend::now()));
}
