//! Reads and appends to the extension's own tables without the planner, whose start-up costs
//! more than the work. No privilege is checked: the caller has passed a function's EXECUTE check.

use std::ffi::CStr;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, Oid, ScanDirection};

use super::row::column_number;
use super::{Row, Value};
use crate::pg::report::damaged;

/// All that is committed now, and this transaction's own work, whatever its isolation level.
pub struct Snapshot(pub(super) pg_sys::Snapshot);

impl Snapshot {
    pub fn latest() -> Self {
        // SAFETY: registering copies the snapshot, which then lives until `drop` or the abort.
        Self(unsafe { pg_sys::RegisterSnapshot(pg_sys::GetLatestSnapshot()) })
    }
}

impl Drop for Snapshot {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            // SAFETY: registered in `latest`, during this same function call.
            unsafe { pg_sys::UnregisterSnapshot(self.0) }
        }
    }
}

#[derive(Clone, Copy)]
pub enum Test {
    Equals,
    Above,
    /// Reads the index backwards.
    AtMost,
}

/// A schema and a table in it. Names are looked up on each use, so they outlive any OID.
#[derive(Clone, Copy)]
pub struct Table(pub &'static CStr, pub &'static CStr);

/// Its lock is kept until the transaction ends.
struct Open(pg_sys::Relation);

impl Open {
    fn new(oid: Oid, kind: u8, lock: u32) -> Self {
        // SAFETY: `relation_open` returns an open relation or raises an error.
        let (open, found) = unsafe {
            let open = Self(pg_sys::relation_open(oid, lock as i32));
            let found = (*(*open.0).rd_rel).relkind.to_ne_bytes();
            (open, found)
        };
        if found != [kind] {
            damaged("a relation is of another kind");
        }
        open
    }

    fn columns(&self) -> pg_sys::TupleDesc {
        // SAFETY: the relation is open.
        unsafe { (*self.0).rd_att }
    }
}

impl Drop for Open {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            // SAFETY: opened in `new`, and closed only here.
            unsafe { pg_sys::relation_close(self.0, pg_sys::NoLock as i32) }
        }
    }
}

/// An open B-tree index and its table. Text columns in the index must have the "C" collation.
pub struct Index {
    index: Open,
    table: Open,
}

impl Table {
    pub(super) fn oid(self) -> Oid {
        // SAFETY: catalog lookups by C strings.
        let oid = unsafe {
            pg_sys::get_relname_relid(
                self.1.as_ptr(),
                pg_sys::get_namespace_oid(self.0.as_ptr(), false),
            )
        };
        if oid == Oid::INVALID {
            damaged(&format!("{:?} is missing", self.1));
        }
        oid
    }

    pub fn index(self, name: &'static CStr) -> Index {
        // The table's lock comes first: it keeps REINDEX CONCURRENTLY from dropping the index.
        let table = Open::new(self.oid(), pg_sys::RELKIND_RELATION, pg_sys::AccessShareLock);
        let index =
            Open::new(Self(self.0, name).oid(), pg_sys::RELKIND_INDEX, pg_sys::AccessShareLock);
        Index { index, table }
    }

    pub fn all<T>(self, snapshot: &Snapshot, mut read: impl FnMut(Row<'_>) -> T) -> Vec<T> {
        let table = Open::new(self.oid(), pg_sys::RELKIND_RELATION, pg_sys::AccessShareLock);
        let mut rows = Vec::new();
        // SAFETY: the table and the snapshot outlive the scan, and each tuple the call of `read`.
        unsafe {
            let scan =
                pg_sys::systable_beginscan(table.0, Oid::INVALID, false, snapshot.0, 0, null_mut());
            while let Some(tuple) = pg_sys::systable_getnext(scan).as_mut() {
                rows.push(read(Row::new(tuple, table.columns())));
            }
            pg_sys::systable_endscan(scan);
        }
        rows
    }

    /// As logical replication does: with constraints, row triggers and every index, but without
    /// defaults. Columns that are not given are null. The transaction must be able to write.
    pub fn insert(self, values: &[(&CStr, Option<Value<'_>>)]) {
        let table = Open::new(self.oid(), pg_sys::RELKIND_RELATION, pg_sys::RowExclusiveLock);
        // SAFETY: the slot has a place for each column, and `column_number` checks each number and
        // type. All else is made in the executor state's memory, and freed with it.
        unsafe {
            let state = pg_sys::CreateExecutorState();
            let caller = pg_sys::MemoryContextSwitchTo((*state).es_query_cxt);
            let slot = pg_sys::ExecInitExtraTupleSlot(
                state,
                table.columns(),
                &raw const pg_sys::TTSOpsVirtual,
            );
            pg_sys::ExecStoreAllNullTuple(slot);
            for (name, value) in values.iter().filter_map(|(name, value)| Some((name, (*value)?))) {
                let place = column_number(table.columns(), name, value.type_oid()) as usize - 1;
                *(*slot).tts_values.add(place) = value.datum();
                *(*slot).tts_isnull.add(place) = false;
            }
            let target = pgrx::PgBox::<pg_sys::ResultRelInfo>::alloc0().into_pg();
            pg_sys::InitResultRelInfo(target, table.0, 0, null_mut(), 0);
            pg_sys::ExecOpenIndices(target, false);
            pg_sys::AfterTriggerBeginQuery();
            pg_sys::ExecSimpleRelationInsert(target, state, slot);
            pg_sys::AfterTriggerEndQuery(state);
            pg_sys::ExecCloseIndices(target);
            pg_sys::ExecCloseResultRelations(state);
            pg_sys::ExecResetTupleTable((*state).es_tupleTable, false);
            pg_sys::MemoryContextSwitchTo(caller);
            pg_sys::FreeExecutorState(state);
            pg_sys::CommandCounterIncrement();
        }
    }

    /// For a sequence.
    pub fn next_value(self) -> i64 {
        // SAFETY: `nextval` takes one OID and returns a bigint.
        let value =
            unsafe { pgrx::direct_function_call(pg_sys::nextval_oid, &[Some(self.oid().into())]) };
        value.unwrap_or_else(|| damaged("a sequence gave null"))
    }
}

impl Index {
    /// Visits the rows that pass every test, in index order, until `visit` returns something.
    /// The tests are on the index's leading columns, in their order.
    pub fn find<T, const N: usize>(
        &self,
        snapshot: &Snapshot,
        tests: [(&CStr, Test, Value<'_>); N],
        mut visit: impl FnMut(Row<'_>) -> Option<T>,
    ) -> Option<T> {
        let direction = if tests.iter().any(|(_, test, _)| matches!(test, Test::AtMost)) {
            ScanDirection::BackwardScanDirection
        } else {
            ScanDirection::ForwardScanDirection
        };
        let mut keys = tests.map(|(name, test, value)| self.scan_key(name, test, value));
        let mut found = None;
        // SAFETY: the relations, snapshot and keys outlive the scan, and each tuple its visit.
        unsafe {
            let (table, index) = (self.table.0, self.index.0);
            let scan = pg_sys::systable_beginscan_ordered(
                table,
                index,
                snapshot.0,
                N as i32,
                keys.as_mut_ptr(),
            );
            while found.is_none()
                && let Some(tuple) = pg_sys::systable_getnext_ordered(scan, direction).as_mut()
            {
                found = visit(Row::new(tuple, self.table.columns()));
            }
            pg_sys::systable_endscan_ordered(scan);
        }
        found
    }

    fn scan_key(&self, name: &CStr, test: Test, value: Value<'_>) -> pg_sys::ScanKeyData {
        let (equal, above) = (pg_sys::BTEqualStrategyNumber, pg_sys::BTGreaterStrategyNumber);
        let (strategy, function) = match (test, value) {
            (Test::Equals, Value::SmallInt(_)) => (equal, pg_sys::F_INT2EQ),
            (Test::Equals, Value::Int(_)) => (equal, pg_sys::F_INT4EQ),
            (Test::Equals, Value::Text(_)) => (equal, pg_sys::F_TEXTEQ),
            (Test::Equals, Value::Uuid(_)) => (equal, pg_sys::F_UUID_EQ),
            (Test::Above, Value::SmallInt(_)) => (above, pg_sys::F_INT2GT),
            (Test::Above, Value::Time(_)) => (above, pg_sys::F_TIMESTAMPTZ_GT),
            (Test::AtMost, Value::Inet(_)) => {
                (pg_sys::BTLessEqualStrategyNumber, pg_sys::F_NETWORK_LE)
            }
            _ => damaged("an index is searched in a way that it cannot be"),
        };
        let mut key = pg_sys::ScanKeyData::default();
        // SAFETY: the table is open, and the column, the function and the datum are of one type.
        unsafe {
            let column = column_number(self.table.columns(), name, value.type_oid()) as i16;
            pg_sys::ScanKeyInit(
                &raw mut key,
                column,
                strategy as u16,
                function.into(),
                value.datum(),
            );
        }
        key
    }
}
