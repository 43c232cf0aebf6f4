//! Calls `gate.watch()` each minute, on a connection of its own, so that no hook waits for one.

use std::time::Duration;

use crate::database::{Database, Role};
use crate::failure::Result;
use crate::output;

const PAUSE: Duration = Duration::from_secs(60);
const PATIENCE: Duration = Duration::from_secs(300);

async fn look() -> Result<()> {
    let database = Database::open(Role::Auth, 1).await?;
    let found: i32 = database.row("select gate.watch()", &[]).await?.try_get(0)?;
    if found > 0 {
        output::log(format_args!("new waves of sign-ups: {found}; see signup-gate waves"));
    }
    Ok(())
}

pub async fn keep_watch() {
    loop {
        tokio::time::sleep(PAUSE).await;
        match tokio::time::timeout(PATIENCE, look()).await {
            Ok(Ok(())) => {}
            // The database's message could quote someone's data.
            Ok(Err(failure)) => output::log(format_args!(
                "gate.watch() failed: {}",
                failure.code.unwrap_or(failure.message)
            )),
            Err(_) => output::log("gate.watch() did not answer in time"),
        }
    }
}
