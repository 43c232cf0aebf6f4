//! `signup-gate protect`: `gate.protect()` for a person.

use postgres_types::Type;
use serde::Deserialize;
use serde_json::json;

use crate::database::{Client, Database, Role};
use crate::failure::{Failure, Result};
use crate::output;

/// The id of the change that this transaction has made, if any.
pub const OWN_CHANGE: &str =
    "select to_jsonb(max(change)) from gate.recent_changes(max => 20) where is_uncommitted";

#[derive(clap::Args)]
pub struct Options {
    /// standard suits any site; strict costs some honest people a review [default: the present level,
    /// or else standard]
    #[arg(long, value_parser = ["standard", "strict", "off"])]
    level: Option<String>,
    /// Make the built-in rules live
    #[arg(long, conflicts_with = "shadow")]
    enforce: bool,
    /// Put them in shadow, where they stop nobody
    #[arg(long)]
    shadow: bool,
}

/// The row of `gate.protection`.
#[derive(Deserialize)]
pub struct Protection {
    level: String,
    is_protected: bool,
    live_rules: u64,
    shadow_rules: u64,
}

impl Protection {
    pub fn describe(&self) -> String {
        let Self { level, live_rules, shadow_rules, .. } = self;
        let rules = format!("{live_rules} live, {shadow_rules} in shadow");
        let warning = if self.is_protected { "" } else { " Nothing is protected yet." };
        format!("Protection: {level}. Rules that stop sign-ups: {rules}.{warning}")
    }

    /// The command that comes next, if there is one. `has_shadow` says whether a built-in rule is in shadow.
    pub fn next_step(&self, has_shadow: bool) -> Option<&'static str> {
        match &*self.level {
            "off" => Some("To try the built-in rules in shadow, run: signup-gate protect"),
            _ => has_shadow
                .then_some("To make the built-in rules live, run: signup-gate protect --enforce"),
        }
    }
}

#[derive(Deserialize)]
struct Rule {
    name: String,
    action: String,
    shadow: bool,
    description: Option<String>,
}

#[derive(Deserialize)]
struct Outcome {
    rules: Vec<Rule>,
    protection: Protection,
    change: Option<i64>,
}

pub async fn run(options: &Options) -> Result<()> {
    let enforce = (options.enforce || options.shadow).then_some(options.enforce);
    let protect = async |client: &Client| {
        let sql = "select to_jsonb(array(select to_jsonb(rule) from gate.protect($1, $2) as rule))";
        let rules =
            client.value(sql, &[(&options.level, Type::TEXT), (&enforce, Type::BOOL)]).await?;
        let sql = "
            select $1::jsonb || to_jsonb(array(
                select jsonb_build_object('name', name, 'action', action, 'shadow', shadow, 'description', condition)
                from gate.rules
                join gate.rule_states using (id)
                where wave_id is not null and is_running
                order by id))";
        let rules = client.value(sql, &[(&rules.to_string(), Type::TEXT)]).await?;
        let protection =
            client.value("select to_jsonb(protection) from gate.protection", &[]).await?;
        let change = client.value(OWN_CHANGE, &[]).await?;
        Ok(json!({"rules": rules, "protection": protection, "change": change}))
    };
    let answer = Database::open(Role::Admin, 1).await?.attempt(protect, |_| true).await?;
    output::log_notices(&answer.notices);
    let Outcome { rules, protection, change } =
        serde_json::from_value(answer.value).map_err(|error| Failure::of(&error))?;

    let mut lines = Vec::new();
    for Rule { name, action, shadow, description } in &rules {
        lines.push(format!("{name}: {action}, {}", if *shadow { "in shadow" } else { "live" }));
        lines.extend(description.iter().map(|description| format!("  {description}")));
    }
    lines.extend((!rules.is_empty()).then(String::new));
    lines.push(protection.describe());
    lines.push(match change {
        Some(change) => format!("To take this back, run in psql: select gate.undo({change});"),
        None => "Nothing was changed.".to_owned(),
    });
    let has_shadow = rules.iter().any(|rule| rule.shadow);
    if has_shadow {
        lines
            .push("To see what the rules in shadow would stop, run: signup-gate report".to_owned());
    }
    lines.extend(protection.next_step(has_shadow && !options.enforce).map(str::to_owned));
    output::print_lines(&lines)
}
