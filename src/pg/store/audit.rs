//! The audit log's rows about users.

use uuid::Uuid;

use crate::json::{Document, Part};
use crate::pg::report::OrRaise;
use crate::pg::sys::{spi, values};
use crate::user::User;

fn state(user: &User) -> Document {
    let (restriction, term) = (user.restriction.as_ref(), user.term.as_ref());
    let words = [
        ("rule_name", restriction.map(|held| &held.rule_name)),
        ("public_message", restriction.map(|held| &held.public_message)),
        ("internal_message", restriction.map(|held| &held.internal_message)),
        ("ban_public_message", term.map(|term| &term.public_message)),
        ("ban_internal_message", term.map(|term| &term.internal_message)),
    ];
    let words =
        words.into_iter().filter_map(|(key, text)| Some((key, Part::from(text?.as_deref()?))));
    let members = [
        Some(("restricted", restriction.is_some().into())),
        user.banned_at.map(|_| ("banned", true.into())),
        term.map(|term| ("banned_until", term.until.to_rfc3339().into())),
        user.tokens_revoked_at.map(|at| ("tokens_revoked_at", at.to_rfc3339().into())),
    ];
    Document::new(members.into_iter().flatten().chain(words)).or_raise()
}

fn add(action: &str, user_id: Uuid, [before, after]: [Document; 2]) {
    spi::execute(
        "select gate_internal.audit($1, 'user ' || $2, $3, $4, $2::text)",
        values![action, user_id, before.object(), after.object()],
    );
}

pub fn change(action: &str, before: &User, after: &User) {
    add(action, before.id, [before, after].map(state));
}

/// For one that changes no user's row.
pub fn unban(user_id: Uuid, is_still_banned: bool) {
    let banned = |is_banned: bool| Document::new([("banned", is_banned.into())]).or_raise();
    add("unban", user_id, [true, is_still_banned].map(banned));
}

/// Also blanks the rows about list entries that are contacts of theirs.
pub fn erase(user_id: Uuid, contacts: &[String]) {
    spi::execute(
        "update only gate_internal.audit_trail set before = null, after = null, about = null
         where about = any ($2 || $1::text)",
        values![user_id, contacts],
    );
}
