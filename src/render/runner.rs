//! The runner's zip for one run. Every run stores a copy in etcd, so it has only the modules that it needs.

use std::collections::BTreeSet;
use std::io::Cursor;

use zip::result::ZipResult;
use zip::{ZipArchive, ZipWriter};

pub const MAIN: &str = include_str!("../../runner/main.py");
const ALL_MODULES: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/runner.zip"));
/// A line for each module: its name, and those that it imports when it is loaded.
const IMPORTS: &str = include_str!(concat!(env!("OUT_DIR"), "/imports.txt"));

/// `optional` are the modules that the entry point imports only for this kind of run.
pub fn zip(optional: &[&str]) -> Vec<u8> {
    // Both ends are in memory and were made by the build, so this fails in every test or in none.
    pack(&with_imports(optional)).unwrap_or_else(|_| ALL_MODULES.to_vec())
}

fn with_imports<'a>(optional: &[&'a str]) -> BTreeSet<&'a str> {
    let mut needed = BTreeSet::new();
    let mut queue = [&["__init__", "entry"], optional].concat();
    while let Some(module) = queue.pop() {
        if needed.insert(module) {
            let line = IMPORTS.lines().find(|line| line.split(' ').next() == Some(module));
            queue.extend(line.unwrap_or_default().split(' ').skip(1));
        }
    }
    needed
}

/// Copies the entries as they are, without compressing them again.
fn pack(modules: &BTreeSet<&str>) -> ZipResult<Vec<u8>> {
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
    fn the_whole_runner_fits_into_a_config_map_beside_the_largest_run() {
        assert!(ALL_MODULES.len() + crate::limits::RUN_BYTES < 1 << 20);
    }
}
