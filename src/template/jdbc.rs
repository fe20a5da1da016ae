//! Templates in a database's own SQL, whose quotes follow the standard and not Spark.

use super::placeholder_length;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    PostgreSql,
    Derby,
    /// Its escapes are not known, so no value may need one.
    Other,
}

impl Dialect {
    /// `driver` tells where all of the URL is a secret.
    pub fn of(url: &str, driver: &str) -> Self {
        if url.starts_with("jdbc:postgresql:")
            || !url.starts_with("jdbc:") && driver == "org.postgresql.Driver"
        {
            Dialect::PostgreSql
        } else if url.starts_with("jdbc:derby:") {
            Dialect::Derby
        } else {
            Dialect::Other
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Context {
    Bare,
    /// `'…'`.
    Text,
    /// PostgreSQL's `E'…'`, where a backslash escapes.
    EscapedText,
    /// `"…"`.
    Name,
    /// PostgreSQL's `$tag$…$tag$`, `U&'…'` and the like, which no value can be put into.
    Special,
    Comment,
}

pub struct Region<'a> {
    pub context: Context,
    /// With its delimiters, and any prefix.
    pub text: &'a str,
}

/// The regions of a template, or `None` if one is not closed.
pub fn regions(sql: &str, dialect: Dialect) -> Option<Vec<Region<'_>>> {
    let mut regions = Vec::new();
    let (mut bare_start, mut position) = (0, 0);
    while position < sql.len() {
        let Some((context, end)) = region_at(sql, position, dialect) else {
            position = step(sql, position);
            continue;
        };
        regions.push(Region { context: Context::Bare, text: &sql[bare_start..position] });
        regions.push(Region { context, text: &sql[position..end?] });
        (bare_start, position) = (end?, end?);
    }
    regions.push(Region { context: Context::Bare, text: &sql[bare_start..] });
    Some(regions)
}

pub fn is_in_a_name(character: char) -> bool {
    character.is_alphanumeric() || matches!(character, '_' | '$')
}

// Every delimiter is ASCII, so scanning bytes only ever cuts at a character boundary.
fn rest(sql: &str, position: usize) -> &[u8] {
    sql.as_bytes().get(position..).unwrap_or_default()
}

/// The context that starts at `position`, and its end if it has one.
fn region_at(sql: &str, position: usize, dialect: Dialect) -> Option<(Context, Option<usize>)> {
    let has_prefix = || dialect == Dialect::PostgreSql && !sql[..position].ends_with(is_in_a_name);
    Some(match rest(sql, position) {
        [b'\'', ..] => (Context::Text, quote_end(sql, position, false)),
        [b'"', ..] => (Context::Name, quote_end(sql, position, false)),
        [b'e' | b'E', b'\'', ..] if has_prefix() => {
            (Context::EscapedText, quote_end(sql, position + 1, true))
        }
        [b'b' | b'B' | b'x' | b'X' | b'n' | b'N', b'\'', ..] if has_prefix() => {
            (Context::Special, quote_end(sql, position + 1, false))
        }
        [b'u' | b'U', b'&', b'\'' | b'"', ..] if has_prefix() => {
            (Context::Special, quote_end(sql, position + 2, false))
        }
        [b'$', ..] if has_prefix() => {
            let tag = dollar_tag(&sql[position..])?;
            let start = position + tag.len();
            (Context::Special, sql[start..].find(tag).map(|length| start + length + tag.len()))
        }
        [b'-', b'-', ..] => {
            let length = sql[position..].find(['\n', '\r']);
            (Context::Comment, Some(length.map_or(sql.len(), |length| position + length)))
        }
        [b'/', b'*', ..] => (Context::Comment, comment_end(sql, position, dialect != Dialect::Other)),
        _ => return None,
    })
}

/// The `$$` or `$tag$` that `text` starts with. Before a brace, dollars are the template's.
fn dollar_tag(text: &str) -> Option<&str> {
    let length = text[1..].find(|c: char| !c.is_alphanumeric() && c != '_')?;
    let is_tag = text[1 + length..].starts_with('$') && !text[1..].starts_with(|c: char| c.is_ascii_digit());
    (is_tag && !text[length + 2..].starts_with('{')).then(|| &text[..length + 2])
}

/// The position after the byte, or the whole placeholder, at `position`.
fn step(sql: &str, position: usize) -> usize {
    match rest(sql, position) {
        [b'$', b'$', ..] => position + 2,
        [b'$', b'{', ..] => position + placeholder_length(&sql[position..]),
        _ => position + 1,
    }
}

fn quote_end(sql: &str, start: usize, escapes: bool) -> Option<usize> {
    let quote = *rest(sql, start).first()?;
    let mut position = start + 1;
    loop {
        position = match rest(sql, position) {
            [] => return None,
            [first, second, ..] if *first == quote && *second == quote => position + 2,
            [first, ..] if *first == quote => return Some(position + 1),
            [b'\\', next, ..] if escapes && *next != b'$' => position + 2,
            _ => step(sql, position),
        };
    }
}

fn comment_end(sql: &str, start: usize, nests: bool) -> Option<usize> {
    let (mut position, mut depth) = (start + 2, 1);
    while depth > 0 {
        let (length, change) = match rest(sql, position) {
            [] => return None,
            [b'*', b'/', ..] => (2, -1),
            [b'/', b'*', ..] if nests => (2, 1),
            _ => (1, 0),
        };
        position += length;
        depth += change;
    }
    Some(position)
}
