//! The commands and flags. Doc comments here are the `--help` text.

use std::net::SocketAddr;
use std::path::PathBuf;

use clap::{Args, CommandFactory, Parser, Subcommand, ValueEnum};
use jiff::civil::Date;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use serde_json::Value;

use super::Error;
use crate::api::names;
use crate::diagnostic::Fault;
use crate::document::Object;
use crate::parameters::{parse_date, parse_timestamp};

/// The parser, under the name that the user typed.
pub fn command() -> clap::Command {
    let program = std::env::args_os().next().map(PathBuf::from).unwrap_or_default();
    let is_plugin = program.file_stem().is_some_and(|name| name == "kubectl-sparkpipe");
    Arguments::command().bin_name(if is_plugin { "kubectl sparkpipe" } else { "sparkpipe" })
}

/// Parameterized Spark pipelines on Kubernetes.
#[derive(Parser)]
#[command(
    name = "sparkpipe",
    version,
    max_term_width = 110,
    after_help = "\
Examples:
  sparkpipe lint pipelines/
  sparkpipe run orders/ -e dev -P lookback_days=1
  sparkpipe status orders -n data"
)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Print the ConfigMap and SparkApplication that a run would get
    #[command(after_help = "\
Examples:
  sparkpipe render orders/ -e prod
  kubectl kustomize overlays/prod | sparkpipe render - -o plan")]
    Render(Render),
    /// Run a pipeline or a bare plan on local Spark
    #[command(after_help = "\
Spark is found through SPARK_HOME or PATH.

Examples:
  sparkpipe run orders/ -e dev --time 2024-01-31
  sparkpipe run plan.yaml -P LIMIT=5 --parameters-from-env")]
    Run(Preview),
    /// Check every pipeline in every environment
    #[command(after_help = "\
Examples:
  sparkpipe lint .
  helm template ./chart | sparkpipe lint - --format github --deny-warnings")]
    Lint(Lint),
    /// Show each parameter's value, type and source, and what it overrode
    #[command(
        after_help = "Examples:\n  sparkpipe explain orders/ -e prod\n  sparkpipe explain orders/ -o json"
    )]
    Explain(Explain),
    /// Compare two environments, or the files with the cluster
    #[command(after_help = "\
Exits with 0 when nothing differs, 1 when something does, and 2 on an error.

Examples:
  sparkpipe diff orders/ -e staging -e prod
  sparkpipe diff orders/ --live")]
    Diff(Diff),
    /// Draw the plan as a Mermaid flowchart
    #[command(after_help = "Examples:\n  sparkpipe graph orders/ > orders.mmd")]
    Graph(Preview),
    /// Start one run, with values for that run only
    #[command(after_help = "Examples:\n  sparkpipe trigger orders -e prod -P lookback_days=30 --wait")]
    Trigger(Trigger),
    /// Start one run for each slot in a range, oldest first
    #[command(after_help = "\
Repeating the command starts only the runs that do not exist yet.

Examples:
  sparkpipe backfill orders --from 2024-01-01 --to 2024-01-31 --dry-run")]
    Backfill(Backfill),
    /// Show each environment of a pipeline, and its recent runs
    #[command(after_help = "Examples:\n  sparkpipe status orders\n  sparkpipe status orders -n data -o json")]
    Status(Status),
    /// Print the driver's log of a pipeline's latest run, or of a run
    #[command(after_help = "Examples:\n  sparkpipe logs orders -e prod -f")]
    Logs(Logs),
    /// Run the operator
    #[command(
        after_help = "Examples:\n  sparkpipe operator --namespace data --environment prod --leader-elect"
    )]
    Operator(Operator),
    /// Print the CustomResourceDefinitions
    #[command(after_help = "Examples:\n  sparkpipe crds | kubectl apply -f -")]
    Crds,
    /// Print a JSON Schema of pipelines, runs and bare plans, for editors
    #[command(after_help = "Examples:\n  sparkpipe schema > sparkpipe.schema.json")]
    Schema,
    /// Print the Kustomize name references that let generators feed these pipelines
    #[command(after_help = "\
List the output under `configurations` in kustomization.yaml.

Examples:
  sparkpipe name-references pipeline.yaml > name-references.yaml")]
    NameReferences {
        /// Files or folders with pipelines; `-` reads stdin
        #[arg(value_name = "PATH", required = true)]
        paths: Vec<PathBuf>,
    },
    /// Print a completion script for a shell
    #[command(after_help = "Examples:\n  source <(sparkpipe completions bash)")]
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
#[command(next_help_heading = "Cluster")]
pub struct Connection {
    /// The namespace, for objects that name none [default: the context's]
    #[arg(short, long, value_parser = dns_label)]
    pub namespace: Option<String>,
    #[command(flatten)]
    pub kubeconfig: Kubeconfig,
}

#[derive(Args)]
pub struct Kubeconfig {
    /// The kubeconfig context to use
    #[arg(long)]
    pub context: Option<String>,
    /// The kubeconfig file to use
    #[arg(long, value_name = "FILE")]
    pub kubeconfig: Option<PathBuf>,
}

#[derive(Args)]
pub struct Files {
    /// Files or folders with pipelines, bare plans, ConfigMaps and Secrets; `-` reads stdin
    #[arg(value_name = "PATH", required = true)]
    pub paths: Vec<PathBuf>,
    /// Only the pipeline of this name
    #[arg(long, value_name = "NAME")]
    pub pipeline: Option<String>,
    /// The operator's defaults for `application`, as YAML
    #[arg(long, value_name = "FILE")]
    pub application_defaults: Option<PathBuf>,
    /// Fetch from the cluster the ConfigMaps that the files lack
    #[arg(long)]
    pub from_cluster: bool,
    /// Take the parameters that the pipeline uses, secrets too, from environment variables
    #[arg(long)]
    pub parameters_from_env: bool,
    /// The run's time, as 2024-01-31 or in RFC 3339 [default: now]
    #[arg(long, value_parser = moment)]
    pub time: Option<Moment>,
    #[command(flatten)]
    pub values: Values,
    #[command(flatten)]
    pub connection: Connection,
}

#[derive(Args)]
pub struct Values {
    /// A value for this run only; may be repeated
    #[arg(short = 'P', long = "parameter", value_name = "NAME=VALUE")]
    parameters: Vec<String>,
}

impl Values {
    /// Checked here and not by clap, whose message would repeat what may be a password.
    pub fn parse(&self) -> Result<Object, Error> {
        let pair = |text: &String| match text.split_once('=') {
            Some((name, value)) => Ok((name.to_owned(), Value::from(value))),
            None => Err(Error::Usage(Fault::new("a -P has no `=`", "write `-P name=value`"))),
        };
        self.parameters.iter().map(pair).collect()
    }
}

#[derive(Args)]
pub struct Preview {
    /// The environment [default: the active ones]
    #[arg(short, long, value_name = "ENV")]
    pub environment: Option<String>,
    /// The run's name [default: <pipeline>-<environment>-local]
    #[arg(long, value_name = "NAME", value_parser = object_name)]
    pub run_name: Option<String>,
    #[command(flatten)]
    pub files: Files,
}

#[derive(Args)]
pub struct Render {
    /// The objects as YAML or as a JSON List, or just the resolved plan
    #[arg(short, long, default_value = "yaml", value_name = "FORMAT")]
    pub output: RenderFormat,
    #[command(flatten)]
    pub preview: Preview,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum RenderFormat {
    Yaml,
    Json,
    Plan,
}

#[derive(Args)]
pub struct Lint {
    /// Text on stderr, or JSON or GitHub annotations on stdout
    #[arg(long, default_value = "text")]
    pub format: LintFormat,
    /// Exit with 1 on warnings too
    #[arg(long)]
    pub deny_warnings: bool,
    #[command(flatten)]
    pub files: Files,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum LintFormat {
    Text,
    Json,
    Github,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Format {
    Text,
    Json,
}

#[derive(Args)]
pub struct Explain {
    /// For people or for programs
    #[arg(short, long, default_value = "text", value_name = "FORMAT")]
    pub output: Format,
    #[command(flatten)]
    pub preview: Preview,
}

#[derive(Args)]
pub struct Diff {
    /// Two environments to compare; with --live, the only ones to look at
    #[arg(short, long, value_name = "ENV")]
    pub environment: Vec<String>,
    /// Compare with the cluster, and say whether applying the files would start a run
    #[arg(long, conflicts_with_all = ["parameters", "parameters_from_env"])]
    pub live: bool,
    #[command(flatten)]
    pub files: Files,
}

#[derive(Args)]
pub struct Target {
    /// The pipeline
    #[arg(value_parser = object_name)]
    pub name: String,
    /// The environment; needed when several are active
    #[arg(short, long, value_name = "ENV")]
    pub environment: Option<String>,
    #[command(flatten)]
    pub connection: Connection,
}

#[derive(Args)]
pub struct Trigger {
    #[command(flatten)]
    pub values: Values,
    /// The run's time, as 2024-01-31 or in RFC 3339 [default: now]
    #[arg(long, value_parser = moment)]
    pub time: Option<Moment>,
    /// Wait for the run to end, and exit with 1 unless it succeeds
    #[arg(long)]
    pub wait: bool,
    #[command(flatten)]
    pub target: Target,
}

#[derive(Args)]
pub struct Backfill {
    /// The first day or time, in the pipeline's time zone
    #[arg(long, value_name = "DATE", value_parser = moment)]
    pub from: Moment,
    /// The last day or time, which is included
    #[arg(long, value_name = "DATE", value_parser = moment)]
    pub to: Moment,
    #[command(flatten)]
    pub values: Values,
    /// List the runs, and create none
    #[arg(long)]
    pub dry_run: bool,
    /// Follow the runs to their end, and exit with 1 unless all succeed
    #[arg(long, conflicts_with = "dry_run")]
    pub wait: bool,
    #[command(flatten)]
    pub target: Target,
}

#[derive(Args)]
pub struct Status {
    /// For people or for programs
    #[arg(short, long, default_value = "text", value_name = "FORMAT")]
    pub output: Format,
    #[command(flatten)]
    pub target: Target,
}

#[derive(Args)]
pub struct Logs {
    /// Wait for the driver to start, and keep printing until it ends
    #[arg(short, long)]
    pub follow: bool,
    #[command(flatten)]
    pub target: Target,
}

#[derive(Args)]
pub struct Operator {
    /// A namespace to watch; may be repeated [default: all]
    #[arg(long, value_name = "NS", value_parser = dns_label)]
    pub namespace: Vec<String>,
    /// The environment that runs where a pipeline has no `activeEnvironments`
    #[arg(long, value_name = "ENV", value_parser = dns_label)]
    pub environment: Option<String>,
    /// Defaults for every pipeline's `application`, as YAML
    #[arg(long, value_name = "FILE")]
    pub application_defaults: Option<PathBuf>,
    /// Never read Secrets: do not check that they exist, or notice that they change
    #[arg(long)]
    pub no_secret_access: bool,
    /// Where to serve /healthz, /readyz and /metrics
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8080")]
    pub listen: SocketAddr,
    /// For people or for log collectors; RUST_LOG sets the level
    #[arg(long, value_name = "FORMAT", default_value = "text")]
    pub log_format: Format,
    /// Work only while holding a Lease, so that several replicas can run
    #[arg(long)]
    pub leader_elect: bool,
    /// The Lease's name
    #[arg(long, value_name = "NAME", default_value = "sparkpipe", value_parser = object_name)]
    pub lease_name: String,
    /// The Lease's namespace [default: the operator's own]
    #[arg(long, value_name = "NS", value_parser = dns_label)]
    pub lease_namespace: Option<String>,
    /// How long a dead leader holds the Lease
    #[arg(long, value_name = "SECONDS", default_value_t = 15, value_parser = clap::value_parser!(u64).range(2..=3600))]
    pub lease_seconds: u64,
    #[command(flatten)]
    pub kubeconfig: Kubeconfig,
}

/// A time as the user wrote it. A date means that day in the pipeline's time zone.
#[derive(Clone, Copy)]
pub enum Moment {
    Instant(Timestamp),
    Day(Date),
}

impl Moment {
    pub fn start(self, zone: &TimeZone) -> Result<Timestamp, Fault> {
        match self {
            Moment::Instant(time) => Ok(time),
            Moment::Day(day) => {
                day.to_zoned_datetime(zone.clone()).map(|start| start.timestamp()).map_err(out_of_range)
            }
        }
    }

    pub fn end(self, zone: &TimeZone) -> Result<Timestamp, Fault> {
        let Moment::Day(day) = self else { return self.start(zone) };
        let next = Moment::Day(day.tomorrow().map_err(out_of_range)?).start(zone)?;
        next.checked_sub(SignedDuration::from_secs(1)).map_err(out_of_range)
    }
}

fn out_of_range(_: jiff::Error) -> Fault {
    Fault::new("the date is out of range", "write one before 9999-12-30")
}

fn moment(text: &str) -> Result<Moment, &'static str> {
    let moment = parse_timestamp(text).map(Moment::Instant).or_else(|| parse_date(text).map(Moment::Day));
    moment.ok_or("write a date such as 2024-01-31, or a time such as 2024-01-31T08:00:00Z")
}

fn dns_label(text: &str) -> Result<String, &'static str> {
    names::is_dns_label(text)
        .then(|| text.to_owned())
        .ok_or("use at most 63 lower-case letters, digits and `-`")
}

fn object_name(text: &str) -> Result<String, &'static str> {
    names::is_object_name(text).then(|| text.to_owned()).ok_or("use lower-case letters, digits, `-` and `.`")
}
