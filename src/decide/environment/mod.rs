//! Works out a pipeline's next status: in each environment, who has the turn and what must stop.

mod calendar;
mod places;
mod record;
mod rules;
mod state;
mod upstreams;

use std::collections::BTreeSet;

use jiff::Timestamp;

use super::action::{Action, Subject, Verb};
use super::conditions::{Builder, Health};
use super::facts::{Pipeline, Resolved, Run, Setback};
use super::note::Note;
use super::planner::Planner;
use super::run::{self, Outdated, PATIENCE};
use crate::api::{ApiError, EnvironmentStatus, Phase, PipelineStatus, Reason};
use crate::diagnostic::shorten;
use crate::limits;
use record::{Holder, Job, Owner, Record, Turn};
use state::{Obstacle, State};

/// `None` until every action that it depends on has been answered.
pub fn next_status(
    planner: &mut Planner,
    pipeline: &Pipeline,
    outdated: &Outdated,
) -> Option<PipelineStatus> {
    let intent = &pipeline.intent;
    let stored = &pipeline.status.environments;
    let names: BTreeSet<_> = stored.iter().map(|entry| &entry.name).chain(intent.active.keys()).collect();
    let mut decided = Vec::new();
    for name in names {
        let record = match stored.iter().find(|entry| entry.name == *name) {
            Some(entry) => Record::of(entry),
            None => Record { name: name.clone(), ..Record::default() },
        };
        decided.push(Environment { planner, pipeline, record }.decide(outdated));
    }
    let mut environments = Vec::new();
    let mut worst: Option<(Health, Note)> = None;
    for environment in decided {
        let (entry, health, note) = environment?;
        if intent.active.contains_key(&entry.name) && worst.as_ref().is_none_or(|(known, _)| health > *known)
        {
            worst = Some((health, note.about(&entry.name)));
        }
        // An inactive environment that never had a run gets no entry.
        if !intent.is_inactive(&entry.name) || entry.run.is_some() {
            environments.push(entry);
        }
    }
    let (health, note) = match &intent.problem {
        Some(problem) => (Health::Stalled, problem.clone()),
        None => worst.unwrap_or((Health::Ready, Note::new(Reason::Inactive, "no environment is active"))),
    };
    let generation = pipeline.id.generation;
    let builder = Builder { previous: &pipeline.status.conditions, generation, now: planner.now };
    let mut conditions = builder.kstatus(health, &note);
    conditions.push(builder.resolved(intent));
    let active = Vec::from_iter(intent.active.keys().map(String::as_str)).join(",");
    let active = (!active.is_empty()).then_some(active);
    Some(PipelineStatus { observed_generation: Some(generation), conditions, active, environments })
}

/// Its steps return `None` while they wait for an answer.
struct Environment<'p, 'a> {
    planner: &'p mut Planner<'a>,
    pipeline: &'p Pipeline,
    record: Record,
}

impl<'a> Environment<'_, 'a> {
    fn decide(mut self, outdated: &Outdated) -> Option<(EnvironmentStatus, Health, Note)> {
        let (intent, name, now) = (&*self.pipeline.intent, self.record.name.clone(), self.planner.now);
        let resolved = intent.resolved(&name);
        let mut obstacle = self.follow_turn()?;
        self.free_extra_places()?;
        self.record.note_upstreams(intent);
        self.record.note_successes(&self.planner.facts.runs, &self.pipeline.id);
        let has_started = self.note_start(resolved);
        if let Some(reason) = intent.pause(&name) {
            self.record.pause(reason, has_started, resolved);
        }

        let (upstreams, is_suspended) = (intent.upstreams(&name), intent.is_suspended(&name));
        let due = resolved.and_then(|resolved| self.record.due(resolved, upstreams, is_suspended, now));
        // Only afterwards, since its own followers go by the calendar.
        let due = due.filter(|_| intent.upstream_problem(&name).is_none());
        let blocked_run = self.holder().filter(|run| outdated.contains(&run.id.uid));
        if let (Some(run), None) = (blocked_run, self.record.latest.stop) {
            self.record.latest.stop = Some(Reason::Superseded);
            self.record.latest.time = Some(run.time);
        } else if let (Some(resolved), None, true) = (resolved, self.record.latest.stop, has_started) {
            obstacle = self.stop_if_replaced(due.is_some(), resolved)?;
        }
        let claimable = due.filter(|_| self.record.turn.current_job().is_none());
        obstacle = obstacle.or(self.hand_over(claimable.zip(resolved))?);
        self.wake_for_next_slot(resolved);
        if !matches!(obstacle, Some(Obstacle::Refusal { .. })) {
            self.record.blocked_since = None;
        }
        if let Some(since) = self.starved_since(resolved) {
            obstacle = Some(Obstacle::Starvation { since, last: self.holder().map(state::note_of) });
        }

        let in_the_way = self.run_in_the_way(claimable);
        let state = State::of(&self.record, intent, in_the_way.or(self.holder()), due.is_some(), obstacle);
        let health = state.health();
        let note =
            state.note(in_the_way.map(|run| &*run.id.name).or(self.record.turn.run()).unwrap_or_default());
        let entry = EnvironmentStatus {
            reason: Some(note.reason),
            message: Some(shorten(&note.message, limits::MESSAGE_BYTES).into_owned()),
            stalled: health == Health::Stalled,
            ..self.record.stored()
        };
        Some((entry, health, note))
    }

    fn holder(&self) -> Option<&'a Run> {
        Some(self.planner.facts.run(&self.record.turn.holder()?.uid)?)
    }

    /// Slots that come fast can replace each pending run before it has waited long enough to be stalled.
    fn starved_since(&mut self, resolved: Option<&Resolved>) -> Option<Timestamp> {
        let (holder, is_operators) = (self.holder(), self.record.turn.current_job().is_some());
        let is_pending =
            |run: &Run| run.status.phase != Some(Phase::Running) && run.status.reason != Some(Reason::Held);
        if !is_operators || !holder.is_none_or(is_pending) {
            self.record.latest.pending_since = None;
        } else if let (Some(run), Some(Reason::Replaced)) = (holder, self.record.latest.stop) {
            self.record.latest.pending_since.get_or_insert(run.id.created);
        }
        let since = self.record.latest.pending_since?;
        (self.record.has_run(resolved?) && self.planner.has_passed(PATIENCE, since)).then_some(since)
    }

    fn wake_for_next_slot(&mut self, resolved: Option<&Resolved>) {
        let schedule = resolved.and_then(|resolved| resolved.policy.schedule.as_ref());
        if self.record.calendar.next.is_some()
            && let Some(slot) = schedule.and_then(|schedule| schedule.next_after(self.planner.now))
        {
            self.planner.wake_at(slot);
        }
    }

    /// Creates the run that the record claims, or copies in what became of the one that has the turn.
    fn follow_turn(&mut self) -> Option<Option<Obstacle>> {
        let run = self.holder();
        match std::mem::take(&mut self.record.turn) {
            Turn::Claimed { run, job } => return self.create_claimed_run(run, job),
            Turn::Taken(holder) => {
                if run.is_none() && !self.planner.has_seen_live(Subject::Run, &holder.run) {
                    return None;
                }
                self.record.mirror(holder, run);
            }
            free => {
                self.record.turn = free;
                self.record.recall_failure(run);
            }
        }
        Some(None)
    }

    fn create_claimed_run(&mut self, name: String, job: Job) -> Option<Option<Obstacle>> {
        let facts = self.planner.facts;
        let is_it = |run: &&_| is_claimed_as(run, &name, self.pipeline);
        if let Some(run) = facts.runs.iter().map(|run| &**run).find(is_it) {
            let (uid, owner) = (run.id.uid.to_string(), Owner::Operator(job));
            self.record.turn = Turn::Taken(Holder { run: name, uid, phase: Phase::Pending, owner });
            return Some(None);
        }
        let note = match facts.setback(Verb::CreateRun, &name) {
            None => {
                let latest = &self.record.latest;
                let (sequence, time) = (latest.sequence, latest.time.or(latest.slot));
                let environment = self.record.name.clone();
                self.planner.act(Action::CreateRun { name: name.into(), environment, sequence, time });
                return None;
            }
            Some(Setback::Api(ApiError::AlreadyExists))
                if !self.planner.has_seen_live(Subject::Run, &name) =>
            {
                return None;
            }
            Some(setback) => run::refusal_note(setback)?.about(&format!("cannot create run {name}")),
        };
        self.record.turn = Turn::Claimed { run: name, job };
        Some(Some(self.refusal(note)))
    }

    fn refusal(&mut self, note: Note) -> Obstacle {
        let since = *self.record.blocked_since.get_or_insert(self.planner.now);
        Obstacle::Refusal { note, has_lasted: self.planner.has_passed(PATIENCE, since) }
    }

    /// Notes what the operator's unfinished run starts with, and returns whether it has its application.
    fn note_start(&mut self, resolved: Option<&Resolved>) -> bool {
        let (facts, holder) = (self.planner.facts, self.holder());
        let Some(job) = self.record.turn.current_job() else { return false };
        let application = holder.and_then(|run| facts.application_of(run));
        let has_started =
            application.is_some() || holder.is_some_and(|run| run.status.application_uid.is_some());
        let was_just_launched =
            holder.is_some_and(|run| facts.has_done(Verb::CreateApplication, &run.id.name));
        if let Some(resolved) = resolved
            && (!has_started || was_just_launched)
        {
            *job = Job::of(resolved);
        }
        // The run may have been committed before an edit that made a stream a batch, or the reverse.
        if let Some(application) = application {
            job.is_stream = application.is_stream;
        }
        // A run resolves when it is committed, which may be after an edit that followed its claim.
        if let (Some(resolved), Some(run), None) = (resolved, holder, self.record.latest.stop)
            && facts.is_uncommitted(run)
        {
            self.record.latest.set_revision(&resolved.revision);
        }
        has_started
    }

    /// Marks the operator's run for stopping when a newer one replaces it, or its Secrets changed.
    fn stop_if_replaced(&mut self, is_due: bool, resolved: &Resolved) -> Option<Option<Obstacle>> {
        let name = self.record.name.as_str();
        let Some(job) = self.record.turn.current_job() else { return Some(None) };
        let has_new_secrets = job.note_secrets(resolved);
        let reason = if is_due && resolved.policy.replaces(job.is_stream) {
            Reason::Replaced
        } else if has_new_secrets && !self.pipeline.intent.is_suspended(name) {
            Reason::SecretChanged
        } else {
            return Some(None);
        };
        // Only the API server can tell whether it takes the successor, and a broken edit must stop nothing.
        match self.planner.facts.outcome(Verb::TrySuccessor, name) {
            None => {
                let sequence = self.record.latest.sequence + 1;
                self.planner.act(Action::TrySuccessor { environment: name.into(), sequence });
                None
            }
            Some(Ok(()) | Err(Setback::Api(ApiError::AlreadyExists | ApiError::NotFound(_)))) => {
                self.record.latest.stop = Some(reason);
                Some(None)
            }
            Some(Err(Setback::Unresolved(note))) => Some(Some(Obstacle::Rejection(note.clone()))),
            Some(Err(Setback::Api(ApiError::Rejected(message)))) => {
                Some(Some(Obstacle::Rejection(Note::new(Reason::ApplicationRejected, message))))
            }
            Some(Err(setback)) => Some(Some(self.refusal(run::refusal_note(setback)?))),
        }
    }
}

fn is_claimed_as(run: &Run, name: &str, pipeline: &Pipeline) -> bool {
    *run.id.name == *name && run.claimed_by.as_ref() == Some(&pipeline.id.uid)
}
