//! Finds the tables that a query reads, so that `using` can be left out.

use std::collections::BTreeSet;

use super::{is_word_character, tokens};

#[derive(Debug, PartialEq)]
enum Token {
    /// In lower case.
    Word(String),
    QuotedName(String),
    Symbol(char),
}

/// What has been read inside one pair of parentheses.
#[derive(Default)]
struct Level {
    /// `from` also stands in `extract(year from d)` and `trim(x from y)`, which are no queries.
    is_function_call: bool,
    in_from_clause: bool,
    expects_table: bool,
}

const ENDS_FROM_CLAUSE: &[&str] = &[
    "select",
    "where",
    "group",
    "having",
    "order",
    "sort",
    "cluster",
    "distribute",
    "limit",
    "window",
    "union",
    "intersect",
    "except",
    "minus",
    "view",
    "values",
    "qualify",
];

/// The unqualified names in table position, in lower case, without the query's own `with` names.
pub fn tables(sql: &str) -> BTreeSet<String> {
    let unqualified = names_read(sql).into_iter().filter(|parts| parts.len() == 1).flatten();
    unqualified.map(|name| name.trim_matches('`').to_lowercase()).collect()
}

/// The parts of each name in table position, as they are written, without the query's own `with` names.
pub fn names_read(sql: &str) -> Vec<Vec<String>> {
    let texts: Vec<_> = tokens(sql).into_iter().map(|range| &sql[range]).collect();
    let tokens: Vec<_> = texts.iter().map(|text| token(text)).collect();
    let (mut read, mut defined) = (Vec::new(), BTreeSet::new());
    let (mut level, mut outer) = (Level::default(), Vec::new());
    for (position, token) in tokens.iter().enumerate() {
        let (before, after) = (&tokens[..position], &tokens[position + 1..]);
        let expected_table = std::mem::take(&mut level.expects_table);
        match token {
            Token::Symbol('(') => {
                let is_function_call = !expected_table && !starts_query(after);
                let inner =
                    Level { is_function_call, in_from_clause: expected_table, expects_table: expected_table };
                outer.push(std::mem::replace(&mut level, inner));
            }
            Token::Symbol(')') => level = outer.pop().unwrap_or_default(),
            Token::Symbol(',') => level.expects_table = level.in_from_clause,
            Token::Symbol(_) => {}
            _ if before.last() == Some(&Token::Symbol('.')) => {}
            Token::Word(word) if word == "from" => {
                if !level.is_function_call && !is_word(before.last(), &["distinct"]) {
                    level.in_from_clause = true;
                    level.expects_table = true;
                }
            }
            Token::Word(word) if word == "join" || word == "table" => level.expects_table = true,
            Token::Word(word) if ENDS_FROM_CLAUSE.contains(&word.as_str()) || word == "with" => {
                level.in_from_clause = false;
            }
            Token::Word(name) | Token::QuotedName(name) => {
                if is_with_name(before, after) {
                    // In `with a as (select * from a)`, the inner `a` is still a table.
                    if !body_reads(after, name) {
                        defined.insert(name);
                    }
                } else if expected_table && name != "lateral" {
                    let further =
                        after.chunks_exact(2).take_while(|pair| pair[0] == Token::Symbol('.')).count();
                    if after.get(2 * further) != Some(&Token::Symbol('(')) {
                        let parts = texts[position..=position + 2 * further].iter().step_by(2);
                        read.push((name, parts.map(|part| (*part).to_owned()).collect::<Vec<_>>()));
                    }
                }
            }
        }
    }
    read.retain(|(first, parts)| parts.len() > 1 || !defined.contains(first));
    read.into_iter().map(|(_, parts)| parts).collect()
}

fn is_word(token: Option<&Token>, words: &[&str]) -> bool {
    matches!(token, Some(Token::Word(word)) if words.contains(&word.as_str()))
}

fn starts_query(tokens: &[Token]) -> bool {
    is_word(tokens.first(), &["select", "with", "from", "table"])
        || tokens.first() == Some(&Token::Symbol('('))
}

/// Whether the name between `before` and `after` is defined there, as `a` in `with a (x, y) as (…)`.
fn is_with_name(before: &[Token], after: &[Token]) -> bool {
    let columns = match after.first() {
        Some(Token::Symbol('(')) => {
            let is_column_list = |token: &&Token| !matches!(token, Token::Symbol('(' | ')'));
            after[1..].iter().take_while(is_column_list).count() + 2
        }
        _ => 0,
    };
    (is_word(before.last(), &["with", "recursive"]) || before.last() == Some(&Token::Symbol(',')))
        && is_word(after.get(columns), &["as"])
        && after.get(columns + 1) == Some(&Token::Symbol('('))
}

fn body_reads(after: &[Token], name: &str) -> bool {
    // Nested `with` clauses would make an unbounded search quadratic.
    const LONGEST_BODY: usize = 2000;
    let mut depth = 0;
    for pair in after.windows(2).skip_while(|pair| !is_word(pair.first(), &["as"])).take(LONGEST_BODY) {
        match &pair[1] {
            Token::Symbol('(') => depth += 1,
            Token::Symbol(')') if depth <= 1 => break,
            Token::Symbol(')') => depth -= 1,
            Token::Word(word) | Token::QuotedName(word)
                if word == name && is_word(pair.first(), &["from", "join"]) =>
            {
                return true;
            }
            _ => {}
        }
    }
    false
}

fn token(text: &str) -> Token {
    match text.chars().next().unwrap_or_default() {
        '`' => Token::QuotedName(text.trim_matches('`').to_lowercase()),
        _ if text.chars().all(is_word_character) => Token::Word(text.to_lowercase()),
        first => Token::Symbol(first),
    }
}
