//! One environment's `runPolicy`, inherited and with its defaults.

use jiff::SignedDuration;
use jiff::tz::TimeZone;

use super::incremental::Incremental;
use super::order;
use crate::api::{CatchUp, OnOverlap, OnSecretChange, PipelineSpec, RunPolicy, Trigger};
use crate::diagnostic::{Diagnostics, Fault, Place, quoted};
use crate::parameters::layers::{self, Layer};
use crate::parameters::{Clock, Scope};
use crate::time::{Schedule, duration, zone_named};

#[derive(Clone, Debug)]
pub struct Policy {
    pub trigger: Trigger,
    /// Set whatever the trigger is, since `backfill` takes its slots from here too.
    pub schedule: Option<Schedule>,
    pub catch_up: CatchUp,
    pub incremental: Option<Incremental>,
    pub parallelism: usize,
    pub on_overlap: Option<OnOverlap>,
    pub on_secret_change: Option<OnSecretChange>,
}

/// The settings that hold even while the rest of a pipeline is broken.
#[derive(Clone, Debug, PartialEq)]
pub struct Housekeeping {
    pub is_suspended: bool,
    pub history_limit: usize,
    /// `usize::MAX` keeps all.
    pub one_off_history_limit: usize,
    /// Unset too when it is invalid, which resolution reports.
    pub timeout: Option<SignedDuration>,
    pub trigger: Trigger,
    /// The pipelines that it follows. A success that comes while it is broken must not be lost on it.
    pub after: Vec<String>,
    pub has_schedule: bool,
    pub incremental: Option<Incremental>,
}

impl Housekeeping {
    pub fn of(spec: &PipelineSpec, environment: &str) -> Self {
        const DEFAULT_HISTORY: usize = 10;
        let (layers, _) = layers::of(spec, environment);
        let limit = inherited(&layers, |policy| policy.history_limit).map(|(limit, _)| limit.into());
        Housekeeping {
            is_suspended: inherited(&layers, |policy| policy.suspend).is_some_and(|(suspend, _)| suspend),
            history_limit: limit.unwrap_or(DEFAULT_HISTORY),
            one_off_history_limit: inherited(&layers, |policy| policy.one_off_history_limit)
                .map_or(usize::MAX, |(limit, _)| limit.into()),
            timeout: inherited(&layers, |policy| policy.timeout.as_deref())
                .and_then(|(text, _)| duration::parse(text).ok()),
            trigger: trigger(&layers),
            after: order::followed(&layers),
            has_schedule: inherited(&layers, |policy| policy.schedule.as_ref()).is_some(),
            incremental: Incremental::of(&layers, &mut Diagnostics::default()),
        }
    }
}

impl Policy {
    pub(super) fn resolve(layers: &[Layer], clock: &Clock, scope: &mut Scope) -> Self {
        let written = inherited(layers, |policy| policy.schedule.as_deref());
        if let (Some((Trigger::Schedule, place)), None) =
            (inherited(layers, |policy| policy.trigger), &written)
        {
            let fault = Fault::new("the trigger is `Schedule`, but there is no schedule", "set `schedule`");
            scope.report(fault, &place.key("trigger"));
        }
        order::check_after(layers, &mut scope.diagnostics);
        let schedule = written.and_then(|(template, place)| {
            let place = place.key("schedule");
            let text = scope.text(template, &place)?;
            let schedule =
                scope.diagnostics.check(Schedule::parse(&text, &clock.zone, clock.time), &place)?;
            let [own, general] = [&schedule.zone, &clock.zone].map(|zone| zone.iana_name().unwrap_or("UTC"));
            if own != general {
                let cause =
                    format!("the slots are in {own}, but `run.date` and computed dates are in {general}");
                scope.warn(Fault::new(cause, format!("set `timeZone` to {}", quoted(own))), &place);
            }
            Some(schedule)
        });
        if let Some((text, place)) = inherited(layers, |policy| policy.timeout.as_deref()) {
            scope.diagnostics.check(duration::parse(text), &place.key("timeout"));
        }
        Policy {
            trigger: trigger(layers),
            schedule,
            incremental: Incremental::of(layers, &mut scope.diagnostics),
            parallelism: inherited(layers, |policy| policy.parallelism).map_or(1, |(set, _)| set.into()),
            catch_up: inherited(layers, |policy| policy.catch_up).map_or(CatchUp::Latest, |(set, _)| set),
            on_overlap: inherited(layers, |policy| policy.on_overlap).map(|(set, _)| set),
            on_secret_change: inherited(layers, |policy| policy.on_secret_change).map(|(set, _)| set),
        }
    }
}

pub(super) fn trigger(layers: &[Layer]) -> Trigger {
    let has_schedule = inherited(layers, |policy| policy.schedule.as_ref()).is_some();
    let has_upstreams =
        inherited(layers, |policy| policy.after.as_ref()).is_some_and(|(names, _)| !names.is_empty());
    match inherited(layers, |policy| policy.trigger) {
        Some((written, _)) => written,
        None if has_schedule => Trigger::Schedule,
        None if has_upstreams => Trigger::After,
        None => Trigger::OnChange,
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

pub(super) fn place_of_time_zone(layers: &[Layer]) -> Option<Place> {
    inherited(layers, |policy| policy.time_zone.as_deref()).map(|(_, place)| place.key("timeZone"))
}

/// The highest layer's setting, and the `runPolicy` that it is in.
pub(super) fn inherited<'a, T>(
    layers: &[Layer<'a>],
    field: impl Fn(&'a RunPolicy) -> Option<T>,
) -> Option<(T, Place)> {
    layers.iter().rev().find_map(|layer| Some((field(layer.run_policy?)?, layer.place.key("runPolicy"))))
}
