//! The values that can show two accounts to be one person's.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use super::{Contact, User};
use crate::named::named_enum;
use crate::signup::{Attempt, DeviceKey, email, mailbox, network, providers};

named_enum! {
    /// A kind of value that two users can share. The strongest evidence comes first.
    Link, "link" {
        Mailbox = "mailbox",
        Phone = "phone",
        Identity = "identity",
        Device = "device",
        SimilarEmail = "similar_email",
        Invitation = "invitation",
        Domain = "domain",
        Ip = "ip",
    }
}

impl Link {
    /// Whether a user can prove that such a value is theirs.
    pub fn is_contact(self) -> bool {
        self <= Self::Identity
    }

    /// A value that more users than this share is *crowded*, and shows nothing about any two of them.
    pub fn crowd_limit(self) -> usize {
        match self {
            Self::Mailbox | Self::Phone | Self::Identity | Self::Device => 100,
            Self::SimilarEmail => 50,
            Self::Invitation | Self::Domain | Self::Ip => 20,
        }
    }
}

/// One such value, in the spelling that all its variants share.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Identifier {
    pub link: Link,
    pub value: String,
}

/// Identifiers, each with whether its user has proven it.
pub type Identifiers = BTreeMap<Identifier, bool>;

impl Identifier {
    fn new(link: Link, value: impl Into<String>) -> Option<Self> {
        Some(Self { link, value: value.into() }).filter(|made| !made.value.is_empty())
    }

    fn of_contact(contact: &Contact) -> Option<Self> {
        match contact {
            Contact::Email(address) => Self::new(Link::Mailbox, mailbox::canonical(address)),
            Contact::Phone(number) => Self::new(Link::Phone, number),
            Contact::Identity(subject) => Self::new(Link::Identity, subject),
        }
    }

    /// A private address is a proxy's, and so gives none.
    fn of_ip(ip: IpAddr) -> Option<Self> {
        let client = network::of_client(ip).filter(|_| !network::is_private(ip))?;
        Self::new(Link::Ip, client.to_string())
    }

    fn of_similar(address: &str) -> Option<Self> {
        Self::new(Link::SimilarEmail, mailbox::similar(address))
    }

    fn of_domain(address: &str) -> Option<Self> {
        let domain =
            Some(email::domain_of(address)).filter(|domain| !providers::is_public(domain))?;
        Self::new(Link::Domain, email::registrable(domain))
    }

    /// The stored form, such as `mailbox ada@gmail.com`. Hashes of it are kept for good, so it must not change.
    pub fn key(&self) -> String {
        format!("{} {}", self.link.name(), self.value)
    }
}

/// What a banned person keeps when they come back with a new address: their device, or an IP address
/// together with a similar email.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Trace(pub Vec<Identifier>);

impl Trace {
    fn all<'a>(
        device: Option<String>,
        ip: Option<IpAddr>,
        emails: impl Iterator<Item = &'a str>,
    ) -> BTreeSet<Self> {
        let device = device.and_then(|id| Identifier::new(Link::Device, id));
        let ip = ip.and_then(Identifier::of_ip);
        let with_ip = |address| Some(Self(vec![ip.clone()?, Identifier::of_similar(address)?]));
        emails.filter_map(with_ip).chain(device.map(|device| Self(vec![device]))).collect()
    }

    pub fn of_attempt(attempt: &Attempt<'_>, device_key: &DeviceKey) -> BTreeSet<Self> {
        let device = device_key.id_in(attempt.signals, attempt.user_metadata);
        Self::all(device, attempt.ip, [&*attempt.email].into_iter())
    }

    /// The text that a ban stores the hash of. No contact has such a text.
    pub fn key(&self) -> String {
        let parts: Vec<String> = self.0.iter().map(Identifier::key).collect();
        format!("trace {}", parts.join(" "))
    }
}

impl User {
    /// The user's mailboxes, phones and identities: their own, and those that they have only typed.
    pub fn contact_identifiers(&self) -> Identifiers {
        let typed = self.contacts.each().map(|contact| (contact, false));
        let mut all = Identifiers::new();
        for (contact, is_proven) in self.own_contacts().into_iter().chain(typed) {
            if let Some(identifier) = Identifier::of_contact(&contact) {
                *all.entry(identifier).or_default() |= is_proven;
            }
        }
        all
    }

    pub fn proven_identifiers(&self) -> impl Iterator<Item = Identifier> + use<> {
        let all = self.contact_identifiers().into_iter();
        all.filter_map(|(identifier, is_proven)| is_proven.then_some(identifier))
    }

    pub fn device_identifier(&self, device_key: &DeviceKey) -> Option<Identifier> {
        Identifier::new(Link::Device, self.signup.device(device_key)?)
    }

    /// What makes the user one person with others, for a grant: their proven contacts, and their device.
    ///
    /// Whoever proves an account over a day after its sign-up may have found it waiting under their
    /// address. The device may then be a bot's, and is left out.
    pub fn person(&self, device_key: &DeviceKey) -> Vec<Identifier> {
        const DAY_SECONDS: i64 = 86_400;
        let signed_up_at = self.signup.conversion_time().unwrap_or(self.created_at);
        let is_late = self.verified_at > Some(signed_up_at.plus(DAY_SECONDS));
        let device = self.device_identifier(device_key).filter(|_| !is_late);
        self.proven_identifiers().chain(device).collect()
    }

    /// All the user's identifiers, apart from their invitations.
    pub fn identifiers(&self, device_key: &DeviceKey) -> Identifiers {
        let address = self.contacts.email.as_deref();
        let others = [
            self.device_identifier(device_key),
            address.and_then(Identifier::of_similar),
            address.and_then(Identifier::of_domain),
            self.signup.ip().and_then(Identifier::of_ip),
        ];
        let mut all = self.contact_identifiers();
        all.extend(others.into_iter().flatten().map(|identifier| (identifier, false)));
        all
    }

    /// The contacts and the device that the columns of `gate.users` do not show, or do not show as proven.
    /// A device counts as proven if the user has proven any contact.
    pub fn further_identifiers(&self, device_key: &DeviceKey) -> Identifiers {
        let mut further = Identifiers::new();
        if self.stored_own_contacts.is_some() {
            further = self.contact_identifiers();
            for (contact, is_shown_as_proven) in self.contacts.as_own() {
                let shown = Identifier::of_contact(&contact);
                further.retain(|identifier, is_proven| {
                    Some(identifier) != shown.as_ref() || *is_proven && !is_shown_as_proven
                });
            }
        }
        let has_proof = || self.proven_contacts().next().is_some();
        further.extend(self.device_identifier(device_key).map(|device| (device, has_proof())));
        further
    }

    pub fn traces(&self, device_key: &DeviceKey) -> BTreeSet<Trace> {
        let own_contacts = self.own_contacts();
        let emails = own_contacts.keys().filter(|contact| matches!(contact, Contact::Email(_)));
        Trace::all(self.signup.device(device_key), self.signup.ip(), emails.map(Contact::text))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::time::Time;
    use crate::user::Contacts;

    fn contact() -> impl Strategy<Value = Contact> {
        prop_oneof![
            "[ab](\\+[12])?@x\\.com".prop_map(Contact::Email),
            "\\+1415555010[01]".prop_map(Contact::Phone),
            "github [12]".prop_map(Contact::Identity),
        ]
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(2000))]

        #[test]
        fn the_columns_and_the_further_identifiers_together_show_every_contact(
            email in prop::option::of("[ab](\\+[12])?@x\\.com"),
            phone in prop::option::of("\\+1415555010[01]"),
            is_verified: bool,
            own in prop::collection::btree_map(contact(), any::<bool>(), 0..5),
        ) {
            let contacts = Contacts::as_given(email.as_deref(), phone.as_deref(), is_verified);
            let user = User::new(uuid::Uuid::nil(), contacts, false, Time(0)).with_own_contacts(own, []);
            let mut found = user.further_identifiers(&DeviceKey::default());
            for (contact, is_proven) in user.contacts.as_own() {
                *found.entry(Identifier::of_contact(&contact).unwrap()).or_default() |= is_proven;
            }
            prop_assert_eq!(found, user.contact_identifiers());
        }
    }

    #[test]
    fn a_public_domain_and_a_private_address_are_no_identifiers() {
        for address in
            ["a@gmail.com", "a@yahoo.co.uk", "a@duck.com", "a@mailinator.com", "a@web.de"]
        {
            assert_eq!(Identifier::of_domain(address), None, "{address}");
        }
        assert_eq!(Identifier::of_domain("a@x.farm.com").unwrap().key(), "domain farm.com");
        assert_eq!(Identifier::of_ip("10.0.0.1".parse().unwrap()), None);
    }
}
