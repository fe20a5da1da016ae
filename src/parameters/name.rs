//! Which names a parameter can have.

use crate::diagnostic::{Fault, quoted};
use crate::template;

pub const BUILT_IN: [&str; 7] =
    ["run.name", "run.pipeline", "run.namespace", "run.environment", "run.time", "run.date", "run.timeZone"];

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
