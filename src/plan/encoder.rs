//! `encodedAs`, in each of the ways that spark-engine spells it.

use serde_json::{Value, json};

use crate::diagnostic::{Fault, choices, quoted};
use crate::document::shape;

const TYPES: [&str; 22] = [
    "BOOLEAN",
    "BYTE",
    "SHORT",
    "INT",
    "LONG",
    "FLOAT",
    "DOUBLE",
    "DECIMAL",
    "STRING",
    "BINARY",
    "DATE",
    "LOCALDATE",
    "TIMESTAMP",
    "INSTANT",
    "TIMESTAMP_NTZ",
    "TIMESTAMP_LTZ",
    "TINYINT",
    "SMALLINT",
    "INTEGER",
    "BIGINT",
    "REAL",
    "NUMERIC",
];

/// `{schema: value, type: T}`, or `{schema: tuple, of: [...]}` with a list of those.
pub fn read(encoder: &Value) -> Result<Value, Fault> {
    if encoder["schema"] != "tuple" {
        return read_value(encoder);
    }
    check_fields(encoder, &["schema", "of"])?;
    let columns = encoder["of"].as_array().filter(|columns| !columns.is_empty());
    let columns =
        columns.ok_or_else(|| Fault::new("a tuple lists its columns", "write `of: [{type: INT}, …]`"))?;
    Ok(json!({"schema": "tuple", "of": columns.iter().map(read_value).collect::<Result<Vec<_>, _>>()?}))
}

fn read_value(encoder: &Value) -> Result<Value, Fault> {
    match encoder["schema"].as_str() {
        None | Some("value") => check_fields(encoder, &["schema", "type", "value"])?,
        Some(jvm @ ("bean" | "serialization")) => {
            let remedy =
                "cast the columns with `{schema: tuple, of: [...]}`, or check them with `schemaTest`";
            return Err(Fault::new(format!("a `{jvm}` encoder needs JVM classes"), remedy));
        }
        Some("tuple") => {
            return Err(Fault::new("tuples do not nest", "write `{type: \"struct<…>\"}` for that column"));
        }
        Some(other) => {
            return Err(Fault::new(
                format!("there is no encoder {}", quoted(other)),
                choices(other, ["value", "tuple"]),
            ));
        }
    }
    let name = encoder["type"].as_str().or(encoder["value"].as_str());
    let name = name.ok_or_else(|| Fault::new("the encoder has no type", "write `{type: INT}`"))?;
    // A type with arguments, such as `decimal(9,2)` or `array<int>`, is left for Spark to parse.
    if !name.contains(['(', '<']) && !TYPES.iter().any(|known| known.eq_ignore_ascii_case(name)) {
        return Err(
            Fault::new(format!("there is no type {}", quoted(name)), choices(name, TYPES)).on_text(name)
        );
    }
    Ok(json!({"schema": "value", "type": name}))
}

fn check_fields(encoder: &Value, known: &[&str]) -> Result<(), Fault> {
    let fields =
        encoder.as_object().ok_or_else(|| shape::wrong_type(encoder, "a map such as `{type: INT}`"))?;
    match fields.keys().find(|name| !known.contains(&name.as_str())) {
        Some(unknown) => Err(shape::unknown_field(unknown, known.iter().copied())),
        None => Ok(()),
    }
}
