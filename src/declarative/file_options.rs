//! The options of Auto Loader that cannot be followed here. The runner refuses the same, where they are computed.

use super::cursor::{Cursor, unquoted};
use super::only_databricks;
use crate::diagnostic::{Fault, did_you_mean};

const PREFIX: &str = "cloudFiles.";
const KNOWN: [&str; 21] = [
    "allowOverwrites",
    "backfillInterval",
    "cleanSource",
    "fetchParallelism",
    "format",
    "includeExistingFiles",
    "inferColumnTypes",
    "listOnStart",
    "maxBytesPerTrigger",
    "maxFileAge",
    "maxFilesPerTrigger",
    "partitionColumns",
    "rescuedDataColumn",
    "schemaEvolutionMode",
    "schemaHints",
    "schemaLocation",
    "useIncrementalListing",
    "useManagedFileEvents",
    "useNotifications",
    "useStrictGlobber",
    "validateOptions",
];
const ONLY_AS: [(&str, &str); 3] =
    [("allowOverwrites", "false"), ("cleanSource", "off"), ("includeExistingFiles", "true")];

/// `key` may lack the prefix, as in `read_files`. `value` is unset where it is computed.
pub fn check(key: &str, value: Option<&str>) -> Option<Fault> {
    let has_prefix = key.get(..PREFIX.len()).is_some_and(|start| start.eq_ignore_ascii_case(PREFIX));
    let name = if has_prefix { &key[PREFIX.len()..] } else { key };
    if name.eq_ignore_ascii_case("badRecordsPath") {
        return Some(only_databricks(key, "keep such records in the table, with `rescuedDataColumn`"));
    }
    if has_prefix && name.eq_ignore_ascii_case("inferSchema") {
        return Some(only_databricks(key, "write `cloudFiles.inferColumnTypes`"));
    }
    if has_prefix && !name.is_empty() && !KNOWN.iter().any(|known| known.eq_ignore_ascii_case(name)) {
        let remedy = did_you_mean(name, KNOWN)
            .unwrap_or("remove it; files are found by listing their folder".to_owned());
        return Some(only_databricks(key, &remedy));
    }
    let (_, only) = ONLY_AS.iter().find(|(known, _)| known.eq_ignore_ascii_case(name))?;
    let other = value.filter(|value| !value.eq_ignore_ascii_case(only))?;
    Some(only_databricks(
        &format!("{key} = {other}"),
        "remove it; each file is read once, and is left where it is",
    ))
}

/// For `'key', 'value'` in a map, or `key => value`.
pub fn check_in_sql(at: &Cursor) -> Option<Fault> {
    let (key, value) = match (unquoted(at.peek(0)), at.peek(1), at.peek(2)) {
        (Some(key), ",", value) => (key, value),
        (None, "=", ">") => (at.peek(0).trim_matches('`').to_owned(), at.peek(3)),
        _ => return None,
    };
    check(&key, Some(value.trim_matches(['\'', '"'])))
}
