//! A typed value: how it is read from text, and written as text, JSON and SQL.

use std::cmp::Ordering;

use jiff::Timestamp;
use jiff::civil::Date;
use serde_json::Value;

use crate::api::ParameterType;
use crate::diagnostic::{Fault, quoted};
use crate::document::scalar;
use crate::template::{Cast, sql};
use crate::time::{parse_date, parse_timestamp};

#[derive(Clone, Debug, PartialEq)]
pub enum Parameter {
    String(String),
    Integer(i64),
    /// A number that is not a 64-bit integer.
    Fraction(f64),
    Boolean(bool),
    Date(Date),
    Timestamp(Timestamp),
    List(Vec<Parameter>),
    Identifier(String),
    Expression(String),
}

impl Parameter {
    /// Reads text as a type other than `list`. A final newline is ignored where it cannot be meant.
    pub fn parse(text: &str, kind: ParameterType) -> Result<Self, Fault> {
        let line = text.trim_end_matches(['\n', '\r']);
        let (parsed, expected, example) = match kind {
            ParameterType::String | ParameterType::List => return Ok(Parameter::String(text.to_owned())),
            ParameterType::Expression => {
                return sql::check_expression(text).map(|()| Parameter::Expression(text.trim().to_owned()));
            }
            ParameterType::Integer => (integer(line), "an integer", "a whole number of 64 bits, such as `7`"),
            ParameterType::Number => {
                (number(line), "a number", "one that 64 bits hold exactly, such as `0.05`")
            }
            ParameterType::Boolean => (boolean(line), "a boolean", "`true` or `false`"),
            ParameterType::Date => (parse_date(line).map(Parameter::Date), "a date", "it as `2024-01-31`"),
            ParameterType::Timestamp => (
                parse_timestamp(line).map(Parameter::Timestamp),
                "a timestamp",
                "it as `2024-01-31T08:00:00Z`, with an offset and at most six decimals",
            ),
            ParameterType::Identifier => {
                (identifier(line), "an identifier", "a name, or names joined by dots")
            }
        };
        parsed.ok_or_else(|| {
            let remedy = match text.contains('(') {
                true => "for SQL, declare it with `type: expression`".to_owned(),
                false => format!("write {example}"),
            };
            Fault::new(format!("{} is not {expected}", quoted(text)), remedy)
        })
    }

    pub fn cast(&self, cast: Cast) -> Result<Self, Fault> {
        let kind = match cast {
            Cast::String => ParameterType::String,
            Cast::Boolean => ParameterType::Boolean,
            Cast::Number => ParameterType::Number,
        };
        Parameter::parse(&self.text(), kind)
    }

    pub fn text(&self) -> String {
        match self {
            Parameter::String(text) | Parameter::Identifier(text) | Parameter::Expression(text) => {
                text.clone()
            }
            Parameter::Integer(integer) => integer.to_string(),
            Parameter::Fraction(fraction) => scalar::number_text(*fraction),
            Parameter::Boolean(flag) => flag.to_string(),
            Parameter::Date(date) => date.to_string(),
            Parameter::Timestamp(timestamp) => format!("{timestamp:.6}"),
            Parameter::List(items) => items.iter().map(Parameter::text).collect::<Vec<_>>().join(","),
        }
    }

    pub fn json(&self) -> Value {
        match self {
            Parameter::Integer(integer) => (*integer).into(),
            Parameter::Fraction(fraction) => (*fraction).into(),
            Parameter::Boolean(flag) => (*flag).into(),
            Parameter::List(items) => items.iter().map(Parameter::json).collect(),
            _ => self.text().into(),
        }
    }

    /// The SQL that `$name` stands for.
    pub fn sql_literal(&self) -> String {
        match self {
            Parameter::String(text) => format!("'{}'", sql::escape_string(text)),
            Parameter::Integer(_) | Parameter::Fraction(_) | Parameter::Boolean(_) => self.text(),
            Parameter::Date(_) => format!("DATE '{}'", self.text()),
            Parameter::Timestamp(_) => format!("TIMESTAMP '{}'", self.text()),
            Parameter::Expression(expression) => format!("({expression})"),
            Parameter::Identifier(name) => {
                let parts = name.split('.').map(|part| format!("`{}`", sql::escape_identifier(part)));
                parts.collect::<Vec<_>>().join(".")
            }
            // `in ()` does not parse, and `not in (null)` would drop every row.
            Parameter::List(items) if items.is_empty() => "select null where false".to_owned(),
            Parameter::List(items) => items.iter().map(Parameter::sql_literal).collect::<Vec<_>>().join(", "),
        }
    }

    /// The items of a list, or else the value itself.
    pub fn items(&self) -> &[Parameter] {
        if let Parameter::List(items) = self { items } else { std::slice::from_ref(self) }
    }

    pub fn compare(&self, other: &Parameter) -> Option<Ordering> {
        match (self, other) {
            (Parameter::Integer(a), Parameter::Integer(b)) => a.partial_cmp(b),
            (Parameter::Date(a), Parameter::Date(b)) => a.partial_cmp(b),
            (Parameter::Timestamp(a), Parameter::Timestamp(b)) => a.partial_cmp(b),
            _ => self.json().as_f64()?.partial_cmp(&other.json().as_f64()?),
        }
    }

    pub fn from_float(float: f64) -> Self {
        scalar::number(float).as_i64().map_or(Parameter::Fraction(float), Parameter::Integer)
    }
}

fn number(text: &str) -> Option<Parameter> {
    if let Ok(integer) = text.parse() {
        return Some(Parameter::Integer(integer));
    }
    let float = scalar::decimal(text)?;
    scalar::fits_a_float(text).then(|| Parameter::from_float(float))
}

fn integer(text: &str) -> Option<Parameter> {
    // In a ConfigMap, `1.000` may as well be a thousand as one.
    number(text).filter(|number| matches!(number, Parameter::Integer(_)) && !text.ends_with(".000"))
}

fn boolean(text: &str) -> Option<Parameter> {
    text.to_ascii_lowercase().parse().ok().map(Parameter::Boolean)
}

fn identifier(text: &str) -> Option<Parameter> {
    text.split('.').all(|part| !part.is_empty()).then(|| Parameter::Identifier(text.to_owned()))
}
