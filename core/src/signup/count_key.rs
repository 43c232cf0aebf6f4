//! The keys that `recentSignups` counts sign-ups by.

use std::borrow::Cow;
use std::net::IpAddr;
use std::rc::Rc;

use super::{Attempt, DeviceKey, Source, device, email, mailbox, network};
use crate::problem::{Problem, Result, excerpt};

const SIGNAL: &str = "signals.";
const MAX_SIGNAL_NAME_BYTES: usize = 100;
const DIGITS_AFTER_PREFIX: usize = 3;

/// Something that sign-ups can share and be counted by. The variants are listed narrowest first,
/// which is also the order in which their locks are taken.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum CountKey {
    CanonicalEmail,
    SimilarEmail,
    Phone,
    /// The id that the setting `device_key` points to.
    Device,
    Ip,
    /// One of the caller's signals, by its full name, such as `signals.device`.
    Signal(Rc<str>),
    PhonePrefix,
    Subnet,
    Asn,
    EmailDomain,
    RegistrableDomain,
    All,
}

impl CountKey {
    /// Every key except the signals, whose names the rules choose.
    pub const FIXED: [Self; 11] = [
        Self::CanonicalEmail,
        Self::SimilarEmail,
        Self::Phone,
        Self::Device,
        Self::Ip,
        Self::PhonePrefix,
        Self::Subnet,
        Self::Asn,
        Self::EmailDomain,
        Self::RegistrableDomain,
        Self::All,
    ];

    pub fn name(&self) -> &str {
        match self {
            Self::CanonicalEmail => "canonicalEmail",
            Self::SimilarEmail => "similarEmail",
            Self::Phone => "phone",
            Self::Device => "device",
            Self::Ip => "ip",
            Self::Signal(name) => name,
            Self::PhonePrefix => "phonePrefix",
            Self::Subnet => "subnet",
            Self::Asn => "asn",
            Self::EmailDomain => "emailDomain",
            Self::RegistrableDomain => "registrableDomain",
            Self::All => "all",
        }
    }

    pub fn parse(name: &str) -> Result<Self> {
        let is_signal = name.strip_prefix(SIGNAL).is_some_and(|signal| {
            (1..=MAX_SIGNAL_NAME_BYTES).contains(&signal.len())
                && !signal.contains(char::is_whitespace)
        });
        let fixed = Self::FIXED;
        let known = fixed.iter().find(|key| key.name() == name).cloned();
        known.or_else(|| is_signal.then(|| Self::Signal(name.into()))).ok_or_else(|| {
            Problem::invalid(format!("unknown key for recentSignups \"{}\"", excerpt(name)))
                .suggest(name, fixed.iter().map(Self::name).chain(["signals.NAME"]))
        })
    }

    /// Returns the part of an attempt that this key is derived from.
    pub fn source(&self, device_key: impl FnOnce() -> DeviceKey) -> Source {
        match self {
            Self::CanonicalEmail
            | Self::SimilarEmail
            | Self::EmailDomain
            | Self::RegistrableDomain => Source::Email,
            Self::Phone | Self::PhonePrefix => Source::Phone,
            Self::Ip | Self::Subnet | Self::Asn => Source::Details,
            Self::Device => device_key().source(),
            Self::Signal(_) => Source::Signals,
            Self::All => Source::Nothing,
        }
    }

    /// Returns the text that an attempt is counted under: the key's name, a space, and the
    /// attempt's value for the key. Returns `None` if the attempt has no such value.
    pub fn value(
        &self,
        attempt: &Attempt<'_>,
        asn_of: impl FnOnce(IpAddr) -> Option<u32>,
        device_key: impl FnOnce() -> DeviceKey,
    ) -> Option<String> {
        let subnet = |ip: IpAddr| network::enclosing(ip, if ip.is_ipv4() { 24 } else { 48 });
        let address = &attempt.email;
        let phone = &attempt.phone;
        let shared: Cow<'_, str> = match self {
            Self::CanonicalEmail => mailbox::canonical(address).into(),
            Self::SimilarEmail => mailbox::similar(address).into(),
            Self::Phone => phone.into(),
            Self::PhonePrefix => phone.get(..phone.len().checked_sub(DIGITS_AFTER_PREFIX)?)?.into(),
            Self::Ip => network::of_client(attempt.ip?)?.to_string().into(),
            Self::Subnet => subnet(attempt.ip?)?.to_string().into(),
            Self::Asn => asn_of(attempt.ip?)?.to_string().into(),
            Self::EmailDomain => email::domain_of(address).into(),
            Self::RegistrableDomain => email::registrable(email::domain_of(address)).into(),
            Self::Signal(name) => device::value_at(attempt.signals, name.strip_prefix(SIGNAL)?)?,
            Self::Device => device_key().id_in(attempt.signals, attempt.user_metadata)?.into(),
            Self::All => "*".into(),
        };
        (!shared.is_empty()).then(|| [self.name(), " ", &shared].concat())
    }
}
