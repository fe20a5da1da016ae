//! Parameters: where their values come from, which one wins, and what it becomes in a template.

mod bindings;
mod computed;
mod config_map;
mod database_sql;
mod declaration;
mod expand;
pub mod layers;
pub mod name;
mod paths;
pub mod plain_secret;
pub mod reference;
mod scope;
pub mod secret;
mod setting;
mod value;
pub mod value_file;

pub use bindings::{Binding, Bindings, Overrides, SecretSource};
pub use computed::Clock;
pub use config_map::{ConfigMap, ConfigMaps, check_size};
pub use scope::{Lookup, Scope, UsedDefault, too_large};
pub use setting::{Escape, Part, Setting};
pub use value::Parameter;
