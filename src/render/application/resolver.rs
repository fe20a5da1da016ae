//! Resolves `application`: inherits it, fills in its templates, and lays it over the defaults.

use serde_json::{Value, json};

use super::program::Program;
use crate::api::application::OUTLINE;
use crate::api::{ParameterType, names};
use crate::diagnostic::{Fault, Origin, Place, quoted};
use crate::document::{self, Object, scalar, shape};
use crate::parameters::layers::Layer;
use crate::parameters::{Parameter, Scope, Setting};
use crate::template::{self, Cast, Piece};

/// `application` as one environment inherits it, before templates are filled in.
pub struct Written<'a> {
    pub fields: Object,
    /// Lowest first.
    layers: Vec<(Place, &'a Object)>,
}

#[derive(Default)]
pub struct Application {
    pub spec: Object,
    /// Spark settings that hold a secret. Only the runner sets these.
    pub secret_conf: Object,
    pub is_stream: bool,
}

impl<'a> Written<'a> {
    pub fn merge(layers: &[Layer<'a>]) -> Self {
        let own = |layer: &Layer<'a>| Some((layer.place.key("application"), layer.application?));
        Written::of(layers.iter().filter_map(own).collect())
    }

    fn of(layers: Vec<(Place, &'a Object)>) -> Self {
        let mut fields = Object::new();
        layers.iter().for_each(|(_, layer)| document::merge(&mut fields, layer));
        Written { fields, layers }
    }

    pub fn resolve(&self, program: &Program, scope: &mut Scope) -> Application {
        let mut resolver =
            Resolver { scope, has_runner: !program.is_own_application, secret_conf: Object::new() };

        let spec = resolver.map(&self.fields, &self.layers, &mut Vec::new());
        Application { spec, secret_conf: resolver.secret_conf, is_stream: false }
    }
}

impl Application {
    pub fn over_defaults(self, defaults: &Object, program: &Program, scope: &mut Scope) -> Self {
        let place = Place::root(Origin::ApplicationDefaults);
        let mut base = Written::of(vec![(place, defaults)]).resolve(program, scope);
        // One setting is either in the spec or with the runner, and the pipeline's own wins.
        for (field, prefix) in CONF_FIELDS {
            let own = self.spec.get(field).and_then(Value::as_object);
            own.into_iter()
                .flatten()
                .for_each(|(key, _)| drop(base.secret_conf.remove(&format!("{prefix}{key}"))));
        }
        base.secret_conf.extend(self.secret_conf);
        let mut spec = built_in_defaults(program, self.spec.get("mainApplicationFile"));
        document::merge(&mut spec, &base.spec);
        document::merge(&mut spec, &self.spec);
        let policy = spec.get("restartPolicy").map(|policy| &policy["type"]);
        let is_stream = program.is_endless || policy.is_some_and(|policy| policy == "Always");
        if let Some(Value::Object(policy)) = spec.get_mut("restartPolicy")
            && policy.get("type").is_some_and(|policy| policy != "Never")
        {
            for interval in ["onFailureRetryInterval", "onSubmissionFailureRetryInterval"] {
                policy.entry(interval).or_insert(5.into());
            }
        }
        Application { spec, secret_conf: base.secret_conf, is_stream }
    }
}

/// Each field of Spark settings, and the prefix that Kubeflow gives its keys.
const CONF_FIELDS: [(&str, &str); 2] = [("sparkConf", ""), ("hadoopConf", "spark.hadoop.")];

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
        "image": "docker.io/apache/spark:4.0.4",
        "sparkVersion": "4.0.4",
        // `Always`, because a stream that a node drain stops cleanly must come back too.
        "restartPolicy": {"type": if program.is_endless { "Always" } else { "Never" }},
        "driver": {"cores": 1, "memory": "1g", "serviceAccount": "spark-operator-spark"},
        "executor": {"cores": 1, "memory": "1g", "instances": 1},
    });
    if let Value::Object(defaults) = defaults { defaults } else { Object::new() }
}

struct Resolver<'r, 's> {
    scope: &'r mut Scope<'s>,
    has_runner: bool,
    secret_conf: Object,
}

impl Resolver<'_, '_> {
    /// `layers` are the maps that `merged` was made of, so that a fault names the one that it came from.
    fn map<'v>(
        &mut self,
        merged: &'v Object,
        layers: &[(Place, &Object)],
        path: &mut Vec<&'v str>,
    ) -> Object {
        let mut resolved = Object::new();
        for (key, value) in merged {
            let offers: Vec<_> =
                layers.iter().filter_map(|(place, map)| Some((place.key(key), map.get(key)?))).collect();
            let Some((place, _)) = offers.last().filter(|(place, _)| self.scope.spend(key.len(), place))
            else {
                break;
            };
            let maps: Vec<_> = offers
                .iter()
                .filter_map(|(place, value)| Some((place.clone(), value.as_object()?)))
                .collect();
            path.push(key);
            let conf = CONF_FIELDS.iter().find(|(field, _)| path[..] == [*field]);
            let field = match (value, conf) {
                (Value::Object(settings), Some((_, prefix))) => {
                    Some(self.conf(settings, prefix, &maps).into())
                }
                (Value::Object(inner), None) if fits(value, path) => {
                    Some(self.map(inner, &maps, path).into())
                }
                _ => self.value(value, place, path),
            };
            path.pop();
            resolved.extend(field.map(|field| (key.clone(), field)));
        }
        resolved
    }

    fn value<'v>(&mut self, value: &'v Value, place: &Place, path: &mut Vec<&'v str>) -> Option<Value> {
        self.scope.spend(1, place).then_some(())?;
        let filled = match value {
            Value::Object(inner) if fits(value, path) => {
                self.map(inner, &[(place.clone(), inner)], path).into()
            }
            Value::Array(items) if fits(value, path) => {
                path.push("[]");
                let resolve = |(index, item)| self.value(item, &place.index(index), path);
                let items = items.iter().enumerate().filter_map(resolve).collect();
                path.pop();
                items
            }
            Value::String(text) => match template::parse(text)[..] {
                [Piece::Placeholder(only)] if matches!(only.cast, Some(Cast::Number | Cast::Boolean)) => {
                    self.scope.typed(text, place)?.json()
                }
                _ => self.scope.text(text, place)?.into(),
            },
            other => other.clone(),
        };
        let checked = convert(filled, path)
            .and_then(|value| check_field(&value, path, self.has_runner).map(|()| value));
        self.scope.diagnostics.check(checked, place)
    }

    fn conf(&mut self, merged: &Object, prefix: &str, layers: &[(Place, &Object)]) -> Object {
        let mut plain = Object::new();
        for (position, (place, layer)) in layers.iter().enumerate() {
            let wins = |key: &String| {
                merged.contains_key(key)
                    && !layers[position + 1..].iter().any(|(_, upper)| upper.contains_key(key))
            };
            let winners: Object = layer
                .iter()
                .filter(|(key, _)| wins(key))
                .map(|(key, value)| (key.clone(), value.clone()))
                .collect();
            winners.iter().for_each(|(key, value)| self.warn_of_spark_syntax(value, &place.key(key)));
            for (key, place, setting) in self.scope.settings(&winners, place) {
                match setting {
                    Setting::Text(text) => drop(plain.insert(key, text.into())),
                    Setting::WithSecret(concat) => {
                        self.scope.diagnostics.check(check_secret_conf(&key, self.has_runner), &place);
                        self.secret_conf.insert(format!("{prefix}{key}"), concat);
                    }
                }
            }
        }
        plain
    }

    fn warn_of_spark_syntax(&mut self, value: &Value, place: &Place) {
        for found in template::placeholders(value.as_str().unwrap_or_default()) {
            if found.name == "env" && found.default.is_some_and(|name| name == name.to_uppercase()) {
                let cause = "this is the parameter `env` with a default, not Spark's `${env:…}`";
                self.scope.warn(
                    Fault::new(cause, "write `$${env:…}` to leave it for Spark").on_text(found.written),
                    place,
                );
            }
        }
    }
}

/// The JSON type of the field at `path`, where it is known.
pub fn type_at(path: &[&str]) -> Option<&'static str> {
    match path {
        [.., "env", "[]", "value"] | [.., "labels" | "annotations" | "nodeSelector", _] => Some("string"),
        [.., "args" | "command", "[]"] => Some("string"),
        [_, "template", "spec"] | [_, "template", "spec", "containers", "[]"] => Some("object"),
        [_, "template", "spec", "volumes" | "containers"] | [.., "volumeMounts"] => Some("array"),
        _ => shape::at(&OUTLINE, path)["type"].as_str(),
    }
}

fn fits(container: &Value, path: &[&str]) -> bool {
    type_at(path).is_none_or(|wanted| wanted == if container.is_array() { "array" } else { "object" })
}

/// Counts end as integers and text as strings, however they were written.
fn convert(value: Value, path: &[&str]) -> Result<Value, Fault> {
    match (type_at(path), scalar::text_of(&value)) {
        (Some("string"), Some(text)) => Ok(text.into()),
        (Some("integer"), Some(text)) => {
            Parameter::parse(&text, ParameterType::Integer).map(|count| count.json())
        }
        (Some("boolean"), _) if !value.is_boolean() => Err(Fault {
            remedy: "write `true`, `false` or `${b:name}`".into(),
            ..shape::wrong_type(&value, "a boolean")
        }),
        (Some("string"), None) => Err(shape::wrong_type(&value, "text")),
        (Some("integer"), None) => Err(shape::wrong_type(&value, "an integer")),
        (Some("object"), _) if !value.is_object() => Err(shape::wrong_type(&value, "a map")),
        (Some("array"), _) if !value.is_array() => Err(shape::wrong_type(&value, "a list")),
        _ => Ok(value),
    }
}

/// Refuses the fields that would break a run, or the operator's hold on it.
fn check_field(value: &Value, path: &[&str], has_runner: bool) -> Result<(), Fault> {
    let text = value.as_str().unwrap_or_default();
    let (cause, remedy) = match path {
        ["suspend"] if value == true => {
            ("a suspended application could never be resumed", "set `runPolicy.suspend`")
        }
        ["type"] if has_runner && text != "Python" => {
            ("the runner is Python", "remove `type`, or set `mainApplicationFile`")
        }
        ["timeToLiveSeconds"] if value.as_i64() < Some(0) => {
            ("a time to live cannot be negative", "write 0 or more")
        }
        [.., "labels", key] if key.starts_with("sparkpipe.dev/") => {
            ("the operator sets this label", "remove it")
        }
        [.., "labels", _] if !names::is_label_value(text) => {
            let remedy = "use at most 63 letters, digits, `-`, `_` and `.`, or make it an annotation";
            return Err(Fault::new(format!("{} is not a valid label value", quoted(text)), remedy));
        }
        _ => return shape::check_bounds(value, shape::at(&OUTLINE, path)),
    };
    Err(Fault::new(cause, remedy))
}

fn check_secret_conf(key: &str, has_runner: bool) -> Result<(), Fault> {
    if !has_runner {
        let remedy = "read `/opt/sparkpipe/secrets/<name>` in your program";
        Err(Fault::new(
            "with `mainApplicationFile` there is no runner to put a secret into a setting",
            remedy,
        ))
    } else if key.starts_with("spark.executorEnv.") || key.starts_with("spark.kubernetes.") {
        let cause = format!("{} ends up in pod specs, so it cannot hold a secret", quoted(key));
        Err(Fault::new(cause, "use `envSecretKeyRefs` of the driver or the executor"))
    } else {
        Ok(())
    }
}
