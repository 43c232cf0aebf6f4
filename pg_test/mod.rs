//! Tests that run inside one backend, each in a transaction that is rolled back.

mod adapters;
mod bans;
mod cases;
mod configuration;
mod contacts;
mod hook;
mod invitations;
mod lists;
mod rates;
mod readings;
mod rules;
mod signals;
mod spellings;
mod sql;
mod supabase;
mod tokens;
mod tuning;
mod unwinding;
mod users;

/// pgrx's test runner calls these two by name.
pub fn setup(_options: Vec<&str>) {}

pub fn postgresql_conf_options() -> Vec<&'static str> {
    vec!["fsync = off"]
}
