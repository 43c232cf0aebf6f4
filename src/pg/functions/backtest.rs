//! Backtests a rule: checks each logged attempt against today's rules, with and without the rule under
//! test, and lists the attempts whose outcome would change.

use std::rc::Rc;

use gate_core::condition::{Fault, MatchResult, Scope};
use gate_core::policy::{Action, Evaluation, Mode, Origin, Policy, Rule, StoredRule};
use gate_core::problem::{Code, Problem, excerpt};
use gate_core::signup::{Attempt, CountKey, network};
use gate_core::time::Time;
use pgrx::datum::{Interval, TimestampWithTimeZone};
use pgrx::iter::TableIterator;
use pgrx::{name, pg_extern};

use super::json;
use super::rules::reviewed;
use crate::pg::replay::{Approximations, PastFacts, Replay, Source, Visitor};
use crate::pg::report::{OrRaise, raise, required, warn};
use crate::pg::store::counts;
use crate::pg::store::rules::{self, Configuration};
use crate::pg::store::settings;
use crate::pg::sys::{Inet, JsonbRef, backend};

/// The furthest that `since` may reach back, so that a huge interval cannot overflow a time.
const CENTURY_SECONDS: i64 = 36_500 * 86_400;

/// A `ChangedAttempt` is one row of a backtest: the attempt's time and email, its outcome under today's
/// rules, its outcome with the rule under test, and a note on anything that makes the row uncertain.
type ChangedAttempt =
    (Option<TimestampWithTimeZone>, Option<String>, &'static str, &'static str, Option<String>);

/// A `Backtest` is the visitor that compares each attempt's outcome with and without the rule under test.
struct Backtest {
    today: Rc<Configuration>,
    /// Today's rules, with the rule under test added or put in place of `replaced`.
    with_rule: Policy,
    /// The rule under test.
    rule: Rc<Rule>,
    /// The stored rule that the rule under test replaces, if an edit is being tested.
    replaced: Option<Rc<Rule>>,
    /// How many attempts have an unknown outcome, because a part of them is not on record.
    unknown: u64,
    /// How many attempts were replayed with facts that may have changed since.
    approximated: u64,
    /// How many attempts the rule under test fails on, with the first cause.
    failures: Option<(u64, Fault)>,
}

impl Visitor for Backtest {
    type Output = ChangedAttempt;

    fn visit(&mut self, scope: &Scope<'_>, facts: &PastFacts<'_>) -> Option<ChangedAttempt> {
        // If no version of the rule matches or fails, the outcome cannot change, so both evaluations are
        // skipped.
        let result_of = |rule: &Rule| {
            let condition = rule.condition.as_ref();
            condition.map_or(Ok(MatchResult::NotMatched), |condition| condition.evaluate(scope))
        };
        let result = result_of(&self.rule);
        let is_unaffected = result == Ok(MatchResult::NotMatched)
            && self.replaced.iter().all(|rule| result_of(rule) == Ok(MatchResult::NotMatched));
        if let Some(fault) = result.err().filter(|fault| *fault != Fault::Unknown) {
            self.failures.get_or_insert((0, fault)).0 += 1;
        }
        let evaluations = (!is_unaffected && !facts.is_let_in())
            .then(|| (self.today.policy.evaluate(scope), self.with_rule.evaluate(scope)));
        let approximations = facts.approximations.get();
        self.approximated += u64::from(approximations != Approximations::default());
        let (was, now) = evaluations?;
        let outcome = |evaluation: &Evaluation<'_>| {
            if evaluation.is_uncertain() { "unknown" } else { evaluation.outcome.name() }
        };
        let is_reached = now
            .triggered
            .iter()
            .chain(now.errors.iter().map(|error| &error.0))
            .any(|rule| rule.id == self.rule.stored.id);
        let is_unknown = is_reached
            && self.rule.stored.action != Action::Log
            && (was.is_uncertain() || now.is_uncertain());
        self.unknown += u64::from(is_unknown);
        if !is_unknown && was.outcome == now.outcome {
            return None;
        }
        let notes = [
            (is_unknown && !scope.attempt.known.metadata, "its metadata was too large to store"),
            (is_unknown && !scope.attempt.known.signals, "its signals were too large to store"),
            (approximations.list, "a list has changed since"),
            (approximations.countries, "the country table has changed since"),
            (approximations.networks, "the table of networks has changed since"),
            (approximations.ages, "domains' ages are by today's users"),
            (approximations.users, "duplicates are among today's users"),
        ];
        let notes: Vec<&str> =
            notes.into_iter().filter_map(|(applies, note)| applies.then_some(note)).collect();
        let note = (!notes.is_empty()).then(|| notes.join("; "));
        Some((facts.timestamp(), facts.email(), outcome(&was), outcome(&now), note))
    }

    fn finish(&self) {
        if let Some((count, fault)) = &self.failures {
            warn(
                Problem::invalid(format!("attempts that the condition fails on: {count}"))
                    .detail(format!("The first cause: {fault}."))
                    .hint("The setting on_rule_error decides what a failure does."),
            );
        }
        if self.unknown > 0 {
            warn(
                Problem::invalid(format!(
                    "attempts whose metadata was too large to store: {}",
                    self.unknown
                ))
                .detail("Their outcome is given as \"unknown\"."),
            );
        }
        if self.approximated > 0 {
            let what = "attempts replayed with lists, countries or users that may have changed";
            let detail =
                "Today's were used. The note column marks the changed attempts among them.";
            warn(Problem::invalid(format!("{what} since: {}", self.approximated)).detail(detail));
        }
    }
}

#[pg_extern(sql = false)]
#[allow(clippy::type_complexity, reason = "pgrx needs the columns spelled out")]
fn backtest(
    source: Option<&str>,
    action: Option<&str>,
    priority: Option<i32>,
    since: Option<Interval>,
) -> TableIterator<
    'static,
    (
        name!(decided_at, Option<TimestampWithTimeZone>),
        name!(email, Option<String>),
        name!(outcome_was, &'static str),
        name!(outcome_now, &'static str),
        name!(note, Option<String>),
    ),
> {
    TableIterator::new(replay(None, source, action, priority, since))
}

#[pg_extern(sql = false)]
#[allow(clippy::type_complexity, reason = "pgrx needs the columns spelled out")]
fn backtest_edit(
    rule_name: Option<&str>,
    source: Option<&str>,
    action: Option<&str>,
    since: Option<Interval>,
) -> TableIterator<
    'static,
    (
        name!(decided_at, Option<TimestampWithTimeZone>),
        name!(email, Option<String>),
        name!(outcome_was, &'static str),
        name!(outcome_now, &'static str),
        name!(note, Option<String>),
    ),
> {
    TableIterator::new(replay(Some(required(rule_name, "rule_name")), source, action, None, since))
}

/// Returns the time that lies `since` before now. Raises an error if `since` is null or negative.
pub(super) fn start_of(since: Option<Interval>) -> Time {
    let since = settings::seconds(required(since, "since"));
    if since < 0 {
        raise(
            Problem::invalid("since must not be negative")
                .hint("It counts back from now: '7 days'."),
        );
    }
    backend::now().plus(-since.min(CENTURY_SECONDS))
}

/// Starts a backtest. If an edit is being tested, `edited` names the stored rule that is replaced.
fn replay(
    edited: Option<&str>,
    source: Option<&str>,
    action: Option<&str>,
    priority: Option<i32>,
    since: Option<Interval>,
) -> Replay<Backtest> {
    let since = start_of(since);
    let today = rules::current();
    let replaced = edited.map(|name| {
        let unknown = || {
            Problem::new(Code::NotFound, format!("rule \"{}\" does not exist", excerpt(name)))
                .hint("See gate.rules.")
        };
        today
            .policy
            .rules
            .iter()
            .find(|rule| rule.stored.name == name)
            .cloned()
            .ok_or_else(unknown)
            .or_raise()
    });
    let trial = StoredRule::trial(Action::parse(required(action, "action")).or_raise());
    let stored = StoredRule {
        id: replaced.as_ref().map_or(trial.id, |replaced| replaced.stored.id),
        // A built-in rule stays one when it is edited, and a wave's rule becomes the admin's.
        origin: match replaced.as_ref().map(|replaced| replaced.stored.origin) {
            Some(Origin::BuiltIn) => Origin::BuiltIn,
            _ => Origin::Admin,
        },
        ..trial
    };
    let rule = Rc::new(Rule { stored, condition: Some(reviewed(source)) });
    if !today.settings.log_decisions {
        warn(Problem::invalid("log_decisions is off, so recent attempts are not on record"));
    }
    let with_rule = match replaced {
        Some(_) => today.policy.with_changed(&rule),
        None => today.policy.with_rule(Rc::clone(&rule), priority),
    };
    let counts = &with_rule.counts(Mode::Live) | &today.policy.counts(Mode::Live);
    let backtest =
        Backtest { today, with_rule, rule, replaced, unknown: 0, approximated: 0, failures: None };
    Replay::new(Source::Backtested, since, counts, backtest)
}

/// A `Sampler` is the visitor that gives today's outcome for one attempt in every so many.
struct Sampler {
    today: Rc<Configuration>,
    one_in: i64,
}

impl Visitor for Sampler {
    type Output = (i64, &'static str);

    fn visit(&mut self, scope: &Scope<'_>, facts: &PastFacts<'_>) -> Option<Self::Output> {
        let id: i64 = facts.row.get(c"id");
        // A multiplicative hash, so that a regular pattern in the traffic does not decide the sample.
        let is_sampled =
            (id.wrapping_mul(0x2545_f491_4f6c_dd1d) >> 32).rem_euclid(self.one_in) == 0;
        is_sampled.then(|| (id, self.today.policy.evaluate(scope).outcome.name()))
    }

    fn finish(&self) {}
}

#[pg_extern(sql = false)]
fn replay_outcomes(
    since: Option<Interval>,
    one_in: Option<i32>,
) -> TableIterator<'static, (name!(id, i64), name!(outcome, &'static str))> {
    let Some(one_in @ 1..) = one_in else {
        raise(Problem::invalid("one_in must be 1 or more").hint("Leave it out for every attempt."));
    };
    let today = rules::current();
    let counts = today.policy.counts(Mode::Live);
    let sampler = Sampler { today, one_in: one_in.into() };
    TableIterator::new(Replay::new(Source::Decisions, start_of(since), counts, sampler))
}

/// Returns the value that `recentSignups` counts an attempt under. It fills the table of counts. `map` is
/// the attempt's signals or its metadata, whichever the key reads.
#[pg_extern(sql = false)]
fn count_key(
    key: Option<&str>,
    email: Option<&str>,
    ip: Option<Inet>,
    phone: Option<&str>,
    map: Option<JsonbRef<'_>>,
) -> Option<String> {
    let map = json(map).as_object().unwrap_or_default();
    let attempt = Attempt {
        email: email.unwrap_or_default().to_owned(),
        ip: ip.and_then(|ip| ip.0).map(network::canonical),
        phone: phone.unwrap_or_default().to_owned(),
        signals: map,
        user_metadata: map,
        ..Attempt::default()
    };
    counts::value_for(&CountKey::parse(required(key, "key")).or_raise(), &attempt)
}
