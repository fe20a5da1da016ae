//! What `runPolicy` means for a change of revision or of a Secret. `diff --live` goes by the same rules.

use crate::api::{OnOverlap, OnSecretChange, Reason, Trigger};
use crate::render::Policy;

/// Whether the operator owes a run, slots aside. `stop` is why it stopped its last one, if it did.
pub fn owes_run(policy: &Policy, has_changed: bool, stop: Option<Reason>, is_stream: bool) -> bool {
    match (policy.trigger, stop) {
        (Trigger::Manual, _) => false,
        (Trigger::OnChange, _) => has_changed || stop.is_some(),
        // What replaces a batch is the next slot or success, if that still calls for a run.
        (Trigger::Schedule | Trigger::After, Some(Reason::Replaced)) => is_stream,
        (Trigger::Schedule | Trigger::After, _) => stop.is_some(),
    }
}

/// Whether a due run stops the current one. The default depends on the current one, so that a stream
/// edited into a batch does not wait for ever behind itself.
pub fn replaces(policy: &Policy, is_stream: bool) -> bool {
    policy.on_overlap.map_or(is_stream, |set| set == OnOverlap::Replace)
}

pub fn restarts_on_secret_change(policy: &Policy, is_stream: bool) -> bool {
    policy.on_secret_change.map_or(is_stream, |set| set == OnSecretChange::Restart)
}
