//! A parsed document that still knows where, and how, each value was written.

use std::collections::BTreeMap;
use std::ops::Range;
use std::rc::Rc;

use serde_json::Value;

use super::{scalar, weight};
use crate::diagnostic::{Diagnostic, Fault, Focus, Place, Step, quoted};

/// A value and its bytes in the file. An alias shares the node of its anchor.
#[derive(Debug)]
pub struct Node {
    pub span: Range<usize>,
    pub content: Content,
}

#[derive(Debug)]
pub enum Content {
    /// An unquoted scalar, whose type depends on how it looks.
    Plain(Box<str>),
    Text(Box<str>),
    List(Vec<Rc<Node>>),
    /// Sorted by name, with merge keys applied.
    Map(Vec<Entry>),
}

#[derive(Clone, Debug)]
pub struct Entry {
    pub key: Rc<Node>,
    pub value: Rc<Node>,
}

impl Entry {
    pub fn name(&self) -> &str {
        self.key.text().unwrap_or_default()
    }
}

/// An unquoted scalar that the cluster would not hand back as it was written.
#[derive(Debug)]
pub struct Misreading {
    pub place: Place,
    pub kind: MisreadingKind,
    written: String,
    read: String,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum MisreadingKind {
    Key,
    /// `.inf` or `.nan`.
    NotFinite,
    /// `NO`, `012`, `0x1F`, `1_000`, or more digits than a number keeps.
    Changed,
    /// `1.10`, `True`: the same number or boolean, but not the same text.
    Respelled,
    /// `1.0`, `1e3`.
    Whole,
    Null,
}

impl Misreading {
    /// The fault that this is, given what the field wants.
    pub fn judge(&self, wants: Wants) -> Option<Diagnostic> {
        use MisreadingKind::{Changed, Key, NotFinite, Respelled, Whole};
        let (written, read) = (&self.written, &self.read);
        let cause = format!("unquoted, {} is read as {read} (YAML 1.1)", quoted(written));
        let fault = Fault::new(cause, format!("quote it: \"{written}\""));
        match (self.kind, wants) {
            (Key, _) => Some(fault.focus(Focus::Key).at(&self.place)),
            (NotFinite, _) | (Changed, Wants::Text | Wants::Data) | (Respelled, Wants::Text) => {
                Some(fault.at(&self.place))
            }
            (Whole, Wants::Text) => Some(fault.at(&self.place).warning()),
            _ => None,
        }
    }
}

/// What a field expects of an unquoted scalar.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Wants {
    Text,
    /// Text, a number or a boolean, as written: a cell of inline data.
    Data,
    NumberOrBoolean,
}

impl Node {
    /// A scalar, as written.
    pub fn text(&self) -> Option<&str> {
        match &self.content {
            Content::Plain(text) | Content::Text(text) => Some(text),
            _ => None,
        }
    }

    pub fn is_null(&self) -> bool {
        matches!(&self.content, Content::Plain(text) if scalar::read_plain(text) == Some(Value::Null))
    }

    pub fn entries(&self) -> &[Entry] {
        if let Content::Map(entries) = &self.content { entries } else { &[] }
    }

    pub fn items(&self) -> &[Rc<Node>] {
        if let Content::List(items) = &self.content { items } else { &[] }
    }

    pub fn entry(&self, name: &str) -> Option<&Entry> {
        let entries = self.entries();
        entries.binary_search_by(|entry| entry.name().cmp(name)).ok().map(|found| &entries[found])
    }

    pub fn get(&self, name: &str) -> Option<&Rc<Node>> {
        self.entry(name).map(|entry| &entry.value)
    }

    pub fn text_at(&self, path: &[&str]) -> Option<&str> {
        let node = path.iter().try_fold(self, |node, name| node.get(name).map(Rc::as_ref))?;
        if node.is_null() { None } else { node.text() }
    }

    /// The key and value that `steps` lead to, and whether they led all the way.
    pub fn follow(&self, steps: &[&Step]) -> (Option<&Node>, &Node, bool) {
        let (mut key, mut node) = (None, self);
        for step in steps {
            let next = match step {
                Step::Key(name) => node.entry(name).map(|entry| (Some(&*entry.key), &*entry.value)),
                Step::Index(index) => node.items().get(*index).map(|item| (None, &**item)),
            };
            match next {
                Some(found) => (key, node) = found,
                None => return (key, node, false),
            }
        }
        (key, node, true)
    }

    /// Roughly the memory that `to_value` takes.
    pub fn weight(&self) -> usize {
        match &self.content {
            Content::Plain(text) | Content::Text(text) => weight::VALUE + text.len(),
            Content::List(items) => weight::VALUE + items.iter().map(|item| item.weight()).sum::<usize>(),
            Content::Map(entries) => {
                weight::MAP
                    + entries.iter().map(|entry| entry.key.weight() + entry.value.weight()).sum::<usize>()
            }
        }
    }

    /// The value as the cluster would store it. What that changes is passed to `misread`.
    pub fn to_value(&self, place: &Place, misread: &mut impl FnMut(Misreading)) -> Value {
        match &self.content {
            Content::Text(text) => Value::String(text.to_string()),
            Content::Plain(text) => {
                let value = scalar::read_plain(text);
                if let Some((kind, read)) = misreading(text, value.as_ref()) {
                    misread(Misreading { place: place.clone(), kind, written: text.to_string(), read });
                }
                value.unwrap_or_else(|| text.as_ref().into())
            }
            Content::List(items) => items
                .iter()
                .enumerate()
                .map(|(index, item)| item.to_value(&place.index(index), misread))
                .collect(),
            Content::Map(entries) => {
                let mut object = super::Object::new();
                for entry in entries {
                    let place = place.key(entry.name());
                    if let Content::Plain(text) = &entry.key.content
                        && let Some((_, read)) = misreading(text, scalar::read_plain(text).as_ref())
                    {
                        let kind = MisreadingKind::Key;
                        misread(Misreading { place: place.clone(), kind, written: text.to_string(), read });
                    }
                    let value = entry.value.to_value(&place, misread);
                    if !value.is_null() {
                        object.insert(entry.name().to_owned(), value);
                    }
                }
                Value::Object(object)
            }
        }
    }

    pub(super) fn map(span: Range<usize>, entries: BTreeMap<String, Entry>) -> Self {
        Node { span, content: Content::Map(entries.into_values().collect()) }
    }
}

fn misreading(written: &str, value: Option<&Value>) -> Option<(MisreadingKind, String)> {
    let Some(value) = value else {
        return Some((MisreadingKind::NotFinite, "a number that JSON cannot hold".to_owned()));
    };
    if value.is_string() {
        return None;
    }
    let Some(read) = scalar::text_of(value) else {
        return Some((MisreadingKind::Null, "null".to_owned()));
    };
    let unsigned = written.trim_start_matches('-');
    let has_leading_zero = matches!(unsigned.as_bytes(), [b'0', b'0'..=b'9', ..]);
    let is_decimal = scalar::decimal(written).is_some() && !has_leading_zero && !written.starts_with('+');
    let kind = if read == written {
        return None;
    } else if read.eq_ignore_ascii_case(written) {
        MisreadingKind::Respelled
    } else if !is_decimal || !scalar::fits_a_float(written) {
        MisreadingKind::Changed
    } else if value.is_i64() {
        MisreadingKind::Whole
    } else {
        MisreadingKind::Respelled
    };
    Some((kind, quoted(&read)))
}
