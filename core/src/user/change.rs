//! Conversions and changes of contact, by whichever route they come.
//!
//! A step first makes a `Change`, which says what is wanted and what the rules must check. The
//! extension runs that check, and `Change::apply` then gives the user to store.

use super::{BanTarget, Cause, Contact, Contacts, User};
use crate::json::{Document, Member, Object, Part};
use crate::policy::{Decision, Outcome};
use crate::problem::{Code, Problem, Result};
use crate::signup::{AuthMethod, DeviceKey, Record};
use crate::time::Time;

/// Why an attempt is put to the rules.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Occasion {
    Signup,
    /// A guest signs up. This takes the place of their anonymous sign-in.
    Conversion,
    EmailChange,
    /// The user adds a phone or a provider, or a guest adds a contact without converting.
    Addition,
    /// The user asks for a change, which will be checked again when it is applied.
    Request,
    /// A deleted user's id is registered again. Only a rejection restricts them.
    Return,
    /// The rules do not apply to this change, but bans do.
    BansOnly,
}

impl Occasion {
    pub fn is_logged(self, outcome: Outcome) -> bool {
        match self {
            Self::Signup | Self::Conversion | Self::EmailChange => true,
            Self::Addition => outcome != Outcome::Allow,
            Self::Request | Self::Return | Self::BansOnly => outcome == Outcome::Reject,
        }
    }

    /// Whether `recentSignups` counts the attempt.
    pub fn is_counted(self, outcome: Outcome) -> bool {
        matches!(self, Self::Signup | Self::Conversion) && outcome != Outcome::Reject
    }
}

/// What the rules must check before a change is made.
#[derive(Clone, Debug)]
pub struct RuleCheck {
    pub occasion: Occasion,
    /// The attempt, with the names of `gate.sign_up`'s arguments as its keys.
    pub attempt: Document,
    /// For a member: the attempt as it would be without the change. A rule that stops that one too
    /// is skipped, unless it reads what has changed.
    pub previous_attempt: Option<Document>,
    /// The invitation whose code the user gave at sign-up. The code itself is not stored.
    pub invitation: Option<i64>,
}

/// What the rules made of a `RuleCheck`.
pub struct CheckResult {
    pub decision: Decision,
    /// The checked attempt in its stored form.
    pub record: Option<Record>,
    /// Whether the decision would have been another without the user's invitation.
    pub rests_on_invite: bool,
    /// Whether a rule that rejects the user was skipped, because the change is not its cause.
    pub has_skipped_rejection: bool,
}

impl CheckResult {
    pub fn of(decision: Decision) -> Self {
        Self { decision, record: None, rests_on_invite: false, has_skipped_rejection: false }
    }
}

/// A planned change to one user.
#[derive(Clone, Debug)]
pub struct Change {
    /// The user as they will be if the rules allow the change.
    pub wanted: User,
    pub check: Option<RuleCheck>,
    /// False if the auth server has made the change already. A rejection then restricts the user.
    pub can_be_refused: bool,
    /// The contacts that the user has just proven, besides a verified present email.
    pub proven: Vec<Contact>,
    /// What the user's ban is to cover from now on.
    pub covers: Vec<BanTarget>,
    /// What the user's ban is to cover no longer.
    pub frees: Vec<BanTarget>,
    /// The change's name in the audit log. Without a name, it is not audited.
    pub action: Option<&'static str>,
}

fn wrong_state(user: &User, state: &str, hint: &str) -> Problem {
    Problem::new(Code::WrongState, format!("user {} {state}", user.id)).hint(hint)
}

impl Change {
    /// A change that is not put to the rules.
    pub fn unchecked(wanted: User) -> Self {
        Self {
            wanted,
            check: None,
            can_be_refused: true,
            proven: Vec::new(),
            covers: Vec::new(),
            frees: Vec::new(),
            action: None,
        }
    }

    pub fn checked(wanted: User, occasion: Occasion, attempt: Document) -> Self {
        let check = RuleCheck { occasion, attempt, previous_attempt: None, invitation: None };
        Self { check: Some(check), ..Self::unchecked(wanted) }
    }

    /// Marks the change as a member's. See `RuleCheck::previous_attempt`.
    pub fn with_previous_attempt(mut self, previous_attempt: Document) -> Self {
        if let Some(check) = &mut self.check {
            check.previous_attempt = Some(previous_attempt);
        }
        self
    }

    /// Adds those of the contacts that the user had not proven before.
    pub fn proving(mut self, user: &User, contacts: impl IntoIterator<Item = Contact>) -> Self {
        self.proven.extend(contacts.into_iter().filter(|contact| !user.has_proven(contact)));
        self
    }

    /// The proven contacts that are new to the user, and that the rules will not see, as they are
    /// not the present email or phone. Bans must be looked up for these.
    pub fn further_contacts(&self, user: &User) -> Vec<Contact> {
        let is_present = |contact: &Contact| self.wanted.contacts.each().any(|it| it == *contact);
        let further = self.proven.iter().filter(|contact| !is_present(contact));
        further.filter(|contact| !user.has_alias_of(contact)).cloned().collect()
    }

    /// A guest who converts keeps the device of their sign-in, unless the conversion names another.
    pub fn keeping_device_of(mut self, guest: &User, key: &DeviceKey) -> Result<Self> {
        if let Some(check) =
            self.check.as_mut().filter(|check| check.occasion == Occasion::Conversion)
            && let Some(device) = guest.signup.device(key)
        {
            check.attempt = key.fill_in(&check.attempt, &device)?;
        }
        Ok(self)
    }

    pub fn is_request(&self) -> bool {
        self.check.as_ref().is_some_and(|check| check.occasion == Occasion::Request)
    }

    /// Whether there is anything to store, apart from what a decision may add.
    pub fn differs_from(&self, user: &User) -> bool {
        self.wanted != *user || !self.proven.is_empty()
    }

    /// Returns the user to store, or `None` if the change is refused.
    pub fn apply(self, before: &User, result: CheckResult, now: Time) -> Option<User> {
        let occasion = self.check.map(|check| check.occasion);
        let decision = &result.decision;
        let is_conversion = occasion == Some(Occasion::Conversion);
        let mut user = self.wanted.keeping_own_contacts_of(before, is_conversion, self.proven);
        if user.verified_at.is_none() && user.has_verified() && !before.has_verified() {
            user.verified_at = Some(now);
        }
        match occasion {
            Some(Occasion::Request) => return Some(user),
            Some(Occasion::Return) if decision.outcome != Outcome::Reject => return Some(user),
            _ if decision.outcome == Outcome::Reject && self.can_be_refused => return None,
            Some(Occasion::Conversion) => {
                user.signup = result.record.unwrap_or(user.signup);
                let is_invited = result.rests_on_invite && decision.outcome == Outcome::Allow;
                if is_invited && user.waits_by_default() {
                    user = user.approved();
                }
            }
            Some(Occasion::EmailChange | Occasion::Addition) if !result.has_skipped_rejection => {
                // An earlier rejection's message was about the contact that has now been replaced.
                if let Some(restriction) = &mut user.restriction
                    && restriction.has_rejection_message
                {
                    restriction.messages.public.clone_from(&decision.public_message);
                }
            }
            _ => {}
        }
        // A new provider changes the record of the sign-up, and is not a change of contact.
        let is_change_of_contact = !before.is_anonymous
            && user.signup == before.signup
            && !user.contacts.each().eq(before.contacts.each());
        Some(match occasion {
            Some(Occasion::EmailChange | Occasion::Addition) if is_change_of_contact => {
                user.with_decision_on_change(&before.contacts, decision, now)
            }
            _ => user.with_decision(decision, now),
        })
    }
}

impl User {
    /// This changed user, with the own contacts that they had `before` and those that they gain.
    fn keeping_own_contacts_of(
        mut self,
        before: &Self,
        is_conversion: bool,
        proven: Vec<Contact>,
    ) -> Self {
        if self.contacts == before.contacts && !is_conversion && proven.is_empty() {
            return self;
        }
        self.has_dropped_email = self.contacts.email.is_none() && before.is_unverified();
        // A guest signs up by converting. A banned guest could get a stranger's address banned so.
        let is_signup = is_conversion && before.ban.is_none();
        let signed_up_with = self.contacts.as_own().into_iter().filter(|_| is_signup);
        let proven = proven.into_iter().map(|contact| (contact, true));
        self.with_own_contacts(before.own_contacts(), signed_up_with.chain(proven))
    }

    /// Takes an unproven email from the user, as someone else has proven it.
    pub fn without_email(&self) -> Self {
        let contacts = Contacts { email: None, email_verified: false, ..self.contacts.clone() };
        Self { contacts, ..self.clone() }.keeping_own_contacts_of(self, false, Vec::new())
    }

    /// The user's sign-up as an attempt, with their present contacts, and then `changes`.
    pub fn attempt_with<'a>(
        &'a self,
        changes: impl IntoIterator<Item = Member<'a>>,
    ) -> Result<Document> {
        let Contacts { email, phone, .. } = &self.contacts;
        let contacts = [("email", email.as_deref().into()), ("phone", phone.as_deref().into())];
        self.signup.0.with(contacts.into_iter().chain(changes))
    }

    /// The attempt that a member's change is compared with. It has their present contacts or, if a change
    /// of those was rejected, the ones from before it.
    pub fn accepted_attempt(&self) -> Result<Document> {
        let accepted = self.signup.accepted_contacts().filter(|_| self.is_restricted_for_change());
        self.attempt_with(accepted.into_iter().flat_map(Object::members))
    }

    /// The signals of the user's sign-up, overridden by newer ones.
    pub fn signals_with<'a>(&'a self, newer: Object<'a>) -> Member<'a> {
        let first = self.signup.0.object().nested("signals");
        ("signals", Part::object(first.members().chain(newer.members())))
    }

    /// For a server that converts a guest by making a new user, who then takes over the guest's
    /// restriction and ban. The waiting list is not taken over: the new user's sign-up decided that.
    pub fn replacing_guest(self, guest: &Self) -> Self {
        let inherited =
            guest.restriction.clone().filter(|restriction| restriction.cause != Cause::Default);
        let user = Self { restriction: inherited.or(self.restriction), ..self };
        if guest.ban_end() <= user.ban_end() {
            return user;
        }
        // As when a banned guest converts, an address that they only typed is not their own.
        let proven = user.proven_contacts().map(|contact| (contact, true)).collect();
        Self { ban: guest.ban.clone(), ..user }.with_own_contacts(proven, [])
    }

    /// Makes a guest a member. An email or phone that `arguments` leave out stays as it was.
    pub fn convert(&self, arguments: &Document, email_verified: bool) -> Result<Change> {
        if !self.is_anonymous {
            let hint = "To change an email, call gate.change_email().";
            return Err(wrong_state(self, "is not anonymous", hint));
        }
        let given = arguments.object();
        let method = given.text("auth_method").unwrap_or_default();
        if method.trim().to_lowercase() == AuthMethod::Anonymous.name() {
            return Err(Problem::invalid("a user cannot convert to anonymous")
                .hint("Give the auth_method that they now sign in with."));
        }
        let email = given.text("email").or(self.contacts.email.as_deref());
        let phone = given.text("phone").or(self.contacts.phone.as_deref());
        let contacts = Contacts::as_given(email, phone, email_verified).with_unique_email();
        let attempt = arguments.with([("email", email.into()), ("phone", phone.into())])?;
        let wanted = Self { contacts, is_anonymous: false, ..self.clone() };
        Ok(Change::checked(wanted, Occasion::Conversion, attempt))
    }

    /// Gives a member a new, unverified email. If `is_rechecked`, the rules check it as if the
    /// member had signed up with it, and with `signals` overriding those of the sign-up.
    pub fn change_email(
        &self,
        email: Option<&str>,
        signals: Object<'_>,
        is_rechecked: bool,
    ) -> Result<Change> {
        let phone = self.contacts.phone.as_deref();
        let contacts = Contacts::as_given(email, phone, false).with_unique_email();
        if self.is_anonymous {
            let hint = "Give them an email with gate.convert_user().";
            return Err(wrong_state(self, "is anonymous", hint));
        } else if contacts.email.is_none() {
            return Err(Problem::invalid("the new email is empty").hint("Pass one address."));
        }
        let is_new = contacts.email != self.contacts.email;
        let wanted = if is_new { Self { contacts, ..self.clone() } } else { self.clone() };
        self.change_contact(wanted, ("email", email), signals, is_new && is_rechecked)
    }

    /// Gives a member a new, unproven phone, which is checked as `change_email` checks an email.
    pub fn change_phone(
        &self,
        phone: Option<&str>,
        signals: Object<'_>,
        is_rechecked: bool,
    ) -> Result<Change> {
        let number = Contacts::as_given(None, phone, false).phone;
        if self.is_anonymous {
            let hint = "Give them a phone with gate.convert_user().";
            return Err(wrong_state(self, "is anonymous", hint));
        } else if number.is_none() {
            return Err(Problem::invalid("the new phone is no number")
                .hint("Pass one number, with its country code."));
        }
        let is_new = number != self.contacts.phone;
        let wanted =
            Self { contacts: Contacts { phone: number, ..self.contacts.clone() }, ..self.clone() };
        self.change_contact(wanted, ("phone", phone), signals, is_new && is_rechecked)
    }

    /// Plans a member's change to the contact that they typed for that key of an attempt. Bans always
    /// apply to it, and the rules only if `runs_rules`.
    fn change_contact(
        &self,
        wanted: Self,
        (key, typed): (&'static str, Option<&str>),
        signals: Object<'_>,
        runs_rules: bool,
    ) -> Result<Change> {
        let occasion = if runs_rules { Occasion::EmailChange } else { Occasion::BansOnly };
        let attempt = self.attempt_with([(key, typed.into()), self.signals_with(signals)])?;
        Ok(Change::checked(wanted, occasion, attempt)
            .with_previous_attempt(self.accepted_attempt()?))
    }

    /// `proven` is the address that the link went to, if the caller knows it.
    pub fn verify_email(&self, proven: Option<&str>) -> Result<Change> {
        if self.contacts.email.is_none() {
            let hint = "Give them one with gate.change_email() or gate.convert_user().";
            return Err(wrong_state(self, "has no email", hint));
        } else if proven.is_some()
            && Contacts::as_given(proven, None, false).email != self.contacts.email
        {
            let hint = "The link is for an earlier address. Send a new one.";
            return Err(wrong_state(self, "has another email now", hint));
        }
        let mut wanted = self.clone();
        wanted.contacts.email_verified = true;
        Ok(Change::unchecked(wanted))
    }

    /// `proven` is the number that the code went to, if the caller knows it.
    pub fn verify_phone(&self, proven: Option<&str>) -> Result<Change> {
        let Some(number) = &self.contacts.phone else {
            let hint = "Give them one with gate.change_phone() or gate.convert_user().";
            return Err(wrong_state(self, "has no phone", hint));
        };
        if proven.is_some()
            && Contacts::as_given(None, proven, false).phone.as_ref() != Some(number)
        {
            let hint = "The code is for another number. Send a new one.";
            return Err(wrong_state(self, "has another phone", hint));
        }
        Ok(Change::unchecked(self.clone()).proving(self, [Contact::Phone(number.clone())]))
    }
}
