//! One reconcile of a pipeline and its runs: fetch, resolve, and then take steps until none is left.
//!
//! Each step acts only on what the pipeline's status already records, and ends by recording what comes
//! next, conditionally. So a crash between any two writes loses nothing and repeats nothing.

mod conditions;
mod describe;
mod environment;
mod inputs;
mod launch;
mod observe;
mod prune;
mod runs;
mod snapshot;
mod turn;

use std::time::Duration;

use jiff::Timestamp;

use super::Operator;
use super::cache::Key;
use super::cluster::{ApiError, Kind};
use super::events::Event;
use crate::api::{PipelineStatus, Reason};
use inputs::Inputs;
use snapshot::Snapshot;

/// A run takes three steps to start. A pipeline with more to do goes to the back of the queue.
const MOST_STEPS: usize = 8;
/// For an object that only a live read has shown. It may come and go between two lists, and then no watch
/// event would follow.
const UNWATCHED_POLL: Duration = Duration::from_secs(2);

#[derive(Default)]
pub struct Outcome {
    /// The first call that failed. The reconcile is retried with backoff.
    pub error: Option<ApiError>,
    pub wake_after: Option<Duration>,
}

struct Pass<'a> {
    operator: &'a Operator,
    key: &'a Key,
    clock: fn() -> Timestamp,
    seen: Snapshot,
    /// The pipeline's status as it is stored.
    status: PipelineStatus,
    outcome: Outcome,
}

pub async fn reconcile(operator: &Operator, key: &Key, clock: fn() -> Timestamp) -> Outcome {
    let seen = Snapshot::of(&operator.cache.borrow(), key);
    let mut pass =
        Pass { operator, key, clock, seen, status: PipelineStatus::default(), outcome: Outcome::default() };
    let result = pass.run().await;
    pass.tolerate(result);
    pass.outcome
}

impl Pass<'_> {
    async fn run(&mut self) -> Result<(), ApiError> {
        let Some(pipeline) = self.seen.pipeline.clone() else {
            self.operator.cache.borrow_mut().readers.set(self.key, Vec::new());
            self.advance_started_runs(None).await;
            self.answer_waiting_runs(None).await;
            self.prune(None).await;
            return Ok(());
        };
        // Without its record of past runs, any decision could repeat one.
        let Some(status) = pipeline.status() else {
            let message =
                "the status cannot be decoded, so nothing starts; correct it, or recreate the pipeline";
            self.publish(true, Reason::UnknownState, message.to_owned());
            return Ok(());
        };
        self.status = status;
        let inputs = Inputs::fetch(self.operator, self.key, &pipeline, self.now()).await?;
        let mut steps = 0;
        while self.step(&inputs).await? {
            steps += 1;
            if steps == MOST_STEPS {
                self.wake_after(Duration::ZERO);
                break;
            }
        }
        self.tolerate(inputs.refusal.clone().map_or(Ok(()), Err));
        self.answer_waiting_runs(Some(&inputs)).await;
        self.prune(Some(&inputs)).await;
        Ok(())
    }

    /// Returns whether the status changed, which may allow another step.
    async fn step(&mut self, inputs: &Inputs) -> Result<bool, ApiError> {
        self.advance_started_runs(Some(inputs)).await;
        let mut environments = Vec::new();
        for name in inputs.environment_names(&self.status) {
            environments.extend(self.advance_environment(&name, inputs).await?);
        }
        let Some(pipeline) = self.seen.pipeline.clone() else { return Ok(false) };
        let status =
            conditions::of_pipeline(&self.status, environments, inputs, pipeline.id.generation, self.now());
        if status == self.status {
            return Ok(false);
        }
        self.seen.pipeline = Some(self.write_status(&*pipeline, &status).await?);
        for (reason, message) in conditions::warnings(&self.status, &status) {
            self.publish(true, reason, message);
        }
        self.status = status;
        Ok(true)
    }

    /// To the second, as Kubernetes keeps times.
    fn now(&self) -> Timestamp {
        let now = (self.clock)();
        Timestamp::from_second(now.as_second()).unwrap_or(now)
    }

    /// Notes a failure for the retry, so that the pipeline's other work can go on.
    fn tolerate<T>(&mut self, result: Result<T, ApiError>) -> Option<T> {
        result.map_err(|error| self.outcome.error = self.outcome.error.take().or(Some(error))).ok()
    }

    fn wake_at(&mut self, time: Timestamp) {
        // Timers do not follow the wall clock when it is set or the machine sleeps.
        const LONGEST_SLEEP: Duration = Duration::from_secs(3600);
        let wait = Duration::try_from(time.duration_since((self.clock)())).unwrap_or_default();
        self.wake_after(wait.min(LONGEST_SLEEP));
    }

    fn wake_after(&mut self, wait: Duration) {
        self.outcome.wake_after = Some(self.outcome.wake_after.map_or(wait, |earlier| earlier.min(wait)));
    }

    fn publish(&self, is_warning: bool, reason: impl ToString, message: String) {
        if let Some(pipeline) = &self.seen.pipeline {
            let event = Event { is_warning, reason: reason.to_string(), message };
            self.operator.events.publish(Kind::Pipeline, &self.key.namespace, &pipeline.id, event);
        }
    }
}
