//! What the pipelines that an environment follows mean for its next run.

use jiff::Timestamp;

use super::due::Due;
use super::record::Record;
use crate::api::{Trigger, UsedSuccess};
use crate::decide::facts::{Followed, Intent};
use crate::time::Schedule;

/// Whom the next run waits for, and why.
pub struct Lateness {
    pub message: String,
    pub is_stalled: bool,
}

impl Record {
    /// A success from before `after` named its pipeline starts no run.
    pub fn note_upstreams(&mut self, intent: &Intent) {
        let (Some(housekeeping), None) = (intent.housekeeping.get(&self.name), &intent.problem) else {
            return;
        };
        let upstreams =
            if housekeeping.trigger == Trigger::After { intent.upstreams(&self.name) } else { &[] };
        let note =
            |upstream: &Followed| self.used_success(upstream).cloned().unwrap_or_else(|| as_used(upstream));
        self.used_successes = upstreams.iter().map(note).collect();
    }

    pub fn use_up(&mut self, upstreams: &[Followed]) {
        self.used_successes = upstreams.iter().map(as_used).collect();
    }

    pub fn due_by_successes(&self, upstreams: &[Followed]) -> Option<Due> {
        let time = upstreams.iter().map(|upstream| upstream.standing.last_success).max()?;
        let is_due = upstreams.iter().all(|upstream| self.has_new_success(upstream));
        is_due.then_some(Due { slot: None, time, uses_successes: true })
    }

    pub fn due_by_slot(&mut self, slot: Timestamp, upstreams: &[Followed]) -> Option<Due> {
        if upstreams.iter().all(|upstream| has_reached(upstream, slot)) {
            return Some(Due { slot: Some(slot), ..Due::default() });
        }
        self.calendar.waiting = Some(slot);
        None
    }

    pub fn lateness(&self, upstreams: &[Followed]) -> Option<Lateness> {
        let is_late = |upstream: &&Followed| match self.calendar.waiting {
            Some(slot) => !has_reached(upstream, slot),
            None => self.calendar.schedule.is_none() && !self.has_new_success(upstream),
        };
        let mut late: Vec<_> = upstreams.iter().filter(is_late).collect();
        late.sort_by_key(|upstream| !upstream.standing.is_stalled);
        let (worst, others) = late.split_first()?;
        let subject =
            self.calendar.waiting.map_or("the next run".to_owned(), |slot| format!("the slot {slot}"));
        let others = match others {
            [] => String::new(),
            [other] => format!("{} and ", other.name),
            _ => format!("{} other pipelines and ", others.len()),
        };
        let message =
            format!("{subject} waits for {others}{}, which {}", worst.name, worst.standing.activity);
        Some(Lateness { message, is_stalled: worst.standing.is_stalled })
    }

    fn used_success(&self, upstream: &Followed) -> Option<&UsedSuccess> {
        self.used_successes.iter().find(|used| used.pipeline == upstream.name)
    }

    fn has_new_success(&self, upstream: &Followed) -> bool {
        self.used_success(upstream).is_some_and(|used| upstream.standing.last_success > used.time)
    }
}

fn as_used(upstream: &Followed) -> UsedSuccess {
    UsedSuccess { pipeline: upstream.name.clone(), time: upstream.standing.last_success }
}

/// Whether none of the upstream's slots up to `slot` is later than its last success.
fn has_reached(Followed { standing, .. }: &Followed, slot: Timestamp) -> bool {
    let Some(success) = standing.last_success.filter(|_| standing.knows_its_schedule) else { return false };
    let Some(text) = &standing.schedule else { return true };
    Schedule::from_status(text).is_some_and(|own| own.next_after(success).is_none_or(|next| next > slot))
}
