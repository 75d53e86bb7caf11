//! Turns a block's bytes into text that knows where it came from.

use std::{borrow::Cow, fmt::Display};

use arrow_schema::DataType;
use bytes::Bytes;
use encoding_rs::Encoding;
use saltjoin_core::{Code, Error, Result};

use crate::values::quoted;

/// Whole lines of a file.
#[derive(Clone)]
pub struct Lines<'a> {
    pub path: &'a str,
    /// Always UTF-8.
    bytes: Bytes,
    pub first_line: u64,
}

impl<'a> Lines<'a> {
    pub fn decode(path: &'a str, bytes: Bytes, first_line: u64, encoding: &'static Encoding) -> Result<Self> {
        let bytes = match encoding.decode_without_bom_handling_and_without_replacement(&bytes) {
            Some(Cow::Borrowed(_)) => bytes,
            Some(Cow::Owned(text)) => text.into(),
            None => {
                let line = first_line + count_lines(&bytes[..Encoding::utf8_valid_up_to(&bytes)]);
                return Err(unknown_encoding(path, line, encoding));
            }
        };
        Ok(Self { path, bytes, first_line })
    }

    pub fn text(&self) -> &str {
        // SAFETY: `decode` took these bytes from a `str`.
        unsafe { std::str::from_utf8_unchecked(&self.bytes) }
    }

    pub fn line_at(&self, offset: usize) -> u64 {
        self.first_line + count_lines(&self.bytes[..offset])
    }

    /// For a value that is not of the type that `csv.types` or else the other side's key has.
    pub fn misfit(
        &self,
        offset: usize,
        value: &str,
        column: &str,
        wanted: &DataType,
        is_declared: bool,
        advice: &str,
    ) -> Error {
        let (code, why) = match is_declared {
            true => (Code::InvalidFile, "as `csv.types` says"),
            false => (Code::IncompatibleKeys, "the type of the other side's key"),
        };
        let (value, column) = (quoted(value), quoted(column));
        self.fault(code, offset, format_args!("{value} in column {column} is not {wanted}, {why}. {advice}"))
    }

    pub fn fault(&self, code: Code, offset: usize, what: impl Display) -> Error {
        Error::new(code, format!("{}, line {}: {what}", self.path, self.line_at(offset)))
    }
}

pub fn unknown_encoding(path: &str, line: u64, tried: &'static Encoding) -> Error {
    let advice = "Save the file as UTF-8, or set `csv.encoding` to the one it has, such as windows-1251 or shift_jis.";
    Error::new(Code::InvalidFile, format!("{path}, line {line}: the text is not {}. {advice}", tried.name()))
}

/// Counts line ends: LF, CRLF, or CR alone.
pub fn count_lines(bytes: &[u8]) -> u64 {
    let lone_returns = memchr::memchr_iter(b'\r', bytes).filter(|at| bytes.get(at + 1) != Some(&b'\n'));
    (memchr::memchr_iter(b'\n', bytes).count() + lone_returns.count()) as u64
}
