//! Decodes a manifest as the cluster would, and refuses what would mean something else there.

use std::sync::LazyLock;

use serde_json::{Value, json};

use super::Document;
use crate::api::{self, ParameterType, PipelineSpec, RunSpec, application, crd};
use crate::diagnostic::{Diagnostics, Fault, Focus, Origin, Place};
use crate::document::tree::{Misreading, MisreadingKind, Wants};
use crate::document::{Object, shape, weight};
use crate::plan;
use crate::render::{self, Pipeline};

/// Everything around `spec`.
static ENVELOPE: LazyLock<Value> = LazyLock::new(|| {
    let (text, any) = (json!({"type": "string"}), json!({}));
    let texts = json!({"type": "object", "additionalProperties": text});
    let mut metadata =
        json!({"name": text, "generateName": text, "namespace": text, "labels": texts, "annotations": texts});
    let from_server = "uid resourceVersion generation creationTimestamp deletionTimestamp deletionGracePeriodSeconds \
        managedFields ownerReferences finalizers selfLink";
    from_server.split_whitespace().for_each(|field| metadata[field] = any.clone());
    json!({
        "required": ["apiVersion", "metadata", "spec"],
        "properties": {
            "apiVersion": {"type": "string", "enum": [api::API_VERSION]},
            "metadata": {"type": "object", "properties": metadata},
            "kind": any, "spec": any, "status": any,
        },
    })
});

/// The document's `spec`, and the scalars in it that the cluster would not hand back as written.
fn open(document: &Document, diagnostics: &mut Diagnostics) -> Option<(Value, Vec<Misreading>)> {
    let root = Place::root(Origin::Pipeline);
    diagnostics.check(weight::check(document.node.weight()), &root.key("spec"))?;
    let mut misreadings = Vec::new();
    let mut value = document.node.to_value(&root, &mut |misreading| misreadings.push(misreading));
    shape::check(&value, &ENVELOPE, &root, diagnostics);
    misreadings.retain(|misreading| misreading.place.words().first() == Some(&"spec"));
    Some((value.get_mut("spec")?.take(), misreadings))
}

pub fn decode(document: &Document, namespace: &str, diagnostics: &mut Diagnostics) -> Option<Pipeline> {
    let (spec, misreadings) = open(document, diagnostics)?;
    let decoded = crd::decode_pipeline(&spec);
    let no_spec = PipelineSpec::default();
    for misreading in &misreadings {
        judge(misreading, decoded.as_ref().unwrap_or(&no_spec), diagnostics);
    }
    // A key that was read as a boolean explains the faults that follow from it.
    let has_misread_key = misreadings.iter().any(|misreading| misreading.kind == MisreadingKind::Key);
    let spec = decoded.map_err(|faults| diagnostics.extend(faults)).ok()?;
    if has_misread_key {
        return None;
    }
    let namespace = document.namespace().unwrap_or(namespace).to_owned();
    Some(Pipeline { name: document.name().to_owned(), namespace, spec })
}

pub fn decode_run(document: &Document, diagnostics: &mut Diagnostics) -> Option<RunSpec> {
    let (spec, misreadings) = open(document, diagnostics)?;
    for misreading in misreadings {
        let is_flag = misreading.place.words() == ["spec", "cancel"];
        diagnostics.extend(misreading.judge(if is_flag { Wants::NumberOrBoolean } else { Wants::Data }));
    }
    let run = crd::decode_run(&spec).map_err(|faults| diagnostics.extend(faults)).ok()?;
    diagnostics.extend(run.check_times().err());
    Some(run)
}

fn judge(misreading: &Misreading, spec: &PipelineSpec, diagnostics: &mut Diagnostics) {
    let words = misreading.place.words();
    let path = match &words[1..] {
        ["environments", _, inner @ ..] => inner,
        top => top,
    };
    let parameter = |name: &str| {
        let declaration = spec.declarations().get(name);
        match declaration.and_then(|declared| declared.items.or(declared.kind)) {
            Some(ParameterType::Integer | ParameterType::Number | ParameterType::Boolean) => {
                Wants::NumberOrBoolean
            }
            _ => Wants::Text,
        }
    };
    let wants = match path {
        ["values", name] if misreading.kind == MisreadingKind::Null => {
            let remedy =
                format!("write `\"\"` for empty text, or `unset: [{name}]` in an environment to drop it");
            return diagnostics.push(Fault::new("a null is no value", remedy).on_key().at(&misreading.place));
        }
        [] if words.len() == 3 && misreading.kind == MisreadingKind::Null => {
            let fault = Fault::new(
                "an environment that is null does not exist",
                "write `{}` for one without settings",
            );
            return diagnostics.push(fault.on_key().at(&misreading.place).warning());
        }
        ["values", name, ..] | ["parameters", name, "default" | "enum" | "minimum" | "maximum", ..] => {
            parameter(name)
        }
        ["plan", inner @ ..] => plan::wants(inner),
        ["application", inner @ ..] => application_wants(inner),
        ["applicationMetadata", ..] => Wants::Text,
        _ => Wants::NumberOrBoolean,
    };
    diagnostics.extend(misreading.judge(wants));
}

pub fn application_wants(path: &[&str]) -> Wants {
    if render::type_at(path) == Some("string") { Wants::Text } else { Wants::NumberOrBoolean }
}

/// The fields of an `application` that Kubeflow does not have. The operator leaves those to the API
/// server, whose version of Kubeflow may be newer.
pub fn check_application(fields: &Object, place: &Place) -> Diagnostics {
    let mut all = Diagnostics::default();
    shape::check(&fields.clone().into(), &application::FULL, place, &mut all);
    // Any other fault may be a template that resolution will convert.
    all.into_iter().filter(|diagnostic| diagnostic.fault.focus == Focus::Key).collect()
}
