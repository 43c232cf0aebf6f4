//! Random secrets.

use crate::failure::{Failure, Result};

pub fn bytes() -> Result<[u8; 32]> {
    let mut secret = [0; 32];
    getrandom::fill(&mut secret)
        .map_err(|error| Failure::new(format!("no random numbers: {error}"), "Try again."))?;
    Ok(secret)
}

pub fn hex() -> Result<String> {
    Ok(bytes()?.iter().map(|byte| format!("{byte:02x}")).collect())
}
