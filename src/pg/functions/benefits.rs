//! The SQL functions that grant a benefit once to each person.

use gate_core::problem::Problem;
use pgrx::pg_extern;
use serde_json::json;

use super::{user_id, uuid};
use crate::pg::life_cycle::granting::{self, Refusal};
use crate::pg::report::{raise, required};
use crate::pg::store::users;
use crate::pg::supabase::following;
use crate::pg::sys::JsonbBuf;

const MAX_NAME_BYTES: usize = 200;

/// Checks the arguments, and then runs `work`, which returns `None` for an unknown user.
fn for_user<T>(
    id: Option<pgrx::Uuid>,
    benefit: Option<&str>,
    work: impl FnOnce(uuid::Uuid, &str) -> Option<T>,
) -> T {
    let benefit = required(benefit, "benefit");
    if benefit.is_empty() || benefit.len() > MAX_NAME_BYTES || benefit.trim() != benefit {
        raise(
            Problem::invalid(format!(
                "a benefit's name has 1 to {MAX_NAME_BYTES} bytes, and no space at either end"
            ))
            .hint("For example: 'trial'."),
        );
    }
    granting::start();
    following::learn_proofs(user_id(id));
    work(user_id(id), benefit).unwrap_or_else(|| raise(users::unknown(id.map(uuid))))
}

#[pg_extern(sql = false)]
fn claim(id: Option<pgrx::Uuid>, benefit: Option<&str>) -> JsonbBuf {
    let refusal = for_user(id, benefit, granting::claim).err();
    JsonbBuf::from(json!({"granted": refusal.is_none(), "reason": refusal.map(Refusal::name)}))
}

#[pg_extern(sql = false)]
fn release_claim(id: Option<pgrx::Uuid>, benefit: Option<&str>) -> bool {
    for_user(id, benefit, granting::release)
}
