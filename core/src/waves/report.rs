//! Turns findings into the waves that the caller sees, with their figures and a summary in English.

use super::assessment::{self, Assessment, MAX_COLLATERAL, MIN_BASELINE};
use super::flood::Flood;
use super::timeline::{Position, Review, SignupRecord, Timeline, Window};
use super::windows::latest_burst;
use super::{Candidate, History};
use crate::condition::{Condition, Lists};
use crate::time::Time;

/// A wave never verifies if no more than this share of its matches has. A few people match any condition.
const MAX_VERIFIED_TO_REJECT: f64 = 0.1;
/// The fewest ordinary sign-ups that a condition must have been tried on before it rejects anyone.
const MIN_BASELINE_TO_REJECT: f64 = 300.0;
/// Others do verify if at least this share of them has.
const MIN_USUAL_VERIFIED_TO_REJECT: f64 = 0.3;

/// If a smaller share of earlier sign-ups has what a condition reads, its collateral is measured on those alone.
const MIN_COVERAGE: f64 = 0.25;

/// A `Wave` is an unusual group of sign-ups, with a condition that matches it and the evidence for it.
#[derive(Clone, Debug)]
pub struct Wave {
    pub condition: String,
    pub summary: String,
    /// The time of the wave's first sampled sign-up, which may be before the span.
    pub started_at: Time,
    /// The time of the wave's last sampled sign-up.
    pub last_at: Time,
    /// The exact number of attempts in the span that the condition matches and today's rules do not stop.
    pub signups: u64,
    /// How many sign-ups of the span the condition would match if there were no wave.
    pub expected: f64,
    pub assessment: Assessment,
    /// Whether the members show a sign of being fakes, other than failing to verify.
    pub has_sign: bool,
    pub is_attack: bool,
    /// Whether the condition matches too many of the users who have verified, or been approved, lately.
    pub catches_people: bool,
    /// Whether the condition tests only for random names, and so for nobody's domain, network or country.
    tests_randomness: bool,
    /// The id of the `allow` rule that lets most of the wave in, so that no rule after it can stop them.
    pub allowed_by: Option<i64>,
    /// Whether `allow` rules let nearly all of the wave in, so that a rule of the watch would stop nobody.
    is_exempt: bool,
    /// The ids of the wave's sampled sign-ups, oldest first.
    pub members: Vec<i64>,
    /// The texts that the condition and the summary quote and that could be personal data.
    pub personal_texts: Vec<String>,
}

impl Wave {
    pub fn verdict(&self) -> &'static str {
        if self.is_attack { "attack" } else { "surge" }
    }

    /// Whether `gate.watch()` may make a rule of the condition without asking an admin.
    pub fn deserves_rule(&self) -> bool {
        let Assessment { collateral, collateral_at_worst, baseline, .. } = self.assessment;
        // With no sign of fakes, earlier matches that never verified may be people whom mail does not reach.
        let risk = if self.has_sign { collateral } else { collateral_at_worst };
        let is_safe =
            baseline >= MIN_BASELINE as f64 && !self.catches_people && risk <= MAX_COLLATERAL;
        self.is_attack && is_safe && !self.is_exempt
    }

    /// Whether that rule may reject, where an admin has asked for it.
    pub fn deserves_rejection(&self) -> bool {
        let Assessment { fails_to_verify, verified_share, usual_verified_share, .. } =
            self.assessment;
        let never_verifies = verified_share.is_some_and(|share| share <= MAX_VERIFIED_TO_REJECT);
        let others_verify =
            usual_verified_share.is_some_and(|share| share >= MIN_USUAL_VERIFIED_TO_REJECT);
        self.deserves_rule()
            && self.assessment.baseline >= MIN_BASELINE_TO_REJECT
            && self.tests_randomness
            && fails_to_verify
            && never_verifies
            && others_verify
    }
}

/// A `Finding` is a candidate together with the sampled sign-ups that its condition really matches.
pub(super) struct Finding {
    pub candidate: Candidate,
    /// The matching sign-ups of the whole timeline.
    pub members: Vec<Position>,
    pub window: Window,
    /// The members that lie in the window.
    pub in_window: Vec<Position>,
}

/// Assesses one finding on a timeline without the other findings' sign-ups, which are not ordinary and
/// would distort the baseline.
fn assess_alone(timeline: &Timeline, finding: &Finding, all: &[Finding]) -> Option<Assessment> {
    let has = |finding: &Finding, position| finding.in_window.binary_search(&position).is_ok();
    let is_kept: Vec<bool> = (0..timeline.len())
        .map(|position| has(finding, position) || !all.iter().any(|other| has(other, position)))
        .collect();
    let kept: Vec<Position> = (0..)
        .zip(&is_kept)
        .filter(|(_, is_kept)| **is_kept)
        .map(|(position, _)| position)
        .collect();
    let shifted = |position: Position| kept.partition_point(|other| *other < position) as Position;
    let members: Vec<Position> = finding
        .members
        .iter()
        .filter_map(|position| kept.binary_search(position).ok())
        .map(|position| position as Position)
        .collect();
    let window = shifted(finding.window.start)..shifted(finding.window.end);
    assessment::assess(&timeline.filtered(&is_kept), &members, &window)
}

fn records(timeline: &Timeline, positions: &[Position]) -> Vec<SignupRecord> {
    positions.iter().filter_map(|position| Some(timeline.get(*position)?.record)).collect()
}

/// Whether today's rules let enough of a wave through. Rate rules apply to the exact count, `signups`, but
/// not to the sample, and may already stop most of it.
fn gets_through(records: &[SignupRecord], signups: u64, since: Time, min_members: f32) -> bool {
    let is_counted =
        |record: &&SignupRecord| record.at >= since && record.review != Some(Review::Banned);
    let sampled = records.iter().filter(is_counted).count() as f32;
    signups > 0 && signups as f32 >= min_members.min(sampled).max(sampled / 2.0)
}

fn opening(signups: u64, description: &str, expected: f64) -> String {
    let usual = if expected < 0.5 { "none".to_owned() } else { format!("{expected:.0}") };
    let noun = if signups == 1 { "sign-up" } else { "sign-ups" };
    format!("{signups} {noun} came {description}, where {usual} would be usual")
}

fn verifying(assessment: &Assessment) -> Option<String> {
    let shares = assessment.verified_share.zip(assessment.usual_verified_share);
    let compared = shares.map(|(share, usual)| {
        format!("{:.0}% of them verified, against {:.0}% of others", share * 100.0, usual * 100.0)
    });
    compared
        .or(assessment.fails_to_verify.then(|| "fewer have verified than is usual by now".into()))
}

/// Returns the wave of a candidate and its members. `signups` is its exact count, and `ordinary` that of the span's other sign-ups.
fn wave(
    timeline: &Timeline,
    (candidate, in_window): (&Candidate, &[Position]),
    assessment: Assessment,
    [signups, ordinary]: [u64; 2],
    since: Time,
) -> Option<Wave> {
    let records = records(timeline, in_window);
    // The expected number is scaled from the span's ordinary sign-ups. If the condition matches most
    // people, too few of those are left, and the usual rate per second is used.
    let expected = match assessment.collateral {
        share if share < 0.5 => ordinary as f64 * share / (1.0 - share),
        _ => assessment.usual_rate * timeline.seconds_since(since),
    };
    let is_poorly_covered = candidate.coverage < MIN_COVERAGE;
    let assessment = match is_poorly_covered {
        true => assessment.on_part_of_baseline(candidate.coverage),
        false => assessment,
    };
    let is_vouched_for = assessment::is_vouched_for(timeline, in_window);
    let is_attack = (assessment.fails_to_verify || candidate.sign.is_some()) && !is_vouched_for;

    let remarks = [
        candidate.sign,
        is_vouched_for.then_some("reviewers have approved many"),
        (is_attack && candidate.catches_people).then_some("some seem to be people"),
        (is_poorly_covered && assessment.baseline < MIN_BASELINE as f64).then_some(
            "too few earlier sign-ups have that field to tell how many people would match",
        ),
    ];
    let evidence: Vec<String> = verifying(&assessment)
        .into_iter()
        .chain(remarks.into_iter().flatten().map(str::to_owned))
        .collect();
    let evidence =
        if evidence.is_empty() { String::new() } else { format!("; {}", evidence.join(", and ")) };
    let exempted: Vec<i64> = records.iter().filter_map(|record| record.allowed_by).collect();
    Some(Wave {
        condition: candidate.source.clone(),
        summary: format!(
            "{}{evidence}.",
            opening(signups, &format!("with {}", candidate.description), expected)
        ),
        started_at: records.first()?.at,
        last_at: records.last().filter(|last| last.at >= since)?.at,
        signups,
        expected,
        assessment,
        has_sign: candidate.sign.is_some(),
        is_attack,
        catches_people: candidate.catches_people || is_vouched_for,
        tests_randomness: candidate.tests_randomness,
        allowed_by: exempted.last().copied().filter(|_| exempted.len() * 2 > records.len()),
        is_exempt: exempted.len() * 20 > records.len() * 19,
        members: records.iter().map(|record| record.id).collect(),
        personal_texts: candidate.personal_texts.clone(),
    })
}

/// Returns the findings that are still waves after a last assessment and an exact count of the span.
pub(super) fn waves(
    history: &impl History,
    timeline: &Timeline,
    findings: &[Finding],
    since: Time,
    min_members: f32,
) -> Vec<Wave> {
    let assessed: Vec<_> = findings
        .iter()
        .filter_map(|finding| Some((finding, assess_alone(timeline, finding, findings)?)))
        .collect();
    if assessed.is_empty() {
        return Vec::new();
    }
    let conditions: Vec<_> =
        assessed.iter().map(|(finding, _)| &finding.candidate.condition).collect();
    let (in_span, counts) = history.count(&conditions);
    let ordinary = in_span.saturating_sub(counts.iter().sum());
    let if_unstopped = |((finding, mut assessment), signups): ((&Finding, Assessment), u64)| {
        let burst = latest_burst(timeline, &finding.in_window, timeline.position_of(since));
        if burst.len() < finding.in_window.len() {
            let window = *burst.first()?..finding.window.end;
            let (own, _) = assessment::measure(timeline, &finding.members, &window);
            assessment.fails_to_verify = own.fails_to_verify;
            assessment.verified_share = own.verified_share;
        }
        let sampled = records(timeline, burst);
        gets_through(&sampled, signups, since, min_members).then_some(())?;
        let found = (&finding.candidate, burst);
        let mut wave = wave(timeline, found, assessment, [signups, ordinary], since)?;
        if sampled.iter().filter(|it| it.at >= since).count() as u64 > signups {
            wave.summary += " That leaves out those who are banned, or whom today's rules stop.";
        }
        if wave.started_at < since {
            wave.summary += " The wave began before the span that was searched, and its earlier sign-ups are not counted.";
        }
        Some(wave)
    };
    assessed.into_iter().zip(counts).filter_map(if_unstopped).collect()
}

/// Returns the figures of conditions that were written for an admin's examples, waves or not.
pub(super) fn similar(
    history: &impl History,
    timeline: &Timeline,
    findings: &[Finding],
    since: Time,
) -> Vec<Wave> {
    if findings.is_empty() {
        return Vec::new();
    }
    let conditions: Vec<_> = findings.iter().map(|finding| &finding.candidate.condition).collect();
    let (in_span, counts) = history.count(&conditions);
    let figures = |(finding, counted): (&Finding, u64)| {
        let (assessment, _) = assessment::measure(timeline, &finding.members, &finding.window);
        // The exact count starts at the first example, and the wave may have begun before that.
        let earlier =
            records(timeline, &finding.in_window).iter().filter(|it| it.at < since).count();
        let counts = [counted + earlier as u64, in_span.saturating_sub(counted)];
        wave(timeline, (&finding.candidate, &finding.in_window), assessment, counts, since)
    };
    findings.iter().zip(counts).filter_map(figures).collect()
}

/// Returns a flood as a surge, unless today's rules stop most of it.
pub(super) fn flood(
    history: &impl History,
    timeline: &Timeline,
    flood: &Flood,
    since: Time,
) -> Option<Wave> {
    let source = format!("{} >= {}", flood.count, flood.threshold);
    let (_, counts) = history.count(&[&Condition::check(&source, &Lists::new()).ok()?]);
    let signups = *counts.first()?;
    let records = records(timeline, &flood.members);
    let window = *flood.members.first()?..flood.members.last()? + 1;
    let (earlier, matched) = flood.earlier;
    let collateral = matched as f64 / earlier.max(1) as f64;
    let assessment = Assessment {
        collateral,
        collateral_at_worst: collateral,
        baseline: earlier as f64,
        ..assessment::measure(timeline, &flood.members, &window).0
    };
    let (started_at, last_at) = (records.first()?.at, records.last()?.at);
    let expected = flood.usual_rate * (last_at.0 - started_at.0) as f64 / 1e6;
    let summary = opening(signups, "in a rush", expected)
        + &verifying(&assessment).map(|remark| format!("; {remark}")).unwrap_or_default()
        + "; many have nothing else in common. While it lasts, a rule on it stops everyone.";
    gets_through(&records, signups, since, 1.0).then(|| Wave {
        condition: source,
        summary,
        started_at,
        last_at,
        signups,
        expected,
        assessment,
        has_sign: false,
        is_attack: false,
        catches_people: false,
        tests_randomness: false,
        allowed_by: None,
        is_exempt: false,
        members: records.iter().map(|record| record.id).collect(),
        personal_texts: Vec::new(),
    })
}
