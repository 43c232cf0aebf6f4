//! Updates a user when a trigger, a hook or a report shows their account.

use gate_core::policy::{Decision, Evaluation, Outcome};
use gate_core::problem::{Problem, Result};
use gate_core::supabase::{Account, Client, Context, Sighting};
use gate_core::user::registration::{Origin, Registration};
use gate_core::user::{Change, Contact, Contacts, User};
use uuid::Uuid;

use crate::pg::life_cycle::{changing, erasing, registering};
use crate::pg::report::{OrRaise, damaged, raise};
use crate::pg::store::{auth_tables, bans, replies, settings, users};
use crate::pg::sys::{backend, errors, role};

fn change_to(user: &User, account: &Account<'_>, sighting: Sighting<'_>) -> Result<Change> {
    let context = Context {
        sighting,
        newest_identity: &|| auth_tables::newest_identity(account.id),
        rechecks_changes: settings::current().recheck_email_change,
        transaction: backend::transaction_start(),
    };
    account.change_to(user, &context)
}

/// Whether the user must be locked and written. Most sightings of an account change nothing.
fn needs_change(user: &User, change: Result<Change>) -> bool {
    let change = change.or_raise();
    change.check.is_some() || change.differs_from(user) && backend::can_write()
}

fn register(account: &Account<'_>, origin: Origin, request_id: Option<Uuid>) {
    let registration = account.registration(origin, backend::now()).or_raise();
    registering::register(&Registration { request_id, ..registration });
}

/// Raises a rejection as an error with the SQLSTATE `PT` and its HTTP status, which Supabase Auth may pass on.
fn reject(decision: &Decision) -> ! {
    errors::set_next_sqlstate(&format!("PT{}", decision.http_code));
    raise(Problem::invalid(decision.rejection().unwrap_or_default()))
}

/// Follows a changed row of `auth.users`. It raises an error if the rules refuse the change.
pub fn row_changed(before: Option<&Account<'_>>, after: Option<&Account<'_>>) {
    match (before, after) {
        (_, Some(gone @ Account { is_deleted: true, .. })) | (Some(gone), None) => {
            erasing::erase(gone.id, false);
        }
        // The dump also has the user's row of `gate.users`, perhaps with a restriction. If it does
        // not, the user is registered at their first token or update.
        (None, Some(_)) if role::is_restoring() => {}
        (None, Some(account)) => register(account, Origin::JustCreated, None),
        (Some(before), Some(account)) => {
            let plan = |user: &User| change_to(user, account, Sighting::Trigger(before));
            match users::find(account.id) {
                Some(user) if !needs_change(&user, plan(&user)) => return,
                Some(_) => {}
                // The user is registered as they were before the update, so that the update is checked.
                None => register(
                    if before.id == account.id { before } else { account },
                    Origin::Reported,
                    None,
                ),
            }
            if let Some(refused) =
                changing::change(account.id, plan).filter(|changed| changed.after.is_none())
            {
                reject(&refused.decision);
            }
        }
        (None, None) => damaged("auth.users has no id of type uuid"),
    }
}

/// Follows a row of `auth.identities` that is added or deleted. A new identity is refused if it is
/// banned. A deleted one stays among the user's own contacts.
pub fn identity_seen(user_id: Uuid, subject: String, is_new: bool) {
    if role::is_restoring() {
        return;
    }
    if let Some(refused) = changing::link(user_id, vec![subject], true)
        .filter(|changed| is_new && changed.after.is_none())
    {
        reject(&refused.decision);
    }
}

/// Reads the user's identities from `auth.identities`, so that a ban covers those that they linked
/// before Supabase was attached.
pub fn learn_identities(user_id: Uuid) {
    let subjects = auth_tables::identities_of(user_id);
    if !subjects.is_empty() {
        changing::link(user_id, subjects, false);
    }
}

/// Also reads whether the user has confirmed their phone, which 0.3.0 did not record.
pub fn learn_proofs(user_id: Uuid) {
    learn_identities(user_id);
    let Some(table) = auth_tables::attached() else { return };
    changing::change(user_id, |user| {
        let confirmed = auth_tables::find(&table, user_id)
            .filter(|account| account.is_phone_confirmed == Some(true))
            .and_then(|account| Contacts::as_given(None, account.phone, false).phone)
            .filter(|number| Some(number) == user.contacts.phone.as_ref());
        Ok(Change::unchecked(user.clone()).proving(user, confirmed.map(Contact::Phone)))
    });
}

/// Erases every user in `auth.users`, before that table is truncated.
pub fn erase_everyone() {
    if let Some(table) = auth_tables::users() {
        table.each(|row| {
            backend::check_interrupts();
            backend::in_scratch_memory(|| {
                auth_tables::id_of(row).map(|id| erasing::erase(id, false));
            });
        });
    }
}

/// Follows an account that the auth server has stored already, from a hook's event or a report.
/// Returns the user, unless the account is deleted.
pub fn apply_account(reported: &Account<'_>, sighting: Sighting<'_>) -> Option<User> {
    let plan_for = |user: &User, account: &Account<'_>| change_to(user, account, sighting);
    let known = users::find(reported.id);
    let is_unchanged = |user: &User| {
        matches!(sighting, Sighting::Hook(_)) && reported.is_same_as(user)
            || !needs_change(user, plan_for(user, reported))
    };
    if !reported.is_deleted && known.as_ref().is_some_and(is_unchanged) {
        return known;
    }
    // An event may be out of date. Where the row is at hand, that is followed instead.
    let table = auth_tables::attached();
    let latest = || table.as_ref().and_then(|table| auth_tables::find(table, reported.id));
    let account = latest().unwrap_or(*reported);
    if account.is_deleted || known.is_none() && replies::is_reported_deleted(reported.id) {
        erasing::erase(account.id, false);
        return None;
    } else if known.is_none() {
        // The email counts as unconfirmed at first. If another provider has taken the account over
        // since the hook, the change below then sees that.
        register(
            &Account { is_email_confirmed: None, ..account },
            Origin::Reported,
            sighting.id_of("request_id"),
        );
    }
    let plan = |user: &User| plan_for(user, &latest().unwrap_or(*reported));
    match users::find(reported.id) {
        Some(user) if needs_change(&user, plan(&user)) => {
            changing::change(reported.id, plan)?.after
        }
        unchanged => unchanged,
    }
}

/// What the rules say to an account as its server means to store it.
pub fn preview(planned: &Account<'_>, client: Client<'_>) -> Decision {
    let known = users::find(planned.id);
    let is_new = |contact: &_| known.as_ref().is_none_or(|user| !user.has_alias_of(contact));
    if bans::cover_any(|| planned.listed_contacts().filter(is_new)) {
        return Evaluation::ban().decision();
    }
    known.map_or(Decision::plain(Outcome::Allow), |user| {
        changing::preview(&user, change_to(&user, planned, Sighting::Hook(client)).or_raise())
    })
}
