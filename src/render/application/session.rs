//! Judges a program by the session that its application gives it.

use jiff::tz::TimeZone;
use serde_json::Value;

use super::connectors::has_stock_image;
use super::statements::variables;
use super::written::Written;
use crate::api::application::Role;
use crate::diagnostic::{Fault, Place};
use crate::document::{self, Object};
use crate::parameters::{Scope, Setting};
use crate::plan::{self, Session};
use crate::render::Policy;
use crate::render::program::Program;

const SESSION_ZONE: &str = "spark.sql.session.timeZone";
const NAMES_OF_UTC: [&str; 9] =
    ["UTC", "UCT", "GMT", "GMT0", "GMT+0", "GMT-0", "Greenwich", "Universal", "Zulu"];

pub fn judge(spec: &Object, program: &Program, written: &Written, policy: &Policy, scope: &mut Scope) {
    let may_have_own_files = !has_stock_image(spec)
        || ["sparkConfigMap", "hadoopConfigMap"].iter().any(|field| spec.contains_key(*field));
    let session = Session { setting: &|key| setting(spec, key), may_have_own_files };
    program.dataflow.judge(&session, scope);
    if let Some(incremental) = &policy.incremental {
        scope.diagnostics.extend(program.dataflow.unrepeatable_writes(&session, incremental.in_order));
    }
    if policy.parallelism > 1 {
        scope.diagnostics.extend(program.dataflow.collisions(&session));
    }
    if let Some((place, Value::String(template))) = written.find(&["sparkConf", plan::CHECKPOINTS])
        && scope.varies_by_run(template)
    {
        scope.warn(plan::checkpoint_fault(), &place);
    }
}

/// `zone` is `runPolicy.timeZone`, which stands at `place`.
pub fn warn_of_other_zone(
    spec: &Object,
    program: &Program,
    zone: &TimeZone,
    place: &Place,
    scope: &mut Scope,
) {
    let name = zone.iana_name().unwrap_or("UTC");
    if NAMES_OF_UTC.contains(&name.trim_start_matches("Etc/")) {
        return;
    }
    let java_options = [
        document::at(spec, &["driver", "javaOptions"]),
        document::at(spec, &["sparkConf", "spark.driver.extraJavaOptions"]),
    ];
    let is_chosen = setting(spec, SESSION_ZONE).is_some()
        || java_options.iter().any(|options| options.to_string().contains("-Duser.timezone="))
        || program.files.values().any(|code| code.contains(SESSION_ZONE))
        || variables(spec, Role::Driver).iter().any(|(name, _)| name == "TZ");
    if !is_chosen {
        let cause = format!("`run.date` is a day in {name}, but Spark cuts timestamps into days in UTC");
        let remedy = format!("add `{SESSION_ZONE}: ${{run.timeZone}}` to `application.sparkConf`");
        scope.warn(Fault::new(cause, remedy), place);
    }
}

fn setting(spec: &Object, key: &str) -> Option<String> {
    let in_hadoop = || spec.get("hadoopConf")?.get(key.strip_prefix("spark.hadoop.")?);
    let value = in_hadoop().or_else(|| spec.get("sparkConf")?.get(key))?;
    value.as_str().map(str::to_owned).or_else(|| Some(Setting::with_secret(value)?.outline()))
}
