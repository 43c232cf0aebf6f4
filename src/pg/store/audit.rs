//! The audit log's rows about users.

use uuid::Uuid;

use crate::json::Document;
use crate::pg::sys::{spi, values};

pub fn add(action: &str, user_id: Uuid, [before, after]: [Document; 2]) {
    spi::execute(
        "select gate_internal.audit($1, 'user ' || $2, $3, $4, $2::text)",
        values![action, user_id, before.object(), after.object()],
    );
}

/// Also blanks the rows about list entries that are contacts of theirs.
pub fn erase(user_id: Uuid, contacts: &[String]) {
    spi::execute(
        "update only gate_internal.audit_trail set before = null, after = null, about = null
         where about = any ($2 || $1::text)",
        values![user_id, contacts],
    );
}
