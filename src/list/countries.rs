//! Reads an IP-to-country file into sorted ranges that do not overlap.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use super::file::{self, Row, Rows};
use crate::problem::{Problem, Result, excerpt};
use crate::signup::network;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Range {
    pub first: IpAddr,
    pub last: IpAddr,
    letters: [u8; 2],
    line: usize,
}

impl Range {
    pub fn country(&self) -> String {
        self.letters.iter().copied().map(char::from).collect()
    }
}

pub fn read(bytes: &[u8]) -> Result<Vec<Range>> {
    let text = file::decode(bytes)?;
    let mut ranges = Vec::new();
    let mut in_data = false;
    let mut first_row = None;
    for row in Rows::new(&text) {
        let row = row?;
        in_data = in_data || !is_heading(&row);
        if in_data {
            ranges.extend(range(&row).map_err(|problem| row.refuse(problem))?);
        } else {
            first_row = first_row.or(Some(row));
        }
    }
    match first_row.filter(|_| !in_data) {
        Some(row) => Err(row.refuse(malformed("the file has no range"))),
        None => without_overlaps(ranges, &text),
    }
}

fn malformed(message: impl Into<String>) -> Problem {
    Problem::invalid(message)
        .hint("Each row is first,last,CC (addresses or integers) or network,CC.")
}

fn is_heading(row: &Row<'_>) -> bool {
    let mut cells = row.filled_cells().map(|(_, cell)| cell);
    cells.next().is_some_and(|first| file::is_prose(first) || first.split(' ').count() > 2)
        && cells
            .all(|cell| cell.contains(char::is_alphabetic) && network::parse_network(cell).is_err())
}

/// `None` for a range whose country is unknown.
fn range(row: &Row<'_>) -> Result<Option<Range>> {
    let mut cells: Vec<&str> = row.filled_cells().map(|(_, cell)| cell).collect();
    // The country may come first.
    if cells.first().is_some_and(|cell| {
        cell.len() == 2 && !cell.contains(|c: char| c.is_ascii_digit() || c == ':')
    }) {
        let width = if cells.get(1).is_some_and(|cell| cell.contains('/')) {
            2
        } else {
            cells.len().min(3)
        };
        cells.get_mut(..width).unwrap_or_default().rotate_left(1);
    }
    let is_address = |cell: &str| cell.len() > 2 || cell.parse::<u8>().is_ok() || cell == "::";
    let (first, last, country) = match cells.as_slice() {
        [first, last, country, ..] if !first.contains('/') && is_address(last) => {
            let (first, last) = ends(first, last)?;
            (first, last, *country)
        }
        [network, country, ..] => {
            let network = network::parse_network(network)?;
            (network.ip(), network::last_address(network), *country)
        }
        _ => return Err(malformed("the row has no country")),
    };
    match country.as_bytes() {
        b"??" | b"-" | b"--" => Ok(None),
        [one, two] if one.is_ascii_alphabetic() && two.is_ascii_alphanumeric() => {
            let letters = [one.to_ascii_uppercase(), two.to_ascii_uppercase()];
            Ok(Some(Range { first, last, letters, line: row.line }))
        }
        _ => Err(malformed(format!("\"{}\" is not a two-letter country code", excerpt(country)))),
    }
}

fn ends(first: &str, last: &str) -> Result<(IpAddr, IpAddr)> {
    // An integer does not tell its family; the range is IPv6 if its end is too large for IPv4.
    let is_ipv6 = last.parse::<u32>().is_err();
    let address = |cell: &str| match (cell.parse::<u32>(), cell.parse::<u128>()) {
        (Ok(bits), _) if !is_ipv6 => Ok(IpAddr::from(Ipv4Addr::from_bits(bits))),
        (_, Ok(bits)) => Ok(Ipv6Addr::from_bits(bits).into()),
        _ => {
            cell.parse().map_err(|_| malformed(format!("\"{}\" is not an address", excerpt(cell))))
        }
    };
    let written = (address(first)?, address(last)?);
    let unmapped = (written.0.to_canonical(), written.1.to_canonical());
    match [unmapped, written].into_iter().find(|(first, last)| first.is_ipv4() == last.is_ipv4()) {
        Some((first, last)) if first <= last => Ok((first, last)),
        Some(_) => Err(malformed("the range ends before it starts")),
        None => Err(malformed("the range mixes IPv4 and IPv6")),
    }
}

fn without_overlaps(mut ranges: Vec<Range>, text: &str) -> Result<Vec<Range>> {
    ranges.sort_unstable();
    let mut clash = None;
    ranges.dedup_by(|next, kept| {
        let overlaps = next.first <= kept.last;
        if overlaps && next.letters != kept.letters {
            clash = clash.or(Some((next.line.max(kept.line), next.line.min(kept.line))));
        } else if overlaps && next.last > kept.last {
            (kept.last, kept.line) = (next.last, next.line);
        }
        overlaps
    });
    let Some((line, other)) = clash else { return Ok(ranges) };
    let problem = Problem::invalid(format!("the range overlaps line {other}, of another country"));
    Err(match Rows::new(text).flatten().find(|row| row.line == line) {
        Some(row) => row.refuse(problem),
        None => problem,
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn shown(file: &str) -> Result<Vec<String>> {
        let show = |range: &Range| format!("{}-{} {}", range.first, range.last, range.country());
        Ok(read(file.as_bytes())?.iter().map(show).collect())
    }

    #[test]
    fn forms_give_the_same_ranges() {
        for file in [
            "16777216,16777471,AU\n5,9,??\n2001:db8::,2001:db8::ffff,DE",
            "AU,16777216,16777471\nDE,2001:db8::/112,x",
            "Ranges\nfirst;last;country\n2001:DB8::/112;de\n1.0.0.0;1.0.0.255;au\n1.0.0.0/25;AU",
            "\"281470698520576\",\"281470698520831\",\"AU\",\"Australia\"\n2001:db8::/112\tDE\tx",
        ] {
            let expected = ["1.0.0.0-1.0.0.255 AU", "2001:db8::-2001:db8::ffff DE"];
            assert_eq!(shown(file).unwrap(), expected, "{file}");
        }
    }

    #[test]
    fn wrong_rows_are_named() {
        for (file, expected) in [
            (
                "1.0.0.0/8,AU\n1.2.0.0/16,NZ",
                "line 2: the range overlaps line 1, of another country",
            ),
            ("9,5,AU", "line 1: the range ends before it starts"),
            ("1.0.0.0,2001:db8::,AU", "line 1: the range mixes IPv4 and IPv6"),
            ("1,5,Australia", "line 1: \"Australia\" is not a two-letter country code"),
            ("1.0.0.300,1.0.1.0,AU\n1,2,AU", "line 1: \"1.0.0.300\" is not an address"),
            ("just words", "line 1: the file has no range"),
        ] {
            assert_eq!(shown(file).unwrap_err().message, expected);
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(1000))]

        #[test]
        fn any_file_gives_disjoint_ranges_or_a_line_number(
            file in "(([0-9]{1,2}|::[0-9]|0\\.0\\.0\\.0/2[4-9]|\\PC)[,;]([0-9]{1,2},)?(AU|nz|\\?\\?)\n){0,4}",
        ) {
            match read(file.as_bytes()) {
                Ok(ranges) => prop_assert!(ranges.windows(2).all(|pair| pair[0].last < pair[1].first)),
                Err(problem) => prop_assert!(problem.message.starts_with("line ")),
            }
        }
    }
}
