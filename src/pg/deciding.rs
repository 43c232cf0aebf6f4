//! Checks a live attempt against the rules, and records the decision.
//!
//! A decision has two phases. `decide` only reads and locks, so `with_stable_config` can retry it.
//! `LiveDecision::record` then writes.

use std::rc::Rc;

use gate_core::condition::{Scope, Variable};
use gate_core::json::{Document, Json, Object};
use gate_core::policy::trace::Trace;
use gate_core::policy::{Decision, Evaluation, Excused, Mode, Outcome};
use gate_core::problem::{Problem, Result};
use gate_core::signup::{self, Event, Record};
use gate_core::time::Time;
use gate_core::user::invitation::InviteUse;
use gate_core::user::pending::LAPSED_SECONDS;
use gate_core::user::registration::LoggedAttempt;
use gate_core::user::{Contacts, Occasion, Standing, User};
use uuid::Uuid;

use super::facts::{LiveFacts, Person};
use super::report::{OrRaise, warn};
use super::store::invite_uses::{self, Owner};
use super::store::log::{self, Entry, Shadow, Trail};
use super::store::rules::{self, Configuration};
use super::store::{counts, housekeeping, recount, revising, users};
use super::sys::cache::{self, CONFIGURATION, ENTRIES};
use super::sys::{Table, backend};

/// Runs `work` with optimistic retry, until it has seen one committed state of the rules, settings
/// and lists. `work` may read, lock and call `decide`, but must not write.
pub fn with_stable_config<T>(work: impl FnMut() -> T) -> T {
    cache::with_stable_config(&[&CONFIGURATION, &ENTRIES], work)
}

fn warn_of_unread_ip(event: &Result<Event<'_>>) {
    if let Some(cause) = event.as_ref().ok().and_then(|event| event.attempt.ip_error) {
        warn(
            Problem::invalid(format!("ip is left empty, as {cause}"))
                .detail("No rule on ip can match this attempt.")
                .hint("Pass the client's one address, such as 192.0.2.9."),
        );
    }
}

/// Evaluates the attempt with the email that Supabase Auth withheld from it, so that arriving
/// without an email is no advantage. Returns `None` if no email was withheld.
///
/// The outcome is at least restrict if the user who has that email is held, or if a user has it and
/// emails must be verified.
fn evaluate_with_withheld_email<'c>(
    configuration: &'c Configuration,
    mode: Mode,
    event: &Event<'_>,
) -> Option<Evaluation<'c>> {
    let event = event.with_withheld_email()?;
    let roles = &configuration.settings.roles;
    let facts = LiveFacts::new(configuration, &event, Person::default(), false);
    let evaluation = configuration.policy.evaluate_in(
        mode,
        Excused::NOTHING,
        &Scope::new(&event.attempt, &facts),
    );
    let email_owner = users::with_email(&event.attempt.email, None).and_then(users::find);
    let is_held = |user: &User| {
        roles.require_verified_email || Standing { user, roles, now: backend::now() }.is_held()
    };
    Some(evaluation.or_stricter(email_owner.filter(is_held).map(|_| Evaluation::claimed_email())))
}

/// Runs the rules that apply on this occasion, apart from those that are `excused`. If an exception
/// decides, this also returns the uses that it takes.
fn evaluate<'c>(
    configuration: &'c Configuration,
    mode: Mode,
    (event, facts, scope): (&Event<'_>, &LiveFacts<'_>, &Scope<'_>),
    occasion: Occasion,
    excused: &Excused,
) -> (Evaluation<'c>, Option<Vec<InviteUse>>) {
    let policy = &configuration.policy;
    if occasion == Occasion::BansOnly {
        return (Evaluation::without_rules(scope), None);
    }
    let by_rules = policy.evaluate_in(mode, excused, scope);
    let (milder, exception_uses) = facts
        .exception(&by_rules, |remaining| {
            policy.evaluate_with_exception(mode, excused, [scope, remaining])
        })
        .unzip();
    let withheld = (occasion == Occasion::Signup)
        .then(|| evaluate_with_withheld_email(configuration, mode, event));
    let evaluation = milder.unwrap_or(by_rules).or_stricter(withheld.flatten());
    let exception_uses =
        exception_uses.filter(|uses| !uses.is_empty() && evaluation.outcome != Outcome::Reject);
    (evaluation, exception_uses)
}

/// Whether the shadow rules need to be run on this attempt: one of them concerns it, and there is a log
/// to record that in.
pub fn needs_shadow(event: &Result<Event<'_>>, person: Person<'_>) -> bool {
    let configuration = rules::current();
    let Ok(event) = event else { return false };
    let is_concerned = || {
        let facts = LiveFacts::new(&configuration, event, person, false);
        event.with_withheld_email().is_some()
            || configuration.policy.concerns_shadow_rule(&Scope::new(&event.attempt, &facts))
    };
    configuration.policy.has_shadow_rules && configuration.settings.log_decisions && is_concerned()
}

/// Checks an attempt as `decide` would if every shadow rule were live. It looks up its own facts and
/// takes no turn, so that it can neither change the real decision nor hold up another.
pub fn decide_in_shadow(
    event: &Result<Event<'_>>,
    occasion: Occasion,
    person: Person<'_>,
    excused: &Excused,
) -> Shadow {
    let configuration = rules::current();
    let mut evaluation = match event {
        Ok(event) => {
            let facts = LiveFacts::new(&configuration, event, person, false);
            let scope = Scope::new(&event.attempt, &facts);
            evaluate(&configuration, Mode::WithShadow, (event, &facts, &scope), occasion, excused).0
        }
        Err(problem) => Evaluation::invalid(problem),
    };
    evaluation.triggered.retain(|rule| rule.is_shadow);
    evaluation.errors.retain(|(rule, _)| rule.is_shadow);
    Shadow { decision: evaluation.decision(), trail: Trail::of(&evaluation) }
}

/// Checks a newcomer's attempt against the live rules and the shadow rules. It must be called inside
/// `with_stable_config`.
pub fn decide_on_newcomer(
    event: &Result<Event<'_>>,
    occasion: Occasion,
    person: Person<'_>,
) -> LiveDecision {
    let live = decide(event, occasion, person, Excused::NOTHING);
    let shadow = needs_shadow(event, person)
        .then(|| decide_in_shadow(event, occasion, person, Excused::NOTHING));
    LiveDecision { shadow, ..live }
}

/// Checks an attempt for the tester without recording anything, and returns the result of `show`
/// for its trace.
pub fn trace<T>(event: Result<Event<'_>>, show: impl Fn(&Trace<'_>) -> T) -> T {
    warn_of_unread_ip(&event);
    with_stable_config(|| {
        let configuration = rules::current();
        match &event {
            Ok(event) => {
                let facts = LiveFacts::new(&configuration, event, Person::default(), false);
                let scope = Scope::new(&event.attempt, &facts);
                let evaluate_in = |mode| {
                    evaluate(
                        &configuration,
                        mode,
                        (event, &facts, &scope),
                        Occasion::Signup,
                        Excused::NOTHING,
                    )
                    .0
                };
                show(&Trace::new(&configuration.policy, &scope, evaluate_in))
            }
            Err(problem) => show(&Trace::invalid(problem)),
        }
    })
}

/// The decision on a live attempt, with all that is needed to record it.
pub struct LiveDecision {
    pub configuration: Rc<Configuration>,
    pub decision: Decision,
    /// `None` if no shadow rule concerns the attempt.
    pub shadow: Option<Shadow>,
    occasion: Occasion,
    trail: Trail,
    /// The country code, if the caller gave it or a rule caused it to be looked up. Otherwise
    /// empty.
    country: String,
    is_duplicate: Option<bool>,
    has_invite: bool,
    /// The values of the variables that are marked to be kept in the log.
    kept: Option<Document>,
    /// Whether the metadata has an invitation code that must not be stored.
    hides_code: bool,
    /// The use of an invitation that the attempt owes its outcome to, or one of an exception for each
    /// contact that was let in.
    invite_uses: Vec<InviteUse>,
    /// The same person's earlier counted attempts, which this attempt replaces.
    replaced: Vec<LoggedAttempt>,
    /// The guest whose anonymous sign-in this attempt replaces in the counts.
    guest: Option<Uuid>,
    /// The contacts to log if the attempt is invalid.
    readable_contacts: Contacts,
}

/// Checks an attempt against the live rules, skipping those that are `excused`. It must be
/// called inside `with_stable_config`.
pub fn decide(
    event: &Result<Event<'_>>,
    occasion: Occasion,
    person: Person<'_>,
    excused: &Excused,
) -> LiveDecision {
    let configuration = rules::current();
    let is_logged = configuration.settings.log_decisions;
    let policy = &configuration.policy;
    if is_logged {
        log::require_recordable();
        Table::LOG.lock_for_writing();
        if !policy.counted.is_empty() {
            Table::COUNTS.lock_for_writing();
        }
    }
    let live_decision = |evaluation: &Evaluation<'_>| LiveDecision {
        configuration: Rc::clone(&configuration),
        decision: evaluation.decision(),
        shadow: None,
        occasion,
        trail: Trail::of(evaluation),
        country: String::new(),
        is_duplicate: None,
        has_invite: false,
        kept: None,
        hides_code: false,
        invite_uses: Vec::new(),
        replaced: Vec::new(),
        guest: None,
        readable_contacts: Contacts::default(),
    };
    let event = match event {
        Ok(event) => event,
        Err(problem) => return live_decision(&Evaluation::invalid(problem)),
    };
    let facts = LiveFacts::new(&configuration, event, person, occasion != Occasion::Request);
    let scope = Scope::new(&event.attempt, &facts);
    let (evaluation, exception_uses) =
        evaluate(&configuration, Mode::Live, (event, &facts, &scope), occasion, excused);
    let is_counted = is_logged && occasion.is_counted(evaluation.outcome);
    let replaced = if is_counted { facts.retried().to_vec() } else { Vec::new() };
    let by_code = || {
        policy.rests_on_invite(&evaluation, excused, &scope).then(|| vec![facts.invite_use(true)])
    };
    let invite_uses =
        if occasion == Occasion::Request { None } else { exception_uses.or_else(by_code) };
    if invite_uses.is_some() {
        log::require_recordable();
    }
    let hides_code = facts.has_secret_code();
    LiveDecision {
        country: scope
            .text_if_read(Variable::CountryCode)
            .unwrap_or(&event.attempt.country_code)
            .to_owned(),
        is_duplicate: scope.flag_if_read(Variable::IsDuplicateEmail),
        // This is looked up even if no rule read `hasInvite`, so that a backtest can read it later.
        has_invite: scope
            .flag_if_read(Variable::HasInvite)
            .unwrap_or_else(|| hides_code && facts.invite_use(false) != InviteUse::None),
        kept: scope.kept(),
        hides_code,
        invite_uses: invite_uses.unwrap_or_default(),
        replaced,
        guest: facts.guest().map(|guest| guest.id).filter(|_| is_counted),
        ..live_decision(&evaluation)
    }
}

/// A valid attempt whose decision has been recorded.
pub struct Recorded<'a> {
    pub event: Event<'a>,
    /// The id and the time of the attempt's log row, if it was logged.
    pub key: Option<(i64, Time)>,
    metadata_without_code: Option<Document>,
}

impl Recorded<'_> {
    /// Returns the attempt in the form in which it is stored with its user.
    pub fn signup(&self) -> Record {
        let metadata = stored_metadata(&self.event, self.metadata_without_code.as_ref());
        Record::new(&self.event.attempt, metadata, self.key.map(|(id, _)| id)).or_raise()
    }
}

fn stored_metadata<'a>(
    event: &Event<'a>,
    without_code: Option<&'a Document>,
) -> Option<Object<'a>> {
    without_code.map(Document::object).or(event.attempt.stored_metadata())
}

impl LiveDecision {
    /// If the attempt in `input` is invalid, has its log row keep the contacts that can be read.
    pub fn with_input(self, event: &Result<Event<'_>>, input: Json<'_>) -> Self {
        match event {
            Ok(_) => self,
            Err(_) => Self { readable_contacts: signup::valid_contacts(input), ..self },
        }
    }

    /// The first use of an invitation or an exception that the attempt owes its outcome to.
    pub fn invite_use(&self) -> InviteUse {
        self.invite_uses.first().copied().unwrap_or(InviteUse::None)
    }

    /// Gives the owner every use that the attempt owes its outcome to.
    pub fn take_invite_uses(&self, owner: Owner<'_>) {
        for invite_use in &self.invite_uses {
            invite_uses::take(*invite_use, owner);
        }
    }

    /// Logs and counts the decision, as far as its occasion and the settings call for that.
    /// `has_user` says whether the attempt's user already exists or is made in the same call.
    /// Returns `None` if the attempt was invalid.
    pub fn record<'a>(&self, event: Result<Event<'a>>, has_user: bool) -> Option<Recorded<'a>> {
        let configuration = &self.configuration;
        let outcome = self.decision.outcome;
        warn_of_unread_ip(&event);
        let mut event = event.ok();
        if let Some(event) = &mut event {
            event.attempt.country_code.clone_from(&self.country);
        }
        let contact = event.as_ref().filter(|_| !has_user).and_then(Event::contact);
        let with_code = event.as_ref().filter(|_| self.hides_code);
        let metadata_without_code =
            with_code.and_then(|event| event.attempt.metadata_without_code().or_raise());
        let entry = Entry {
            decision: &self.decision,
            trail: &self.trail,
            shadow: self.shadow.as_ref(),
            event: event.as_ref(),
            contact: contact.as_deref(),
            readable_contacts: &self.readable_contacts,
            is_counted: self.occasion.is_counted(outcome),
            is_duplicate: self.is_duplicate,
            has_invite: self.has_invite,
            kept: self.kept.as_ref().map(Document::object),
            user_metadata: event
                .as_ref()
                .and_then(|event| stored_metadata(event, metadata_without_code.as_ref())),
        };
        // A request is not logged for its shadow outcome, as the change that follows it is.
        let shadow = self.shadow.as_ref().filter(|_| self.occasion == Occasion::Addition);
        let is_worth_logging = self.occasion.is_logged(outcome)
            || shadow.is_some_and(|shadow| self.occasion.is_logged(shadow.decision.outcome));
        let is_logged = configuration.settings.log_decisions && is_worth_logging;
        let row = is_logged.then(|| log::write(&entry));
        if let Some(((id, at), Event { attempt, .. })) =
            row.zip(entry.event).filter(|_| entry.is_counted)
        {
            let keys = configuration.policy.counted.iter();
            keys.filter_map(|key| counts::value_for(key, attempt))
                .for_each(|key| counts::add(&key, at, id));
            recount::schedule_own_recount(configuration.generation);
        }
        self.replaced.iter().for_each(revising::replace);
        self.guest.into_iter().for_each(revising::uncount);
        event.map(|event| Recorded { event, key: row, metadata_without_code })
    }

    /// Reports failing rules, and lets housekeeping delete expired log rows and pending attempts.
    /// Call it last, so that the transaction waits for nothing while it has expired rows locked.
    pub fn run_housekeeping(&self) {
        let now = backend::now();
        self.trail.tell_of_failures();
        housekeeping::DECISIONS.step(now, self.configuration.settings.retention_seconds);
        housekeeping::PENDING_ATTEMPTS.step(now, 0);
        housekeeping::LAPSED_ATTEMPTS.step(now, LAPSED_SECONDS);
    }
}
