//! Collects diagnostics with their place in the files, and prints each once.

mod formats;
mod locate;
mod redact;

use std::collections::HashMap;
use std::ops::Range;
use std::rc::Rc;

use super::Error;
use super::origins::{Document, Origins, SourceFile};
use crate::diagnostic::{Diagnostic, Diagnostics, Fault, Focus, Origin, Place};
pub use formats::print_error;
pub use locate::{Spot, locate};

#[derive(Default)]
pub struct Report {
    findings: Vec<Finding>,
    /// Each finding's position in the list, by what makes it the same fault.
    known: HashMap<(String, Range<usize>, String), usize>,
    /// What resolution has found to be a secret in each file.
    secrets: HashMap<String, Vec<Range<usize>>>,
}

struct Finding {
    diagnostic: Diagnostic,
    spot: Option<Spot>,
    /// The file, when the fault has no spot in it.
    file: Option<String>,
    pipeline: Option<String>,
    environments: Vec<String>,
    /// How many environments its pipeline has.
    of_environments: usize,
}

/// The pipeline and environment that diagnostics came from.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub origins: &'a Origins,
    pub pipeline: &'a str,
    pub environment: Option<&'a str>,
    pub environments: usize,
}

impl Report {
    pub fn add(&mut self, context: Context, diagnostics: Diagnostics) {
        let mut trees = locate::Trees::default();
        for diagnostic in diagnostics {
            let spot = trees.locate(context.origins, &diagnostic.place, &diagnostic.fault.focus);
            let is_unplaced = spot.is_none() && *diagnostic.place.origin() == Origin::Pipeline;
            let file = if is_unplaced { context.origins.main_file() } else { None };
            let finding = self.insert(diagnostic, spot, file, context.pipeline);
            finding.of_environments = context.environments;
            let is_new = |name: &&str| !finding.environments.iter().any(|known| known == name);
            let environment = context.environment.filter(is_new).map(str::to_owned);
            finding.environments.extend(environment);
        }
    }

    /// For faults of any object, whose places start at its root.
    pub fn add_in_document(&mut self, document: &Document, diagnostics: Diagnostics) {
        let origins = Origins { pipeline: Some(document.clone()), ..Origins::default() };
        let is_pipeline = document.node.text_at(&["kind"]) == Some(crate::api::PIPELINE_KIND);
        let pipeline = if is_pipeline { document.name() } else { "" };
        self.add(Context { origins: &origins, pipeline, environment: None, environments: 0 }, diagnostics);
    }

    /// For a file that does not parse.
    pub fn add_in_file(&mut self, file: &Rc<SourceFile>, fault: Fault) {
        let Focus::Bytes(start, end) = fault.focus else { return self.add_about_file(&file.name, fault) };
        let spot = Spot { file: file.clone(), span: start..end, tree: None };
        self.insert(fault.at(&Place::root(Origin::Pipeline)), Some(spot), None, "");
    }

    pub fn add_about_file(&mut self, name: &str, fault: Fault) {
        self.insert(fault.at(&Place::root(Origin::Pipeline)), None, Some(name.to_owned()), "");
    }

    fn insert(
        &mut self,
        diagnostic: Diagnostic,
        spot: Option<Spot>,
        file: Option<String>,
        pipeline: &str,
    ) -> &mut Finding {
        let (name, span) = match &spot {
            Some(spot) => (spot.file.name.clone(), spot.span.clone()),
            None => (file.clone().unwrap_or_default(), 0..0),
        };
        if diagnostic.fault.focus == Focus::Secret {
            self.secrets.entry(name.clone()).or_default().push(span.clone());
        }
        // The remedy is left out: the nearest name can differ by environment while the fault is the same.
        let identity = (name, span, format!("{pipeline} {} {}", diagnostic.place, diagnostic.fault.cause));
        let position = *self.known.entry(identity).or_insert(self.findings.len());
        if position == self.findings.len() {
            let pipeline = (!pipeline.is_empty()).then(|| pipeline.to_owned());
            self.findings.push(Finding {
                diagnostic,
                spot,
                file,
                pipeline,
                environments: Vec::new(),
                of_environments: 0,
            });
        }
        &mut self.findings[position]
    }

    pub fn errors(&self) -> usize {
        self.findings.iter().filter(|finding| finding.diagnostic.is_error()).count()
    }

    pub fn warnings(&self) -> usize {
        self.findings.len() - self.errors()
    }

    /// Prints what has been found so far to stderr, and fails if any of it is an error.
    pub fn flush(&mut self) -> Result<(), Error> {
        self.print_text();
        let errors = self.errors();
        *self = Report::default();
        if errors == 0 { Ok(()) } else { Err(Error::Reported) }
    }
}
