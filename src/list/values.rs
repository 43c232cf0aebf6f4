//! Finds a list's values in a file: past its title and header, and in the right column.

use super::file::{self, Row, Rows};
use super::{Entry, Kind};
use crate::problem::{Problem, Result, excerpt};

/// How far down a header may stand.
const MAX_PREAMBLE_ROWS: usize = 10;

/// Words that may go with one of `Kind::header_words`, or head a column alone.
#[rustfmt::skip]
const PLAIN_HEADER_WORDS: &[&str] = &[
    "value", "values", "entry", "entries", "item", "items", "name", "names", "list", "blocklist",
    "blacklist", "denylist", "allowlist", "whitelist", "blocked", "allowed", "banned", "address",
    "addresses", "e", "email", "mail", "user", "invite", "invited", "invitation", "promo",
    "disposable", "country",
];

impl Kind {
    fn header_words(self) -> &'static [&'static str] {
        match self {
            Self::Domain => &["domain", "domains", "emaildomain", "host", "hosts", "hostname"],
            Self::Network => &["network", "networks", "ip", "ips", "cidr", "subnet", "range"],
            Self::Email => &["email", "emails", "mail", "emailaddress"],
            Self::Text => &["text", "value", "values", "code", "codes", "word", "words", "phone"],
        }
    }

    /// 2 for a heading that names this kind, 1 for a general one, 0 for anything else.
    fn heading_rank(self, cell: &str) -> u8 {
        let own = |word: &String| self.header_words().contains(&word.as_str());
        let known = |word: String| own(&word) || PLAIN_HEADER_WORDS.contains(&word.as_str());
        if !file::is_prose(cell) || !file::words(cell).all(known) {
            0
        } else {
            1 + u8::from(file::words(cell).any(|word| own(&word)))
        }
    }

    /// Stricter than `entry`: in a file, a lone word is more likely a slip than a whole TLD.
    fn file_entry(self, cell: &str) -> Result<Entry> {
        let entry = self.entry(cell)?;
        if self == Self::Domain && entry.specificity == 1 && !cell.starts_with("*.") {
            return Err(Problem::invalid(format!(
                "\"{}\" is a bare top-level domain",
                excerpt(cell)
            ))
            .hint(format!("To cover all of it, write *.{}.", entry.value)));
        }
        Ok(entry)
    }

    fn holds_value(self, row: &Row<'_>) -> bool {
        self != Self::Text && row.filled_cells().any(|(_, cell)| self.file_entry(cell).is_ok())
    }

    fn is_title(self, row: &Row<'_>) -> bool {
        let is_one_word = row.filled_cells().count() == 1
            && !row.filled_cells().any(|(_, cell)| cell.contains(' '));
        let could_be_value = match self {
            Self::Text => true,
            Self::Domain => is_one_word,
            Self::Network | Self::Email => false,
        };
        !could_be_value && row.filled_cells().all(|(_, cell)| file::is_prose(cell))
    }
}

#[derive(Default)]
struct Layout {
    rows_before_values: usize,
    /// The column that a header names, and how many columns the header has.
    column: Option<(usize, usize)>,
}

fn layout(kind: Kind, text: &str) -> Result<Layout> {
    let top: Vec<Row<'_>> = Rows::new(text)
        .take(MAX_PREAMBLE_ROWS)
        .map_while(Result::ok)
        .take_while(|row| !kind.holds_value(row))
        .collect();
    let mut layout = Layout::default();
    for (position, row) in top.iter().enumerate() {
        let ranks: Vec<u8> = row.cells.iter().map(|cell| kind.heading_rank(cell)).collect();
        // In a list of words, "user" or "name" alone is more likely one of them.
        let least = if kind == Kind::Text && ranks.len() == 1 { 2 } else { 1 };
        if let Some(best) = ranks.iter().max().filter(|rank| **rank >= least) {
            let mut columns = ranks.iter().enumerate().filter(|(_, rank)| *rank == best);
            let only = columns.next().filter(|_| columns.next().is_none());
            // A general heading such as "name" may well stand over some other column.
            let named = only.filter(|_| *best == 2 || kind == Kind::Text);
            layout.rows_before_values = position + 1;
            layout.column = named.map(|(column, _)| (column, row.cells.len()));
            if kind == Kind::Text {
                break;
            }
        } else if kind == Kind::Text && !row.cells.iter().any(|cell| cell.contains(' ')) {
            break;
        }
    }
    // Below a header, everything is data.
    if layout.rows_before_values == 0 {
        layout.rows_before_values = top.iter().take_while(|row| kind.is_title(row)).count();
        if let Some(first) = top.first()
            && Rows::new(text).nth(layout.rows_before_values).is_none()
        {
            return Err(first.refuse(Problem::invalid(format!("the file has no {}", kind.name()))));
        }
    }
    Ok(layout)
}

fn row_entry(kind: Kind, row: &Row<'_>, column: Option<(usize, usize)>) -> Result<Entry> {
    let ambiguous = || {
        Problem::invalid("more than one column could be the value").hint(format!(
            "Keep one value a line, quote a value that has a comma, or head its column \"{}\".",
            kind.name()
        ))
    };
    if let Some((column, width)) = column.filter(|(_, width)| *width > 1) {
        if row.filled_cells().any(|(index, cell)| index >= width && kind.file_entry(cell).is_ok()) {
            return Err(ambiguous());
        }
        return kind.file_entry(row.cells.get(column).map_or("", String::as_str));
    }
    let mut first_problem = None;
    let mut found = None;
    for (_, cell) in row.filled_cells() {
        match kind.file_entry(cell) {
            Ok(_) if found.is_some() => return Err(ambiguous()),
            Ok(entry) => found = Some(entry),
            // A mistyped value must not be passed over in favour of a later cell.
            Err(problem)
                if found.is_none() && cell.contains(['.', '@']) && !file::is_prose(cell) =>
            {
                return Err(problem);
            }
            Err(problem) => first_problem = first_problem.or(Some(problem)),
        }
    }
    found.ok_or_else(|| first_problem.unwrap_or_else(ambiguous))
}

/// Gives each value to `take`, duplicates included, or stops at the first line that is wrong.
/// Returns what it had to assume, for the admin to see.
pub fn read_values(kind: Kind, bytes: &[u8], mut take: impl FnMut(Entry)) -> Result<Vec<String>> {
    let text = file::decode(bytes)?;
    let layout = layout(kind, &text)?;
    let mut rows = Rows::new(&text);
    let headings = rows.by_ref().take(layout.rows_before_values).flatten();
    let mut assumptions: Vec<String> = headings
        .map(|row| format!("skipped line {} as a heading: {}", row.line, excerpt(row.text)))
        .collect();
    assumptions.extend(file::is_legacy(bytes).then(|| "read the file as Windows-1252".to_owned()));
    for row in rows {
        let row = row?;
        take(row_entry(kind, &row, layout.column).map_err(|problem| row.refuse(problem))?);
    }
    Ok(assumptions)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn read(kind: Kind, bytes: impl AsRef<[u8]>) -> Result<Vec<String>> {
        let mut values = Vec::new();
        read_values(kind, bytes.as_ref(), |entry| values.push(entry.value))?;
        Ok(values)
    }

    #[test]
    fn layouts_give_the_same_domains() {
        for file in [
            "a.com\nbücher.example",
            "\u{feff}# note, \"open\r\n\r\n  @A.COM \r\n; note\r\n*.Bücher.Example.  # why\r\n",
            "Domain\ra.com\rbücher.example\r",
            "Blocked domains, exported 21.12.2026\n\na.com\nbücher.example\n",
            "Export from mail.example.org;;\nid;Email Domain;seen at\n1;a.com;b.com\n;;\n2;bücher.example;",
            "\"domain\",\"why\"\n\"a.com\",\"two\nlines, \"\"quoted\"\"\"\n \"bücher.example\" , \"x\"\n",
            "sep=;\n7\ta.com\tspam\n8\tbücher.example\tspam\n",
            "name,site\nAda,a.com\nGrace,bücher.example",
            "a.com ; SBL1\nbücher.example ; SBL2",
        ] {
            assert_eq!(
                read(Kind::Domain, file).unwrap(),
                ["a.com", "xn--bcher-kva.example"],
                "{file}"
            );
        }
    }

    #[test]
    fn nothing_is_guessed_silently() {
        assert_eq!(
            read_values(Kind::Text, b"\nCode\nx", drop).unwrap(),
            ["skipped line 2 as a heading: Code"]
        );
        assert_eq!(
            read_values(Kind::Text, b"caf\xe9", drop).unwrap(),
            ["read the file as Windows-1252"]
        );
        let mixed = read(Kind::Text, b"caf\xc3\xa9\ncaf\xe9").unwrap_err();
        assert_eq!(mixed.message, "line 2: the line is not text in a known encoding");
        assert_eq!(read(Kind::Text, "user\nadmin").unwrap(), ["user", "admin"]);
    }

    #[test]
    fn encodings_give_the_same_text() {
        let text = "code\r\nCafé €5\r\n";
        let utf16 = |mark: &str, order: fn(u16) -> [u8; 2]| {
            format!("{mark}{text}").encode_utf16().flat_map(order).collect::<Vec<u8>>()
        };
        for bytes in [
            text.as_bytes().to_vec(),
            b"code\r\nCaf\xe9 \x805\r\n".to_vec(),
            utf16("\u{feff}", u16::to_le_bytes),
            utf16("\u{feff}", u16::to_be_bytes),
            utf16("", u16::to_le_bytes),
            utf16("", u16::to_be_bytes),
        ] {
            assert_eq!(read(Kind::Text, bytes).unwrap(), ["café €5"]);
        }
    }

    #[test]
    fn wrong_and_ambiguous_lines_are_named() {
        for (kind, file, expected) in [
            (Kind::Domain, "xyz\na.com", "line 1: \"xyz\" is a bare top-level domain"),
            (Kind::Domain, "a.com\n\nexa mple.com", "line 3: \"exa mple.com\" is not a domain"),
            (Kind::Domain, "exa mple.com\na.com", "line 1: \"exa mple.com\" is not a domain"),
            (Kind::Domain, "domain\nnot a domain\na.com", "line 2: \"not a domain\" is not"),
            (Kind::Domain, "not a domain", "line 1: the file has no domain"),
            (Kind::Domain, "a.com,b.com", "line 1: more than one column"),
            (Kind::Domain, "a..com,b.com", "line 1: \"a..com\" is not a domain"),
            (Kind::Domain, "a.com\n\"b.com\nc.com", "line 2: a quote is never closed"),
            (Kind::Domain, "a.com\nada@b.com", "line 2: \"ada@b.com\" is not a domain"),
            (Kind::Network, "10.0.0.300\n10.0.0.1", "line 1: \"10.0.0.300\" is not"),
            (Kind::Network, "ip\n2001:db8::1/32", "line 2: \"2001:db8::1/32\" has host bits"),
            (Kind::Email, "a@b.com\n@b.com", "line 2: \"@b.com\" is not an email"),
            (Kind::Text, "one\ntwo,three", "line 2: more than one column"),
            (Kind::Text, "one\nt\0o", "line 2: the line is not text"),
        ] {
            let message = read(kind, file).unwrap_err().message;
            assert!(message.starts_with(expected), "{file}: {message}");
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(1000))]

        #[test]
        fn any_file_gives_stable_entries_or_a_line_number(
            kind in prop::sample::select(Kind::ALL),
            text in "(a\\.com|b@c\\.de|10\\.0\\.0\\.0/8|::1|domain|[,;\t\"# \r\n\n\n*.é]|\\PC){0,12}",
            tail in prop::collection::vec(any::<u8>(), 0..3),
        ) {
            match read(kind, [text.as_bytes(), &tail].concat()) {
                Ok(values) => for value in values {
                    prop_assert_eq!(&kind.entry(&value).unwrap().value, &value);
                },
                Err(problem) => prop_assert!(problem.message.starts_with("line ")),
            }
        }
    }
}
