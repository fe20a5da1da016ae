//! The record of an environment's slots. Each set of times is a list of `start/end`, which holds the windows of
//! the slots after `start` up to `end`.

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::time::{Range, TimeSet};

/// Which slots have succeeded. `sparkpipe slots` draws it.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct SlotRecord {
    /// The latest schedule, with its time zone.
    pub schedule: String,
    /// When the record began. An earlier slot is unknown, unless a run has shown otherwise.
    #[schemars(with = "String")]
    pub start_time: Timestamp,
    /// To stay small, the record has forgotten the slots up to this time. They are not run again.
    #[schemars(with = "Option<String>")]
    pub known_since: Option<Timestamp>,
    /// The slots that have succeeded: in each `start/end`, those after `start` up to `end`.
    #[serde(default, skip_serializing_if = "TimeSet::is_empty")]
    #[schemars(with = "Vec<String>")]
    pub succeeded: TimeSet,
    /// In these ranges, each slot that has not succeeded has failed.
    #[serde(default, skip_serializing_if = "TimeSet::is_empty")]
    #[schemars(with = "Vec<String>")]
    pub failed_within: TimeSet,
    /// The latest slots whose rows changed after followers could have read them, oldest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub repairs: Vec<Repair>,
    /// How far an incremental environment has come.
    pub incremental: Option<IncrementalStatus>,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
pub struct Repair {
    /// It counts up, so that followers can tell what is new to them.
    pub number: i64,
    /// Its slots, as `start/end`.
    #[schemars(with = "String")]
    pub slots: Range,
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct IncrementalStatus {
    /// When the environment became incremental.
    #[schemars(with = "String")]
    pub applied_time: Timestamp,
    /// The `since` of the spec, if it has one.
    #[schemars(with = "Option<String>")]
    pub since: Option<Timestamp>,
    /// Where the window of its first slot begins.
    #[schemars(with = "String")]
    pub owed_after: Timestamp,
    /// How many slots it has yet to run, with those that are running and without the failed ones.
    #[serde(default)]
    pub owed_slots: i64,
    /// How many runs those take.
    #[serde(default)]
    pub owed_runs: i64,
    /// How many slots have failed, and have neither succeeded since nor been excepted.
    #[serde(default)]
    pub failed_slots: i64,
    /// The present revision.
    pub revision: String,
    /// In these ranges, each slot that has not succeeded has failed at that revision.
    #[serde(default, skip_serializing_if = "TimeSet::is_empty")]
    #[schemars(with = "Vec<String>")]
    pub tried_within: TimeSet,
    /// In these ranges, each slot that has not succeeded waits for one that has failed or was missed.
    #[serde(default, skip_serializing_if = "TimeSet::is_empty")]
    #[schemars(with = "Vec<String>")]
    pub blocked_within: TimeSet,
    /// The slots whose run was too early for what comes before them. They are owed again once that has succeeded.
    #[serde(default, skip_serializing_if = "TimeSet::is_empty")]
    #[schemars(with = "Vec<String>")]
    pub stale: TimeSet,
    /// Since when it has been catching up. A later slot goes ahead of the earlier ones.
    #[schemars(with = "Option<String>")]
    pub backlog_since: Option<Timestamp>,
    /// The cause of the latest failure, since its run may be pruned.
    pub last_failure: Option<SlotFailure>,
    /// What it has seen of each upstream's record.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub upstreams: Vec<SeenRecord>,
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
pub struct SlotFailure {
    /// The run's slots, as `start/end`.
    #[schemars(with = "String")]
    pub slots: Range,
    /// Which run it was, and why it ended.
    pub message: String,
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct SeenRecord {
    /// The upstream's name.
    pub pipeline: String,
    /// The `startTime` of its record. Another one means that the upstream was created again.
    #[schemars(with = "String")]
    pub start_time: Timestamp,
    /// The number of its latest repair.
    pub repair: i64,
    /// The follower's latest successful slot from before it followed this upstream.
    #[schemars(with = "Option<String>")]
    pub ran_without: Option<Timestamp>,
}
