//! Compares the folders that a plan reads and writes, however they are spelled.

use regex::Regex;

#[derive(Debug, PartialEq)]
pub struct Folder {
    /// Such as `s3://bucket`; `file:` for this machine; empty for a relative path.
    root: String,
    parts: Vec<String>,
}

#[derive(Debug, PartialEq)]
pub enum Overlap {
    None,
    /// The source is the folder, or is in it.
    Inside,
    /// The source is above the folder, and reads it as a partition.
    AsPartition,
    /// The source is above the folder, and reads it only if it is recursive.
    Above,
    /// A pattern in the source's path takes in the folder, and all that is in it.
    ByPattern,
}

impl Folder {
    /// `default_file_system` is where a path that starts with `/` is.
    pub fn parse(path: &str, default_file_system: Option<&str>) -> Self {
        let (root, rest) = match split_root(path) {
            Some(split) => split,
            None if path.starts_with('/') => {
                (default_file_system.and_then(split_root).map_or("file:".to_owned(), |(root, _)| root), path)
            }
            None => (String::new(), path),
        };
        let mut parts: Vec<String> = Vec::new();
        for part in rest.split('/') {
            match part {
                "" | "." => {}
                ".." if parts.last().is_some_and(|last| last != "..") => parts.truncate(parts.len() - 1),
                _ => parts.push(part.to_owned()),
            }
        }
        Folder { root, parts }
    }

    /// How `source`, whose parts may be patterns, lies to this folder.
    pub fn read_by(&self, source: &Folder) -> Overlap {
        let pairs = || source.parts.iter().zip(&self.parts);
        if self.root != source.root || !pairs().all(|(pattern, part)| matches(pattern, part)) {
            return Overlap::None;
        }
        let Some(below) = source.parts.get(self.parts.len()..) else {
            let is_partition = self.parts[source.parts.len()..].iter().all(|part| part.contains('='));
            return if is_partition { Overlap::AsPartition } else { Overlap::Above };
        };
        if pairs().all(|(pattern, part)| pattern == part) {
            Overlap::Inside
        } else if below.iter().all(|part| part == "*") {
            Overlap::ByPattern
        } else {
            Overlap::None
        }
    }
}

fn split_root(path: &str) -> Option<(String, &str)> {
    let (scheme, rest) =
        path.split_once(':').filter(|(scheme, rest)| !scheme.contains('/') && rest.starts_with('/'))?;
    let (host, rest) = match rest.strip_prefix("//") {
        Some(rest) => rest.split_once('/').unwrap_or((rest, "")),
        None => ("", rest),
    };
    let scheme = match scheme.to_ascii_lowercase().as_str() {
        "file" => return Some(("file:".to_owned(), rest)),
        "s3a" | "s3n" => "s3".to_owned(),
        "abfss" => "abfs".to_owned(),
        "wasbs" => "wasb".to_owned(),
        other => other.to_owned(),
    };
    Some((format!("{scheme}://{}", host.to_lowercase()), rest))
}

/// By Hadoop's globs. Spark skips what a pattern finds that starts with `_` or `.`.
fn matches(pattern: &str, part: &str) -> bool {
    if pattern == part || !pattern.contains(['*', '?', '[', '{']) || part.starts_with(['_', '.']) {
        return pattern == part;
    }
    let mut regex = String::from("^");
    let (mut in_braces, mut in_class) = (false, false);
    for character in pattern.chars() {
        match character {
            '*' => regex.push_str(".*"),
            '?' => regex.push('.'),
            '{' => regex.push('('),
            '}' => regex.push(')'),
            ',' if in_braces => regex.push('|'),
            '!' if regex.ends_with('[') => regex.push('^'),
            '[' | ']' => regex.push(character),
            '-' | '^' if in_class => regex.push(character),
            _ => regex.push_str(&regex::escape(character.encode_utf8(&mut [0; 4]))),
        }
        in_braces = character == '{' || in_braces && character != '}';
        in_class = character == '[' || in_class && character != ']';
    }
    Regex::new(&format!("{regex}$")).is_ok_and(|regex| regex.is_match(part))
}
