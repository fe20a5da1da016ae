//! Converts a value to its declared type, and checks the declared constraints.

use std::cmp::Ordering;

use regex::{Regex, RegexBuilder};
use serde_json::Value;

use super::value::Parameter;
use crate::api::{Declaration, ParameterType};
use crate::diagnostic::{Diagnostics, Fault, Place, choices, quoted};
use crate::document::{kind_of, scalar};
use crate::limits;

/// A declaration, with its constraints converted to its type.
#[derive(Debug, Default)]
pub struct Rules {
    pub kind: ParameterType,
    items: ParameterType,
    /// `type: string` was written, not assumed.
    insists_on_text: bool,
    allowed: Option<Vec<Parameter>>,
    minimum: Option<Parameter>,
    maximum: Option<Parameter>,
    pattern: Option<String>,
}

impl Rules {
    pub fn new(declaration: &Declaration, place: &Place, diagnostics: &mut Diagnostics) -> Self {
        let mut rules = Rules {
            kind: declaration.kind.unwrap_or_default(),
            items: declaration.items.unwrap_or_default(),
            insists_on_text: [declaration.kind, declaration.items].contains(&Some(ParameterType::String)),
            pattern: declaration.pattern.clone(),
            ..Rules::default()
        };
        if declaration.items.is_some()
            && (rules.kind != ParameterType::List || rules.items == ParameterType::List)
        {
            let fault =
                Fault::new("`items` gives the scalar type of a list", "write `type: list, items: integer`");
            diagnostics.push(fault.at(&place.key("items")));
        }
        rules.allowed = declaration.allowed.as_ref().map(|allowed| {
            let place = place.key("enum");
            let convert =
                |(index, value)| diagnostics.check(rules.convert_scalar(value), &place.index(index));
            allowed.iter().enumerate().filter_map(convert).collect()
        });
        let mut bound = |value: &Option<Value>, field| {
            diagnostics.check(rules.convert_bound(value.as_ref()?), &place.key(field))
        };
        (rules.minimum, rules.maximum) =
            (bound(&declaration.minimum, "minimum"), bound(&declaration.maximum, "maximum"));
        rules
    }

    /// The type in words, such as `list of integer`.
    pub fn type_name(&self) -> String {
        let name = |kind: ParameterType| format!("{kind:?}").to_lowercase();
        match self.kind {
            ParameterType::List => format!("list of {}", name(self.items)),
            kind => name(kind),
        }
    }

    /// The type of the value, or of each of its items.
    pub fn scalar_kind(&self) -> ParameterType {
        if self.kind == ParameterType::List { self.items } else { self.kind }
    }

    pub fn convert(&self, value: &Value) -> Result<Parameter, Fault> {
        if self.kind != ParameterType::List {
            return self.convert_scalar(value);
        }
        let items: Result<_, _> = match value {
            Value::Array(items) => items.iter().map(|item| self.convert_scalar(item)).collect(),
            Value::String(text) if text.trim().is_empty() => Ok(Vec::new()),
            Value::String(text) if text.trim_start().starts_with('[') => {
                json_items(text)?.iter().map(|item| Parameter::parse(item, self.items)).collect()
            }
            Value::String(text) => {
                text.split(',').map(|item| Parameter::parse(item.trim(), self.items)).collect()
            }
            single => self.convert_scalar(single).map(|item| vec![item]),
        };
        items.map(Parameter::List)
    }

    fn convert_scalar(&self, value: &Value) -> Result<Parameter, Fault> {
        if self.insists_on_text && (value.is_boolean() || value.is_f64()) {
            return Err(Fault::new(
                format!("a string was declared, but this is {}", kind_of(value)),
                "quote it",
            ));
        }
        let text = scalar::text_of(value).ok_or_else(|| {
            let remedy = match value {
                Value::Array(_) if self.kind != ParameterType::List => {
                    "declare the parameter with `type: list`"
                }
                Value::Object(_) => {
                    "write a dotted name for each value, or `{expr: …}` in a pipeline to compute one"
                }
                _ => "write text, a number or a boolean",
            };
            Fault::new(format!("expected a single value, found {}", kind_of(value)), remedy)
        })?;
        Parameter::parse(&text, self.scalar_kind())
    }

    fn convert_bound(&self, value: &Value) -> Result<Parameter, Fault> {
        use ParameterType::{Date, Integer, Number, Timestamp};
        match self.scalar_kind() {
            Integer | Number | Date | Timestamp => self.convert_scalar(value),
            _ => Err(Fault::new(
                "only numbers, dates and timestamps have bounds",
                "set `type`, or use `pattern`",
            )),
        }
    }

    /// The compiled `pattern`. It can take a lot of memory, so it is not kept.
    pub fn pattern(&self) -> Result<Option<Regex>, Fault> {
        self.pattern.as_deref().map(compile_pattern).transpose()
    }

    /// An upper estimate of the steps that `check` takes.
    pub fn cost(&self, value: &Parameter) -> usize {
        let choices = self.allowed.as_ref().map_or(0, Vec::len);
        let matching = self.pattern.as_ref().map_or(0, |_| pattern_cost(value.text().len()));
        matching + choices * value.items().len() / 16
    }

    pub fn check(&self, value: &Parameter) -> Result<(), Fault> {
        // A pattern that does not compile is reported at the declaration.
        let pattern = self.pattern().unwrap_or_default();
        value.items().iter().try_for_each(|item| self.check_item(item, pattern.as_ref()))
    }

    fn check_item(&self, item: &Parameter, pattern: Option<&Regex>) -> Result<(), Fault> {
        let text = item.text();
        let fault =
            |cause: &str, remedy: String| Err(Fault::new(format!("{} {cause}", quoted(&text)), remedy));
        let beyond = |bound: &Option<Parameter>, side| {
            bound.as_ref().filter(|bound| item.compare(bound) == Some(side)).map(Parameter::text)
        };
        if let Some(allowed) = self.allowed.as_ref().filter(|allowed| !allowed.contains(item)) {
            let allowed: Vec<_> = allowed.iter().map(Parameter::text).collect();
            fault("is not in the declared `enum`", choices(&text, allowed.iter().map(String::as_str)))
        } else if let Some(minimum) = beyond(&self.minimum, Ordering::Less) {
            fault("is below the declared `minimum`", format!("write {minimum} or more"))
        } else if let Some(maximum) = beyond(&self.maximum, Ordering::Greater) {
            fault("is above the declared `maximum`", format!("write {maximum} or less"))
        } else if let Some(pattern) = pattern.filter(|pattern| !pattern.is_match(&text)) {
            fault(
                "does not match the declared `pattern`",
                format!("write a match for {}", quoted(pattern.as_str())),
            )
        } else {
            Ok(())
        }
    }
}

/// An upper estimate of the steps to compile a pattern and match `length` bytes with it.
pub fn pattern_cost(length: usize) -> usize {
    10_000 + 100 * length
}

pub fn compile_pattern(pattern: &str) -> Result<Regex, Fault> {
    let too_costly = || {
        let cause = format!("the pattern passes the limit of {} KiB, compiled", limits::PATTERN_BYTES >> 10);
        Fault::new(cause, "repeat less, and write `[A-Za-z0-9_]` instead of `\\w`")
    };
    if pattern.len() > limits::CEL_BYTES {
        return Err(too_costly());
    }
    RegexBuilder::new(pattern).size_limit(limits::PATTERN_BYTES).build().map_err(|error| match error {
        regex::Error::Syntax(text) => {
            let cause = text.lines().last().unwrap_or_default().trim_start_matches("error: ");
            Fault::new(
                format!("invalid pattern: {cause}"),
                "use RE2 syntax, without look-around or back-references",
            )
        }
        _ => too_costly(),
    })
}

/// The items of a JSON array as text, each number as it was written.
fn json_items(text: &str) -> Result<Vec<String>, Fault> {
    let fault = || Fault::new("this is not a JSON array of single values", r#"write `["a", "b"]` or `a, b`"#);
    let items: Vec<&serde_json::value::RawValue> = serde_json::from_str(text).map_err(|_| fault())?;
    let item_text = |item: &&serde_json::value::RawValue| match item.get().as_bytes() {
        [b'"', ..] => serde_json::from_str(item.get()).map_err(|_| fault()),
        [b'[' | b'{' | b'n', ..] => Err(fault()),
        _ => Ok(item.get().to_owned()),
    };
    items.iter().map(item_text).collect()
}
