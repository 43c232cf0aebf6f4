//! The scripts, templates and assets that are inside the binary.

use minijinja::{Environment, Value};

use crate::failure::{Failure, Result};

macro_rules! embedded {
    ($folder:literal: $($name:literal),+ $(,)?) => { [$(($name, include_str!(concat!($folder, "/", $name)))),+] };
}

pub const SCRIPTS: &[(&str, &str)] = &embedded!("sql":
    "overview.sql", "rules.sql", "editor.sql", "cleanup.sql", "decisions.sql", "tester.sql", "searching.sql", "users.sql",
    "invitations.sql", "lists.sql", "administration.sql", "asking.sql", "reviewing.sql", "team.sql",
);
const TEMPLATES: &[(&str, &str)] = &embedded!("templates":
    "layout.html", "parts.html", "failure.html", "overview.html", "outcomes.html", "waves.html", "rules.html", "activity.html",
    "editor.html", "preview.html", "cleanup.html", "matches.html", "tester.html", "trace.html", "review.html", "user.html",
    "decisions.html", "facets.html", "values.html", "lists.html", "list.html", "invitations.html",
    "settings.html", "audit.html", "report.html", "found.html", "invitation.html", "similar.html", "similar-waves.html", "team.html",
    "sign-in.html",
);
const ASSETS: &[(&str, &str)] = &embedded!("assets": "console.css", "icon.svg", "console.js", "requests.js", "ordering.js", "editor.js", "builder.js", "sign-in.js");

/// With its media type.
pub fn asset(name: &str) -> Option<(&'static str, &'static str)> {
    let kind = match name.rsplit('.').next()? {
        "css" => "text/css; charset=utf-8",
        "js" => "text/javascript; charset=utf-8",
        _ => "image/svg+xml",
    };
    ASSETS.iter().find(|asset| asset.0 == name).map(|asset| (kind, asset.1))
}

/// Their names end in `.html`, and so they escape every value.
pub fn templates() -> Result<Environment<'static>> {
    let mut templates = Environment::new();
    for (name, source) in TEMPLATES {
        templates.add_template(name, source).map_err(|error| Failure::of(&error))?;
    }
    templates.set_undefined_behavior(minijinja::UndefinedBehavior::Chainable);
    templates.set_formatter(|output, state, value| {
        minijinja::escape_formatter(
            output,
            state,
            if value.is_none() { &Value::UNDEFINED } else { value },
        )
    });
    templates.add_filter("minute", |time: Option<&str>| {
        time.map(|time| time.get(..16).unwrap_or(time).replace('T', " "))
    });
    // Unlike `tojson`, it leaves the escaping to the template.
    templates.add_filter("json", |value: Value| serde_json::to_string(&value).unwrap_or_default());
    templates.add_filter("percent", |share: f64| format!("{}%", (share * 1e4).round() / 1e2));
    templates.add_filter("grouped", |number: u64| {
        let digits = number.to_string();
        digits
            .as_bytes()
            .rchunks(3)
            .rev()
            .map(String::from_utf8_lossy)
            .collect::<Vec<_>>()
            .join(",")
    });
    Ok(templates)
}
