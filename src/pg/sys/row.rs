//! Rows on their way out of Postgres. Each read checks the column's type first.

use std::ffi::CStr;
use std::marker::PhantomData;
use std::net::IpAddr;

use pgrx::pg_sys::{self, Datum, Oid};
use pgrx::{FromDatum, PgTupleDesc};
use uuid::Uuid;

use super::value::inet_address;
use crate::json::Json;
use crate::pg::report::damaged;
use crate::time::Time;

/// Where one version of a row lies. The table must be locked for writing before the scan that
/// finds it: any wait for that lock lets `CLUSTER` move every row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place(u32, u16);

impl Place {
    pub(super) fn pointer(self) -> pg_sys::ItemPointerData {
        let mut pointer = pg_sys::ItemPointerData::default();
        pgrx::itemptr::item_pointer_set_all(&mut pointer, self.0, self.1);
        pointer
    }
}

#[derive(Clone, Copy)]
pub struct Row<'a> {
    pub(super) tuple: pg_sys::HeapTuple,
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

/// A column's number and type, if there is one of that name.
///
/// # Safety
/// `columns` is a valid descriptor.
unsafe fn find_column(columns: pg_sys::TupleDesc, name: &CStr) -> Option<(i32, Oid)> {
    // SAFETY: the wrapper only reads the descriptor, and does not free it.
    let columns = unsafe { PgTupleDesc::from_pg_unchecked(columns) };
    let is_it = |column: &pg_sys::FormData_pg_attribute| {
        column
            .attname
            .data
            .iter()
            .zip(name.to_bytes_with_nul())
            .all(|(own, wanted)| own.to_ne_bytes() == [*wanted])
    };
    (1..)
        .zip(columns.iter())
        .find(|(_, column)| is_it(column))
        .map(|(number, column)| (number, column.atttypid))
}

/// The number of a column, which must be of that type.
///
/// # Safety
/// `columns` is a valid descriptor.
pub(super) unsafe fn column_number(columns: pg_sys::TupleDesc, name: &CStr, kind: Oid) -> i32 {
    // SAFETY: the caller vouches for the descriptor.
    match unsafe { find_column(columns, name) } {
        Some((number, found)) if found == kind => number,
        _ => damaged(&format!("column {name:?} is missing, or of another type")),
    }
}

impl<'a> Row<'a> {
    /// # Safety
    /// `columns` describes `tuple`, and both live for `'a`, as does the current memory context.
    pub(super) unsafe fn new(tuple: pg_sys::HeapTuple, columns: pg_sys::TupleDesc) -> Self {
        Self { tuple, columns, lifetime: PhantomData }
    }

    /// A column's number and type, if there is one of that name.
    pub(super) fn column(self, name: &CStr) -> Option<(i32, Oid)> {
        // SAFETY: `new` vouches for the descriptor.
        unsafe { find_column(self.columns, name) }
    }

    /// For two versions of a row: whether any of those columns is stored differently.
    pub fn differs_in(self, other: Self, names: &[&CStr]) -> bool {
        // SAFETY: `new` vouches for both tuples, which have one descriptor. The arrays have a place
        // for each column, and only values that are not null are compared, by their own layout.
        unsafe {
            let columns = PgTupleDesc::from_pg_unchecked(self.columns);
            let [own, theirs] = [self, other].map(|row| {
                let (mut values, mut nulls) =
                    (vec![Datum::null(); columns.len()], vec![true; columns.len()]);
                pg_sys::heap_deform_tuple(
                    row.tuple,
                    self.columns,
                    values.as_mut_ptr(),
                    nulls.as_mut_ptr(),
                );
                values.into_iter().zip(nulls).map(|(value, is_null)| (!is_null).then_some(value))
            });
            columns.iter().zip(own.zip(theirs)).any(|(column, pair)| {
                let is_same = match pair {
                    (Some(one), Some(other)) if !column.attbyval => {
                        let bytes = |value: Datum| {
                            let length = usize::try_from(column.attlen)
                                .unwrap_or_else(|_| pgrx::varsize_any(value.cast_mut_ptr()));
                            std::slice::from_raw_parts(value.cast_mut_ptr::<u8>(), length)
                        };
                        bytes(one) == bytes(other)
                    }
                    (one, other) => one == other,
                };
                !is_same && names.contains(&CStr::from_ptr(column.attname.data.as_ptr()))
            })
        }
    }

    /// # Safety
    /// The row has a column of that number, which is laid out as `T::TYPE` is.
    pub(super) unsafe fn read<T: Column<'a>>(self, number: i32) -> Option<T> {
        // SAFETY: `new` vouches for the tuple, and the caller for the column.
        unsafe {
            let mut is_null = false;
            let datum = pg_sys::SPI_getbinval(self.tuple, self.columns, number, &raw mut is_null);
            if is_null { None } else { T::read(datum) }
        }
    }

    pub fn optional<T: Column<'a>>(self, name: &CStr) -> Option<T> {
        // SAFETY: `column_number` checks the column and its type.
        unsafe { self.read(column_number(self.columns, name, T::TYPE)) }
    }

    /// For a row of a table.
    pub fn place(self) -> Place {
        // SAFETY: `new` vouches for the tuple.
        let pointer = unsafe { (*self.tuple).t_self };
        let (block, offset) = pgrx::itemptr::item_pointer_get_both(pointer);
        Place(block, offset)
    }

    /// For a row of a table: whether this transaction wrote it.
    pub fn is_own(self) -> bool {
        // SAFETY: `new` vouches for the tuple.
        unsafe {
            let writer = pg_sys::htup::HeapTupleHeaderGetXmin((*self.tuple).t_data);
            pg_sys::TransactionIdIsCurrentTransactionId(writer)
        }
    }

    pub fn get<T: Column<'a>>(self, name: &CStr) -> T {
        self.optional(name).unwrap_or_else(|| damaged(&format!("column {name:?} is null")))
    }
}
