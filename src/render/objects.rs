//! The two objects of a run: its immutable ConfigMap, and the SparkApplication that mounts it.

use std::borrow::Cow;
use std::collections::BTreeMap;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use serde_json::{Value, json};

use super::application::Application;
use super::metadata::Metadata;
use super::program::Program;
use super::usage::Usage;
use super::{Request, pod, runner};
use crate::api::{application, names, paths};
use crate::document::Object;

const RUNNER_ZIP_KEY: &str = "runner.zip";
/// The key that holds the application's manifest. Once the ConfigMap exists, only that is read.
pub const APPLICATION_KEY: &str = "application.json";

#[derive(Default)]
pub struct Objects {
    pub application: Value,
    /// The ConfigMap's text, by key.
    pub data: BTreeMap<String, String>,
    /// Where the driver sees each key, below the run's folder.
    paths: BTreeMap<String, String>,
    /// The ConfigMap's own, without what `applicationMetadata` adds to the application's.
    metadata: Value,
    /// The runner's optional modules, if the run has a runner. Its zip is made only when it is asked for.
    runner_modules: Option<runner::Modules>,
}

impl Objects {
    pub(super) fn build(
        request: &Request,
        revision: &str,
        program: &Program,
        resolved: Application,
        extra: Metadata,
        usage: &Usage,
    ) -> Self {
        let mut objects = Objects::default();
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
            settings.insert("conf".into(), resolved.secrets.for_runner.into());
            if !resolved.secrets.redacted.is_empty() {
                settings.insert("redacted".into(), resolved.secrets.redacted.into_iter().collect());
            }
            if resolved.is_stream {
                settings.insert("isStream".into(), true.into());
            }
            settings.insert("secrets".into(), usage.secrets.keys().cloned().collect());
            objects.add("runner.json", Value::from(settings).to_string());
            objects.add("main.py", runner::MAIN.to_owned());
            objects.paths.insert(RUNNER_ZIP_KEY.into(), RUNNER_ZIP_KEY.into());
            objects.runner_modules = Some(runner::modules_for(program));
            spec.insert(
                "mainApplicationFile".into(),
                format!("local://{}/main.py", paths::RUN_FOLDER).into(),
            );
        }
        let mounts = pod::Mounts {
            config_map: &names::child(request.run_name),
            paths: &objects.paths,
            secrets: &usage.secrets,
            argument_files: &resolved.secrets.argument_files,
        };
        mounts.add_to(&mut spec);
        objects.application = manifest(request, revision, spec);
        if resolved.is_stream {
            objects.application["metadata"]["annotations"][names::STREAM_ANNOTATION] = "true".into();
        }
        objects.metadata = objects.application["metadata"].clone();
        for (field, entries) in [("labels", extra.labels), ("annotations", extra.annotations)] {
            for (key, value) in entries {
                objects.application["metadata"][field][key] = value;
            }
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
        let metadata = &self.metadata;
        let mut config_map = json!({"apiVersion": "v1", "kind": "ConfigMap", "metadata": metadata, "immutable": true, "data": self.data});
        if let Some(modules) = &self.runner_modules {
            config_map["binaryData"] = json!({RUNNER_ZIP_KEY: BASE64.encode(runner::zip(modules))});
        }
        config_map
    }

    /// Each file that the driver sees, by its path below the run's folder.
    pub fn files(&self) -> impl Iterator<Item = (&str, Cow<'_, [u8]>)> {
        let content = |key: &String| match self.data.get(key) {
            Some(text) => Cow::Borrowed(text.as_bytes()),
            None => Cow::Owned(self.runner_modules.as_ref().map(runner::zip).unwrap_or_default()),
        };
        self.paths.iter().map(move |(key, path)| (path.as_str(), content(key)))
    }
}

fn manifest(request: &Request, revision: &str, mut spec: Object) -> Value {
    let mut annotations = json!({names::REVISION_ANNOTATION: revision});
    // Kubeflow could delete the application before its outcome is recorded, so the operator does this.
    if let Some(seconds) = spec.remove("timeToLiveSeconds") {
        annotations[names::TIME_TO_LIVE_ANNOTATION] = seconds.to_string().into();
    }
    // Arguments become the container's `args`.
    for argument in spec.get_mut("arguments").and_then(Value::as_array_mut).into_iter().flatten() {
        if let Value::String(text) = argument {
            *text = pod::escape_for_kubelet(text);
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
                names::NO_BACKUP_LABEL: "true",
            },
            "annotations": annotations,
        },
        "spec": spec,
    })
}
