use serde_json::{Value, json};

use super::*;

fn values(key: &str, text: &str) -> Result<Value, String> {
    let entries = read(
        &crate::document::encoding::decode(text.as_bytes()).unwrap(),
        Format::of(key).unwrap(),
        &Place::file("config", key),
    );
    entries
        .map(|all| all.into_iter().map(|(name, value, _)| (name, value)).collect())
        .map_err(|e| e.fault.cause)
}

#[test]
fn json_is_unwrapped_flattened_and_keeps_its_digits() {
    let text = "\u{feff}{\"name\": \"x\", // note \"\r\n\t\"configuration\": {\"a\": {\"b\": 1.10}, \"url\": \"s3://b/\\\"//\",
        \"list\": [1, \"x\"], \"none\": null, \"face\": \"\\ud83d\\ude00\"}}";
    let expected = json!({"a.b": "1.10", "url": "s3://b/\"//", "list": ["1", "x"], "face": "😀"});
    assert_eq!(values("prod.json", text), Ok(expected));
}

#[test]
fn yaml_keeps_text_that_kubectl_would_change() {
    assert_eq!(
        values("v.yml", "country: NO\nid: 007\non: ${x}"),
        Ok(json!({"country": "NO", "id": "007", "on": "${x}"}))
    );
}

#[test]
fn dotenv_takes_export_quotes_and_comments() {
    let text =
        "# note\nexport A=1 # one\nB = 'x # $Y\\n'\nC=\"two\nlines\\t\\\"\" # note\nD=a#b\nE=\nF= # none\n";
    let expected = json!({"A": "1", "B": "x # $Y\\n", "C": "two\nlines\t\"", "D": "a#b", "E": "", "F": ""});
    assert_eq!(values(".env", text), Ok(expected));
}

#[test]
fn properties_take_continuations_and_escapes() {
    let text = "! note \\\na = x, \\\r\n    y\nb:\\u00e9\\ud83d\\ude00é\nc\\ d\\=e f\\\\\ng\n";
    assert_eq!(values("a.properties", text), Ok(json!({"a": "x, y", "b": "é😀é", "c d=e": "f\\", "g": ""})));
}

#[test]
fn ambiguous_files_name_the_cause() {
    for (key, text, cause) in [
        ("a.env", "A=1\nA=2", "duplicate key `A`"),
        ("a.env", "A=1\njust words", "line 2: this is not an assignment"),
        ("a.env", "A=\"open", "line 1: a quote is not closed"),
        ("a.properties", "\npath=C:\\users", "line 2: a `\\u` escape is malformed"),
        ("a.json", r#"{"a.b": 1, "a": {"b": 2}}"#, "duplicate key `a.b`"),
        ("a.yaml", "a:\n\tb: 1", "this line is indented with a tab"),
    ] {
        assert_eq!(values(key, text), Err(cause.to_owned()));
    }
}
