//! The SQL functions that create and redeem invitations.

use gate_core::problem::Problem;
use gate_core::signup::{email, phone};
use gate_core::user::invitation::{self, MAX_CODE_BYTES};
use pgrx::iter::TableIterator;
use pgrx::{name, pg_extern};

use super::user_id;
use crate::pg::life_cycle::reviewing;
use crate::pg::report::{OrRaise, raise, required, warn};
use crate::pg::store::invitations;
use crate::pg::sys::lock;

const MIN_SAFE_CHARACTERS: usize = 10;

/// Validates a new invitation's code and email, and returns them with their hashes. It generates a
/// random code if none is given.
#[pg_extern(sql = false)]
#[allow(clippy::type_complexity, reason = "pgrx needs the columns spelled out")]
fn prepare_invite(
    code: Option<&str>,
    address: Option<&str>,
) -> TableIterator<
    'static,
    (
        name!(code, String),
        name!(code_hash, Vec<u8>),
        name!(email, Option<String>),
        name!(mailbox_hash, Option<Vec<u8>>),
    ),
> {
    let code =
        code.map_or_else(|| invitation::new_code().or_raise(), |code| code.trim().to_owned());
    let Some(hash) = invitation::hash_of(&code) else {
        raise(
            Problem::invalid(format!("a code has 1 to {MAX_CODE_BYTES} bytes"))
                .hint("Leave it out for a random one."),
        );
    };
    let address = address.map(|address| email::normalise(address).or_raise());
    if address.as_deref() == Some("") {
        raise(
            Problem::invalid("the email is empty")
                .hint("Leave it out for an invitation that anyone may use."),
        );
    } else if code.chars().count() < MIN_SAFE_CHARACTERS {
        warn(
            Problem::invalid("a code this short can be guessed")
                .hint("Leave it out for a random one."),
        );
    }
    // A hash is computed even if there is no email. That creates the hash key now, so that no
    // sign-up has to create it.
    let mailbox = invitations::mailbox_to_store(address.as_deref().unwrap_or_default());
    let mailbox = address.is_some().then_some(mailbox);
    TableIterator::once((code, hash, address, mailbox))
}

/// Reads the email or the phone that is to be let in, and returns it with its hash. It waits for anyone
/// else who is letting the same contact in.
#[pg_extern(sql = false)]
#[allow(clippy::type_complexity, reason = "pgrx needs the columns spelled out")]
fn prepare_exception(
    contact: Option<&str>,
) -> TableIterator<
    'static,
    (name!(email, Option<String>), name!(phone, Option<String>), name!(contact_hash, Vec<u8>)),
> {
    let typed = required(contact, "contact");
    let is_email = typed.contains('@');
    let normalised =
        if is_email { email::normalise(typed).ok() } else { phone::normalise(typed).ok() };
    let Some(contact) = normalised.filter(|contact| !contact.is_empty()) else {
        raise(
            Problem::invalid("that is no whole email or phone")
                .hint("Write a phone with its country's code, as in +14155550142."),
        );
    };
    let hash = invitations::mailbox_to_store(&contact);
    lock::exclusive("exceptions");
    let [email, phone] = [is_email, !is_email].map(|is_it| is_it.then(|| contact.clone()));
    TableIterator::once((email, phone, hash))
}

#[pg_extern(sql = false)]
fn redeem_invite(id: Option<pgrx::Uuid>, code: Option<&str>) -> bool {
    reviewing::redeem(user_id(id), code.unwrap_or_default())
}
