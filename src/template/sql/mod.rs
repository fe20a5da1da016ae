//! Templates in Spark SQL, where what a placeholder means depends on what surrounds it.

mod regions;
mod tables;
#[cfg(test)]
mod tests;
mod write;

use super::Piece;
use crate::diagnostic::Fault;
use regions::regions;
pub use regions::{Context, tokens};
pub use tables::{names_read, tables};
pub use write::{Writer, escape_identifier, escape_string};

#[derive(Clone, Debug, PartialEq)]
pub enum SqlPiece<'a> {
    Template(Piece<'a>, Context),
    /// `$name`, which stands for a literal.
    Reference(&'a str),
}

/// Splits SQL into text, placeholders with their context, and references.
pub fn scan(sql: &str) -> Vec<SqlPiece<'_>> {
    let mut pieces = Vec::new();
    for region in regions::template_regions(sql) {
        if region.context == Context::Comment {
            pieces.push(SqlPiece::Template(Piece::Text(region.text), Context::Comment));
            continue;
        }
        let mut after_backslash = false;
        for piece in super::parse(region.text) {
            match piece {
                Piece::Text(text) if region.context == Context::Bare => split_references(text, &mut pieces),
                Piece::Placeholder(placeholder) if after_backslash => {
                    let fault = backslash_before_placeholder().on_text(placeholder.written);
                    pieces.push(SqlPiece::Template(Piece::Malformed(Box::new(fault)), region.context));
                    after_backslash = false;
                }
                piece => {
                    after_backslash = region.context == Context::Quoted
                        && matches!(piece, Piece::Text(text) if ends_in_escape(text));
                    pieces.push(SqlPiece::Template(piece, region.context));
                }
            }
        }
    }
    pieces
}

/// Splits SQL that has no quote and no comment.
pub fn scan_bare(sql: &str) -> Vec<SqlPiece<'_>> {
    let mut pieces = Vec::new();
    for piece in super::parse(sql) {
        match piece {
            Piece::Text(text) => split_references(text, &mut pieces),
            piece => pieces.push(SqlPiece::Template(piece, Context::Bare)),
        }
    }
    pieces
}

pub fn backslash_before_placeholder() -> Fault {
    let cause = "the backslash before this placeholder would escape the value's first character";
    Fault::new(cause, "write `\\\\` for a backslash")
}

/// The parameters that `sql` names.
pub fn names(sql: &str) -> impl Iterator<Item = &str> {
    scan(sql).into_iter().filter_map(|piece| match piece {
        SqlPiece::Template(Piece::Placeholder(placeholder), _) => Some(placeholder.name),
        SqlPiece::Reference(name) => Some(name),
        SqlPiece::Template(..) => None,
    })
}

/// Checks that `expression` cannot reach outside the parentheses that it is put in.
pub fn check_expression(expression: &str) -> Result<(), Fault> {
    let fault = |cause| Err(Fault::new(cause, "write one whole SQL expression, such as `upper(name)`"));
    if expression.trim().is_empty() {
        return fault("the expression is empty");
    }
    let mut closers = Vec::new();
    for region in regions(expression) {
        let is_bare = region.context == Context::Bare;
        if region.context == Context::Comment
            || is_bare && ["/*", "*/"].iter().any(|m| region.text.contains(m))
        {
            return fault("an expression cannot hold a comment");
        }
        if !region.closed {
            return fault("a quote in the expression is not closed");
        }
        if !is_bare {
            continue;
        }
        for c in region.text.chars() {
            match c {
                ';' => return fault("an expression cannot hold `;`"),
                '(' => closers.push(')'),
                '[' => closers.push(']'),
                ')' | ']' if closers.pop() != Some(c) => {
                    return fault("the expression's brackets are not balanced");
                }
                _ => {}
            }
        }
    }
    if closers.is_empty() { Ok(()) } else { fault("the expression's brackets are not balanced") }
}

pub fn ends_in_escape(text: &str) -> bool {
    (text.len() - text.trim_end_matches('\\').len()) % 2 == 1
}

fn is_word_character(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

fn split_references<'a>(text: &'a str, pieces: &mut Vec<SqlPiece<'a>>) {
    let mut done = 0;
    for (dollar, _) in text.match_indices('$') {
        let name = reference_name(&text[dollar + 1..]);
        if !name.is_empty() {
            pieces.push(SqlPiece::Template(Piece::Text(&text[done..dollar]), Context::Bare));
            pieces.push(SqlPiece::Reference(name));
            done = dollar + 1 + name.len();
        }
    }
    pieces.push(SqlPiece::Template(Piece::Text(&text[done..]), Context::Bare));
}

/// The words, joined by dots, that `text` starts with.
fn reference_name(text: &str) -> &str {
    if !text.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_') {
        return "";
    }
    let continues = |(position, c): &(usize, char)| {
        is_word_character(*c) || *c == '.' && text[position + 1..].starts_with(is_word_character)
    };
    &text[..text.char_indices().find(|next| !continues(next)).map_or(text.len(), |(end, _)| end)]
}
