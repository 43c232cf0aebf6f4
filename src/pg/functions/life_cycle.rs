//! What an auth server of one's own calls as a user comes, changes and goes.

use gate_core::former;
use gate_core::json::{Document, Json, Object, Part};
use gate_core::memory;
use gate_core::policy::{Decision, Outcome};
use gate_core::problem::{Problem, Result};
use gate_core::signup::{self, email, phone};
use gate_core::user::pending::{Keys, digest};
use gate_core::user::registration::{Origin, Registration};
use gate_core::user::{Change, Contact, Contacts, MAX_OWN_CONTACTS, User};
use pgrx::pg_extern;
use uuid::Uuid;

use super::{json, user_id, uuid};
use crate::pg::life_cycle::{addresses, changing, erasing, registering, signing_up};
use crate::pg::report::{OrRaise, raise, required};
use crate::pg::store::{pending, settings, users};
use crate::pg::sys::{JsonbBuf, JsonbRef, backend};

/// Gathers an attempt's arguments into a document. Each array has them in the SQL function's order.
fn arguments(texts: [Option<&str>; 6], documents: [Option<JsonbRef<'_>>; 3]) -> Document {
    // The documents are copied before their limit is tested, which rejects the attempt.
    let size: usize = documents.iter().flatten().map(|jsonb| jsonb.size()).sum();
    if size > memory::WORKING_BYTES {
        memory::require(2 * size).or_raise();
    }
    let names = ["email", "auth_method", "oauth_provider", "ip", "phone", "country_code"];
    let texts = names.into_iter().zip(texts.map(Part::from));
    let documents = documents.map(|jsonb| jsonb.map(JsonbRef::part).into());
    Document::new(
        texts.chain(["risk_scores", "user_metadata", "signals"].into_iter().zip(documents)),
    )
    .or_raise()
}

/// The part of a decision that the auth server may see.
fn reply(id: Uuid, decision: &Decision) -> JsonbBuf {
    let members = [
        ("outcome", decision.outcome.name().into()),
        ("error", decision.error().into()),
        ("user_id", (decision.outcome != Outcome::Reject).then(|| id.to_string()).into()),
    ];
    Document::new(members).or_raise().into()
}

fn change(id: Option<pgrx::Uuid>, plan: impl FnOnce(&User) -> Result<Change>) -> JsonbBuf {
    let id = user_id(id);
    let changed = changing::change(id, plan).ok_or_else(|| users::unknown(Some(id))).or_raise();
    reply(id, &changed.decision)
}

#[pg_extern(sql = false)]
#[allow(clippy::too_many_arguments, reason = "they are the SQL function's")]
fn sign_up(
    email: Option<&str>,
    auth_method: Option<&str>,
    oauth_provider: Option<&str>,
    ip: Option<&str>,
    phone: Option<&str>,
    country_code: Option<&str>,
    risk_scores: Option<JsonbRef<'_>>,
    user_metadata: Option<JsonbRef<'_>>,
    email_verified: Option<bool>,
    signals: Option<JsonbRef<'_>>,
) -> JsonbBuf {
    let texts = [email, auth_method, oauth_provider, ip, phone, country_code];
    let id = Uuid::new_v4();
    let attempt = arguments(texts, [risk_scores, user_metadata, signals]);
    reply(id, &signing_up::sign_up(id, &attempt, email_verified == Some(true)))
}

#[pg_extern(sql = false)]
fn register_user(
    id: Option<pgrx::Uuid>,
    email: Option<&str>,
    phone: Option<&str>,
    is_anonymous: Option<bool>,
    email_verified: Option<bool>,
    request_id: Option<pgrx::Uuid>,
) {
    let Some(id) = id.map(uuid) else {
        raise(
            Problem::invalid("id must not be null")
                .hint("Pass the id that the auth server gave the user."),
        );
    };
    let checked = (email.map(email::normalise).transpose())
        .and_then(|_| phone.map(phone::normalise).transpose());
    // A second call for a stored user is harmless, even with a contact that only an earlier release accepted.
    if checked.is_err() && users::find(id).is_none() {
        checked.or_raise();
    }
    let contacts = Contacts::as_given(email, phone, email_verified == Some(true));
    let user = User::new(id, contacts, is_anonymous == Some(true), backend::now());
    let mut registration = Registration {
        request_id: request_id.map(uuid),
        ..Registration::new(user, None, Origin::Reported)
    };
    // An attempt that is pending since 0.1.0 has its phone's digest as that release read the number.
    let misread = phone
        .map(former::misread_phone)
        .filter(|number| Some(number) != registration.user.contacts.phone.as_ref());
    let misread = Keys { phone: misread.as_deref().map(digest), ..Keys::default() };
    if !pending::by(None, &misread).is_empty() {
        registration.keys.phone = misread.phone;
    }
    registering::register(&registration);
}

#[pg_extern(sql = false)]
#[allow(clippy::too_many_arguments, reason = "they are the SQL function's")]
fn convert_user(
    id: Option<pgrx::Uuid>,
    email: Option<&str>,
    auth_method: Option<&str>,
    oauth_provider: Option<&str>,
    ip: Option<&str>,
    phone: Option<&str>,
    country_code: Option<&str>,
    risk_scores: Option<JsonbRef<'_>>,
    user_metadata: Option<JsonbRef<'_>>,
    email_verified: Option<bool>,
    signals: Option<JsonbRef<'_>>,
) -> JsonbBuf {
    let texts = [email, auth_method, oauth_provider, ip, phone, country_code];
    let attempt = arguments(texts, [risk_scores, user_metadata, signals]);
    let convert = |user: &User| user.convert(&attempt, email_verified == Some(true));
    if email_verified == Some(true) {
        addresses::lock_with_loser(user_id(id), convert);
    }
    change(id, convert)
}

fn signals_of(given: Option<JsonbRef<'_>>) -> Object<'_> {
    match json(given) {
        Json::Null => Object::default(),
        Json::Object(signals) => signals,
        _ => raise(
            Problem::invalid("signals must be an object").hint("For example: {\"captcha\": true}"),
        ),
    }
}

#[pg_extern(sql = false)]
fn change_phone(
    id: Option<pgrx::Uuid>,
    phone: Option<&str>,
    signals: Option<JsonbRef<'_>>,
) -> JsonbBuf {
    let signals = signals_of(signals);
    change(id, |user| user.change_phone(phone, signals, settings::current().recheck_email_change))
}

#[pg_extern(sql = false)]
fn change_email(
    id: Option<pgrx::Uuid>,
    email: Option<&str>,
    signals: Option<JsonbRef<'_>>,
) -> JsonbBuf {
    let signals = signals_of(signals);
    change(id, |user| user.change_email(email, signals, settings::current().recheck_email_change))
}

#[pg_extern(sql = false)]
fn verify_email(id: Option<pgrx::Uuid>, email: Option<&str>) {
    change(id, |user| user.verify_email(email));
}

#[pg_extern(sql = false)]
fn verify_phone(id: Option<pgrx::Uuid>, phone: Option<&str>) {
    change(id, |user| user.verify_phone(phone));
}

#[pg_extern(sql = false)]
fn link_identity(id: Option<pgrx::Uuid>, provider: Option<&str>, subject: Option<&str>) {
    let Some(subject) =
        signup::subject(required(provider, "provider"), required(subject, "subject"))
    else {
        raise(
            Problem::invalid("an identity is an outside provider and its id for the person, under 512 bytes together")
                .hint("For example: 'github', '583231'. An email or phone needs no link."),
        );
    };
    let identity = Contact::Identity(subject.clone());
    if users::find(user_id(id)).is_some_and(|user| !user.has_room_for(&identity)) {
        raise(
            Problem::limit(format!(
                "a user can have at most {MAX_OWN_CONTACTS} emails, phones and identities"
            ))
            .hint("A ban could not cover this identity, so do not let them link it."),
        );
    }
    changing::link(user_id(id), vec![subject], false)
        .ok_or_else(|| users::unknown(id.map(uuid)))
        .or_raise();
}

#[pg_extern(sql = false)]
fn delete_user(id: Option<pgrx::Uuid>) {
    if !erasing::erase(user_id(id), true) {
        raise(users::unknown(id.map(uuid)));
    }
}

#[pg_extern(sql = false)]
fn release_user_id(id: pgrx::Uuid) {
    erasing::release_id(uuid(id));
}
