//! Takes JSON apart one level at a time.

use std::borrow::Cow;

use serde::Deserialize;
use serde_json::value::RawValue;

use crate::byte_masks::find;

/// Why an object cannot be read.
pub enum Fault {
    Syntax(serde_json::Error),
    TooDeep,
    TooWide,
    /// A value, as text, that is not of its column's type.
    Misfit(String),
}

impl From<serde_json::Error> for Fault {
    fn from(cause: serde_json::Error) -> Self {
        Self::Syntax(cause)
    }
}

#[derive(Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

/// An object's names, and the JSON of their values.
pub type Members<'a> = Vec<(Cow<'a, str>, &'a str)>;

/// Fills `members` from the object that `text` starts with, and returns its length.
pub fn members<'a>(text: &'a str, members: &mut Members<'a>) -> Result<usize, Fault> {
    members.clear();
    Scanner { text, at: 1 }.object(members).ok_or_else(|| {
        // The library has the better words for what is wrong.
        let cause = serde_json::Deserializer::from_str(text).into_iter::<serde_json::Value>().find_map(Result::err);
        Fault::Syntax(cause.unwrap_or_else(|| serde::de::Error::custom("expected an object")))
    })
}

/// Takes the usual values itself, and leaves escapes and nesting to the library.
struct Scanner<'a> {
    text: &'a str,
    at: usize,
}

impl<'a> Scanner<'a> {
    fn object(&mut self, members: &mut Members<'a>) -> Option<usize> {
        if self.peek()? == b'}' {
            return Some(self.at + 1);
        }
        loop {
            self.peek().filter(|&next| next == b'"')?;
            let name = match self.plain_string() {
                Some(name) => name[1..name.len() - 1].into(),
                None => text(self.any_value()?).ok()?,
            };
            self.take().filter(|&next| next == b':')?;
            let value = match self.peek()? {
                b'"' => self.plain_string(),
                b'-' | b'0'..=b'9' => self.plain_number(),
                _ => ["null", "true", "false"].into_iter().find_map(|word| self.word(word)),
            };
            members.push((name, value.or_else(|| self.any_value())?));
            match self.take()? {
                b',' => {}
                last => return (last == b'}').then_some(self.at),
            }
        }
    }

    /// The next byte that is not white space.
    #[inline(always)]
    fn peek(&mut self) -> Option<u8> {
        loop {
            match *self.text.as_bytes().get(self.at)? {
                b' ' | b'\t' | b'\n' | b'\r' => self.at += 1,
                next => return Some(next),
            }
        }
    }

    #[inline(always)]
    fn take(&mut self) -> Option<u8> {
        self.peek().inspect(|_| self.at += 1)
    }

    #[inline(always)]
    fn up_to(&mut self, end: usize) -> &'a str {
        &self.text[std::mem::replace(&mut self.at, end)..end]
    }

    #[inline(always)]
    fn word(&mut self, word: &str) -> Option<&'a str> {
        self.text.as_bytes()[self.at..].starts_with(word.as_bytes()).then(|| self.up_to(self.at + word.len()))
    }

    #[inline(always)]
    fn plain_string(&mut self) -> Option<&'a str> {
        let bytes = self.text.as_bytes();
        let end = find(bytes, self.at + 1, bytes.len(), |window| window.any_of(*b"\"\\") | window.within(0, 0x1f))?;
        (bytes[end] == b'"').then(|| self.up_to(end + 1))
    }

    #[inline(always)]
    fn plain_number(&mut self) -> Option<&'a str> {
        let bytes = self.text.as_bytes();
        let after_digits = |start| {
            find(bytes, start, bytes.len(), |window| !window.within(b'0', b'9') & 0xffff).filter(|&end| end > start)
        };
        let start = self.at + usize::from(bytes[self.at] == b'-');
        let whole = after_digits(start).filter(|&end| end == start + 1 || bytes[start] != b'0')?;
        let end = if bytes[whole] == b'.' { after_digits(whole + 1)? } else { whole };
        (!matches!(bytes[end], b'e' | b'E')).then(|| self.up_to(end))
    }

    fn any_value(&mut self) -> Option<&'a str> {
        let value = <&RawValue>::deserialize(&mut serde_json::Deserializer::from_str(&self.text[self.at..])).ok()?;
        Some(self.up_to(self.at + value.get().len()))
    }
}

pub fn items(list: &str) -> Result<impl Iterator<Item = &str>, Fault> {
    Ok(serde_json::from_str::<Vec<&RawValue>>(list)?.into_iter().map(RawValue::get))
}

/// A string's contents, or any other value's JSON.
#[inline]
pub fn text(value: &str) -> Result<Cow<'_, str>, Fault> {
    match value.strip_prefix('"') {
        None => Ok(value.into()),
        Some(rest) if !rest.contains('\\') => Ok(rest[..rest.len() - 1].into()),
        Some(_) => Ok(serde_json::from_str::<Text>(value)?.0),
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use saltjoin_core::keys::mix;

    use super::*;

    #[test]
    fn the_scanner_takes_what_the_library_takes() {
        let whole = r#"{"a":-0.5, "\u00e9b" :[1,{}],"c":"é\"","d":null,"e":10e+2,"f":true}"#;
        let mut valid = 0;
        for seed in 0..30_000 {
            let mut letters: Vec<_> = whole.chars().collect();
            let at = 1 + mix(seed, 0) as usize % (letters.len() - 1);
            let other = "01-.e\",:{}[] \\\tn".chars().nth(mix(seed, 1) as usize % 18);
            letters.splice(at..at + (seed % 2) as usize, other);
            let (text, mut found) = (letters.into_iter().collect::<String>(), Vec::new());
            let expected = serde_json::from_str::<BTreeMap<String, &RawValue>>(&text).ok();
            let is_valid = members(&text, &mut found).is_ok_and(|length| length == text.len());
            assert_eq!(is_valid, expected.is_some(), "{text}");
            if let Some(expected) = expected {
                let found: BTreeMap<_, _> = found.into_iter().collect();
                assert!(
                    found.into_iter().eq(expected.iter().map(|(name, value)| (name.into(), value.get()))),
                    "{text}"
                );
                valid += 1;
            }
        }
        assert!(valid > 1000);
    }
}
