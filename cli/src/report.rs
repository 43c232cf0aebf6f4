//! `signup-gate report`: `gate.report()` and the waves, for a person.

use std::convert::Infallible;

use indicatif::HumanCount;
use postgres_types::Type;
use serde::Deserialize;

use crate::database::{Database, Parameters, Role};
use crate::failure::{Failure, Result};
use crate::protect::Protection;
use crate::{output, waves};

/// Reads a span from the command line. PostgreSQL checks it.
pub fn span(text: &str) -> std::result::Result<String, Infallible> {
    let span = match text {
        "day" => "24 hours",
        "week" => "7 days",
        "month" => "30 days",
        "year" => "365 days",
        other => other,
    };
    Ok(span.to_owned())
}

/// As `span`, but refuses a bare number, which PostgreSQL would take for seconds.
pub fn span_with_unit(text: &str) -> std::result::Result<String, &'static str> {
    let Ok(span) = span(text);
    if span.trim().parse::<f64>().is_ok() { Err("add a unit, as in \"30 days\"") } else { Ok(span) }
}

#[derive(Deserialize)]
struct Report {
    protection: Protection,
    has_built_in_shadow: bool,
    signups: u64,
    signups_without_ip: u64,
    rules_on_ip: Vec<String>,
    rules: Vec<RuleResult>,
    should_spare_unproven: bool,
    users: u64,
    throwaway_users: Suspects,
    shared_mailboxes: Suspects,
}

#[derive(Deserialize)]
struct RuleResult {
    rule_name: String,
    action: String,
    shadow: bool,
    is_running: bool,
    signups: u64,
    decided: u64,
    verified: u64,
    approved: u64,
    banned: u64,
    likely_mistakes: Vec<Person>,
    still_in: u64,
}

#[derive(Deserialize)]
struct Person {
    user_id: String,
    email: Option<String>,
    phone: Option<String>,
    is_approved: bool,
}

/// Existing users who look fake.
#[derive(Deserialize)]
struct Suspects {
    users: u64,
    unproven_contacts: u64,
    examples: Vec<String>,
    reason: String,
}

fn rule_table(rules: &[RuleResult]) -> Vec<String> {
    let heading =
        ["rule", "action", "state", "decided", "would have", "verified", "approved", "banned"];
    let row = |rule: &RuleResult| {
        let state = match (rule.is_running, rule.shadow) {
            (false, _) => "ended",
            (true, true) => "shadow",
            (true, false) => "live",
        };
        let count = |count| HumanCount(count).to_string();
        [
            rule.rule_name.clone(),
            rule.action.clone(),
            state.to_owned(),
            count(rule.decided),
            count(rule.signups - rule.decided),
            count(rule.verified),
            count(rule.approved),
            count(rule.banned),
        ]
    };
    let rows: Vec<_> =
        [heading.map(str::to_owned)].into_iter().chain(rules.iter().map(row)).collect();
    if rules.is_empty() { Vec::new() } else { output::table(&rows, 3) }
}

fn likely_mistakes(rules: &[RuleResult]) -> Vec<String> {
    let person = |person: &Person| {
        let name = person.email.as_ref().or(person.phone.as_ref()).unwrap_or(&person.user_id);
        format!("{name} ({})", if person.is_approved { "approved" } else { "verified" })
    };
    let line = |rule: &RuleResult| {
        let people: Vec<String> = rule.likely_mistakes.iter().map(person).collect();
        format!("{}: {}", rule.rule_name, people.join(", "))
    };
    rules.iter().filter(|rule| !rule.likely_mistakes.is_empty()).map(line).collect()
}

/// The users who got in before a live rule, which does nothing to them.
fn missed_users(rules: &[RuleResult], since: &str) -> Vec<String> {
    let describe = |rule: &RuleResult| {
        let source = format!(
            "from gate.missed_users({}) where rule_name = {}",
            output::literal(since),
            output::literal(&rule.rule_name)
        );
        [
            format!("{}: {}", rule.rule_name, HumanCount(rule.still_in)),
            format!("  who:         select * {source};"),
            format!("  clean up:    select count(gate.restrict_user(id)) {source};"),
        ]
    };
    let has_missed = |rule: &&RuleResult| rule.is_running && !rule.shadow && rule.still_in > 0;
    rules.iter().filter(has_missed).flat_map(describe).collect()
}

impl Suspects {
    fn describe(&self, label: &str) -> Vec<String> {
        let count = format!("{label}: {}", HumanCount(self.users));
        let Self { reason, examples, .. } = self;
        let source = format!("from gate.likely_fakes() where reason = '{reason}'");
        if self.users == 0 {
            return vec![count];
        }
        let mut lines = vec![
            format!("{count}, such as at {}", examples.join(", ")),
            format!("  who:         select * {source};"),
            format!("  clean up:    select count(gate.restrict_user(id)) {source};"),
        ];
        if self.unproven_contacts > 0 {
            lines.push(format!(
                "  if banned:   unproven emails and phones, which may belong to strangers, that could no longer sign up: {}",
                HumanCount(self.unproven_contacts)
            ));
        }
        lines
    }
}

impl Report {
    fn lines(&self, since: &str, waves: &str) -> Vec<String> {
        let mut lines = vec![self.protection.describe()];
        lines.push(format!("Sign-ups in the last {since}: {}.", HumanCount(self.signups)));
        if self.signups_without_ip > 0 && !self.rules_on_ip.is_empty() {
            lines.push(format!(
                "{} of them had no IP address, so these rules had nothing to go by: {}.",
                HumanCount(self.signups_without_ip),
                self.rules_on_ip.join(", ")
            ));
        }
        let mut add_section = |title: &str, body: Vec<String>| {
            if !body.is_empty() {
                lines.extend([String::new(), title.to_owned()]);
                lines.extend(body.iter().map(|line| format!("  {line}").trim_end().to_owned()));
            }
        };
        add_section(
            "What each rule decided or would have, and what became of those users",
            rule_table(&self.rules),
        );
        add_section(
            "Likely mistakes: a few of those whom a rule stops, and who may be real",
            likely_mistakes(&self.rules),
        );
        add_section(
            "Users who are still in, though a live rule would have stopped them",
            missed_users(&self.rules, since),
        );
        add_section("Waves", waves.lines().map(str::to_owned).collect());
        add_section(
            &format!(
                "Among your {} users, and not restricted, banned or approved",
                HumanCount(self.users)
            ),
            [
                self.throwaway_users.describe("With a throwaway address"),
                self.shared_mailboxes.describe("With the mailbox of another user"),
            ]
            .concat(),
        );
        if self.should_spare_unproven {
            add_section(
                "Before you ban",
                vec![
                    "A ban also covers an address that a bot only typed, and so shuts out its owner.".into(),
                    "As your users verify, turn that off: select gate.configure('ban_unverified_contacts', 'off');".into(),
                ],
            );
        }
        if let Some(step) = self.protection.next_step(self.has_built_in_shadow) {
            lines.extend([String::new(), step.to_owned()]);
        }
        lines
    }
}

pub async fn run(since: &str) -> Result<()> {
    let sql =
        "select gate.report($1::interval) || jsonb_build_object('has_built_in_shadow', exists (
                   select from gate.rules where pack is not null and enabled and shadow))";
    let parameters: &Parameters<'_> = &[(&since, Type::TEXT)];
    // Each half replays the log, so they run side by side.
    let database = Database::open(Role::Admin, 2).await?;
    let (report, waves) =
        tokio::join!(database.transaction(sql, parameters), waves::describe(&database, since));
    let report: Report =
        serde_json::from_value(report?.value).map_err(|error| Failure::of(&error))?;
    let waves = waves?;
    output::log_warnings(&waves.notices);
    output::print_lines(&report.lines(since, waves.value.as_str().unwrap_or_default()))
}
