//! `sparkpipe slots`.

mod calendar;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde::Serialize;

use crate::api::Phase;
use crate::cli::args::{self, Format};
use crate::cli::connection::{LivePipeline, LiveRun, Session};
use crate::cli::{Error, output};
use crate::decide::slots::{self, Coverage, SlotState};
use crate::diagnostic::{Fault, listed};
use crate::limits;
use crate::render::policy;
use crate::time::{Moment, Range, just_before};

#[derive(Serialize)]
struct Slot<'a> {
    time: Timestamp,
    state: SlotState,
    /// The kept run that accounts for its state.
    run: Option<&'a str>,
}

pub async fn run(arguments: &args::Slots) -> Result<(), Error> {
    let (session, name) = (Session::open(&arguments.target.connection).await?, &arguments.target.name);
    let pipeline = session.pipeline(name).await?;
    let environment = environment_of(&pipeline, arguments.target.environment.as_deref())?;
    let coverage = pipeline.require_coverage(environment)?;
    let schedule = &coverage.slots.schedule;
    let zone = pipeline.decode().map_or(schedule.zone.clone(), |it| policy::zone_of(&it.spec, environment));
    let range = range_of(arguments.from, arguments.to, Some(&coverage), &zone)?;
    if schedule.count(range) > limits::OWED_SLOTS {
        let cause = format!("the range passes the limit of {} slots", limits::OWED_SLOTS);
        return Err(Fault::new(cause, "choose a shorter one with --from and --to").into());
    }
    let mut runs = session.runs(name).await?;
    runs.retain(|run| {
        run.environment() == Some(environment) && run.spec.values.iter().all(|it| it.is_empty())
    });
    runs.sort_by_key(|run| (run.metadata.creation_timestamp, run.status.completion_time));
    let all = list(&coverage, schedule.windows_of(range), &runs);
    if arguments.output == Format::Json {
        return output::print_json(&all);
    }
    let mut text = format!("{name} in {environment}: {}\n\n", output::one_line(&schedule.to_string()));
    text += &calendar::draw(&all, &zone, arguments.from.is_none());
    let remarks = [coverage.holes(Timestamp::now()), coverage.slots.record.known_since.map(slots::forgotten)];
    text.extend(remarks.into_iter().flatten().map(|remark| remark + "\n"));
    output::print(text)
}

/// By default, from the first slot that the record knows of up to now.
pub fn range_of(
    from: Option<Moment>,
    to: Option<Moment>,
    known: Option<&Coverage>,
    zone: &TimeZone,
) -> Result<Range, Fault> {
    let until = to.map_or(Ok(Timestamp::now()), |to| to.end(zone))?;
    let after = match (from, known) {
        (Some(from), _) => just_before(from.start(zone)?),
        (None, known) => known.map_or(until, |coverage| coverage.first_known()),
    };
    if until <= after && from.is_some() && to.is_some() && known.is_some() {
        return Err(Fault::new("the range ends before it begins", "swap --from and --to"));
    }
    Ok(Range::new(after, until))
}

fn environment_of<'a>(pipeline: &'a LivePipeline, wanted: Option<&str>) -> Result<&'a str, Fault> {
    match (wanted, &pipeline.active()[..]) {
        (Some(_), _) => Ok(pipeline.entries(wanted)?.first().map_or("", |entry| &entry.name)),
        (None, [only]) => Ok(only),
        (None, []) => {
            let remedy =
                format!("choose one with -e, or see why with `sparkpipe status {}`", pipeline.metadata.name);
            Err(Fault::new("no environment is active", remedy))
        }
        (None, several) => Err(Fault::new(
            format!("{} are all active", listed(several.iter().copied())),
            "choose one with -e",
        )),
    }
}

/// `range` is of whole windows, and `runs` are oldest first.
fn list<'a>(coverage: &Coverage, range: Range, runs: &'a [LiveRun]) -> Vec<Slot<'a>> {
    let (mut all, mut after) = (Vec::new(), range.after);
    for time in coverage.slots.schedule.slots(range) {
        all.push(Slot { time, state: coverage.state(Range::new(after, time)), run: None });
        after = time;
    }
    for run in runs {
        let span = Range::new(run.previous_time().unwrap_or(just_before(run.time())), run.time());
        let first = all.partition_point(|slot| slot.time <= span.after);
        for slot in all[first..].iter_mut().take_while(|slot| slot.time <= span.until) {
            let accounts_for_it = match run.phase() {
                Phase::Succeeded => slot.state == SlotState::Succeeded,
                Phase::Failed | Phase::Cancelled => slot.state == SlotState::Failed,
                _ if slot.state == SlotState::Running => {
                    run.status.start_time.is_some() || slot.run.is_none()
                }
                _ => slot.state == SlotState::Waiting,
            };
            if accounts_for_it {
                slot.run = Some(&run.metadata.name);
            }
        }
    }
    all
}
