//! `sparkpipe trigger`, and what `backfill` shares with it: checking, creating and awaiting runs.

use std::time::Duration;

use jiff::Timestamp;
use serde_json::json;

use crate::api::{self, Phase, RunSpec, names};
use crate::cli::args::{Target, Trigger, Values};
use crate::cli::connection::{LivePipeline, LiveRun, Session};
use crate::cli::input::Origins;
use crate::cli::report::{Context, Report};
use crate::cli::{Error, output};
use crate::controller::{ApiError, Kind};
use crate::diagnostic::{Fault, choices, listed, quoted};
use crate::document::Object;
use crate::parameters::{ConfigMaps, Overrides};
use crate::render::policy::Housekeeping;
use crate::render::{self, Pipeline, Policy, Request, environments};

pub const POLL: Duration = Duration::from_millis(500);

pub async fn run(arguments: &Trigger) -> Result<(), Error> {
    let order = Order::prepare(&arguments.target, &arguments.values).await?;
    let time = arguments.time.map(|moment| moment.start(&order.zone())).transpose()?;
    let suffix: String = std::iter::repeat_with(fastrand::lowercase).take(6).collect();
    let name = order.name(&suffix);
    order.check(&name, time.unwrap_or(Timestamp::now())).await?;
    order.create(&name, time).await?;
    output::print(format!("{name}\n"))?;
    if !arguments.wait {
        return Ok(());
    }
    let mut last_line = String::new();
    let run = order.wait(&name, |run| {
        let line = format!(
            "{}: {}",
            run.status.phase.unwrap_or(Phase::Pending),
            run.status.message.as_deref().unwrap_or("waiting for the operator")
        );
        if std::mem::replace(&mut last_line, line) != last_line {
            output::note(output::one_line(&last_line));
        }
    });
    if run.await?.status.phase == Some(Phase::Succeeded) { Ok(()) } else { Err(Error::Reported) }
}

/// Runs to be made of one environment of a live pipeline.
pub struct Order {
    pub session: Session,
    live: LivePipeline,
    pipeline: Pipeline,
    environment: String,
    pub values: Object,
}

impl Order {
    pub async fn prepare(target: &Target, values: &Values) -> Result<Self, Error> {
        let values = values.parse()?;
        let session = Session::open(&target.connection).await?;
        let live = session.pipeline(&target.name).await?;
        let pipeline = live.decode()?;
        // The operator's flags can decide, so its word counts once it has seen this generation.
        let active = match live.status.observed_generation == Some(live.metadata.generation) {
            true => live.active(),
            false => environments::active(&pipeline.spec, None)
                .unwrap_or_else(|_| pipeline.spec.environment_names()),
        };
        let environment = match (target.environment.as_deref(), &active[..]) {
            (_, []) => Err(Fault::new(
                "the pipeline has no active environment",
                "list one in `spec.activeEnvironments`",
            )),
            (None, [only]) => Ok(*only),
            (None, _) => Err(Fault::new(
                format!("{} are all active", listed(active.iter().copied())),
                "choose one with -e",
            )),
            (Some(name), _) if active.contains(&name) => Ok(name),
            (Some(name), _) => Err(Fault::new(
                format!("the environment {} is not active", quoted(name)),
                choices(name, active.iter().copied()),
            )),
        };
        let environment = environment?.to_owned();
        Ok(Order { session, live, pipeline, environment, values })
    }

    pub fn zone(&self) -> jiff::tz::TimeZone {
        render::policy::zone_of(&self.pipeline.spec, &self.environment)
    }

    pub fn stem(&self) -> String {
        format!("{}/{}", self.pipeline.name, self.environment)
    }

    pub fn name(&self, suffix: &str) -> String {
        names::with_suffix(&self.stem(), suffix)
    }

    /// Resolves a run here first, so that a mistake, or a password given with -P, is never stored.
    pub async fn check(&self, run_name: &str, time: Timestamp) -> Result<Policy, Error> {
        let (pipeline, environment) = (&self.pipeline, self.environment.as_str());
        let mut config_maps = ConfigMaps::new();
        self.session.complete(&mut config_maps, pipeline, &[environment]).await?;
        let overrides = Overrides { values: self.values.clone(), ..Overrides::default() };
        let request = Request {
            pipeline,
            environment,
            run_name,
            time,
            config_maps: &config_maps,
            application_defaults: &Object::new(),
            overrides: &overrides,
        };
        let rendered = render::render(request).map_err(|faults| {
            let mut report = Report::default();
            report.add(
                Context {
                    origins: &Origins::default(),
                    pipeline: &pipeline.name,
                    environment: Some(environment),
                    environments: 0,
                },
                faults,
            );
            report.print_text();
            Error::Reported
        })?;
        if rendered.is_stream
            && rendered.policy.trigger != api::Trigger::Manual
            && !Housekeeping::of(&pipeline.spec, environment).is_suspended
        {
            return Err(Fault::new(
                "the operator keeps this environment's stream running",
                "to restart it, suspend and resume it",
            )
            .into());
        }
        Ok(rendered.policy)
    }

    pub async fn create(&self, name: &str, time: Option<Timestamp>) -> Result<(), ApiError> {
        let spec = RunSpec {
            pipeline: self.pipeline.name.clone(),
            environment: Some(self.environment.clone()),
            values: Some(self.values.clone()).filter(|values| !values.is_empty()),
            time: time.map(|time| time.to_string()),
            cancel: None,
        };
        // Owned, so that it goes with its pipeline; not controlled, since it is the user's.
        let owner = json!({"apiVersion": api::API_VERSION, "kind": api::PIPELINE_KIND, "name": spec.pipeline, "uid": self.live.metadata.uid});
        let labels = json!({names::PIPELINE_LABEL: spec.pipeline, names::ENVIRONMENT_LABEL: spec.environment, names::RUN_LABEL: name});
        let metadata = json!({"name": name, "labels": labels, "ownerReferences": [owner]});
        let run = json!({"apiVersion": api::API_VERSION, "kind": api::RUN_KIND, "metadata": metadata, "spec": spec});
        self.session
            .cluster
            .create(Kind::Run, &self.session.namespace, &run)
            .await
            .map(|_: serde::de::IgnoredAny| ())
    }

    /// Waits for a run to end, showing `report` each state on the way. A short outage is ridden out.
    pub async fn wait(&self, name: &str, mut report: impl FnMut(&LiveRun)) -> Result<LiveRun, Error> {
        const MOST_FAILURES: u32 = 240;
        let mut failures = 0;
        loop {
            match self.session.cluster.get::<LiveRun>(Kind::Run, &self.session.namespace, name).await {
                Ok(Some(run)) => {
                    report(&run);
                    failures = 0;
                    if run.status.is_finished() {
                        return Ok(run);
                    }
                }
                Ok(None) => {
                    return Err(Fault::new(format!("the run {name} was deleted"), "start another").into());
                }
                Err(ApiError::Unavailable(_)) if failures < MOST_FAILURES => failures += 1,
                Err(error) => return Err(error.into()),
            }
            tokio::time::sleep(POLL).await;
        }
    }
}
