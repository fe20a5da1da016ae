//! Checks a value against the structural part of a JSON Schema, as the API server does.
//!
//! A general validator would repeat the offending value, which may be a secret, and would not
//! suggest the nearest field.

use serde_json::Value;

use super::{Object, kind_of};
use crate::diagnostic::{Diagnostics, Fault, Place, choices, quoted};

/// Reports unknown fields, missing fields, wrong types and values outside an `enum` or range.
pub fn check(value: &Value, schema: &Value, place: &Place, diagnostics: &mut Diagnostics) {
    if diagnostics.is_full() {
        return;
    }
    if let Err(fault) = check_type(value, schema).and_then(|()| check_bounds(value, schema)) {
        return diagnostics.push(fault.at(place));
    }
    match value {
        Value::Object(object) => check_fields(object, schema, place, diagnostics),
        Value::Array(items) => {
            for (index, item) in items.iter().enumerate() {
                check(item, &schema["items"], &place.index(index), diagnostics);
            }
        }
        _ => {}
    }
}

/// The part of `schema` that describes the field at `path`, where `[]` is an item of a list.
pub fn at<'a>(schema: &'a Value, path: &[&str]) -> &'a Value {
    path.iter().fold(schema, |schema, word| match (*word, schema["properties"].get(word)) {
        (_, Some(field)) => field,
        ("[]", None) => &schema["items"],
        (_, None) => &schema["additionalProperties"],
    })
}

pub fn wrong_type(value: &Value, expected: &str) -> Fault {
    let remedy = match value {
        Value::Bool(_) | Value::Number(_) if expected == "text" => "put it in quotes".to_owned(),
        _ => format!("write {expected} here"),
    };
    Fault::new(format!("expected {expected}, found {}", kind_of(value)), remedy)
}

pub fn unknown_field<'a>(name: &str, known: impl IntoIterator<Item = &'a str> + Clone) -> Fault {
    Fault::new(format!("unknown field {}", quoted(name)), choices(name, known)).on_key()
}

pub fn missing_field(name: &str) -> Fault {
    Fault::new(format!("the field `{name}` is missing"), format!("add `{name}`")).on_key()
}

fn check_type(value: &Value, schema: &Value) -> Result<(), Fault> {
    let (fits, expected) = match schema["type"].as_str() {
        Some("object") => (value.is_object(), "a map"),
        Some("array") => (value.is_array(), "a list"),
        Some("string") => (value.is_string(), "text"),
        Some("integer") => (value.is_i64(), "an integer"),
        Some("number") => (value.is_number(), "a number"),
        Some("boolean") => (value.is_boolean(), "a boolean"),
        _ => return Ok(()),
    };
    if fits {
        return Ok(());
    }
    let mut fault = wrong_type(value, expected);
    if let Some(required) = schema["required"].as_array() {
        let fields: Vec<_> = required.iter().filter_map(Value::as_str).map(|f| format!("{f}: …")).collect();
        fault.remedy = format!("write `{{{}}}`", fields.join(", "));
    }
    Err(fault)
}

pub fn check_bounds(value: &Value, schema: &Value) -> Result<(), Fault> {
    if let (Some(text), Some(allowed)) = (value.as_str(), schema["enum"].as_array())
        && !allowed.contains(value)
    {
        let remedy = choices(text, allowed.iter().filter_map(Value::as_str));
        return Err(Fault::new(format!("{} is not a valid choice", quoted(text)), remedy));
    }
    match (value.as_f64(), schema["minimum"].as_f64(), schema["maximum"].as_f64()) {
        (Some(number), Some(least), _) if number < least => {
            Err(Fault::new(format!("{number} is too small"), format!("write {least} or more")))
        }
        (Some(number), _, Some(most)) if number > most => {
            Err(Fault::new(format!("{number} is too large"), format!("write {most} or less")))
        }
        _ => Ok(()),
    }
}

fn check_fields(object: &Object, schema: &Value, place: &Place, diagnostics: &mut Diagnostics) {
    let known = schema["properties"].as_object();
    for (name, value) in object {
        match known.map(|known| (known, known.get(name))) {
            Some((_, Some(field))) => check(value, field, &place.key(name), diagnostics),
            Some(_) if diagnostics.is_full() => return,
            Some((known, None)) => {
                diagnostics.push(unknown_field(name, known.keys().map(String::as_str)).at(&place.key(name)));
            }
            None => check(value, &schema["additionalProperties"], &place.key(name), diagnostics),
        }
    }
    let required = schema["required"].as_array().into_iter().flatten().filter_map(Value::as_str);
    for name in required.filter(|name| !object.contains_key(*name)) {
        diagnostics.push(missing_field(name).at(place));
    }
}

/// Calls `change` on the keywords of `schema` and of every schema inside it.
pub fn visit(schema: &mut Value, change: &mut impl FnMut(&mut Object)) {
    let Some(keywords) = schema.as_object_mut() else { return };
    change(keywords);
    for (keyword, value) in keywords {
        match (keyword.as_str(), value) {
            ("properties", Value::Object(fields)) => {
                fields.values_mut().for_each(|field| visit(field, change))
            }
            ("items" | "additionalProperties", inner) => visit(inner, change),
            _ => {}
        }
    }
}
