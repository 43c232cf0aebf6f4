//! Tests that need whole clusters, several connections or outside programs. `make test` runs them.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing)]

mod backups;
mod caches;
mod clients;
mod concurrency;
mod docs;
mod faults;
mod harness;
mod keys;
mod privileges;
mod replays;
mod scaling;
mod upgrades;
