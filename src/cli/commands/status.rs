//! `sparkpipe status`.

use std::cmp::Reverse;

use jiff::Timestamp;
use serde::Serialize;

use crate::api::{CheckResult, EnvironmentStatus, FailedAttempt, LastSuccess, Phase, Reason, SinkResult};
use crate::cli::args::{Format, Status};
use crate::cli::connection::{LivePipeline, LiveRun, Session};
use crate::cli::{Error, output};
use crate::controller::Kind;
use crate::decide::slots;
use crate::diagnostic::quoted;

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
    #[serde(skip_serializing_if = "Option::is_none")]
    holes: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    known_since: Option<Timestamp>,
    stalled: bool,
    last_success: Option<&'a LastSuccess>,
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
    revision: Option<&'a str>,
    attempts: &'a [FailedAttempt],
    results: &'a [SinkResult],
    checks: &'a [CheckResult],
    warnings: &'a [String],
}

pub async fn run(arguments: &Status) -> Result<(), Error> {
    let session = Session::open(&arguments.connection).await?;
    let Some(name) = &arguments.name else { return show_all(&session, arguments).await };
    let pipeline = session.pipeline(name).await?;
    let runs = in_order(session.runs(name).await?);
    let overview = Overview::of(&pipeline, pipeline.entries(arguments.environment.as_deref())?, &runs);
    match arguments.output {
        Format::Json => output::print_json(&overview),
        Format::Text => output::print(overview.text()),
    }
}

async fn show_all(session: &Session, arguments: &Status) -> Result<(), Error> {
    let (cluster, namespace) = (&session.cluster, &session.namespace);
    let pipelines: Vec<LivePipeline> = cluster.list(Kind::Pipeline, namespace, "").await?;
    let runs = match arguments.output {
        Format::Json => in_order(cluster.list(Kind::Run, namespace, "").await?),
        Format::Text => Vec::new(),
    };
    let mut overviews = Vec::new();
    for pipeline in &pipelines {
        if let Ok(entries) = pipeline.entries(arguments.environment.as_deref()) {
            overviews.push(Overview::of(pipeline, entries, &runs));
        }
    }
    if arguments.output == Format::Json {
        return output::print_json(&overviews);
    }
    if overviews.is_empty() {
        output::note(format_args!("there is no pipeline to show in the namespace {}", quoted(namespace)));
        return Ok(());
    }
    let mut rows =
        vec![["PIPELINE", "READY", "ENVIRONMENT", "STATE", "LAST SUCCESS", "FOR", "WHY"].map(str::to_owned)];
    rows.extend(overviews.iter().flat_map(Overview::rows));
    output::print(output::table("", &rows))
}

fn in_order(mut runs: Vec<LiveRun>) -> Vec<LiveRun> {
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
    runs
}

impl<'a> Overview<'a> {
    fn of(pipeline: &'a LivePipeline, entries: Vec<&'a EnvironmentStatus>, runs: &'a [LiveRun]) -> Self {
        let LivePipeline { metadata, status, .. } = pipeline;
        let own_runs = runs.iter().filter(|run| run.spec.pipeline == metadata.name);
        let is_current = status.observed_generation == Some(metadata.generation);
        let ready = status.conditions.iter().find(|condition| condition.kind == "Ready" && is_current);
        let environment = |entry: &'a EnvironmentStatus| Environment {
            name: &entry.name,
            reason: entry.reason,
            message: entry.message.as_deref(),
            revision: entry.revision.as_deref(),
            next_schedule_time: entry.next_schedule_time,
            skipped: entry.skipped.as_deref(),
            holes: pipeline.coverage(entry).and_then(|coverage| coverage.holes(Timestamp::now())),
            known_since: entry.slots.as_ref().and_then(|record| record.known_since),
            stalled: entry.stalled,
            last_success: entry.last_success.as_ref(),
            runs: own_runs
                .clone()
                .filter(|run| run.environment() == Some(&entry.name))
                .map(Run::of)
                .collect(),
        };
        Overview {
            name: &metadata.name,
            namespace: &metadata.namespace,
            ready: ready.is_some_and(|ready| ready.status == "True"),
            reason: ready.map(|ready| ready.reason),
            message: ready
                .map_or("the operator has not seen the latest edit; is it running?", |ready| &ready.message),
            environments: entries.into_iter().map(environment).collect(),
        }
    }

    fn text(&self) -> String {
        let state = if self.ready { "is ready" } else { "is not ready" };
        let mut text = format!("{} in the namespace {} {state}\n", self.name, self.namespace);
        if self.reason.is_none() || self.environments.is_empty() {
            text += &indented(self.message);
        }
        for environment in &self.environments {
            text += &format!("\n{}", environment.text());
        }
        text
    }

    fn rows(&self) -> Vec<[String; 7]> {
        let ready = if self.ready { "yes" } else { "no" };
        let row = |environment: &str, reason: Option<Reason>, success: Option<&LastSuccess>, why: &str| {
            let reason = reason.unwrap_or(Reason::Unknown).to_string();
            let times =
                success.map(|success| [success.completion_time, success.time].map(|time| time.to_string()));
            let [end, time] = times.unwrap_or(["-", "-"].map(str::to_owned));
            [self.name, ready, environment, &reason, &end, &time, why.lines().next().unwrap_or_default()]
                .map(str::to_owned)
        };
        if self.reason.is_none() || self.environments.is_empty() {
            return vec![row("-", self.reason, None, self.message)];
        }
        let of_environment =
            |it: &Environment| row(it.name, it.reason, it.last_success, it.message.unwrap_or_default());
        self.environments.iter().map(of_environment).collect()
    }
}

impl Environment<'_> {
    fn text(&self) -> String {
        let mut text = format!("{}: {}\n", self.name, self.reason.unwrap_or(Reason::Unknown));
        text.extend(self.message.map(indented));
        if let Some(slot) = self.next_schedule_time
            && self.reason != Some(Reason::WaitingForTrigger)
        {
            text += &format!("  the next slot is {slot}\n");
        }
        text.extend(self.skipped.map(indented));
        text.extend(self.holes.as_deref().map(indented));
        text.extend(self.known_since.map(|time| indented(&slots::forgotten(time))));
        if let Some(LastSuccess { run, time, .. }) = self.last_success {
            text += &indented(&format!("the last success is {run}, for {time}"));
        }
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
        // The table has the cause of a run's only attempt.
        if let Some(run) = self.runs.first()
            && run.attempts.len() > usize::from(run.reason == Some(Reason::Failed))
        {
            text += &format!("  failed attempts of {}:\n", run.name);
            for FailedAttempt { end_time, cause, .. } in run.attempts {
                text += &format!("    {end_time}  {}\n", output::one_line(cause));
            }
        }
        if let Some(run) = self.runs.iter().find(|run| run.phase.is_finished()) {
            text += &run.results_text();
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
            revision: status.revision.as_deref(),
            attempts: &status.attempts,
            results: &status.results,
            checks: &status.checks,
            warnings: &status.warnings,
        }
    }

    fn results_text(&self) -> String {
        let lines = output::results(self.results, self.checks, self.warnings);
        if lines.is_empty() {
            return String::new();
        }
        format!("  results of {}:\n    {}\n", self.name, lines.join("\n    "))
    }

    fn row(&self) -> [String; 5] {
        let duration = match self.duration_seconds {
            None => "-".to_owned(),
            Some(seconds @ ..60) => format!("{seconds}s"),
            Some(seconds @ ..3600) => format!("{}m{}s", seconds / 60, seconds % 60),
            Some(seconds) => format!("{}h{}m", seconds / 3600, seconds % 3600 / 60),
        };
        let is_plain =
            matches!(self.reason, Some(Reason::Succeeded | Reason::Running)) && self.warnings.is_empty();
        let why = if is_plain { None } else { self.message };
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
