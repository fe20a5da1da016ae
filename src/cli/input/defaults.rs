//! Reads `--application-defaults`.

use std::path::Path;

use serde_json::Value;

use super::pipeline::application_wants;
use super::{Document, files};
use crate::cli::report::Report;
use crate::diagnostic::{Diagnostics, Origin, Place};
use crate::document::{Object, shape, yaml};

#[derive(Default)]
pub struct Defaults {
    pub fields: Object,
    pub document: Option<Document>,
}

impl Defaults {
    pub fn read(path: Option<&Path>, report: &mut Report) -> Self {
        path.and_then(|path| Defaults::read_file(path, report)).unwrap_or_default()
    }

    fn read_file(path: &Path, report: &mut Report) -> Option<Self> {
        let file = files::read(path, true, report)?;
        let node = yaml::read_one(&file.text).map_err(|fault| report.add_in_file(&file, fault)).ok()??;
        let (root, mut diagnostics) = (Place::root(Origin::Pipeline), Diagnostics::default());
        let value = node.to_value(&root, &mut |misreading| {
            diagnostics.extend(misreading.judge(application_wants(&misreading.place.words())));
        });
        let fields = match value {
            Value::Object(fields) => fields,
            other => {
                diagnostics.push(shape::wrong_type(&other, "a map").at(&root));
                Object::new()
            }
        };
        let document = Document { file, node };
        report.add_in_document(&document, diagnostics);
        Some(Defaults { fields, document: Some(document) })
    }
}
