//! The difference between a stored user and their account, as a change for the rules to check.

use uuid::Uuid;

use super::Account;
use crate::json::{Document, Json, Member, Object, Part};
use crate::problem::Result;
use crate::signup::{self, by_provider};
use crate::time::Time;
use crate::user::{Change, Contact, Contacts, Occasion, User};

/// How the extension came to see an account.
#[derive(Clone, Copy)]
pub enum Sighting<'a> {
    /// In an UPDATE of `auth.users`, which can still be refused. The value is the row before it.
    Trigger(&'a Account<'a>),
    /// In a hook's event, after the auth server has stored the account.
    Hook(Client<'a>),
    /// In a hosted project's queue. The account was in this state until that time, or still is.
    Queued(Time, Client<'a>),
    /// In a report by pg_net, as 0.3.0 set hosted projects up to send. The value is when it was sent.
    Report(Time),
}

impl Sighting<'_> {
    /// The UUID under that key in a hook's metadata.
    pub fn id_of(self, key: &str) -> Option<Uuid> {
        let Self::Hook(client) = self else { return None };
        client.metadata.text(key)?.parse().ok()
    }
}

/// What a hook's event says of the client who asked for the change.
#[derive(Clone, Copy, Default)]
pub struct Client<'a> {
    pub ip: Option<&'a str>,
    /// The event's `metadata`, which may have the client's country, scores and signals.
    pub metadata: Object<'a>,
}

impl<'a> Client<'a> {
    /// The client's address, country and scores. At a conversion they replace those of the guest's sign-in.
    fn facts(self) -> Vec<Member<'a>> {
        let address = self.ip.map(|ip| [("ip", ip.into()), ("country_code", Part::NULL)]);
        let given = |(key, _): &Member<'_>| ["country_code", "risk_scores"].contains(key);
        let further = self.metadata.members().filter(given);
        address.into_iter().flatten().chain(further).collect()
    }
}

/// What else must be known to tell what has happened to an account.
pub struct Context<'a> {
    pub sighting: Sighting<'a>,
    /// Looks up the provider of the account's newest identity. When Supabase Auth links one, it adds
    /// the identity first, and names the provider in `auth.users` only at the end.
    pub newest_identity: &'a dyn Fn() -> Option<String>,
    pub rechecks_changes: bool,
    /// When the present transaction began.
    pub transaction: Time,
}

/// A stored user beside their account.
struct Difference<'a> {
    user: &'a User,
    account: &'a Account<'a>,
    context: &'a Context<'a>,
    /// The user as the account has them, except that a guest is still a guest.
    wanted: User,
}

impl Account<'_> {
    /// A quick test for the many hook events that only repeat what is stored. If it returns false,
    /// the account may still turn out to change nothing.
    pub fn is_same_as(&self, user: &User) -> bool {
        let Contacts { email, email_verified, phone, .. } = &user.contacts;
        let digits = phone.as_deref().map_or("", |phone| phone.trim_start_matches('+'));
        self.email == Some(email.as_deref().unwrap_or_default())
            && self.phone == Some(digits)
            && self.identities.is_none()
            && self.verified_emails.is_none()
            && !self.is_invited
            && (self.is_phone_confirmed != Some(true)
                || phone.clone().is_none_or(|number| user.has_proven(&Contact::Phone(number))))
            && self.is_anonymous == Some(user.is_anonymous)
            && self.is_email_confirmed.is_none_or(|is_confirmed| is_confirmed == *email_verified)
            && self.banned_until.is_none_or(|end| end == user.suspended_until)
            && (*email_verified
                || !self.provider().is_some_and(|name| user.signup.came_by_other_than(name)))
    }

    /// The change that brings the user in step with this account, with what the rules must check.
    pub fn change_to(&self, user: &User, context: &Context<'_>) -> Result<Change> {
        let can_be_refused = matches!(context.sighting, Sighting::Trigger(_));
        let sent_at = match context.sighting {
            Sighting::Queued(at, _) | Sighting::Report(at) => Some(at),
            Sighting::Trigger(_) | Sighting::Hook(_) => None,
        };
        let is_from_before_conversion = self.is_anonymous == Some(true) && !user.is_anonymous;
        if !can_be_refused && is_from_before_conversion
            || sent_at.is_some() && sent_at <= user.reported_at
        {
            return Ok(Change::unchecked(user.clone()));
        }
        let reported_at = sent_at.or(user.reported_at);
        let wanted = User { is_anonymous: user.is_anonymous, reported_at, ..self.applied_to(user) };
        let difference = Difference { user, account: self, context, wanted };
        let mut change = match user.is_anonymous {
            true if matches!(context.sighting, Sighting::Report(_)) => {
                difference.of_reported_guest()
            }
            true => difference.of_guest()?,
            false => difference.of_member()?,
        };
        if self.is_invited && user.waits_by_default() {
            change.wanted = change.wanted.approved();
        }
        Ok(Change { can_be_refused, ..change }.proving(user, self.proven_contacts(user)))
    }
}

impl Difference<'_> {
    fn client(&self) -> Client<'_> {
        match self.context.sighting {
            Sighting::Hook(client) | Sighting::Queued(_, client) => client,
            Sighting::Trigger(_) | Sighting::Report(_) => Client::default(),
        }
    }

    fn has_new_email(&self) -> bool {
        let email = &self.wanted.contacts.email;
        email.is_some() && *email != self.user.contacts.email
    }

    fn has_new_phone(&self) -> bool {
        let phone = &self.wanted.contacts.phone;
        phone.is_some() && *phone != self.user.contacts.phone
    }

    fn may_drop_rejected_contact(&self) -> bool {
        self.user.is_restricted_for_change()
            && !self.wanted.contacts.each().eq(self.user.contacts.each())
    }

    /// The user's sign-up as an attempt, with the account's contacts, and then `changes`.
    fn attempt<'m>(&'m self, changes: impl IntoIterator<Item = Member<'m>>) -> Result<Document> {
        // The email goes in as the account spells it, so that an invalid one is rejected.
        let email = self.account.email.map(|email| ("email", email.into()));
        let signals = self.client().metadata.get("signals").and_then(Json::as_object);
        let signals = signals.map(|signals| self.user.signals_with(signals));
        self.wanted.attempt_with(email.into_iter().chain(signals).chain(changes))
    }

    /// As `attempt`, for a new way to sign in: it has that provider, and the account's present metadata.
    fn attempt_by<'m>(
        &'m self,
        provider: &'m str,
        changes: impl IntoIterator<Item = Member<'m>>,
    ) -> Result<Document> {
        let metadata = self.account.user_metadata.map(|map| ("user_metadata", map.into()));
        self.attempt(by_provider(Some(provider)).into_iter().chain(metadata).chain(changes))
    }

    /// The email and the phone that this very UPDATE asks to change to.
    fn requests(&self) -> [Option<Member<'_>>; 2] {
        let Sighting::Trigger(before) = self.context.sighting else { return [None, None] };
        [
            ("email", self.account.requested_email, before.requested_email),
            ("phone", self.account.requested_phone, before.requested_phone),
        ]
        .map(|(key, now, before)| now.filter(|_| now != before).map(|now| (key, now.into())))
    }

    fn checked(&self, occasion: Occasion, attempt: Document) -> Change {
        Change::checked(self.wanted.clone(), occasion, attempt)
    }

    /// A report converts no guest. The conversion is checked at the guest's next token, whose event
    /// has the metadata and the client's address.
    fn of_reported_guest(self) -> Change {
        let Contacts { email, email_verified, .. } = self.wanted.contacts.clone();
        let contacts = if self.has_new_email() || self.has_new_phone() {
            &self.user.contacts
        } else {
            &self.wanted.contacts
        };
        let wanted = User { contacts: contacts.clone(), ..self.wanted };
        Change::unchecked(wanted)
            .proving(self.user, email.filter(|_| email_verified).map(Contact::Email))
    }

    fn of_guest(&self) -> Result<Change> {
        let contacts = &self.wanted.contacts;
        let account = self.account;
        let is_converted = account.is_anonymous == Some(false);
        let is_confirmed = contacts.email_verified && !self.user.contacts.email_verified;
        if !(is_converted || is_confirmed || self.has_new_email() || self.has_new_phone()) {
            let [email, phone] = self.requests();
            let provider = match (&email, &phone) {
                (Some(_), _) => "email",
                (_, Some(_)) => "phone",
                _ => return Ok(Change::unchecked(self.wanted.clone())),
            };
            let attempt = self.attempt_by(provider, email.into_iter().chain(phone))?;
            return Ok(self.checked(Occasion::Request, attempt));
        }
        let by_contact =
            if contacts.email.is_none() && contacts.phone.is_some() { "phone" } else { "email" };
        let named = account.last_external_provider().or(account.provider()).unwrap_or(by_contact);
        let provider = (self.context.newest_identity)().unwrap_or_else(|| named.to_owned());
        if contacts.are_none() && !signup::is_external(&provider) {
            // The email comes in a later UPDATE; until then the user stays anonymous here.
            return Ok(Change::unchecked(self.wanted.clone()));
        }
        let occasion = if is_converted { Occasion::Conversion } else { Occasion::Addition };
        let mut change = self.checked(occasion, self.attempt_by(&provider, self.client().facts())?);
        change.wanted.is_anonymous = !is_converted;
        Ok(change)
    }

    fn of_member(&self) -> Result<Change> {
        // An email that arrives in the conversion's own transaction is part of it.
        let is_checked = self.context.rechecks_changes
            || self.user.signup.was_converted_in(self.context.transaction);
        let checked = |occasion| if is_checked { occasion } else { Occasion::BansOnly };
        let change = if let Some(provider) = self.new_provider() {
            // The provider's metadata has replaced that of the sign-up, which may be what admitted them.
            let first = self.user.signup.0.object().nested("user_metadata");
            let present = self.account.user_metadata.unwrap_or_default();
            let metadata =
                ("user_metadata", Part::object(first.members().chain(present.members())));
            let mut change =
                self.checked(Occasion::Addition, self.attempt_by(provider, [metadata])?);
            change.wanted.signup = self.user.signup.with_provider(Some(provider))?;
            change
        } else if self.has_new_email() {
            self.checked(checked(Occasion::EmailChange), self.attempt([])?)
        } else if self.has_new_phone() || self.may_drop_rejected_contact() {
            self.checked(checked(Occasion::Addition), self.attempt([])?)
        } else {
            match self.requests() {
                [email, phone] if is_checked && (email.is_some() || phone.is_some()) => {
                    self.checked(Occasion::Request, self.attempt(email.into_iter().chain(phone))?)
                }
                _ => return Ok(Change::unchecked(self.wanted.clone())),
            }
        };
        Ok(change.with_previous_attempt(self.user.accepted_attempt()?))
    }

    /// The provider by which someone has taken over an account that was never confirmed. Supabase Auth
    /// gives such an account to whoever first signs in with its email, and calls no hook for that.
    fn new_provider(&self) -> Option<&str> {
        let provider = self.account.provider()?;
        let is_new = match self.context.sighting {
            Sighting::Trigger(before) => {
                before.provider().is_some_and(|earlier| earlier != provider)
                    && before.is_email_confirmed == Some(false)
                    && before.is_phone_confirmed != Some(true)
            }
            Sighting::Hook(_) | Sighting::Queued(..) | Sighting::Report(_) => {
                !self.user.contacts.email_verified && self.user.signup.came_by_other_than(provider)
            }
        };
        is_new.then_some(provider)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use serde_json::json;

    use super::*;
    use crate::json::encode;

    proptest! {
        #![proptest_config(crate::testing::seeded(2000))]

        #[test]
        fn an_event_that_only_repeats_is_no_change(
            stored in prop::array::uniform6(any::<bool>()),
            is_changed in prop::array::uniform6(prop::bool::weighted(0.15)),
        ) {
            let event = |[email, phone, anonymous, confirmed, banned, github]: [bool; 6]| encode::jsonb(&json!({
                "email": if email { "a@example.com" } else { "" }, "phone": if phone { "6421555010" } else { "" },
                "is_anonymous": anonymous, "app_metadata": {"provider": if github { "github" } else { "email" }},
                "email_confirmed_at": confirmed.then_some("infinity"), "banned_until": banned.then_some("infinity"),
            }));
            let events = [stored, std::array::from_fn(|part| stored[part] ^ is_changed[part])].map(event);
            let [first, later] = events.each_ref().map(|bytes| Account::read(uuid::Uuid::nil(), Json::from_jsonb(bytes).as_object().unwrap()));
            let user = first.registration(crate::user::registration::Origin::JustCreated, Time(0)).unwrap().user;
            let context = Context { sighting: Sighting::Hook(Client::default()), newest_identity: &|| None, rechecks_changes: true, transaction: Time(0) };
            let change = later.change_to(&user, &context).unwrap();
            prop_assert!(!later.is_same_as(&user) || change.check.is_none() && !change.differs_from(&user));
        }
    }
}
