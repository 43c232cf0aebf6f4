//! Puts the database's reports into the words of the console's pages, for people who write no SQL.

use std::collections::BTreeSet;

use crate::failure::{Failure, Notice};

/// What the database calls each type, and what a person typed a wrong one of.
const TYPES: [(&str, &str); 8] = [
    ("timestamp with time zone", "date and time"),
    ("interval", "length of time"),
    ("inet", "IP address or network"),
    ("uuid", "user's id"),
    ("integer", "whole number"),
    ("bigint", "whole number"),
    ("boolean", "yes or no"),
    ("json", "JSON"),
];
/// The phrases that name an argument or a column, and the page's words for them.
const PHRASES: [(&str, &str); 11] = [
    ("until is in the past", "the ban's end is in the past"),
    ("http_code ", "the HTTP status "),
    ("in internal_message", "in the note"),
    ("pass skip_invalid => true", "tick “Skip bad values”"),
    ("pass column_name => 'allow'", "write allow under Column"),
    ("Pass its heading or number as column_name", "Write its heading or number under Column"),
    ("Leave column_name out", "Leave Column empty"),
    ("column_name", "Column"),
    ("Leave it out", "Leave it empty"),
    ("ids has over", "there are over"),
    (" must not be null", " is empty"),
];

fn reworded(text: &str) -> String {
    PHRASES.iter().fold(text.to_owned(), |text, (phrase, words)| text.replace(phrase, words))
}

pub fn for_people(failure: Failure) -> Failure {
    let message = &failure.message;
    let unreadable = message.strip_prefix("invalid input syntax for type ").and_then(|rest| {
        let (kind, typed) = rest.split_once(": ").unwrap_or((rest, "that"));
        let (_, words) = TYPES.iter().find(|(name, _)| *name == kind)?;
        Some(Failure::new(format!("{typed} is no {words}"), "Correct it, and try again."))
    });
    let replaced = match failure.code.as_deref() {
        Some("23505") if message.contains("rules_name_key") => {
            Some(Failure::new("another rule has that name", "Choose another."))
        }
        Some("23502") => Some(Failure::new("a field is empty", "Fill it in, and try again.")),
        Some("22003" | "22008") => {
            Some(Failure::new("a number or a date is out of range", "Correct it, and try again."))
        }
        Some("42501") if message.starts_with("permission denied") => {
            Some(Failure::new("permission denied: your role may not do this", "Ask an admin."))
        }
        _ => unreadable,
    };
    // A hint that names an SQL function or view is of no use on a page.
    let is_sql = |hint: &String| hint.contains("gate.") || hint.contains("subquery");
    replaced.unwrap_or_else(|| Failure {
        message: reworded(message),
        hint: failure.hint.as_deref().map(reworded).filter(|hint| !is_sql(hint)),
        detail: failure.detail.clone(),
        code: failure.code.clone(),
        is_foreign: failure.is_foreign,
    })
}

/// The warnings among the notices, each once: every statement that reads a condition warns of it.
pub fn warnings(notices: Vec<Notice>) -> Vec<Failure> {
    let mut seen = BTreeSet::new();
    let warnings = notices.into_iter().filter(|notice| notice.severity == "warning");
    let reports = warnings.map(|notice| for_people(notice.report));
    reports.filter(|report| seen.insert(report.message.clone())).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_argument_type_or_function_is_named() {
        for (message, hint, shown) in [
            (
                "until is in the past",
                "Leave it out.",
                "the ban's end is in the past\nhint: Leave it empty.",
            ),
            ("unknown list \"a\"", "See gate.lists.", "unknown list \"a\""),
            (
                "invalid input syntax for type inet: \"x\"",
                "",
                "\"x\" is no IP address or network\nhint: Correct it, and try again.",
            ),
        ] {
            assert_eq!(for_people(Failure::new(message, hint)).to_string(), shown);
        }
    }
}
