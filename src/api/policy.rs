//! `runPolicy`. Its defaults are applied in code: defaults in the CRD would defeat inheritance and
//! show as drift in GitOps tools.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct RunPolicy {
    /// What starts a run: a changed revision (`OnChange`, the default), a slot (`Schedule`, the default
    /// when `schedule` is set), new successes of the pipelines in `after` (`After`, the default when only that
    /// is set), or only users (`Manual`).
    pub trigger: Option<Trigger>,
    /// A cron expression of five fields, a name such as `@daily`, or `@every 5m`. A template. After
    /// `CRON_TZ=<zone>`, the slots alone are in that zone.
    pub schedule: Option<String>,
    /// The batch pipelines of this namespace that must succeed first, each in the environment of the same name,
    /// or else in its only active one.
    pub after: Option<Vec<String>>,
    /// Makes every slot of `schedule` one that must succeed, so that none is skipped and a repair travels down
    /// from the upstreams. `{}` will do.
    pub incremental: Option<IncrementalPolicy>,
    /// How many runs may have a driver at once; 1 by default. Unless the pipeline is incremental, the operator has
    /// at most one of them. Not for streams and declarative pipelines.
    #[schemars(with = "Option<i32>", range(min = 1, max = 100))]
    pub parallelism: Option<u16>,
    /// The IANA time zone of `schedule`, `run.date` and computed dates; UTC by default.
    pub time_zone: Option<String>,
    /// Which missed slots still run: the `Latest` (the default), `All` (at most 100), or `None`.
    pub catch_up: Option<CatchUp>,
    /// Whether a due run lets the current one finish (`Wait`, the default for batch) or stops it
    /// (`Replace`, the default for streams).
    pub on_overlap: Option<OnOverlap>,
    /// Whether a changed Secret restarts an unfinished run: `Ignore` (the default for batch) or `Restart`
    /// (the default for streams).
    pub on_secret_change: Option<OnSecretChange>,
    /// Starts no more runs and stops a stream. A batch run finishes.
    pub suspend: Option<bool>,
    /// How many finished runs of the operator's to keep; 10 by default.
    #[schemars(with = "Option<i32>", range(min = 0, max = 65535))]
    pub history_limit: Option<u16>,
    /// How many finished runs of `sparkpipe trigger` and `sparkpipe retry` to keep; all by default.
    #[schemars(with = "Option<i32>", range(min = 0, max = 65535))]
    pub one_off_history_limit: Option<u16>,
    /// Such as `90s`, `45m` or `2h30m`. A batch run is stopped and fails this long after its application was
    /// created, retries included. An edit applies to a run in progress.
    pub timeout: Option<String>,
}

#[derive(Clone, Debug, Default, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct IncrementalPolicy {
    /// The first slot, as a day in `timeZone` or a time in RFC 3339. By default, the first slot after this was
    /// applied. A pipeline that is deleted and created again owes every slot since then anew.
    pub since: Option<String>,
    /// Slots that need not succeed: days, times, and ranges such as `2025-04-18..2025-04-21`.
    pub except: Option<Vec<String>>,
    /// Whether a slot waits until those before it have succeeded; false by default.
    pub in_order: Option<bool>,
    /// How many adjacent slots one run may take; 1 by default. Its window begins at `run.previousTime`.
    #[schemars(with = "Option<i32>", range(min = 1, max = 10000))]
    pub batch_size: Option<i64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize, JsonSchema)]
pub enum Trigger {
    OnChange,
    Schedule,
    Manual,
    After,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize, JsonSchema)]
pub enum CatchUp {
    Latest,
    All,
    None,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize, JsonSchema)]
pub enum OnOverlap {
    Wait,
    Replace,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize, JsonSchema)]
pub enum OnSecretChange {
    Ignore,
    Restart,
}
