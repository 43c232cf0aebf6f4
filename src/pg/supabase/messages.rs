//! Decides whether Supabase Auth may send a text or a mail.

use gate_core::policy::{Decision, Evaluation, Outcome};
use gate_core::problem::Problem;
use gate_core::supabase::Message;
use gate_core::user::{Contact, User};

use crate::pg::facts::Person;
use crate::pg::life_cycle::changing;
use crate::pg::report::OrRaise;
use crate::pg::store::{audit, bans, users};
use crate::pg::sys::backend;

pub fn check(message: &Message<'_>) -> Decision {
    let stored = users::find(message.account.id);
    let contact = message.contact();
    let is_own_and = |test: fn(&User, &Contact) -> bool| {
        stored.as_ref().zip(contact.as_ref()).is_some_and(|(user, contact)| test(user, contact))
    };
    let was_approved = |user: &User, contact: &Contact| {
        user.contacts.each().any(|it| it == *contact) && audit::is_approved(user.id)
    };
    let is_banned = |user: &User| user.ban.is_some() || user.suspended_until > Some(backend::now());
    let for_ban = || Decision {
        public_message: Some("We cannot send you a code.".to_owned()),
        ..Evaluation::ban().decision()
    };
    if stored.as_ref().is_some_and(is_banned) {
        return for_ban();
    } else if message.is_proven() || is_own_and(User::has_proven) || is_own_and(was_approved) {
        return Decision::plain(Outcome::Allow);
    } else if bans::cover_any(|| contact.clone()) {
        return for_ban();
    } else if contact.is_none() {
        return Evaluation::invalid(&Problem::invalid("the recipient is no phone number or email"))
            .decision();
    }
    let user = stored.clone().unwrap_or_else(|| message.to_user(backend::now()).or_raise());
    let person = Person { user: stored.as_ref(), ..Person::default() };
    changing::preview_check(&message.rule_check(&user).or_raise(), person)
}
