//! What we know of Kubeflow's SparkApplication (v2.5): its identity, and the fields of its spec.

use std::fmt;
use std::sync::LazyLock;

use k8s_openapi::api::core::v1 as core;
use k8s_openapi::api::networking::v1::IngressTLS;
use schemars::JsonSchema;
use schemars::generate::SchemaSettings;
use serde_json::{Value, json};

use crate::document::{self, Object, shape};

pub const GROUP: &str = "sparkoperator.k8s.io";
pub const VERSION: &str = "v1beta2";
pub const KIND: &str = "SparkApplication";
pub const PLURAL: &str = "sparkapplications";
pub const DRIVER_CONTAINER: &str = "spark-kubernetes-driver";

/// The keyword for what the CRD demands of a whole application, which one layer of it need not meet.
pub const REQUIREMENTS: &str = "x-requirements";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Driver,
    Executor,
}

impl Role {
    pub const BOTH: [Role; 2] = [Role::Driver, Role::Executor];

    /// Its field in the spec, and its word in Spark's settings.
    pub fn name(self) -> &'static str {
        match self {
            Role::Driver => "driver",
            Role::Executor => "executor",
        }
    }

    pub fn container_name(self) -> &'static str {
        match self {
            Role::Driver => DRIVER_CONTAINER,
            Role::Executor => "spark-kubernetes-executor",
        }
    }

    /// The position of Spark's own container in the role's pod template.
    pub fn container_index(self, spec: &Object) -> Option<usize> {
        let containers = document::at(spec, &[self.name(), "template", "spec", "containers"]).as_array()?;
        let by_name = containers.iter().position(|container| container["name"] == self.container_name());
        // Spark gives its container the image, so one without can be nothing else.
        by_name.or_else(|| containers.iter().position(|container| container["image"].is_null()))
    }

    /// That container, or null.
    pub fn container(self, spec: &Object) -> &Value {
        let containers = document::at(spec, &[self.name(), "template", "spec", "containers"]);
        self.container_index(spec).map_or(&Value::Null, |index| &containers[index])
    }

    pub fn image(self, spec: &Object) -> Option<&str> {
        let own_setting = format!("spark.kubernetes.{self}.container.image");
        let winner_first: [&[&str]; 4] = [
            &[self.name(), "image"],
            &["image"],
            &["sparkConf", &own_setting],
            &["sparkConf", "spark.kubernetes.container.image"],
        ];
        winner_first.iter().find_map(|path| document::at(spec, path).as_str())
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// The spec's schema, with the embedded Kubernetes types left open. It is cheap to build.
pub static OUTLINE: LazyLock<Value> = LazyLock::new(|| schema(false));
/// The spec's schema, down to the last field of a pod template.
pub static FULL: LazyLock<Value> = LazyLock::new(|| schema(true));

/// An object schema. Each entry is some field names, with spaces between them, and their schema.
fn fields(groups: &[(&str, &Value)]) -> Value {
    let named =
        groups.iter().flat_map(|(names, schema)| names.split_whitespace().map(|name| (name, *schema)));
    json!({"type": "object", "properties": named.collect::<std::collections::BTreeMap<_, _>>()})
}

fn requiring(names: &str, mut schema: Value) -> Value {
    schema[REQUIREMENTS] = json!({"required": Vec::from_iter(names.split_whitespace())});
    schema
}

/// An object schema that needs all of its fields.
fn whole(groups: &[(&str, &Value)]) -> Value {
    requiring(&Vec::from_iter(groups.iter().map(|(names, _)| *names)).join(" "), fields(groups))
}

fn at_least(minimum: i64) -> Value {
    json!({"type": "integer", REQUIREMENTS: {"minimum": minimum}})
}

fn list(item: &Value) -> Value {
    json!({"type": "array", "items": item})
}

fn map(value: &Value) -> Value {
    json!({"type": "object", "additionalProperties": value})
}

fn choice(choices: &[&str]) -> Value {
    json!({"type": "string", "enum": choices})
}

fn embedded<T: JsonSchema>(full: bool) -> Value {
    if !full {
        return json!({"type": "object"});
    }
    let mut settings = SchemaSettings::draft07();
    settings.inline_subschemas = true;
    settings.meta_schema = None;
    let mut schema = settings.into_generator().into_root_schema_for::<T>().to_value();
    shape::visit(&mut schema, &mut loosen);
    schema
}

/// What is required is checked once the layers are merged; and a quantity may be a number.
fn loosen(keywords: &mut Object) {
    if let Some(required) = keywords.remove("required") {
        keywords.insert(REQUIREMENTS.into(), json!({"required": required}));
    }
    if keywords.get("description").and_then(Value::as_str).is_some_and(|text| text.starts_with("Quantity ")) {
        keywords.clear();
    }
}

/// Spark completes a pod template, so the CRD requires nothing of one.
fn pod_template(full: bool) -> Value {
    let mut schema = embedded::<core::PodTemplateSpec>(full);
    shape::visit(&mut schema, &mut |keywords| {
        keywords.remove(REQUIREMENTS);
    });
    schema
}

fn schema(full: bool) -> Value {
    let [text, count, flag] = &["string", "integer", "boolean"].map(|kind| json!({"type": kind}));
    let (texts, text_map) = (&list(text), &map(text));
    let ports = &list(&whole(&[("name protocol", text), ("containerPort", count)]));
    let pod: &[(&str, &Value)] = &[
        ("coreLimit coreRequest image javaOptions memory memoryLimit memoryOverhead", text),
        ("priorityClassName schedulerName serviceAccount", text),
        ("cores", &at_least(1)),
        ("terminationGracePeriodSeconds", count),
        ("hostNetwork shareProcessNamespace", flag),
        ("annotations envVars labels nodeSelector", text_map),
        ("configMaps", &list(&whole(&[("name path", text)]))),
        ("secrets", &list(&whole(&[("name path secretType", text)]))),
        ("envSecretKeyRefs", &map(&whole(&[("name key", text)]))),
        ("gpu", &whole(&[("name", text), ("quantity", count)])),
        ("ports", ports),
        ("affinity", &embedded::<core::Affinity>(full)),
        ("dnsConfig", &embedded::<core::PodDNSConfig>(full)),
        ("env", &list(&embedded::<core::EnvVar>(full))),
        ("envFrom", &list(&embedded::<core::EnvFromSource>(full))),
        ("hostAliases", &list(&embedded::<core::HostAlias>(full))),
        ("initContainers sidecars", &list(&embedded::<core::Container>(full))),
        ("lifecycle", &embedded::<core::Lifecycle>(full)),
        ("podSecurityContext", &embedded::<core::PodSecurityContext>(full)),
        ("securityContext", &embedded::<core::SecurityContext>(full)),
        ("template", &pod_template(full)),
        ("tolerations", &list(&embedded::<core::Toleration>(full))),
        ("volumeMounts", &list(&embedded::<core::VolumeMount>(full))),
    ];
    let driver = [("kubernetesMaster podName", text), ("serviceAnnotations serviceLabels", text_map)];
    let executor = [("instances", &at_least(1)), ("deleteOnTermination", flag)];
    let service: &[(&str, &Value)] = &[
        ("ingressAnnotations serviceAnnotations serviceLabels", text_map),
        ("servicePortName serviceType", text),
        ("servicePort", count),
        ("ingressTLS", &list(&embedded::<IngressTLS>(full))),
    ];
    let ingress = fields(&[service, &[("ingressURLFormat", text)]].concat());
    let port = &json!({"type": "integer", REQUIREMENTS: {"minimum": 1024, "maximum": 49151}});
    let prometheus = fields(&[("configFile configuration jmxExporterJar portName", text), ("port", port)]);
    let monitoring = fields(&[
        ("exposeDriverMetrics exposeExecutorMetrics", flag),
        ("metricsProperties metricsPropertiesFile", text),
        ("prometheus", &requiring("jmxExporterJar", prometheus)),
    ]);
    fields(&[
        ("batchScheduler hadoopConfigMap image imagePullPolicy mainApplicationFile mainClass", text),
        ("memoryOverheadFactor proxyUser sparkConfigMap sparkVersion", text),
        ("failureRetries retryInterval timeToLiveSeconds", count),
        ("suspend", flag),
        ("arguments imagePullSecrets", texts),
        ("hadoopConf nodeSelector sparkConf", text_map),
        ("type", &choice(&["Java", "Python", "Scala", "R"])),
        ("mode", &choice(&["cluster", "client"])),
        ("pythonVersion", &choice(&["2", "3"])),
        ("driver", &fields(&[pod, &driver].concat())),
        ("executor", &fields(&[pod, &executor].concat())),
        ("volumes", &list(&embedded::<core::Volume>(full))),
        ("deps", &fields(&[("archives excludePackages files jars packages pyFiles repositories", texts)])),
        ("sparkUIOptions", &fields(service)),
        ("driverIngressOptions", &list(&requiring("servicePort servicePortName", ingress))),
        (
            "batchSchedulerOptions",
            &fields(&[("priorityClassName queue", text), ("resources", &map(&json!({})))]),
        ),
        (
            "dynamicAllocation",
            &fields(&[
                ("enabled shuffleTrackingEnabled", flag),
                ("initialExecutors maxExecutors minExecutors shuffleTrackingTimeout", count),
            ]),
        ),
        ("monitoring", &requiring("exposeDriverMetrics exposeExecutorMetrics", monitoring)),
        (
            "restartPolicy",
            &fields(&[
                ("type", &choice(&["Never", "Always", "OnFailure"])),
                ("onFailureRetries onSubmissionFailureRetries", &at_least(0)),
                ("onFailureRetryInterval onSubmissionFailureRetryInterval", &at_least(1)),
            ]),
        ),
    ])
}
