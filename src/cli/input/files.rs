//! Finds and reads files.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use crate::cli::origins::SourceFile;
use crate::cli::report::Report;
use crate::diagnostic::Fault;
use crate::document::encoding;
use crate::limits;

pub fn read_all(paths: &[PathBuf], report: &mut Report) -> Vec<Rc<SourceFile>> {
    let mut found = Vec::new();
    for path in paths {
        if path.is_dir() {
            walk(path, &mut found, report);
        } else {
            found.push((path.clone(), true));
        }
    }
    let mut seen = HashSet::new();
    found.retain(|(path, _)| seen.insert(path.canonicalize().unwrap_or_else(|_| path.clone())));
    found.into_iter().filter_map(|(path, is_named)| read(&path, is_named, report)).collect()
}

/// The file at `path`, or stdin for `-`. A file in a folder that cannot be ours is skipped in silence.
pub fn read(path: &Path, is_named: bool, report: &mut Report) -> Option<Rc<SourceFile>> {
    let is_stdin = path == Path::new("-");
    let name = if is_stdin {
        "<stdin>".to_owned()
    } else {
        path.strip_prefix(".").unwrap_or(path).display().to_string()
    };
    let mut bytes = Vec::new();
    let most = limits::FILE_BYTES as u64 + 1;
    let read = match is_stdin {
        true => io::stdin().take(most).read_to_end(&mut bytes),
        false => File::open(path).and_then(|file| file.take(most).read_to_end(&mut bytes)),
    };
    let text = match read {
        Err(error) => {
            report.add_about_file(&name, unreadable(&error));
            return None;
        }
        Ok(length) if length > limits::FILE_BYTES => Err(Fault::new(
            format!("the file passes the limit of {} MiB", limits::FILE_BYTES >> 20),
            "split it",
        )),
        Ok(_) => encoding::decode(&bytes),
    };
    match text {
        Ok(text) => {
            return Some(Rc::new(SourceFile {
                name,
                path: (!is_stdin).then(|| path.to_owned()),
                text,
                is_named,
            }));
        }
        Err(fault) if is_named || may_concern_us(&String::from_utf8_lossy(&bytes)) => {
            report.add_about_file(&name, fault)
        }
        Err(_) => {}
    }
    None
}

/// Whether a file that does not parse looks meant for us. Folders hold all sorts of YAML and JSON.
pub fn may_concern_us(text: &str) -> bool {
    ["SparkPipeline", "kind: ConfigMap", "\"ConfigMap\"", "\nsinks:"].iter().any(|sign| text.contains(sign))
}

fn unreadable(error: &io::Error) -> Fault {
    Fault::new(format!("cannot be read: {}", error.kind()), "check the path and its permissions")
}

fn walk(folder: &Path, found: &mut Vec<(PathBuf, bool)>, report: &mut Report) {
    let entries = fs::read_dir(folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut entries: Vec<PathBuf> = match entries {
        Ok(entries) => entries,
        Err(error) => return report.add_about_file(&folder.display().to_string(), unreadable(&error)),
    };
    entries.sort();
    for path in entries {
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        // A chart's templates are not YAML until Helm has rendered them.
        let is_chart_templates = name == "templates" && folder.join("Chart.yaml").exists();
        if name.starts_with('.') || name == "node_modules" || is_chart_templates {
            continue;
        }
        if path.is_dir() && !path.is_symlink() {
            walk(&path, found, report);
        } else if path.is_file()
            && [".yaml", ".yml", ".json"].iter().any(|extension| name.ends_with(extension))
        {
            found.push((path, false));
        }
    }
}
