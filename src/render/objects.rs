//! The two objects of a run: its immutable ConfigMap, and the SparkApplication that mounts it.

use std::collections::BTreeMap;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use serde_json::{Value, json};

use super::application::Application;
use super::program::Program;
use super::usage::Usage;
use super::{Request, pod};
use crate::api::{application, names};
use crate::document::Object;

const RUNNER_MAIN: &str = include_str!("../../runner/main.py");
const RUNNER_ZIP: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/runner.zip"));
const RUNNER_ZIP_KEY: &str = "runner.zip";
/// The key that holds the application's manifest. Once the ConfigMap exists, only that is read.
pub const APPLICATION_KEY: &str = "application.json";

pub struct Objects {
    pub application: Value,
    /// The ConfigMap's text, by key.
    pub data: BTreeMap<String, String>,
    /// Where the driver sees each key, below the run's folder.
    paths: BTreeMap<String, String>,
}

impl Objects {
    pub(super) fn build(
        request: &Request,
        revision: &str,
        program: &Program,
        resolved: Application,
        usage: &Usage,
    ) -> Self {
        let mut objects = Objects { application: Value::Null, data: BTreeMap::new(), paths: BTreeMap::new() };
        let parameters =
            usage.parameters.iter().map(|(name, parameter)| (name.clone(), parameter.value.json()));
        objects.add("parameters.json", parameters.collect::<Value>().to_string());
        if !program.plan.is_null() {
            objects.add("plan.json", program.plan.to_string());
        }
        for (number, (path, text)) in program.files.iter().enumerate() {
            // A key cannot hold a slash, so the path goes into the volume's `items`.
            objects.data.insert(format!("file-{number}"), text.clone());
            objects.paths.insert(format!("file-{number}"), format!("files/{path}"));
        }
        let mut spec = resolved.spec;
        if !program.is_own_application {
            let mut settings = program.entry.clone();
            settings.insert("conf".into(), resolved.secret_conf.into());
            settings.insert("secrets".into(), usage.secrets.keys().cloned().collect());
            objects.add("runner.json", Value::from(settings).to_string());
            objects.add("main.py", RUNNER_MAIN.to_owned());
            objects.paths.insert(RUNNER_ZIP_KEY.into(), RUNNER_ZIP_KEY.into());
            spec.insert("mainApplicationFile".into(), format!("local://{}/main.py", pod::RUN_FOLDER).into());
        }
        pod::mount(&mut spec, &names::child(request.run_name), &objects.paths, &usage.secrets);
        objects.application = manifest(request, revision, spec);
        if resolved.is_stream {
            objects.application["metadata"]["annotations"][names::STREAM_ANNOTATION] = "true".into();
        }
        objects.data.insert(APPLICATION_KEY.into(), objects.application.to_string());
        objects
    }

    fn add(&mut self, name: &str, text: String) {
        self.data.insert(name.to_owned(), text);
        self.paths.insert(name.to_owned(), name.to_owned());
    }

    pub(super) fn size(&self) -> usize {
        self.data.iter().map(|(key, text)| key.len() + text.len()).sum()
    }

    pub fn config_map(&self) -> Value {
        let metadata = &self.application["metadata"];
        let mut config_map = json!({"apiVersion": "v1", "kind": "ConfigMap", "metadata": metadata, "immutable": true, "data": self.data});
        if self.paths.contains_key(RUNNER_ZIP_KEY) {
            config_map["binaryData"] = json!({RUNNER_ZIP_KEY: BASE64.encode(RUNNER_ZIP)});
        }
        config_map
    }

    /// Each file that the driver sees, by its path below the run's folder.
    pub fn files(&self) -> impl Iterator<Item = (&str, &[u8])> {
        let content = |key: &String| self.data.get(key).map_or(RUNNER_ZIP, String::as_bytes);
        self.paths.iter().map(move |(key, path)| (path.as_str(), content(key)))
    }
}

fn manifest(request: &Request, revision: &str, mut spec: Object) -> Value {
    let mut annotations = json!({names::REVISION_ANNOTATION: revision});
    // Kubeflow could delete the application before its outcome is recorded, so the operator does this.
    if let Some(seconds) = spec.remove("timeToLiveSeconds") {
        annotations[names::TIME_TO_LIVE_ANNOTATION] = seconds.to_string().into();
    }
    // Arguments become the container's `args`, where Kubernetes expands `$(NAME)` and halves `$$`.
    for argument in spec.get_mut("arguments").and_then(Value::as_array_mut).into_iter().flatten() {
        if let Value::String(text) = argument {
            *text = text.replace('$', "$$");
        }
    }
    json!({
        "apiVersion": format!("{}/{}", application::GROUP, application::VERSION),
        "kind": application::KIND,
        "metadata": {
            "name": names::child(request.run_name),
            "namespace": request.pipeline.namespace,
            "labels": {
                names::PIPELINE_LABEL: request.pipeline.name,
                names::ENVIRONMENT_LABEL: request.environment,
                names::RUN_LABEL: names::run_label(request.run_name),
            },
            "annotations": annotations,
        },
        "spec": spec,
    })
}
