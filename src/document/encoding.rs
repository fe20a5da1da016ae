//! Bytes to text, for files as editors and shells save them.

use crate::diagnostic::Fault;

/// Decodes UTF-8 or UTF-16, drops a byte-order mark and turns CRLF into LF.
pub fn decode(bytes: &[u8]) -> Result<String, Fault> {
    let text = match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => {
            return Err(Fault::new("the file is UTF-32", SAVE_AS_UTF8));
        }
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes)?,
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes)?,
        // No text that we read holds a NUL, so one beside the first character marks UTF-16.
        [1..=255, 0, ..] => utf16(bytes, u16::from_le_bytes)?,
        [0, 1..=255, ..] => utf16(bytes, u16::from_be_bytes)?,
        _ => utf8(bytes)?,
    };
    Ok(tidy(&text))
}

/// Drops a byte-order mark and turns every kind of line end into LF.
fn tidy(text: &str) -> String {
    let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
    // Files that were joined into one bring their own marks.
    text.replace("---\n\u{feff}", "---\n")
}

const SAVE_AS_UTF8: &str = "save it as UTF-8";

fn utf8(bytes: &[u8]) -> Result<String, Fault> {
    str::from_utf8(bytes).map(str::to_owned).map_err(|error| {
        let line = 1 + bytes[..error.valid_up_to()].iter().filter(|byte| **byte == b'\n').count();
        let cause =
            format!("line {line} is not UTF-8: the encoding may be a legacy code page (Windows-1252)");
        Fault::new(cause, SAVE_AS_UTF8)
    })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, Fault> {
    let (pairs, rest) = bytes.as_chunks::<2>();
    match char::decode_utf16(pairs.iter().copied().map(unit)).collect() {
        Ok(text) if rest.is_empty() => Ok(text),
        _ => Err(Fault::new("the file starts as UTF-16 but is damaged", SAVE_AS_UTF8)),
    }
}
