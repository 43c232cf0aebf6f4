//! The rows that `recentSignups` counts: one for each admitted sign-up and each key that a rule
//! uses.
//!
//! These rows are derived from the log. Code that changes what a log row counts for must set that
//! row's `revised_at`.

use std::collections::BTreeSet;

use base64::Engine;
use base64::prelude::BASE64_STANDARD_NO_PAD as BASE64;
use gate_core::signup::{Attempt, CountKey, Source};
use gate_core::time::Time;

use super::{attempts, hash_keys, ranges, settings};
use crate::pg::sys::{Row, Table, above, backend, columns, is, spi, values};

const COUNTS: Table = Table::COUNTS;

/// Returns the stored form of a hashed key. The `#` tells it from a plain key.
fn hashed(hash: &[u8]) -> String {
    format!("#{}", BASE64.encode(hash))
}

/// Returns the text that an attempt is counted under, for that key.
pub fn value_for(key: &CountKey, attempt: &Attempt<'_>) -> Option<String> {
    key.value(attempt, ranges::asn, settings::device_key)
}

/// Whether the key `device` is read from a log row's metadata, and not from its signals.
fn is_device_in_metadata() -> bool {
    settings::device_key().source() == Source::Metadata
}

pub fn add(key: &str, decided_at: Time, decision_id: i64) {
    COUNTS.append(&columns![c"key": key, c"decided_at": decided_at, c"decision_id": decision_id]);
}

/// Counts a deleted user's log row under keyed hashes. It adds the hash of each key that the row is
/// counted under now, and of each fixed key that a later rule could use.
pub fn add_hashed(row: Row<'_>) {
    let attempt = attempts::read(row);
    let at = row.get(c"decided_at");
    let id = row.get(c"id");
    let tests = [is(c"decided_at", at), is(c"decision_id", id)];
    let counted_keys =
        COUNTS
            .index(c"signup_counts_by_decision")
            .first(usize::MAX, tests, |count| count.get(c"key"));
    let keys: BTreeSet<String> = CountKey::FIXED
        .iter()
        .filter_map(|key| value_for(key, &attempt))
        .chain(counted_keys)
        .collect();
    keys.iter().for_each(|key| add(&hashed(&hash_keys::to_store(key)), at, id));
}

/// Adds the missing counts for the log rows whose time in `column` is between `from` and `to`.
///
/// The `not exists` test avoids waiting for a transaction that is deleting a count, because that
/// transaction may itself be waiting for the `COUNTING` barrier.
pub fn fill(keys: &BTreeSet<CountKey>, column: &str, [from, to]: [Time; 2]) {
    let names: Vec<String> = keys.iter().map(|key| key.name().to_owned()).collect();
    let sql = format!(
        "insert into gate_internal.signup_counts
         select key, decided_at, id
         from only gate_internal.decision_log as log,
             unnest($1) as name,
             gate_internal.count_key(
                 name, email, ip, phone, case when name = 'device' and $4 then user_metadata else signals end
             ) as made (key)
         where {column} between $2 and $3
             and is_counted
             and key is not null
             and not exists (
                 select from only gate_internal.signup_counts as counts
                 where (counts.key, counts.decided_at, decision_id) = (made.key, log.decided_at, id)
                 offset 0)
         on conflict do nothing"
    );
    if !names.is_empty() {
        spi::execute(&sql, values![&*names, from, to, is_device_in_metadata()]);
    }
}

/// Deletes the counts that no longer apply to the log rows revised between `from` and `to`. Counts
/// under hashed keys stay.
pub fn prune([from, to]: [Time; 2]) {
    spi::execute(
        "delete from only gate_internal.signup_counts as counts
         using only gate_internal.decision_log as log
         where revised_at between $1 and $2
             and (counts.decided_at, decision_id) = (log.decided_at, id)
             and case
                 when key like '#%' then false
                 else not is_counted
                     or key is distinct from gate_internal.count_key(
                         split_part(key, ' ', 1), email, ip, phone,
                         case when key like 'device %' and $3 then user_metadata else signals end)
             end",
        values![from, to, is_device_in_metadata()],
    );
}

/// Deletes the counts under the key `device`, as the devices' ids are now somewhere else.
pub fn forget_devices() {
    let sql =
        "delete from only gate_internal.signup_counts where key >= 'device ' and key < 'device!'";
    spi::execute(sql, &[]);
}

/// Counts the sign-ups with this key in the last `seconds`, and stops once it reaches `enough`.
/// `excluded_ids` are the log ids of the person's own attempts, which do not count against them.
/// Unless the count `is_binding`, reading it cannot cause a serialization failure.
pub fn recent(
    key: &str,
    seconds: i64,
    enough: i64,
    excluded_ids: &[i64],
    with_deleted_users: bool,
    is_binding: bool,
) -> i64 {
    let since = backend::now().plus(-seconds);
    let hashes = with_deleted_users.then(|| hash_keys::to_look_for(|| [key.to_owned()]));
    let hashes: Vec<String> = hashes.iter().flatten().map(|hash| hashed(hash)).collect();
    let index = COUNTS.index(c"signup_counts_pkey");
    let mut count = 0;
    for key in hashes.iter().map(String::as_str).chain([key]) {
        let tests = [is(c"key", key), above(c"decided_at", since)];
        let visit = |row: Row<'_>| {
            count += i64::from(
                excluded_ids.is_empty() || !excluded_ids.contains(&row.get(c"decision_id")),
            );
            (count >= enough).then_some(())
        };
        match is_binding {
            true => index.find(tests, visit),
            false => index.find_without_predicate_locks(tests, visit),
        };
    }
    count
}
