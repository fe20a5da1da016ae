//! Lays one layer of an application over another, so that the higher wins however each says a thing.

use std::collections::BTreeMap;

use serde_json::Value;

use super::statements::{self, Statement, Way};
use super::written::Written;
use crate::api::application::Role;
use crate::diagnostic::{Fault, quoted};
use crate::document::{self, Object};
use crate::parameters::{Scope, plain_secret};

pub fn over(upper: Object, mut lower: Object) -> Object {
    if upper.is_empty() || lower.is_empty() {
        return if upper.is_empty() { lower } else { upper };
    }
    // Sorted by their way, so each topic is left with the statement that counts.
    let said: BTreeMap<_, _> =
        statements::of(&upper).into_iter().map(|one| (one.topic.clone(), one)).collect();
    split_image(&mut lower, &said);
    let is_overruled = |own: &Statement| {
        said.get(&own.topic).is_some_and(|higher| higher.way != own.way && higher.text() != own.text())
    };
    let mut overruled: Vec<_> =
        statements::of(&lower).into_iter().filter(is_overruled).map(|own| own.path).collect();
    if said
        .get("dynamicAllocation.enabled")
        .is_some_and(|enabled| enabled.text().eq_ignore_ascii_case("true"))
    {
        overruled.push(vec!["executor".to_owned(), "instances".to_owned()]);
    }
    // From the end of each list, so that the other positions hold.
    overruled.sort_by_key(|path| path.last().and_then(|step| step.parse::<usize>().ok()));
    for path in overruled.iter().rev() {
        document::remove(&mut lower, path);
    }
    document::merge(&mut lower, &upper);
    lower
}

/// Kubeflow gives `image` to both roles, so one of them can escape it only if each has its own.
fn split_image(lower: &mut Object, said: &BTreeMap<String, Statement>) {
    let has_setting =
        |role: &Role| said.get(&format!("{role}.image")).is_some_and(|own| own.way == Way::Setting);
    if !said.contains_key("image")
        && Role::BOTH.iter().any(has_setting)
        && let Some(image) = lower.remove("image")
    {
        for role in Role::BOTH {
            document::edit(lower, &[role.name()], |fields| {
                fields.entry("image").or_insert(image.clone());
            });
        }
    }
}

/// Warns of what one layer says in vain.
pub fn warn_of_contradictions(layer: &Object, written: &Written, scope: &mut Scope) {
    if layer.is_empty() {
        return;
    }
    for same_topic in statements::of(layer).chunk_by(|a, b| a.topic == b.topic) {
        let Some((winner, others)) = same_topic.split_last() else { continue };
        for loser in others.iter().filter(|other| other.way != winner.way && other.text() != winner.text()) {
            // It is told to go for another reason.
            if plain_secret::is_in(&loser.topic, &loser.text()) {
                continue;
            }
            let cause = format!("this has no effect, since {} wins over it", quoted(&winner.path.join(".")));
            let fault = Fault::new(cause, "remove one of the two");
            scope.warn(fault.on_key(), &written.place(&loser.path));
        }
    }
    for role in Role::BOTH {
        warn_of_overwritten(layer, role, written, scope);
    }
}

/// Spark sets these on its container whatever the template says, so leaving a field out would not help.
fn warn_of_overwritten(layer: &Object, role: Role, written: &Written, scope: &mut Scope) {
    let Some(index) = role.container_index(layer).map(|index| index.to_string()) else { return };
    let container = [role.name(), "template", "spec", "containers", &index];
    let overwritten: [(&[&str], String); 5] = [
        (&["image"], format!("{role}.image")),
        (&["imagePullPolicy"], "imagePullPolicy".to_owned()),
        (&["resources", "requests", "cpu"], format!("{role}.coreRequest")),
        (&["resources", "requests", "memory"], format!("{role}.memory")),
        (&["resources", "limits", "memory"], format!("{role}.memory")),
    ];
    for (inside, field) in overwritten {
        let path = [&container, inside].concat();
        if *document::at(layer, &path) != Value::Null {
            let fault =
                Fault::new("Spark overwrites this in a pod template", format!("write it as `{field}`"));
            scope.warn(fault.on_key(), &written.place(&path));
        }
    }
}
