//! Naming, locking and opening tables. No table privilege is checked here, because the caller has
//! already passed the EXECUTE check of one of the extension's functions.

use std::ffi::CStr;

use pgrx::pg_sys::{self, Oid};

use super::lock::{self, Lock};
use super::row::RowLayout;
use crate::pg::report::damaged;

/// The name of a schema and of a relation in it. The names are looked up on each use, so a `Table`
/// stays valid when the relation gets a new OID.
#[derive(Clone, Copy)]
pub struct Table(pub &'static CStr, pub &'static CStr);

impl Table {
    pub const RULES: Self = Self(c"gate", c"rules");
    pub const SIGNING_KEYS: Self = Self(c"gate", c"signing_keys");
    pub const USERS: Self = Self(c"gate", c"users");
    pub const BANNED_CONTACTS: Self = Self::internal(c"banned_contacts");
    pub const BENEFITS: Self = Self::internal(c"granted_benefits");
    pub const COUNTRIES: Self = Self::internal(c"ip_countries");
    pub const COUNTS: Self = Self::internal(c"signup_counts");
    pub const DELETED_USERS: Self = Self::internal(c"deleted_users");
    pub const ENTRIES: Self = Self::internal(c"entries");
    pub const EVENTS: Self = Self::internal(c"events");
    pub const HASH_KEYS: Self = Self::internal(c"hash_keys");
    pub const IDENTIFIERS: Self = Self::internal(c"user_identifiers");
    pub const PENDING_ATTEMPTS: Self = Self::internal(c"holds");
    pub const LAPSED_ATTEMPTS: Self = Self::internal(c"lapsed_holds");
    pub const INVITES: Self = Self::internal(c"invites");
    pub const INVITE_USES: Self = Self::internal(c"invite_uses");
    pub const LISTS: Self = Self::internal(c"lists");
    pub const LOG: Self = Self::internal(c"decision_log");
    pub const NETWORKS: Self = Self::internal(c"ip_networks");
    pub const API_REPLIES: Self = Self::internal(c"api_replies");
    pub const REPLIES: Self = Self::internal(c"webhook_replies");
    pub const SETTING_VALUES: Self = Self::internal(c"setting_values");
    pub const SUBSCRIBERS: Self = Self::internal(c"subscribers");

    pub const fn internal(name: &'static CStr) -> Self {
        Self(c"gate_internal", name)
    }

    pub(super) fn oid_if_any(self) -> Option<Oid> {
        // SAFETY: both names are valid C strings, and the calls only look them up in the catalogs.
        let oid = unsafe {
            let schema = pg_sys::get_namespace_oid(self.0.as_ptr(), true);
            pg_sys::get_relname_relid(self.1.as_ptr(), schema)
        };
        (oid != Oid::INVALID).then_some(oid)
    }

    pub(super) fn oid(self) -> Oid {
        self.oid_if_any().unwrap_or_else(|| damaged(&format!("{:?} is missing", self.1)))
    }

    pub fn exists(self) -> bool {
        self.oid_if_any().is_some()
    }

    /// Locks the table, backing off first if that needs a wait. Returns the OID that the name has
    /// once the lock is held, or `None` if no relation has the name.
    fn lock(self, mode: u32) -> Option<Oid> {
        loop {
            let oid = self.oid_if_any()?;
            let lock = Lock::relation(oid, mode);
            if lock.try_take() {
                return Some(oid);
            }
            lock::back_off();
            lock.take();
            if self.oid_if_any() == Some(oid) {
                return Some(oid);
            }
            lock.release();
        }
    }

    /// Opens a relation of any kind, which stays locked only while it is open. Returns `None` if no
    /// relation has the name.
    pub(super) fn open_if_any(self) -> Option<OpenRelation> {
        let mode = pg_sys::AccessShareLock;
        self.lock(mode).map(|oid| OpenRelation::locked(oid, mode))
    }

    pub(super) fn open(self) -> OpenRelation {
        self.require_table(self.open_if_any())
    }

    /// Opens the table, or returns `None` if that would mean waiting for its lock.
    pub(super) fn open_if_free(self) -> Option<OpenRelation> {
        let oid = self.oid();
        let mode = pg_sys::AccessShareLock;
        Lock::relation(oid, mode)
            .try_take()
            .then(|| self.require_table(Some(OpenRelation::locked(oid, mode))))
    }

    /// Opens the table with a writer's lock, which is kept after the table is closed.
    pub(super) fn open_for_writing(self) -> OpenRelation {
        let oid = self.lock(pg_sys::RowExclusiveLock);
        oid.inspect(|oid| Lock::relation(*oid, pg_sys::RowExclusiveLock).keep());
        self.require_table(oid.map(|oid| OpenRelation::locked(oid, pg_sys::NoLock)))
    }

    /// Returns the open relation, or raises an error if it is missing or is not an ordinary table.
    fn require_table(self, open: Option<OpenRelation>) -> OpenRelation {
        open.filter(|open| open.kind == pg_sys::RELKIND_RELATION)
            .unwrap_or_else(|| damaged(&format!("{:?} is missing, or is no table", self.1)))
    }

    /// Takes a writer's lock on the table. Call it before a statement reads the table, because a
    /// transaction that reads first and writes later can deadlock with `REINDEX`.
    pub fn lock_for_writing(self) {
        self.open_for_writing();
    }

    pub fn try_lock_for_writing(self) -> bool {
        Lock::relation(self.oid(), pg_sys::RowExclusiveLock).try_take()
    }

    /// Returns whether the table has an enabled trigger of that name.
    pub fn has_trigger(self, name: &CStr) -> bool {
        self.open().any_trigger(|trigger_name, _| trigger_name == name)
    }

    /// Returns whether the table has a deferrable trigger, which could refuse a change as late as
    /// the commit.
    pub fn has_deferrable_trigger(self) -> bool {
        self.open().any_trigger(|_, trigger| trigger.tgdeferrable)
    }
}

/// An open table or index, which is closed when this value is dropped.
pub(super) struct OpenRelation {
    pub(super) relation: pg_sys::Relation,
    pub(super) oid: Oid,
    pub(super) kind: u8,
    pub(super) owner: Oid,
    pub(super) layout: RowLayout,
    /// The mode of the lock to release on closing. `NoLock` releases none.
    mode: u32,
}

impl OpenRelation {
    /// Opens a relation that the caller has already locked.
    pub(super) fn locked(oid: Oid, mode: u32) -> Self {
        // SAFETY: `relation_open` returns an open relation, or raises an error.
        unsafe {
            let relation = pg_sys::relation_open(oid, pg_sys::NoLock as i32);
            let class = (*relation).rd_rel;
            let layout = RowLayout((*relation).rd_att);
            let [kind] = (*class).relkind.to_ne_bytes();
            Self { relation, oid, kind, owner: (*class).relowner, layout, mode }
        }
    }

    /// Returns whether any enabled trigger passes `test`, which gets the trigger's name and the
    /// trigger. `test` must not call Postgres.
    pub(super) fn any_trigger(&self, test: impl Fn(&CStr, &pg_sys::Trigger) -> bool) -> bool {
        // SAFETY: the relation is open, and its trigger description has `numtriggers` triggers,
        // each with a name.
        unsafe {
            let Some(description) = (*self.relation).trigdesc.as_ref() else { return false };
            std::slice::from_raw_parts(description.triggers, description.numtriggers as usize)
                .iter()
                .any(|trigger| {
                    trigger.tgenabled.to_ne_bytes() != [pg_sys::TRIGGER_DISABLED]
                        && test(CStr::from_ptr(trigger.tgname), trigger)
                })
        }
    }
}

impl Drop for OpenRelation {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            // SAFETY: the relation was opened in `locked`, and is closed only here.
            unsafe { pg_sys::relation_close(self.relation, self.mode as i32) }
        }
    }
}
