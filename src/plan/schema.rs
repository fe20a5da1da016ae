//! The plan format as JSON Schema, for completion and hover text in editors.

use serde_json::{Value, json};

use super::format::{CHECK, COMPONENTS, Field, Kind, Nested, PIPELINE, PLAN, SINKS, Shape};
use crate::document::Object;

/// Definitions for `#/definitions/`: `plan`, `component` and `sink`.
pub fn definitions() -> Object {
    [("plan", record(PLAN)), ("component", kinds(COMPONENTS)), ("sink", kinds(SINKS))]
        .into_iter()
        .map(|(name, schema)| (name.to_owned(), schema))
        .collect()
}

pub fn reference(name: &str) -> Value {
    // In draft 7, keywords beside a `$ref` are ignored, and a description goes there.
    json!({"allOf": [{"$ref": format!("#/definitions/{name}")}]})
}

fn kinds(kinds: &[Kind]) -> Value {
    let branch = |kind: &Kind| {
        let named = json!({"properties": {"type": {"const": kind.name}}, "required": ["type"]});
        let untyped = |has_ref: bool| {
            let reference = json!({"required": ["ref"]});
            let reference = if has_ref { reference } else { json!({"not": reference}) };
            json!({"anyOf": [named, {"allOf": [{"not": {"required": ["type"]}}, reference]}]})
        };
        let condition = match kind.name {
            "sql" => untyped(false),
            "ref" => untyped(true),
            _ => named.clone(),
        };
        let mut fields = record(&Vec::from_iter(kind.fields().copied()));
        fields["properties"]["type"] = json!({"description": kind.doc});
        json!({"if": condition, "then": fields})
    };
    let names: Vec<_> = kinds.iter().map(|kind| kind.name).collect();
    let docs: Vec<_> = kinds.iter().map(|kind| kind.doc).collect();
    json!({
        "type": "object",
        "properties": {"type": {"enum": names, "enumDescriptions": docs, "description": "What kind of part this is."}},
        "allOf": kinds.iter().map(branch).collect::<Vec<_>>(),
    })
}

fn record(fields: &[Field]) -> Value {
    let describe = |field: &Field| {
        let mut schema = shape(field.shape)?;
        schema["description"] = field.doc.into();
        Some((field.name.to_owned(), schema))
    };
    json!({
        "type": "object",
        "properties": fields.iter().filter_map(describe).collect::<Object>(),
        "required": fields.iter().filter(|field| field.is_required).map(|field| field.name).collect::<Vec<_>>(),
        "additionalProperties": false,
    })
}

fn shape(shape: Shape) -> Option<Value> {
    let scalar = json!({"type": ["string", "number", "boolean"]});
    let map_of = |values: Value| json!({"type": "object", "additionalProperties": values});
    Some(match shape {
        Shape::Name | Shape::Text | Shape::Sql | Shape::DatabaseSql | Shape::Function => scalar,
        Shape::Names | Shape::Texts => json!({"type": ["string", "array"], "items": scalar}),
        Shape::Checks => map_of(record(CHECK)),
        Shape::Options => map_of(scalar),
        Shape::Integer { .. } => json!({"type": ["integer", "string"]}),
        Shape::Width => json!({"type": ["integer", "boolean", "string"]}),
        Shape::Boolean => json!({"type": ["boolean", "string"]}),
        // Any text passes, since it may be a template or in another letter case.
        Shape::Choice(words) => json!({"anyOf": [{"enum": words}, {"type": "string"}]}),
        Shape::Rows => json!({"type": "array", "items": {"type": "object"}}),
        Shape::Params | Shape::Encoder => json!({"type": "object"}),
        Shape::Record(fields) => record(fields),
        Shape::Records(fields) => json!({"type": "array", "items": record(fields)}),
        Shape::Nested(Nested::Component) => reference("component"),
        Shape::Nested(Nested::Components) => map_of(reference("component")),
        Shape::Nested(Nested::Sinks) => map_of(reference("sink")),
        Shape::Nested(Nested::Plan) => reference("plan"),
        Shape::Nested(Nested::Pipelines) => {
            json!({"type": ["object", "array"], "additionalProperties": record(PIPELINE), "items": record(PIPELINE)})
        }
        Shape::JvmOnly(_) => return None,
    })
}
