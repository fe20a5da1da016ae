//! The optional gauges for each pipeline and environment. They are read off the statuses at each scrape, so none
//! outlives its pipeline.

use jiff::Timestamp;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::registry::Registry;

use super::key::Key;
use crate::api::{EnvironmentStatus, Phase, PipelineStatus, Reason};

type Gauges = Family<[(&'static str, String); 3], Gauge>;

#[derive(Default)]
pub struct PipelineMetrics {
    stalled: Gauges,
    last_success: Gauges,
    due_slot_age: Gauges,
    failed_slots: Gauges,
}

impl PipelineMetrics {
    pub fn register(&self, registry: &mut Registry) {
        for (name, help, gauges) in [
            ("pipeline_stalled", "Whether the environment is stalled", &self.stalled),
            ("pipeline_last_success_timestamp_seconds", "When its latest success ended", &self.last_success),
            (
                "pipeline_due_slot_age_seconds",
                "How long its oldest due slot has waited for a driver",
                &self.due_slot_age,
            ),
            (
                "pipeline_failed_slots",
                "How many of its slots have failed, and must still succeed",
                &self.failed_slots,
            ),
        ] {
            registry.register(name, help, gauges.clone());
        }
    }

    pub fn clear(&self) {
        for gauges in [&self.stalled, &self.last_success, &self.due_slot_age, &self.failed_slots] {
            gauges.clear();
        }
    }

    pub fn add(&self, key: &Key, status: &PipelineStatus, now: Timestamp) {
        let set = |gauges: &Gauges, environment: &str, value: i64| {
            let values =
                [("namespace", &*key.namespace), ("pipeline", &*key.name), ("environment", environment)];
            gauges.get_or_create(&values.map(|(label, value)| (label, value.to_owned()))).set(value);
        };
        let mut active =
            status.environments.iter().filter(|entry| entry.reason != Some(Reason::Inactive)).peekable();
        // One that never got as far as choosing an environment must not go unnoticed.
        if active.peek().is_none() && status.is_stalled() {
            set(&self.stalled, "", 1);
        }
        for entry in active {
            set(&self.stalled, &entry.name, entry.stalled.into());
            if let Some(success) = &entry.last_success {
                set(&self.last_success, &entry.name, success.completion_time.as_second());
            }
            if let Some(incremental) = entry.incremental() {
                set(&self.failed_slots, &entry.name, incremental.failed_slots);
            }
            if let Some(slot) = oldest_waiting_slot(entry) {
                set(&self.due_slot_age, &entry.name, now.duration_since(slot).as_secs().max(0));
            }
        }
    }
}

/// It is in the future while nothing is due, and absent where no schedule is in force.
fn oldest_waiting_slot(entry: &EnvironmentStatus) -> Option<Timestamp> {
    let is_starting = !entry.manual && entry.phase == Some(Phase::Pending);
    // The past that an incremental environment catches up on is not late.
    let is_late = |slot: &Timestamp| {
        entry
            .incremental()
            .is_none_or(|it| *slot > it.applied_time && Some(*slot) >= entry.last_schedule_time)
    };
    entry.slot.filter(|slot| is_starting && is_late(slot)).or(entry.next_schedule_time)
}
