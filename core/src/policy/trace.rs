//! An evaluation with everything that led to it, for the tester.

use serde_json::{Value, json};

use super::{Decider, Evaluation, Mode, Policy, StoredRule};
use crate::condition::{Count, Fault, MatchResult, Scope, Variable};
use crate::problem::Problem;

/// The result of one rule's condition in a trace.
pub enum Status {
    Matched,
    NotMatched,
    Disabled,
    Failed(Fault),
}

/// An evaluation, with the result of every rule and the values that the rules could read.
pub struct Trace<'p> {
    pub evaluation: Evaluation<'p>,
    /// The evaluation if every shadow rule were live.
    pub with_shadow: Evaluation<'p>,
    /// Every rule with its status, including the rules after the deciding one.
    pub steps: Vec<(&'p StoredRule, Status)>,
    /// The value of every variable.
    pub context: Vec<(Variable, Value)>,
    /// The value of each `recentSignups` count in the rules. Unlike in a decision, counting does
    /// not stop early.
    pub counts: Vec<(Count, i64)>,
}

impl Status {
    pub fn name(&self) -> &'static str {
        match self {
            Self::Matched => "matched",
            Self::NotMatched => "not_matched",
            Self::Disabled => "disabled",
            Self::Failed(_) => "error",
        }
    }

    pub fn error(&self) -> Option<String> {
        match self {
            Self::Failed(fault) => Some(fault.to_string()),
            _ => None,
        }
    }
}

impl<'p> Trace<'p> {
    /// `evaluate` gives the attempt's evaluation in a mode.
    pub fn new(
        policy: &'p Policy,
        scope: &Scope<'_>,
        evaluate: impl Fn(Mode) -> Evaluation<'p>,
    ) -> Self {
        let steps = policy.rules.iter().map(|rule| {
            scope.facts.check_interrupts();
            let condition = rule.condition.as_ref().filter(|_| !policy.exempts(scope));
            let status = match condition.map(|condition| condition.evaluate(scope)) {
                None => Status::Disabled,
                Some(Ok(MatchResult::NotMatched)) => Status::NotMatched,
                Some(Ok(MatchResult::Matched(_))) => Status::Matched,
                Some(Err(fault)) => Status::Failed(fault),
            };
            (&rule.stored, status)
        });
        let with_full_count =
            |count: Count| Some((count.clone(), scope.recent_signups(&count, i64::MAX).ok()?));
        Self {
            counts: policy
                .counts(Mode::WithShadow)
                .into_iter()
                .filter_map(with_full_count)
                .collect(),
            evaluation: evaluate(Mode::Live),
            with_shadow: evaluate(Mode::WithShadow),
            steps: steps.collect(),
            context: Variable::ALL.iter().map(|name| (*name, scope.to_json(*name))).collect(),
        }
    }

    pub fn invalid(problem: &Problem) -> Self {
        Self {
            evaluation: Evaluation::invalid(problem),
            with_shadow: Evaluation::invalid(problem),
            steps: Vec::new(),
            context: Vec::new(),
            counts: Vec::new(),
        }
    }

    /// Returns every rule that matched, including those after the deciding one.
    pub fn triggered(&self) -> impl Iterator<Item = &'p StoredRule> {
        self.steps.iter().filter(|(_, status)| matches!(status, Status::Matched)).map(|step| step.0)
    }

    pub fn is_deciding(&self, rule: &StoredRule) -> bool {
        self.evaluation.rule().is_some_and(|deciding| deciding.id == rule.id)
    }

    /// Returns what the shadow rules would make of the attempt, if that is another outcome.
    pub fn shadow(&self) -> Option<&Evaluation<'p>> {
        Some(&self.with_shadow).filter(|shadow| shadow.outcome != self.evaluation.outcome)
    }

    pub fn to_json(&self) -> Value {
        let triggered = self.triggered().map(|rule| {
            let mut fields = json!({
                "name": rule.name,
                "condition": rule.source,
                "action": rule.action.name(),
                "deciding": self.is_deciding(rule),
            });
            if let Some(fields) = fields.as_object_mut().filter(|_| rule.is_shadow) {
                fields.insert("shadow".to_owned(), true.into());
            }
            fields
        });
        let steps = self.steps.iter().map(|(rule, status)| {
            json!({"name": rule.name, "status": status.name(), "error": status.error()})
        });
        let mut context = serde_json::Map::new();
        for (variable, value) in &self.context {
            let (fields, key) = match variable.name().split_once('.') {
                Some((map, key)) => (context.entry(map).or_insert(json!({})).as_object_mut(), key),
                None => (Some(&mut context), variable.name()),
            };
            if let Some(fields) = fields {
                fields.insert(key.to_owned(), value.clone());
            }
        }
        if !self.counts.is_empty() {
            let counts =
                self.counts.iter().map(|(count, number)| (count.to_string(), json!(number)));
            context.insert("counts".to_owned(), counts.collect());
        }
        let decision = self.evaluation.decision();
        let error = decision
            .rejection()
            .map(|text| json!({"http_code": decision.http_code, "message": text}));
        json!({
            "outcome": self.evaluation.outcome.name(),
            "decided_by": match self.evaluation.decider {
                Decider::Rule(_) | Decider::FailedRule(_) => "rule",
                Decider::Default | Decider::Exemption => "default",
                Decider::Ban => "ban",
                Decider::ClaimedEmail => "claimed_email",
                Decider::Exception => "exception",
                Decider::InvalidInput => "invalid_input",
            },
            "rule": self.evaluation.rule().map(|rule| &rule.name),
            "error": error,
            "shadow_outcome": self.shadow().map(|shadow| shadow.outcome.name()),
            "shadow_rule": self.shadow().and_then(Evaluation::rule).map(|rule| &rule.name),
            "triggered": triggered.collect::<Value>(),
            "trace": steps.collect::<Value>(),
            "context": context,
        })
    }
}
