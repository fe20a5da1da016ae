//! The runner's zip for one run. Every run stores a copy in etcd, so it has only the modules that it needs.

use std::collections::BTreeSet;
use std::io::Cursor;

use serde_json::Value;
use zip::result::ZipResult;
use zip::{ZipArchive, ZipWriter};

use super::program::Program;

pub const MAIN: &str = include_str!("../../runner/main.py");
pub const ALL_MODULES: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/runner.zip"));
/// A line for each module: its name, and those that it imports when it is loaded.
const IMPORTS: &str = include_str!(concat!(env!("OUT_DIR"), "/imports.txt"));

/// Of the modules that the runner imports only where it uses them.
pub type Modules = BTreeSet<&'static str>;

pub fn modules_for(program: &Program) -> Modules {
    if program.entry.contains_key("declarative") {
        return ["declarative/run"].into();
    }
    let mut modules = Modules::from([if program.is_code { "script" } else { "plan" }]);
    add_for_part(&program.plan, &mut modules);
    modules
}

/// For a plan, a component or a sink, and all that is in it.
fn add_for_part(part: &Value, modules: &mut Modules) {
    let is_database = part["format"].as_str().is_some_and(|format| format.eq_ignore_ascii_case("jdbc"));
    modules.extend(match (part["type"].as_str(), part["mode"].as_str()) {
        (Some("inline" | "empty"), _) => Some("inline"),
        (Some("stream" | "foreach"), _) => Some("stream_sinks"),
        (_, Some("OVERWRITE" | "OVERWRITE_WHERE" | "APPEND")) if is_database => Some("databases"),
        (_, Some("MERGE")) => Some("merge"),
        (_, Some("OVERWRITE_WHERE")) => Some("overwrite_where"),
        (_, Some("OVERWRITE_PARTITIONS")) => Some("partitions"),
        (_, Some("OVERWRITE")) if part.get("partitionColumns").is_some() => Some("partitions"),
        _ => None,
    });
    modules.extend(part.get("checks").map(|_| "checks"));
    let named = ["components", "sinks"].into_iter().filter_map(|field| part[field].as_object());
    let single = ["component", "plan"].into_iter().filter_map(|field| part.get(field));
    for inner in named.flat_map(|parts| parts.values()).chain(single) {
        add_for_part(inner, modules);
    }
}

pub fn zip(optional: &Modules) -> Vec<u8> {
    // Both ends are in memory and were made by the build, so this fails in every test or in none.
    pack(&with_imports(optional)).unwrap_or_else(|_| ALL_MODULES.to_vec())
}

fn with_imports(optional: &Modules) -> Modules {
    let mut needed = BTreeSet::new();
    let mut queue = Vec::from_iter(optional.iter().copied().chain(["entry"]));
    while let Some(module) = queue.pop() {
        if needed.insert(module) {
            let line = IMPORTS.lines().find(|line| line.split(' ').next() == Some(module));
            queue.extend(line.unwrap_or_default().split(' ').skip(1));
        }
    }
    needed
}

/// Copies the entries as they are, without compressing them again.
fn pack(modules: &Modules) -> ZipResult<Vec<u8>> {
    let mut all = ZipArchive::new(Cursor::new(ALL_MODULES))?;
    let mut chosen = ZipWriter::new(Cursor::new(Vec::new()));
    for module in modules {
        let index = all.index_for_name(&format!("sparkpipe_runner/{module}.py"));
        chosen.raw_copy_file(all.by_index_raw(index.ok_or(zip::result::ZipError::FileNotFound)?)?)?;
    }
    Ok(chosen.finish()?.into_inner())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_runner_fits_into_a_config_map_beside_the_largest_run() {
        let names = IMPORTS.lines().filter_map(|line| line.split(' ').next());
        let of_any_plan_or_script = names.filter(|name| !name.contains('/')).collect();
        for modules in [of_any_plan_or_script, Modules::from(["declarative/run"])] {
            assert!(zip(&modules).len() + crate::limits::RUN_BYTES < 1 << 20, "{modules:?}");
        }
    }
}
