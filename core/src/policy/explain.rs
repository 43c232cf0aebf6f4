//! Formats a trace as lines of text for a person to read.

use super::trace::{Status, Trace};
use super::{Decider, Outcome, REJECTION_MESSAGE};
use crate::problem::excerpt;

pub fn lines(trace: &Trace<'_>) -> Vec<String> {
    let sections = [
        ("Triggered rules", triggered(trace)),
        ("All rules, in order", steps(trace)),
        ("Context", context(trace)),
        (
            "Counts",
            trace.counts.iter().map(|(count, number)| format!("{count}  {number}")).collect(),
        ),
    ];
    let mut lines = summary(trace);
    for (title, body) in sections.into_iter().filter(|(_, body)| !body.is_empty()) {
        lines.extend([String::new(), title.to_owned()]);
        lines.extend(body.iter().map(|line| format!("  {}", line.trim_end())));
    }
    lines
}

fn summary(trace: &Trace<'_>) -> Vec<String> {
    let evaluation = &trace.evaluation;
    let decider = match evaluation.decider {
        Decider::Rule(rule) => format!("rule \"{}\"", excerpt(&rule.name)),
        Decider::FailedRule(rule) => {
            format!("on_rule_error, as \"{}\" failed", excerpt(&rule.name))
        }
        Decider::Default if trace.steps.is_empty() => {
            "the default action: there are no rules".into()
        }
        Decider::Default => "the default action: no rule decided".into(),
        Decider::Exemption => "evaluate_anonymous = off: no rule was run".into(),
        Decider::Ban => "a ban on the email or phone".into(),
        Decider::ClaimedEmail => "an unverified claim to another account's email".into(),
        Decider::Exception => "an exception: a reviewer has let this email or phone in".into(),
        Decider::InvalidInput => "invalid input".into(),
    };
    let mut lines = vec![
        format!("Outcome:       {}", evaluation.outcome.name()),
        format!("Decided by:    {decider}"),
    ];
    let public = evaluation.public_message.as_deref();
    match (evaluation.outcome, public) {
        (Outcome::Reject, _) => {
            let message = public.unwrap_or(REJECTION_MESSAGE);
            lines.push(format!("They are told: {message} (HTTP {})", evaluation.http_code));
        }
        (Outcome::Restrict, Some(message)) => lines.push(format!("They are told: {message}")),
        _ => {}
    }
    if let Some(shadow) = trace.shadow() {
        let cause = match shadow.rule() {
            Some(rule) => format!("rule \"{}\"", excerpt(&rule.name)),
            None => "the default action".to_owned(),
        };
        lines.push(format!("In shadow:     {}, by {cause}", shadow.outcome.name()));
    }
    lines
}

fn triggered(trace: &Trace<'_>) -> Vec<String> {
    let lines = trace.triggered().flat_map(|rule| {
        let mark = match rule.is_shadow {
            true => "  (in shadow)",
            false if trace.is_deciding(rule) => "  <- decides",
            false => "",
        };
        let condition = rule.source.split_whitespace().collect::<Vec<_>>().join(" ");
        [
            format!("{:<8}  {}{mark}", rule.action.name(), excerpt(&rule.name)),
            format!("{:<8}    {}", "", excerpt(&condition)),
        ]
    });
    lines.collect()
}

fn steps(trace: &Trace<'_>) -> Vec<String> {
    let digits = trace.steps.len().to_string().len();
    let lines = trace.steps.iter().zip(1..).map(|((rule, status), number): (_, usize)| {
        let note = match status {
            Status::Failed(fault) => format!("  ({fault})"),
            _ => String::new(),
        };
        let status = status.name().replace('_', " ");
        let action = rule.action.name();
        format!("{number:>digits$}. {status:<11}  {action:<8}  {}{note}", excerpt(&rule.name))
    });
    lines.collect()
}

fn context(trace: &Trace<'_>) -> Vec<String> {
    let width = trace.context.iter().map(|(variable, _)| variable.name().len()).max().unwrap_or(0);
    let lines = trace.context.iter().map(|(variable, value)| {
        format!("{:<width$}  {}", variable.name(), excerpt(&value.to_string()))
    });
    lines.collect()
}
