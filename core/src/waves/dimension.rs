//! The dimensions that `gate.top_values` can group attempts by.

use serde_json::Value;

use crate::condition::{self, Reader, Scope, Variable};
use crate::json::Json;
use crate::problem::{Problem, Result};
use crate::signup::CountKey;

/// A value is cut to this many characters, which bounds the memory for each group. Any email fits.
const MAX_CHARACTERS: usize = 320;

/// A `Dimension` is something that attempts can be grouped by, such as their email's domain.
pub enum Dimension {
    /// A variable that is not a map.
    Variable(Variable),
    /// A key in a variable that is a map. Dots in the key may lead into nested maps.
    Key(Variable, String),
    /// One of the keys that `recentSignups` counts by, such as `subnet`.
    Counted(CountKey),
}

impl Dimension {
    pub fn parse(name: &str) -> Result<Self> {
        let is_map = |variable: &Variable| matches!(variable.reader(), Reader::Map(_));
        if let Some((map, key)) = name.split_once('.')
            && let Some(map) = Variable::named(map).filter(is_map)
        {
            return Ok(Self::Key(map, key.into()));
        }
        match Variable::parse(name) {
            Ok(map) if is_map(&map) => Err(Problem::invalid(format!("{name} is a map"))
                .hint(format!("Name a key: {name}.KEY"))),
            Ok(variable) => Ok(Self::Variable(variable)),
            Err(unknown) => CountKey::parse(name).map(Self::Counted).map_err(|_| unknown),
        }
    }

    /// Returns the attempt's value as text, or `None` if the attempt lacks the key or its value is not
    /// on record.
    pub fn value(&self, scope: &Scope<'_>) -> Option<String> {
        let value = match self {
            Self::Variable(variable) => scope.to_json(*variable),
            Self::Key(map, key) => {
                let condition::Value::Map(map) = scope.value(*map).ok()? else { return None };
                let nested = || {
                    key.split('.').try_fold(Json::Object(map), |map, key| map.as_object()?.get(key))
                };
                map.get(key).or_else(nested)?.to_value()?
            }
            Self::Counted(key) => scope.value_for(key)?.split_once(' ')?.1.into(),
        };
        let text = match value {
            Value::Null => return None,
            Value::String(text) => text,
            other => other.to_string(),
        };
        Some(text.chars().take(MAX_CHARACTERS).collect())
    }
}
