//! What kubectl makes of an unquoted scalar. It reads YAML 1.1, where `NO` is false and `012` is 10.

use serde_json::Value;

/// The value of an unquoted scalar, or `None` for `.inf` and `.nan`, which JSON cannot hold.
pub fn read_plain(text: &str) -> Option<Value> {
    Some(match text {
        "" | "~" | "null" | "Null" | "NULL" => Value::Null,
        "y" | "Y" | "yes" | "Yes" | "YES" | "on" | "On" | "ON" | "true" | "True" | "TRUE" => true.into(),
        "n" | "N" | "no" | "No" | "NO" | "off" | "Off" | "OFF" | "false" | "False" | "FALSE" => false.into(),
        ".nan" | ".NaN" | ".NAN" => return None,
        _ if matches!(text.trim_start_matches(['+', '-']), ".inf" | ".Inf" | ".INF") => return None,
        _ => read_number(text).unwrap_or_else(|| text.into()),
    })
}

fn read_number(text: &str) -> Option<Value> {
    if !text.starts_with(|c: char| c.is_ascii_digit() || matches!(c, '+' | '-' | '.')) {
        return None;
    }
    let digits = text.replace('_', "");
    read_integer(&digits).map(Value::from).or_else(|| decimal(&digits).map(number))
}

fn read_integer(text: &str) -> Option<i64> {
    let (sign, unsigned) = text.split_at(usize::from(text.starts_with(['+', '-'])));
    let (radix, digits) = match unsigned.as_bytes() {
        [b'0', b'x' | b'X', ..] => (16, &unsigned[2..]),
        [b'0', b'o' | b'O', ..] => (8, &unsigned[2..]),
        [b'0', b'b' | b'B', ..] => (2, &unsigned[2..]),
        [b'0', _, ..] => (8, &unsigned[1..]),
        _ => (10, unsigned),
    };
    if digits.starts_with(['+', '-']) {
        return None;
    }
    i64::from_str_radix(&format!("{sign}{digits}"), radix).ok()
}

/// A finite number in decimal or exponent notation.
pub fn decimal(text: &str) -> Option<f64> {
    text.parse::<f64>().ok().filter(|float| float.is_finite())
}

/// A whole number as an integer, and any other as it is.
pub fn number(float: f64) -> Value {
    const BEYOND_I64: f64 = 9_223_372_036_854_775_808.0;
    if float.fract() == 0.0 && float.abs() < BEYOND_I64 { (float as i64).into() } else { float.into() }
}

/// The shortest text that reads back as `float`.
pub fn number_text(float: f64) -> String {
    if float == 0.0 || (1e-7..1e18).contains(&float.abs()) { float.to_string() } else { format!("{float:e}") }
}

/// A string, number or boolean as text.
pub fn text_of(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Bool(flag) => Some(flag.to_string()),
        Value::Number(number) if number.is_f64() => number.as_f64().map(number_text),
        Value::Number(number) => Some(number.to_string()),
        _ => None,
    }
}

/// Whether a 64-bit float keeps every significant digit of a decimal number.
pub fn fits_a_float(text: &str) -> bool {
    let significant = |text: &str| {
        let mantissa = text.split(['e', 'E']).next().unwrap_or_default();
        mantissa.chars().filter(char::is_ascii_digit).collect::<String>().trim_matches('0').to_owned()
    };
    decimal(text).is_some_and(|float| significant(&format!("{float:e}")) == significant(text))
}
