//! The SQL functions that find one person's accounts, and those that keep what they need up to date.

use gate_core::condition::Count;
use gate_core::json::{Document, Json};
use gate_core::problem::Problem;
use gate_core::signup::{CountKey, DeviceKey, Record, Source, mailbox};
use gate_core::time::Time;
use gate_core::user::{Contacts, User};
use pgrx::iter::TableIterator;
use pgrx::{name, pg_extern};
use uuid::Uuid;

use super::{json, pg_uuid, user_id, uuid, with_standing};
use crate::pg::life_cycle::{banning, granting};
use crate::pg::relations::{self, Relative};
use crate::pg::report::{raise, warn};
use crate::pg::store::{benefits, counts, identifiers, recount, rules, settings, users};
use crate::pg::sys::{JsonbRef, lock, spi};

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
fn index_devices() {
    identifiers::index_devices();
}

/// Applies a new `device_key` to the users, bans, grants and counts.
#[pg_extern(sql = false)]
fn follow_device_key() {
    // The locks come in the order that an import of history takes them. A user who was written meanwhile
    // would get their device by the former setting.
    lock::exclusive("recount");
    spi::execute("lock table only gate.users in exclusive mode", &[]);
    identifiers::index_devices();
    banning::trace_all();
    if !benefits::are_none() {
        let has_device = "id in (select user_id from only gate_internal.user_identifiers where key like 'device %')";
        users::each(has_device, |user| granting::extend_grants(&user));
    }
    counts::forget_devices();
    let is_by_device = |count: &Count| count.key == CountKey::Device;
    recount::for_rule(rules::counts().into_iter().filter(is_by_device).collect(), &[]);
    if settings::device_key().source() == Source::Metadata {
        warn(
            Problem::invalid("a client can forge a device's id in userMetadata, or leave it out")
                .detail("Whoever gives another person's id can cost them a review or a grant, but never a ban.")
                .hint("Use an id that cannot be guessed, and let no rule reject for it."),
        );
    }
}
