//! What the rules ask of the database about a live attempt.

use std::cell::{Cell, OnceCell};
use std::mem::take;
use std::net::IpAddr;

use gate_core::condition::{Count, Facts, Scope};
use gate_core::list::ranges::Owner;
use gate_core::list::{List, Match};
use gate_core::policy::{Decider, Evaluation, Outcome};
use gate_core::signup::{Attempt, AuthMethod, CountKey, DeviceKey, Event, INVITE_CODE};
use gate_core::time::Time;
use gate_core::user::invitation::{Invitation, InviteUse};
use gate_core::user::registration::LoggedAttempt;
use gate_core::user::{Contact, Contacts, User};
use uuid::Uuid;

use super::relations;
use super::store::invite_uses::Invitee;
use super::store::rules::Configuration;
use super::store::{
    auth_tables, bans, counts, invitations, invite_uses, lists, log, pending, ranges, users,
};
use super::sys::{backend, lock};

/// Whose attempt it is.
#[derive(Clone, Copy, Default)]
pub struct Person<'a> {
    /// `None` for someone who is signing up.
    pub user: Option<&'a User>,
    /// The invitation whose code they gave at sign-up.
    pub invitation: Option<i64>,
    /// A user who is to lose the attempt's email, as this person has proven it.
    pub displaces: Option<Uuid>,
    /// Whether to ask what the rules would say had no reviewer let them in.
    pub ignores_exceptions: bool,
}

/// The facts about one attempt. Each is looked up when a rule first asks for it.
pub struct LiveFacts<'a> {
    configuration: &'a Configuration,
    event: &'a Event<'a>,
    person: Person<'a>,
    takes_locks: bool,
    turns_taken: Cell<usize>,
    invite_use: OnceCell<InviteUse>,
    retried: OnceCell<Vec<LoggedAttempt>>,
}

impl<'a> LiveFacts<'a> {
    pub fn new(
        configuration: &'a Configuration,
        event: &'a Event<'a>,
        person: Person<'a>,
        takes_locks: bool,
    ) -> Self {
        let (turns_taken, invite_use, retried) = Default::default();
        Self { configuration, event, person, takes_locks, turns_taken, invite_use, retried }
    }

    /// This person's earlier attempts that made no user. The present attempt replaces them in the counts.
    pub fn retried(&self) -> &[LoggedAttempt] {
        self.retried.get_or_init(|| {
            let contact = self.event.contact().filter(|_| self.person.user.is_none());
            contact.map(|contact| log::unclaimed(&contact)).unwrap_or_default()
        })
    }

    /// The guest whom this sign-up replaces. The attempt takes over the guest's count and invitation.
    pub fn guest(&self) -> Option<User> {
        self.event.guest_id.and_then(users::find).filter(|guest| guest.is_anonymous)
    }

    /// Makes attempts that share this key take turns. Every key that a rule might ask for and that
    /// sorts earlier is locked first, so all backends lock in one order and cannot deadlock.
    fn take_turn(&self, wanted: &CountKey) {
        let policy = &self.configuration.policy;
        let for_duplicates = Some(&CountKey::CanonicalEmail)
            .filter(|key| policy.finds_duplicates && !policy.counted_live.contains(key));
        let keys =
            for_duplicates.into_iter().chain(&policy.counted_live).skip(self.turns_taken.get());
        for key in keys.take_while(|key| self.takes_locks && *key <= wanted) {
            self.turns_taken.update(|taken| taken + 1);
            if let Some(value) = counts::value_for(key, &self.event.attempt) {
                lock::member(key.name(), &value);
            }
        }
    }

    /// Whether the user has spent an invitation that still admits them. An invitation made for one
    /// email follows its user to a new email only once they have verified an email.
    fn has_been_admitted(&self, user: &User) -> bool {
        let email = &*self.event.attempt.email;
        let still_admits = |invitation: &Invitation| {
            user.has_proven_an_email()
                || invitation.is_for(|| invitations::mailboxes_to_look_for([email]))
        };
        invite_uses::invitations_of(user.id)
            .iter()
            .filter(|used| !used.is_exception)
            .any(still_admits)
    }

    /// Whether a stored user no longer has their email: they are losing it, or their account is gone.
    fn is_gone(&self, user: &User) -> bool {
        let is_freed = self.event.is_email_free
            && user.contacts.email.as_ref() == Some(&self.event.attempt.email)
            && user.signup.auth_method() != Some(AuthMethod::Sso);
        let has_no_account = || {
            auth_tables::attached()
                .is_some_and(|table| auth_tables::find(&table, user.id).is_none())
        };
        self.person.displaces == Some(user.id)
            || !user.contacts.owns_email && (is_freed || has_no_account())
    }

    /// What the person's invitation allows. Unless `takes_turn` locks the invitation, another sign-up
    /// may still take the use.
    pub fn invite_use(&self, takes_turn: bool) -> InviteUse {
        *self.invite_use.get_or_init(|| {
            let Person { user, invitation, displaces, .. } = self.person;
            let attempt = &self.event.attempt;
            if user.is_some_and(|user| self.has_been_admitted(user)) {
                return InviteUse::AlreadySpent;
            }
            let by_code = || attempt.invite_code().and_then(invitations::by_code);
            let guest = self.guest().map(|guest| guest.id);
            let of_guest = || {
                let mut spent = guest.into_iter().flat_map(invite_uses::invitations_of);
                spent.find(|invitation| {
                    invitation.is_live(backend::now()) && !invitation.is_exception
                })
            };
            let invitation = invitation
                .and_then(invitations::by_id)
                .filter(|lost| !lost.is_exception)
                .or_else(of_guest);
            let Some(invitation) = invitation.or_else(by_code) else { return InviteUse::None };
            if takes_turn {
                self.take_turn(&CountKey::All);
            }
            let contact = self.event.contact();
            let invitee = Invitee {
                email: &attempt.email,
                contact: contact.as_deref(),
                is_own_email: user.is_some() || displaces.is_some(),
                guest,
            };
            invite_uses::find_use(&invitation, invitee, takes_turn)
        })
    }

    /// The use of an exception for that contact which the person has had, or would get. Unless
    /// `takes_turn` locks the exception, another sign-up may still take the use.
    fn exception_use(&self, contact: &str, takes_turn: bool) -> Option<InviteUse> {
        let exceptions = invitations::exceptions_for(contact);
        exceptions.first()?;
        let mut used =
            self.person.user.into_iter().flat_map(|user| invite_uses::invitations_of(user.id));
        if used.any(|used| exceptions.iter().any(|exception| exception.id == used.id)) {
            return Some(InviteUse::AlreadySpent);
        }
        if takes_turn {
            self.take_turn(&CountKey::All);
        }
        let retry = self.event.contact();
        let invitee =
            Invitee { contact: retry.as_deref(), is_own_email: true, ..Invitee::default() };
        let find_use = |exception| {
            // The lookup has matched the contact already.
            invite_uses::find_use(&Invitation { mailbox: None, ..exception }, invitee, takes_turn)
        };
        exceptions.into_iter().map(find_use).find(|found| *found != InviteUse::None)
    }

    /// Whether an exception covers the attempt's email, and whether one covers its phone. One that a
    /// user has spent does not help them to a further contact.
    fn contacts_let_in(&self) -> [bool; 2] {
        let attempt = &self.event.attempt;
        let stored = self.person.user.map(|user| &user.contacts);
        let contacts = [
            (&attempt.email, stored.and_then(|stored| stored.email.as_ref())),
            (&attempt.phone, stored.and_then(|stored| stored.phone.as_ref())),
        ];
        let uses = contacts
            .map(|(given, _)| (!given.is_empty()).then(|| self.exception_use(given, false))?);
        let adds_contact = contacts.iter().zip(uses).any(|((given, stored), found)| {
            !given.is_empty() && *stored != Some(given) && found.is_none()
        });
        uses.map(|found| found.is_some_and(|it| it != InviteUse::AlreadySpent || !adds_contact))
    }

    /// If a reviewer has let the attempt's email or phone in, this returns the evaluation that takes
    /// the place of `stopped`, and the uses that it takes. It takes none unless its outcome is milder.
    pub fn exception<'p>(
        &self,
        stopped: &Evaluation<'p>,
        evaluate: impl FnOnce(&Scope<'_>) -> Evaluation<'p>,
    ) -> Option<(Evaluation<'p>, Vec<InviteUse>)> {
        let is_by_rules = stopped.rule().is_some() || matches!(stopped.decider, Decider::Default);
        if stopped.outcome == Outcome::Allow || !is_by_rules || self.person.ignores_exceptions {
            return None;
        }
        let are_let_in = self.contacts_let_in();
        are_let_in.contains(&true).then_some(())?;
        let mut remaining = self.event.attempt.clone();
        let let_in: Vec<String> = [&mut remaining.email, &mut remaining.phone]
            .into_iter()
            .zip(are_let_in)
            .filter_map(|(contact, is_let_in)| is_let_in.then(|| take(contact)))
            .collect();
        let milder = evaluate(&Scope::new(&remaining, self));
        if !stopped.is_stricter_than(&milder) {
            // The person and their reviewer are told what still stops them, and not what was waived.
            return (milder.outcome == stopped.outcome).then_some((milder, Vec::new()));
        }
        let uses = let_in.iter().map(|contact| self.exception_use(contact, self.takes_locks));
        Some((milder, uses.collect::<Option<_>>()?))
    }

    /// Whether the attempt's `invite_code` must stay out of every table. If a rule looks codes up in a
    /// list, such a code is stored, because the rules need it again at a change of email.
    pub fn has_secret_code(&self) -> bool {
        let attempt = &self.event.attempt;
        attempt.user_metadata.get(INVITE_CODE).is_some()
            && match self.configuration.policy.reads_codes {
                true => attempt.invite_code().and_then(invitations::by_code).is_some(),
                false => !invitations::are_none(),
            }
    }
}

impl Facts for LiveFacts<'_> {
    fn list_match(&self, list: List, value: &str) -> Option<Match> {
        lists::find(list, value, backend::now)
    }

    fn country(&self, ip: IpAddr) -> Option<String> {
        ranges::country(ip)
    }

    fn owner(&self, ip: IpAddr) -> Option<Owner> {
        ranges::owner(ip)
    }

    fn first_user_at(&self, registrable_domain: &str) -> Option<Time> {
        users::first_at(registrable_domain)
    }

    fn first_attempt_with(&self, phone: &str) -> Option<Time> {
        log::first_with_phone(phone)
    }

    fn shared_since(&self, ip: IpAddr) -> Option<Time> {
        users::shared_since(ip)
    }

    fn device_key(&self) -> DeviceKey {
        self.configuration.settings.device_key.clone()
    }

    fn is_related_to_banned(&self, attempt: &Attempt<'_>) -> bool {
        let own_id = self.person.user.map(|user| user.id);
        relations::shares_trace(attempt, |banned| Some(banned) != own_id, relations::is_crowded)
    }

    fn is_duplicate(&self, canonical_email: &str) -> bool {
        self.take_turn(&CountKey::CanonicalEmail);
        let email = &self.event.attempt.email;
        let user_id = self.event.user_id;
        // Pending attempts are read first: registering turns one into a user, which is then still found.
        pending::has_rival(canonical_email, email, user_id, backend::now())
            || users::has_alias(canonical_email, |user| {
                Some(user.id) != user_id && !self.is_gone(user)
            })
    }

    fn is_banned(&self, attempt: &Attempt<'_>) -> bool {
        // A member is not rejected for a contact that they have already.
        let member = self.person.user.filter(|user| !user.is_anonymous);
        let is_new = |contact: &Contact| {
            member.is_none_or(|user| user.contacts.each().all(|present| present != *contact))
        };
        let identities = self.event.identities.iter().cloned().map(Contact::Identity);
        let verified = self.event.verified_emails.iter().cloned().map(Contact::Email);
        let given = || Contacts::of(attempt, false).each().filter(is_new);
        bans::cover_any(|| given().chain(identities).chain(verified))
    }

    fn has_invite(&self) -> bool {
        self.invite_use(self.takes_locks) != InviteUse::None
    }

    fn now(&self) -> Time {
        // The tester goes by SQL's now(), so that it answers alike throughout a transaction.
        if self.takes_locks || self.person.user.is_some() {
            backend::now()
        } else {
            backend::transaction_start()
        }
    }

    fn recent_signups(&self, count: &Count, key: &str, enough: i64) -> i64 {
        let settings = &self.configuration.settings;
        if !settings.log_decisions {
            return 0;
        }
        self.take_turn(&count.key);
        let guest = self.guest();
        let signup = self.person.user.or(guest.as_ref()).and_then(|user| user.signup.decision_id());
        let own_attempts: Vec<i64> =
            self.retried().iter().map(|logged| logged.id).chain(signup).collect();
        counts::recent(
            key,
            count.seconds,
            enough,
            &own_attempts,
            settings.count_deleted_users,
            self.takes_locks,
        )
    }

    fn check_interrupts(&self) {
        backend::check_interrupts();
    }
}
