//! Recognises secrets by their names and inside URLs. No message here repeats a value.

use std::ops::Range;

use crate::diagnostic::{Fault, Focus, Gap, quoted};

const SECRET_WORDS: [&str; 7] = ["password", "passwd", "pwd", "secret", "token", "credentials", "apikey"];
const WORDS_BEFORE_KEY: [&str; 4] = ["api", "access", "secret", "private"];

/// Whether the last words of `name` say that it holds a secret.
pub fn looks_secret(name: &str) -> bool {
    let is_one_of = |word: &str, words: &[&str]| words.iter().any(|known| known.eq_ignore_ascii_case(word));
    match words(name)[..] {
        [.., last] if is_one_of(last, &SECRET_WORDS) => true,
        [.., before, last] => last.eq_ignore_ascii_case("key") && is_one_of(before, &WORDS_BEFORE_KEY),
        _ => false,
    }
}

/// Splits at `_`, `-`, `.` and camelCase, where `DBPassword` is `DB` and `Password`.
pub(super) fn words(name: &str) -> Vec<&str> {
    let mut words = Vec::new();
    for part in name.split(['_', '-', '.']).filter(|part| !part.is_empty()) {
        let bytes = part.as_bytes();
        let mut start = 0;
        for position in 1..bytes.len() {
            let starts_word = bytes[position].is_ascii_uppercase()
                && (!bytes[position - 1].is_ascii_uppercase()
                    || bytes.get(position + 1).is_some_and(u8::is_ascii_lowercase));
            if starts_word {
                words.push(&part[start..position]);
                start = position;
            }
        }
        words.push(&part[start..]);
    }
    words
}

pub fn is_boolean_or_empty(text: &str) -> bool {
    text.is_empty() || text.eq_ignore_ascii_case("true") || text.eq_ignore_ascii_case("false")
}

/// Whether `text` is only `${name}`, `${env:NAME}` or `$(NAME)`, which something else fills in later.
pub fn is_reference(text: &str) -> bool {
    let braced = text.strip_prefix("${").and_then(|rest| rest.strip_suffix('}'));
    let name = braced.map(|inside| match inside.split_once(':') {
        Some(("env" | "sys" | "system", name)) => name,
        _ => inside,
    });
    name.or(text.strip_prefix("$(").and_then(|rest| rest.strip_suffix(')')))
        .is_some_and(crate::template::is_name)
}

/// Where the URLs in `text` hold passwords: `//user:password@`, `;password=…` or Oracle's `user/password@`.
pub fn passwords_in_urls(text: &str) -> Vec<Range<usize>> {
    let mut found = Vec::new();
    let mut start = 0;
    for word in text.split(|c: char| c.is_ascii_whitespace() || matches!(c, '\'' | '"')) {
        if word.contains("://") || word.contains("jdbc:") {
            let in_word = login_password(word).into_iter().chain(attribute_passwords(word));
            found.extend(in_word.map(|range| start + range.start..start + range.end));
        }
        start += word.len() + 1;
    }
    found.retain(|range| !is_reference(&text[range.clone()]));
    found
}

fn login_password(url: &str) -> Option<Range<usize>> {
    let (start, separator, ends) = match url.find("jdbc:oracle:") {
        Some(start) => (start, '/', &[][..]),
        None => (url.find("://")? + "://".len(), ':', &['/', '?', ';'][..]),
    };
    let authority = url[start..].split(ends).next()?;
    let at = if ends.is_empty() { authority.find('@') } else { authority.rfind('@') }?;
    let password = authority[..at].find(separator)? + 1;
    (password < at).then_some(start + password..start + at)
}

fn attribute_passwords(url: &str) -> Vec<Range<usize>> {
    let mut found = Vec::new();
    let mut start = 0;
    for attribute in url.split(['?', '&', ';']) {
        // DB2 puts a colon before the first attribute.
        if let Some((key, value)) = attribute.split_once('=')
            && (start > 0 || url.contains("jdbc:"))
            && key.rsplit(':').next().is_some_and(looks_secret)
            && !is_boolean_or_empty(value)
        {
            found.push(start + key.len() + 1..start + attribute.len());
        }
        start += attribute.len() + 1;
    }
    found
}

pub fn check_no_password(text: &str) -> Result<(), Fault> {
    if passwords_in_urls(text).is_empty() {
        return Ok(());
    }
    let remedy = "list it under `secrets`, and write its placeholder in the option itself";
    Err(Fault::new("this URL holds a password", remedy).focus(Focus::Secret))
}

pub fn plain_source(name: &str) -> Fault {
    let cause = format!("{} is a secret, so its value can come only from a Secret", quoted(name));
    Fault::new(cause, how_to_give(name)).focus(Focus::Secret).lacking(Gap::SecretValue)
}

pub fn no_source(name: &str) -> Fault {
    Fault::new(format!("{} is a secret, but no Secret is named for it", quoted(name)), how_to_give(name))
        .lacking(Gap::SecretValue)
}

pub fn misplaced(name: &str) -> Fault {
    let remedy = "use it in `options`, `sparkConf`, `hadoopConf` or `javaOptions`, or read its mounted file in your code";
    Fault::new(format!("the secret {} cannot be used here", quoted(name)), remedy)
}

fn how_to_give(name: &str) -> String {
    let name = crate::diagnostic::shorten(name, 80);
    format!("write `secrets: {{{name}: {{name: …, key: …}}}}`, or declare it `secret: false` if it is none")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_last_words_make_a_name_secret() {
        for name in
            "db_password DBPassword PWD api-key fs.s3a.secret.key accessKey APIKEY oauth2Token".split(' ')
        {
            assert!(looks_secret(name), "{name}");
        }
        for name in "password_file tokens partition_key key secretName monkey maxtoken".split(' ') {
            assert!(!looks_secret(name), "{name}");
        }
    }

    #[test]
    fn passwords_are_found_in_urls() {
        let found =
            |text: &'static str| Vec::from_iter(passwords_in_urls(text).into_iter().map(|at| &text[at]));
        for url in [
            "see 'postgres://etl:hunter2@db/x'",
            "jdbc:sqlserver://db:1433;user=a@b;password=hunter2;encrypt=true",
            "jdbc:derby:db;password=hunter2",
            "jdbc:db2://db:50000/x:password=hunter2;",
            "jdbc:oracle:thin:etl/hunter2@//db:1521/x",
            "https://api/x?a=1&access_token=hunter2",
        ] {
            assert_eq!(found(url), ["hunter2"], "{url}");
        }
        for url in
            ["abfss://box@lake/x", "http://db:80/a@b", "jdbc:oracle:thin:@//db/x", "x://u:@h?password="]
        {
            assert_eq!(found(url), [""; 0], "{url}");
        }
    }
}
