//! The schedules of the simulation, and their slots worked out minute by minute, without the real `Schedule`.

use jiff::{SignedDuration, Timestamp};

use crate::time::{Schedule, zone_named};

/// In Berlin, the clocks go back at the first and forward at the second.
pub const CLOCK_CHANGES: [Timestamp; 2] =
    [Timestamp::constant(1_698_541_200, 0), Timestamp::constant(1_711_846_800, 0)];
const MINUTE: SignedDuration = SignedDuration::from_mins(1);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rhythm {
    FiveMinutes,
    TenMinutes,
    /// At fixed times, so it leaves out the hour that comes twice, and fires at the end of the one that is skipped.
    Quarters,
    Hourly,
}

/// After the first, up to the second.
pub type Window = (Timestamp, Timestamp);

impl Rhythm {
    pub const ALL: [Rhythm; 4] = [Rhythm::FiveMinutes, Rhythm::TenMinutes, Rhythm::Quarters, Rhythm::Hourly];

    fn text(self) -> &'static str {
        ["@every 5m", "*/10 * * * *", "5,20,35,50 0-23 * * *", "50 * * * *"][self as usize]
    }

    pub fn schedule(self) -> Schedule {
        thread_local! {
            static PARSED: [Schedule; 4] = Rhythm::ALL.map(|rhythm| {
                Schedule::parse(rhythm.text(), &zone_named("Europe/Berlin").unwrap(), CLOCK_CHANGES[0]).unwrap()
            });
        }
        PARSED.with(|all| all[self as usize].clone())
    }

    /// As a status names it.
    pub fn named(text: &str) -> Self {
        Rhythm::ALL.into_iter().find(|rhythm| text.starts_with(rhythm.text())).expect("one of the schedules")
    }

    pub fn is_slot(self, time: Timestamp) -> bool {
        let (second, minute) = (time.as_second() % 60, time.as_second() / 60 % 60);
        let is_repeated = (0..3600).contains(&(time.as_second() - CLOCK_CHANGES[0].as_second()));
        second == 0
            && match self {
                Rhythm::FiveMinutes => minute % 5 == 0,
                Rhythm::TenMinutes => minute % 10 == 0,
                Rhythm::Quarters => minute % 15 == 5 && !is_repeated || time == CLOCK_CHANGES[1],
                Rhythm::Hourly => minute == 50,
            }
    }

    /// From `time` on back.
    fn backwards(self, time: Timestamp) -> impl Iterator<Item = Timestamp> {
        let start = time - SignedDuration::from_secs(time.as_second() % 60);
        std::iter::successors(Some(start), |time| Some(*time - MINUTE))
            .filter(move |time| self.is_slot(*time))
    }

    /// That of the last slot up to `time`.
    pub fn last_window(self, time: Timestamp) -> Window {
        let mut slots = self.backwards(time);
        let (slot, before) = (slots.next().unwrap(), slots.next().unwrap());
        (before, slot)
    }

    /// Those of the slots in the span, oldest first.
    pub fn windows(self, (after, until): Window) -> Vec<Window> {
        let slots = Vec::from_iter(self.backwards(until).take_while(|slot| *slot > after));
        slots.into_iter().rev().map(|slot| self.last_window(slot)).collect()
    }

    /// Those that a follower's slot with this window waits for.
    pub fn needed_by(self, window: Window) -> Vec<Window> {
        let within = self.windows(window);
        if within.is_empty() { vec![self.last_window(window.1)] } else { within }
    }
}

pub fn overlap(a: Window, b: Window) -> bool {
    a.0.max(b.0) < a.1.min(b.1)
}

/// Whether each minute of `window` lies in one of `parts`.
pub fn cover(parts: impl Iterator<Item = Window>, window: Window) -> bool {
    let parts = Vec::from_iter(parts.filter(|part| overlap(*part, window)));
    let mut minutes =
        std::iter::successors(Some(window.1), |it| Some(*it - MINUTE)).take_while(|it| *it > window.0);
    minutes.all(|minute| parts.iter().any(|part| part.0 < minute && minute <= part.1))
}
