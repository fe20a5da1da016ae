//! Which environments of a pipeline run, and which ConfigMaps and Secrets they name.

use std::collections::{BTreeMap, BTreeSet};

use super::Pipeline;
use crate::api::{PipelineSpec, names};
use crate::diagnostic::{Diagnostic, Diagnostics, Fault, Gap, Origin, Place, listed, quoted};
use crate::limits;
use crate::parameters::reference::{missing_key, missing_object};
use crate::parameters::{SecretSource, layers};

pub enum NoChoice {
    /// Nothing says which of several to run.
    Undecided(Diagnostic),
    Invalid(Diagnostic),
}

/// The active environments. `preferred` is the operator's `--environment`.
pub fn active<'a>(spec: &'a PipelineSpec, preferred: Option<&str>) -> Result<Vec<&'a str>, NoChoice> {
    let defined = spec.environment_names();
    let environments = Place::spec().key("environments");
    check_count(spec).map_err(NoChoice::Invalid)?;
    if let Some(chosen) = &spec.active_environments {
        if let Some(index) = chosen.iter().position(|name| !defined.contains(&name.as_str())) {
            let place = Place::spec().key("activeEnvironments").index(index);
            return Err(NoChoice::Invalid(layers::unknown_environment(spec, &chosen[index]).at(&place)));
        }
        return Ok(defined.into_iter().filter(|name| chosen.iter().any(|chosen| chosen == name)).collect());
    }
    let defines_none = spec.environments.as_ref().is_none_or(BTreeMap::is_empty);
    let (cause, remedy) = match (preferred, &defined[..]) {
        _ if defines_none => return Ok(defined),
        (None, [_]) => return Ok(defined),
        (Some(preferred), _) => match defined.iter().find(|name| **name == preferred) {
            Some(name) => return Ok(vec![name]),
            None => (
                format!("the operator runs the environment {}, which this pipeline lacks", quoted(preferred)),
                "define it, or choose others in `spec.activeEnvironments`",
            ),
        },
        (None, _) => (
            format!("none of the environments {} is chosen", listed(defined.iter().copied())),
            "list those to run in `spec.activeEnvironments`, or start the operator with `--environment`",
        ),
    };
    Err(NoChoice::Undecided(Fault::new(cause, remedy).on_key().at(&environments)))
}

/// Refuses a pipeline that would cost too much to fetch for, and to resolve, in every environment.
pub fn check_count(spec: &PipelineSpec) -> Result<(), Diagnostic> {
    let environments = spec.environment_names();
    let source_count = |sources: Sources| sources.config_maps.len() + sources.secrets.len();
    let limit = if environments.len() > limits::ENVIRONMENTS {
        format!("{} environments", limits::ENVIRONMENTS)
    } else if source_count(sources(spec, &environments)) > limits::SOURCES {
        format!("{} ConfigMaps and Secrets", limits::SOURCES)
    } else {
        return Ok(());
    };
    Err(Fault::new(format!("the pipeline passes the limit of {limit}"), "split it")
        .on_key()
        .at(&Place::spec()))
}

/// Checks the names that become labels.
pub(super) fn check(pipeline: &Pipeline, environment: &str) -> Result<(), Diagnostics> {
    let mut diagnostics = Diagnostics::default();
    let place = Place::spec().key("environments");
    if !names::is_pipeline_name(&pipeline.name) {
        let cause = format!("{} is not a valid name for a pipeline", quoted(&pipeline.name));
        let fault = Fault::new(cause, "use at most 63 lower-case letters, digits, `-` and `.`");
        diagnostics.push(fault.at(&Place::root(Origin::Pipeline).key("metadata").key("name")));
    }
    if !pipeline.spec.environment_names().contains(&environment) {
        diagnostics.push(layers::unknown_environment(&pipeline.spec, environment).on_key().at(&place));
    } else if !names::is_dns_label(environment) {
        let cause = format!("{} is not a valid name for an environment", quoted(environment));
        let fault = Fault::new(cause, "use at most 63 lower-case letters, digits and `-`");
        diagnostics.push(fault.on_key().at(&place.key(environment)));
    }
    diagnostics.or_value(())
}

/// The ConfigMaps and Secrets to fetch before resolving.
#[derive(Default)]
pub struct Sources<'a> {
    pub config_maps: BTreeSet<&'a str>,
    pub secrets: BTreeSet<&'a str>,
}

pub fn sources<'a>(spec: &'a PipelineSpec, environments: &[&str]) -> Sources<'a> {
    let mut sources = Sources::default();
    sources.config_maps.extend(spec.plan_from.iter().map(|plan| plan.name.as_str()));
    sources
        .config_maps
        .extend(spec.files_from.iter().flatten().map(|files| files.config_map_ref.name.as_str()));
    for layer in environments.iter().flat_map(|environment| layers::of(spec, environment).0) {
        sources
            .config_maps
            .extend(layer.values_from.iter().map(|source| source.config_map_ref.name.as_str()));
        sources.secrets.extend(layer.secrets.into_iter().flatten().map(|(_, secret)| secret.name.as_str()));
    }
    // An invalid name is reported by resolution, and must never reach a URL.
    sources.config_maps.retain(|name| names::is_object_name(name));
    sources.secrets.retain(|name| names::is_object_name(name));
    sources
}

/// Checks that each Secret and key exists. `keys_of` gives the keys of a Secret that does.
pub fn check_secrets<'a, Keys: Iterator<Item = &'a String> + Clone>(
    secrets: &BTreeMap<String, SecretSource>,
    keys_of: impl Fn(&str) -> Option<Keys>,
) -> Result<(), Diagnostics> {
    let mut diagnostics = Diagnostics::default();
    for source in secrets.values() {
        let SecretSource::Secret(reference, place) = source else { continue };
        let missing = match keys_of(&reference.name) {
            None => missing_object(Gap::Secret, &reference.name).at(&place.key("name")),
            Some(keys) if keys.clone().any(|key| *key == reference.key) => continue,
            Some(keys) => missing_key("Secret", &reference.name, &reference.key, keys).at(&place.key("key")),
        };
        diagnostics.push(missing.missing_source());
    }
    diagnostics.or_value(())
}
