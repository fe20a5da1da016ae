//! Keeps its own account of what has really happened, and checks each of the operator's writes against guarantees
//! 1 to 6.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use jiff::Timestamp;

use super::api_server::{ApiServer, StoredPipeline};
use super::spec::{SLOT_SECONDS, index_of};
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

    pub fn before(&self, server: &ApiServer, action: &Action) -> Before {
        let application = match action {
            Action::StopApplication(it) | Action::Nudge(it) => server.applications.get(&it.id.name),
            Action::DeleteApplication { name, .. } => server.applications.get(name),
            _ => None,
        };
        Before { pipeline: server.pipeline(), application }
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
                self.check_launch(server, run, environment)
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
            Trigger::Schedule => is_new_slot || is_owed,
            Trigger::OnChange => account.revision != revision || is_owed,
        };
        if !has_cause || is_paused || settings.is_broken || entry.sequence != earlier.sequence + 1 {
            return violation(2, format!("nothing called for this run: {entry:?}"));
        }
        account.has_failed &= account.revision == revision && !settings.job.is_stream();
        account.revision = revision;
        account.is_edited = false;
        Ok(())
    }

    fn check_launch(&mut self, server: &ApiServer, run: &Run, environment: &str) -> Verdict {
        if !self.launched.insert(run.id.name.clone()) {
            return violation(1, format!("the run {} got a second application", run.id.name));
        }
        // A stranger can come at any moment, and no read could rule that out.
        let is_other = |name: &str| *name != *run.id.name && !name.starts_with("stranger");
        let mut applications = server.applications.objects.values();
        let mut pods = server.pods.objects.values();
        if applications
            .any(|it| *it.environment == *environment && !it.state.is_finished() && is_other(&it.id.name))
            || pods.any(|it| *it.environment == *environment && !it.is_finished() && is_other(&it.run))
        {
            return violation(3, format!("{} started beside another driver", run.id.name));
        }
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
        let is_of_this_pipeline = server.owners[&run.id.uid] == server.pipeline().id.uid;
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
        account.has_failed |= run.is_operators() && status.phase == Some(Phase::Failed) && !is_stopped;
        Ok(())
    }
}
