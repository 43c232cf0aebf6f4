//! The types of expressions.

use std::fmt;

use crate::condition::Variable;

pub const HINT: &str = "Text goes in quotes, and numbers, true and false do not.";

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Type {
    Null,
    Bool,
    Int,
    Double,
    String,
    Map,
    List(Box<Type>),
    /// From the client's metadata: known only when the rule runs.
    Dynamic,
}

impl Type {
    pub fn of(variable: Variable) -> Self {
        use Variable::*;
        match variable {
            Email | EmailDomain | CanonicalEmail | AuthMethod | OauthProvider | Ip | Phone
            | CountryCode => Self::String,
            BotScore | AbuseScore => Self::Int,
            IsDisposableEmail | IsRelayEmail | IsDuplicateEmail => Self::Bool,
            UserMetadata => Self::Map,
        }
    }

    pub fn join(self, other: Self) -> Self {
        match (self, other) {
            (Self::List(one), Self::List(other)) => Self::List(Box::new(one.join(*other))),
            (one, other) if one == other => one,
            _ => Self::Dynamic,
        }
    }

    pub fn can_equal(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Dynamic, _) | (_, Self::Dynamic) => true,
            (Self::Int | Self::Double, Self::Int | Self::Double) => true,
            (Self::List(one), Self::List(other)) => one.can_equal(other),
            _ => self == other,
        }
    }

    pub fn is_ordered(&self) -> bool {
        !matches!(self, Self::Null | Self::Map | Self::List(_))
    }
}

impl fmt::Display for Type {
    fn fmt(&self, output: &mut fmt::Formatter<'_>) -> fmt::Result {
        output.write_str(match self {
            Self::Null => "null",
            Self::Bool => "a boolean",
            Self::Int => "an integer",
            Self::Double => "a decimal number",
            Self::String => "a string",
            Self::Map => "a map",
            Self::List(_) => "a list",
            Self::Dynamic => "a metadata value",
        })
    }
}
