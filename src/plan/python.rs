//! Checks that `module:function` names Python in the pipeline's files.

use std::collections::BTreeMap;

use crate::diagnostic::{Fault, choices, did_you_mean, quoted};

pub fn check_function(reference: &str, files: &BTreeMap<String, String>) -> Result<(), Fault> {
    let Some((module, function)) = reference.split_once(':') else {
        let cause =
            format!("{} is not `module:function`, and Java classes cannot be loaded", quoted(reference));
        return Err(Fault::new(
            cause,
            "write the function in Python, in `spec.files`, and name it as `module:function`",
        ));
    };
    let path = module.replace('.', "/");
    let Some(code) = files.get(&format!("{path}.py")).or(files.get(&format!("{path}/__init__.py"))) else {
        let modules: Vec<_> =
            files.keys().filter_map(|file| Some(file.strip_suffix(".py")?.replace('/', "."))).collect();
        let remedy = did_you_mean(module, modules.iter().map(String::as_str));
        let remedy = remedy
            .unwrap_or(format!("add {} to `spec.files`, or beside a bare plan", quoted(&(path + ".py"))));
        return Err(Fault::new(format!("there is no module {}", quoted(module)), remedy));
    };
    // A function can also be imported or assigned, so only a name that never appears is certainly wrong.
    let is_word = |c: char| c.is_alphanumeric() || c == '_';
    if code.contains("import *")
        || code.split(|c| !is_word(c)).any(|word| word == function && !word.is_empty())
    {
        return Ok(());
    }
    let defined = code.lines().filter_map(|line| line.strip_prefix("def ")?.split(|c| !is_word(c)).next());
    Err(Fault::new(
        format!("{} has no function {}", quoted(module), quoted(function)),
        choices(function, defined),
    ))
}

/// Whether any of the Python can read rows to their end by itself, after which their files may go.
pub fn may_detach(files: &BTreeMap<String, String>) -> bool {
    let calls = [".localCheckpoint(", ".checkpoint(", ".cache(", ".persist(", ".collect(", ".toPandas("];
    code(files).any(|code| calls.iter().any(|call| code.contains(call)))
}

/// Whether any of the Python has the name of this parameter between quotes.
pub fn names(files: &BTreeMap<String, String>, parameter: &str) -> bool {
    let quoted = [format!("\"{parameter}\""), format!("'{parameter}'")];
    code(files).any(|code| quoted.iter().any(|name| code.contains(name)))
}

fn code(files: &BTreeMap<String, String>) -> impl Iterator<Item = &String> {
    files.iter().filter(|(path, _)| path.ends_with(".py")).map(|(_, code)| code)
}
