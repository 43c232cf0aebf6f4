//! What is kept of deleted users.

use uuid::Uuid;

use crate::pg::sys::{Table, is, spi, values};
use crate::user::Tombstone;

pub fn take(id: Uuid) -> Option<Tombstone> {
    Table::DELETED_USERS.index(c"deleted_users_pkey").has([is(c"id", id)]).then_some(())?;
    let sql = "delete from only gate_internal.deleted_users where id = $1 returning *";
    let mut taken = spi::rows(sql, values![id], |row| Tombstone {
        id,
        restricted_at: row.optional(c"restricted_at"),
        banned_at: row.optional(c"banned_at"),
        tokens_revoked_at: row.optional(c"tokens_revoked_at"),
    });
    taken.pop()
}

pub fn add(Tombstone { id, restricted_at, banned_at, tokens_revoked_at }: Tombstone) {
    spi::execute(
        "insert into gate_internal.deleted_users values ($1, $2, $3, $4)",
        values![id, restricted_at, banned_at, tokens_revoked_at],
    );
}

pub fn unban(id: Uuid) {
    spi::execute(
        "update only gate_internal.deleted_users set banned_at = null where id = $1",
        values![id],
    );
}
