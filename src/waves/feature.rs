//! What can be said of one sign-up, in terms that a condition can test.

use std::borrow::Cow;
use std::net::IpAddr;

use ipnetwork::IpNetwork;

use super::shape::{self, Part, Shape};
use crate::condition::{Reader, Scope, Spelling, Value, Variable};
use crate::json::Object;
use crate::signup::{INVITE_CODE, network, providers};

/// A longer text is not quoted in a condition.
const QUOTED_BYTES: usize = 80;
const MOST_WORDS: usize = 6;
const DEEPEST_KEY: usize = 3;
const MOST_VALUES: usize = 32;
const AGES: [i64; 2] = [3600, 86_400];
const SIZES: [u16; 3] = [30, 60, 120];
/// In tenths.
const THRESHOLDS: [i32; 21] = [
    1, 2, 3, 5, 7, 9, 10, 20, 50, 100, 200, 300, 500, 700, 900, 2000, 5000, 10_000, 20_000, 50_000,
    100_000,
];

/// A variable, or a value inside one that is a map.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Field<'a> {
    pub variable: Variable,
    pub keys: Vec<Cow<'a, str>>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Test<'a> {
    Text(Cow<'a, str>),
    Number(i64),
    Flag(bool),
    /// In tenths.
    AtLeast(i32),
    Below(i32),
    /// In seconds.
    Younger(i64),
    /// The same, but not zero.
    Fresh(i64),
    Network(IpNetwork),
    Starts(Cow<'a, str>),
    Ends(Cow<'a, str>),
    Contains(Cow<'a, str>),
    Longer(u16),
    Shape(Part, Shape),
    Present,
    Absent,
}

#[derive(Clone, Debug)]
pub struct Feature {
    pub field: Field<'static>,
    pub test: Test<'static>,
}

impl Feature {
    pub fn copy_of(field: &Field<'_>, test: Test<'_>) -> Self {
        let own = |text: Cow<'_, str>| Cow::Owned(text.into_owned());
        let test = match test {
            Test::Text(text) => Test::Text(own(text)),
            Test::Starts(text) => Test::Starts(own(text)),
            Test::Ends(text) => Test::Ends(own(text)),
            Test::Contains(text) => Test::Contains(own(text)),
            Test::Number(number) => Test::Number(number),
            Test::Flag(flag) => Test::Flag(flag),
            Test::AtLeast(tenths) => Test::AtLeast(tenths),
            Test::Below(tenths) => Test::Below(tenths),
            Test::Younger(seconds) => Test::Younger(seconds),
            Test::Fresh(seconds) => Test::Fresh(seconds),
            Test::Network(network) => Test::Network(network),
            Test::Longer(size) => Test::Longer(size),
            Test::Shape(part, shape) => Test::Shape(part, shape),
            Test::Present => Test::Present,
            Test::Absent => Test::Absent,
        };
        let keys = field.keys.iter().cloned().map(own).collect();
        Self { field: Field { variable: field.variable, keys }, test }
    }

    /// Those of a family differ only in their value.
    pub fn family(&self) -> impl std::hash::Hash + Eq + use<> {
        let variant = match &self.test {
            Test::Network(network) => usize::from(network.prefix()),
            Test::Starts(prefix) if self.field.variable == Variable::Phone => prefix.len(),
            Test::Shape(_, shape) => shape.kind().into(),
            _ => 0,
        };
        (self.field.clone(), std::mem::discriminant(&self.test), variant)
    }

    /// Whether a person would list several of its family in one condition.
    pub fn can_be_listed(&self) -> bool {
        match &self.test {
            Test::Text(text) => !text.is_empty() && self.field.variable != Variable::AuthMethod,
            Test::Number(_) => self.field.variable == Variable::Asn,
            Test::Network(_) | Test::Starts(_) | Test::Ends(_) | Test::Contains(_) => true,
            Test::Shape(_, shape) => !matches!(shape, Shape::AtLeast(..) | Shape::Has(..)),
            _ => false,
        }
    }

    /// Of two that match the same sign-ups, a person would write the one with less.
    pub fn awkwardness(&self) -> f64 {
        match (&self.test, self.field.variable) {
            (Test::Text(text), _) if text.is_empty() => 3.0,
            (Test::Text(_), Variable::AsnName | Variable::RegistrableDomain) => 0.2,
            (Test::Number(_), Variable::Asn) => 0.1,
            // Even if nobody had it before, anybody may from now on.
            (Test::Text(_), Variable::AuthMethod) | (Test::Present, _) => 2.6,
            (Test::Text(_) | Test::Flag(_) | Test::Absent, _) => 0.0,
            (Test::Network(network), _) if matches!(network.prefix(), 24 | 64) => 0.2,
            (Test::Network(_), _) => 0.8,
            // Adjacent numbers soon run out of a small block.
            (Test::Starts(prefix), Variable::Phone) => prefix.len() as f64 / 4.0,
            (Test::Shape(_, shape @ Shape::Runs(_)), _) if shape.kind() == 1 => 1.0,
            (Test::Shape(_, Shape::Runs(_)), _) => 2.5,
            (Test::Ends(_), _) => 1.0,
            (Test::Shape(..) | Test::AtLeast(_) | Test::Below(_), _) => 1.5,
            _ => 3.0,
        }
    }

    /// What it quotes that could be a person's own.
    pub fn personal_text(&self) -> Option<&str> {
        let is_personal = matches!(self.field.variable, Variable::Email | Variable::Ip)
            || !self.field.keys.is_empty();
        match &self.test {
            Test::Text(text) | Test::Starts(text) | Test::Contains(text) if is_personal => {
                Some(text)
            }
            _ => None,
        }
    }
}

/// Calls `found` with each feature of an attempt, some twice. Returns whether one of its names looks random.
pub fn each(scope: &Scope<'_>, found: &mut impl FnMut(&Field<'_>, Test<'_>)) -> bool {
    let mut reading = Reading { scope, found, looks_random: false, values: 0 };
    for &variable in Variable::ALL {
        let mut field = Field { variable, keys: Vec::new() };
        match (variable.reader(), variable.spelling()) {
            // A condition never names a mailbox. Time is no signature.
            (Reader::Moment(_), _) | (_, Some(Spelling::Mailbox)) => {}
            _ => {
                if let Ok(value) = scope.value(variable) {
                    reading.value(&mut field, value);
                }
            }
        }
    }
    reading.looks_random
}

struct Reading<'s, 'a, F> {
    scope: &'s Scope<'a>,
    found: &'s mut F,
    looks_random: bool,
    values: usize,
}

/// Short, and with nothing in it that a terminal or a reader could mistake.
fn is_quotable(text: &str) -> bool {
    text.len() <= QUOTED_BYTES
        && text.chars().all(|c| matches!(c, ' '..='~') || c.is_alphanumeric())
}

impl<F: FnMut(&Field<'_>, Test<'_>)> Reading<'_, '_, F> {
    fn value<'v>(&mut self, field: &mut Field<'v>, value: Value<'v>) {
        match value {
            // In an export, such as email_verified tell what a user has not done since.
            Value::Bool(false) if field.variable == Variable::UserMetadata => {}
            Value::Bool(flag) => (self.found)(field, Test::Flag(flag)),
            Value::Int(number) => {
                (self.found)(field, Test::Number(number));
                if field.variable != Variable::Asn {
                    self.amount(field, number as f64);
                }
            }
            Value::Double(number) => self.amount(field, number),
            Value::Duration(nanoseconds) => {
                for age in AGES.into_iter().filter(|age| nanoseconds / 1_000_000_000 < *age) {
                    (self.found)(field, Test::Younger(age));
                    if nanoseconds > 0 {
                        (self.found)(field, Test::Fresh(age));
                    }
                }
            }
            Value::String(text) if field.keys.is_empty() => self.variable(field, &text),
            Value::String(text) => self.free_text(field, &text),
            Value::Map(map) if field.keys.len() < DEEPEST_KEY => self.map(field, map),
            _ => {}
        }
    }

    fn amount(&mut self, field: &Field<'_>, number: f64) {
        let is_score = field.keys.is_empty();
        for tenths in
            THRESHOLDS.into_iter().filter(|tenths| !is_score || (100..1000).contains(tenths))
        {
            if number >= f64::from(tenths) / 10.0 {
                (self.found)(field, Test::AtLeast(tenths));
            } else if !is_score {
                (self.found)(field, Test::Below(tenths));
            }
        }
    }

    fn map<'v>(&mut self, field: &mut Field<'v>, map: Object<'v>) {
        for (key, value) in map.iter().filter(|(key, _)| is_quotable(key) && *key != INVITE_CODE) {
            self.values += 1;
            if self.values > MOST_VALUES {
                return;
            }
            field.keys.push(key.into());
            (self.found)(field, Test::Present);
            self.value(field, value.into());
            field.keys.pop();
        }
    }

    fn variable(&mut self, field: &Field<'_>, text: &str) {
        let spelling = field.variable.spelling();
        if text.is_empty() || !matches!(spelling, Some(Spelling::Email | Spelling::Phone)) {
            (self.found)(field, Test::Text(text.into()));
        }
        match spelling {
            Some(Spelling::Email) if let Some((name, domain)) = text.rsplit_once('@') => {
                // A relay makes up its names.
                self.looks_random |= shape::looks_random(name) && !providers::is_relay(domain);
                self.shapes(field, Part::Name, name);
                self.pieces(field, name);
                let ending = text.get(name.len().saturating_sub(4)..=name.len());
                ending.into_iter().for_each(|end| (self.found)(field, Test::Contains(end.into())));
            }
            Some(Spelling::RegistrableDomain) if let Some(dot) = text.find('.') => {
                let (label, suffix) = text.split_at(dot);
                (self.found)(field, Test::Ends(suffix.into()));
                self.shapes(field, Part::Label, label);
                self.pieces(field, label);
            }
            Some(Spelling::Phone) => {
                for prefix in (4..=text.len().saturating_sub(3)).filter_map(|end| text.get(..end)) {
                    (self.found)(field, Test::Starts(prefix.into()));
                }
            }
            Some(Spelling::Ip) if let Some(ip) = self.scope.attempt.ip => self.networks(field, ip),
            _ => {}
        }
    }

    fn networks(&mut self, field: &Field<'_>, ip: IpAddr) {
        let prefixes: &[u8] = if ip.is_ipv4() { &[24, 20, 16] } else { &[64, 48, 32] };
        for network in prefixes.iter().filter_map(|prefix| network::enclosing(ip, *prefix)) {
            (self.found)(field, Test::Network(network));
        }
    }

    fn free_text(&mut self, field: &Field<'_>, text: &str) {
        let attempt = self.scope.attempt;
        let is_own = |contact: &str| !contact.is_empty() && text.eq_ignore_ascii_case(contact);
        if is_own(&attempt.email)
            || is_own(attempt.phone.trim_start_matches('+'))
            || is_own(&attempt.phone)
        {
            return;
        } else if is_quotable(text) && !text.contains('@') {
            (self.found)(field, Test::Text(text.into()));
        }
        let size = text.chars().count();
        for least in SIZES.into_iter().filter(|least| size >= usize::from(*least)) {
            (self.found)(field, Test::Longer(least));
        }
        if !text.is_empty() {
            // Ids and tokens have digits, and are random for everyone.
            let is_name = text.bytes().all(|byte| byte.is_ascii_alphabetic() || byte == b' ');
            self.looks_random |= is_name && shape::looks_random(text);
            self.shapes(field, Part::Whole, text);
            self.pieces(field, text);
        }
    }

    fn shapes(&mut self, field: &Field<'_>, part: Part, text: &str) {
        Shape::each(text, |shape| (self.found)(field, Test::Shape(part, shape)));
    }

    /// Its beginnings, and its words.
    fn pieces(&mut self, field: &Field<'_>, text: &str) {
        let stem = text.find(|c: char| c.is_ascii_punctuation()).map(|end| end + 1);
        let ends = [3, 5].into_iter().chain(stem).filter(|end| *end < text.len());
        for start in ends.filter_map(|end| text.get(..end)).filter(|start| is_quotable(start)) {
            (self.found)(field, Test::Starts(start.into()));
        }
        let words = text.split(|c: char| !c.is_alphabetic());
        for word in words.filter(|word| (4..=24).contains(&word.len())).take(MOST_WORDS) {
            (self.found)(field, Test::Contains(word.into()));
        }
    }
}
