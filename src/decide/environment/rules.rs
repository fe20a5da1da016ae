//! What an environment's last run means, and whether another is due.

use std::rc::Rc;

use jiff::Timestamp;

use super::record::{Holder, Job, Owner, Record, Turn};
use crate::api::{ExtraRun, Failure, LastSuccess, Phase, Reason, Trigger};
use crate::decide::facts::{Followed, Identity, Resolved, Run};
use crate::render;

/// A run that the operator owes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Due {
    pub slot: Option<Timestamp>,
    /// The `run.time` of its upstreams, or of the run whose place it takes.
    pub time: Option<Timestamp>,
    pub uses_successes: bool,
}

impl Due {
    /// Unset for a run that will have the time of its creation.
    pub fn run_time(self) -> Option<Timestamp> {
        self.time.or(self.slot)
    }
}

impl Job {
    pub fn of(resolved: &Resolved) -> Self {
        let mut job = Job { is_stream: resolved.is_stream, ..Job::default() };
        job.note_secrets(resolved);
        job
    }

    /// Returns whether a Secret that the run started with has changed, and that should restart it.
    pub fn note_secrets(&mut self, resolved: &Resolved) -> bool {
        let policy = &resolved.policy;
        if !policy.restarts_on_secret_change(self.is_stream) || policy.trigger == Trigger::Manual {
            self.secret_versions.clear();
            return false;
        }
        if self.secret_versions.is_empty() {
            self.secret_versions = resolved.secret_versions.clone();
        }
        let has_changed =
            |(name, version)| resolved.secret_versions.get(name).is_some_and(|now| now != version);
        self.secret_versions.iter().any(has_changed)
    }
}

impl Record {
    /// Copies in what became of the run that holds the turn. `None` means that it was deleted.
    pub fn mirror(&mut self, mut holder: Holder, run: Option<&Run>) {
        holder.phase = run.map_or(Phase::Failed, |run| run.status.phase.unwrap_or(Phase::Pending));
        let revision = run.and_then(|run| run.status.revision.as_deref());
        if let (Owner::Operator(_), Some(revision)) = (&holder.owner, revision)
            && render::is_comparable(revision)
        {
            self.latest.set_revision(revision);
        }
        if let Some(run) = run {
            self.end_stall_if_mended(run);
        }
        if !holder.phase.is_finished() {
            self.turn = Turn::Taken(holder);
            return;
        }
        if let Some(failure) = self.failure_of(&holder, run) {
            self.latest.failure = Some(failure);
        }
        self.turn = Turn::Released(holder);
    }

    pub fn end_stall_if_mended(&mut self, run: &Run) {
        let is_the_same_job = !run.has_values && run.status.revision == self.latest.revision;
        if run.status.phase == Some(Phase::Succeeded) && (run.is_operators() || is_the_same_job) {
            self.latest.failure = None;
        }
    }

    /// The first release forgot a failure at any edit, even one that was reverted before it had a run.
    pub fn recall_failure(&mut self, run: Option<&Run>) {
        if let (Turn::Released(holder), None) = (&self.turn, &self.latest.failure) {
            self.latest.failure = self.failure_of(holder, run);
        }
    }

    /// The stall that a finished run causes.
    fn failure_of(&self, holder: &Holder, run: Option<&Run>) -> Option<Failure> {
        let is_operators = matches!(holder.owner, Owner::Operator(_));
        if !is_operators || holder.phase == Phase::Succeeded || self.latest.stop.is_some() {
            return None;
        }
        let (reason, message) = match run {
            Some(run) => (
                run.status.reason.unwrap_or(Reason::Failed),
                run.status.message.as_deref().unwrap_or_default(),
            ),
            None if matches!(self.turn, Turn::Released(_)) => (Reason::Failed, "it did not succeed"),
            None => (Reason::RunDeleted, "it was deleted before it finished"),
        };
        Some(Failure { reason, message: format!("run {}: {message}", holder.run) })
    }

    pub fn note_successes(&mut self, runs: &[Rc<Run>], pipeline: &Identity) {
        for run in runs {
            let (Some(Phase::Succeeded), Some(completion_time)) =
                (run.status.phase, run.status.completion_time)
            else {
                continue;
            };
            let counts = !run.has_values && run.status.environment.as_ref() == Some(&self.name);
            // A pipeline that is created again is a new one.
            let is_its_own = run.claimed_by.as_ref() == Some(&pipeline.uid)
                || run.status.start_time >= Some(pipeline.created);
            let is_later = self.last_success.as_ref().is_none_or(|last| run.time > last.time);
            // A run for a day that has not come would hide every true success until then.
            if counts && is_its_own && is_later && run.time <= completion_time {
                self.last_success =
                    Some(LastSuccess { run: run.id.name.to_string(), time: run.time, completion_time });
            }
        }
    }

    /// A pause stops the operator's stream, and so owes it a new run. An inactive environment also gives up a
    /// run that has not started, since that can no longer be resolved.
    pub fn pause(&mut self, reason: Reason, has_started: bool, resolved: Option<&Resolved>) {
        let is_stream = self.turn.job().is_some_and(|job| job.is_stream)
            || resolved.is_some_and(|resolved| self.is_missing_its_stream(resolved));
        let is_given_up = reason == Reason::Inactive && self.turn.current_job().is_some() && !has_started;
        if is_stream || is_given_up {
            self.latest.stop.get_or_insert(reason);
        }
        if reason == Reason::Inactive {
            self.calendar.forget_schedule();
        }
    }

    /// Whether the present revision is a stream that the operator has started, and that has ended by itself.
    pub fn is_missing_its_stream(&self, resolved: &Resolved) -> bool {
        let is_meant_to_run = match resolved.policy.trigger {
            Trigger::OnChange => true,
            Trigger::Schedule | Trigger::After => self.turn.job().is_some(),
            Trigger::Manual => false,
        };
        resolved.is_stream
            && is_meant_to_run
            && self.turn.is_free()
            && self.latest.stop.is_none()
            && self.has_run(resolved)
    }

    pub fn has_run(&self, resolved: &Resolved) -> bool {
        self.latest.revision.as_ref() == Some(&resolved.revision)
    }

    /// Brings the revision and the calendar up to date, and returns the run that is due.
    pub fn due(
        &mut self,
        resolved: &Resolved,
        upstreams: &[Followed],
        is_suspended: bool,
        now: Timestamp,
    ) -> Option<Due> {
        if self.latest.revision.as_deref().is_some_and(|stored| !render::is_comparable(stored)) {
            self.latest.revision = Some(resolved.revision.clone());
        }
        let slot = self.calendar.advance(&resolved.policy, is_suspended, now);
        let is_owed = resolved.policy.owes_run(!self.has_run(resolved), self.latest.stop, resolved.is_stream);
        if is_suspended {
            return None;
        }
        let trigger = resolved.policy.trigger;
        let mut repetition = match trigger {
            Trigger::Schedule if !resolved.is_stream => Due { slot: self.latest.slot, ..Due::default() },
            Trigger::After if !resolved.is_stream => Due { time: self.latest.time, ..Due::default() },
            _ => Due::default(),
        };
        let new = match trigger {
            Trigger::After => self.due_by_successes(upstreams),
            _ => slot.and_then(|slot| self.due_by_slot(slot, upstreams)),
        };
        if is_owed && self.latest.stop == Some(Reason::Superseded) {
            repetition.time = self.latest.time;
            return Some(repetition);
        }
        new.or(is_owed.then_some(repetition))
    }

    /// Takes the turn for the operator's next run, which is called `run`. A user's that has it moves to an extra place.
    pub fn claim(&mut self, run: String, due: Due, resolved: &Resolved, now: Timestamp) {
        if let Turn::Taken(Holder { run, uid, .. }) = std::mem::take(&mut self.turn) {
            self.extra_runs.push(ExtraRun { run, run_uid: uid });
        }
        self.turn = Turn::Claimed { run, job: Job::of(resolved) };
        self.latest.sequence += 1;
        self.latest.set_revision(&resolved.revision);
        self.latest.stop = None;
        self.latest.slot = due.slot;
        self.latest.time = due.time;
        // A stream never succeeds, so nothing else would end the stall.
        if resolved.is_stream {
            self.latest.failure = None;
        }
        if let Some(slot) = due.slot {
            self.calendar.take(slot, &resolved.policy, now);
        }
    }

    /// Gives the turn to a user's run, or else an extra place.
    pub fn grant(&mut self, run: &Run, stops_on_pause: bool) {
        if !self.turn.is_free() {
            self.extra_runs.push(ExtraRun { run: run.id.name.to_string(), run_uid: run.id.uid.to_string() });
            return;
        }
        self.turn = Turn::Taken(Holder {
            run: run.id.name.to_string(),
            uid: run.id.uid.to_string(),
            phase: Phase::Pending,
            owner: Owner::User { stops_on_pause },
        });
    }
}
