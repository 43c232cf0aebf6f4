//! The statements behind a page or a change.
//!
//! In the files, a script follows a line such as `-- page: rules`, and `\i NAME` stands for the script
//! `-- piece: NAME`. Each statement takes the request's fields as `$1`, and gives an object or nothing.
//! Its keys join the result, and the fields of the statements after it. One that gives `error`, or
//! a question in `ask`, ends the script and takes back what it did.

use serde_json::{Map, Value};

use super::content::SCRIPTS;
use crate::database::{Answer, Client, Database, Parameters, SECRET};
use crate::failure::{Failure, Result};

const KINDS: [&str; 7] = ["page", "part", "action", "change", "question", "export", "piece"];
/// The fields that can have an invitation's code.
const SECRET_FIELDS: [&str; 3] = ["code", "secret", "user_metadata"];

pub type Fields = Map<String, Value>;

pub struct Script(String);

pub fn is_stop(result: &Value) -> bool {
    result.get("error").or(result.get("ask")).is_some()
}

/// Returns the expression by which a statement reads the fields. A subquery keeps them out of a logged
/// plan. It also hides them from the planner, which needs to know a search's filters, so it is used
/// only for secrets.
fn expression_for(fields: &Fields) -> &'static str {
    if SECRET_FIELDS.iter().any(|name| fields.contains_key(*name)) {
        "((select $1::gate.secret)::text::jsonb)"
    } else {
        "($1::gate.secret::text::jsonb)"
    }
}

impl Script {
    pub fn named(kind: &str, name: &str) -> Result<Self> {
        let heading = format!("-- {kind}: {name}");
        let is_heading = |line: &str| {
            let kind = line.strip_prefix("-- ").and_then(|line| line.split_once(": "));
            kind.is_some_and(|(kind, _)| KINDS.contains(&kind))
        };
        let mut lines = SCRIPTS.iter().flat_map(|(_, file)| file.lines());
        lines
            .find(|line| *line == heading)
            .ok_or_else(|| Failure::new("there is no such page", "Choose one from the menu."))?;
        let expanded = |line: &str| match line.trim_start().strip_prefix("\\i ") {
            Some(piece) => Ok(Self::named("piece", piece)?.0),
            None => Ok(format!("{line}\n")),
        };
        lines.take_while(|line| !is_heading(line)).map(expanded).collect::<Result<_>>().map(Self)
    }

    pub fn then(self, next: Self) -> Self {
        Self(self.0 + &next.0)
    }

    /// Runs the statements in the client's transaction. A field that is left empty is absent.
    pub async fn run_on(&self, client: &Client, fields: &mut Fields) -> Result<Value> {
        fields.retain(|_, value| value != "");
        let mut result = Fields::new();
        for sql in self.0.split(";\n").filter(|sql| !sql.trim().is_empty()) {
            // The fields can have an invitation's code, which the server must not log.
            let given = Value::Object(fields.clone()).to_string();
            let private = sql.replace("$1", expression_for(fields));
            let parameters: &Parameters<'_> =
                if private == sql { &[] } else { &[(&given, SECRET)] };
            let value = client.value(&private, parameters).await?;
            if is_stop(&value) {
                return Ok(value);
            }
            let Value::Object(found) = value else { continue };
            for (key, value) in found.into_iter().filter(|(_, value)| !value.is_null()) {
                // The rows to show can be many, and no statement reads them.
                if key != "rows" {
                    fields.insert(key.clone(), value.clone());
                }
                result.insert(key, value);
            }
        }
        Ok(result.into())
    }

    /// Runs the statements as one transaction.
    pub async fn run(&self, database: &Database, mut fields: Fields) -> Result<Answer> {
        let work = async |client: &Client| self.run_on(client, &mut fields).await;
        database.attempt(work, |result| !is_stop(result)).await
    }
}
