//! `runPolicy.after` and `runPolicy.parallelism`: which runs come first, and which may run side by side.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::rc::Rc;

use super::environments;
use super::policy::{inherited, trigger};
use super::program::Program;
use crate::api::{PipelineSpec, Trigger, names};
use crate::diagnostic::{Diagnostics, Fault, Place, quoted, shorten};
use crate::limits;
use crate::parameters::layers::{self, Layer};

/// What a pipeline's spec says of its place among the others.
#[derive(Debug, Default, PartialEq)]
pub struct Outline {
    /// Each of its environments, with the pipelines that it follows.
    pub after: BTreeMap<String, Vec<String>>,
    pub only_active: Option<String>,
}

impl Outline {
    /// `preferred` is the operator's `--environment`.
    pub fn of(spec: &PipelineSpec, preferred: Option<&str>) -> Self {
        let defined = spec.environment_names().into_iter().take(limits::ENVIRONMENTS);
        let after = defined.map(|name| (name.to_owned(), followed(&layers::of(spec, name).0))).collect();
        let only_active = match environments::active(spec, preferred).as_deref() {
            Ok([only]) => Some((*only).to_owned()),
            _ => None,
        };
        Outline { after, only_active }
    }

    /// The environment in which a follower's `environment` follows this pipeline.
    pub fn counterpart(&self, environment: &str) -> Option<&str> {
        self.after.get_key_value(environment).map(|(own, _)| own.as_str()).or(self.only_active.as_deref())
    }

    pub fn after(&self, environment: &str) -> &[String] {
        self.after.get(environment).map_or(&[], Vec::as_slice)
    }
}

/// The fault, if following the pipelines in `after` leads back to this environment of `pipeline`.
pub fn cycle(
    pipeline: &str,
    environment: &str,
    after: &[String],
    mut outline_of: impl FnMut(&str) -> Option<Rc<Outline>>,
) -> Option<Fault> {
    // Each is a pipeline, the environment that follows it, and the position of that follower here.
    let mut reached: Vec<_> = after.iter().map(|name| (name.clone(), environment.to_owned(), None)).collect();
    let mut visited = HashSet::new();
    for position in 0.. {
        let (name, followers_environment, _) = reached.get(position)?.clone();
        let Some(outline) = outline_of(&name) else { continue };
        let Some(own) = outline.counterpart(&followers_environment) else { continue };
        if name == pipeline && own == environment {
            let way_back = std::iter::successors(Some(position), |position| reached[*position].2);
            let names: Vec<_> =
                way_back.map(|position| reached[position].0.as_str()).chain([pipeline]).collect();
            let cause = format!("these would wait for each other: {}", shorten(&names.join(" → "), 600));
            return Some(Fault::new(cause, "take one of them out of `after`"));
        }
        if visited.insert((name, own.to_owned())) {
            reached
                .extend(outline.after(own).iter().map(|next| (next.clone(), own.to_owned(), Some(position))));
        }
    }
    None
}

pub fn stream_fault(upstream: &str) -> Fault {
    let cause = format!("{} is a stream, which never succeeds", quoted(upstream));
    Fault::new(cause, "take it out of `after`, and give this pipeline a schedule").on_text(upstream)
}

pub fn place_of_after(spec: &PipelineSpec, environment: &str) -> Place {
    let found = inherited(&layers::of(spec, environment).0, |policy| policy.after.as_ref());
    found.map_or_else(Place::spec, |(_, place)| place.key("after"))
}

/// In order of their names, and none where the trigger takes no notice of them.
pub(super) fn followed(layers: &[Layer]) -> Vec<String> {
    match (trigger(layers), inherited(layers, |policy| policy.after.as_ref())) {
        (Trigger::After | Trigger::Schedule, Some((names, _))) if names.len() <= limits::UPSTREAMS => {
            BTreeSet::from_iter(names)
                .into_iter()
                .filter(|name| names::is_pipeline_name(name))
                .cloned()
                .collect()
        }
        _ => Vec::new(),
    }
}

pub(super) fn check_after(layers: &[Layer], diagnostics: &mut Diagnostics) {
    let written = inherited(layers, |policy| policy.after.as_ref()).filter(|(names, _)| !names.is_empty());
    let Some((names, place)) = written.map(|(names, place)| (names, place.key("after"))) else {
        if let Some((Trigger::After, place)) = inherited(layers, |policy| policy.trigger) {
            let fault = Fault::new("the trigger is `After`, but it follows no pipeline", "set `after`");
            diagnostics.push(fault.at(&place.key("trigger")));
        }
        return;
    };
    if names.len() > limits::UPSTREAMS {
        let cause = format!("`after` passes the limit of {} pipelines", limits::UPSTREAMS);
        diagnostics
            .push(Fault::new(cause, "follow a pipeline that follows some of them").on_key().at(&place));
    }
    for (index, name) in names.iter().enumerate().filter(|(_, name)| !names::is_pipeline_name(name)) {
        let cause = format!("{} cannot be the name of a pipeline", quoted(name));
        let fault = Fault::new(cause, "write its `metadata.name`, with no namespace and no placeholder");
        diagnostics.push(fault.at(&place.index(index)));
    }
    if trigger(layers) == Trigger::OnChange {
        let cause = "with the trigger `OnChange`, no run waits for these";
        let fault = Fault::new(cause, "write `trigger: After`, or `after: []` beside that trigger");
        diagnostics.push(fault.on_key().at(&place).warning());
    }
}

pub(super) fn is_parallel(layers: &[Layer]) -> bool {
    inherited(layers, |policy| policy.parallelism).is_some_and(|(places, _)| places > 1)
}

pub(super) fn check_parallelism(
    layers: &[Layer],
    program: &Program,
    is_stream: bool,
    diagnostics: &mut Diagnostics,
) {
    let Some((places, place)) = inherited(layers, |policy| policy.parallelism) else { return };
    let cause = match usize::from(places) {
        1 => return,
        0 => "with no place, nothing could run".to_owned(),
        places if places > limits::PARALLELISM => {
            format!("it passes the limit of {} runs", limits::PARALLELISM)
        }
        _ if is_stream => "two runs of a stream would share its checkpoint".to_owned(),
        _ if program.entry.contains_key("declarative") => {
            "two runs of a declarative pipeline would share its tables and checkpoints".to_owned()
        }
        _ => return,
    };
    diagnostics.push(Fault::new(cause, "write `parallelism: 1`").at(&place.key("parallelism")));
}
