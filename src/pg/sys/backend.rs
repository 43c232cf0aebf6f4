//! The backend's state, and Postgres's own parsers and printers.

use std::ffi::{CStr, CString};

use pgrx::datum::Interval;
use pgrx::{IntoDatum, direct_function_call, pg_sys};

use super::Time;
use crate::pg::report::damaged;

/// The clock, not the transaction's start.
pub fn now() -> Time {
    // SAFETY: reads the clock.
    Time(unsafe { pg_sys::GetCurrentTimestamp() })
}

/// False on a standby too.
pub fn can_write() -> bool {
    // SAFETY: reads a variable.
    !unsafe { pg_sys::XactReadOnly }
}

pub fn check_interrupts() {
    pgrx::check_for_interrupts!();
}

/// A server setting, if it is set.
pub fn setting(name: &CStr) -> Option<String> {
    // SAFETY: the result is null or a C string, and is copied before anything can change it.
    unsafe {
        let value = pg_sys::GetConfigOption(name.as_ptr(), true, false);
        (!value.is_null()).then(|| CStr::from_ptr(value).to_string_lossy().into_owned())
    }
}

pub(super) fn c_string(text: &str) -> CString {
    CString::new(text).unwrap_or_else(|_| damaged("text has a NUL"))
}

pub fn parse_interval(text: &str) -> Interval {
    let text = c_string(text);
    let arguments = [text.as_c_str().into_datum(), 0.into_datum(), (-1).into_datum()];
    // SAFETY: `interval_in` takes a C string, an OID and a type modifier, and returns an interval.
    unsafe { direct_function_call(pg_sys::interval_in, &arguments) }
        .unwrap_or_else(|| damaged("an interval is null"))
}

/// The bytes of a `jsonb`. A function declared to return `jsonb` may return them.
pub fn parse_jsonb(json: &str) -> Vec<u8> {
    let json = c_string(json);
    // SAFETY: `jsonb_in` takes a C string and returns a varlena.
    unsafe { direct_function_call(pg_sys::jsonb_in, &[json.as_c_str().into_datum()]) }
        .unwrap_or_else(|| damaged("a jsonb is null"))
}

/// `jsonb` must be the bytes of an argument declared `jsonb`.
pub fn print_jsonb(jsonb: &[u8]) -> String {
    // SAFETY: `jsonb_out` takes the varlena that these bytes came from, and returns a C string.
    let text: Option<&CStr> =
        unsafe { direct_function_call(pg_sys::jsonb_out, &[jsonb.into_datum()]) };
    text.map(|text| text.to_string_lossy().into_owned()).unwrap_or_default()
}
