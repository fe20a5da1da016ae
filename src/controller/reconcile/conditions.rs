//! Derives the kstatus conditions of both kinds from their reasons. Pure.

use jiff::Timestamp;

use super::inputs::{Inputs, Note};
use crate::api::{Condition, EnvironmentStatus, Phase, PipelineStatus, Reason, RunStatus};
use crate::diagnostic::shorten;
use crate::limits;

/// Ordered so that the worst state of several is the greatest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Health {
    Suspended,
    Ready,
    Reconciling,
    Stalled,
}

fn health(entry: &EnvironmentStatus) -> Health {
    match entry.reason {
        Some(Reason::MissingSource | Reason::Forbidden) => Health::Reconciling,
        _ if entry.failure.is_some() => Health::Stalled,
        Some(Reason::InvalidSpec | Reason::ApplicationRejected) => Health::Stalled,
        Some(Reason::Suspended) => Health::Suspended,
        Some(Reason::Succeeded | Reason::Streaming | Reason::WaitingForTrigger) => Health::Ready,
        _ => Health::Reconciling,
    }
}

/// Builds conditions that keep their transition time while their status stays.
struct Builder<'a> {
    previous: &'a [Condition],
    generation: i64,
    now: Timestamp,
}

impl Builder<'_> {
    fn condition(&self, kind: &str, is_true: bool, reason: Reason, message: &str) -> Condition {
        let status = if is_true { "True" } else { "False" };
        let unchanged =
            self.previous.iter().find(|previous| previous.kind == kind && previous.status == status);
        Condition {
            kind: kind.to_owned(),
            status: status.to_owned(),
            reason,
            message: shorten(message, limits::MESSAGE_BYTES).into_owned(),
            observed_generation: self.generation,
            last_transition_time: unchanged.map_or(self.now, |previous| previous.last_transition_time),
        }
    }

    fn kstatus(&self, health: Health, note: &Note) -> Vec<Condition> {
        let abnormal = |kind, is_true| {
            self.condition(kind, is_true, note.reason, if is_true { &note.message } else { "" })
        };
        vec![
            self.condition("Ready", health <= Health::Ready, note.reason, &note.message),
            abnormal("Reconciling", health == Health::Reconciling),
            abnormal("Stalled", health == Health::Stalled),
        ]
    }
}

pub fn of_run(status: &mut RunStatus, generation: i64, now: Timestamp) {
    let health = match status.phase {
        Some(Phase::Succeeded) => Health::Ready,
        Some(Phase::Failed | Phase::Cancelled) => Health::Stalled,
        _ => Health::Reconciling,
    };
    let note =
        Note::new(status.reason.unwrap_or(Reason::Unknown), status.message.clone().unwrap_or_default());
    status.conditions = Builder { previous: &status.conditions, generation, now }.kstatus(health, &note);
    status.observed_generation = Some(generation);
}

pub fn of_pipeline(
    previous: &PipelineStatus,
    environments: Vec<EnvironmentStatus>,
    inputs: &Inputs,
    generation: i64,
    now: Timestamp,
) -> PipelineStatus {
    let about = |name: &str, reason, message: &str| Note::new(reason, format!("{name}: {message}"));
    let active = environments.iter().rev().filter(|entry| inputs.active.contains_key(&entry.name));
    let (health, note) = match (&inputs.problem, active.max_by_key(|entry| health(entry))) {
        (Some(problem), _) => (Health::Stalled, problem.clone()),
        (None, None) => (Health::Ready, Note::new(Reason::Inactive, "no environment is active")),
        (None, Some(worst)) => {
            let message = worst.message.as_deref().unwrap_or_default();
            (health(worst), about(&worst.name, worst.reason.unwrap_or(Reason::Unknown), message))
        }
    };
    let builder = Builder { previous: &previous.conditions, generation, now };
    let mut conditions = builder.kstatus(health, &note);

    let unresolved = inputs.active.iter().find_map(|(name, resolved)| {
        resolved.as_ref().err().map(|problem| about(name, problem.reason, &problem.message))
    });
    let mut warnings =
        inputs.active.values().flatten().map(|resolved| &resolved.warnings).filter(|text| !text.is_empty());
    conditions.push(match (inputs.problem.clone().or(unresolved), warnings.next()) {
        (Some(problem), _) => builder.condition("Resolved", false, problem.reason, &problem.message),
        (None, Some(warnings)) => {
            builder.condition("Resolved", true, Reason::Resolved, &format!("warning: {warnings}"))
        }
        (None, None) => builder.condition("Resolved", true, Reason::Resolved, ""),
    });
    let active =
        Some(inputs.active.keys().cloned().collect::<Vec<_>>().join(",")).filter(|names| !names.is_empty());
    PipelineStatus { observed_generation: Some(generation), conditions, active, environments }
}

/// The warnings that a change of status is worth, as reasons and messages. Runs announce themselves.
pub fn warnings(before: &PipelineStatus, after: &PipelineStatus) -> Vec<(String, String)> {
    let resolution = |status: &PipelineStatus| {
        let condition = status.conditions.iter().find(|condition| condition.kind == "Resolved")?;
        let reason = if condition.reason == Reason::Resolved {
            "Warning".to_owned()
        } else {
            condition.reason.to_string()
        };
        Some((reason, condition.message.clone())).filter(|(_, message)| !message.is_empty())
    };
    let mut warnings =
        Vec::from_iter(resolution(after).filter(|new| resolution(before).as_ref() != Some(new)));
    for entry in &after.environments {
        let earlier = before.environments.iter().find(|earlier| earlier.name == entry.name);
        if let Some(skipped) =
            entry.skipped.as_ref().filter(|_| earlier.is_none_or(|earlier| earlier.skipped != entry.skipped))
        {
            warnings.push(("SlotsSkipped".to_owned(), format!("{}: {skipped}", entry.name)));
        }
    }
    warnings
}
