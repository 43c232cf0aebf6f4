//! The life cycle's side in the database: it locks a user, has `gate_core::user` work out what
//! becomes of them, and stores that. Nothing else writes to `gate.users`.
//!
//! Locks are taken in one order: the user's row, the keys that rate rules count by, an invitation. A claim
//! locks the user's row, and then their identifiers.

pub mod addresses;
pub mod banning;
pub mod changing;
mod checking;
mod claiming;
pub mod erasing;
pub mod granting;
pub mod importing;
pub mod registering;
pub mod reviewing;
pub mod signing_up;
pub mod storing;
