//! What a SparkApplication and its driver pod say of their run. Pure.

use jiff::Timestamp;

use super::inputs::Note;
use crate::api::{Phase, Reason, RunStatus};
use crate::controller::views::{ApplicationView, PodView};
use crate::diagnostic::quoted;

/// A run's phase, with the reason for it.
#[derive(Clone, Debug)]
pub struct Progress {
    pub phase: Phase,
    pub note: Note,
}

impl Progress {
    pub fn new(phase: Phase, reason: Reason, message: impl Into<String>) -> Self {
        Progress { phase, note: Note::new(reason, message) }
    }

    pub fn starting() -> Self {
        Progress::new(Phase::Pending, Reason::Starting, "waiting for the driver to start")
    }

    pub fn waiting_for(occupant: &str) -> Self {
        Progress::new(Phase::Pending, Reason::WaitingForDriver, format!("waiting for {occupant} to finish"))
    }

    pub fn stopping(reason: Reason, so_far: Option<Phase>) -> Self {
        let message = format!("stopping, because {}", why_stopped(reason));
        Progress::new(so_far.unwrap_or(Phase::Pending), Reason::Stopping, message)
    }

    pub fn stopped(reason: Reason) -> Self {
        Progress::new(Phase::Cancelled, reason, format!("stopped, because {}", why_stopped(reason)))
    }
}

pub fn why_stopped(reason: Reason) -> &'static str {
    match reason {
        Reason::Replaced => "a newer run replaces it",
        Reason::SecretChanged => "one of its Secrets changed",
        Reason::Suspended => "its environment is suspended",
        Reason::Inactive => "its environment is no longer active",
        _ => "it was cancelled",
    }
}

/// `stored` is the run's phase so far. Once Running, it never goes back to Pending.
pub fn progress(application: &ApplicationView, driver: Option<&PodView>, stored: Option<Phase>) -> Progress {
    let so_far = stored.unwrap_or(Phase::Pending);
    let error = application.error.as_deref();
    let with_error = |text: &str| error.map_or(text.to_owned(), |error| format!("{text}: {error}"));
    match &*application.state {
        "COMPLETED" => Progress::new(Phase::Succeeded, Reason::Succeeded, "the driver finished"),
        "FAILED" => {
            let words = driver.and_then(|driver| driver.last_words.as_deref());
            Progress::new(Phase::Failed, Reason::Failed, words.or(error).unwrap_or("the application failed"))
        }
        "RUNNING" | "SUCCEEDING" => Progress::new(Phase::Running, Reason::Running, "the driver is running"),
        "" | "SUBMITTED" => match driver
            .and_then(|driver| Some((&driver.id.name, driver.hindrance.as_ref()?)))
        {
            Some((pod, why)) => {
                Progress::new(so_far, Reason::DriverPending, format!("driver pod {pod} is pending: {why}"))
            }
            None => Progress { phase: so_far, ..Progress::starting() },
        },
        "FAILING" => Progress::new(
            so_far,
            Reason::Retrying,
            with_error("the driver failed, and `restartPolicy` decides"),
        ),
        "SUBMISSION_FAILED" => Progress::new(so_far, Reason::Retrying, with_error("spark-submit failed")),
        "PENDING_RERUN" | "INVALIDATING" | "RESUMING" => {
            Progress::new(so_far, Reason::Retrying, with_error("the Spark operator is starting it again"))
        }
        other => Progress::new(
            so_far,
            Reason::UnknownState,
            format!("the application is in the state {}", quoted(other)),
        ),
    }
}

/// Records that `application` is the run's, which rules out any other.
pub fn record(status: &mut RunStatus, application: &ApplicationView, now: Timestamp) {
    if status.application_uid.is_none() {
        status.application = Some(application.id.name.to_string());
        status.application_uid = Some(application.id.uid.to_string());
        status.environment = Some(application.environment.to_string());
        status.revision = application.revision.as_deref().map(str::to_owned);
        status.time_to_live_seconds = application.time_to_live;
        status.start_time = Some(application.id.created);
    }
    if application.is_finished() {
        status.completion_time = Some(application.ended.unwrap_or(now).max(application.id.created));
    }
}
