//! Compresses the runner's modules, and notes which import which, so that each run can carry only its own.

use std::error::Error;
use std::io::{Cursor, Write};
use std::path::{Path, PathBuf};
use std::{env, fs};

use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, DateTime, ZipWriter};

const PACKAGE: &str = "sparkpipe_runner";

fn main() -> Result<(), Box<dyn Error>> {
    let folder = Path::new("runner").join(PACKAGE);
    writeln!(std::io::stdout(), "cargo::rerun-if-changed={}", folder.display())?;
    let mut modules = Vec::new();
    for package in ["", "declarative/", "trial/"] {
        for entry in fs::read_dir(folder.join(package))? {
            let name = entry?.file_name();
            modules.extend(name.to_string_lossy().strip_suffix(".py").map(|name| format!("{package}{name}")));
        }
    }
    modules.sort();

    // A fixed time keeps the zip, and so `render`'s output, the same from build to build.
    let options = SimpleFileOptions::default()
        .compression_method(CompressionMethod::Deflated)
        .compression_level(Some(9))
        .last_modified_time(DateTime::default());
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    let mut imports = Vec::new();
    for module in &modules {
        let source = fs::read_to_string(folder.join(format!("{module}.py")))?;
        zip.start_file(format!("{PACKAGE}/{module}.py"), options)?;
        zip.write_all(source.as_bytes())?;
        writeln!(imports, "{}", [vec![module.clone()], imported_by(module, &source)?].concat().join(" "))?;
    }
    let out = PathBuf::from(env::var("OUT_DIR")?);
    fs::write(out.join("runner.zip"), zip.finish()?.into_inner())?;
    fs::write(out.join("imports.txt"), imports)?;
    Ok(())
}

/// The modules in `from . import a, b` and `from .a import …`, or with two dots. An import inside a function is
/// optional.
fn imported_by(importer: &str, source: &str) -> Result<Vec<String>, &'static str> {
    let own_package = &importer[..importer.rfind('/').map_or(0, |slash| slash + 1)];
    let mut modules = Vec::new();
    for line in source.lines().filter_map(|line| line.strip_prefix("from .")) {
        let (package, rest) = line.strip_prefix('.').map_or((own_package, line), |rest| ("", rest));
        let names = match rest.split_once(" import ") {
            Some(("", "(")) => return Err("write each `from . import` of the runner on one line"),
            Some(("", names) | (names, _)) => names,
            None => continue,
        };
        modules.extend(names.split(", ").map(|name| format!("{package}{name}")));
    }
    Ok(modules)
}
