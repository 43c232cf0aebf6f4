//! Splits a file, however it was saved, into numbered rows of cells.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::problem::{Problem, Result, excerpt};

const MAX_FILE_BYTES: usize = 256 << 20;
/// How many lines one quoted cell may span, so that a stray quote is found quickly.
const MAX_ROW_LINES: usize = 100;

pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>> {
    if bytes.len() > MAX_FILE_BYTES {
        return Err(Problem::limit(format!("the file is over {} MiB", MAX_FILE_BYTES >> 20))
            .hint("Import it in parts."));
    }
    let (encoding, mark) =
        Encoding::for_bom(bytes).unwrap_or_else(|| (unmarked_encoding(bytes), 0));
    let (text, _) = encoding.decode_without_bom_handling(bytes.get(mark..).unwrap_or_default());
    Ok(text)
}

/// Whether `decode` can only assume the code page.
pub fn is_legacy(bytes: &[u8]) -> bool {
    Encoding::for_bom(bytes).is_none() && unmarked_encoding(bytes) == WINDOWS_1252
}

fn unmarked_encoding(bytes: &[u8]) -> &'static Encoding {
    let pairs = bytes.as_chunks().0.iter().take(512);
    let mostly = |test: fn(&&[u8; 2]) -> bool| pairs.clone().filter(test).count() * 2 > pairs.len();
    if mostly(|[_, high]| *high == 0) {
        UTF_16LE
    } else if mostly(|[high, _]| *high == 0) {
        UTF_16BE
    } else if str::from_utf8(bytes).is_ok()
        || bytes.utf8_chunks().any(|part| !part.valid().is_ascii())
    {
        // UTF-8 with a stray byte: refusing that line beats garbling the others.
        UTF_8
    } else {
        WINDOWS_1252
    }
}

#[derive(Clone, Debug)]
pub struct Row<'a> {
    pub line: usize,
    pub text: &'a str,
    /// Trimmed and unquoted; at least one is not empty.
    pub cells: Vec<String>,
}

impl Row<'_> {
    pub fn refuse(&self, problem: Problem) -> Problem {
        problem
            .within(&format!("line {}", self.line))
            .detail(format!("The line reads: {}\nNothing was imported.", excerpt(self.text)))
    }

    pub fn filled_cells(&self) -> impl Iterator<Item = (usize, &str)> {
        self.cells.iter().map(String::as_str).enumerate().filter(|(_, cell)| !cell.is_empty())
    }
}

/// Skips blank lines and comments. Each row is split at its own first delimiter.
pub struct Rows<'a> {
    rest: &'a str,
    line: usize,
    parsers: [(u8, csv_core::Reader); 3],
}

impl<'a> Rows<'a> {
    pub fn new(text: &'a str) -> Self {
        let parser = |byte| (byte, csv_core::ReaderBuilder::new().delimiter(byte).build());
        Self { rest: text, line: 0, parsers: [parser(b'\t'), parser(b','), parser(b';')] }
    }

    fn take_line(&mut self) -> &'a str {
        let (line, rest) =
            self.rest.split_at(self.rest.find(['\r', '\n']).unwrap_or(self.rest.len()));
        let ends = ["\r\r\n", "\r\n", "\r", "\n"];
        self.rest = ends.iter().find_map(|end| rest.strip_prefix(end)).unwrap_or(rest);
        self.line += 1;
        line
    }

    /// The next line, or several where a quoted cell spans them.
    fn take_row(&mut self) -> Result<Row<'a>> {
        let start = self.rest;
        let first = self.take_line();
        let mut row = Row { line: self.line, text: first, cells: Vec::new() };
        let content = first.trim_start_matches(is_blank);
        if content.starts_with(['#', ';']) || content.starts_with("sep=") {
            return Ok(row);
        }
        let (content, delimiter) = loop {
            match scan(row.text.trim_start_matches([' ', '\u{feff}'])) {
                Some(scanned) => break scanned,
                None if self.rest.is_empty() || self.line - row.line >= MAX_ROW_LINES => {
                    return Err(row.refuse(Problem::invalid("a quote is never closed")));
                }
                None => {
                    self.take_line();
                    row.text =
                        start.get(..start.len() - self.rest.len()).unwrap_or(start).trim_end();
                }
            }
        };
        if content.contains(['\0', char::REPLACEMENT_CHARACTER]) {
            let problem = Problem::invalid("the line is not text in a known encoding");
            return Err(row.refuse(problem.hint("Save the file as UTF-8.")));
        }
        row.cells = self.split(content, delimiter);
        Ok(row)
    }

    fn split(&mut self, content: &str, delimiter: u8) -> Vec<String> {
        let tidy = |cell: &str| cell.trim_matches(is_blank).to_owned();
        let parser = self.parsers.iter_mut().find(|(byte, _)| *byte == delimiter);
        let Some((_, parser)) = parser.filter(|_| content.contains('"')) else {
            return content.split(char::from(delimiter)).map(tidy).collect();
        };
        parser.reset();
        let (mut input, mut cells) = (content.as_bytes(), Vec::new());
        let mut buffer = vec![0; content.len() + 1];
        loop {
            // CSV sees a quote as one only at the very start of a cell.
            while let [b' ', rest @ ..] = input {
                input = rest;
            }
            let (result, read, written) = parser.read_field(input, &mut buffer);
            cells.push(tidy(&String::from_utf8_lossy(buffer.get(..written).unwrap_or_default())));
            input = input.get(read..).unwrap_or_default();
            if input.is_empty() || result == csv_core::ReadFieldResult::End {
                return cells;
            }
        }
    }
}

fn is_blank(character: char) -> bool {
    character.is_whitespace() || matches!(character, '\u{feff}' | '\u{200b}' | '\u{1a}')
}

/// The row without its trailing comment, and its delimiter. `None` inside an open quote.
fn scan(row: &str) -> Option<(&str, u8)> {
    let (mut quoted, mut may_open, mut previous) = (false, true, 0);
    let mut delimiter = None;
    let mut content = row;
    for (position, byte) in row.bytes().enumerate() {
        let after_space = matches!(previous, b' ' | b'\t');
        match byte {
            b'"' if quoted || may_open => (quoted, may_open) = (!quoted, true),
            _ if quoted => {}
            b'#' if after_space => {
                content = row.get(..position)?;
                break;
            }
            b';' if after_space && delimiter.is_some_and(|found| found != b';') => {
                content = row.get(..position)?;
                break;
            }
            b'\t' | b',' | b';' => (delimiter, may_open) = (delimiter.or(Some(byte)), true),
            b' ' => {}
            _ => may_open = false,
        }
        previous = byte;
    }
    (!quoted).then_some((content, delimiter.unwrap_or(b',')))
}

impl<'a> Iterator for Rows<'a> {
    type Item = Result<Row<'a>>;

    fn next(&mut self) -> Option<Self::Item> {
        while !self.rest.is_empty() {
            match self.take_row() {
                // Spreadsheets quote a comment that has a delimiter in it.
                Ok(row) if row.filled_cells().next().is_none_or(|(_, c)| c.starts_with('#')) => {}
                row => return Some(row),
            }
        }
        None
    }
}

/// Splits a heading into lower-case words.
pub fn words(heading: &str) -> impl Iterator<Item = String> {
    heading.split(|c: char| !c.is_alphanumeric()).filter(|w| !w.is_empty()).map(str::to_lowercase)
}

/// Whether text is words, with nothing in it that could be a mistyped address, domain or network.
pub fn is_prose(text: &str) -> bool {
    let is_date_or_time = |word: &str| {
        word.bytes().all(|c| c.is_ascii_digit() || b"-/.:".contains(&c))
            && word.split(['-', '/', '.', ':']).count() <= 3
    };
    text.contains(char::is_alphabetic)
        && text.split_whitespace().all(|word| {
            let word = word.trim_matches(['(', ')', ',', '.', ':']);
            !word.contains(['.', '@', ':']) || is_date_or_time(word)
        })
}
