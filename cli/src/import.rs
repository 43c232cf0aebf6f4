//! `signup-gate import`, `import-countries` and `import-networks`.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::Duration;

use gate_formats::file::MAX_FILE_BYTES;
use indicatif::{HumanBytes, ProgressBar, ProgressStyle};
use postgres_types::{ToSql, Type};
use serde::Deserialize;

use crate::database::{Answer, Client, Database, Role};
use crate::failure::{Failure, Notice, Result};
use crate::output;

#[derive(clap::Args, Default, Deserialize)]
#[serde(default)]
pub struct Options {
    /// Replace your own entries with the file's
    #[arg(long, group = "replacing")]
    replace: bool,
    /// Replace only the entries that came from this source, such as a published list
    #[arg(long, value_name = "NAME", group = "replacing")]
    source: Option<String>,
    /// Refuse a file that would make the list smaller by more than this
    #[arg(long, value_name = "PERCENT", requires = "replacing", value_parser = percentage)]
    max_shrink: Option<f64>,
    /// The CSV column or JSON key to read, or a column's number
    #[arg(long, value_name = "NAME")]
    column: Option<String>,
    /// Leave bad values out, with a warning
    #[arg(long)]
    skip_invalid: bool,
}

fn percentage(text: &str) -> std::result::Result<f64, &'static str> {
    let number = text.trim_end_matches('%').parse().ok();
    number.filter(|number| (0.0..=100.0).contains(number)).ok_or("give a number from 0 to 100")
}

/// What an import did, or why it was refused.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Report {
    added: u64,
    removed: u64,
    skipped: u64,
    error: Option<Failure>,
}

pub struct Imported {
    pub summary: String,
    pub notices: Vec<Notice>,
}

fn imported(answer: Answer) -> Result<Imported> {
    let Report { added, removed, skipped, error } =
        serde_json::from_value(answer.value).map_err(|error| Failure::of(&error))?;
    let summary = format!("added {added}, removed {removed}, skipped {skipped}");
    error.map_or(Ok(Imported { summary, notices: answer.notices }), Err)
}

/// The content goes as a parameter, and a refusal comes back as a result, so the server logs neither.
pub async fn send(
    client: &Client,
    list: &str,
    content: &[u8],
    options: &Options,
) -> Result<serde_json::Value> {
    let (sql, replaced): (&str, (&(dyn ToSql + Sync), Type)) = match &options.source {
        Some(source) => ("select gate.list_sync($1, $3, $2, $4, $5)", (source, Type::TEXT)),
        None => ("select gate.try_list_import($1, $2, $3, $4, $5)", (&options.replace, Type::BOOL)),
    };
    let parameters: &crate::database::Parameters<'_> = &[
        (&list, Type::TEXT),
        (&content, Type::BYTEA),
        replaced,
        (&options.column, Type::TEXT),
        (&options.skip_invalid, Type::BOOL),
    ];
    client.value(sql, parameters).await
}

pub async fn into_list(
    database: &Database,
    list: &str,
    content: &[u8],
    options: &Options,
) -> Result<Imported> {
    let refusal = |value: &serde_json::Value| {
        let most = options.max_shrink?;
        let Report { added, removed, .. } = Report::deserialize(value).ok()?;
        (removed.saturating_sub(added) as f64 * 100.0 > removed as f64 * most).then(|| {
            Failure::new(
                format!(
                    "the list would shrink from {removed} entries to {added}, by more than {most}%"
                ),
                "Nothing was changed. If the download was whole, raise --max-shrink.",
            )
        })
    };
    let import = async |client: &Client| send(client, list, content, options).await;
    let answer = database.attempt(import, |value| refusal(value).is_none()).await?;
    let Report { added, removed, skipped, .. } =
        Report::deserialize(&answer.value).unwrap_or_default();
    let imported = refusal(&answer.value).map_or_else(|| imported(answer), Err)?;
    // A sync replaces all of a source's entries, though most are the same each day.
    let synced =
        |source| format!("{source} has {added} entries, and had {removed}; skipped {skipped}");
    Ok(Imported { summary: options.source.as_ref().map_or(imported.summary, synced), ..imported })
}

pub async fn list(list: &str, file: &Path, options: &Options) -> Result<()> {
    let database = Database::open(Role::Admin, 1).await?;
    let content = read(file, MAX_FILE_BYTES)?;
    report(content.len(), into_list(&database, list, &content, options)).await
}

/// `sql` takes the files, as one array.
pub async fn ranges(sql: &str, files: &[PathBuf]) -> Result<()> {
    let database = Database::open(Role::Admin, 1).await?;
    let contents =
        files.iter().map(|file| read(file, MAX_FILE_BYTES)).collect::<Result<Vec<_>>>()?;
    let import =
        async { imported(database.transaction(sql, &[(&contents, Type::BYTEA_ARRAY)]).await?) };
    report(contents.iter().map(Vec::len).sum(), import).await
}

/// It shows only on a terminal.
pub fn progress(template: &str) -> ProgressBar {
    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_spinner());
    let bar = ProgressBar::new_spinner().with_style(style);
    bar.enable_steady_tick(Duration::from_millis(100));
    bar
}

fn name_of(file: &Path) -> String {
    if file == Path::new("-") { "standard input".to_owned() } else { file.display().to_string() }
}

fn unreadable(file: &Path, error: &io::Error) -> Failure {
    Failure::of(error).while_doing(
        &format!("read {}", name_of(file)),
        "Check the file's name, or give - to read a pipe.",
    )
}

fn open(file: &Path) -> Result<Box<dyn Read>> {
    if file == Path::new("-") {
        return Ok(Box::new(io::stdin()));
    }
    Ok(Box::new(File::open(file).map_err(|error| unreadable(file, &error))?))
}

/// Reads a whole file of up to `limit` bytes.
pub fn read(file: &Path, limit: usize) -> Result<Vec<u8>> {
    let name = name_of(file);
    let source = open(file)?;
    let bar = progress("{spinner} reading: {bytes}");
    let mut content = Vec::new();
    let read = bar.wrap_read(source.take(limit as u64 + 1)).read_to_end(&mut content);
    bar.finish_and_clear();
    match read.map_err(|error| unreadable(file, &error))? {
        0 => Err(Failure::new(
            format!("{name} is empty"),
            "Nothing was changed. Check the file, or the download that feeds it.",
        )),
        length if length <= limit => Ok(content),
        _ => {
            Err(Failure::new(format!("{name} is over {} MiB", limit >> 20), "Import it in parts."))
        }
    }
}

async fn report(bytes: usize, import: impl Future<Output = Result<Imported>>) -> Result<()> {
    let bar = progress(&format!("{{spinner}} importing {}: {{elapsed}}", HumanBytes(bytes as u64)));
    let imported = import.await;
    bar.finish_and_clear();
    let in_flags = |hint: String| {
        hint.replace("skip_invalid => true", "--skip-invalid")
            .replace("column_name => 'allow'", "--column allow")
            .replace("column_name", "--column")
    };
    let imported = imported
        .map_err(|failure| Failure { hint: failure.hint.clone().map(in_flags), ..failure })?;
    output::log_notices(&imported.notices);
    output::print(imported.summary)
}
