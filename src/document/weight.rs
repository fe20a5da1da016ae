//! Estimates the memory of a document before it is decoded. A small map takes a hundred times its text.

use crate::diagnostic::Fault;
use crate::limits;

pub(super) const MAP: usize = 640;
pub(super) const VALUE: usize = 32;

pub fn of_json(json: &str) -> usize {
    let (mut in_string, mut is_escaped) = (false, false);
    let weigh = |byte| {
        in_string ^= byte == b'"' && !is_escaped;
        is_escaped = byte == b'\\' && !is_escaped;
        match byte {
            _ if in_string => 1,
            b'{' => MAP,
            b'[' | b',' | b':' => VALUE,
            _ => 0,
        }
    };
    json.bytes().map(weigh).sum()
}

pub fn check(weight: usize) -> Result<(), Fault> {
    if weight <= limits::DECODED_BYTES {
        return Ok(());
    }
    let cause = format!("decoded, this passes the limit of {} MiB of memory", limits::DECODED_BYTES >> 20);
    Err(Fault::new(cause, "keep large data in files that Spark reads").on_key())
}
