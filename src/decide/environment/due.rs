//! Whether the operator owes a run: for a changed revision, a slot, or its upstreams' successes.

use jiff::Timestamp;

use super::record::Record;
use crate::api::{Reason, Trigger};
use crate::decide::facts::{Followed, Resolved};
use crate::decide::triggers;
use crate::render;
use crate::time::Range;

/// A run that the operator owes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Due {
    pub slot: Option<Timestamp>,
    /// The `run.time` of its upstreams, or of the run whose place it takes.
    pub time: Option<Timestamp>,
    /// The slots of an incremental run.
    pub window: Option<Range>,
    pub uses_successes: bool,
}

impl Due {
    /// Unset for a run that will have the time of its creation.
    pub fn run_time(self) -> Option<Timestamp> {
        self.time.or(self.slot)
    }

    /// As `Run::span` will be.
    pub fn span(self) -> Option<Range> {
        self.window.or(self.run_time().map(Range::only))
    }
}

impl Record {
    /// Whether the present revision is a stream that the operator has started, and that has ended by itself.
    pub fn is_missing_its_stream(&self, resolved: &Resolved) -> bool {
        let is_meant_to_run = match resolved.policy.trigger {
            Trigger::OnChange => true,
            Trigger::Schedule | Trigger::After => self.named_run().is_some_and(|run| run.is_operators()),
            Trigger::Manual => false,
        };
        resolved.is_stream
            && is_meant_to_run
            && self.unfinished().next().is_none()
            && self.latest.stop.is_none()
            && self.has_run(resolved)
    }

    /// Brings the revision and the calendar up to date, and returns the run that is due.
    pub fn due(
        &mut self,
        resolved: &Resolved,
        upstreams: &[Followed],
        is_suspended: bool,
        now: Timestamp,
    ) -> Option<Due> {
        if self.latest.revision.as_deref().is_some_and(|stored| !render::is_comparable(stored)) {
            self.latest.revision = Some(resolved.revision.clone());
        }
        let slot = self.calendar.advance(&resolved.policy, is_suspended, now);
        let is_owed = triggers::owes_run(
            &resolved.policy,
            !self.has_run(resolved),
            self.latest.stop,
            resolved.is_stream,
        );
        if is_suspended {
            return None;
        }
        let trigger = resolved.policy.trigger;
        let mut repetition = match trigger {
            Trigger::Schedule if !resolved.is_stream => Due { slot: self.latest.slot, ..Due::default() },
            Trigger::After if !resolved.is_stream => Due { time: self.latest.time, ..Due::default() },
            _ => Due::default(),
        };
        let new = match trigger {
            Trigger::After => self.due_by_successes(upstreams),
            _ => slot.and_then(|slot| self.due_by_slot(slot, upstreams)),
        };
        if is_owed && self.latest.stop == Some(Reason::Superseded) {
            repetition.time = self.latest.time;
            return Some(repetition);
        }
        new.or(is_owed.then_some(repetition))
    }
}
