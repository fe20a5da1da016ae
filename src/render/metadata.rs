//! `applicationMetadata`: the labels and annotations that go on a run's SparkApplication.

use std::collections::BTreeMap;

use crate::api::{ApplicationMetadata, names};
use crate::diagnostic::{Fault, Place, quoted};
use crate::document::Object;
use crate::parameters::Scope;
use crate::parameters::layers::Layer;

/// Kubernetes allows 256 KiB, and the operator adds a few of its own.
const ANNOTATION_BYTES: usize = 255 << 10;

#[derive(Default)]
pub struct Metadata {
    pub labels: Object,
    pub annotations: Object,
}

impl Metadata {
    pub(super) fn resolve(layers: &[Layer], scope: &mut Scope) -> Self {
        let mut metadata = Metadata::default();
        for (key, (template, place)) in inherited(layers, "labels", |own| own.labels.as_ref()) {
            let Some(value) = scope.text(template, &place) else { continue };
            scope.diagnostics.check(check_key(key).and_then(|()| check_label_value(&value)), &place);
            metadata.labels.insert(key.to_owned(), value.into());
        }
        let mut size = 0;
        for (key, (template, place)) in inherited(layers, "annotations", |own| own.annotations.as_ref()) {
            let Some(value) = scope.text(template, &place) else { continue };
            scope.diagnostics.check(check_key(key), &place);
            size += key.len() + value.len();
            if size > ANNOTATION_BYTES {
                let cause = format!("the annotations pass the limit of {} KiB", ANNOTATION_BYTES >> 10);
                scope.report(Fault::new(cause, "shorten them").on_key(), &place);
                break;
            }
            metadata.annotations.insert(key.to_owned(), value.into());
        }
        metadata
    }
}

/// The highest layer's template for each key, and its place.
fn inherited<'a>(
    layers: &[Layer<'a>],
    field: &str,
    entries: impl Fn(&'a ApplicationMetadata) -> Option<&'a BTreeMap<String, String>>,
) -> BTreeMap<&'a str, (&'a str, Place)> {
    let mut winners = BTreeMap::new();
    for layer in layers {
        for (key, template) in layer.application_metadata.and_then(&entries).into_iter().flatten() {
            let place = layer.place.key("applicationMetadata").key(field).key(key);
            winners.insert(key.as_str(), (template.as_str(), place));
        }
    }
    winners
}

fn check_key(key: &str) -> Result<(), Fault> {
    let (prefix, name) = key.split_once('/').map_or((None, key), |(prefix, name)| (Some(prefix), name));
    let fault = if names::is_operators_key(key) {
        Fault::new(format!("{} is the operator's to set", quoted(key)), "remove it")
    } else if name.is_empty() || !names::is_label_value(name) || !prefix.is_none_or(names::is_object_name) {
        let remedy =
            "write a name of at most 63 letters, digits, `-`, `_` and `.`, after `example.com/` or alone";
        Fault::new(format!("{} is not a valid key", quoted(key)), remedy)
    } else {
        return Ok(());
    };
    Err(fault.on_key())
}

pub(super) fn check_label_value(text: &str) -> Result<(), Fault> {
    if names::is_label_value(text) {
        return Ok(());
    }
    let remedy = "use at most 63 letters, digits, `-`, `_` and `.`, or make it an annotation";
    Err(Fault::new(format!("{} is not a valid label value", quoted(text)), remedy))
}
