//! Draws slots as a calendar, with a sign for each.

use std::collections::BTreeMap;

use jiff::civil::DateTime;
use jiff::tz::TimeZone;

use super::Slot;

const ROWS_BY_DEFAULT: usize = 31;

/// What a row stands for, and the column of a slot in it.
struct Scale {
    row: &'static str,
    column: fn(DateTime) -> i8,
    ruler: &'static str,
}

/// The first that gives each slot a column of its own is taken.
const SCALES: [Scale; 4] = [
    Scale { row: "%Y-%m", column: |time| time.day() - 1, ruler: "1   5    10   15   20   25   30" },
    Scale { row: "%Y-%m-%d %:z", column: DateTime::hour, ruler: "0     6     12    18" },
    Scale { row: "%Y-%m-%d %Hh %:z", column: DateTime::minute, ruler: MINUTES },
    Scale { row: "%Y-%m-%d %H:%M %:z", column: DateTime::second, ruler: MINUTES },
];
const MINUTES: &str = "0         10        20        30        40        50";

/// With `is_cut`, only the latest rows are drawn.
pub fn draw(slots: &[Slot], zone: &TimeZone, is_cut: bool) -> String {
    let Some((scale, rows)) = SCALES.iter().find_map(|scale| Some((scale, rows(slots, zone, scale)?))) else {
        return String::new();
    };
    let Some((label, _)) = rows.first() else { return "there is no slot in this range\n".to_owned() };
    let hidden = if is_cut { rows.len().saturating_sub(ROWS_BY_DEFAULT) } else { 0 };
    let mut text = format!("{:width$}  {}\n", "", scale.ruler, width = label.len());
    if hidden > 0 {
        text += &format!("({hidden} earlier rows; see them with --from)\n");
    }
    text.extend(rows[hidden..].iter().map(|(label, signs)| format!("{label}  {signs}\n")));
    let mut counts = BTreeMap::new();
    for slot in slots {
        *counts.entry(slot.state).or_insert(0) += 1;
    }
    let legend = counts
        .iter()
        .map(|(state, count)| format!("{} {count} {}", state.sign(), format!("{state:?}").to_lowercase()));
    format!("{text}\n{}\n", Vec::from_iter(legend).join("   "))
}

/// `None` if two slots would share a place. When the clocks change, the offset begins another row.
fn rows(slots: &[Slot], zone: &TimeZone, scale: &Scale) -> Option<Vec<(String, String)>> {
    let mut rows: Vec<(String, String)> = Vec::new();
    for slot in slots {
        let time = slot.time.to_zoned_datetime(zone.clone());
        let label = time.strftime(scale.row).to_string();
        if rows.last().is_none_or(|(last, _)| *last != label) {
            rows.push((label, String::new()));
        }
        let (_, signs) = rows.last_mut()?;
        let gap = usize::try_from((scale.column)(time.datetime())).ok()?.checked_sub(signs.len())?;
        *signs += &" ".repeat(gap);
        signs.push(slot.state.sign());
    }
    Some(rows)
}
