//! The unit of work, and what one watch covers.

use std::rc::Rc;

/// A pipeline, which may not exist.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Key {
    pub namespace: Rc<str>,
    pub name: Rc<str>,
}

impl Key {
    pub fn new(namespace: &str, name: &str) -> Self {
        Key { namespace: namespace.into(), name: name.into() }
    }
}

/// A namespace, or `None` for all.
pub type Scope = Option<Rc<str>>;
