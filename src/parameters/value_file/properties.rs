//! `.properties` files, as `java.util.Properties` reads them from a UTF-8 reader.

use super::{Pair, fault_at, split_line};
use crate::diagnostic::Fault;

const BLANKS: [char; 3] = [' ', '\t', '\u{c}'];

pub fn read(text: &str) -> Result<Vec<Pair>, Fault> {
    let mut pairs = Vec::new();
    let mut rest = text;
    while !rest.is_empty() {
        let (line, next) = logical_line(rest);
        if !line.is_empty() {
            let (name, value) = split_pair(&line);
            pairs.push(unescape(name).zip(unescape(value)).ok_or_else(|| {
                fault_at(
                    text,
                    rest,
                    "a `\\u` escape is malformed",
                    "write four hex digits, or `\\\\` for a backslash",
                )
            })?);
        }
        rest = next;
    }
    Ok(pairs)
}

/// The first line with its continuations, or nothing for a comment, and the text after it.
fn logical_line(text: &str) -> (String, &str) {
    let (mut line, mut rest) = split_line(text.trim_start_matches(BLANKS));
    let mut joined = String::new();
    if line.starts_with(['#', '!']) {
        return (joined, rest);
    }
    while (line.len() - line.trim_end_matches('\\').len()) % 2 == 1 {
        joined.push_str(&line[..line.len() - 1]);
        let (next, remainder) = split_line(rest.trim_start_matches(BLANKS));
        line = next;
        rest = remainder;
    }
    (joined + line, rest)
}

fn split_pair(line: &str) -> (&str, &str) {
    let mut escaped = false;
    let ends_name = |c: char| {
        let ends = !escaped && (matches!(c, '=' | ':') || BLANKS.contains(&c));
        escaped = !escaped && c == '\\';
        ends
    };
    let (name, rest) = line.split_at(line.find(ends_name).unwrap_or(line.len()));
    let rest = rest.trim_start_matches(BLANKS);
    (name, rest.strip_prefix(['=', ':']).unwrap_or(rest).trim_start_matches(BLANKS))
}

/// Works in UTF-16, because two `\u` escapes can make one character.
fn unescape(text: &str) -> Option<String> {
    let mut units = Vec::new();
    let mut characters = text.chars();
    while let Some(c) = characters.next() {
        let c = match (c, if c == '\\' { characters.next() } else { None }) {
            (_, Some('u')) => {
                let (digits, rest) = characters.as_str().split_at_checked(4)?;
                if digits.starts_with('+') {
                    return None;
                }
                units.push(u16::from_str_radix(digits, 16).ok()?);
                characters = rest.chars();
                continue;
            }
            (_, Some('n')) => '\n',
            (_, Some('r')) => '\r',
            (_, Some('t')) => '\t',
            (_, Some('f')) => '\u{c}',
            (_, Some(c)) | (c, None) => c,
        };
        units.extend_from_slice(c.encode_utf16(&mut [0; 2]));
    }
    String::from_utf16(&units).ok()
}
