//! The one way in which a stored user changes.

use uuid::Uuid;

use super::refuse_taken_email;
use crate::json::Document;
use crate::pg::facts::Person;
use crate::pg::judge::{self, Judgement};
use crate::pg::report::OrRaise;
use crate::pg::store::invite_uses::{self, Owner};
use crate::pg::store::{bans, revising, users};
use crate::pg::sys::backend;
use crate::policy::{Outcome, Ruling};
use crate::problem::Result;
use crate::signup::Event;
use crate::user::{Change, Occasion, Question, User};

pub struct Changed {
    pub before: User,
    /// `None` if the change was refused.
    pub after: Option<User>,
    pub ruling: Ruling,
}

/// `None` if the user does not exist.
pub fn change(id: Uuid, plan: impl FnOnce(&User) -> Result<Change>) -> Option<Changed> {
    let before = users::lock(id)?;
    let change = plan(&before).or_raise();
    let judgement =
        change.question.as_ref().and_then(|asked| judge::settled(|| ask(asked, &before)));
    let signup = judgement.as_ref().zip(change.question.as_ref()).and_then(|(judgement, asked)| {
        if asked.occasion.is_counted(judgement.ruling.outcome) {
            revising::uncount(id);
        }
        invite_uses::take(judgement.pass, Owner::User(id));
        let recorded = judgement.record(event(&asked.attempt, id), true)?;
        Some(recorded.signup().converted_at(backend::transaction_start()).or_raise())
    });
    let ruling = judgement.as_ref().map_or(Ruling::plain(Outcome::Allow), |j| j.ruling.clone());
    let after = change.outcome(&before, &ruling, signup, backend::now());
    if let Some(user) = &after {
        if user.contacts.email != before.contacts.email || before.is_anonymous {
            refuse_taken_email(user);
        }
        users::update(&before, user);
        if ruling.is_ban && user.banned_at.is_some() {
            join_bans(user);
        }
        if before.banned_at.and(user.banned_at).is_some() {
            let earlier = before.own_contacts();
            bans::add(id, user.own_contacts().into_keys().filter(|own| !earlier.contains_key(own)));
        }
    }
    judgement.inspect(|judgement| judgement.tidy_up());
    Some(Changed { before, after, ruling })
}

/// Ties a user to the bans that caught them, so that lifting those frees them too.
pub(super) fn join_bans(user: &User) {
    bans::add(user.id, user.contacts.each().filter(|contact| bans::cover(|| [contact.clone()])));
}

fn event(attempt: &Document, id: Uuid) -> Result<Event<'_>> {
    Event::from_arguments(attempt.json(), Some(id))
}

/// `None` if the rules object, but not to what is new.
fn ask(question: &Question, user: &User) -> Option<Judgement> {
    let (person, mut excused) =
        (Person { user: Some(user), invitation: question.invitation }, Vec::new());
    loop {
        let decide =
            |attempt, occasion| judge::decide(&event(attempt, user.id), occasion, person, &excused);
        let judgement = decide(&question.attempt, question.occasion);
        let is_excused = judgement.ruling.outcome != Outcome::Allow
            && question.without_news.as_ref().is_some_and(|attempt| {
                decide(attempt, Occasion::Request).ruling.has_same_cause_as(&judgement.ruling)
            });
        if !is_excused {
            return Some(judgement);
        }
        // A later rule may object to what is new.
        excused.push(judgement.ruling.rule_id?);
    }
}
