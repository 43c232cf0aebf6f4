//! The table `gate.signing_keys`: which keys sign, which are published, and how keys are created,
//! rotated and revoked.

use std::cell::RefCell;
use std::rc::Rc;

use gate_core::problem::{Code, Problem, Result};
use gate_core::time::Time;
use gate_core::token::{KeyPair, PublicKey, Seal, Signer};
use gate_core::user::Class;

use super::{key_file, require_writable};
use crate::pg::report::{OrRaise, damaged};
use crate::pg::sys::cache::{Cached, KEYS};
use crate::pg::sys::{Table, backend, columns, lock, spi, values};

const SIGNING_KEYS: Table = Table::SIGNING_KEYS;
const FIRST_KEYS: Table = Table::internal(c"first_keys");

/// The longest lifetime of a token. A key stays published for this long after it stops signing.
pub const MAX_TTL_SECONDS: i64 = 24 * 3600;

struct Key {
    public: PublicKey,
    private: Vec<u8>,
    is_encrypted: bool,
    /// Whether the install script created this key and it has not been used yet.
    is_first: bool,
    signs_from: Time,
    signs_until: Option<Time>,
    /// The parsed private key, cached with the path of the key file that was in effect at the time.
    signer: RefCell<Option<(Option<String>, Rc<Signer>)>>,
}

/// The keys that are not revoked, newest first.
pub struct Keyring(Vec<Key>);

pub fn current() -> Rc<Keyring> {
    thread_local!(static CACHE: Cached<Keyring> = const { Cached::new(&KEYS, &[SIGNING_KEYS]) });
    CACHE.with(|cache| cache.get(load))
}

fn load() -> Keyring {
    let first: Vec<String> = FIRST_KEYS.all(|row| row.get(c"kid"));
    let keys = SIGNING_KEYS.all(|row| {
        let class = Class::parse(row.get(c"class")).or_raise();
        row.optional::<Time>(c"revoked_at").is_none().then(|| Key {
            public: PublicKey::new(row.get(c"kid"), class, row.get(c"public_key")),
            private: row.get::<&[u8]>(c"private_key").to_vec(),
            is_encrypted: row.get(c"is_encrypted"),
            is_first: first.contains(&row.get(c"kid")),
            signs_from: row.get(c"signs_from"),
            signs_until: row.optional(c"signs_until"),
            signer: RefCell::new(None),
        })
    });
    let mut keys: Vec<Key> = keys.into_iter().flatten().collect();
    keys.sort_by_key(|key| (std::cmp::Reverse(key.signs_from), key.public.class));
    Keyring(keys)
}

impl Key {
    fn is_published(&self, now: Time) -> bool {
        self.signs_until.is_none_or(|end| now < end.plus(MAX_TTL_SECONDS))
    }

    /// Returns the private key, decrypting it if necessary.
    fn open(&self, seal: Option<&Seal>) -> Result<Vec<u8>> {
        match seal {
            _ if !self.is_encrypted => Ok(self.private.clone()),
            Some(seal) => seal.open(&self.public.kid, &self.private),
            None => Err(Problem::new(
                Code::KeyFile,
                "the signing keys are encrypted, but no key file is set",
            )
            .hint("A superuser must set signup_gate.key_file.")),
        }
    }

    fn signer(&self) -> Result<Rc<Signer>> {
        let path = key_file::path();
        match &*self.signer.borrow() {
            Some((opened_under, signer)) if *opened_under == path => return Ok(Rc::clone(signer)),
            _ => {}
        }
        let private = self.open(key_file::seal()?.as_ref())?;
        let signer = Rc::new(Signer::new(&self.public.kid, &private)?);
        self.signer.replace(Some((path, Rc::clone(&signer))));
        Ok(signer)
    }
}

impl Keyring {
    /// Returns the public keys that tokens are verified with at that time.
    pub fn published(&self, now: Time) -> impl Iterator<Item = &PublicKey> {
        self.0.iter().filter(move |key| key.is_published(now)).map(|key| &key.public)
    }

    /// Returns the key that signs tokens of that class at that time.
    fn signing(&self, class: Class, now: Time) -> Option<&Key> {
        self.0.iter().find(|key| {
            key.public.class == class
                && key.signs_from <= now
                && key.signs_until.is_none_or(|end| now < end)
        })
    }

    /// Returns the start and the end of the first span from `now` on in which no key of that class signs.
    fn first_gap(&self, class: Class, now: Time) -> Option<(Time, Option<Time>)> {
        let keys = || self.0.iter().filter(|key| key.public.class == class);
        let is_covered = |at: &Time| self.signing(class, *at).is_some();
        let ends = keys().filter_map(|key| key.signs_until).filter(|end| *end > now);
        let from = ends.chain([now]).filter(|at| !is_covered(at)).min()?;
        let starts = keys().map(|key| key.signs_from);
        Some((from, starts.filter(|start| *start > from && is_covered(start)).min()))
    }

    /// Returns the cipher for new keys, after checking that it decrypts all the existing ones.
    /// Returns `None` if no key file is configured.
    fn verified_seal(&self) -> Result<Option<Seal>> {
        key_file::refuse_if_hidden()?;
        let seal = key_file::seal()?;
        self.0.iter().try_for_each(|key| key.open(seal.as_ref()).map(drop))?;
        Ok(seal)
    }
}

/// Returns the problem that would keep a new connection from signing tokens, if there is one.
pub fn fault() -> Option<Problem> {
    current().verified_seal().err()
}

/// Returns the signer for a class of users. If no key can sign now, it creates the missing keys
/// first.
pub fn signer(class: Class) -> Rc<Signer> {
    if current().0.iter().any(|key| key.is_first) && backend::can_write() {
        lock_keyring();
    }
    let find = || current().signing(class, backend::now()).map(Key::signer);
    let signer = find().or_else(|| {
        fill_gaps().or_raise();
        find()
    });
    signer.unwrap_or_else(|| damaged("no key signs")).or_raise()
}

/// Locks and reloads the keyring, which no other transaction can then change until this one ends.
/// It also activates the keys that the install script created.
fn lock_keyring() -> Rc<Keyring> {
    require_writable("make or change signing keys", "Call gate.rotate_keys() on the primary.");
    lock::exclusive("signing keys");
    SIGNING_KEYS.lock_for_writing();
    KEYS.forget();
    activate_first_keys(&current()).or_raise();
    current()
}

/// Activates the keys that the install script created.
///
/// Their creation is audited only now, so that restoring a dump finds the audit log empty. If a key
/// file has been configured since the install, they are encrypted before they sign anything.
fn activate_first_keys(keyring: &Keyring) -> Result<()> {
    for key in keyring.0.iter().filter(|key| key.is_first) {
        if let Some(seal) = keyring.verified_seal()? {
            encrypt(key, &seal)?;
        }
        spi::execute(
            "delete from only gate_internal.first_keys where kid = $1",
            values![&*key.public.kid],
        );
        audit("create", &key.public.kid);
    }
    Ok(())
}

fn audit(action: &str, kid: &str) {
    spi::execute("select gate_internal.audit_key($1, $2)", values![action, kid]);
}

fn encrypt(key: &Key, seal: &Seal) -> Result<()> {
    if !key.is_encrypted {
        spi::execute(
            "update only gate.signing_keys
             set private_key = $2, is_encrypted = true
             where kid = $1",
            values![&*key.public.kid, &*seal.close(&key.public.kid, &key.private)?],
        );
    }
    Ok(())
}

/// Creates a key for each class during the install, unless there are keys already.
pub fn make_first() -> Result<()> {
    if SIGNING_KEYS.all(|_| ()).is_empty() {
        let seal = Keyring(Vec::new()).verified_seal()?;
        for class in Class::ALL {
            let kid = create(*class, backend::now(), None, seal.as_ref())?;
            spi::execute("insert into gate_internal.first_keys values ($1)", values![&*kid]);
        }
    }
    Ok(())
}

/// Generates and stores a key, and returns its id (`kid`).
fn create(
    class: Class,
    signs_from: Time,
    signs_until: Option<Time>,
    seal: Option<&Seal>,
) -> Result<String> {
    let pair = KeyPair::generate()?;
    let sealed = seal.map(|seal| seal.close(&pair.kid, &pair.private)).transpose()?;
    // The row is written without SQL, so that no statement log or plan can show the private key.
    SIGNING_KEYS.append(&columns![
        c"kid": &*pair.kid,
        c"class": class.name(),
        c"public_key": &pair.public[..],
        c"private_key": &sealed.as_ref().unwrap_or(&pair.private)[..],
        c"is_encrypted": sealed.is_some(),
        c"created_at": backend::now(),
        c"signs_from": signs_from,
        c"signs_until": signs_until,
    ]);
    KEYS.announce_change();
    Ok(pair.kid)
}

/// Creates a key for each span, now or later, in which a class would have none to sign with. A later
/// span comes of revoking a key that a rotation had scheduled.
pub fn fill_gaps() -> Result<()> {
    let mut keyring = lock_keyring();
    let now = backend::now();
    for class in Class::ALL {
        while let Some((from, until)) = keyring.first_gap(*class, now) {
            audit("create", &create(*class, from, until, keyring.verified_seal()?.as_ref())?);
            KEYS.forget();
            keyring = current();
        }
    }
    Ok(())
}

/// Creates a new key for each class, which takes over after `after_seconds`, or at once if the
/// class has no signing key. It also deletes the keys that are no longer published.
pub fn rotate(after_seconds: i64) -> Result<()> {
    let keyring = lock_keyring();
    let now = backend::now();
    let seal = keyring.verified_seal()?;
    for class in Class::ALL {
        let has_signer = keyring.signing(*class, now).is_some();
        let switch = now.plus(if has_signer { after_seconds } else { 0 });
        spi::execute(
            "update only gate.signing_keys
             set signs_until = least(signs_until, $2)
             where class = $1",
            values![class.name(), switch],
        );
        audit("create", &create(*class, switch, None, seal.as_ref())?);
    }
    // If a key file was configured after the older keys were created, they are encrypted now.
    keyring.0.iter().zip(seal.iter().cycle()).try_for_each(|(key, seal)| encrypt(key, seal))?;
    let unpublished = now.plus(-MAX_TTL_SECONDS);
    spi::execute("delete from only gate.signing_keys where signs_until < $1", values![unpublished]);
    Ok(())
}

/// Revokes a key and erases its private part. Returns false if there is no such key.
pub fn revoke(kid: &str) -> bool {
    lock_keyring();
    let revoked = spi::execute(
        "update only gate.signing_keys
         set revoked_at = coalesce(revoked_at, clock_timestamp()), private_key = null
         where kid = $1",
        values![kid],
    );
    audit("revoke", kid);
    revoked > 0
}
