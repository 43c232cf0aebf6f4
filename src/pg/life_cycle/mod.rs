//! Loads and locks a user, has `user` work out what becomes of them, and stores that.
//!
//! Locks come in one order: the user's row, the keys that are counted by, and an invitation.

mod addresses;
mod asking;
pub mod banning;
pub mod changing;
mod claiming;
pub mod erasing;
pub mod registering;
pub mod reviewing;
pub mod signing_up;
