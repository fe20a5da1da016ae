//! A bundle: its targets become environments, and its variables parameters.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde_json::Value;

use super::{Folder, UNKNOWN, convert, import_copies, schedule};
use crate::diagnostic::{Fault, Origin, Place, quoted};
use crate::document::{self, Object, scalar, yaml};
use crate::import::{Draft, pipeline_name, words_of};
use crate::limits;
use crate::parameters::{name, secret};
use crate::template;

struct Bundle {
    /// With all that it includes.
    settings: Object,
    /// The folder that each pipeline's paths start from.
    homes: BTreeMap<String, PathBuf>,
}

/// `path` is its `databricks.yml`.
pub fn import_bundle(path: &Path, folder: &dyn Folder) -> Result<Vec<Draft>, Fault> {
    let mut bundle = Bundle { settings: Object::new(), homes: BTreeMap::new() };
    bundle.add(path, folder)?;
    let patterns = document::at(&bundle.settings, &["include"]).as_array().cloned().unwrap_or_default();
    for pattern in patterns.iter().filter_map(Value::as_str) {
        for included in folder.find(&path.with_file_name(pattern)) {
            bundle.add(&included, folder)?;
        }
    }
    Ok(bundle.homes.iter().filter_map(|(key, home)| bundle.import(key, home, folder)).collect())
}

impl Bundle {
    fn add(&mut self, path: &Path, folder: &dyn Folder) -> Result<(), Fault> {
        let in_file = |fault: Fault| Fault::new(format!("{}: {}", path.display(), fault.cause), fault.remedy);
        let node = folder.read(path).and_then(|text| yaml::read_one(&text)).map_err(in_file)?;
        let Some(Value::Object(own)) =
            node.map(|node| node.to_value(&Place::root(Origin::Pipeline), &mut |_| {}))
        else {
            return Ok(());
        };
        let targets = own.get("targets").and_then(Value::as_object).into_iter().flat_map(Object::values);
        for resources in targets.map(|target| &target["resources"]).chain(own.get("resources")) {
            for (key, pipeline) in resources["pipelines"].as_object().into_iter().flatten() {
                if pipeline["libraries"].is_array() {
                    self.homes.insert(key.clone(), path.with_file_name(""));
                }
            }
        }
        document::merge(&mut self.settings, &own);
        Ok(())
    }

    fn import(&self, key: &str, home: &Path, folder: &dyn Folder) -> Option<Draft> {
        let name = pipeline_name(key);
        let in_target = |target: &Value| {
            let mut settings = self.settings.clone();
            let resources = target.get("resources").map(|own| ("resources".to_owned(), own.clone()));
            document::merge(&mut settings, &resources.into_iter().collect());
            let pipeline = document::at(&settings, &["resources", "pipelines", key]);
            let variables =
                Variables { bundle: &settings, target, configuration: &pipeline["configuration"] };
            let mut draft = convert(&name, pipeline, home, folder, &mut |text, draft| {
                variables.translate(text, draft, 0)
            });
            schedule::take(
                &mut draft,
                key,
                document::at(&settings, &["resources", "jobs"]),
                target["mode"] == "development",
            );
            pipeline.is_object().then_some(draft)
        };
        let Some(targets) =
            document::at(&self.settings, &["targets"]).as_object().filter(|all| !all.is_empty())
        else {
            return in_target(&Value::Null);
        };
        let copies =
            targets.iter().filter_map(|(target, own)| Some((words_of(target).join("-"), in_target(own)?)));
        Some(import_copies(&name, copies.collect()))
    }
}

/// What `${…}` means in one target.
struct Variables<'a> {
    bundle: &'a Object,
    target: &'a Value,
    configuration: &'a Value,
}

impl Variables<'_> {
    fn translate(&self, text: &str, draft: &mut Draft, depth: usize) -> String {
        let (mut template, mut rest) = (String::new(), text);
        while let Some((before, after)) = rest.split_once("${")
            && let Some((reference, after)) = after.split_once('}')
            && template.len() < limits::MESSAGE_BYTES * 64
        {
            template += &(template::escape(before) + &self.substitute(reference, draft, depth + 1));
            rest = after;
        }
        template + &template::escape(rest)
    }

    fn substitute(&self, reference: &str, draft: &mut Draft, depth: usize) -> String {
        const DEEPEST: usize = 6;
        let path = Vec::from_iter(reference.split('.'));
        match (&path[..], scalar::text_of(document::at(self.bundle, &path))) {
            _ if depth > DEEPEST => unknown(reference, draft),
            (["bundle", "target" | "environment"], _) => "${run.environment}".to_owned(),
            (["var", variable], _) | (["variables", variable, "value"], _) => {
                self.parameter(variable, draft, depth)
            }
            (["bundle" | "resources", ..], Some(text)) => self.translate(&text, draft, depth),
            _ => unknown(reference, draft),
        }
    }

    fn parameter(&self, variable: &str, draft: &mut Draft, depth: usize) -> String {
        // Code reads the configuration by the same names.
        let is_free =
            [Value::Null, format!("${{var.{variable}}}").into()].contains(&self.configuration[variable]);
        let is_fit = is_free && variable != "lake" && name::check(variable).is_ok();
        let name = if is_fit { variable.to_owned() } else { format!("var_{}", words_of(variable).join("_")) };
        if secret::looks_secret(&name) {
            return unknown(&format!("var.{variable}.value"), draft);
        }
        let (declared, own) =
            (document::at(self.bundle, &["variables", variable]), &self.target["variables"][variable]);
        if let Some(description) = declared["description"].as_str() {
            draft.set(&["parameters", &name, "description"], description.trim());
        }
        let plain =
            |value: &Value| scalar::text_of(value).filter(|text| secret::passwords_in_urls(text).is_empty());
        let (default, own) = (plain(&declared["default"]), plain(own).or_else(|| plain(&own["default"])));
        if default.is_none() && own.is_none() {
            draft.set(&["values", &name], UNKNOWN);
            draft.note(format!("the variable {} has no plain value; set it under `values`", quoted(&name)));
        }
        for (text, path) in [(default, &["parameters", &name, "default"][..]), (own, &["values", &name])] {
            if let Some(template) = text.map(|text| self.translate(&text, draft, depth)) {
                draft.set(path, template);
            }
        }
        format!("${{{name}}}")
    }
}

fn unknown(reference: &str, draft: &mut Draft) -> String {
    draft.note(format!("only Databricks knows {}, so {UNKNOWN} stands in its place", quoted(reference)));
    UNKNOWN.to_owned()
}
