//! The status of a `SparkPipeline`, and the conditions and reasons that both kinds share.

use std::collections::BTreeMap;
use std::fmt;

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Phase, is_false};

/// What the operator has started, and how it went.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct PipelineStatus {
    /// The generation that this status describes; -1 until the operator has seen the pipeline.
    pub observed_generation: Option<i64>,
    /// Ready, Reconciling and Stalled, as kstatus defines them, and Resolved.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub conditions: Vec<Condition>,
    /// The active environments, with commas between them.
    pub active: Option<String>,
    /// One entry for each environment that is active or has ever run.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub environments: Vec<EnvironmentStatus>,
}

/// One environment. This is the operator's record of what it has started: editing it can start a run.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct EnvironmentStatus {
    /// The environment's name.
    pub name: String,
    /// One word for its state.
    #[schemars(with = "Option<String>")]
    pub reason: Option<Reason>,
    /// Its state, in a sentence.
    pub message: Option<String>,
    /// Whether that state is a stalled one.
    #[serde(default, skip_serializing_if = "is_false")]
    pub stalled: bool,
    /// How many runs the operator has claimed.
    #[serde(default)]
    pub sequence: i64,
    /// The revision of the operator's latest run.
    pub revision: Option<String>,
    /// The run whose turn it is or last was, the operator's or a user's.
    pub run: Option<String>,
    /// That run's UID. Unset while the run is claimed but not yet created.
    #[serde(rename = "runUID")]
    pub run_uid: Option<String>,
    /// That run's phase.
    pub phase: Option<Phase>,
    /// Whether that run is a user's.
    #[serde(default, skip_serializing_if = "is_false")]
    pub manual: bool,
    /// Whether that run is a stream.
    #[serde(default, skip_serializing_if = "is_false")]
    pub stream: bool,
    /// Users' runs that have a place beside that one, by `parallelism`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub extra_runs: Vec<ExtraRun>,
    /// The slot that the operator's latest run was claimed for, if it was for one.
    #[schemars(with = "Option<String>")]
    pub slot: Option<Timestamp>,
    /// The `run.time` that the operator's latest run has from its upstreams, or from a blocked run that it replaces.
    #[schemars(with = "Option<String>")]
    pub time: Option<Timestamp>,
    /// Why the operator is stopping, or has stopped, its latest run. A new run is then owed.
    #[schemars(with = "Option<String>")]
    pub stop: Option<Reason>,
    /// The failed or cancelled run that stalls this environment while `revision` is the present one.
    pub failure: Option<Failure>,
    /// The run with the latest `run.time` that has succeeded without values of its own.
    pub last_success: Option<LastSuccess>,
    /// Since when each of the operator's runs has been replaced before it had a driver.
    #[schemars(with = "Option<String>")]
    pub pending_since: Option<Timestamp>,
    /// Since when the API server has refused what would start the next run.
    #[schemars(with = "Option<String>")]
    pub blocked_since: Option<Timestamp>,
    /// The UID and resourceVersion of each Secret that the run started with, when a change restarts it.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub secret_versions: BTreeMap<String, String>,
    /// The schedule in force, with its time zone.
    pub schedule: Option<String>,
    /// No slot up to this time will run, because it was skipped or came before the schedule.
    #[schemars(with = "Option<String>")]
    pub schedule_start_time: Option<Timestamp>,
    /// The latest slot that got a run.
    #[schemars(with = "Option<String>")]
    pub last_schedule_time: Option<Timestamp>,
    /// The next slot that will get a run.
    #[schemars(with = "Option<String>")]
    pub next_schedule_time: Option<Timestamp>,
    /// The slots that `catchUp` last left out.
    pub skipped: Option<String>,
    /// The due slot that has had to wait for an upstream. It is missed only once the next is due.
    #[schemars(with = "Option<String>")]
    pub waiting_slot: Option<Timestamp>,
    /// With the trigger After, the success of each upstream that starts no further run.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub upstreams: Vec<UsedSuccess>,
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
pub struct ExtraRun {
    /// The run's name.
    pub run: String,
    /// Its UID.
    #[serde(rename = "runUID")]
    pub run_uid: String,
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
pub struct UsedSuccess {
    /// The upstream's name.
    pub pipeline: String,
    /// Its `lastSuccess.time`, if it had one.
    #[schemars(with = "Option<String>")]
    pub time: Option<Timestamp>,
}

impl PipelineStatus {
    pub fn is_stalled(&self) -> bool {
        Condition::is_stalled(&self.conditions)
    }
}

impl EnvironmentStatus {
    /// Whether a run has the turn.
    pub fn is_taken(&self) -> bool {
        self.phase.is_some_and(|phase| !phase.is_finished())
    }

    pub fn places_taken(&self) -> usize {
        usize::from(self.is_taken()) + self.extra_runs.len()
    }

    /// The UIDs of the runs that have the turn or an extra place.
    pub fn holders(&self) -> impl Iterator<Item = &str> {
        let in_turn = self.run_uid.as_deref().filter(|_| self.is_taken());
        in_turn.into_iter().chain(self.extra_runs.iter().map(|extra| extra.run_uid.as_str()))
    }
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct LastSuccess {
    /// The run's name.
    pub run: String,
    /// Its `run.time`.
    #[schemars(with = "String")]
    pub time: Timestamp,
    /// When it ended.
    #[schemars(with = "String")]
    pub completion_time: Timestamp,
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
pub struct Failure {
    /// One word for how the run ended.
    #[schemars(with = "String")]
    pub reason: Reason,
    /// Which run it was, and why it ended.
    pub message: String,
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Condition {
    /// Ready, Reconciling, Stalled or Resolved.
    #[serde(rename = "type")]
    pub kind: String,
    /// True or False.
    pub status: String,
    /// One word for the cause.
    #[schemars(with = "String")]
    pub reason: Reason,
    /// The cause, in a sentence.
    pub message: String,
    /// The generation that the condition describes.
    pub observed_generation: i64,
    /// When `status` last changed.
    #[schemars(with = "String", extend("format" = "date-time"))]
    pub last_transition_time: Timestamp,
}

impl Condition {
    pub(super) fn is_stalled(conditions: &[Condition]) -> bool {
        conditions.iter().any(|condition| condition.kind == "Stalled" && condition.status == "True")
    }
}

/// Why a pipeline, an environment or a run is in its state. `docs/operations.md` explains each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Deserialize, Serialize)]
pub enum Reason {
    Resolved,
    Succeeded,
    Running,
    Streaming,
    WaitingForTrigger,
    WaitingForUpstream,
    Suspended,
    Inactive,

    Queued,
    Starting,
    DriverPending,
    Held,
    Retrying,
    Stopping,
    WaitingForDriver,
    MissingSource,
    PipelineNotFound,
    SparkOperatorMissing,
    NameTaken,
    Forbidden,
    Unavailable,
    UnknownState,

    InvalidSpec,
    NoEnvironmentChosen,
    Failed,
    TimedOut,
    CrashLooping,
    StreamEnded,
    ApplicationRejected,
    ApplicationDeleted,
    RunDeleted,
    StreamEnvironment,
    NotClaimed,
    Cancelled,
    Replaced,
    Superseded,
    SecretChanged,

    /// A reason that another release wrote.
    #[serde(other)]
    Unknown,
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}
