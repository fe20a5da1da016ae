//! What a run wrote and which checks its rows broke, and how its driver hands that over.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// In a driver's termination message, a line with the number of entries follows this, and then one for each.
const HEADING: &str = "\n--- sparkpipe results ---\n";
/// All that Kubernetes keeps of a termination message.
const MOST_BYTES: usize = 4096;

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
pub struct SinkResult {
    /// The sink or the table.
    pub name: String,
    /// How many rows it was given. Left out where the connector cannot say.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rows: Option<i64>,
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
pub struct CheckResult {
    /// The component and its check, joined by a dot.
    pub name: String,
    /// How many rows broke it. Left out where they could not be counted.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub broken: Option<i64>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Report {
    pub results: Vec<SinkResult>,
    pub checks: Vec<CheckResult>,
    pub warnings: Vec<String>,
    /// How many entries found no room.
    pub left_out: usize,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Entry {
    Sink { sink: String, rows: Option<i64> },
    Check { check: String, broken: Option<i64> },
    Warning { warning: String },
}

impl Report {
    /// Splits a termination message into the cause of a failure, which may be empty, and the report.
    pub fn split(message: &str) -> (&str, Option<Report>) {
        let Some((cause, rest)) = message.split_once(HEADING) else { return (message, None) };
        let mut lines = rest[..rest.floor_char_boundary(MOST_BYTES)].lines();
        let announced: usize = lines.next().and_then(|line| line.parse().ok()).unwrap_or_default();
        let mut report = Report { left_out: announced, ..Report::default() };
        // A pod of many containers has each one's message cut, maybe in mid-line.
        for entry in lines.filter_map(|line| serde_json::from_str(line).ok()) {
            match entry {
                Entry::Sink { sink, rows } => report.results.push(SinkResult { name: sink, rows }),
                Entry::Check { check, broken } => report.checks.push(CheckResult { name: check, broken }),
                Entry::Warning { warning } => report.warnings.push(warning),
            }
            report.left_out = report.left_out.saturating_sub(1);
        }
        (cause, Some(report))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_that_is_cut_anywhere_gives_no_wrong_number() {
        let message = format!(
            "it failed{HEADING}2\n{{\"sink\":\"a\",\"rows\":120}}\n{{\"check\":\"b\",\"broken\":null}}\n"
        );
        let whole = Report::split(&message).1.unwrap();
        assert_eq!((whole.results[0].rows, whole.checks[0].broken, whole.left_out), (Some(120), None, 0));
        for end in message.find('{').unwrap()..message.len() {
            let (cause, Some(report)) = Report::split(&message[..end]) else { panic!("no report at {end}") };
            assert_eq!(cause, "it failed");
            assert!(whole.results.starts_with(&report.results));
            assert_eq!(report.results.len() + report.checks.len() + report.left_out, 2);
        }
    }
}
