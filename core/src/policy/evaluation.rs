//! Runs the rules on an attempt. Sign-ups, the tester and the backtest all use this code.

use std::rc::Rc;

use super::{Action, Origin, Outcome, Policy, Rule, StoredRule};
use crate::condition::{Condition, Fault, MatchResult, Scope, Variable};
use crate::list::Match;
use crate::problem::Problem;
use crate::signup::{AuthMethod, Source};

pub const FORBIDDEN: i32 = 403;
const BAD_REQUEST: i32 = 400;

/// Which rules an evaluation runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Live,
    /// The shadow rules too, as if they were live.
    WithShadow,
}

impl Mode {
    pub fn runs(self, rule: &StoredRule) -> bool {
        self == Self::WithShadow || !rule.is_shadow
    }
}

/// What an evaluation leaves out, as it would stop a member whatever they were changing.
#[derive(Clone, Debug, Default)]
pub struct Excused {
    pub rules: Vec<i64>,
    /// Whether the default action counts as allow.
    pub default_action: bool,
}

impl Excused {
    pub const NOTHING: &Self = &Self { rules: Vec::new(), default_action: false };
}

/// What determined the outcome of an evaluation.
#[derive(Clone, Copy, Debug)]
pub enum Decider<'p> {
    Rule(&'p StoredRule),
    /// This rule's condition failed, and the setting `on_rule_error` gave the outcome.
    FailedRule(&'p StoredRule),
    Default,
    Ban,
    /// The attempt claims the email of another account, and either that account is held or emails
    /// must be verified.
    ClaimedEmail,
    /// The rules do not apply to this attempt, as for a guest when `evaluate_anonymous` is off.
    Exemption,
    /// A reviewer has let the attempt's email or phone in, with `gate.let_in`.
    Exception,
    InvalidInput,
}

/// One run of the rules on an attempt: its outcome, and how that was reached.
#[derive(Clone, Debug)]
pub struct Evaluation<'p> {
    pub outcome: Outcome,
    pub decider: Decider<'p>,
    pub public_message: Option<String>,
    pub internal_message: Option<String>,
    pub http_code: i32,
    /// The rules that matched up to the deciding one, and every `log` rule that matched.
    pub triggered: Vec<&'p StoredRule>,
    /// The rules whose conditions failed, each with the cause.
    pub errors: Vec<(&'p StoredRule, Fault)>,
}

impl<'p> Evaluation<'p> {
    fn new(outcome: Outcome, decider: Decider<'p>) -> Self {
        Self {
            outcome,
            decider,
            public_message: None,
            internal_message: None,
            http_code: FORBIDDEN,
            triggered: Vec::new(),
            errors: Vec::new(),
        }
    }

    fn exempt() -> Self {
        Self::new(Outcome::Allow, Decider::Exemption)
    }

    pub fn ban() -> Self {
        let internal_message = Some("The email or phone is banned.".to_owned());
        Self { internal_message, ..Self::new(Outcome::Reject, Decider::Ban) }
    }

    pub fn claimed_email() -> Self {
        let internal_message =
            Some("Their provider gave another account's email, unverified.".to_owned());
        Self { internal_message, ..Self::new(Outcome::Restrict, Decider::ClaimedEmail) }
    }

    /// Returns `other` if its outcome is stricter, and otherwise `self`. Reject is stricter than
    /// restrict, which is stricter than allow.
    pub fn or_stricter(self, other: Option<Self>) -> Self {
        other.filter(|other| other.is_stricter_than(&self)).unwrap_or(self)
    }

    pub fn is_stricter_than(&self, other: &Self) -> bool {
        let strictness = |outcome| (outcome == Outcome::Reject, outcome != Outcome::Allow);
        strictness(self.outcome) > strictness(other.outcome)
    }

    /// Evaluates an attempt that only bans apply to.
    pub fn without_rules(scope: &Scope<'_>) -> Self {
        if scope.facts.is_banned(scope.attempt) { Self::ban() } else { Self::exempt() }
    }

    /// Returns the rejection of an attempt whose input is invalid.
    pub fn invalid(problem: &Problem) -> Self {
        Self {
            public_message: Some(format!("Invalid sign-up: {}.", problem.message)),
            internal_message: Some(problem.message.clone()),
            http_code: BAD_REQUEST,
            ..Self::new(Outcome::Reject, Decider::InvalidInput)
        }
    }

    /// Returns the evaluation for a rule that matched. Unless the outcome is allow, the messages of
    /// the list entry that matched take precedence over the rule's.
    fn by_rule(rule: &'p StoredRule, outcome: Outcome, entry: Option<Match>) -> Self {
        let entry = entry.filter(|_| outcome != Outcome::Allow).unwrap_or_default();
        Self {
            public_message: non_blank(entry.public_message)
                .or_else(|| non_blank(rule.public_message.clone())),
            internal_message: non_blank(entry.internal_message)
                .or_else(|| rule.internal_message.clone()),
            http_code: rule.http_code,
            ..Self::new(outcome, Decider::Rule(rule))
        }
    }

    /// Returns the evaluation for a rule whose condition failed.
    fn by_failure(rule: &'p StoredRule, outcome: Outcome) -> Self {
        // The rule's messages were written for its own action, so they are used only if the outcome
        // is the same.
        let evaluation = if rule.action.outcome() == Some(outcome) {
            Self::by_rule(rule, outcome, None)
        } else {
            Self::new(outcome, Decider::Default)
        };
        Self { decider: Decider::FailedRule(rule), ..evaluation }
    }

    /// Returns the rule that decided, if one did.
    pub fn rule(&self) -> Option<&'p StoredRule> {
        match self.decider {
            Decider::Rule(rule) | Decider::FailedRule(rule) => Some(rule),
            _ => None,
        }
    }

    /// Returns whether the attempt is rejected, or restricted by a rule. A restriction by default
    /// does not count, because a waiting list treats everyone alike.
    pub fn is_stopped(&self) -> bool {
        self.outcome == Outcome::Reject
            || self.outcome == Outcome::Restrict && self.rule().is_some()
    }

    /// Returns whether a replay lacked data that could have changed the outcome.
    pub fn is_uncertain(&self) -> bool {
        self.errors
            .iter()
            .any(|(rule, fault)| *fault == Fault::Unknown && rule.action != Action::Log)
    }
}

fn non_blank(message: Option<String>) -> Option<String> {
    message.filter(|text| !text.trim().is_empty())
}

impl Policy {
    /// Runs the live rules on an attempt.
    pub fn evaluate(&self, scope: &Scope<'_>) -> Evaluation<'_> {
        self.evaluate_in(Mode::Live, Excused::NOTHING, scope)
    }

    /// Runs the rules of that mode, except those that are `excused`. The index leaves out the
    /// rules that cannot match.
    pub fn evaluate_in(&self, mode: Mode, excused: &Excused, scope: &Scope<'_>) -> Evaluation<'_> {
        let candidates = self.index.candidates(scope);
        let rules = candidates.iter().filter_map(|position| self.rules.get(*position));
        let runs =
            |rule: &&Rule| mode.runs(&rule.stored) && !excused.rules.contains(&rule.stored.id);
        self.evaluate_among(rules.map(|rule| &**rule).filter(runs), excused, scope)
    }

    /// Evaluates an attempt with a contact that a reviewer has let in. `without_contact` is the same
    /// attempt without it. Only a rule that reads the remaining contact can stop the attempt, and
    /// only if it would match without the one that was let in.
    pub fn evaluate_with_exception(
        &self,
        mode: Mode,
        excused: &Excused,
        [scope, without_contact]: [&Scope<'_>; 2],
    ) -> Evaluation<'_> {
        let remaining = without_contact.attempt;
        let reads_remaining = |condition: &Condition| {
            !remaining.email.is_empty() && condition.draws_on(Source::Email)
                || !remaining.phone.is_empty() && condition.draws_on(Source::Phone)
        };
        let is_waived = |rule: &&Rc<Rule>| {
            matches!(rule.stored.action, Action::Reject | Action::Restrict)
                && rule.condition.as_ref().is_some_and(|condition| {
                    !reads_remaining(condition)
                        || condition.evaluate(without_contact) == Ok(MatchResult::NotMatched)
                })
        };
        let waived = self.rules.iter().filter(is_waived).map(|rule| rule.stored.id);
        let rules = waived.chain(excused.rules.iter().copied()).collect();
        let evaluation = self.evaluate_in(mode, &Excused { rules, default_action: true }, scope);
        if evaluation.outcome != Outcome::Allow {
            return evaluation;
        }
        let internal_message = Some("A reviewer let them in.".to_owned());
        Evaluation {
            decider: Decider::Exception,
            internal_message,
            public_message: None,
            ..evaluation
        }
    }

    /// Returns whether any shadow rule matches the attempt, or fails on it. If none does, both modes
    /// give the same evaluation.
    pub fn concerns_shadow_rule(&self, scope: &Scope<'_>) -> bool {
        let candidates = self.index.candidates(scope);
        let rules = candidates.iter().filter_map(|position| self.rules.get(*position));
        rules
            .filter(|rule| rule.stored.is_shadow)
            .flat_map(|rule| &rule.condition)
            .any(|condition| condition.evaluate(scope) != Ok(MatchResult::NotMatched))
    }

    /// Returns whether an attempt was admitted because of its invitation. That is so if the
    /// deciding rule reads `hasInvite`, or if the outcome would differ without the invitation, as
    /// under a rule on `!hasInvite`.
    pub fn rests_on_invite(
        &self,
        evaluation: &Evaluation<'_>,
        excused: &Excused,
        scope: &Scope<'_>,
    ) -> bool {
        let reads_invite = |deciding: &StoredRule| {
            let rule = self.rules.iter().find(|rule| rule.stored.id == deciding.id);
            rule.and_then(|rule| rule.condition.as_ref())
                .is_some_and(|condition| condition.reads(Variable::HasInvite))
        };
        let without_invite = || {
            let excused = Excused { default_action: excused.default_action, rules: Vec::new() };
            self.evaluate_in(Mode::Live, &excused, &scope.supposing(Variable::HasInvite, false))
        };
        evaluation.outcome != Outcome::Reject
            && scope.flag_if_read(Variable::HasInvite) == Some(true)
            && (evaluation.rule().is_some_and(reads_invite)
                || without_invite().outcome != evaluation.outcome)
    }

    /// Returns the ids of the rules that `gate.watch()` has made.
    pub fn watch_rules(&self) -> impl Iterator<Item = i64> {
        let stored = self.rules.iter().map(|rule| &rule.stored);
        stored.filter(|rule| rule.origin == Origin::Wave).map(|rule| rule.id)
    }

    /// Returns whether the rule's condition depends on that part of an attempt.
    pub fn rule_draws_on(&self, rule_id: i64, source: Source) -> bool {
        let rule = self.rules.iter().find(|rule| rule.stored.id == rule_id);
        rule.and_then(|rule| rule.condition.as_ref())
            .is_some_and(|condition| condition.draws_on(source))
    }

    /// Returns whether the attempt is an anonymous sign-in that the settings exempt from the rules.
    pub fn exempts(&self, scope: &Scope<'_>) -> bool {
        scope.attempt.auth_method == AuthMethod::Anonymous && !self.settings.evaluate_anonymous
    }

    /// Runs the admins' rules among `rules`, and then the managed ones.
    ///
    /// `rules` must be in their running order. For the result to equal a run of all the rules, it may
    /// leave out only rules that would neither match nor fail.
    pub(super) fn evaluate_among<'p>(
        &'p self,
        rules: impl Iterator<Item = &'p Rule> + Clone,
        excused: &Excused,
        scope: &Scope<'_>,
    ) -> Evaluation<'p> {
        if scope.facts.is_banned(scope.attempt) {
            return Evaluation::ban();
        } else if self.exempts(scope) {
            return Evaluation::exempt();
        }
        let mut run = Run { policy: self, scope, triggered: Vec::new(), errors: Vec::new() };
        let admins = rules.clone().filter(|rule| !rule.stored.is_managed());
        let (mut evaluation, is_allowed_by_rule) = run.first_match(admins, excused);
        if !is_allowed_by_rule {
            evaluation = run.strictest(evaluation, rules.filter(|rule| rule.stored.is_managed()));
        }
        Evaluation { triggered: run.triggered, errors: run.errors, ..evaluation }
    }

    fn by_default(&self, excused: &Excused) -> Evaluation<'_> {
        if excused.default_action {
            return Evaluation::new(Outcome::Allow, Decider::Default);
        }
        let mut evaluation = Evaluation::new(self.settings.default_action, Decider::Default);
        if evaluation.outcome == Outcome::Reject {
            evaluation.public_message = non_blank(Some(self.settings.default_message.clone()));
        }
        evaluation
    }
}

/// An evaluation in progress.
struct Run<'p, 's> {
    policy: &'p Policy,
    scope: &'s Scope<'s>,
    triggered: Vec<&'p StoredRule>,
    errors: Vec<(&'p StoredRule, Fault)>,
}

impl<'p> Run<'p, '_> {
    /// Runs one rule. Returns `None` if the rule gives no outcome.
    fn try_rule(&mut self, rule: &'p Rule) -> Option<Evaluation<'p>> {
        let stored = &rule.stored;
        let outcome = stored.action.outcome();
        self.scope.facts.check_interrupts();
        match rule.condition.as_ref()?.evaluate(self.scope) {
            Ok(MatchResult::NotMatched) => None,
            Ok(MatchResult::Matched(entry)) => {
                self.triggered.push(stored);
                outcome.map(|outcome| Evaluation::by_rule(stored, outcome, entry))
            }
            Err(fault) => {
                self.errors.push((stored, fault));
                let outcome = outcome.and(self.policy.settings.on_rule_error);
                outcome.map(|outcome| Evaluation::by_failure(stored, outcome))
            }
        }
    }

    /// Runs the admins' rules. The first match decides, except under `restrict_continues`, and `log`
    /// rules run even after that. It also returns whether an `allow` rule ended the run.
    fn first_match(
        &mut self,
        rules: impl Iterator<Item = &'p Rule>,
        excused: &Excused,
    ) -> (Evaluation<'p>, bool) {
        let restrict_continues = self.policy.settings.restrict_continues;
        let mut decided: Option<Evaluation<'p>> = None;
        let mut first_restriction = None;
        for rule in rules {
            if decided.is_some() && rule.stored.action != Action::Log {
                continue;
            }
            match self.try_rule(rule) {
                Some(found) if found.outcome == Outcome::Restrict && restrict_continues => {
                    first_restriction = first_restriction.or(Some(found));
                }
                found => decided = decided.or(found),
            }
        }
        let is_allowed = decided.as_ref().is_some_and(|found| found.outcome == Outcome::Allow);
        let last = decided.unwrap_or_else(|| self.policy.by_default(excused));
        let restriction = first_restriction.filter(|_| last.outcome != Outcome::Reject);
        (restriction.unwrap_or(last), is_allowed)
    }

    /// Runs the managed rules that could make `evaluation` stricter, and returns the strictest result.
    /// A rule's restriction takes the place of the default's, so that no invitation lifts it.
    fn strictest(
        &mut self,
        mut evaluation: Evaluation<'p>,
        rules: impl Iterator<Item = &'p Rule>,
    ) -> Evaluation<'p> {
        for rule in rules {
            if evaluation.outcome == Outcome::Reject {
                break;
            } else if rule.stored.action == Action::Reject || !evaluation.is_stopped() {
                evaluation = self.try_rule(rule).unwrap_or(evaluation);
            }
        }
        evaluation
    }
}
