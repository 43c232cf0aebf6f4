//! Finds waves of sign-ups, and writes a condition for each wave.
//!
//! The method is subgroup discovery, scored by a scan statistic over time windows:
//!
//! 1. `sampling` takes a sample of the past sign-ups, stratified by time.
//! 2. `extraction` lists each sign-up's features, and `index` builds an inverted index of them.
//! 3. `search` grows groups from single features by hill climbing. `windows` finds when a group is
//!    densest, and `scoring` gives the log-likelihood ratio that the group is too dense in that
//!    window, or verifies too rarely.
//! 4. `assessment` tests whether the best group is a wave, and `signs` looks for signs of fakes.
//! 5. `selection` picks, by beam search, the signature that would make the best rule, and
//!    `rendering` writes that signature as a condition.
//! 6. The wave's sign-ups are removed, and steps 3 to 5 repeat (sequential covering).
//! 7. Each condition is evaluated on the past, and `report` takes the figures from what it matches.
//! 8. `flood` looks for sheer numbers among the sign-ups that are left.
//!
//! These words have one meaning throughout:
//!
//! - The *span* is the time that the caller asks about, from `since` until now. Older sign-ups only
//!   show what is usual.
//! - A *feature* is one test of one field, such as `emailDomain == "example.com"`. A *family* is the
//!   features that differ only in their value.
//! - A *clause* is an OR of features of one family, and a *signature* is an AND of clauses.
//! - The *members* of a signature or of a condition are the sampled sign-ups that it matches.
//! - A *window* is a range of consecutive sign-ups in the sample. A *standing* wave is one whose
//!   window is the whole sample.
//! - *Collateral* is the share of ordinary sign-ups that a condition matches: its false positive rate.

mod assessment;
mod dimension;
mod extraction;
mod feature;
mod flood;
mod index;
mod rendering;
mod report;
pub mod sampling;
mod scoring;
mod search;
mod selection;
mod shape;
mod signs;
#[cfg(test)]
mod tests;
mod timeline;
#[cfg(test)]
mod trials;
mod windows;

pub use dimension::Dimension;
pub use report::Wave;
pub use timeline::{Review, SignupRecord};

use feature::{Feature, Test};
use index::{FeatureId, FeatureIndex, IndexBuilder, intersection};
use report::Finding;
use scoring::{Counts, Split};
use search::{Group, Search};
use selection::{Goal, Proposal};
use shape::Shape;
use timeline::{Position, Timeline, Window};
use windows::{latest_burst, within};

use crate::condition::{Condition, Lists, MatchResult, Scope, Variable, review};
use crate::time::Time;

/// The most waves that one call looks for. Each wave costs a whole search of the sample.
const MAX_WAVES: usize = 8;
/// A condition need match only this share of the fewest members that make a wave, as it may catch a part.
const MIN_PART: f32 = 0.75;
/// The most conditions that are offered for one set of examples.
const MAX_SIMILAR: usize = 3;

/// A `History` gives the finder a site's past attempts.
pub trait History {
    /// Visits a sample of the sign-ups in the span and before it, newest first, except those that
    /// today's rules stop. Every call must visit the same sign-ups.
    fn sample(&self, visit: &mut dyn FnMut(&Scope<'_>, SignupRecord));
    /// Returns the number of sign-ups in the span and, for each condition, the number of attempts in
    /// the span that the condition matches and that today's rules do not stop.
    fn count(&self, conditions: &[&Condition]) -> (u64, Vec<u64>);
    /// Lets the host cancel long work. The call may unwind.
    fn check_interrupts(&self) {}
}

/// A `Candidate` is a likely wave whose condition has been written, but not yet evaluated on the past.
struct Candidate {
    /// The text of `condition`.
    source: String,
    condition: Condition,
    /// The condition in English, for the summary.
    description: String,
    /// The texts that the condition quotes and that could be personal data.
    personal_texts: Vec<String>,
    /// The description of a sign that the members are fakes, if they show one.
    sign: Option<&'static str>,
    /// Whether the condition matches too many of the users who have verified lately.
    catches_people: bool,
    /// Whether the members' names look random, and the condition tests for that and nothing else.
    tests_randomness: bool,
    /// The share of earlier sign-ups that have the names and signals which the condition reads.
    coverage: f64,
    /// The ids of the window's first and last sign-up, each `None` where the window reaches that end of
    /// the timeline. Ids are kept because positions shift when a wave is removed from the index.
    window_ids: [Option<i64>; 2],
}

/// Whether the condition matches the attempt in `scope`. A condition that fails does not match.
pub fn matches(condition: &Condition, scope: &Scope<'_>) -> bool {
    matches!(condition.evaluate(scope), Ok(MatchResult::Matched(_)))
}

/// Returns the share of the sign-ups before `end` that have the rarest of the names and signals which the
/// features test. An imported history may lack a name or a user agent that every live sign-up has, and then
/// cannot show how many people such a test would match.
fn coverage(search: &Search<'_>, features: &[&Feature], end: Position) -> f64 {
    let index = search.index;
    let may_be_missing = |Feature { field, .. }: &&&Feature| {
        !field.keys.is_empty() && (field.is_name() || field.variable == Variable::Signals)
    };
    let share_with_field = |wanted: &&Feature| {
        let is_of_field =
            |id: &FeatureId| index.feature(*id).is_some_and(|other| other.field == wanted.field);
        let ids: Vec<FeatureId> = index.ids().filter(is_of_field).collect();
        within(&search.clause_members(&ids), &(0..end)).len() as f64 / f64::from(end)
    };
    if (end as usize) < assessment::MIN_BASELINE {
        return 1.0;
    }
    let mut tested: Vec<&Feature> = features.iter().filter(may_be_missing).copied().collect();
    tested.dedup_by(|one, other| one.field == other.field);
    tested.iter().map(share_with_field).fold(1.0, f64::min)
}

/// Turns a signature into a candidate, and returns the candidate with the members in its window.
/// Returns `None` if the signature's condition is invalid, or has a test that can never match.
fn candidate(
    search: &Search<'_>,
    Proposal { signature, members, .. }: &Proposal,
    group_window: &Window,
) -> Option<(Candidate, Vec<Position>)> {
    let index = search.index;
    let timeline = &index.timeline;
    let clauses = search.features(signature);
    let source = rendering::condition(&clauses);
    let is_sound =
        |condition: &Condition| review::impossible_tests(condition, &|_| Vec::new()).is_empty();
    let condition = Condition::check(&source, &Lists::new()).ok().filter(is_sound)?;
    let window = search.window_around(members, group_window);
    let in_window = within(members, &window);
    let id_at = |position| Some(timeline.get(position)?.record.id);
    let sign = signs::find(search, signature, latest_burst(timeline, in_window, search.span_start));
    let shows_sign =
        |position| sign.as_ref().is_some_and(|sign| sign.members.binary_search(position).is_ok());
    let without_sign: Vec<Position> =
        members.iter().filter(|position| !shows_sign(*position)).copied().collect();
    let personal_texts = clauses.iter().flatten().filter_map(|feature| feature.personal_text());
    let are_fakes = sign.is_some() || Counts::of(in_window, &search.expectations).fail_to_verify();
    let tolerances = clauses.iter().flatten().map(|feature| feature.tolerated_verifying());
    let tolerated = tolerances.fold(if are_fakes { 1.0 } else { 0.0 }, f64::min);
    let has_random_names =
        sign.as_ref().is_some_and(|sign| sign.description == signs::RANDOM_NAMES);
    let candidate = Candidate {
        source,
        condition,
        description: rendering::description(&clauses),
        personal_texts: personal_texts.map(str::to_owned).collect(),
        sign: sign.map(|sign| sign.description),
        catches_people: [window.start, search.span_start].into_iter().any(|from| {
            assessment::catches_people(&search.expectations, &without_sign, from, tolerated)
        }),
        tests_randomness: has_random_names
            && search.are_forms(signature.iter().flatten())
            && clauses.iter().flatten().any(|feature| feature.is_typical_of_random_text()),
        coverage: coverage(search, &clauses.concat(), window.start),
        window_ids: [
            id_at(window.start).filter(|_| window.start > 0),
            id_at(window.end - 1).filter(|_| window.end < timeline.len()),
        ],
    };
    Some((candidate, in_window.to_vec()))
}

/// For fakes whose condition would catch too many people for a rule: returns the largest part of them that
/// a rule can take, if that is enough for a wave.
fn safe_part(
    search: &Search<'_>,
    whole: &Proposal,
    window: &Window,
    sign: &'static str,
    min_members: f32,
) -> Option<(Candidate, Vec<Position>)> {
    let window = &search.window_around(&whole.members, window);
    let group = Group {
        signature: whole.signature.clone(),
        members: whole.members.clone(),
        window: window.clone(),
        split: Split::of(&whole.members, window, &search.expectations),
        score: 0.0,
    };
    // An exact length would cut any common form into slices that each look safe.
    let is_usable = |id: &FeatureId| {
        search.index.feature(*id).is_some_and(|feature| {
            feature.is_form_of_name() && !matches!(feature.test, Test::Shape(_, Shape::Exactly(..)))
        })
    };
    let parts = selection::best_signatures(search, &group, Goal::SafePart, &is_usable);
    let mut candidates = parts.iter().filter_map(|part| candidate(search, part, window));
    let (part, members) = candidates.find(|(_, members)| members.len() as f32 >= min_members)?;
    Some((Candidate { sign: part.sign.or(Some(sign)), ..part }, members))
}

/// Runs steps 3 to 5 once. Returns the strongest candidate, with the members in its window.
fn strongest_candidate(
    index: &FeatureIndex,
    since: Time,
    min_members: f32,
) -> Option<(Candidate, Vec<Position>)> {
    let timeline = &index.timeline;
    let search = Search::new(index, timeline.position_of(since), min_members);
    search.groups().into_iter().find_map(|group| {
        let Group { signature, members, window, .. } = &group;
        let is_attack = assessment::assess(timeline, members, window)?.fails_to_verify
            || signs::find(&search, signature, within(members, window)).is_some();
        // Every release of a browser or an app causes a burst of its version. So only an attack may be
        // described by a version, and a surge must still be a wave when described without one.
        let is_usable =
            |id: &FeatureId| is_attack || !index.feature(*id).is_some_and(Feature::is_version);
        let is_group_usable = signature.iter().flatten().all(is_usable);
        let proposals = selection::best_signatures(&search, &group, Goal::Describe, &is_usable);
        let is_wave = |proposal: &&Proposal| {
            is_group_usable || assessment::assess(timeline, &proposal.members, window).is_some()
        };
        let mut usable = proposals.iter().filter(is_wave);
        let (best, whole) = usable.find_map(|it| Some((it, candidate(&search, it, window)?)))?;
        let sign = whole.0.sign.filter(|_| best.collateral > assessment::MAX_COLLATERAL);
        sign.and_then(|sign| safe_part(&search, best, window, sign, MIN_PART * min_members))
            .or(Some(whole))
    })
}

/// Finds candidates by sequential covering: the members of one candidate are removed from the index
/// before the search for the next. It also returns the timeline of the sign-ups that are left.
fn find_candidates(
    history: &impl History,
    mut index: FeatureIndex,
    since: Time,
    min_members: f32,
) -> (Vec<Candidate>, Timeline) {
    let mut candidates = Vec::new();
    while candidates.len() < MAX_WAVES
        && let Some((candidate, members)) = strongest_candidate(&index, since, min_members)
    {
        history.check_interrupts();
        candidates.push(candidate);
        index = index.without(&members);
    }
    (candidates, index.timeline)
}

/// Evaluates each candidate's condition on the sample, and returns the sorted positions that it matches.
fn members_by_condition(
    history: &impl History,
    timeline: &Timeline,
    candidates: &[Candidate],
) -> Vec<Vec<Position>> {
    let positions: foldhash::HashMap<i64, Position> =
        timeline.signups.iter().map(|signup| signup.record.id).zip(0..).collect();
    let mut member_lists = vec![Vec::new(); candidates.len()];
    history.sample(&mut |scope, record| {
        for (candidate, members) in candidates.iter().zip(&mut member_lists) {
            members
                .extend(positions.get(&record.id).filter(|_| matches(&candidate.condition, scope)));
        }
    });
    member_lists.iter_mut().for_each(|members| members.sort_unstable());
    member_lists
}

/// Evaluates the candidates on the past, and keeps those that match enough, and mostly others than the
/// candidates before them.
fn findings(
    history: &impl History,
    timeline: &Timeline,
    candidates: Vec<Candidate>,
    min_members: f32,
) -> Vec<Finding> {
    if candidates.is_empty() {
        return Vec::new();
    }
    let position_of = |id: Option<i64>| {
        let position = timeline.signups.iter().position(|signup| Some(signup.record.id) == id);
        position.map(|position| position as Position)
    };
    let member_lists = members_by_condition(history, timeline, &candidates);
    let mut findings: Vec<Finding> = Vec::new();
    for (members, candidate) in member_lists.into_iter().zip(candidates) {
        let [first_id, last_id] = candidate.window_ids;
        let start = position_of(first_id).unwrap_or(0);
        let end = position_of(last_id).map_or(timeline.len(), |last| last + 1);
        let window = start..end;
        let in_window = within(&members, &window).to_vec();
        // A candidate that shares half of its members with an earlier one is a remnant of that wave.
        let is_remnant = findings.iter().any(|earlier| {
            intersection(&in_window, &earlier.in_window).len() * 2 >= in_window.len()
        });
        if !is_remnant && in_window.len() as f32 >= min_members {
            findings.push(Finding { candidate, members, window, in_window });
        }
    }
    findings
}

fn index_of(history: &impl History, now: Time) -> FeatureIndex {
    let mut builder = IndexBuilder::default();
    history.sample(&mut |scope, record| builder.add(scope, record));
    builder.finish(now)
}

/// Returns the waves that have sign-ups from `since` on, the strongest first.
pub fn find(history: &impl History, since: Time, now: Time) -> Vec<Wave> {
    let index = index_of(history, now);
    let timeline = index.timeline.clone();
    let min_members = assessment::min_members(&timeline);
    let (candidates, rest) = find_candidates(history, index, since, min_members);
    let findings = findings(history, &timeline, candidates, MIN_PART * min_members);
    let mut waves = report::waves(history, &timeline, &findings, since, min_members);
    // A condition that most people match says only that there were many, which a flood says better.
    let is_telling = |wave: &Wave| wave.assessment.collateral < 0.5;
    let timeline = if waves.iter().all(is_telling) { &rest } else { &timeline };
    let flood = flood::find(timeline, since, min_members);
    if let Some(flood) = flood.and_then(|flood| report::flood(history, timeline, &flood, since)) {
        waves.retain(is_telling);
        waves.push(flood);
    }
    waves
}

/// Returns conditions that catch many of the sign-ups whose ids are `examples`, and few people, the best
/// first. The history must have those sign-ups in its sample, and `since` must not be after the first.
pub fn find_similar(history: &impl History, examples: &[i64], since: Time, now: Time) -> Vec<Wave> {
    let index = index_of(history, now);
    let timeline = &index.timeline;
    let signups = (0..).zip(&timeline.signups);
    let members: Vec<Position> = signups
        .filter(|(_, it)| examples.contains(&it.record.id))
        .map(|(position, _)| position)
        .collect();
    let Some((first, last)) = members.first().zip(members.last()) else { return Vec::new() };
    let window = *first..last + 1;
    let search = Search::new(&index, window.start, 1.0);
    let split = Split::of(&members, &window, &search.expectations);
    let group = Group { signature: Vec::new(), members, window, split, score: 0.0 };
    let proposals = selection::best_signatures(&search, &group, Goal::Examples, &|_| true);
    let candidates =
        proposals.iter().filter_map(|it| Some(candidate(&search, it, &group.window)?.0));
    let mut findings = findings(history, timeline, candidates.collect(), 1.0);
    findings.truncate(MAX_SIMILAR);
    report::similar(history, timeline, &findings, since)
}
