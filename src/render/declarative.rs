//! Fits Databricks DLT code to Spark Declarative Pipelines, and refuses what only Databricks has.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::api::Declarative;
use crate::diagnostic::{Fault, Place};
use crate::parameters::Scope;
use crate::template::sql::tokens;

const READ_FILES: &str =
    "read the folder with `spark.readStream.format(\"json\").schema(…).load(path)` in Python";

/// The runner's settings. The `.sql` files are rewritten in place.
pub fn resolve(settings: &Declarative, files: &mut BTreeMap<String, String>, scope: &mut Scope) -> Value {
    let place = Place::spec().key("declarative");
    let mut text = |template: Option<&str>, field| scope.text(template?, &place.key(field));
    let storage = text(Some(&settings.storage), "storage");
    let (catalog, database) =
        (text(settings.catalog.as_deref(), "catalog"), text(settings.database.as_deref(), "database"));
    if storage.as_ref().is_some_and(|storage| !storage.contains(":/")) {
        let fault =
            Fault::new("`storage` is a URI with a scheme", "write `s3a://bucket/folder` or `file:///folder`");
        scope.report(fault, &place.key("storage"));
    }
    let mut definitions = Vec::new();
    for (path, code) in files {
        let faults = match path.rsplit_once('.') {
            Some((_, "py")) => check_python(code),
            Some((_, "sql")) => fit_sql(code),
            _ => continue,
        };
        definitions.push(path.clone());
        faults.into_iter().for_each(|fault| scope.report(fault, &Place::spec().key("files").key(path)));
    }
    if definitions.is_empty() {
        scope.report(
            Fault::new("there is nothing to define tables", "add `.sql` or `.py` files to `spec.files`")
                .on_key(),
            &place,
        );
    }
    json!({"storage": storage, "catalog": catalog, "database": database, "definitions": definitions})
}

fn databricks_only(text: &str, remedy: &str) -> Fault {
    Fault::new(format!("only Databricks has `{text}`"), remedy).on_text(text)
}

fn check_python(code: &str) -> Vec<Fault> {
    let uses =
        |text: &str| code.lines().any(|line| line.split('#').next().is_some_and(|line| line.contains(text)));
    [
        ("cloudFiles", READ_FILES),
        (
            "dbutils.",
            "read parameters with `spark.conf.get`, and secrets from `/opt/sparkpipe/secrets/<name>`",
        ),
        ("dlt.apply_changes", "keep the latest row of each key with a window function in a table of its own"),
    ]
    .into_iter()
    .filter(|(text, _)| uses(text))
    .map(|(text, remedy)| databricks_only(text.trim_end_matches('.'), remedy))
    .collect()
}

/// Removes `OR REFRESH` and `LIVE.`, and reports what cannot be fitted.
fn fit_sql(sql: &mut String) -> Vec<Fault> {
    let tokens = tokens(sql);
    let lowercase: Vec<_> = tokens.iter().map(|range| sql[range.clone()].to_ascii_lowercase()).collect();
    let words: Vec<_> = lowercase.iter().map(String::as_str).collect();
    let (mut faults, mut blanked) = (Vec::new(), Vec::new());
    for (position, token) in tokens.iter().enumerate() {
        let written = &sql[token.clone()];
        let starts_statement = position == 0 || words[position - 1] == ";";
        match words[position..] {
            ["or", "refresh", ..] if position > 0 && words[position - 1] == "create" => {
                blanked.extend(tokens[position..position + 2].iter().cloned());
            }
            ["create", "or" | "materialized" | "streaming" | "temporary" | "view" | "flow", ..]
                if !starts_statement =>
            {
                faults.push(Fault::new(
                    "two statements have no `;` between them",
                    "end each statement with `;`",
                ));
            }
            ["read_files" | "cloud_files", "(", ..] => faults.push(databricks_only(written, READ_FILES)),
            ["expect", "(", ..] => {
                faults.push(databricks_only(
                    written,
                    "filter with `where`, or use `@dlt.expect_or_drop` in Python",
                ));
            }
            ["live", ".", ..]
                if position > 0 && ["from", "join", "stream", "(", ","].contains(&words[position - 1]) =>
            {
                blanked.extend(tokens[position..position + 2].iter().cloned());
            }
            ["live", "table" | "view", ..] => {
                faults.push(databricks_only(
                    written,
                    "write `MATERIALIZED VIEW`, `STREAMING TABLE` or `TEMPORARY VIEW`",
                ));
            }
            ["apply", "changes", ..] => {
                faults
                    .push(databricks_only(written, "keep the latest row of each key with a window function"));
            }
            _ => {}
        }
    }
    // Spaces take the words' place, so that Spark's line and column numbers stay true.
    for range in blanked {
        sql.replace_range(range.clone(), &" ".repeat(range.len()));
    }
    faults
}
