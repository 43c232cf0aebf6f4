//! Extracts the features of an attempt.
//!
//! Every value gives a test for equality. Numbers and durations are also binned at fixed thresholds,
//! IP addresses give their enclosing networks, and texts give their prefixes, words and shapes.

use std::hash::BuildHasher;
use std::net::IpAddr;

use foldhash::quality::FixedState;

use super::feature::{
    FIRST_NAME_KEYS, Field, LAST_NAME_KEYS, Test, WHOLE_NAME_KEYS, is_spelled_as,
};
use super::shape::{self, Part, Shape};
use crate::condition::{Reader, Scope, Spelling, Value, Variable, shapes};
use crate::json::{Json, Object};
use crate::signup::{Attempt, INVITE_CODE, network, providers};

/// The longest text that a condition may quote, so that the condition stays readable.
const MAX_QUOTED_BYTES: usize = 200;
/// The longest word shape that is a feature, for the same reason.
const MAX_SHAPE_BYTES: usize = 24;
/// The most words, and the most versions, taken from one text, so that no text uses up the features.
const MAX_WORDS: usize = 12;
/// The deepest level of nested maps that is read. This bounds the recursion.
const MAX_DEPTH: usize = 3;
/// The most values that are read from the metadata, and again from the signals. Whoever signs up
/// chooses their size, so the work needs a bound.
const MAX_MAP_VALUES: usize = 40;
/// The most items that are read from one list, so that no list uses up the features.
const MAX_LIST_ITEMS: usize = 8;
/// The most features of one attempt. This bounds the attempt's share of the index.
const MAX_FEATURES: usize = 300;
/// The signals' derived features stop at this total, to leave room for those of the metadata, such as
/// the shapes of names.
const MAX_FEATURES_WITH_SIGNALS: usize = 220;
/// The thresholds for durations, in seconds: an hour and a day.
const AGES: [i64; 2] = [3600, 86_400];
/// The thresholds for the length of a text, in characters.
const SIZES: [u16; 3] = [30, 60, 120];
/// The thresholds for numbers, in tenths.
const THRESHOLDS: [i32; 21] = [
    1, 2, 3, 5, 7, 9, 10, 20, 50, 100, 200, 300, 500, 700, 900, 2000, 5000, 10_000, 20_000, 50_000,
    100_000,
];

/// Calls `on_feature` with each feature of an attempt. A feature may come twice. Returns the hash of a
/// random-looking name in the attempt's email or metadata, if there is one.
pub fn features(
    scope: &Scope<'_>,
    on_feature: &mut impl FnMut(&Field<'_>, Test<'_>),
) -> Option<u32> {
    let mut extractor =
        Extractor { scope, on_feature, random_name: None, emitted: 0, limit: MAX_FEATURES };
    let mut map_values = Vec::new();
    for &variable in Variable::ALL {
        let field = Field { variable, keys: Vec::new() };
        match (variable.reader(), variable.spelling()) {
            // A condition must never name a mailbox, and the time of a sign-up is left to the windows.
            (Reader::Moment(_), _) | (_, Some(Spelling::Mailbox)) => {}
            // These serve to exempt people from rate rules. No wave is known by them.
            _ if matches!(
                variable,
                Variable::IsSharedIp
                    | Variable::IsLargeProvider
                    | Variable::PhoneAge
                    | Variable::IsRelatedToBanned
            ) => {}
            _ => match scope.value(variable) {
                Ok(Value::Map(map)) => {
                    extractor.map(&field, map, map_values.len() + MAX_MAP_VALUES, &mut map_values)
                }
                Ok(Value::String(text)) => extractor.variable(&field, &text),
                Ok(value) => {
                    extractor.exact_feature(&field, &value);
                    extractor.derived_features(&field, &value);
                }
                Err(_) => {}
            },
        }
    }
    // The features derived from the maps' values come last, so that they are the ones lost at the limit.
    for (map, limit) in
        [(Variable::Signals, MAX_FEATURES_WITH_SIGNALS), (Variable::UserMetadata, MAX_FEATURES)]
    {
        extractor.limit = limit;
        for (field, value) in map_values.iter().filter(|(field, _)| field.variable == map) {
            extractor.derived_features(field, &Value::from(*value));
        }
    }
    extractor.random_name
}

/// An `Extractor` is the state of extracting one attempt's features.
struct Extractor<'s, 'a, F> {
    scope: &'s Scope<'a>,
    on_feature: &'s mut F,
    random_name: Option<u32>,
    /// How many features have been passed to `on_feature`.
    emitted: usize,
    /// Features are dropped once `emitted` reaches this number.
    limit: usize,
}

/// Whether a text is short, and has no character that could mislead a terminal or a reader.
fn is_quotable(text: &str) -> bool {
    text.len() <= MAX_QUOTED_BYTES
        && text.chars().all(|c| matches!(c, ' '..='~') || c.is_alphanumeric())
}

/// Returns each way in which the metadata gives a person's name: as one text, or as a first and a last
/// name. Each text comes with its key.
fn personal_names<'a>(metadata: Object<'a>) -> Vec<Vec<(&'a str, &'a str)>> {
    let find = |spellings: &[&str]| {
        let mut members = metadata.iter().take(MAX_MAP_VALUES);
        members.find_map(|(key, value)| {
            Some((key, value.as_str()?)).filter(|_| is_spelled_as(key, spellings))
        })
    };
    let whole = find(WHOLE_NAME_KEYS).map(|name| vec![name]);
    let parts = find(FIRST_NAME_KEYS).zip(find(LAST_NAME_KEYS));
    whole.into_iter().chain(parts.map(|(first, last)| vec![first, last])).collect()
}

impl<F: FnMut(&Field<'_>, Test<'_>)> Extractor<'_, '_, F> {
    fn emit(&mut self, field: &Field<'_>, test: Test<'_>) {
        if self.emitted < self.limit {
            self.emitted += 1;
            (self.on_feature)(field, test);
        }
    }

    /// Emits the exact features of a map's values. Also adds the values to `map_values`, for their derived
    /// features, and stops when that list has `limit` items.
    fn map<'v>(
        &mut self,
        outer: &Field<'v>,
        map: Object<'v>,
        limit: usize,
        map_values: &mut Vec<(Field<'v>, Json<'v>)>,
    ) {
        let mut texts: Vec<(&str, &str)> = Vec::new();
        for (key, value) in map.iter().filter(|(key, _)| is_quotable(key) && *key != INVITE_CODE) {
            if map_values.len() >= limit {
                return;
            }
            let keys = outer.keys.iter().cloned().chain([key.into()]).collect();
            let field = Field { variable: outer.variable, keys };
            self.emit(&field, Test::Present);
            self.exact_feature(&field, &value.into());
            if let Some(text) = value.as_str().filter(|text| text.len() > 1) {
                let duplicate = texts.iter().find(|(_, earlier)| *earlier == text);
                duplicate.inspect(|(other, _)| self.emit(&field, Test::SameAs((*other).into())));
                texts.push((key, text));
            }
            if let Some(nested) = value.as_object().filter(|_| field.keys.len() < MAX_DEPTH) {
                self.map(&field, nested, limit - 1, map_values);
            }
            map_values.push((field, value));
        }
    }

    /// Emits the feature that tests for exactly this value.
    fn exact_feature(&mut self, field: &Field<'_>, value: &Value<'_>) {
        match value {
            // In an imported history, a false flag such as email_verified records what happened after the
            // sign-up, so it cannot identify a new one.
            Value::Bool(false) if field.variable == Variable::UserMetadata => {}
            Value::Bool(flag) => self.emit(field, Test::Flag(*flag)),
            Value::Int(number) => self.emit(field, Test::Number(*number)),
            Value::Double(number) if number.abs() > 1e-9 && number.fract().abs() > 0.0 => {
                self.emit(field, Test::Decimal(number.to_bits()));
            }
            Value::String(text) if self.can_quote(text) => {
                self.emit(field, Test::Text((**text).into()))
            }
            Value::Null if !field.keys.is_empty() => self.emit(field, Test::Null),
            Value::Array(list) if list.is_empty() => self.emit(field, Test::Empty),
            _ => {}
        }
    }

    /// Emits the features that are derived from a value: thresholds, shapes, words and a list's items.
    fn derived_features(&mut self, field: &Field<'_>, value: &Value<'_>) {
        match value {
            Value::Int(number) if field.variable != Variable::Asn => {
                self.thresholds(field, *number as f64)
            }
            Value::Double(number) => self.thresholds(field, *number),
            Value::Duration(nanoseconds) => {
                for age in AGES.into_iter().filter(|age| nanoseconds / 1_000_000_000 < *age) {
                    self.emit(field, Test::Younger(age));
                    if *nanoseconds > 0 {
                        self.emit(field, Test::YoungerNonZero(age));
                    }
                }
            }
            Value::String(text) => self.free_text(field, text),
            Value::Array(list) => {
                for text in list.iter().take(MAX_LIST_ITEMS).filter_map(Json::as_str) {
                    if self.can_quote(text) {
                        self.emit(field, Test::Includes(text.into()));
                    }
                }
            }
            _ => {}
        }
    }

    /// Emits a feature for each threshold. A number outside a map is a score from 0 to 100, of which only
    /// high values are of interest.
    fn thresholds(&mut self, field: &Field<'_>, number: f64) {
        let is_score = field.keys.is_empty();
        for tenths in
            THRESHOLDS.into_iter().filter(|tenths| !is_score || (100..1000).contains(tenths))
        {
            if number >= f64::from(tenths) / 10.0 {
                self.emit(field, Test::AtLeast(tenths));
            } else if !is_score {
                self.emit(field, Test::Below(tenths));
            }
        }
    }

    /// Emits the features of a variable whose value is a text. A whole email or phone is never a feature.
    fn variable(&mut self, field: &Field<'_>, text: &str) {
        let spelling = field.variable.spelling();
        if text.is_empty() || !matches!(spelling, Some(Spelling::Email | Spelling::Phone)) {
            self.emit(field, Test::Text(text.into()));
        }
        match spelling {
            Some(Spelling::Email) if let Some((name, domain)) = text.rsplit_once('@') => {
                // An email relay generates random names for real people.
                if !providers::is_relay(domain) {
                    self.note_if_random(name);
                }
                self.word_shapes(field, text);
                self.shapes(field, Part::Name, name);
                self.prefixes_and_words(field, name);
                let ending = text.get(name.len().saturating_sub(4)..=name.len());
                ending.into_iter().for_each(|end| self.emit(field, Test::Contains(end.into())));
            }
            Some(Spelling::RegistrableDomain) if let Some(dot) = text.find('.') => {
                let (label, suffix) = text.split_at(dot);
                self.emit(field, Test::Ends(suffix.into()));
                self.word_shapes(field, text);
                self.shapes(field, Part::Label, label);
                self.prefixes_and_words(field, label);
            }
            Some(Spelling::Phone) => {
                for prefix in (4..=text.len().saturating_sub(3)).filter_map(|end| text.get(..end)) {
                    self.emit(field, Test::Starts(prefix.into()));
                }
            }
            Some(Spelling::Ip) if let Some(ip) = self.scope.attempt.ip => self.networks(field, ip),
            _ => {}
        }
    }

    fn networks(&mut self, field: &Field<'_>, ip: IpAddr) {
        let prefixes: &[u8] = if ip.is_ipv4() { &[24, 20, 16] } else { &[64, 48, 32] };
        for network in prefixes.iter().filter_map(|prefix| network::enclosing(ip, *prefix)) {
            self.emit(field, Test::Network(network));
        }
    }

    /// Whether a text is the attempt's own email or phone, which a condition must never quote.
    fn is_own_contact(&self, text: &str) -> bool {
        let Attempt { email, phone, .. } = self.scope.attempt;
        let equals = |contact: &str| !contact.is_empty() && text.eq_ignore_ascii_case(contact);
        equals(email) || equals(phone) || equals(phone.trim_start_matches('+'))
    }

    fn can_quote(&self, text: &str) -> bool {
        is_quotable(text) && !text.contains('@') && !self.is_own_contact(text)
    }

    /// Emits the derived features of a text in the metadata or the signals.
    fn free_text(&mut self, field: &Field<'_>, text: &str) {
        if text.contains('@') {
            self.emit(field, Test::Contains("@".into()));
        }
        if text.is_empty() || self.is_own_contact(text) {
            return;
        }
        if field.may_be_name()
            && text.bytes().all(|byte| byte.is_ascii_alphabetic() || byte == b' ')
        {
            self.note_if_random(text);
        }
        let size = text.chars().count();
        for threshold in SIZES.into_iter().filter(|threshold| size >= usize::from(*threshold)) {
            self.emit(field, Test::MinLength(threshold));
        }
        self.word_shapes(field, text);
        self.shapes(field, Part::Whole, text);
        self.prefixes_and_words(field, text);
        // A user agent names products with their major versions, such as Chrome/103.
        let products = text.split(' ').filter_map(|word| word.split('.').next());
        let has_version = |word: &&str| {
            word.split_once('/').is_some_and(|(_, version)| version.parse::<u16>().is_ok())
        };
        for product in products.filter(has_version).filter(|word| is_quotable(word)).take(MAX_WORDS)
        {
            self.emit(field, Test::Contains(product.into()));
        }
    }

    fn note_if_random(&mut self, name: &str) {
        if shape::looks_random(name) {
            self.random_name = Some(FixedState::default().hash_one(name) as u32);
        }
    }

    fn shapes(&mut self, field: &Field<'_>, part: Part, text: &str) {
        Shape::for_each_of(text, |shape| self.emit(field, Test::Shape(part, shape)));
    }

    /// Emits a text's word shape and, for a handle, how it is made from the person's name.
    fn word_shapes(&mut self, field: &Field<'_>, text: &str) {
        // A question mark stands for any script without capitals, and so tells nobody what is meant.
        let is_readable =
            |shape: &String| (1..=MAX_SHAPE_BYTES).contains(&shape.len()) && !shape.contains('?');
        if let Some(shape) = Some(shapes::shape(text)).filter(is_readable) {
            self.emit(field, Test::WordShape(shape));
        }
        if field.is_handle() {
            for name in personal_names(self.scope.attempt.user_metadata) {
                let (keys, texts): (Vec<&str>, Vec<&str>) = name.into_iter().unzip();
                if let Some(shape) = Some(shapes::made_from(text, &texts)).filter(is_readable) {
                    self.emit(
                        field,
                        Test::MadeFrom(keys.into_iter().map(str::to_owned).collect(), shape),
                    );
                }
            }
        }
    }

    /// Emits a text's prefixes and its words.
    fn prefixes_and_words(&mut self, field: &Field<'_>, text: &str) {
        let stem = text.find(|c: char| c.is_ascii_punctuation()).map(|end| end + 1);
        let ends = [3, 5].into_iter().chain(stem).filter(|end| *end < text.len());
        for start in ends.filter_map(|end| text.get(..end)).filter(|start| is_quotable(start)) {
            self.emit(field, Test::Starts(start.into()));
        }
        let words = text.split(|c: char| !c.is_alphabetic());
        for word in words.filter(|word| (4..=24).contains(&word.len())).take(MAX_WORDS) {
            self.emit(field, Test::Contains(word.into()));
        }
    }
}
