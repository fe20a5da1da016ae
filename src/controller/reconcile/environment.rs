//! Works out the next status of one environment: who has the turn, and what must stop.

use std::rc::Rc;

use serde_json::json;

use super::describe::describe;
use super::inputs::{Inputs, Note, Resolved};
use super::observe::Progress;
use super::snapshot::{put, set_owner};
use super::turn::{self, Due};
use super::{Pass, UNWATCHED_POLL};
use crate::api::{self, EnvironmentStatus, Reason, names};
use crate::controller::cluster::{ApiError, Kind};
use crate::controller::views::{ApplicationView, PodView, RunView};
use crate::diagnostic::shorten;
use crate::limits;
use crate::parameters::Overrides;

impl Pass<'_> {
    /// An inactive environment that never had a run gets no entry.
    pub(super) async fn advance_environment(
        &mut self,
        name: &str,
        inputs: &Inputs,
    ) -> Result<Option<EnvironmentStatus>, ApiError> {
        let stored = self.status.environments.iter().find(|entry| entry.name == name);
        let mut entry =
            stored.cloned().unwrap_or(EnvironmentStatus { name: name.to_owned(), ..Default::default() });
        let mut obstacle = if turn::is_taken(&entry) { self.follow_turn(&mut entry).await? } else { None };
        let resolved = inputs.active.get(name).and_then(|resolved| resolved.as_ref().ok());
        let has_started = self.note_progress(&mut entry, resolved);
        turn::pause(&mut entry, inputs.pause(name), has_started);

        let is_suspended = inputs.is_suspended(name);
        let due = resolved.and_then(|resolved| turn::due(&mut entry, resolved, is_suspended, self.now()));
        if let Some(schedule) = resolved.and_then(|resolved| resolved.policy.schedule.as_ref())
            && let Some(slot) = entry.next_schedule_time.and(schedule.next_after(self.now()))
        {
            self.wake_at(slot);
        }
        if !turn::is_taken(&entry) {
            obstacle = self.hand_over(&mut entry, due.zip(resolved), inputs).await?;
        } else if let Some(resolved) = resolved.filter(|_| has_started && entry.stop.is_none()) {
            obstacle = self.stop_if_outdated(&mut entry, due, resolved, inputs).await?;
        }

        let note = describe(&entry, inputs, self.holder(&entry).as_deref(), due.is_some(), obstacle);
        entry.reason = Some(note.reason);
        entry.message = Some(shorten(&note.message, limits::MESSAGE_BYTES).into_owned());
        Ok(Some(entry).filter(|entry| !inputs.is_inactive(name) || entry.run.is_some()))
    }

    fn holder(&self, entry: &EnvironmentStatus) -> Option<Rc<RunView>> {
        self.seen.run(entry.run_uid.as_deref()?)
    }

    /// Notes what the operator's unfinished run starts with, and returns whether it has its application.
    fn note_progress(&self, entry: &mut EnvironmentStatus, resolved: Option<&Resolved>) -> bool {
        if entry.manual || !turn::is_taken(entry) {
            return false;
        }
        let holder = self.holder(entry);
        let application = holder.as_ref().and_then(|run| self.seen.application_of(run));
        let has_started =
            application.is_some() || holder.as_ref().is_some_and(|run| run.status.application_uid.is_some());
        let was_just_launched = holder.is_some_and(|run| self.seen.launched_runs.contains(&run.id.uid));
        if let Some(resolved) = resolved.filter(|_| !has_started || was_just_launched) {
            turn::note_start(entry, resolved);
        }
        // The run may have been committed before an edit that made a stream a batch, or the reverse.
        entry.stream = application.map_or(entry.stream, |application| application.is_stream);
        has_started
    }

    /// Creates the run that the entry claims, or copies in what became of it.
    async fn follow_turn(&mut self, entry: &mut EnvironmentStatus) -> Result<Option<Note>, ApiError> {
        let name = entry.run.clone().unwrap_or_default();
        let Some(uid) = &entry.run_uid else {
            return match self.create_claimed_run(entry, &name).await {
                Ok(run) => {
                    entry.run_uid = Some(run.id.uid.to_string());
                    put(&mut self.seen.runs, run);
                    Ok(None)
                }
                Err(error @ (ApiError::Unavailable(_) | ApiError::Conflict)) => Err(error),
                Err(error) => {
                    let reason =
                        if error == ApiError::AlreadyExists { Reason::NameTaken } else { Reason::Forbidden };
                    let note = Note::new(reason, format!("cannot create run {name}: {error}"));
                    self.tolerate::<()>(Err(error));
                    Ok(Some(note))
                }
            };
        };
        let mut run = self.seen.run(uid);
        if run.is_none() {
            run = self.read::<RunView>(&name).await?.filter(|live| *live.id.uid == **uid);
            self.seen.runs.extend(run.clone());
        }
        turn::mirror(entry, run.as_deref());
        Ok(None)
    }

    async fn create_claimed_run(
        &mut self,
        entry: &EnvironmentStatus,
        name: &str,
    ) -> Result<Rc<RunView>, ApiError> {
        let pipeline = self.seen.pipeline.clone().ok_or(ApiError::Conflict)?;
        let labels = json!({
            names::PIPELINE_LABEL: self.key.name,
            names::ENVIRONMENT_LABEL: entry.name,
            names::RUN_LABEL: name,
            names::SEQUENCE_LABEL: entry.sequence.to_string(),
        });
        let spec = api::RunSpec {
            pipeline: self.key.name.to_string(),
            environment: Some(entry.name.clone()),
            time: entry.slot.map(|slot| slot.to_string()),
            ..Default::default()
        };
        let metadata = json!({"name": name, "labels": labels});
        let mut run = json!({"apiVersion": api::API_VERSION, "kind": api::RUN_KIND, "metadata": metadata, "spec": spec});
        set_owner(&mut run, api::PIPELINE_KIND, &pipeline.id);
        match self.create::<RunView>(&run).await {
            Ok(created) => {
                self.seen.new_runs.insert(created.id.uid.clone());
                Ok(created)
            }
            Err(ApiError::AlreadyExists) => {
                let existing = self.read::<RunView>(name).await?.ok_or(ApiError::Conflict)?;
                Some(existing)
                    .filter(|run| run.claimed_by.as_ref() == Some(&pipeline.id.uid))
                    .ok_or(ApiError::AlreadyExists)
            }
            Err(error) => Err(error),
        }
    }

    /// Gives a free turn to the operator's due run, or else to the first of the users'.
    async fn hand_over(
        &mut self,
        entry: &mut EnvironmentStatus,
        due: Option<(Due, &Resolved)>,
        inputs: &Inputs,
    ) -> Result<Option<Note>, ApiError> {
        let queued = self.first_in_queue(&entry.name, inputs);
        if due.is_none() && queued.is_none() {
            return Ok(None);
        }
        if let Some(occupant) = self.occupant(entry).await? {
            return Ok(due.map(|_| Progress::waiting_for(&occupant).note));
        }
        if let Some(((due, resolved), pipeline)) = due.zip(self.seen.pipeline.as_ref()) {
            let name = names::claimed_run(&self.key.name, &pipeline.id.uid, &entry.name, entry.sequence + 1);
            turn::claim(entry, name, due, resolved, self.now());
        } else if let Some(run) = queued {
            // A stream that a user starts in a suspended environment is meant to run there.
            let is_stream =
                matches!(inputs.active.get(&entry.name), Some(Ok(resolved)) if resolved.is_stream);
            turn::grant(entry, &run, is_stream && !inputs.is_suspended(&entry.name));
        }
        Ok(None)
    }

    /// What still runs in the environment. The watches may lag behind our own last application and its
    /// driver, so those are read by name, unless that run was seen to succeed.
    async fn occupant(&mut self, entry: &EnvironmentStatus) -> Result<Option<String>, ApiError> {
        if let Some(occupant) = self.seen.occupant(&entry.name) {
            return Ok(Some(occupant));
        }
        if entry.phase == Some(api::Phase::Succeeded) {
            return Ok(None);
        }
        let launched = self.operator.cache.borrow().launches.last(self.key, &entry.name);
        let suspects: std::collections::BTreeSet<_> =
            entry.run.as_deref().map(names::child).into_iter().chain(launched).collect();
        for name in suspects {
            let application = self.read::<ApplicationView>(&name).await?;
            let driver = application
                .as_ref()
                .map_or_else(|| names::driver_pod(&name), |application| application.driver());
            let driver = self.read::<PodView>(&driver).await?;
            self.seen.applications.extend(application);
            self.seen.pods.extend(driver);
        }
        let occupant = self.seen.occupant(&entry.name);
        if occupant.is_some() {
            self.wake_after(UNWATCHED_POLL);
        }
        Ok(occupant)
    }

    /// Marks the operator's run for stopping when a newer one replaces it, or its Secrets changed.
    async fn stop_if_outdated(
        &mut self,
        entry: &mut EnvironmentStatus,
        due: Option<Due>,
        resolved: &Resolved,
        inputs: &Inputs,
    ) -> Result<Option<Note>, ApiError> {
        let reason = match (
            due.is_some() && resolved.policy.replaces(entry.stream),
            turn::note_secrets(entry, resolved),
        ) {
            (true, _) => Reason::Replaced,
            (false, true) if !inputs.is_suspended(&entry.name) => Reason::SecretChanged,
            _ => return Ok(None),
        };
        // Only the API server can tell whether it takes the successor, and a broken edit must stop nothing.
        let trial_name = names::claimed_run(&self.key.name, "trial", &entry.name, entry.sequence + 1);
        let trial =
            match inputs.render(self.operator, &entry.name, &trial_name, self.now(), &Overrides::default()) {
                Ok(rendered) => rendered.objects.application,
                Err(note) => return Ok(Some(note)),
            };
        match self.operator.cluster.try_create(Kind::Application, &self.key.namespace, &trial).await {
            Err(ApiError::Rejected(message)) => {
                return Ok(Some(Note::new(Reason::ApplicationRejected, message)));
            }
            Err(ApiError::Forbidden(message)) => {
                self.tolerate::<()>(Err(ApiError::Forbidden(message.clone())));
                return Ok(Some(Note::new(Reason::Forbidden, message)));
            }
            Err(error @ (ApiError::Unavailable(_) | ApiError::Conflict)) => return Err(error),
            _ => entry.stop = Some(reason),
        }
        Ok(None)
    }
}
