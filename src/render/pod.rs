//! Mounts a run's files and secrets through the pod templates, which need no webhook.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use super::application::{ArgumentFile, variables};
use crate::api::application::Role;
use crate::api::paths::{JAVA_FOLDER, RUN_FOLDER, SECRETS_FOLDER};
use crate::document::{self, Object};
use crate::parameters::{Escape, Part, SecretSource, Setting};

pub const INIT_CONTAINER: &str = "sparkpipe-secrets";
const JOIN_SECRETS: &str = include_str!("join-secrets.sh");

/// What the pods of one run mount.
pub struct Mounts<'a> {
    pub config_map: &'a str,
    /// The path of each key of the ConfigMap that the driver sees.
    pub paths: &'a BTreeMap<String, String>,
    pub secrets: &'a BTreeMap<String, SecretSource>,
    pub argument_files: &'a [(Role, ArgumentFile)],
}

struct Volume {
    folder: &'static str,
    definition: Value,
}

impl Volume {
    fn mount(&self, is_read_only: bool) -> Value {
        json!({"name": self.definition["name"], "mountPath": self.folder, "readOnly": is_read_only})
    }
}

impl Mounts<'_> {
    pub fn add_to(&self, spec: &mut Object) {
        let items: Vec<_> = self.paths.iter().map(|(key, path)| json!({"key": key, "path": path})).collect();
        let definition =
            json!({"name": "sparkpipe-run", "configMap": {"name": self.config_map, "items": items}});
        add_volume(spec, Role::Driver, &Volume { folder: RUN_FOLDER, definition });
        let all_secrets = self.secrets_volume(self.secrets.keys().map(String::as_str));
        if let Some(volume) = &all_secrets {
            add_volume(spec, Role::Driver, volume);
        }
        for role in Role::BOTH {
            let files: Vec<_> =
                self.argument_files.iter().filter(|own| own.0 == role).map(|own| &own.1).collect();
            if !files.is_empty() {
                self.add_init_container(spec, role, &files);
            }
        }
    }

    fn secrets_volume<'n>(&self, parameters: impl Iterator<Item = &'n str>) -> Option<Volume> {
        let project = |parameter: &str| match self.secrets.get(parameter)? {
            SecretSource::Secret(secret, _) => Some(
                json!({"secret": {"name": secret.name, "items": [{"key": secret.key, "path": parameter}]}}),
            ),
            SecretSource::ProcessEnvironment => None,
        };
        let sources: Vec<_> = parameters.filter_map(project).collect();
        let definition = json!({"name": "sparkpipe-secrets", "projected": {"sources": sources}});
        (!sources.is_empty()).then_some(Volume { folder: SECRETS_FOLDER, definition })
    }

    fn add_init_container(&self, spec: &mut Object, role: Role, files: &[&ArgumentFile]) {
        let arguments = files.iter().flat_map(|file| &file.arguments);
        let used: BTreeSet<_> = arguments.flat_map(Setting::secrets).collect();
        let secrets = self.secrets_volume(used.into_iter());
        let definition =
            json!({"name": "sparkpipe-java", "emptyDir": {"medium": "Memory", "sizeLimit": "8Mi"}});
        let java = Volume { folder: JAVA_FOLDER, definition };
        add_volume(spec, role, &java);

        let mut container = init_container(spec, role, files);
        container["volumeMounts"] =
            secrets.iter().map(|volume| volume.mount(true)).chain([java.mount(false)]).collect();
        document::edit(spec, &[role.name(), "template", "spec"], |pod| {
            // The driver has every secret already. Of an executor's pod, only this container gets any.
            if role == Role::Executor {
                append(pod, "volumes", secrets.map(|volume| volume.definition));
            }
            append(pod, "initContainers", [container]);
        });
    }
}

/// It is like the role's own container, so that it passes whatever policy and quota that one passes.
fn init_container(spec: &Object, role: Role, files: &[&ArgumentFile]) -> Value {
    let command =
        ["sh", "-c", JOIN_SECRETS, INIT_CONTAINER].map(str::to_owned).into_iter().chain(steps(files));
    let small = json!({"cpu": "100m", "memory": "32Mi"});
    let pull_policies =
        [&["sparkConf", "spark.kubernetes.container.image.pullPolicy"][..], &["imagePullPolicy"]];
    let pull_policy = pull_policies.iter().find_map(|path| document::at(spec, path).as_str());
    let own_context = document::at(spec, &[role.name(), "securityContext"]);
    let mut locale = BTreeMap::new();
    for (name, variable) in variables(spec, role) {
        if matches!(name.as_str(), "LANG" | "LC_ALL" | "LC_CTYPE") && variable.value.is_string() {
            locale.insert(name.clone(), json!({"name": name, "value": variable.value}));
        }
    }
    let mut container = json!({
        "name": INIT_CONTAINER,
        "image": role.image(spec),
        "imagePullPolicy": pull_policy.unwrap_or("IfNotPresent"),
        "command": Vec::from_iter(command.map(|text| escape_for_kubelet(&text))),
        "env": (!locale.is_empty()).then(|| Vec::from_iter(locale.into_values())),
        "resources": {"requests": small, "limits": small},
        "securityContext": if own_context.is_null() { &role.container(spec)["securityContext"] } else { own_context },
        "terminationMessagePolicy": "FallbackToLogsOnError",
    });
    document::normalize(&mut container);
    container
}

/// The arguments of `join-secrets.sh`.
fn steps(files: &[&ArgumentFile]) -> Vec<String> {
    let mut steps = Vec::new();
    for file in files {
        steps.push(format!("file:{}", file.name));
        for argument in &file.arguments {
            // A secret that stands alone is a list of options, which Java splits.
            if let [Part::Secret { secret, .. }] = &argument.parts[..] {
                steps.push(format!("options:{secret}"));
                continue;
            }
            steps.push("text:\"".to_owned());
            for part in &argument.parts {
                match part {
                    Part::Text(text) => add_text(&mut steps, &escape_for_java(text)),
                    Part::Secret { secret, escape: None } => steps.push(format!("secret:{secret}")),
                    Part::Secret { secret, escape: Some(Escape::Jaas) } => {
                        steps.push(format!("jaas:{secret}"))
                    }
                }
            }
            add_text(&mut steps, "\"\n");
        }
    }
    steps
}

fn add_text(steps: &mut Vec<String>, text: &str) {
    match steps.last_mut() {
        Some(last) if last.starts_with("text:") => last.push_str(text),
        _ => steps.push(format!("text:{text}")),
    }
}

fn escape_for_java(text: &str) -> String {
    text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n").replace('\r', "\\r")
}

/// In a container's command and arguments, Kubernetes expands `$(NAME)` and halves `$$`.
pub fn escape_for_kubelet(text: &str) -> String {
    text.replace('$', "$$")
}

pub fn as_the_kubelet_passes(text: &str) -> String {
    text.replace("$$", "$")
}

/// Mounts `volume` in the role's own container, which is put first and given the name that Kubeflow expects.
fn add_volume(spec: &mut Object, role: Role, volume: &Volume) {
    let position = role.container_index(spec);
    document::edit(spec, &[role.name(), "template", "spec"], |pod| {
        append(pod, "volumes", [volume.definition.clone()]);
        let mut containers = take_list(pod, "containers");
        let mut own = match position.map(|position| containers.remove(position)) {
            Some(Value::Object(own)) => own,
            _ => Object::new(),
        };
        own.insert("name".into(), role.container_name().into());
        append(&mut own, "volumeMounts", [volume.mount(true)]);
        containers.insert(0, own.into());
        pod.insert("containers".into(), containers.into());
    });
}

fn append(map: &mut Object, key: &str, items: impl IntoIterator<Item = Value>) {
    let mut list = take_list(map, key);
    list.extend(items);
    map.insert(key.to_owned(), list.into());
}

fn take_list(map: &mut Object, key: &str) -> Vec<Value> {
    if let Some(Value::Array(items)) = map.remove(key) { items } else { Vec::new() }
}
