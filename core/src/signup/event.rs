//! Reads an attempt from a before-user-created event, or from the SQL functions' arguments.

use uuid::Uuid;

use super::{Attempt, AuthMethod, RawAttempt, email};
use crate::json::{Json, Number, Object};
use crate::problem::{Problem, Result};
use crate::user::Contacts;

/// The limit on each of a user's `identities` and `verified_emails`.
const MAX_LISTED_CONTACTS: usize = 100;

#[derive(Clone, Debug)]
pub struct Event<'a> {
    pub request_id: Option<Uuid>,
    pub user_id: Option<Uuid>,
    /// Providers' own ids for this person, each as a `subject`.
    pub identities: Vec<String>,
    /// The addresses that the auth server says the person has verified, where a user can have several.
    pub verified_emails: Vec<String>,
    /// Whether its server has found no account with the email, though a user here may still have it.
    pub is_email_free: bool,
    /// The guest whom its server will delete once it has made this user.
    pub guest_id: Option<Uuid>,
    pub attempt: Attempt<'a>,
}

/// An object, with its path for messages. Missing and null fields are the same.
#[derive(Clone, Copy)]
struct Fields<'a> {
    object: Object<'a>,
    prefix: &'static str,
}

impl<'a> Fields<'a> {
    fn typed<T>(
        self,
        key: &str,
        expected: &str,
        read: impl FnOnce(Json<'a>) -> Option<T>,
    ) -> Result<Option<T>> {
        match self.object.get(key) {
            None | Some(Json::Null) => Ok(None),
            Some(value) => read(value).map(Some).ok_or_else(|| {
                Problem::invalid(format!("{}{key} must be {expected}", self.prefix))
            }),
        }
    }

    fn text(self, key: &str) -> Result<Option<&'a str>> {
        self.typed(key, "a string", Json::as_str)
    }

    fn uuid(self, key: &str) -> Result<Option<Uuid>> {
        Ok(self.text(key)?.and_then(|text| Uuid::try_parse(text).ok()))
    }

    fn flag(self, key: &str) -> Result<bool> {
        Ok(self.typed(key, "true or false", Json::as_bool)?.unwrap_or(false))
    }

    fn score(self, key: &str) -> Result<u8> {
        let score = self.typed(key, "a whole number from 0 to 100", |value| match value {
            Json::Number(Number::Int(score @ 0..=100)) => u8::try_from(score).ok(),
            _ => None,
        });
        Ok(score?.unwrap_or(0))
    }

    fn nested(self, key: &str, prefix: &'static str) -> Result<Self> {
        let object = self.typed(key, "an object", Json::as_object);
        Ok(Self { object: object?.unwrap_or_default(), prefix })
    }
}

fn root(json: Json<'_>) -> Result<Fields<'_>> {
    match json {
        Json::Object(object) => Ok(Fields { object, prefix: "" }),
        other => {
            Err(Problem::invalid(format!("the event is {}, not an object", other.type_name())))
        }
    }
}

impl<'a> Event<'a> {
    pub fn from_hook(json: Json<'a>) -> Result<Self> {
        let event = root(json)?;
        let Some(Json::Object(object)) = event.object.get("user") else {
            return Err(Problem::invalid("the event has no \"user\" object"));
        };
        check_list_lengths(object)?;
        let user = Fields { object, prefix: "user." };
        let metadata = event.nested("metadata", "metadata.")?;
        let scores = metadata.nested("risk_scores", "metadata.risk_scores.")?;
        let user_metadata = user.nested("user_metadata", "")?.object;
        let provider = user.nested("app_metadata", "user.app_metadata.")?.text("provider")?;
        let by_provider = provider.map_or("password", auth_method_of);
        let implied = if user.flag("is_anonymous")? { "anonymous" } else { by_provider };
        let given = metadata.text("auth_method")?.filter(|method| !method.trim().is_empty());

        let attempt = RawAttempt {
            email: user.text("email")?,
            auth_method: given.or(Some(implied)),
            oauth_provider: provider.filter(|provider| is_external(provider)),
            ip: metadata.text("ip_address")?,
            phone: user.text("phone")?,
            country_code: metadata.text("country_code")?,
            bot_score: scores.score("bot")?,
            abuse_score: scores.score("free_trial_abuse")?,
            user_metadata,
            signals: metadata.nested("signals", "")?.object,
        };
        let first = attempt.oauth_provider.and_then(|name| subject_in(name, user_metadata));
        Ok(Self {
            request_id: metadata.uuid("uuid")?,
            user_id: user.uuid("id")?,
            identities: first.into_iter().chain(identities(object.get("identities"))).collect(),
            verified_emails: verified_emails(object.get("verified_emails")),
            is_email_free: metadata.flag("is_email_free")?,
            guest_id: metadata.uuid("guest_id")?,
            attempt: attempt.normalise()?,
        })
    }

    /// `json` has a key for each ATTEMPT argument.
    pub fn from_arguments(json: Json<'a>, user_id: Option<Uuid>) -> Result<Self> {
        let arguments = root(json)?;
        let scores = arguments.nested("risk_scores", "risk_scores.")?;
        let attempt = RawAttempt {
            email: arguments.text("email")?,
            auth_method: arguments.text("auth_method")?,
            oauth_provider: arguments.text("oauth_provider")?,
            ip: arguments.text("ip")?,
            phone: arguments.text("phone")?,
            country_code: arguments.text("country_code")?,
            bot_score: scores.score("bot")?,
            abuse_score: scores.score("free_trial_abuse")?,
            user_metadata: arguments.nested("user_metadata", "")?.object,
            signals: arguments.nested("signals", "")?.object,
        };
        Ok(Self::of(attempt.normalise()?, user_id))
    }

    /// An event that has nothing but its attempt, and perhaps its user's id.
    pub fn of(attempt: Attempt<'a>, user_id: Option<Uuid>) -> Self {
        Self {
            request_id: None,
            user_id,
            identities: Vec::new(),
            verified_emails: Vec::new(),
            is_email_free: false,
            guest_id: None,
            attempt,
        }
    }

    /// What a retry of this attempt would have in common with it: the email, the phone, the identity
    /// or an id. The ids come last, as the retry may get others.
    pub fn contact(&self) -> Option<String> {
        let given = [&self.attempt.email, &self.attempt.phone].into_iter().find(|t| !t.is_empty());
        (given.cloned().or_else(|| self.subject()))
            .or_else(|| Some(self.user_id?.to_string()))
            .or_else(|| Some(format!("request {}", self.request_id?)))
    }

    /// The first identity. For an event with no email or phone, only this links it to its user.
    pub fn subject(&self) -> Option<String> {
        self.identities.first().cloned()
    }

    /// Supabase Auth blanks a provider's unverified address that another account has. This is the
    /// event with that address.
    pub fn with_withheld_email(&self) -> Option<Self> {
        let Attempt { email, auth_method, user_metadata, .. } = &self.attempt;
        (email.is_empty() && matches!(auth_method, AuthMethod::Oauth | AuthMethod::Sso))
            .then_some(())?;
        let email =
            email::normalise(user_metadata.text("email")?).ok().filter(|text| !text.is_empty())?;
        Some(Self { attempt: Attempt { email, ..self.attempt.clone() }, ..self.clone() })
    }
}

/// The email and the phone in an event or in arguments, each if it is valid by itself. With these, support
/// staff can find an attempt that was invalid for another reason.
pub fn valid_contacts(input: Json<'_>) -> Contacts {
    let input = input.as_object().unwrap_or_default();
    let person = input.get("user").and_then(Json::as_object).unwrap_or(input);
    let address = person.text("email").filter(|raw| email::normalise(raw).is_ok());
    Contacts::as_given(address, person.text("phone"), false)
}

/// An identity as one short text, if it is plausible.
pub fn subject(provider: &str, sub: &str) -> Option<String> {
    const MAX_BYTES: usize = 512;
    let provider = provider.trim().to_lowercase();
    // A wallet signs for its address in any letter case.
    let sub = if sub.starts_with("web3:ethereum:") { &sub.to_lowercase() } else { sub };
    (is_external(&provider) && !sub.is_empty() && provider.len() + sub.len() < MAX_BYTES)
        .then(|| format!("{provider} {sub}"))
}

/// The identity that a provider has written into a new user's metadata, as `sub`.
pub fn subject_in(provider: &str, user_metadata: Object<'_>) -> Option<String> {
    subject(provider, user_metadata.text("sub")?)
}

/// Fails if an event's user lists too many contacts. A banned one could otherwise hide past the limit.
pub fn check_list_lengths(user: Object<'_>) -> Result<()> {
    for key in ["identities", "verified_emails"] {
        if matches!(user.get(key), Some(Json::Array(list)) if list.len() > MAX_LISTED_CONTACTS) {
            return Err(Problem::limit(format!("user.{key} has over {MAX_LISTED_CONTACTS} items")));
        }
    }
    Ok(())
}

/// The subjects in a user's `identities`.
pub fn identities(list: Option<Json<'_>>) -> Vec<String> {
    let Some(Json::Array(list)) = list else { return Vec::new() };
    let read = |identity: Object<'_>| match identity.get("id")? {
        Json::Number(Number::Int(id)) => subject(identity.text("provider")?, &id.to_string()),
        id => subject(identity.text("provider")?, id.as_str()?),
    };
    list.iter().filter_map(Json::as_object).filter_map(read).take(MAX_LISTED_CONTACTS).collect()
}

/// The addresses in a user's `verified_emails`, normalised.
pub fn verified_emails(list: Option<Json<'_>>) -> Vec<String> {
    let Some(Json::Array(list)) = list else { return Vec::new() };
    let read = |address: Json<'_>| email::normalise(address.as_str()?).ok();
    list.iter()
        .take(MAX_LISTED_CONTACTS)
        .filter_map(read)
        .filter(|address| !address.is_empty())
        .collect()
}

/// Whether one of Supabase Auth's providers is someone else's.
pub fn is_external(provider: &str) -> bool {
    !matches!(auth_method_of(provider), "password" | "otp")
}

/// The auth method that one of Supabase Auth's providers stands for.
pub fn auth_method_of(provider: &str) -> &'static str {
    match provider {
        "" | "email" => "password",
        "phone" => "otp",
        "web3" => "web3",
        sso if sso.starts_with("sso:") => "sso",
        _ => "oauth",
    }
}
