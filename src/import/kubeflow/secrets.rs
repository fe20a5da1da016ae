//! Replaces each plain secret by a reference to a Secret, which the user is told to create.

use std::collections::BTreeMap;
use std::ops::Range;

use serde_json::{Value, json};

use crate::api::application::Role;
use crate::api::paths::SECRETS_FOLDER;
use crate::diagnostic::quoted;
use crate::document::{self, scalar};
use crate::import::{Draft, free_name, words_of};
use crate::parameters::plain_secret::{assigned_in, is_called_secret, is_harmless};
use crate::parameters::secret::passwords_in_urls;
use crate::render::objection;
use crate::template::escape;

#[derive(PartialEq)]
pub struct Secrets {
    /// Of the Secret.
    name: String,
    /// By key. They are only ever compared.
    values: BTreeMap<String, String>,
}

/// Where the secrets are in `text`, which is the value of `key`, each with what it is called.
fn find(key: &str, text: &str) -> Vec<(String, Range<usize>)> {
    if is_called_secret(key) && !is_harmless(key, text) {
        return vec![(key.to_owned(), 0..text.len())];
    }
    let in_urls = passwords_in_urls(text).into_iter().map(|span| (format!("{key} password"), span));
    let assigned = assigned_in(text).into_iter().map(|(name, span)| (name.to_owned(), span));
    let mut all: Vec<_> = in_urls.chain(assigned).collect();
    all.sort_by_key(|(_, span)| (span.start, span.end));
    all.dedup_by(|(_, later), (_, earlier)| later.start < earlier.end);
    all
}

pub fn is_secret_variable(name: &str, text: &str) -> bool {
    !find(name, text).is_empty()
}

impl Secrets {
    pub fn new(name: &str) -> Self {
        Secrets { name: name.to_owned(), values: BTreeMap::new() }
    }

    /// The key for a secret that stood at `place`.
    fn add(&mut self, called: &str, value: &str, place: &str, draft: &mut Draft) -> String {
        // Azure's keys end in a host's name.
        let mut words = words_of(
            called.split(".dfs.").flat_map(|start| start.split(".blob.")).next().unwrap_or_default(),
        );
        words.retain(|word| !["spark", "hadoop", "fs"].contains(&word.as_str()));
        let stem = words[words.len().saturating_sub(3)..].join("_");
        let stem =
            if stem.starts_with(|c: char| c.is_ascii_alphabetic()) { stem } else { format!("secret_{stem}") };
        let key = free_name(&stem, |key| self.values.get(key).is_some_and(|known| known != value));
        self.values.insert(key.clone(), value.to_owned());
        draft.note(format!(
            "put the secret of {} into the Secret {}, as the key {}",
            quoted(place),
            quoted(&self.name),
            quoted(&key)
        ));
        key
    }

    /// A container's variable can have a Secret's key by itself.
    pub fn take_variables(&mut self, draft: &mut Draft) {
        let mut application = draft.spec.remove("application").unwrap_or_default();
        self.take_from_containers(&mut application, draft);
        let Value::Object(mut fields) = application else { return };
        for role in Role::BOTH {
            let prefix =
                if role == Role::Driver { "spark.kubernetes.driverEnv." } else { "spark.executorEnv." };
            for (map, prefix) in [(vec![role.name(), "envVars"], ""), (vec!["sparkConf"], prefix)] {
                for (key, value) in document::at(&fields, &map).as_object().cloned().unwrap_or_default() {
                    let (Some(name), Some(text)) = (key.strip_prefix(prefix), scalar::text_of(&value)) else {
                        continue;
                    };
                    if is_secret_variable(name, &text) {
                        let reference = json!({"name": self.name, "key": self.add(name, &text, name, draft)});
                        document::remove(&mut fields, &[map.as_slice(), &[&key]].concat());
                        document::edit(&mut fields, &[role.name(), "envSecretKeyRefs"], |references| {
                            references.insert(name.to_owned(), reference);
                        });
                    }
                }
            }
        }
        // A secret that was written as a number is text from here on.
        for conf in ["sparkConf", "hadoopConf"] {
            for (key, value) in fields.get_mut(conf).and_then(Value::as_object_mut).into_iter().flatten() {
                if value.is_number() && is_called_secret(key) {
                    *value = scalar::text_of(value).into();
                }
            }
        }
        draft.set(&["application"], fields);
    }

    fn take_from_containers(&mut self, value: &mut Value, draft: &mut Draft) {
        if let (Some(name), Some(text)) = (value["name"].as_str(), scalar::text_of(&value["value"]))
            && is_secret_variable(name, &text)
        {
            let reference = json!({"name": self.name, "key": self.add(name, &text, name, draft)});
            *value = json!({"name": name, "valueFrom": {"secretKeyRef": reference}});
        }
        match value {
            Value::Array(items) => items.iter_mut().for_each(|item| self.take_from_containers(item, draft)),
            Value::Object(fields) => {
                fields.values_mut().for_each(|field| self.take_from_containers(field, draft))
            }
            _ => {}
        }
    }

    /// The template for the text at `path` of the spec. `before` is the item before it, in a list.
    pub fn template(&mut self, path: &[String], before: &str, text: &str, draft: &mut Draft) -> String {
        let path = Vec::from_iter(path.iter().map(String::as_str));
        let (key, place) = (path.last().copied().unwrap_or_default(), path[1..].join("."));
        let found = match path[1..] {
            ["sparkConf", key] if key.contains(".secretKeyRef.") || key.contains(".secrets.") => Vec::new(),
            [.., "arguments" | "args" | "command", _] => in_argument(before, text),
            ["sparkConf" | "hadoopConf", _] | [.., "annotations" | "options" | "volumeAttributes", _] => {
                find(key, text)
            }
            _ => find("", text),
        };
        let (mut template, mut copied) = (String::new(), 0);
        for (called, span) in found {
            let can_hold_it = match path[1..] {
                ["sparkConf", key] => objection(key, true).is_none(),
                ["hadoopConf", _] | [_, "javaOptions"] => true,
                _ => false,
            };
            let replacement = if can_hold_it || path[1] == "arguments" {
                let key = self.add(&called, &text[span.clone()], &place, draft);
                draft.set(&["secrets", &key], json!({"name": self.name, "key": key}));
                if can_hold_it { format!("${{{key}}}") } else { as_file(&key, &place, draft) }
            } else {
                draft.note(format!(
                    "{} cannot hold a secret, so it has `${{REMOVED}}` in its place; correct that",
                    quoted(&place)
                ));
                escape("${REMOVED}")
            };
            template += &(escape(&text[copied..span.start]) + &replacement);
            copied = span.end;
        }
        template + &escape(&text[copied..])
    }
}

fn as_file(key: &str, place: &str, draft: &mut Draft) -> String {
    draft.note(format!(
        "{} now has the path of the secret's file in its place; make the program read that",
        quoted(place)
    ));
    format!("{SECRETS_FOLDER}/{key}")
}

fn in_argument(before: &str, text: &str) -> Vec<(String, Range<usize>)> {
    let is_flag = |text: &str| text.starts_with('-') && !text.contains(['=', ' ']);
    match text.split_once('=') {
        _ if is_flag(before) && !text.starts_with("--") && is_called_secret(before) => find(before, text),
        Some((flag, value))
            if !flag.contains([' ', ':']) && is_called_secret(flag) && !is_harmless(flag, value) =>
        {
            vec![(flag.to_owned(), flag.len() + 1..text.len())]
        }
        _ => find("", text),
    }
}
