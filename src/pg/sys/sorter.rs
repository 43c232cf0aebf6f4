//! Sorts any number of records in bounded memory, with Postgres's external merge sort.
//!
//! A record is sorted as a row of one column. From PostgreSQL 17 on, a sort of bare values does not count
//! their size against its limit.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, Oid};
use pgrx::{FromDatum, IntoDatum};

/// Past this, the sort goes on in temporary files.
const MEMORY_KILOBYTES: i32 = 16 << 10;

/// Takes records in any order, and gives them back ordered by their bytes.
///
/// It must not outlive the memory context that it was made in. If an error unwinds past it, the
/// transaction's abort frees its memory and deletes its files.
pub struct Sorter {
    sort: *mut pg_sys::Tuplesortstate,
    input: *mut pg_sys::TupleTableSlot,
    output: *mut pg_sys::TupleTableSlot,
}

/// The records of a `Sorter`, in order.
pub struct Sorted(Sorter);

impl Sorter {
    pub fn new() -> Self {
        let mut column = 1;
        let mut less_than = Oid::from_u32(pg_sys::ByteaLessOperator);
        let mut collation = Oid::INVALID;
        let mut nulls_first = false;
        // SAFETY: the rows have one column, and each pointer is to the one key's entry, which the sort
        // copies. The operator is that of the type, which has no collation. The sort is not parallel.
        unsafe {
            let layout = pg_sys::CreateTemplateTupleDesc(1);
            pg_sys::TupleDescInitEntry(layout, column, c"record".as_ptr(), pg_sys::BYTEAOID, -1, 0);
            Self {
                sort: pg_sys::tuplesort_begin_heap(
                    layout,
                    1,
                    &raw mut column,
                    &raw mut less_than,
                    &raw mut collation,
                    &raw mut nulls_first,
                    MEMORY_KILOBYTES,
                    null_mut(),
                    0,
                ),
                input: pg_sys::MakeSingleTupleTableSlot(layout, &raw const pg_sys::TTSOpsVirtual),
                output: pg_sys::MakeSingleTupleTableSlot(
                    layout,
                    &raw const pg_sys::TTSOpsMinimalTuple,
                ),
            }
        }
    }

    pub fn push(&mut self, record: &[u8]) {
        let Some(datum) = record.into_datum() else { return };
        // SAFETY: the slot has one column, and the datum is a new `bytea`. The sort copies the row, so
        // the datum can be freed.
        unsafe {
            pg_sys::ExecStoreAllNullTuple(self.input);
            *(*self.input).tts_values = datum;
            *(*self.input).tts_isnull = false;
            pg_sys::tuplesort_puttupleslot(self.sort, self.input);
            pg_sys::pfree(datum.cast_mut_ptr());
        }
    }

    pub fn into_sorted(self) -> Sorted {
        // SAFETY: the sort is open, and `Sorted` lets no further record in.
        unsafe { pg_sys::tuplesort_performsort(self.sort) };
        Sorted(self)
    }
}

impl Iterator for Sorted {
    type Item = Vec<u8>;

    fn next(&mut self) -> Option<Vec<u8>> {
        let Sorter { sort, output, .. } = self.0;
        // SAFETY: the sort is done. It lends a row of one `bytea`, which is copied before the next call.
        unsafe {
            pg_sys::tuplesort_gettupleslot(sort, true, false, output, null_mut()).then_some(())?;
            pg_sys::slot_getsomeattrs_int(output, 1);
            Vec::<u8>::from_datum(*(*output).tts_values, *(*output).tts_isnull)
        }
    }
}

impl Drop for Sorter {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            // SAFETY: the slots and the sort were made in `new`, and are freed only here. Neither slot
            // owns its row.
            unsafe {
                pg_sys::ExecDropSingleTupleTableSlot(self.input);
                pg_sys::ExecDropSingleTupleTableSlot(self.output);
                pg_sys::tuplesort_end(self.sort);
            }
        }
    }
}
