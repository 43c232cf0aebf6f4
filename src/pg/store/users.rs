//! Reads and writes `gate.users`. Every read sees the latest committed rows, whatever the
//! transaction's isolation level.

use std::net::IpAddr;

use gate_core::json::Document;
use gate_core::problem::{Code, Problem};
use gate_core::signup::{Record, mailbox, network};
use gate_core::time::Time;
use gate_core::user::{Ban, Cause, Contacts, Messages, Restriction, User, events as user_events};
use uuid::Uuid;

use super::{events, identifiers, require_writable};
use crate::pg::report::{OrRaise, damaged};
use crate::pg::sys::{Column, Index, Row, Table, Value, backend, columns, is, spi, values};

const USERS: Table = Table::USERS;
/// The `restriction_cause` of a user whose `restricted_at` shows a permanent ban, and no restriction.
const ONLY_BANNED: &str = "ban";

pub fn unknown(id: Option<Uuid>) -> Problem {
    let id = id.map_or("null".to_owned(), |id| id.to_string());
    Problem::new(Code::NotFound, format!("user {id} does not exist"))
        .hint("The user may have been deleted. A rejected sign-up makes no user.")
}

fn read(row: Row<'_>) -> User {
    User { signup: Record(Document::copy_of(row.get(c"signup"))), ..read_without_signup(row) }
}

/// Leaves out the details of the sign-up, which may be stored on further pages.
pub fn read_without_signup(row: Row<'_>) -> User {
    let messages = |public, internal| Messages {
        public: row.optional(public),
        internal: row.optional(internal),
    };
    let cause = row.optional(c"restriction_cause");
    let restriction = cause.filter(|cause| *cause != ONLY_BANNED).map(|cause| Restriction {
        since: row.get(c"restricted_at"),
        cause: Cause::parse(cause).or_raise(),
        rule_name: row.optional(c"rule_name"),
        messages: messages(c"restriction_public_message", c"restriction_internal_message"),
        has_rejection_message: row.optional(c"restricted_by_refusal") == Some(true),
    });
    let ban = row.optional(c"banned_at").map(|since| Ban {
        since,
        until: row.optional(c"banned_until"),
        messages: messages(c"ban_public_message", c"ban_internal_message"),
    });
    // Such a row has been loaded from a dump and not yet converted. It must not count as free.
    if cause.is_none() && row.optional::<Time>(c"restricted_at").is_some() {
        damaged("a user has restricted_at, but no restriction_cause");
    }
    User {
        id: row.get(c"id"),
        contacts: Contacts {
            email: row.optional(c"email"),
            email_verified: row.get(c"email_verified"),
            phone: row.optional(c"phone"),
            owns_email: row.get(c"owns_email"),
        },
        stored_own_contacts: row.optional(c"own_contacts").map(Document::copy_of),
        has_dropped_email: row.optional(c"has_dropped_email") == Some(true),
        is_anonymous: row.get(c"is_anonymous"),
        created_at: row.get(c"created_at"),
        verified_at: row.optional(c"verified_at"),
        signup: Record::default(),
        restriction,
        ban,
        standing_set_at: row.optional(c"standing_set_at"),
        suspended_until: row.optional(c"suspended_until"),
        tokens_revoked_at: row.optional(c"tokens_revoked_at"),
        reported_at: row.optional(c"reported_at"),
    }
}

/// The columns that are written. `summary` is the user's `restriction_summary()`.
fn columns<'a>(user: &'a User, summary: &'a Option<(Time, Messages)>) -> Vec<Column<'a>> {
    let restriction = user.restriction.as_ref();
    let ban = user.ban.as_ref();
    let is_by_default = restriction.is_some_and(|restriction| restriction.cause == Cause::Default);
    let has_rejection_message = restriction.is_some_and(|it| it.has_rejection_message);
    Vec::from(columns![
        c"id": user.id,
        c"email": &user.contacts.email,
        c"email_verified": user.contacts.email_verified,
        c"phone": &user.contacts.phone,
        c"owns_email": user.contacts.owns_email,
        c"own_contacts": user.stored_own_contacts.as_ref().map(Document::object),
        c"has_dropped_email": user.has_dropped_email.then_some(true),
        c"is_anonymous": user.is_anonymous,
        c"created_at": user.created_at,
        c"verified_at": user.verified_at,
        c"signup": user.signup.0.object(),
        c"restriction_cause": summary.as_ref().map(|_| restriction.map_or(ONLY_BANNED, |it| it.cause.name())),
        c"rule_name": restriction.and_then(|it| it.rule_name.as_deref()),
        c"restriction_public_message": restriction.and_then(|it| it.messages.public.as_deref()),
        c"restriction_internal_message": restriction.and_then(|it| it.messages.internal.as_deref()),
        c"restricted_by_refusal": has_rejection_message.then_some(true),
        c"banned_at": ban.map(|ban| ban.since),
        c"banned_until": ban.and_then(|ban| ban.until),
        c"ban_public_message": ban.and_then(|ban| ban.messages.public.as_deref()),
        c"ban_internal_message": ban.and_then(|ban| ban.messages.internal.as_deref()),
        c"restricted_at": summary.as_ref().map(|(since, _)| *since),
        c"public_message": summary.as_ref().and_then(|(_, messages)| messages.public.as_deref()),
        c"internal_message": summary.as_ref().and_then(|(_, messages)| messages.internal.as_deref()),
        c"restricted_by_default": summary.as_ref().map(|_| is_by_default && user.permanent_ban().is_none()),
        c"standing_set_at": user.standing_set_at,
        c"suspended_until": user.suspended_until,
        c"tokens_revoked_at": user.tokens_revoked_at,
        c"reported_at": user.reported_at,
    ])
}

fn by_id() -> Index {
    USERS.index(c"users_pkey")
}

/// The user as they are now, without a ban that has ended.
pub fn find(id: Uuid) -> Option<User> {
    by_id().find([is(c"id", id)], |row| Some(read(row).at(backend::now())))
}

pub fn find_without_signup(id: Uuid) -> Option<User> {
    by_id().find([is(c"id", id)], |row| Some(read_without_signup(row).at(backend::now())))
}

/// Visits the users who meet an SQL condition, in the order of their ids, which is the order to lock them in.
pub fn each(condition: &str, mut visit: impl FnMut(User)) {
    let sql = format!(
        "select id from (select id from only gate.users where {condition} offset 0) as chosen order by id"
    );
    let mut cursor = Some(spi::Cursor::open(&sql, &[]));
    while let Some(open) = cursor {
        cursor = open.fetch(1000, |row| {
            backend::check_interrupts();
            backend::in_scratch_memory(|| find(row.get(c"id")).into_iter().for_each(&mut visit));
        });
    }
}

pub fn exists(id: Uuid) -> bool {
    by_id().has([is(c"id", id)])
}

/// Whether any user with that canonical email passes the test, which may read other tables.
pub fn has_alias(canonical_email: &str, test: impl Fn(&User) -> bool) -> bool {
    const MOST: usize = 1000;
    let first = |most| {
        let index = USERS.index(c"users_by_canonical_email");
        index.first(most, [is(c"canonical_email", canonical_email)], read)
    };
    // Nearly always one of the first two passes, or there are no more.
    let few = first(2);
    few.iter().any(&test) || few.len() == 2 && first(MOST).iter().any(test)
}

/// A user other than `except` who has exactly that address.
pub fn with_email(address: &str, except: Option<Uuid>) -> Option<Uuid> {
    let other = |row: Row<'_>| row.optional(c"id").filter(|id| Some(*id) != except);
    USERS.index(c"users_by_email").find([is(c"email", address)], other)
}

/// Whether any user has that phone.
pub fn has_phone(number: &str) -> bool {
    USERS.index(c"users_by_phone").has([is(c"phone", number)])
}

/// Whether a user other than `except` has verified that address, or an alias of it.
pub fn is_verified_by_another(address: &str, except: Uuid) -> bool {
    let mailbox = mailbox::canonical(address);
    let tests = [is(c"canonical_email", &*mailbox), is(c"email_verified", true)];
    let other = |row: Row<'_>| (row.get::<Uuid>(c"id") != except).then_some(());
    !mailbox.is_empty() && USERS.index(c"users_by_canonical_email").find(tests, other).is_some()
}

/// When the oldest user with an email under that registrable domain was made. A user does not count
/// if they only typed that email after their sign-up, and never proved it.
pub fn first_at(domain: &str) -> Option<Time> {
    // The query keeps its lock on the index. The lock for a later write must be taken before that.
    if backend::can_write() {
        USERS.lock_for_writing();
    }
    // It says `between` because, given `=`, the planner may walk all users by their age instead.
    let sql = "select created_at
               from only gate.users,
                   lateral (select gate_internal.registrable_domain(email) collate \"C\") as present (domain)
               where domain between $1 and $1
                   and (own_contacts is null or email_verified or exists (
                       select from jsonb_object_keys(own_contacts) as contact
                       where contact ^@ 'email ' and gate_internal.registrable_domain(contact) = $1))
               order by domain, created_at
               limit 1";
    spi::rows(sql, values![domain], |row| row.get(c"created_at")).pop()
}

/// When the tenth verified user signed up from that address, among the first 500 who did. Users who are
/// restricted or banned do not count, nor those of the last day.
pub fn shared_since(ip: IpAddr) -> Option<Time> {
    // As in `first_at`.
    if backend::can_write() {
        USERS.lock_for_writing();
    }
    let sql = "select created_at
               from (
                   select created_at, email_verified or verified_at is not null as is_verified,
                       restricted_at is null and banned_at is null as is_free
                   from only gate.users,
                       lateral (select gate_internal.client_network(signup ->> 'ip') collate \"C\") as own (network)
                   where network between $1 and $1 and created_at < now() - interval '24 hours'
                   order by network, created_at
                   limit 500
               ) as oldest
               where is_verified and is_free
               order by created_at
               offset 9 limit 1";
    let network = network::of_client(ip)?.to_string();
    spi::rows(sql, values![&*network], |row| row.get(c"created_at")).pop()
}

pub fn lock_for_writing() {
    require_writable("add or change a user", "Call this on the primary.");
    USERS.lock_for_writing();
}

/// Reads a user as they are stored, even with a ban that has ended. Nobody else can then change them
/// until this transaction ends. Only `life_cycle::storing` calls this.
pub fn lock(id: Uuid) -> Option<User> {
    lock_for_writing();
    let sql = "select * from only gate.users where id = $1 for no key update";
    spi::rows(sql, values![id], read).pop()
}

/// Fails if a DBA's trigger or rule has swallowed a write, which could leave a restricted user free.
fn require_written(is_written: bool) {
    if !is_written {
        damaged("a trigger or rule kept a row from being written");
    }
}

/// For a statement: the columns' names, their parameters, and their values.
fn spelt_out<'a>(columns: impl Iterator<Item = Column<'a>>) -> (String, String, Vec<Value<'a>>) {
    let (names, values): (Vec<_>, Vec<_>) =
        columns.map(|(name, value)| (name.to_string_lossy(), value)).unzip();
    let parameters: Vec<String> = (1..=names.len()).map(|number| format!("${number}")).collect();
    (names.join(", "), parameters.join(", "), values)
}

/// Lists a user whom a hosted project must be told of. The list stops growing a day after the project was
/// last seen, as all users are then scanned when it comes back.
fn note_change_of_standing(id: Uuid) {
    let sql = "insert into gate_internal.standing_changes (user_id)
               select $1 from only gate_internal.supabase_link where (seen_at < now() - interval '24 hours') is not true";
    spi::execute(sql, values![id]);
}

/// Adds a user, and sends the events for that. Returns false if the id is taken.
pub fn insert(user: &User) -> bool {
    let summary = user.restriction_summary();
    let (names, parameters, values) = spelt_out(columns(user, &summary).into_iter());
    let sql = format!(
        "insert into gate.users ({names}) values ({parameters}) on conflict (id) do nothing"
    );
    let is_added = spi::execute(&sql, &values) == 1;
    require_written(is_added || exists(user.id));
    if is_added {
        identifiers::follow(user.id, None, Some(user));
        user_events::of(None, user).for_each(|kind| events::send(kind, Some(user.id), None));
        if summary.is_some() || user.ban.is_some() {
            note_change_of_standing(user.id);
        }
    }
    is_added
}

/// Stores a locked user's change, and sends the events for it. It sets only the columns that differ,
/// so that a DBA's `UPDATE OF` triggers fire as they should.
pub fn update(before: &User, after: &User) {
    let [old_summary, new_summary] = [before, after].map(User::restriction_summary);
    let pairs = columns(after, &new_summary).into_iter().zip(columns(before, &old_summary));
    let changed = pairs.filter(|(new, old)| new != old).map(|(new, _)| new);
    let (names, parameters, mut values) = spelt_out(changed);
    if !values.is_empty() {
        values.push(before.id.into());
        let sql = format!(
            "update only gate.users set ({names}) = row({parameters}) where id = ${}",
            values.len()
        );
        require_written(spi::execute(&sql, &values) == 1);
        identifiers::follow(after.id, Some(before), Some(after));
        user_events::of(Some(before), after)
            .for_each(|kind| events::send(kind, Some(after.id), None));
        if before.may_stand_otherwise_than(after) {
            note_change_of_standing(after.id);
        }
    }
}

/// Deletes a locked user, and sends the event for that.
pub fn delete(user: &User) {
    let id = user.id;
    let sql = "delete from only gate.users where id = $1";
    require_written(spi::delete_referenced(USERS, sql, values![id]) == 1);
    identifiers::follow(id, Some(user), None);
    events::send(user_events::DELETED, Some(id), None);
    note_change_of_standing(id);
}
