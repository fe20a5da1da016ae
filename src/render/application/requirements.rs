//! What Kubeflow's CRD requires of a whole application. The operator leaves this to the API server.

use serde_json::Value;

use super::written::Written;
use crate::api::application::{FULL, REQUIREMENTS};
use crate::diagnostic::{Diagnostics, Fault};
use crate::document::{Object, shape};
use crate::parameters::layers;
use crate::render::Pipeline;

/// `spec` is the resolved application of `environment`.
pub fn unmet_requirements(
    spec: &Value,
    pipeline: &Pipeline,
    environment: &str,
    defaults: &Object,
) -> Diagnostics {
    let (layers, _) = layers::of(&pipeline.spec, environment);
    let mut diagnostics = Diagnostics::default();
    // Building the schema takes ten times as long as the rest of a small `lint`.
    if defaults.is_empty() && layers.iter().all(|layer| layer.application.is_none()) {
        return diagnostics;
    }
    let written = Written::of(&layers).over(&Written::defaults(defaults));
    visit(spec, &FULL, &mut Vec::new(), false, &mut |path, fault, is_certain| {
        let diagnostic = fault.at(&written.place(path));
        diagnostics.push(if is_certain { diagnostic } else { diagnostic.warning() });
    });
    diagnostics
}

/// A map can be completed by defaults that `lint` was not given, but nothing merges into a list.
fn visit(
    value: &Value,
    schema: &Value,
    path: &mut Vec<String>,
    is_in_list: bool,
    report: &mut impl FnMut(&[String], Fault, bool),
) {
    if schema.is_null() {
        return;
    }
    let requirements = &schema[REQUIREMENTS];
    if let Err(fault) = shape::check_bounds(value, requirements) {
        report(path, fault, true);
    }
    let required = requirements["required"].as_array().into_iter().flatten().filter_map(Value::as_str);
    for field in required.filter(|field| value.is_object() && value[field].is_null()) {
        let fault = Fault::new(format!("Kubeflow requires `{field}` here"), format!("add `{field}`"));
        report(path, fault.on_key(), is_in_list);
    }
    for (key, inner) in value.as_object().into_iter().flatten() {
        path.push(key.clone());
        visit(inner, shape::at(schema, &[key]), path, is_in_list, report);
        path.pop();
    }
    for (index, item) in value.as_array().into_iter().flatten().enumerate() {
        path.push(index.to_string());
        visit(item, &schema["items"], path, true, report);
        path.pop();
    }
}
