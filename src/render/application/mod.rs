//! A run's SparkApplication spec: the pipeline's `application`, over the operator's defaults, over ours.

mod connectors;
mod doubts;
mod java_options;
mod layering;
mod requirements;
mod resolver;
mod secrets;
mod session;
pub mod statements;
mod written;

use jiff::tz::TimeZone;
use serde_json::{Value, json};

use super::Policy;
use super::program::Program;
use crate::diagnostic::Place;
use crate::document::{self, Object};
use crate::parameters::Scope;
pub use java_options::ArgumentFile;
pub use requirements::unmet_requirements;
pub use resolver::type_at;
pub use secrets::{SecretSettings, objection};
pub use statements::variables;
pub use written::Written;

const DEFAULT_IMAGE: &str = "docker.io/apache/spark:4.0.4";
/// Neither Kubeflow's pod nor the driver's has a home to write to. It is shared, so that it does not grow
/// with each run.
pub const IVY_FOLDER: &str = "/tmp/sparkpipe-ivy";

pub struct Application {
    pub spec: Object,
    /// What was taken out of the spec, because it holds a secret.
    pub secrets: SecretSettings,
    pub is_stream: bool,
}

/// What an application is put together from.
pub struct Sources<'a> {
    /// The pipeline's own fields, as written and as resolved.
    pub written: &'a Written<'a>,
    pub own: Object,
    pub defaults: &'a Object,
    pub namespace: &'a str,
    pub policy: &'a Policy,
    /// The longest name that a run of this environment is likely to have.
    pub name_length: usize,
    /// `runPolicy.timeZone` and its place, if it is set.
    pub zone: Option<(TimeZone, Place)>,
}

impl Application {
    pub fn assemble(sources: Sources, program: &Program, scope: &mut Scope) -> Self {
        let Sources { written, own, defaults, namespace, policy, name_length, zone } = sources;
        let written_defaults = Written::defaults(defaults);
        let mut defaults = written_defaults.resolve(program.is_own_application, scope);
        layering::warn_of_contradictions(&own, written, scope);
        layering::warn_of_contradictions(&defaults, &written_defaults, scope);
        if program.is_endless {
            document::remove(&mut defaults, &["restartPolicy", "type"]);
        }
        let built_in = built_in_defaults(program, own.get("mainApplicationFile"));
        let mut spec = layering::over(layering::over(own, defaults), built_in);
        complete(&mut spec);

        let written = written.over(&written_defaults);
        doubts::Doubts { spec: &spec, written: &written, scope }.warn(program, namespace, name_length);
        connectors::warn_of_missing(&spec, program, &written, scope);
        session::judge(&spec, program, &written, policy, scope);
        if let Some((zone, place)) = zone {
            session::warn_of_other_zone(&spec, program, &zone, &place, scope);
        }
        let secrets = SecretSettings::take(&mut spec, program.is_own_application, &written, scope);
        let is_stream = program.is_endless || document::at(&spec, &["restartPolicy", "type"]) == "Always";
        Application { spec, secrets, is_stream }
    }
}

/// What a pipeline's own `mainApplicationFile` and fields come to, where the operator has no defaults.
pub fn with_built_in_defaults(own: &Object) -> Object {
    let program = Program { is_own_application: true, is_code: true, ..Program::default() };
    let mut spec = layering::over(own.clone(), built_in_defaults(&program, own.get("mainApplicationFile")));
    complete(&mut spec);
    spec
}

/// Kubeflow's webhook would add most of these, but it is optional.
fn built_in_defaults(program: &Program, own_file: Option<&Value>) -> Object {
    let language = match own_file.and_then(Value::as_str).and_then(|file| file.rsplit_once('.')) {
        None | Some((_, "py")) => "Python",
        Some((_, "R" | "r")) => "R",
        Some(_) => "Scala",
    };
    let defaults = json!({
        "type": language,
        "mode": "cluster",
        "image": DEFAULT_IMAGE,
        "sparkVersion": "4.0.4",
        // `Always`, because a stream that a node drain stops cleanly must come back too.
        "restartPolicy": {"type": if program.is_endless { "Always" } else { "Never" }},
        "driver": {"cores": 1, "memory": "1g", "serviceAccount": "spark-operator-spark"},
        "executor": {"cores": 1, "memory": "1g", "instances": 1},
    });
    if let Value::Object(defaults) = defaults { defaults } else { Object::new() }
}

/// Adds the defaults that depend on what the layers say together.
fn complete(spec: &mut Object) {
    if let Some(Value::Object(policy)) = spec.get_mut("restartPolicy")
        && policy.get("type").is_some_and(|policy| policy != "Never")
    {
        for interval in ["onFailureRetryInterval", "onSubmissionFailureRetryInterval"] {
            policy.entry(interval).or_insert(5.into());
        }
    }
    if has_any(spec, &[["deps", "packages"], ["sparkConf", "spark.jars.packages"]]) {
        document::edit(spec, &["sparkConf"], |conf| {
            conf.entry("spark.jars.ivy").or_insert(IVY_FOLDER.into());
        });
    }
}

/// Whether any of these fields is there, and not empty.
fn has_any(spec: &Object, paths: &[[&str; 2]]) -> bool {
    paths.iter().any(|path| match document::at(spec, path) {
        Value::Null => false,
        Value::Array(items) => !items.is_empty(),
        other => other != "",
    })
}
