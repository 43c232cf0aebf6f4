//! Evidence that a group is no group of people, apart from not verifying.

use super::feature::{Feature, Test};
use super::search::Search;
use super::shape::{Mark, Part, Shape};
use super::timeline::Place;
use crate::condition::Variable;

/// How much more common a sign must be among the group than among everyone else.
const RISE: f32 = 6.0;

/// What it says of a group in which at least that share has it.
fn sign(Feature { field, test }: &Feature) -> Option<(&'static str, f32)> {
    Some(match (field.variable, test) {
        (Variable::IsDisposableEmail, Test::Flag(true)) => ("they use throwaway addresses", 0.6),
        (Variable::IsDuplicateEmail, Test::Flag(true)) => ("they share mailboxes", 0.6),
        (Variable::BotScore | Variable::AbuseScore, Test::AtLeast(700)) => {
            ("their risk scores are high", 0.6)
        }
        (Variable::PhoneType, Test::Text(kind)) if kind == "invalid" || kind == "premium_rate" => {
            ("their numbers are no people's", 0.6)
        }
        (Variable::Email, Test::Shape(_, Shape::Has(Mark::Dots, 3))) => {
            ("their names are strewn with dots", 0.6)
        }
        _ => return None,
    })
}

pub fn of(search: &Search<'_>, members: &[Place]) -> Option<&'static str> {
    let (survey, size) = (search.survey, members.len() as f32);
    let others = (survey.timeline.len() as f32 - size).max(1.0);
    let stands_out = |own: f32, all: usize, least: f32| {
        own >= least * size && own / size >= RISE * (all as f32 - own + 1.0) / others
    };
    let tally = search.tally(members, &(0..survey.timeline.len()));
    let marked = |least: &dyn Fn(&Feature) -> Option<f32>| {
        tally.iter().find_map(|(id, split)| {
            let feature = survey.feature(*id)?;
            stands_out(split.inside.all, survey.holders(*id).len(), least(feature)?)
                .then_some(feature)
        })
    };
    let is_random = |place: &Place| survey.timeline.get(*place).is_some_and(|own| own.looks_random);
    let random = members.iter().copied().filter(is_random).count() as f32;
    // A school gives its students addresses of one shape.
    let is_one_domain = |own: &Feature| {
        (own.field.variable == Variable::RegistrableDomain
            && matches!(&own.test, Test::Text(domain) if !domain.is_empty()))
        .then_some(0.6)
    };
    let is_one_shape = |own: &Feature| {
        matches!(own.test, Test::Shape(Part::Name, Shape::Runs(_) | Shape::Exactly(..)))
            .then_some(0.9)
    };
    let is_one_block = |own: &Feature| {
        (own.field.variable == Variable::Phone
            && matches!(&own.test, Test::Starts(prefix) if prefix.len() >= 9))
        .then_some(0.8)
    };
    if let Some((words, _)) = marked(&|own| Some(sign(own)?.1)).and_then(sign) {
        Some(words)
    } else if stands_out(random, (0..survey.timeline.len()).filter(is_random).count(), 0.4) {
        Some("their names look random")
    } else if marked(&is_one_domain).is_some() {
        None
    } else if marked(&is_one_shape).is_some() {
        Some("their names have one shape")
    } else {
        marked(&is_one_block).map(|_| "their numbers are adjacent")
    }
}
