//! An environment's record of slots, read by its schedule: which have succeeded, and which it owes.
//!
//! Every set here holds the windows of slots. A slot has succeeded when all of its window has, so the record keeps
//! its meaning through an edit of the schedule. The command line reads it with the same code.

mod coverage;
mod history;
mod wording;

use jiff::Timestamp;

use crate::api::{IncrementalStatus, SlotRecord, Trigger};
use crate::diagnostic::Fault;
use crate::limits;
use crate::render::{self, Incremental, Policy};
use crate::time::{Range, Schedule, TimeSet, just_before};
pub use coverage::{Coverage, SlotState, dependents};
pub use wording::{forgotten, name_times};

#[derive(Clone, Debug, PartialEq)]
pub struct Slots {
    pub schedule: Schedule,
    pub record: SlotRecord,
    /// The defaults, where the environment is not incremental.
    pub settings: Incremental,
    excepted: TimeSet,
    /// What `close` adds to the record's repairs.
    repaired: TimeSet,
}

impl Slots {
    /// Reads a record by `schedule`, which may be a new one.
    pub fn new(mut record: SlotRecord, schedule: Schedule, settings: Option<&Incremental>) -> Self {
        record.schedule = schedule.to_string();
        let settings = settings.cloned().unwrap_or_default();
        let excepted = settings.except.ranges().map(|times| schedule.windows_of(times)).collect();
        Slots { schedule, record, settings, excepted, repaired: TimeSet::default() }
    }

    /// Reads a record by the schedule that it names.
    pub fn read(record: &SlotRecord, settings: Option<&Incremental>) -> Option<Self> {
        Some(Slots::new(record.clone(), Schedule::from_status(&record.schedule)?, settings))
    }

    /// What an incremental environment with this record would owe, if `policy` were applied `now`.
    pub fn if_applied(
        record: Option<&SlotRecord>,
        policy: &Policy,
        revision: &str,
        now: Timestamp,
    ) -> Option<Self> {
        let settings = policy.incremental.as_ref().filter(|_| policy.trigger == Trigger::Schedule)?;
        let mut slots =
            Slots::new(record.cloned().unwrap_or_default(), policy.schedule.clone()?, Some(settings));
        slots.make_incremental(revision, now);
        Some(slots)
    }

    /// Makes it owe its slots from `since` on. `applied` counts only the first time.
    pub fn make_incremental(&mut self, revision: &str, applied: Timestamp) {
        let since = self.settings.since;
        let fresh =
            IncrementalStatus { applied_time: applied, owed_after: Timestamp::MIN, ..Default::default() };
        let status = self.record.incremental.get_or_insert(fresh);
        let start = self.schedule.round_down(since.map_or(status.applied_time, just_before));
        // A new schedule can widen the first window, which is no reason to run that slot again.
        status.owed_after = if status.since == since { status.owed_after.max(start) } else { start };
        status.since = since;
        if render::is_comparable(&status.revision) && status.revision != revision {
            status.tried_within = TimeSet::default();
        }
        status.revision = revision.to_owned();
    }

    /// Where the window of the first slot begins that the operator runs.
    pub fn start(&self) -> Timestamp {
        match &self.record.incremental {
            Some(status) => status.owed_after,
            None => self.schedule.round_down(self.record.start_time),
        }
    }

    /// The slots that must succeed, now or later.
    pub fn wanted(&self) -> TimeSet {
        let Some(status) = &self.record.incremental else { return TimeSet::default() };
        let start = self.record.known_since.map_or(status.owed_after, |known| known.max(status.owed_after));
        TimeSet::from(Range::later_than(start)).without(&self.excepted)
    }

    /// Those that have come, and have not succeeded.
    pub fn holes(&self, now: Timestamp) -> TimeSet {
        self.wanted().within(Range::up_to(self.schedule.round_down(now))).without(&self.record.succeeded)
    }

    /// Those that the operator is to run: the holes, but for what has failed at the present revision.
    pub fn owed(&self, now: Timestamp) -> TimeSet {
        self.schedule.windows_touching(&self.holes(now).without(&self.tried()))
    }

    pub fn failed(&self) -> TimeSet {
        self.record.failed_within.without(&self.record.succeeded).without(&self.excepted)
    }

    /// Those that have failed at the present revision.
    pub fn tried(&self) -> TimeSet {
        let status = self.record.incremental.as_ref();
        status.map(|status| status.tried_within.without(&self.record.succeeded)).unwrap_or_default()
    }

    /// How many slots have some of their window in `set`.
    pub fn count(&self, set: &TimeSet) -> usize {
        self.slot_ranges(set).ranges().map(|range| self.schedule.count(range)).sum()
    }

    /// How many runs they take, in batches.
    pub fn count_runs(&self, set: &TimeSet) -> usize {
        let runs = |range| self.schedule.count(range).div_ceil(self.settings.batch_size);
        self.slot_ranges(set).ranges().map(runs).sum()
    }

    /// Ranges that hold just those slots.
    fn slot_ranges(&self, set: &TimeSet) -> TimeSet {
        set.ranges().map(|range| Range::new(range.after, self.schedule.round_up(range.until))).collect()
    }
}

pub fn check_limit(owed: usize) -> Result<(), Fault> {
    if owed <= limits::OWED_SLOTS {
        return Ok(());
    }
    let cause = format!("it owes {owed} slots, which passes the limit of {}", limits::OWED_SLOTS);
    Err(Fault::new(
        cause,
        "write a later `since`, and load what is before it in one run with --previous-time",
    ))
}
