//! The hook and the tester.

use pgrx::iter::SetOfIterator;
use pgrx::{Array, JsonB, pg_extern};
use serde_json::json;

use super::{json, uuid};
use crate::json::EMPTY_OBJECT;
use crate::pg::judge::{self, Occasion};
use crate::pg::report::{OrRaise, required};
use crate::pg::store::log;
use crate::pg::sys::backend;
use crate::policy::{Outcome, explain};
use crate::signup::Event;
use crate::token::webhook;

#[pg_extern(sql = false)]
fn hook_evaluate_signup(event: Option<&[u8]>) -> Vec<u8> {
    judge::judge(Event::from_hook(json(event)), Occasion::Signup, None, |judgement| {
        if let Some(judged) =
            judgement.judged.filter(|_| judgement.decision.outcome == Outcome::Restrict)
        {
            log::hold(judged.event, &judgement.verdict());
        }
        match judgement.decision.error() {
            Some(error) => backend::parse_jsonb(&json!({"error": error}).to_string()),
            None => EMPTY_OBJECT.to_vec(),
        }
    })
}

#[pg_extern(sql = false)]
fn judge_attempt(
    occasion: Option<&str>,
    user_id: Option<pgrx::Uuid>,
    attempt: Option<&[u8]>,
    own_decision: Option<i64>,
) -> JsonB {
    let occasion = Occasion::parse(required(occasion, "occasion")).or_raise();
    let event = Event::from_arguments(json(attempt), user_id.map(uuid));
    judge::judge(event, occasion, own_decision, |judgement| JsonB(judgement.verdict()))
}

#[pg_extern(sql = false)]
fn test_event(event: Option<&[u8]>) -> JsonB {
    judge::trace(Event::from_hook(json(event)), |trace| JsonB(trace.to_json()))
}

#[pg_extern(sql = false)]
fn test_attempt(attempt: Option<&[u8]>) -> JsonB {
    judge::trace(Event::from_arguments(json(attempt), None), |trace| JsonB(trace.to_json()))
}

#[pg_extern(sql = false)]
fn explain_attempt(attempt: Option<&[u8]>) -> SetOfIterator<'static, String> {
    SetOfIterator::new(judge::trace(Event::from_arguments(json(attempt), None), explain::lines))
}

#[pg_extern(sql = false)]
fn parse_webhook_secrets(secrets: &str) -> Vec<Vec<u8>> {
    webhook::parse_secrets(secrets).or_raise()
}

#[pg_extern(sql = false)]
fn authenticate_webhook<'a>(body: &str, headers: &[u8], secrets: Array<'a, &'a [u8]>) -> JsonB {
    let secrets: Vec<Vec<u8>> = secrets.iter().flatten().map(<[u8]>::to_vec).collect();
    let now = backend::now().unix_seconds();
    JsonB(match webhook::authenticate(body.as_bytes(), json(Some(headers)), &secrets, now) {
        Ok(id) => json!({"id": id}),
        Err(cause) => json!({"refusal": cause}),
    })
}
