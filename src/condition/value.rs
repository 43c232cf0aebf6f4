//! Values while a condition runs.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::rc::Rc;

use crate::json::{Array, Json, Number, Object};

#[derive(Clone, Debug)]
pub enum Value<'a> {
    Null,
    Bool(bool),
    Int(i64),
    Double(f64),
    String(Cow<'a, str>),
    Map(Object<'a>),
    /// A list in the metadata.
    Array(Array<'a>),
    /// A list written in the condition.
    List(Rc<[Value<'a>]>),
}

impl<'a> From<Json<'a>> for Value<'a> {
    fn from(json: Json<'a>) -> Self {
        match json {
            Json::Null => Self::Null,
            Json::Bool(value) => Self::Bool(value),
            Json::Number(Number::Int(value)) => Self::Int(value),
            Json::Number(Number::Double(value)) => Self::Double(value),
            Json::String(text) => Self::String(text.into()),
            Json::Array(array) => Self::Array(array),
            Json::Object(object) => Self::Map(object),
        }
    }
}

impl<'a> Value<'a> {
    pub fn type_name(&self) -> &'static str {
        match self {
            Self::Null => "null",
            Self::Bool(_) => "a boolean",
            Self::Int(_) => "an integer",
            Self::Double(_) => "a decimal number",
            Self::String(_) => "a string",
            Self::Map(_) => "a map",
            Self::Array(_) | Self::List(_) => "a list",
        }
    }

    pub fn list_length(&self) -> Option<usize> {
        match self {
            Self::Array(array) => Some(array.len()),
            Self::List(items) => Some(items.len()),
            _ => None,
        }
    }

    /// A list's items, or a map's keys.
    pub fn items(&self) -> Option<Box<dyn Iterator<Item = Value<'a>> + '_>> {
        match self {
            Self::Array(array) => Some(Box::new(array.iter().map(Value::from))),
            Self::List(items) => Some(Box::new(items.iter().cloned())),
            Self::Map(map) => Some(Box::new(map.keys().map(|key| Value::String(key.into())))),
            _ => None,
        }
    }

    /// `None` between types that have no common order.
    pub fn order(&self, other: &Self) -> Option<Ordering> {
        match (self, other) {
            (Self::Bool(one), Self::Bool(other)) => Some(one.cmp(other)),
            (Self::String(one), Self::String(other)) => Some(one.cmp(other)),
            (Self::Int(one), Self::Int(other)) => Some(one.cmp(other)),
            (Self::Int(one), Self::Double(other)) => (*one as f64).partial_cmp(other),
            (Self::Double(one), Self::Int(other)) => one.partial_cmp(&(*other as f64)),
            (Self::Double(one), Self::Double(other)) => one.partial_cmp(other),
            _ => None,
        }
    }
}
