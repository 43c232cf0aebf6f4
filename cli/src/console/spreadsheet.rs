//! CSV in which a spreadsheet finds no formula.

use serde::Deserialize;
use serde_json::Value;

use crate::failure::{Failure, Result};

/// A spreadsheet may also split at these, and so take what follows for a cell.
const SEPARATORS: [char; 4] = [';', '\t', '\n', '\r'];

fn inert(cell: &str) -> String {
    let as_text = |part: &str| {
        let start = part.trim_start_matches(|first: char| first.is_whitespace() || first == '"');
        let is_formula = start.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
        format!("{}{part}", if is_formula { "'" } else { "" })
    };
    cell.split_inclusive(SEPARATORS).map(as_text).collect()
}

/// From an array of rows of texts.
pub fn csv(rows: &Value) -> Result<Vec<u8>> {
    let rows = Vec::<Vec<Option<&str>>>::deserialize(rows).map_err(|error| Failure::of(&error))?;
    // Without the mark, Excel does not take it for UTF-8.
    let mut file = csv::Writer::from_writer("\u{feff}".as_bytes().to_vec());
    for row in rows {
        file.write_record(row.into_iter().map(|cell| inert(cell.unwrap_or_default())))
            .map_err(|error| Failure::of(&error))?;
    }
    file.into_inner().map_err(|error| Failure::of(&error))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    #[test]
    fn no_cell_starts_a_formula_whatever_the_separator() {
        let rows = json!([["=1+1", " @x", "+4479", null, "a;=b", "a\n-b", "a-b@c.example"]]);
        assert_eq!(
            String::from_utf8(super::csv(&rows).unwrap()).unwrap(),
            "\u{feff}'=1+1,' @x,'+4479,,a;'=b,\"a\n'-b\",a-b@c.example\n"
        );
    }
}
