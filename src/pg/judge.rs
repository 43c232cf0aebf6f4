//! Judges a live attempt: supplies the facts, holds the locks, and records the decision.

use std::cell::Cell;
use std::net::IpAddr;

use serde_json::json;

use super::store::log::{self, Judged, Receipt};
use super::store::rules::{self, Configuration};
use super::store::{counts, lists, retention, users};
use super::sys::{backend, lock};
use crate::condition::{Count, Facts, Scope};
use crate::list::{List, Match};
use crate::named::named_enum;
use crate::policy::trace::Trace;
use crate::policy::{Decision, Outcome};
use crate::problem::Result;
use crate::signup::{AuthMethod, CountKey, Event};

named_enum! {
    Occasion, "occasion" {
        Signup = "signup",
        Conversion = "conversion",
        EmailChange = "email_change",
        Rehearsal = "rehearsal",
        Unchecked = "unchecked",
    }
}

impl Occasion {
    /// A rehearsal is not recorded, and an unchecked change is only normalised.
    fn is_real(self) -> bool {
        !matches!(self, Self::Rehearsal | Self::Unchecked)
    }
}

struct LiveFacts<'a> {
    configuration: &'a Configuration,
    event: &'a Event<'a>,
    own_decision: Option<i64>,
    takes_locks: bool,
    locked_up_to: Cell<Option<CountKey>>,
}

impl LiveFacts<'_> {
    /// Makes attempts that share this key take turns. Every key that a rule might ask for and that
    /// sorts earlier is locked first, so all backends lock in one order and cannot deadlock.
    fn take_turn(&self, wanted: CountKey) {
        let (policy, attempt) = (&self.configuration.policy, &self.event.attempt);
        let is_used = |key| {
            policy.counted.contains(&key)
                || key == CountKey::CanonicalEmail && policy.finds_duplicates
        };
        for key in CountKey::ALL.iter().copied().filter(|key| self.takes_locks && *key <= wanted) {
            if is_used(key) && Some(key) > self.locked_up_to.get() {
                self.locked_up_to.set(Some(key));
                if let Some(value) = key.value(&attempt.email, attempt.ip) {
                    lock::member(key.name(), &value);
                }
            }
        }
    }
}

impl Facts for LiveFacts<'_> {
    fn list_match(&self, list: List, value: &str) -> Option<Match> {
        lists::find(list, value, backend::now)
    }

    fn country(&self, ip: IpAddr) -> Option<String> {
        lists::country(ip)
    }

    fn is_duplicate(&self, canonical_email: &str) -> bool {
        self.take_turn(CountKey::CanonicalEmail);
        users::has_alias(canonical_email, self.event.user_id, None)
    }

    fn recent_signups(&self, count: Count, key: &str) -> i64 {
        if !self.configuration.settings.log_decisions {
            return 0;
        }
        self.take_turn(count.key);
        counts::recent(key, count.seconds, self.own_decision)
    }

    fn check_interrupts(&self) {
        backend::check_interrupts();
    }
}

fn facts<'a>(
    configuration: &'a Configuration,
    event: &'a Event<'a>,
    occasion: Occasion,
    own_decision: Option<i64>,
) -> LiveFacts<'a> {
    LiveFacts {
        configuration,
        event,
        own_decision,
        takes_locks: occasion.is_real(),
        locked_up_to: Cell::new(None),
    }
}

pub fn trace<T>(event: Result<Event<'_>>, show: impl FnOnce(&Trace<'_>) -> T) -> T {
    let configuration = rules::current();
    match event {
        Ok(event) => {
            let facts = facts(&configuration, &event, Occasion::Rehearsal, None);
            show(&Trace::new(&configuration.policy, &Scope::new(&event.attempt, &facts)))
        }
        Err(problem) => show(&Trace::invalid(&problem)),
    }
}

pub struct Judgement<'a> {
    pub decision: &'a Decision<'a>,
    /// `None` for an event that could not be read.
    pub judged: Option<&'a Judged<'a>>,
    receipt: Option<Receipt>,
}

impl Judgement<'_> {
    /// All that the SQL side needs to create or change the user.
    pub fn verdict(&self) -> serde_json::Value {
        let attempt = self.judged.map(|judged| &judged.event.attempt);
        let present = |text: &&String| !text.is_empty();
        json!({
            "outcome": self.decision.outcome.name(),
            "error": self.decision.error(),
            "rule_name": self.decision.rule().map(|rule| &rule.name),
            "public_message": self.decision.public_message,
            "internal_message": self.decision.internal_message,
            "email": attempt.map(|attempt| &attempt.email).filter(present),
            "phone": attempt.map(|attempt| &attempt.phone).filter(present),
            "is_anonymous": attempt.map(|attempt| attempt.auth_method == AuthMethod::Anonymous),
            "signup": self.judged.map(|judged| judged.signup(self.receipt)),
        })
    }
}

/// `own_decision` is the logged sign-up of a user who exists already.
pub fn judge<T>(
    event: Result<Event<'_>>,
    occasion: Occasion,
    own_decision: Option<i64>,
    reply: impl FnOnce(&Judgement<'_>) -> T,
) -> T {
    let configuration = rules::current();
    let is_logged = occasion.is_real() && configuration.settings.log_decisions;
    if is_logged {
        log::require_recordable();
    }
    if occasion.is_real() {
        // Before any lock is taken, so that no other sign-up waits for it.
        retention::step(configuration.settings.retention_seconds);
    }
    let event = match event {
        Ok(event) => event,
        Err(problem) => {
            let decision = &Decision::invalid(&problem);
            return reply(&Judgement {
                decision,
                judged: None,
                receipt: is_logged.then(|| log::write(decision, None)),
            });
        }
    };
    let facts = facts(&configuration, &event, occasion, own_decision);
    let scope = Scope::new(&event.attempt, &facts);
    let decision = match occasion {
        Occasion::Unchecked => Decision::exempt(),
        _ => configuration.policy.decide(&scope),
    };
    let is_counted = decision.outcome != Outcome::Reject && occasion != Occasion::EmailChange;
    let judged =
        Judged { event: &event, scope: &scope, contact: contact(&event, occasion), is_counted };
    let receipt = is_logged.then(|| log::write(&decision, Some(&judged)));
    if let Some(receipt) = receipt.filter(|_| is_counted) {
        let keys = configuration.policy.counted.iter();
        keys.filter_map(|key| key.value(&event.attempt.email, event.attempt.ip))
            .for_each(|key| counts::add(&key, receipt.at, receipt.id));
    }
    reply(&Judgement { decision: &decision, judged: Some(&judged), receipt })
}

/// A new user may get another id than the event has, so anything else about them is better.
fn contact(event: &Event<'_>, occasion: Occasion) -> Option<String> {
    let by_id = || event.user_id.map(|id| id.to_string());
    if occasion != Occasion::Signup {
        return by_id();
    }
    let given =
        [&event.attempt.email, &event.attempt.phone].into_iter().find(|text| !text.is_empty());
    given.cloned().or_else(|| event.subject()).or_else(by_id)
}
