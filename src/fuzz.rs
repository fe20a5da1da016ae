//! What the targets in `fuzz/` run: the parsers that we wrote, each with what must hold of its result.

use serde_json::{Value, json};

use crate::api::crd;
use crate::diagnostic::{Focus, Place};
use crate::document::encoding;
use crate::parameters::value_file::{self, Format};
use crate::parameters::{ConfigMaps, Overrides};
use crate::render::{Pipeline, Request, render};
use crate::template::sql::{check_expression, tables, tokens};
use crate::template::{self, Piece};

/// Resolves `spec` with `a` as a value from outside, and returns its plan.
fn resolve(spec: Value, a: &str) -> Option<Value> {
    let pipeline =
        Pipeline { name: "p".into(), namespace: "n".into(), spec: crd::decode_pipeline(&spec).ok()? };
    let request = Request {
        pipeline: &pipeline,
        config_maps: &ConfigMaps::new(),
        application_defaults: &Default::default(),
        environment: "default",
        run_name: "r",
        time: Default::default(),
        overrides: &Overrides {
            values: [("a".to_owned(), a.into())].into_iter().collect(),
            ..Default::default()
        },
    };
    render(request).ok().map(|rendered| rendered.plan)
}

fn with_component(component: Value) -> Value {
    let pipelines = json!([{"component": "c", "sink": "s"}]);
    json!({
        "parameters": {"a": {}, "e": {"type": "expression", "default": "1 + 2"}},
        "plan": {"components": {"c": component}, "sinks": {"s": {"type": "show"}}, "pipelines": pipelines},
    })
}

/// A template, then a NUL, then the value of `a`.
fn split(bytes: &[u8]) -> (&str, &str) {
    let text = str::from_utf8(bytes).unwrap_or_default();
    text.split_once('\0').unwrap_or((text, "value"))
}

pub fn templates(bytes: &[u8]) {
    let (text, a) = split(bytes);
    for placeholder in template::placeholders(text) {
        assert_eq!(template::parse(placeholder.written), [Piece::Placeholder(placeholder)]);
    }
    let plan = resolve(with_component(json!({"type": "batch", "format": "csv", "options": {"o": text}})), a);
    if let Some(plan) = plan
        && !text.contains("${")
    {
        assert_eq!(plan["components"]["c"]["options"]["o"], text);
    }
}

pub fn sql(bytes: &[u8]) {
    let (text, a) = split(bytes);
    assert!(tables(text).len() <= tokens(text).len());
    if check_expression(text).is_ok() {
        let wrapped = format!("({text}) 'end'");
        assert_eq!(tokens(&wrapped).pop().map(|last| &wrapped[last]), Some("'end'"));
    }
    resolve(json!({"declarative": {"storage": "file:///s"}, "files": {"a.sql": text}}), a);
    // Whatever the value, the query keeps the quoted regions that it has with a harmless one.
    let quotes = |a| {
        let plan = resolve(with_component(json!({"sql": text})), a)?;
        let sql = plan["components"]["c"]["sql"].as_str()?;
        let is_quoted = |token: &&str| token.contains(['\'', '"']) && !token.starts_with('`');
        Some(tokens(sql).into_iter().map(|token| &sql[token]).filter(is_quoted).count())
    };
    if let Some((with_value, with_harmless)) = quotes(a).zip(quotes("x")) {
        assert_eq!(with_value, with_harmless);
    }
}

pub fn value_files(bytes: &[u8]) {
    let Ok(text) = encoding::decode(bytes) else { return };
    for format in [Format::Json, Format::Yaml, Format::Properties, Format::Dotenv] {
        if let Err(diagnostic) = value_file::read(&text, format, &Place::file("c", "k"))
            && let Focus::Bytes(start, end) = diagnostic.fault.focus
        {
            assert!(start <= end && end <= text.len());
        }
    }
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::path::Path;

    /// `fuzz/cases/<target>/` holds each target's seeds, and every input that ever failed.
    #[test]
    fn every_saved_case_passes() {
        let targets = [
            ("templates", super::templates as fn(&[u8])),
            ("sql", super::sql),
            ("value_files", super::value_files),
        ];
        for (name, target) in targets {
            let cases =
                fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("fuzz/cases").join(name)).unwrap();
            let count = cases.map(|case| target(&fs::read(case.unwrap().path()).unwrap())).count();
            assert!(count > 0, "{name} has no case");
        }
    }
}
