//! Writes lines. `println!` would panic once its reader has gone, or its disk is full.

use std::fmt::Display;
use std::io::{ErrorKind, Write, stderr, stdout};

use crate::failure::{Failure, Result};

/// For what a command was asked for. A reader such as `head` may stop early.
pub fn print(line: impl Display) -> Result<()> {
    match writeln!(stdout(), "{line}") {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(Failure::of(&error)
            .while_doing("write to standard output", "The command's work is done all the same.")),
        _ => Ok(()),
    }
}

/// To standard error. No work stops for want of a log.
pub fn log(line: impl Display) {
    writeln!(stderr(), "{line}").ok();
}
