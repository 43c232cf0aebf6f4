//! Adds past sign-ups from an export: each one's user, its row in the log, and its counts.
//!
//! The rules do not check them. But each user is registered as any other is, so that what the hook
//! has decided for them applies. A sign-up that is here already gains what it lacks.

use std::cell::Cell;
use std::collections::BTreeSet;

use gate_core::json::{Document, Object};
use gate_core::signup::history::{BanResult, Imported, PastSignup, Skip};
use gate_core::signup::{CountKey, Record};
use gate_core::time::Time;
use gate_core::user::registration::{LoggedAttempt, Origin, Registration};
use gate_core::user::{self, ExportedBan, User};
use uuid::Uuid;

use super::storing::{self, Effects, Home};
use super::{banning, claiming, registering};
use crate::pg::report::OrRaise;
use crate::pg::store::past_signups::{self, Found};
use crate::pg::store::{
    audit, bans, counts, invitations, log, revising, rules, settings, tombstones, users,
};
use crate::pg::sys::{Table, backend, lock};

/// One call that imports history.
pub struct Import {
    /// What the rules count sign-ups by.
    counted_keys: BTreeSet<CountKey>,
    /// An older sign-up gets no row in the log, which would delete it again.
    logged_since: Time,
    /// Each row that this import adds to the log has a higher id. `None` in a dry run, which only reads.
    first_log_id: Option<i64>,
    hides_invite_codes: bool,
    /// How many rows had an email or phone that their user lacks, and did not gain.
    pub differing: Cell<usize>,
}

/// A past sign-up, with the metadata that may be stored of it.
#[derive(Clone, Copy)]
struct Row<'a> {
    past: &'a PastSignup<'a>,
    metadata: Option<Object<'a>>,
}

impl Row<'_> {
    fn record(self, log_id: Option<i64>) -> Record {
        Record::new(&self.past.event.attempt, self.metadata, log_id).or_raise()
    }
}

impl Import {
    /// Until the transaction ends, no other import starts and no rate rule is saved.
    pub fn start() -> Self {
        lock::exclusive("recount");
        lock::with_lock_retry(|| {
            users::lock_for_writing();
            [Table::LOG, Table::COUNTS].map(Table::lock_for_writing)
        });
        Self { first_log_id: Some(log::new_id()), ..Self::dry_run() }
    }

    /// An import that says what it would do, and writes nothing.
    pub fn dry_run() -> Self {
        Self {
            counted_keys: rules::counted_keys(),
            logged_since: backend::now().plus(-settings::current().retention_seconds),
            first_log_id: None,
            hides_invite_codes: !invitations::are_none(),
            differing: Cell::default(),
        }
    }

    fn writes(&self) -> bool {
        self.first_log_id.is_some()
    }

    pub fn is_too_old_to_log(&self, past: &PastSignup<'_>) -> bool {
        past.created_at < self.logged_since
    }

    fn with_row<T>(&self, past: &PastSignup<'_>, work: impl FnOnce(Row<'_>) -> T) -> T {
        let attempt = &past.event.attempt;
        let has_code = self.hides_invite_codes && attempt.invite_code().is_some();
        let without_code = has_code.then(|| attempt.metadata_without_code().or_raise()).flatten();
        let metadata = without_code.as_ref().map(Document::object).or(attempt.stored_metadata());
        work(Row { past, metadata })
    }

    pub fn add(&self, past: &PastSignup<'_>) -> Imported {
        self.with_row(past, |row| {
            let user_id = past.user_id.as_deref().map(user::id_for);
            match user_id {
                Some(id) if users::exists(id) => self.complete_user(row, id),
                // Someone who is banned must not come in as a user in good standing.
                _ if bans::cover_any(|| past.contacts()) => Imported::Skipped(Skip::Banned),
                Some(id) if was_deleted(id, past.created_at) => Imported::Skipped(Skip::Deleted),
                Some(id) => self.add_user(row, id),
                None => self.add_without_user(row),
            }
        })
    }

    /// Adopts a user of an auth server's table, with their sign-up as history.
    pub fn adopt(&self, past: &PastSignup<'_>, mut registration: Registration) {
        self.with_row(past, |row| {
            let id = registration.user.id;
            let log_id = self.new_log_id(past, &self.find(past, Some(id)));
            registration.user.signup = row.record(log_id);
            let added = registering::adopt(&registration);
            if let Some(log_id) = log_id.filter(|_| added.is_some_and(|added| !added.has_attempt)) {
                self.log(log_id, row, Some(id));
            }
        });
    }

    fn find(&self, past: &PastSignup<'_>, user_id: Option<Uuid>) -> Found {
        past_signups::find(past, user_id, self.first_log_id.unwrap_or(i64::MAX))
    }

    fn lacks_row(&self, past: &PastSignup<'_>, found: &Found) -> bool {
        matches!(found, Found::Nothing) && !self.is_too_old_to_log(past)
    }

    fn new_log_id(&self, past: &PastSignup<'_>, found: &Found) -> Option<i64> {
        (self.writes() && self.lacks_row(past, found)).then(log::new_id)
    }

    fn add_user(&self, row: Row<'_>, id: Uuid) -> Imported {
        if !self.writes() {
            return Imported::Added;
        }
        let past = row.past;
        let found = self.find(past, Some(id));
        let log_id = self.new_log_id(past, &found);
        let user = past.to_user(id, row.record(log_id));
        let Some(added) = registering::register(&registration(user, past)) else {
            return Imported::Skipped(Skip::Present);
        };
        match log_id {
            Some(log_id) if !added.has_attempt => self.log(log_id, row, Some(id)),
            // The user may have claimed the row of an earlier import that had no ids.
            None if added.has_attempt => _ = self.complete_user(row, id),
            _ => {}
        }
        Imported::Added
    }

    fn add_without_user(&self, row: Row<'_>) -> Imported {
        match self.find(row.past, None) {
            Found::Erased => Imported::Skipped(Skip::Deleted),
            Found::Nothing if self.is_too_old_to_log(row.past) => Imported::Skipped(Skip::TooOld),
            Found::Nothing => {
                if self.writes() {
                    self.log(log::new_id(), row, None);
                }
                Imported::Added
            }
            found => {
                match found.with_blanks_for(row.past, row.past.created_at, &row.record(None)) {
                    Some(incomplete) => {
                        self.complete_row(row, incomplete);
                        Imported::Mended
                    }
                    None => Imported::Skipped(Skip::Present),
                }
            }
        }
    }

    fn stored_user(&self, id: Uuid) -> Option<User> {
        match self.writes() {
            true => storing::lock(Home::Users, id),
            false => users::find(id).map(|user| user.at(backend::now())),
        }
    }

    fn complete_user(&self, row: Row<'_>, id: Uuid) -> Imported {
        let past = row.past;
        // A user who lacks nothing is not locked, so that a long import holds up none of their changes.
        let Some(seen) = users::find(id) else { return Imported::Skipped(Skip::Deleted) };
        let exported = past.to_user(id, row.record(None));
        if !seen.is_same_person_as(&exported, past.time_error_seconds) {
            return Imported::Skipped(Skip::AnotherPerson);
        }
        let found = self.find(past, Some(id));
        let is_history = found.is_history_of(&seen, past);
        let completed = |user: User, exported: &User| match is_history {
            true => user.with_signup_of(exported).or_raise().with_proofs_of(exported),
            false => user.with_proofs_of(exported),
        };
        let lacks_row = self.lacks_row(past, &found);
        let incomplete =
            found.with_blanks_for(past, seen.created_at, &exported.signup).filter(|_| is_history);
        let mended = completed(seen.clone(), &exported);
        let differs = exported.contacts.each().any(|contact| !mended.has_alias_of(&contact));
        self.differing.update(|count| count + usize::from(differs));
        if !lacks_row && incomplete.is_none() && mended == seen {
            return Imported::Skipped(Skip::Present);
        }

        // The lock also keeps the user's deletion from missing a row that is added while it runs.
        let Some(before) = self.stored_user(id) else { return Imported::Skipped(Skip::Deleted) };
        if self.writes() {
            let log_id = self.new_log_id(past, &found);
            let after = completed(before.clone(), &User { signup: row.record(log_id), ..exported });
            store_completed(&before, after, past);
            incomplete.inspect(|logged| self.complete_row(row, logged));
            if let Some(log_id) = log_id {
                self.log(log_id, row, Some(id));
            }
        }
        if lacks_row { Imported::Added } else { Imported::Mended }
    }

    fn complete_row(&self, row: Row<'_>, logged: &LoggedAttempt) {
        if self.writes() {
            let signup = logged.signup.completed_by(&row.record(None)).or_raise();
            revising::complete(logged, &signup, row.past, &self.counted_keys);
        }
    }

    fn log(&self, id: i64, Row { past, metadata }: Row<'_>, user_id: Option<Uuid>) {
        past_signups::write(id, past, user_id, metadata);
        let keys = self.counted_keys.iter();
        keys.filter_map(|key| counts::value_for(key, &past.event.attempt))
            .for_each(|key| counts::add(&key, past.created_at, id));
    }

    /// Gives a user the ban that their auth server has on them. It covers only their proven contacts.
    pub fn ban(&self, id: Uuid, ban: ExportedBan, past_has_proof: bool) -> BanResult {
        let made =
            |has_proof| if has_proof { BanResult::Made } else { BanResult::MadeWithoutContacts };
        let Some(before) = self.stored_user(id) else {
            return if self.writes() { BanResult::Present } else { made(past_has_proof) };
        };
        if let Some(present) = &before.ban {
            return if present.end() == ban.end {
                BanResult::Present
            } else {
                BanResult::HasOtherEnd
            };
        } else if !before.is_unreviewed() || audit::has_freed(id) {
            // The export's ban may be older than a reviewer's decision to lift it.
            return BanResult::LeftOut;
        }
        let covers = banning::targets(before.proven_contacts());
        let has_proof = !covers.is_empty() || !self.writes() && past_has_proof;
        if self.writes() {
            let banned = before.clone().with_exported_ban(ban, backend::now());
            let effects = Effects { covers, action: Some("ban"), ..Effects::default() };
            storing::store(Home::Users, &before, &banned, effects);
        }
        made(has_proof)
    }
}

fn registration(user: User, past: &PastSignup<'_>) -> Registration {
    let origin = Origin::Imported { time_error_seconds: past.time_error_seconds };
    Registration::new(user, past.identity(), origin)
}

/// Stores a locked user. If they have gained a contact, what the hook decided for that applies, and so
/// does a ban on it.
fn store_completed(before: &User, mut after: User, past: &PastSignup<'_>) {
    let now = backend::now();
    let mut covers = Vec::new();
    if !before.contacts.each().eq(after.contacts.each()) {
        if let Some(decision) = claiming::take_by_contact(&registration(after.clone(), past), now) {
            after = after.with_decision(&decision, now);
        }
        (after, covers) = banning::catch(after, &[], now);
    }
    storing::store(Home::Users, before, &after, Effects { covers, ..Effects::default() });
}

/// Whether an export's user has been deleted here. A user who was made after their id was released is
/// its next owner.
fn was_deleted(id: Uuid, created_at: Time) -> bool {
    tombstones::find(id).is_some_and(|tombstone| {
        !tombstone.is_released || Some(created_at) <= tombstone.tokens_revoked_at
    })
}
