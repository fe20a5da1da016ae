//! `sparkpipe schema`: the CRDs' schemas, with the plan and `application` filled in.

use serde_json::{Value, json};

use crate::api::{self, application, crd};
use crate::document::shape;
use crate::plan::schema::{definitions, reference};

pub fn build() -> Value {
    let mut definitions = definitions();
    let mut application = application::FULL.clone();
    // One layer of an application need not be whole.
    shape::visit(&mut application, &mut |keywords| {
        keywords.remove(application::REQUIREMENTS);
    });
    allow_templates(&mut application);
    definitions.insert("application".into(), application);

    let mut spec = crd::spec_schema(&crd::PIPELINE).clone();
    close(&mut spec);
    let environment = "/properties/environments/additionalProperties/properties/application";
    for (pointer, name) in [
        ("/properties/plan", "plan"),
        ("/properties/application", "application"),
        (environment, "application"),
    ] {
        if let Some(field) = spec.pointer_mut(pointer) {
            let description = field["description"].take();
            *field = reference(name);
            field["description"] = description;
        }
    }
    let mut run = crd::spec_schema(&crd::RUN).clone();
    close(&mut run);

    let has_kind = |kind: &str| json!({"properties": {"kind": {"const": kind}}, "required": ["kind"]});
    let object = |kind, spec| {
        let fields =
            json!({"apiVersion": {"const": api::API_VERSION}, "metadata": {"type": "object"}, "spec": spec});
        json!({"if": has_kind(kind), "then": {"properties": fields, "required": ["apiVersion", "metadata", "spec"]}})
    };
    json!({
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "sparkpipe",
        "description": "A SparkPipeline, a SparkPipelineRun or a bare plan. Other kinds are left alone.",
        "properties": {"kind": {"anyOf": [{"enum": [api::PIPELINE_KIND, api::RUN_KIND]}, {"type": "string"}]}},
        "allOf": [
            object(api::PIPELINE_KIND, spec),
            object(api::RUN_KIND, run),
            {"if": {"type": "object", "not": {"anyOf": [{"required": ["kind"]}, {"required": ["apiVersion"]}]}}, "then": reference("plan")},
        ],
        "definitions": definitions,
    })
}

/// Kubernetes refuses unknown fields by itself; an editor has to be told.
fn close(schema: &mut Value) {
    shape::visit(schema, &mut |keywords| {
        keywords.retain(|keyword, _| !keyword.starts_with("x-kubernetes-") && keyword != "format");
        if let (Some(_), Some(kind)) = (keywords.remove("nullable"), keywords.get_mut("type")) {
            *kind = json!([kind, "null"]);
        }
        if keywords.contains_key("properties") {
            keywords.insert("additionalProperties".into(), false.into());
        }
    });
}

fn allow_templates(schema: &mut Value) {
    close(schema);
    shape::visit(schema, &mut |keywords| {
        if let Some("string" | "integer" | "boolean") = keywords.get("type").and_then(Value::as_str) {
            keywords.insert("type".into(), json!(["string", "number", "boolean"]));
        }
        if let Some(choices) = keywords.remove("enum") {
            keywords.insert("anyOf".into(), json!([{"enum": choices}, {"type": ["string", "number"]}]));
        }
    });
}
