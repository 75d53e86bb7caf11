//! Bounds on what a file may hold, well above real use. They keep a damaged file from exhausting
//! memory or the stack.

use saltjoin_core::{Code, Error, Result};

pub const MAX_COLUMNS: usize = 20_000;
pub const MAX_NESTING: usize = 60;
/// Of one CSV record or JSON object.
pub const MAX_RECORD_BYTES: usize = 64 << 20;

pub fn too_many_columns(path: &str) -> Error {
    let message = format!("{path} has more than {MAX_COLUMNS} columns, which is the limit. Write it with fewer.");
    Error::new(Code::InvalidFile, message)
}

pub fn too_deep(path: &str) -> Error {
    let message = format!("{path} nests values more than {MAX_NESTING} deep, which is the limit. Flatten them.");
    Error::new(Code::InvalidFile, message)
}

pub fn too_long(path: &str, line: u64) -> Error {
    let limit = MAX_RECORD_BYTES >> 20;
    let advice = "Check it for a quote that is never closed, and that the file is text.";
    let message = format!("{path}, line {line}: the record is longer than the limit of {limit} MiB. {advice}");
    Error::new(Code::InvalidFile, message)
}

/// Compressed text may grow to this size, or beyond it by [`MAX_EXPANSION`] times its stored bytes.
const FREE_EXPANSION_BYTES: u64 = 256 << 20;
const MAX_EXPANSION: u64 = 200;

/// # Errors
/// When `stored` bytes of a file have given far more than real tables do.
pub fn check_expansion(path: &str, stored: u64, expanded: u64) -> Result<()> {
    if expanded <= FREE_EXPANSION_BYTES.max(stored.saturating_mul(MAX_EXPANSION)) {
        return Ok(());
    }
    let message = format!(
        "{path} expands to over {} MiB and {MAX_EXPANSION} times its size, which is the limit. If it is sound, \
         unpack it or save it as CSV first.",
        FREE_EXPANSION_BYTES >> 20
    );
    Err(Error::new(Code::InvalidFile, message))
}
