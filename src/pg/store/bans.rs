//! The contacts of banned users, as keyed hashes.

use uuid::Uuid;

use super::hash_keys;
use crate::pg::sys::{Table, is, spi, values};
use crate::user::Contact;

const BANS: Table = Table::BANNED_CONTACTS;

fn hashes(contacts: impl IntoIterator<Item = Contact>) -> Vec<Vec<u8>> {
    hash_keys::to_look_for(|| contacts.into_iter().map(|contact| contact.banned_as()))
}

/// The users whose bans cover any of them, in order.
pub fn holders_of(contacts: impl IntoIterator<Item = Contact>) -> Vec<Uuid> {
    let of = |hash: &Vec<u8>| {
        BANS.index(c"banned_contacts_pkey")
            .first(usize::MAX, [is(c"hash", &**hash)], |row| row.get(c"user_id"))
    };
    let mut users: Vec<Uuid> = hashes(contacts).iter().flat_map(of).collect();
    users.sort_unstable();
    users.dedup();
    users
}

/// They are not made unless there has been a ban.
pub fn cover<T: IntoIterator<Item = Contact>>(contacts: impl FnOnce() -> T) -> bool {
    hashes(std::iter::once_with(contacts).flatten())
        .iter()
        .any(|hash| BANS.index(c"banned_contacts_pkey").has([is(c"hash", &**hash)]))
}

pub fn add(user_id: Uuid, contacts: impl IntoIterator<Item = Contact>) {
    let hashes: Vec<_> =
        contacts.into_iter().map(|contact| hash_keys::to_store(&contact.banned_as())).collect();
    spi::execute(
        "insert into gate_internal.banned_contacts select unnest($2), $1 on conflict do nothing",
        values![user_id, &*hashes],
    );
}

pub fn has_any_of(user_id: Uuid) -> bool {
    BANS.index(c"banned_contacts_by_user").has([is(c"user_id", user_id)])
}

pub fn lift_all_of(user_id: Uuid) {
    spi::execute(
        "delete from only gate_internal.banned_contacts where user_id = $1",
        values![user_id],
    );
}

pub fn lift(user_id: Uuid, contacts: impl IntoIterator<Item = Contact>) {
    spi::execute(
        "delete from only gate_internal.banned_contacts where user_id = $1 and hash = any ($2)",
        values![user_id, &*hashes(contacts)],
    );
}
