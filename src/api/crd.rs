//! The CustomResourceDefinitions, and decoding by their schemas.

use std::sync::LazyLock;

use kube::CustomResourceExt;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::{PipelineSpec, RunSpec, SparkPipeline, SparkPipelineRun};
use crate::diagnostic::{Diagnostics, Fault, Place};
use crate::document::{self, Object, shape};

const SCHEMA: &str = "/spec/versions/0/schema/openAPIV3Schema";

pub static PIPELINE: LazyLock<Value> = LazyLock::new(|| {
    let name_rule = json!([{
        "rule": "size(self.metadata.name) <= 63",
        "message": "a pipeline's name has at most 63 characters, because it becomes a label",
    }]);
    finish(json!(SparkPipeline::crd()), "", name_rule)
});

pub static RUN: LazyLock<Value> = LazyLock::new(|| {
    // Rules on single fields would not run when a field is added or removed.
    let unchanged = ["environment", "values", "time", "previousTime", "fullRefresh"].map(|field| {
        format!(" && has(self.{field}) == has(oldSelf.{field}) && (!has(self.{field}) || self.{field} == oldSelf.{field})")
    });
    let rules = json!([
        {
            "rule": format!("self.pipeline == oldSelf.pipeline{}", unchanged.concat()),
            "message": "only cancel can change; create another run instead",
        },
        {
            "rule": "!has(oldSelf.cancel) || !oldSelf.cancel || (has(self.cancel) && self.cancel)",
            "message": "cancel cannot be unset; create another run instead",
        },
    ]);
    finish(json!(SparkPipelineRun::crd()), "/properties/spec", rules)
});

fn finish(mut crd: Value, rules_at: &str, rules: Value) -> Value {
    if let Some(schema) = crd.pointer_mut(SCHEMA) {
        shape::visit(schema, &mut tidy);
        shape::visit(&mut schema["properties"]["spec"], &mut allow_nulls);
        // Without a status, kstatus would call a new object current before the operator has seen it.
        schema["properties"]["status"]["default"] = json!({"observedGeneration": -1});
        if let Some(target) = schema.pointer_mut(rules_at) {
            target["x-kubernetes-validations"] = rules;
        }
    }
    crd
}

/// Drops what schemars derives from Rust's `Option` and `Default`, and joins wrapped descriptions.
fn tidy(keywords: &mut Object) {
    keywords.remove("nullable");
    keywords.remove("default");
    if let Some(Value::String(text)) = keywords.get_mut("description") {
        *text = text.replace('\n', " ");
    }
    if let Some(Value::Array(choices)) = keywords.get_mut("enum") {
        choices.retain(|choice| !choice.is_null());
    }
}

/// A null means absent. Client-side apply drops it, and server-side apply must not refuse it.
fn allow_nulls(keywords: &mut Object) {
    let required = keywords.get("required").and_then(Value::as_array).cloned().unwrap_or_default();
    let allow = |schema: &mut Value| schema["nullable"] = true.into();
    keywords.get_mut("additionalProperties").into_iter().for_each(allow);
    let fields = keywords.get_mut("properties").and_then(Value::as_object_mut).into_iter().flatten();
    fields.filter(|(name, _)| !required.contains(&name.as_str().into())).for_each(|(_, field)| allow(field));
}

pub fn spec_schema(crd: &Value) -> &Value {
    crd.pointer(SCHEMA).map_or(&Value::Null, |schema| shape::at(schema, &["spec"]))
}

/// Both CRDs, as YAML documents.
pub fn yaml() -> Result<String, serde_yaml::Error> {
    Ok(format!("{}---\n{}", serde_yaml::to_string(&*PIPELINE)?, serde_yaml::to_string(&*RUN)?))
}

pub fn decode_pipeline(spec: &Value) -> Result<PipelineSpec, Diagnostics> {
    decode(spec, &PIPELINE)
}

pub fn decode_run(spec: &Value) -> Result<RunSpec, Diagnostics> {
    decode(spec, &RUN)
}

/// serde stops at the first fault and repeats the value, so the schema supplies the messages. Building the
/// schema takes longer than all the rest of a `render`, so only a fault does it.
fn decode<T: DeserializeOwned + Serialize>(spec: &Value, crd: &LazyLock<Value>) -> Result<T, Diagnostics> {
    // serde also takes a list for a struct, which the way back shows.
    let reads_back = |decoded: &T| {
        let mut written = serde_json::to_value(decoded).unwrap_or_default();
        document::normalize(&mut written);
        written == *spec
    };
    T::deserialize(spec).ok().filter(reads_back).ok_or_else(|| {
        let mut diagnostics = Diagnostics::default();
        shape::check(spec, spec_schema(crd), &Place::spec(), &mut diagnostics);
        if !diagnostics.has_errors() {
            diagnostics.push(
                Fault::new("the spec cannot be decoded", "compare it with `kubectl explain`")
                    .at(&Place::spec()),
            );
        }
        diagnostics
    })
}
