//! What Supabase Auth knows of a user: from a row of `auth.users`, a hook's user or a token's claims.

use std::ffi::CStr;

use gate_formats::moment::Moment;
use uuid::Uuid;

use crate::json::{Json, Object};
use crate::problem::Result;
use crate::signup::history::PastSignup;
use crate::signup::{self, Event, RawAttempt, Record};
use crate::time::Time;
use crate::user::registration::{Origin, Registration};
use crate::user::{Change, Contact, Contacts, User};

/// A source of named values: a table's row, or a JSON object. Each method returns `None` for a
/// missing name, and `Some(None)` for a null.
pub trait Fields<'a>: Copy {
    fn text(self, name: &CStr) -> Option<Option<&'a str>>;
    fn time(self, name: &CStr) -> Option<Option<Time>>;
    fn flag(self, name: &CStr) -> Option<Option<bool>>;
    fn json(self, name: &CStr) -> Option<Option<Json<'a>>>;
}

impl<'a> Fields<'a> for Object<'a> {
    fn text(self, name: &CStr) -> Option<Option<&'a str>> {
        Some(self.json(name)?.and_then(Json::as_str))
    }

    fn time(self, name: &CStr) -> Option<Option<Time>> {
        Some(Fields::text(self, name)?.and_then(Time::parse))
    }

    fn flag(self, name: &CStr) -> Option<Option<bool>> {
        Some(self.json(name)?.and_then(Json::as_bool))
    }

    fn json(self, name: &CStr) -> Option<Option<Json<'a>>> {
        self.get(name.to_str().ok()?).map(Some)
    }
}

/// An account at the auth server. A field is `None` if the source does not give it. An account with
/// no email or phone has an empty one.
#[derive(Clone, Copy, Debug)]
pub struct Account<'a> {
    pub id: Uuid,
    pub email: Option<&'a str>,
    pub phone: Option<&'a str>,
    pub is_anonymous: Option<bool>,
    pub is_email_confirmed: Option<bool>,
    pub is_phone_confirmed: Option<bool>,
    /// When the email and the phone were confirmed, if the source says.
    pub confirmed_at: [Option<Time>; 2],
    pub requested_email: Option<&'a str>,
    pub requested_phone: Option<&'a str>,
    pub app_metadata: Object<'a>,
    pub user_metadata: Option<Object<'a>>,
    pub created_at: Option<Time>,
    pub banned_until: Option<Option<Time>>,
    /// For a token's claims: when the token was asked for. They cannot lift a ban that was reported later.
    pub requested_at: Option<Time>,
    pub identities: Option<Json<'a>>,
    /// A list of addresses, from a server whose users can have several.
    pub verified_emails: Option<Json<'a>>,
    /// Whether an admin invited the user through Supabase Auth.
    pub is_invited: bool,
    pub is_deleted: bool,
}

impl<'a> Account<'a> {
    /// The columns of `auth.users` that matter here. An update of any other is ignored.
    #[rustfmt::skip]
    pub const FOLLOWED: &'static [&'static CStr] = &[
        c"id", c"email", c"phone", c"is_anonymous", c"email_confirmed_at", c"phone_confirmed_at",
        c"email_change", c"phone_change", c"raw_app_meta_data", c"banned_until", c"deleted_at",
        c"invited_at",
    ];

    /// Reads a row of `auth.users`, or a hook's `user`. A hook leaves out the times that are null.
    pub fn read(id: Uuid, fields: impl Fields<'a>) -> Self {
        let time = |name| fields.time(name).flatten();
        let requested = |name| fields.text(name).flatten().filter(|text| !text.is_empty());
        let object = |column, key| {
            let value = fields.json(column).or_else(|| fields.json(key));
            value.map(|value| value.and_then(Json::as_object).unwrap_or_default())
        };
        Self {
            id,
            email: fields.text(c"email").map(Option::unwrap_or_default),
            phone: fields.text(c"phone").map(Option::unwrap_or_default),
            is_anonymous: fields.flag(c"is_anonymous").map(Option::unwrap_or_default),
            is_email_confirmed: Some(time(c"email_confirmed_at").is_some()),
            is_phone_confirmed: fields.time(c"phone_confirmed_at").map(|time| time.is_some()),
            confirmed_at: [c"email_confirmed_at", c"phone_confirmed_at"].map(time),
            requested_email: requested(c"email_change"),
            requested_phone: requested(c"phone_change"),
            app_metadata: object(c"raw_app_meta_data", c"app_metadata").unwrap_or_default(),
            user_metadata: object(c"raw_user_meta_data", c"user_metadata"),
            created_at: time(c"created_at"),
            banned_until: Some(time(c"banned_until")),
            requested_at: None,
            identities: fields.json(c"identities").flatten(),
            verified_emails: fields.json(c"verified_emails").flatten(),
            is_invited: time(c"invited_at").is_some(),
            is_deleted: time(c"deleted_at").is_some(),
        }
    }

    /// The provider of the account's oldest identity.
    pub fn provider(&self) -> Option<&'a str> {
        self.app_metadata.text("provider").filter(|provider| *provider != "anonymous")
    }

    /// The outside provider that was linked last.
    pub(super) fn last_external_provider(&self) -> Option<&'a str> {
        let Some(Json::Array(providers)) = self.app_metadata.get("providers") else { return None };
        providers.iter().filter_map(Json::as_str).filter(|name| signup::is_external(name)).last()
    }

    /// The user's contacts, updated with whatever this account gives of them.
    pub(super) fn contacts_of(&self, user: &User) -> Contacts {
        let stored = &user.contacts;
        let email = self.email.or(stored.email.as_deref());
        let mut contacts = Contacts::as_given(email, self.phone.or(stored.phone.as_deref()), true);
        let was_verified = || match contacts.email == stored.email {
            true => stored.email_verified,
            false => {
                contacts.email.clone().is_some_and(|email| user.has_proven(&Contact::Email(email)))
            }
        };
        contacts.email_verified &= self.is_email_confirmed.unwrap_or_else(was_verified);
        let unchanged = Contacts { owns_email: stored.owns_email, ..contacts.clone() };
        if unchanged == *stored { unchanged } else { contacts }
    }

    /// The user with this account's contacts and state, and no rule asked.
    pub(super) fn applied_to(&self, user: &User) -> User {
        let is_current = self.requested_at.is_none_or(|at| Some(at) > user.reported_at);
        User {
            contacts: self.contacts_of(user),
            is_anonymous: self.is_anonymous.unwrap_or(user.is_anonymous),
            suspended_until: self
                .banned_until
                .filter(|_| is_current)
                .unwrap_or(user.suspended_until),
            ..user.clone()
        }
    }

    /// The account's identities and verified emails.
    pub fn listed_contacts(&self) -> impl Iterator<Item = Contact> + use<> {
        let identities = signup::identities(self.identities).into_iter().map(Contact::Identity);
        let emails = signup::verified_emails(self.verified_emails).into_iter().map(Contact::Email);
        identities.chain(emails)
    }

    /// The contacts that this account proves. Where it does not say whether its phone is confirmed, a
    /// new phone is among them, as Supabase Auth stores a new phone only once it is confirmed.
    pub(super) fn proven_contacts(&self, user: &User) -> Vec<Contact> {
        let phone = self.contacts_of(user).phone.filter(|phone| {
            self.is_phone_confirmed.unwrap_or(Some(phone) != user.contacts.phone.as_ref())
        });
        self.listed_contacts().chain(phone.map(Contact::Phone)).collect()
    }

    /// The change that brings a user in step with this account, without the rules.
    pub fn adoption(&self, user: &User) -> Change {
        Change::unchecked(self.applied_to(user)).proving(user, self.proven_contacts(user))
    }

    /// This account's sign-up, as history. Returns `None` if it has no time, or could not sign up today.
    pub fn past_signup(&self, ip: Option<&'a str>, now: Time) -> Option<PastSignup<'a>> {
        let method = self.provider().map(signup::auth_method_of);
        let attempt = RawAttempt {
            email: self.email,
            phone: self.phone,
            ip,
            auth_method: if self.is_anonymous == Some(true) { Some("anonymous") } else { method },
            oauth_provider: self.provider(),
            user_metadata: self.user_metadata.unwrap_or_default(),
            ..RawAttempt::default()
        };
        let event = Event::of(attempt.normalise().ok()?, None);
        let created_at = Moment { time: self.created_at?.min(now), error_seconds: 0 };
        let user_id = Some(self.id.to_string());
        Some(PastSignup { user_id, ..PastSignup::new(event, created_at, self.confirmed_at) })
    }

    /// This account as a user who is to be added.
    pub fn registration(&self, origin: Origin, now: Time) -> Result<Registration> {
        // The auth server's clock may be ahead, and no event may come before its user.
        let created_at = self.created_at.map_or(now, |at| at.min(now));
        let blank = User::new(self.id, Contacts::default(), false, created_at);
        let signup = Record::default().with_provider(self.provider())?;
        let user = User { signup, ..self.applied_to(&blank) };

        let in_metadata = (self.provider().zip(self.user_metadata))
            .and_then(|(provider, metadata)| signup::subject_in(provider, metadata));
        // A user who has had a token may have written their metadata themselves.
        let trusted = in_metadata.clone().filter(|_| origin == Origin::JustCreated);
        let listed = signup::identities(self.identities);
        let identities = listed.iter().cloned().chain(trusted).map(Contact::Identity);
        let own_contacts = user.own_contacts();
        let phone = user.contacts.phone.clone().filter(|_| self.is_phone_confirmed == Some(true));
        let [_, phone_confirmed_at] = self.confirmed_at;
        let verified_at = phone.as_ref().and(phone_confirmed_at).map(|at| at.min(now));
        let proven = identities.chain(phone.map(Contact::Phone)).map(|contact| (contact, true));
        let user = User { verified_at, ..user }.with_own_contacts(own_contacts, proven);
        Ok(Registration {
            is_external: self.provider().map(signup::is_external),
            ..Registration::new(user, in_metadata.or(listed.into_iter().next()), origin)
        })
    }
}
