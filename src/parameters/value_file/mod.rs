//! Reads one ConfigMap key as a file of values. Every value keeps the text that it was written with.

mod dotenv;
mod nested;
mod properties;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;

use serde_json::Value;

use crate::diagnostic::{Diagnostic, Fault, Focus, Place, quoted};
use crate::limits;
pub use nested::blank_comments;

/// A name, its value, and where it is in the file.
pub type Entry = (String, Value, Place);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    Json,
    Yaml,
    Properties,
    Dotenv,
}

impl Format {
    pub fn of(key: &str) -> Result<Self, Fault> {
        match key.to_ascii_lowercase().rsplit_once('.').map(|(_, extension)| extension) {
            Some("json") => Ok(Format::Json),
            Some("yaml" | "yml") => Ok(Format::Yaml),
            Some("properties") => Ok(Format::Properties),
            Some("env") => Ok(Format::Dotenv),
            _ if key.starts_with(".env.") => Ok(Format::Dotenv),
            _ => Err(Fault::new(
                format!("the format of {} is not known", quoted(key)),
                "end the key in `.json`, `.yaml`, `.yml`, `.properties` or `.env`, or drop `key` to import every key",
            )),
        }
    }
}

pub fn read(text: &str, format: Format, file: &Place) -> Result<Vec<Entry>, Diagnostic> {
    let flat = |pairs: Vec<Pair>| {
        pairs.into_iter().map(|(name, text)| (name.clone(), text.into(), file.key(&name))).collect()
    };
    let entries: Vec<Entry> = match format {
        Format::Json => nested::read(&nested::blank_comments(text), file)?,
        Format::Yaml => nested::read(text, file)?,
        Format::Properties => flat(properties::read(text).map_err(|fault| fault.at(file))?),
        Format::Dotenv => flat(dotenv::read(text).map_err(|fault| fault.at(file))?),
    };
    let mut seen = BTreeSet::new();
    match entries.iter().find(|(name, ..)| !seen.insert(name)) {
        Some((name, _, place)) => {
            Err(Fault::new(format!("duplicate key {}", quoted(name)), "remove one of them")
                .on_key()
                .at(place))
        }
        None => Ok(entries),
    }
}

pub fn too_large() -> Fault {
    let cause = format!("the imported values pass the limit of {} MiB", limits::IMPORTED_BYTES >> 20);
    Fault::new(cause, "import only what the pipeline uses")
}

type Pair = (String, String);

/// Points a fault at the start of `rest`, the unread end of `text`.
fn fault_at(text: &str, rest: &str, cause: &str, remedy: &str) -> Fault {
    let position = text.len() - rest.len();
    let line = 1 + text[..position].matches('\n').count();
    Fault::new(format!("line {line}: {cause}"), remedy).focus(Focus::Bytes(position, position))
}

/// The first line of `text`, and what follows its newline.
fn split_line(text: &str) -> (&str, &str) {
    text.split_once('\n').unwrap_or((text, ""))
}
