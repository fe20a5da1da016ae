//! The things that an application can say in several ways: by a field, a Spark setting or its pod template.

use serde_json::Value;

use crate::api::application::Role;
use crate::document::{self, Object, scalar};

/// In the order in which Kubeflow and Spark apply them, so the last wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Way {
    Template,
    /// One of the few fields that Kubeflow passes before `sparkConf`.
    EarlyField,
    Setting,
    Field,
    /// An entry of `env`, which the webhook adds last.
    Variable,
}

pub struct Statement<'a> {
    /// The same for every way of saying one thing. It is the path of the field, joined by dots.
    pub topic: String,
    pub way: Way,
    pub path: Vec<String>,
    pub value: &'a Value,
}

impl Statement<'_> {
    /// The value as a Spark setting would spell it, so that two ways can be compared.
    pub fn text(&self) -> String {
        let spelled = |value: &Value| scalar::text_of(value).unwrap_or_else(|| value.to_string());
        match self.value {
            Value::Array(items) => items.iter().map(spelled).collect::<Vec<_>>().join(","),
            other => spelled(other),
        }
    }
}

/// A field and its setting. A setting that ends in a dot is the prefix for the keys of a map.
const SETTINGS: [(&str, &str, Way); 20] = [
    ("image", "spark.kubernetes.container.image", Way::Field),
    ("imagePullPolicy", "spark.kubernetes.container.image.pullPolicy", Way::EarlyField),
    ("imagePullSecrets", "spark.kubernetes.container.image.pullSecrets", Way::EarlyField),
    ("memoryOverheadFactor", "spark.kubernetes.memoryOverheadFactor", Way::EarlyField),
    ("nodeSelector", "spark.kubernetes.node.selector.", Way::Field),
    ("hadoopConf", "spark.hadoop.", Way::Field),
    ("deps.archives", "spark.archives", Way::Field),
    ("deps.excludePackages", "spark.jars.excludes", Way::Field),
    ("deps.files", "spark.files", Way::Field),
    ("deps.jars", "spark.jars", Way::Field),
    ("deps.packages", "spark.jars.packages", Way::Field),
    ("deps.pyFiles", "spark.submit.pyFiles", Way::Field),
    ("deps.repositories", "spark.jars.repositories", Way::Field),
    ("driver.envVars", "spark.kubernetes.driverEnv.", Way::Field),
    ("driver.podName", "spark.kubernetes.driver.pod.name", Way::Field),
    ("driver.serviceAnnotations", "spark.kubernetes.driver.service.annotation.", Way::Field),
    ("driver.serviceLabels", "spark.kubernetes.driver.service.label.", Way::Field),
    ("executor.deleteOnTermination", "spark.kubernetes.executor.deleteOnTermination", Way::Field),
    ("executor.envVars", "spark.executorEnv.", Way::Field),
    ("executor.instances", "spark.executor.instances", Way::Field),
];

/// Kubeflow passes these on only beside `enabled: true`.
const DYNAMIC_ALLOCATION: [(&str, &str); 6] = [
    ("enabled", "enabled"),
    ("initialExecutors", "initialExecutors"),
    ("maxExecutors", "maxExecutors"),
    ("minExecutors", "minExecutors"),
    ("shuffleTrackingEnabled", "shuffleTracking.enabled"),
    ("shuffleTrackingTimeout", "shuffleTracking.timeout"),
];

/// A field of the driver and the executors, and its setting, in which `*` stands for the role.
const ROLE_SETTINGS: [(&str, &str); 13] = [
    ("annotations", "spark.kubernetes.*.annotation."),
    ("coreLimit", "spark.kubernetes.*.limit.cores"),
    ("coreRequest", "spark.kubernetes.*.request.cores"),
    ("cores", "spark.*.cores"),
    ("envSecretKeyRefs", "spark.kubernetes.*.secretKeyRef."),
    ("image", "spark.kubernetes.*.container.image"),
    ("javaOptions", "spark.*.extraJavaOptions"),
    ("labels", "spark.kubernetes.*.label."),
    ("memory", "spark.*.memory"),
    ("memoryOverhead", "spark.*.memoryOverhead"),
    ("nodeSelector", "spark.kubernetes.*.node.selector."),
    ("schedulerName", "spark.kubernetes.*.scheduler.name"),
    ("serviceAccount", "spark.kubernetes.authenticate.*.serviceAccountName"),
];

/// A field of a role, and its place in the pod template. A path that ends in a dot is a map.
const IN_THE_POD: [(&str, &str); 13] = [
    ("affinity", "spec.affinity"),
    ("annotations", "metadata.annotations."),
    ("dnsConfig", "spec.dnsConfig"),
    ("hostNetwork", "spec.hostNetwork"),
    ("labels", "metadata.labels."),
    ("nodeSelector", "spec.nodeSelector."),
    ("podSecurityContext", "spec.securityContext"),
    ("priorityClassName", "spec.priorityClassName"),
    ("schedulerName", "spec.schedulerName"),
    ("serviceAccount", "spec.serviceAccount"),
    ("serviceAccount", "spec.serviceAccountName"),
    ("shareProcessNamespace", "spec.shareProcessNamespace"),
    ("terminationGracePeriodSeconds", "spec.terminationGracePeriodSeconds"),
];
const IN_THE_CONTAINER: [(&str, &str); 3] = [
    ("coreLimit", "resources.limits.cpu"),
    ("lifecycle", "lifecycle"),
    ("securityContext", "securityContext"),
];

/// Everything in `spec` that could also be said another way.
pub fn of(spec: &Object) -> Vec<Statement<'_>> {
    let mut reader = Reader { spec, found: Vec::new() };
    for (field, setting, way) in SETTINGS {
        reader.field_and_setting(field, setting, way);
    }
    let is_enabled = document::at(spec, &["dynamicAllocation", "enabled"]) == true;
    for (field, setting) in DYNAMIC_ALLOCATION {
        let way = if is_enabled { Way::Field } else { Way::EarlyField };
        reader.field_and_setting(
            &format!("dynamicAllocation.{field}"),
            &format!("spark.dynamicAllocation.{setting}"),
            way,
        );
    }
    for role in Role::BOTH {
        reader.role(role);
    }
    let mut found = reader.found;
    // A field with both a setting and a place in the template has been read twice.
    found.sort_by(|a, b| (&a.topic, a.way, &a.path).cmp(&(&b.topic, b.way, &b.path)));
    found.dedup_by(|a, b| a.path == b.path);
    found
}

/// The variables of a role's container, by name. Of two with one name, the later wins.
pub fn variables(spec: &Object, role: Role) -> Vec<(String, Statement<'_>)> {
    let prefixes = ["envVars", "envSecretKeyRefs"].map(|field| format!("{role}.{field}."));
    let name_of =
        |topic: &str| prefixes.iter().find_map(|prefix| topic.strip_prefix(prefix)).map(str::to_owned);
    of(spec).into_iter().filter_map(|statement| Some((name_of(&statement.topic)?, statement))).collect()
}

struct Reader<'a> {
    spec: &'a Object,
    found: Vec<Statement<'a>>,
}

impl Reader<'_> {
    fn role(&mut self, role: Role) {
        for (field, setting) in ROLE_SETTINGS {
            self.field_and_setting(
                &format!("{role}.{field}"),
                &setting.replace('*', role.name()),
                Way::Field,
            );
        }
        self.variables(role, &format!("{role}.env"), Way::Variable);
        if !self.spec.contains_key(role.name()) {
            return;
        }
        let container =
            role.container_index(self.spec).map(|index| format!("{role}.template.spec.containers.{index}"));
        let in_pod = IN_THE_POD.map(|(field, path)| (field, Some(format!("{role}.template.{path}"))));
        let in_container = IN_THE_CONTAINER
            .map(|(field, path)| (field, container.as_ref().map(|container| format!("{container}.{path}"))));
        for (field, path) in in_pod.into_iter().chain(in_container) {
            let topic = format!("{role}.{field}");
            let is_map = path.as_ref().is_some_and(|path| path.ends_with('.'));
            self.read(&topic, &topic, is_map, Way::Field);
            if let Some(path) = path {
                self.read(&topic, path.trim_end_matches('.'), is_map, Way::Template);
            }
        }
        if let Some(container) = container {
            self.variables(role, &format!("{container}.env"), Way::Template);
        }
    }

    fn field_and_setting(&mut self, field: &str, setting: &str, way: Way) {
        let is_map = setting.ends_with('.');
        self.read(field, field, is_map, way);
        let Some(conf) = self.spec.get("sparkConf").and_then(Value::as_object) else { return };
        for (key, value) in conf {
            let topic = match key.strip_prefix(setting) {
                Some(name) if is_map => format!("{field}.{name}"),
                Some("") => field.to_owned(),
                _ => continue,
            };
            self.found.push(Statement {
                topic,
                way: Way::Setting,
                path: steps("sparkConf", Some(key)),
                value,
            });
        }
    }

    /// Notes the value at the dotted `path`, or each entry of it if it is a map.
    fn read(&mut self, topic: &str, path: &str, is_map: bool, way: Way) {
        match document::at(self.spec, &Vec::from_iter(path.split('.'))) {
            Value::Null => {}
            Value::Object(entries) if is_map => {
                for (key, value) in entries {
                    self.found.push(Statement {
                        topic: format!("{topic}.{key}"),
                        way,
                        path: steps(path, Some(key)),
                        value,
                    });
                }
            }
            value => {
                self.found.push(Statement { topic: topic.to_owned(), way, path: steps(path, None), value })
            }
        }
    }

    fn variables(&mut self, role: Role, path: &str, way: Way) {
        let entries = document::at(self.spec, &Vec::from_iter(path.split('.'))).as_array();
        for (index, entry) in entries.into_iter().flatten().enumerate() {
            if let Some(name) = entry["name"].as_str() {
                let (topic, path) = (format!("{role}.envVars.{name}"), steps(path, Some(&index.to_string())));
                self.found.push(Statement { topic, way, path, value: entry.get("value").unwrap_or(entry) });
            }
        }
    }
}

/// A dotted path, and a last step that may hold dots itself.
fn steps(path: &str, last: Option<&str>) -> Vec<String> {
    path.split('.').chain(last).map(str::to_owned).collect()
}
