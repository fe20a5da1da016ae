//! Gathers every value that one environment is offered, in order of precedence.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use super::layers::Layer;
use super::reference::{check_object_name, check_reference, missing_key, missing_object};
use super::{ConfigMaps, name, secret, value_file};
use crate::api::{Declaration, FullRefresh, KeyReference, ValuesSource};
use crate::diagnostic::{Diagnostic, Diagnostics, Fault, Gap, Origin, Place, did_you_mean, quoted};
use crate::document::Object;
use crate::limits;

/// What one run lays over the pipeline's own values.
#[derive(Clone, Debug, Default)]
pub struct Overrides {
    /// Variables of the process, which count only for names that the pipeline uses.
    pub process_environment: BTreeMap<String, String>,
    pub values: Object,
    pub full_refresh: Option<FullRefresh>,
    pub previous_time: Option<jiff::Timestamp>,
}

#[derive(Clone, Debug)]
pub struct Binding {
    pub value: Value,
    pub place: Place,
}

impl Binding {
    /// Only what the manifest says is a template; values from outside are data.
    pub fn is_template(&self) -> bool {
        *self.place.origin() == Origin::Pipeline
    }

    /// The CEL text of a computed value.
    pub fn expression(&self) -> Option<&str> {
        let fields = self.value.as_object().filter(|fields| self.is_template() && fields.len() == 1)?;
        fields.get("expr")?.as_str()
    }
}

#[derive(Clone, Debug)]
pub enum SecretSource {
    Secret(KeyReference, Place),
    ProcessEnvironment,
}

pub struct Bindings<'a> {
    pub declarations: &'a BTreeMap<String, Declaration>,
    pub overrides: &'a Overrides,
    /// What the pipeline itself offers for each name, lowest precedence first.
    pub offered: BTreeMap<String, Vec<Binding>>,
    pub secrets: BTreeMap<String, (KeyReference, Place)>,
    /// False when a source could not be read, so that a missing value may not be a fault of its own.
    pub is_complete: bool,
    imported_bytes: usize,
}

impl<'a> Bindings<'a> {
    pub fn gather(
        declarations: &'a BTreeMap<String, Declaration>,
        layers: &[Layer],
        config_maps: &ConfigMaps,
        overrides: &'a Overrides,
        diagnostics: &mut Diagnostics,
    ) -> Self {
        let (offered, secrets) = Default::default();
        let mut bindings =
            Bindings { declarations, overrides, offered, secrets, is_complete: true, imported_bytes: 0 };
        for (name, declaration) in declarations {
            let place = Place::spec().key("parameters").key(name);
            diagnostics.check(name::check(name).map_err(Fault::on_key), &place);
            if let Some(default) = &declaration.default {
                bindings.offer(name, default.clone(), place.key("default"));
            }
        }
        for layer in layers {
            bindings.unset(layer, diagnostics);
            for (index, source) in layer.values_from.iter().enumerate() {
                if let Err(diagnostic) =
                    bindings.import(source, &layer.place.key("valuesFrom").index(index), config_maps)
                {
                    bindings.is_complete = false;
                    diagnostics.push(diagnostic);
                }
            }
            for (name, value) in layer.values.into_iter().flatten() {
                let place = layer.place.key("values").key(name);
                if diagnostics.check(name::check(name).map_err(Fault::on_key), &place).is_some() {
                    bindings.offer(name, value.clone(), place);
                }
            }
            for (name, reference) in layer.secrets.into_iter().flatten() {
                let place = layer.place.key("secrets").key(name);
                diagnostics
                    .check(name::check(name).map_err(Fault::on_key).and(check_reference(reference)), &place);
                bindings.secrets.insert(name.clone(), (reference.clone(), place));
            }
        }
        bindings
    }

    pub fn is_secret(&self, name: &str) -> bool {
        let declared = self.declarations.get(name).and_then(|declaration| declaration.secret);
        self.secrets.contains_key(name) || declared.unwrap_or_else(|| secret::looks_secret(name))
    }

    pub fn is_declared_plain(&self, name: &str) -> bool {
        self.declarations.get(name).is_some_and(|declaration| declaration.secret == Some(false))
    }

    pub fn secret_source(&self, name: &str) -> Option<SecretSource> {
        if self.overrides.process_environment.contains_key(name) {
            return Some(SecretSource::ProcessEnvironment);
        }
        self.secrets
            .get(name)
            .map(|(reference, place)| SecretSource::Secret(reference.clone(), place.clone()))
    }

    /// The pipeline's own winning value, whatever this run overrides.
    pub fn own_winner(&self, name: &str) -> Option<&Binding> {
        self.offered.get(name)?.last()
    }

    /// Every value for `name`, this run's included, lowest precedence first.
    pub fn all(&self, name: &str) -> Vec<Binding> {
        let outside = |value: Value, origin| Binding { value, place: Place::root(origin).key(name) };
        let variable = self.overrides.process_environment.get(name);
        let mut all = self.offered.get(name).cloned().unwrap_or_default();
        all.extend(variable.map(|text| outside(text.as_str().into(), Origin::ProcessEnvironment)));
        all.extend(self.overrides.values.get(name).map(|value| outside(value.clone(), Origin::RunValues)));
        all
    }

    /// The names that the manifest declares or gives a value.
    pub fn written_names(&self) -> BTreeSet<&str> {
        let written = self.offered.iter().filter(|(_, all)| all.iter().any(Binding::is_template));
        written.map(|(name, _)| name).chain(self.declarations.keys()).map(String::as_str).collect()
    }

    pub fn known_names(&self) -> impl Iterator<Item = &str> + Clone {
        let own = self.declarations.keys().chain(self.secrets.keys()).chain(self.offered.keys());
        name::BUILT_IN.into_iter().chain(own.map(String::as_str))
    }

    fn offer(&mut self, name: &str, value: Value, place: Place) {
        self.offered.entry(name.to_owned()).or_default().push(Binding { value, place });
    }

    fn unset(&mut self, layer: &Layer, diagnostics: &mut Diagnostics) {
        let mut warnings_left = limits::DIAGNOSTICS;
        for (index, name) in layer.unset.iter().enumerate() {
            let was_secret = self.secrets.remove(name).is_some();
            let Some(mut inherited) = self.offered.remove(name) else {
                if !was_secret && self.is_complete && warnings_left > 0 {
                    warnings_left -= 1;
                    let remedy = did_you_mean(name, self.known_names()).unwrap_or("remove it".to_owned());
                    let fault = Fault::new(format!("nothing called {} is inherited", quoted(name)), remedy);
                    diagnostics.push(fault.at(&layer.place.key("unset").index(index)).warning());
                }
                continue;
            };
            // The declared default is not inherited, so it applies again.
            if self.declarations.get(name).is_some_and(|declaration| declaration.default.is_some()) {
                inherited.truncate(1);
                self.offered.insert(name.clone(), inherited);
            }
        }
    }

    fn import(
        &mut self,
        source: &ValuesSource,
        place: &Place,
        config_maps: &ConfigMaps,
    ) -> Result<(), Diagnostic> {
        if self.imported_bytes > limits::IMPORTED_BYTES {
            return Ok(());
        }
        let reference = &source.config_map_ref;
        let name_place = place.key("configMapRef").key("name");
        let absent = |diagnostic| if reference.optional == Some(true) { Ok(()) } else { Err(diagnostic) };
        check_object_name(&reference.name).map_err(|fault| fault.at(&name_place))?;
        let Some(config_map) = config_maps.get(&reference.name) else {
            return absent(missing_object(Gap::ConfigMap, &reference.name).at(&name_place).missing_source());
        };
        let entries = match &source.key {
            None => {
                let place = Place::root(Origin::ConfigMap(reference.name.clone())).key("data");
                let entry =
                    |(key, text): (&String, &String)| (key.clone(), text.as_str().into(), place.key(key));
                config_map.data.iter().map(entry).collect()
            }
            Some(key) => {
                let format = value_file::Format::of(key).map_err(|fault| fault.at(&place.key("key")))?;
                let Some(text) = config_map.file(key) else {
                    let fault = missing_key("ConfigMap", &reference.name, key, config_map.keys());
                    return absent(fault.at(&place.key("key")).missing_source());
                };
                let file = Place::file(&reference.name, key);
                let text = text.map_err(|fault| fault.at(&file))?;
                self.count_import(text.len(), place)?;
                value_file::read(&text, format, &file)?
            }
        };
        let prefix = source.prefix.as_deref().unwrap_or_default();
        for (name, value, value_place) in entries {
            const ENTRY_OVERHEAD: usize = 64;
            self.count_import(
                ENTRY_OVERHEAD + prefix.len() + name.len() + value.as_str().map_or(0, str::len),
                place,
            )?;
            self.offer(&format!("{prefix}{name}"), value, value_place);
        }
        Ok(())
    }

    fn count_import(&mut self, bytes: usize, place: &Place) -> Result<(), Diagnostic> {
        self.imported_bytes += bytes;
        if self.imported_bytes <= limits::IMPORTED_BYTES {
            Ok(())
        } else {
            Err(value_file::too_large().at(place))
        }
    }
}
