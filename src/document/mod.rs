//! Users' documents as JSON values that mean what they would mean after `kubectl apply`.

pub mod encoding;
pub mod scalar;
pub mod shape;
pub mod tree;
pub mod weight;
pub mod yaml;

use serde_json::{Map, Value};

pub type Object = Map<String, Value>;

/// Removes what depends on how a document reached us: a null in a map means absent, and a whole
/// number is an integer however it was spelled.
pub fn normalize(value: &mut Value) {
    match value {
        Value::Object(object) => {
            object.retain(|_, field| !field.is_null());
            object.values_mut().for_each(normalize);
        }
        Value::Array(items) => items.iter_mut().for_each(normalize),
        Value::Number(number) if !number.is_i64() => {
            if let Some(float) = number.as_f64() {
                *value = scalar::number(float);
            }
        }
        _ => {}
    }
}

/// Lays `upper` over `base`: maps merge key by key, and everything else replaces.
pub fn merge(base: &mut Object, upper: &Object) {
    for (key, value) in upper {
        match (base.get_mut(key), value) {
            (Some(Value::Object(inner)), Value::Object(upper)) => merge(inner, upper),
            _ => drop(base.insert(key.clone(), value.clone())),
        }
    }
}

/// What a value is, in words that do not repeat it.
pub fn kind_of(value: &Value) -> &'static str {
    match value {
        Value::Null => "nothing",
        Value::Bool(_) => "a boolean",
        Value::Number(number) if number.is_f64() => "a fraction",
        Value::Number(_) => "an integer",
        Value::String(_) => "text",
        Value::Array(_) => "a list",
        Value::Object(_) => "a map",
    }
}

/// How many lists and maps lie inside each other.
pub fn depth(value: &Value) -> usize {
    match value {
        Value::Object(object) => 1 + object.values().map(depth).max().unwrap_or(0),
        Value::Array(items) => 1 + items.iter().map(depth).max().unwrap_or(0),
        _ => 0,
    }
}
