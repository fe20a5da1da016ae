//! The rules for one environment: what its last run means, and whether another is due. Pure.

use jiff::{SignedDuration, Timestamp};

use super::inputs::Resolved;
use crate::api::{EnvironmentStatus, Failure, Phase, Reason, Trigger};
use crate::controller::views::RunView;
use crate::render;

/// A run that the operator owes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Due {
    pub slot: Option<Timestamp>,
}

pub fn is_taken(entry: &EnvironmentStatus) -> bool {
    entry.phase.is_some_and(|phase| !phase.is_finished())
}

/// Copies in what became of the run that has the turn. `None` means that it was deleted.
pub fn mirror(entry: &mut EnvironmentStatus, run: Option<&RunView>) {
    let (phase, reason, message) = match run {
        Some(run) => {
            (run.status.phase.unwrap_or(Phase::Pending), run.status.reason, run.status.message.as_deref())
        }
        None => (Phase::Failed, Some(Reason::RunDeleted), Some("it was deleted before it finished")),
    };
    entry.phase = Some(phase);
    // A run resolves when it starts, which may be after an edit that followed its claim.
    if let Some(revision) = run.and_then(|run| run.status.revision.as_ref()).filter(|_| !entry.manual)
        && render::is_comparable(revision)
    {
        entry.revision = Some(revision.clone());
    }
    if phase == Phase::Succeeded && run.is_some_and(|run| !run.has_values) {
        entry.failure = None;
    } else if phase.is_finished() && phase != Phase::Succeeded && !entry.manual && entry.stop.is_none() {
        let message =
            format!("run {}: {}", entry.run.as_deref().unwrap_or_default(), message.unwrap_or_default());
        entry.failure = Some(Failure { reason: reason.unwrap_or(Reason::Failed), message });
    }
}

/// Notes what the operator's run starts with. It holds until the run has its application.
pub fn note_start(entry: &mut EnvironmentStatus, resolved: &Resolved) {
    entry.stream = resolved.is_stream;
    entry.secret_versions.clear();
    note_secrets(entry, resolved);
}

/// Returns whether a Secret that the run started with has changed, and that should restart it.
pub fn note_secrets(entry: &mut EnvironmentStatus, resolved: &Resolved) -> bool {
    if !resolved.policy.restarts_on_secret_change(entry.stream) || resolved.policy.trigger == Trigger::Manual
    {
        entry.secret_versions.clear();
        return false;
    }
    if entry.secret_versions.is_empty() {
        entry.secret_versions = resolved.secret_versions.clone();
    }
    let has_changed = |(name, version)| resolved.secret_versions.get(name).is_some_and(|now| now != version);
    entry.secret_versions.iter().any(has_changed)
}

/// A pause stops the operator's stream. An inactive environment also gives up a run that has not
/// started, since it can no longer be resolved.
pub fn pause(entry: &mut EnvironmentStatus, pause: Option<Reason>, has_started: bool) {
    let is_inactive = pause == Some(Reason::Inactive);
    if !entry.manual && (entry.stream || is_inactive && is_taken(entry) && !has_started) {
        entry.stop = entry.stop.or(pause);
    }
    if is_inactive {
        forget_schedule(entry);
    }
}

/// Brings the entry's revision and schedule up to date, and returns the run that is due.
pub fn due(
    entry: &mut EnvironmentStatus,
    resolved: &Resolved,
    is_suspended: bool,
    now: Timestamp,
) -> Option<Due> {
    if entry.revision.as_deref().is_some_and(|stored| !render::is_comparable(stored)) {
        entry.revision = Some(resolved.revision.clone());
    }
    let has_changed = entry.revision.as_ref() != Some(&resolved.revision);
    if has_changed {
        entry.failure = None;
    }
    let slot = due_slot(entry, resolved, is_suspended, now);
    let is_owed = resolved.policy.owes_run(has_changed, entry.stop, resolved.is_stream);
    let repeated_slot =
        entry.slot.filter(|_| resolved.policy.trigger == Trigger::Schedule && !resolved.is_stream);
    (!is_suspended && (slot.is_some() || is_owed)).then_some(Due { slot: slot.or(repeated_slot) })
}

fn due_slot(
    entry: &mut EnvironmentStatus,
    resolved: &Resolved,
    is_suspended: bool,
    now: Timestamp,
) -> Option<Timestamp> {
    let Some(schedule) =
        resolved.policy.schedule.as_ref().filter(|_| resolved.policy.trigger == Trigger::Schedule)
    else {
        forget_schedule(entry);
        return None;
    };
    if entry.schedule != Some(schedule.to_string()) {
        // A new schedule has no past, except that it takes over from a slot that is still waiting.
        let waiting = entry.next_schedule_time.filter(|slot| *slot <= now);
        let just_before = waiting.and_then(|slot| slot.checked_sub(SignedDuration::from_secs(1)).ok());
        entry.schedule_start_time = Some(just_before.unwrap_or(now));
        entry.schedule = Some(schedule.to_string());
    }
    if is_suspended {
        entry.next_schedule_time = None;
        return None;
    }
    let dealt_with = entry.last_schedule_time.max(entry.schedule_start_time).unwrap_or(now);
    let backlog = schedule.backlog(dealt_with, now, resolved.policy.catch_up);
    if let Some((first, last)) = backlog.skipped {
        let slots = if first == last {
            format!("the slot {first}")
        } else {
            format!("the slots from {first} to {last}")
        };
        entry.skipped = Some(format!("catchUp: {:?} skipped {slots}", resolved.policy.catch_up));
        entry.schedule_start_time = Some(last);
    }
    entry.next_schedule_time = backlog.due.or_else(|| schedule.next_after(now.max(dealt_with)));
    backlog.due
}

fn forget_schedule(entry: &mut EnvironmentStatus) {
    (entry.schedule, entry.schedule_start_time, entry.next_schedule_time) = (None, None, None);
}

/// Takes the turn for the operator's next run, which is called `name`.
pub fn claim(entry: &mut EnvironmentStatus, name: String, due: Due, resolved: &Resolved, now: Timestamp) {
    entry.sequence += 1;
    entry.revision = Some(resolved.revision.clone());
    (entry.run, entry.run_uid, entry.phase) = (Some(name), None, Some(Phase::Pending));
    (entry.manual, entry.stop, entry.slot) = (false, None, due.slot);
    note_start(entry, resolved);
    // A stream never succeeds, so nothing else would end the stall.
    entry.failure = entry.failure.take().filter(|_| !resolved.is_stream);
    if due.slot > entry.last_schedule_time {
        entry.last_schedule_time = due.slot;
        entry.schedule_start_time = entry.schedule_start_time.filter(|start| Some(*start) > due.slot);
        due_slot(entry, resolved, false, now);
    }
}

/// Gives the turn to a user's run.
pub fn grant(entry: &mut EnvironmentStatus, run: &RunView, is_stream: bool) {
    (entry.run, entry.run_uid) = (Some(run.id.name.to_string()), Some(run.id.uid.to_string()));
    (entry.phase, entry.manual, entry.stream) = (Some(Phase::Pending), true, is_stream);
    entry.secret_versions.clear();
}
