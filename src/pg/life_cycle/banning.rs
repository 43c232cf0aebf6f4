//! Keeps the banned contacts in step with their users.

use crate::pg::store::{bans, users};
use crate::pg::sys::backend;
use crate::user::{Contact, User};

/// Those of a user's contacts that bans cover, and the user as banned by them. A ban that is tied to
/// just these ends when they are freed.
pub fn caught(user: User) -> (User, Vec<Contact>) {
    let identities = user.own_contacts().into_keys().filter(Contact::is_identity);
    let covered = user
        .contacts
        .each()
        .chain(identities)
        .filter_map(|own| Some((bans::end_of(|| [own.clone()])?, own)));
    let (ends, contacts): (Vec<_>, Vec<_>) = covered.unzip();
    (ends.into_iter().fold(user, |user, end| user.caught(end, backend::now())), contacts)
}

/// Their own contacts, apart from an email that they only signed up with and another has proven.
pub fn to_cover(user: &User) -> impl Iterator<Item = Contact> {
    let is_anothers = |contact: &Contact| {
        users::holder_of(contact.text(), Some(user.id))
            .and_then(users::find)
            .is_some_and(|other| other.contacts.email_verified)
    };
    user.own_contacts()
        .into_iter()
        .filter(move |(own, is_proven)| *is_proven || !is_anothers(own))
        .map(|(own, _)| own)
}

/// The own contacts of a banned user that their ban does not cover.
pub fn freed(user: &User) -> Vec<Contact> {
    let own = user.banned_at.map(|_| user.own_contacts()).unwrap_or_default();
    own.into_keys().filter(|own| !bans::holders_of([own.clone()]).contains(&user.id)).collect()
}

/// To be called when a user has been stored. A ban spreads to what they go on to prove.
pub fn follow(before: &User, after: &User, mut further: Vec<Contact>) {
    if after.banned_at.is_none() {
        return before.banned_at.into_iter().for_each(|_| bans::lift_all_of(after.id));
    }
    let earlier = before.own_contacts();
    further.extend(
        after
            .own_contacts()
            .into_keys()
            .filter(|own| before.banned_at.is_some() && !earlier.contains_key(own)),
    );
    if !further.is_empty() || before.ban_end() != after.ban_end() {
        bans::cover(after, further);
    }
}
