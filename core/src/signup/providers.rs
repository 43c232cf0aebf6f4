//! What is built in about mail providers.

use std::sync::LazyLock;

use super::email::{domain_and_parents, registrable};
use crate::list::List;

static THROWAWAY: LazyLock<Option<fst::Set<&[u8]>>> = LazyLock::new(|| {
    fst::Set::new(include_bytes!(concat!(env!("OUT_DIR"), "/disposable.fst")).as_slice()).ok()
});

/// Forwarders to a lasting mailbox: Apple, DuckDuckGo, Firefox Relay, SimpleLogin, Proton Pass,
/// addy.io and 33mail.
#[rustfmt::skip]
const RELAYS: &[&str] = &[
    "privaterelay.appleid.com", "private.icloud.com",
    "duck.com",
    "mozmail.com", "relay.firefox.com",
    "simplelogin.com", "simplelogin.co", "simplelogin.fr", "simplelogin.io", "slmail.me",
    "slmails.com", "silomails.com", "aleeas.com", "8alias.com", "8shield.net", "dralias.com",
    "passmail.com", "passmail.net", "passinbox.com", "passfwd.com",
    "addy.io", "anonaddy.com", "anonaddy.me",
    "33mail.com",
];

/// Mail providers that have one name under more endings than `LARGE_PROVIDERS` lists, as in `yahoo.com.ph`.
#[rustfmt::skip]
const PROVIDER_NAMES: &[&str] = &[
    "gmail", "googlemail", "outlook", "hotmail", "live", "msn", "yahoo", "ymail", "aol", "icloud", "proton",
    "protonmail", "gmx", "yandex", "fastmail", "zoho", "zohomail", "tutanota",
];
/// Large mail providers that are open to anyone, and internet providers that give out mailboxes.
#[rustfmt::skip]
pub const LARGE_PROVIDERS: &[&str] = &[
    "gmail.com", "googlemail.com", "outlook.com", "outlook.de", "outlook.es", "outlook.fr", "hotmail.com",
    "hotmail.co.uk", "hotmail.de", "hotmail.es", "hotmail.fr", "hotmail.it", "live.com", "live.co.uk", "live.de",
    "live.fr", "live.it", "live.nl", "msn.com", "yahoo.com", "yahoo.co.in", "yahoo.co.jp", "yahoo.co.uk",
    "yahoo.com.br", "yahoo.de", "yahoo.es", "yahoo.fr", "yahoo.it", "ymail.com", "aol.com", "icloud.com",
    "proton.me", "protonmail.com", "gmx.at", "gmx.ch", "gmx.com", "gmx.de", "gmx.fr", "gmx.net", "yandex.com",
    "yandex.ru", "fastmail.com", "zoho.com", "zohomail.com", "tutanota.com",
    "me.com", "mac.com", "pm.me", "tuta.com", "tuta.io", "hey.com", "mail.com", "email.com", "mailbox.org",
    "posteo.de", "web.de", "t-online.de", "freenet.de", "orange.fr", "wanadoo.fr", "free.fr", "sfr.fr",
    "laposte.net", "libero.it", "virgilio.it", "wp.pl", "o2.pl", "onet.pl", "interia.pl", "seznam.cz",
    "mail.ru", "bk.ru", "inbox.ru", "list.ru", "rambler.ru", "ya.ru", "ukr.net", "qq.com", "foxmail.com",
    "163.com", "126.com", "sina.com", "naver.com", "daum.net", "hanmail.net", "rediffmail.com", "uol.com.br",
    "bol.com.br", "comcast.net", "att.net", "verizon.net", "sbcglobal.net", "btinternet.com", "bigpond.com",
];

/// Whether strangers have addresses at that domain, so that sharing it says nothing about them.
pub fn is_public(domain: &str) -> bool {
    let registrable = registrable(domain);
    let name = registrable.split('.').next().unwrap_or_default();
    PROVIDER_NAMES.contains(&name)
        || is_large(registrable)
        || is_relay(domain)
        || is_throwaway(domain)
}

/// The variable `isLargeProvider`. It goes by whole domains, as anyone can register `live.xyz`.
pub fn is_large(domain: &str) -> bool {
    LARGE_PROVIDERS.contains(&domain)
}

pub fn is_relay(domain: &str) -> bool {
    domain_and_parents(domain).any(|candidate| RELAYS.contains(&candidate))
}

pub fn is_throwaway(domain: &str) -> bool {
    let listed = |candidate| THROWAWAY.as_ref().is_some_and(|set| set.contains(candidate));
    domain_and_parents(domain).any(listed) && !is_relay(domain)
}

/// The variable `isDisposableEmail`. `is_listed` says whether one of the admins' lists has the domain.
pub fn is_disposable(domain: &str, is_listed: impl Fn(List) -> bool) -> bool {
    (is_throwaway(domain) || is_listed(List::DISPOSABLE)) && !is_listed(List::NOT_DISPOSABLE)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn relays_and_large_providers_are_not_throwaway() {
        assert!(is_throwaway("mailinator.com") && is_throwaway("x.mailinator.com"));
        let bundled = include_str!("throwaway/domains.txt");
        assert!(
            bundled.lines().filter(|domain| !is_throwaway(domain)).count() * 100
                < bundled.lines().count()
        );
        let honest = [
            "firm.zp.ua",
            "firm.msk.ru",
            "u.nus.edu.sg",
            "dr.com",
            "yandex.net",
            "keemail.me",
            "hush.com",
            "royal.net",
            "sibmail.com",
            "mail2world.com",
            "vfemail.net",
            "feedspot.com",
        ];
        for domain in RELAYS.iter().chain(LARGE_PROVIDERS).chain(&["", "com"]).chain(&honest) {
            assert!(!is_throwaway(domain), "{domain}");
        }
        assert!(is_relay("ada.anonaddy.com") && !is_relay("notduck.com"));
    }
}
