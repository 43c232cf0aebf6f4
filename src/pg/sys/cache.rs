//! Per-backend caches that follow commits and rollbacks.
//!
//! Each topic has a table. A change sends a relcache invalidation for it, which Postgres delivers
//! to other backends and standbys at commit, and to this backend at once and again on rollback.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};

use pgrx::pg_sys::{self, Datum, Oid};

use super::{Snapshot, Table};

pub struct Topic {
    table: Table,
    oid: AtomicU32,
    generation: AtomicU64,
}

/// Rules, settings, and the names of lists.
pub static CONFIGURATION: Topic = Topic::new(Table(c"gate", c"rules"));
pub static ENTRIES: Topic = Topic::new(Table(c"gate_internal", c"entries"));
pub static KEYS: Topic = Topic::new(Table(c"gate", c"signing_keys"));

impl Topic {
    const fn new(table: Table) -> Self {
        Self { table, oid: AtomicU32::new(0), generation: AtomicU64::new(0) }
    }

    pub fn announce_change(&self) {
        // SAFETY: the OID is of an existing relation.
        unsafe { pg_sys::CacheInvalidateRelcacheByRelid(self.table.oid()) }
    }

    /// For a change that is known to be committed, though its news may not have come.
    pub fn forget(&self) {
        self.generation.fetch_add(1, Relaxed);
    }
}

pub fn listen() {
    // Called in the midst of anything, so it only counts.
    extern "C-unwind" fn invalidated(_: Datum, relation: Oid) {
        for topic in [&CONFIGURATION, &ENTRIES, &KEYS] {
            if relation == Oid::INVALID || relation.to_u32() == topic.oid.load(Relaxed) {
                topic.forget();
            }
        }
    }
    // SAFETY: the callback cannot fail, and the library is never unloaded.
    unsafe { pg_sys::CacheRegisterRelcacheCallback(Some(invalidated), Datum::null()) }
}

pub struct Cached<T> {
    topic: &'static Topic,
    loaded: RefCell<Option<(u64, Rc<T>)>>,
}

impl<T> Cached<T> {
    pub const fn new(topic: &'static Topic) -> Self {
        Self { topic, loaded: RefCell::new(None) }
    }

    pub fn get(&self, load: impl FnOnce(&Snapshot) -> T) -> Rc<T> {
        // SAFETY: allowed anywhere in a transaction. Without it, a long one would miss commits.
        unsafe { pg_sys::AcceptInvalidationMessages() };
        // Read before the snapshot is taken: a change during the load then outdates the result.
        let generation = self.topic.generation.load(Relaxed);
        match &*self.loaded.borrow() {
            Some((loaded_at, value)) if *loaded_at == generation => return Rc::clone(value),
            _ => {}
        }
        self.loaded.take();
        self.topic.oid.store(self.topic.table.oid().to_u32(), Relaxed);
        let value = Rc::new(load(&Snapshot::latest()));
        self.loaded.replace(Some((generation, Rc::clone(&value))));
        value
    }
}
