//! Reads YAML and JSON into trees, within the limits, and writes YAML that reads back unchanged.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::rc::Rc;

use granit_parser::{Event, Marker, Parser, ScalarStyle, ScanError};
use serde::Serialize;
use serde::de::IgnoredAny;

use super::tree::{Content, Entry, Node};
use crate::diagnostic::{Fault, Focus, quoted};
use crate::limits;

/// The documents of a file, without the empty ones.
pub fn read(text: &str) -> Result<Vec<Rc<Node>>, Fault> {
    let mut builder = Builder::default();
    let mut start = 0;
    for end in json_ends(text).into_iter().chain([text.len()]) {
        read_part(text, start..end, &mut builder)?;
        start = end;
    }
    Ok(builder.documents)
}

/// Where each object ends, in a file of JSON objects that follow each other as kubectl prints them.
fn json_ends(text: &str) -> Vec<usize> {
    let mut values = serde_json::Deserializer::from_str(text).into_iter::<IgnoredAny>();
    let mut ends = Vec::new();
    while text[values.byte_offset()..].trim_start().starts_with('{') && matches!(values.next(), Some(Ok(_))) {
        ends.push(values.byte_offset());
    }
    // What follows the last one is read with it, since it may be YAML that only starts like JSON.
    ends.pop();
    ends
}

fn read_part(text: &str, part: Range<usize>, builder: &mut Builder) -> Result<(), Fault> {
    let offset = |marker: &Marker| {
        text.floor_char_boundary(part.start + marker.byte_offset().unwrap_or(marker.index()))
    };
    let mut options = granit_parser::Options::default();
    // kubectl lets the lines of a flow collection start at any column.
    options.strict_indentation = false;
    options.set_emit_comments(false);
    for event in Parser::new_from_str_with_options(&text[part.clone()], options) {
        let (event, span) = event.map_err(|error| syntax_fault(text, offset(error.marker()), &error))?;
        let span = offset(&span.start)..offset(&span.end).max(offset(&span.start));
        builder.take(event, span.clone()).map_err(|fault| match fault.focus {
            Focus::Value => fault.focus(Focus::Bytes(span.start, span.end)),
            _ => fault,
        })?;
    }
    Ok(())
}

/// The one document of a file, if it has any.
pub fn read_one(text: &str) -> Result<Option<Rc<Node>>, Fault> {
    let documents = read(text)?;
    match documents.get(1) {
        Some(second) => Err(at(second, Fault::new("a second document starts here", "keep one document"))),
        None => Ok(documents.into_iter().next()),
    }
}

/// YAML in which every string that YAML 1.1 would read as something else is quoted.
pub fn write(value: &impl Serialize) -> Result<String, impl std::error::Error + 'static> {
    serde_saphyr::to_string(value)
}

fn at(node: &Node, fault: Fault) -> Fault {
    fault.focus(Focus::Bytes(node.span.start, node.span.end))
}

fn syntax_fault(text: &str, start: usize, error: &ScanError) -> Fault {
    // The parser stumbles near, and not at, a no-break space.
    let line_end = text[start..].find('\n').map_or(text.len(), |length| start + length);
    let start = text[..line_end].find(":\u{a0}").map_or(start, |colon| colon + 1);
    let line = &text[text[..start].rfind('\n').map_or(0, |end| end + 1)..];
    let indentation = &line[..line.len() - line.trim_start_matches([' ', '\t']).len()];
    let info = error.info();
    let fault = if indentation.contains('\t') {
        Fault::new("this line is indented with a tab", "indent YAML with spaces")
    } else if text[start..].starts_with('\u{a0}') || line.trim_start_matches(' ').starts_with('\u{a0}') {
        let cause = "a no-break space, as web pages have them, stands where YAML needs a space";
        Fault::new(cause, "replace each U+00A0 with a plain space")
    } else if line.starts_with("```") {
        Fault::new("this is a Markdown code fence", "remove the line")
    } else if info.contains("recursion limit") {
        too_deep()
    } else if line.lines().next().is_some_and(|line| line.contains("${")) {
        Fault::new(format!("invalid YAML: {info}"), "inside `{…}` or `[…]`, put a placeholder in quotes")
    } else {
        Fault::new(format!("invalid YAML: {info}"), "check the indentation, quotes and brackets up to here")
    };
    fault.focus(Focus::Bytes(start, start))
}

fn too_deep() -> Fault {
    Fault::new(format!("this passes the limit of {} levels of nesting", limits::NESTING), "flatten it")
}

/// How large a node is with its aliases expanded.
#[derive(Clone, Copy, Default)]
struct Extent {
    nodes: usize,
    bytes: usize,
    depth: usize,
}

/// A list or map whose end has not been read yet.
struct Open {
    is_map: bool,
    start: usize,
    anchor: usize,
    children: Vec<Rc<Node>>,
    extent: Extent,
}

#[derive(Default)]
struct Builder {
    documents: Vec<Rc<Node>>,
    open: Vec<Open>,
    anchors: HashMap<usize, (Rc<Node>, Extent)>,
    total: Extent,
}

impl Builder {
    fn take(&mut self, event: Event<'_>, span: Range<usize>) -> Result<(), Fault> {
        match event {
            Event::Scalar(text, style, anchor, tag) => {
                let extent = Extent { nodes: 1, bytes: text.len(), depth: 0 };
                let is_plain = match tag.as_ref().map(|tag| tag.core_suffix()) {
                    None => style == ScalarStyle::Plain,
                    Some(Some("str")) => false,
                    Some(Some("int" | "float" | "bool" | "null")) => true,
                    Some(_) => {
                        return Err(Fault::new("YAML tags are not read", "quote text that starts with `!`"));
                    }
                };
                let content = if is_plain { Content::Plain(text.into()) } else { Content::Text(text.into()) };
                self.count(extent)?;
                self.add(Rc::new(Node { span, content }), extent, anchor);
            }
            Event::Alias(anchor) => {
                let (node, extent) = self.anchors.get(&anchor).cloned().ok_or_else(|| {
                    Fault::new("this alias stands inside its own anchor", "move it outside")
                })?;
                self.count(extent)?;
                self.add(node, extent, 0);
            }
            Event::SequenceStart(_, anchor, _) => self.begin(false, span.start, anchor)?,
            Event::MappingStart(_, anchor, _) => self.begin(true, span.start, anchor)?,
            Event::SequenceEnd | Event::MappingEnd => self.end(span.end)?,
            _ => {}
        }
        Ok(())
    }

    fn count(&mut self, extent: Extent) -> Result<(), Fault> {
        self.total.nodes += extent.nodes;
        self.total.bytes += extent.bytes;
        let limit = if self.open.len() + extent.depth > limits::NESTING {
            return Err(too_deep());
        } else if self.total.nodes > limits::FILE_NODES {
            format!("{} keys and values", limits::FILE_NODES)
        } else if self.total.bytes > limits::FILE_BYTES {
            format!("{} MiB", limits::FILE_BYTES >> 20)
        } else {
            return Ok(());
        };
        let cause = format!("with its aliases expanded, the file passes the limit of {limit}");
        Err(Fault::new(cause, "split the file, or use fewer aliases"))
    }

    fn begin(&mut self, is_map: bool, start: usize, anchor: usize) -> Result<(), Fault> {
        let extent = Extent { nodes: 1, bytes: 0, depth: 1 };
        self.count(extent)?;
        self.open.push(Open { is_map, start, anchor, children: Vec::new(), extent });
        Ok(())
    }

    fn end(&mut self, end: usize) -> Result<(), Fault> {
        if let Some(open) = self.open.pop() {
            let span = open.start..end.max(open.start);
            let node = match open.is_map {
                true => Node::map(span, entries(&open.children)?),
                false => Node { span, content: Content::List(open.children) },
            };
            self.add(Rc::new(node), open.extent, open.anchor);
        }
        Ok(())
    }

    fn add(&mut self, node: Rc<Node>, extent: Extent, anchor: usize) {
        if anchor != 0 {
            self.anchors.insert(anchor, (node.clone(), extent));
        }
        match self.open.last_mut() {
            Some(parent) => {
                parent.children.push(node);
                parent.extent.nodes += extent.nodes;
                parent.extent.bytes += extent.bytes;
                parent.extent.depth = parent.extent.depth.max(extent.depth + 1);
            }
            None if node.is_null() => {}
            None => self.documents.push(node),
        }
    }
}

fn entries(children: &[Rc<Node>]) -> Result<BTreeMap<String, Entry>, Fault> {
    let mut own = BTreeMap::new();
    let mut all = BTreeMap::new();
    for [key, value] in children.as_chunks::<2>().0 {
        let Some(name) = key.text() else {
            return Err(at(key, Fault::new("this key is not text", "quote a value that starts with `{`")));
        };
        if name == "<<" && matches!(key.content, Content::Plain(_)) {
            for entry in merged(value)? {
                // kubectl lets a merge override the keys above it; other readers do not.
                if own.contains_key(entry.name()) {
                    let cause = format!("this merge key sets {} again", quoted(entry.name()));
                    return Err(at(key, Fault::new(cause, "move `<<` to the top of its map")));
                }
                all.insert(entry.name().to_owned(), entry.clone());
            }
            continue;
        }
        let entry = Entry { key: key.clone(), value: value.clone() };
        if own.insert(name.to_owned(), entry).is_some() {
            return Err(at(key, Fault::new(format!("duplicate key {}", quoted(name)), "remove one of them")));
        }
    }
    all.extend(own);
    Ok(all)
}

/// The entries that a merge key brings, the winning ones last.
fn merged(value: &Rc<Node>) -> Result<impl Iterator<Item = &Entry>, Fault> {
    let maps = match &value.content {
        Content::List(items) => items.as_slice(),
        _ => std::slice::from_ref(value),
    };
    match maps.iter().find(|map| !matches!(map.content, Content::Map(_))) {
        Some(other) => Err(at(other, Fault::new("`<<` can merge only maps", "point it at a map's anchor"))),
        None => Ok(maps.iter().rev().flat_map(|map| map.entries())),
    }
}
