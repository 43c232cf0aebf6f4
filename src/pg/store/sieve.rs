//! A filter of a list's networks, which spares a probe for nearly every prefix length.
//!
//! It is built a little at each lookup, so that no sign-up waits for it.

use std::net::IpAddr;

use fastbloom::BloomFilter;

use crate::list::{List, network_around};
use crate::pg::sys::{Index, above, is};

const ENTRIES_PER_STEP: usize = 256;
const BITS_PER_ENTRY: usize = 16;
/// For all of a backend's filters together.
pub const MAX_ENTRIES: usize = 4 << 20;

pub enum Sieve {
    Building {
        fingerprints: Vec<u32>,
        /// How many of the list's specificities are read, and the last value of the next.
        done: usize,
        after: String,
    },
    Ready(BloomFilter<foldhash::quality::FixedState>),
    TooLarge,
}

impl Default for Sieve {
    fn default() -> Self {
        Self::Building { fingerprints: Vec::new(), done: 0, after: String::new() }
    }
}

fn fingerprint(network: ipnetwork::IpNetwork) -> u32 {
    std::hash::BuildHasher::hash_one(&foldhash::quality::FixedState::default(), network) as u32
}

impl Sieve {
    /// Those of the list's specificities that an entry for the address may have.
    pub fn sift(&self, address: IpAddr, specificities: &[i16]) -> Option<Vec<i16>> {
        let Self::Ready(filter) = self else { return None };
        let may_be_there = |specificity: &i16| {
            network_around(address, *specificity)
                .is_some_and(|network| filter.contains(&fingerprint(network)))
        };
        Some(specificities.iter().copied().filter(may_be_there).collect())
    }

    /// `room` is how many more entries the backend's filters may hold. Returns how many this one
    /// has, at the step that finishes it.
    pub fn build_further(
        &mut self,
        list: List,
        specificities: &[i16],
        entries: impl FnOnce() -> Index,
        room: impl Fn() -> usize,
    ) -> Option<usize> {
        let Self::Building { fingerprints, done, after } = self else { return None };
        let (index, goal) = (entries(), fingerprints.len() + ENTRIES_PER_STEP);
        while let Some(specificity) = specificities.get(*done) {
            let tests = [
                is(c"list_id", list.id),
                is(c"specificity", *specificity),
                above(c"value", &**after),
            ];
            let paused_at = index.find(tests, |row| {
                let value: &str = row.get(c"value");
                fingerprints.push(value.parse().map_or(0, fingerprint));
                (fingerprints.len() >= goal).then(|| value.to_owned())
            });
            match paused_at {
                _ if fingerprints.len() > room() => {
                    *self = Self::TooLarge;
                    return None;
                }
                Some(value) => {
                    *after = value;
                    return None;
                }
                None => (*done, *after) = (*done + 1, String::new()),
            }
        }
        let entries = fingerprints.len();
        let bits = (entries * BITS_PER_ENTRY).max(1024);
        let mut filter = BloomFilter::with_num_bits(bits).hasher(Default::default()).hashes(6);
        for fingerprint in fingerprints {
            filter.insert(fingerprint);
        }
        *self = Self::Ready(filter);
        Some(entries)
    }
}
