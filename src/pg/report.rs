//! Turns problems into Postgres's errors and warnings.

use gate_core::problem::{Code, Problem, Result};
use pgrx::pg_sys::panic::ErrorReport;
use pgrx::{PgLogLevel, PgSqlErrorCode};

fn report(problem: Problem, code: PgSqlErrorCode) -> ErrorReport {
    let mut report = ErrorReport::new(code, problem.message, "signup_gate");
    if let Some(detail) = problem.detail {
        report = report.set_detail(detail);
    }
    match problem.hint {
        Some(hint) => report.set_hint(hint),
        None => report,
    }
}

/// Raises the problem as a Postgres error. The stack unwinds to pgrx's guard, which hands the error
/// to Postgres.
pub fn raise(problem: Problem) -> ! {
    use PgSqlErrorCode::*;
    let code = match problem.code {
        Code::InvalidValue => ERRCODE_INVALID_PARAMETER_VALUE,
        Code::LimitExceeded => ERRCODE_PROGRAM_LIMIT_EXCEEDED,
        Code::OutOfMemory => ERRCODE_OUT_OF_MEMORY,
        Code::InvalidToken => ERRCODE_INVALID_AUTHORIZATION_SPECIFICATION,
        Code::NotAllowed => ERRCODE_INSUFFICIENT_PRIVILEGE,
        Code::NotFound => ERRCODE_NO_DATA_FOUND,
        Code::WrongState => ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
        Code::Taken => ERRCODE_UNIQUE_VIOLATION,
        Code::Busy => ERRCODE_LOCK_NOT_AVAILABLE,
        Code::ReadOnly => ERRCODE_READ_ONLY_SQL_TRANSACTION,
        Code::KeyFile => ERRCODE_CONFIG_FILE_ERROR,
        Code::Internal => ERRCODE_INTERNAL_ERROR,
    };
    report(problem, code).report(PgLogLevel::ERROR);
    unreachable!("reporting an error does not return")
}

pub fn warn(problem: Problem) {
    report(problem, PgSqlErrorCode::ERRCODE_WARNING).report(PgLogLevel::WARNING);
}

pub fn notice(remark: Problem) {
    report(remark, PgSqlErrorCode::ERRCODE_SUCCESSFUL_COMPLETION).report(PgLogLevel::NOTICE);
}

/// Unwraps a result, raising its problem as a Postgres error.
pub trait OrRaise<T> {
    fn or_raise(self) -> T;
}

impl<T> OrRaise<T> for Result<T> {
    fn or_raise(self) -> T {
        self.unwrap_or_else(|problem| raise(problem))
    }
}

/// Returns the value of an argument that must not be null, or raises an error that names it.
pub fn required<T>(argument: Option<T>, name: &str) -> T {
    argument.unwrap_or_else(|| {
        let hint = "A subquery that finds no row gives null, and so does a missing key.";
        raise(Problem::invalid(format!("{name} must not be null")).hint(hint))
    })
}

/// Raises the error for a state that can only arise if the extension's own tables were altered.
pub fn damaged(what: &str) -> ! {
    raise(
        Problem::new(Code::WrongState, format!("signup_gate's tables are not as expected: {what}"))
            .hint("After installing a newer build, run: ALTER EXTENSION signup_gate UPDATE"),
    )
}
