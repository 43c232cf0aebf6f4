//! Deletes old decisions a few at a time, at the start of a sign-up.

use std::cell::Cell;

use super::log::LOG;
use crate::pg::sys::{Snapshot, Test, Time, Value, backend, lock, spi};

/// More than the sign-ups between two looks, so that deleting keeps ahead of logging.
const ROWS_PER_STEP: i64 = 100;
const CALLS_BETWEEN_LOOKS: u32 = 32;

#[derive(Clone, Copy)]
struct Progress {
    calls_until_look: u32,
    /// Looking on from here skips the dead rows that vacuum has yet to remove.
    deleted_before: Time,
    start_over_at: Time,
}

thread_local! {
    static PROGRESS: Cell<Progress> = const {
        Cell::new(Progress { calls_until_look: 0, deleted_before: Time::EARLIEST, start_over_at: Time::EARLIEST })
    };
}

pub fn step(retention_seconds: i64) {
    let (mut progress, now) = (PROGRESS.get(), backend::now());
    if now >= progress.start_over_at {
        progress = Progress {
            calls_until_look: 0,
            deleted_before: Time::EARLIEST,
            start_over_at: now.plus(1),
        };
    }
    if progress.calls_until_look > 0 {
        progress.calls_until_look -= 1;
    } else if let Some(oldest) =
        delete_oldest(progress.deleted_before, now.plus(-retention_seconds))
    {
        progress.deleted_before = Time(oldest.0.saturating_sub(1));
    } else {
        progress.calls_until_look = CALLS_BETWEEN_LOOKS;
    }
    PROGRESS.set(progress);
}

/// The time of the oldest row, if any was deleted. It never waits for another transaction.
fn delete_oldest(after: Time, cutoff: Time) -> Option<Time> {
    if !backend::can_write() {
        return None;
    }
    let tests = [(c"decided_at", Test::Above, Value::Time(after))];
    let oldest = LOG
        .index(c"decision_log_pkey")
        .find(&Snapshot::latest(), tests, |row| Some(row.get(c"decided_at")));
    // One deleter at a time: under repeatable read, two would fail each other.
    let oldest = oldest.filter(|oldest| *oldest < cutoff && lock::try_exclusive("retention"))?;
    let deleted = spi::execute(
        c"with gone as (
              delete from gate_internal.decision_log
              where ctid = any (array(
                  select ctid from gate_internal.decision_log
                  where decided_at >= $1 and decided_at < $2
                  order by decided_at limit $3 for update skip locked))
              returning id
          ), uncounted as (
              delete from gate_internal.signup_counts where decision_id = any (array(select id from gone))
          )
          select from gone",
        &[Value::Time(oldest), Value::Time(cutoff), Value::BigInt(ROWS_PER_STEP)],
    );
    (deleted > 0).then_some(oldest)
}
