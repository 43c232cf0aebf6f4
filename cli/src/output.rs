//! Writes lines. `println!` would panic once its reader has gone, or its disk is full.

use std::fmt::Display;
use std::io::{ErrorKind, Write, stderr, stdout};

use crate::failure::{Failure, Notice, Result};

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

pub fn log_notices<'a>(notices: impl IntoIterator<Item = &'a Notice>) {
    notices
        .into_iter()
        .for_each(|notice| log(format_args!("{}: {}", notice.severity, notice.report)));
}

pub fn log_warnings(notices: &[Notice]) {
    log_notices(notices.iter().filter(|notice| notice.severity == "warning"));
}

/// Prints lines that quote users' text, in which a control character could command the terminal.
pub fn print_lines(lines: &[String]) -> Result<()> {
    let is_command = |character: char| character.is_control() && character != '\n';
    print(lines.join("\n").replace(is_command, "\u{fffd}"))
}

/// Lays rows out in columns. The first `text_columns` are aligned left, and the others right.
pub fn table<const COLUMNS: usize>(rows: &[[String; COLUMNS]], text_columns: usize) -> Vec<String> {
    let widths: [usize; COLUMNS] = std::array::from_fn(|column| {
        rows.iter()
            .filter_map(|row| row.get(column))
            .map(|cell| cell.chars().count())
            .max()
            .unwrap_or(0)
    });
    let line = |row: &[String; COLUMNS]| {
        let cells = row.iter().zip(widths).enumerate().map(|(column, (cell, width))| {
            if column < text_columns {
                format!("{cell:<width$}")
            } else {
                format!("{cell:>width$}")
            }
        });
        cells.collect::<Vec<_>>().join("  ")
    };
    rows.iter().map(line).collect()
}

/// Quotes a text for a statement that is printed for an admin to run.
pub fn literal(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}
