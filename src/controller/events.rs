//! Kubernetes Events. They are a courtesy, so they never hold up a reconcile or fail one.

use std::time::Duration;

use futures::StreamExt;
use jiff::{SignedDuration, Timestamp};
use serde::de::IgnoredAny;
use serde_json::json;
use tokio::sync::mpsc;
use tracing::{debug, info};

use super::cluster::{Cluster, Kind};
use crate::api;
use crate::decide::announcements::Announcement;
use crate::decide::{Identity, Subject};
use crate::diagnostic::shorten;
use crate::limits;

/// Events beyond this many are dropped.
const BACKLOG: usize = 2000;
const SENT_AT_ONCE: usize = 2;
/// How long an Event gives way to a burst of work, such as the slots of a full hour.
const LONGEST_DELAY: SignedDuration = SignedDuration::from_secs(30);
const LOOK_AGAIN: Duration = Duration::from_millis(200);

struct Letter {
    namespace: String,
    subject: Identity,
    event: Announcement,
    time: Timestamp,
}

pub struct Events(mpsc::Sender<Letter>);
pub struct Outbox(mpsc::Receiver<Letter>);

pub fn channel() -> (Events, Outbox) {
    let (sender, receiver) = mpsc::channel(BACKLOG);
    (Events(sender), Outbox(receiver))
}

impl Events {
    /// Logs `event`, and queues it for the object `subject`.
    pub fn publish(&self, namespace: &str, subject: &Identity, event: Announcement) {
        info!(reason = event.reason, "{}", event.message);
        let letter = Letter {
            namespace: namespace.to_owned(),
            subject: subject.clone(),
            event,
            time: Timestamp::now(),
        };
        if self.0.try_send(letter).is_err() {
            debug!("dropped an Event, because too many are waiting");
        }
    }
}

impl Outbox {
    pub async fn deliver(self, cluster: &Cluster, is_busy: impl Fn() -> bool) {
        let letters = futures::stream::unfold(self, async |mut outbox| {
            let letter = outbox.0.recv().await?;
            while is_busy() && outbox.can_hold(&letter) {
                tokio::time::sleep(LOOK_AGAIN).await;
            }
            Some((letter, outbox))
        });
        letters.for_each_concurrent(SENT_AT_ONCE, |letter| send(cluster, letter)).await;
    }

    fn can_hold(&self, letter: &Letter) -> bool {
        self.0.len() < BACKLOG / 2 && Timestamp::now().duration_since(letter.time) < LONGEST_DELAY
    }
}

async fn send(cluster: &Cluster, letter: Letter) {
    let Letter { namespace, subject, event, time } = letter;
    let kind = if event.subject == Subject::Run { Kind::Run } else { Kind::Pipeline };
    let body = json!({
        "apiVersion": "v1",
        "kind": "Event",
        "metadata": {"name": format!("{}.{:x}", api::names::child(&subject.name), time.as_nanosecond())},
        "involvedObject": {
            "apiVersion": api::API_VERSION, "kind": kind.name(), "namespace": namespace, "name": subject.name, "uid": subject.uid,
        },
        "type": if event.is_warning { "Warning" } else { "Normal" },
        "reason": event.reason,
        "message": shorten(&event.message, limits::MESSAGE_BYTES),
        "source": {"component": "sparkpipe"},
        "firstTimestamp": time,
        "lastTimestamp": time,
        "count": 1,
    });
    if let Err(error) = cluster.create::<IgnoredAny>(Kind::Event, &namespace, &body).await {
        debug!(%error, "cannot send an Event");
    }
}
