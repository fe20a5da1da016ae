//! Looks after finished runs: the history limit, and their applications' time to live.

use std::cmp::Reverse;
use std::rc::Rc;

use jiff::SignedDuration;

use super::inputs::Inputs;
use super::{Pass, conditions, turn};
use crate::api::RunStatus;
use crate::controller::cluster::{ApiError, Kind};
use crate::controller::views::RunView;

impl Pass<'_> {
    pub(super) async fn prune(&mut self, inputs: Option<&Inputs>) {
        let finished: Vec<_> = self
            .seen
            .runs
            .iter()
            .filter(|run| run.status.is_finished() && !run.id.is_deleting)
            .cloned()
            .collect();
        let surplus = inputs.map(|inputs| self.surplus(&finished, inputs)).unwrap_or_default();
        for run in finished {
            let result = match surplus.iter().any(|surplus| Rc::ptr_eq(surplus, &run)) {
                true => {
                    self.operator
                        .cluster
                        .delete(Kind::Run, &self.key.namespace, &run.id.name, &run.id.uid)
                        .await
                }
                false => self.expire_application(&run).await.and(self.acknowledge_edit(&run).await),
            };
            self.tolerate(result);
        }
    }

    /// The operator's runs beyond each environment's `historyLimit`, once the status has their outcome.
    fn surplus(&self, finished: &[Rc<RunView>], inputs: &Inputs) -> Vec<Rc<RunView>> {
        let owner = self.seen.pipeline.as_ref().map(|pipeline| &pipeline.id.uid);
        let mut surplus = Vec::new();
        for entry in &self.status.environments {
            let Some(housekeeping) = inputs.housekeeping(&entry.name) else { continue };
            let is_here = |run: &&Rc<RunView>| {
                run.claimed_by.as_ref() == owner && run.status.environment.as_ref() == Some(&entry.name)
            };
            let is_recorded =
                |run: &&Rc<RunView>| !turn::is_taken(entry) || entry.run.as_deref() != Some(&*run.id.name);
            let mut history: Vec<_> = finished.iter().filter(is_here).collect();
            history.sort_by_key(|run| Reverse(run.sequence));
            surplus.extend(history.into_iter().skip(housekeeping.history_limit).filter(is_recorded).cloned());
        }
        surplus
    }

    async fn expire_application(&mut self, run: &RunView) -> Result<(), ApiError> {
        let Some(application) =
            self.seen.application_of(run).filter(|application| !application.id.is_deleting)
        else {
            return Ok(());
        };
        let lifetime = run.status.time_to_live_seconds.map(SignedDuration::from_secs);
        let expiry = run
            .status
            .completion_time
            .zip(lifetime)
            .and_then(|(end, lifetime)| end.checked_add(lifetime).ok());
        match expiry {
            // A create whose answer was lost can land after its run was cancelled.
            _ if run.status.application_uid.is_none() => self.delete_application(&application).await,
            Some(expiry) if expiry <= self.now() => self.delete_application(&application).await,
            Some(expiry) => {
                self.wake_at(expiry);
                Ok(())
            }
            None => Ok(()),
        }
    }

    /// Setting `cancel` on a finished run changes only its generation, which the status must follow.
    async fn acknowledge_edit(&self, run: &RunView) -> Result<(), ApiError> {
        #[derive(serde::Deserialize)]
        struct Stored {
            status: RunStatus,
        }
        if run.status.observed_generation == Some(run.id.generation) {
            return Ok(());
        }
        // The cache keeps only part of a finished run's status.
        let stored =
            self.operator.cluster.get::<Stored>(Kind::Run, &self.key.namespace, &run.id.name).await?;
        if let Some(Stored { mut status }) = stored {
            conditions::of_run(&mut status, run.id.generation, self.now());
            self.write_status(run, &status).await?;
        }
        Ok(())
    }
}
