//! Plans: their format, and how one is checked and resolved for the runner.

mod components;
mod connectors;
mod encoder;
mod fields;
mod format;
mod pipelines;
mod python;
pub mod schema;
mod source;
mod wiring;

use std::collections::BTreeMap;

use serde_json::Value;

use crate::diagnostic::Place;
use crate::parameters::Scope;
pub use connectors::Need;
pub use source::{Library, wants};

pub struct Plan {
    /// In the plan's own shape, with templates filled in, refs loaded, and `type` and `using` explicit.
    pub resolved: Value,
    /// Whether a pipeline that is switched on never ends.
    pub is_endless: bool,
    pub needs: Vec<Need>,
}

/// Resolves `plan`, reporting its faults to `scope`. `files` are the pipeline's, for Python that it names.
pub fn resolve(
    plan: &Value,
    place: &Place,
    library: &mut Library,
    files: &BTreeMap<String, String>,
    scope: &mut Scope,
) -> Plan {
    let mut resolver = Resolver {
        scope,
        library,
        files,
        open_refs: Vec::new(),
        depth: 0,
        suggestions: 0,
        is_endless: false,
        needs: Vec::new(),
    };
    let site = Site { place: place.clone(), ref_name: String::new() };
    let resolved = resolver.plan(plan, &site, None).unwrap_or_default();
    Plan { resolved, is_endless: resolver.is_endless, needs: resolver.needs }
}

struct Resolver<'r, 's, 'l> {
    scope: &'r mut Scope<'s>,
    library: &'r mut Library<'l>,
    files: &'r BTreeMap<String, String>,
    /// The ref files being resolved, outermost first.
    open_refs: Vec<String>,
    depth: usize,
    suggestions: usize,
    needs: Vec<Need>,
    is_endless: bool,
}

/// A place in the plan, and what a `ref` there adds to the plan's file name.
#[derive(Clone)]
struct Site {
    place: Place,
    ref_name: String,
}

impl Site {
    fn key(&self, key: &str) -> Site {
        // No file has a longer name, and the cut keeps long keys from being copied at every level.
        let ref_name = format!("{}_{}", self.ref_name, crate::diagnostic::shorten(key, 256));
        Site { place: self.place.key(key), ref_name }
    }
}
