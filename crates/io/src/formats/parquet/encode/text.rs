//! Strings and binary values. Most are short, so their first sixteen bytes are handled as one word.

use std::hash::BuildHasher;

use arrow_array::{Array, OffsetSizeTrait};
use arrow_schema::DataType;
use foldhash::fast::FixedState;
use parquet::{
    data_type::ByteArray,
    file::statistics::{Statistics, ValueStatistics},
};
use saltjoin_core::keys::FIRST_BYTES;

use super::{
    Values,
    dictionary::{Code, Dictionary, Key},
};

const HEAD: usize = size_of::<u128>();
/// A chunk whose least or greatest value is longer than this gets no bounds.
const MAX_BOUND_BYTES: usize = 64;

impl Key for u128 {
    #[inline(always)]
    fn folded(self) -> u64 {
        self as u64 ^ ((self >> 64) as u64).wrapping_mul(0x94d0_49bb_1331_11eb).rotate_left(32)
    }
}

/// The first bytes of `data[start..start + length]`, padded with zeros.
#[inline(always)]
fn head_of(data: &[u8], start: usize, length: usize) -> u128 {
    let bytes = data[start..].first_chunk().copied().unwrap_or_else(|| {
        let mut padded = [0; HEAD];
        padded[..length].copy_from_slice(&data[start..start + length]);
        padded
    });
    u128::from_le_bytes(bytes) & FIRST_BYTES[length.min(HEAD)]
}

/// Calls `visit` with each value that is not null, and its head.
#[inline(always)]
fn each_value(array: &dyn Array, visit: impl FnMut(&[u8], u128)) {
    #[inline(always)]
    fn walk<O: OffsetSizeTrait>(array: &dyn Array, mut visit: impl FnMut(&[u8], u128)) {
        let data = array.to_data();
        let (offsets, bytes) = (&data.buffer::<O>(0)[..=array.len()], data.buffers()[1].as_slice());
        let nulls = array.nulls().filter(|nulls| nulls.null_count() > 0);
        let (mut all, mut valid) = (offsets.windows(2), nulls.map(|nulls| nulls.valid_indices()));
        while let Some(ends) =
            valid.as_mut().map_or_else(|| all.next(), |rows| rows.next().map(|row| &offsets[row..row + 2]))
        {
            let value = &bytes[ends[0].as_usize()..ends[1].as_usize()];
            visit(value, head_of(bytes, ends[0].as_usize(), value.len()));
        }
    }
    match array.data_type() {
        DataType::Utf8 | DataType::Binary => walk::<i32>(array, visit),
        _ => walk::<i64>(array, visit),
    }
}

#[inline(always)]
fn write_plain(out: &mut Vec<u8>, value: &[u8], head: u128) {
    if value.len() <= HEAD {
        let mut record = [0; 4 + HEAD];
        record[..4].copy_from_slice(&(value.len() as u32).to_le_bytes());
        record[4..].copy_from_slice(&head.to_le_bytes());
        out.extend_from_slice(&record);
        out.truncate(out.len() - (HEAD - value.len()));
    } else {
        out.extend_from_slice(&(value.len() as u32).to_le_bytes());
        out.extend_from_slice(value);
    }
}

/// The least and greatest value, cut one byte past [`MAX_BOUND_BYTES`].
#[derive(Default)]
struct Bounds {
    values: Option<(Vec<u8>, Vec<u8>)>,
    /// Their heads, with the first byte highest.
    ranks: (u128, u128),
}

impl Bounds {
    #[inline(always)]
    fn include(&mut self, value: &[u8], head: u128) {
        let rank = head.swap_bytes();
        if rank <= self.ranks.0 || rank >= self.ranks.1 {
            self.widen(&value[..value.len().min(MAX_BOUND_BYTES + 1)], rank);
        }
    }

    #[inline(never)]
    fn widen(&mut self, value: &[u8], rank: u128) {
        let Some((min, max)) = &mut self.values else {
            *self = Self { values: Some((value.to_vec(), value.to_vec())), ranks: (rank, rank) };
            return;
        };
        if rank >= self.ranks.1 && value > max.as_slice() {
            value.clone_into(max);
            self.ranks.1 = rank;
        } else if value < min.as_slice() {
            value.clone_into(min);
            self.ranks.0 = rank;
        }
    }
}

#[derive(Default)]
pub struct Text {
    page: Vec<u8>,
    /// A short value's key is the value and its length; a long one's is a hash.
    dictionary: Dictionary<u128>,
    /// The dictionary in plain encoding, and the place there of each value.
    entries: Vec<u8>,
    places: Vec<(u32, u32)>,
    bounds: Bounds,
}

impl Values for Text {
    fn push(&mut self, array: &dyn Array) -> usize {
        let (mut page, bounds) = (std::mem::take(&mut self.page), &mut self.bounds);
        let before = page.len();
        each_value(
            array,
            #[inline(always)]
            |value, head| {
                write_plain(&mut page, value, head);
                bounds.include(value, head);
            },
        );
        self.page = page;
        self.page.len() - before
    }

    fn push_codes(&mut self, array: &dyn Array, codes: &mut Vec<Code>) -> usize {
        let Self { dictionary, entries, places, bounds, .. } = self;
        let mut bytes = 0;
        each_value(
            array,
            #[inline(always)]
            |value, head| {
                let (code, is_new) = if value.len() < HEAD {
                    dictionary.code(head | (value.len() as u128) << 120, |_| true)
                } else {
                    dictionary.code(u128::from(FixedState::default().hash_one(value)) | 0xff << 120, |code| {
                        let (start, length) = places[code as usize];
                        entries[start as usize..][..length as usize] == *value
                    })
                };
                if is_new {
                    places.push((entries.len() as u32 + 4, value.len() as u32));
                    write_plain(entries, value, head);
                    bounds.include(value, head);
                }
                codes.push(code);
                bytes += 4 + value.len();
            },
        );
        bytes
    }

    fn expand(&mut self, codes: &[Code]) {
        for &code in codes {
            let (start, length) = self.places[code as usize];
            self.page.extend_from_slice(&self.entries[start as usize - 4..][..length as usize + 4]);
        }
    }

    fn page_bytes(&self) -> usize {
        self.page.len()
    }

    fn take_page(&mut self, body: &mut Vec<u8>) {
        body.append(&mut self.page);
    }

    fn dictionary_len(&self) -> usize {
        self.places.len()
    }

    fn dictionary(&self) -> &[u8] {
        &self.entries
    }

    fn drop_dictionary(&mut self) {
        (self.dictionary, self.entries, self.places) = Default::default();
    }

    fn plain_bytes(&self, codes: &[Code]) -> usize {
        codes.iter().map(|&code| self.places[code as usize].1 as usize + 4).sum()
    }

    fn end_chunk(&mut self, nulls: u64) -> Statistics {
        self.drop_dictionary();
        let bounds = std::mem::take(&mut self.bounds).values;
        let (min, max) = bounds.filter(|(min, max)| min.len().max(max.len()) <= MAX_BOUND_BYTES).unzip();
        let (min, max) = (min.map(ByteArray::from), max.map(ByteArray::from));
        Statistics::ByteArray(ValueStatistics::new(min, max, None, Some(nulls), false))
    }

    fn held_bytes(&self) -> usize {
        let places = self.places.capacity() * size_of::<(u32, u32)>();
        self.page.capacity() + self.entries.capacity() + places + self.dictionary.held_bytes()
    }
}
