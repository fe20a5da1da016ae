//! Warns of a connector that the stock image lacks, when nothing in the application could supply it.

use std::collections::BTreeSet;

use super::has_any;
use super::written::Written;
use crate::api::application::Role;
use crate::diagnostic::{Fault, Gap, quoted};
use crate::document::{self, Object};
use crate::parameters::Scope;
use crate::plan::Need;
use crate::render::program::Program;

const BRING_JARS: [[&str; 2]; 5] = [
    ["deps", "jars"],
    ["deps", "packages"],
    ["sparkConf", "spark.jars"],
    ["sparkConf", "spark.jars.packages"],
    ["sparkConf", "spark.driver.extraClassPath"],
];
const LOCATIONS: [&[&str]; 4] = [
    &["mainApplicationFile"],
    &["sparkConf", "spark.eventLog.dir"],
    &["sparkConf", "spark.sql.warehouse.dir"],
    &["hadoopConf", "fs.defaultFS"],
];

pub fn warn_of_missing(spec: &Object, program: &Program, written: &Written, scope: &mut Scope) {
    if has_any(spec, &BRING_JARS) || !has_stock_image(spec) {
        return;
    }
    let located = |path: &&[&str]| Need::of_url(document::at(spec, path).as_str()?, written.place(path));
    let in_application: Vec<_> = LOCATIONS.iter().filter_map(located).collect();
    // Python can register a data source of its own.
    let is_possible = |need: &Need| need.is_format() && !program.is_code && program.can_read_parameters();
    let mut named = BTreeSet::new();
    for need in program.needs.iter().chain(&in_application) {
        if !is_possible(need) && named.insert(&need.name) {
            let fault = Fault::new(
                format!("the stock Spark image has no jar for {}", quoted(&need.name)),
                "set `application.image` to one that has, such as that of `images/spark`, or add `deps.packages`",
            );
            scope.warn(fault.lacking(Gap::Connector), &need.place);
        }
    }
}

pub fn has_stock_image(spec: &Object) -> bool {
    let image = Role::Driver.image(spec).unwrap_or_default();
    let repository = image.split([':', '@']).next().unwrap_or_default();
    matches!(
        repository.trim_start_matches("docker.io/"),
        "apache/spark" | "apache/spark-py" | "library/spark" | "spark"
    )
}
