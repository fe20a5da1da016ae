//! Moves the Java options that hold a secret into argument files, which are written inside the pod.

use crate::parameters::{Part, Setting};

/// What Java reads for `@file`: one argument for each setting.
pub struct ArgumentFile {
    pub name: String,
    pub arguments: Vec<Setting>,
}

/// One option, as it was written and as Java gets it.
#[derive(Debug, Default, PartialEq)]
pub struct Word {
    pub written: String,
    pub argument: Setting,
}

impl Word {
    /// The name in `-Dname=…`, unless the option is another, or a secret is part of the name.
    pub fn property(&self) -> Option<&str> {
        match self.argument.parts.first()? {
            Part::Text(text) => Some(text.strip_prefix("-D")?.split_once('=')?.0),
            Part::Secret { .. } => None,
        }
    }
}

/// Splits at white space outside quotes, as Spark does. Only for the driver does a backslash escape outside
/// double quotes too.
pub fn split(options: &Setting, is_driver: bool) -> Vec<Word> {
    let (mut words, mut word) = (Vec::new(), Word::default());
    let (mut open_quote, mut is_escaped) = (None, false);
    for part in &options.parts {
        let Part::Text(text) = part else {
            word.argument.parts.push(part.clone());
            is_escaped = false;
            continue;
        };
        for character in text.chars() {
            let is_literal = std::mem::take(&mut is_escaped);
            match (character, open_quote) {
                _ if is_literal => word.argument.push_text(character.encode_utf8(&mut [0; 4])),
                (_, None) if character.is_whitespace() => {
                    words.push(std::mem::take(&mut word));
                    continue;
                }
                ('\\', Some('"')) => is_escaped = true,
                ('\\', None) if is_driver => is_escaped = true,
                ('"' | '\'', None) => open_quote = Some(character),
                (_, Some(quote)) if character == quote => open_quote = None,
                _ => word.argument.push_text(character.encode_utf8(&mut [0; 4])),
            }
            word.written.push(character);
        }
    }
    words.push(word);
    words.retain(|word| *word != Word::default());
    words
}
