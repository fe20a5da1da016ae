//! Hands out an environment's turn and its extra places, and takes them back.

use std::collections::BTreeSet;

use jiff::Timestamp;

use super::Environment;
use super::record::Turn;
use super::rules::Due;
use super::state::Obstacle;
use crate::api::{ExtraRun, Phase, Reason, names};
use crate::decide::action::{Subject, Verb};
use crate::decide::facts::{Resolved, Run};
use crate::decide::occupancy::{self, Others};
use crate::decide::run;

impl<'a> Environment<'_, 'a> {
    /// Gives the free places to the operator's due run, and then to the users' in their order.
    pub(super) fn hand_over(&mut self, due: Option<(Due, &Resolved)>) -> Option<Option<Obstacle>> {
        let (facts, intent, name) = (self.planner.facts, &self.pipeline.intent, self.record.name.clone());
        let capacity = occupancy::capacity(facts, &name);
        if self.places_taken() >= capacity {
            return Some(None);
        }
        let mut times = self.times_at_work();
        let due = due.filter(|(due, _)| due.run_time().is_none_or(|time| times.insert(time)));
        let mut queue = run::queue(facts, &name);
        queue.retain(|run| times.insert(run.time));
        if due.is_none() && queue.is_empty() {
            return Some(None);
        }
        let others = self.others(capacity)?;
        let places = others.leave(capacity);
        if self.places_taken() >= places {
            return Some(due.and(others.note()).map(Obstacle::Occupant));
        }
        if let Some((due, resolved)) = due {
            let sequence = self.record.latest.sequence + 1;
            let run = names::claimed_run(&facts.name, &self.pipeline.id.uid, &name, sequence);
            self.record.claim(run, due, resolved, self.planner.now);
            if due.uses_successes {
                self.record.use_up(intent.upstreams(&name));
            }
        }
        // A stream that a user starts in a suspended environment is meant to run there.
        let is_stream = intent.resolved(&name).is_some_and(|resolved| resolved.is_stream);
        for run in queue.into_iter().take(places - self.places_taken()) {
            self.record.grant(run, is_stream && !intent.is_suspended(&name));
        }
        Some(None)
    }

    pub(super) fn free_extra_places(&mut self) -> Option<()> {
        for (index, extra) in self.record.extra_runs.clone().iter().enumerate().rev() {
            if self.is_to_leave(extra)? && self.has_left(extra)? {
                self.record.extra_runs.remove(index);
                self.note_outcome(extra);
            }
        }
        Some(())
    }

    /// It has ended. Or else there are too many, and since it has not started, it goes back to the queue.
    fn is_to_leave(&mut self, extra: &ExtraRun) -> Option<bool> {
        let (facts, name) = (self.planner.facts, &self.record.name);
        let Some(run) = facts.run(&extra.run_uid) else {
            return self.planner.has_seen_live(Subject::Run, &extra.run).then_some(true);
        };
        if run.status.is_finished()
            || run.status.application_uid.is_some()
            || facts.application_of(run).is_some()
        {
            return Some(run.status.is_finished());
        }
        let places = Others::among(facts, name, &self.runs_at_work()).leave(occupancy::capacity(facts, name));
        Some(self.places_taken() > places)
    }

    /// A success ends a stall only if it has come after the failure.
    fn note_outcome(&mut self, extra: &ExtraRun) {
        let failed_at =
            self.holder().filter(|run| run.is_operators()).and_then(|run| run.status.completion_time);
        if let Some(run) = self.planner.facts.run(&extra.run_uid)
            && run.status.completion_time >= failed_at
        {
            self.record.end_stall_if_mended(run);
        }
    }

    /// The user's run that the operator's waits for. One that is stuck is named only if all depends on it.
    pub(super) fn run_in_the_way(&self, due: Option<Due>) -> Option<&'a Run> {
        let mut users = self.runs_at_work();
        let own = users.iter().position(|run| run.is_operators()).map(|position| users.remove(position));
        let time = match (own, due) {
            (Some(own), _) if own.status.reason == Some(Reason::Queued) => Some(own.time),
            (None, Some(due)) if !matches!(self.record.turn, Turn::Claimed { .. }) => due.run_time(),
            _ => return None,
        };
        let twin = users.iter().find(|run| Some(run.time) == time);
        let chosen = twin.or_else(|| users.iter().min_by_key(|run| run.status.is_stalled()));
        chosen.copied().filter(|run| own.is_none() || run.status.is_stalled())
    }

    fn places_taken(&self) -> usize {
        usize::from(!self.record.turn.is_free()) + self.record.extra_runs.len()
    }

    fn runs_at_work(&self) -> Vec<&'a Run> {
        let in_turn = self.record.turn.holder().map(|holder| holder.uid.as_str());
        let in_extra_places = self.record.extra_runs.iter().map(|extra| extra.run_uid.as_str());
        let in_turn = in_turn.filter(|_| !self.record.turn.is_free());
        occupancy::at_work(self.planner.facts, in_turn.into_iter().chain(in_extra_places))
    }

    fn times_at_work(&self) -> BTreeSet<Timestamp> {
        let latest = &self.record.latest;
        let claimed =
            latest.time.or(latest.slot).filter(|_| matches!(self.record.turn, Turn::Claimed { .. }));
        self.runs_at_work().iter().map(|run| run.time).chain(claimed).collect()
    }

    /// Whether nothing of a run in an extra place is at work any more, or can be.
    fn has_left(&mut self, extra: &ExtraRun) -> Option<bool> {
        let (facts, child) = (self.planner.facts, names::child(&extra.run));
        if facts.run(&extra.run_uid).is_some_and(|run| run.status.phase == Some(Phase::Succeeded)) {
            return Some(true);
        }
        let (mut applications, label) = (facts.applications.iter(), names::run_label(&extra.run));
        let is_at_work = applications
            .any(|it| it.owner.as_deref() == Some(&extra.run_uid) && !it.state.is_finished())
            || facts.pods.iter().any(|pod| *pod.run == *label && !pod.is_finished());
        if !is_at_work {
            return self.read_live(&child).map(|()| true);
        }
        if facts.has_done(Verb::Look(Subject::Application), &child) {
            self.planner.poll();
        }
        Some(false)
    }

    /// What else still runs in the environment. The watches may lag behind our own last applications and their
    /// drivers, so those are read by name, unless there is no room anyway.
    fn others(&mut self, capacity: usize) -> Option<Others<'a>> {
        let (facts, at_work) = (self.planner.facts, self.runs_at_work());
        let mut suspects = self.suspects();
        suspects.retain(|name| at_work.iter().all(|run| run.child_name() != *name));
        let others = Others::among(facts, &self.record.name, &at_work);
        let is_looked_at = |name: &String| facts.has_done(Verb::Look(Subject::Application), name);
        if others.note().is_some() && suspects.iter().any(is_looked_at) {
            self.planner.poll();
        }
        if others.leave(capacity) > self.places_taken() {
            let unread = suspects.iter().filter(|name| self.read_live(name).is_none()).count();
            return (unread == 0).then_some(others);
        }
        Some(others)
    }

    /// The applications that may be at work unseen. A run that was seen to succeed has none.
    fn suspects(&self) -> BTreeSet<String> {
        let (facts, name) = (self.planner.facts, &self.record.name);
        let launches = facts.launches.get(name).into_iter().flatten().map(|name| name.to_string());
        let mut suspects =
            BTreeSet::from_iter(facts.vanished.get(name).into_iter().flatten().map(|it| it.to_string()));
        match &self.record.turn {
            Turn::Unused => suspects.extend(launches),
            Turn::Released(holder) if holder.phase != Phase::Succeeded => {
                suspects.insert(names::child(&holder.run));
            }
            _ => {}
        }
        suspects
    }

    /// Reads an application and its driver past the cache.
    fn read_live(&mut self, name: &str) -> Option<()> {
        let application = self.planner.facts.applications.iter().find(|it| *it.id.name == *name);
        let driver =
            application.map_or_else(|| names::driver_pod(name), |application| application.driver_name());
        let is_read = self.planner.has_seen_live(Subject::Application, name)
            && self.planner.has_seen_live(Subject::Pod, &driver);
        is_read.then_some(())
    }
}
