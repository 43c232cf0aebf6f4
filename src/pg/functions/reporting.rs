//! The parts of the report that need the rules' engine.

use std::rc::Rc;

use gate_core::condition::{Condition, Scope, Variable};
use gate_core::policy::{Action, Excused, Mode, Outcome};
use gate_core::signup::{CountKey, providers};
use gate_core::time::Time;
use pgrx::datum::Interval;
use pgrx::iter::TableIterator;
use pgrx::{name, pg_extern};

use super::backtest::start_of;
use super::pg_uuid;
use crate::pg::replay::{PastFacts, Replay, Source, Visitor};
use crate::pg::store::lists;
use crate::pg::store::rules::{self, Configuration};
use crate::pg::sys::backend;

/// A rule's id, the user of an attempt that it would have decided, and whether an import says that they
/// verified.
type Credit = (i64, Option<pgrx::Uuid>, bool);

/// The visitor that finds what today's rules would have decided, if every shadow rule were live.
struct Supposition(Rc<Configuration>);

impl Visitor for Supposition {
    type Output = Vec<Credit>;

    fn visit(&mut self, scope: &Scope<'_>, facts: &PastFacts<'_>) -> Option<Vec<Credit>> {
        let row = facts.row;
        let evaluation = self.0.policy.evaluate_in(Mode::WithShadow, Excused::NOTHING, scope);
        let logged_outcome: &str = row.get(c"outcome");
        // What a rule really decided is counted from the log.
        let is_new = row.optional::<i64>(c"rule_id").is_none_or(|logged| {
            logged_outcome != evaluation.outcome.name()
                && evaluation.rule().is_some_and(|rule| rule.id != logged)
        });
        let is_credited = is_new && !evaluation.is_uncertain() && !facts.is_let_in();
        let deciding = evaluation.rule().filter(|_| is_credited);
        let logging =
            evaluation.triggered.iter().copied().filter(|rule| rule.action == Action::Log);
        let credits: Vec<Credit> = (deciding.into_iter().chain(logging))
            .map(|rule| {
                let user =
                    row.optional(c"user_id").filter(|_| logged_outcome != Outcome::Reject.name());
                (rule.id, user.map(pg_uuid), row.optional::<Time>(c"verified_at").is_some())
            })
            .collect();
        (!credits.is_empty()).then_some(credits)
    }

    fn finish(&self) {}
}

/// Returns a row for each logged sign-up that a rule would have decided, and did not.
#[pg_extern(sql = false)]
#[allow(clippy::type_complexity, reason = "pgrx needs the columns spelled out")]
fn supposed_decisions(
    since: Option<Interval>,
) -> TableIterator<
    'static,
    (name!(rule_id, i64), name!(user_id, Option<pgrx::Uuid>), name!(has_verified, bool)),
> {
    let since = start_of(since);
    let today = rules::current();
    let counts = today.policy.counts(Mode::WithShadow);
    let has_rules = today.policy.rules.iter().any(|rule| rule.condition.is_some());
    let replay =
        has_rules.then(|| Replay::new(Source::Verdicts, since, counts, Supposition(today)));
    TableIterator::new(replay.into_iter().flatten().flatten())
}

#[pg_extern(sql = false)]
fn is_disposable(domain: &str) -> bool {
    providers::is_disposable(domain, |list| lists::find(list, domain, backend::now).is_some())
}

#[pg_extern(sql = false)]
fn disposable_providers() -> Vec<&'static str> {
    providers::LARGE_PROVIDERS.iter().copied().filter(|domain| is_disposable(domain)).collect()
}

/// Whether a condition reads, or counts by, something that only the client's address gives.
#[pg_extern(sql = false)]
fn needs_address(source: &str, has_country: bool) -> bool {
    Condition::load(source, &lists::by_name()).is_ok_and(|condition| {
        [Variable::Ip, Variable::Asn, Variable::AsnName]
            .into_iter()
            .any(|variable| condition.reads(variable))
            || !has_country && condition.reads(Variable::CountryCode)
            || condition
                .counts()
                .any(|count| matches!(count.key, CountKey::Ip | CountKey::Subnet | CountKey::Asn))
    })
}
