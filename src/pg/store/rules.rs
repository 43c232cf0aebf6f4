//! `gate.rules`, compiled once per backend and change.

use std::rc::Rc;

use super::lists;
use super::settings::{self, Settings};
use crate::pg::report::OrRaise;
use crate::pg::sys::cache::{CONFIGURATION, Cached};
use crate::pg::sys::{Snapshot, Table, backend};
use crate::policy::{Action, Policy, Rule, StoredRule};

const RULES: Table = Table(c"gate", c"rules");

/// From one snapshot, so that new rules never meet old settings.
pub struct Configuration {
    pub policy: Policy,
    pub settings: Settings,
}

pub fn current() -> Rc<Configuration> {
    thread_local!(static CACHE: Cached<Configuration> = const { Cached::new(&CONFIGURATION) });
    CACHE.with(|cache| cache.get(load))
}

fn load(snapshot: &Snapshot) -> Configuration {
    let (lists, settings) = (lists::by_name(snapshot), settings::load(snapshot));
    let compile = |stored| {
        backend::check_interrupts();
        Rc::new(Rule::compile(stored, &lists).or_raise())
    };
    let rules: Vec<_> = stored(snapshot).into_iter().map(compile).collect();
    pgrx::debug1!("signup_gate compiled {} rules", rules.len());
    Configuration { policy: Policy::new(rules, settings.policy.clone()), settings }
}

/// In the order that they run in.
pub fn stored(snapshot: &Snapshot) -> Vec<StoredRule> {
    let mut rules = RULES.all(snapshot, |row| StoredRule {
        id: row.get(c"id"),
        name: row.get(c"name"),
        source: row.get(c"condition"),
        action: Action::parse(row.get(c"action")).or_raise(),
        priority: row.get(c"priority"),
        enabled: row.get(c"enabled"),
        public_message: row.optional(c"public_message"),
        internal_message: row.optional(c"internal_message"),
        http_code: row.get(c"http_code"),
    });
    rules.sort_by_key(StoredRule::rank);
    rules
}
