//! SQL statements, for work that is too rare or too relational for `Table`.

use std::ffi::{CStr, CString};
use std::ptr::{null, null_mut};

use pgrx::pg_sys::{self, Datum, Oid};

use super::backend::c_string;
use super::{Row, Snapshot, Value};
use crate::pg::report::damaged;

fn connected<T>(work: impl FnOnce() -> T) -> T {
    // SAFETY: the calls pair up; after an error the abort ends the connection.
    unsafe {
        pg_sys::SPI_connect();
        let result = work();
        pg_sys::SPI_finish();
        result
    }
}

fn bind(arguments: &[Value<'_>]) -> (Vec<Oid>, Vec<Datum>) {
    arguments.iter().map(|value| (value.type_oid(), value.datum())).unzip()
}

/// Runs a statement that may write, on the latest snapshot. Returns its number of rows.
pub fn execute(sql: &CStr, arguments: &[Value<'_>]) -> u64 {
    let snapshot = Snapshot::latest();
    connected(|| {
        let (mut types, mut datums) = bind(arguments);
        // SAFETY: there is one type and one datum for each argument, and none is null.
        unsafe {
            let plan = pg_sys::SPI_prepare(sql.as_ptr(), types.len() as i32, types.as_mut_ptr());
            let datums = datums.as_mut_ptr();
            if pg_sys::SPI_execute_snapshot(
                plan,
                datums,
                null(),
                snapshot.0,
                null_mut(),
                false,
                true,
                0,
            ) < 0
            {
                damaged("a statement could not be run");
            }
            pg_sys::SPI_processed
        }
    })
}

/// A read-only query, fetched in batches. If it is abandoned, the transaction's end closes it.
pub struct Cursor {
    name: CString,
}

impl Cursor {
    pub fn open(sql: &str, arguments: &[Value<'_>]) -> Self {
        let sql = c_string(sql);
        connected(|| {
            let (mut types, mut datums) = bind(arguments);
            let (count, types, datums) =
                (types.len() as i32, types.as_mut_ptr(), datums.as_mut_ptr());
            // SAFETY: as in `execute`; the portal copies its arguments, and has a name.
            unsafe {
                let portal = pg_sys::SPI_cursor_open_with_args(
                    null(),
                    sql.as_ptr(),
                    count,
                    types,
                    datums,
                    null(),
                    true,
                    0,
                );
                Self { name: CStr::from_ptr((*portal).name).to_owned() }
            }
        })
    }

    /// Visits up to `rows` rows, and frees what the visits allocated. `None` once it is used up.
    pub fn fetch(self, rows: u32, mut visit: impl FnMut(Row<'_>)) -> Option<Self> {
        // SAFETY: the portal is found anew by its name, and used only if it still exists. The
        // table holds `count` rows until SPI finishes; both are read before a visit can use SPI.
        connected(|| unsafe {
            let portal = pg_sys::SPI_cursor_find(self.name.as_ptr());
            if portal.is_null() {
                damaged("a cursor was closed while in use");
            }
            pg_sys::SPI_cursor_fetch(portal, true, rows.into());
            let (table, count) = (pg_sys::SPI_tuptable, pg_sys::SPI_processed);
            if let Some(table) = table.as_ref() {
                for row in 0..count as usize {
                    visit(Row::new(*table.vals.add(row), table.tupdesc));
                }
            }
            if count == u64::from(rows) {
                return Some(self);
            }
            pg_sys::SPI_cursor_close(portal);
            None
        })
    }
}
