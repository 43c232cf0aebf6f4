//! Grants a benefit, such as a free trial, once to each person.

use gate_core::user::{Identifier, Link, Reason, Standing, User};
use uuid::Uuid;

use super::storing::{self, Home};
use crate::pg::relations;
use crate::pg::store::{audit, benefits, settings, users};
use crate::pg::sys::{backend, lock};

/// Why a benefit is not granted.
#[derive(Clone, Copy)]
pub enum Refusal {
    AlreadyClaimed,
    Restricted,
    Unverified,
    SamePerson,
}

impl Refusal {
    pub fn name(self) -> &'static str {
        match self {
            Self::AlreadyClaimed => "already_claimed",
            Self::Restricted => "restricted",
            Self::Unverified => "unverified",
            Self::SamePerson => "same_person",
        }
    }
}

/// They are sorted, which is the order that they are locked in.
fn person_of(user: &User) -> Vec<Identifier> {
    user.person(&settings::device_key())
}

/// Takes the locks that come before a user's row.
pub fn start() {
    users::lock_for_writing();
    benefits::lock_for_writing();
}

/// Waits for everyone who is claiming with one of the identifiers, and then says whether another has had
/// the benefit.
fn is_taken(person: &[Identifier], benefit: &str) -> bool {
    for identifier in person {
        lock::member("benefits", &format!("benefit of {}", identifier.key()));
    }
    person.iter().any(|identifier| {
        benefits::is_granted_with(identifier, benefit)
            && !(identifier.link == Link::Device && relations::is_crowded_with_proof(identifier))
    })
}

/// Returns `None` if there is no such user.
pub fn claim(id: Uuid, benefit: &str) -> Option<Result<(), Refusal>> {
    let user = storing::lock(Home::Users, id)?;
    let standing = Standing { user: &user, roles: &settings::current().roles, now: backend::now() };
    let person = person_of(&user);
    let has_no_proof = user.is_anonymous || user.proven_identifiers().next().is_none();
    Some(if benefits::is_granted_to(id, benefit) {
        Err(Refusal::AlreadyClaimed)
    } else if standing.is_held() {
        Err(Refusal::Restricted)
    } else if has_no_proof || standing.reason() == Some(Reason::EmailNotVerified) {
        Err(Refusal::Unverified)
    } else {
        let is_taken = is_taken(&person, benefit);
        let has_exception = benefits::take_exception(id, benefit);
        let is_granted = has_exception || !is_taken;
        is_granted.then(|| benefits::grant(id, benefit, &person)).ok_or(Refusal::SamePerson)
    })
}

/// Records a grant that the site has made already, whatever the user's standing and whoever else has
/// had one. Returns `None` if there is no such user, and otherwise whether the grant was new.
pub fn record(id: Uuid, benefit: &str) -> Option<bool> {
    let user = users::find(id)?;
    let is_new = !benefits::is_granted_to(id, benefit);
    benefits::grant(id, benefit, &person_of(&user));
    Some(is_new)
}

/// Lets the user have the benefit once more. Any grant that they had still stops their other accounts.
/// Returns whether that changed anything, or `None` if there is no such user.
pub fn release(id: Uuid, benefit: &str) -> Option<bool> {
    storing::lock(Home::Users, id)?;
    benefits::disown(id, Some(benefit));
    let is_new = benefits::add_exception(id, benefit);
    if is_new {
        audit::release_of_claim(id, benefit);
    }
    Some(is_new)
}

/// Extends a user's grants to what they have just proven, so that their next account cannot claim with it.
pub fn follow_proofs(before: Option<&User>, after: &User) {
    let is_new = |contact| before.is_none_or(|before| !before.has_proven(&contact));
    if after.proven_contacts().any(is_new) {
        extend_grants(after);
    }
}

/// Has the user's grants cover all that now makes them one person.
pub fn extend_grants(user: &User) {
    for benefit in benefits::granted_to(user.id) {
        benefits::grant(user.id, &benefit, &person_of(user));
    }
}
