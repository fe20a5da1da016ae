//! What one reconcile knows of a pipeline's objects, and the calls that keep it and the cache current.

use std::collections::HashSet;
use std::rc::Rc;

use serde::Serialize;
use serde_json::{Value, json};

use super::Pass;
use crate::api;
use crate::controller::cache::{Cache, Cached, Key};
use crate::controller::cluster::ApiError;
use crate::controller::views::{ApplicationView, Identity, PipelineView, PodView, Raw, RunView, View};

pub struct Snapshot {
    /// Unset too while it is being deleted.
    pub pipeline: Option<Rc<PipelineView>>,
    pub runs: Vec<Rc<RunView>>,
    pub applications: Vec<Rc<ApplicationView>>,
    /// The unfinished drivers.
    pub pods: Vec<Rc<PodView>>,
    /// The UIDs of the runs that this reconcile created, and has done nothing more for yet.
    pub new_runs: HashSet<Box<str>>,
    /// The UIDs of the runs whose application this reconcile created.
    pub launched_runs: HashSet<Box<str>>,
}

impl Snapshot {
    pub fn of(cache: &Cache, key: &Key) -> Self {
        Snapshot {
            pipeline: cache.pipelines.group(key).pop().filter(|pipeline| !pipeline.id.is_deleting),
            runs: cache.runs.group(key),
            applications: cache.applications.group(key),
            pods: cache.pods.group(key),
            new_runs: HashSet::new(),
            launched_runs: HashSet::new(),
        }
    }

    pub fn run(&self, uid: &str) -> Option<Rc<RunView>> {
        self.runs.iter().find(|run| *run.id.uid == *uid).cloned()
    }

    pub fn application_of(&self, run: &RunView) -> Option<Rc<ApplicationView>> {
        self.applications.iter().find(|application| belongs_to(application, run)).cloned()
    }

    /// An unfinished application or driver of the environment, whoever owns it.
    pub fn occupant(&self, environment: &str) -> Option<String> {
        let application =
            self.applications.iter().find(|it| *it.environment == *environment && !it.is_finished());
        let pod = self.pods.iter().find(|it| *it.environment == *environment && !it.is_finished);
        let application = application.map(|application| format!("SparkApplication {}", application.id.name));
        application.or(pod.map(|pod| format!("driver pod {}", pod.id.name)))
    }
}

pub fn belongs_to(application: &ApplicationView, run: &RunView) -> bool {
    match &run.status.application_uid {
        Some(uid) => *application.id.uid == **uid,
        None => application.owner.as_ref() == Some(&run.id.uid),
    }
}

/// Puts `view` in the place of the one with its name.
pub fn put<T: View>(views: &mut Vec<Rc<T>>, view: Rc<T>) {
    views.retain(|known| known.id().name != view.id().name);
    views.push(view);
}

/// Makes `owner`, of `kind`, the controller of `object`.
pub fn set_owner(object: &mut Value, kind: &str, owner: &Identity) {
    object["metadata"]["ownerReferences"] = json!([{
        "apiVersion": api::API_VERSION, "kind": kind, "name": owner.name, "uid": owner.uid,
        "controller": true, "blockOwnerDeletion": true,
    }]);
}

impl Pass<'_> {
    /// Reads an object from the API server, past the cache.
    pub(super) async fn read<T: Cached>(&self, name: &str) -> Result<Option<Rc<T>>, ApiError> {
        let raw = self.operator.cluster.get::<Raw>(T::KIND, &self.key.namespace, name).await?;
        Ok(raw.map(|raw| Rc::new(T::of(&raw))))
    }

    pub(super) async fn create<T: Cached>(&self, object: &Value) -> Result<Rc<T>, ApiError> {
        self.remembering(self.operator.cluster.create(T::KIND, &self.key.namespace, object)).await
    }

    /// Replaces the status, unless the object has changed since `current`.
    pub(super) async fn write_status<T: Cached>(
        &self,
        current: &T,
        status: &impl Serialize,
    ) -> Result<Rc<T>, ApiError> {
        let Identity { name, uid, version, .. } = current.id();
        let metadata = json!({"name": name, "uid": uid, "resourceVersion": version.to_string()});
        let object = json!({"apiVersion": api::API_VERSION, "kind": T::KIND.name(), "metadata": metadata, "status": status});
        let path = format!("{name}/status");
        match self
            .remembering(self.operator.cluster.replace(T::KIND, &self.key.namespace, &path, &object))
            .await
        {
            Err(ApiError::NotFound(_)) => Err(ApiError::Conflict),
            written => written,
        }
    }

    async fn remembering<T: Cached>(
        &self,
        write: impl Future<Output = Result<Raw, ApiError>>,
    ) -> Result<Rc<T>, ApiError> {
        let ticket = T::store(&mut self.operator.cache.borrow_mut()).ticket();
        let raw = write.await?;
        let view = Rc::new(T::of(&raw));
        T::store(&mut self.operator.cache.borrow_mut()).remember(ticket, &raw, view.clone());
        Ok(view)
    }
}
