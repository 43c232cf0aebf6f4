//! The stored form of an attempt, used in `gate.users.signup` and in a pending attempt.
//!
//! Its keys are the names of the SQL functions' arguments, so that the attempt can be checked again
//! with some of them changed.

use std::net::IpAddr;

use super::{Attempt, AuthMethod, DeviceKey, Event, INVITE_CODE, auth_method_of, network};
use crate::json::{Document, Json, Member, Object, Part};
use crate::problem::Result;
use crate::time::Time;
use crate::user::Contact;

/// The size limit for storing metadata or signals. Larger ones are left out, and a replay reports
/// them as unknown.
const STORED_METADATA_BYTES: usize = 4096;
const IDENTITIES: &str = "identities";
const VERIFIED_EMAILS: &str = "verified_emails";
const ACCEPTED_CONTACTS: &str = "accepted_contacts";

/// A stored attempt, as a JSON object.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Record(pub Document);

impl<'a> Attempt<'a> {
    /// Returns the metadata to store. Returns `None` if it is too large, or if this is a replayed
    /// attempt whose metadata was not stored.
    pub fn stored_metadata(&self) -> Option<Object<'a>> {
        Some(self.user_metadata).filter(|map| self.known.metadata && fits(*map))
    }

    pub fn stored_signals(&self) -> Option<Object<'a>> {
        Some(self.signals).filter(|map| self.known.signals && fits(*map))
    }

    /// Returns the metadata to store, with `(hidden)` in place of the invitation's code.
    pub fn metadata_without_code(&self) -> Result<Option<Document>> {
        let members = self.user_metadata.members().chain([(INVITE_CODE, "(hidden)".into())]);
        self.stored_metadata().map(|_| Document::new(members)).transpose()
    }
}

fn fits(map: Object<'_>) -> bool {
    map.as_jsonb().len() <= STORED_METADATA_BYTES
}

/// Returns the `auth_method` and `oauth_provider` arguments that correspond to one of Supabase
/// Auth's providers.
pub fn by_provider(provider: Option<&str>) -> [Member<'_>; 2] {
    [("auth_method", provider.map(auth_method_of).into()), ("oauth_provider", provider.into())]
}

impl Record {
    pub fn new(
        attempt: &Attempt<'_>,
        user_metadata: Option<Object<'_>>,
        decision_id: Option<i64>,
    ) -> Result<Self> {
        let score = |score: u8| Part::from(i64::from(score));
        let scores =
            [("bot", score(attempt.bot_score)), ("free_trial_abuse", score(attempt.abuse_score))];
        Document::new([
            ("auth_method", attempt.auth_method.name().into()),
            ("oauth_provider", attempt.oauth_provider.as_str().into()),
            ("ip", attempt.ip.map(|ip| ip.to_string()).into()),
            ("country_code", attempt.country_code.as_str().into()),
            ("risk_scores", Part::object(scores)),
            ("user_metadata", user_metadata.into()),
            ("signals", attempt.stored_signals().into()),
            ("decision_id", decision_id.into()),
        ])
        .map(Self)
    }

    pub fn with_provider(&self, provider: Option<&str>) -> Result<Self> {
        self.0.with(by_provider(provider)).map(Self)
    }

    /// Adds the event's identities and verified emails. A pending attempt stores them in order to
    /// pass them on to its user.
    pub fn with_proven_contacts(self, event: &Event<'_>) -> Result<Self> {
        let lists = [(IDENTITIES, &event.identities), (VERIFIED_EMAILS, &event.verified_emails)];
        let mut given = lists.into_iter().filter(|(_, list)| !list.is_empty());
        given.try_fold(self, |record, (key, list)| {
            let members = list.iter().map(|contact| (contact.as_str(), true.into()));
            record.0.with([(key, Part::object(members))]).map(Self)
        })
    }

    /// Returns the record without what `with_proven_contacts` added, and those contacts.
    pub fn apart_from_proven_contacts(&self) -> (Self, Vec<Contact>) {
        let object = self.0.object();
        let listed = |key| object.nested(key).keys().map(str::to_owned);
        let identities = listed(IDENTITIES).map(Contact::Identity);
        let proven: Vec<_> =
            identities.chain(listed(VERIFIED_EMAILS).map(Contact::Email)).collect();
        let others =
            object.members().filter(|(key, _)| ![IDENTITIES, VERIFIED_EMAILS].contains(key));
        let rest = (!proven.is_empty()).then(|| Document::new(others));
        (rest.and_then(Result::ok).map_or_else(|| self.clone(), Self), proven)
    }

    /// Returns a copy that notes when a guest became a member, as the start time of that
    /// transaction.
    pub fn converted_at(&self, transaction: Time) -> Result<Self> {
        self.0.with([("converted_at", transaction.to_rfc3339().into())]).map(Self)
    }

    /// Returns whether the guest became a member in the transaction with that start time.
    pub fn was_converted_in(&self, transaction: Time) -> bool {
        self.conversion_time() == Some(transaction)
    }

    pub fn conversion_time(&self) -> Option<Time> {
        self.0.object().text("converted_at").and_then(Time::parse)
    }

    /// Returns a copy that notes the contacts which a member had before a change that was rejected.
    pub fn with_accepted_contacts(&self, email: Option<&str>, phone: Option<&str>) -> Result<Self> {
        let contacts = Part::object([("email", email.into()), ("phone", phone.into())]);
        self.0.with([(ACCEPTED_CONTACTS, contacts)]).map(Self)
    }

    pub fn accepted_contacts(&self) -> Option<Object<'_>> {
        self.0.object().get(ACCEPTED_CONTACTS)?.as_object()
    }

    pub fn is_blank(&self) -> bool {
        self.0.object().is_empty()
    }

    /// Returns whether this is a whole attempt. An adopted user's record has at most their provider.
    pub fn is_whole(&self) -> bool {
        self.0.object().get("risk_scores").is_some()
    }

    /// Returns this record with its blanks filled from an export's, key by key in the metadata and
    /// the signals.
    pub fn completed_by(&self, exported: &Self) -> Result<Self> {
        let [own, given] = [self, exported].map(|record| record.0.object());
        // An export that names no method gives "password", or "otp" if it has only a phone.
        let is_method_guessed = self.auth_method() == Some(AuthMethod::Password)
            && !matches!(exported.auth_method(), Some(AuthMethod::Anonymous | AuthMethod::Otp));
        let mut additions = Vec::new();
        for (key, value) in given.members() {
            match (key, own.get(key)) {
                ("user_metadata" | "signals", Some(Json::Object(map))) => {
                    let both = Document::new(given.nested(key).members().chain(map.members()))?;
                    if both.object().len() > map.len() && fits(both.object()) {
                        additions.push((
                            key,
                            Part::object(given.nested(key).members().chain(map.members())),
                        ));
                    }
                }
                // A map that was left out for its size stays so.
                ("user_metadata" | "signals", Some(_)) => {}
                ("auth_method", _) if is_method_guessed => additions.push((key, value)),
                (_, None | Some(Json::Null | Json::String(""))) => additions.push((key, value)),
                _ => {}
            }
        }
        let completed = self.0.with(additions)?;
        // PostgreSQL lays the same value out in other bytes, so only a real change makes a new record.
        let is_changed = completed != self.0.with([])?;
        Ok(if is_changed { Self(completed) } else { self.clone() })
    }

    /// Returns the id of the attempt's log row, if it was logged.
    pub fn decision_id(&self) -> Option<i64> {
        self.0.object().get("decision_id").and_then(Json::as_int)
    }

    pub fn ip(&self) -> Option<IpAddr> {
        self.0.object().text("ip").and_then(network::parse_address)
    }

    pub fn device(&self, key: &DeviceKey) -> Option<String> {
        key.id_in(self.0.object().nested("signals"), self.0.object().nested("user_metadata"))
    }

    pub fn auth_method(&self) -> Option<AuthMethod> {
        self.0.object().text("auth_method").and_then(AuthMethod::named)
    }

    /// Returns whether the attempt is known to have used a Supabase Auth provider other than this
    /// one.
    pub fn came_by_other_than(&self, provider: &str) -> bool {
        let recorded = self.0.object().text("oauth_provider").unwrap_or_default();
        self.auth_method().is_some_and(|method| {
            method.name() != auth_method_of(provider)
                || method == AuthMethod::Oauth && !recorded.eq_ignore_ascii_case(provider)
        })
    }
}
