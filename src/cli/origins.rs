//! Where things were written. Reading files records it, and a report looks it up.

use std::collections::HashMap;
use std::path::PathBuf;
use std::rc::Rc;

use crate::document::tree::Node;

pub struct SourceFile {
    /// As the user would name it.
    pub name: String,
    /// Unset for stdin.
    pub path: Option<PathBuf>,
    pub text: String,
    /// It was named on the command line, not just found in a folder.
    pub is_named: bool,
}

/// One object in a file.
#[derive(Clone)]
pub struct Document {
    pub file: Rc<SourceFile>,
    pub node: Rc<Node>,
}

impl Document {
    pub fn name(&self) -> &str {
        self.node.text_at(&["metadata", "name"]).unwrap_or_default()
    }

    pub fn namespace(&self) -> Option<&str> {
        self.node.text_at(&["metadata", "namespace"])
    }
}

/// Where the places in a pipeline's diagnostics are.
#[derive(Clone, Default)]
pub struct Origins {
    pub pipeline: Option<Document>,
    pub config_maps: HashMap<String, Document>,
    /// A bare plan and its refs, by file name.
    pub files: HashMap<String, Rc<SourceFile>>,
    /// The files that Kustomize has put into ConfigMaps, by ConfigMap and key.
    pub generated: HashMap<(String, String), Rc<SourceFile>>,
    pub defaults: Option<Document>,
}

impl Origins {
    pub fn main_file(&self) -> Option<String> {
        let shortest = self.files.values().min_by_key(|file| file.name.len());
        self.pipeline.as_ref().map(|document| &document.file).or(shortest).map(|file| file.name.clone())
    }
}
