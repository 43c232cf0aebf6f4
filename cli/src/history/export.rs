//! Reads a whole export into rows for `gate.try_import_history`, before any of it is sent.

use std::collections::{BTreeMap, HashMap};
use std::hash::BuildHasher;

use gate_formats::file;
use gate_formats::moment::DateOrder;
use gate_formats::problem::{Problem, Result};
use serde_json::Value;

use super::columns::{Choice, Columns};
use super::row::{self, Cells, Remarks};
use super::{records, table};

const BATCH_ROWS: usize = 10_000;
const BATCH_BYTES: usize = 16 << 20;
pub const NAME_THE_ENCODING: &str = "name the file's encoding, as in --encoding windows-1252";

/// The rows of one call.
#[derive(Default)]
pub struct Batch {
    /// Each row's JSON, with a comma before it.
    json: String,
    pub lines: Vec<usize>,
}

impl Batch {
    pub fn to_array(&self) -> String {
        format!("[{}]", self.json.trim_start_matches(','))
    }
}

pub struct Export<'a> {
    pub format: String,
    pub columns: Columns<'a>,
    pub rows: u64,
    /// The rows with no ban, and those with one. These go last, so that no ban keeps out a user who
    /// shares a contact.
    pub batches: [Vec<Batch>; 2],
    /// Each bad row's line and fault.
    pub faults: Vec<(usize, String)>,
    /// How many rows were skipped for each reason.
    pub remarks: BTreeMap<String, u64>,
    pub date_order: Option<DateOrder>,
    /// The orders of day and month that the file's dates have shown.
    shown_orders: Vec<DateOrder>,
    /// The rank of the one column that ids are read from, if several have some.
    id_rank: Option<usize>,
    /// A hash of the first row with each id.
    first_rows: HashMap<String, u64>,
    /// The name of the encoding, if some bytes were not valid in it.
    failed_encoding: Option<&'static str>,
}

impl<'a> Export<'a> {
    pub fn read(
        text: &str,
        choices: &'a [Choice],
        failed_encoding: Option<&'static str>,
    ) -> Result<Self> {
        let read_with = |date_order, id_rank| {
            let mut export = Self {
                format: String::new(),
                columns: Columns::new(choices),
                rows: 0,
                batches: Default::default(),
                faults: Vec::new(),
                remarks: BTreeMap::new(),
                date_order,
                shown_orders: Vec::new(),
                id_rank,
                first_rows: HashMap::new(),
                failed_encoding,
            };
            let read = if file::is_json(text) { records::read } else { table::read };
            export.format = read(text, &mut export)?;
            export.check_values().map(|()| export)
        };
        let export = read_with(None, None)?;
        // One date such as 25/3/2026 settles how the others are meant.
        let date_order = if let [order] = export.shown_orders[..] { Some(order) } else { None };
        // Two columns number their users apart, so one of them serves the whole file.
        let ids =
            || export.columns.sources.iter().filter(|it| it.field == "user_id" && it.filled > 0);
        let id_rank = ids().map(|source| source.rank).min().filter(|_| ids().count() > 1);
        if date_order.is_none() && id_rank.is_none() {
            return Ok(export);
        }
        drop(export);
        read_with(date_order, id_rank)
    }

    pub fn refuse(&mut self, line: usize, fault: String) {
        self.rows += 1;
        self.faults.push((line, fault));
    }

    pub fn skip(&mut self, remark: &str) {
        self.rows += 1;
        self.remark(remark.to_owned());
    }

    fn remark(&mut self, remark: String) {
        *self.remarks.entry(remark).or_default() += 1;
    }

    /// Whether an earlier row had the same id and the same values.
    fn is_repeated(&mut self, id: Option<&str>, json: &str) -> bool {
        let Some(id) = id else { return false };
        let hash = self.first_rows.hasher().hash_one(json);
        match self.first_rows.get(id) {
            None => _ = self.first_rows.insert(id.to_owned(), hash),
            Some(first) if *first == hash => return true,
            Some(_) => {
                self.remark("with the id of an earlier row: they add no second user".to_owned())
            }
        }
        false
    }

    /// Adds a user. Each value comes with its place in `columns.sources`.
    pub fn add(&mut self, line: usize, mut values: Vec<(usize, Value)>) {
        let is_other_id = |place: usize| {
            let source = self.columns.sources.get(place).filter(|source| source.field == "user_id");
            source.zip(self.id_rank).is_some_and(|(source, rank)| source.rank != rank)
        };
        values.retain(|(place, value)| !row::is_null(value) && !is_other_id(*place));
        let is_garbled =
            |(_, value): &(_, Value)| value.to_string().contains(char::REPLACEMENT_CHARACTER);
        if let Some(encoding) = self.failed_encoding.filter(|_| values.iter().any(is_garbled)) {
            return self.refuse(line, format!("it is not {encoding}; {NAME_THE_ENCODING}"));
        }
        for (place, _) in &values {
            self.columns.sources.get_mut(*place).into_iter().for_each(|source| source.filled += 1);
        }
        let sourced = values
            .iter()
            .filter_map(|(place, value)| Some((self.columns.sources.get(*place)?, value)));
        let cells = Cells::new(sourced.collect(), self.date_order);
        for field in ["created_at", "verified_at", "banned_at", "banned_until"] {
            let order = cells.text(field).as_deref().and_then(DateOrder::shown_by);
            self.shown_orders.extend(order.filter(|order| !self.shown_orders.contains(order)));
        }
        let mut remarks = Remarks::default();
        let read = cells.read(&mut remarks);
        remarks.secrets.iter().for_each(|path| self.columns.leave_out(path));
        remarks.notes.into_iter().for_each(|note| self.remark(note));
        match read {
            Err(fault) => self.refuse(line, fault),
            Ok(None) => self.skip("skipped: the file marks them as deleted"),
            Ok(Some(row)) => {
                let row = Value::Object(row);
                let json = format!(",{row}");
                if self.is_repeated(row.get("user_id").and_then(Value::as_str), &json) {
                    return self.skip("skipped: the same as an earlier row");
                }
                let may_ban = |key| row.get(key).is_some_and(|value| *value != false);
                let [plain, banned] = &mut self.batches;
                let batches =
                    if may_ban("banned_at") || may_ban("banned_until") { banned } else { plain };
                let is_full =
                    |last: &Batch| last.lines.len() >= BATCH_ROWS || last.json.len() >= BATCH_BYTES;
                batches.extend(batches.last().is_none_or(is_full).then(Batch::default));
                if let Some(batch) = batches.last_mut() {
                    batch.json += &json;
                    batch.lines.push(line);
                }
                self.rows += 1;
            }
        }
    }

    fn refusal(&self, message: &str, field: &str) -> Problem {
        let problem = Problem::invalid(message)
            .hint(format!("Name the right column, as in --column {field}=HEADING."));
        match self.columns.left_out.as_slice() {
            [] => problem,
            unread => problem.detail(format!("These were not read: {}.", unread.join(", "))),
        }
    }

    /// Fails if a column that is needed is missing.
    pub fn check_columns(&self) -> Result<()> {
        self.columns.check_choices()?;
        let may_be_email = |heading: &String| {
            let heading = heading.to_lowercase();
            ["mail", "mail address", "mail_address", "emails"]
                .iter()
                .any(|end| heading.ends_with(end))
        };
        let lacks_email = !self.columns.has("email") && !self.columns.is_chosen("email");
        if !self.columns.has("created_at") && (self.rows > 0 || !self.columns.sources.is_empty()) {
            let message = "the file has no column created_at, nor another known one for the time of the sign-up";
            Err(self.refusal(message, "created_at"))
        } else if lacks_email && self.columns.left_out.iter().any(may_be_email) {
            Err(self.refusal("no column is known to be the email, though one may be", "email")
                .hint("Name it, as in --column email=HEADING. To import without emails, give --column email=."))
        } else {
            Ok(())
        }
    }

    /// Fails if the rows say nothing about anybody.
    fn check_values(&self) -> Result<()> {
        const TELLING: [&str; 7] =
            ["email", "phone", "ip", "user_metadata", "signals", "banned_at", "banned_until"];
        let mut filled = self.columns.sources.iter().filter(|source| source.filled > 0);
        let tells = filled.any(|source| {
            TELLING.iter().any(|field| source.field.split('.').next() == Some(field))
        });
        match tells || self.batches.iter().all(Vec::is_empty) {
            true => Ok(()),
            false => Err(self
                .refusal("nothing but ids and times was found: no email, phone or name", "email")),
        }
    }

    /// Says which column was read as which field, and which were not.
    pub fn describe(&self) -> String {
        let mut lines = vec![format!("read the file as {}; rows: {}", self.format, self.rows)];
        let sources = self.columns.in_order();
        let width = sources.iter().map(|source| source.field.len()).max().unwrap_or(0);
        lines.extend(sources.iter().map(|source| {
            format!(
                "  {:width$}  from {:?}, filled in {}",
                source.field, source.heading, source.filled
            )
        }));
        if !self.columns.left_out.is_empty() {
            let headings: Vec<_> =
                self.columns.left_out.iter().map(|it| it.escape_debug().to_string()).collect();
            lines.push(format!("left out: {}", headings.join(", ")));
        }
        lines.extend(self.date_order.map(|order| match order {
            DateOrder::DayFirst => {
                "read the dates with the day first, as some can only be so".to_owned()
            }
            DateOrder::MonthFirst => {
                "read the dates with the month first, as some can only be so".to_owned()
            }
        }));
        let lacks = |fields: &[&str]| !fields.iter().any(|field| self.columns.has(field));
        for (fields, consequence) in [
            (&["user_id"][..], "no user_id: the rows are history, and make no users"),
            (&["email", "phone"], "no email or phone: name one with --column email=HEADING"),
            (
                &["verified_at", "phone_verified_at"],
                "no verified_at: the users that this file adds count as unverified, until a later import says otherwise",
            ),
        ] {
            lines.extend(lacks(fields).then(|| format!("warning: found {consequence}")));
        }
        if self.columns.has("verified_at") && lacks(&["email"]) {
            lines.push(
                "warning: an email counts as verified only if the file has that email".to_owned(),
            );
        }
        lines.join("\n")
    }
}
