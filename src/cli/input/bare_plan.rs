//! Makes a pipeline of a bare plan: its folder stands in for the ConfigMap of `planFrom`.

use std::collections::BTreeMap;
use std::path::Path;
use std::rc::Rc;

use super::{Origins, SourceFile, Subject, files};
use crate::api::{KeyReference, PipelineSpec, names};
use crate::cli::report::Report;
use crate::document::tree::Node;
use crate::parameters::{ConfigMap, ConfigMaps};
use crate::render::Pipeline;

const CONFIG_MAP: &str = "plan";

/// A file that was named needs less proof, so that a misspelt section is reported and not skipped.
pub fn is_plan(node: &Node, is_named: bool) -> bool {
    let has = |section| node.get(section).is_some();
    let is_part = has("type");
    !is_part
        && if is_named {
            has("components") || has("sinks") || has("pipelines")
        } else {
            has("sinks") && has("pipelines")
        }
}

fn file_name(file: &SourceFile) -> String {
    file.path
        .as_deref()
        .and_then(Path::file_name)
        .map_or("plan.yaml".into(), |name| name.to_string_lossy().into_owned())
}

fn stem(file_name: &str) -> &str {
    file_name.rsplit_once('.').map_or(file_name, |(stem, _)| stem)
}

pub fn name(file: &SourceFile) -> String {
    let file_name = file_name(file);
    if names::is_dns_label(stem(&file_name)) {
        stem(&file_name).to_owned()
    } else {
        names::with_suffix(stem(&file_name), "plan")
    }
}

pub fn subject(plan: &Rc<SourceFile>, namespace: &str, report: &mut Report) -> Subject {
    let key = file_name(plan);
    let folder = plan.path.as_deref().and_then(Path::parent);
    let prefix = format!("{}_", stem(&key));
    let is_ref =
        |name: &str| name.starts_with(&prefix) && (name.ends_with(".yaml") || name.ends_with(".yml"));
    let mut origins = Origins::default();
    origins.files.insert(key.clone(), plan.clone());
    origins.files.extend(neighbours(folder, is_ref, report));

    let names_python =
        origins.files.values().any(|file| file.text.contains("transformWith") || file.text.contains("udfs"));
    let modules = neighbours(folder, |name| names_python && name.ends_with(".py"), report);
    let config_map = ConfigMap { data: texts(&origins.files), ..ConfigMap::default() };
    let spec = PipelineSpec {
        plan_from: Some(KeyReference { name: CONFIG_MAP.to_owned(), key }),
        files: Some(texts(&modules)),
        ..PipelineSpec::default()
    };
    let pipeline = Pipeline { name: name(plan), namespace: namespace.to_owned(), spec };
    Subject { pipeline, config_maps: ConfigMaps::from([(CONFIG_MAP.to_owned(), config_map)]), origins }
}

fn texts<'a>(files: impl IntoIterator<Item = (&'a String, &'a Rc<SourceFile>)>) -> BTreeMap<String, String> {
    files.into_iter().map(|(name, file)| (name.clone(), file.text.clone())).collect()
}

fn neighbours(
    folder: Option<&Path>,
    is_wanted: impl Fn(&str) -> bool,
    report: &mut Report,
) -> BTreeMap<String, Rc<SourceFile>> {
    let Some(folder) = folder else { return BTreeMap::new() };
    let entries = std::fs::read_dir(Path::new(".").join(folder)).into_iter().flatten().flatten();
    let names =
        entries.filter_map(|entry| entry.file_name().into_string().ok()).filter(|name| is_wanted(name));
    names.filter_map(|name| Some((name.clone(), files::read(&folder.join(name), true, report)?))).collect()
}
