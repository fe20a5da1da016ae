//! The data of a ConfigMap, wherever it was read from.

use std::collections::BTreeMap;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use serde::Deserialize;

use crate::diagnostic::Fault;
use crate::document::encoding;

/// The ConfigMaps that exist, by name.
pub type ConfigMaps = BTreeMap<String, ConfigMap>;

#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct ConfigMap {
    pub data: BTreeMap<String, String>,
    /// In base64. kubectl and Kustomize put a file here when it is not UTF-8.
    pub binary_data: BTreeMap<String, String>,
}

impl ConfigMap {
    pub fn keys(&self) -> impl Iterator<Item = &String> + Clone {
        self.data.keys().chain(self.binary_data.keys())
    }

    pub fn has(&self, key: &str) -> bool {
        self.data.contains_key(key) || self.binary_data.contains_key(key)
    }

    /// The text of the file under `key`, if there is one.
    pub fn file(&self, key: &str) -> Option<Result<String, Fault>> {
        if let Some(text) = self.data.get(key) {
            return Some(Ok(encoding::tidy(text)));
        }
        let bytes = BASE64.decode(self.binary_data.get(key)?);
        let bytes = bytes.map_err(|_| Fault::new("this `binaryData` is not base64", "put text under `data`"));
        Some(bytes.and_then(|bytes| encoding::decode(&bytes)))
    }
}
