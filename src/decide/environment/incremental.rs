//! What an incremental environment runs next, and what it says of its holes.

use jiff::Timestamp;

use super::Environment;
use super::due::Due;
use super::state::Outlook;
use super::upstream_slots::{self, Waiting};
use crate::api::{Reason, running_windows};
use crate::decide::note::Note;
use crate::decide::slots::{self, Slots};
use crate::decide::{occupancy, run};
use crate::time::{Range, TimeSet};

/// The slots that have come and have not succeeded, sorted by why.
struct Holes {
    all: TimeSet,
    /// The operator is to run these.
    owed: TimeSet,
    failed: TimeSet,
    /// They have failed at the present revision.
    tried: TimeSet,
    /// They are owed, and wait for an upstream.
    waiting: TimeSet,
    /// They wait for what will not come by itself.
    blocked: TimeSet,
}

impl Holes {
    fn of(slots: &Slots, waiting: &Waiting, now: Timestamp) -> Self {
        let (all, owed) = (slots.holes(now), slots.owed(now));
        let (failed, tried) = (slots.failed().and(&all), slots.tried().and(&all));
        Holes {
            waiting: owed.and(&waiting.all),
            blocked: owed.and(&waiting.blocked),
            all,
            owed,
            failed,
            tried,
        }
    }

    /// The owed slots that may run. In order, those are the ones before the first that may not.
    fn ready(&self, in_order: bool) -> TimeSet {
        let ready = self.owed.without(&self.waiting);
        if !in_order {
            return ready;
        }
        let is_first = |range: &Range| self.all.first().is_some_and(|hole| range.after <= hole.after);
        ready.first().filter(is_first).into_iter().collect()
    }

    /// For users, and for followers. Returns how many slots are owed.
    fn note_in(&self, slots: &mut Slots) -> usize {
        let (owed, runs, failed) =
            (slots.count(&self.owed), slots.count_runs(&self.owed), slots.count(&self.failed));
        let blocked = match self.tried.or(&self.blocked).first() {
            Some(first) if slots.settings.in_order => self.owed.within(Range::later_than(first.after)),
            _ => self.blocked.clone(),
        };
        if let Some(status) = &mut slots.record.incremental {
            (status.owed_slots, status.owed_runs, status.failed_slots) =
                (owed as i64, runs as i64, failed as i64);
            status.blocked_within = blocked;
        }
        owed
    }
}

impl Environment<'_, '_> {
    /// Brings the record up to date, and returns the runs that can start, in their order.
    pub(super) fn due_for_owed_slots(&mut self, slots: &mut Slots) -> (Vec<Due>, Outlook) {
        let (upstreams, now) = (self.pipeline.intent.upstreams(&self.record.name), self.planner.now);
        let (waiting, running) =
            (Waiting::of(upstreams, &slots.schedule), running_windows(&self.record.active));
        upstream_slots::note_repairs(slots, upstreams, &running);
        slots.reopen(&waiting.all, &running);

        let holes = Holes::of(slots, &waiting, now);
        let within_limit = slots::check_limit(holes.note_in(slots));
        let may_start = within_limit.is_ok() && !self.is_suspended();
        let next = next_slot(slots, &holes.owed, self.record.calendar.last, now).filter(|_| may_start);
        self.record.calendar.follow(&slots.schedule, next, now);
        let ready = if may_start { holes.ready(slots.settings.in_order) } else { TimeSet::default() };

        let explain = |set: &TimeSet| upstream_slots::explain(set.first()?, upstreams, &slots.schedule);
        let failure = failure(slots, &holes.failed);
        let stall = match within_limit {
            Err(fault) => {
                Some(Note::new(Reason::InvalidSpec, format!("`runPolicy.incremental.since`: {fault}")))
            }
            Ok(()) if !holes.tried.is_empty() => failure.clone(),
            Ok(()) if may_start => explain(&holes.blocked).map(|lateness| lateness.note),
            Ok(()) => None,
        };
        let lateness = if ready.is_empty() { explain(&holes.waiting) } else { None };
        let outlook = Outlook { is_due: !ready.is_empty(), stall, stall_when_idle: failure, lateness };
        (self.take_batches(slots, &ready), outlook)
    }

    /// As many as there is room for, of the slots that no run has or waits for.
    fn take_batches(&self, slots: &mut Slots, ready: &TimeSet) -> Vec<Due> {
        let (facts, record) = (self.planner.facts, &self.record);
        let queued = run::queue(facts, &record.name).into_iter().map(|run| run.span());
        let taken = self.times_at_work().or(&running_windows(&record.active)).or(&queued.collect());
        let mut free = ready.without(&slots.schedule.windows_touching(&taken));
        let mut room = occupancy::capacity(facts, &record.name).saturating_sub(record.unfinished().count());
        if slots.settings.in_order {
            let is_next = ready.first().map(|it| it.after) == free.first().map(|it| it.after);
            room = room.min(usize::from(is_next && running_windows(&record.active).is_empty()));
        }
        let Some(status) = &mut slots.record.incremental else { return Vec::new() };
        let is_at_work = !ready.is_empty() || record.own_run().is_some();
        status.backlog_since = status.backlog_since.or(Some(self.planner.now)).filter(|_| is_at_work);
        let backlog_since = status.backlog_since.filter(|_| !slots.settings.in_order);

        let (mut batches, mut last) = (Vec::new(), record.latest.slot);
        while batches.len() < room
            // Not twice in a row, or slots that come fast would keep the old ones waiting for ever.
            && let Some(window) = next_batch(slots, &free, backlog_since.filter(|since| last <= Some(*since)))
        {
            free = free.without(&window.into());
            last = Some(window.until);
            batches.push(Due { slot: last, window: Some(window), ..Due::default() });
        }
        batches
    }
}

/// The oldest, unless there is one that has come due since `ahead_after` and that the oldest does not take along.
fn next_batch(slots: &Slots, free: &TimeSet, ahead_after: Option<Timestamp>) -> Option<Range> {
    let batch = |range: Range| {
        let last = slots.schedule.slots(range).take(slots.settings.batch_size).last()?;
        Some(Range::new(range.after, last))
    };
    let oldest = batch(free.first()?)?;
    let new =
        ahead_after.and_then(|time| free.within(Range::later_than(slots.schedule.round_down(time))).first());
    new.filter(|new| !new.overlaps(oldest)).map_or(Some(oldest), batch)
}

/// The next slot that is no part of the past: neither from before `incremental` nor behind one that got a run.
fn next_slot(slots: &Slots, owed: &TimeSet, last: Option<Timestamp>, now: Timestamp) -> Option<Timestamp> {
    let past = last.max(Some(slots.record.incremental.as_ref()?.applied_time))?;
    let coming = slots.wanted().within(Range::later_than(slots.schedule.round_down(now)));
    let next = owed.within(Range::later_than(past)).first().or(coming.first())?;
    slots.schedule.next_after(next.after)
}

fn failure(slots: &Slots, failed: &TimeSet) -> Option<Note> {
    let status = slots.record.incremental.as_ref().filter(|_| !failed.is_empty())?;
    let last = status.last_failure.as_ref().filter(|last| failed.overlaps(last.slots));
    let cause = last.map(|last| format!("{}; ", last.message));
    let remedy = "apply a fix, or use `backfill --missing` or `except`";
    let message = format!(
        "{} failed; {}{remedy}",
        slots.name_counted(failed, status.failed_slots as usize),
        cause.unwrap_or_default()
    );
    Some(Note::new(Reason::SlotsFailed, message))
}
