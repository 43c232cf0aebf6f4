//! Adds a row without the planner, for the deciding path. The transaction must be able to write.

use pgrx::pg_sys;

use super::{Column, Table, backend, errors};

impl Table {
    /// As logical replication adds a row: with constraints, row triggers and every index. Columns
    /// that are not given are null, whatever their defaults.
    pub fn append(self, columns: &[Column<'_>]) {
        let table = self.open_for_writing();
        let given = columns.iter().filter_map(|(name, value)| {
            let datum = value.datum()?;
            Some((table.shape.number(name, value.type_oid()) as usize - 1, datum))
        });
        backend::in_scratch_memory(|| {
            let given: Vec<_> = given.collect();
            // SAFETY: the relation is open, and the slot has a place of the right type for each
            // value. All that is made here goes with the executor's state or the scratch memory.
            errors::intact(|| unsafe {
                let state = pg_sys::CreateExecutorState();
                let target = pgrx::PgBox::<pg_sys::ResultRelInfo>::alloc0().into_pg();
                pg_sys::InitResultRelInfo(target, table.relation, 0, std::ptr::null_mut(), 0);
                let kind = &raw const pg_sys::TTSOpsVirtual;
                let slot = pg_sys::ExecInitExtraTupleSlot(state, table.shape.0, kind);
                pg_sys::ExecStoreAllNullTuple(slot);
                for (place, datum) in given {
                    *(*slot).tts_values.add(place) = datum;
                    *(*slot).tts_isnull.add(place) = false;
                }
                pg_sys::AfterTriggerBeginQuery();
                pg_sys::ExecOpenIndices(target, false);
                pg_sys::ExecSimpleRelationInsert(target, state, slot);
                pg_sys::AfterTriggerEndQuery(state);
                pg_sys::ExecCloseIndices(target);
                pg_sys::ExecCloseResultRelations(state);
                pg_sys::ExecResetTupleTable((*state).es_tupleTable, false);
                pg_sys::FreeExecutorState(state);
                pg_sys::CommandCounterIncrement();
            });
        });
    }

    /// For a sequence.
    pub fn next_value(self) -> i64 {
        backend::next_value(self.oid())
    }
}
