//! `sparkpipe status`.

use std::cmp::Reverse;

use jiff::Timestamp;
use serde::Serialize;

use crate::api::{EnvironmentStatus, Phase, Reason};
use crate::cli::args::{Format, Status};
use crate::cli::connection::{LivePipeline, LiveRun, Session};
use crate::cli::{Error, output};
use crate::diagnostic::{Fault, choices, quoted};

const RUNS_SHOWN: usize = 10;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Overview<'a> {
    name: &'a str,
    namespace: &'a str,
    ready: bool,
    reason: Option<Reason>,
    message: &'a str,
    environments: Vec<Environment<'a>>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Environment<'a> {
    name: &'a str,
    reason: Option<Reason>,
    message: Option<&'a str>,
    revision: Option<&'a str>,
    next_schedule_time: Option<Timestamp>,
    skipped: Option<&'a str>,
    /// The unfinished ones first, then the latest.
    runs: Vec<Run<'a>>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Run<'a> {
    name: &'a str,
    phase: Phase,
    reason: Option<Reason>,
    message: Option<&'a str>,
    time: String,
    start_time: Option<Timestamp>,
    completion_time: Option<Timestamp>,
    duration_seconds: Option<i64>,
}

pub async fn run(arguments: &Status) -> Result<(), Error> {
    let session = Session::open(&arguments.target.connection).await?;
    let pipeline = session.pipeline(&arguments.target.name).await?;
    let mut runs = session.runs(&arguments.target.name).await?;
    runs.sort_by_key(|LiveRun { metadata, status, spec }| {
        let recency = (
            status.start_time,
            metadata.creation_timestamp,
            spec.time.clone(),
            metadata.name.len(),
            metadata.name.clone(),
        );
        (status.is_finished(), Reverse(status.completion_time), Reverse(recency))
    });
    let mut overview = Overview::of(&pipeline, &runs);
    if let Some(wanted) = arguments.target.environment.as_deref() {
        let remedy = choices(wanted, overview.environments.iter().map(|environment| environment.name));
        overview.environments.retain(|environment| environment.name == wanted);
        if overview.environments.is_empty() {
            return Err(Fault::new(
                format!("the environment {} has never been active", quoted(wanted)),
                remedy,
            )
            .into());
        }
    }
    match arguments.output {
        Format::Json => output::print_json(&overview),
        Format::Text => output::print(overview.text()),
    }
}

impl<'a> Overview<'a> {
    fn of(LivePipeline { metadata, status, .. }: &'a LivePipeline, runs: &'a [LiveRun]) -> Self {
        let is_current = status.observed_generation == Some(metadata.generation);
        let ready = status.conditions.iter().find(|condition| condition.kind == "Ready" && is_current);
        let environment = |entry: &'a EnvironmentStatus| Environment {
            name: &entry.name,
            reason: entry.reason,
            message: entry.message.as_deref(),
            revision: entry.revision.as_deref(),
            next_schedule_time: entry.next_schedule_time,
            skipped: entry.skipped.as_deref(),
            runs: runs.iter().filter(|run| run.environment() == Some(&entry.name)).map(Run::of).collect(),
        };
        Overview {
            name: &metadata.name,
            namespace: &metadata.namespace,
            ready: ready.is_some_and(|ready| ready.status == "True"),
            reason: ready.map(|ready| ready.reason),
            message: ready
                .map_or("the operator has not seen the latest edit; is it running?", |ready| &ready.message),
            environments: status.environments.iter().map(environment).collect(),
        }
    }

    fn text(&self) -> String {
        let state = if self.ready { "is ready" } else { "is not ready" };
        let mut text = format!("{} in the namespace {} {state}\n", self.name, self.namespace);
        if self.reason.is_none() || self.environments.is_empty() {
            text += &indented(self.message);
        }
        self.environments.iter().fold(text, |text, environment| format!("{text}\n{}", environment.text()))
    }
}

impl Environment<'_> {
    fn text(&self) -> String {
        let mut text = format!("{}: {}\n", self.name, self.reason.unwrap_or(Reason::Unknown));
        let slot = self
            .next_schedule_time
            .filter(|_| self.reason != Some(Reason::WaitingForTrigger))
            .map(|slot| format!("the next slot is {slot}"));
        text.extend([self.message, slot.as_deref(), self.skipped].into_iter().flatten().map(indented));
        if self.runs.is_empty() {
            return text;
        }
        let header = ["RUN", "PHASE", "TIME", "DURATION", "WHY"].map(str::to_owned);
        let rows: Vec<_> =
            std::iter::once(header).chain(self.runs.iter().take(RUNS_SHOWN).map(Run::row)).collect();
        text += &output::table("  ", &rows);
        if self.runs.len() > RUNS_SHOWN {
            text += &format!("  and {} more; see them with -o json\n", self.runs.len() - RUNS_SHOWN);
        }
        text
    }
}

impl<'a> Run<'a> {
    fn of(LiveRun { metadata, spec, status }: &'a LiveRun) -> Self {
        let end = status.completion_time.unwrap_or(Timestamp::now());
        Run {
            name: &metadata.name,
            phase: status.phase.unwrap_or(Phase::Pending),
            reason: status.reason,
            message: status.message.as_deref(),
            time: spec.time.clone().unwrap_or(metadata.creation_timestamp.to_string()),
            start_time: status.start_time,
            completion_time: status.completion_time,
            duration_seconds: status.start_time.map(|start| end.duration_since(start).as_secs().max(0)),
        }
    }

    fn row(&self) -> [String; 5] {
        let duration = match self.duration_seconds {
            None => "-".to_owned(),
            Some(seconds @ ..60) => format!("{seconds}s"),
            Some(seconds @ ..3600) => format!("{}m{}s", seconds / 60, seconds % 60),
            Some(seconds) => format!("{}h{}m", seconds / 3600, seconds % 3600 / 60),
        };
        let why = self.message.filter(|_| !matches!(self.reason, Some(Reason::Succeeded | Reason::Running)));
        [
            self.name.to_owned(),
            self.phase.to_string(),
            self.time.clone(),
            duration,
            why.unwrap_or_default().to_owned(),
        ]
    }
}

fn indented(message: &str) -> String {
    message.lines().map(|line| format!("  {}\n", output::one_line(line))).collect()
}
