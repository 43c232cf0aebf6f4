//! A user's standing in the form that a hosted project stores, and that its token hook reads.

use crate::json::{Document, Member, Part};
use crate::problem::Result;
use crate::user::{Cause, Class, Contacts, Reason, Standing, User};

fn claims(standing: Standing<'_>) -> impl Iterator<Item = Member<'_>> {
    let is_restricted = standing.class() != Class::Full;
    let loses_role = is_restricted && standing.role() != standing.roles.full;
    [
        ("is_restricted", is_restricted.into()),
        ("restricted_reason", standing.reason_part()),
        ("loses_role", loses_role.into()),
    ]
    .into_iter()
    .chain(standing.public_message().map(|message| ("restricted_message", message.into())))
    .chain(standing.revocation_claim().map(|(name, micros)| (name, micros.into())))
}

/// The standing of a guest who has none of their own.
pub fn of_any_guest(standing: Standing<'_>) -> Result<Document> {
    Document::new(claims(standing))
}

/// Returns `None` for a free member or a free guest, of whom the project need know nothing.
pub fn of_user(standing: Standing<'_>) -> Result<Option<Document>> {
    // Supabase enforces its own ban, which ends with no change that anyone could report.
    let user = User { suspended_until: None, ..standing.user.clone() };
    let standing = Standing { user: &user, ..standing };
    let awaits_verification = standing.reason() == Some(Reason::EmailNotVerified);
    if !standing.is_held() && !awaits_verification && user.tokens_revoked_at.is_none() {
        return Ok(None);
    }
    let contacts = Contacts { email_verified: true, ..user.contacts.clone() };
    let verified = User { contacts, has_dropped_email: false, ..user.clone() };
    let once_verified = awaits_verification
        .then(|| ("once_verified", Part::object(claims(Standing { user: &verified, ..standing }))));
    // By this time, a restored gate learns of a later decision that only a reviewer can lift.
    let cause = user.restriction.as_ref().map(|restriction| restriction.cause);
    let decided_at = (user.standing_set_at)
        .filter(|_| user.ban.is_some() || cause >= Some(Cause::Rule))
        .map(|at| ("decided_at", at.to_rfc3339().into()));
    Document::new(claims(standing).chain(once_verified).chain(decided_at)).map(Some)
}
