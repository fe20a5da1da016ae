//! `sparkpipe explain`.

use serde::Serialize;
use serde_json::Value;

use super::preview::{Previewer, Resolved};
use crate::cli::args::{Explain, Format};
use crate::cli::origins::Origins;
use crate::cli::{Error, output, report};
use crate::diagnostic::{Origin, Place, shorten};
use crate::parameters::{Binding, SecretSource, secret};
use crate::render::RunParameter;

#[derive(Serialize)]
struct Explanation {
    pipeline: String,
    environment: String,
    revision: String,
    parameters: Vec<Row>,
}

#[derive(Serialize)]
struct Row {
    name: String,
    #[serde(rename = "type")]
    type_name: String,
    /// Null for a secret.
    value: Value,
    source: Source,
    /// Highest precedence first.
    overrode: Vec<Source>,
}

#[derive(Default, Serialize)]
struct Source {
    description: String,
    file: Option<String>,
    line: Option<usize>,
    /// The value, template or expression, as it was given.
    written: Value,
}

pub fn run(arguments: &Explain) -> Result<(), Error> {
    let all = Previewer::open(&arguments.preview.files, false)?.resolve_all(&arguments.preview, true)?;
    let explanations: Vec<_> = all.iter().map(explain).collect();
    match arguments.output {
        Format::Json => output::print_json(&explanations),
        Format::Text => {
            output::print(explanations.iter().map(Explanation::text).collect::<Vec<_>>().join("\n"))
        }
    }
}

fn explain(Resolved { subject, environment, rendered }: &Resolved) -> Explanation {
    let origins = &subject.origins;
    let plain = rendered.parameters.iter().map(|(name, RunParameter { value, type_name, offered })| {
        let mut sources = offered.iter().rev().map(|binding| Source::of(binding, origins));
        let source =
            sources.next().unwrap_or(Source { description: "built in".to_owned(), ..Source::default() });
        Row {
            name: name.clone(),
            type_name: type_name.clone(),
            value: value.json(),
            source,
            overrode: sources.collect(),
        }
    });
    let secrets = rendered.secrets.iter().map(|(name, source)| {
        let source = match source {
            SecretSource::Secret(secret, place) => {
                Source::at(format!("Secret {}, key {}", secret.name, secret.key), place, origins)
            }
            SecretSource::ProcessEnvironment => {
                Source { description: "the process environment".to_owned(), ..Source::default() }
            }
        };
        Row {
            name: name.clone(),
            type_name: "secret".to_owned(),
            value: Value::Null,
            source,
            overrode: Vec::new(),
        }
    });
    let defaults = rendered.placeholder_defaults.iter().map(|used| {
        let source =
            Source::at(format!("the placeholder's default in {}", used.place.path()), &used.place, origins);
        Row {
            name: used.name.clone(),
            type_name: used.type_name.clone(),
            value: used.value.json(),
            source,
            overrode: Vec::new(),
        }
    });
    let mut parameters: Vec<_> = plain.chain(secrets).chain(defaults).collect();
    parameters.sort_by_key(|row| (row.name.starts_with("run."), row.name.clone()));
    Explanation {
        pipeline: subject.pipeline.name.clone(),
        environment: environment.clone(),
        revision: rendered.revision.clone(),
        parameters,
    }
}

impl Source {
    fn at(description: String, place: &Place, origins: &Origins) -> Self {
        let spot = report::locate(origins, place);
        let (file, line) = spot.map(|spot| (spot.file.name.clone(), spot.position().0)).unzip();
        Source { description, file, line, written: Value::Null }
    }

    fn of(binding: &Binding, origins: &Origins) -> Self {
        let description = match (binding.place.origin(), &binding.place.words()[..]) {
            (Origin::Pipeline, ["spec", "parameters", ..]) => "declared default".to_owned(),
            (Origin::Pipeline, ["spec", "environments", name, ..]) => format!("values of {name}"),
            (Origin::Pipeline | Origin::ApplicationDefaults, _) => "top-level values".to_owned(),
            (Origin::ConfigMap(name), _) => format!("ConfigMap {name}"),
            (Origin::File { config_map, key }, _) => format!("ConfigMap {config_map}, {key}"),
            (Origin::RunValues, _) => "-P".to_owned(),
            (Origin::ProcessEnvironment, _) => "the process environment".to_owned(),
        };
        // A value that lost was never checked.
        let is_safe = secret::passwords_in_urls(&binding.value.to_string()).is_empty();
        let written = if is_safe { binding.value.clone() } else { "(a URL with a password)".into() };
        Source { written, ..Source::at(description, &binding.place, origins) }
    }

    fn text(&self) -> String {
        match self.file.as_ref().zip(self.line) {
            Some((file, line)) => format!("{} ({file}:{line})", self.description),
            None => self.description.clone(),
        }
    }
}

impl Explanation {
    fn text(&self) -> String {
        let shown = |value: &Value| match value {
            Value::Null => "(hidden)".to_owned(),
            Value::String(text) if !text.is_empty() && text.trim() == text => shorten(text, 200).into_owned(),
            other => shorten(&other.to_string(), 200).into_owned(),
        };
        let mut rows = vec![["NAME", "TYPE", "VALUE", "SOURCE"].map(str::to_owned)];
        for row in &self.parameters {
            rows.push([row.name.clone(), row.type_name.clone(), shown(&row.value), row.source.text()]);
            let written = &row.source.written;
            let formula = written["expr"]
                .as_str()
                .or(written.as_str().filter(|text| text.contains('$') && row.value != *text));
            rows.extend(
                formula.map(|formula| {
                    [String::new(), "  from".to_owned(), shown(&formula.into()), String::new()]
                }),
            );
            rows.extend(
                row.overrode
                    .iter()
                    .map(|lost| [String::new(), "  overrode".to_owned(), shown(&lost.written), lost.text()]),
            );
        }
        format!(
            "{} in {}, revision {}\n{}",
            self.pipeline,
            self.environment,
            self.revision,
            output::table("", &rows)
        )
    }
}
