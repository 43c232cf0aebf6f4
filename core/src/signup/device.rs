//! A device's id, which the auth server passes in an attempt's signals or metadata.

use std::borrow::Cow;
use std::rc::Rc;

use aws_lc_rs::digest::{SHA256, digest};
use base64::Engine;
use base64::prelude::BASE64_STANDARD_NO_PAD as BASE64;

use super::Source;
use crate::json::{Document, Json, Number, Object, Part};
use crate::problem::Result;

/// The longest value that is used as it is. A longer one is hashed, so that it fits in an index.
const MAX_VALUE_BYTES: usize = 200;
/// What clients send when they have no id for the device.
const PLACEHOLDERS: &[&str] = &[
    "null",
    "undefined",
    "unknown",
    "none",
    "nil",
    "n/a",
    "nan",
    "false",
    "error",
    "[object object]",
];

/// The setting `device_key`: where in an attempt a device's id is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DeviceKey {
    source: Source,
    name: Rc<str>,
}

impl Default for DeviceKey {
    fn default() -> Self {
        Self { source: Source::Signals, name: "device".into() }
    }
}

impl DeviceKey {
    /// Reads `signals.NAME` or `userMetadata.NAME`.
    pub fn parse(setting: &str) -> Option<Self> {
        let (source, name) = match setting.split_once('.')? {
            ("signals", name) => (Source::Signals, name),
            ("userMetadata", name) => (Source::Metadata, name),
            _ => return None,
        };
        Some(Self { source, name: name.into() })
    }

    pub fn source(&self) -> Source {
        self.source
    }

    /// The device's id. It is `None` if that is missing, empty, all zeros or a word such as `unknown`.
    pub fn id_in(&self, signals: Object<'_>, user_metadata: Object<'_>) -> Option<String> {
        let map = if self.source == Source::Signals { signals } else { user_metadata };
        let value = value_at(map, &self.name)?;
        let id = value.trim();
        let is_placeholder = id.chars().all(|character| matches!(character, '0' | '-' | ':'))
            || PLACEHOLDERS.iter().any(|word| id.eq_ignore_ascii_case(word));
        (!is_placeholder).then(|| id.to_owned())
    }

    /// Gives an attempt, in the form of `gate.sign_up`'s arguments, that device if it names none.
    pub fn fill_in(&self, attempt: &Document, id: &str) -> Result<Document> {
        let given = attempt.object();
        let key = if self.source == Source::Signals { "signals" } else { "user_metadata" };
        let is_map = matches!(given.get(key), None | Some(Json::Null | Json::Object(_)));
        if !is_map || self.id_in(given.nested("signals"), given.nested("user_metadata")).is_some() {
            return Ok(attempt.clone());
        }
        attempt.with([(
            key,
            Part::object(given.nested(key).members().chain([(&*self.name, id.into())])),
        )])
    }
}

/// Returns a string or a number in the map as short text. `name` is tried as one key, and then as a
/// dotted path.
pub(super) fn value_at<'a>(map: Object<'a>, name: &str) -> Option<Cow<'a, str>> {
    let nested =
        || name.split('.').try_fold(Json::Object(map), |map, key| map.as_object()?.get(key));
    Some(match map.get(name).or_else(nested)? {
        Json::String(text) if text.len() <= MAX_VALUE_BYTES => text.into(),
        Json::String(text) => BASE64.encode(digest(&SHA256, text.as_bytes())).into(),
        Json::Number(Number::Int(number)) => number.to_string().into(),
        Json::Number(Number::Double(number)) => format!("{number:e}").into(),
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::json::encode;

    fn id_in(setting: &str, signals: Value, metadata: Value) -> Option<String> {
        let maps = [signals, metadata].map(|map| encode::jsonb(&map));
        let [signals, metadata] =
            maps.each_ref().map(|bytes| Json::from_jsonb(bytes).as_object().unwrap());
        DeviceKey::parse(setting).unwrap().id_in(signals, metadata)
    }

    #[test]
    fn the_id_comes_only_from_where_the_setting_says() {
        let read = |setting| id_in(setting, json!({"fp": {"id": 7}}), json!({"device": " d1 "}));
        assert_eq!(read("signals.fp.id").as_deref(), Some("7"));
        assert_eq!(read("userMetadata.device").as_deref(), Some("d1"));
        assert_eq!(read("signals.device"), None);
    }

    #[test]
    fn a_placeholder_is_no_id() {
        let zeros = "00000000-0000-0000-0000-000000000000";
        for value in
            json!(["", " ", "NULL", "undefined", zeros, 0, null, true, {}]).as_array().unwrap()
        {
            assert_eq!(
                id_in("signals.device", json!({"device": value}), json!({})),
                None,
                "{value}"
            );
        }
    }
}
