//! Puts a user's change to the rules.
//!
//! A member is not a newcomer: a rule may stop them only for what they are changing. So a rule that
//! would stop them anyway, such as a quota, is skipped, and the rules after it are run.

use gate_core::json::Document;
use gate_core::policy::{Decision, Excused, Outcome};
use gate_core::problem::Result;
use gate_core::signup::{Event, Source};
use gate_core::user::{Contacts, Occasion, RuleCheck};

use crate::pg::deciding::{self, LiveDecision};
use crate::pg::facts::Person;
use crate::pg::store::log::Shadow;
use crate::pg::store::rules;

pub fn event<'a>(attempt: &'a Document, person: Person<'_>) -> Result<Event<'a>> {
    Event::from_arguments(attempt.json(), person.user.map(|user| user.id))
}

/// The result of one run of the rules, live or in shadow.
trait Checked {
    fn decision(&mut self) -> &mut Decision;
}

impl Checked for LiveDecision {
    fn decision(&mut self) -> &mut Decision {
        &mut self.decision
    }
}

impl Checked for Shadow {
    fn decision(&mut self) -> &mut Decision {
        &mut self.decision
    }
}

/// `deciding::decide` or `deciding::decide_in_shadow`.
type Decide<T> = fn(&Result<Event<'_>>, Occasion, Person<'_>, &Excused) -> T;

/// Whether the rules would come to that decision on the previous attempt too, once any earlier
/// rules that stop that attempt are skipped.
fn applies_without_the_change(
    decide: Decide<impl Checked>,
    decision: &Decision,
    previous: &Result<Event<'_>>,
    person: Person<'_>,
    skipped: &Excused,
) -> bool {
    let mut skipped = skipped.clone();
    let person = Person { ignores_exceptions: true, ..person };
    loop {
        let mut checked = decide(previous, Occasion::Request, person, &skipped);
        let earlier = checked.decision();
        match earlier.rule_id {
            _ if earlier.has_same_cause_as(decision) => return true,
            Some(rule) if earlier.outcome != Outcome::Allow => skipped.rules.push(rule),
            _ => return false,
        }
    }
}

/// Whether a ban decided, or something that reads the email or the phone which is being changed.
fn reads_the_change(decision: &Decision, attempts: [&Document; 2]) -> bool {
    let [given, previous] = attempts.map(|attempt| {
        Contacts::as_given(attempt.object().text("email"), attempt.object().text("phone"), false)
    });
    let reads = |source| match decision.rule_id {
        Some(rule) => rules::current().policy.rule_draws_on(rule, source),
        None => source == Source::Email && !decision.is_by_default(),
    };
    decision.is_ban
        || given.email != previous.email && reads(Source::Email)
        || given.phone != previous.phone && reads(Source::Phone)
}

/// Runs the rules until one decides that the change concerns. It also returns whether a rejection was
/// skipped.
fn run_with<T: Checked>(decide: Decide<T>, check: &RuleCheck, person: Person<'_>) -> (T, bool) {
    let attempt = event(&check.attempt, person);
    let mut skipped = Excused::default();
    if check.previous_attempt.is_some() {
        // The watch's rules describe a wave of newcomers, and no admin has chosen them for members.
        skipped.rules = rules::current().policy.watch_rules().collect();
    }
    let mut has_skipped_rejection = false;
    loop {
        let mut checked = decide(&attempt, check.occasion, person, &skipped);
        let decision = checked.decision();
        let is_unrelated = |previous| {
            decision.outcome != Outcome::Allow
                && !reads_the_change(decision, [&check.attempt, previous])
                && applies_without_the_change(
                    decide,
                    decision,
                    &event(previous, person),
                    person,
                    &skipped,
                )
        };
        if !check.previous_attempt.as_ref().is_some_and(is_unrelated) {
            return (checked, has_skipped_rejection);
        }
        match decision.rule_id {
            Some(rule) => {
                has_skipped_rejection |= decision.outcome == Outcome::Reject;
                skipped.rules.push(rule);
            }
            // The managed rules come after the default action, and must still run.
            None if decision.is_by_default() && !skipped.default_action => {
                skipped.default_action = true
            }
            None => {
                *decision = Decision::plain(Outcome::Allow);
                return (checked, has_skipped_rejection);
            }
        }
    }
}

/// Runs the check, inside `deciding::with_stable_config`. It also returns whether a rejection was skipped.
pub fn run(check: &RuleCheck, person: Person<'_>) -> (LiveDecision, bool) {
    let (mut live, has_skipped_rejection) = run_with(deciding::decide, check, person);
    if deciding::needs_shadow(&event(&check.attempt, person), person) {
        live.shadow = Some(run_with(deciding::decide_in_shadow, check, person).0);
    }
    (live, has_skipped_rejection)
}
