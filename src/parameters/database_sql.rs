//! Fills in the `query` of a JDBC source, so that the database reads back exactly the values.

use super::expand::write_placeholder;
use super::scope::Scope;
use super::secret;
use super::value::Parameter;
use crate::api::ParameterType;
use crate::diagnostic::{Fault, Place, quoted};
use crate::template::jdbc::{self, Context, Dialect, Region};
use crate::template::sql::{self, SqlPiece, Writer};
use crate::template::{self, Piece, Placeholder};

impl Scope<'_> {
    pub fn database_sql(&mut self, template: &str, dialect: Dialect, place: &Place) -> Option<String> {
        if !self.fits(template, place) {
            return None;
        }
        let regions = self.diagnostics.check(statement(template, dialect), place)?;
        let mut writer = Writer::default();
        let mut is_whole = true;
        for Region { context, text } in regions {
            let written = match context {
                Context::Bare => self.write_bare(&mut writer, text, dialect, place),
                Context::Comment => {
                    writer.text(text, sql::Context::Comment);
                    Some(())
                }
                _ => self
                    .quoted_region(text, context, dialect, place)
                    .map(|text| writer.text(&text, sql::Context::Quoted)),
            };
            is_whole &= written.is_some() && self.spend(text.len(), place);
        }
        // Spark puts the query between parentheses.
        let query = is_whole
            .then(|| writer.finish().trim_end_matches(|c: char| c == ';' || c.is_whitespace()).to_owned())?;
        self.diagnostics.check(secret::check_no_password(&query), place).map(|()| query)
    }

    fn write_bare(&mut self, writer: &mut Writer, text: &str, dialect: Dialect, place: &Place) -> Option<()> {
        let mut is_whole = true;
        let mut is_in_a_name = false;
        for piece in sql::scan_bare(text) {
            match piece {
                SqlPiece::Template(Piece::Text(text), _) => {
                    writer.text(text, sql::Context::Bare);
                    is_in_a_name = text.ends_with(jdbc::is_in_a_name);
                }
                // As in Oracle's `v$session`.
                SqlPiece::Reference(name) if is_in_a_name => {
                    writer.text(&format!("${name}"), sql::Context::Bare)
                }
                SqlPiece::Reference(name) => {
                    let placeholder =
                        Placeholder { written: &format!("${name}"), name, default: None, cast: None };
                    let items = self.scalar_kind(name);
                    let filled = self.fill_with(&placeholder, place, |value| literal(value, items, dialect));
                    is_whole &= filled.map(|literal| writer.literal(&literal)).is_some();
                }
                SqlPiece::Template(Piece::Placeholder(placeholder), _) => {
                    let write = |value: &Parameter| {
                        if let Parameter::Expression(expression) = value {
                            check_expression(expression, dialect)?;
                        }
                        write_placeholder(writer, placeholder.name, value, sql::Context::Bare)
                            .map(|_| value.text())
                    };
                    is_whole &= self.fill_with(&placeholder, place, write).is_some();
                }
                SqlPiece::Template(Piece::Malformed(fault), _) => {
                    self.report(*fault, place);
                    is_whole = false;
                }
            }
        }
        is_whole.then_some(())
    }

    fn quoted_region(
        &mut self,
        region: &str,
        context: Context,
        dialect: Dialect,
        place: &Place,
    ) -> Option<String> {
        let mut filled = String::new();
        let mut has_backslash = false;
        for piece in template::parse(region) {
            match piece {
                Piece::Text(text) => filled.push_str(text),
                Piece::Malformed(fault) => return self.diagnostics.check(Err(*fault), place),
                Piece::Placeholder(placeholder) => {
                    let is_escaped = context == Context::EscapedText && sql::ends_in_escape(&filled);
                    let text = self.fill_with(&placeholder, place, |value| match is_escaped {
                        true => Err(sql::backslash_before_placeholder()),
                        false => escape(&value.text(), context, dialect),
                    })?;
                    has_backslash |= text.contains('\\');
                    filled.push_str(&text);
                }
            }
        }
        Some(if context == Context::Text && has_backslash {
            spell_out_backslashes(filled, dialect)
        } else {
            filled
        })
    }

    /// The placeholder's value, as `write` spells it.
    fn fill_with(
        &mut self,
        placeholder: &Placeholder,
        place: &Place,
        write: impl FnOnce(&Parameter) -> Result<String, Fault>,
    ) -> Option<String> {
        if self.is_spent() {
            return None;
        }
        let value = self.fill_plain(placeholder, place)?;
        let text = self
            .diagnostics
            .check(write(&value).map_err(|fault| fault.on_text(placeholder.written)), place)?;
        self.spend(text.len(), place).then_some(text)
    }
}

/// The regions, without the comments at the end, which would swallow what Spark adds.
fn statement(template: &str, dialect: Dialect) -> Result<Vec<Region<'_>>, Fault> {
    let unclosed = || {
        Fault::new(
            "a quote or a comment in the query is not closed",
            "close it; in a string, write a quote as `''`",
        )
    };
    let mut regions = jdbc::regions(template, dialect).ok_or_else(unclosed)?;
    while regions.last().is_some_and(|last| last.context == Context::Comment || last.text.trim().is_empty()) {
        regions.pop();
    }
    if regions.is_empty() {
        return Err(Fault::new("the query is empty", "write a `select`"));
    }
    let is_unclear = |region: &Region| match region.context {
        Context::Text | Context::Name => {
            sql::ends_in_escape(&region.text[..region.text.len() - 1]) || region.text.contains("\\'")
        }
        _ => false,
    };
    if dialect == Dialect::Other && template.contains('$') && regions.iter().any(is_unclear) {
        let cause =
            "databases differ on a backslash before a quote, so it is not known where this string ends";
        return Err(Fault::new(cause, "write a quote as `''`"));
    }
    Ok(regions)
}

/// The inside of a region.
fn escape(text: &str, context: Context, dialect: Dialect) -> Result<String, Fault> {
    if text.contains('\0') {
        return Err(Fault::new("the value holds a NUL character, which SQL cannot", "remove it"));
    }
    if dialect == Dialect::Other && text.contains(['\'', '"', '`', '\\']) {
        let cause = format!(
            "{} holds a quote or a backslash, whose escapes are known only for PostgreSQL and Derby",
            quoted(text)
        );
        return Err(Fault::new(cause, "filter by it in a `sql` component instead"));
    }
    match context {
        Context::Text => Ok(text.replace('\'', "''")),
        Context::EscapedText => Ok(text.replace('\\', "\\\\").replace('\'', "''")),
        Context::Name => Ok(text.replace('"', "\"\"")),
        _ => Err(Fault::new(
            "a value cannot stand in this kind of string",
            "write it between plain single quotes",
        )),
    }
}

/// In PostgreSQL, what a backslash means in a plain string depends on `standard_conforming_strings`.
fn spell_out_backslashes(string: String, dialect: Dialect) -> String {
    if dialect == Dialect::PostgreSql { format!(" E{}", string.replace('\\', "\\\\")) } else { string }
}

/// An expression has been checked by Spark's rules, which differ from a database's in just these.
fn check_expression(expression: &str, dialect: Dialect) -> Result<(), Fault> {
    if expression.contains(['\\', '`', '$']) || dialect == Dialect::Other && expression.contains('#') {
        let cause = "an expression for a database cannot hold a backslash, a backtick, `$` or `#`";
        return Err(Fault::new(cause, "write that part in the query itself"));
    }
    Ok(())
}

/// The SQL that `$name` stands for. `items` is the type of a list's items.
fn literal(value: &Parameter, items: ParameterType, dialect: Dialect) -> Result<String, Fault> {
    let text = value.text();
    Ok(match (value, dialect) {
        (Parameter::String(_), _) => {
            let string = format!("'{}'", escape(&text, Context::Text, dialect)?);
            if text.contains('\\') { spell_out_backslashes(string, dialect) } else { string }
        }
        // Or `-1::text` would negate a text.
        (Parameter::Integer(_) | Parameter::Fraction(_), _) if text.starts_with('-') => format!("({text})"),
        (Parameter::Integer(_) | Parameter::Fraction(_) | Parameter::Boolean(_), _) => text,
        (Parameter::Date(_), Dialect::PostgreSql) => format!("DATE '{text}'"),
        (Parameter::Date(_), _) => format!("{{d '{text}'}}"),
        (Parameter::Timestamp(_), Dialect::PostgreSql) => format!("TIMESTAMPTZ '{text}'"),
        (Parameter::Timestamp(_), _) => format!("{{ts '{}'}}", text.trim_end_matches('Z').replace('T', " ")),
        (Parameter::Expression(_), _) => check_expression(&text, dialect).map(|()| format!("({text})"))?,
        (Parameter::Identifier(_), _) => {
            text.split('.').map(|part| identifier(part, dialect)).collect::<Result<Vec<_>, _>>()?.join(".")
        }
        (Parameter::List(all), _) if all.is_empty() => no_rows(items, dialect)?,
        (Parameter::List(all), _) => {
            all.iter().map(|item| literal(item, items, dialect)).collect::<Result<Vec<_>, _>>()?.join(", ")
        }
    })
}

/// A plain word means what it would without quotes, but is never a keyword.
fn identifier(name: &str, dialect: Dialect) -> Result<String, Fault> {
    let is_word = name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    let folded = match dialect {
        Dialect::Other if is_word && !name.starts_with(|c: char| c.is_ascii_digit()) => {
            return Ok(name.to_owned());
        }
        Dialect::Other => {
            let cause =
                format!("{} needs quotes, which are known only for PostgreSQL and Derby", quoted(name));
            return Err(Fault::new(cause, "write the name in the query itself"));
        }
        Dialect::PostgreSql if is_word => name.to_lowercase(),
        Dialect::Derby if is_word => name.to_uppercase(),
        _ => name.to_owned(),
    };
    Ok(format!("\"{}\"", escape(&folded, Context::Name, dialect)?))
}

/// `in ()` does not parse, and `not in (null)` would drop every row.
fn no_rows(items: ParameterType, dialect: Dialect) -> Result<String, Fault> {
    let sample = match items {
        ParameterType::Integer | ParameterType::Number => "0",
        ParameterType::Boolean => "true",
        ParameterType::Date => "current_date",
        ParameterType::Timestamp => "current_timestamp",
        _ => "''",
    };
    match dialect {
        Dialect::PostgreSql => Ok(format!("select {sample} where false")),
        Dialect::Derby => Ok(format!("select {sample} from sysibm.sysdummy1 where false")),
        Dialect::Other => Err(Fault::new(
            "an empty list can be written only for PostgreSQL and Derby",
            "give it an item, or switch the pipeline off with `when`",
        )),
    }
}
