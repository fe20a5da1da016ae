//! What a run executes: a plan, a declarative pipeline, a script, or the user's own application.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::declarative;
use crate::api::{KeyReference, PipelineSpec};
use crate::diagnostic::{Fault, Gap, Place, choices, listed, quoted};
use crate::document::Object;
use crate::parameters::reference::{check_reference, missing_object};
use crate::parameters::{ConfigMaps, Scope};
use crate::plan::{self, Dataflow, Library, Need};

#[derive(Default)]
pub struct Program {
    /// The resolved plan, or null.
    pub plan: Value,
    pub is_endless: bool,
    /// What the runner starts instead of a plan: `main` or `declarative`.
    pub entry: Object,
    /// With the `.sql` files filled in.
    pub files: BTreeMap<String, String>,
    /// It is the user's own `mainApplicationFile`, with no runner.
    pub is_own_application: bool,
    /// It is no plan, so any imported value may be what it reads.
    pub is_code: bool,
    /// The connectors that it is known to use.
    pub needs: Vec<Need>,
    pub dataflow: Dataflow,
    /// All of it as it was written, for the revision.
    pub written: Value,
}

impl Program {
    /// Whether users' code can read a parameter that no template names.
    pub fn can_read_parameters(&self) -> bool {
        self.is_code || self.files.keys().any(|path| path.ends_with(".py"))
    }
}

pub fn resolve(
    spec: &PipelineSpec,
    is_own_application: bool,
    config_maps: &ConfigMaps,
    scope: &mut Scope,
) -> Program {
    check_one_way(spec, is_own_application, scope);
    let no_files = BTreeMap::new();
    let written_files = spec.files.as_ref().unwrap_or(&no_files);
    let mut program = Program {
        files: resolve_files(written_files, scope),
        is_own_application,
        is_code: spec.plan.is_none() && spec.plan_from.is_none(),
        written: json!({"files": written_files}),
        ..Program::default()
    };
    if let Some(plan) = &spec.plan {
        program.add_plan(plan.clone().into(), &Place::spec().key("plan"), Library::default(), scope);
    } else if let Some(reference) = &spec.plan_from {
        program.load_plan(reference, config_maps, scope);
    }
    if let Some(main) = &spec.main {
        if !written_files.contains_key(main) || !main.ends_with(".py") {
            let scripts = written_files.keys().map(String::as_str).filter(|path| path.ends_with(".py"));
            let cause = format!("{} is not a Python file in `spec.files`", quoted(main));
            scope.report(Fault::new(cause, choices(main, scripts)), &Place::spec().key("main"));
        }
        program.written["main"] = main.as_str().into();
        program.entry.insert("main".into(), main.as_str().into());
    }
    if let Some(settings) = &spec.declarative {
        program.written["declarative"] = json!([settings.storage, settings.catalog, settings.database]);
        let resolved = declarative::resolve(settings, &mut program.files, scope);
        let storage = resolved["storage"].as_str().unwrap_or_default();
        program.needs.extend(Need::of_url(storage, Place::spec().key("declarative").key("storage")));
        program.entry.insert("declarative".into(), resolved);
    }
    program
}

impl Program {
    fn load_plan(
        &mut self,
        reference: &KeyReference,
        config_maps: &ConfigMaps,
        scope: &mut Scope,
    ) -> Option<()> {
        let place = Place::spec().key("planFrom");
        let Some(data) = config_maps.get(&reference.name) else {
            let missing =
                missing_object(Gap::ConfigMap, &reference.name).at(&place.key("name")).missing_source();
            scope
                .diagnostics
                .push(check_reference(reference).map_or_else(|fault| fault.at(&place), |()| missing));
            return None;
        };
        let mut library = Library::new(&reference.name, &reference.key, data);
        let (plan, root) = library.load(&reference.key, &place.key("key"), &mut scope.diagnostics)?;
        library.loaded.clear();
        self.add_plan(Value::clone(&plan), &root, library, scope);
        Some(())
    }

    fn add_plan(&mut self, written: Value, place: &Place, mut library: Library, scope: &mut Scope) {
        let plan = plan::resolve(&written, place, &mut library, &self.files, scope);
        self.plan = plan.resolved;
        self.is_endless = plan.is_endless;
        self.needs = plan.needs;
        self.dataflow = plan.dataflow;
        self.written["plan"] = written;
        self.written["refs"] = json!(library.loaded);
    }
}

fn check_one_way(spec: &PipelineSpec, is_own_application: bool, scope: &mut Scope) {
    let ways = [
        ("plan", spec.plan.is_some()),
        ("planFrom", spec.plan_from.is_some()),
        ("declarative", spec.declarative.is_some()),
        ("main", spec.main.is_some()),
        ("application.mainApplicationFile", is_own_application),
    ];
    let set: Vec<_> = ways.iter().filter(|(_, is_set)| *is_set).map(|(name, _)| *name).collect();
    let fault = match set.len() {
        1 => return,
        0 => Fault::new(
            "the pipeline has nothing to run",
            format!("set one of {}", listed(ways.map(|(name, _)| name))),
        ),
        _ => Fault::new(format!("{} exclude each other", listed(set)), "keep one of them"),
    };
    scope.report(fault.on_key(), &Place::spec());
}

fn resolve_files(written: &BTreeMap<String, String>, scope: &mut Scope) -> BTreeMap<String, String> {
    let mut files = BTreeMap::new();
    for (path, text) in written {
        let place = Place::spec().key("files").key(path);
        scope.diagnostics.check(check_path(path, written), &place);
        let resolved = match path.ends_with(".sql") {
            true => scope.sql(text, &place),
            false => scope.spend(text.len(), &place).then(|| text.clone()),
        };
        files.insert(path.clone(), resolved.unwrap_or_default());
    }
    files
}

fn check_path(path: &str, files: &BTreeMap<String, String>) -> Result<(), Fault> {
    let is_part = |part: &str| {
        (1..=200).contains(&part.len())
            && part != "."
            && !part.starts_with("..")
            && !part.contains(|c: char| c == '\\' || c.is_control())
    };
    let fault = if path.len() > 1000 || !path.split('/').all(is_part) {
        Fault::new(
            format!("{} is not a relative path", quoted(path)),
            "write one such as `jobs/clean.py`, without `..`",
        )
    } else if let Some((end, _)) = path.match_indices('/').find(|(end, _)| files.contains_key(&path[..*end]))
    {
        Fault::new(format!("{} is both a file and a folder", quoted(&path[..end])), "rename one of them")
    } else {
        return Ok(());
    };
    Err(fault.on_key())
}
