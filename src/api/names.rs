//! Labels, and names for a run and its children that are valid whatever the pipeline is called.

use sha2::{Digest, Sha256};

pub const PIPELINE_LABEL: &str = "sparkpipe.dev/pipeline";
pub const ENVIRONMENT_LABEL: &str = "sparkpipe.dev/environment";
pub const RUN_LABEL: &str = "sparkpipe.dev/run";
/// Marks a run as the operator's. Unlike an owner reference, it survives a backup and restore.
pub const SEQUENCE_LABEL: &str = "sparkpipe.dev/sequence";
/// A restored application has no status, so Kubeflow would run it again.
pub const NO_BACKUP_LABEL: &str = "velero.io/exclude-from-backup";
/// The command that made a user's run. `oneOffHistoryLimit` goes by it.
pub const ORIGIN_LABEL: &str = "sparkpipe.dev/origin";
pub const BY_TRIGGER: &str = "trigger";
pub const BY_RETRY: &str = "retry";
pub const BY_BACKFILL: &str = "backfill";
pub const NUDGE_ANNOTATION: &str = "sparkpipe.dev/nudged";
pub const REVISION_ANNOTATION: &str = "sparkpipe.dev/revision";
pub const STREAM_ANNOTATION: &str = "sparkpipe.dev/stream";
pub const TIME_TO_LIVE_ANNOTATION: &str = "sparkpipe.dev/time-to-live-seconds";

pub const LONGEST_LABEL: usize = 63;
const DRIVER_SUFFIX: &str = "-driver";
const LONGEST_CHILD: usize = LONGEST_LABEL - DRIVER_SUFFIX.len();

/// The first `digits` hexadecimal digits of a SHA-256 hash.
pub fn digest(data: &[u8], digits: usize) -> String {
    let mut hex: String = Sha256::digest(data).iter().map(|byte| format!("{byte:02x}")).collect();
    hex.truncate(digits);
    hex
}

/// The name of the operator's run number `sequence`.
pub fn claimed_run(pipeline: &str, uid: &str, environment: &str, sequence: i64) -> String {
    let hash = digest(format!("{uid}/{environment}").as_bytes(), 6);
    with_suffix(&format!("{pipeline}-{environment}"), &format!("{sequence}-{hash}"))
}

/// How long the names of the operator's runs get, within their first 9,999.
pub fn usual_length(pipeline: &str, environment: &str) -> usize {
    with_suffix(&format!("{pipeline}-{environment}"), "9999-abcdef").len()
}

/// The name of a run's SparkApplication and ConfigMap: the run's own, when Kubeflow accepts that.
pub fn child(run: &str) -> String {
    if is_dns_label(run) && run.len() <= LONGEST_CHILD && run.starts_with(|c: char| c.is_ascii_lowercase()) {
        return run.to_owned();
    }
    with_suffix(run, &digest(run.as_bytes(), 10))
}

pub fn driver_pod(application: &str) -> String {
    format!("{application}{DRIVER_SUFFIX}")
}

pub fn run_label(run: &str) -> String {
    if run.len() <= LONGEST_LABEL { run.to_owned() } else { child(run) }
}

/// `stem-suffix`, with the stem cut and cleaned so that the whole is a valid child name.
pub fn with_suffix(stem: &str, suffix: &str) -> String {
    let clean = |c: char| if c.is_ascii_alphanumeric() { c.to_ascii_lowercase() } else { '-' };
    let mut stem: String = stem.chars().map(clean).collect();
    if !stem.starts_with(|c: char| c.is_ascii_lowercase()) {
        stem.insert_str(0, "run-");
    }
    stem.truncate(LONGEST_CHILD.saturating_sub(suffix.len() + 1));
    format!("{}-{suffix}", stem.trim_end_matches('-'))
}

/// Whether a label or an annotation is one that only the operator sets.
pub fn is_operators_key(key: &str) -> bool {
    key.starts_with("sparkpipe.dev/") || key == NO_BACKUP_LABEL
}

pub fn is_dns_label(name: &str) -> bool {
    name.len() <= LONGEST_LABEL && is_name_part(name)
}

/// Whether Kubernetes accepts `name` for a ConfigMap, a Secret or a custom resource.
pub fn is_object_name(name: &str) -> bool {
    name.len() <= 253 && name.split('.').all(is_name_part)
}

/// A pipeline's name is also the value of a label.
pub fn is_pipeline_name(name: &str) -> bool {
    name.len() <= LONGEST_LABEL && is_object_name(name)
}

/// Whether Kubernetes accepts `key` in the data of a ConfigMap or Secret.
pub fn is_data_key(key: &str) -> bool {
    (1..=253).contains(&key.len())
        && key != "."
        && !key.starts_with("..")
        && key.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, '-' | '_' | '.'))
}

pub fn is_label_value(value: &str) -> bool {
    let is_edge = |c: char| c.is_ascii_alphanumeric();
    value.is_empty()
        || value.len() <= LONGEST_LABEL
            && is_data_key(value)
            && value.starts_with(is_edge)
            && value.ends_with(is_edge)
}

fn is_name_part(part: &str) -> bool {
    !part.is_empty()
        && !part.starts_with('-')
        && !part.ends_with('-')
        && part.chars().all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '-')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stored_names_never_change() {
        assert_eq!(claimed_run("orders", "uid-1", "prod", 7), "orders-prod-7-0f0f30");
        assert_eq!(child("2024.fix"), "run-2024-fix-57dfdc491c");
    }

    #[test]
    fn children_are_valid_whatever_the_pipeline_is_called() {
        for pipeline in ["a", "7up", "a.b.c", &"x".repeat(63), &"a-".repeat(31)] {
            let run = claimed_run(pipeline, "uid", &"e".repeat(63), i64::MAX);
            assert_eq!(child(&run), run);
            assert!(is_dns_label(&driver_pod(&run)), "{run}");
        }
        let long = "r".repeat(250);
        assert!(is_dns_label(&driver_pod(&child(&long))) && is_label_value(&run_label(&long)));
        assert_ne!(child(&format!("{long}.a")), child(&format!("{long}.b")));
    }
}
