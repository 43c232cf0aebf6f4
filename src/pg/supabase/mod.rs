//! Keeps `gate.users` in step with Supabase Auth.

pub mod adopting;
mod auth_tables;
pub mod following;

pub use auth_tables::account;
