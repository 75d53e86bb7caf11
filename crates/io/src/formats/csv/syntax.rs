//! Splits text into records and fields, one byte at a time.
//!
//! A quote is special only at the start of a field, and a record ends at LF, CRLF or CR.

use std::borrow::Cow;

use memchr::{memchr, memchr2, memrchr2};
use saltjoin_core::{Code, Error, Result};

use crate::{CsvOptions, Quote, byte_masks::find};

#[derive(Clone)]
pub struct Syntax {
    pub delimiter: u8,
    pub quote: Option<u8>,
    pub escape: Option<u8>,
    pub comment: Option<String>,
    /// Whether the spaces around an unquoted field are part of it.
    pub keeps_spaces: bool,
}

pub struct Cell<'a> {
    pub text: Cow<'a, str>,
    pub is_quoted: bool,
}

impl Cell<'_> {
    pub fn is_blank(&self) -> bool {
        self.text.is_empty() && !self.is_quoted
    }
}

/// The offset of a quote that is never properly closed.
#[derive(Debug)]
pub struct Unclosed(pub usize);

fn one_character(option: &str, text: &str, taken: Option<u8>) -> Result<u8> {
    match *text.as_bytes() {
        [only] if !matches!(only, b'\r' | b'\n') && Some(only) != taken => Ok(only),
        _ => {
            let other = if option == "delimiter" { "a quote" } else { "a space" };
            let message = format!("`csv.{option}` must be one ASCII character, and neither {other} nor a line end.");
            Err(Error::new(Code::InvalidOption, message))
        }
    }
}

impl Syntax {
    /// `usual` is the delimiter unless the options give one.
    pub fn new(options: &CsvOptions, usual: u8) -> Result<Self> {
        let quote = match &options.quote {
            Some(Quote::Character(text)) => Some(one_character("quote", text, Some(b' '))?),
            Some(Quote::Off(false)) => None,
            _ => Some(b'"'),
        };
        let escape = options.escape.as_ref().map(|text| one_character("escape", text, Some(b' '))).transpose()?;
        let delimiter = options.delimiter.as_ref().map(|text| one_character("delimiter", text, quote)).transpose()?;
        Ok(Self {
            delimiter: delimiter.unwrap_or(usual),
            quote,
            escape: escape.filter(|&escape| quote.is_some_and(|quote| quote != escape)),
            comment: options.comment.clone(),
            keeps_spaces: options.verbatim.unwrap_or(false),
        })
    }

    pub fn is_comment(&self, line: &[u8]) -> bool {
        self.comment.as_ref().is_some_and(|prefix| line.starts_with(prefix.as_bytes()))
    }

    /// Whether a record, without its line end, has nothing in it.
    pub fn is_blank(&self, record: &[u8]) -> bool {
        record.iter().all(|&byte| byte == self.delimiter || byte == b' ' && !self.keeps_spaces)
            || record.iter().all(|&byte| byte == b' ')
    }

    /// The offset of the quote that closes the one at `opening`.
    #[inline]
    fn closing_quote(&self, bytes: &[u8], opening: usize) -> Option<usize> {
        let (quote, mut from) = (bytes[opening], opening + 1);
        loop {
            let at = find(bytes, from, bytes.len(), |window| window.any_of([quote, self.escape.unwrap_or(quote)]))?;
            if bytes[at] == quote && bytes.get(at + 1) != Some(&quote) {
                return Some(at);
            }
            from = at + 2;
        }
    }

    /// The offset of the delimiter or line end after the field at `start`.
    #[inline]
    fn field_end(&self, bytes: &[u8], start: usize) -> Result<usize, Unclosed> {
        let is_space = |byte: &&u8| **byte == b' ' && self.delimiter != b' ';
        let end_from = |from| {
            find(bytes, from, bytes.len(), |window| window.any_of([self.delimiter, b'\n', b'\r']))
                .unwrap_or(bytes.len())
        };
        let first = start + bytes[start..].iter().take_while(is_space).count();
        if self.quote.is_none_or(|quote| bytes.get(first) != Some(&quote)) {
            return Ok(end_from(first));
        }
        let after = self.closing_quote(bytes, first).ok_or(Unclosed(first))? + 1;
        let end = end_from(after);
        // Text may merely start with a quoted word, but then the quotes stay within the line.
        if !bytes[after..end].iter().all(|byte| is_space(&byte))
            && memchr2(b'\n', b'\r', &bytes[first..after]).is_some()
        {
            return Err(Unclosed(first));
        }
        Ok(end)
    }

    /// Adds the end of each field of the next record to `ends`, moves `offset` past it, and returns where it starts.
    /// Blank records and comments are passed over.
    pub fn next_record(
        &self,
        bytes: &[u8],
        offset: &mut usize,
        ends: &mut Vec<u32>,
    ) -> Result<Option<usize>, Unclosed> {
        let earlier = ends.len();
        while *offset < bytes.len() {
            let (start, is_comment) = (*offset, self.is_comment(&bytes[*offset..]));
            let mut end = match is_comment {
                true => memchr2(b'\n', b'\r', &bytes[start..]).map_or(bytes.len(), |length| start + length),
                false => self.field_end(bytes, start)?,
            };
            while bytes.get(end) == Some(&self.delimiter) {
                ends.push(end as u32);
                end = self.field_end(bytes, end + 1)?;
            }
            ends.push(end as u32);
            *offset = bytes.len().min(end + 1 + usize::from(bytes[end..].starts_with(b"\r\n")));
            if !is_comment && !self.is_blank(&bytes[start..end]) {
                return Ok(Some(start));
            }
            ends.truncate(earlier);
        }
        Ok(None)
    }

    /// Whether a field that starts and ends with these bytes is its own text.
    #[inline(always)]
    pub fn is_bare(&self, first: u8, last: u8) -> bool {
        first != b' ' && Some(first) != self.quote && (last != b' ' || self.keeps_spaces)
    }

    /// `field` is all that lies between two delimiters.
    #[inline(always)]
    pub fn cell<'a>(&self, field: &'a str) -> Cell<'a> {
        match *field.as_bytes() {
            [first, .., last] | [first @ last] if !self.is_bare(first, last) => self.unwrap(field),
            _ => Cell { text: field.into(), is_quoted: false },
        }
    }

    fn unwrap<'a>(&self, field: &'a str) -> Cell<'a> {
        let trimmed = field.trim_matches(' ');
        let bytes = trimmed.as_bytes();
        let is_closed = || self.closing_quote(bytes, 0) == Some(bytes.len() - 1);
        let Some(quote) = self.quote.filter(|quote| bytes.first() == Some(quote) && is_closed()) else {
            return Cell { text: if self.keeps_spaces { field } else { trimmed }.into(), is_quoted: false };
        };
        let (mut rest, mut text) = (&trimmed[1..trimmed.len() - 1], String::new());
        let marks = [quote, self.escape.unwrap_or(quote)];
        while let Some(at) = find(rest.as_bytes(), 0, rest.len(), |window| window.any_of(marks)) {
            // An escape before any other character stands for itself.
            let is_escape = rest.as_bytes().get(at + 1).is_some_and(|next| marks.contains(next));
            let kept = at + usize::from(is_escape);
            text.extend([&rest[..at], &rest[kept..=kept]]);
            rest = &rest[kept + 1..];
        }
        Cell { text: if text.is_empty() { rest.into() } else { (text + rest).into() }, is_quoted: true }
    }

    /// Whether `field` goes on after a quote that a backslash may have been meant to escape.
    pub fn has_stray_escape(&self, field: &str) -> bool {
        let bytes = field.trim_matches(' ').as_bytes();
        let closing =
            bytes.first().filter(|&&first| Some(first) == self.quote).and_then(|_| self.closing_quote(bytes, 0));
        closing.is_some_and(|at| {
            at + 1 < bytes.len()
                && bytes[..at].windows(2).chain([&bytes[at - 1..=at]]).any(|pair| pair == [b'\\', bytes[0]])
        })
    }

    /// The offset just past the last line end that is outside quotes.
    pub fn last_boundary(&self, bytes: &[u8]) -> Option<usize> {
        let (mut from, mut boundary) = (0, None);
        loop {
            let quote = self.quote.and_then(|quote| memchr(quote, &bytes[from..])).map(|at| from + at);
            let outside = &bytes[from..quote.unwrap_or(bytes.len())];
            if outside.len() != 1 || outside[0] != self.delimiter {
                boundary = memrchr2(b'\n', b'\r', outside).map(|at| from + at + 1).or(boundary);
            }
            let Some(quote) = quote else { return boundary };
            let before = bytes[..quote].iter().rfind(|&&byte| byte != b' ' || self.delimiter == b' ');
            let opens_field = before.is_none_or(|byte| [self.delimiter, b'\n', b'\r'].contains(byte))
                && !self.is_comment(&bytes[boundary.unwrap_or(0)..]);
            let Some(end) = (if opens_field { self.closing_quote(bytes, quote) } else { Some(quote) }) else {
                return boundary;
            };
            from = end + 1;
        }
    }
}

#[cfg(test)]
pub mod tests {
    use saltjoin_core::keys::mix;

    use super::*;

    /// Each option on or off, as the bits of `seed` say.
    pub fn any_syntax(seed: u64) -> Syntax {
        let has = |bit: u64| seed >> bit & 1 == 1;
        Syntax {
            delimiter: b',',
            quote: (has(0) || has(1)).then_some(b'"'),
            escape: (has(0) && has(2)).then_some(b'\\'),
            comment: has(3).then(|| "#".into()),
            keeps_spaces: has(4),
        }
    }

    #[test]
    fn a_boundary_never_lies_within_a_record() {
        let mut checked = 0;
        for seed in 0..6000 {
            let text: Vec<u8> = (0..24).map(|at| b"aa ,,\"\"\n\n\\#"[mix(seed, at) as usize % 11]).collect();
            let (syntax, mut offset, mut records) = (any_syntax(seed), 0, Vec::new());
            while let Ok(Some(start)) = syntax.next_record(&text, &mut offset, &mut Vec::new()) {
                records.push(start..offset);
            }
            for cut in 0..records.last().map_or(0, |record| record.end) {
                let boundary = syntax.last_boundary(&text[..cut]).unwrap_or(0);
                assert!(records.iter().all(|record| !(record.start + 1..record.end).contains(&boundary)));
                assert!(records.iter().all(|record| record.end > cut || record.end <= boundary));
                checked += 1;
            }
        }
        assert!(checked > 10_000);
    }
}
