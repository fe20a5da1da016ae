//! Puts an environment's state into a reason and a message. Pure.

use super::inputs::{Inputs, Note};
use super::observe::{Progress, why_stopped};
use super::turn;
use crate::api::{EnvironmentStatus, Reason, Trigger};
use crate::controller::views::RunView;

/// Users' runs do not change the state, except by making the operator's wait.
pub fn describe(
    entry: &EnvironmentStatus,
    inputs: &Inputs,
    holder: Option<&RunView>,
    is_due: bool,
    obstacle: Option<Note>,
) -> Note {
    let run = entry.run.as_deref().unwrap_or_default();
    let resolved = match (inputs.active.get(&entry.name), &inputs.problem) {
        (Some(Ok(resolved)), _) => resolved,
        (Some(Err(problem)), _) | (None, Some(problem)) => return problem.clone(),
        (None, None) => return Note::new(Reason::Inactive, "this environment is not active"),
    };
    if let Some(failure) = &entry.failure {
        return Note::new(failure.reason, &failure.message);
    }
    if let Some(obstacle) = obstacle {
        return obstacle;
    }
    if turn::is_taken(entry) && !entry.manual {
        let status = holder.map(|run| &run.status);
        let stored = status.and_then(|status| Some(Note::new(status.reason?, status.message.as_ref()?)));
        let Note { reason, message } = stored.unwrap_or(Progress::starting().note);
        return match entry.stop {
            Some(stop) => {
                Note::new(Reason::Stopping, format!("stopping run {run}, because {}", why_stopped(stop)))
            }
            None if reason == Reason::Running && entry.stream && is_due => Note::new(
                Reason::Queued,
                format!("a new run waits for the stream {run}, since `onOverlap` is Wait"),
            ),
            None if reason == Reason::Running && entry.stream => {
                Note::new(Reason::Streaming, format!("run {run} is streaming"))
            }
            // A run that waits on the pipeline is about to see it mended.
            None if matches!(reason, Reason::InvalidSpec | Reason::NoEnvironmentChosen) => {
                Progress::starting().note
            }
            None => Note::new(reason, format!("run {run}: {message}")),
        };
    }
    match (resolved.policy.trigger, entry.next_schedule_time) {
        _ if is_due => Note::new(Reason::Queued, format!("a new run waits for run {run}")),
        _ if inputs.is_suspended(&entry.name) => Note::new(Reason::Suspended, "`runPolicy.suspend` is set"),
        (Trigger::OnChange, _) => {
            Note::new(Reason::Succeeded, format!("revision {} has run", resolved.revision))
        }
        (_, Some(slot)) => Note::new(Reason::WaitingForTrigger, format!("the next slot is {slot}")),
        (_, None) => Note::new(Reason::WaitingForTrigger, "runs start only by hand"),
    }
}
