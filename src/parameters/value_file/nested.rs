//! JSON and YAML value files, whose nested maps become dotted names.

use serde_json::Value;

use super::{Entry, too_large};
use crate::diagnostic::{Diagnostic, Fault, Place};
use crate::document::tree::{Content, Node};
use crate::document::yaml;
use crate::limits;

pub fn read(text: &str, file: &Place) -> Result<Vec<Entry>, Diagnostic> {
    let Some(root) = yaml::read_one(text).map_err(|fault| fault.at(file))? else { return Ok(Vec::new()) };
    if !matches!(root.content, Content::Map(_)) {
        return Err(Fault::new("a value file holds a map of names to values", "write `name: value`").at(file));
    }
    // Databricks' pipeline settings keep the values here, beside settings that are none.
    let (node, place) =
        match root.get("configuration").filter(|inner| matches!(inner.content, Content::Map(_))) {
            Some(inner) => (inner, file.key("configuration")),
            None => (&root, file.clone()),
        };
    let mut flattened = Flattened::default();
    flattened.add(node, "", &place).map_err(|fault| fault.at(file))?;
    Ok(flattened.entries)
}

#[derive(Default)]
struct Flattened {
    entries: Vec<Entry>,
    bytes: usize,
}

impl Flattened {
    fn add(&mut self, map: &Node, prefix: &str, place: &Place) -> Result<(), Fault> {
        for entry in map.entries().iter().filter(|entry| !entry.value.is_null()) {
            let (name, place) = (format!("{prefix}{}", entry.name()), place.key(entry.name()));
            self.count(name.len())?;
            match &entry.value.content {
                Content::Map(_) => self.add(&entry.value, &format!("{name}."), &place)?,
                _ => {
                    let value = self.as_written(&entry.value)?;
                    self.entries.push((name, value, place));
                }
            }
        }
        Ok(())
    }

    fn as_written(&mut self, node: &Node) -> Result<Value, Fault> {
        const NODE_OVERHEAD: usize = 32;
        self.count(NODE_OVERHEAD + node.text().map_or(0, str::len))?;
        Ok(match &node.content {
            _ if node.is_null() => Value::Null,
            Content::Plain(text) | Content::Text(text) => text.as_ref().into(),
            Content::List(items) => {
                items.iter().map(|item| self.as_written(item)).collect::<Result<_, _>>()?
            }
            // No parameter can hold a map in a list; the type check says so if one is used.
            Content::Map(_) => Value::Object(Default::default()),
        })
    }

    fn count(&mut self, bytes: usize) -> Result<(), Fault> {
        self.bytes += bytes;
        if self.bytes > limits::IMPORTED_BYTES { Err(too_large()) } else { Ok(()) }
    }
}

/// JSON with spaces in place of its `//` comments and tabs, so that every position stays where it was.
pub fn blank_comments(json: &str) -> String {
    let (mut in_string, mut in_comment, mut escaped) = (false, false, false);
    let mut blanked = String::with_capacity(json.len());
    for (position, c) in json.char_indices() {
        if in_string {
            in_string = escaped || c != '"';
            escaped = !escaped && c == '\\';
        } else {
            in_comment = c != '\n' && (in_comment || json[position..].starts_with("//"));
            in_string = !in_comment && c == '"';
        }
        if in_comment || c == '\t' && !in_string {
            blanked.extend(std::iter::repeat_n(' ', c.len_utf8()));
        } else {
            blanked.push(c);
        }
    }
    blanked
}
