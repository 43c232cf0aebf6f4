//! The SQL functions that find waves, announce them, and count attempts by value.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use gate_core::condition::{Condition, Scope};
use gate_core::json::Document;
use gate_core::problem::{Problem, excerpt};
use gate_core::time::Time;
use gate_core::waves::{self, Dimension, Wave};
use pgrx::datum::Interval;
use pgrx::iter::{SetOfIterator, TableIterator};
use pgrx::{name, pg_extern};
use serde_json::json;

use super::backtest::start_of;
use super::json;
use super::rules::reviewed;
use crate::pg::past::LogHistory;
use crate::pg::replay::{PastFacts, Replay, Source, Visitor};
use crate::pg::report::{OrRaise, raise, required, warn};
use crate::pg::store::{events, rules, settings};
use crate::pg::sys::{JsonbBuf, JsonbRef, Sorter, backend, spi, values};

/// Warns where finding no wave would mean only that the log lacks the sign-ups.
fn warn_of_gaps(since: Time, now: Time) {
    let settings = settings::current();
    let sql =
        "select max(decided_at) as newest from only gate_internal.decision_log where is_counted";
    let newest = spi::rows(sql, values![], |row| row.optional::<Time>(c"newest")).pop().flatten();
    if !settings.log_decisions {
        warn(Problem::invalid("log_decisions is off, so recent attempts are not on record"));
    }
    match newest {
        None => warn(
            Problem::invalid("there is nothing to search, as no sign-up is on record")
                .hint("Give it your users with signup-gate import-history."),
        ),
        Some(newest) if newest < since => warn(
            Problem::invalid(format!(
                "the newest sign-up on record is of {}",
                newest.to_utc().date_naive()
            ))
            .hint("Look further back, or import a newer export."),
        ),
        Some(_) => {}
    }
    // A span that is as long as the retention starts a moment before it.
    if since < now.plus(-settings.retention_seconds - 86_400) {
        warn(
            Problem::invalid(
                "log_retention is shorter than this span, so older sign-ups are not searched",
            )
            .hint(
                "Run gate.configure('log_retention', '1 year'), and then import your users again.",
            ),
        );
    }
}

/// Returns each wave as JSON. With `for_watch`, the rules that `gate.watch()` made are ignored, and each
/// wave lists its members.
#[pg_extern(sql = false)]
fn find_waves(
    since: Option<Interval>,
    for_watch: Option<bool>,
) -> SetOfIterator<'static, JsonbBuf> {
    let since = start_of(since);
    let now = backend::now();
    let for_watch = for_watch == Some(true);
    if !for_watch {
        warn_of_gaps(since, now);
    }
    let waves = waves::find(&LogHistory::new(since, now, for_watch), since, now);
    SetOfIterator::new(waves.into_iter().map(move |wave| to_json(wave, for_watch)))
}

fn to_json(wave: Wave, with_members: bool) -> JsonbBuf {
    let round = |number: f64, steps: f64| (number * steps).round() / steps;
    let share = |share: Option<f64>| share.map(|share| round(share, 1e3));
    let today = rules::current();
    let allowing = today.policy.rules.iter().find(|rule| Some(rule.stored.id) == wave.allowed_by);
    let cure = allowing.map(|rule| {
        format!(
            " Your allow rule \"{}\" lets most of them in, so a rule stops those only if it comes before that one.",
            excerpt(&rule.stored.name)
        )
    });
    JsonbBuf::from(json!({
        "condition": wave.condition,
        "summary": format!("{}{}", wave.summary, cure.unwrap_or_default()),
        "started_at": wave.started_at.to_rfc3339(),
        "signups": wave.signups,
        "expected": round(wave.expected, 10.0),
        "verified_share": share(wave.assessment.verified_share),
        "usual_verified_share": share(wave.assessment.usual_verified_share),
        "collateral": round(wave.assessment.collateral_bound(), 1e6),
        "verdict": wave.verdict(),
        "last_at": wave.last_at.to_rfc3339(),
        "deserves_rule": wave.deserves_rule(),
        "deserves_rejection": wave.deserves_rejection(),
        "catches_people": wave.catches_people,
        "members": if with_members { wave.members } else { Vec::new() },
        "personal_texts": wave.personal_texts,
    }))
}

/// Returns conditions for the users with those ids, in the form of waves. `ids` is the text of an array.
#[pg_extern(sql = false)]
fn find_similar(ids: &str) -> SetOfIterator<'static, JsonbBuf> {
    let sql = "
        select id, decided_at
        from only gate_internal.decision_log
        where user_id = any ($1::uuid[]) and is_counted
        order by decided_at";
    let attempts =
        spi::rows(sql, values![ids], |row| (row.get::<i64>(c"id"), row.get::<Time>(c"decided_at")));
    let (examples, times): (Vec<i64>, Vec<Time>) = attempts.into_iter().unzip();
    let now = backend::now();
    let since = times.first().copied().unwrap_or(now);
    let history = LogHistory::new(since, now, false).with_examples(examples.clone());
    let waves = waves::find_similar(&history, &examples, since, now);
    SetOfIterator::new(waves.into_iter().map(|wave| to_json(wave, false)))
}

/// Sends the `wave.found` event.
#[pg_extern(sql = false)]
fn send_wave(data: JsonbRef<'_>) {
    events::send("wave.found", None, Some(&Document::copy_of(json(Some(data)))));
}

/// A `ValueReader` is the visitor that gives each matching attempt's value in one dimension.
struct ValueReader {
    dimension: Dimension,
    condition: Condition,
}

impl Visitor for ValueReader {
    /// The value, and whether the attempt was rejected and whether it was verified.
    type Output = (String, [bool; 2]);

    fn visit(&mut self, scope: &Scope<'_>, facts: &PastFacts<'_>) -> Option<Self::Output> {
        let value =
            waves::matches(&self.condition, scope).then(|| self.dimension.value(scope))??;
        let is_rejected = facts.row.get::<&str>(c"outcome") == "reject";
        let is_verified = facts.row.optional::<Time>(c"verified_at").is_some();
        Some((value, [is_rejected, is_verified]))
    }

    fn finish(&self) {}
}

/// Groups the attempts by value, by sorting them. Gives each value with its numbers of attempts,
/// rejected attempts and verified attempts.
fn grouped(attempts: Replay<ValueReader>) -> impl Iterator<Item = (String, i64, i64, i64)> {
    let mut sorter = Sorter::new();
    for (value, flags) in attempts {
        // No value has a NUL, so the records of one value sort next to each other.
        sorter.push(&[value.as_bytes(), &[0], &flags.map(u8::from)].concat());
    }
    let read = |record: Vec<u8>| {
        let (value, [_, is_rejected, is_verified]) = record.split_last_chunk()?;
        Some((
            String::from_utf8_lossy(value).into_owned(),
            i64::from(*is_rejected),
            i64::from(*is_verified),
        ))
    };
    let mut records = sorter.into_sorted().filter_map(read).peekable();
    std::iter::from_fn(move || {
        let (value, mut rejected, mut verified) = records.next()?;
        let mut signups = 1;
        while let Some((_, is_rejected, is_verified)) = records.next_if(|next| next.0 == value) {
            signups += 1;
            rejected += is_rejected;
            verified += is_verified;
        }
        backend::check_interrupts();
        Some((value, signups, rejected, verified))
    })
}

/// Returns the most frequent values of a variable among the attempts that match a condition.
#[pg_extern(sql = false)]
#[allow(clippy::type_complexity, reason = "pgrx needs the columns spelled out")]
fn top_values(
    variable: Option<&str>,
    since: Option<Interval>,
    source: Option<&str>,
    limit: Option<i32>,
) -> TableIterator<
    'static,
    (name!(value, String), name!(signups, i64), name!(rejected, i64), name!(verified, i64)),
> {
    let Some(limit @ 1..=10_000) = limit else {
        raise(Problem::invalid("max must be from 1 to 10000").hint("Leave it out for 10."))
    };
    let dimension = Dimension::parse(required(variable, "variable")).or_raise();
    let condition = reviewed(source);
    let rates = condition.counts().collect();
    let attempts =
        Replay::new(Source::Outcomes, start_of(since), rates, ValueReader { dimension, condition });
    // The most frequent value comes first, and ties are ordered by value.
    let mut top = BTreeSet::new();
    for (value, signups, rejected, verified) in grouped(attempts) {
        top.insert((Reverse(signups), value, rejected, verified));
        if top.len() > limit as usize {
            top.pop_last();
        }
    }
    let row = |(Reverse(signups), value, rejected, verified)| (value, signups, rejected, verified);
    TableIterator::new(top.into_iter().map(row))
}
