//! The syntax of templates: `${name}`, `${name:default}`, `${n:name}` and `$${literal}`.

pub mod jdbc;
pub mod sql;
#[cfg(test)]
mod tests;

use crate::diagnostic::Fault;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cast {
    String,
    Boolean,
    Number,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Placeholder<'a> {
    /// All of it, from `$` to `}`.
    pub written: &'a str,
    pub name: &'a str,
    pub default: Option<&'a str>,
    pub cast: Option<Cast>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Piece<'a> {
    Text(&'a str),
    Placeholder(Placeholder<'a>),
    Malformed(Box<Fault>),
}

/// Splits a template into pieces. It goes on after a malformed placeholder, to find the others.
pub fn parse(template: &str) -> Vec<Piece<'_>> {
    let mut pieces = Vec::new();
    let mut rest = template;
    while let Some(found) = rest.find("${") {
        let brace = found + 1;
        let first_dollar = rest[..brace].trim_end_matches('$').len();
        let dollars = brace - first_dollar;
        let text = &rest[..first_dollar + dollars / 2];
        if !text.is_empty() {
            pieces.push(Piece::Text(text));
        }
        if dollars.is_multiple_of(2) {
            rest = &rest[brace..];
            continue;
        }
        let written = &rest[found..found + placeholder_length(&rest[found..])];
        pieces.push(match placeholder(written) {
            Ok(placeholder) => Piece::Placeholder(placeholder),
            Err(fault) => Piece::Malformed(Box::new(fault.on_text(written))),
        });
        rest = &rest[found + written.len()..];
    }
    if !rest.is_empty() {
        pieces.push(Piece::Text(rest));
    }
    pieces
}

pub fn placeholders(template: &str) -> impl Iterator<Item = Placeholder<'_>> {
    parse(template).into_iter().filter_map(|piece| match piece {
        Piece::Placeholder(placeholder) => Some(placeholder),
        _ => None,
    })
}

/// The template that gives `text`.
pub fn escape(text: &str) -> String {
    let double = |part: &str| {
        let Some(before) = part.strip_suffix('{') else { return part.to_owned() };
        format!("{before}{}{{", &before[before.trim_end_matches('$').len()..])
    };
    text.split_inclusive('{').map(double).collect()
}

/// Whether `name` is spelled as a parameter's name. Some such names are reserved.
pub fn is_name(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
        && name.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, '_' | '-' | '.'))
}

/// The length of the placeholder that `text` starts with: to its matching brace, or to the end.
fn placeholder_length(text: &str) -> usize {
    let mut depth = 0_usize;
    for (position, byte) in text.bytes().enumerate() {
        match byte {
            b'{' => depth += 1,
            b'}' if depth <= 1 => return position + 1,
            b'}' => depth -= 1,
            _ => {}
        }
    }
    text.len()
}

// These messages never repeat the placeholder, whose default could be a password.
fn placeholder(written: &str) -> Result<Placeholder<'_>, Fault> {
    let inside = written.strip_prefix("${").and_then(|rest| rest.strip_suffix('}'));
    let Some(inside) = inside.filter(|inside| inside.matches('{').count() == inside.matches('}').count())
    else {
        return Err(Fault::new(
            "this placeholder is not closed",
            "end it with `}`, or write `$${` for a literal `${`",
        ));
    };
    if inside.contains('{') {
        let cause =
            if inside.contains("${") { "placeholders do not nest" } else { "a default cannot hold braces" };
        return Err(Fault::new(cause, "write `${name}`, and give the default under `values`"));
    }
    let (cast, rest) = match inside.split_once(':') {
        Some(("s", rest)) => (Some(Cast::String), rest),
        Some(("b", rest)) => (Some(Cast::Boolean), rest),
        Some(("n", rest)) => (Some(Cast::Number), rest),
        _ => (None, inside),
    };
    let (name, default) = rest.split_once(':').unwrap_or((rest, ""));
    if name.is_empty() {
        Err(Fault::new("this placeholder has no name", "write `${name}`, or `$${` for a literal `${`"))
    } else if name.contains('(') {
        let remedy = "compute it under `values`, as in `since: {expr: \"run.time - duration('24h')\"}`";
        Err(Fault::new("a placeholder cannot call a function", remedy))
    } else if !is_name(name) {
        let remedy =
            "start with a letter or `_`, go on with letters, digits, `_`, `-` or `.`, and use no spaces";
        Err(Fault::new("this placeholder does not hold a parameter's name", remedy))
    } else {
        Ok(Placeholder { written, name, cast, default: Some(default).filter(|text| !text.is_empty()) })
    }
}
