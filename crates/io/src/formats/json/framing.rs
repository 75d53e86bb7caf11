//! How a file's objects are set apart: by line ends, or as the items of one array.

use memchr::{memchr2, memrchr2};
use saltjoin_core::{Code, Error, Result};

use super::raw::{self, Fault, Members};
use crate::{
    byte_masks::Word,
    formats::text::Lines,
    limits::{too_deep, too_many_columns},
    values::quoted,
};

const ADVICE: &str = "A JSON source has one whole object on each line, or one array of objects.";

#[derive(Clone, Copy, PartialEq)]
pub enum Framing {
    Lines,
    /// Its text starts after the opening bracket, and is cut after commas.
    Array,
}

pub fn starts_as_json(head: &[u8]) -> bool {
    let mut signs = head.iter().filter(|byte| !byte.is_ascii_whitespace());
    matches!((signs.next(), signs.next()), (Some(b'{'), Some(b'"' | b'}')) | (Some(b'['), Some(b'{' | b']')))
}

pub fn explain(lines: &Lines, offset: usize, fault: Fault) -> Error {
    match fault {
        Fault::TooDeep => too_deep(lines.path),
        Fault::TooWide => too_many_columns(lines.path),
        Fault::Syntax(cause) if cause.to_string().starts_with("recursion limit") => too_deep(lines.path),
        Fault::Syntax(cause) => {
            let (line, cause) = (lines.line_at(offset) + cause.line().max(1) as u64 - 1, cause.to_string());
            let object = lines.text()[offset..].split('}').next().unwrap_or_default();
            let cause = match cause.split(" at line ").next().unwrap_or_default() {
                "expected value" | "invalid number" if object.contains("NaN") || object.contains("Infinity") => {
                    "it has NaN or Infinity, which Python writes and JSON lacks; write null"
                }
                cause => cause,
            };
            Error::new(
                Code::InvalidFile,
                format!("{}, line {line}: the JSON is not valid ({cause}). {ADVICE}", lines.path),
            )
        }
        Fault::Misfit(value) => {
            lines.fault(Code::InvalidFile, offset, format_args!("{} was not expected.", quoted(&value)))
        }
    }
}

impl Framing {
    pub fn last_boundary(self, bytes: &[u8]) -> Option<usize> {
        match self {
            Self::Lines => memrchr2(b'\n', b'\r', bytes).map(|at| at + 1),
            Self::Array => after_last_item(bytes),
        }
    }

    /// Fills `members` from the next object, moves `offset` past it, and returns where it starts. The end of an array
    /// is left for [`Self::check_end`].
    pub fn next<'a>(self, lines: &'a Lines, offset: &mut usize, members: &mut Members<'a>) -> Result<Option<usize>> {
        let text = lines.text();
        let mut rest = text[*offset..].trim_ascii_start();
        let start = text.len() - rest.len();
        let line = || &text[start..][..memchr2(b'\n', b'\r', &text.as_bytes()[start..]).unwrap_or(text.len() - start)];
        let refuse = |at: usize, what: &str| Err(lines.fault(Code::InvalidFile, at, format_args!("{what}. {ADVICE}")));
        match (rest.bytes().next(), self) {
            (None, _) | (Some(b']'), Self::Array) => return Ok(None),
            (Some(b'{'), Self::Lines) => rest = line(),
            (Some(b'{'), Self::Array) => {}
            _ => return refuse(start, &format!("{} is not an object", quoted(line()))),
        }
        let length = raw::members(rest, members).map_err(|fault| explain(lines, start, fault))?;
        let after = rest[length..].trim_ascii_start();
        *offset = start + rest.len() - after.len();
        match (after.bytes().next(), self) {
            (Some(b','), Self::Array) => *offset += 1,
            (None, _) | (Some(b']'), Self::Array) => {}
            _ => return refuse(*offset, "the JSON is not valid (trailing characters)"),
        }
        Ok(Some(start))
    }

    /// `offset` follows a block's last object.
    pub fn check_end(self, lines: &Lines, offset: usize, is_last: bool) -> Result<()> {
        let what = match (lines.text()[offset..].trim_ascii(), self == Self::Array && is_last) {
            ("]", true) | ("", false) => return Ok(()),
            ("", true) => "the array is never closed, so the file may be cut short",
            _ => "something follows the end of the array",
        };
        Err(lines.fault(Code::InvalidFile, offset, format_args!("{what}. {ADVICE}")))
    }
}

/// The offset just past the last comma that follows an item.
fn after_last_item(bytes: &[u8]) -> Option<usize> {
    let (mut boundary, mut depth, mut is_in_string, mut escaped) = (None, 0_i64, false, usize::MAX);
    for start in (0..bytes.len()).step_by(Word::BYTES) {
        let mut signs = Word::at(bytes, start).any_of(*b"\"\\{}[]");
        while signs != 0 {
            let at = start + signs.trailing_zeros() as usize;
            signs &= signs - 1;
            match bytes[at] {
                _ if at == escaped => {}
                b'"' => is_in_string = !is_in_string,
                b'\\' => escaped = at + 1,
                _ if is_in_string => {}
                b'{' | b'[' => depth += 1,
                _ => {
                    depth -= 1;
                    if let (0, [b',', rest @ ..]) = (depth, bytes[at + 1..].trim_ascii_start()) {
                        boundary = Some(bytes.len() - rest.len());
                    }
                }
            }
        }
    }
    // Text that is no array of objects is handed on at once, to be refused.
    boundary.or((!matches!(bytes.trim_ascii_start(), [] | [b'{' | b']', ..]))
        .then(|| bytes.iter().rposition(u8::is_ascii))
        .flatten()
        .map(|at| at + 1))
}
