//! `.env` files. The crates for them expand `$VARIABLE` from the process, and values here are data.

use super::{Pair, fault_at, split_line};
use crate::diagnostic::Fault;

const BLANKS: [char; 2] = [' ', '\t'];

pub fn read(text: &str) -> Result<Vec<Pair>, Fault> {
    let mut pairs = Vec::new();
    let mut rest = text.trim_start();
    while !rest.is_empty() {
        let (line, next) = split_line(rest);
        if line.starts_with('#') {
            rest = next.trim_start();
            continue;
        }
        let assignment =
            line.split_once('=').and_then(
                |(left, _)| match left.split_whitespace().collect::<Vec<_>>()[..] {
                    [name] | ["export", name] => Some((name, &rest[left.len() + 1..])),
                    _ => None,
                },
            );
        let Some((name, after_equals)) = assignment else {
            return Err(fault_at(text, rest, "this is not an assignment", "write `NAME=value`"));
        };
        let (value, next) =
            value(after_equals).map_err(|(cause, remedy)| fault_at(text, rest, cause, remedy))?;
        pairs.push((name.to_owned(), value));
        rest = next.trim_start();
    }
    Ok(pairs)
}

/// The value that `text` starts with, and the lines after it.
fn value(text: &str) -> Result<(String, &str), (&'static str, &'static str)> {
    let trimmed = text.trim_start_matches(BLANKS);
    let quoted = match trimmed.split_at_checked(1) {
        Some(("'", inside)) => inside.split_once('\'').map(|(value, rest)| (value.to_owned(), rest)),
        Some(("\"", inside)) => double_quoted(inside),
        _ => {
            let (line, next) = split_line(text);
            let comment = line.match_indices('#').find(|(position, _)| line[..*position].ends_with(BLANKS));
            let value = &line[..comment.map_or(line.len(), |(position, _)| position)];
            return Ok((value.trim_matches(BLANKS).to_owned(), next));
        }
    };
    let (value, rest) = quoted.ok_or(("a quote is not closed", "close it"))?;
    match split_line(rest.trim_start_matches(BLANKS)) {
        (tail, next) if tail.is_empty() || tail.starts_with('#') => Ok((value, next)),
        _ => Err(("text follows the closing quote", "quote the whole value")),
    }
}

fn double_quoted(text: &str) -> Option<(String, &str)> {
    let mut value = String::new();
    let mut characters = text.chars();
    loop {
        match characters.next()? {
            '"' => return Some((value, characters.as_str())),
            '\\' => match characters.next()? {
                'n' => value.push('\n'),
                'r' => value.push('\r'),
                't' => value.push('\t'),
                c @ ('"' | '\\' | '$') => value.push(c),
                c => value.extend(['\\', c]),
            },
            c => value.push(c),
        }
    }
}
