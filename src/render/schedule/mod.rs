//! Cron schedules, and which of their slots get a run. The time is always an argument.

#[cfg(test)]
mod tests;

use std::fmt;

use croner::Cron;
use croner::parser::{CronParser, FixedTimeRule, Seconds, Year};
use jiff::tz::{TimeZone, TimeZoneDatabase};
use jiff::{SignedDuration, Timestamp};

use super::duration;
use crate::api::CatchUp;
use crate::diagnostic::{Fault, did_you_mean, quoted, shorten};
use crate::parameters::Clock;

/// The most missed slots that `catchUp: All` runs.
const MOST_MISSED_SLOTS: usize = 100;
/// How late a slot may start under `catchUp: None`. It covers a change of leader.
const GRACE: SignedDuration = SignedDuration::from_mins(1);

#[derive(Clone, Debug)]
pub struct Schedule {
    text: String,
    rhythm: Rhythm,
    pub zone: TimeZone,
}

#[derive(Clone, Debug)]
enum Rhythm {
    Cron(Box<Cron>),
    /// At each multiple of this many seconds since 1970.
    Every(i64),
}

/// What became of the slots since the last one that was dealt with.
#[derive(Debug, Default, PartialEq)]
pub struct Backlog {
    /// The oldest slot that still gets a run.
    pub due: Option<Timestamp>,
    /// The first and the last of the slots that do not.
    pub skipped: Option<(Timestamp, Timestamp)>,
}

impl Schedule {
    pub fn parse(text: &str, clock: &Clock) -> Result<Self, Fault> {
        const LONGEST: usize = 400;
        let text = text.split_whitespace().collect::<Vec<_>>().join(" ");
        let fault = |cause: &str| {
            let remedy =
                "write minute, hour, day, month and weekday, as in `15 2 * * *`, and the zone in `timeZone`";
            Fault::new(format!("{} is not a valid schedule: {}", quoted(&text), shorten(cause, 120)), remedy)
        };
        if text.len() > LONGEST || !text.is_ascii() {
            return Err(fault("it is not short ASCII text"));
        }
        let prefixed = text.strip_prefix("CRON_TZ=").and_then(|rest| rest.split_once(' '));
        let (zone, fields) = match prefixed {
            Some((name, fields)) => (zone_named(name)?, fields),
            None => (clock.zone.clone(), text.as_str()),
        };
        let rhythm = match fields.strip_prefix("@every ") {
            Some(period) => Rhythm::Every(duration::parse(period)?.as_secs()),
            None => {
                Rhythm::Cron(cron_parser().parse(fields).map_err(|error| fault(&error.to_string()))?.into())
            }
        };
        let schedule = Schedule { text: text.clone(), rhythm, zone };
        if schedule.next_after(clock.time).is_none() {
            return Err(fault("it never fires"));
        }
        Ok(schedule)
    }

    /// The reverse of `Display`, for a schedule in a status.
    pub fn from_status(text: &str, now: Timestamp) -> Option<Self> {
        let (text, zone) = text.strip_suffix(')')?.rsplit_once(" (")?;
        Schedule::parse(text, &Clock { time: now, zone: zone_named(zone).ok()? }).ok()
    }

    pub fn next_after(&self, time: Timestamp) -> Option<Timestamp> {
        // Rounded down, also before 1970.
        let second = time.as_second() - i64::from(time.subsec_nanosecond() < 0);
        let next = match &self.rhythm {
            Rhythm::Every(period) => {
                Timestamp::from_second((second.div_euclid(*period) + 1).checked_mul(*period)?).ok()?
            }
            Rhythm::Cron(cron) => {
                let start = Timestamp::from_second(second).ok()?.to_zoned_datetime(self.zone.clone());
                cron.find_next_occurrence(&start, false).ok()?.timestamp()
            }
        };
        (next > time).then_some(next)
    }

    /// The slots after `start`, up to and including `end`.
    pub fn slots(&self, start: Timestamp, end: Timestamp) -> impl Iterator<Item = Timestamp> {
        std::iter::successors(self.next_after(start), |slot| self.next_after(*slot))
            .take_while(move |slot| *slot <= end)
    }

    pub fn backlog(&self, dealt_with: Timestamp, now: Timestamp, catch_up: CatchUp) -> Backlog {
        let most = if catch_up == CatchUp::All { MOST_MISSED_SLOTS } else { 1 };
        let recent = self.latest_slots(dealt_with, now, most + 1);
        let is_too_late = |slot: &Timestamp| catch_up == CatchUp::None && now.duration_since(*slot) > GRACE;
        let kept = recent.iter().rev().take(most).filter(|slot| !is_too_late(slot)).count();
        let (skipped, kept) = recent.split_at(recent.len() - kept);
        Backlog {
            due: kept.first().copied(),
            skipped: self.next_after(dealt_with).zip(skipped.last().copied()),
        }
    }

    /// At least the last `count` slots in the span, if it has that many. The search widens backwards
    /// from `end`, so that years of missed minutes cost no more than a few.
    fn latest_slots(&self, start: Timestamp, end: Timestamp, count: usize) -> Vec<Timestamp> {
        let mut window = SignedDuration::from_mins(2);
        loop {
            let from = end.checked_sub(window).map_or(start, |from| from.max(start));
            let slots: Vec<_> = self.slots(from, end).collect();
            if slots.len() >= count || from == start {
                return slots;
            }
            window = window.saturating_mul(2);
        }
    }
}

fn cron_parser() -> CronParser {
    CronParser::builder()
        .seconds(Seconds::Disallowed)
        .year(Year::Disallowed)
        // Kubernetes' CronJob accepts `5/15` too.
        .sloppy_ranges(true)
        // So that `30 2,14 * * *` also fires once on the nights when the clocks change.
        .fixed_time_rule(FixedTimeRule::NoWildcard)
        .build()
}

/// Uses the zones built into the binary, so that the CLI and the operator agree.
pub fn zone_named(name: &str) -> Result<TimeZone, Fault> {
    let zones = TimeZoneDatabase::bundled();
    zones.get(name).ok().filter(|zone| zone.iana_name().is_some()).ok_or_else(|| {
        let known: Vec<String> = zones.available().map(|name| name.to_string()).collect();
        let remedy = did_you_mean(name, known.iter().map(String::as_str));
        let remedy = remedy.unwrap_or("write an IANA name, such as `Europe/Berlin`".to_owned());
        Fault::new(format!("there is no time zone {}", quoted(name)), remedy)
    })
}

impl fmt::Display for Schedule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({})", self.text, self.zone.iana_name().unwrap_or("UTC"))
    }
}
