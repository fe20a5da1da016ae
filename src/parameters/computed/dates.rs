//! Functions that shift and format dates in the pipeline's time zone.
//!
//! Each takes a timestamp, or a date as `2024-01-31` text, and gives back the same kind.

use std::sync::Arc;

use cel::extractors::This;
use cel::{Context, ExecutionError, Value as Cel};
use chrono::{DateTime, FixedOffset};
use jiff::civil::Date;
use jiff::tz::TimeZone;
use jiff::{Span, Timestamp, ZonedDateTime};

use crate::diagnostic::quoted;
use crate::time::parse_date;

/// A run's time, and the time zone that its dates are in.
#[derive(Clone, Debug)]
pub struct Clock {
    pub time: Timestamp,
    pub zone: TimeZone,
}

impl Clock {
    pub fn date(&self) -> Date {
        self.time.to_zoned_datetime(self.zone.clone()).date()
    }
}

pub const FUNCTIONS: [&str; 10] = [
    "addDays",
    "addMonths",
    "addYears",
    "startOfDay",
    "startOfWeek",
    "startOfMonth",
    "endOfMonth",
    "startOfYear",
    "date",
    "formatDate",
];

type Moved = Result<ZonedDateTime, jiff::Error>;
type Shift = fn(i64) -> Result<Span, jiff::Error>;
type Jump = fn(&ZonedDateTime) -> Moved;

const SHIFTS: [(&str, Shift); 3] = [
    ("addDays", |days| Span::new().try_days(days)),
    ("addMonths", |months| Span::new().try_months(months)),
    ("addYears", |years| Span::new().try_years(years)),
];

const JUMPS: [(&str, Jump); 5] = [
    ("startOfDay", |time| time.start_of_day()),
    ("startOfWeek", |time| {
        time.checked_sub(Span::new().try_days(time.weekday().to_monday_zero_offset())?)?.start_of_day()
    }),
    ("startOfMonth", |time| time.first_of_month()?.start_of_day()),
    ("endOfMonth", |time| time.last_of_month()?.start_of_day()),
    ("startOfYear", |time| time.first_of_year()?.start_of_day()),
];

pub fn register(context: &mut Context, clock: &Clock) -> Result<(), String> {
    let mut added = Vec::new();
    for (name, shift) in SHIFTS {
        let call = Call { name, zone: clock.zone.clone() };
        added.push(context.add_function(name, move |This(this): This<Cel>, amount: i64| {
            call.moved(&this, |time| time.checked_add(shift(amount)?))
        }));
    }
    for (name, jump) in JUMPS {
        let call = Call { name, zone: clock.zone.clone() };
        added.push(context.add_function(name, move |This(this): This<Cel>| call.moved(&this, jump)));
    }
    let call = Call { name: "date", zone: clock.zone.clone() };
    added.push(
        context.add_function(call.name, move |This(this): This<Cel>| call.formatted(&this, "yyyy-MM-dd")),
    );
    let call = Call { name: "formatDate", zone: clock.zone.clone() };
    added.push(context.add_function(call.name, move |This(this): This<Cel>, pattern: Arc<String>| {
        call.formatted(&this, &pattern)
    }));
    added.into_iter().try_for_each(|result| result.map_err(|error| error.to_string()))
}

pub fn to_cel(time: Timestamp) -> Cel {
    DateTime::from_timestamp_micros(time.as_microsecond())
        .map_or(Cel::Null, |time| Cel::Timestamp(time.into()))
}

pub fn from_cel(time: &DateTime<FixedOffset>) -> Option<Timestamp> {
    Timestamp::from_microsecond(time.timestamp_micros()).ok()
}

struct Call {
    name: &'static str,
    zone: TimeZone,
}

impl Call {
    fn error(&self, message: impl ToString) -> ExecutionError {
        ExecutionError::function_error(self.name, message)
    }

    fn local_time(&self, value: &Cel) -> Result<ZonedDateTime, ExecutionError> {
        let time = match value {
            Cel::Timestamp(time) => from_cel(time).map(|time| time.to_zoned_datetime(self.zone.clone())),
            Cel::String(text) => {
                parse_date(text).and_then(|date| date.to_zoned_datetime(self.zone.clone()).ok())
            }
            _ => None,
        };
        time.ok_or_else(|| self.error("it needs a timestamp, or a date such as '2024-01-31'"))
    }

    fn moved(&self, value: &Cel, change: impl Fn(&ZonedDateTime) -> Moved) -> Result<Cel, ExecutionError> {
        let moved = change(&self.local_time(value)?).map_err(|_| self.error("the date is out of range"))?;
        Ok(if let Cel::String(_) = value {
            moved.date().to_string().into()
        } else {
            to_cel(moved.timestamp())
        })
    }

    fn formatted(&self, value: &Cel, pattern: &str) -> Result<Cel, ExecutionError> {
        let format = strftime_format(pattern).map_err(|message| self.error(message))?;
        let text = jiff::fmt::strtime::format(format, &self.local_time(value)?);
        text.map(Cel::from).map_err(|error| self.error(error))
    }
}

/// Translates a pattern as Spark and Java write it.
fn strftime_format(pattern: &str) -> Result<String, String> {
    let mut format = String::new();
    let mut rest = pattern;
    while let Some(first) = rest.chars().next() {
        if first == '\'' {
            let (text, after) = rest[1..].split_once('\'').ok_or("a quote in the pattern is not closed")?;
            format.push_str(&if text.is_empty() { "'".to_owned() } else { text.replace('%', "%%") });
            rest = after;
            continue;
        }
        let (letters, after) = rest.split_at(rest.len() - rest.trim_start_matches(first).len());
        format.push_str(&match first.is_ascii_alphabetic() {
            true => field(letters)?.to_owned(),
            false => letters.replace('%', "%%"),
        });
        rest = after;
    }
    Ok(format)
}

fn field(letters: &str) -> Result<&'static str, String> {
    const FIELDS: [(&str, &str); 18] = [
        ("yyyy", "%Y"),
        ("yy", "%y"),
        ("MMMM", "%B"),
        ("MMM", "%b"),
        ("MM", "%m"),
        ("M", "%-m"),
        ("dd", "%d"),
        ("d", "%-d"),
        ("DDD", "%j"),
        ("EEEE", "%A"),
        ("EEE", "%a"),
        ("HH", "%H"),
        ("H", "%-H"),
        ("mm", "%M"),
        ("ss", "%S"),
        ("SSS", "%3f"),
        ("SSSSSS", "%6f"),
        ("xxx", "%:z"),
    ];
    FIELDS.iter().find(|(known, _)| *known == letters).map(|(_, format)| *format).ok_or_else(|| {
        format!(
            "{} is no pattern field: write yyyy, MM, dd, HH, mm or ss, and put other letters in quotes",
            quoted(letters)
        )
    })
}
