//! Mounts a run's files and secrets through `driver.template`, which needs no webhook.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::api::application::DRIVER_CONTAINER;
use crate::document::Object;
use crate::parameters::SecretSource;

pub const RUN_FOLDER: &str = "/opt/sparkpipe/run";
const SECRETS_FOLDER: &str = "/opt/sparkpipe/secrets";

/// `paths` gives the path of each key of the ConfigMap that the driver sees.
pub fn mount(
    spec: &mut Object,
    config_map: &str,
    paths: &BTreeMap<String, String>,
    secrets: &BTreeMap<String, SecretSource>,
) {
    let items: Vec<_> = paths.iter().map(|(key, path)| json!({"key": key, "path": path})).collect();
    let mut volumes = vec![(
        RUN_FOLDER,
        json!({"name": "sparkpipe-run", "configMap": {"name": config_map, "items": items}}),
    )];
    let project = |(parameter, source): (&String, &SecretSource)| match source {
        SecretSource::Secret(secret, _) => {
            Some(json!({"secret": {"name": secret.name, "items": [{"key": secret.key, "path": parameter}]}}))
        }
        SecretSource::ProcessEnvironment => None,
    };
    let sources: Vec<_> = secrets.iter().filter_map(project).collect();
    if !sources.is_empty() {
        volumes
            .push((SECRETS_FOLDER, json!({"name": "sparkpipe-secrets", "projected": {"sources": sources}})));
    }
    let mounts = volumes
        .iter()
        .map(|(folder, volume)| json!({"name": volume["name"], "mountPath": folder, "readOnly": true}));
    let mounts: Vec<_> = mounts.collect();

    edit(spec, &["driver", "template", "spec"], |pod| {
        append(pod, "volumes", volumes.into_iter().map(|(_, volume)| volume));
        let mut containers = take_list(pod, "containers");
        // Spark gives the driver its image, so a container without one can be nothing else.
        let position = containers.iter().position(|container| container["name"] == DRIVER_CONTAINER);
        let position =
            position.or_else(|| containers.iter().position(|container| container["image"].is_null()));
        let mut driver = position.map(|position| into_map(containers.remove(position))).unwrap_or_default();
        driver.insert("name".into(), DRIVER_CONTAINER.into());
        append(&mut driver, "volumeMounts", mounts);
        containers.insert(0, driver.into());
        pod.insert("containers".into(), containers.into());
    });
}

fn edit(map: &mut Object, path: &[&str], change: impl FnOnce(&mut Object)) {
    let Some((key, rest)) = path.split_first() else { return change(map) };
    let mut inner = map.remove(*key).map(into_map).unwrap_or_default();
    edit(&mut inner, rest, change);
    map.insert((*key).to_owned(), inner.into());
}

fn append(map: &mut Object, key: &str, items: impl IntoIterator<Item = Value>) {
    let mut list = take_list(map, key);
    list.extend(items);
    map.insert(key.to_owned(), list.into());
}

fn take_list(map: &mut Object, key: &str) -> Vec<Value> {
    if let Some(Value::Array(items)) = map.remove(key) { items } else { Vec::new() }
}

fn into_map(value: Value) -> Object {
    if let Value::Object(map) = value { map } else { Object::new() }
}
