//! Walks the tokens of one SQL statement.

use std::ops::Range;

use crate::diagnostic::{Fault, quoted};

#[derive(Clone, Copy)]
pub struct Cursor<'a> {
    pub code: &'a str,
    tokens: &'a [Range<usize>],
    /// Where a fault points once no token is left.
    end: usize,
}

impl<'a> Cursor<'a> {
    pub fn new(code: &'a str, tokens: &'a [Range<usize>]) -> Self {
        Cursor { code, tokens, end: tokens.last().map_or(0, |last| last.end) }
    }

    pub fn is_empty(&self) -> bool {
        self.tokens.is_empty()
    }

    pub fn peek(&self, ahead: usize) -> &'a str {
        self.tokens.get(ahead).map_or("", |token| &self.code[token.clone()])
    }

    pub fn span(&self) -> Range<usize> {
        self.tokens.first().cloned().unwrap_or(self.end..self.end)
    }

    /// All that is left, as it is written.
    pub fn text(&self) -> &'a str {
        self.tokens
            .first()
            .zip(self.tokens.last())
            .map_or("", |(first, last)| &self.code[first.start..last.end])
    }

    pub fn fault(&self, fault: Fault) -> Fault {
        fault.in_code(self.code, self.span())
    }

    pub fn expected(&self, what: &str) -> Fault {
        let found = if self.is_empty() { "its end".to_owned() } else { quoted(self.peek(0)) };
        self.fault(Fault::new(format!("here the statement needs {what}, and has {found}"), "correct it"))
    }

    /// Whether these words, with spaces between, come next, in any letter case.
    pub fn is_at(&self, words: &str) -> bool {
        words.split(' ').enumerate().all(|(ahead, word)| self.peek(ahead).eq_ignore_ascii_case(word))
    }

    pub fn take(&mut self, words: &str) -> bool {
        let is_there = self.is_at(words);
        if is_there {
            self.cut(words.split(' ').count());
        }
        is_there
    }

    pub fn require(&mut self, words: &str) -> Result<(), Fault> {
        if self.take(words) { Ok(()) } else { Err(self.expected(&words.to_uppercase())) }
    }

    /// Takes off the next `count` tokens.
    pub fn cut(&mut self, count: usize) -> Cursor<'a> {
        let (taken, rest) = self.tokens.split_at(count.min(self.tokens.len()));
        self.tokens = rest;
        Cursor { tokens: taken, end: taken.last().map_or(self.end, |last| last.end), ..*self }
    }

    /// Takes off all before the first place outside parentheses at which `is_end` holds.
    pub fn until(&mut self, is_end: impl Fn(&Cursor) -> bool) -> Cursor<'a> {
        let (mut ahead, mut depth) = (*self, 0_usize);
        while !ahead.is_empty() && (depth > 0 || !is_end(&ahead)) {
            match ahead.cut(1).peek(0) {
                "(" => depth += 1,
                ")" => depth = depth.saturating_sub(1),
                _ => {}
            }
        }
        self.cut(self.tokens.len() - ahead.tokens.len())
    }

    /// What is between the parentheses that come next.
    pub fn enclosed(&mut self) -> Result<Cursor<'a>, Fault> {
        let opening = *self;
        self.require("(")?;
        let inside = self.until(|ahead| ahead.is_at(")"));
        if !self.take(")") {
            return Err(opening.fault(Fault::new("this parenthesis is not closed", "close it")));
        }
        Ok(inside)
    }

    pub fn items(mut self) -> Vec<Cursor<'a>> {
        let mut items = Vec::new();
        while !self.is_empty() {
            items.push(self.until(|ahead| ahead.is_at(",")));
            self.cut(1);
        }
        items.retain(|item| !item.is_empty());
        items
    }

    /// The parts of a name, without their backticks.
    pub fn name(&mut self) -> Result<Vec<String>, Fault> {
        let mut parts = Vec::new();
        loop {
            let first = self.peek(0);
            if !first.starts_with(|c: char| c.is_alphanumeric() || c == '_' || c == '`') {
                return Err(self.expected("a name"));
            }
            let part = self.cut(1).peek(0);
            let inside = part.strip_prefix('`').and_then(|rest| rest.strip_suffix('`'));
            parts.push(inside.unwrap_or(part).replace("``", "`"));
            if !self.take(".") {
                return Ok(parts);
            }
        }
    }

    pub fn names(self) -> Result<Vec<String>, Fault> {
        let name = |mut item: Cursor| {
            let name = item.name()?.join(".");
            if item.is_empty() { Ok(name) } else { Err(item.expected("a comma")) }
        };
        self.items().into_iter().map(name).collect()
    }

    /// The value of the string that comes next, or of several in a row.
    pub fn string(&mut self) -> Result<String, Fault> {
        let mut value = None;
        while let Some(inside) = unquoted(self.peek(0)) {
            value.get_or_insert(String::new()).push_str(&inside);
            self.cut(1);
        }
        value.ok_or_else(|| self.expected("a string"))
    }
}

pub fn unquoted(token: &str) -> Option<String> {
    let quote = token.chars().next().filter(|first| matches!(first, '\'' | '"'))?;
    let mut characters = token[1..].strip_suffix(quote)?.chars();
    let mut value = String::new();
    while let Some(character) = characters.next() {
        value.push(match (character, if character == '\\' { characters.next() } else { None }) {
            (_, Some('n')) => '\n',
            (_, Some('t')) => '\t',
            (_, Some('u')) => {
                let digits: String = characters.by_ref().take(4).collect();
                u32::from_str_radix(&digits, 16)
                    .ok()
                    .and_then(char::from_u32)
                    .unwrap_or(char::REPLACEMENT_CHARACTER)
            }
            (plain, escaped) => escaped.unwrap_or(plain),
        });
    }
    Some(value)
}

/// As the runner and Spark parse it.
pub fn written_name(parts: &[String]) -> String {
    let part = |part: &String| match part.chars().all(|c| c.is_ascii_alphanumeric() || c == '_') {
        true => part.clone(),
        false => format!("`{}`", part.replace('`', "``")),
    };
    parts.iter().map(part).collect::<Vec<_>>().join(".")
}
