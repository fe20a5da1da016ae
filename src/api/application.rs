//! What we know of Kubeflow's SparkApplication (v2.5): its identity, and the fields of its spec.

use std::sync::LazyLock;

use k8s_openapi::api::core::v1 as core;
use k8s_openapi::api::networking::v1::IngressTLS;
use schemars::JsonSchema;
use schemars::generate::SchemaSettings;
use serde_json::{Value, json};

use crate::document::{Object, shape};

pub const GROUP: &str = "sparkoperator.k8s.io";
pub const VERSION: &str = "v1beta2";
pub const KIND: &str = "SparkApplication";
pub const PLURAL: &str = "sparkapplications";
pub const DRIVER_CONTAINER: &str = "spark-kubernetes-driver";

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

/// A pod template is completed by Spark, so nothing in it is required; and a quantity may be a number.
fn loosen(keywords: &mut Object) {
    keywords.remove("required");
    if keywords.get("description").and_then(Value::as_str).is_some_and(|text| text.starts_with("Quantity ")) {
        keywords.clear();
    }
}

fn schema(full: bool) -> Value {
    let [text, count, flag] = &["string", "integer", "boolean"].map(|kind| json!({"type": kind}));
    let (texts, text_map) = (&list(text), &map(text));
    let ports = &list(&fields(&[("name protocol", text), ("containerPort", count)]));
    let pod: &[(&str, &Value)] = &[
        ("coreLimit coreRequest image javaOptions memory memoryLimit memoryOverhead", text),
        ("priorityClassName schedulerName serviceAccount", text),
        ("cores terminationGracePeriodSeconds", count),
        ("hostNetwork shareProcessNamespace", flag),
        ("annotations envVars labels nodeSelector", text_map),
        ("configMaps", &list(&fields(&[("name path", text)]))),
        ("secrets", &list(&fields(&[("name path secretType", text)]))),
        ("envSecretKeyRefs", &map(&fields(&[("name key", text)]))),
        ("gpu", &fields(&[("name", text), ("quantity", count)])),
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
        ("template", &embedded::<core::PodTemplateSpec>(full)),
        ("tolerations", &list(&embedded::<core::Toleration>(full))),
        ("volumeMounts", &list(&embedded::<core::VolumeMount>(full))),
    ];
    let driver = [("kubernetesMaster podName", text), ("serviceAnnotations serviceLabels", text_map)];
    let executor = [("instances", count), ("deleteOnTermination", flag)];
    let service: &[(&str, &Value)] = &[
        ("ingressAnnotations serviceAnnotations serviceLabels", text_map),
        ("servicePortName serviceType", text),
        ("servicePort", count),
        ("ingressTLS", &list(&embedded::<IngressTLS>(full))),
    ];
    let prometheus = fields(&[("configFile configuration jmxExporterJar portName", text), ("port", count)]);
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
        ("driverIngressOptions", &list(&fields(&[service, &[("ingressURLFormat", text)]].concat()))),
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
        (
            "monitoring",
            &fields(&[
                ("exposeDriverMetrics exposeExecutorMetrics", flag),
                ("metricsProperties metricsPropertiesFile", text),
                ("prometheus", &prometheus),
            ]),
        ),
        (
            "restartPolicy",
            &fields(&[
                ("type", &choice(&["Never", "Always", "OnFailure"])),
                ("onFailureRetries onFailureRetryInterval", count),
                ("onSubmissionFailureRetries onSubmissionFailureRetryInterval", count),
            ]),
        ),
    ])
}
