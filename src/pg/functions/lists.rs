//! Normalising entries, and reading files of them.

use pgrx::iter::TableIterator;
use pgrx::{name, pg_extern};

use crate::list::{self, Kind, countries};
use crate::pg::report::{OrRaise, required};
use crate::pg::sys::backend;
use crate::signup::CountKey;

#[pg_extern(sql = false)]
fn list_entry(
    kind: Option<&str>,
    value: Option<&str>,
) -> TableIterator<'static, (name!(specificity, i16), name!(value, String))> {
    let kind = Kind::parse(required(kind, "kind")).or_raise();
    let entry = kind.entry(required(value, "value")).or_raise();
    TableIterator::once((entry.specificity, entry.value))
}

#[pg_extern(sql = false)]
fn read_list_file(
    kind: Option<&str>,
    content: Option<&[u8]>,
) -> TableIterator<'static, (name!(specificity, i16), name!(value, String))> {
    // Two large blocks go back to the system when freed; a million small ones might not.
    let (mut text, mut entries) = (String::new(), Vec::new());
    let kind = Kind::parse(required(kind, "kind")).or_raise();
    let assumptions = list::read_values(kind, required(content, "content"), |entry| {
        backend::check_interrupts();
        entries.push((entry.specificity, text.len()..text.len() + entry.value.len()));
        text.push_str(&entry.value);
    })
    .or_raise();
    for assumption in assumptions {
        pgrx::notice!("{assumption}");
    }
    // In the index's order, which makes inserting them cheaper.
    let key = |(specificity, span): &(i16, std::ops::Range<usize>)| {
        (*specificity, text.as_bytes().get(span.clone()))
    };
    entries.sort_unstable_by_key(key);
    entries.dedup_by_key(|entry| key(entry));
    TableIterator::new(entries.into_iter().map(move |(specificity, span)| {
        (specificity, text.get(span).unwrap_or_default().to_owned())
    }))
}

#[pg_extern(sql = false)]
fn read_country_file(
    content: Option<&[u8]>,
) -> TableIterator<'static, (name!(first_ip, String), name!(last_ip, String), name!(country, String))>
{
    let ranges = countries::read(required(content, "content")).or_raise();
    TableIterator::new(
        ranges
            .into_iter()
            .map(|range| (range.first.to_string(), range.last.to_string(), range.country())),
    )
}

#[pg_extern(sql = false)]
fn count_key(key: Option<&str>, email: Option<&str>, ip: Option<&[u8]>) -> Option<String> {
    let key = CountKey::parse(required(key, "key")).or_raise();
    key.value(email.unwrap_or_default(), ip.and_then(crate::pg::sys::inet_address))
}
