//! Notes the formats and URL schemes that Spark has no jar for by itself.

use serde_json::Value;

use crate::diagnostic::Place;
use crate::document::Object;
use crate::parameters::Setting;

const BUILT_IN_FORMATS: [&str; 19] = [
    "binaryfile",
    "console",
    "csv",
    "hive",
    "image",
    "jdbc",
    "json",
    "libsvm",
    "memory",
    "noop",
    "orc",
    "parquet",
    "rate",
    "rate-micro-batch",
    "socket",
    "state-metadata",
    "statestore",
    "text",
    "xml",
];
const CLOUD_SCHEMES: [&str; 13] =
    ["abfs", "abfss", "adl", "cos", "cosn", "dbfs", "gs", "oss", "s3", "s3a", "s3n", "wasb", "wasbs"];

/// A connector that a pipeline uses.
pub struct Need {
    /// A format's name, or the start of a URL: `kafka`, `s3a://`, `jdbc:postgresql`.
    pub name: String,
    pub place: Place,
}

impl Need {
    pub fn of_url(url: &str, place: Place) -> Option<Self> {
        let (scheme, rest) = url.split_once(':')?;
        let name = match (scheme, rest.split_once(':')) {
            ("jdbc", Some((database, _))) if database != "derby" && !database.contains("${") => {
                format!("jdbc:{database}")
            }
            _ if CLOUD_SCHEMES.contains(&scheme) => format!("{scheme}://"),
            _ => return None,
        };
        Some(Need { name, place })
    }

    pub fn is_format(&self) -> bool {
        !self.name.contains(':')
    }
}

/// What one resolved source or sink needs.
pub(super) fn of(part: &Object, place: &Place) -> Vec<Need> {
    let mut needs = Vec::new();
    if let Some(format) = part.get("format").and_then(Value::as_str)
        && part.get("type").is_some_and(|kind| kind != "foreach")
        && !BUILT_IN_FORMATS.contains(&format.to_ascii_lowercase().as_str())
        && !format.starts_with("org.apache.spark.sql.execution.")
    {
        needs.push(Need { name: format.to_owned(), place: place.key("format") });
    }
    let checkpoint = part.get("checkpointLocation").map(|url| (url, place.key("checkpointLocation")));
    let options = part.get("options").and_then(Value::as_object).into_iter().flatten();
    let locations = options
        .filter(|(key, _)| {
            ["path", "url", "checkpointLocation"].iter().any(|known| known.eq_ignore_ascii_case(key))
        })
        .map(|(key, url)| (url, place.key("options").key(key)));
    for (url, place) in locations.chain(checkpoint) {
        let outline = Setting::with_secret(url).map(|setting| setting.outline());
        needs.extend(Need::of_url(outline.as_deref().or(url.as_str()).unwrap_or_default(), place));
    }
    needs
}
