//! `sparkpipe backfill`.

use std::collections::HashMap;

use jiff::{SignedDuration, Timestamp};
use serde_json::json;

use super::trigger::Order;
use crate::api::{Phase, names};
use crate::cli::args::Backfill;
use crate::cli::{Error, output};
use crate::controller::ApiError;
use crate::diagnostic::Fault;
use crate::parameters::Clock;
use crate::render::schedule::Schedule;

/// Each run is three objects in etcd, and a mistyped year should not make a million.
const MOST_RUNS: usize = 1000;

pub async fn run(arguments: &Backfill) -> Result<(), Error> {
    let order = Order::prepare(&arguments.target, &arguments.values).await?;
    let runs = plan(&order, arguments).await?;
    let existing = order.session.runs(&arguments.target.name).await?;
    let phases: HashMap<_, _> =
        existing.iter().map(|run| (&run.metadata.name, run.status.phase.unwrap_or(Phase::Pending))).collect();
    let zone = order.zone();
    let progress = |number: usize, state: &str| {
        let (name, slot) = &runs[number];
        let (total, slot) = (runs.len().to_string(), slot.display_with_offset(zone.to_offset(*slot)));
        format!("[{:width$}/{total}] {slot}  {name}  {state}\n", number + 1, width = total.len())
    };
    for (number, (name, slot)) in runs.iter().enumerate() {
        let state = match phases.get(name) {
            Some(phase) => format!("exists ({phase})"),
            None if arguments.dry_run => "would be created".to_owned(),
            None => match order.create(name, Some(*slot)).await {
                Err(ApiError::AlreadyExists) => "exists".to_owned(),
                created => created.map(|()| "created".to_owned())?,
            },
        };
        // A reader that has gone away is no reason to leave a backfill half made.
        let _ = output::print(progress(number, &state));
    }
    if !arguments.wait {
        return Ok(());
    }
    let mut unsuccessful = 0;
    for (number, (name, _)) in runs.iter().enumerate() {
        let status = order.wait(name, |_| {}).await?.status;
        let phase = status.phase.unwrap_or(Phase::Failed);
        let why = status
            .message
            .filter(|_| phase != Phase::Succeeded)
            .map(|message| format!(": {}", output::one_line(&message)));
        unsuccessful += usize::from(phase != Phase::Succeeded);
        let _ = output::print(progress(number, &format!("{phase}{}", why.unwrap_or_default())));
    }
    if unsuccessful == 0 {
        return Ok(());
    }
    let cause = format!("{unsuccessful} of {} runs did not succeed", runs.len());
    Err(Fault::new(cause, "delete those with `kubectl delete sparkpipelinerun`, and repeat this command")
        .into())
}

/// The name and slot of each run, oldest first. A name depends only on what the run is, which is what
/// makes the command safe to repeat.
async fn plan(order: &Order, arguments: &Backfill) -> Result<Vec<(String, Timestamp)>, Error> {
    let zone = order.zone();
    let (start, end) = (arguments.from.start(&zone)?, arguments.to.end(&zone)?);
    let schedule = match order.check(&order.name("backfill"), start).await?.schedule {
        Some(schedule) => schedule,
        None => Schedule::parse("@daily", &Clock { time: start, zone })?,
    };
    let just_before = start.checked_sub(SignedDuration::from_micros(1)).unwrap_or(start);
    let slots: Vec<_> = schedule.slots(just_before, end).take(MOST_RUNS + 1).collect();
    let fault = match slots.last() {
        None => {
            Fault::new(format!("the schedule {schedule} has no slot in that range"), "check --from and --to")
        }
        Some(_) if slots.len() > MOST_RUNS => {
            Fault::new(format!("the range passes the limit of {MOST_RUNS} runs"), "backfill it in parts")
        }
        Some(last) if *last > Timestamp::now() => {
            Fault::new(format!("the slot {last} has not come yet"), "end the range at a slot in the past")
        }
        Some(_) => {
            let hash = names::digest(json!([order.stem(), order.values]).to_string().as_bytes(), 6);
            let name = |slot: Timestamp| order.name(&format!("{}-{hash}", slot.strftime("%Y%m%d%H%M")));
            return Ok(slots.into_iter().map(|slot| (name(slot), slot)).collect());
        }
    };
    Err(fault.into())
}
