//! An attempt's variables. Those that cost something are worked out once, when first read.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::net::IpAddr;

use serde_json::json;

use super::value::Value;
use super::{Count, Fault, Reader, Variable};
use crate::json::Json;
use crate::list::{List, Match};
use crate::signup::{Attempt, email};
use crate::time::Time;

/// What conditions ask of the world outside the attempt.
pub trait Facts {
    /// The most specific entry that `value` matches.
    fn list_match(&self, list: List, value: &str) -> Option<Match>;
    fn country(&self, ip: IpAddr) -> Option<String>;
    fn is_duplicate(&self, canonical_email: &str) -> bool;
    fn is_banned(&self, attempt: &Attempt<'_>) -> bool;
    fn has_invite(&self) -> bool;
    fn now(&self) -> Time;
    /// `key` is the attempt's `CountKey::value`. Counting may stop at `enough`.
    fn recent_signups(&self, count: &Count, key: &str, enough: i64) -> i64;
    /// Lets the host cancel long work; it may unwind.
    fn check_interrupts(&self);
}

pub struct Scope<'a> {
    pub attempt: &'a Attempt<'a>,
    pub facts: &'a dyn Facts,
    pub(super) domain: &'a str,
    /// Made on first use, as most attempts need none.
    texts: OnceCell<Box<[OnceCell<String>; Variable::ALL.len()]>>,
    flags: [OnceCell<bool>; Variable::ALL.len()],
    now: OnceCell<Time>,
}

impl<'a> Scope<'a> {
    pub fn new(attempt: &'a Attempt<'a>, facts: &'a dyn Facts) -> Self {
        let (texts, flags, now) = Default::default();
        Self { attempt, facts, domain: email::domain_of(&attempt.email), texts, flags, now }
    }

    /// The same attempt, as if a flag had that value.
    pub fn supposing(&self, variable: Variable, value: bool) -> Self {
        let other = Self { now: self.now.clone(), ..Self::new(self.attempt, self.facts) };
        other.flags.get(variable as usize).inspect(|flag| _ = flag.set(value));
        other
    }

    pub(super) fn value(&self, variable: Variable) -> Result<Value<'_>, Fault> {
        Ok(match variable.reader() {
            _ if !self.attempt.known.includes(variable.source()) => return Err(Fault::Unknown),
            Reader::Flag(read) => Value::Bool(
                self.flags
                    .get(variable as usize)
                    .is_some_and(|flag| *flag.get_or_init(|| read(self))),
            ),
            Reader::Score(read) => Value::Int(read(self).into()),
            Reader::Map(read) => Value::Map(read(self)),
            Reader::Moment(read) => Value::Timestamp(self.now.get_or_init(|| read(self)).to_utc()),
            Reader::Text(..) | Reader::Derived(..) | Reader::LookedUp(..) => {
                Value::String(Cow::Borrowed(self.text(variable)))
            }
        })
    }

    /// Empty for a variable that is not text.
    pub fn text(&self, variable: Variable) -> &str {
        match variable.reader() {
            Reader::Text(_, read) => read(self),
            Reader::Derived(_, read) | Reader::LookedUp(_, read) => {
                let texts = self.texts.get_or_init(Box::default);
                texts.get(variable as usize).map_or("", |text| text.get_or_init(|| read(self)))
            }
            _ => "",
        }
    }

    pub fn recent_signups(&self, count: &Count, enough: i64) -> Result<i64, Fault> {
        if !self.attempt.known.includes(count.key.source()) {
            return Err(Fault::Unknown);
        }
        Ok(count
            .key
            .value(self.attempt)
            .map_or(0, |key| self.facts.recent_signups(count, &key, enough)))
    }

    /// `None` unless it had to be worked out, and a rule had that done.
    pub fn text_if_read(&self, variable: Variable) -> Option<&str> {
        self.texts.get()?.get(variable as usize)?.get().map(String::as_str)
    }

    pub fn flag_if_read(&self, variable: Variable) -> Option<bool> {
        self.flags.get(variable as usize)?.get().copied()
    }

    pub fn to_json(&self, variable: Variable) -> serde_json::Value {
        match self.value(variable) {
            Ok(Value::String(text)) => json!(text),
            Ok(Value::Int(number)) => json!(number),
            Ok(Value::Bool(flag)) => json!(flag),
            Ok(Value::Map(map)) => json!(Json::Object(map).to_value()),
            Ok(Value::Timestamp(time)) => {
                json!(time.to_rfc3339_opts(chrono::SecondsFormat::Secs, true))
            }
            _ => json!(null),
        }
    }
}
