//! Replays past attempts a batch at a time, so that conditions can be evaluated on them. Each attempt
//! gets the facts of its own time where those are on record, and today's facts otherwise.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::hash::Hash;
use std::net::IpAddr;

use gate_core::condition::{Count, Facts, Scope, Variable};
use gate_core::json::Json;
use gate_core::list::ranges::Owner;
use gate_core::list::{List, Match};
use gate_core::signup::{Attempt, DeviceKey, SlidingCount};
use gate_core::time::Time;
use gate_core::user::{Contacts, Identifier};
use pgrx::datum::TimestampWithTimeZone;

use super::relations;
use super::report::OrRaise;
use super::store::{attempts, bans, counts, lists, log, ranges, settings, tombstones, users};
use super::sys::spi::{self, Cursor};
use super::sys::{Row, backend, role, values};

/// The most rows that are fetched at once. This bounds the memory for results that wait to be read.
const MAX_BATCH_ROWS: u64 = 1000;
/// A cache of facts about today's users is emptied at this size, to bound its memory.
const MAX_CACHED_FACTS: usize = 50_000;
/// A long replay sends a notice after this many rows, so that its caller can see progress.
const ROWS_BETWEEN_PROGRESS_NOTICES: u64 = 100_000;
/// The id of the table of countries in `gate_internal.last_changes`, whose other ids are those of lists.
const COUNTRIES: i32 = 0;
/// The id of the table of networks in `gate_internal.last_changes`.
const NETWORKS: i32 = -1;

/// A `Source` is the view that a replay reads. Each has the columns that `attempts::read` needs.
#[derive(Clone, Copy)]
pub enum Source {
    /// The attempts in the decision log.
    Decisions,
    /// The attempts in the decision log. Today's bans do not apply to those that got in.
    Backtested,
    /// Only the attempts that count as sign-ups. A flood of rejected attempts adds nothing to read.
    CountedDecisions,
    /// The attempts in the decision log, each with its outcome and the time at which its user verified.
    Outcomes,
    /// The attempts in the decision log, each with the rule that decided it. Today's bans do not apply.
    Verdicts,
    /// The sign-ups of today's users.
    Users,
}

/// `Approximations` says for which facts a replayed attempt got today's value, which may differ from the
/// value at the attempt's time.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Approximations {
    /// A list was read that has changed since the attempt.
    pub list: bool,
    /// The table of countries was read, and has changed since the attempt.
    pub countries: bool,
    /// The table of networks was read, and has changed since the attempt.
    pub networks: bool,
    /// Duplicates of the email were looked for among today's users.
    pub users: bool,
    /// A domain's age was taken from today's users.
    pub ages: bool,
}

/// A `ReplayContext` is the data that all rows of one replay share.
#[derive(Default)]
pub struct ReplayContext {
    /// For each count that `recentSignups` asks for, the sign-ups in its window.
    windows: BTreeMap<Count, SlidingCount>,
    ignores_bans: bool,
    ignores_later_bans: bool,
    /// When each list, and each table of ranges, last changed, by id.
    last_changes: BTreeMap<i32, Time>,
    /// A cache of the time of the first user at each registrable domain.
    first_users: Cache<String>,
    /// A cache of the time since which each address has been shared.
    shared_addresses: Cache<IpAddr>,
    /// A cache of whether each identifier is crowded.
    crowds: Cache<Identifier, bool>,
}

impl ReplayContext {
    pub fn without_bans() -> Self {
        Self { ignores_bans: true, ..Self::default() }
    }
}

type Cache<Key, Fact = Option<Time>> = RefCell<foldhash::HashMap<Key, Fact>>;

fn cached<Key: Hash + Eq, Fact: Copy>(
    cache: &Cache<Key, Fact>,
    key: Key,
    find: impl FnOnce() -> Fact,
) -> Fact {
    let mut cache = cache.borrow_mut();
    if cache.len() >= MAX_CACHED_FACTS {
        cache.clear();
    }
    // matching_users fetches its rows with its caller's rights, which may not cover the users' table.
    *cache.entry(key).or_insert_with(|| role::as_owner(find))
}

/// `PastFacts` answers a condition's questions about one past attempt, from the attempt's row.
pub struct PastFacts<'a> {
    pub row: Row<'a>,
    context: &'a ReplayContext,
    /// The time at which lists and the traces of bans are read: an entry that had expired by then does not match.
    at: Time,
    pub approximations: Cell<Approximations>,
}

impl<'a> PastFacts<'a> {
    pub fn new(row: Row<'a>, context: &'a ReplayContext, at: Time) -> Self {
        Self { row, context, at, approximations: Cell::default() }
    }

    pub fn timestamp(&self) -> Option<TimestampWithTimeZone> {
        self.row.get::<Time>(c"at").0.try_into().ok()
    }

    pub fn email(&self) -> Option<String> {
        self.row.optional(c"email")
    }

    /// Whether a reviewer's exception decided the attempt, so that no rule would have. Only the
    /// sources `Backtested` and `Verdicts` say.
    pub fn is_let_in(&self) -> bool {
        self.row.get(c"is_let_in")
    }

    fn changed_since(&self, id: i32) -> bool {
        self.context.last_changes.get(&id).is_some_and(|changed| *changed > self.at)
    }
}

impl Facts for PastFacts<'_> {
    fn list_match(&self, list: List, value: &str) -> Option<Match> {
        self.approximations.update(|so_far| Approximations {
            list: so_far.list || self.changed_since(list.id),
            ..so_far
        });
        lists::find(list, value, || self.at)
    }

    fn country(&self, ip: IpAddr) -> Option<String> {
        self.approximations
            .update(|so_far| Approximations { countries: self.changed_since(COUNTRIES), ..so_far });
        ranges::country(ip)
    }

    fn owner(&self, ip: IpAddr) -> Option<Owner> {
        self.approximations
            .update(|so_far| Approximations { networks: self.changed_since(NETWORKS), ..so_far });
        ranges::owner(ip)
    }

    fn first_user_at(&self, registrable_domain: &str) -> Option<Time> {
        self.approximations.update(|so_far| Approximations { ages: true, ..so_far });
        let find = || users::first_at(registrable_domain);
        cached(&self.context.first_users, registrable_domain.to_owned(), find)
    }

    fn shared_since(&self, ip: IpAddr) -> Option<Time> {
        cached(&self.context.shared_addresses, ip, || users::shared_since(ip))
    }

    fn first_attempt_with(&self, phone: &str) -> Option<Time> {
        log::first_with_phone(phone)
    }

    fn recall(&self, variable: Variable) -> Option<Json<'_>> {
        self.row.optional::<Json<'_>>(c"kept")?.as_object()?.get(variable.name())
    }

    fn device_key(&self) -> DeviceKey {
        settings::device_key()
    }

    fn is_related_to_banned(&self, attempt: &Attempt<'_>) -> bool {
        let was_banned_by_then = |id| {
            let user = users::find(id).or_else(|| Some(tombstones::find(id)?.to_user()));
            Some(id) != self.row.optional(c"user_id")
                && user.and_then(|user| user.ban).is_some_and(|ban| ban.since <= self.at)
        };
        relations::shares_trace(attempt, was_banned_by_then, |shared| {
            cached(&self.context.crowds, shared.clone(), || relations::is_crowded(shared))
        })
    }

    fn is_duplicate(&self, canonical_email: &str) -> bool {
        self.row.optional(c"is_duplicate").unwrap_or_else(|| {
            self.approximations.update(|so_far| Approximations { users: true, ..so_far });
            let user_id = self.row.optional(c"user_id");
            let at: Time = self.row.get(c"at");
            users::has_alias(canonical_email, |user| {
                Some(user.id) != user_id && user.created_at < at
            })
        })
    }

    fn is_banned(&self, attempt: &Attempt<'_>) -> bool {
        let is_spared = self.context.ignores_bans
            || self.context.ignores_later_bans && self.row.get(c"is_counted");
        !is_spared && bans::cover_any(|| Contacts::of(attempt, false).each())
    }

    fn has_invite(&self) -> bool {
        self.row.optional(c"has_invite").unwrap_or(false)
    }

    fn now(&self) -> Time {
        self.row.get(c"at")
    }

    fn recent_signups(&self, count: &Count, key: &str, _: i64) -> i64 {
        self.context.windows.get(count).map_or(0, |window| window.count(key))
    }

    fn check_interrupts(&self) {
        backend::check_interrupts();
    }
}

/// A `Visitor` is what a replay does with each past attempt.
pub trait Visitor {
    type Output;

    /// Handles one attempt. A result other than `None` becomes an item of the replay.
    fn visit(&mut self, scope: &Scope<'_>, facts: &PastFacts<'_>) -> Option<Self::Output>;
    /// Called once, after the last attempt.
    fn finish(&self);
}

/// A `Replay` is an iterator that passes past attempts to a visitor, oldest first, and yields the results.
pub struct Replay<V: Visitor> {
    visitor: V,
    source: Source,
    /// Earlier attempts are only counted, so that the first ones to be visited have complete counts.
    since: Time,
    /// The cursor is `None` once all rows have been fetched.
    cursor: Option<Cursor>,
    context: ReplayContext,
    /// The visitor's results that have not been yielded yet.
    ready: VecDeque<V::Output>,
    replayed: u64,
}

impl<V: Visitor> Replay<V> {
    /// Opens a replay of the attempts from `since` on. `counts` are the uses of `recentSignups` in the
    /// conditions to evaluate.
    pub fn new(source: Source, since: Time, counts: BTreeSet<Count>, visitor: V) -> Self {
        let view = match source {
            Source::Decisions | Source::Backtested => "gate_internal.past_attempts",
            Source::CountedDecisions => {
                "(select * from gate_internal.past_attempts where is_counted)"
            }
            Source::Outcomes => "gate_internal.past_outcomes",
            Source::Verdicts => "gate_internal.past_verdicts",
            Source::Users => "gate_internal.past_signups",
        };
        let longest = counts.iter().map(|count| count.seconds).max().unwrap_or(0);
        let sql = format!(
            "select * from {view} as past where at >= $1 and (is_counted or at >= $2) order by at"
        );
        let cursor = Some(Cursor::open(&sql, values![since.plus(-longest), since]));
        let with_window = |count: Count| {
            let window = SlidingCount::new(count.seconds);
            (count, window)
        };
        let context = ReplayContext {
            windows: counts.into_iter().map(with_window).collect(),
            ignores_bans: matches!(source, Source::Verdicts),
            ignores_later_bans: matches!(source, Source::Backtested),
            last_changes: last_changes(),
            ..ReplayContext::default()
        };
        Self { visitor, source, since, cursor, context, ready: VecDeque::new(), replayed: 0 }
    }

    fn replay_batch(&mut self, cursor: Cursor) {
        let now = backend::now();
        // Batches start small and grow, because a caller may want only the first few results.
        let rows = self.replayed.clamp(10, MAX_BATCH_ROWS) as u32;
        self.cursor = cursor.fetch(rows, |row| self.replay_row(row, now));
        if self.cursor.is_none() {
            self.visitor.finish();
        }
    }

    fn replay_row(&mut self, row: Row<'_>, now: Time) {
        let at: Time = row.get(c"at");
        let attempt = attempts::read(row);
        let is_counted = row.get(c"is_counted");
        for (count, window) in &mut self.context.windows {
            window.advance_to(at).or_raise();
            if is_counted && let Some(key) = counts::value_for(&count.key, &attempt) {
                window.add(&key, at).or_raise();
            }
        }
        if at >= self.since {
            let lists_at = if matches!(self.source, Source::Users) { now } else { at };
            let facts = PastFacts::new(row, &self.context, lists_at);
            self.ready.extend(self.visitor.visit(&Scope::new(&attempt, &facts), &facts));
        }
        self.replayed += 1;
        if self.replayed.is_multiple_of(ROWS_BETWEEN_PROGRESS_NOTICES) {
            pgrx::notice!("{} replayed so far", self.replayed);
        }
    }
}

impl<V: Visitor> Iterator for Replay<V> {
    type Item = V::Output;

    fn next(&mut self) -> Option<V::Output> {
        while self.ready.is_empty() {
            backend::check_interrupts();
            let cursor = self.cursor.take()?;
            self.replay_batch(cursor);
        }
        self.ready.pop_front()
    }
}

fn last_changes() -> BTreeMap<i32, Time> {
    let read = |row: Row<'_>| (row.get(c"id"), row.get(c"at"));
    spi::rows("select * from gate_internal.last_changes", &[], read).into_iter().collect()
}
