//! Puts a pipeline's libraries into `files`.

use std::collections::BTreeMap;
use std::path::{Component, Path, PathBuf};

use serde_json::{Value, json};

use super::Folder;
use crate::diagnostic::quoted;
use crate::import::Draft;
use crate::parameters::{plain_secret, secret};

pub fn take(draft: &mut Draft, settings: &Value, home: &Path, folder: &dyn Folder) {
    let (mut sources, mut is_whole) = (BTreeMap::new(), true);
    for library in settings["libraries"].as_array().into_iter().flatten() {
        let path = [&library["notebook"]["path"], &library["file"]["path"], &library["glob"]["include"]];
        let Some(written) = path.into_iter().find_map(Value::as_str) else {
            draft.note("a library that is no source file is left out; put it into the image");
            continue;
        };
        let found = find(written, home, folder);
        if found.is_empty() {
            draft.note(format!(
                "{} is not among the files; put it into the ConfigMap of `filesFrom`",
                quoted(written)
            ));
            is_whole = false;
        }
        for path in found {
            is_whole &= add(&path, &mut sources, folder, draft);
        }
    }
    let root = settings["root_path"].as_str().map(|root| tidy(&home.join(root)));
    if let Some(root) = &root {
        add_imported(root, &mut sources, folder, draft);
    }
    let first = root.or_else(|| Some(sources.keys().next()?.with_file_name(""))).unwrap_or_default();
    let shared = first.ancestors().find(|folder| sources.keys().all(|path| path.starts_with(folder)));
    for (path, text) in &sources {
        let inside = shared.and_then(|shared| path.strip_prefix(shared).ok()).unwrap_or(path);
        draft.set(&["files", &inside.to_string_lossy().replace(' ', "_")], text.as_str());
    }
    if !is_whole {
        draft.set(&["filesFrom"], json!([{"configMapRef": {"name": format!("{}-code", draft.name)}}]));
    }
}

/// A path in the workspace is looked for by ever shorter ends of it. A notebook's may lack its extension.
fn find(written: &str, home: &Path, folder: &dyn Folder) -> Vec<PathBuf> {
    let steps = Vec::from_iter(written.split('/'));
    let is_elsewhere = written.starts_with(['/', '$']);
    let starts = if is_elsewhere { 1..steps.len() } else { 0..1 };
    for end in
        starts.map(|start| steps[start..].join("/")).filter(|end| !is_elsewhere || !end.starts_with('*'))
    {
        for ending in ["", "/*", ".py", ".sql", ".ipynb"] {
            let mut found = folder.find(&home.join(format!("{end}{ending}")));
            found.retain(|path| {
                path.extension().is_some_and(|own| own == "py" || own == "sql" || own == "ipynb")
            });
            if !found.is_empty() {
                return found.iter().map(|path| tidy(path)).collect();
            }
        }
    }
    Vec::new()
}

fn tidy(path: &Path) -> PathBuf {
    let mut tidy = PathBuf::new();
    for step in path.components() {
        if step != Component::ParentDir || !tidy.pop() {
            tidy.push(step);
        }
    }
    tidy
}

/// Returns whether it could.
fn add(path: &Path, sources: &mut BTreeMap<PathBuf, String>, folder: &dyn Folder, draft: &mut Draft) -> bool {
    let source = folder.read(path).map_err(|fault| fault.cause).and_then(|text| match path.extension() {
        Some(extension) if extension == "ipynb" => {
            from_notebook(path, &text).ok_or("it is no notebook".to_owned())
        }
        _ => Ok((path.to_owned(), text)),
    });
    let cause = match source {
        Ok((_, text)) if has_secret(&text) => {
            "it seems to hold a secret, which `dbutils.secrets.get` should give".to_owned()
        }
        Ok((path, text)) => {
            sources.insert(path, text);
            return true;
        }
        Err(cause) => cause,
    };
    let name = quoted(&path.file_name().unwrap_or_default().to_string_lossy());
    draft.note(format!("{name} is left out, since {cause}; put it into the ConfigMap of `filesFrom`"));
    false
}

/// A literal that is given to a secret's name, as in `password = "…"` or `.option("password", "…")`, or is in a URL.
fn has_secret(code: &str) -> bool {
    let as_assignments = code.replace("\", \"", "=\"").replace("', '", "='").replace("\": \"", "=\"");
    let is_literal = |start: usize| as_assignments[..start].ends_with(['"', '\'']);
    let is_filled_in = |text: &str| text.contains('{');
    plain_secret::assigned_in(&as_assignments)
        .into_iter()
        .any(|(_, span)| is_literal(span.start) && !is_filled_in(&as_assignments[span]))
        || secret::passwords_in_urls(code).into_iter().any(|span| !is_filled_in(&code[span]))
}

/// The modules below `root` that the sources import, and those that these do.
fn add_imported(
    root: &Path,
    sources: &mut BTreeMap<PathBuf, String>,
    folder: &dyn Folder,
    draft: &mut Draft,
) {
    let mut modules = folder.find(&root.join("**/*.py"));
    let is_imported = |module: &PathBuf, sources: &BTreeMap<PathBuf, String>| {
        let inside = module.strip_prefix(root).unwrap_or(module).with_extension("");
        let names =
            Vec::from_iter(inside.iter().filter_map(|step| step.to_str()).filter(|step| *step != "__init__"));
        let mut imports =
            sources.values().flat_map(|text| text.lines()).filter(|line| line.contains("import "));
        let has_word = |line: &str, name: &str| line.split([' ', '.', ',']).any(|word| word == name);
        !names.is_empty() && imports.any(|line| names.iter().all(|name| has_word(line, name)))
    };
    while let Some(position) = modules.iter().position(|module| is_imported(module, sources)) {
        add(&modules.swap_remove(position), sources, folder, draft);
    }
}

/// As Databricks exports a notebook as source.
fn from_notebook(path: &Path, text: &str) -> Option<(PathBuf, String)> {
    let notebook: Value = serde_json::from_str(text).ok()?;
    let metadata = &notebook["metadata"];
    let languages =
        [&metadata["application/vnd.databricks.v1+notebook"]["language"], &metadata["language_info"]["name"]];
    let (extension, comment) = if languages.contains(&&"sql".into()) { ("sql", "--") } else { ("py", "#") };
    let mut cells = Vec::new();
    for cell in notebook["cells"].as_array()?.iter().filter(|cell| cell["cell_type"] == "code") {
        let lines =
            cell["source"].as_array().map(|lines| String::from_iter(lines.iter().filter_map(Value::as_str)));
        let code = lines.or(cell["source"].as_str().map(str::to_owned)).unwrap_or_default();
        let prefix = if code.starts_with('%') { format!("{comment} MAGIC ") } else { String::new() };
        cells.push(String::from_iter(code.lines().map(|line| format!("{prefix}{line}\n"))));
    }
    let body = cells.join(&format!("\n{comment} COMMAND ----------\n\n"));
    Some((path.with_extension(extension), format!("{comment} Databricks notebook source\n{body}")))
}
