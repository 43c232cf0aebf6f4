//! Looks up invitations, and erases the personal data in them.

use gate_core::signup::mailbox;
use gate_core::time::Time;
use gate_core::user::invitation::{Invitation, hashes_of_typed};
use uuid::Uuid;

use super::{NEWEST, hash_keys};
use crate::pg::sys::{Row, Table, is, spi, values};

const INVITES: Table = Table::INVITES;

fn read(row: Row<'_>) -> Option<Invitation> {
    Some(Invitation {
        id: row.get(c"id"),
        uses: row.get(c"uses"),
        expires_at: row.optional(c"expires_at"),
        is_revoked: row.optional::<Time>(c"revoked_at").is_some(),
        mailbox: row.optional(c"mailbox_hash").map(<[u8]>::to_vec),
        is_exception: row.optional(c"is_exception") == Some(true),
    })
}

/// Returns whether there are no invitations at all.
pub fn are_none() -> bool {
    !INVITES.index(c"invites_pkey").has([])
}

pub fn by_id(id: i64) -> Option<Invitation> {
    INVITES.index(c"invites_pkey").find([is(c"id", id)], read)
}

/// Finds the invitation for a code as a person typed it, allowing for misread characters.
pub fn by_code(code: &str) -> Option<Invitation> {
    hashes_of_typed(code).find_map(|hash| {
        INVITES.index(c"invites_code_hash_key").find([is(c"code_hash", &*hash)], read)
    })
}

/// The newest exceptions for an email's mailbox, or for a phone.
pub fn exceptions_for(contact: &str) -> Vec<Invitation> {
    let with_hash = |hash: Vec<u8>| {
        INVITES.index(c"invites_by_mailbox").backwards().first(
            NEWEST,
            [is(c"mailbox_hash", &*hash)],
            read,
        )
    };
    let all = mailboxes_to_look_for([contact]).into_iter().flat_map(with_hash).flatten();
    all.filter(|invitation| invitation.is_exception).collect()
}

fn mailbox_text(contact: &str) -> String {
    let is_phone = contact.starts_with('+') && !contact.contains('@');
    format!("invited {}", if is_phone { contact.to_owned() } else { mailbox::canonical(contact) })
}

/// Returns the keyed hash that ties an invitation to the mailbox of this email, or to this phone.
pub fn mailbox_to_store(email: &str) -> Vec<u8> {
    hash_keys::to_store(&mailbox_text(email))
}

/// Returns every hash that the mailboxes of these emails may have been stored as.
pub fn mailboxes_to_look_for<'a>(emails: impl IntoIterator<Item = &'a str>) -> Vec<Vec<u8>> {
    hash_keys::to_look_for(|| emails.into_iter().map(mailbox_text))
}

/// Removes a user from the invitations that they created or used.
///
/// It blanks the email of the invitations that the user used or that are for one of the user's
/// mailboxes, unless another user has used them. The mailbox's hash stays, so each invitation
/// remains valid for that mailbox alone.
pub fn erase(user_id: Uuid, contacts: &[String]) {
    if are_none() {
        return;
    }
    spi::execute(
        "update only gate_internal.invites
         set created_by = null
         where created_by = $1",
        values![user_id],
    );
    let mailboxes = mailboxes_to_look_for(
        contacts
            .iter()
            .map(String::as_str)
            .filter(|text| text.contains('@') || text.starts_with('+')),
    );
    spi::execute(
        "with spent as (
             update only gate_internal.invite_uses
             set person = null, user_id = null
             where user_id = $1
             returning invite_id),
         blanked as (
             update only gate_internal.invites
             set email = null, phone = null, note = case when is_exception is not true then note end
             where (id = any (array(table spent)) or mailbox_hash = any ($2))
                 and coalesce(email, phone) is not null
                 and not exists (
                     select from only gate_internal.invite_uses
                     where invite_id = id and user_id <> $1)
             returning 'invite ' || id)
         update only gate_internal.audit_trail
         set after = null, about = null
         where object = any (array(table blanked)) and action = 'let in'",
        values![user_id, &*mailboxes],
    );
}
