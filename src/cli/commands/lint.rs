//! `sparkpipe lint`.

use std::collections::BTreeMap;

use super::preview::Previewer;
use crate::cli::args::{Lint, LintFormat};
use crate::cli::input::{Subject, check_application};
use crate::cli::{Error, output};
use crate::diagnostic::{Origin, Place};
use crate::parameters::SecretSource;
use crate::render::environments::{self, NoChoice};

pub fn run(arguments: &Lint) -> Result<(), Error> {
    let mut previewer = Previewer::open(&arguments.files, false)?;
    let pipelines = previewer.workspace.pipeline_count();
    for index in 0..pipelines {
        if let Some(subject) = previewer.subject(index)? {
            check(&mut previewer, &subject);
        }
    }
    let Previewer { workspace, mut report, defaults, .. } = previewer;
    workspace.check_runs(&mut report);
    if let Some(document) = &defaults.document {
        report.add_in_document(document, check_application(&defaults.fields, &Place::root(Origin::Pipeline)));
    }
    let (errors, warnings) = (report.errors(), report.warnings());
    let printed = match arguments.format {
        LintFormat::Json => report.print_json(pipelines),
        LintFormat::Github => report.print_github(),
        LintFormat::Text => {
            report.print_text();
            let count = |number, noun| format!("{number} {noun}{}", if number == 1 { "" } else { "s" });
            output::note(format_args!(
                "checked {}: {}, {}",
                count(pipelines, "pipeline"),
                count(errors, "error"),
                count(warnings, "warning")
            ));
            Ok(())
        }
    };
    // A closed pipe must not turn a failed check into a pass.
    if errors > 0 || arguments.deny_warnings && warnings > 0 { Err(Error::Reported) } else { printed }
}

fn check(previewer: &mut Previewer, subject: &Subject) {
    let spec = &subject.pipeline.spec;
    // Not having chosen is no fault: the operator's `--environment` may choose.
    if let Err(NoChoice::Invalid(diagnostic)) = environments::active(spec, None) {
        previewer.note(subject, None, diagnostic.into());
    }
    if environments::check_count(spec).is_err() {
        return;
    }
    let environments = spec.environments.iter().flatten();
    let own = environments
        .map(|(name, defined)| (Place::spec().key("environments").key(name), &defined.application));
    for (place, fields) in own.chain([(Place::spec(), &spec.application)]) {
        if let Some(fields) = fields {
            previewer.note(subject, None, check_application(fields, &place.key("application")));
        }
    }
    for environment in spec.environment_names() {
        if let Some(rendered) = previewer.render(subject, environment, None) {
            check_secret_keys(previewer, subject, environment, rendered.secrets);
        }
    }
}

/// Secrets need not be among the files, but one that is must have the key.
fn check_secret_keys(
    previewer: &mut Previewer,
    subject: &Subject,
    environment: &str,
    mut secrets: BTreeMap<String, SecretSource>,
) {
    let found = previewer.secrets(subject, &secrets);
    secrets.retain(|_, source| matches!(source, SecretSource::Secret(reference, _) if found.contains_key(&reference.name)));
    if let Err(faults) = environments::check_secrets(&secrets, |name| Some(found.get(name)?.keys())) {
        previewer.note(subject, Some(environment), faults);
    }
}
