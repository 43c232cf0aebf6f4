//! The audit log's changes, and its rows about users.

use gate_core::json::{Document, Part};
use gate_core::time::Time;
use gate_core::user::undo::{Snapshot, UndoRecord};
use gate_core::user::{Coverage, User};
use uuid::Uuid;

use crate::pg::report::OrRaise;
use crate::pg::sys::{JsonbBuf, Table, TransactionLocal, backend, spi, values};

/// The user's standing as `gate.audit_log` shows it, in `before` and `after`.
fn state(user: &User) -> Document {
    let summary = user.restriction_summary().map(|(_, messages)| messages);
    let timed_ban = user.ban.as_ref().filter(|ban| !ban.is_permanent());
    let texts = [
        ("rule_name", user.restriction.as_ref().map(|restriction| &restriction.rule_name)),
        ("public_message", summary.as_ref().map(|messages| &messages.public)),
        ("internal_message", summary.as_ref().map(|messages| &messages.internal)),
        ("ban_public_message", timed_ban.map(|ban| &ban.messages.public)),
        ("ban_internal_message", timed_ban.map(|ban| &ban.messages.internal)),
    ];
    let texts =
        texts.into_iter().filter_map(|(key, text)| Some((key, Part::from(text?.as_deref()?))));
    let members = [
        Some(("restricted", summary.is_some().into())),
        user.ban.as_ref().map(|_| ("banned", true.into())),
        timed_ban.map(|ban| ("banned_until", ban.end().to_rfc3339().into())),
        user.tokens_revoked_at.map(|at| ("tokens_revoked_at", at.to_rfc3339().into())),
    ];
    Document::new(members.into_iter().flatten().chain(texts)).or_raise()
}

/// The id of the change that the client's present statement is making. With `is_new`, what the
/// statement does from here on is another change.
pub fn current_change(is_new: bool) -> i64 {
    type Statement = (Time, i32);
    thread_local!(static CURRENT: TransactionLocal<(Statement, i64)> = const { TransactionLocal::new() });
    let statement = backend::state().statement;
    let change = match CURRENT.with(TransactionLocal::get) {
        Some((earlier, change)) if earlier == statement && !is_new => change,
        _ => Table::internal(c"audit_trail_id_seq").next_value(),
    };
    CURRENT.with(|current| current.set((statement, change)));
    change
}

/// Records a change to a user, present or deleted, with what it takes to undo it.
pub fn change(action: &str, before: &User, after: &User, [was, is]: [Coverage; 2]) {
    let to_undo = UndoRecord { before: Snapshot::of(before, was), after: Snapshot::of(after, is) };
    let to_undo = JsonbBuf::from(to_undo.to_json());
    let [state_before, state_after] = [before, after].map(state);
    spi::execute(
        "insert into gate_internal.audit_trail (action, object, about, before, after, change, to_undo)
         values ($1, 'user ' || $2, $2::text, $3, $4, $5, $6)",
        values![
            action,
            before.id,
            state_before.object(),
            state_after.object(),
            current_change(false),
            to_undo.borrowed()
        ],
    );
}

pub fn record_of_claims(benefit: &str, users: i64) {
    spi::execute(
        "select gate_internal.audit('record claims', 'benefit ' || $1, null, jsonb_build_object('users', $2))",
        values![benefit, users],
    );
}

pub fn release_of_claim(user_id: Uuid, benefit: &str) {
    spi::execute(
        "select gate_internal.audit('release claim', 'user ' || $1, null, jsonb_build_object('benefit', $2), $1::text)",
        values![user_id, benefit],
    );
}

/// Whether a reviewer has approved the user, and nothing restricts them now.
pub fn is_approved(user_id: Uuid) -> bool {
    let sql = "select from gate.user_standing where id = $1 and is_approved";
    !spi::rows(sql, values![user_id], |_| ()).is_empty()
}

/// Whether a reviewer has ever freed the user.
pub fn has_freed(user_id: Uuid) -> bool {
    let sql = "select from only gate_internal.audit_trail
               where about = $1::text and action in ('approve', 'unban', 'undo') limit 1";
    !spi::rows(sql, values![user_id], |_| ()).is_empty()
}

/// Blanks the rows about a user, and those about list entries that are one of the contacts.
pub fn erase(user_id: Uuid, contacts: &[String]) {
    spi::execute(
        "update only gate_internal.audit_trail set before = null, after = null, about = null, to_undo = null
         where about = any ($2 || $1::text)",
        values![user_id, contacts],
    );
    spi::execute(
        "delete from only gate_internal.imported_entries where value = any ($1)",
        values![contacts],
    );
}
