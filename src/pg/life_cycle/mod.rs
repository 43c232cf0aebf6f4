//! Loads and locks a user, has `user` work out what becomes of them, and stores that.
//!
//! Locks come in one order: the user's row, the keys that are counted by, and an invitation.

pub mod changing;
mod claiming;
pub mod erasing;
pub mod registering;
pub mod reviewing;
pub mod signing_up;

use super::report::raise;
use super::store::users;
use crate::problem::{Code, Problem};
use crate::user::User;

fn email_is_taken() -> ! {
    raise(
        Problem::new(Code::Taken, "a user with this email already exists")
            .hint("Sign that user in instead."),
    )
}

/// A unique index covers the race.
fn refuse_taken_email(user: &User) {
    let email = user.contacts.email.as_deref().filter(|_| user.contacts.owns_email);
    if email.is_some_and(|email| users::holder_of(email, Some(user.id)).is_some()) {
        email_is_taken();
    }
}
