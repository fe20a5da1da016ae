//! `sparkpipe render`.

use serde_json::json;

use super::preview::{self, Previewer};
use crate::cli::args::{Render, RenderFormat};
use crate::cli::{Error, output};
use crate::diagnostic::Fault;

pub fn run(arguments: &Render) -> Result<(), Error> {
    let all = Previewer::open(&arguments.preview.files, false)?.resolve_all(&arguments.preview, false)?;
    if arguments.output == RenderFormat::Plan {
        return output::print_json(&plan_of(preview::only(all)?)?);
    }
    if all.is_empty() {
        output::note("no environment is active, so nothing would run; choose one with -e");
    }
    let mut objects =
        all.into_iter().flat_map(|one| [one.rendered.objects.config_map(), one.rendered.objects.application]);
    match arguments.output {
        RenderFormat::Json => {
            output::print_json(&json!({"apiVersion": "v1", "kind": "List", "items": Vec::from_iter(objects)}))
        }
        _ => objects.try_for_each(|object| output::print(format!("---\n{}", output::to_yaml(&object)?))),
    }
}

pub fn plan_of(resolved: preview::Resolved) -> Result<serde_json::Value, Fault> {
    Some(resolved.rendered.plan).filter(|plan| !plan.is_null()).ok_or_else(|| {
        Fault::new("this pipeline is code, and has no plan", "see its files with `sparkpipe render`")
    })
}
