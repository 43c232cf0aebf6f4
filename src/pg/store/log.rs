//! The decision log.
//!
//! A row belongs to the user whose id it has. An attempt that has no user yet is *unclaimed*: its row
//! has a `contact` instead, by which a retry, its user or an erasure finds it.

use gate_core::json::{Document, Object};
use gate_core::policy::{Decision, Evaluation, Outcome};
use gate_core::signup::{Event, Record, mailbox};
use gate_core::time::Time;
use gate_core::user::Contacts;
use gate_core::user::registration::LoggedAttempt;
use serde_json::json;
use uuid::Uuid;

use super::{NEWEST, attempts, events, require_writable, users};
use crate::pg::report::OrRaise;
use crate::pg::sys::{JsonbBuf, Row, Table, above, backend, columns, is};

const LOG: Table = Table::LOG;
const FLOOD_REJECTIONS: usize = 100;
/// In a flood, a rejected attempt keeps its metadata, and its signals, only up to this size.
const FLOOD_DETAIL_BYTES: usize = 256;

/// The rules that had a part in a decision.
#[derive(Default)]
pub struct Trail {
    triggered: Vec<(i64, String)>,
    errors: Vec<(i64, serde_json::Value)>,
}

/// What the shadow rules made of an attempt.
pub struct Shadow {
    /// The decision if every shadow rule were live.
    pub decision: Decision,
    /// It has only the shadow rules.
    pub trail: Trail,
}

impl Trail {
    pub fn tell_of_failures(&self) {
        for (rule_id, failure) in &self.errors {
            let member = |name, key| (name, failure.get(key).and_then(|text| text.as_str()).into());
            events::rule_failed(*rule_id, || {
                Document::new([member("rule_name", "rule"), member("error", "error")]).or_raise()
            });
        }
    }

    pub fn of(evaluation: &Evaluation<'_>) -> Self {
        let errors = evaluation
            .errors
            .iter()
            .map(|(rule, fault)| (rule.id, json!({"rule": rule.name, "error": fault.to_string()})));
        let triggered = evaluation.triggered.iter().map(|rule| (rule.id, rule.name.clone()));
        Self { triggered: triggered.collect(), errors: errors.collect() }
    }
}

/// A row that is to be written.
pub struct Entry<'a> {
    pub decision: &'a Decision,
    pub trail: &'a Trail,
    pub shadow: Option<&'a Shadow>,
    /// `None` if the event could not be read.
    pub event: Option<&'a Event<'a>>,
    pub contact: Option<&'a str>,
    /// The contacts of an event that could not be read as a whole.
    pub readable_contacts: &'a Contacts,
    pub is_counted: bool,
    pub is_duplicate: Option<bool>,
    pub has_invite: bool,
    pub kept: Option<Object<'a>>,
    /// The metadata to store: without an invitation's code, and `None` if it is too large.
    pub user_metadata: Option<Object<'a>>,
}

pub fn require_recordable() {
    require_writable(
        "record a sign-up",
        "Send sign-ups to the primary. To only see an outcome, call gate.test_event().",
    );
}

/// A new attempt's id and time, which are the key of its row if it gets one.
pub fn new_key() -> (i64, Time) {
    (new_id(), backend::now())
}

pub fn new_id() -> i64 {
    Table::internal(c"decision_log_id_seq").next_value()
}

/// Whether attempts are being rejected in bulk: `FLOOD_REJECTIONS` of the newest were, all within the hour.
fn is_flooded(now: Time) -> bool {
    const MOST_READ: usize = 500;
    let mut read = 0;
    let mut rejections = 0;
    let newest_first = LOG.index(c"decision_log_pkey").backwards();
    newest_first.find_without_predicate_locks([above(c"decided_at", now.plus(-3600))], |row| {
        read += 1;
        rejections += usize::from(row.get::<&str>(c"outcome") == Outcome::Reject.name());
        (rejections == FLOOD_REJECTIONS || read == MOST_READ).then_some(())
    });
    rejections == FLOOD_REJECTIONS
}

pub fn write(entry: &Entry<'_>) -> (i64, Time) {
    let (id, at) = new_key();
    let Entry { decision, trail, .. } = entry;
    let trails = || [*trail].into_iter().chain(entry.shadow.map(|shadow| &shadow.trail));
    let (ids, names): (Vec<i64>, Vec<String>) =
        trails().flat_map(|trail| &trail.triggered).cloned().unzip();
    let (error_ids, errors): (Vec<i64>, Vec<_>) =
        trails().flat_map(|trail| &trail.errors).cloned().unzip();
    let errors = (!errors.is_empty()).then(|| JsonbBuf::from(json!(errors)));
    let mut row = Vec::with_capacity(32);
    row.extend(columns![
        c"id": id,
        c"decided_at": at,
        c"outcome": decision.outcome.name(),
        c"is_counted": entry.is_counted,
        c"rule_id": decision.rule_id,
        c"rule_name": &decision.rule_name,
        c"internal_message": &decision.internal_message,
        c"public_message": decision.rejection().or(decision.public_message.as_deref()).filter(|_| decision.outcome != Outcome::Allow),
        c"triggered": (!names.is_empty()).then_some(&*names),
        c"triggered_ids": (!ids.is_empty()).then_some(&*ids),
        c"errors": errors.as_ref().map(JsonbBuf::borrowed),
        c"error_ids": errors.is_some().then_some(&*error_ids),
    ]);
    let shadow = entry.shadow.map(|shadow| &shadow.decision);
    if let Some(shadow) = shadow.filter(|shadow| shadow.outcome != decision.outcome) {
        row.extend(columns![
            c"shadow_outcome": shadow.outcome.name(),
            c"shadow_rule_id": shadow.rule_id,
            c"shadow_rule": &shadow.rule_name,
        ]);
    }
    // A rejected attempt has no retry or user to find it, only an erasure, which goes by mailbox.
    let is_rejected =
        decision.outcome == Outcome::Reject && (entry.contact.is_some() || entry.event.is_none());
    let Contacts { email: readable_email, phone: readable_phone, .. } = entry.readable_contacts;
    let email = entry.event.map(|event| &event.attempt.email).filter(|email| !email.is_empty());
    let email = email.or(readable_email.as_ref());
    let mailbox = email.filter(|_| is_rejected).map(|email| mailbox::canonical(email));
    if let Some(event) = entry.event {
        row.extend(columns![
            c"request_id": event.request_id,
            c"user_id": event.user_id,
            c"contact": mailbox.as_deref().or(entry.contact),
            c"is_duplicate": entry.is_duplicate,
            c"kept": entry.kept,
            c"has_invite": entry.has_invite.then_some(true),
        ]);
        let mut details = [entry.user_metadata, event.attempt.stored_signals()];
        let is_large = |map: &mut Object<'_>| map.as_jsonb().len() > FLOOD_DETAIL_BYTES;
        if decision.outcome == Outcome::Reject
            && details.iter_mut().flatten().any(is_large)
            && is_flooded(at)
        {
            details.iter_mut().for_each(|map| _ = map.take_if(is_large));
        }
        row.extend(attempts::columns(&event.attempt, details));
    } else {
        row.extend(columns![
            c"contact": mailbox.as_deref().or(readable_phone.as_deref()),
            c"email": readable_email,
            c"phone": readable_phone,
        ]);
    }
    LOG.append(&row);
    (id, at)
}

pub(super) fn read(row: Row<'_>) -> LoggedAttempt {
    let id = row.get(c"id");
    let attempt = attempts::read(row);
    LoggedAttempt {
        id,
        decided_at: row.get(c"decided_at"),
        user_id: row.optional(c"user_id"),
        is_replaced: !row.get::<bool>(c"is_counted")
            && row.get::<&str>(c"outcome") != Outcome::Reject.name(),
        contacts: Contacts::of(&attempt, false),
        decision: Decision {
            rule_name: row.optional(c"rule_name"),
            internal_message: row.optional(c"internal_message"),
            ..Decision::plain(Outcome::named(row.get(c"outcome")).unwrap_or(Outcome::Reject))
        },
        signup: Record::new(&attempt, attempt.stored_metadata(), Some(id)).or_raise(),
    }
}

fn is_claimed(row: Row<'_>) -> bool {
    row.optional::<&str>(c"contact").is_none()
        || row.optional(c"user_id").is_some_and(users::exists)
}

fn if_unclaimed(row: Row<'_>) -> Option<LoggedAttempt> {
    (!is_claimed(row)).then(|| read(row))
}

/// The latest attempt with that request id, and whether a user has claimed it.
pub fn by_request(id: Uuid) -> Option<(LoggedAttempt, bool)> {
    LOG.index(c"decision_log_by_request")
        .backwards()
        .find([is(c"request_id", id)], |row| Some((read(row), is_claimed(row))))
}

/// The latest attempt with that user id.
pub fn by_user(id: Uuid) -> Option<LoggedAttempt> {
    LOG.index(c"decision_log_by_user").backwards().find([is(c"user_id", id)], |row| Some(read(row)))
}

/// The time of the first logged attempt with that phone.
pub fn first_with_phone(phone: &str) -> Option<Time> {
    let tests = [is(c"phone", phone)];
    LOG.index(c"decision_log_by_phone")
        .find_without_predicate_locks(tests, |row| Some(row.get(c"decided_at")))
}

pub fn unclaimed_by_key(id: i64, decided_at: Time) -> Option<LoggedAttempt> {
    LOG.index(c"decision_log_pkey")
        .find([is(c"decided_at", decided_at), is(c"id", id)], if_unclaimed)
}

/// The latest attempts with that contact that are counted, and that no user has claimed.
pub fn unclaimed(contact: &str) -> Vec<LoggedAttempt> {
    let tests = [is(c"contact", contact), is(c"is_counted", true)];
    LOG.index(c"decision_log_by_contact")
        .backwards()
        .first(NEWEST, tests, if_unclaimed)
        .into_iter()
        .flatten()
        .collect()
}
