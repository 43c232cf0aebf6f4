//! The SQL functions of the sign-up hook, its webhook signatures, the tester and the log's purge.

use gate_core::json::{Document, Json};
use gate_core::policy::{Decision, explain};
use gate_core::problem::Result;
use gate_core::signup::{AuthMethod, Event};
use gate_core::token::webhook;
use pgrx::iter::SetOfIterator;
use pgrx::{Array, pg_extern};
use serde_json::json;

use super::json;
use crate::pg::deciding;
use crate::pg::life_cycle::{reviewing, signing_up};
use crate::pg::report::OrRaise;
use crate::pg::store::{events, housekeeping, replies, settings};
use crate::pg::sys::{JsonbBuf, JsonbRef, backend};

fn evaluate(input: Json<'_>, event: Result<Event<'_>>) -> Document {
    hook_reply(&signing_up::hook(input, event))
}

/// Returns the hook's reply: an `error` member for a rejection, and otherwise an empty object.
pub(super) fn hook_reply(decision: &Decision) -> Document {
    decision
        .error()
        .map_or_else(Document::default, |error| Document::new([("error", error)]).or_raise())
}

#[pg_extern(sql = false)]
fn hook_evaluate_signup(event: Option<JsonbRef<'_>>) -> JsonbBuf {
    let input = json(event);
    evaluate(input, Event::from_hook(input)).into()
}

/// Runs the hook for an HTTP request. A retry with the same fingerprint gets the stored reply, if
/// the transaction can write.
#[pg_extern(sql = false)]
fn evaluate_once(fingerprint: &[u8], event: JsonbRef<'_>) -> JsonbBuf {
    let event = json(Some(event));
    // Supabase Auth calls the hook only after it has found no account with the email, except for
    // single sign-on.
    let is_from_supabase =
        event.as_object().is_some_and(|event| event.nested("metadata").text("name").is_some());
    let answer = || {
        evaluate(
            event,
            Event::from_hook(event).map(|event| Event {
                is_email_free: event.is_email_free
                    || is_from_supabase && event.attempt.auth_method != AuthMethod::Sso,
                ..event
            }),
        )
    };
    if backend::can_write() { replies::answer_once(fingerprint, answer) } else { answer() }.into()
}

#[pg_extern(sql = false)]
fn test_event(event: Option<JsonbRef<'_>>) -> JsonbBuf {
    deciding::trace(Event::from_hook(json(event)), |trace| JsonbBuf::from(trace.to_json()))
}

#[pg_extern(sql = false)]
fn test_attempt(attempt: Option<JsonbRef<'_>>) -> JsonbBuf {
    deciding::trace(Event::from_arguments(json(attempt), None), |trace| {
        JsonbBuf::from(trace.to_json())
    })
}

#[pg_extern(sql = false)]
fn explain_attempt(attempt: Option<JsonbRef<'_>>) -> SetOfIterator<'static, String> {
    SetOfIterator::new(deciding::trace(Event::from_arguments(json(attempt), None), explain::lines))
}

#[pg_extern(sql = false)]
fn purge() -> i64 {
    reviewing::clear_all_ended_bans();
    events::delete_orphans();
    housekeeping::purge(backend::now(), settings::current().retention_seconds)
}

#[pg_extern(sql = false)]
fn parse_webhook_secrets(secrets: &str) -> Vec<Vec<u8>> {
    webhook::parse_secrets(secrets).or_raise()
}

#[pg_extern(sql = false)]
fn authenticate_webhook<'a>(
    body: &str,
    headers: JsonbRef<'_>,
    secrets: Array<'a, &'a [u8]>,
) -> JsonbBuf {
    let secrets: Vec<Vec<u8>> = secrets.iter().flatten().map(<[u8]>::to_vec).collect();
    let now = backend::now().unix_seconds();
    JsonbBuf::from(
        match webhook::authenticate(body.as_bytes(), json(Some(headers)), &secrets, now) {
            Ok(id) => json!({"id": id}),
            Err(cause) => json!({"refusal": cause}),
        },
    )
}
