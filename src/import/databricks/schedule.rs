//! The schedule of the bundle's job that starts a pipeline.

use serde_json::Value;

use crate::diagnostic::quoted;
use crate::document;
use crate::import::Draft;

/// Databricks pauses every schedule of a target in development.
pub fn take(draft: &mut Draft, pipeline: &str, jobs: &Value, is_in_development: bool) {
    let id = format!("${{resources.pipelines.{pipeline}.id}}");
    for (key, job) in jobs.as_object().into_iter().flatten() {
        let tasks = job["tasks"].as_array().map_or(&[][..], Vec::as_slice);
        if !tasks.iter().any(|task| task["pipeline_task"]["pipeline_id"] == id) {
            continue;
        }
        if tasks.len() > 1 {
            draft.note(format!(
                "the other tasks of the job {} do not carry over; `runPolicy.after` orders pipelines",
                quoted(key)
            ));
        }
        let timing = if job["schedule"].is_null() { &job["trigger"] } else { &job["schedule"] };
        let Some(schedule) =
            from_quartz(&timing["quartz_cron_expression"]).or_else(|| from_period(&timing["periodic"]))
        else {
            if !timing.is_null() || !job["continuous"].is_null() {
                draft.note(format!(
                    "what starts the job {} does not carry over; set `runPolicy.schedule`",
                    quoted(key)
                ));
            }
            continue;
        };
        if schedule.starts_with('@') {
            draft
                .note("the slots of `@every` are its multiples since 1970, so a day's is at midnight in UTC");
        }
        draft.set(&["runPolicy", "schedule"], schedule);
        if let Some(zone) = timing["timezone_id"].as_str().filter(|zone| *zone != "UTC") {
            draft.set(&["runPolicy", "timeZone"], zone);
        }
        if !is_in_development && timing["pause_status"] != "PAUSED" {
            document::remove(&mut draft.spec, &["runPolicy", "trigger"]);
        }
    }
}

fn from_period(period: &Value) -> Option<String> {
    let hours = match period["unit"].as_str()? {
        "HOURS" => 1,
        "DAYS" => 24,
        "WEEKS" => 168,
        _ => return None,
    };
    Some(format!("@every {}h", period["interval"].as_u64()?.checked_mul(hours)?))
}

/// Quartz has seconds first, and counts weekdays from 1 for Sunday.
fn from_quartz(expression: &Value) -> Option<String> {
    let text = expression.as_str().filter(|text| !text.contains('$'))?.replace('?', "*");
    let ([second, minute, hour, day, month, weekday] | [second, minute, hour, day, month, weekday, "*"]) =
        Vec::from_iter(text.split_whitespace())[..]
    else {
        return None;
    };
    if second.parse::<u8>().is_err() || weekday.contains(['/', '#', 'L', '0']) {
        return None;
    }
    let from_zero = |c: char| c.to_digit(10).and_then(|day| char::from_digit(day - 1, 10)).unwrap_or(c);
    Some(format!("{minute} {hour} {day} {month} {}", String::from_iter(weekday.chars().map(from_zero))))
}
