//! `gate.settings`, typed.

use std::collections::BTreeMap;
use std::rc::Rc;

use pgrx::datum::Interval;

use crate::pg::report::{OrRaise, damaged};
use crate::pg::sys::cache::{CONFIGURATION, Cached};
use crate::pg::sys::{Snapshot, Table, backend};
use crate::policy::{self, Outcome};
use crate::token;

const DEFINITIONS: Table = Table(c"gate_internal", c"setting_definitions");
const VALUES: Table = Table(c"gate_internal", c"setting_values");

pub struct Settings {
    pub policy: policy::Settings,
    pub token: token::Settings,
    pub token_ttl_seconds: i64,
    pub require_verified_email: bool,
    pub log_decisions: bool,
    pub retention_seconds: i64,
}

/// Apart from the rules, so that a rule that cannot be loaded does not stop tokens.
pub fn current() -> Rc<Settings> {
    thread_local!(static CACHE: Cached<Settings> = const { Cached::new(&CONFIGURATION) });
    CACHE.with(|cache| cache.get(load))
}

/// A month is 30 days, as Postgres compares intervals.
pub fn seconds(interval: Interval) -> i64 {
    i64::try_from(interval.as_micros() / 1_000_000).unwrap_or(i64::MAX)
}

pub fn load(snapshot: &Snapshot) -> Settings {
    let defaults = DEFINITIONS.all(snapshot, |row| (row.get(c"name"), row.get(c"default_value")));
    let chosen = VALUES.all(snapshot, |row| (row.get(c"name"), row.get(c"value")));
    let values: BTreeMap<String, String> = defaults.into_iter().chain(chosen).collect();
    let text = |name: &str| values.get(name).cloned().unwrap_or_else(|| damaged(name));
    let is_on = |name| text(name) == "on";
    let duration = |name| seconds(backend::parse_interval(&text(name)));
    Settings {
        policy: policy::Settings {
            default_action: Outcome::parse(&text("default_action")).or_raise(),
            default_message: text("default_message"),
            on_rule_error: Outcome::named(&text("on_rule_error")),
            restrict_continues: is_on("restrict_continues"),
            evaluate_anonymous: is_on("evaluate_anonymous"),
        },
        token: token::Settings {
            issuer: text("issuer"),
            audience: text("audience"),
            user_role: text("user_role"),
            restricted_role: text("restricted_role"),
            anonymous_role: text("anonymous_role"),
        },
        token_ttl_seconds: duration("token_ttl"),
        require_verified_email: is_on("require_verified_email"),
        log_decisions: is_on("log_decisions"),
        retention_seconds: duration("log_retention"),
    }
}
