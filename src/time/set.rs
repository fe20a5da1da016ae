//! A set of times, kept as merged ranges.

use std::fmt;
use std::str::FromStr;

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

/// The times later than `after`, up to and including `until`. So a slot's window ends with the slot, and the
/// windows of adjacent slots merge.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
#[serde(try_from = "String", into = "String")]
pub struct Range {
    pub after: Timestamp,
    pub until: Timestamp,
}

/// Slots are whole seconds, so no slot lies between this and a `time` that is one.
pub fn just_before(time: Timestamp) -> Timestamp {
    let step = match time.subsec_nanosecond() {
        0 => SignedDuration::from_secs(1),
        _ => SignedDuration::from_nanos(1),
    };
    time.checked_sub(step).unwrap_or(time)
}

impl Range {
    pub fn new(after: Timestamp, until: Timestamp) -> Self {
        Range { after, until }
    }

    /// It holds no slot but `time`.
    pub fn only(time: Timestamp) -> Self {
        Range::new(just_before(time), time)
    }

    pub fn up_to(until: Timestamp) -> Self {
        Range::new(Timestamp::MIN, until)
    }

    pub fn later_than(after: Timestamp) -> Self {
        Range::new(after, Timestamp::MAX)
    }

    pub fn is_empty(self) -> bool {
        self.until <= self.after
    }

    pub fn contains(self, time: Timestamp) -> bool {
        self.after < time && time <= self.until
    }

    pub fn overlaps(self, other: Range) -> bool {
        self.after.max(other.after) < self.until.min(other.until)
    }

    pub fn hull(self, other: Range) -> Range {
        Range::new(self.after.min(other.after), self.until.max(other.until))
    }
}

/// As an interval of ISO 8601. Seconds that are zero are left out, since a status holds a hundred of these.
impl fmt::Display for Range {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [after, until] = [self.after, self.until].map(|time| time.to_string().replace(":00Z", "Z"));
        write!(f, "{after}/{until}")
    }
}

impl fmt::Debug for Range {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl FromStr for Range {
    type Err = jiff::Error;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (after, until) = text.split_once('/').unwrap_or((text, ""));
        Ok(Range::new(after.parse()?, until.parse()?))
    }
}

impl TryFrom<String> for Range {
    type Error = jiff::Error;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse()
    }
}

impl From<Range> for String {
    fn from(range: Range) -> String {
        range.to_string()
    }
}

/// Its ranges are in order, and none is empty or touches another.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(from = "Vec<Range>")]
pub struct TimeSet(Vec<Range>);

impl From<Vec<Range>> for TimeSet {
    fn from(mut ranges: Vec<Range>) -> Self {
        ranges.retain(|range| !range.is_empty());
        ranges.sort();
        ranges.dedup_by(|next, kept| {
            let touches = next.after <= kept.until;
            if touches {
                *kept = kept.hull(*next);
            }
            touches
        });
        TimeSet(ranges)
    }
}

impl From<Range> for TimeSet {
    fn from(range: Range) -> Self {
        vec![range].into()
    }
}

impl FromIterator<Range> for TimeSet {
    fn from_iter<I: IntoIterator<Item = Range>>(ranges: I) -> Self {
        Vec::from_iter(ranges).into()
    }
}

impl TimeSet {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Oldest first.
    pub fn ranges(&self) -> impl DoubleEndedIterator<Item = Range> + ExactSizeIterator + Clone {
        self.0.iter().copied()
    }

    pub fn first(&self) -> Option<Range> {
        self.0.first().copied()
    }

    pub fn last(&self) -> Option<Range> {
        self.0.last().copied()
    }

    /// The first range that ends later than `time`.
    fn reaching_past(&self, time: Timestamp) -> Option<Range> {
        self.0.get(self.0.partition_point(|range| range.until <= time)).copied()
    }

    pub fn covers(&self, range: Range) -> bool {
        self.reaching_past(range.after).is_some_and(|own| own.hull(range) == own)
    }

    pub fn overlaps(&self, range: Range) -> bool {
        self.reaching_past(range.after).is_some_and(|own| own.overlaps(range))
    }

    pub fn add(&mut self, range: Range) {
        *self = self.ranges().chain([range]).collect();
    }

    pub fn or(&self, other: &TimeSet) -> TimeSet {
        self.ranges().chain(other.ranges()).collect()
    }

    pub fn and(&self, other: &TimeSet) -> TimeSet {
        self.without(&self.without(other))
    }

    pub fn within(&self, range: Range) -> TimeSet {
        self.ranges().map(|own| Range::new(own.after.max(range.after), own.until.min(range.until))).collect()
    }

    pub fn without(&self, other: &TimeSet) -> TimeSet {
        let mut kept = Vec::new();
        for mut rest in self.ranges() {
            while let Some(cut) = other.reaching_past(rest.after).filter(|cut| cut.after < rest.until) {
                kept.push(Range::new(rest.after, cut.after));
                rest.after = cut.until;
            }
            kept.push(rest);
        }
        kept.into()
    }

    /// The times between its ranges.
    fn gaps(&self) -> impl Iterator<Item = Range> {
        self.0.windows(2).map(|pair| Range::new(pair[0].until, pair[1].after))
    }

    /// With each gap closed that `filler` covers. Taking `filler` away again gives the same as before, so this is
    /// a short way to store a set beside that one.
    pub fn bridged(&self, filler: &TimeSet) -> TimeSet {
        self.ranges().chain(self.gaps().filter(|gap| filler.covers(*gap))).collect()
    }

    /// With the shortest gaps closed, until it has at most `most` ranges.
    pub fn coarsened(&self, most: usize) -> TimeSet {
        let mut gaps = Vec::from_iter(self.gaps());
        gaps.sort_by_key(|gap| gap.until.duration_since(gap.after));
        gaps.truncate(self.0.len().saturating_sub(most));
        self.ranges().chain(gaps).collect()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn second(number: usize) -> Timestamp {
        Timestamp::from_second(number as i64).unwrap()
    }

    /// Each `#` is a second that the set has.
    fn set(picture: &str) -> TimeSet {
        picture.match_indices('#').map(|(at, _)| Range::new(second(at), second(at + 1))).collect()
    }

    #[test]
    fn examples() {
        let own = set("##..###.#...##");
        let few = set(".####.....#...");
        assert_eq!(own.ranges().len(), 4);
        assert_eq!(own.or(&few), set("#######.#.#.##"));
        assert_eq!(own.and(&few), set(".#..#........."));
        assert_eq!(own.without(&few), set("#....##.#...##"));
        assert_eq!(own.bridged(&few), set("#######.#...##"));
        assert_eq!(own.coarsened(3), set("##..#####...##"));
        assert_eq!(own.within(Range::new(second(1), second(6))), set(".#..##"));
    }

    #[test]
    fn it_is_stored_as_intervals_and_merged_when_read() {
        let stored = r#"["2025-03-02T02:00Z/2025-03-03T02:00:05Z","2025-03-01T02:00:00Z/2025-03-02T02:00Z"]"#;
        let read: TimeSet = serde_json::from_str(stored).unwrap();
        assert_eq!(serde_json::to_string(&read).unwrap(), r#"["2025-03-01T02:00Z/2025-03-03T02:00:05Z"]"#);
        assert!(serde_json::from_str::<TimeSet>(r#"["2025-03-01T02:00Z"]"#).is_err());
    }

    proptest! {
        #[test]
        fn it_agrees_with_a_row_of_seconds(a in "[#.]{20}", b in "[#.]{20}", from in 0..20_usize, length in 1..5_usize) {
            let each = |keeps: fn(bool, bool) -> bool| {
                let kept = a.chars().zip(b.chars()).map(|(a, b)| if keeps(a == '#', b == '#') { '#' } else { '.' });
                set(&String::from_iter(kept))
            };
            assert_eq!(set(&a).or(&set(&b)), each(|a, b| a || b));
            assert_eq!(set(&a).and(&set(&b)), each(|a, b| a && b));
            assert_eq!(set(&a).without(&set(&b)), each(|a, b| a && !b));
            assert_eq!(set(&a).bridged(&set(&b)).without(&set(&b)), each(|a, b| a && !b));
            let (range, seconds) = (Range::new(second(from), second(from + length)), &(a.clone() + ".....")[from..][..length]);
            assert_eq!(set(&a).covers(range), !seconds.contains('.'));
            assert_eq!(set(&a).overlaps(range), seconds.contains('#'));
        }
    }
}
