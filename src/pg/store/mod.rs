//! The extension's tables, as the Rust side reads and writes them.

pub mod api;
pub mod attempts;
pub mod audit;
pub mod auth_tables;
pub mod bans;
pub mod batch;
pub mod benefits;
pub mod counts;
pub mod events;
mod hash_keys;
pub mod housekeeping;
pub mod identifiers;
pub mod invitations;
pub mod invite_uses;
pub mod key_file;
pub mod keys;
pub mod lapsed;
pub mod lists;
pub mod log;
pub mod past_signups;
pub mod pending;
pub mod ranges;
pub mod recount;
pub mod replies;
pub mod revising;
pub mod rules;
pub mod settings;
pub mod tombstones;
pub mod users;
pub mod waves;

use gate_core::problem::{Code, Problem};

use super::report::raise;
use super::sys::backend;

/// A lookup by contact reads at most this many of one person's attempts, the newest first.
const NEWEST: usize = 16;

fn require_writable(purpose: &str, hint: &str) {
    if !backend::can_write() {
        let message = format!("cannot {purpose} on a standby or in a read-only transaction");
        raise(Problem::new(Code::ReadOnly, message).hint(hint));
    }
}
