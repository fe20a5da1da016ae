//! Admits the operator's due run and the users' queued ones, as far as `parallelism` allows.

use std::collections::BTreeSet;

use jiff::Timestamp;

use super::due::Due;
use super::state::Obstacle;
use super::{Environment, stopping};
use crate::api::{ActiveRun, Reason, names};
use crate::decide::action::{Subject, Verb};
use crate::decide::facts::{Resolved, Run};
use crate::decide::occupancy::{self, Others};
use crate::decide::run;

impl<'a> Environment<'_, 'a> {
    /// The operator's run goes first, and then the users' in their order.
    pub(super) fn admit(&mut self, due: Option<Due>) -> Option<()> {
        let (facts, name) = (self.planner.facts, self.record.name.clone());
        let capacity = occupancy::capacity(facts, &name);
        if self.record.unfinished().count() >= capacity {
            return Some(());
        }
        let mut times = self.times_at_work();
        let due = due.filter(|due| due.run_time().is_none_or(|time| times.insert(time)));
        let mut queue = run::queue(facts, &name);
        queue.retain(|run| times.insert(run.time));
        if due.is_none() && queue.is_empty() {
            return Some(());
        }
        let others = self.others(capacity)?;
        let room = others.leave(capacity).saturating_sub(self.record.unfinished().count());
        if room == 0 {
            self.obstacle = self.obstacle.take().or(due.and(others.note()).map(Obstacle::Occupant));
            return Some(());
        }
        if let Some((due, resolved)) = due.zip(self.resolved) {
            self.claim(due, resolved);
        }
        for run in queue.into_iter().take(room - usize::from(due.is_some())) {
            self.admit_users(run)?;
        }
        Some(())
    }

    /// The run's name follows from the claim, so that creating it can be repeated.
    fn claim(&mut self, due: Due, resolved: &Resolved) {
        let (record, pipeline) = (&mut self.record, self.pipeline);
        record.latest.sequence += 1;
        record.latest.set_revision(&resolved.revision);
        record.latest.stop = None;
        record.latest.slot = due.slot;
        record.latest.time = due.time;
        // A stream never succeeds, so nothing else would end the stall.
        if resolved.is_stream {
            record.latest.failure = None;
        }
        if let Some(slot) = due.slot {
            record.calendar.take(slot, &resolved.policy, self.planner.now);
        }
        if due.uses_successes {
            record.use_up(pipeline.intent.upstreams(&record.name));
        }
        let sequence = record.latest.sequence;
        let mut run = ActiveRun {
            run: names::claimed_run(&pipeline.id.name, &pipeline.id.uid, &record.name, sequence),
            sequence: Some(sequence),
            revision: Some(resolved.revision.clone()),
            time: due.run_time(),
            ..ActiveRun::default()
        };
        stopping::start_with(&mut run, resolved);
        record.active.push(run);
    }

    fn admit_users(&mut self, run: &Run) -> Option<()> {
        // A stale cache can show a run as waiting that has come and gone.
        if !self.planner.has_seen_live(Subject::Run, &run.id.name) {
            return None;
        }
        // A stream that a user starts in a suspended environment is meant to run there.
        let stream = self.resolved.is_some_and(|resolved| resolved.is_stream) && !self.is_suspended();
        let (run, run_uid) = (run.id.name.to_string(), Some(run.id.uid.to_string()));
        self.record.active.push(ActiveRun { run, run_uid, stream, ..ActiveRun::default() });
        Some(())
    }

    /// The user's run that the operator's waits for. One that is stuck is named only if all depends on it.
    pub(super) fn run_in_the_way(&self, due: Option<Due>) -> Option<&'a Run> {
        let mut users = occupancy::at_work(self.planner.facts, &self.record.active);
        users.retain(|run| !run.is_operators());
        let own = self.record.own_run().map(|own| self.object_of(own));
        let time = match (own, due) {
            (Some(Some(own)), _) if own.status.reason == Some(Reason::Queued) => Some(own.time),
            (None, Some(due)) => due.run_time(),
            _ => return None,
        };
        let twin = users.iter().find(|run| Some(run.time) == time);
        let chosen = twin.or_else(|| users.iter().min_by_key(|run| run.status.is_stalled()));
        chosen.copied().filter(|run| own.is_none() || run.status.is_stalled())
    }

    fn times_at_work(&self) -> BTreeSet<Timestamp> {
        let time_of = |active| self.object_of(active).map_or(active.time, |run| Some(run.time));
        self.record.unfinished().filter_map(time_of).collect()
    }

    /// What else still runs in the environment. The watches may lag behind our own last applications and their
    /// drivers, so those are read by name, unless there is no room anyway.
    fn others(&mut self, capacity: usize) -> Option<Others<'a>> {
        let facts = self.planner.facts;
        let at_work = occupancy::at_work(facts, &self.record.active);
        let mut suspects = self.suspects();
        suspects.retain(|name| at_work.iter().all(|run| run.child_name() != *name));
        let others = Others::among(facts, &self.record.name, &at_work);
        let is_looked_at = |name: &&str| facts.has_done(Verb::Look(Subject::Application), name);
        if others.note().is_some() && suspects.iter().any(is_looked_at) {
            self.planner.poll();
        }
        if others.leave(capacity) > self.record.unfinished().count() {
            let unread =
                suspects.iter().filter(|name| occupancy::read_live(self.planner, name).is_none()).count();
            return (unread == 0).then_some(others);
        }
        Some(others)
    }

    /// The applications that may be at work unseen, though no active run stands for them. Those that were just
    /// launched can be of a pipeline that was deleted and created again.
    fn suspects(&self) -> BTreeSet<&'a str> {
        let (facts, name) = (self.planner.facts, &self.record.name);
        let launches = facts.launches.get(name).filter(|_| self.record.named_run().is_none());
        facts.vanished.get(name).into_iter().chain(launches).flatten().map(|name| &**name).collect()
    }
}
