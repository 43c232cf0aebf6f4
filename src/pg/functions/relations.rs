//! The SQL functions that find one person's accounts, and those that keep what they need up to date.

use gate_core::condition::Count;
use gate_core::json::{Document, Json};
use gate_core::problem::Problem;
use gate_core::signup::{CountKey, DeviceKey, Record, mailbox};
use gate_core::time::Time;
use gate_core::user::{Contacts, User};
use pgrx::iter::TableIterator;
use pgrx::{name, pg_extern};
use uuid::Uuid;

use super::{json, pg_uuid, user_id, uuid, with_standing};
use crate::pg::life_cycle::banning;
use crate::pg::relations::{self, Relative};
use crate::pg::report::raise;
use crate::pg::store::{counts, recount, rules, users};
use crate::pg::sys::JsonbRef;

#[pg_extern(sql = false)]
#[allow(clippy::type_complexity, reason = "pgrx needs the columns spelled out")]
fn related_users(
    id: Option<pgrx::Uuid>,
    max: Option<i32>,
) -> TableIterator<
    'static,
    (
        name!(user_id, pgrx::Uuid),
        name!(email, Option<String>),
        name!(link, &'static str),
        name!(shared_by, i64),
        name!(is_held, bool),
        name!(is_banned, bool),
        name!(is_proven, Option<bool>),
        name!(other_links, Vec<String>),
    ),
> {
    let Some(max @ 1..=10_000) = max else {
        raise(Problem::invalid("max must be from 1 to 10000").hint("Leave it out for 50."));
    };
    let user = users::find(user_id(id)).unwrap_or_else(|| raise(users::unknown(id.map(uuid))));
    let row = |Relative { user, strongest, other_links }| {
        (
            pg_uuid(user.id),
            user.contacts.email.clone(),
            strongest.link.name(),
            strongest.shared_by as i64,
            with_standing(&user, |standing| standing.is_held()),
            user.ban.is_some(),
            strongest.link.is_contact().then_some(!strongest.is_unproven),
            other_links.iter().map(|link| link.name().to_owned()).collect(),
        )
    };
    TableIterator::new(relations::relatives_of(&user, max as usize).into_iter().map(row))
}

#[pg_extern(sql = false)]
fn similar_email(address: &str) -> String {
    mailbox::similar(address)
}

/// Returns the rows of `user_identifiers` for a user who has those columns.
#[pg_extern(sql = false)]
fn further_identifiers(
    email: Option<String>,
    email_verified: bool,
    phone: Option<String>,
    own_contacts: Option<JsonbRef<'_>>,
    signup: Option<JsonbRef<'_>>,
    device_key: &str,
) -> TableIterator<'static, (name!(key, String), name!(is_proven, bool))> {
    let document =
        |column| json(column).as_object().map(|object| Document::copy_of(Json::Object(object)));
    let contacts = Contacts { email, email_verified, phone, owns_email: false };
    let user = User {
        stored_own_contacts: document(own_contacts),
        signup: Record(document(signup).unwrap_or_default()),
        ..User::new(Uuid::nil(), contacts, false, Time::EARLIEST)
    };
    let further = user.further_identifiers(&DeviceKey::parse(device_key).unwrap_or_default());
    TableIterator::new(
        further.into_iter().map(|(identifier, is_proven)| (identifier.key(), is_proven)),
    )
}

#[pg_extern(sql = false)]
fn trace_bans() {
    banning::trace_all();
}

#[pg_extern(sql = false)]
fn recount_devices() {
    counts::forget_devices();
    let is_by_device = |count: &Count| count.key == CountKey::Device;
    recount::for_rule(rules::counts().into_iter().filter(is_by_device).collect(), &[]);
}
