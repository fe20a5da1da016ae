//! Finds the ConfigMaps and Secrets of a pipeline among the files.

use std::collections::{BTreeMap, BTreeSet};

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use serde_json::Value;

use super::{Document, Subject, Workspace};
use crate::cli::report::Report;
use crate::diagnostic::{Diagnostics, Fault, Focus, Origin, Place, quoted};
use crate::document::shape;
use crate::document::tree::{MisreadingKind, Wants};
use crate::parameters::ConfigMap;
use crate::render::environments;

pub type SecretData = BTreeMap<String, Vec<u8>>;

impl Workspace {
    pub(super) fn attach_config_maps(&self, subject: &mut Subject, report: &mut Report) {
        let spec = &subject.pipeline.spec;
        if environments::check_count(spec).is_err() {
            return;
        }
        for name in environments::sources(spec, &spec.environment_names()).config_maps {
            if let Some(document) = choose(self.config_maps.get(name), subject, report) {
                let config_map = config_map(document, report);
                for (key, file) in &self.generated {
                    if config_map.file(key).is_some_and(|text| text.is_ok_and(|text| text == file.text)) {
                        subject.origins.generated.insert((name.to_owned(), key.clone()), file.clone());
                    }
                }
                subject.config_maps.insert(name.to_owned(), config_map);
                subject.origins.config_maps.insert(name.to_owned(), document.clone());
            }
        }
    }

    pub fn secret(&self, name: &str, subject: &Subject, report: &mut Report) -> Option<SecretData> {
        let document = choose(self.secrets.get(name), subject, report)?;
        let mut data = SecretData::new();
        for (key, encoded) in texts(document, "data", Focus::Secret, report) {
            let bytes = BASE64.decode(encoded.replace(['\n', '\r'], "")).unwrap_or_else(|_| {
                let fault = Fault::new("this is not base64", "put plain text under `stringData`")
                    .focus(Focus::Secret);
                report.add_in_document(
                    document,
                    fault.at(&Place::root(Origin::Pipeline).key("data").key(&key)).into(),
                );
                Vec::new()
            });
            data.insert(key, bytes);
        }
        data.extend(
            texts(document, "stringData", Focus::Secret, report)
                .into_iter()
                .map(|(key, text)| (key, text.into_bytes())),
        );
        Some(data)
    }

    /// The namespaces that the files put a ConfigMap in.
    pub fn config_map_namespaces<'a>(&'a self, default: &'a str) -> BTreeSet<&'a str> {
        self.config_maps.values().flatten().map(|document| document.namespace().unwrap_or(default)).collect()
    }

    /// Gives a pipeline from the cluster the ConfigMaps that applying the files would change.
    pub fn overlay(&self, subject: &mut Subject, default_namespace: &str, report: &mut Report) {
        self.attach_config_maps(subject, report);
        let Subject { pipeline, config_maps, origins } = subject;
        origins
            .config_maps
            .retain(|_, document| document.namespace().unwrap_or(default_namespace) == pipeline.namespace);
        config_maps.retain(|name, _| origins.config_maps.contains_key(name));
    }
}

/// The object that belongs with `subject`. A namespace that is left out is filled in when the files are
/// applied, so it matches any. Of several, the one in the pipeline's own file or folder wins.
fn choose<'a>(
    namesakes: Option<&'a Vec<Document>>,
    subject: &Subject,
    report: &mut Report,
) -> Option<&'a Document> {
    let home = subject.origins.pipeline.as_ref();
    let folder = |document: &Document| {
        document.file.path.as_ref().and_then(|path| path.parent().map(ToOwned::to_owned))
    };
    let closeness = |document: &Document| {
        let is_in_file = home.is_some_and(|home| home.file.name == document.file.name);
        let is_in_folder = home.is_some_and(|home| folder(home) == folder(document));
        (document.namespace() == Some(&subject.pipeline.namespace), is_in_file, is_in_folder)
    };
    let is_open = home.is_some_and(|home| home.namespace().is_none());
    let fits = |document: &&Document| {
        is_open || document.namespace().is_none_or(|own| own == subject.pipeline.namespace)
    };
    let fitting: Vec<_> = namesakes?.iter().filter(fits).collect();
    let best = fitting.iter().map(|document| closeness(document)).max()?;
    let mut closest = fitting.into_iter().filter(|document| closeness(document) == best);
    let chosen = closest.next()?;
    let root = Place::root(Origin::Pipeline);
    let content = |document: &Document| {
        ["data", "binaryData", "stringData"]
            .map(|field| document.node.get(field).map(|node| node.to_value(&root, &mut drop)))
    };
    if let Some(rival) = closest.find(|rival| content(rival) != content(chosen)) {
        let cause =
            format!("{} is also defined, differently, in {}", quoted(chosen.name()), chosen.file.name);
        let fault = Fault::new(cause, "pass only one of the two").at(&root.key("metadata").key("name"));
        report.add_in_document(rival, fault.into());
    }
    Some(chosen)
}

fn config_map(document: &Document, report: &mut Report) -> ConfigMap {
    ConfigMap {
        data: texts(document, "data", Focus::Value, report),
        binary_data: texts(document, "binaryData", Focus::Value, report),
    }
}

/// A map of text. The cluster refuses a number or a boolean there.
fn texts(document: &Document, field: &str, focus: Focus, report: &mut Report) -> BTreeMap<String, String> {
    let (place, mut diagnostics) = (Place::root(Origin::Pipeline).key(field), Diagnostics::default());
    let Some(node) = document.node.get(field).filter(|node| !node.is_null()) else { return BTreeMap::new() };
    let value = node.to_value(&place, &mut |misreading| {
        if misreading.kind == MisreadingKind::Key {
            diagnostics.extend(misreading.judge(Wants::Text));
        }
    });
    let mut texts = BTreeMap::new();
    match value {
        Value::Object(entries) => {
            for (key, value) in entries {
                if !value.is_string() {
                    diagnostics
                        .push(shape::wrong_type(&value, "text").focus(focus.clone()).at(&place.key(&key)));
                }
                texts.insert(key.clone(), node.text_at(&[&key]).unwrap_or_default().to_owned());
            }
        }
        other => diagnostics.push(shape::wrong_type(&other, "a map").focus(focus).at(&place)),
    }
    report.add_in_document(document, diagnostics);
    texts
}
