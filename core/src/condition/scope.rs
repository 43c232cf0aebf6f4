//! An attempt's variables. Those that cost something are worked out once, when first read.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::net::IpAddr;

use serde_json::json;

use super::value::Value;
use super::{Count, Fault, Reader, Variable};
use crate::json::{Document, Json, Part};
use crate::list::ranges::Owner;
use crate::list::{List, Match};
use crate::signup::{Attempt, CountKey, DeviceKey, email};
use crate::time::Time;

const NANOSECONDS: i64 = 1_000_000_000;

/// What conditions ask of the world outside the attempt.
pub trait Facts {
    /// The most specific entry that `value` matches.
    fn list_match(&self, list: List, value: &str) -> Option<Match>;
    fn country(&self, ip: IpAddr) -> Option<String>;
    fn owner(&self, ip: IpAddr) -> Option<Owner>;
    /// When the oldest user with an email there was made.
    fn first_user_at(&self, registrable_domain: &str) -> Option<Time>;
    /// When a logged attempt first gave this phone.
    fn first_attempt_with(&self, _phone: &str) -> Option<Time> {
        None
    }
    /// When enough verified users had signed up from this address for it to count as shared.
    fn shared_since(&self, _ip: IpAddr) -> Option<Time> {
        None
    }
    /// What a kept variable was, in a replay.
    fn recall(&self, _variable: Variable) -> Option<Json<'_>> {
        None
    }
    /// The setting `device_key`.
    fn device_key(&self) -> DeviceKey {
        DeviceKey::default()
    }
    fn is_related_to_banned(&self, _attempt: &Attempt<'_>) -> bool {
        false
    }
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
    numbers: OnceCell<Box<[OnceCell<i64>; Variable::ALL.len()]>>,
    flags: [OnceCell<bool>; Variable::ALL.len()],
    now: OnceCell<Time>,
}

impl<'a> Scope<'a> {
    pub fn new(attempt: &'a Attempt<'a>, facts: &'a dyn Facts) -> Self {
        let (texts, numbers, flags, now) = Default::default();
        Self {
            attempt,
            facts,
            domain: email::domain_of(&attempt.email),
            texts,
            numbers,
            flags,
            now,
        }
    }

    /// The same attempt, as if a flag had that value.
    pub fn supposing(&self, variable: Variable, value: bool) -> Self {
        let other = Self { now: self.now.clone(), ..Self::new(self.attempt, self.facts) };
        other.flags.get(variable as usize).inspect(|flag| _ = flag.set(value));
        other
    }

    pub fn value(&self, variable: Variable) -> Result<Value<'_>, Fault> {
        Ok(match variable.reader() {
            _ if !self.attempt.known.includes(variable.source()) => return Err(Fault::Unknown),
            Reader::Flag(read) => Value::Bool(
                self.flags
                    .get(variable as usize)
                    .is_some_and(|flag| *flag.get_or_init(|| read(self))),
            ),
            Reader::Score(read) => Value::Int(read(self).into()),
            Reader::Number(read) => Value::Int(self.number(variable, read)),
            Reader::Span(read) => {
                Value::Duration(self.number(variable, read).saturating_mul(NANOSECONDS))
            }
            Reader::Map(read) => Value::Map(read(self)),
            Reader::Moment(read) => Value::Timestamp(self.now.get_or_init(|| read(self)).to_utc()),
            Reader::Text(..) | Reader::Derived(..) | Reader::LookedUp(..) => {
                Value::String(Cow::Borrowed(self.text(variable)))
            }
        })
    }

    fn recalled(&self, variable: Variable) -> Option<Json<'_>> {
        variable.is_kept().then(|| self.facts.recall(variable))?
    }

    fn number(&self, variable: Variable, read: fn(&Self) -> i64) -> i64 {
        let work_out =
            || self.recalled(variable).and_then(Json::as_int).unwrap_or_else(|| read(self));
        self.numbers
            .get_or_init(Box::default)
            .get(variable as usize)
            .map_or(0, |number| *number.get_or_init(work_out))
    }

    /// The kept variables that have been read, if any.
    pub fn kept(&self) -> Option<Document> {
        let number = |variable: Variable| {
            self.numbers.get()?.get(variable as usize)?.get().copied().map(Part::from)
        };
        let read = |variable: &Variable| {
            Some((
                variable.name(),
                number(*variable).or_else(|| self.text_if_read(*variable).map(Part::from))?,
            ))
        };
        let mut members =
            Variable::ALL.iter().filter(|variable| variable.is_kept()).filter_map(read).peekable();
        members.peek()?;
        Document::new(members).ok()
    }

    /// Empty for a variable that is not text.
    pub fn text(&self, variable: Variable) -> &str {
        match variable.reader() {
            Reader::Text(_, read) => read(self),
            Reader::Derived(_, read) | Reader::LookedUp(_, read) => {
                let recalled = || self.recalled(variable)?.as_str().map(str::to_owned);
                let work_out = || recalled().unwrap_or_else(|| read(self));
                let texts = self.texts.get_or_init(Box::default);
                texts.get(variable as usize).map_or("", |text| text.get_or_init(work_out))
            }
            _ => "",
        }
    }

    pub fn recent_signups(&self, count: &Count, enough: i64) -> Result<i64, Fault> {
        if !self.attempt.known.includes(count.key.source(|| self.facts.device_key())) {
            return Err(Fault::Unknown);
        }
        let key = self.value_for(&count.key);
        Ok(key.map_or(0, |key| self.facts.recent_signups(count, &key, enough)))
    }

    /// The text that the attempt is counted under, for that key.
    pub fn value_for(&self, key: &CountKey) -> Option<String> {
        let asn_of = |ip| self.facts.owner(ip).map(|owner| owner.asn);
        key.value(self.attempt, asn_of, || self.facts.device_key())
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
            Ok(Value::Duration(span)) => json!(format!("{}s", span / NANOSECONDS)),
            Ok(Value::Bool(flag)) => json!(flag),
            Ok(Value::Map(map)) => json!(Json::Object(map).to_value()),
            Ok(Value::Timestamp(time)) => {
                json!(time.to_rfc3339_opts(chrono::SecondsFormat::Secs, true))
            }
            _ => json!(null),
        }
    }
}
