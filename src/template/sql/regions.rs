//! Finds the strings, quoted identifiers and comments of SQL by the rules of Spark's lexer.

use std::ops::Range;

use super::is_word_character;
use crate::template::placeholder_length;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Context {
    /// Keywords, names and operators, and the inside of a hint.
    Bare,
    /// `'…'` or `"…"`, where a backslash escapes.
    Quoted,
    /// `r'…'` or `r"…"`, with its quote.
    Raw(char),
    Backticks,
    Comment,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Region<'a> {
    pub context: Context,
    /// With its delimiters.
    pub text: &'a str,
    pub closed: bool,
}

/// The regions of finished SQL, which together are all of it.
pub fn regions(sql: &str) -> Vec<Region<'_>> {
    Lexer { sql, skips_placeholders: false }.regions()
}

/// The words and symbols of finished SQL, with each quoted region as one token and no comments.
pub fn tokens(sql: &str) -> Vec<Range<usize>> {
    let mut tokens: Vec<Range<usize>> = Vec::new();
    let (mut start, mut previous) = (0, Context::Bare);
    for region in regions(sql) {
        match region.context {
            Context::Comment => {}
            Context::Bare => {
                for (offset, c) in region.text.char_indices().filter(|(_, c)| !c.is_whitespace()) {
                    let continues_word =
                        is_word_character(c) && region.text[..offset].ends_with(is_word_character);
                    let end = start + offset + c.len_utf8();
                    match tokens.last_mut() {
                        Some(word) if continues_word => word.end = end,
                        _ => tokens.push(start + offset..end),
                    }
                }
            }
            // A doubled backtick stands for one.
            Context::Backticks if previous == Context::Backticks => {
                tokens.last_mut().into_iter().for_each(|name| name.end += region.text.len());
            }
            _ => tokens.push(start..start + region.text.len()),
        }
        start += region.text.len();
        previous = region.context;
    }
    tokens
}

/// The regions of a template, where a quote or dash inside a placeholder is not SQL.
pub(super) fn template_regions(sql: &str) -> Vec<Region<'_>> {
    Lexer { sql, skips_placeholders: true }.regions()
}

// Every delimiter is ASCII, so scanning bytes only ever cuts at a character boundary.
struct Lexer<'a> {
    sql: &'a str,
    skips_placeholders: bool,
}

impl<'a> Lexer<'a> {
    fn regions(&self) -> Vec<Region<'a>> {
        let mut regions = Vec::new();
        let (mut bare_start, mut position) = (0, 0);
        while position < self.sql.len() {
            let Some((context, end)) = self.region_at(position) else {
                position = self.step(position);
                continue;
            };
            regions.push(Region {
                context: Context::Bare,
                text: &self.sql[bare_start..position],
                closed: true,
            });
            bare_start = end.unwrap_or(self.sql.len());
            regions.push(Region { context, text: &self.sql[position..bare_start], closed: end.is_some() });
            position = bare_start;
        }
        regions.push(Region { context: Context::Bare, text: &self.sql[bare_start..], closed: true });
        regions.retain(|region| !region.text.is_empty());
        regions
    }

    fn rest(&self, position: usize) -> &[u8] {
        self.sql.as_bytes().get(position..).unwrap_or_default()
    }

    /// The context that starts at `position`, and its end if it has one.
    fn region_at(&self, position: usize) -> Option<(Context, Option<usize>)> {
        let starts_a_word = || !self.sql[..position].ends_with(|c| is_word_character(c) || c == '$');
        Some(match self.rest(position) {
            [quote @ (b'\'' | b'"'), ..] => (Context::Quoted, self.quote_end(position + 1, *quote, true)),
            [b'r' | b'R', quote @ (b'\'' | b'"'), ..] if starts_a_word() => {
                (Context::Raw(char::from(*quote)), self.quote_end(position + 2, *quote, false))
            }
            [b'`', ..] => (Context::Backticks, self.quote_end(position + 1, b'`', false)),
            [b'-', b'-', ..] => (Context::Comment, Some(self.line_comment_end(position))),
            [b'/', b'*', b'+', ..] => return None,
            [b'/', b'*', ..] => (Context::Comment, self.block_comment_end(position + 2)),
            _ => return None,
        })
    }

    /// The position after the byte, or the whole placeholder, at `position`.
    fn step(&self, position: usize) -> usize {
        match self.rest(position) {
            [b'$', b'$', ..] if self.skips_placeholders => {
                let dollars = self.rest(position).iter().take_while(|byte| **byte == b'$').count();
                position + dollars - dollars % 2
            }
            [b'$', b'{', ..] if self.skips_placeholders => {
                position + placeholder_length(&self.sql[position..])
            }
            _ => position + 1,
        }
    }

    fn quote_end(&self, mut position: usize, quote: u8, escapes: bool) -> Option<usize> {
        loop {
            position = match self.rest(position) {
                [] => return None,
                [byte, ..] if *byte == quote => return Some(position + 1),
                [b'\\', next, ..] if escapes && *next != b'$' => position + 2,
                _ => self.step(position),
            };
        }
    }

    fn line_comment_end(&self, mut position: usize) -> usize {
        loop {
            position += match self.rest(position) {
                [b'\\', b'\n', ..] => 2,
                [] | [b'\n' | b'\r', ..] => return position,
                _ => 1,
            };
        }
    }

    fn block_comment_end(&self, mut position: usize) -> Option<usize> {
        let mut depth = 1;
        while depth > 0 {
            let (length, change) = match self.rest(position) {
                [] => return None,
                [b'*', b'/', ..] => (2, -1),
                [b'/', b'*', next, ..] if *next != b'+' => (2, 1),
                _ => (1, 0),
            };
            position += length;
            depth += change;
        }
        Some(position)
    }
}
