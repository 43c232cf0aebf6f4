//! Entries in their stored form, and the entries that could match a value.

use std::borrow::Cow;

use ipnetwork::IpNetwork;

use crate::named::named_enum;
use crate::problem::{Problem, Result, excerpt};
use crate::signup::{email, network};

const MAX_TEXT_BYTES: usize = 1024;
/// Added to an IPv6 prefix length, to keep the two families apart.
const IPV6: i16 = 256;

named_enum! {
    Kind, "kind of list" { Domain = "domain", Network = "network", Email = "email", Text = "text" }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct List {
    pub id: i32,
    pub kind: Kind,
}

/// `specificity` is a domain's number of labels or a network's prefix length. A value can match
/// only one entry of each, so a lookup is one probe for each specificity that the list has.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    pub specificity: i16,
    pub value: String,
}

/// The entry that a value matched.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Match {
    pub public_message: Option<String>,
    pub internal_message: Option<String>,
}

impl List {
    pub const DISPOSABLE: Self = Self { id: 1, kind: Kind::Domain };
    pub const NOT_DISPOSABLE: Self = Self { id: 2, kind: Kind::Domain };
}

impl Kind {
    pub fn entry(self, raw: &str) -> Result<Entry> {
        let raw = raw.trim();
        let refuse = |what: &str| Problem::invalid(format!("\"{}\" is not {what}", excerpt(raw)));
        let exact = |value| Entry { specificity: 0, value };
        match self {
            _ if raw.is_empty() => Err(Problem::invalid("a list entry cannot be empty")),
            Self::Network => network::parse_network(raw).map(network_entry),
            Self::Domain => domain_entry(raw).ok_or_else(|| {
                refuse("a domain").hint("Write it as example.com, @example.com or *.example.com.")
            }),
            Self::Email => match email::normalise(raw) {
                Ok(email) if !email.starts_with("*@") => Ok(exact(email)),
                _ => Err(refuse("an email address")
                    .hint("Write one address. Whole domains go in a list of kind \"domain\".")),
            },
            Self::Text if raw.len() > MAX_TEXT_BYTES => {
                Err(Problem::limit(format!("a text entry is at most {MAX_TEXT_BYTES} bytes long")))
            }
            Self::Text if raw.contains(char::is_control) => Err(refuse("one line of text")),
            Self::Text => Ok(exact(raw.to_lowercase())),
        }
    }

    /// Calls `probe` with each entry that would match `value`, in the order of `specificities`,
    /// until one is found.
    pub fn find<T>(
        self,
        value: &str,
        specificities: &[i16],
        mut probe: impl FnMut(i16, &str) -> Option<T>,
    ) -> Option<T> {
        let mut specificities = specificities.iter().copied();
        match self {
            Self::Email | Self::Text => {
                probe(specificities.next()?, &self.entry(value).ok()?.value)
            }
            Self::Domain => {
                let is_plain = |c: u8| matches!(c, b'a'..=b'z' | b'0'..=b'9' | b'-' | b'.');
                let domain = if value.bytes().all(is_plain) && !value.ends_with('.') {
                    Cow::Borrowed(value)
                } else {
                    Cow::Owned(email::normalise_domain(value.trim())?)
                };
                let labels = label_count(&domain);
                specificities.find_map(|wanted| {
                    let skipped = usize::try_from(labels - wanted).ok()?;
                    probe(wanted, email::domain_and_parents(&domain).nth(skipped)?)
                })
            }
            Self::Network => {
                let address = network::parse_address(value)?;
                let family = if address.is_ipv6() { IPV6 } else { 0 };
                specificities.find_map(|wanted| {
                    let network = network::enclosing(address, u8::try_from(wanted - family).ok()?)?;
                    probe(wanted, &network_entry(network).value)
                })
            }
        }
    }
}

fn label_count(domain: &str) -> i16 {
    domain.bytes().take(1024).fold(1, |labels, c| labels + i16::from(c == b'.'))
}

fn domain_entry(raw: &str) -> Option<Entry> {
    let bare = ["*@", "@*.", "@", "*.", "."].iter().find_map(|mark| raw.strip_prefix(mark));
    let value = email::normalise_domain(bare.unwrap_or(raw))?;
    let is_ip_address = value.rsplit('.').next()?.bytes().all(|c| c.is_ascii_digit());
    (!is_ip_address).then(|| Entry { specificity: label_count(&value), value })
}

fn network_entry(network: IpNetwork) -> Entry {
    let is_one_address = network == IpNetwork::from(network.ip());
    Entry {
        specificity: i16::from(network.prefix()) + if network.is_ipv6() { IPV6 } else { 0 },
        value: if is_one_address { network.ip().to_string() } else { network.to_string() },
    }
}
