//! Puts values into SQL so that Spark reads back exactly those values.

use super::{Context, is_word_character};

/// The inside of a `'…'` or `"…"` literal.
pub fn escape_string(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '\\' | '\'' | '"' => escaped.extend(['\\', c]),
            '\n' => escaped.push_str("\\n"),
            // Breaks up `${`, which Spark expands wherever variable substitution is on.
            '{' if escaped.ends_with('$') => escaped.push_str("\\u007B"),
            c if c.is_ascii_control() => escaped.push_str(&format!("\\u{:04X}", u32::from(c))),
            c => escaped.push(c),
        }
    }
    escaped
}

/// The inside of a name in backticks.
pub fn escape_identifier(name: &str) -> String {
    name.replace('`', "``")
}

/// Joins pieces of SQL, with a space wherever two of them would fuse into another token.
#[derive(Default)]
pub struct Writer {
    sql: String,
    last: Last,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Last {
    #[default]
    Text,
    /// A bare `${x}`, which may be part of a name.
    Word,
    Literal,
}

impl Writer {
    /// Text of the template, or a value that is already escaped for `context`.
    pub fn text(&mut self, text: &str, context: Context) {
        let Some(next) = text.chars().next() else { return };
        let opens_quote = matches!(context, Context::Quoted | Context::Raw(_));
        let fuses = match self.last {
            Last::Text => false,
            // `r` before a quote would make the string raw, and a word before `r'` would undo that.
            Last::Word => opens_quote || self.starts_comment(next),
            Last::Literal => opens_quote || next == '`' || is_word_character(next),
        };
        self.push(fuses, text, Last::Text);
    }

    /// A bare `${x}`.
    pub fn word(&mut self, word: &str) {
        let fuses = word.chars().next().is_some_and(|next| self.starts_comment(next));
        self.push(fuses || self.last == Last::Literal, word, Last::Word);
    }

    /// A `$x`.
    pub fn literal(&mut self, literal: &str) {
        let fuses = self.sql.ends_with(|c| is_word_character(c) || matches!(c, '\'' | '"' | '`'))
            || literal.chars().next().is_some_and(|next| self.starts_comment(next));
        self.push(fuses, literal, Last::Literal);
    }

    /// An expression as written. It is set apart, since it may start or end with any operator or quote.
    pub fn expression(&mut self, expression: &str) {
        let is_apart = self.sql.is_empty() || self.sql.ends_with([' ', '\n', '(']);
        self.push(!is_apart, expression, Last::Word);
    }

    pub fn finish(self) -> String {
        self.sql
    }

    fn starts_comment(&self, next: char) -> bool {
        matches!((self.sql.chars().next_back(), next), (Some('-'), '-') | (Some('/'), '*') | (Some('*'), '/'))
    }

    fn push(&mut self, apart: bool, text: &str, last: Last) {
        if apart && !self.sql.is_empty() && !self.sql.ends_with(' ') {
            self.sql.push(' ');
        }
        self.sql.push_str(text);
        self.last = last;
    }
}
