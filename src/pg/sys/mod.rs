//! Safe wrappers over Postgres's C interface.
//!
//! All of it runs on the backend's one thread, inside a function call, and so in a transaction.
//! An error unwinds through these wrappers; they then release nothing, as the abort will.

pub mod backend;
pub mod cache;
pub mod lock;
mod row;
pub mod spi;
mod table;
mod value;

pub use row::Row;
pub use table::{Index, Snapshot, Table, Test};
pub use value::{Time, Value, inet_address};
