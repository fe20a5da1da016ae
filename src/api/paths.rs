//! Where a run's pods see what is mounted for them.

/// `SPARKPIPE_ROOT` moves it, for a run outside a pod.
pub const ROOT: &str = "/opt/sparkpipe";
pub const RUN_FOLDER: &str = "/opt/sparkpipe/run";
pub const SECRETS_FOLDER: &str = "/opt/sparkpipe/secrets";
/// In memory, for Java's argument files.
pub const JAVA_FOLDER: &str = "/opt/sparkpipe/java";
