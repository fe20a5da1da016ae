//! Starts the run whose turn it is: commits it with its ConfigMap, then creates its SparkApplication.

use std::rc::Rc;

use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::Value;

use super::Pass;
use super::inputs::{Inputs, Note};
use super::observe::Progress;
use super::snapshot::{belongs_to, put, set_owner};
use crate::api::{self, Phase, Reason};
use crate::controller::cluster::{ApiError, Kind};
use crate::controller::views::{ApplicationView, Metadata, RunView};
use crate::parameters::{ConfigMap, Overrides};
use crate::render::objects::APPLICATION_KEY;

/// Why a run did not start.
enum Halt {
    /// It goes into the run's status, and a watch tells when there is more to do.
    Report(Progress),
    /// It goes into the run's status, and only trying again tells when it is over.
    ReportAndRetry(Note, ApiError),
    Retry(ApiError),
}

impl From<ApiError> for Halt {
    fn from(error: ApiError) -> Self {
        match &error {
            ApiError::Forbidden(message) => {
                Halt::ReportAndRetry(Note::new(Reason::Forbidden, message), error)
            }
            ApiError::Rejected(message) => {
                Halt::Report(Progress::new(Phase::Failed, Reason::ApplicationRejected, message))
            }
            _ => Halt::Retry(error),
        }
    }
}

fn name_taken(kind: Kind, run: &RunView) -> Halt {
    let message = format!(
        "{} {} belongs to something else; delete it, or cancel this run",
        kind.name(),
        run.child_name()
    );
    Halt::ReportAndRetry(Note::new(Reason::NameTaken, message), ApiError::AlreadyExists)
}

impl Pass<'_> {
    pub(super) async fn launch(
        &mut self,
        seen: Rc<RunView>,
        environment: &str,
        inputs: &Inputs,
    ) -> Result<(), ApiError> {
        let is_new = self.seen.new_runs.remove(&seen.id.uid);
        // A stale cache could show a run as new whose application has since come and gone.
        let live = if is_new { Some(seen.clone()) } else { self.read::<RunView>(&seen.id.name).await? };
        let Some(run) = live.filter(|live| live.id.uid == seen.id.uid) else {
            self.seen.runs.retain(|run| run.id.uid != seen.id.uid);
            return Ok(());
        };
        put(&mut self.seen.runs, run.clone());
        if run.status.application_uid.is_some()
            || run.status.is_finished()
            || run.is_cancelled()
            || run.id.is_deleting
        {
            return Ok(());
        }
        match self.create_application(&run, environment, inputs, is_new).await {
            Ok(application) => {
                self.seen.launched_runs.insert(run.id.uid.clone());
                self.follow(&run, application, None).await
            }
            Err(Halt::Report(progress)) => self.record(&run, progress, None).await,
            Err(Halt::ReportAndRetry(note, error)) => {
                self.record(&run, Progress { phase: Phase::Pending, note }, None).await.and(Err(error))
            }
            Err(Halt::Retry(error)) => Err(error),
        }
    }

    async fn create_application(
        &self,
        run: &RunView,
        environment: &str,
        inputs: &Inputs,
        is_new: bool,
    ) -> Result<Rc<ApplicationView>, Halt> {
        if let Some(occupant) = self.seen.occupant(environment) {
            return Err(Halt::Report(Progress::waiting_for(&occupant)));
        }
        let committed = if is_new { None } else { self.committed_manifest(run).await? };
        let mut manifest = match committed {
            Some(manifest) => manifest,
            None => self.commit(run, environment, inputs).await?,
        };
        set_owner(&mut manifest, api::RUN_KIND, &run.id);
        self.operator.cache.borrow_mut().launches.record(self.key, environment, run.child_name());
        match self.create(&manifest).await {
            Err(ApiError::AlreadyExists) => {
                let existing = self.read::<ApplicationView>(&run.child_name()).await?;
                existing
                    .filter(|existing| belongs_to(existing, run))
                    .ok_or_else(|| name_taken(Kind::Application, run))
            }
            Err(error @ ApiError::NotFound(_)) => {
                let message = "the cluster has no SparkApplication CRD; install Kubeflow's Spark operator";
                Err(Halt::ReportAndRetry(Note::new(Reason::SparkOperatorMissing, message), error))
            }
            created => Ok(created?),
        }
    }

    /// The application's manifest, if the run has been committed.
    async fn committed_manifest(&self, run: &RunView) -> Result<Option<Value>, Halt> {
        #[derive(Deserialize)]
        struct Stored {
            metadata: Metadata,
            #[serde(flatten)]
            content: ConfigMap,
        }
        let stored = self
            .operator
            .cluster
            .get::<Stored>(Kind::ConfigMap, &self.key.namespace, &run.child_name())
            .await?;
        let Some(stored) = stored else { return Ok(None) };
        let is_ours = stored.metadata.controller(api::RUN_KIND) == Some(&run.id.uid);
        let manifest = stored
            .content
            .data
            .get(APPLICATION_KEY)
            .and_then(|text| serde_json::from_str::<Value>(text).ok());
        let manifest =
            manifest.filter(|manifest| is_ours && manifest["metadata"]["name"] == run.child_name());
        manifest.map(Some).ok_or_else(|| name_taken(Kind::ConfigMap, run))
    }

    async fn commit(&self, run: &RunView, environment: &str, inputs: &Inputs) -> Result<Value, Halt> {
        if inputs.is_inactive(environment) {
            // The operator's own is stopped by the next step, which also notes that another is owed.
            let phase = if run.is_operators() { Phase::Pending } else { Phase::Failed };
            return Err(Halt::Report(Progress::new(
                phase,
                Reason::Inactive,
                "its environment is no longer active",
            )));
        }
        let values = run.spec().and_then(|spec| spec.values.clone()).unwrap_or_default();
        let overrides = Overrides { values, ..Overrides::default() };
        let rendered = inputs
            .render(self.operator, environment, &run.id.name, run.time(), &overrides)
            .map_err(|note| {
                // The operator's run outlasts a broken edit, since it stands for whatever comes next. One
                // that fails for its own time alone would wait for ever.
                let is_own_fault =
                    !run.is_operators() || inputs.active.get(environment).is_some_and(Result::is_ok);
                let phase = if note.reason == Reason::InvalidSpec && is_own_fault {
                    Phase::Failed
                } else {
                    Phase::Pending
                };
                Halt::Report(Progress { phase, note })
            })?;
        let mut config_map = rendered.objects.config_map();
        set_owner(&mut config_map, api::RUN_KIND, &run.id);
        self.operator.cluster.create::<IgnoredAny>(Kind::ConfigMap, &self.key.namespace, &config_map).await?;
        Ok(rendered.objects.application)
    }
}
