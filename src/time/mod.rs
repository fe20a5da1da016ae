//! Times, sets of times, and the slots of a schedule. Nothing here has a clock: the time is always an argument.

pub mod duration;
mod moment;
mod schedule;
mod set;

pub use moment::{Moment, parse_date, parse_timestamp};
pub use schedule::{Schedule, zone_named};
pub use set::{Range, TimeSet, just_before};
