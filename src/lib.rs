//! Sign-up rules, restricted users and signed tokens, inside PostgreSQL.
//!
//! Data goes one way: event → attempt (`signup`) → decision (`policy`, which runs each
//! `condition`) → change to a `user` → storage and reply (`pg`). Only `pg` knows of Postgres.

#![cfg_attr(
    any(test, feature = "pg_test"),
    allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing)
)]

mod condition;
mod former;
mod json;
mod list;
mod named;
mod pg;
mod policy;
mod problem;
mod signup;
mod supabase;
#[cfg(test)]
mod testing;
mod time;
mod token;
mod user;
mod waves;

#[cfg(any(test, feature = "pg_test"))]
#[path = "../pg_test/mod.rs"]
pub mod pg_test;
