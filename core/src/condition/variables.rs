//! Every variable, declared once. The checker, the tester, the builder and `gate.variables` ask here.

use super::Scope;
use crate::json::Object;
use crate::list::ranges::Owner;
use crate::named::named_enum;
use crate::signup::{Source, email, mailbox, network, phone, providers};
use crate::time::Time;

/// How a variable is read, which also gives its type.
#[derive(Clone, Copy)]
pub enum Reader {
    /// Text that is at hand.
    Text(Spelling, for<'s> fn(&'s Scope<'_>) -> &'s str),
    /// Text that is worked out once, when first read.
    Derived(Spelling, fn(&Scope<'_>) -> String),
    /// The same, but so dear that only a rule that is reached should cause it.
    LookedUp(Spelling, fn(&Scope<'_>) -> String),
    /// Worked out once.
    Flag(fn(&Scope<'_>) -> bool),
    /// From 0 to 100.
    Score(fn(&Scope<'_>) -> u8),
    /// A whole number, worked out once.
    Number(fn(&Scope<'_>) -> i64),
    /// The same, in seconds.
    Span(fn(&Scope<'_>) -> i64),
    Map(for<'s> fn(&'s Scope<'_>) -> Object<'s>),
    Moment(fn(&Scope<'_>) -> Time),
}

/// What a text variable's values look like.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Spelling {
    Email,
    Mailbox,
    Domain,
    RegistrableDomain,
    Method,
    Name,
    Ip,
    Phone,
    Country,
    PhoneType,
    /// As a file has it.
    Free,
}

/// Each row: the name; the part of an attempt that it comes from; the reader; the description. One that
/// ends in `kept` is logged when a rule reads it, and a replay takes it from there.
macro_rules! variables {
    ($($variant:ident = $name:literal, $source:ident, $reader:expr, $description:literal $(, $kept:ident)?;)+) => {
        named_enum! { Variable, "variable" { $($variant = $name),+ } }

        impl Variable {
            pub fn source(self) -> Source {
                match self { $(Self::$variant => Source::$source),+ }
            }

            pub fn reader(self) -> Reader {
                use Reader::*;
                match self { $(Self::$variant => $reader),+ }
            }

            pub fn is_kept(self) -> bool {
                match self { $(Self::$variant => !stringify!($($kept)?).is_empty()),+ }
            }

            pub fn description(self) -> &'static str {
                match self { $(Self::$variant => $description),+ }
            }
        }
    };
}

variables! {
    Email = "email", Email, Text(Spelling::Email, |scope| &scope.attempt.email),
        "The address: trimmed, in lower case, with its domain normalised.";
    EmailDomain = "emailDomain", Email, Text(Spelling::Domain, |scope| scope.domain),
        "The part after the @, with international names as xn--.";
    RegistrableDomain = "registrableDomain", Email,
        Text(Spelling::RegistrableDomain, |scope| email::registrable(scope.domain)),
        "The domain without its subdomains, by the public suffix list.";
    CanonicalEmail = "canonicalEmail", Email,
        Derived(Spelling::Mailbox, |scope| mailbox::canonical(&scope.attempt.email)),
        "One spelling for all the aliases of a mailbox.";
    AuthMethod = "authMethod", Details, Text(Spelling::Method, |scope| scope.attempt.auth_method.name()),
        "password, otp, oauth, passkey, sso, web3 or anonymous.";
    OauthProvider = "oauthProvider", Details, Text(Spelling::Name, |scope| &scope.attempt.oauth_provider),
        "In lower case; empty unless authMethod is oauth.";
    Ip = "ip", Details,
        Derived(Spelling::Ip, |scope| scope.attempt.ip.map(|ip| ip.to_string()).unwrap_or_default()),
        "The client's address; empty if it is unreadable.";
    Phone = "phone", Phone, Text(Spelling::Phone, |scope| &scope.attempt.phone),
        "+ and digits.";
    PhoneCountry = "phoneCountry", Phone, LookedUp(Spelling::Country, |scope| phone::region(&scope.attempt.phone)),
        "The phone's region, such as JM; empty if unknown.";
    CountryCode = "countryCode", Details, LookedUp(Spelling::Country, country_code),
        "Two capitals, from the caller or else from ip; empty if unknown.";
    PhoneType = "phoneType", Phone, LookedUp(Spelling::PhoneType, |scope| phone::type_of(&scope.attempt.phone).into()),
        "Such as mobile, voip or premium_rate; invalid if no such number can exist.";
    Asn = "asn", Details, Number(|scope| owner(scope).asn.into()),
        "The number of the network's owner, from ip and an imported table; 0 if unknown.", kept;
    AsnName = "asnName", Details, LookedUp(Spelling::Free, |scope| owner(scope).name),
        "That owner's name; empty if unknown.", kept;
    DomainAge = "domainAge", Email, Span(domain_age),
        "Since the oldest present user of this registrableDomain was made; zero if there is none.", kept;
    HasKnownTld = "hasKnownTld", Email, Flag(|scope| scope.domain.is_empty() || email::has_known_tld(scope.domain)),
        "The email ends in a top-level domain that exists; true with no email.";
    BotScore = "riskScores.bot", Details, Score(|scope| scope.attempt.bot_score),
        "From 0 to 100, from the caller.";
    AbuseScore = "riskScores.free_trial_abuse", Details, Score(|scope| scope.attempt.abuse_score),
        "From 0 to 100, from the caller.";
    IsDisposableEmail = "isDisposableEmail", Email, Flag(is_disposable),
        "The domain gives out throwaway addresses.";
    IsRelayEmail = "isRelayEmail", Email, Flag(|scope| providers::is_relay(scope.domain)),
        "The address forwards to a lasting mailbox, as Apple's and DuckDuckGo's do.";
    IsLargeProvider = "isLargeProvider", Email, Flag(|scope| providers::is_large(scope.domain)),
        "The domain is one of about 100 large mail providers', such as gmail.com or web.de.";
    IsDuplicateEmail = "isDuplicateEmail", Email, Flag(is_duplicate),
        "Another user has the same canonicalEmail.";
    HasInvite = "hasInvite", Nothing, Flag(|scope| scope.facts.has_invite()),
        "userMetadata.invite_code names a live invitation.";
    UserMetadata = "userMetadata", Metadata, Map(|scope| scope.attempt.user_metadata),
        "Whatever the client sent. Never trust it.";
    Signals = "signals", Signals, Map(|scope| scope.attempt.signals),
        "Trusted facts from the auth server, such as a CAPTCHA's result.";
    Now = "now", Nothing, Moment(|scope| scope.facts.now()),
        "The time of the attempt.";
    IsSharedIp = "isSharedIp", Details, Flag(is_shared_ip),
        "The address is private, or many verified users came from it on earlier days, as from an office or a proxy.";
    PhoneAge = "phoneAge", Phone, Span(phone_age),
        "Since the first logged attempt with this phone; zero if there was none.", kept;
    IsRelatedToBanned = "isRelatedToBanned", Details, Flag(|scope| scope.facts.is_related_to_banned(scope.attempt)),
        "A banned user had the same device, or both the same IP address and a similar email.";
}

fn country_code(scope: &Scope<'_>) -> String {
    match scope.attempt.ip.filter(|_| scope.attempt.country_code.is_empty()) {
        Some(ip) => scope.facts.country(ip).unwrap_or_default(),
        None => scope.attempt.country_code.clone(),
    }
}

fn owner(scope: &Scope<'_>) -> Owner {
    scope.attempt.ip.and_then(|ip| scope.facts.owner(ip)).unwrap_or_default()
}

fn domain_age(scope: &Scope<'_>) -> i64 {
    let domain = Some(email::registrable(scope.domain)).filter(|domain| !domain.is_empty());
    seconds_since(domain.and_then(|domain| scope.facts.first_user_at(domain)), scope)
}

fn phone_age(scope: &Scope<'_>) -> i64 {
    let phone = Some(&scope.attempt.phone).filter(|phone| !phone.is_empty());
    seconds_since(phone.and_then(|phone| scope.facts.first_attempt_with(phone)), scope)
}

fn seconds_since(start: Option<Time>, scope: &Scope<'_>) -> i64 {
    start.map_or(0, |start| scope.facts.now().0.saturating_sub(start.0).max(0) / 1_000_000)
}

fn is_shared_ip(scope: &Scope<'_>) -> bool {
    // A day must have passed, or a flood whose accounts verify would exempt itself.
    const DAY_SECONDS: i64 = 86_400;
    scope.attempt.ip.is_some_and(|ip| {
        network::is_private(ip) || seconds_since(scope.facts.shared_since(ip), scope) >= DAY_SECONDS
    })
}

fn is_disposable(scope: &Scope<'_>) -> bool {
    providers::is_disposable(scope.domain, |list| {
        scope.facts.list_match(list, scope.domain).is_some()
    })
}

fn is_duplicate(scope: &Scope<'_>) -> bool {
    !scope.attempt.email.is_empty()
        && scope.facts.is_duplicate(scope.text(Variable::CanonicalEmail))
}

impl Variable {
    /// `None` unless it is text.
    pub fn spelling(self) -> Option<Spelling> {
        match self.reader() {
            Reader::Text(spelling, _)
            | Reader::Derived(spelling, _)
            | Reader::LookedUp(spelling, _) => Some(spelling),
            _ => None,
        }
    }

    /// The function that makes a value to compare it with from text.
    pub fn constructor(self) -> Option<&'static str> {
        matches!(self.reader(), Reader::Moment(_) | Reader::Span(_)).then(|| self.type_name())
    }

    /// As CEL names it.
    pub fn type_name(self) -> &'static str {
        match self.reader() {
            Reader::Text(..) | Reader::Derived(..) | Reader::LookedUp(..) => "string",
            Reader::Flag(_) => "bool",
            Reader::Score(_) | Reader::Number(_) => "int",
            Reader::Span(_) => "duration",
            Reader::Map(_) => "map",
            Reader::Moment(_) => "timestamp",
        }
    }
}
