//! Which names a parameter can have.

use crate::diagnostic::{Fault, quoted};
use crate::template;

/// Only a run of a pipeline with a schedule has it, unless it is given.
pub const PREVIOUS_TIME: &str = "run.previousTime";
pub const BUILT_IN: [&str; 8] = [
    "run.name",
    "run.pipeline",
    "run.namespace",
    "run.environment",
    "run.time",
    "run.date",
    "run.timeZone",
    PREVIOUS_TIME,
];
/// Those that say which rows a run is for.
pub const TIMES: [&str; 3] = ["run.time", "run.date", PREVIOUS_TIME];

pub fn check(name: &str) -> Result<(), Fault> {
    let (cause, remedy) = if !template::is_name(name) {
        ("is not a valid name", "start with a letter or `_`, and go on with letters, digits, `_`, `-` or `.`")
    } else if name.starts_with("spark.") {
        ("is one of Spark's own settings", "move it to `application.sparkConf`")
    } else if name.starts_with("run.") {
        ("has the prefix of the built-in values", "choose a name that does not start with `run.`")
    } else if matches!(name, "s" | "b" | "n") {
        ("is reserved for `${s:…}`, `${b:…}` and `${n:…}`", "choose a longer name")
    } else {
        return Ok(());
    };
    Err(Fault::new(format!("{} {cause}", quoted(name)), remedy))
}
