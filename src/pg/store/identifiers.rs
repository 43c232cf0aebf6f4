//! Finds the users who have an identifier. Most identifiers are found by the indexes of `gate.users`. The
//! rest are in `user_identifiers`, which is derived from the users and is in no dump.

use std::collections::BTreeMap;

use gate_core::user::{Identifier, Link, User};
use uuid::Uuid;

use super::{settings, users};
use crate::pg::sys::{Row, Table, backend, is, spi, values};

/// A user who has some identifier.
#[derive(Clone, Default)]
pub struct Holder {
    pub is_proven: bool,
    /// The user without their sign-up, if the lookup has read them anyway.
    pub user: Option<User>,
}

/// Keeps `user_identifiers` in step with a user who is added, changed or deleted.
pub fn follow(id: Uuid, before: Option<&User>, after: Option<&User>) {
    let device_key = settings::device_key();
    let [old, new] = [before, after]
        .map(|user| user.map(|user| user.further_identifiers(&device_key)).unwrap_or_default());
    if old == new {
        return;
    }
    if before.is_some() {
        spi::execute(
            "delete from only gate_internal.user_identifiers where user_id = $1",
            values![id],
        );
    }
    for (identifier, is_proven) in new {
        spi::execute(
            "insert into gate_internal.user_identifiers values ($1, $2, $3) on conflict do nothing",
            values![id, &*identifier.key(), is_proven],
        );
    }
}

/// Reads every user's device anew, by the present `device_key`.
pub fn index_devices() {
    spi::execute(
        "delete from only gate_internal.user_identifiers where key >= 'device ' and key < 'device!'",
        &[],
    );
    spi::execute(
        "insert into gate_internal.user_identifiers
         select * from gate_internal.derived_identifiers where key like 'device %'",
        &[],
    );
}

/// Visits the users who have that contact or device, until `visit` returns true. In each of the two
/// places that are searched, those who have proven it come first. A user may come twice.
pub fn any_holder(identifier: &Identifier, mut visit: impl FnMut(Uuid, Holder) -> bool) -> bool {
    let value = &*identifier.value;
    let further = |row: Row<'_>| {
        let holder = Holder { is_proven: row.get(c"is_proven"), user: None };
        visit(row.get(c"user_id"), holder).then_some(())
    };
    let index = Table::IDENTIFIERS.index(c"user_identifiers_by_key").backwards();
    if index.find([is(c"key", &*identifier.key())], further).is_some() {
        return true;
    }
    drop(index);
    let (index, column) = match identifier.link {
        Link::Mailbox => (c"users_by_canonical_email", c"canonical_email"),
        Link::Phone => (c"users_by_phone", c"phone"),
        _ => return false,
    };
    let present = |row: Row<'_>| {
        let user = users::read_without_signup(row).at(backend::now());
        let is_proven = identifier.link == Link::Mailbox && user.contacts.email_verified;
        visit(user.id, Holder { is_proven, user: Some(user) }).then_some(())
    };
    Table::USERS.index(index).backwards().find([is(column, value)], present).is_some()
}

/// Returns up to `most` of the users who have the identifier.
pub fn holders(identifier: &Identifier, most: usize) -> BTreeMap<Uuid, Holder> {
    let expression = match identifier.link {
        Link::Invitation => return invited(&identifier.value, most),
        Link::SimilarEmail => "gate_internal.similar_email(email)",
        Link::Domain => "gate_internal.registrable_domain(email)",
        Link::Ip => "gate_internal.client_network(signup ->> 'ip')",
        Link::Mailbox | Link::Phone | Link::Identity | Link::Device => {
            let mut found = BTreeMap::<Uuid, Holder>::new();
            any_holder(identifier, |id, holder| {
                let known = found.entry(id).or_default();
                *known = Holder { is_proven: known.is_proven || holder.is_proven, ..holder };
                found.len() >= most
            });
            return found;
        }
    };
    // As in `users::first_at`, the lock for a later write comes first, and `between` keeps the planner to the index.
    if backend::can_write() {
        Table::USERS.lock_for_writing();
    }
    let sql = format!(
        "select * from only gate.users where {expression} collate \"C\" between $1 and $1 limit $2"
    );
    let read = |row: Row<'_>| {
        let user = users::read_without_signup(row).at(backend::now());
        (user.id, Holder { is_proven: false, user: Some(user) })
    };
    spi::rows(&sql, values![&*identifier.value, most as i64], read).into_iter().collect()
}

/// The users whom an invitation admitted, and the one who made it.
fn invited(invitation: &str, most: usize) -> BTreeMap<Uuid, Holder> {
    let sql = "select user_id
               from (
                   select created_by from only gate_internal.invites where id = $1::bigint
                   union all
                   (select user_id from only gate_internal.invite_uses where invite_id = $1::bigint order by number limit $2)
               ) as people (user_id)
               where user_id is not null";
    let read = |row: Row<'_>| (row.get(c"user_id"), Holder::default());
    spi::rows(sql, values![invitation, most as i64], read).into_iter().collect()
}

/// The invitations that admitted the user, and the newest few that they made and that someone used.
pub fn invitations_of(user_id: Uuid) -> Vec<Identifier> {
    let sql = "(select invite_id::text as id from only gate_internal.invite_uses where user_id = $1 limit 2)
               union
               (select id::text from only gate_internal.invites
                where created_by = $1 and exists (
                    select from only gate_internal.invite_uses where invite_id = id and user_id is not null)
                order by invites.id desc
                limit 10)";
    spi::rows(sql, values![user_id], |row| Identifier {
        link: Link::Invitation,
        value: row.get(c"id"),
    })
}
