//! The emails and phones of banned users, as keyed hashes.

use uuid::Uuid;

use super::hash_keys;
use crate::pg::sys::{Place, Table, Test, Value, Wait};
use crate::signup::mailbox;
use crate::user::{Contacts, User};

const BANS: Table = Table::BANNED_CONTACTS;

fn texts(email: &str, phone: &str) -> impl Iterator<Item = String> + use<> {
    let email = (!email.is_empty()).then(|| {
        let mailbox = Some(mailbox::canonical(email)).filter(|mailbox| !mailbox.is_empty());
        format!("email {}", mailbox.as_deref().unwrap_or(email))
    });
    email.into_iter().chain((!phone.is_empty()).then(|| format!("phone {phone}")))
}

fn texts_of(contacts: &Contacts) -> impl Iterator<Item = String> + use<> {
    let [email, phone] = [&contacts.email, &contacts.phone].map(|text| text.as_deref());
    texts(email.unwrap_or_default(), phone.unwrap_or_default())
}

/// The rows that ban any of them, with their users.
fn find<T: IntoIterator<Item = String>>(texts: impl FnOnce() -> T) -> Vec<(Place, Uuid)> {
    let rows = hash_keys::to_look_for(texts).into_iter().flat_map(|hash| {
        let tests = [(c"hash", Test::Equals, Value::Bytes(&hash))];
        BANS.index(c"banned_contacts_pkey")
            .all(tests, |row| Some((row.place(), row.get(c"user_id"))))
    });
    rows.collect()
}

fn rows_of(user_id: Uuid) -> Vec<Place> {
    let tests = [(c"user_id", Test::Equals, Value::Uuid(user_id))];
    BANS.index(c"banned_contacts_by_user").all(tests, |row| Some(row.place()))
}

/// Both are normalised, and empty if there is none.
pub fn cover(email: &str, phone: &str) -> bool {
    !find(|| texts(email, phone)).is_empty()
}

pub fn cover_any_of(contacts: &Contacts) -> bool {
    !find(|| texts_of(contacts)).is_empty()
}

fn add_where(user: &User, is_wanted: impl Fn(&[(Place, Uuid)]) -> bool) {
    for text in texts_of(&user.contacts) {
        let rows = find(|| [text.clone()]);
        if is_wanted(&rows) && rows.iter().all(|(_, owner)| *owner != user.id) {
            BANS.insert(&[
                (c"hash", Some(Value::Bytes(&hash_keys::to_store(&text)))),
                (c"user_id", Some(Value::Uuid(user.id))),
            ]);
        }
    }
}

pub fn add(user: &User) {
    add_where(user, |_| true);
}

/// Ties a user to the bans that caught them, so that lifting those frees them too.
pub fn join(user: &User) {
    add_where(user, |rows| !rows.is_empty());
}

pub fn has_any_of(user_id: Uuid) -> bool {
    !rows_of(user_id).is_empty()
}

pub fn lift_all_of(user_id: Uuid) {
    BANS.lock_for_writing();
    for place in rows_of(user_id) {
        BANS.delete(place, Wait::Block);
    }
}

/// The users whose bans cover those contacts, in order.
pub fn holders_of(contacts: &Contacts) -> Vec<Uuid> {
    let mut users: Vec<Uuid> = find(|| texts_of(contacts)).into_iter().map(|row| row.1).collect();
    users.sort_unstable();
    users.dedup();
    users
}

pub fn lift(contacts: &Contacts, user_id: Uuid) {
    BANS.lock_for_writing();
    for (place, _) in find(|| texts_of(contacts)).into_iter().filter(|row| row.1 == user_id) {
        BANS.delete(place, Wait::Block);
    }
}
