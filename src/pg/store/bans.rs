//! The contacts that bans cover, and their traces, stored as keyed hashes so that they can outlive their users.

use gate_core::former;
use gate_core::time::Time;
use gate_core::user::{Ban, BanTarget, Contact, ContactHash, Trace};
use uuid::Uuid;

use super::hash_keys;
use crate::pg::sys::{Row, Table, backend, is, spi, values};

const BANS: Table = Table::BANNED_CONTACTS;

/// Every hash that one of the contacts may be stored as: under each key, and in each spelling that a
/// release has used. `contacts` is not called unless there has ever been a ban.
pub fn hashes<T: IntoIterator<Item = Contact>>(contacts: impl FnOnce() -> T) -> Vec<Vec<u8>> {
    let spellings = |contact: Contact| {
        let former = match &contact {
            Contact::Phone(number) => former::phone_spellings(number),
            _ => Vec::new(),
        };
        former.into_iter().map(Contact::Phone).chain([contact])
    };
    hash_keys::to_look_for(|| {
        contacts().into_iter().flat_map(spellings).map(|contact| contact.ban_key())
    })
}

/// Visits the user and the end of each ban in force on one of the hashes, until `visit` returns true.
fn any_in_force(hashes: &[Vec<u8>], mut visit: impl FnMut(Uuid, Time) -> bool) -> bool {
    let mut test = |row: Row<'_>| {
        let end = row.optional(c"until").unwrap_or(Time::LATEST);
        (backend::now() < end && visit(row.get(c"user_id"), end)).then_some(())
    };
    hashes.iter().any(|hash| {
        BANS.index(c"banned_contacts_pkey").find([is(c"hash", &**hash)], &mut test).is_some()
    })
}

/// Whether a ban in force covers any of the contacts.
pub fn cover_any<T: IntoIterator<Item = Contact>>(contacts: impl FnOnce() -> T) -> bool {
    any_in_force(&hashes(contacts), |_, _| true)
}

/// Whether a ban in force has that trace, and its user passes the test.
pub fn has_trace(trace: &Trace, test: impl Fn(Uuid) -> bool) -> bool {
    any_in_force(&hash_keys::to_look_for(|| [trace.key()]), |user_id, _| test(user_id))
}

/// Those of the traces that the user's ban does not have.
pub fn lacking(user_id: Uuid, traces: impl IntoIterator<Item = Trace>) -> Vec<Trace> {
    let is_stored = |hash: &Vec<u8>| {
        BANS.index(c"banned_contacts_pkey").has([is(c"hash", &**hash), is(c"user_id", user_id)])
    };
    let is_lacking =
        |trace: &Trace| !hash_keys::to_look_for(|| [trace.key()]).iter().any(is_stored);
    traces.into_iter().filter(is_lacking).collect()
}

/// When the last ban on the contact ends, leaving out the ban of the user `except`. It is
/// `Time::LATEST` if one is permanent.
pub fn last_end(contact: &Contact, except: Uuid) -> Option<Time> {
    let mut last = None;
    any_in_force(&hashes(|| [contact.clone()]), |user_id, end| {
        last = last.max((user_id != except).then_some(end));
        last == Some(Time::LATEST)
    });
    last
}

/// The users whose bans cover any of the contacts, in the order of their ids.
pub fn users_covering(contacts: &[Contact]) -> Vec<Uuid> {
    users_with(&hashes(|| contacts.to_vec()))
}

/// The other users whose bans cover an email or phone that this user's ban covers.
pub fn sharing_with(user_id: Uuid) -> Vec<Uuid> {
    let contacts = covered_by(user_id).into_iter().filter(|it| !it.is_identity);
    let hashes: Vec<Vec<u8>> = contacts.map(|it| it.hash).collect();
    users_with(&hashes).into_iter().filter(|other| *other != user_id).collect()
}

fn users_with(hashes: &[Vec<u8>]) -> Vec<Uuid> {
    let mut users = Vec::new();
    any_in_force(hashes, |user_id, _| {
        users.push(user_id);
        false
    });
    users.sort_unstable();
    users.dedup();
    users
}

/// All that one user's ban covers.
pub fn covered_by(user_id: Uuid) -> Vec<ContactHash> {
    let read = |row: Row<'_>| ContactHash {
        hash: row.get::<&[u8]>(c"hash").to_vec(),
        is_identity: row.optional(c"is_identity") == Some(true),
    };
    let index = BANS.index(c"banned_contacts_by_user");
    let mut covered = index.first(usize::MAX, [is(c"user_id", user_id)], read);
    covered.sort_by(|one, other| one.hash.cmp(&other.hash));
    covered
}

/// Has a user's ban cover those targets too, and gives all that it covers the ban's present end.
pub fn cover(user_id: Uuid, ban: &Ban, targets: Vec<BanTarget>) {
    for target in targets {
        let ContactHash { hash, is_identity } = match target {
            BanTarget::Hash(hashed) => hashed,
            BanTarget::Trace(trace) => {
                ContactHash { hash: hash_keys::to_store(&trace.key()), is_identity: true }
            }
            BanTarget::Contact(contact) => ContactHash {
                hash: hash_keys::to_store(&contact.ban_key()),
                is_identity: contact.is_identity(),
            },
        };
        spi::execute(
            "insert into gate_internal.banned_contacts values ($1, $2, $3, $4) on conflict do nothing",
            values![&*hash, user_id, ban.until, is_identity],
        );
    }
    spi::execute(
        "update only gate_internal.banned_contacts set until = $2 where user_id = $1 and until is distinct from $2",
        values![user_id, ban.until],
    );
}

/// Takes those targets out of a user's ban.
pub fn free(user_id: Uuid, targets: Vec<BanTarget>) {
    let hashes_of = |target| match target {
        BanTarget::Hash(hashed) => vec![hashed.hash],
        BanTarget::Contact(contact) => hashes(|| [contact]),
        BanTarget::Trace(trace) => hash_keys::to_look_for(|| [trace.key()]),
    };
    let hashes: Vec<Vec<u8>> = targets.into_iter().flat_map(hashes_of).collect();
    spi::execute(
        "delete from only gate_internal.banned_contacts where user_id = $1 and hash = any ($2)",
        values![user_id, &*hashes],
    );
}

pub fn free_all(user_id: Uuid) {
    spi::execute(
        "delete from only gate_internal.banned_contacts where user_id = $1",
        values![user_id],
    );
}

/// Files all that a user's ban covers under another id.
pub fn move_to(user_id: Uuid, new_id: Uuid) {
    spi::execute(
        "update only gate_internal.banned_contacts set user_id = $2 where user_id = $1",
        values![user_id, new_id],
    );
}

/// Locks some users, present and deleted, whose bans have ended and are still stored: at most `most` of
/// each kind. It skips those whom another transaction has locked.
pub fn lock_ended(now: Time, most: i64) -> Vec<Uuid> {
    let sql = "with present as (
                   select id from only gate.users where banned_until <= $1
                   order by banned_until limit $2 for no key update skip locked
               ), deleted as (
                   select id from only gate_internal.deleted_users where banned_until <= $1
                   order by banned_until limit $2 for update skip locked
               )
               table present union all table deleted";
    spi::rows(sql, values![now, most], |row| row.get(c"id"))
}
