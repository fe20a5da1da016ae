//! Checks that something calls for each run that the operator claims, and that users get their turn.

use super::api_server::ApiServer;
use super::diary::Answer;
use super::ledger::{Ledger, Rarity, span};
use super::slot_promises::Promises;
use super::spec::index_of;
use super::timetable::overlap;
use super::upstreams::{self, Seen, Truths};
use super::{Verdict, follower_promises, violation};
use crate::api::{ActiveRun, EnvironmentStatus, Reason, Trigger};

impl Ledger {
    /// `truths` are the upstreams as the operator has seen them.
    pub fn check_entry(
        &mut self,
        server: &ApiServer,
        earlier: &EnvironmentStatus,
        entry: &EnvironmentStatus,
        truths: &Truths,
    ) -> Verdict {
        let index = index_of(&entry.name);
        let (settings, account) = (server.pipeline().spec[index], &mut self.accounts[index]);
        let is_paused = settings.is_suspended || !settings.is_active;
        if settings.is_broken && !is_paused && earlier.stop.is_none() && entry.stop.is_some() {
            return violation(5, "a broken edit stopped a run");
        }
        let last_success = |entry: &EnvironmentStatus| entry.last_success.as_ref().map(|it| it.time);
        if last_success(entry) < last_success(earlier) {
            return violation(7, "the last success went back in time");
        }
        let upstreams = upstreams::each(truths, &entry.name);
        let so_far = || upstreams.iter().map(|(name, it)| ((*name).clone(), it.last_success())).collect();
        let follows = settings.trigger == Trigger::After && settings.is_active;
        account.followed = follows.then(|| account.followed.take().unwrap_or_else(so_far));

        let mut admitted = entry.unfinished();
        admitted.retain(|run| earlier.active().iter().all(|known| known.run != run.run));
        let is_uncommitted = entry.run_uid.as_deref().is_some_and(|uid| !server.jobs.contains_key(uid));
        if entry.sequence == earlier.sequence && is_uncommitted && entry.revision != earlier.revision {
            account.revision = entry.revision.clone();
            account.has_failed = false;
        }
        for run in &admitted {
            if !run.is_operators() {
                self.accounts[index].passed.clear();
            } else if is_paused || settings.is_broken {
                return violation(2, format!("it is not to start any run: {entry:?}"));
            } else {
                self.check_claim(server, earlier, entry, run, truths)?;
                self.check_fairness(server, entry)?;
            }
        }
        Ok(())
    }

    fn check_claim(
        &mut self,
        server: &ApiServer,
        earlier: &EnvironmentStatus,
        entry: &EnvironmentStatus,
        run: &ActiveRun,
        truths: &Truths,
    ) -> Verdict {
        let (index, pipeline) = (index_of(&entry.name), server.pipeline());
        let (settings, account, diary) =
            (pipeline.spec[index], &mut self.accounts[index], &self.diaries[index]);
        let (upstreams, revision) = (upstreams::each(truths, &entry.name), Some(settings.job.revision()));
        let is_owed = earlier.stop.is_some_and(|stop| account.is_edited || stop == Reason::Replaced);
        let is_new_slot = entry.slot.is_some_and(|slot| account.slots.insert(slot));
        match (settings.trigger, settings.goal(), run.window, &mut account.followed) {
            (_, Some(goal), Some(window), _) => {
                let (own, window) = (Seen::of(&pipeline, &entry.name, diary), (window.after, window.until));
                let (applied, was_in_order) = (account.applied, account.was_in_order);
                Promises { own, upstreams, applied, was_in_order, now: server.now }
                    .check_claim(goal, window)?;
                self.tally.count(Rarity::Batches, settings.rhythm.windows(window).len() > 1);
                self.tally.count(Rarity::SlotsRepaired, diary.is_written(window, Answer::Yes));
                self.tally.count(Rarity::SlotsTriedAgain, diary.may_have_failed(window));
            }
            (Trigger::Schedule, None, ..) if is_new_slot => {
                let slot = entry.slot.filter(|slot| *slot <= server.now && settings.rhythm.is_slot(*slot));
                slot.map_or(violation(2, format!("that is no slot: {entry:?}")), |slot| {
                    follower_promises::check_slot(slot, &upstreams)
                })?;
                self.tally.count(Rarity::SlotsThatWaited, entry.slot == earlier.waiting_slot);
            }
            (Trigger::After, .., Some(followed))
                if !is_owed || entry.upstreams != earlier.upstreams && !earlier.upstreams.is_empty() =>
            {
                follower_promises::check_claim(entry, followed, &upstreams)?;
                self.tally.count(Rarity::RunsBySuccesses, true);
                self.tally.count(
                    Rarity::Joins,
                    upstreams.len() > 1 && upstreams.iter().any(|it| it.1.steady_rhythm.is_some()),
                );
            }
            (Trigger::OnChange, ..) if account.revision != revision => {}
            (Trigger::OnChange | Trigger::Schedule | Trigger::After, None, ..) if is_owed => {}
            _ => return violation(2, format!("nothing called for this run: {entry:?}")),
        }
        account.has_failed &= account.revision == revision && !settings.job.is_stream();
        account.revision = revision;
        account.is_edited = false;
        Ok(())
    }

    /// For a run of the operator's that takes room which a user's could have had.
    fn check_fairness(&mut self, server: &ApiServer, entry: &EnvironmentStatus) -> Verdict {
        let index = index_of(&entry.name);
        let (active, settings) = (entry.unfinished(), server.pipeline().spec[index]);
        let taken = Vec::from_iter(active.iter().filter_map(|it| Some(span(&*server.runs.get(&it.run)?))));
        for run in server.runs.objects.values().filter(|_| settings.follows() && !settings.job.is_stream()) {
            let could_start = run.status.reason == Some(Reason::Queued)
                && run.status.environment.as_ref() == Some(&entry.name)
                && !run.is_cancelled()
                && active.iter().all(|it| *it.run != *run.id.name && it.time != Some(run.time))
                && taken.iter().all(|it| !overlap(*it, span(run)));
            let passed = self.accounts[index].passed.entry(run.id.name.clone()).or_default();
            *passed += u32::from(could_start && !run.is_operators());
            if *passed > 2 {
                return violation(11, format!("the run {} is passed again and again", run.id.name));
            }
        }
        Ok(())
    }
}
