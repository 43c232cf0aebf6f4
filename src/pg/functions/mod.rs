//! The functions that `sql/` declares as `language c`, by topic.

mod api;
mod backtest;
mod benefits;
mod deciding;
mod files;
mod former;
mod history;
mod invitations;
mod life_cycle;
mod lists;
mod matching;
mod relations;
mod reporting;
mod reviewing;
mod rules;
mod supabase;
mod tokens;
mod users;
mod waves;

use gate_core::json::Json;
use gate_core::memory;
use gate_core::problem::Problem;
use gate_core::user::{Standing, User};
use uuid::Uuid;

use crate::pg::report::{OrRaise, raise};
use crate::pg::store::{settings, users as stored_users};
use crate::pg::sys::{JsonbRef, backend};

fn json(jsonb: Option<JsonbRef<'_>>) -> Json<'_> {
    jsonb.map_or(Json::Null, JsonbRef::json)
}

/// An owned copy of a document, for the functions that are not in a hurry. One that is stored in more
/// than `max_mebibytes` is refused.
fn document(jsonb: Option<JsonbRef<'_>>, max_mebibytes: usize) -> serde_json::Value {
    /// A copy of many tiny objects is this many times the size of the original.
    const GROWTH: usize = 48;
    let size = jsonb.map_or(0, JsonbRef::size);
    if size > max_mebibytes << 20 {
        raise(
            Problem::limit(format!("$: the document is over {max_mebibytes} MiB"))
                .hint("Leave out what is not needed."),
        );
    }
    memory::require(GROWTH * size).or_raise();
    json(jsonb).to_value().unwrap_or_else(|| {
        raise(Problem::limit(format!("$: nests deeper than {} levels", gate_core::json::MAX_DEPTH)))
    })
}

fn uuid(id: pgrx::Uuid) -> Uuid {
    Uuid::from_bytes(*id.as_bytes())
}

fn pg_uuid(id: Uuid) -> pgrx::Uuid {
    pgrx::Uuid::from_bytes(id.into_bytes())
}

/// For an argument that names a user who must exist.
fn user_id(id: Option<pgrx::Uuid>) -> Uuid {
    id.map_or_else(|| raise(stored_users::unknown(None)), uuid)
}

fn with_standing<T>(user: &User, read: impl FnOnce(Standing<'_>) -> T) -> T {
    read(Standing { user, roles: &settings::current().roles, now: backend::now() })
}
