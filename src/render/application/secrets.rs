//! Takes the settings that hold a secret out of an application, and decides how each reaches Spark.

use std::collections::BTreeSet;

use serde_json::Value;

use super::java_options::{self, ArgumentFile};
use super::written::Written;
use crate::api::application::Role;
use crate::api::paths::JAVA_FOLDER;
use crate::diagnostic::{Fault, quoted};
use crate::document::{self, Object};
use crate::parameters::{Scope, Setting};

/// Each field of Spark settings, and the prefix that Kubeflow gives its keys. The second wins.
pub const CONF_FIELDS: [(&str, &str); 2] = [("sparkConf", ""), ("hadoopConf", "spark.hadoop.")];
const REDACTION: &str = "spark.redaction.regex";
const SPARKS_REDACTION: &str = "(?i)secret|password|token|access[.]?key";
/// Hadoop copies a value between the old and the new name of a setting.
const HADOOP_SYNONYMS: [&str; 2] = ["fs.s3a.encryption.key", "fs.s3a.server-side-encryption.key"];

#[derive(Default)]
pub struct SecretSettings {
    /// What the runner sets on the session.
    pub for_runner: Object,
    /// What an init container writes for each role.
    pub argument_files: Vec<(Role, ArgumentFile)>,
    /// Every name under which Spark would show one of the secrets.
    pub redacted: BTreeSet<String>,
}

impl SecretSettings {
    pub fn take(spec: &mut Object, is_own_application: bool, written: &Written, scope: &mut Scope) -> Self {
        let mut secrets = SecretSettings::default();
        for role in Role::BOTH {
            secrets.take_java_options(spec, role, written, scope);
        }
        let mut settings = Object::new();
        for (field, prefix) in CONF_FIELDS {
            let Some(Value::Object(conf)) = spec.get_mut(field) else { continue };
            settings.retain(|key, _| !key.strip_prefix(prefix).is_some_and(|key| conf.contains_key(key)));
            let with_secret = conf.iter().filter(|(_, value)| value.is_object());
            settings.extend(with_secret.map(|(key, value)| (format!("{prefix}{key}"), value.clone())));
            conf.retain(|_, value| !value.is_object());
        }
        for key in settings.keys() {
            // The plain one in `sparkConf` that a secret in `hadoopConf` wins over.
            document::remove(spec, &["sparkConf", key]);
            secrets.redact(key);
        }
        if is_own_application {
            secrets.pass_as_properties(spec, &settings);
        } else {
            secrets.for_runner = settings;
        }
        secrets
    }

    /// Puts `@file` in the place of each option that holds a secret, so that their order stays.
    fn take_java_options(&mut self, spec: &mut Object, role: Role, written: &Written, scope: &mut Scope) {
        let (extra, default) =
            (format!("spark.{role}.extraJavaOptions"), format!("spark.{role}.defaultJavaOptions"));
        for path in [[role.name(), "javaOptions"], ["sparkConf", &extra], ["sparkConf", &default]] {
            let Some(options) = Setting::with_secret(document::at(spec, &path)) else { continue };
            let mut plain = Vec::new();
            for mut word in java_options::split(&options, role == Role::Driver) {
                if !word.argument.has_secret() {
                    plain.push(word.written);
                    continue;
                }
                match word.property().map(str::to_owned) {
                    Some(name) => {
                        word.argument.escape_for(&name);
                        self.redact(&name);
                    }
                    None if role == Role::Driver && is_whole_option(&word.argument) => {
                        let cause = "Spark's UI and event log show any property that this secret sets";
                        scope.warn(Fault::new(cause, "write `-Dname=${secret}`"), &written.place(&path));
                    }
                    None => {}
                }
                plain.push(self.add_file(role, vec![word.argument]));
            }
            document::edit(spec, &path[..1], |fields| {
                fields.insert(path[1].to_owned(), plain.join(" ").into());
            });
        }
    }

    /// With no runner, the driver's Java gets the settings as system properties, where Spark looks too.
    fn pass_as_properties(&mut self, spec: &mut Object, settings: &Object) {
        let mut arguments = Vec::new();
        for (key, value) in settings {
            let mut argument = Setting::default();
            argument.push_text(&format!("-D{key}="));
            argument.parts.extend(Setting::with_secret(value).unwrap_or_default().parts);
            arguments.push(argument);
        }
        if !arguments.is_empty() {
            // Not among the extra options, which a `javaOptions` of Kubeflow's own would replace.
            let file = self.add_file(Role::Driver, arguments);
            extend_setting(spec, "spark.driver.defaultJavaOptions", "", &format!(" {file}"));
        }
        if !self.redacted.is_empty() {
            let keys: Vec<_> = self.redacted.iter().map(|key| regex::escape(key)).collect();
            extend_setting(spec, REDACTION, SPARKS_REDACTION, &format!("|(?i)^(?:{})$", keys.join("|")));
        }
    }

    /// Returns the option that makes Java read the file.
    fn add_file(&mut self, role: Role, arguments: Vec<Setting>) -> String {
        let name = format!("arguments-{}", self.argument_files.len() + 1);
        let option = format!("@{JAVA_FOLDER}/{name}");
        self.argument_files.push((role, ArgumentFile { name, arguments }));
        option
    }

    fn redact(&mut self, key: &str) {
        // Spark hands these to Hadoop without the prefix, and then lists Hadoop's settings too.
        let for_hive = key.strip_prefix("spark.").filter(|rest| rest.starts_with("hive."));
        let for_hadoop = key.strip_prefix("spark.hadoop.").or(for_hive);
        if for_hadoop.is_some_and(|key| HADOOP_SYNONYMS.contains(&key)) {
            self.redacted.extend(HADOOP_SYNONYMS.map(str::to_owned));
        }
        self.redacted.extend(for_hadoop.into_iter().chain([key]).map(str::to_owned));
    }
}

/// Whether a secret can decide what kind of option this is.
fn is_whole_option(argument: &Setting) -> bool {
    let outline = argument.outline();
    outline.starts_with("${") || outline.starts_with("-D")
}

fn extend_setting(spec: &mut Object, key: &str, default: &str, addition: &str) {
    document::edit(spec, &["sparkConf"], |conf| {
        let extended = format!("{}{addition}", conf.get(key).and_then(Value::as_str).unwrap_or(default));
        conf.insert(key.to_owned(), extended.trim_start().into());
    });
}

/// What is wrong with a secret in the Spark setting `key`.
pub enum Objection {
    Refused(Fault),
    Doubted(Fault),
}

pub fn objection(key: &str, is_own_application: bool) -> Option<Objection> {
    let starts_with_any = |prefixes: &[&str]| prefixes.iter().any(|prefix| key.starts_with(prefix));
    let in_pod_specs = format!("{} ends up in pod specs", quoted(key));
    if starts_with_any(&["spark.executorEnv.", "spark.kubernetes."]) {
        let remedy = "use `envSecretKeyRefs` of the driver or the executor";
        return Some(Objection::Refused(Fault::new(
            format!("{in_pod_specs}, so it cannot hold a secret"),
            remedy,
        )));
    }
    let reaches_executor_pods = starts_with_any(&["spark.auth", "spark.rpc", "spark.network", "spark.port."])
        || key.starts_with("spark.ssl") && !key.contains("Password")
        || key.starts_with("spark.") && key.ends_with(".port") && !key.starts_with("spark.hadoop.")
        || matches!(
            key,
            "spark.app.name" | "spark.executor.extraClassPath" | "spark.executor.extraLibraryPath"
        );
    let is_read_first = starts_with_any(&["spark.jars", "spark.submit.", "spark.archives"])
        || matches!(key, "spark.files" | "spark.driver.extraClassPath" | "spark.driver.extraLibraryPath");
    let fault = if key == "spark.authenticate.secret" {
        Fault::new(
            format!("{in_pod_specs}, with its secret"),
            "name the mounted file in `spark.authenticate.secret.file`",
        )
    } else if reaches_executor_pods {
        Fault::new(format!("{in_pod_specs}, with its secret"), "write a plain value here")
    } else if is_read_first {
        let cause = format!("spark-submit reads {} before any secret is there", quoted(key));
        Fault::new(cause, "put what it names into the image")
    } else {
        return None;
    };
    // Under the runner these have always been accepted.
    Some(if is_own_application { Objection::Refused(fault) } else { Objection::Doubted(fault) })
}
