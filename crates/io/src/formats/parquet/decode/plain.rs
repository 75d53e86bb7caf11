//! Values in plain encoding. Each function returns `None` if the data is damaged.

use std::sync::Arc;

use arrow_array::{ArrayRef, BinaryArray, StringArray};
use arrow_buffer::{ArrowNativeType, Buffer, NullBuffer, OffsetBuffer};
use bytes::{Buf, Bytes};

/// Stands for the value of a null row.
pub const NO_VALUE: u32 = u32::MAX;
/// Text up to this long is copied as one block, which beats a `memcpy` call of the exact length.
const SHORT_TEXT: usize = 32;

pub trait Word: ArrowNativeType {
    fn all_in(bytes: &[u8]) -> impl ExactSizeIterator<Item = Self>;

    /// Zero past the end.
    fn at(bytes: &[u8], index: u32) -> Self;
}

macro_rules! word {
    ($($word:ty),*) => {$(
        impl Word for $word {
            #[inline(always)]
            fn all_in(bytes: &[u8]) -> impl ExactSizeIterator<Item = Self> {
                bytes.as_chunks().0.iter().map(|word| Self::from_le_bytes(*word))
            }

            #[inline(always)]
            fn at(bytes: &[u8], index: u32) -> Self {
                bytes.as_chunks().0.get(index as usize).map_or(0, |word| Self::from_le_bytes(*word))
            }
        }
    )*};
}

word!(i32, i64);

/// Text that is being collected from pages.
pub struct Text {
    ends: Vec<i32>,
    bytes: Vec<u8>,
}

impl Text {
    pub fn new(rows: usize) -> Self {
        let mut ends = Vec::with_capacity(rows + 1);
        ends.push(0);
        Self { ends, bytes: Vec::new() }
    }

    /// Takes `count` values off `page`, and adds those at `picks`, which are in order, or all.
    pub fn read(&mut self, page: &mut Bytes, count: usize, picks: Option<&[u32]>) -> Option<()> {
        let (data, mut at, mut taken) = (&page[..], 0, 0);
        // Returns where the value starts, and its length.
        let next = |at: &mut usize| {
            let length = u32::from_le_bytes(*data.get(*at..)?.first_chunk()?) as usize;
            *at += 4 + length;
            Some((*at - length, length))
        };
        let (mut ends, mut bytes) = (std::mem::take(&mut self.ends), std::mem::take(&mut self.bytes));
        if let Some((_, first)) = next(&mut 0) {
            bytes.reserve((picks.map_or(count, <[_]>::len) * (first + 2)).min(data.len()) + SHORT_TEXT);
        }
        let mut add = |value: Option<(usize, usize)>| {
            if let Some((start, length)) = value {
                match data[start..].first_chunk::<SHORT_TEXT>().filter(|_| length <= SHORT_TEXT) {
                    Some(block) => {
                        bytes.extend_from_slice(block);
                        bytes.truncate(bytes.len() - SHORT_TEXT + length);
                    }
                    None => bytes.extend_from_slice(data[start..].get(..length)?),
                }
            }
            ends.push(bytes.len() as i32);
            Some(())
        };
        match picks {
            None => {
                (0..count).try_for_each(|_| add(Some(next(&mut at)?)))?;
                taken = count;
            }
            Some(picks) => {
                for &pick in picks {
                    if pick == NO_VALUE {
                        add(None)?;
                        continue;
                    }
                    (taken..pick as usize).try_for_each(|_| next(&mut at).map(drop))?;
                    add(Some(next(&mut at)?))?;
                    taken = pick as usize + 1;
                }
            }
        }
        (taken..count).try_for_each(|_| next(&mut at).map(drop))?;
        (self.ends, self.bytes) = (ends, bytes);
        (at <= page.len() && i32::try_from(self.bytes.len()).is_ok()).then(|| page.advance(at))
    }

    /// `None` for text that is not UTF-8.
    pub fn finish(self, is_utf8: bool, nulls: Option<NullBuffer>) -> Option<ArrayRef> {
        assert!(nulls.as_ref().is_none_or(|nulls| nulls.len() + 1 == self.ends.len()));
        let bytes = Buffer::from_vec(self.bytes);
        // SAFETY: the ends start at zero, and each is the length of the bytes at some time, which only grew and fits
        // an `i32`. Any cut of ASCII is UTF-8.
        unsafe {
            let offsets = OffsetBuffer::new_unchecked(self.ends.into());
            Some(match is_utf8 {
                false => Arc::new(BinaryArray::new_unchecked(offsets, bytes, nulls)),
                true if bytes.is_ascii() => Arc::new(StringArray::new_unchecked(offsets, bytes, nulls)),
                true => Arc::new(StringArray::try_new(offsets, bytes, nulls).ok()?),
            })
        }
    }
}
