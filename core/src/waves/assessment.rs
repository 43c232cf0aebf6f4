//! Tests whether a group is a wave, and estimates the harm that a rule against the group would do.
//!
//! The search's score says that a group is not chance. This module tests the size of the effect, by rate
//! ratios against control groups. A group is a wave if it fails to verify, or if its rate is at least
//! `MIN_RISE` times that of every baseline: the time before the window, all time outside the window,
//! and the same hours of other days. Ratios are compared by cross-multiplying, as a baseline may be zero.

use super::scoring::{Counts, Split};
use super::timeline::{Expectation, Position, Review, Timeline, Window};
use super::windows::within;

/// The lowest rate ratio that makes a wave of a group that verifies. Working hours alone cause a ratio
/// of four.
const MIN_RISE: f64 = 5.0;
/// The fewest ordinary sign-ups on which collateral can be measured.
pub const MIN_BASELINE: usize = 100;
/// The seconds in a day.
const DAY: f64 = 86_400.0;
/// The largest share of ordinary sign-ups that a rule may restrict if no admin has approved the rule.
pub const MAX_COLLATERAL: f64 = 0.005;

/// An `Assessment` is the figures that compare a wave with the site's ordinary sign-ups.
#[derive(Clone, Copy, Debug)]
pub struct Assessment {
    pub fails_to_verify: bool,
    /// The share of the wave's mature sign-ups that have verified.
    pub verified_share: Option<f64>,
    /// The share of all other mature sign-ups that have verified.
    pub usual_verified_share: Option<f64>,
    /// The share of ordinary sign-ups that match. Earlier matches that failed to verify are taken to be
    /// part of the wave, and are left out.
    pub collateral: f64,
    /// The collateral if all of the earlier matches were people after all.
    pub collateral_at_worst: f64,
    /// How many ordinary sign-ups match per second.
    pub usual_rate: f64,
    /// How many ordinary sign-ups the collateral was measured on.
    pub baseline: f64,
}

impl Assessment {
    /// The figures if only that share of the baseline has what the condition reads, and so could have matched.
    pub fn on_part_of_baseline(self, share: f64) -> Self {
        let scaled = |collateral: f64| (collateral / share.max(f64::EPSILON)).min(1.0);
        Self {
            collateral: scaled(self.collateral),
            collateral_at_worst: scaled(self.collateral_at_worst),
            baseline: self.baseline * share,
            ..self
        }
    }

    /// The collateral, but no less than the bound that the baseline supports. If none of `n` sign-ups
    /// matches, the share is under `3 / n` with 95% confidence (the rule of three).
    pub fn collateral_bound(&self) -> f64 {
        self.collateral.max(3.0 / self.baseline.max(3.0))
    }
}

/// Returns the fewest members that make a wave: `11 + sqrt(sign-ups per day) / 5`, and at most 40.
/// The number grows with the site because a larger site has larger clusters of people every day.
pub fn min_members(timeline: &Timeline) -> f32 {
    let days = (timeline.seconds_in(&(0..timeline.len())) / DAY).max(1.0);
    (11.0 + (f64::from(timeline.len()) / days).sqrt() / 5.0).min(40.0) as f32
}

/// Returns the share of the mature sign-ups that have verified, or `None` if no sign-up is mature.
fn verified_share(positions: &[Position], expectations: &[Expectation]) -> Option<f64> {
    let mut mature = 0.0;
    let mut verified = 0.0;
    for expectation in positions.iter().filter_map(|position| expectations.get(*position as usize))
    {
        if expectation.is_mature {
            mature += 1.0;
            verified += f64::from(expectation.has_verified);
        }
    }
    (mature > 0.0).then(|| verified / mature)
}

/// Whether `members` include too many of the verified sign-ups from the position `from` on. Collateral
/// is measured on the past, and so misses a value that people have only just begun to send, as after a
/// new release. This is a one-sided Poisson test, at 2.5 standard deviations above `MAX_COLLATERAL`.
/// The share `tolerated` of the members may be bots that verify.
pub fn catches_people(
    expectations: &[Expectation],
    members: &[Position],
    from: Position,
    tolerated: f64,
) -> bool {
    let window = from..expectations.len() as Position;
    let has_verified = |position: &Position| {
        expectations.get(*position as usize).is_some_and(|expectation| expectation.has_verified)
    };
    let members = within(members, &window);
    let caught = members.iter().copied().filter(has_verified).count() as f64
        - tolerated * members.len() as f64;
    let tolerable = MAX_COLLATERAL * window.filter(has_verified).count() as f64;
    caught > tolerable + 2.5 * tolerable.sqrt()
}

/// Whether reviewers have approved enough of the members, and banned few enough, to call them people.
pub fn is_vouched_for(timeline: &Timeline, members: &[Position]) -> bool {
    let [approved, banned] = [Review::Approved, Review::Banned]
        .map(|it| timeline.count_reviewed(members.iter().copied(), it));
    approved >= 3 && approved * 10 >= members.len() && approved >= 2 * banned
}

/// Returns the figures for the `members` in the window, or `None` if those members are not a wave.
pub fn assess(timeline: &Timeline, members: &[Position], window: &Window) -> Option<Assessment> {
    let (assessment, is_wave) = measure(timeline, members, window);
    is_wave.then_some(assessment)
}

/// Returns the figures for the `members` in the window, and whether those members are a wave.
pub fn measure(timeline: &Timeline, members: &[Position], window: &Window) -> (Assessment, bool) {
    let in_window = within(members, window);
    let whole = 0..timeline.len();
    let is_standing = *window == whole;
    let expectations = timeline.expectations(in_window, !is_standing);
    let counts_of = |positions: &[Position]| Counts::of(positions, &expectations);
    let others_in = |range: Window| {
        range.filter(|position| in_window.binary_search(position).is_err()).collect::<Vec<_>>()
    };

    // Do the members fail to verify, compared with the other sign-ups of the same window?
    let control = others_in(window.clone());
    let Split { inside, outside } = Split::of(members, window, &expectations);
    let fails_to_verify = inside.adjusted_for(counts_of(&control)).fail_to_verify();

    // Are there more members than outside the window, both per other sign-up and per second?
    let size = in_window.len() as f64;
    let control_size = control.len() as f64;
    let ordinary_outside = outside.ordinary();
    let signups_outside = (whole.len() - window.len()) as f64;
    let seconds = timeline.seconds_in(window);
    let seconds_outside = timeline.seconds_in(&whole) - seconds;
    let has_risen = size * (signups_outside - ordinary_outside)
        >= MIN_RISE * ordinary_outside * control_size
        && size * seconds_outside >= MIN_RISE * (ordinary_outside + 0.5) * seconds;

    // Do the members only replace the usual traffic, as when a new release of an app sends a new key?
    let usual_signups = signups_outside * seconds / seconds_outside.max(1.0);
    let replaces_traffic =
        seconds_outside >= DAY && control_size < 0.1 * usual_signups && size < 3.0 * usual_signups;

    // Are members about as common at the same hours of other days?
    let is_daily = || {
        let hours = timeline.same_hours_as(window);
        let members_then = hours.iter().filter(|position| members.binary_search(position).is_ok());
        let matched = Counts::of(members_then, &expectations).ordinary();
        size * (hours.len() as f64 - matched) < MIN_RISE * matched * control_size
    };

    // Were members rare before the window? On a new site every domain is new, so one pseudo-count is
    // added, and a short past then proves nothing.
    let before = counts_of(within(members, &(0..window.start))).ordinary() + 1.0;
    let is_new =
        size * (f64::from(window.start) + 1.0 - before) > MIN_RISE * before * control_size.max(1.0);
    let is_wave = fails_to_verify || is_new && has_risen && !is_daily();

    // Collateral is measured on the sign-ups before the window. If those are too few, it is measured on
    // all sign-ups outside the window, or on the whole timeline for a standing wave.
    let baseline =
        if window.start as usize >= MIN_BASELINE { 0..window.start } else { whole.clone() };
    let baseline_members = within(members, &baseline)
        .iter()
        .filter(|position| is_standing || !window.contains(position))
        .filter(|position| !timeline.has_review(**position, Review::Banned));
    let matched = Counts::of(baseline_members, &expectations);
    let skipped = if is_standing || baseline.end <= window.start { 0 } else { window.len() };
    let baseline_signups = (baseline.len() - skipped) as f64;
    let baseline_ordinary = baseline_signups - (f64::from(matched.all) - matched.ordinary());
    let baseline_seconds = timeline.seconds_in(&baseline) - if skipped > 0 { seconds } else { 0.0 };
    // A stranger can fill the past with junk, which makes any share look small. Few of those verify.
    let has_verified = |position: &Position| {
        (is_standing || !window.contains(position))
            && expectations
                .get(*position as usize)
                .is_some_and(|expectation| expectation.has_verified)
    };
    let verified = baseline.clone().filter(has_verified).count();
    let verified_matches =
        within(members, &baseline).iter().filter(|it| has_verified(it)).count() as f64;
    // One standard deviation is taken off, as these are fewer than the baseline.
    let of_verified = match verified >= MIN_BASELINE {
        true => (verified_matches - verified_matches.sqrt()) / verified as f64,
        false => 0.0,
    };
    let assessment = Assessment {
        fails_to_verify,
        verified_share: verified_share(in_window, &expectations),
        usual_verified_share: verified_share(&others_in(whole), &expectations),
        collateral: (matched.ordinary() / baseline_ordinary.max(1.0)).max(of_verified),
        collateral_at_worst: (f64::from(matched.all) / baseline_signups.max(1.0)).max(of_verified),
        usual_rate: matched.ordinary() / baseline_seconds.max(1.0),
        baseline: baseline_ordinary,
    };
    (assessment, is_wave && !replaces_traffic)
}
