//! Compares the database tables that a plan reads and writes, however they are spelled.

use std::collections::BTreeMap;

use crate::template::sql;

const DEFAULT_PORTS: [(&str, &str); 5] = [
    ("postgresql", ":5432"),
    ("mysql", ":3306"),
    ("mariadb", ":3306"),
    ("sqlserver", ":1433"),
    ("derby", ":1527"),
];
const DEFAULT_SCHEMAS: [&str; 3] = ["public", "dbo", "app"];

/// One database, as a source or a sink reaches it.
#[derive(Clone, Debug)]
pub struct Connection {
    address: String,
    /// The URL's properties that choose a database or a schema.
    choices: BTreeMap<String, String>,
    user: Option<String>,
}

#[derive(Clone, Debug)]
pub struct Table {
    connection: Connection,
    schema: Option<String>,
    name: String,
}

#[derive(Debug, PartialEq)]
pub enum Sameness {
    Different,
    /// Two users may each have a table of that name.
    Likely,
    Same,
}

impl Connection {
    pub fn new(url: &str, options: impl Iterator<Item = (String, String)>) -> Self {
        let mut parts = url.trim().split(['?', '&', ';']);
        let address = normal_address(parts.next().unwrap_or_default());
        let in_url = parts
            .filter_map(|part| part.split_once('='))
            .map(|(key, value)| (key.to_owned(), value.to_owned()));
        let mut properties: BTreeMap<_, _> =
            in_url.chain(options).map(|(key, value)| (key.to_lowercase(), value)).collect();
        let user = properties.remove("user");
        let chooses = |key: &str| {
            [
                "currentschema",
                "schema",
                "searchpath",
                "database",
                "databasename",
                "db",
                "catalog",
                "instancename",
                "options",
            ]
            .contains(&key)
        };
        properties.retain(|key, _| chooses(key));
        Connection { address, choices: properties, user }
    }

    /// The tables that `query` reads. A table's name is taken for the query of all its rows.
    pub fn tables_in(&self, query: &str) -> Vec<Table> {
        let query = query.replace('"', "`");
        let is_query = query.split_whitespace().next().is_some_and(|word| {
            ["select", "with", "table", "values"].contains(&word.to_lowercase().as_str())
        });
        let query = if is_query { query } else { format!("select * from {query}") };
        let table = |mut parts: Vec<String>| {
            let name = folded(&parts.pop()?);
            Some(Table { connection: self.clone(), schema: parts.pop().map(|schema| folded(&schema)), name })
        };
        sql::names_read(&query).into_iter().filter_map(table).collect()
    }
}

impl Table {
    pub fn compare(&self, other: &Table) -> Sameness {
        let [own, others] = [self, other].map(|table| &table.connection);
        let is_same_schema = match (&self.schema, &other.schema) {
            (Some(named), None) | (None, Some(named)) => own.takes_as_default(named),
            (own, others) => own == others,
        };
        if self.name != other.name
            || own.address != others.address
            || own.choices != others.choices
            || !is_same_schema
        {
            Sameness::Different
        } else if own.user == others.user || self.schema.is_some() && other.schema.is_some() {
            Sameness::Same
        } else {
            Sameness::Likely
        }
    }
}

impl Connection {
    fn takes_as_default(&self, schema: &str) -> bool {
        match self.choices.get("currentschema").or(self.choices.get("schema")) {
            Some(chosen) => chosen.eq_ignore_ascii_case(schema),
            // In MySQL, the schema is the database.
            None => {
                DEFAULT_SCHEMAS.contains(&schema)
                    || self.address.starts_with("mysql") && self.address.ends_with(&format!("/{schema}"))
            }
        }
    }
}

fn normal_address(url: &str) -> String {
    let (kind, rest) = url.get("jdbc:".len()..).and_then(|rest| rest.split_once(':')).unwrap_or(("", url));
    let kind = kind.to_lowercase();
    let Some(rest) = rest.strip_prefix("//") else {
        let parts: Vec<_> = rest
            .split('/')
            .enumerate()
            .filter(|(at, part)| *part != "." && (*at == 0 || !part.is_empty()))
            .map(|(_, part)| part)
            .collect();
        return format!("{kind}:{}", parts.join("/"));
    };
    let (host, database) = rest.split_once('/').unwrap_or((rest, ""));
    let port = DEFAULT_PORTS.iter().find(|(name, _)| *name == kind).map_or("", |(_, port)| port);
    format!(
        "{kind}://{}/{}",
        host.strip_suffix(port).unwrap_or(host).to_lowercase(),
        database.trim_end_matches('/')
    )
}

/// Databases fold a plain name to one case or the other, so only a quoted one in mixed case is its own.
fn folded(name: &str) -> String {
    let bare = name.trim_matches('`');
    let is_own = bare != name && bare != bare.to_lowercase() && bare != bare.to_uppercase();
    if is_own { bare.to_owned() } else { bare.to_lowercase() }
}
