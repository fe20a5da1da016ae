//! Where a fault is: a document, and a field path inside it.

use std::fmt;
use std::sync::Arc;

use super::shorten;

/// The document that a field path starts from.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Origin {
    Pipeline,
    ConfigMap(String),
    /// One key of a ConfigMap, read as a file.
    File {
        config_map: String,
        key: String,
    },
    /// The values of one run: `-P`, or a run's `spec.values`.
    RunValues,
    ProcessEnvironment,
    ApplicationDefaults,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Step {
    Key(String),
    Index(usize),
}

impl Step {
    pub fn as_key(&self) -> Option<&str> {
        match self {
            Step::Key(key) => Some(key),
            Step::Index(_) => None,
        }
    }
}

/// A field path. Children share their parent's steps, so that naming every field costs little.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place(Arc<Link>);

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Link {
    Root(Origin),
    Child(Place, Step),
}

impl Place {
    pub fn root(origin: Origin) -> Self {
        Place(Arc::new(Link::Root(origin)))
    }

    /// The `spec` of the pipeline.
    pub fn spec() -> Self {
        Place::root(Origin::Pipeline).key("spec")
    }

    pub fn file(config_map: &str, key: &str) -> Self {
        Place::root(Origin::File { config_map: config_map.to_owned(), key: key.to_owned() })
    }

    pub fn key(&self, key: &str) -> Self {
        Place(Arc::new(Link::Child(self.clone(), Step::Key(key.to_owned()))))
    }

    pub fn index(&self, index: usize) -> Self {
        Place(Arc::new(Link::Child(self.clone(), Step::Index(index))))
    }

    pub fn origin(&self) -> &Origin {
        match &*self.0 {
            Link::Root(origin) => origin,
            Link::Child(parent, _) => parent.origin(),
        }
    }

    pub fn steps(&self) -> Vec<&Step> {
        let mut steps = Vec::new();
        let mut link = &*self.0;
        while let Link::Child(parent, step) = link {
            steps.push(step);
            link = &parent.0;
        }
        steps.reverse();
        steps
    }

    /// The steps as words, with `[]` for each list index.
    pub fn words(&self) -> Vec<&str> {
        self.steps().into_iter().map(|step| step.as_key().unwrap_or("[]")).collect()
    }

    /// The field path without its document, as in `spec.values["a.b"]`.
    pub fn path(&self) -> String {
        let is_plain = |c: char| c.is_ascii_alphanumeric() || c == '_' || c == '-';
        let mut path = String::new();
        for step in self.steps() {
            match step {
                Step::Index(index) => path.push_str(&format!("[{index}]")),
                Step::Key(key) if !key.is_empty() && key.chars().all(is_plain) => {
                    if !path.is_empty() {
                        path.push('.');
                    }
                    path.push_str(&shorten(key, 120));
                }
                Step::Key(key) => path.push_str(&format!("[{:?}]", shorten(key, 120))),
            }
        }
        path
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let document = match self.origin() {
            Origin::Pipeline => return f.write_str(&self.path()),
            Origin::ConfigMap(name) => format!("ConfigMap {name}"),
            Origin::File { config_map, key } => format!("ConfigMap {config_map}, {key}"),
            Origin::RunValues => "this run's values".to_owned(),
            Origin::ProcessEnvironment => "the process environment".to_owned(),
            Origin::ApplicationDefaults => "the application defaults".to_owned(),
        };
        match self.path() {
            path if path.is_empty() => f.write_str(&document),
            path => write!(f, "{document}, {path}"),
        }
    }
}
