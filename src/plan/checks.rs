//! A component's `checks` and `cache`.

use serde_json::Value;

use super::Resolver;
use super::format::{CHECK, Shape};
use super::wiring::Flow;
use crate::diagnostic::{Fault, Place};
use crate::document::Object;

impl Resolver<'_, '_, '_> {
    pub(super) fn checks(&mut self, value: &Value, place: &Place) -> Option<Value> {
        let mut checks = Object::new();
        for (name, written) in self.map(value, place)? {
            let place = place.key(name);
            if !self.scope.spend(name.len(), &place) {
                return None;
            }
            let Some(check) = self.field(written, Shape::Record(CHECK), &place) else { continue };
            // A field that did not resolve has been reported.
            if check.as_object().map(Object::len) == written.as_object().map(Object::len) {
                self.check(check_one(&check), &place);
            }
            checks.insert(name.clone(), check);
        }
        Some(checks.into())
    }

    /// What only a batch can have.
    pub(super) fn check_against_flow(&mut self, component: &Value, flow: Option<&Flow>, place: &Place) {
        if flow != Some(&Flow::Stream) {
            return;
        }
        let remedy = "put it on a component in the plan of a `foreach` sink";
        if component["cache"] == true {
            self.scope.report(Fault::new("a stream cannot be cached", remedy).on_key(), &place.key("cache"));
        }
        for (name, check) in component["checks"].as_object().into_iter().flatten() {
            if check.get("unique").or(check.get("minRows")).is_some() {
                let fault =
                    Fault::new("`unique` and `minRows` are for batches, and this is a stream", remedy);
                self.scope.report(fault.on_key(), &place.key("checks").key(name));
            }
        }
    }
}

fn check_one(check: &Value) -> Result<(), Fault> {
    let kinds: Vec<_> =
        ["expect", "unique", "minRows"].into_iter().filter(|kind| !check[kind].is_null()).collect();
    let (cause, remedy) = match (&kinds[..], check["onViolation"] == "drop") {
        (["expect"], _) if check["expect"].as_str().is_some_and(|sql| sql.trim().is_empty()) => {
            ("`expect` is empty", "write a condition, such as `amount > 0`")
        }
        (["unique"], _) if check["unique"].as_array().is_some_and(Vec::is_empty) => {
            ("`unique` names no column", "write some, as in `unique: [id]`")
        }
        (["unique"], true) => (
            "`drop` cannot know which of two rows with one key to keep",
            "choose in SQL, as with `row_number()`, and let this check fail",
        ),
        (["minRows"], true) => ("too few rows cannot be mended by dropping some", "write `fail` or `warn`"),
        ([_], _) => return Ok(()),
        _ => ("a check has exactly one of `expect`, `unique` and `minRows`", "give each a check of its own"),
    };
    Err(Fault::new(cause, remedy).on_key())
}
