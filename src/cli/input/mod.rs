//! Reads the PATH arguments into pipelines, ConfigMaps and Secrets that know where they were written.

mod bare_plan;
mod defaults;
pub mod files;
pub mod kustomize;
mod pipeline;
mod sources;

use std::collections::HashMap;
use std::path::Path;
use std::rc::Rc;

use super::args::Paths;
use super::origins::{Document, Origins, SourceFile};
use super::report::Report;
use crate::api;
use crate::diagnostic::{Diagnostics, Fault, Origin, Place, choices, quoted};
use crate::document::tree::Content;
use crate::document::yaml;
use crate::parameters::ConfigMaps;
use crate::render::Pipeline;
pub use defaults::Defaults;
pub use pipeline::check_application;
pub use sources::SecretData;

/// A pipeline with all that the files hold for it.
pub struct Subject {
    pub pipeline: Pipeline,
    pub config_maps: ConfigMaps,
    pub origins: Origins,
}

enum Candidate {
    Manifest(Document),
    BarePlan(Rc<SourceFile>),
}

#[derive(Default)]
pub struct Workspace {
    candidates: Vec<Candidate>,
    /// By name.
    config_maps: HashMap<String, Vec<Document>>,
    secrets: HashMap<String, Vec<Document>>,
    runs: Vec<Document>,
    /// The files that a kustomization's generators have read, by their key in the ConfigMap.
    generated: Vec<(String, Rc<SourceFile>)>,
}

impl Workspace {
    pub fn read(paths: &Paths, report: &mut Report) -> Self {
        let mut workspace = Workspace::default();
        let mut all = files::read_all(&paths.paths, report);
        if let Some(folder) = &paths.kustomize {
            all.extend(kustomize::build(folder, report));
            workspace.generated = kustomize::generated_files(folder);
        }
        for file in &all {
            workspace.add_file(file, report);
        }
        workspace
    }

    pub fn add_file(&mut self, file: &Rc<SourceFile>, report: &mut Report) {
        match yaml::read(&file.text) {
            Ok(documents) => {
                documents.into_iter().for_each(|node| self.add(Document { file: file.clone(), node }, report))
            }
            Err(fault) if file.is_named || files::may_concern_us(&file.text) => {
                report.add_in_file(file, fault)
            }
            Err(_) => {}
        }
    }

    fn add(&mut self, document: Document, report: &mut Report) {
        let node = document.node.clone();
        let api_version = node.text_at(&["apiVersion"]).unwrap_or_default();
        let by_name = |all: &mut HashMap<String, Vec<Document>>| {
            all.entry(document.name().to_owned()).or_default().push(document.clone())
        };
        // Other projects have a kind called SparkPipeline too, but none has a group this close to ours.
        let group = api_version.split('/').next().unwrap_or_default();
        let is_ours = group.is_empty()
            || group.starts_with("sparkpipe")
            || crate::diagnostic::nearest(group, [api::GROUP]).is_some();
        match node.text_at(&["kind"]) {
            Some(api::PIPELINE_KIND) if is_ours => self.candidates.push(Candidate::Manifest(document)),
            Some(api::RUN_KIND) if is_ours => self.runs.push(document),
            Some("ConfigMap") => by_name(&mut self.config_maps),
            Some("Secret") => by_name(&mut self.secrets),
            Some(kind) if kind.ends_with("List") => {
                for item in node.get("items").map(|items| items.items()).unwrap_or_default() {
                    self.add(Document { file: document.file.clone(), node: item.clone() }, report);
                }
            }
            kind if group == api::GROUP => {
                let kind = kind.unwrap_or_default();
                let fault = Fault::new(
                    format!("there is no kind {}", quoted(kind)),
                    choices(kind, [api::PIPELINE_KIND, api::RUN_KIND]),
                );
                report
                    .add_in_document(&document, fault.at(&Place::root(Origin::Pipeline).key("kind")).into());
            }
            None if bare_plan::is_plan(&node, document.file.is_named) => {
                self.candidates.push(Candidate::BarePlan(document.file))
            }
            // `kubectl get -o json | jq .items` leaves a plain list.
            None if matches!(node.content, Content::List(_)) => {
                for item in node.items().iter().filter(|item| item.get("kind").is_some()) {
                    self.add(Document { file: document.file.clone(), node: item.clone() }, report);
                }
            }
            _ => {}
        }
    }

    pub fn pipeline_count(&self) -> usize {
        self.candidates.len()
    }

    pub fn pipeline_names(&self) -> Vec<String> {
        self.candidates.iter().map(Candidate::name).collect()
    }

    /// The pipeline of this name whose file is nearest to `path`.
    pub fn nearest(&self, name: &str, path: &Path) -> Option<usize> {
        let shared_steps = |candidate: &Candidate| {
            let (Candidate::Manifest(Document { file, .. }) | Candidate::BarePlan(file)) = candidate;
            file.path.iter().flatten().zip(path).take_while(|(own, other)| own == other).count()
        };
        let named = self.candidates.iter().enumerate().filter(|(_, candidate)| candidate.name() == name);
        named.max_by_key(|(_, candidate)| shared_steps(candidate)).map(|(index, _)| index)
    }

    pub fn keep_only(&mut self, name: &str) {
        self.candidates.retain(|candidate| candidate.name() == name);
    }

    /// Pipeline number `index`, or nothing once its faults are reported. Decoding one at a time keeps
    /// a large repository out of memory.
    pub fn subject(&self, index: usize, namespace: &str, report: &mut Report) -> Option<Subject> {
        match self.candidates.get(index)? {
            Candidate::BarePlan(file) => Some(bare_plan::subject(file, namespace, report)),
            Candidate::Manifest(document) => {
                let mut diagnostics = Diagnostics::default();
                let pipeline = pipeline::decode(document, namespace, &mut diagnostics);
                report.add_in_document(document, diagnostics);
                let mut subject = Subject {
                    pipeline: pipeline?,
                    config_maps: ConfigMaps::new(),
                    origins: Origins::default(),
                };
                subject.origins.pipeline = Some(document.clone());
                self.attach_config_maps(&mut subject, report);
                Some(subject)
            }
        }
    }

    pub fn runs(&self, report: &mut Report) -> Vec<(Document, api::RunSpec)> {
        let decode = |document: &Document| {
            let mut diagnostics = Diagnostics::default();
            let spec = pipeline::decode_run(document, &mut diagnostics);
            report.add_in_document(document, diagnostics);
            Some((document.clone(), spec?))
        };
        self.runs.iter().filter_map(decode).collect()
    }
}

impl Candidate {
    fn name(&self) -> String {
        match self {
            Candidate::Manifest(document) => document.name().to_owned(),
            Candidate::BarePlan(file) => bare_plan::name(file),
        }
    }
}

impl Subject {
    pub fn is_bare_plan(&self) -> bool {
        self.origins.pipeline.is_none() && !self.origins.files.is_empty()
    }
}
