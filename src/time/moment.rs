//! Dates and times as users write them.

use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::TimeZone;

use super::set::{Range, just_before};
use crate::diagnostic::Fault;

/// A time, or a day in the pipeline's time zone.
#[derive(Clone, Copy)]
pub enum Moment {
    Instant(Timestamp),
    Day(Date),
}

impl Moment {
    /// The error is the remedy.
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        let moment = parse_timestamp(text).map(Moment::Instant).or_else(|| parse_date(text).map(Moment::Day));
        moment.ok_or("write a date such as 2024-01-31, or a time such as 2024-01-31T08:00:00Z")
    }

    pub fn start(self, zone: &TimeZone) -> Result<Timestamp, Fault> {
        match self {
            Moment::Instant(time) => Ok(time),
            Moment::Day(day) => {
                day.to_zoned_datetime(zone.clone()).map(|start| start.timestamp()).map_err(out_of_range)
            }
        }
    }

    pub fn end(self, zone: &TimeZone) -> Result<Timestamp, Fault> {
        let Moment::Day(day) = self else { return self.start(zone) };
        Moment::Day(day.tomorrow().map_err(out_of_range)?).start(zone).map(just_before)
    }

    /// The times from this to `last`, both included.
    pub fn through(self, last: Moment, zone: &TimeZone) -> Result<Range, Fault> {
        Ok(Range::new(just_before(self.start(zone)?), last.end(zone)?))
    }
}

fn out_of_range(_: jiff::Error) -> Fault {
    Fault::new("the date is out of range", "write one before 9999-12-30")
}

/// Whether `text` looks like `shape`, in which `0` is any digit.
fn has_shape(text: &str, shape: &str) -> bool {
    let fits =
        |(actual, wanted): (u8, u8)| if wanted == b'0' { actual.is_ascii_digit() } else { actual == wanted };
    text.len() == shape.len() && text.bytes().zip(shape.bytes()).all(fits)
}

pub fn parse_date(text: &str) -> Option<Date> {
    text.parse().ok().filter(|date: &Date| has_shape(text, "0000-00-00") && date.year() >= 1)
}

/// RFC 3339, from the year 1 on and to the microsecond.
pub fn parse_timestamp(text: &str) -> Option<Timestamp> {
    const YEAR_ONE: i64 = -62_135_596_800;
    let timestamp: Timestamp = text.parse().ok()?;
    let is_rfc_3339 = has_shape(text.get(..10)?, "0000-00-00") && has_shape(text.get(11..19)?, "00:00:00");
    let is_in_range = timestamp.subsec_nanosecond() % 1000 == 0 && timestamp.as_second() >= YEAR_ONE;
    (is_rfc_3339 && is_in_range && !text.contains('[')).then_some(timestamp)
}
