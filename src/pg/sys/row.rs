//! Rows on their way out of Postgres. Each read checks the column's type first.

use std::ffi::CStr;
use std::marker::PhantomData;
use std::net::IpAddr;

use pgrx::FromDatum;
use pgrx::pg_sys::{self, Datum, Oid};
use uuid::Uuid;

use super::value::{Time, inet_address};
use crate::json::Json;
use crate::pg::report::damaged;

#[derive(Clone, Copy)]
pub struct Row<'a> {
    tuple: pg_sys::HeapTuple,
    columns: pg_sys::TupleDesc,
    lifetime: PhantomData<&'a ()>,
}

/// A type that a column can be read as.
pub trait Column<'a>: Sized {
    const TYPE: Oid;

    /// # Safety
    /// `datum` is a value of `TYPE` that lives for `'a`.
    unsafe fn read(datum: Datum) -> Option<Self>;
}

macro_rules! columns {
    ($($rust:ty = $oid:ident as $raw:ty, $convert:expr;)+) => {$(
        impl<'a> Column<'a> for $rust {
            const TYPE: Oid = pg_sys::$oid;

            unsafe fn read(datum: Datum) -> Option<Self> {
                // SAFETY: `$raw` is how a value of `TYPE` is laid out, and the caller has one.
                unsafe { <$raw>::from_datum(datum, false) }.and_then($convert)
            }
        }
    )+};
}

columns! {
    bool = BOOLOID as bool, Some;
    i16 = INT2OID as i16, Some;
    i32 = INT4OID as i32, Some;
    i64 = INT8OID as i64, Some;
    Time = TIMESTAMPTZOID as i64, |micros| Some(Time(micros));
    Uuid = UUIDOID as pgrx::Uuid, |id| Some(Uuid::from_bytes(*id.as_bytes()));
    &'a [u8] = BYTEAOID as &[u8], Some;
    &'a str = TEXTOID as &[u8], |bytes| str::from_utf8(bytes).ok();
    String = TEXTOID as &[u8], |bytes| String::from_utf8(bytes.to_vec()).ok();
    Json<'a> = JSONBOID as &[u8], |bytes| Some(Json::from_jsonb(bytes));
    IpAddr = INETOID as &[u8], inet_address;
}

/// The number of a column, which must be of that type.
///
/// # Safety
/// `columns` is a valid descriptor.
pub(super) unsafe fn column_number(columns: pg_sys::TupleDesc, name: &CStr, kind: Oid) -> i32 {
    // SAFETY: both only read the descriptor, and need no SPI connection.
    unsafe {
        let number = pg_sys::SPI_fnumber(columns, name.as_ptr());
        if number <= 0 || pg_sys::SPI_gettypeid(columns, number) != kind {
            damaged(&format!("column {name:?} is missing, or of another type"));
        }
        number
    }
}

impl<'a> Row<'a> {
    /// # Safety
    /// `columns` describes `tuple`, and both live for `'a`, as does the current memory context.
    pub(super) unsafe fn new(tuple: pg_sys::HeapTuple, columns: pg_sys::TupleDesc) -> Self {
        Self { tuple, columns, lifetime: PhantomData }
    }

    pub fn optional<T: Column<'a>>(self, name: &CStr) -> Option<T> {
        // SAFETY: `new` vouches for the tuple, and `column_number` for the type.
        unsafe {
            let mut is_null = false;
            let number = column_number(self.columns, name, T::TYPE);
            let datum = pg_sys::SPI_getbinval(self.tuple, self.columns, number, &raw mut is_null);
            if is_null { None } else { T::read(datum) }
        }
    }

    pub fn get<T: Column<'a>>(self, name: &CStr) -> T {
        self.optional(name).unwrap_or_else(|| damaged(&format!("column {name:?} is null")))
    }
}
