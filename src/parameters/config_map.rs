//! The data of a ConfigMap, wherever it was read from.

use std::collections::BTreeMap;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use serde::Deserialize;

use crate::diagnostic::Fault;
use crate::document::encoding;
use crate::limits;

/// The ConfigMaps that exist, by name.
pub type ConfigMaps = BTreeMap<String, ConfigMap>;

pub fn check_size(config_maps: &ConfigMaps) -> Result<(), Fault> {
    if config_maps.values().map(ConfigMap::size).sum::<usize>() <= limits::CONFIG_MAP_BYTES {
        return Ok(());
    }
    let cause = format!("the pipeline's ConfigMaps pass the limit of {} MiB", limits::CONFIG_MAP_BYTES >> 20);
    Err(Fault::new(cause, "name only those that it uses").on_key())
}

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

    pub fn size(&self) -> usize {
        const ENTRY_OVERHEAD: usize = 64;
        self.data
            .iter()
            .chain(&self.binary_data)
            .map(|(key, text)| ENTRY_OVERHEAD + key.len() + text.len())
            .sum()
    }

    pub fn has(&self, key: &str) -> bool {
        self.data.contains_key(key) || self.binary_data.contains_key(key)
    }

    /// The text of the file under `key`, if there is one.
    pub fn file(&self, key: &str) -> Option<Result<String, Fault>> {
        if let Some(text) = self.data.get(key) {
            return Some(encoding::decode(text.as_bytes()));
        }
        // Kustomize breaks it into lines.
        let bytes = BASE64.decode(self.binary_data.get(key)?.replace(['\n', '\r'], ""));
        let bytes = bytes.map_err(|_| Fault::new("this `binaryData` is not base64", "put text under `data`"));
        Some(bytes.and_then(|bytes| encoding::decode(&bytes)))
    }
}
