//! Slots in a sentence.

use jiff::Timestamp;

use super::Slots;
use crate::time::TimeSet;

/// How many times a message spells out. A status holds each message three times.
const MOST_NAMED: usize = 6;

impl Slots {
    /// Such as `the slots A and B`, or `40 slots: A to B, C, and 12 more`.
    pub fn name(&self, set: &TimeSet) -> String {
        self.name_counted(set, self.count(set))
    }

    /// The same, where they have been counted.
    pub fn name_counted(&self, set: &TimeSet, total: usize) -> String {
        if total <= MOST_NAMED {
            let slots = Vec::from_iter(self.slot_ranges(set).ranges().flat_map(|it| self.schedule.slots(it)));
            return name_times("slot", &slots);
        }
        let ranges = self.slot_ranges(&set.ranges().take(MOST_NAMED).collect());
        let (mut parts, mut named) = (Vec::new(), 0);
        for range in ranges.ranges().take(MOST_NAMED / 2) {
            let first = self.schedule.next_after(range.after).unwrap_or(range.until);
            parts.push(if first == range.until {
                first.to_string()
            } else {
                format!("{first} to {}", range.until)
            });
            named += self.schedule.count(range);
        }
        parts.extend((named < total).then(|| format!("and {} more", total - named)));
        format!("{total} slots ({})", parts.join(", "))
    }
}

/// `times` are in order. Of many, only the first and the last are named.
pub fn name_times(noun: &str, times: &[Timestamp]) -> String {
    match times {
        [] => format!("no {noun}"),
        [only] => format!("the {noun} {only}"),
        [first, .., last] if times.len() > MOST_NAMED => format!("the {noun}s from {first} to {last}"),
        [others @ .., last] => {
            format!(
                "the {noun}s {} and {last}",
                Vec::from_iter(others.iter().map(Timestamp::to_string)).join(", ")
            )
        }
    }
}

pub fn forgotten(known_since: Timestamp) -> String {
    format!(
        "the record had too many gaps, and knows only the slots after {known_since}; earlier ones do not run again"
    )
}
