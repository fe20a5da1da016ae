//! The value of an option or a Spark setting: the only kind of text that may hold a secret.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(untagged)]
pub enum Part {
    Text(String),
    Secret {
        secret: String,
        #[serde(skip_serializing_if = "Option::is_none")]
        escape: Option<Escape>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Escape {
    /// Between the quotes of a JAAS entry.
    Jaas,
}

/// Texts, and the names of the secrets between them. They are joined only inside the pod.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
pub struct Setting {
    #[serde(rename = "concat")]
    pub parts: Vec<Part>,
}

impl Setting {
    /// Reads back what `into` made of a setting that holds a secret.
    pub fn with_secret(value: &Value) -> Option<Self> {
        Setting::deserialize(value.as_object()?).ok()
    }

    pub fn push_text(&mut self, text: &str) {
        match self.parts.last_mut() {
            Some(Part::Text(last)) => last.push_str(text),
            _ => self.parts.push(Part::Text(text.to_owned())),
        }
    }

    pub fn secrets(&self) -> impl Iterator<Item = &str> {
        self.parts.iter().filter_map(|part| match part {
            Part::Secret { secret, .. } => Some(secret.as_str()),
            Part::Text(_) => None,
        })
    }

    pub fn has_secret(&self) -> bool {
        self.secrets().next().is_some()
    }

    /// The text, with a placeholder for each secret.
    pub fn outline(&self) -> String {
        let mut outline = String::new();
        for part in &self.parts {
            match part {
                Part::Text(text) => outline.push_str(text),
                Part::Secret { secret, .. } => outline.push_str(&format!("${{{secret}}}")),
            }
        }
        outline
    }

    /// If `key` names a JAAS setting, marks each secret that stands between quotes.
    pub fn escape_for(&mut self, key: &str) {
        if !is_jaas(key) {
            return;
        }
        let mut open_quote = None;
        for part in &mut self.parts {
            match part {
                Part::Secret { escape, .. } => *escape = open_quote.map(|_| Escape::Jaas),
                Part::Text(text) => open_quote = quote_after(text, open_quote),
            }
        }
    }
}

pub fn is_jaas(key: &str) -> bool {
    key.to_ascii_lowercase().contains("jaas")
}

fn quote_after(text: &str, mut open_quote: Option<char>) -> Option<char> {
    let mut characters = text.chars();
    while let Some(character) = characters.next() {
        match open_quote {
            None if matches!(character, '"' | '\'') => open_quote = Some(character),
            Some(quote) if character == quote => open_quote = None,
            Some(_) if character == '\\' => {
                characters.next();
            }
            _ => {}
        }
    }
    open_quote
}

impl From<Setting> for Value {
    fn from(setting: Setting) -> Value {
        if setting.has_secret() { json!({"concat": setting.parts}) } else { setting.outline().into() }
    }
}
