//! The little that the operator keeps of each object. No object can fail to decode into these, so
//! none can stop a watch.

use std::rc::Rc;

use jiff::Timestamp;
use serde::Deserialize;
use serde_json::Value;
use serde_json::value::RawValue;

use super::cache::Key;
use crate::api::{self, Phase, PipelineStatus, Reason, RunSpec, RunStatus, crd, names};
use crate::diagnostic::{Diagnostics, Fault, Place, shorten};
use crate::document::{self, weight};
use crate::limits;

/// An object as the API server sends it. Every annotation but ours is skipped unread, since the one that
/// `kubectl apply` leaves holds a copy of a Secret's data.
#[derive(Clone, Debug, Deserialize)]
pub struct Raw {
    pub metadata: Metadata,
    spec: Option<Box<RawValue>>,
    status: Option<Box<RawValue>>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Metadata {
    pub name: String,
    pub namespace: String,
    pub uid: String,
    pub resource_version: String,
    generation: i64,
    creation_timestamp: Option<Timestamp>,
    deletion_timestamp: Option<String>,
    labels: Labels,
    annotations: Annotations,
    owner_references: Vec<Owner>,
}

#[derive(Clone, Debug, Default, Deserialize)]
struct Labels {
    #[serde(rename = "sparkpipe.dev/pipeline")]
    pipeline: Option<String>,
    #[serde(rename = "sparkpipe.dev/environment")]
    environment: Option<String>,
    #[serde(rename = "sparkpipe.dev/run")]
    run: Option<String>,
    #[serde(rename = "sparkpipe.dev/sequence")]
    sequence: Option<String>,
}

#[derive(Clone, Debug, Default, Deserialize)]
struct Annotations {
    #[serde(rename = "sparkpipe.dev/revision")]
    revision: Option<String>,
    #[serde(rename = "sparkpipe.dev/time-to-live-seconds")]
    time_to_live: Option<String>,
    #[serde(rename = "sparkpipe.dev/stream")]
    stream: Option<String>,
}

#[derive(Clone, Debug, Deserialize)]
struct Owner {
    kind: String,
    uid: String,
    controller: Option<bool>,
}

impl Metadata {
    /// Kubernetes guarantees that the versions of one kind are increasing integers.
    pub fn version(&self) -> u64 {
        self.resource_version.parse().unwrap_or_default()
    }

    /// The UID of the object of `kind` that controls this one.
    pub fn controller(&self, kind: &str) -> Option<&str> {
        let owner =
            self.owner_references.iter().find(|owner| owner.controller == Some(true) && owner.kind == kind);
        owner.map(|owner| owner.uid.as_str())
    }

    fn labelled_key(&self) -> Option<Key> {
        Some(Key::new(&self.namespace, self.labels.pipeline.as_deref()?))
    }
}

/// What every view has.
#[derive(Clone, Debug)]
pub struct Identity {
    pub name: Rc<str>,
    pub uid: Box<str>,
    pub version: u64,
    pub generation: i64,
    pub created: Timestamp,
    pub is_deleting: bool,
}

impl Identity {
    fn of(metadata: &Metadata) -> Self {
        Identity {
            name: metadata.name.as_str().into(),
            uid: metadata.uid.as_str().into(),
            version: metadata.version(),
            generation: metadata.generation,
            created: metadata.creation_timestamp.unwrap_or_default(),
            is_deleting: metadata.deletion_timestamp.is_some(),
        }
    }
}

pub trait View: Sized {
    /// The pipeline that the object belongs to.
    fn key(raw: &Raw) -> Option<Key>;
    fn of(raw: &Raw) -> Self;
    fn id(&self) -> &Identity;
    /// Whether the cache holds on to it. What it does not is read live when it is needed.
    fn is_worth_keeping(&self) -> bool {
        true
    }
    /// Whether a reconcile would find nothing new in `newer`.
    fn is_same_as(&self, _newer: &Self) -> bool {
        false
    }
}

fn parse<T: for<'a> Deserialize<'a> + Default>(raw: Option<&RawValue>) -> Option<T> {
    raw.map_or(Some(T::default()), |raw| serde_json::from_str(raw.get()).ok())
}

fn parse_spec(raw: Option<&RawValue>) -> Result<Value, Diagnostics> {
    weight::check(raw.map_or(0, |raw| weight::of_json(raw.get())))
        .map_err(|fault| fault.at(&Place::spec()))?;
    let mut spec =
        parse::<Value>(raw).filter(|spec| document::depth(spec) < limits::NESTING).ok_or_else(|| {
            let cause = format!("the spec passes the limit of {} levels of nesting", limits::NESTING);
            Fault::new(cause, "flatten it").at(&Place::spec())
        })?;
    document::normalize(&mut spec);
    Ok(spec)
}

fn text_at(value: &Value, pointer: &str) -> Option<Box<str>> {
    let text = value.pointer(pointer)?.as_str()?.trim();
    (!text.is_empty()).then(|| shorten(text, limits::MESSAGE_BYTES - 200).into())
}

pub struct PipelineView {
    pub id: Identity,
    /// As JSON text, which is far smaller than the decoded spec.
    spec: Option<Box<RawValue>>,
    status: Option<Box<RawValue>>,
}

impl PipelineView {
    pub fn spec(&self) -> Result<api::PipelineSpec, Diagnostics> {
        crd::decode_pipeline(&parse_spec(self.spec.as_deref())?)
    }

    pub fn status(&self) -> Option<PipelineStatus> {
        parse(self.status.as_deref())
    }
}

impl View for PipelineView {
    fn key(raw: &Raw) -> Option<Key> {
        Some(Key::new(&raw.metadata.namespace, &raw.metadata.name))
    }

    fn of(raw: &Raw) -> Self {
        PipelineView { id: Identity::of(&raw.metadata), spec: raw.spec.clone(), status: raw.status.clone() }
    }

    fn id(&self) -> &Identity {
        &self.id
    }
}

pub struct RunView {
    pub id: Identity,
    /// Set for a run that an operator made, even one whose pipeline is gone.
    pub sequence: Option<i64>,
    /// The UID of the pipeline that claimed it.
    pub claimed_by: Option<Box<str>>,
    pub has_values: bool,
    /// What only an unfinished run needs.
    pub order: Option<Box<Order>>,
    /// Only the essentials once it is finished: history is most of what the operator holds.
    pub status: RunStatus,
    /// A status that cannot be read is never overwritten.
    pub is_readable: bool,
}

pub struct Order {
    pub spec: Result<RunSpec, Diagnostics>,
    pub time: Timestamp,
}

impl RunView {
    pub fn is_operators(&self) -> bool {
        self.sequence.is_some() || self.claimed_by.is_some()
    }

    pub fn spec(&self) -> Option<&RunSpec> {
        self.order.as_ref()?.spec.as_ref().ok()
    }

    pub fn time(&self) -> Timestamp {
        self.order.as_ref().map_or(self.id.created, |order| order.time)
    }

    pub fn is_cancelled(&self) -> bool {
        self.spec().is_some_and(|spec| spec.cancel == Some(true))
    }

    pub fn child_name(&self) -> String {
        names::child(&self.id.name)
    }
}

impl View for RunView {
    fn key(raw: &Raw) -> Option<Key> {
        #[derive(Default, Deserialize)]
        struct Target {
            pipeline: String,
        }
        Some(Key::new(
            &raw.metadata.namespace,
            &parse::<Target>(raw.spec.as_deref()).unwrap_or_default().pipeline,
        ))
    }

    fn of(raw: &Raw) -> Self {
        let id = Identity::of(&raw.metadata);
        let mut spec = parse_spec(raw.spec.as_deref()).and_then(|spec| crd::decode_run(&spec));
        let time = spec.as_ref().map_or(Ok(None), |spec| spec.parsed_time()).unwrap_or_else(|fault| {
            spec = Err(fault.into());
            None
        });
        let readable = parse::<RunStatus>(raw.status.as_deref());
        let is_readable = readable.is_some();
        let mut status = readable.unwrap_or_else(|| RunStatus {
            phase: Some(Phase::Running),
            reason: Some(Reason::UnknownState),
            message: Some("its status cannot be decoded; delete the run".to_owned()),
            ..RunStatus::default()
        });
        if status.is_finished() {
            (status.conditions, status.application) = (Vec::new(), None);
            status.message.take_if(|_| status.phase == Some(Phase::Succeeded));
        }
        RunView {
            sequence: raw.metadata.labels.sequence.as_ref().and_then(|text| text.parse().ok()),
            claimed_by: raw.metadata.controller(api::PIPELINE_KIND).map(Box::from),
            has_values: spec
                .as_ref()
                .is_ok_and(|spec| spec.values.as_ref().is_some_and(|values| !values.is_empty())),
            order: (!status.is_finished())
                .then(|| Box::new(Order { spec, time: time.unwrap_or(id.created) })),
            id,
            status,
            is_readable,
        }
    }

    fn id(&self) -> &Identity {
        &self.id
    }
}

pub struct ApplicationView {
    pub id: Identity,
    pub environment: Box<str>,
    /// The UID of its run.
    pub owner: Option<Box<str>>,
    pub revision: Option<Box<str>>,
    pub time_to_live: Option<i64>,
    pub is_stream: bool,
    /// Kubeflow's word, whether we know it or not.
    pub state: Box<str>,
    pub error: Option<Box<str>>,
    /// Set when it is not the usual one.
    driver: Option<Box<str>>,
    pub ended: Option<Timestamp>,
}

impl ApplicationView {
    pub fn is_finished(&self) -> bool {
        matches!(&*self.state, "COMPLETED" | "FAILED")
    }

    pub fn driver(&self) -> String {
        self.driver.as_deref().map_or_else(|| names::driver_pod(&self.id.name), str::to_owned)
    }
}

impl View for ApplicationView {
    fn key(raw: &Raw) -> Option<Key> {
        raw.metadata.labelled_key()
    }

    fn of(raw: &Raw) -> Self {
        let Metadata { name, labels, annotations, .. } = &raw.metadata;
        let status = parse::<Value>(raw.status.as_deref()).unwrap_or_default();
        let state = status.pointer("/applicationState/state").filter(|state| !state.is_null());
        ApplicationView {
            id: Identity::of(&raw.metadata),
            environment: labels.environment.as_deref().unwrap_or_default().into(),
            owner: raw.metadata.controller(api::RUN_KIND).map(Box::from),
            revision: annotations.revision.as_deref().map(Box::from),
            time_to_live: annotations.time_to_live.as_ref().and_then(|text| text.parse().ok()),
            is_stream: annotations.stream.is_some(),
            state: state
                .map(|state| shorten(state.as_str().unwrap_or("(not text)"), 60).into())
                .unwrap_or_default(),
            error: text_at(&status, "/applicationState/errorMessage"),
            driver: text_at(&status, "/driverInfo/podName").filter(|pod| **pod != names::driver_pod(name)),
            ended: status["terminationTime"].as_str().and_then(|time| time.parse().ok()),
        }
    }

    fn id(&self) -> &Identity {
        &self.id
    }

    /// Once its run has the outcome, a finished application matters only if it is to be deleted.
    fn is_worth_keeping(&self) -> bool {
        !self.is_finished() || self.time_to_live.is_some()
    }

    /// Kubeflow writes the status for every executor that comes or goes.
    fn is_same_as(&self, newer: &Self) -> bool {
        let essence = |view: &Self| {
            (view.id.uid.clone(), view.id.is_deleting, view.environment.clone(), view.state.clone())
        };
        essence(self) == essence(newer) && self.error == newer.error
    }
}

pub struct PodView {
    pub id: Identity,
    pub environment: Box<str>,
    /// The label of its run.
    pub run: Box<str>,
    pub is_finished: bool,
    /// Why it has not started.
    pub hindrance: Option<Box<str>>,
    /// The termination message of the driver, or of an init container that failed, or else the pod's reason
    /// for ending.
    pub last_words: Option<Box<str>>,
}

impl View for PodView {
    fn key(raw: &Raw) -> Option<Key> {
        raw.metadata.labelled_key()
    }

    fn of(raw: &Raw) -> Self {
        let status = parse::<Value>(raw.status.as_deref()).unwrap_or_default();
        let items = |field: &str| status[field].as_array().into_iter().flatten();
        let explain = |state: &Value| match (text_at(state, "/reason"), text_at(state, "/message")) {
            (Some(reason), Some(message)) => Some(format!("{reason}: {message}").into()),
            (reason, message) => reason.or(message),
        };
        let containers = || items("initContainerStatuses").chain(items("containerStatuses"));
        let unscheduled =
            items("conditions").filter(|c| c["type"] == "PodScheduled" && c["status"] == "False");
        let waiting = containers().map(|container| &container["state"]["waiting"]);
        let driver = containers().find(|container| container["name"] == api::application::DRIVER_CONTAINER);
        let ending = driver.map_or(&Value::Null, |driver| &driver["state"]["terminated"]);
        let failed_init = items("initContainerStatuses")
            .map(|container| &container["state"]["terminated"])
            .find(|ending| ending["exitCode"].as_i64().is_some_and(|code| code != 0));
        let ending = failed_init.filter(|_| ending.is_null()).unwrap_or(ending);
        PodView {
            id: Identity::of(&raw.metadata),
            environment: raw.metadata.labels.environment.as_deref().unwrap_or_default().into(),
            run: raw.metadata.labels.run.as_deref().unwrap_or_default().into(),
            is_finished: status["phase"] == "Succeeded" || status["phase"] == "Failed",
            hindrance: unscheduled.chain(waiting).find_map(explain),
            last_words: text_at(ending, "/message").or_else(|| explain(&status)),
        }
    }

    fn id(&self) -> &Identity {
        &self.id
    }
}
