//! Everything that touches Postgres.

mod functions;
mod judge;
mod replay;
mod report;
mod script;
mod store;
#[allow(unsafe_code, reason = "the only module that calls Postgres's C interface")]
mod sys;

use pgrx::pg_guard;

pgrx::pg_module_magic!(name, version);

#[pg_guard]
extern "C-unwind" fn _PG_init() {
    sys::cache::listen();
    store::key_file::define_setting();
}
