//! Warns of what an application is unlikely to mean. Each of these works in some cluster, so none is an error.

use serde_json::Value;

use super::statements::{self, Way};
use super::written::Written;
use crate::api::application::Role;
use crate::diagnostic::{Fault, Focus, quoted};
use crate::document::{self, Object};
use crate::parameters::{Scope, plain_secret};
use crate::render::program::Program;

/// Kubeflow's volume for Prometheus adds 14 characters to the name, and must be a DNS label.
const LONGEST_NAME_WITH_PROMETHEUS: usize = 49;
/// Spark gives these to every driver.
const SPARKS_VARIABLES: [&str; 5] =
    ["SPARK_APPLICATION_ID", "SPARK_CONF_DIR", "SPARK_DRIVER_BIND_ADDRESS", "SPARK_LOCAL_DIRS", "SPARK_USER"];

pub struct Doubts<'a, 's> {
    pub spec: &'a Object,
    pub written: &'a Written<'a>,
    pub scope: &'a mut Scope<'s>,
}

impl<'a> Doubts<'a, '_> {
    pub fn warn(&mut self, program: &Program, namespace: &str, name_length: usize) {
        self.of_names(name_length);
        self.of_restarts(program);
        self.of_denied_settings(namespace);
        self.of_denied_fields();
        self.of_variables_in_arguments();
        self.of_plain_secrets();
        if self.at(&["mode"]) == "client" {
            let cause = "in client mode the driver runs inside Kubeflow's own pod, where nothing is mounted";
            self.add(&["mode"], Fault::new(cause, "remove `mode`"));
        }
    }

    fn at(&self, path: &[&str]) -> &'a Value {
        document::at(self.spec, path)
    }

    fn items(&self, path: &[&str]) -> &'a [Value] {
        self.at(path).as_array().map_or(&[], Vec::as_slice)
    }

    fn add(&mut self, path: &[impl AsRef<str>], fault: Fault) {
        self.scope.warn(fault, &self.written.place(path));
    }

    fn of_names(&mut self, name_length: usize) {
        for path in [["driver", "podName"], ["sparkConf", "spark.kubernetes.driver.pod.name"]] {
            let template = self.written.find(&path).and_then(|(_, template)| template.as_str());
            let is_fixed = template.is_some_and(|template| !self.scope.depends_on(template, "run.name"));
            if is_fixed && !self.at(&path).is_null() {
                let cause =
                    "every run gets this pod name, so the next one fails while this one's pod is kept";
                self.add(&path, Fault::new(cause, "remove it, or put `${run.name}` into it"));
            }
        }
        if !self.at(&["monitoring", "prometheus"]).is_null() && name_length > LONGEST_NAME_WITH_PROMETHEUS {
            let cause = format!(
                "with this, Kubeflow cannot start a run whose name passes {LONGEST_NAME_WITH_PROMETHEUS} characters, \
                and these reach {name_length}"
            );
            let fault = Fault::new(cause, "shorten the name of the pipeline or of the environment");
            self.add(&["monitoring", "prometheus"], fault.on_key());
        }
    }

    fn of_restarts(&mut self, program: &Program) {
        let policy = self.at(&["restartPolicy"]);
        let has_count =
            ["onFailureRetries", "onSubmissionFailureRetries"].iter().any(|count| !policy[count].is_null());
        let (cause, remedy) = match policy["type"].as_str() {
            Some("OnFailure") if !has_count => {
                ("without a count, Kubeflow retries nothing", "add `onFailureRetries: 3` beside it")
            }
            Some("Always") if !program.is_code && !program.is_endless => (
                "this plan ends, so Kubeflow would repeat it for ever",
                "write `OnFailure` with `onFailureRetries`, or set `runPolicy.schedule`",
            ),
            _ => return,
        };
        self.add(&["restartPolicy", "type"], Fault::new(cause, remedy));
    }

    fn of_denied_settings(&mut self, namespace: &str) {
        for (key, value) in self.at(&["sparkConf"]).as_object().into_iter().flatten() {
            let remedy = match key.strip_prefix("spark.kubernetes.").unwrap_or_default() {
                "container.image" => "write it as `image`",
                "driver.container.image" => "write it as `driver.image`",
                "executor.container.image" => "write it as `executor.image`",
                "authenticate.driver.serviceAccountName" => "write it as `driver.serviceAccount`",
                "authenticate.executor.serviceAccountName" => "write it as `executor.serviceAccount`",
                "namespace" if value != namespace => "remove it; a run stays in its pipeline's namespace",
                "driver.master" => "remove it",
                rest if is_api_token(rest) => "remove it; the pods use their service account",
                _ if key == "spark.master" => "remove it",
                _ => continue,
            };
            let fault = Fault::new("Kubeflow's webhook denies this setting, since v2.5.2", remedy);
            self.add(&["sparkConf", key], fault.on_key());
        }
    }

    fn of_denied_fields(&mut self) {
        for role in Role::BOTH {
            let path = [role.name(), "nodeSelector"];
            if !self.at(&["nodeSelector"]).is_null() && !self.at(&path).is_null() {
                let cause = "Kubeflow's webhook denies this beside the application's own `nodeSelector`";
                self.add(&path, Fault::new(cause, format!("move it to `{role}.template.spec`")).on_key());
            }
        }
        let version = self.at(&["sparkVersion"]).as_str().unwrap_or_default().trim_start_matches('v');
        let major = version.split('.').next().and_then(|major| major.parse::<u32>().ok());
        if major.is_none_or(|major| major < 3) {
            let cause = "every run has a pod template, which Kubeflow's webhook denies below Spark 3";
            self.add(&["sparkVersion"], Fault::new(cause, "write the image's version, such as `4.0.4`"));
        }
        let ingresses = self.items(&["driverIngressOptions"]);
        for field in ["servicePort", "ingressURLFormat"] {
            let mut seen = std::collections::HashSet::new();
            for (index, value) in ingresses.iter().map(|ingress| &ingress[field]).enumerate() {
                if value.is_null() && field == "ingressURLFormat" || !value.is_null() && !seen.insert(value) {
                    let cause =
                        format!("Kubeflow's webhook denies an ingress without a `{field}` of its own");
                    let fault = Fault::new(cause, format!("give each its own `{field}`"));
                    self.add(&["driverIngressOptions", &index.to_string(), field], fault);
                }
            }
        }
    }

    fn of_variables_in_arguments(&mut self) {
        let arguments =
            self.items(&["arguments"]).iter().map(|argument| argument.as_str().unwrap_or_default());
        if !arguments.clone().any(|argument| argument.contains("$(")) {
            return;
        }
        let variables = statements::variables(self.spec, Role::Driver);
        let container = Role::Driver.container(self.spec);
        let imports_unknown_names =
            !self.items(&["driver", "envFrom"]).is_empty() || !container["envFrom"].is_null();
        let is_variable = |name: &&str| {
            SPARKS_VARIABLES.contains(name)
                || variables.iter().any(|(known, _)| known == name)
                || imports_unknown_names
                    && name.chars().all(|c| c.is_ascii_uppercase() || c.is_ascii_digit() || c == '_')
        };
        for (index, argument) in arguments.enumerate() {
            let mut names = argument.split("$(").skip(1).filter_map(|rest| Some(rest.split_once(')')?.0));
            if let Some(name) = names.find(is_variable) {
                let written = format!("$({name})");
                let cause =
                    format!("the program gets {} as it stands, not the variable's value", quoted(&written));
                let fault =
                    Fault::new(cause, "write a parameter's `${name}`, or read the variable in the program");
                self.add(&["arguments", &index.to_string()], fault.on_text(&written));
            }
        }
    }

    /// Settings and Java options have been looked at while they were resolved.
    fn of_plain_secrets(&mut self) {
        let mut flag = "";
        for (index, argument) in self.items(&["arguments"]).iter().filter_map(Value::as_str).enumerate() {
            let follows_flag = flag.starts_with('-') && !flag.contains('=') && !argument.starts_with("--");
            if follows_flag && plain_secret::is_in(flag, argument) || plain_secret::is_assigned_in(argument) {
                let remedy =
                    "list it under `secrets`, and read `/opt/sparkpipe/secrets/<name>` in the program";
                self.add_plain_secret(vec!["arguments".to_owned(), index.to_string()], remedy);
            }
            flag = argument;
        }
        for role in Role::BOTH {
            for (name, mut variable) in statements::variables(self.spec, role) {
                let is_plain_secret =
                    variable.value.as_str().is_some_and(|text| plain_secret::is_in(&name, text));
                if is_plain_secret && variable.way != Way::Setting {
                    if variable.way != Way::Field {
                        variable.path.push("value".to_owned());
                    }
                    self.add_plain_secret(variable.path, &format!("give it by `{role}.envSecretKeyRefs`"));
                }
            }
        }
    }

    fn add_plain_secret(&mut self, path: Vec<String>, remedy: &str) {
        let template = self.written.find(&path).and_then(|(_, template)| template.as_str());
        if !template.is_some_and(|template| self.scope.uses_declared_plain(template)) {
            let remedy = format!("{remedy}, or use a parameter declared `secret: false`");
            let fault = Fault::new("this looks like a secret, in plain text", remedy);
            self.add(&path, fault.focus(Focus::Secret));
        }
    }
}

fn is_api_token(key: &str) -> bool {
    let Some(rest) = key.strip_prefix("authenticate.") else { return false };
    let rest = rest.strip_prefix("driver.").or(rest.strip_prefix("executor.")).unwrap_or(rest);
    matches!(rest, "oauthToken" | "oauthTokenFile")
}
