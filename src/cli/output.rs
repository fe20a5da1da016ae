//! Writes to the terminal without ever panicking on a closed pipe.

use std::io::{self, IsTerminal, Write};

use serde::Serialize;

use super::Error;
use crate::api::{CheckResult, SinkResult};
use crate::diagnostic::counted;
use crate::document::yaml;

pub fn print(text: impl AsRef<[u8]>) -> Result<(), Error> {
    let mut stdout = io::stdout().lock();
    stdout.write_all(text.as_ref()).and_then(|()| stdout.flush()).map_err(|error| match error.kind() {
        io::ErrorKind::BrokenPipe => Error::PipeClosed,
        _ => error.into(),
    })
}

pub fn print_json(value: &impl Serialize) -> Result<(), Error> {
    print(serde_json::to_string_pretty(value).map_err(io::Error::other)? + "\n")
}

pub fn to_yaml(value: &impl Serialize) -> Result<String, Error> {
    yaml::write(value).map_err(|error| io::Error::other(error.to_string()).into())
}

/// One line on stderr. If that fails, there is nowhere left to say so.
pub fn note(line: impl std::fmt::Display) {
    let _ = writeln!(io::stderr(), "{line}");
}

pub fn stderr_has_colour() -> bool {
    let is_set = |name, wanted: fn(&str) -> bool| std::env::var(name).is_ok_and(|value| wanted(&value));
    io::stderr().is_terminal()
        && !is_set("NO_COLOR", |value| !value.is_empty())
        && !is_set("TERM", |term| term == "dumb")
}

/// Users' text on one line, unable to move the cursor or change the colour.
pub fn one_line(text: &str) -> String {
    text.chars().flat_map(|c| if c.is_control() { c.escape_default().collect() } else { vec![c] }).collect()
}

/// Rows in columns, as kubectl prints them.
pub fn table<const COLUMNS: usize>(indent: &str, rows: &[[String; COLUMNS]]) -> String {
    /// One long cell should not push every other row's columns off the screen.
    const WIDEST: usize = 60;
    let rows: Vec<_> = rows.iter().map(|row| row.each_ref().map(|cell| one_line(cell))).collect();
    let width =
        |column: usize| rows.iter().map(|row| row[column].chars().count()).filter(|w| *w <= WIDEST).max();
    let widths: [usize; COLUMNS] = std::array::from_fn(|column| width(column).unwrap_or(0));
    let line = |row: &[String; COLUMNS]| {
        let cells: String = row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  ")).collect();
        format!("{indent}{}\n", cells.trim_end())
    };
    rows.iter().map(line).collect()
}

/// A line for each, as the runner words them.
pub fn results(results: &[SinkResult], checks: &[CheckResult], warnings: &[String]) -> Vec<String> {
    let in_rows = |count: i64| counted(count, "row");
    let mut lines = Vec::new();
    for CheckResult { name, broken } in checks {
        lines.push(match broken {
            None => format!("check `{name}`: not counted"),
            Some(0) => format!("check `{name}`: passed"),
            Some(count) => format!("check `{name}`: broken by {}", in_rows(*count)),
        });
    }
    for SinkResult { name, rows } in results {
        lines.push(format!(
            "wrote {} to `{name}`",
            rows.map_or("an unknown number of rows".to_owned(), in_rows)
        ));
    }
    lines.extend(warnings.iter().map(|warning| format!("warning: {warning}")));
    lines.iter().map(|line| one_line(line)).collect()
}
