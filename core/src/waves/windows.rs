//! Finds the windows in which a group is densest, so that the scan statistic need not try every window.
//!
//! A density is members per sign-up. For a threshold density `d`, the densest window maximises
//!
//! ```text
//! members in the window - d * sign-ups in the window
//! ```
//!
//! This is the maximum subarray problem, which Kadane's algorithm solves in one pass. A first pass
//! takes a multiple of the group's mean density for `d`. A second pass takes the logarithmic mean of
//! the densities inside and outside the first window, `(inside - outside) / ln(inside / outside)`,
//! which gives the most likely window if members arrive as a Poisson process with those two rates.

use super::timeline::{Position, Timeline, Window};

/// The first threshold that finds a long, mild rise, as a multiple of the group's mean density.
const MILD_RISE: f64 = 1.2;
/// The first threshold that finds a short, sharp burst, as a multiple of the group's mean density.
const SHARP_RISE: f64 = 8.0;

/// Returns the part of a sorted list of positions that lies in the window.
pub fn within<'a>(positions: &'a [Position], window: &Window) -> &'a [Position] {
    let before = |end: Position| positions.partition_point(|position| *position < end);
    positions.get(before(window.start)..before(window.end)).unwrap_or_default()
}

/// Returns the members of a window that came after the last silence which began before the span, or all
/// if there was none. A silence lasts a day, and lacks too many members to be chance.
///
/// Those before a silence were another wave. They may be the same attacker's, so they stay in the window
/// and out of the baseline. But they are no evidence that today's members are fakes.
pub fn latest_burst<'a>(
    timeline: &Timeline,
    in_window: &'a [Position],
    span_start: Position,
) -> &'a [Position] {
    const MIN_MISSING_MEMBERS: f64 = 12.0;
    let Some((first, last)) = in_window.first().zip(in_window.last()) else { return in_window };
    let density = in_window.len() as f64 / f64::from(last - first + 1);
    let at = |position: Position| timeline.get(position).map(|signup| signup.record.at);
    let is_silence = |(earlier, later): (&Position, &Position)| {
        *earlier < span_start
            && density * f64::from(later - earlier) >= MIN_MISSING_MEMBERS
            && at(*earlier).map(|at| at.plus(86_400)) <= at(*later)
    };
    let last_silence = in_window.iter().zip(in_window.iter().skip(1)).rposition(is_silence);
    in_window.get(last_silence.map_or(0, |before| before + 1)..).unwrap_or(in_window)
}

/// Returns the window in which the members exceed the threshold density by most (Kadane's algorithm).
fn densest(members: &[Position], threshold: f64) -> Option<Window> {
    let mut best = None;
    let mut start = 0;
    let mut lowest_excess = f64::MAX;
    let mut best_gain = f64::MIN;
    for (members_before, &position) in members.iter().enumerate() {
        let excess = members_before as f64 - threshold * f64::from(position);
        if excess < lowest_excess {
            lowest_excess = excess;
            start = position;
        }
        if excess - lowest_excess > best_gain {
            best_gain = excess - lowest_excess;
            best = Some(start..position + 1);
        }
    }
    best
}

/// Returns the densest window that reaches into the span. A burst that ended before the span is
/// skipped, not extended. After three such bursts, only the members in the span are searched.
fn densest_reaching_span(
    mut members: &[Position],
    threshold: f64,
    span_start: Position,
) -> Option<Window> {
    for _ in 0..3 {
        let window = densest(members, threshold)?;
        if window.end > span_start {
            return Some(window);
        }
        members = within(members, &(window.end..Position::MAX));
    }
    densest(within(members, &(span_start..Position::MAX)), threshold)
}

/// Returns the windows in which a group may be a wave: up to two in which the group is densest, and
/// the whole timeline of `signups` sign-ups. A group with no member in the span has no window.
pub fn candidates(
    members: &[Position],
    signups: Position,
    span_start: Position,
) -> impl Iterator<Item = Window> {
    let total = f64::from(signups);
    let two_passes = move |rise: f64| {
        let first =
            densest_reaching_span(members, rise * members.len() as f64 / total, span_start)?;
        let inside = within(members, &first).len() as f64;
        let density_inside = inside / first.len() as f64;
        let density_outside =
            (members.len() as f64 - inside + 0.5) / (total - first.len() as f64 + 1.0);
        let threshold =
            (density_inside - density_outside) / (density_inside / density_outside).ln();
        let window = densest_reaching_span(members, threshold, span_start)
            .filter(|_| density_inside > density_outside)?;
        // The wave may still be going on if fewer than two members were expected since its last one.
        let is_ongoing = f64::from(signups - window.end) * density_inside < 2.0;
        Some(window.start..if is_ongoing { signups } else { window.end })
    };
    let is_active = members.last().is_some_and(|last| *last >= span_start);
    // A burst that is over must not make the ordinary sign-ups around it look like a standing wave.
    let is_past_burst = |window: Window| {
        let inside = within(members, &window).len() as f64;
        let length = window.len() as f64;
        let outside = members.len() as f64 - inside;
        window.end <= span_start
            && inside >= outside / 2.0
            && inside * (total - length) >= 4.0 * outside * length
    };
    let may_be_standing = is_active
        && !densest(members, MILD_RISE * members.len() as f64 / total).is_some_and(is_past_burst);
    [MILD_RISE, SHARP_RISE]
        .into_iter()
        .filter(move |_| is_active)
        .filter_map(two_passes)
        .chain(may_be_standing.then_some(0..signups))
}
