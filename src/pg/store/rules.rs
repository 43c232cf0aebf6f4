//! Loads and compiles `gate.rules`. Each backend caches the result until the configuration changes.

use std::collections::BTreeSet;
use std::rc::Rc;

use gate_core::condition::{Condition, Count, Lists};
use gate_core::policy::{Action, Origin, Policy, Rule, StoredRule};
use gate_core::problem::Problem;
use gate_core::signup::CountKey;
use gate_core::time::Time;

use super::settings::{self, Settings};
use super::{lists, pending};
use crate::pg::report::OrRaise;
use crate::pg::sys::cache::{self, CONFIGURATION, Cached};
use crate::pg::sys::{Row, Table, backend};

/// The compiled rules and the settings that a decision uses.
pub struct Configuration {
    pub policy: Policy,
    pub settings: Settings,
    /// Whether pending attempts may exist. If not, the hook need not look for one that a retry
    /// replaces.
    pub may_have_pending: bool,
    /// The generation of the `CONFIGURATION` cache topic that this was loaded at.
    pub generation: u64,
    /// The time when the next rule expires, and the configuration must be loaded again.
    next_expiry: Option<Time>,
}

/// The uncompiled rules, the lists and the settings. They are read from one committed state, so
/// that new rules are never combined with old lists or settings.
pub struct Stored {
    /// The rules, in the order in which they run.
    pub rules: Vec<StoredRule>,
    pub lists: Lists,
    pub settings: Settings,
    generation: u64,
    next_expiry: Option<Time>,
}

/// Returns the cached configuration, reloading it if it has changed or a rule has expired.
pub fn current() -> Rc<Configuration> {
    const SOURCES: &[Table] = &[Table::RULES, Table::LISTS, Table::SETTING_VALUES];
    thread_local! {
        static CACHE: Cached<Configuration> = const { Cached::new(&CONFIGURATION, SOURCES) };
    }
    let configuration = CACHE.with(|cache| cache.get(load));
    if configuration.next_expiry.is_some_and(|end| end <= backend::now()) {
        CONFIGURATION.forget();
        return current();
    }
    configuration
}

fn load() -> Configuration {
    let Stored { rules, lists, settings, generation, next_expiry } = stored();
    let compile = |stored| {
        backend::check_interrupts();
        Rc::new(Rule::compile(stored, &lists).or_raise())
    };
    let rules: Vec<_> = rules.into_iter().map(compile).collect();
    pgrx::debug1!("signup_gate compiled {} rules", rules.len());
    let policy = Policy::new(rules, settings.policy.clone());
    let may_have_pending = policy.can_restrict() || policy.reads_invites || !pending::are_none();
    Configuration { policy, settings, may_have_pending, generation, next_expiry }
}

/// Reads the rules, lists and settings from their tables. An expired rule is returned as disabled.
pub fn stored() -> Stored {
    CONFIGURATION.listen();
    cache::with_stable_config(&[&CONFIGURATION], || {
        let generation = CONFIGURATION.generation();
        let now = backend::now();
        let mut next_expiry = None;
        let settings = settings::load();
        let mut rules = Table::RULES.all(|row| {
            let rule = read(row);
            let end = row.optional::<Time>(c"expires_at");
            next_expiry = next_expiry.into_iter().chain(end.filter(|end| now < *end)).min();
            StoredRule { enabled: rule.enabled && end.is_none_or(|end| now < end), ..rule }
        });
        rules.sort_by_key(StoredRule::rank);
        Stored { rules, lists: lists::by_name(), settings, generation, next_expiry }
    })
}

/// Returns the uses of `recentSignups` in the enabled rules. Unlike `current`, it works even if a
/// rule cannot be loaded, and skips that rule.
pub fn counts() -> Vec<Count> {
    let Stored { rules, lists, .. } = stored();
    let rules = rules.iter().filter(|rule| rule.enabled && rule.source.contains("recentSignups"));
    let conditions: Vec<Condition> = rules.flat_map(|rule| rule.load(&lists)).collect();
    conditions.iter().flat_map(Condition::counts).collect()
}

/// Returns the keys that the enabled rules count sign-ups by.
pub fn counted_keys() -> BTreeSet<CountKey> {
    counts().into_iter().map(|count| count.key).collect()
}

fn read(row: Row<'_>) -> StoredRule {
    let action = Action::parse(row.get(c"action"));
    let http_code = row.get(c"http_code");
    let bad_code = || Problem::invalid(format!("http_code {http_code} is not from 400 to 499"));
    StoredRule {
        id: row.get(c"id"),
        name: row.get(c"name"),
        source: row.get(c"condition"),
        action: action.clone().unwrap_or(Action::Reject),
        priority: row.get(c"priority"),
        enabled: row.get(c"enabled"),
        public_message: row.optional(c"public_message"),
        internal_message: row.optional(c"internal_message"),
        http_code,
        origin: match (row.optional::<i64>(c"wave_id"), row.optional::<&str>(c"pack")) {
            (Some(_), _) => Origin::Wave,
            (None, Some(_)) => Origin::BuiltIn,
            (None, None) => Origin::Admin,
        },
        is_shadow: row.get(c"shadow"),
        fault: action.err().or_else(|| (!(400..500).contains(&http_code)).then(bad_code)),
    }
}
