//! Prometheus metrics. Every label here has a fixed set of values, and none is an object's name.

use jiff::Timestamp;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::{Metric, Registry};

use super::cache::Store;
use super::health::{Health, Role, WatchState};
use super::pipeline_metrics::PipelineMetrics;
use super::views::PipelineView;
use crate::api::{ApiError, Phase, RunStatus};
use crate::decide::Run;

type Labelled = Family<[(&'static str, &'static str); 1], Counter>;

const ERROR_KINDS: [&str; 6] = ["conflict", "not_found", "forbidden", "rejected", "unavailable", "watch"];
const OUTCOMES: [(Phase, &str); 3] =
    [(Phase::Succeeded, "succeeded"), (Phase::Failed, "failed"), (Phase::Cancelled, "cancelled")];

pub struct Metrics {
    registry: Registry,
    reconciles: Counter,
    resolutions: Counter,
    errors: Labelled,
    runs: Labelled,
    run_duration: Histogram,
    schedule_lag: Histogram,
    pipelines: Gauge,
    queue_depth: Gauge,
    leader: Gauge,
    forbidden_namespaces: Gauge,
    per_pipeline: Option<PipelineMetrics>,
}

fn add<M: Metric + Clone>(registry: &mut Registry, name: &str, help: &str, metric: M) -> M {
    registry.register(name, help, metric.clone());
    metric
}

impl Metrics {
    pub fn new(has_pipeline_metrics: bool) -> Self {
        let mut registry = Registry::with_prefix("sparkpipe");
        let per_pipeline = has_pipeline_metrics.then(PipelineMetrics::default);
        if let Some(gauges) = &per_pipeline {
            gauges.register(&mut registry);
        }
        let r = &mut registry;
        let durations =
            Histogram::new([10.0, 30.0, 60.0, 300.0, 900.0, 1800.0, 3600.0, 10800.0, 21600.0, 86400.0]);
        let lags = Histogram::new([0.1, 0.5, 1.0, 5.0, 30.0, 60.0, 300.0, 3600.0, 86400.0]);
        let metrics = Metrics {
            reconciles: add(r, "reconciles", "Reconciles of a pipeline and its runs", Counter::default()),
            resolutions: add(r, "resolutions", "Resolutions of one environment or run", Counter::default()),
            errors: add(r, "errors", "Failed reconciles and watches, which are retried", Labelled::default()),
            runs: add(r, "runs", "Finished runs", Labelled::default()),
            run_duration: add(r, "run_duration_seconds", "Time from a run's start to its end", durations),
            schedule_lag: add(r, "schedule_lag_seconds", "Time from a slot to the start of its run", lags),
            pipelines: add(r, "pipelines", "Pipelines being watched", Gauge::default()),
            queue_depth: add(
                r,
                "queue_depth",
                "Pipelines waiting for a reconcile, or in one",
                Gauge::default(),
            ),
            leader: add(r, "leader", "Whether this replica does the work", Gauge::default()),
            forbidden_namespaces: add(
                r,
                "forbidden_namespaces",
                "Namespaces that cannot be watched",
                Gauge::default(),
            ),
            per_pipeline,
            registry,
        };
        // Series that start at zero let `rate()` see the first increase.
        for kind in ERROR_KINDS {
            metrics.errors.get_or_create(&[("kind", kind)]).inc_by(0);
        }
        for (_, outcome) in OUTCOMES {
            metrics.runs.get_or_create(&[("outcome", outcome)]).inc_by(0);
        }
        metrics
    }

    pub fn reconciled(&self, error: Option<&ApiError>) {
        self.reconciles.inc();
        let kind = match error {
            None => return,
            Some(ApiError::Conflict | ApiError::AlreadyExists) => "conflict",
            Some(ApiError::NotFound(_)) => "not_found",
            Some(ApiError::Forbidden(_)) => "forbidden",
            Some(ApiError::Rejected(_)) => "rejected",
            Some(ApiError::Unavailable(_)) => "unavailable",
        };
        self.errors.get_or_create(&[("kind", kind)]).inc();
    }

    pub fn watch_failed(&self) {
        self.errors.get_or_create(&[("kind", "watch")]).inc();
    }

    pub fn resolved(&self) {
        self.resolutions.inc();
    }

    pub fn run_changed(&self, before: &Run, status: &RunStatus, is_for_a_slot: bool) {
        if is_for_a_slot && before.status.application_uid.is_none() && status.application_uid.is_some() {
            self.schedule_lag.observe(Timestamp::now().duration_since(before.time).as_secs_f64().max(0.0));
        }
        if let Some((_, outcome)) = OUTCOMES.into_iter().find(|(phase, _)| status.phase == Some(*phase)) {
            self.runs.get_or_create(&[("outcome", outcome)]).inc();
        }
        if let (Some(start), Some(end)) = (status.start_time, status.completion_time) {
            self.run_duration.observe(end.duration_since(start).as_secs_f64().max(0.0));
        }
    }

    pub fn encode(
        &self,
        pipelines: &Store<PipelineView>,
        queue_depth: usize,
        health: &Health,
    ) -> Result<String, std::fmt::Error> {
        self.leader.set(i64::from(health.role.get() == Role::Leading));
        self.forbidden_namespaces.set(health.count(WatchState::Forbidden) as i64);
        self.pipelines.set(pipelines.len() as i64);
        self.queue_depth.set(queue_depth as i64);
        if let Some(gauges) = &self.per_pipeline {
            gauges.clear();
            let now = Timestamp::now();
            for (key, pipeline) in pipelines.iter() {
                gauges.add(key, &pipeline.status().unwrap_or_default(), now);
            }
        }
        let mut text = String::new();
        prometheus_client::encoding::text::encode(&mut text, &self.registry).map(|()| text)
    }
}
