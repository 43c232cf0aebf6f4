//! Supabase Auth's send-sms and send-email events.

use uuid::Uuid;

use super::Account;
use crate::json::{Document, Json, Object, Part};
use crate::problem::Result;
use crate::signup::{Record, by_provider};
use crate::time::Time;
use crate::user::{Contact, Contacts, Occasion, RuleCheck, User};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Channel {
    Email,
    Phone,
}

impl Channel {
    /// The name of the contact in an event or an attempt, and also of Supabase Auth's provider for it.
    fn name(self) -> &'static str {
        match self {
            Self::Email => "email",
            Self::Phone => "phone",
        }
    }

    fn contact(self, text: &str) -> Option<Contact> {
        let given = |channel| Some(text).filter(|_| self == channel);
        Contacts::as_given(given(Self::Email), given(Self::Phone), false).each().next()
    }
}

/// A text or a mail that Supabase Auth is about to send.
pub struct Message<'a> {
    pub account: Account<'a>,
    channel: Channel,
    recipient: &'a str,
    ip: Option<&'a str>,
    /// The user's second factors.
    factors: Option<Json<'a>>,
}

impl<'a> Message<'a> {
    pub fn read(event: Json<'a>) -> std::result::Result<Self, &'static str> {
        let event = event.as_object().unwrap_or_default();
        let user = event.nested("user");
        let id: Option<Uuid> = user.text("id").and_then(|id| id.parse().ok());
        let id = id.ok_or("Invalid event: user.id is not a UUID.")?;
        let given = |object: Object<'a>, key| object.text(key).filter(|text| !text.is_empty());
        let (channel, recipient) = if event.get("sms").is_some() {
            // Older servers do not say which number the text is for.
            let number = given(event.nested("sms"), "phone").or(given(user, "new_phone"));
            (Channel::Phone, number.or(given(user, "phone")))
        } else if event.get("email_data").is_some() {
            let is_change =
                event.nested("email_data").text("email_action_type") == Some("email_change");
            (
                Channel::Email,
                given(user, "new_email").filter(|_| is_change).or(given(user, "email")),
            )
        } else {
            return Err("Invalid event: it has neither \"sms\" nor \"email_data\".");
        };
        Ok(Self {
            account: Account::read(id, user),
            channel,
            recipient: recipient.ok_or("Invalid event: it names no recipient.")?,
            ip: event.nested("metadata").text("ip_address"),
            factors: user.get("factors"),
        })
    }

    /// Returns `None` if the recipient is not a phone number at all.
    pub fn contact(&self) -> Option<Contact> {
        self.channel.contact(self.recipient)
    }

    /// Whether the event itself shows that the user has proven the recipient.
    pub fn is_proven(&self) -> bool {
        let account = &self.account;
        let factors = match self.factors {
            Some(Json::Array(factors)) => Some(factors.iter().filter_map(Json::as_object)),
            _ => None,
        };
        let verified = factors
            .into_iter()
            .flatten()
            .filter(|factor| factor.text("status") == Some("verified"));
        let confirmed = match self.channel {
            Channel::Email => account.email.filter(|_| account.is_email_confirmed == Some(true)),
            Channel::Phone => account.phone.filter(|_| account.is_phone_confirmed == Some(true)),
        };
        let mut proven =
            verified.filter_map(|factor| factor.text(self.channel.name())).chain(confirmed);
        let recipient = self.contact();
        proven.any(|text| {
            text == self.recipient || recipient.is_some() && self.channel.contact(text) == recipient
        })
    }

    /// The user as the event has them, for one who is still being made.
    pub fn to_user(&self, now: Time) -> Result<User> {
        let account = &self.account;
        let details = [("ip", self.ip.into()), ("user_metadata", account.user_metadata.into())];
        let signup = Record(Document::new(details)?).with_provider(account.provider())?;
        let blank = User::new(account.id, Contacts::default(), false, now);
        Ok(User { signup, ..account.applied_to(&blank) })
    }

    /// The check that asks whether the rules reject the recipient for what it is: they are run with it
    /// and without it.
    pub fn rule_check(&self, user: &User) -> Result<RuleCheck> {
        let key = self.channel.name();
        // A guest who asks for a message is about to sign up, so no exemption of guests applies.
        let method = || user.is_anonymous.then(|| by_provider(Some(key))).into_iter().flatten();
        let is_present = user.contacts.each().any(|present| Some(present) == self.contact());
        let accepted = user.accepted_attempt()?;
        Ok(RuleCheck {
            occasion: Occasion::Request,
            attempt: accepted.with(method().chain([(key, self.recipient.into())]))?,
            previous_attempt: Some(
                accepted.with(method().chain(is_present.then_some((key, Part::NULL))))?,
            ),
            invitation: None,
        })
    }
}
