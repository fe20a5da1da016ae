//! How many places an environment has, and what takes them up besides the runs that have been given one.

use super::facts::{Application, Facts, Pod, Run};
use super::note::Note;
use crate::api::names;

/// A stream has the environment to itself, even after an edit that makes it a batch.
pub fn capacity(facts: &Facts, environment: &str) -> usize {
    let has_stream = facts.entry(environment).is_some_and(|entry| entry.stream && entry.is_taken())
        || unfinished_applications(facts, environment).any(|application| application.is_stream);
    match facts.pipeline.as_ref().and_then(|pipeline| pipeline.intent.resolved(environment)) {
        Some(resolved) if !has_stream => resolved.policy.parallelism,
        _ => 1,
    }
}

/// The runs with these UIDs that are unfinished.
pub fn at_work<'a, 'u>(facts: &'a Facts, uids: impl Iterator<Item = &'u str>) -> Vec<&'a Run> {
    uids.filter_map(|uid| facts.run(uid)).map(|run| &**run).filter(|run| !run.status.is_finished()).collect()
}

fn unfinished_applications<'a>(facts: &'a Facts, environment: &str) -> impl Iterator<Item = &'a Application> {
    let all = facts.applications.iter().map(|application| &**application);
    all.filter(move |application| {
        *application.environment == *environment && !application.state.is_finished()
    })
}

/// The unfinished applications and drivers of an environment, whoever owns them.
pub struct Others<'a> {
    applications: Vec<&'a Application>,
    pods: Vec<&'a Pod>,
}

impl<'a> Others<'a> {
    /// Without those of the runs in `holders`.
    pub fn among(facts: &'a Facts, environment: &str, holders: &[&Run]) -> Self {
        let is_held = |application: &Application| {
            holders.iter().any(|run| application.owner.as_ref() == Some(&run.id.uid))
        };
        let applications: Vec<_> =
            unfinished_applications(facts, environment).filter(|it| !is_held(it)).collect();
        let mut pods = Vec::new();
        for pod in facts.pods.iter().filter(|pod| *pod.environment == *environment && !pod.is_finished()) {
            let is_counted = holders.iter().any(|run| *pod.run == *names::run_label(&run.id.name))
                || applications.iter().any(|application| application.driver_name() == *pod.id.name);
            if !is_counted {
                pods.push(&**pod);
            }
        }
        Others { applications, pods }
    }

    /// How many of the places they leave. Someone else's takes one. What remains of a run takes all, since it
    /// may be at work on any `run.time`.
    pub fn leave(&self, places: usize) -> usize {
        let is_of_a_run = self.applications.iter().any(|application| application.revision.is_some())
            || self.pods.iter().any(|pod| !pod.run.is_empty());
        if is_of_a_run { 0 } else { places.saturating_sub(self.applications.len() + self.pods.len()) }
    }

    pub fn note(&self) -> Option<Note> {
        let application = self.applications.first().map(|it| format!("SparkApplication {}", it.id.name));
        let first =
            application.or_else(|| self.pods.first().map(|it| format!("driver pod {}", it.id.name)))?;
        Some(Note::waiting_for(&first))
    }
}
