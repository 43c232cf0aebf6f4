//! Reviewing users, one or many at a time, and taking that back.

use gate_core::problem::{Code, Problem, excerpt};
use gate_core::time::Time;
use gate_core::user::undo::UndoRecord;
use gate_core::user::{Contact, Contacts, Messages, User};
use pgrx::datum::TimestampWithTimeZone;
use pgrx::pg_extern;
use serde_json::json;
use uuid::Uuid;

use super::{document, matching, pg_uuid, user_id, uuid};
use crate::pg::life_cycle::banning;
use crate::pg::life_cycle::reviewing::{self, ReviewAction};
use crate::pg::life_cycle::storing::{self, Home};
use crate::pg::relations::{self, OthersStillIn};
use crate::pg::report::{OrRaise, notice, raise, required, warn};
use crate::pg::store::{audit, bans, tombstones, users};
use crate::pg::supabase::following;
use crate::pg::sys::{JsonbBuf, JsonbRef, Sorter, backend};

fn time(given: Option<TimestampWithTimeZone>, otherwise: Time) -> Time {
    given.map_or(otherwise, |time| Time(time.into()))
}

fn try_review(id: Uuid, action: ReviewAction) -> Option<bool> {
    if matches!(action, ReviewAction::Ban(..)) {
        following::learn_proofs(id);
    }
    reviewing::review(id, action)
}

fn review(id: Option<pgrx::Uuid>, action: ReviewAction) {
    if try_review(user_id(id), action).is_none() {
        raise(users::unknown(id.map(uuid)));
    }
}

#[pg_extern(sql = false)]
fn restrict_user(id: Option<pgrx::Uuid>, public: Option<&str>, internal: Option<&str>) {
    review(id, ReviewAction::Restrict(Messages::within_limit(public, internal).or_raise()));
}

#[pg_extern(sql = false)]
fn approve_user(id: Option<pgrx::Uuid>) {
    lifting_ban(user_id(id), || review(id, ReviewAction::Approve));
}

/// Runs `lift`, and tells of other bans that go on covering what the user's ban covered.
fn lifting_ban<T>(id: Uuid, lift: impl FnOnce() -> T) -> T {
    users::lock_for_writing();
    let others = bans::sharing_with(id);
    let result = lift();
    if let Some(other) = others.first() {
        let message = format!("other bans still cover this user's contacts: {}", others.len());
        notice(Problem::invalid(message).hint(format!(
            "Lift all on one email or phone by gate.unban(), or the first by gate.unban_user('{other}')."
        )));
    }
    result
}

#[pg_extern(sql = false)]
fn ban_user(
    id: Option<pgrx::Uuid>,
    public: Option<&str>,
    internal: Option<&str>,
    until: Option<TimestampWithTimeZone>,
) {
    let until = time(until, Time::LATEST);
    if until <= backend::now() {
        raise(
            Problem::invalid("until is in the past")
                .hint("Leave it out for a ban that does not end."),
        );
    }
    review(id, ReviewAction::Ban(Messages::within_limit(public, internal).or_raise(), until));
    users::find(user_id(id)).inspect(tell_of_other_accounts);
}

fn tell_of_other_accounts(banned: &User) {
    let OthersStillIn { proven, unproven, is_partial } = relations::others_still_in(banned);
    let accounts = |count: usize| match (count, is_partial) {
        (_, true) => format!("at least {count} other accounts"),
        (1, false) => "1 other account".to_owned(),
        (_, false) => format!("{count} other accounts"),
    };
    let id = banned.id;
    if proven > 0 {
        notice(
            Problem::invalid(format!("still in: {} of the same person", accounts(proven)))
                .hint(format!("To ban those too: select gate.ban_same_person('{id}');")),
        );
    }
    if unproven > 0 {
        let shared = "with the same mailbox or phone, which one side never proved";
        notice(Problem::invalid(format!("still in: {} {shared}", accounts(unproven))).hint(
            format!("Anyone can type an address. See: select * from gate.related_users('{id}');"),
        ));
    }
}

/// Reviews the users as one change, and returns `{change, users}`. `review` says whether it changed a user.
fn review_each(ids: Sorter, mut review: impl FnMut(Uuid) -> bool) -> JsonbBuf {
    let change = audit::current_change(true);
    let mut changed = 0;
    // Users are locked in the order of their ids, as everywhere, so that nothing deadlocks.
    for id in ids.into_sorted().flat_map(|bytes| Uuid::from_slice(&bytes)) {
        backend::check_interrupts();
        backend::in_scratch_memory(|| changed += u64::from(review(id)));
    }
    audit::current_change(true);
    JsonbBuf::from(json!({"change": (changed > 0).then_some(change), "users": changed}))
}

#[pg_extern(sql = false)]
fn ban_same_person(id: Option<pgrx::Uuid>) -> JsonbBuf {
    users::lock_for_writing();
    let user = users::find(user_id(id)).unwrap_or_else(|| raise(users::unknown(id.map(uuid))));
    let Some(ban) = &user.ban else {
        raise(Problem::new(Code::WrongState, format!("user {} is not banned", user.id)).hint(
            "Ban them first, with gate.ban_user(). Their other accounts then get the same ban.",
        ));
    };
    let mut ids = Sorter::new();
    relations::any_of_same_person(&user, |other| {
        ids.push(other.as_bytes());
        false
    });
    // The note is not copied, as it could then outlive the deletion of the user whom it is about.
    let note = format!("The same person as the user {}.", user.id);
    let action =
        ReviewAction::Ban(Messages::new(ban.messages.public.as_deref(), Some(&note)), ban.end());
    review_each(ids, |other| {
        storing::lock(Home::Users, other).is_some_and(|other| other.ban_end() < user.ban_end())
            && try_review(other, action.clone()) == Some(true)
    })
}

/// How many unproven emails and phones a ban on each of the users would cover.
fn count_unproven(ids: impl Iterator<Item = pgrx::Uuid>) -> i64 {
    let mut count = 0;
    for id in ids {
        backend::check_interrupts();
        backend::in_scratch_memory(|| {
            count +=
                users::find_without_signup(uuid(id)).as_ref().map_or(0, banning::count_unproven);
        });
    }
    count as i64
}

#[pg_extern(sql = false)]
fn unproven_contacts(ids: Option<pgrx::Array<'_, pgrx::Uuid>>) -> i64 {
    count_unproven(required(ids, "ids").iter().flatten())
}

#[pg_extern(sql = false)]
fn unproven_contacts_matching(source: Option<&str>, since: Option<TimestampWithTimeZone>) -> i64 {
    count_unproven(matching::search(source, time(since, Time::EARLIEST)).map(|(id, ..)| id))
}

#[pg_extern(sql = false)]
fn unban_user(id: Option<pgrx::Uuid>) -> bool {
    let id = uuid(required(id, "id"));
    lifting_ban(id, || reviewing::unban_user(id))
}

#[pg_extern(sql = false)]
fn unban(contact: Option<&str>) -> bool {
    reviewing::unban(&Contacts::named_by(required(contact, "contact")))
}

#[pg_extern(sql = false)]
fn banned_with(contact: &str) -> Vec<pgrx::Uuid> {
    let contacts: Vec<Contact> = Contacts::named_by(contact).each().collect();
    bans::users_covering(&contacts).into_iter().map(pg_uuid).collect()
}

#[pg_extern(sql = false)]
fn clear_ended_bans() {
    reviewing::clear_some_ended_bans();
}

#[pg_extern(sql = false)]
fn revoke_tokens(id: Option<pgrx::Uuid>) {
    reviewing::revoke_tokens(user_id(id));
}

#[pg_extern(sql = false)]
fn review_matching(
    action_name: Option<&str>,
    source: Option<&str>,
    since: Option<TimestampWithTimeZone>,
    until: Option<TimestampWithTimeZone>,
    internal: Option<&str>,
) -> JsonbBuf {
    let action = match required(action_name, "action") {
        "restrict" => ReviewAction::Restrict(Messages::within_limit(None, internal).or_raise()),
        "ban" => ReviewAction::Ban(Messages::within_limit(None, internal).or_raise(), Time::LATEST),
        "approve" => ReviewAction::Approve,
        other => raise(
            Problem::invalid(format!("unknown action \"{}\"", excerpt(other)))
                .hint("Use one of: restrict, ban, approve."),
        ),
    };
    if action_name == Some("ban") && time(until, Time::EARLIEST) > backend::now().plus(60) {
        warn(Problem::invalid("until chooses users by when they were made, and does not end their bans")
            .hint("For bans that end, undo this, and call gate.ban_user() for each of gate.matching_users()."));
    }
    // The write lock comes before the search, as REINDEX deadlocks with a reader who then writes.
    users::lock_for_writing();
    let found = matching::search(source, time(since, Time::EARLIEST));
    let until = time(until, Time::LATEST);
    let mut ids = Sorter::new();
    for (id, ..) in found.take_while(|(.., at)| time(*at, Time::EARLIEST) < until) {
        ids.push(id.as_bytes());
    }
    let is_approving = matches!(action, ReviewAction::Approve);
    let mut overruled = 0;
    let result = review_each(ids, |id| {
        let Some(user) = storing::lock(Home::Users, id) else { return false };
        if is_approving && user.ban.is_some() {
            return false;
        }
        let may_overrule = !is_approving && user.restriction.is_none();
        overruled += u64::from(may_overrule && audit::is_approved(id));
        try_review(id, action.clone()) == Some(true)
    });
    if overruled > 0 {
        let message = format!("this includes users whom a reviewer had approved: {overruled}");
        warn(
            Problem::invalid(message).hint("To take it all back, pass the change to gate.undo()."),
        );
    }
    result
}

#[pg_extern(sql = false)]
fn current_change(is_new: bool) -> i64 {
    audit::current_change(is_new)
}

#[pg_extern(sql = false)]
fn undo_user(id: pgrx::Uuid, to_undo: JsonbRef<'_>) -> bool {
    reviewing::undo(uuid(id), &UndoRecord::from_json(&document(Some(to_undo), 256)).or_raise())
}

#[pg_extern(sql = false)]
fn can_undo_user(id: pgrx::Uuid, to_undo: JsonbRef<'_>) -> bool {
    let now = backend::now();
    let user =
        users::find(uuid(id)).or_else(|| Some(tombstones::find(uuid(id))?.to_user().at(now)));
    let record = UndoRecord::from_json(&document(Some(to_undo), 256)).ok();
    user.zip(record).is_some_and(|(user, record)| record.reversal(&user, Vec::new(), now).is_some())
}
