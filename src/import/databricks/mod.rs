//! Databricks' pipeline settings, alone or in a bundle.

mod bundle;
mod code;
mod schedule;

use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::{Draft, pipeline_name, words_of};
use crate::diagnostic::{Fault, listed, quoted};
use crate::document::{self, scalar};
use crate::parameters::{name, plain_secret, secret};
use crate::template;
pub use bundle::import_bundle;

/// The files around the settings.
pub trait Folder {
    /// Those that match a pattern with `*` and `**`, in order.
    fn find(&self, pattern: &Path) -> Vec<PathBuf>;
    fn read(&self, path: &Path) -> Result<String, Fault>;
}

/// Stands where only the user knows the value.
const UNKNOWN: &str = "change_me";
const CARRIED_OVER: [&str; 10] = [
    "id",
    "name",
    "catalog",
    "schema",
    "target",
    "storage",
    "configuration",
    "libraries",
    "root_path",
    "continuous",
];

pub fn is_settings(document: &Value) -> bool {
    document["libraries"].is_array() && document["kind"].is_null() && document["tasks"].is_null()
}

/// `home` is the folder of the settings' file.
pub fn import_settings(settings: &Value, home: &Path, folder: &dyn Folder) -> Draft {
    let name = pipeline_name(settings["name"].as_str().unwrap_or_default());
    convert(&name, settings, home, folder, &mut |text, _| template::escape(text))
}

pub fn import_copies(name: &str, copies: Vec<(String, Draft)>) -> Draft {
    let apart = |(environment, mut draft): (String, Draft)| {
        keep_storage_apart(&mut draft);
        (environment, draft)
    };
    super::stages::join(name, copies.into_iter().map(apart).collect())
}

/// Two environments must never share checkpoints.
fn keep_storage_apart(draft: &mut Draft) {
    if document::at(&draft.spec, &["declarative", "storage"]) == "${lake}/${run.pipeline}" {
        draft.set(&["declarative", "storage"], "${lake}/${run.pipeline}/${run.environment}");
    }
}

/// Makes a template of a text of the settings, and adds to the draft what that needs.
type Translate<'a> = dyn FnMut(&str, &mut Draft) -> String + 'a;

fn convert(
    name: &str,
    settings: &Value,
    home: &Path,
    folder: &dyn Folder,
    translate: &mut Translate,
) -> Draft {
    let mut draft = Draft { name: name.to_owned(), ..Draft::default() };
    draft.set(&["runPolicy", "trigger"], "Manual");
    for (key, value) in settings["configuration"].as_object().into_iter().flatten() {
        take_configuration(&mut draft, key, &scalar::text_of(value).unwrap_or_default(), translate);
    }
    take_tables(&mut draft, settings, translate);
    code::take(&mut draft, settings, home, folder);
    if settings["continuous"] == true {
        draft.note(
            "it is no longer continuous: each run reads what has arrived, so give it a `runPolicy.schedule`",
        );
    }
    let keys = settings.as_object().into_iter().flatten().map(|(key, _)| key.as_str());
    let others = listed(keys.filter(|key| !CARRIED_OVER.contains(key)));
    if !others.is_empty() {
        draft.note(format!(
            "only Databricks has {others}; size the pods, and give them their libraries, under `application`"
        ));
    }
    draft
}

fn take_tables(draft: &mut Draft, settings: &Value, translate: &mut Translate) {
    draft.set(&["declarative", "format"], "delta");
    draft.note("Delta needs an `application.image` that has it, such as the one in images/spark");
    if let Some(schema) = settings["schema"].as_str().or(settings["target"].as_str()) {
        let database = translate(schema, draft);
        draft.set(&["declarative", "database"], database);
    }
    if let Some(catalog) = settings["catalog"].as_str().filter(|catalog| *catalog != "hive_metastore") {
        let catalog = translate(catalog, draft);
        draft.set(&["declarative", "catalog"], catalog);
        draft
            .note("there is no Unity Catalog; define the catalog in `sparkConf`, or call it `spark_catalog`");
    }
    // A place of Databricks' own must not be written to beside it.
    if document::at(&draft.spec, &["values", "lake"]).is_null() {
        draft.set(&["values", "lake"], format!("s3a://{UNKNOWN}"));
    }
    draft.set(&["declarative", "storage"], "${lake}/${run.pipeline}");
    draft.note("tables and checkpoints start anew; set the value `lake` to where they are to be");
}

fn take_configuration(draft: &mut Draft, key: &str, text: &str, translate: &mut Translate) {
    let is_for_spark = key.starts_with("spark.");
    if key.starts_with("pipelines.") || key.starts_with("spark.databricks.") {
        return draft.note(format!("only Databricks has the setting {}", quoted(key)));
    }
    if let (false, Err(fault)) = (is_for_spark, name::check(key)) {
        return draft.note(format!("one configuration is left out, since {fault}"));
    }
    let in_scope = text.strip_prefix("{{secrets/").and_then(|rest| rest.strip_suffix("}}")?.split_once('/'));
    let is_secret = in_scope.is_some()
        || plain_secret::is_in(key, text)
        || !secret::passwords_in_urls(text).is_empty()
        || plain_secret::is_called_secret(key) && text.contains("${")
        || template::placeholders(text).any(|used| plain_secret::is_called_secret(used.name));
    if is_secret {
        let name = if is_for_spark { words_of(key)[1..].join("_") } else { key.to_owned() };
        let (object, own_key) =
            in_scope.map_or((draft.name.clone(), name.as_str()), |(scope, key)| (pipeline_name(scope), key));
        draft.set(&["secrets", &name], json!({"name": object, "key": own_key}));
        draft.note(format!(
            "put the secret of {} into the Secret {}, as the key {}",
            quoted(key),
            quoted(&object),
            quoted(own_key)
        ));
        if is_for_spark {
            return draft.set(&["application", "sparkConf", key], format!("${{{name}}}"));
        }
        return draft.note(format!(
            "code gets the secret {} from `dbutils.secrets.get`, and not from `spark.conf`",
            quoted(key)
        ));
    }
    let template = translate(text, draft);
    if is_for_spark {
        draft.set(&["application", "sparkConf", key], template);
    } else if template != format!("${{{key}}}") {
        draft.set(&["values", key], template);
    }
    if !is_for_spark && secret::looks_secret(key) {
        draft.set(&["parameters", key, "secret"], false);
    }
}
