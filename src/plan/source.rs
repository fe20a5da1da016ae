//! Loads a plan, and the files that its refs name, from a ConfigMap.

use std::collections::BTreeMap;
use std::rc::Rc;

use serde_json::Value;

use crate::diagnostic::{Diagnostics, Fault, Place, did_you_mean, quoted};
use crate::document::tree::Wants;
use crate::document::{weight, yaml};
use crate::parameters::ConfigMap;

/// The files beside a plan. A plan inside a pipeline has none.
#[derive(Default)]
pub struct Library<'a> {
    config_map: &'a str,
    /// The plan's file name, without its extension.
    stem: &'a str,
    data: Option<&'a ConfigMap>,
    weight: usize,
    /// What was read, by key.
    pub loaded: BTreeMap<String, Rc<Value>>,
}

impl<'a> Library<'a> {
    pub fn new(config_map: &'a str, plan_key: &'a str, data: &'a ConfigMap) -> Self {
        let stem = plan_key.rsplit_once('.').map_or(plan_key, |(stem, _)| stem);
        Library { config_map, stem, data: Some(data), loaded: BTreeMap::new(), weight: 0 }
    }

    /// The key that a ref stands for, given what it adds to the plan's name.
    pub(super) fn ref_key(&self, suffix: &str) -> Result<String, Fault> {
        let data = self.data.ok_or_else(|| {
            let remedy = "write it out here, or move the plan and its refs to a ConfigMap and use `planFrom`";
            Fault::new("a plan inside a pipeline has no files beside it for a `ref`", remedy)
        })?;
        if suffix.contains(['/', ':']) {
            let remedy =
                format!("save it beside the plan as `{}_<name>.yaml`, and write `ref: <name>`", self.stem);
            return Err(Fault::new("a ref cannot be a URL or a path", remedy));
        }
        let [yaml, yml] = ["yaml", "yml"].map(|extension| format!("{}{suffix}.{extension}", self.stem));
        Ok(if !data.has(&yaml) && data.has(&yml) { yml } else { yaml })
    }

    /// The document under `key`, and its root. `asked_at` is where a missing key is reported.
    pub fn load(
        &mut self,
        key: &str,
        asked_at: &Place,
        diagnostics: &mut Diagnostics,
    ) -> Option<(Rc<Value>, Place)> {
        let root = Place::file(self.config_map, key);
        if let Some(known) = self.loaded.get(key) {
            return (!known.is_null()).then(|| (known.clone(), root));
        }
        if weight::check(self.weight).is_err() {
            return None;
        }
        let data = self.data?;
        let Some(text) = data.file(key) else {
            let remedy = did_you_mean(key, data.keys().map(String::as_str));
            let remedy = remedy.unwrap_or("add it to the plan's ConfigMap or folder".to_owned());
            let fault = Fault::new(format!("the plan's file {} was not found", quoted(key)), remedy);
            diagnostics.push(fault.at(asked_at).missing_source());
            return None;
        };
        let tree = text.and_then(|text| yaml::read_one(&text)).and_then(|tree| {
            let tree = tree
                .ok_or_else(|| Fault::new("the file is empty", "write the plan, component or sink in it"))?;
            self.weight += tree.weight();
            weight::check(self.weight).map(|()| tree)
        });
        let value = diagnostics.check(tree, &root).map(|tree| {
            tree.to_value(&root, &mut |misread| {
                diagnostics.extend(misread.judge(wants(&misread.place.words())))
            })
        });
        self.loaded.insert(key.to_owned(), Rc::new(value.unwrap_or_default()));
        self.load(key, asked_at, diagnostics)
    }
}

/// What the field at this path in a plan wants of an unquoted scalar.
pub fn wants(path: &[&str]) -> Wants {
    let is_data = |pair: &[&str]| matches!(pair, ["data", "[]"] | ["params", _]);
    match path {
        [.., "options", _] => Wants::Text,
        _ if path.windows(2).any(is_data) => Wants::Data,
        [.., "order" | "when" | "numRows" | "truncate" | "milliseconds" | "cache" | "minRows"] => {
            Wants::NumberOrBoolean
        }
        _ => Wants::Text,
    }
}
