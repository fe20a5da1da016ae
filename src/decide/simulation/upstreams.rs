//! The pipelines that one follows: what is really so of them, and what its watch has yet to deliver.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::rc::Rc;

use jiff::Timestamp;

use super::api_server::StoredPipeline;
use super::spec::{ENVIRONMENTS, index_of};
use super::world::World;
use crate::api::{EnvironmentStatus, Reason, UsedSuccess};
use crate::decide::Upstream;
use crate::decide::graph::Outline;

#[derive(Default)]
pub struct Upstreams {
    pub names: Vec<String>,
    pub events: VecDeque<(String, Option<Rc<Upstream>>)>,
    truths: BTreeMap<String, Truth>,
}

#[derive(Default)]
struct Truth {
    live: Option<Rc<StoredPipeline>>,
    successful_times: [BTreeSet<Timestamp>; 2],
    keeps_its_schedule: [bool; 2],
}

impl Truth {
    fn summary(&self) -> Option<Rc<Upstream>> {
        let live = self.live.as_ref()?;
        let environments = super::spec::intent_of(&live.spec, &[], &BTreeMap::new()).housekeeping;
        let outline = Outline { environments, only_active: None };
        Some(Rc::new(Upstream::of(outline, live.id.generation, &live.status)))
    }

    fn entry(&self, environment: &str) -> EnvironmentStatus {
        let mut entries = self.live.iter().flat_map(|live| &live.status.environments);
        entries.find(|entry| entry.name == environment).cloned().unwrap_or_default()
    }
}

fn last_success(entry: &EnvironmentStatus) -> Option<Timestamp> {
    Some(entry.last_success.as_ref()?.time)
}

impl Upstreams {
    pub fn note(&mut self, name: String, world: &World) {
        let live = (!world.is_deleted).then(|| world.server.pipeline());
        let version = |live: &Option<Rc<StoredPipeline>>| live.as_ref().map(|live| live.id.version);
        if self.truths.get(&name).is_some_and(|known| version(&known.live) == version(&live)) {
            return;
        }
        let successful_times = world.ledger.successful_times.clone();
        let truth = Truth { live, successful_times, keeps_its_schedule: world.keeps_its_schedule };
        self.events.push_back((name.clone(), truth.summary()));
        self.truths.insert(name, truth);
    }

    pub fn list(&mut self) -> BTreeMap<String, Rc<Upstream>> {
        self.events.clear();
        self.truths.iter().filter_map(|(name, truth)| Some((name.clone(), truth.summary()?))).collect()
    }

    /// Whether the run that `entry` claims is for real successes, each later than the last that was used.
    pub fn call_for(&self, earlier: &EnvironmentStatus, entry: &EnvironmentStatus) -> bool {
        let is_new = |(before, used): (&UsedSuccess, &UsedSuccess)| {
            let real = &self.truths[&used.pipeline].successful_times[index_of(&entry.name)];
            used.time > before.time && used.time.is_some_and(|time| real.contains(&time))
        };
        earlier.upstreams.len() == self.names.len()
            && earlier.upstreams.iter().zip(&entry.upstreams).all(is_new)
            && entry.time == entry.upstreams.iter().filter_map(|used| used.time).max()
    }

    /// All schedules here have the same slots.
    pub fn allow_slot(&self, entry: &EnvironmentStatus) -> bool {
        let index = index_of(&entry.name);
        self.truths.values().all(|truth| {
            let latest = truth.successful_times[index].last().copied();
            latest.is_some() && (latest >= entry.slot || !truth.keeps_its_schedule[index])
        })
    }

    /// The entries of the upstreams that the follower's next run has cause to wait for.
    pub fn late_for(&self, follower: &EnvironmentStatus) -> Vec<EnvironmentStatus> {
        let mut late = Vec::new();
        for (name, truth) in &self.truths {
            let entry = truth.entry(&follower.name);
            let has_succeeded =
                match (follower.upstreams.iter().find(|used| used.pipeline == *name), &entry.schedule) {
                    (Some(used), _) => last_success(&entry) > used.time,
                    (None, Some(_)) => last_success(&entry) >= follower.next_schedule_time,
                    (None, None) => entry.last_success.is_some(),
                };
            let is_seen = truth
                .live
                .as_ref()
                .is_some_and(|live| live.status.observed_generation == Some(live.id.generation));
            let is_known = is_seen && entry.reason != Some(Reason::Inactive);
            if !has_succeeded || !is_known && follower.schedule.is_some() {
                late.push(entry);
            }
        }
        late
    }

    pub fn latest_success(&self, environment: &str) -> Option<Timestamp> {
        self.truths.values().filter_map(|truth| last_success(&truth.entry(environment))).max()
    }

    pub fn has_stream(&self, environment: &str) -> bool {
        self.truths
            .values()
            .map(|truth| truth.entry(environment))
            .any(|it| it.unfinished().iter().any(|run| run.stream && run.is_operators()))
    }
}
