//! What is kept of deleted users.

use uuid::Uuid;

use crate::pg::sys::{Place, Table, Test, Value, Wait};
use crate::user::Tombstone;

const TOMBSTONES: Table = Table::DELETED_USERS;

pub fn find(id: Uuid) -> Option<(Place, Tombstone)> {
    TOMBSTONES.index(c"deleted_users_pkey").find([(c"id", Test::Equals, Value::Uuid(id))], |row| {
        let tombstone = Tombstone {
            id,
            restricted_at: row.optional(c"restricted_at"),
            banned_at: row.optional(c"banned_at"),
            tokens_revoked_at: row.optional(c"tokens_revoked_at"),
        };
        Some((row.place(), tombstone))
    })
}

pub fn take(id: Uuid) -> Option<Tombstone> {
    TOMBSTONES.lock_for_writing();
    loop {
        let (place, tombstone) = find(id)?;
        if TOMBSTONES.delete(place, Wait::Block) {
            return Some(tombstone);
        }
    }
}

pub fn add(tombstone: Tombstone) {
    TOMBSTONES.insert(&[
        (c"id", Some(Value::Uuid(tombstone.id))),
        (c"restricted_at", tombstone.restricted_at.map(Value::Time)),
        (c"banned_at", tombstone.banned_at.map(Value::Time)),
        (c"tokens_revoked_at", tombstone.tokens_revoked_at.map(Value::Time)),
    ]);
}
