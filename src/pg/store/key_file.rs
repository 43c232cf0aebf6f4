//! The file whose secret encrypts private keys.

use std::ffi::CString;
use std::io::Read;

use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting};

use crate::pg::sys::spi;
use crate::problem::{Code, Problem, Result};
use crate::token::Seal;

const MAX_FILE_BYTES: u64 = 64 << 10;

static PATH: GucSetting<Option<CString>> = GucSetting::<Option<CString>>::new(None);

pub fn define_setting() {
    GucRegistry::define_string_guc(
        c"signup_gate.key_file",
        c"A file whose secret encrypts signup_gate's private keys.",
        c"A relative path starts at the data directory.",
        &PATH,
        GucContext::Suset,
        GucFlags::SUPERUSER_ONLY,
    );
}

pub fn path() -> Option<String> {
    PATH.get().map(|path| path.to_string_lossy().into_owned()).filter(|path| !path.is_empty())
}

/// `None` if no file is named. An error leaves the path out, as only superusers may know it.
pub fn seal() -> Result<Option<Seal>> {
    let Some(path) = path() else { return Ok(None) };
    let mut secret = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES).read_to_end(&mut secret))
        .map_err(|error| {
        Problem::new(Code::KeyFile, format!("could not read the key file: {error}"))
            .hint("signup_gate.key_file must name a file that the server can read.")
    })?;
    Seal::new(&secret).map(Some)
}

/// Until the library is loaded, any client may give the setting as a connection option. Postgres
/// then discards that value, but has lost the real one. So before keys are stored in the clear,
/// this asks the places where a superuser would have set it.
pub fn refuse_if_hidden() -> Result<()> {
    let configured =
        c"select from pg_file_settings where lower(name) = 'signup_gate.key_file' and setting <> ''
        union all
        select from pg_db_role_setting, unnest(setconfig) as setting
        where setting ilike 'signup_gate.key_file=_%'
            and setdatabase in (0, (select oid from pg_database where datname = current_database()))
            and setrole in (0, (select oid from pg_roles where rolname = session_user))";
    if PATH.get().is_some() || spi::execute(configured, &[]) == 0 {
        return Ok(());
    }
    Err(Problem::new(Code::KeyFile, "signup_gate.key_file is configured, but not in effect here")
        .hint("Reload the server's configuration, and connect without an option of that name."))
}
