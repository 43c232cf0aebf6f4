//! Which column of an export is read as which field. No other column leaves the program.

use std::collections::HashMap;
use std::sync::LazyLock;

use gate_formats::file::heading::words;
use gate_formats::problem::{Problem, Result, excerpt};

/// The fields that are maps, whose keys can be fields too, as `user_metadata.plan` is.
pub const MAPS: [&str; 2] = ["user_metadata", "signals"];
/// A column with one of these words in its heading is never read, even on request.
const SECRET_WORDS: &[&str] = &[
    "pass",
    "passwd",
    "pwd",
    "pw",
    "hash",
    "digest",
    "salt",
    "secret",
    "token",
    "totp",
    "credential",
    "credentials",
    "recovery",
    "activation",
];

/// Each known heading's field and plain spelling, best first.
static HEADINGS: LazyLock<Vec<(&str, String)>> = LazyLock::new(|| {
    let entry = |line: &'static str| {
        let mut words = line.split_whitespace();
        Some((words.next()?, plain(words.next()?)))
    };
    let lines = include_str!("headings.txt").lines();
    lines.filter(|line| !line.starts_with('#')).filter_map(entry).collect()
});

/// In lower case, without spaces or punctuation.
pub fn plain(heading: &str) -> String {
    heading.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

pub fn is_heading_of(field: &str, heading: &str) -> bool {
    let spelling = plain(heading);
    HEADINGS.iter().any(|known| known.0 == field && known.1 == spelling)
}

pub fn is_secret(heading: &str) -> bool {
    let spelling = plain(heading);
    ["password", "apikey", "privatekey", "accesskey"].iter().any(|part| spelling.contains(part))
        || words(heading).iter().any(|word| SECRET_WORDS.contains(&word.as_str()))
}

fn is_key_of_map(field: &str) -> bool {
    field.split_once('.').is_some_and(|(map, key)| MAPS.contains(&map) && !key.is_empty())
}

/// What `--column` says: a field, and a heading or a column's number. With neither, the field is not read.
#[derive(Clone)]
pub struct Choice {
    field: String,
    column: String,
}

impl Choice {
    pub fn parse(text: &str) -> std::result::Result<Self, String> {
        let (field, column) = text.split_once('=').ok_or("write it as FIELD=HEADING")?;
        let field = field.trim();
        let mut fields: Vec<&str> = HEADINGS.iter().map(|(field, _)| *field).collect();
        fields.dedup();
        fields.retain(|field| !is_key_of_map(field));
        if !fields.contains(&field) && !is_key_of_map(field) {
            let fields = fields.join(", ");
            return Err(format!("the fields are {fields}, user_metadata.KEY and signals.KEY"));
        }
        Ok(Self { field: field.to_owned(), column: column.trim().to_owned() })
    }

    fn names(&self, heading: &str, number: Option<usize>) -> bool {
        let wanted = plain(&self.column);
        !wanted.is_empty() && wanted == plain(heading)
            || number.is_some_and(|number| self.column.parse() == Ok(number))
    }
}

/// A column that is read as a field.
pub struct Source {
    pub field: String,
    pub heading: String,
    /// Of several columns for one field, the lowest with a value is read.
    pub rank: usize,
    /// How many rows had a value in it.
    pub filled: u64,
}

/// The columns that have been met so far. In JSON, any record may bring a new one.
pub struct Columns<'a> {
    choices: &'a [Choice],
    pub sources: Vec<Source>,
    by_heading: HashMap<String, Vec<usize>>,
    pub left_out: Vec<String>,
}

impl<'a> Columns<'a> {
    pub fn new(choices: &'a [Choice]) -> Self {
        Self { choices, sources: Vec::new(), by_heading: HashMap::new(), left_out: Vec::new() }
    }

    /// The fields that a column is read as, each with its rank.
    pub fn fields_of(&self, heading: &str, number: Option<usize>) -> Vec<(String, usize)> {
        let spelling = plain(heading);
        let known = HEADINGS.iter().enumerate().filter(|(_, (_, known))| *known == spelling);
        let own_name = (is_key_of_map(heading) && !is_secret(heading)).then_some((heading, 0));
        let usual = known.map(|(rank, (field, _))| (*field, rank)).chain(own_name);
        let usual = usual.filter(|(field, _)| !self.is_chosen(field));
        let chosen =
            self.choices.iter().zip(0..).filter(|(choice, _)| choice.names(heading, number));
        let chosen = chosen.map(|(choice, rank)| (choice.field.as_str(), rank));
        chosen.chain(usual).map(|(field, rank)| (field.to_owned(), rank)).collect()
    }

    pub fn is_chosen(&self, field: &str) -> bool {
        self.choices.iter().any(|choice| choice.field == field)
    }

    /// Adds a column, and returns the places in `sources` that it fills.
    pub fn add(&mut self, heading: &str, number: Option<usize>) -> Result<Vec<usize>> {
        let fields = self.fields_of(heading, number);
        if !fields.is_empty() && is_secret(heading) {
            return Err(Problem::invalid(format!("\"{}\" may hold a secret", excerpt(heading)))
                .hint("Such a column is never read. If it holds none, rename it in the file."));
        }
        let first = self.sources.len();
        for (field, rank) in fields {
            let is_twin = |other: &Source| other.field == field && other.rank == rank;
            if let Some(number) = number.filter(|_| self.sources.iter().any(is_twin)) {
                let heading = excerpt(heading);
                return Err(Problem::invalid(format!("the heading \"{heading}\" is there twice")).hint(
                    format!("Name the right one by its place from the left, as in --column {field}={number}."),
                ));
            }
            self.sources.push(Source { field, heading: heading.to_owned(), rank, filled: 0 });
        }
        Ok((first..self.sources.len()).collect())
    }

    /// As `add`, for a key that many records have.
    pub fn of_key(&mut self, key: &str) -> Result<Vec<usize>> {
        if let Some(known) = self.by_heading.get(key) {
            return Ok(known.clone());
        }
        let places = self.add(key, None)?;
        self.by_heading.insert(key.to_owned(), places.clone());
        Ok(places)
    }

    pub fn leave_out(&mut self, heading: &str) {
        const MOST_NAMED: usize = 200;
        if self.left_out.len() < MOST_NAMED && !self.left_out.iter().any(|it| it == heading) {
            self.left_out.push(heading.to_owned());
        }
    }

    /// The columns that are read, in the order of their fields.
    pub fn in_order(&self) -> Vec<&Source> {
        let place = |source: &Source| {
            HEADINGS.iter().take_while(|(field, _)| *field != source.field).count()
        };
        let mut sources: Vec<_> = self.sources.iter().collect();
        sources.sort_by_key(|source| (place(source), source.rank));
        sources
    }

    pub fn has(&self, field: &str) -> bool {
        self.sources.iter().any(|source| source.field == field)
    }

    /// Fails if a column that `--column` names is not in the file.
    pub fn check_choices(&self) -> Result<()> {
        let is_met = |choice: &Choice, rank: usize| {
            let is_its = |source: &Source| source.field == choice.field && source.rank == rank;
            choice.column.is_empty() || self.sources.iter().any(is_its)
        };
        match self.choices.iter().zip(0..).find(|(choice, rank)| !is_met(choice, *rank)) {
            None => Ok(()),
            Some((Choice { column, .. }, _)) => {
                Err(Problem::invalid(format!("the file has no column \"{}\"", excerpt(column)))
                    .suggest(column, self.left_out.iter().map(String::as_str)))
            }
        }
    }
}
