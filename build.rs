//! Packs the runner's modules into the zip that travels in every run's ConfigMap.

use std::error::Error;
use std::io::{Cursor, Write};
use std::path::{Path, PathBuf};
use std::{env, fs};

use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, DateTime, ZipWriter};

const PACKAGE: &str = "sparkpipe_runner";
/// Every run stores a copy in etcd.
const LIMIT: usize = 20 << 10;

fn main() -> Result<(), Box<dyn Error>> {
    let folder = Path::new("runner").join(PACKAGE);
    let mut modules =
        fs::read_dir(&folder)?.map(|entry| entry.map(|e| e.path())).collect::<Result<Vec<_>, _>>()?;
    modules.retain(|path| path.extension().is_some_and(|extension| extension == "py"));
    modules.sort();
    writeln!(std::io::stdout(), "cargo::rerun-if-changed={}", folder.display())?;

    // A fixed time keeps the zip, and so `render`'s output, the same from build to build.
    let options = SimpleFileOptions::default()
        .compression_method(CompressionMethod::Deflated)
        .compression_level(Some(9))
        .last_modified_time(DateTime::default());
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    for module in &modules {
        zip.start_file(format!("{PACKAGE}/{}", module.strip_prefix(&folder)?.display()), options)?;
        zip.write_all(without_prose(&fs::read_to_string(module)?).as_bytes())?;
    }
    let bytes = zip.finish()?.into_inner();
    if bytes.len() > LIMIT {
        return Err(format!("the runner's zip has {} bytes, and the limit is {LIMIT}", bytes.len()).into());
    }
    fs::write(PathBuf::from(env::var("OUT_DIR")?).join("runner.zip"), bytes)?;
    Ok(())
}

/// Empties whole-line comments and one-line docstrings. Line numbers in tracebacks stay true.
fn without_prose(source: &str) -> String {
    let keep = |line: &str| match line.trim() {
        text if text.starts_with('#') => "\n".to_owned(),
        text if text.len() > 6 && text.starts_with("\"\"\"") && text.ends_with("\"\"\"") => {
            line.replace(text, "''") + "\n"
        }
        _ => format!("{line}\n"),
    };
    source.lines().map(keep).collect()
}
