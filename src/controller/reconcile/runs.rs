//! Moves each run on: starts the one whose turn it is, follows or stops those that have an application,
//! and tells the others why they wait.

use std::rc::Rc;

use super::inputs::{Inputs, Note};
use super::observe::{self, Progress};
use super::snapshot::{belongs_to, put};
use super::{Pass, UNWATCHED_POLL, conditions, turn};
use crate::api::{EnvironmentStatus, Phase, Reason, RunStatus, Trigger, names};
use crate::controller::cluster::{ApiError, Kind};
use crate::controller::events::Event;
use crate::controller::views::{ApplicationView, PipelineView, PodView, RunView};
use crate::diagnostic::{choices, listed, quoted, shorten};
use crate::limits;

impl Pass<'_> {
    /// The environment whose turn `run` has, by the stored status.
    fn turn_of(&self, run: &RunView) -> Option<&EnvironmentStatus> {
        self.status.environments.iter().find(|entry| entry.run_uid.as_deref() == Some(&*run.id.uid))
    }

    fn has_started(&self, run: &RunView) -> bool {
        run.status.application_uid.is_some()
            || self.seen.application_of(run).is_some()
            || self.turn_of(run).is_some()
    }

    fn unfinished_runs(&self) -> impl Iterator<Item = &Rc<RunView>> {
        self.seen.runs.iter().filter(|run| !run.status.is_finished() && run.is_readable)
    }

    pub(super) async fn advance_started_runs(&mut self, inputs: Option<&Inputs>) {
        let started: Vec<_> = self.unfinished_runs().filter(|run| self.has_started(run)).cloned().collect();
        for run in started {
            let result = self.advance(run, inputs).await;
            self.tolerate(result);
        }
    }

    async fn advance(&mut self, run: Rc<RunView>, inputs: Option<&Inputs>) -> Result<(), ApiError> {
        let turn = self.turn_of(&run).cloned();
        let stop =
            if run.is_cancelled() { Some(Reason::Cancelled) } else { stop_reason(turn.as_ref().zip(inputs)) };
        let is_recorded = run.status.application_uid.is_some();
        let mut application = self.seen.application_of(&run);
        // Only a live read may say that there is none: one may exist whose creation we never heard of.
        if application.is_none() && !self.seen.new_runs.contains(&run.id.uid) {
            application = self.read(&run.child_name()).await?.filter(|live| belongs_to(live, &run));
        }
        match (application, stop, turn.zip(inputs)) {
            (Some(application), ..) => self.follow(&run, application, stop).await,
            (None, Some(reason), _) => {
                let has_driver = is_recorded && self.has_unfinished_driver(&run).await?;
                let progress = if has_driver {
                    Progress::stopping(reason, run.status.phase)
                } else {
                    Progress::stopped(reason)
                };
                self.record(&run, progress, None).await
            }
            (None, None, Some((turn, inputs))) if !is_recorded => self.launch(run, &turn.name, inputs).await,
            (None, None, _) => {
                let message = format!("SparkApplication {} was deleted before it finished", run.child_name());
                self.record(&run, Progress::new(Phase::Failed, Reason::ApplicationDeleted, message), None)
                    .await
            }
        }
    }

    /// A driver outlives its deleted application for as long as it takes to stop.
    async fn has_unfinished_driver(&mut self, run: &RunView) -> Result<bool, ApiError> {
        let label = names::run_label(&run.id.name);
        if self.seen.pods.iter().any(|pod| *pod.run == *label && !pod.is_finished) {
            return Ok(true);
        }
        let driver = self.read::<PodView>(&names::driver_pod(&run.child_name())).await?;
        let is_unfinished = driver.is_some_and(|driver| !driver.is_finished);
        if is_unfinished {
            self.wake_after(UNWATCHED_POLL);
        }
        Ok(is_unfinished)
    }

    pub(super) async fn follow(
        &mut self,
        run: &RunView,
        application: Rc<ApplicationView>,
        stop: Option<Reason>,
    ) -> Result<(), ApiError> {
        let driver_name = application.driver();
        let driver = match &*application.state {
            "FAILED" => self.read::<PodView>(&driver_name).await?,
            _ => self.seen.pods.iter().find(|pod| *pod.id.name == driver_name).cloned(),
        };
        let mut progress = observe::progress(&application, driver.as_deref(), run.status.phase);
        let is_stopping = stop.is_some() && !application.is_finished();
        match stop {
            Some(reason) if is_stopping => progress = Progress::stopping(reason, Some(progress.phase)),
            // Losing its driver to our own deletion is no failure of the job.
            Some(reason) if application.id.is_deleting => progress = Progress::stopped(reason),
            _ => {}
        }
        put(&mut self.seen.applications, application.clone());
        // Recorded first, so that the application is known to have existed once it is gone.
        self.record(run, progress, Some(&application)).await?;
        if is_stopping && !application.id.is_deleting {
            self.delete_application(&application).await?;
        }
        Ok(())
    }

    pub(super) async fn delete_application(&self, application: &ApplicationView) -> Result<(), ApiError> {
        let (name, uid) = (&application.id.name, &application.id.uid);
        self.operator.cluster.delete(Kind::Application, &self.key.namespace, name, uid).await
    }

    /// The user's run that is next in `environment`: the earliest by time, then by name.
    pub(super) fn first_in_queue(&self, environment: &str, inputs: &Inputs) -> Option<Rc<RunView>> {
        let waiting = self
            .unfinished_runs()
            .filter(|run| !run.is_operators() && !run.id.is_deleting && !self.has_started(run));
        let admitted = waiting.filter(|run| admit(run, Some(inputs)).is_ok_and(|name| name == environment));
        admitted.min_by_key(|run| (run.time(), run.id.name.clone())).cloned()
    }

    pub(super) async fn answer_waiting_runs(&mut self, inputs: Option<&Inputs>) {
        let waiting: Vec<_> = self
            .unfinished_runs()
            .filter(|run| !self.has_started(run) && !run.id.is_deleting)
            .cloned()
            .collect();
        for run in waiting {
            let result = match run.is_operators() {
                true => self.refuse_if_unclaimed(&run).await,
                false => self.answer(&run, inputs).await,
            };
            self.tolerate(result);
        }
    }

    async fn answer(&mut self, run: &RunView, inputs: Option<&Inputs>) -> Result<(), ApiError> {
        let mut status = run.status.clone();
        let progress = match admit(run, inputs) {
            // The cache may be behind a pipeline that was applied together with this run.
            Err(refusal) if refusal.phase == Phase::Failed && !self.pipeline_is_current().await? => {
                return Err(ApiError::Conflict);
            }
            Err(refusal) => refusal,
            Ok(environment) => {
                status.environment = Some(environment.to_owned());
                let entry = self.status.environments.iter().find(|entry| entry.name == environment);
                match self.seen.occupant(environment).filter(|_| !entry.is_some_and(turn::is_taken)) {
                    Some(occupant) => Progress::waiting_for(&occupant),
                    None => Progress::new(Phase::Pending, Reason::Queued, "waiting for the runs before it"),
                }
            }
        };
        self.write_run(run, status, progress).await
    }

    async fn pipeline_is_current(&self) -> Result<bool, ApiError> {
        let live = self.read::<PipelineView>(&self.key.name).await?.filter(|live| !live.id.is_deleting);
        Ok(live.map(|live| live.id.version) == self.seen.pipeline.as_ref().map(|seen| seen.id.version))
    }

    /// An operator's run without a turn was restored from a backup, or copied.
    async fn refuse_if_unclaimed(&mut self, run: &RunView) -> Result<(), ApiError> {
        let awaits_record = |entry: &EnvironmentStatus| {
            entry.run.as_deref() == Some(&*run.id.name) && entry.run_uid.is_none()
        };
        let is_ours = run.claimed_by.as_ref() == self.seen.pipeline.as_ref().map(|pipeline| &pipeline.id.uid);
        if is_ours && self.status.environments.iter().any(awaits_record) {
            return Ok(());
        }
        if !self.pipeline_is_current().await? {
            return Err(ApiError::Conflict);
        }
        let message = "the present pipeline did not claim this run, so it never starts; use `sparkpipe trigger` for a new one";
        self.record(run, Progress::new(Phase::Cancelled, Reason::NotClaimed, message), None).await
    }

    pub(super) async fn record(
        &mut self,
        run: &RunView,
        progress: Progress,
        application: Option<&ApplicationView>,
    ) -> Result<(), ApiError> {
        let mut status = run.status.clone();
        if let Some(turn) = self.turn_of(run) {
            status.environment = Some(turn.name.clone());
        }
        if let Some(application) = application {
            observe::record(&mut status, application, self.now());
        }
        self.write_run(run, status, progress).await
    }

    async fn write_run(
        &mut self,
        run: &RunView,
        mut status: RunStatus,
        progress: Progress,
    ) -> Result<(), ApiError> {
        status.environment = status.environment.or_else(|| run.spec()?.environment.clone());
        (status.phase, status.reason) = (Some(progress.phase), Some(progress.note.reason));
        status.message = Some(shorten(&progress.note.message, limits::MESSAGE_BYTES).into_owned());
        if progress.phase.is_finished() {
            status.completion_time.get_or_insert(self.now());
        }
        conditions::of_run(&mut status, run.id.generation, self.now());
        if status != run.status {
            let written = self.write_status(run, &status).await?;
            put(&mut self.seen.runs, written);
            self.announce(run, &status, &progress);
        }
        Ok(())
    }

    fn announce(&self, before: &RunView, status: &RunStatus, progress: &Progress) {
        let (name, metrics) = (&before.id.name, &self.operator.metrics);
        if before.status.application_uid.is_none() && status.application_uid.is_some() {
            if before.is_operators() && before.spec().is_some_and(|spec| spec.time.is_some()) {
                metrics.slot_started((self.clock)().duration_since(before.time()));
            }
            self.publish(false, "Started", format!("run {name} started"));
        }
        let Note { reason, message } = &progress.note;
        if progress.phase.is_finished() {
            let duration =
                status.start_time.zip(status.completion_time).map(|(start, end)| end.duration_since(start));
            metrics.run_finished(progress.phase, duration);
            self.publish(progress.phase == Phase::Failed, reason, format!("run {name}: {message}"));
        }
        let needs_help = matches!(
            reason,
            Reason::SparkOperatorMissing | Reason::NameTaken | Reason::Forbidden | Reason::UnknownState
        );
        if before.status.reason != Some(*reason) && (needs_help || progress.phase == Phase::Failed) {
            let event = Event { is_warning: true, reason: reason.to_string(), message: message.clone() };
            self.operator.events.publish(Kind::Run, &self.key.namespace, &before.id, event);
        }
    }
}

/// Why the operator stops the run that has this turn.
fn stop_reason(turn: Option<(&EnvironmentStatus, &Inputs)>) -> Option<Reason> {
    match turn? {
        (entry, _) if !entry.manual => entry.stop,
        (entry, inputs) => inputs.pause(&entry.name).filter(|_| entry.stream),
    }
}

/// The environment in whose queue a user's run stands, or why it stands in none.
fn admit<'a>(run: &RunView, inputs: Option<&'a Inputs>) -> Result<&'a str, Progress> {
    let failed = |reason, message: String| Progress::new(Phase::Failed, reason, message);
    if let Some(Err(diagnostics)) = run.order.as_ref().map(|order| &order.spec) {
        return Err(failed(Reason::InvalidSpec, diagnostics.summary()));
    }
    if run.is_cancelled() {
        return Err(Progress::stopped(Reason::Cancelled));
    }
    let not_found = || {
        Progress::new(
            Phase::Pending,
            Reason::PipelineNotFound,
            "its pipeline does not exist in this namespace",
        )
    };
    let inputs = inputs.ok_or_else(not_found)?;
    if let Some(problem) = &inputs.problem {
        return Err(failed(problem.reason, problem.message.clone()));
    }
    let active = inputs.active.keys().map(String::as_str);
    let (name, resolved) = match run.spec().and_then(|spec| spec.environment.as_deref()) {
        _ if inputs.active.is_empty() => {
            Err(failed(Reason::Inactive, "the pipeline has no active environment".to_owned()))
        }
        Some(name) => inputs.active.get_key_value(name).ok_or_else(|| {
            failed(
                Reason::Inactive,
                format!("spec.environment: {} is not active; {}", quoted(name), choices(name, active)),
            )
        }),
        None => inputs.active.first_key_value().filter(|_| inputs.active.len() == 1).ok_or_else(|| {
            failed(
                Reason::NoEnvironmentChosen,
                format!("spec.environment: several are active; write one of {}", listed(active)),
            )
        }),
    }?;
    let keeps_stream = resolved
        .as_ref()
        .is_ok_and(|resolved| resolved.is_stream && resolved.policy.trigger != Trigger::Manual);
    if keeps_stream && !inputs.is_suspended(name) {
        let message =
            "the operator keeps this environment's stream running; to restart it, suspend and resume it";
        return Err(failed(Reason::StreamEnvironment, message.to_owned()));
    }
    Ok(name)
}
