//! Follows the users that a hosted project has queued or scanned.

use gate_core::json::{Json, Object};
use gate_core::policy::Outcome;
use gate_core::problem::Problem;
use gate_core::signup::{AuthMethod, Event};
use gate_core::supabase::{Account, Client, Sighting};
use gate_core::time::Time;
use gate_core::user::Messages;
use gate_core::user::registration::Origin;
use uuid::Uuid;

use super::{adopting, following};
use crate::pg::life_cycle::{registering, signing_up};
use crate::pg::report::{OrRaise, raise};
use crate::pg::store::{tombstones, users};
use crate::pg::sys::backend;

/// The key that the project puts in place of metadata that is too large or too deep.
const LEFT_OUT: &str = "signup_gate_left_out";

/// One of a user's states, as the project reports it.
struct State<'a> {
    event: Object<'a>,
    account: Account<'a>,
    client: Client<'a>,
    until: Time,
}

/// A user with the states that they have been in, oldest first.
struct Report<'a> {
    id: Uuid,
    /// Whether the user was made after the project was connected.
    is_new: bool,
    first: State<'a>,
    later: Vec<State<'a>>,
}

impl<'a> Report<'a> {
    fn read(report: Json<'a>) -> Option<Self> {
        let report = report.as_object()?;
        let id = report.text("id")?.parse().ok()?;
        let Json::Array(events) = report.get("events")? else { return None };
        let read_state = |event: Json<'a>| {
            let event = event.as_object()?;
            let metadata = event.nested("metadata");
            Some(State {
                event,
                account: Account::read(id, event.nested("user")),
                client: Client { ip: metadata.text("ip_address"), metadata },
                until: Time::parse(metadata.text("time")?)?,
            })
        };
        let mut states = events.iter().map(read_state);
        let is_new = report.get("is_new").and_then(Json::as_bool) == Some(true);
        Some(Self { id, is_new, first: states.next()??, later: states.collect::<Option<_>>()? })
    }

    fn of(report: Json<'a>) -> Self {
        Self::read(report).unwrap_or_else(|| {
            raise(
                Problem::invalid("this is no account as a hosted project reports it")
                    .hint("Only signup-gate calls this."),
            )
        })
    }

    /// Whether the gate has neither the user, nor a record of having deleted them.
    fn is_stranger(&self) -> bool {
        !users::exists(self.id) && tombstones::find(self.id).is_none()
    }
}

/// Adds a newcomer. Unless the sign-up hook has decided for them, the rules check them now. They cannot
/// be rejected any more, so a rejection restricts them.
fn add_newcomer(state: &State<'_>) {
    // As in `following::apply_account`, the email counts as unconfirmed until the state is followed.
    let account = Account { is_email_confirmed: None, ..state.account };
    let mut registration = account.registration(Origin::Reported, backend::now()).or_raise();
    if registering::has_attempt(&registration) {
        return;
    }
    let is_unread = state.event.nested("user").nested("user_metadata").get(LEFT_OUT).is_some();
    // Supabase Auth has made the user, so no other account has their email, except under single sign-on.
    let event = Event::from_hook(Json::Object(state.event)).map(|event| Event {
        is_email_free: event.attempt.auth_method != AuthMethod::Sso,
        ..event
    });
    let decision = signing_up::hook(Json::Object(state.event), event);
    // The log has a rejection only while it is on, and then without its message.
    if decision.outcome == Outcome::Reject {
        registration.user = registration.user.with_decision(&decision, backend::now());
    } else if is_unread {
        let note = Messages::new(
            None,
            Some("Their metadata was too large or too deep for the rules to read."),
        );
        registration.user = registration.user.restricted(note, backend::now());
    }
    registering::register(&registration);
}

pub fn follow(report: Json<'_>) {
    let report = Report::of(report);
    let first = &report.first;
    if report.is_stranger() && !first.account.is_deleted {
        match report.is_new {
            true => add_newcomer(first),
            false => {
                _ = adopting::adopt(
                    first.account,
                    first.client.ip,
                    adopting::start_history().as_ref(),
                    || None,
                )
            }
        }
    }
    for state in [first].into_iter().chain(&report.later) {
        following::apply_account(&state.account, Sighting::Queued(state.until, state.client));
    }
}

/// Adopts scanned users. A newcomer, or a user who was deleted here, is left for the queue, as the rules
/// must check them.
pub fn adopt_all<'a>(reports: impl Iterator<Item = Json<'a>>) {
    let history = adopting::start_history();
    for report in reports.map(Report::of) {
        backend::check_interrupts();
        backend::in_scratch_memory(|| {
            if users::exists(report.id) || !report.is_new && report.is_stranger() {
                adopting::adopt(
                    report.first.account,
                    report.first.client.ip,
                    history.as_ref(),
                    || None,
                );
            }
        });
    }
}
