//! The SQL functions that grant a benefit once to each person.

use gate_core::problem::Problem;
use pgrx::pg_extern;
use serde_json::json;

use super::{user_id, uuid};
use crate::pg::life_cycle::granting::{self, Refusal};
use crate::pg::report::{raise, required, warn};
use crate::pg::store::{audit, users};
use crate::pg::supabase::following;
use crate::pg::sys::{JsonbBuf, backend};

const MAX_NAME_BYTES: usize = 200;

fn checked_name(benefit: Option<&str>) -> &str {
    let benefit = required(benefit, "benefit");
    if benefit.is_empty() || benefit.len() > MAX_NAME_BYTES || benefit.trim() != benefit {
        raise(
            Problem::invalid(format!(
                "a benefit's name has 1 to {MAX_NAME_BYTES} bytes, and no space at either end"
            ))
            .hint("For example: 'trial'."),
        );
    }
    benefit
}

/// Checks the arguments, and then runs `work`, which returns `None` for an unknown user.
fn for_user<T>(
    id: Option<pgrx::Uuid>,
    benefit: Option<&str>,
    work: impl FnOnce(uuid::Uuid, &str) -> Option<T>,
) -> T {
    let benefit = checked_name(benefit);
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

#[pg_extern(sql = false)]
fn record_claims(ids: Option<pgrx::Array<'_, pgrx::Uuid>>, benefit: Option<&str>) -> i64 {
    let benefit = checked_name(benefit);
    granting::start();
    let mut recorded = 0;
    let mut unknown = 0;
    for id in required(ids, "user_ids").iter() {
        backend::check_interrupts();
        backend::in_scratch_memory(|| {
            match id.and_then(|id| granting::record(uuid(id), benefit)) {
                Some(is_new) => recorded += i64::from(is_new),
                None => unknown += 1,
            }
        });
    }
    if unknown > 0 {
        warn(
            Problem::invalid(format!("ids left out, as no user has them: {unknown}"))
                .hint("Import your users first, and pass each id through gate.user_id()."),
        );
    }
    audit::record_of_claims(benefit, recorded);
    recorded
}
