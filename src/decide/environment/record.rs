//! The operator's record of one environment, and its stored form.

use std::collections::BTreeMap;

use jiff::Timestamp;

use super::calendar::Calendar;
use crate::api::{EnvironmentStatus, ExtraRun, Failure, LastSuccess, Phase, Reason, UsedSuccess};

#[derive(Debug, Default)]
pub struct Record {
    pub name: String,
    pub turn: Turn,
    pub extra_runs: Vec<ExtraRun>,
    pub used_successes: Vec<UsedSuccess>,
    pub latest: Latest,
    pub calendar: Calendar,
    pub last_success: Option<LastSuccess>,
    pub blocked_since: Option<Timestamp>,
}

/// Who may run in the environment.
#[derive(Debug, Default)]
pub enum Turn {
    #[default]
    Unused,
    /// For the operator's next run, which is yet to be created.
    Claimed {
        run: String,
        job: Job,
    },
    Taken(Holder),
    /// By a run that has finished.
    Released(Holder),
}

#[derive(Debug)]
pub struct Holder {
    pub run: String,
    pub uid: String,
    pub phase: Phase,
    pub owner: Owner,
}

#[derive(Debug)]
pub enum Owner {
    Operator(Job),
    User { stops_on_pause: bool },
}

/// What a run of the operator's starts with.
#[derive(Debug, Default)]
pub struct Job {
    pub is_stream: bool,
    /// Empty unless a change of them restarts it.
    pub secret_versions: BTreeMap<String, String>,
}

/// The operator's latest run, whoever has had the turn since.
#[derive(Debug, Default)]
pub struct Latest {
    pub sequence: i64,
    pub revision: Option<String>,
    pub slot: Option<Timestamp>,
    /// The `run.time` that it has from its upstreams or took over, or that its successor is to take over.
    pub time: Option<Timestamp>,
    pub stop: Option<Reason>,
    /// It holds for `revision`, and so again after a revert.
    pub failure: Option<Failure>,
    /// Since when each run at `revision` has been replaced before it had a driver.
    pub pending_since: Option<Timestamp>,
}

impl Latest {
    pub fn set_revision(&mut self, revision: &str) {
        if self.revision.as_deref() != Some(revision) {
            self.revision = Some(revision.to_owned());
            self.failure = None;
            self.pending_since = None;
        }
    }
}

impl Turn {
    pub fn is_free(&self) -> bool {
        matches!(self, Turn::Unused | Turn::Released(_))
    }

    pub fn holder(&self) -> Option<&Holder> {
        match self {
            Turn::Taken(holder) | Turn::Released(holder) => Some(holder),
            Turn::Unused | Turn::Claimed { .. } => None,
        }
    }

    /// The run whose turn it is or last was.
    pub fn run(&self) -> Option<&str> {
        match self {
            Turn::Claimed { run, .. } => Some(run),
            other => other.holder().map(|holder| holder.run.as_str()),
        }
    }

    /// That run's job, if the run is the operator's.
    pub fn job(&self) -> Option<&Job> {
        match self {
            Turn::Claimed { job, .. } => Some(job),
            Turn::Taken(Holder { owner: Owner::Operator(job), .. })
            | Turn::Released(Holder { owner: Owner::Operator(job), .. }) => Some(job),
            _ => None,
        }
    }

    /// The job of the operator's run, while that is unfinished.
    pub fn current_job(&mut self) -> Option<&mut Job> {
        match self {
            Turn::Claimed { job, .. } | Turn::Taken(Holder { owner: Owner::Operator(job), .. }) => Some(job),
            _ => None,
        }
    }

    fn of(stored: &EnvironmentStatus) -> Self {
        let (Some(run), Some(phase)) = (stored.run.clone(), stored.phase) else { return Turn::Unused };
        let job = Job { is_stream: stored.stream, secret_versions: stored.secret_versions.clone() };
        if stored.run_uid.is_none() && !phase.is_finished() {
            return Turn::Claimed { run, job };
        }
        let owner =
            if stored.manual { Owner::User { stops_on_pause: stored.stream } } else { Owner::Operator(job) };
        let holder = Holder { run, uid: stored.run_uid.clone().unwrap_or_default(), phase, owner };
        if phase.is_finished() { Turn::Released(holder) } else { Turn::Taken(holder) }
    }
}

impl Record {
    pub fn of(stored: &EnvironmentStatus) -> Self {
        Record {
            name: stored.name.clone(),
            turn: Turn::of(stored),
            extra_runs: stored.extra_runs.clone(),
            used_successes: stored.upstreams.clone(),
            latest: Latest {
                sequence: stored.sequence,
                revision: stored.revision.clone(),
                slot: stored.slot,
                time: stored.time,
                stop: stored.stop,
                failure: stored.failure.clone(),
                pending_since: stored.pending_since,
            },
            calendar: Calendar {
                schedule: stored.schedule.clone(),
                start: stored.schedule_start_time,
                last: stored.last_schedule_time,
                next: stored.next_schedule_time,
                skipped: stored.skipped.clone(),
                waiting: stored.waiting_slot,
            },
            last_success: stored.last_success.clone(),
            blocked_since: stored.blocked_since,
        }
    }

    /// Without the words that describe its state.
    pub fn stored(self) -> EnvironmentStatus {
        let Record { name, turn, extra_runs, used_successes, latest, calendar, last_success, blocked_since } =
            self;
        let mut stored = EnvironmentStatus {
            name,
            sequence: latest.sequence,
            revision: latest.revision,
            slot: latest.slot,
            time: latest.time,
            stop: latest.stop,
            failure: latest.failure,
            pending_since: latest.pending_since,
            schedule: calendar.schedule,
            schedule_start_time: calendar.start,
            last_schedule_time: calendar.last,
            next_schedule_time: calendar.next,
            skipped: calendar.skipped,
            waiting_slot: calendar.waiting,
            upstreams: used_successes,
            extra_runs,
            last_success,
            blocked_since,
            ..EnvironmentStatus::default()
        };
        let (run, uid, phase, owner) = match turn {
            Turn::Unused => return stored,
            Turn::Claimed { run, job } => (run, None, Phase::Pending, Owner::Operator(job)),
            Turn::Taken(holder) | Turn::Released(holder) => {
                (holder.run, Some(holder.uid), holder.phase, holder.owner)
            }
        };
        stored.run = Some(run);
        stored.run_uid = uid;
        stored.phase = Some(phase);
        match owner {
            Owner::Operator(job) => {
                stored.stream = job.is_stream;
                stored.secret_versions = job.secret_versions;
            }
            Owner::User { stops_on_pause } => {
                stored.manual = true;
                stored.stream = stops_on_pause;
            }
        }
        stored
    }
}
