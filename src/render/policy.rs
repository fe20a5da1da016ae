//! One environment's `runPolicy`, inherited and with its defaults.

use jiff::tz::{TimeZone, TimeZoneDatabase};

use super::schedule::Schedule;
use crate::api::{CatchUp, OnOverlap, OnSecretChange, PipelineSpec, Reason, RunPolicy, Trigger};
use crate::diagnostic::{Diagnostics, Fault, Place, did_you_mean, quoted};
use crate::parameters::layers::{self, Layer};
use crate::parameters::{Clock, Scope};

#[derive(Clone, Debug)]
pub struct Policy {
    pub trigger: Trigger,
    /// Set whatever the trigger is, since `backfill` takes its slots from here too.
    pub schedule: Option<Schedule>,
    pub catch_up: CatchUp,
    on_overlap: Option<OnOverlap>,
    on_secret_change: Option<OnSecretChange>,
}

/// The settings that hold even while the rest of a pipeline is broken.
#[derive(Clone, Copy, Debug)]
pub struct Housekeeping {
    pub is_suspended: bool,
    pub history_limit: usize,
}

impl Housekeeping {
    pub fn of(spec: &PipelineSpec, environment: &str) -> Self {
        const DEFAULT_HISTORY: usize = 10;
        let (layers, _) = layers::of(spec, environment);
        let limit = inherited(&layers, |policy| policy.history_limit).map(|(limit, _)| limit.into());
        Housekeeping {
            is_suspended: inherited(&layers, |policy| policy.suspend).is_some_and(|(suspend, _)| suspend),
            history_limit: limit.unwrap_or(DEFAULT_HISTORY),
        }
    }
}

impl Policy {
    pub(super) fn resolve(layers: &[Layer], clock: &Clock, scope: &mut Scope) -> Self {
        let written = inherited(layers, |policy| policy.schedule.as_deref());
        let trigger = match (inherited(layers, |policy| policy.trigger), &written) {
            (Some((Trigger::Schedule, place)), None) => {
                let fault =
                    Fault::new("the trigger is `Schedule`, but there is no schedule", "set `schedule`");
                scope.report(fault, &place.key("trigger"));
                Trigger::Schedule
            }
            (Some((trigger, _)), _) => trigger,
            (None, Some(_)) => Trigger::Schedule,
            (None, None) => Trigger::OnChange,
        };
        let schedule = written.and_then(|(template, place)| {
            let place = place.key("schedule");
            let text = scope.text(template, &place)?;
            scope.diagnostics.check(Schedule::parse(&text, clock), &place)
        });
        Policy {
            trigger,
            schedule,
            catch_up: inherited(layers, |policy| policy.catch_up).map_or(CatchUp::Latest, |(set, _)| set),
            on_overlap: inherited(layers, |policy| policy.on_overlap).map(|(set, _)| set),
            on_secret_change: inherited(layers, |policy| policy.on_secret_change).map(|(set, _)| set),
        }
    }

    /// Whether the operator owes a run, slots aside. `stop` is why it stopped its last one, if it did.
    pub fn owes_run(&self, has_changed: bool, stop: Option<Reason>, is_stream: bool) -> bool {
        match (self.trigger, stop) {
            (Trigger::Manual, _) => false,
            (Trigger::OnChange, _) => has_changed || stop.is_some(),
            // What replaces a scheduled batch is the next slot, if `catchUp` still keeps it.
            (Trigger::Schedule, Some(Reason::Replaced)) => is_stream,
            (Trigger::Schedule, _) => stop.is_some(),
        }
    }

    /// Whether a due run stops the current one. The default depends on the current one, so that a stream
    /// edited into a batch does not wait for ever behind itself.
    pub fn replaces(&self, is_stream: bool) -> bool {
        self.on_overlap.map_or(is_stream, |set| set == OnOverlap::Replace)
    }

    pub fn restarts_on_secret_change(&self, is_stream: bool) -> bool {
        self.on_secret_change.map_or(is_stream, |set| set == OnSecretChange::Restart)
    }
}

/// The environment's time zone, or UTC if that is invalid, which resolution reports.
pub fn zone_of(spec: &PipelineSpec, environment: &str) -> TimeZone {
    time_zone(&layers::of(spec, environment).0, &mut Diagnostics::default())
}

pub(super) fn time_zone(layers: &[Layer], diagnostics: &mut Diagnostics) -> TimeZone {
    let Some((name, place)) = inherited(layers, |policy| policy.time_zone.as_deref()) else {
        return TimeZone::UTC;
    };
    diagnostics.check(zone_named(name), &place.key("timeZone")).unwrap_or(TimeZone::UTC)
}

/// Uses the zones built into the binary, so that the CLI and the operator agree.
pub fn zone_named(name: &str) -> Result<TimeZone, Fault> {
    let zones = TimeZoneDatabase::bundled();
    zones.get(name).ok().filter(|zone| zone.iana_name().is_some()).ok_or_else(|| {
        let known: Vec<String> = zones.available().map(|name| name.to_string()).collect();
        let remedy = did_you_mean(name, known.iter().map(String::as_str));
        let remedy = remedy.unwrap_or("write an IANA name, such as `Europe/Berlin`".to_owned());
        Fault::new(format!("there is no time zone {}", quoted(name)), remedy)
    })
}

/// The highest layer's setting, and the `runPolicy` that it is in.
fn inherited<'a, T>(layers: &[Layer<'a>], field: impl Fn(&'a RunPolicy) -> Option<T>) -> Option<(T, Place)> {
    layers.iter().rev().find_map(|layer| Some((field(layer.run_policy?)?, layer.place.key("runPolicy"))))
}
