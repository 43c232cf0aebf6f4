//! The secret keys of keyed hashes (HMAC). The first use creates a key. Two concurrent first uses
//! create two, so a lookup tries every key.

use std::rc::Rc;

use gate_core::token::HashKey;

use crate::pg::report::OrRaise;
use crate::pg::sys::cache::{CONFIGURATION, Cached};
use crate::pg::sys::{Table, lock, spi, values};

fn current() -> Rc<Vec<HashKey>> {
    thread_local! {
        static CACHE: Cached<Vec<HashKey>> =
            const { Cached::new(&CONFIGURATION, &[Table::HASH_KEYS]) };
    }
    let load = || Table::HASH_KEYS.all(|row| HashKey::new(row.get(c"secret")));
    CACHE.with(|cache| cache.get(load))
}

/// Returns every hash that one of the texts may have been stored as: one for each text and key.
/// `texts` is called only if there is a key.
pub fn to_look_for<T: IntoIterator<Item = String>>(texts: impl FnOnce() -> T) -> Vec<Vec<u8>> {
    let keys = current();
    let texts = (!keys.is_empty()).then(texts).into_iter().flatten();
    texts.flat_map(|text| keys.iter().map(move |key| key.hash(&text))).collect()
}

/// Makes sure that there is a key, so that a burst of first uses does not make one each. It must come before any
/// other lock.
pub fn create_first() {
    if current().is_empty() {
        lock::exclusive("first hash key");
        to_store("");
    }
}

/// Returns the hash to store for a text. It creates a key first if there is none.
pub fn to_store(text: &str) -> Vec<u8> {
    if let Some(key) = current().first() {
        return key.hash(text);
    }
    let secret = HashKey::new_secret().or_raise();
    spi::execute("insert into gate_internal.hash_keys values ($1)", values![&secret[..]]);
    CONFIGURATION.forget();
    HashKey::new(&secret).hash(text)
}
