//! What `recentSignups` counts: a row for each admitted sign-up and each key that a rule uses.

use crate::pg::sys::{Snapshot, Table, Test, Time, Value, backend};

const COUNTS: Table = Table(c"gate_internal", c"signup_counts");

pub fn add(key: &str, decided_at: Time, decision_id: i64) {
    COUNTS.insert(&[
        (c"key", Some(Value::Text(key))),
        (c"decided_at", Some(Value::Time(decided_at))),
        (c"decision_id", Some(Value::BigInt(decision_id))),
    ]);
}

/// `own` is the user's own sign-up, which does not count against them.
pub fn recent(key: &str, seconds: i64, own: Option<i64>) -> i64 {
    let since = backend::now().plus(-seconds);
    let tests = [
        (c"key", Test::Equals, Value::Text(key)),
        (c"decided_at", Test::Above, Value::Time(since)),
    ];
    let mut count = 0;
    COUNTS.index(c"signup_counts_pkey").find(&Snapshot::latest(), tests, |row| {
        count += i64::from(own.is_none_or(|own| own != row.get::<i64>(c"decision_id")));
        None::<()>
    });
    count
}
