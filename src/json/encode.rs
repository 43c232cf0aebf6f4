//! Writes `jsonb`, so that the core's tests run without a server.

use serde_json::Value;

use super::{IS_OBJECT, IS_SCALAR};

const IS_ARRAY: u32 = 0x4000_0000;

pub fn jsonb(value: &Value) -> Vec<u8> {
    match value {
        Value::Array(items) => container(IS_ARRAY | items.len() as u32, items.clone()),
        Value::Object(fields) => {
            let mut keys: Vec<&String> = fields.keys().collect();
            keys.sort_by_key(|key| (key.len(), *key));
            let values = keys.iter().map(|key| fields[*key].clone());
            let children = keys.iter().map(|key| key.as_str().into()).chain(values).collect();
            container(IS_OBJECT | keys.len() as u32, children)
        }
        scalar => container(IS_ARRAY | IS_SCALAR | 1, vec![scalar.clone()]),
    }
}

fn container(header: u32, children: Vec<Value>) -> Vec<u8> {
    let (mut entries, mut data) = (header.to_ne_bytes().to_vec(), Vec::new());
    for child in &children {
        let (kind, bytes): (u32, _) = match child {
            Value::String(text) => (0, text.clone().into_bytes()),
            Value::Number(number) => (1, numeric(&number.to_string())),
            Value::Bool(value) => (2 + u32::from(*value), vec![]),
            Value::Null => (4, vec![]),
            nested => (5, jsonb(nested)),
        };
        let start = data.len();
        if kind == 1 || kind == 5 {
            data.resize(start.next_multiple_of(4), 0);
        }
        data.extend(bytes);
        entries.extend((kind << 28 | (data.len() - start) as u32).to_ne_bytes());
    }
    [entries, data].concat()
}

/// Plain decimals only, with up to four places.
fn numeric(decimal: &str) -> Vec<u8> {
    let unsigned = decimal.trim_start_matches('-');
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let padded = format!("{whole:0>20}{fraction:0<4}");
    let mut words = vec![0, 0, if decimal.starts_with('-') { 0x4000 } else { 0 }, 4];
    words.extend((0..6).map(|digit| padded[digit * 4..][..4].parse::<u16>().unwrap()));
    if fraction.is_empty() {
        words.pop();
    }
    words.iter().flat_map(|word| word.to_ne_bytes()).collect()
}
