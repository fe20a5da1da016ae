//! Faults in references to ConfigMaps and Secrets.

use crate::api::{KeyReference, names};
use crate::diagnostic::{Fault, Gap, did_you_mean, quoted};

pub fn check_object_name(name: &str) -> Result<(), Fault> {
    if names::is_object_name(name) {
        return Ok(());
    }
    let remedy =
        "use lower-case letters, digits, `-` and `.`; a reference takes no namespace and no placeholder";
    Err(Fault::new(format!("{} is not a valid name for an object", quoted(name)), remedy))
}

pub fn check_reference(reference: &KeyReference) -> Result<(), Fault> {
    check_object_name(&reference.name)?;
    if names::is_data_key(&reference.key) {
        return Ok(());
    }
    Err(Fault::new(
        format!("{} is not a valid key", quoted(&reference.key)),
        "use letters, digits, `-`, `_` and `.`",
    ))
}

/// `kind` is a ConfigMap or a Secret.
pub fn missing_object(kind: Gap, name: &str) -> Fault {
    Fault::new(format!("{kind:?} {} was not found", quoted(name)), "create it in the pipeline's namespace")
        .lacking(kind)
}

pub fn missing_key<'a>(kind: &str, name: &str, key: &str, keys: impl Iterator<Item = &'a String>) -> Fault {
    let remedy = did_you_mean(key, keys.map(String::as_str)).unwrap_or(format!("add it to the {kind}"));
    Fault::new(format!("{kind} {} has no key {}", quoted(name), quoted(key)), remedy)
}
