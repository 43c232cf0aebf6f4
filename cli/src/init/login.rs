//! Makes a login for `serve`, in the gate's database or in a Supabase project.

use postgres_types::Type;

use crate::database::{Client, SECRET};
use crate::failure::Result;
use crate::secret;

/// Returns the new login's password, or `None` if the role was there. The server gets only a SCRAM
/// verifier, which nobody can sign in with. Where the extension is, even that stays out of the log.
pub async fn make(client: &Client, login: &str) -> Result<Option<String>> {
    let sql = "select exists (select from pg_roles where rolname = $1), to_regtype('gate.secret') is not null";
    let found = client.row(sql, &[(&login, Type::TEXT)]).await?;
    if found.try_get(0)? {
        return Ok(None);
    }
    let (read, kind) = match found.try_get(1)? {
        true => ("(select $2::gate.secret)::text", SECRET),
        false => ("$2", Type::TEXT),
    };
    let password = secret::hex()?;
    let verifier = client.scram_verifier(password.clone()).await?;
    let sql = format!(
        "select set_config('gate.login', $1, true), set_config('gate.verifier', {read}, true)"
    );
    client.row(&sql, &[(&login, Type::TEXT), (&verifier, kind)]).await?;
    client.script(include_str!("login.sql")).await?;
    Ok(Some(password))
}
