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
            _ => {
                base.insert(key.clone(), value.clone());
            }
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

/// The value at `path`, or null. A step into a list is the item's position.
pub fn at<'a>(object: &'a Object, path: &[impl AsRef<str>]) -> &'a Value {
    let Some((first, rest)) = path.split_first() else { return &Value::Null };
    let step = |value: &'a Value, step: &str| match value {
        Value::Array(items) => items.get(step.parse::<usize>().ok()?),
        other => other.get(step),
    };
    let found = object.get(first.as_ref());
    rest.iter().fold(found, |found, next| step(found?, next.as_ref())).unwrap_or(&Value::Null)
}

/// Removes the value at `path`, if there is one.
pub fn remove(object: &mut Object, path: &[impl AsRef<str>]) {
    let Some((last, parents)) = path.split_last() else { return };
    let Some((first, between)) = parents.split_first() else {
        object.remove(last.as_ref());
        return;
    };
    let pointer: String = between
        .iter()
        .map(|step| format!("/{}", step.as_ref().replace('~', "~0").replace('/', "~1")))
        .collect();
    match (
        object.get_mut(first.as_ref()).and_then(|value| value.pointer_mut(&pointer)),
        last.as_ref().parse(),
    ) {
        (Some(Value::Object(fields)), _) => {
            fields.remove(last.as_ref());
        }
        (Some(Value::Array(items)), Ok(index)) if index < items.len() => {
            items.remove(index);
        }
        _ => {}
    }
}

/// Changes the map at `path`, which is made if it is not there.
pub fn edit(object: &mut Object, path: &[&str], change: impl FnOnce(&mut Object)) {
    let Some((key, rest)) = path.split_first() else { return change(object) };
    let mut inner = if let Some(Value::Object(inner)) = object.remove(*key) { inner } else { Object::new() };
    edit(&mut inner, rest, change);
    object.insert((*key).to_owned(), inner.into());
}
