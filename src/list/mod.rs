//! Lists: what their entries look like, and reading them from files.

pub mod countries;
mod entry;
mod file;
mod values;

pub use entry::{Entry, Kind, List, Match};
pub use values::read_values;
