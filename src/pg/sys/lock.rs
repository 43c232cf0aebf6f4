//! Locks on names, held until the transaction ends.

use std::cell::Cell;

use aws_lc_rs::digest::{SHA256, digest};
use pgrx::pg_sys::{self, LockAcquireResult};

/// `pg_advisory_lock` uses 1 and 2 here, so no SQL caller can take or block these locks.
const LOCK_SPACE: u16 = 0x5347;
/// The server's lock table is small, so a bulk transaction switches to one lock per group.
const MEMBERS_PER_TRANSACTION: u32 = 256;

thread_local! {
    /// When the transaction started, and how many members it has locked.
    static HELD: Cell<(i64, u32)> = const { Cell::new((0, 0)) };
}

fn acquire(name: &str, mode: u32, wait: bool) -> LockAcquireResult::Type {
    let hash = digest(&SHA256, name.as_bytes());
    let word =
        |index: usize| hash.as_ref().as_chunks().0.get(index).map_or(0, |w| u32::from_le_bytes(*w));
    // SAFETY: the database's id is set once connected, and the tag is a valid advisory one.
    unsafe {
        let tag = pg_sys::LOCKTAG {
            locktag_field1: pg_sys::MyDatabaseId.to_u32(),
            locktag_field2: word(0),
            locktag_field3: word(1),
            locktag_field4: LOCK_SPACE,
            locktag_type: pg_sys::LockTagType::LOCKTAG_ADVISORY as u8,
            locktag_lockmethodid: pg_sys::USER_LOCKMETHOD as u8,
        };
        pg_sys::LockAcquire(&raw const tag, mode as i32, false, !wait)
    }
}

pub fn exclusive(name: &str) {
    acquire(name, pg_sys::ExclusiveLock, true);
}

pub fn try_exclusive(name: &str) -> bool {
    acquire(name, pg_sys::ExclusiveLock, false) != LockAcquireResult::LOCKACQUIRE_NOT_AVAIL
}

/// Waits for others on the same member of the group, and for nobody else but a bulk transaction.
pub fn member(group: &str, name: &str) {
    // SAFETY: reads a variable.
    let transaction = unsafe { pg_sys::GetCurrentTransactionStartTimestamp() };
    let held = Some(HELD.get()).filter(|held| held.0 == transaction).map_or(0, |held| held.1);
    if held >= MEMBERS_PER_TRANSACTION {
        return exclusive(group);
    }
    // The member first: whoever waits for it then holds nothing that its holder could need.
    if acquire(name, pg_sys::ExclusiveLock, true) == LockAcquireResult::LOCKACQUIRE_OK {
        HELD.set((transaction, held + 1));
    }
    acquire(group, pg_sys::ShareLock, true);
}
