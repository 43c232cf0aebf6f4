//! The benefits that have been granted, such as a free trial. A grant has one row for each identifier of
//! its user. Both the identifier and the user are stored as keyed hashes, so that a grant outlives them.

use gate_core::user::Identifier;
use uuid::Uuid;

use super::hash_keys;
use crate::pg::sys::{Table, is, spi, values};

const GRANTS: Table = Table::BENEFITS;
const EXCEPTIONS: Table = Table::internal(c"benefit_exceptions");

fn holder_text(user_id: Uuid) -> String {
    format!("holder {user_id}")
}

/// It differs from the text that a ban hashes, so that a dump does not show whose grant is a banned user's.
fn identifier_text(identifier: &Identifier) -> String {
    format!("granted to {}", identifier.key())
}

fn holder_hashes(user_id: Uuid) -> Vec<Vec<u8>> {
    hash_keys::to_look_for(|| [holder_text(user_id)])
}

pub fn lock_for_writing() {
    hash_keys::create_first();
    GRANTS.lock_for_writing();
}

/// The benefits that the user has been granted.
pub fn granted_to(user_id: Uuid) -> Vec<String> {
    let rows_of = |holder: Vec<u8>| {
        let index = GRANTS.index(c"granted_benefits_by_holder");
        index.first(usize::MAX, [is(c"holder", &*holder)], |row| row.get(c"benefit"))
    };
    let mut benefits: Vec<String> = holder_hashes(user_id).into_iter().flat_map(rows_of).collect();
    benefits.sort();
    benefits.dedup();
    benefits
}

pub fn are_none() -> bool {
    !GRANTS.index(c"granted_benefits_pkey").has([])
}

pub fn is_granted_to(user_id: Uuid, benefit: &str) -> bool {
    holder_hashes(user_id).iter().any(|holder| {
        let index = GRANTS.index(c"granted_benefits_by_holder");
        index.has([is(c"holder", &**holder), is(c"benefit", benefit)])
    })
}

/// Whether the benefit has been granted to anyone with that identifier.
pub fn is_granted_with(identifier: &Identifier, benefit: &str) -> bool {
    hash_keys::to_look_for(|| [identifier_text(identifier)]).iter().any(|hash| {
        GRANTS.index(c"granted_benefits_pkey").has([is(c"hash", &**hash), is(c"benefit", benefit)])
    })
}

/// Grants the benefit to a user with those identifiers, or adds them to the user's grant.
pub fn grant(user_id: Uuid, benefit: &str, identifiers: &[Identifier]) {
    let hash = |identifier| hash_keys::to_store(&identifier_text(identifier));
    let holder = hash_keys::to_store(&holder_text(user_id));
    let mut hashes: Vec<Vec<u8>> = identifiers.iter().map(hash).collect();
    if hashes.is_empty() {
        // The grant needs a row, so that it can cover what the user proves later.
        hashes.push(holder.clone());
    }
    spi::execute(
        "insert into gate_internal.granted_benefits select unnest($1), $2, $3 on conflict do nothing",
        values![&*hashes, benefit, &*holder],
    );
}

/// Keeps a user's grants under a random holder, so that they are no longer this id's. `None` means
/// the grants of every benefit.
pub fn disown(user_id: Uuid, benefit: Option<&str>) {
    if !granted_to(user_id).is_empty() {
        spi::execute(
            "with disowned as (
                 delete from only gate_internal.granted_benefits
                 where holder = any ($1) and benefit = coalesce($3, benefit)
                 returning hash, benefit)
             insert into gate_internal.granted_benefits select hash, benefit, $2 from disowned on conflict do nothing",
            values![&*holder_hashes(user_id), &Uuid::new_v4().as_bytes()[..], benefit],
        );
    }
}

/// Lets the user have the benefit once, whoever else has had it. Returns false if they could already.
pub fn add_exception(user_id: Uuid, benefit: &str) -> bool {
    let sql = "insert into gate_internal.benefit_exceptions values ($1, $2) on conflict do nothing";
    spi::execute(sql, values![user_id, benefit]) > 0
}

/// Uses up the user's exception, and returns whether there was one.
pub fn take_exception(user_id: Uuid, benefit: &str) -> bool {
    let sql =
        "delete from only gate_internal.benefit_exceptions where user_id = $1 and benefit = $2";
    spi::execute(sql, values![user_id, benefit]) > 0
}

pub fn erase_exceptions(user_id: Uuid) {
    if EXCEPTIONS.index(c"benefit_exceptions_pkey").has([is(c"user_id", user_id)]) {
        spi::execute(
            "delete from only gate_internal.benefit_exceptions where user_id = $1",
            values![user_id],
        );
    }
}
