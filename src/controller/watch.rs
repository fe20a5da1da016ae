//! Keeps the cache current, and queues the pipelines that each change concerns.

use std::borrow::Cow;
use std::cell::Cell;
use std::pin::pin;

use futures::future::join_all;
use futures::{FutureExt, StreamExt};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::ObjectMeta;
use kube::core::{ApiResource, DynamicResourceScope};
use kube::runtime::watcher::{self, Event};
use kube::{Api, Resource};
use serde::Deserialize;
use tracing::{info, warn};

use super::cache::{Cached, Key, Scope};
use super::cluster::Kind;
use super::views::{ApplicationView, PipelineView, PodView, Raw, RunView};
use super::{Operator, queue};
use crate::api::names::{PIPELINE_LABEL, RUN_LABEL};

pub async fn run(operator: &Operator) {
    let scopes: Vec<Scope> = match &operator.settings.namespaces[..] {
        [] => vec![None],
        names => names.iter().map(|name| Some(name.as_str().into())).collect(),
    };
    let unlisted = Cell::new(0);
    let mut watches = Vec::new();
    for scope in &scopes {
        let watch = Watch { operator, scope, unlisted: &unlisted };
        let all = watcher::Config::default();
        let drivers = all.clone().labels(&format!("{PIPELINE_LABEL},spark-role=driver"));
        watches.extend([
            watch.objects::<PipelineView>(all.clone()).boxed_local(),
            watch.objects::<RunView>(all.clone()).boxed_local(),
            watch.objects::<ApplicationView>(all.clone().labels(PIPELINE_LABEL)).boxed_local(),
            watch
                .objects::<PodView>(drivers.fields("status.phase!=Succeeded,status.phase!=Failed"))
                .boxed_local(),
            watch.sources(Kind::ConfigMap, all.clone().labels(&format!("!{RUN_LABEL}"))).boxed_local(),
        ]);
        if operator.settings.reads_secrets {
            watches.push(watch.sources(Kind::Secret, all).boxed_local());
        }
    }
    unlisted.set(watches.len());
    join_all(watches).await;
}

#[derive(Clone, Copy)]
struct Watch<'a> {
    operator: &'a Operator,
    scope: &'a Scope,
    /// How many watches have yet to finish their first list.
    unlisted: &'a Cell<usize>,
}

impl Watch<'_> {
    async fn objects<T: Cached>(self, config: watcher::Config) {
        let handle = |event: Event<Watched<false>>| {
            let mut cache = self.operator.cache.borrow_mut();
            let store = T::store(&mut cache);
            match event {
                Event::Init => {
                    store.begin_list(self.scope);
                    Vec::new()
                }
                Event::InitDone => store.end_list(self.scope),
                Event::InitApply(object) | Event::Apply(object) => {
                    store.observe(self.scope, &object.raw, false)
                }
                Event::Delete(object) => store.observe(self.scope, &object.raw, true),
            }
        };
        self.follow(T::KIND, config.page_size(100), handle).await;
    }

    async fn sources(self, kind: Kind, config: watcher::Config) {
        let handle = |event: Event<Watched<true>>| {
            let readers = &self.operator.cache.borrow().readers;
            match event {
                Event::Init | Event::InitApply(_) => Vec::new(),
                // Anything may have changed while the watch was down.
                Event::InitDone => readers.of_any(kind, self.scope),
                Event::Apply(object) | Event::Delete(object) => {
                    readers.of(kind, Key::new(&object.raw.metadata.namespace, &object.raw.metadata.name))
                }
            }
        };
        // Small pages, since even the metadata of one object can hold a copy of all its data.
        self.follow(kind, config.page_size(10), handle).await;
    }

    fn mark_listed(self, has_listed: &mut bool) {
        if !std::mem::replace(has_listed, true) && self.unlisted.replace(self.unlisted.get() - 1) == 1 {
            info!("every watch has listed its objects");
            self.operator.queue.open();
        }
    }

    async fn follow<const METADATA_ONLY: bool>(
        self,
        kind: Kind,
        paged: watcher::Config,
        handle: impl Fn(Event<Watched<METADATA_ONLY>>) -> Vec<Key>,
    ) {
        let client = self.operator.cluster.client.clone();
        let api = match self.scope {
            Some(namespace) => Api::namespaced_with(client, namespace, &kind.resource()),
            None => Api::all_with(client, &kind.resource()),
        };
        let (mut has_listed, mut failures, mut streams_lists) = (false, 0, true);

        loop {
            // A streamed list holds one object in memory at a time, but not every server offers it.
            let config = if streams_lists { paged.clone().streaming_lists() } else { paged.clone() };
            let mut events = pin!(watcher::watcher(api.clone(), config));
            let mut is_listing = true;
            while let Some(event) = events.next().await {
                let error = match event {
                    Ok(event) => {
                        is_listing = matches!(event, Event::Init | Event::InitApply(_));
                        let is_list_end = matches!(event, Event::InitDone);
                        self.operator.queue.add(handle(event));
                        if is_list_end && has_listed {
                            info!(kind = kind.name(), "listed again");
                        }
                        if !is_listing {
                            failures = 0;
                            self.mark_listed(&mut has_listed);
                        }
                        continue;
                    }
                    Err(error) => error,
                };
                let code = status_code(&error);
                self.operator.metrics.watch_failed();
                if code == Some(404) && kind == Kind::Application {
                    // Without the CRD there are no applications, so the rest can go ahead.
                    self.operator
                        .queue
                        .add([Event::Init, Event::InitDone].into_iter().flat_map(&handle).collect());
                    self.mark_listed(&mut has_listed);
                }
                match code {
                    Some(404) if failures > 0 => {}
                    Some(404) => warn!(kind = kind.name(), "the CRD is not installed; waiting for it"),
                    Some(410) => info!(kind = kind.name(), "the watch fell behind; listing again"),
                    _ => warn!(kind = kind.name(), %error, "the watch failed; will retry"),
                }
                // Capped at a few seconds: while a watch is down, nothing else notices changes.
                tokio::time::sleep(queue::backoff(failures.min(5))).await;
                failures += 1;
                if is_listing && matches!(code, Some(400 | 422 | 500)) {
                    streams_lists = !streams_lists && code == Some(500);
                    break;
                }
            }
        }
    }
}

fn status_code(error: &watcher::Error) -> Option<u16> {
    use watcher::Error::{InitialListFailed, WatchError, WatchFailed, WatchStartFailed};
    match error {
        InitialListFailed(kube::Error::Api(status))
        | WatchStartFailed(kube::Error::Api(status))
        | WatchFailed(kube::Error::Api(status))
        | WatchError(status) => Some(status.code),
        _ => None,
    }
}

/// A [`Raw`] object of any kind, in the shape that kube's watcher needs.
#[derive(Clone, Debug, Deserialize)]
#[serde(from = "Raw")]
struct Watched<const METADATA_ONLY: bool> {
    raw: Raw,
    meta: ObjectMeta,
}

impl<const METADATA_ONLY: bool> From<Raw> for Watched<METADATA_ONLY> {
    fn from(raw: Raw) -> Self {
        let meta = ObjectMeta {
            resource_version: Some(raw.metadata.resource_version.clone()),
            ..Default::default()
        };
        Watched { raw, meta }
    }
}

impl<const METADATA_ONLY: bool> Resource for Watched<METADATA_ONLY> {
    type DynamicType = ApiResource;
    type Scope = DynamicResourceScope;

    fn kind(resource: &ApiResource) -> Cow<'_, str> {
        resource.kind.as_str().into()
    }

    fn group(resource: &ApiResource) -> Cow<'_, str> {
        resource.group.as_str().into()
    }

    fn version(resource: &ApiResource) -> Cow<'_, str> {
        resource.version.as_str().into()
    }

    fn plural(resource: &ApiResource) -> Cow<'_, str> {
        resource.plural.as_str().into()
    }

    fn metadata_api() -> bool {
        METADATA_ONLY
    }

    fn meta(&self) -> &ObjectMeta {
        &self.meta
    }

    fn meta_mut(&mut self) -> &mut ObjectMeta {
        &mut self.meta
    }
}
