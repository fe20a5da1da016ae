//! A namespace whose API server always answers, and whose drivers run until an example ends them.

use std::collections::BTreeMap;
use std::rc::Rc;

use jiff::Timestamp;
use serde_json::json;

use crate::api::{EnvironmentStatus, Phase, PipelineStatus, RunSpec, RunStatus, crd};
use crate::decide::graph::Outline;
use crate::decide::slots::Coverage;
use crate::decide::{
    Action, Answer, Application, ApplicationState, Commitment, Facts, Following, Identity, Intent, Learned,
    Note, Pipeline, Resolved, Run, Subject, Upstream, announcements, decide,
};
use crate::document::Object;
use crate::parameters::{ConfigMaps, Overrides};
use crate::render::policy::Housekeeping;
use crate::render::{self, Request};
use crate::time::Range;

const ENVIRONMENT: &str = "default";

pub struct Namespace {
    now: Timestamp,
    pipelines: BTreeMap<String, Stored>,
    objects: u32,
    first_state: ApplicationState,
    /// What the operator has done since it was last asked.
    deeds: Vec<String>,
    /// The pipelines' Events, but for those about single runs.
    pub events: Vec<String>,
}

struct Stored {
    source: render::Pipeline,
    policy: Object,
    code: u32,
    facts: Facts,
}

/// `03-10` or `03-10T02:00`.
pub fn at(text: &str) -> Timestamp {
    format!("2025-{text}{}Z", if text.contains('T') { "" } else { "T00:00" }).parse().unwrap()
}

/// The reverse, for each time in `text`.
pub fn short(text: impl ToString) -> String {
    text.to_string().replace("2025-", "").replace(":00Z", "").replace("T00:00", "")
}

impl Namespace {
    pub fn at(time: &str) -> Self {
        Namespace {
            now: at(time),
            pipelines: BTreeMap::new(),
            objects: 0,
            first_state: ApplicationState::Running,
            deeds: Vec::new(),
            events: Vec::new(),
        }
    }

    /// Creates a pipeline with this `runPolicy`, or sets these fields of it.
    pub fn apply(&mut self, name: &str, policy: &str) -> Vec<String> {
        let id = self.identity(name);
        let stored = self.pipelines.entry(name.to_owned()).or_insert_with(|| {
            let pipeline = Pipeline { id, status: PipelineStatus::default(), intent: Rc::default() };
            let source =
                render::Pipeline { name: name.into(), namespace: "data".into(), spec: Default::default() };
            let facts = Facts { name: name.into(), pipeline: Some(pipeline), ..Facts::default() };
            Stored { source, policy: Object::new(), code: 1, facts }
        });
        crate::document::merge(&mut stored.policy, &serde_yaml::from_str(&format!("{{{policy}}}")).unwrap());
        stored.save();
        self.settle()
    }

    /// Gives the pipeline a new revision.
    pub fn edit(&mut self, name: &str) -> Vec<String> {
        self.stored(name).code += 1;
        self.stored(name).save();
        self.settle()
    }

    pub fn delete(&mut self, name: &str) {
        self.pipelines.remove(name);
    }

    /// The operator sees nothing of the time in between.
    pub fn wait_until(&mut self, time: &str) -> Vec<String> {
        self.now = at(time);
        self.settle()
    }

    /// A user's run, as `orders 03-10`.
    pub fn trigger(&mut self, run: &str) -> Vec<String> {
        self.create_users(run, |_| {})
    }

    pub fn create_users(&mut self, run: &str, edit: impl FnOnce(&mut Run)) -> Vec<String> {
        let (pipeline, time) = run.split_once(' ').unwrap();
        let mut run = self.new_run(&format!("by-hand-{}", self.objects), Some(at(time)));
        edit(&mut run);
        self.stored(pipeline).facts.runs.push(Rc::new(run));
        self.settle()
    }

    pub fn succeed(&mut self, run: &str) -> Vec<String> {
        self.set_state(run, ApplicationState::Completed)
    }

    pub fn fail(&mut self, run: &str) -> Vec<String> {
        self.set_state(run, ApplicationState::Failed)
    }

    /// A whole run of a user's.
    pub fn run_by_hand(&mut self, run: &str) -> Vec<String> {
        assert_eq!(self.trigger(run), [format!("start {run}")]);
        self.succeed(run)
    }

    /// The state of the applications that are created from now on.
    pub fn start_as(&mut self, state: ApplicationState) {
        self.first_state = state;
    }

    fn set_state(&mut self, run: &str, state: ApplicationState) -> Vec<String> {
        let facts = &mut self.stored(run.split_once(' ').unwrap().0).facts;
        let is_it = |it: &&Rc<Run>| title(&facts.name, it) == run && !it.status.is_finished();
        let name = &facts.runs.iter().find(is_it).unwrap_or_else(|| panic!("{run} is not running")).id.name;
        let application = facts.applications.iter_mut().find(|it| it.id.name == *name).unwrap();
        Rc::make_mut(application).state = state;
        self.settle()
    }

    pub fn entry(&self, name: &str) -> &EnvironmentStatus {
        &self.pipelines[name].pipeline().status.environments[0]
    }

    /// For a status as an earlier release has left it.
    pub fn rewrite(&mut self, name: &str, edit: impl FnOnce(&mut EnvironmentStatus)) -> Vec<String> {
        edit(&mut self.stored(name).facts.pipeline.as_mut().unwrap().status.environments[0]);
        self.settle()
    }

    /// The condition that is true, and its reason.
    pub fn state(&self, name: &str) -> String {
        let true_one =
            self.pipelines[name].pipeline().status.conditions.iter().find(|it| it.status == "True");
        true_one.map(|it| format!("{} {}", it.kind, it.reason)).unwrap()
    }

    /// The sign of each slot from the first that the record knows of, as `sparkpipe slots` draws them.
    pub fn slots(&self, name: &str) -> String {
        let settings = Housekeeping::of(&self.pipelines[name].source.spec, ENVIRONMENT);
        let coverage = Coverage::of(self.entry(name), settings.incremental.as_ref()).unwrap();
        let schedule = &coverage.slots.schedule;
        let slots = schedule.slots(Range::new(coverage.first_known(), self.now));
        slots.map(|slot| coverage.state(schedule.window(slot).unwrap()).sign()).collect()
    }

    /// Lets each run succeed, those that follow too, and returns what the operator has started meanwhile.
    pub fn succeed_all(&mut self) -> Vec<String> {
        let mut started = Vec::new();
        while let Some(run) = self.running().first() {
            started.extend(self.succeed(run));
        }
        started
    }

    pub fn running(&self) -> Vec<String> {
        let all =
            self.pipelines.iter().flat_map(|(name, it)| it.facts.runs.iter().map(move |run| (name, run)));
        all.filter(|(_, run)| run.status.phase == Some(Phase::Running))
            .map(|(name, run)| title(name, run))
            .collect()
    }

    pub fn status(&self, name: &str) -> &PipelineStatus {
        &self.pipelines[name].pipeline().status
    }

    pub fn kept_runs(&self, name: &str) -> usize {
        self.pipelines[name].facts.runs.len()
    }

    pub fn message(&self, name: &str) -> String {
        short(self.entry(name).message.as_ref().unwrap())
    }

    fn stored(&mut self, name: &str) -> &mut Stored {
        self.pipelines.get_mut(name).unwrap()
    }

    /// Reconciles until nothing changes, and returns which runs the operator has started and stopped.
    fn settle(&mut self) -> Vec<String> {
        let names = Vec::from_iter(self.pipelines.keys().cloned());
        while names.iter().filter(|name| self.reconcile(name)).count() > 0 {}
        std::mem::take(&mut self.deeds)
    }

    /// Returns whether it wrote anything.
    fn reconcile(&mut self, name: &str) -> bool {
        let intent = Rc::new(self.intent(name));
        let mut facts = std::mem::take(&mut self.stored(name).facts);
        // As the cache does.
        facts.applications.retain(|it| {
            it.is_worth_keeping()
                || facts.runs.iter().any(|run| run.id.name == it.id.name && !run.status.is_finished())
        });
        facts.learned = Learned::default();
        facts.pipeline.as_mut().unwrap().intent = intent;
        let mut has_written = false;
        loop {
            let actions = decide(&facts, self.now).actions;
            if actions.is_empty() {
                self.stored(name).facts = facts;
                return has_written;
            }
            for action in actions {
                has_written |= !matches!(action, Action::Look(..) | Action::TrySuccessor { .. });
                let answer = self.answer(&action, &facts);
                facts.learn(action, Ok(answer));
            }
        }
    }

    fn intent(&self, name: &str) -> Intent {
        let pipeline = &self.pipelines[name].source;
        let request = Request {
            pipeline,
            config_maps: &ConfigMaps::new(),
            application_defaults: &Object::new(),
            environment: ENVIRONMENT,
            run_name: name,
            time: self.now,
            overrides: &Overrides::default(),
        };
        let resolved =
            render::render(request).map(|it| Resolved::of(it, BTreeMap::new())).map_err(Note::from);
        let housekeeping = Housekeeping::of(&pipeline.spec, ENVIRONMENT);
        let following = Following::of(name, ENVIRONMENT, &housekeeping, |name| {
            let upstream = self.pipelines.get(name)?;
            let Pipeline { id, status, .. } = upstream.pipeline();
            Some(Rc::new(Upstream::of(Outline::of(&upstream.source.spec, None), id.generation, status)))
        });
        Intent {
            problem: None,
            active: [(ENVIRONMENT.into(), resolved)].into(),
            housekeeping: [(ENVIRONMENT.into(), housekeeping)].into(),
            following: [(ENVIRONMENT.into(), following)].into(),
        }
    }

    fn answer(&mut self, action: &Action, facts: &Facts) -> Answer {
        let pipeline = facts.pipeline.as_ref().unwrap();
        let revision = || pipeline.intent.resolved(ENVIRONMENT).unwrap().revision.clone();
        let run_named = |name: &str| facts.runs.iter().find(|run| *run.id.name == *name);
        match action {
            Action::Look(Subject::Pipeline, _) => Answer::Pipeline(Some(pipeline.id.clone())),
            Action::Look(Subject::Run, name) => Answer::Run(run_named(name).cloned()),
            Action::Look(Subject::Commitment, _) => Answer::Commitment(Commitment::None),
            Action::Look(Subject::Application, name) => {
                Answer::Application(facts.applications.iter().find(|it| it.id.name == *name).cloned())
            }
            Action::Look(Subject::Pod, _) => Answer::Pod(None),
            Action::RecordPipeline(status) => {
                let events = announcements::of_pipeline(&pipeline.status, status).into_iter();
                let events = events.filter(|event| event.reason != "Warning");
                self.events
                    .extend(events.map(|it| short(format!("{} {}: {}", facts.name, it.reason, it.message))));
                Answer::Pipeline(Some(pipeline.id.clone()))
            }
            Action::RecordRun(run, status) => {
                Answer::Run(Some(Rc::new(Run { status: (**status).clone(), ..(**run).clone() }.trimmed())))
            }
            Action::CreateRun { claim, previous_time, .. } => {
                let (sequence, claimed_by) = (claim.sequence, Some(pipeline.id.uid.clone()));
                Answer::Run(Some(Rc::new(Run {
                    sequence,
                    claimed_by,
                    previous_time: *previous_time,
                    ..self.new_run(&claim.run, claim.time)
                })))
            }
            Action::Commit { .. } => Answer::Commitment(Commitment::Made { revision: revision() }),
            Action::CreateApplication { run, .. } => {
                self.deeds.push(format!("start {}", title(&facts.name, run)));
                Answer::Application(Some(Rc::new(self.new_application(run, pipeline))))
            }
            Action::StopApplication(application) => {
                self.deeds
                    .push(format!("stop {}", title(&facts.name, run_named(&application.id.name).unwrap())));
                Answer::Done
            }
            _ => Answer::Done,
        }
    }

    fn identity(&mut self, name: &str) -> Identity {
        self.objects += 1;
        let uid = format!("uid-{}", self.objects).into();
        Identity { name: name.into(), uid, version: 1, generation: 0, created: self.now, is_deleting: false }
    }

    fn new_run(&mut self, name: &str, time: Option<Timestamp>) -> Run {
        Run {
            id: self.identity(name),
            sequence: None,
            claimed_by: None,
            has_values: false,
            is_one_off: false,
            time: time.unwrap_or(self.now),
            previous_time: None,
            order: Some(Box::new(Ok(RunSpec::default()))),
            status: RunStatus::default(),
            is_readable: true,
        }
    }

    fn new_application(&mut self, run: &Run, pipeline: &Pipeline) -> Application {
        let resolved = pipeline.intent.resolved(ENVIRONMENT).unwrap();
        Application {
            id: self.identity(&run.id.name),
            environment: ENVIRONMENT.into(),
            owner: Some(run.id.uid.clone()),
            revision: Some(resolved.revision.as_str().into()),
            time_to_live: None,
            is_stream: resolved.is_stream,
            state: self.first_state.clone(),
            error: None,
            driver: None,
            submission: None,
            submitted: None,
            ended: None,
            nudged: None,
        }
    }
}

impl Stored {
    fn pipeline(&self) -> &Pipeline {
        self.facts.pipeline.as_ref().unwrap()
    }

    /// A pipeline is a stream if it is called so.
    fn save(&mut self) {
        let restarts = if self.source.name == "stream" { "Always" } else { "Never" };
        let window = if self.policy.contains_key("schedule") { "${run.previousTime}" } else { "" };
        let mut spec = json!({
            "runPolicy": self.policy,
            "application": {
                "mainApplicationFile": "local:///job.py",
                "arguments": [self.code.to_string(), window],
                "restartPolicy": {"type": restarts},
            },
        });
        crate::document::normalize(&mut spec);
        self.source.spec =
            crd::decode_pipeline(&spec).unwrap_or_else(|faults| panic!("{}", faults.summary()));
        self.facts.pipeline.as_mut().unwrap().id.generation += 1;
    }
}

fn title(pipeline: &str, run: &Run) -> String {
    short(format!("{pipeline} {}", run.time))
}
