//! The settings that one environment inherits: the top level, then each environment along `extends`.

use std::collections::BTreeMap;

use crate::api::{ApplicationMetadata, KeyReference, PipelineSpec, RunPolicy, ValuesSource};
use crate::diagnostic::{Diagnostic, Fault, Place, choices, quoted};
use crate::document::Object;
use crate::limits;

pub struct Layer<'a> {
    pub place: Place,
    pub unset: &'a [String],
    pub values_from: &'a [ValuesSource],
    pub values: Option<&'a Object>,
    pub secrets: Option<&'a BTreeMap<String, KeyReference>>,
    pub application: Option<&'a Object>,
    pub application_metadata: Option<&'a ApplicationMetadata>,
    pub run_policy: Option<&'a RunPolicy>,
}

/// The layers of `environment`, lowest first. A broken chain is cut at the fault, which comes with it.
pub fn of<'a>(spec: &'a PipelineSpec, environment: &str) -> (Vec<Layer<'a>>, Option<Diagnostic>) {
    let mut layers = Vec::new();
    let mut chain = vec![environment];
    let mut broken = None;
    while let Some((name, defined)) = chain.last().and_then(|name| Some((*name, spec.environment(name)?))) {
        let place = Place::spec().key("environments").key(name);
        layers.push(Layer {
            place: place.clone(),
            unset: defined.unset.as_deref().unwrap_or_default(),
            values_from: defined.values_from.as_deref().unwrap_or_default(),
            values: defined.values.as_ref(),
            secrets: defined.secrets.as_ref(),
            application: defined.application.as_ref(),
            application_metadata: defined.application_metadata.as_ref(),
            run_policy: defined.run_policy.as_ref(),
        });
        let Some(base) = defined.extends.as_deref() else { break };
        if let Err(fault) = check_base(spec, &chain, base) {
            broken = Some(fault.at(&place.key("extends")));
            break;
        }
        chain.push(base);
    }
    layers.push(Layer {
        place: Place::spec(),
        unset: &[],
        values_from: spec.values_from.as_deref().unwrap_or_default(),
        values: spec.values.as_ref(),
        secrets: spec.secrets.as_ref(),
        application: spec.application.as_ref(),
        application_metadata: spec.application_metadata.as_ref(),
        run_policy: spec.run_policy.as_ref(),
    });
    layers.reverse();
    (layers, broken)
}

fn check_base(spec: &PipelineSpec, chain: &[&str], base: &str) -> Result<(), Fault> {
    if spec.environment(base).is_none() {
        Err(unknown_environment(spec, base))
    } else if chain.contains(&base) {
        let cause = format!("`extends` makes a cycle: {} → {base}", chain.join(" → "));
        Err(Fault::new(cause, "move what they share to the top level"))
    } else if chain.len() >= limits::NESTING {
        let cause = format!("`extends` passes the limit of {} levels of nesting", limits::NESTING);
        Err(Fault::new(cause, "extend the base directly"))
    } else {
        Ok(())
    }
}

pub fn unknown_environment(spec: &PipelineSpec, name: &str) -> Fault {
    Fault::new(format!("there is no environment {}", quoted(name)), choices(name, spec.environment_names()))
}
