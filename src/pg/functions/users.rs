//! Reading users, and an admin's review of them.

use pgrx::datum::TimestampWithTimeZone;
use pgrx::pg_extern;

use super::{pg_uuid, user_id, uuid, with_standing};
use crate::former;
use crate::pg::life_cycle::reviewing;
use crate::pg::report::{OrRaise, raise, required};
use crate::pg::store::users;
use crate::pg::supabase::following;
use crate::pg::sys::backend;
use crate::problem::Problem;
use crate::signup::{email, mailbox, phone};
use crate::time::Time;
use crate::token::Subject;
use crate::user::{self, Contacts, Visibility};

#[pg_extern(sql = false)]
fn get_user(
    id: Option<pgrx::Uuid>,
    include_restricted: Option<bool>,
    include_anonymous: Option<bool>,
) -> Option<Vec<u8>> {
    let visibility = Visibility::new(include_restricted, include_anonymous).or_raise();
    with_standing(&users::find(uuid(id?))?, |standing| {
        visibility.includes(standing.class()).then(|| standing.to_json().or_raise().into_jsonb())
    })
}

#[pg_extern(sql = false)]
fn is_held(id: pgrx::Uuid) -> Option<bool> {
    Some(with_standing(&users::find(uuid(id))?, |standing| standing.is_held()))
}

#[pg_extern(sql = false)]
fn uid(include_restricted: Option<bool>, include_anonymous: Option<bool>) -> Option<pgrx::Uuid> {
    let visibility = Visibility::new(include_restricted, include_anonymous).or_raise();
    let claims: Subject = serde_json::from_str(&backend::setting(c"request.jwt.claims")?).ok()?;
    with_standing(&users::find(claims.user_id()?)?, |standing| {
        (visibility.includes(standing.class()) && claims.is_honoured_by(&standing))
            .then(|| pg_uuid(standing.user.id))
    })
}

#[pg_extern(sql = false)]
fn id_for_external(external: &str) -> pgrx::Uuid {
    pg_uuid(user::id_for(external))
}

#[pg_extern(sql = false)]
fn canonical_email(email: &str) -> String {
    mailbox::canonical(email)
}

#[pg_extern(sql = false)]
fn respelled_phone(stored: &str) -> String {
    former::phone(stored)
}

#[pg_extern(sql = false)]
fn registrable_domain(address: &str) -> String {
    email::registrable(email::domain_of(address)).to_owned()
}

#[pg_extern(sql = false)]
fn is_phone_region(code: &str) -> bool {
    phone::region_named(code).is_some()
}

#[pg_extern(sql = false)]
fn digest(contact: &str) -> String {
    user::admission::digest(contact)
}

#[pg_extern(sql = false)]
fn restrict_user(id: Option<pgrx::Uuid>, public: Option<&str>, internal: Option<&str>) {
    reviewing::review("restrict", user_id(id), |user, now| user.restricted(public, internal, now));
}

#[pg_extern(sql = false)]
fn approve_user(id: Option<pgrx::Uuid>) {
    reviewing::review("approve", user_id(id), |user, _| user.approved());
}

#[pg_extern(sql = false)]
fn ban_user(
    id: Option<pgrx::Uuid>,
    public: Option<&str>,
    internal: Option<&str>,
    until: Option<TimestampWithTimeZone>,
) {
    let until = until.map_or(Time::LATEST, |until| Time(until.into()));
    if until <= backend::now() {
        raise(
            Problem::invalid("until is in the past")
                .hint("Leave it out for a ban that does not end."),
        );
    }
    following::learn_identities(user_id(id));
    reviewing::ban(user_id(id), public, internal, until);
}

#[pg_extern(sql = false)]
fn unban_user(id: Option<pgrx::Uuid>) -> bool {
    reviewing::unban_user(uuid(required(id, "id")))
}

#[pg_extern(sql = false)]
fn unban(contact: Option<&str>) -> bool {
    let contact = required(contact, "contact");
    let (email, phone) =
        if contact.contains('@') { (Some(contact), None) } else { (None, Some(contact)) };
    reviewing::unban(&Contacts::as_given(email, phone, false))
}

#[pg_extern(sql = false)]
fn revoke_tokens(id: Option<pgrx::Uuid>) {
    reviewing::review("revoke tokens", user_id(id), user::User::with_tokens_revoked);
}
