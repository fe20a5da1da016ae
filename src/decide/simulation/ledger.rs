//! Keeps its own account of what has really happened, and checks each of the operator's writes against guarantees
//! 1 to 6.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use jiff::Timestamp;

use super::api_server::{ApiServer, StoredPipeline};
use super::spec::{SLOT_SECONDS, Spec, index_of};
use super::{Verdict, violation};
use crate::api::{EnvironmentStatus, Phase, Reason, RunStatus, Trigger, names};
use crate::decide::{Action, Application, ApplicationState, Run};

#[derive(Default)]
pub struct Ledger {
    /// By the index of each environment, for the present pipeline.
    pub accounts: [Account; 2],
    /// The names of the runs that have had an application. Guarantee 4 lets one that a user deletes before it is
    /// recorded be created again.
    pub launched: BTreeSet<Rc<str>>,
    /// The last state of each run's application, by the run's UID.
    states: BTreeMap<Box<str>, ApplicationState>,
    /// The `run.time` of each run that has had an application, by its name.
    times: BTreeMap<Rc<str>, Timestamp>,
    /// By the index of each environment, the `run.time` of every real success, also of a pipeline that is gone.
    pub successful_times: [BTreeSet<Timestamp>; 2],
    pub tally: Tally,
}

/// How often the rarer things have happened, to show that they do.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub runs_side_by_side: u64,
    pub runs_by_successes: u64,
    pub slots_that_waited: u64,
}

impl Tally {
    pub fn add(&mut self, other: Tally) {
        self.runs_side_by_side += other.runs_side_by_side;
        self.runs_by_successes += other.runs_by_successes;
        self.slots_that_waited += other.slots_that_waited;
    }
}

#[derive(Default)]
pub struct Account {
    /// What the operator's last run was claimed for, or else committed with.
    pub revision: Option<String>,
    /// Whether that run failed, with no success at its revision since.
    pub has_failed: bool,
    /// The revisions whose driver has really succeeded.
    pub successes: BTreeSet<String>,
    /// Whether a user has changed anything in the environment since that run was claimed.
    pub is_edited: bool,
    slots: BTreeSet<Timestamp>,
}

/// What a write is about to replace.
pub struct Before {
    pipeline: Rc<StoredPipeline>,
    application: Option<Rc<Application>>,
    /// The spec that the operator goes by, which may be stale.
    seen: Option<Spec>,
}

impl Ledger {
    pub fn note_applications(&mut self, server: &ApiServer) {
        for application in server.applications.objects.values() {
            let Some(owner) = &application.owner else { continue };
            if self.states.get(owner) != Some(&application.state) {
                self.states.insert(owner.clone(), application.state.clone());
            }
        }
    }

    pub fn before(&self, server: &ApiServer, action: &Action, seen: Option<&StoredPipeline>) -> Before {
        let application = match action {
            Action::StopApplication(it) | Action::Nudge(it) => server.applications.get(&it.id.name),
            Action::DeleteApplication { name, .. } => server.applications.get(name),
            _ => None,
        };
        Before { pipeline: server.pipeline(), application, seen: seen.map(|seen| seen.spec) }
    }

    pub fn after(&mut self, server: &ApiServer, action: &Action, before: Before) -> Verdict {
        if before.application.as_ref().is_some_and(|application| application.owner.is_none()) {
            return violation(6, "it changed someone else's application");
        }
        match (action, before.application) {
            (Action::RecordPipeline(status), _) => {
                for entry in &status.environments {
                    let mut earlier = before.pipeline.status.environments.iter();
                    let earlier = earlier.find(|it| it.name == entry.name).cloned().unwrap_or_default();
                    self.check_entry(server, &earlier, entry)?;
                }
                Ok(())
            }
            (Action::CreateApplication { run, environment }, _) => {
                let places = before.seen.map_or(1, |spec| spec[index_of(environment)].places());
                self.check_launch(server, run, environment, places)
            }
            (Action::RecordRun(run, status), _) => self.check_run(server, run, status),
            (Action::StopApplication(_), Some(application)) => {
                let run = server.runs.get(&application.id.name);
                if application.state.is_finished() || run.is_some_and(|run| run.status.stop.is_none()) {
                    return violation(
                        4,
                        format!("{} was stopped, and its run cannot tell", application.id.name),
                    );
                }
                Ok(())
            }
            (Action::DeleteApplication { name, .. }, Some(application))
                if !application.state.is_finished() =>
            {
                violation(5, format!("{name} was deleted while it was working"))
            }
            (Action::DeleteRun(run), _)
                if !run.status.is_finished() || !run.is_operators() && !run.is_one_off =>
            {
                violation(6, format!("it deleted the run {}", run.id.name))
            }
            (Action::DeleteRun(run), _) => check_pruning(server, run),
            _ => Ok(()),
        }
    }

    fn check_entry(
        &mut self,
        server: &ApiServer,
        earlier: &EnvironmentStatus,
        entry: &EnvironmentStatus,
    ) -> Verdict {
        let (settings, now) = (server.pipeline().spec[index_of(&entry.name)], server.now);
        let account = &mut self.accounts[index_of(&entry.name)];
        let is_paused = settings.is_suspended || !settings.is_active;
        if settings.is_broken && !is_paused && earlier.stop.is_none() && entry.stop.is_some() {
            return violation(5, "a broken edit stopped a run");
        }
        if entry.last_success.as_ref().map(|it| it.time) < earlier.last_success.as_ref().map(|it| it.time) {
            return violation(7, "the last success went back in time");
        }
        if entry.sequence == earlier.sequence {
            if !earlier.upstreams.is_empty()
                && !entry.upstreams.is_empty()
                && earlier.upstreams != entry.upstreams
            {
                return violation(1, format!("a success was used up without a run: {entry:?}"));
            }
            let is_uncommitted = entry.run_uid.as_deref().is_some_and(|uid| !server.jobs.contains_key(uid));
            if is_uncommitted && entry.revision != earlier.revision {
                account.revision = entry.revision.clone();
                account.has_failed = false;
            }
            return Ok(());
        }
        let revision = Some(settings.job.revision());
        let is_new_slot = entry.slot.is_some_and(|slot| {
            slot <= now && slot.as_second() % SLOT_SECONDS == 0 && account.slots.insert(slot)
        });
        let is_owed = earlier.stop.is_some_and(|stop| account.is_edited || stop == Reason::Replaced);
        let has_cause = match settings.trigger {
            Trigger::Manual => false,
            Trigger::Schedule => is_new_slot && server.upstreams.allow_slot(entry) || is_owed,
            Trigger::After if entry.upstreams == earlier.upstreams => is_owed,
            Trigger::After => {
                server.upstreams.call_for(earlier, entry) || is_owed && earlier.upstreams.is_empty()
            }
            Trigger::OnChange => account.revision != revision || is_owed,
        };
        if !has_cause || is_paused || settings.is_broken || entry.sequence != earlier.sequence + 1 {
            return violation(2, format!("nothing called for this run: {entry:?}"));
        }
        account.has_failed &= account.revision == revision && !settings.job.is_stream();
        account.revision = revision;
        account.is_edited = false;
        self.tally.runs_by_successes += u64::from(entry.upstreams != earlier.upstreams);
        self.tally.slots_that_waited += u64::from(entry.slot.is_some() && entry.slot == earlier.waiting_slot);
        Ok(())
    }

    fn check_launch(&mut self, server: &ApiServer, run: &Run, environment: &str, places: usize) -> Verdict {
        if !self.launched.insert(run.id.name.clone()) {
            return violation(1, format!("the run {} got a second application", run.id.name));
        }
        self.times.insert(run.id.name.clone(), run.time);
        let applications = server.applications.objects.values().filter(|it| !it.state.is_finished());
        let pods = server.pods.objects.values().filter(|it| !it.is_finished());
        let at_work = applications
            .map(|it| (&it.environment, &*it.id.name))
            .chain(pods.map(|it| (&it.environment, &*it.run)));
        // A stranger can come at any moment, and no read could rule that out.
        let is_other = |name: &&str| **name != *run.id.name && !name.starts_with("stranger");
        let others: BTreeSet<_> = at_work
            .filter(|(own, _)| ***own == *environment)
            .map(|(_, name)| name)
            .filter(is_other)
            .collect();
        if others.len() >= places || others.iter().any(|name| self.times[*name] == run.time) {
            return violation(3, format!("{} started beside {others:?}, with {places} places", run.id.name));
        }
        self.tally.runs_side_by_side += u64::from(!others.is_empty());
        Ok(())
    }

    fn check_run(&mut self, server: &ApiServer, run: &Run, status: &RunStatus) -> Verdict {
        let has_succeeded = status.phase == Some(Phase::Succeeded);
        if run.status.is_finished() {
            return violation(4, format!("the finished run {} was rewritten", run.id.name));
        }
        if has_succeeded && self.states.get(&run.id.uid) != Some(&ApplicationState::Completed) {
            return violation(4, format!("the run {} succeeded, and its application did not", run.id.name));
        }
        let driver = server.pods.get(&names::driver_pod(&run.id.name));
        let report = driver.as_ref().and_then(|pod| pod.ending()?.report.as_ref());
        if has_succeeded && report.is_some_and(|report| report.results != status.results) {
            return violation(7, format!("the run {} succeeded without its driver's results", run.id.name));
        }
        if let (true, false, Some(environment)) = (has_succeeded, run.has_values, &status.environment) {
            self.successful_times[index_of(environment)].insert(run.time);
        }
        let pipeline = server.pipeline();
        let mut active = pipeline.status.environments.iter().flat_map(EnvironmentStatus::unfinished);
        let is_of_this_pipeline =
            server.owners[&run.id.uid] == pipeline.id.uid || active.any(|it| it.is(&run.id.uid));
        let (true, Some(environment)) = (is_of_this_pipeline, &status.environment) else { return Ok(()) };
        let account = &mut self.accounts[index_of(environment)];
        if run.is_operators() && status.revision.is_some() && account.revision != status.revision {
            account.revision = status.revision.clone();
            account.has_failed = false;
        }
        if has_succeeded && !run.has_values {
            account.successes.extend(status.revision.clone());
            account.has_failed &= account.revision != status.revision;
        }
        // One that was being stopped anyway is followed by another.
        let is_stopped = server
            .pipeline()
            .status
            .environments
            .iter()
            .any(|it| it.name == *environment && it.stop.is_some());
        // A success beside it, in the same second, counts as the later one.
        let is_mended = server.runs.objects.values().any(|other| {
            other.status.phase == Some(Phase::Succeeded)
                && (other.status.completion_time >= status.completion_time && !other.has_values)
                && pipeline
                    .status
                    .environments
                    .iter()
                    .flat_map(|it| &it.extra_runs)
                    .any(|it| *it.run_uid == *other.id.uid)
        });
        account.has_failed |=
            run.is_operators() && status.phase == Some(Phase::Failed) && !is_stopped && !is_mended;
        Ok(())
    }
}

/// Followers go by the status alone, so it must have a success before that run goes.
fn check_pruning(server: &ApiServer, run: &Run) -> Verdict {
    let pipeline = server.pipeline();
    let counts = run.status.phase == Some(Phase::Succeeded)
        && !run.has_values
        && run.claimed_by.as_ref() == Some(&pipeline.id.uid);
    let mut entries = pipeline.status.environments.iter();
    let entry = entries.find(|entry| Some(&entry.name) == run.status.environment.as_ref());
    if counts && entry.and_then(|entry| Some(entry.last_success.as_ref()?.time)) < Some(run.time) {
        return violation(1, format!("the success of {} was pruned before it was recorded", run.id.name));
    }
    Ok(())
}
