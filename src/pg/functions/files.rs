//! Importing files: the entries of lists, and the ranges of countries and networks.
//!
//! A file's rows go through an external sort, and are then stored in batches. So an import takes a
//! fixed amount of memory beyond the file, and inserts its rows in the order of their index.

use gate_core::former::encodings;
use gate_core::list::file::{self, Report, Tally};
use gate_core::list::ranges::{self, Countries, Labels, Owners, Range};
use gate_core::list::values::{self, Request};
use gate_core::list::{Entry, Kind};
use gate_core::memory;
use gate_core::problem::Problem;
use pgrx::{Array, pg_extern};

use crate::pg::report::{OrRaise, required, warn};
use crate::pg::store::batch::Batch;
use crate::pg::sys::{Sorter, backend, errors, spi, values};

/// Sends an import's notices and warnings to the client.
fn send_report(report: &Report) {
    for notice in &report.notices {
        pgrx::notice!("{notice}");
    }
    for warning in &report.warnings {
        errors::warn_client(&warning.message, warning.hint.as_deref());
    }
}

#[pg_extern(sql = false)]
fn import_list_file(
    list: Option<&str>,
    content: Option<&[u8]>,
    replace: Option<bool>,
    column_name: Option<&str>,
    skip_invalid: Option<bool>,
) -> i64 {
    import_entries(list, Some(""), content, replace, column_name, skip_invalid)
}

/// Imports a file as the entries of one source. That of the admins' own entries is empty.
#[pg_extern(sql = false)]
fn import_entries(
    list: Option<&str>,
    source: Option<&str>,
    content: Option<&[u8]>,
    replace: Option<bool>,
    column_name: Option<&str>,
    skip_invalid: Option<bool>,
) -> i64 {
    let source = required(source, "source");
    let replaces = replace == Some(true);
    // The lock makes concurrent imports into one list take turns.
    let sql = "select id, kind from only gate_internal.lists
               where id = (select id from gate_internal.list_named($1))
               for no key update";
    let target =
        spi::rows(sql, values![list], |row| (row.get::<i32>(c"id"), Kind::parse(row.get(c"kind"))));
    let (list_id, kind) = required(target.into_iter().next(), "list");
    let request = Request {
        kind: kind.or_raise(),
        replaces,
        column: column_name,
        skips_invalid: skip_invalid == Some(true),
        check_interrupts: backend::check_interrupts,
    };
    let mut sorter = Sorter::new();
    let report = values::read(&request, required(content, "content"), |entry| {
        sorter.push(&entry.sort_key())
    })
    .or_raise();
    send_report(&report);

    let removed = match replaces {
        true => spi::execute(
            "delete from only gate_internal.entries where list_id = $1 and source = $2",
            values![list_id, source],
        ),
        false => 0,
    };
    let mut batch = Batch::new(
        "insert into gate_internal.entries as entry (list_id, specificity, value, source)
         select list_id::integer, specificity::smallint, value, source
         from unnest($1, $2, $3, $4) as given (list_id, specificity, value, source)
         on conflict on constraint entries_pkey do update set expires_at = null where entry.expires_at <= now()",
    );
    // Undoing the addition of an entry by hand would take away what this file has too.
    let by_hand = "select from only gate_internal.audit_trail where object = 'list ' || $1 and action = 'add' limit 1";
    let mut also_imported = (!replaces && spi::execute(by_hand, values![list]) > 0).then(|| {
        Batch::new(
            "update only gate_internal.audit_trail
             set to_undo = '{\"is_imported_too\": true}'
             from unnest($1, $2) as given (list, value)
             where about = value and object = 'list ' || list and action = 'add'",
        )
    });
    let mut previous = Vec::new();
    for key in sorter.into_sorted() {
        if let Some(entry) = Entry::from_sort_key(&key).filter(|_| key != previous) {
            if let Some(batch) = &mut also_imported {
                batch.push([list.unwrap_or_default().to_owned(), entry.value.clone()]);
            }
            batch.push([
                list_id.to_string(),
                entry.specificity.to_string(),
                entry.value,
                source.to_owned(),
            ]);
        }
        previous = key;
    }
    let added = batch.finish();
    also_imported.map(Batch::finish);

    let list = list.unwrap_or_default();
    let part = match source {
        "" => format!("list \"{list}\""),
        source => format!("source \"{source}\" of list \"{list}\""),
    };
    if removed > 0 && added == 0 {
        warn(Problem::invalid(format!("the file has no entries, so {part} is now empty")));
    } else if added * 2 < removed {
        let message = format!("{part} has shrunk from {removed} entries to {added}");
        warn(Problem::invalid(message).hint("If the download broke off, import the file again."));
    }
    spi::execute(
        "select gate_internal.audit('import', 'list ' || $1, null, jsonb_strip_nulls(
             jsonb_build_object('added', $2, 'removed', $3, 'skipped', nullif($4, 0), 'source', nullif($5, ''))),
             to_undo => jsonb_build_object('only_adds', not $6))",
        values![list, added as i64, removed as i64, report.skipped as i64, source, replaces],
    );
    added as i64
}

/// A function of its own, as converting the text to `bytea` would copy it.
#[pg_extern(sql = false)]
fn import_list_text(
    list: Option<&str>,
    content: Option<&str>,
    replace: Option<bool>,
    column_name: Option<&str>,
    skip_invalid: Option<bool>,
) -> i64 {
    import_list_file(list, content.map(str::as_bytes), replace, column_name, skip_invalid)
}

/// Stores the ranges of one file, or else of several, with the statement `insert`. Returns their number.
fn add_ranges<'a, L: Labels, const COLUMNS: usize>(
    (content, contents): (Option<&'a [u8]>, Option<Array<'a, &'a [u8]>>),
    mut labels: L,
    insert: &'static str,
    to_row: impl Fn(&L, Range) -> [String; COLUMNS],
) -> i64 {
    let files: Vec<&[u8]> = match &contents {
        Some(contents) => contents.iter().map(|file| required(file, "content")).collect(),
        None => vec![required(content, "content")],
    };
    let mut sorter = Sorter::new();
    let take = &mut |range: Range| sorter.push(&range.sort_key());
    let mut report = ranges::read(&files, &mut labels, backend::check_interrupts, take).or_raise();
    let sorted = sorter.into_sorted().filter_map(|key| Range::from_sort_key(&key));
    let mut batch = Batch::new(insert);
    let store = |range| batch.push(to_row(&labels, range));
    report
        .warnings
        .extend(ranges::flatten::<L>(sorted, backend::check_interrupts, store).or_raise());
    send_report(&report);
    batch.finish() as i64
}

#[pg_extern(sql = false)]
fn add_countries<'a>(content: Option<&'a [u8]>, contents: Option<Array<'a, &'a [u8]>>) -> i64 {
    let insert = "insert into gate_internal.ip_countries
                  select first_ip::inet, last_ip::inet, country
                  from unnest($1, $2, $3) as given (first_ip, last_ip, country)";
    add_ranges((content, contents), Countries, insert, |_, range| {
        [range.span.first.to_string(), range.span.last.to_string(), Countries::of(&range)]
    })
}

#[pg_extern(sql = false)]
fn add_networks<'a>(content: Option<&'a [u8]>, contents: Option<Array<'a, &'a [u8]>>) -> i64 {
    let insert = "insert into gate_internal.ip_networks
                  select first_ip::inet, last_ip::inet, asn::bigint, name
                  from unnest($1, $2, $3, $4) as given (first_ip, last_ip, asn, name)";
    add_ranges((content, contents), Owners::default(), insert, |owners, range| {
        let owner = owners.of(&range);
        [
            range.span.first.to_string(),
            range.span.last.to_string(),
            owner.asn.to_string(),
            owner.name,
        ]
    })
}

#[pg_extern(sql = false)]
fn read_json_file(content: Option<&[u8]>) -> String {
    let content = required(content, "content");
    // The text is returned as a copy.
    memory::require(content.len()).or_raise();
    let mut tally = Tally::new(None, backend::check_interrupts);
    let bytes = file::unpack(content, file::MAX_FILE_BYTES, &mut tally).or_raise();
    let text = encodings::decode(&bytes, &mut tally).or_raise().into_owned();
    file::check_document(&text).or_raise();
    send_report(&tally.finish("JSON", 1).or_raise());
    text
}
