//! Gives the wave finder its history, from the decision log.

use std::rc::Rc;

use gate_core::condition::{Condition, Scope};
use gate_core::policy::{Action, Mode, Origin, Policy};
use gate_core::time::Time;
use gate_core::waves::sampling::{self, Stratum};
use gate_core::waves::{self, History, Review, SignupRecord};

use super::replay::{PastFacts, Replay, ReplayContext, Source, Visitor};
use super::store::{attempts, rules};
use super::sys::{backend, spi, values};

/// A `LogHistory` reads past attempts from the decision log, and checks each against today's rules.
pub struct LogHistory {
    /// Today's rules. An attempt that they stop is not reported as part of a wave.
    policy: Policy,
    since: Time,
    /// The attempts whose matches are counted.
    source: Source,
    /// The periods to sample, newest first.
    strata: Vec<Stratum>,
    /// The ids of the attempts that are sampled whatever the rules say.
    examples: Vec<i64>,
    context: ReplayContext,
}

impl LogHistory {
    /// For `gate.watch()`, its own rules are left out, so that it still sees a wave whose sign-ups one of
    /// them restricts. As it runs each minute, it also reads no rejected attempt.
    pub fn new(since: Time, now: Time, for_watch: bool) -> Self {
        let today = rules::current();
        let rules = today
            .policy
            .rules
            .iter()
            .filter(|rule| !(for_watch && rule.stored.origin == Origin::Wave));
        let policy = Policy::new(rules.map(Rc::clone).collect(), today.policy.settings.clone());
        let sql = "
            select
                min(decided_at) as newest,
                (
                    select min(decided_at)
                    from only gate_internal.decision_log
                    where decided_at >= $1 and is_counted
                ) as first
            from (
                select decided_at
                from only gate_internal.decision_log
                where decided_at >= $1 and is_counted
                order by decided_at desc
                limit $2
            ) as newest";
        let bounds = spi::rows(sql, values![sampling::horizon(since), sampling::NEWEST], |row| {
            row.optional(c"first").zip(row.optional(c"newest"))
        });
        let plan = |(first, from)| {
            let newest = Stratum { from, to: now, limit: sampling::NEWEST };
            [newest].into_iter().chain(sampling::strata(first, from, since))
        };
        let strata = bounds.into_iter().flatten().flat_map(plan).collect();
        let source = if for_watch { Source::CountedDecisions } else { Source::Decisions };
        // Banned users stay in the sample, where they are evidence.
        let context = ReplayContext::without_bans();
        Self { policy, since, source, strata, examples: Vec::new(), context }
    }

    pub fn with_examples(self, examples: Vec<i64>) -> Self {
        Self { examples, ..self }
    }
}

/// A `Counter` is the visitor that counts the span's sign-ups, and the matches of each condition.
struct Counter<'a> {
    policy: &'a Policy,
    /// Whether a match counts if it got in, and not if today's rules would let it.
    is_by_example: bool,
    conditions: &'a [&'a Condition],
    signups: &'a mut u64,
    counts: &'a mut [u64],
}

impl Visitor for Counter<'_> {
    type Output = ();

    fn visit(&mut self, scope: &Scope<'_>, facts: &PastFacts<'_>) -> Option<()> {
        let is_counted: bool = facts.row.get(c"is_counted");
        *self.signups += u64::from(is_counted);
        let gets_in = || {
            if self.is_by_example { is_counted } else { !self.policy.evaluate(scope).is_stopped() }
        };
        for (condition, count) in self.conditions.iter().zip(&mut *self.counts) {
            *count += u64::from(waves::matches(condition, scope) && gets_in());
        }
        None
    }

    fn finish(&self) {}
}

impl History for LogHistory {
    fn sample(&self, visit: &mut dyn FnMut(&Scope<'_>, SignupRecord)) {
        let newest = "
            select *
            from gate_internal.past_reviews
            where at >= $1 and at < $2 and is_counted
            order by at desc, id desc
            limit $3";
        let with_examples = format!(
            "select distinct on (at, id) *
             from (
                 ({newest})
                 union all
                 select * from gate_internal.past_reviews where at >= $1 and at < $2 and id = any ($4)
             ) as sampled
             order by at desc, id desc"
        );
        let sql = if self.examples.is_empty() { newest } else { &with_examples };
        for stratum in &self.strata {
            let mut number = 0;
            spi::rows(
                sql,
                values![stratum.from, stratum.to, stratum.limit, &self.examples[..]],
                |row| {
                    backend::check_interrupts();
                    number += 1;
                    let id = row.get(c"id");
                    let at = row.get(c"at");
                    let verified_at = row.optional(c"verified_at");
                    let is_banned = row.optional::<bool>(c"is_banned");
                    let review =
                        is_banned.map(|it| if it { Review::Banned } else { Review::Approved });
                    // A stratum that reaches its limit may have older sign-ups, which are not sampled.
                    let gap_start = (number == stratum.limit).then_some(stratum.from);
                    backend::in_scratch_memory(|| {
                        let attempt = attempts::read(row);
                        let facts = PastFacts::new(row, &self.context, at);
                        let scope = Scope::new(&attempt, &facts);
                        let evaluation = self.policy.evaluate(&scope);
                        let allowing =
                            evaluation.rule().filter(|rule| rule.action == Action::Allow);
                        let allowed_by = allowing.map(|rule| rule.id);
                        // Users who are like the examples are in, even if a rule would stop them today.
                        if !self.examples.is_empty() || !evaluation.is_stopped() {
                            visit(
                                &scope,
                                SignupRecord { id, at, verified_at, gap_start, review, allowed_by },
                            );
                        }
                    });
                },
            );
        }
    }

    fn count(&self, conditions: &[&Condition]) -> (u64, Vec<u64>) {
        let mut signups = 0;
        let mut counts = vec![0; conditions.len()];
        let mut rates = self.policy.counts(Mode::Live);
        rates.extend(conditions.iter().flat_map(|condition| condition.counts()));
        let counter = Counter {
            policy: &self.policy,
            is_by_example: !self.examples.is_empty(),
            conditions,
            signups: &mut signups,
            counts: &mut counts,
        };
        Replay::new(self.source, self.since, rates, counter).for_each(drop);
        (signups, counts)
    }

    fn check_interrupts(&self) {
        backend::check_interrupts();
    }
}
