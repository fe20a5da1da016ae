//! Cron schedules and their slots. A slot's window is the time from the slot before up to itself.

#[cfg(test)]
mod tests;

use std::fmt;

use croner::Cron;
use croner::parser::{CronParser, FixedTimeRule, Seconds, Year};
use jiff::civil::Time;
use jiff::tz::{TimeZone, TimeZoneDatabase};
use jiff::{SignedDuration, Timestamp, ZonedDateTime};

use super::duration;
use super::moment::Moment;
use super::set::{Range, TimeSet, just_before};
use crate::diagnostic::{Fault, did_you_mean, quoted, shorten};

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

impl Schedule {
    pub fn parse(text: &str, zone: &TimeZone, now: Timestamp) -> Result<Self, Fault> {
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
            None => (zone.clone(), text.as_str()),
        };
        let rhythm = match fields.strip_prefix("@every ") {
            Some(period) => Rhythm::Every(duration::parse(period)?.as_secs()),
            None => {
                Rhythm::Cron(cron_parser().parse(fields).map_err(|error| fault(&error.to_string()))?.into())
            }
        };
        let schedule = Schedule { text: text.clone(), rhythm, zone };
        if schedule.next_after(now).is_none() {
            return Err(fault("it never fires"));
        }
        Ok(schedule)
    }

    /// The reverse of `Display`, for a schedule in a status.
    pub fn from_status(text: &str) -> Option<Self> {
        let (text, zone) = text.strip_suffix(')')?.rsplit_once(" (")?;
        Schedule::parse(text, &zone_named(zone).ok()?, Timestamp::UNIX_EPOCH).ok()
    }

    pub fn next_after(&self, time: Timestamp) -> Option<Timestamp> {
        let second = whole_second(time);
        let next = match &self.rhythm {
            Rhythm::Every(period) => {
                Timestamp::from_second((second.div_euclid(*period) + 1).checked_mul(*period)?).ok()?
            }
            Rhythm::Cron(cron) => cron.find_next_occurrence(&self.local(second)?, false).ok()?.timestamp(),
        };
        (next > time).then_some(next)
    }

    fn local(&self, second: i64) -> Option<ZonedDateTime> {
        Some(Timestamp::from_second(second).ok()?.to_zoned_datetime(self.zone.clone()))
    }

    /// The slot before `time`.
    pub fn previous(&self, time: Timestamp) -> Option<Timestamp> {
        self.last_up_to(just_before(time))
    }

    /// `next_after` has the last word, so that the two agree when the clocks change.
    pub fn last_up_to(&self, time: Timestamp) -> Option<Timestamp> {
        let next = |after: i64| {
            let slot = self.next_after(Timestamp::from_second(after).ok()?)?;
            (slot <= time).then_some(slot)
        };
        // No slot is later than `high`.
        let mut high = whole_second(time);
        let guess = match &self.rhythm {
            Rhythm::Every(period) => return Timestamp::from_second(high - high.rem_euclid(*period)).ok(),
            Rhythm::Cron(cron) => cron.find_previous_occurrence(&self.local(high)?, true).ok()?.timestamp(),
        };
        // Should the guess be wrong, look ever further back, and then halve what is left.
        let (mut low, mut step) = (guess.as_second() - 1, 3600);
        let mut slot = loop {
            match next(Timestamp::from_second(low).ok()?.as_second()) {
                Some(slot) => break slot,
                None => (high, low, step) = (low, low - step, step * 24),
            }
        };
        while let Some(later) = next(slot.as_second()) {
            let middle = later.as_second().midpoint(high);
            let beyond = next(middle);
            if beyond.is_none() {
                high = middle;
            }
            slot = beyond.unwrap_or(later);
        }
        Some(slot)
    }

    /// `None` unless `time` is a slot.
    pub fn window(&self, time: Timestamp) -> Option<Range> {
        let previous = self.previous(time)?;
        (self.next_after(previous)? == time).then_some(Range::new(previous, time))
    }

    /// The windows of the slots in `range`.
    pub fn windows_of(&self, range: Range) -> Range {
        let [after, until] = [range.after, range.until].map(|time| self.round_down(time));
        Range::new(after, until)
    }

    /// The whole windows that have some of these times.
    pub fn windows_touching(&self, times: &TimeSet) -> TimeSet {
        times.ranges().map(|it| Range::new(self.round_down(it.after), self.round_up(it.until))).collect()
    }

    /// To a slot. The open ends of a range stay as they are.
    pub fn round_down(&self, time: Timestamp) -> Timestamp {
        if [Timestamp::MIN, Timestamp::MAX].contains(&time) {
            time
        } else {
            self.last_up_to(time).unwrap_or(Timestamp::MIN)
        }
    }

    pub fn round_up(&self, time: Timestamp) -> Timestamp {
        self.next_after(just_before(time)).unwrap_or(Timestamp::MAX)
    }

    /// Oldest first.
    pub fn slots(&self, range: Range) -> impl Iterator<Item = Timestamp> {
        std::iter::successors(self.next_after(range.after), |slot| self.next_after(*slot))
            .take_while(move |slot| *slot <= range.until)
    }

    /// How many slots `slots` would give, at the cost of a step for each day.
    pub fn count(&self, range: Range) -> usize {
        let count = match &self.rhythm {
            _ if range.is_empty() => return 0,
            Rhythm::Cron(_) if self.next_after(range.after) == Some(range.until) => return 1,
            Rhythm::Cron(cron) => return self.count_by_days(cron, range),
            Rhythm::Every(period) => {
                whole_second(range.until).div_euclid(*period) - whole_second(range.after).div_euclid(*period)
            }
        };
        count.try_into().unwrap_or(usize::MAX)
    }

    /// Each day on which it fires has the same slots, unless the clocks change.
    fn count_by_days(&self, cron: &Cron, range: Range) -> usize {
        const DAY: SignedDuration = SignedDuration::from_hours(24);
        let mut usual: Option<(usize, Time)> = None;
        let (mut total, mut after) = (0, range.after);
        while after < range.until {
            let date = self
                .zone
                .to_datetime(after.checked_add(SignedDuration::from_secs(1)).unwrap_or(after))
                .date();
            let end = Moment::Day(date).end(&self.zone).ok().filter(|end| *end > after);
            let day = Range::new(after, end.map_or(range.until, |end| end.min(range.until)));
            let is_ordinary = day.until.duration_since(day.after) == DAY
                && self.zone.to_offset(day.after) == self.zone.to_offset(day.until);
            match usual {
                Some((count, time)) if is_ordinary => {
                    let fires = cron.is_time_matching(&date.to_datetime(time)).unwrap_or_default();
                    total += if fires { count } else { 0 };
                }
                _ => {
                    let slots = Vec::from_iter(self.slots(day));
                    if let (Some(first), true) = (slots.first(), is_ordinary) {
                        usual = Some((slots.len(), self.zone.to_datetime(*first).time()));
                    }
                    total += slots.len();
                }
            }
            after = day.until;
        }
        total
    }
}

/// Rounded down, also before 1970.
fn whole_second(time: Timestamp) -> i64 {
    time.as_second() - i64::from(time.subsec_nanosecond() < 0)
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

impl PartialEq for Schedule {
    fn eq(&self, other: &Self) -> bool {
        self.text == other.text && self.zone.iana_name() == other.zone.iana_name()
    }
}

impl fmt::Display for Schedule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({})", self.text, self.zone.iana_name().unwrap_or("UTC"))
    }
}
