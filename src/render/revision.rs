//! The revision: a hash of what one environment would run, taken before templates are expanded.
//!
//! Stored pipelines hold these hashes, and a changed hash starts a run. So any change to what goes in
//! needs a new `VERSION`; `tests/cli/test_revisions.py` pins the current one.

use jiff::tz::TimeZone;
use serde_json::json;

use super::application::Written;
use super::program::Program;
use super::usage::Usage;
use crate::api::names;
use crate::document::Object;
use crate::parameters::{Scope, name};

const VERSION: &str = "v1";

pub(super) fn of(
    program: &Program,
    application: &Written,
    usage: &Usage,
    zone: &TimeZone,
    scope: &Scope,
) -> String {
    let is_plain =
        |name: &&String| !name::BUILT_IN.contains(&name.as_str()) && !scope.bindings.is_secret(name);
    let parameters: Object =
        usage.used.iter().filter(is_plain).map(|name| (name.clone(), scope.fingerprint(name))).collect();
    let secrets = scope.bindings.secrets.iter().filter(|(name, _)| usage.used.contains(*name));
    let secrets: Object =
        secrets.map(|(name, (secret, _))| (name.clone(), json!([secret.name, secret.key]))).collect();
    // Maps are sorted by key, so this text does not depend on the order that they were written in.
    let inputs = json!({
        "program": program.written,
        "application": application.merged(),
        "parameters": parameters,
        "secrets": secrets,
        "timeZone": zone.iana_name().unwrap_or("UTC"),
    });
    format!("{VERSION}-{}", names::digest(inputs.to_string().as_bytes(), 16))
}

/// Whether a stored revision was made by this version of the hash. If not, a difference means nothing.
pub fn is_comparable(stored: &str) -> bool {
    stored.split_once('-').is_some_and(|(version, _)| version == VERSION)
}
