//! Everything that touches Postgres.

mod deciding;
mod facts;
mod functions;
mod life_cycle;
mod past;
mod relations;
mod replay;
mod report;
mod store;
mod supabase;
#[allow(unsafe_code, reason = "the only module that calls Postgres's C interface")]
mod sys;

use pgrx::pg_guard;

pgrx::pg_module_magic!(name, version);
// `sql/install.sql`, with the files that it includes.
include!(concat!(env!("OUT_DIR"), "/script.rs"));

#[pg_guard]
extern "C-unwind" fn _PG_init() {
    sys::listen();
    store::key_file::define_setting();
    gate_core::signup::phone::find_home_by(|| store::settings::current().phone_region);
}
