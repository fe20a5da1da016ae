//! Finds what must not be shown of a source line. It errs towards hiding: the line may be shown for one
//! fault while it holds a password that is another, or that nothing has looked at yet.

use std::collections::BTreeSet;
use std::ops::Range;

use super::Spot;
use crate::document::tree::{Content, Node};
use crate::parameters::plain_secret::is_called_secret;
use crate::parameters::secret::{is_boolean_or_empty, looks_secret, passwords_in_urls};
use crate::template::{self, Piece};

/// A longer line is a whole file of JSON, and showing it helps nobody.
pub const LONGEST_LINE: usize = 4000;

/// The bytes to hide on the line of `spot`. `known` is what resolution has found in its file.
pub fn hidden(spot: &Spot, known: &[Range<usize>]) -> Vec<Range<usize>> {
    let (text, line) = (spot.file.text.as_str(), spot.line_span());
    let mut search =
        Search { line: line.clone(), names: BTreeSet::new(), plain: BTreeSet::new(), found: known.to_vec() };
    match &spot.tree {
        Some(tree) => {
            search.learn_names(tree, "");
            search.visit(tree, "", tree.text_at(&["kind"]) == Some("Secret"));
        }
        // With no tree, nothing says what a line belongs to.
        None if mentions_secrets(text) => search.found.extend(values_of(text, &line)),
        None => {}
    }
    // Of a line that is too long to show, only what a message could repeat matters.
    let line = if line.len() > LONGEST_LINE {
        spot.span.start..text.floor_char_boundary(spot.span.end.min(spot.span.start + LONGEST_LINE))
    } else {
        line
    };
    let in_line =
        passwords_in_urls(&text[line.clone()]).into_iter().chain(search.assignments(&text[line.clone()]));
    let in_line: Vec<_> = in_line.map(|range| line.start + range.start..line.start + range.end).collect();
    let clip = |range: Range<usize>| range.start.max(line.start)..range.end.min(line.end);
    search.found.into_iter().chain(in_line).map(clip).filter(|range| !range.is_empty()).collect()
}

struct Search<'a> {
    line: Range<usize>,
    /// The parameters that the document makes secret, and those that it declares not to be.
    names: BTreeSet<&'a str>,
    plain: BTreeSet<&'a str>,
    found: Vec<Range<usize>>,
}

impl<'a> Search<'a> {
    fn is_secret(&self, name: &str) -> bool {
        self.names.contains(name) || is_called_secret(name) && !self.plain.contains(name)
    }

    fn learn_names(&mut self, node: &'a Node, parent: &str) {
        for entry in node.entries() {
            match entry.value.text_at(&["secret"]) {
                Some("false") => {
                    self.plain.insert(entry.name());
                }
                flag if flag.is_some() || parent == "secrets" => {
                    self.names.insert(entry.name());
                }
                _ => self.learn_names(&entry.value, entry.name()),
            }
        }
    }

    fn visit(&mut self, node: &Node, parent: &str, is_secret: bool) {
        match &node.content {
            Content::Plain(text) | Content::Text(text) => {
                let is_harmless =
                    is_boolean_or_empty(text) || matches!(template::parse(text)[..], [Piece::Placeholder(_)]);
                if is_secret
                    && !is_harmless
                    && node.span.start < self.line.end
                    && self.line.start < node.span.end
                {
                    self.found.push(node.span.clone());
                }
            }
            Content::List(items) => items.iter().for_each(|item| self.visit(item, parent, is_secret)),
            Content::Map(entries) => {
                let is_secret_variable = node.text_at(&["name"]).is_some_and(|name| self.is_secret(name));
                let is_reference = node.get("name").is_some() || node.get("key").is_some();
                for entry in entries {
                    let holds_secret = match entry.name() {
                        "name" | "key" if is_reference && parent != "data" && parent != "stringData" => false,
                        "type" | "description" | "secret" if parent == "declaration" => false,
                        "value" if is_secret_variable => true,
                        // A volume's `secret` is a map that only refers to one.
                        "secret" => is_secret || entry.value.text().is_some(),
                        name => is_secret || self.is_secret(name),
                    };
                    let role = if parent == "parameters" { "declaration" } else { entry.name() };
                    self.visit(&entry.value, role, holds_secret);
                }
            }
        }
    }

    /// The values in `password=…`, `"password": "…"` and `${password:…}` inside text, such as an embedded file.
    fn assignments(&self, line: &str) -> Vec<Range<usize>> {
        let is_name = |c: char| c.is_ascii_alphanumeric() || matches!(c, '_' | '-' | '.');
        let mut found = Vec::new();
        for (sign, _) in line.match_indices([':', '=']) {
            let before = line[..sign].trim_end().trim_end_matches(['"', '\'', '\\']);
            let (head, name) = before.split_at(before.trim_end_matches(is_name).len());
            let value = line[sign + 1..].trim_start();
            let bare = value.trim_start_matches(['"', '\'']);
            let is_default = head.ends_with("${") || head.ends_with("${s:");
            let is_flag = is_boolean_or_empty(bare.split(|c| !is_name(c)).next().unwrap_or_default())
                && bare.starts_with(is_name);
            if !self.is_secret(name)
                || !is_default && (value.starts_with('{') || bare.starts_with("${") || is_flag)
            {
                continue;
            }
            // Where a value ends depends on a syntax that is not known here, so the rest of the line goes.
            let length = if is_default { value.rfind('}').unwrap_or(value.len()) } else { value.len() };
            found.push(line.len() - value.len()..line.len() - value.len() + length);
        }
        found
    }
}

fn mentions_secrets(text: &str) -> bool {
    let mut words = text.split(|c: char| !c.is_ascii_alphanumeric() && !matches!(c, '_' | '-' | '.'));
    words.any(|word| word == "secrets" || looks_secret(word))
}

/// All of a line after its first key, but for the punctuation that a syntax error is about.
fn values_of(text: &str, line: &Range<usize>) -> Vec<Range<usize>> {
    let start = line.start + text[line.clone()].find(": ").unwrap_or(0);
    let letters = text[start..line.end]
        .char_indices()
        .filter(|(_, c)| !c.is_whitespace() && !"{}[],:\"'$".contains(*c));
    letters.map(|(offset, c)| start + offset..start + offset + c.len_utf8()).collect()
}
