//! What the commands that read files share: loading them, choosing environments, and resolving.

use std::collections::BTreeMap;
use std::rc::Rc;

use jiff::Timestamp;
use tokio::runtime::Runtime;

use crate::api::names;
use crate::cli::Error;
use crate::cli::args::{Files, Preview};
use crate::cli::connection::Session;
use crate::cli::input::{Defaults, SecretData, Subject, Workspace};
use crate::cli::report::{Context, Report};
use crate::diagnostic::{Diagnostic, Diagnostics, Fault, Gap, Origin, Place, choices, listed, quoted};
use crate::parameters::{Overrides, SecretSource};
use crate::render::environments::{self, NoChoice};
use crate::render::{self, Rendered, Request, policy};
use crate::time::Moment;

pub struct Previewer {
    pub workspace: Workspace,
    pub report: Report,
    pub defaults: Defaults,
    pub overrides: Overrides,
    pub namespace: String,
    /// With `--from-cluster` or `--live`.
    pub cluster: Option<(Runtime, Session)>,
    /// The run's, unless it is now.
    pub time: Option<Moment>,
    pub previous_time: Option<Moment>,
    pub now: Timestamp,
}

/// One environment of one pipeline, resolved.
pub struct Resolved {
    pub subject: Rc<Subject>,
    pub environment: String,
    pub rendered: Rendered,
}

impl Previewer {
    pub fn open(files: &Files, needs_cluster: bool) -> Result<Self, Error> {
        let mut overrides = Overrides { values: files.values.parse()?, ..Overrides::default() };
        if files.parameters_from_env {
            let as_text = |(name, value): (std::ffi::OsString, std::ffi::OsString)| {
                name.into_string().ok().zip(value.into_string().ok())
            };
            overrides.process_environment = std::env::vars_os().filter_map(as_text).collect();
        }
        let mut report = Report::default();
        let mut workspace = Workspace::read(&files.paths, &mut report);
        let defaults = Defaults::read(files.application_defaults.as_deref(), &mut report);
        if let Some(name) = &files.pipeline {
            let known = workspace.pipeline_names();
            workspace.keep_only(name);
            if workspace.pipeline_count() == 0 && !needs_cluster {
                report.flush()?;
                let remedy = choices(name, known.iter().map(String::as_str));
                return Err(Fault::new(format!("the files hold no pipeline {}", quoted(name)), remedy).into());
            }
        }
        let mut cluster = None;
        if needs_cluster || files.from_cluster {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
            let session = runtime.block_on(Session::open(&files.connection))?;
            cluster = Some((runtime, session));
        }
        let namespace =
            cluster.as_ref().map(|(_, session)| &session.namespace).or(files.connection.namespace.as_ref());
        let namespace = namespace.cloned().unwrap_or("default".to_owned());
        let now = Timestamp::from_second(Timestamp::now().as_second()).unwrap_or_default();
        Ok(Previewer {
            workspace,
            report,
            defaults,
            overrides,
            namespace,
            cluster,
            time: files.time,
            previous_time: files.previous_time,
            now,
        })
    }

    pub fn subject(&mut self, index: usize) -> Result<Option<Subject>, Error> {
        let Some(mut subject) = self.workspace.subject(index, &self.namespace, &mut self.report) else {
            return Ok(None);
        };
        subject.origins.defaults = self.defaults.document.clone();
        self.complete(&mut subject).map(|()| Some(subject))
    }

    /// Fetches the ConfigMaps that the files lack, if there is a cluster to ask.
    pub fn complete(&self, Subject { pipeline, config_maps, .. }: &mut Subject) -> Result<(), Error> {
        let Some((runtime, session)) = &self.cluster else { return Ok(()) };
        runtime.block_on(session.complete(config_maps, pipeline, &pipeline.spec.environment_names()))
    }

    /// The data of each Secret that `wanted` names and the files hold.
    pub fn secrets(
        &mut self,
        subject: &Subject,
        wanted: &BTreeMap<String, SecretSource>,
    ) -> BTreeMap<String, SecretData> {
        let find = |source: &SecretSource| {
            let SecretSource::Secret(reference, _) = source else { return None };
            Some((reference.name.clone(), self.workspace.secret(&reference.name, subject, &mut self.report)?))
        };
        wanted.values().filter_map(find).collect()
    }

    pub fn require_pipelines(&mut self) -> Result<(), Error> {
        if self.workspace.pipeline_count() > 0 {
            return Ok(());
        }
        self.report.flush().and(Err(no_pipelines().into()))
    }

    /// Resolves without reporting.
    pub fn try_render(
        &self,
        subject: &Subject,
        environment: &str,
        run_name: Option<&str>,
    ) -> Result<Rendered, Diagnostics> {
        let Subject { pipeline, config_maps, .. } = subject;
        let local_name = names::with_suffix(&format!("{}-{environment}", pipeline.name), "local");
        let start = |moment: Option<Moment>| {
            let time = moment.map(|moment| moment.start(&policy::zone_of(&pipeline.spec, environment)));
            time.transpose().map_err(|fault| fault.at(&Place::root(Origin::RunValues)))
        };
        render::render(Request {
            pipeline,
            config_maps,
            environment,
            application_defaults: &self.defaults.fields,
            run_name: run_name.unwrap_or(&local_name),
            time: start(self.time)?.unwrap_or(self.now),
            overrides: &Overrides { previous_time: start(self.previous_time)?, ..self.overrides.clone() },
        })
    }

    pub fn render(
        &mut self,
        subject: &Subject,
        environment: &str,
        run_name: Option<&str>,
    ) -> Option<Rendered> {
        let (rendered, diagnostics) = match self.try_render(subject, environment, run_name) {
            Ok(mut rendered) => {
                let warnings = std::mem::take(&mut rendered.warnings);
                (Some(rendered), warnings)
            }
            Err(faults) => (None, faults),
        };
        self.note(subject, Some(environment), diagnostics);
        rendered
    }

    pub fn note(&mut self, subject: &Subject, environment: Option<&str>, diagnostics: Diagnostics) {
        // A bare plan has no image. It runs on whatever Spark is at hand.
        let applies = |found: &Diagnostic| found.fault.gap != Some(Gap::Connector) || !subject.is_bare_plan();
        let fitted =
            diagnostics.into_iter().filter(applies).map(|found| self.fit_remedy(subject, found)).collect();
        let environments = subject.pipeline.spec.environments.as_ref().map_or(1, |defined| defined.len());
        self.report.add(
            Context {
                origins: &subject.origins,
                pipeline: &subject.pipeline.name,
                environment,
                environments,
            },
            fitted,
        );
    }

    /// The core's remedies speak of a cluster and a manifest, and here there may be neither.
    fn fit_remedy(&self, subject: &Subject, mut diagnostic: Diagnostic) -> Diagnostic {
        let is_bare_plan = subject.is_bare_plan();
        let remedy = match diagnostic.fault.gap {
            Some(Gap::ConfigMap) if self.cluster.is_none() => {
                "pass its file too, or fetch it with --from-cluster"
            }
            Some(Gap::Secret) => {
                "pass its file too, or set a variable of the parameter's name and add --parameters-from-env"
            }
            Some(Gap::Value) if is_bare_plan => {
                "pass it with -P or --parameters-from-env, or give the placeholder a default"
            }
            Some(Gap::SecretValue) if is_bare_plan => {
                "set a variable of that name, and add --parameters-from-env"
            }
            _ => return diagnostic,
        };
        diagnostic.fault.remedy = remedy.to_owned();
        diagnostic
    }

    /// Every pipeline, in the environment that `-e` names or else in its active ones. With `falls_back`,
    /// a pipeline that has not chosen is resolved in all of them.
    pub fn resolve_all(&mut self, preview: &Preview, falls_back: bool) -> Result<Vec<Resolved>, Error> {
        self.require_pipelines()?;
        let mut all = Vec::new();
        for index in 0..self.workspace.pipeline_count() {
            let Some(subject) = self.subject(index)?.map(Rc::new) else { continue };
            for environment in self.environments(&subject, preview.environment.as_deref(), falls_back) {
                let rendered = self.render(&subject, &environment, preview.run_name.as_deref());
                all.extend(rendered.map(|rendered| Resolved {
                    subject: subject.clone(),
                    environment,
                    rendered,
                }));
            }
        }
        self.report.flush().map(|()| all)
    }

    fn environments(&mut self, subject: &Subject, chosen: Option<&str>, falls_back: bool) -> Vec<String> {
        let spec = &subject.pipeline.spec;
        let names = match chosen.map_or_else(
            || environments::active(spec, None),
            |name| environments::check_count(spec).map(|()| vec![name]).map_err(NoChoice::Invalid),
        ) {
            Ok(names) if names.is_empty() && falls_back => spec.environment_names(),
            Err(NoChoice::Undecided(_)) if falls_back => spec.environment_names(),
            Err(NoChoice::Undecided(mut diagnostic)) => {
                diagnostic.fault.remedy = "choose one with -e".to_owned();
                self.note(subject, None, diagnostic.into());
                Vec::new()
            }
            Err(NoChoice::Invalid(diagnostic)) => {
                self.note(subject, None, diagnostic.into());
                Vec::new()
            }
            Ok(names) => names,
        };
        names.into_iter().map(str::to_owned).collect()
    }
}

pub fn no_pipelines() -> Fault {
    Fault::new("the files hold no SparkPipeline and no plan", "pass a file or a folder that has one")
}

/// For the commands that make sense of only one run.
pub fn only(mut all: Vec<Resolved>) -> Result<Resolved, Error> {
    let mut pipelines: Vec<_> = all.iter().map(|one| one.subject.pipeline.name.as_str()).collect();
    pipelines.dedup();
    let fault = match (pipelines.len(), all.len()) {
        (_, 1) => return Ok(all.remove(0)),
        (0, _) => Fault::new("no environment is active", "choose one with -e"),
        (1, _) => Fault::new(
            format!("{} are all active", listed(all.iter().map(|one| one.environment.as_str()))),
            "choose one with -e",
        ),
        _ => Fault::new(
            format!("the files hold several pipelines: {}", listed(pipelines)),
            "choose one with --pipeline",
        ),
    };
    Err(fault.into())
}
