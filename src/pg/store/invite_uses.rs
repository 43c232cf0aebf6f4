//! The numbered uses of invitations. An attempt reserves a use for a short time (a lease), and the
//! attempt's user then claims it permanently. A use whose reservation has expired goes to the next
//! attempt.

use gate_core::time::Time;
use gate_core::user::invitation::{Invitation, InviteUse};
use gate_core::user::pending::CREATION_SECONDS;
use uuid::Uuid;

use super::{NEWEST, hash_keys, invitations, users};
use crate::pg::sys::{Row, Table, backend, is, lock, spi, values};

const USES: Table = Table::INVITE_USES;

/// Returns the text whose keyed hash is stored in the `person` column for a contact.
fn person_text(contact: &str) -> String {
    format!("used by {contact}")
}

/// Returns every hash that the contact may have been stored as in the `person` column.
fn person_hashes(contact: Option<&str>) -> Vec<Vec<u8>> {
    hash_keys::to_look_for(|| contact.map(person_text))
}

/// Returns the invitations that the user has used.
pub fn invitations_of(user_id: Uuid) -> Vec<Invitation> {
    let ids = USES
        .index(c"invite_uses_by_user")
        .first(NEWEST, [is(c"user_id", user_id)], |row| row.get(c"invite_id"));
    ids.into_iter().filter_map(invitations::by_id).collect()
}

/// The person who would take a use of an invitation.
#[derive(Clone, Copy, Default)]
pub struct Invitee<'a> {
    pub email: &'a str,
    pub contact: Option<&'a str>,
    /// Whether the email is this person's own, so that it does not matter if a user already has it.
    pub is_own_email: bool,
    /// The guest account that this person has had so far, if any.
    pub guest: Option<Uuid>,
}

/// Returns the numbers of the existing uses that the person could take over, best first: their own
/// reservation, then the use that they had as a guest, then expired reservations.
fn reusable_numbers(
    invitation: i64,
    Invitee { contact, guest, .. }: Invitee<'_>,
    now: Time,
) -> Vec<i32> {
    let number_if = |row: Row<'_>, is_match: bool| is_match.then(|| row.get::<i32>(c"number"));
    let reserved_by_person = person_hashes(contact).into_iter().flat_map(|hash| {
        USES.index(c"invite_uses_by_person").first(NEWEST, [is(c"person", &*hash)], |row| {
            number_if(
                row,
                row.get::<i64>(c"invite_id") == invitation
                    && row.optional::<Uuid>(c"user_id").is_none(),
            )
        })
    });
    let used_as_guest = guest.into_iter().flat_map(|guest| {
        USES.index(c"invite_uses_by_user").first(NEWEST, [is(c"user_id", guest)], |row| {
            number_if(row, row.get::<i64>(c"invite_id") == invitation)
        })
    });
    let expired =
        USES.index(c"invite_uses_reserved").first(NEWEST, [is(c"invite_id", invitation)], |row| {
            number_if(row, row.get::<Time>(c"reserved_until") <= now)
        });
    reserved_by_person.chain(used_as_guest).chain(expired).flatten().collect()
}

/// Finds the use of the invitation that the person would get, without taking it.
///
/// With `takes_lock`, the invitation is locked so that the answer stays true until commit. In the
/// lock order, an invitation comes after users and count keys.
pub fn find_use(invitation: &Invitation, invitee: Invitee<'_>, takes_lock: bool) -> InviteUse {
    let id = invitation.id;
    let Invitee { email, is_own_email, guest, .. } = invitee;
    if !invitation.is_live(backend::now())
        || !invitation.is_for(|| invitations::mailboxes_to_look_for([email]))
    {
        return InviteUse::None;
    }
    let email_owner = users::with_email(email, None).filter(|_| !is_own_email);
    if email_owner
        .is_some_and(|email_owner| invitations_of(email_owner).iter().any(|used| used.id == id))
    {
        return InviteUse::EmailTaken { invitation: id };
    }
    let takes_lock = takes_lock && email_owner.is_none() && backend::can_write();
    if takes_lock {
        lock::member("invitations", &format!("invitation {id}"));
        USES.lock_for_writing();
    }
    // A use whose row is locked is being claimed by its user, so it is skipped.
    let is_free = |number: &i32| {
        let sql = "select from only gate_internal.invite_uses
                   where (invite_id, number) = ($1, $2) and (user_id is null or user_id = $3)
                   for update skip locked";
        !takes_lock || spi::execute(sql, values![id, *number, guest]) > 0
    };
    let next = || {
        let last = USES
            .index(c"invite_uses_pkey")
            .backwards()
            .find([is(c"invite_id", id)], |row| row.optional(c"number"));
        last.unwrap_or(0_i32).checked_add(1).filter(|next| *next <= invitation.uses)
    };
    match reusable_numbers(id, invitee, backend::now()).into_iter().find(is_free).or_else(next) {
        None => InviteUse::None,
        Some(_) if email_owner.is_some() => InviteUse::EmailTaken { invitation: id },
        Some(number) => InviteUse::Available { invitation: id, number },
    }
}

/// Whom a use of an invitation is given to.
#[derive(Clone, Copy)]
pub enum Owner<'a> {
    User(Uuid),
    /// An attempt, given by its id and its contact. It only reserves the use.
    Attempt(i64, Option<&'a str>),
}

/// Gives a use to its owner. It does nothing unless the use is `InviteUse::Available`.
pub fn take(invite_use: InviteUse, owner: Owner<'_>) {
    let InviteUse::Available { invitation, number } = invite_use else { return };
    let now = backend::now();
    let (user_id, attempt_id, contact) = match owner {
        Owner::User(id) => (Some(id), None, None),
        Owner::Attempt(id, contact) => (None, Some(id), contact),
    };
    let hash = contact.map(|contact| hash_keys::to_store(&person_text(contact)));
    let reserved_until = attempt_id.map(|_| now.plus(CREATION_SECONDS));
    spi::execute(
        "insert into gate_internal.invite_uses
             (invite_id, number, user_id, attempt_id, person, reserved_until, used_at)
         values ($1, $2, $3, $4, $5, $6, $7)
         on conflict (invite_id, number) do update
         set user_id = $3, attempt_id = $4, person = $5, reserved_until = $6, used_at = $7",
        values![invitation, number, user_id, attempt_id, hash.as_deref(), reserved_until, now],
    );
}

/// Turns the attempt's reservation into a permanent use by the user. Returns false if the attempt
/// no longer has a reservation.
pub fn claim(attempt_id: i64, user_id: Uuid) -> bool {
    let sql = "update only gate_internal.invite_uses
               set user_id = $2, attempt_id = null, person = null, reserved_until = null
               where attempt_id = $1 and reserved_until > clock_timestamp()";
    spi::execute(sql, values![attempt_id, user_id]) > 0
}

/// Gives the user the uses that name no attempt, and so can only be matched by contact.
pub fn claim_by_contact(contact: &str, user_id: Uuid) {
    for hash in person_hashes(Some(contact)) {
        if USES.index(c"invite_uses_by_person").has([is(c"person", &*hash)]) {
            spi::execute(
                "update only gate_internal.invite_uses
                 set user_id = $2, person = null
                 where person = $1 and user_id is null and attempt_id is null",
                values![&*hash, user_id],
            );
        }
    }
}

/// Ends the reservations of these attempts, except those that another transaction has locked.
pub fn release_reservations(attempt_ids: &[i64]) {
    spi::execute(
        "update only gate_internal.invite_uses
         set reserved_until = '-infinity'
         where (invite_id, number) in (
             select invite_id, number
             from only gate_internal.invite_uses
             where attempt_id = any ($1)
             for update skip locked)",
        values![attempt_ids],
    );
}
