//! Who is restricted, and who may see them.

use serde_json::{Value, json};
use uuid::Uuid;

use crate::named::named_enum;
use crate::problem::{Problem, Result};

named_enum! {
    /// Each class has its own keys and audience. Most trusted first.
    Class, "class of key" { Full = "full", Restricted = "restricted", Anonymous = "anonymous" }
}

named_enum! {
    Reason, "reason" {
        Anonymous = "anonymous",
        EmailNotVerified = "email_not_verified",
        Administrator = "restricted_by_administrator",
    }
}

/// The least trusted class that a caller accepts.
#[derive(Clone, Copy, Debug)]
pub struct Visibility(Class);

impl Visibility {
    pub fn new(include_restricted: Option<bool>, include_anonymous: Option<bool>) -> Result<Self> {
        match (include_restricted, include_anonymous.unwrap_or(false)) {
            (Some(false), true) => Err(Problem::invalid(
                "include_anonymous cannot go with include_restricted => false",
            )
            .hint("Anonymous users are restricted too: leave include_restricted out.")),
            (_, true) => Ok(Self(Class::Anonymous)),
            (Some(true), false) => Ok(Self(Class::Restricted)),
            (_, false) => Ok(Self(Class::Full)),
        }
    }

    pub fn includes(self, class: Class) -> bool {
        class <= self.0
    }
}

#[derive(Debug)]
pub struct User {
    pub id: Uuid,
    pub email: Option<String>,
    pub email_verified: bool,
    pub is_anonymous: bool,
    pub held_by_administrator: bool,
    pub public_message: Option<String>,
    pub must_verify_email: bool,
}

impl User {
    pub fn reason(&self) -> Option<Reason> {
        if self.is_anonymous {
            Some(Reason::Anonymous)
        } else if self.must_verify_email && self.email.is_some() && !self.email_verified {
            Some(Reason::EmailNotVerified)
        } else {
            self.held_by_administrator.then_some(Reason::Administrator)
        }
    }

    pub fn class(&self) -> Class {
        match self.reason() {
            None => Class::Full,
            Some(Reason::Anonymous) => Class::Anonymous,
            Some(_) => Class::Restricted,
        }
    }

    pub fn reason_json(&self) -> Value {
        self.reason().map_or(Value::Null, |reason| json!({"type": reason.name()}))
    }

    pub fn to_json(&self) -> Value {
        json!({
            "id": self.id.to_string(),
            "email": self.email,
            "email_verified": self.email_verified,
            "is_anonymous": self.is_anonymous,
            "is_restricted": self.reason().is_some(),
            "restricted_reason": self.reason_json(),
            "public_message": self.public_message,
        })
    }
}
