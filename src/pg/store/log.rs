//! Writes decisions down: to the log, and for the user who is yet to be registered.

use serde_json::json;

use super::require_writable;
use crate::condition::Scope;
use crate::json::{Json, Object};
use crate::pg::sys::{Table, Time, Value, backend, spi};
use crate::policy::Decision;
use crate::signup::Event;

pub const LOG: Table = Table(c"gate_internal", c"decision_log");
const LOG_IDS: Table = Table(c"gate_internal", c"decision_log_id_seq");

/// Larger metadata is not stored, and replays say so.
const STORED_METADATA_BYTES: usize = 4096;

pub fn require_recordable() {
    require_writable(
        "record a sign-up",
        "Send sign-ups to the primary. To only see an outcome, call gate.test_event().",
    );
}

/// A readable attempt, as it was judged.
pub struct Judged<'a> {
    pub event: &'a Event<'a>,
    pub scope: &'a Scope<'a>,
    /// What the row is found by, when the user is registered or erased.
    pub contact: Option<String>,
    pub is_counted: bool,
}

#[derive(Clone, Copy)]
pub struct Receipt {
    pub id: i64,
    pub at: Time,
}

fn text(text: &str) -> Option<Value<'_>> {
    (!text.is_empty()).then_some(Value::Text(text))
}

impl Judged<'_> {
    /// `None` if it is too large to store.
    fn metadata(&self) -> Option<Object<'_>> {
        Some(self.event.attempt.user_metadata)
            .filter(|m| m.as_jsonb().len() <= STORED_METADATA_BYTES)
    }

    /// For `gate.users.signup`: the same keys as `gate_internal.signup_of` makes from a log row.
    pub fn signup(&self, receipt: Option<Receipt>) -> serde_json::Value {
        let attempt = &self.event.attempt;
        json!({
            "auth_method": attempt.auth_method.name(),
            "oauth_provider": attempt.oauth_provider,
            "ip": attempt.ip,
            "country_code": self.scope.country_if_known(),
            "risk_scores": {"bot": attempt.bot_score, "free_trial_abuse": attempt.abuse_score},
            "user_metadata": self.metadata().and_then(|metadata| Json::Object(metadata).to_value()),
            "contact": self.contact,
            "decision_id": receipt.map(|receipt| receipt.id),
        })
    }
}

/// `judged` is `None` for an event that could not be read.
pub fn write(decision: &Decision<'_>, judged: Option<&Judged<'_>>) -> Receipt {
    let receipt = Receipt { id: LOG_IDS.next_value(), at: backend::now() };
    let names: Vec<&str> = decision.triggered.iter().map(|rule| rule.name.as_str()).collect();
    let ids: Vec<i64> = decision.triggered.iter().map(|rule| rule.id).collect();
    let error_ids: Vec<i64> = decision.errors.iter().map(|(rule, _)| rule.id).collect();
    let errors = (!error_ids.is_empty()).then(|| {
        let each = decision
            .errors
            .iter()
            .map(|(rule, fault)| json!({"rule": rule.name, "error": fault.to_string()}));
        backend::parse_jsonb(&each.collect::<serde_json::Value>().to_string())
    });
    let mut columns = Vec::with_capacity(32);
    columns.extend([
        (c"id", Some(Value::BigInt(receipt.id))),
        (c"decided_at", Some(Value::Time(receipt.at))),
        (c"outcome", Some(Value::Text(decision.outcome.name()))),
        (c"is_counted", Some(Value::Bool(judged.is_some_and(|judged| judged.is_counted)))),
        (c"rule_id", decision.rule().map(|rule| Value::BigInt(rule.id))),
        (c"rule_name", decision.rule().map(|rule| Value::Text(&rule.name))),
        (c"internal_message", decision.internal_message.as_deref().map(Value::Text)),
        (c"triggered", (!names.is_empty()).then_some(Value::Texts(&names))),
        (c"triggered_ids", (!ids.is_empty()).then_some(Value::BigInts(&ids))),
        (c"errors", errors.as_deref().map(Value::Jsonb)),
        (c"error_ids", errors.is_some().then_some(Value::BigInts(&error_ids))),
    ]);
    if let Some(judged @ Judged { event, scope, .. }) = judged {
        let attempt = &event.attempt;
        let score = |score: u8| (score > 0).then_some(Value::SmallInt(score.into()));
        let metadata = judged.metadata();
        columns.extend([
            (c"request_id", event.request_id.map(Value::Uuid)),
            (c"user_id", event.user_id.map(Value::Uuid)),
            (c"contact", judged.contact.as_deref().map(Value::Text)),
            (c"email", text(&attempt.email)),
            (c"phone", text(&attempt.phone)),
            (c"ip", attempt.ip.map(Value::Inet)),
            (c"auth_method", text(attempt.auth_method.name())),
            (c"oauth_provider", text(&attempt.oauth_provider)),
            (c"country_code", text(scope.country_if_known())),
            (c"bot_score", score(attempt.bot_score)),
            (c"abuse_score", score(attempt.abuse_score)),
            (c"is_duplicate", scope.duplicate_if_known().map(Value::Bool)),
            (
                c"user_metadata",
                metadata.filter(|m| m.len() > 0).map(|m| Value::Jsonb(m.as_jsonb())),
            ),
            (c"metadata_omitted", metadata.is_none().then_some(Value::Bool(true))),
        ]);
    }
    LOG.insert(&columns);
    receipt
}

/// Keeps a restriction until its user is registered. `verdict` is what `gate_internal.judge` returns.
pub fn hold(event: &Event<'_>, verdict: &serde_json::Value) {
    require_recordable();
    let user_id = event.user_id.map(|id| id.to_string()).unwrap_or_default();
    let (subject, verdict) = (event.subject().unwrap_or_default(), verdict.to_string());
    spi::execute(
        c"insert into gate_internal.held_signups (event_user_id, subject, verdict)
          values (nullif($1, '')::uuid, nullif($2, ''), $3::jsonb)",
        &[Value::Text(&user_id), Value::Text(&subject), Value::Text(&verdict)],
    );
}
