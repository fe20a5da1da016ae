//! A pipeline's files: those under `files`, and the keys of the ConfigMaps under `filesFrom`.

use std::collections::BTreeMap;

use crate::api::{FilesSource, PipelineSpec};
use crate::declarative;
use crate::diagnostic::{Fault, Gap, Place, quoted};
use crate::parameters::reference::{check_object_name, missing_object};
use crate::parameters::{ConfigMaps, Scope};

/// By path.
#[derive(Default)]
pub struct Files {
    pub written: BTreeMap<String, String>,
    pub places: BTreeMap<String, Place>,
    /// False while a ConfigMap is missing, so that a missing file may be no fault of its own.
    pub is_complete: bool,
}

impl Files {
    pub fn gather(spec: &PipelineSpec, config_maps: &ConfigMaps, scope: &mut Scope) -> Self {
        let mut files = Files { is_complete: true, ..Files::default() };
        for (path, text) in spec.files.iter().flatten() {
            files.written.insert(path.clone(), text.clone());
            files.places.insert(path.clone(), Place::spec().key("files").key(path));
        }
        for (index, source) in spec.files_from.iter().flatten().enumerate() {
            let place = Place::spec().key("filesFrom").index(index);
            files.is_complete &= files.import(source, &place, config_maps, scope).is_some();
        }
        for (path, place) in &files.places {
            scope.diagnostics.check(check_path(path, &files.written), place);
        }
        files
    }

    fn import(
        &mut self,
        source: &FilesSource,
        place: &Place,
        all: &ConfigMaps,
        scope: &mut Scope,
    ) -> Option<()> {
        let (name, at_name) = (&source.config_map_ref.name, place.key("configMapRef").key("name"));
        scope.diagnostics.check(check_object_name(name), &at_name)?;
        let Some(config_map) = all.get(name) else {
            if source.config_map_ref.optional == Some(true) {
                return Some(());
            }
            scope.diagnostics.push(missing_object(Gap::ConfigMap, name).at(&at_name).missing_source());
            return None;
        };
        for key in config_map.keys() {
            let (path, own_place) =
                (format!("{}{key}", source.prefix.as_deref().unwrap_or_default()), Place::file(name, key));
            let text = scope.diagnostics.check(config_map.file(key)?, &own_place)?;
            if let Some(earlier) = self.places.get(&path) {
                let cause = format!("the file {} is given twice: here, and in {earlier}", quoted(&path));
                scope.report(Fault::new(cause, "remove one, or give this ConfigMap a `prefix`"), &at_name);
            } else {
                self.written.insert(path.clone(), text);
                self.places.insert(path, own_place);
            }
        }
        Some(())
    }

    /// With the `.sql` files filled in.
    pub fn resolve(&self, is_declarative: bool, scope: &mut Scope) -> BTreeMap<String, String> {
        let mut resolved = BTreeMap::new();
        for ((path, text), place) in self.written.iter().zip(self.places.values()) {
            let filled = match path.ends_with(".sql") {
                true if is_declarative => {
                    let text = declarative::with_own_variables(text, place, scope);
                    scope.sql(&text, place)
                }
                true => scope.sql(text, place),
                false => scope.spend(text.len(), place).then(|| text.clone()),
            };
            resolved.insert(path.clone(), filled.unwrap_or_default());
        }
        resolved
    }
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
