//! Conditions: CEL text is bounded, parsed, type-checked and lowered to a tree that runs fast.

pub mod builder;
mod check;
mod eval;
pub mod guard;
pub mod implication;
mod limits;
mod parse;
mod pattern;
pub mod review;
mod scope;
pub mod shapes;
#[cfg(test)]
mod tests;
pub mod tree;
pub mod unbuilding;
mod value;
mod variables;

use std::collections::BTreeMap;

pub use eval::{Fault, MatchResult};
pub use scope::{Facts, Scope};
pub use tree::{Count, Node};
pub use value::Value;
pub use variables::{Reader, Spelling, Variable};

use crate::list::List;
use crate::problem::Result;
use crate::signup::Source;

/// The lists that conditions may name.
pub type Lists = BTreeMap<String, List>;

#[derive(Debug)]
pub struct Condition {
    pub root: Node,
}

impl Condition {
    /// For a condition that is being saved: also holds its patterns to their size limits.
    pub fn check(source: &str, lists: &Lists) -> Result<Self> {
        check::lower(source, lists, true).map(|root| Self { root })
    }

    /// For a stored condition: its patterns are compiled when first needed.
    pub fn load(source: &str, lists: &Lists) -> Result<Self> {
        check::lower(source, lists, false).map(|root| Self { root })
    }

    pub fn evaluate(&self, scope: &Scope<'_>) -> std::result::Result<MatchResult, Fault> {
        eval::evaluate(&self.root, scope)
    }

    pub fn counts(&self) -> impl Iterator<Item = Count> {
        self.root.descendants().filter_map(|node| match node {
            Node::RecentSignups(count) => Some(count.clone()),
            _ => None,
        })
    }

    pub fn lists(&self) -> impl Iterator<Item = List> {
        self.root.descendants().filter_map(|node| match node {
            Node::InList(_, list) => Some(*list),
            _ => None,
        })
    }

    /// Whether it reads, or counts by, anything that comes from there.
    pub fn draws_on(&self, source: Source) -> bool {
        self.root.descendants().any(|node| match node {
            Node::Variable(variable) => variable.source() == source,
            Node::RecentSignups(count) => count.key.source(Default::default) == source,
            _ => false,
        })
    }

    pub fn reads(&self, variable: Variable) -> bool {
        self.root.descendants().any(|node| *node == Node::Variable(variable))
    }
}
