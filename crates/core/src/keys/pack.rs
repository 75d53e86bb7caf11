use arrow_array::{Array, ArrayRef};
use arrow_buffer::{NullBuffer, ScalarBuffer};

use super::{
    Domain, Text, Wide, Word, hash_all,
    normalize::{ByteValues, Normal, Values},
    word::load_short,
};
use crate::{
    Result,
    columns::{Chunk, fixed_width},
};

/// The packed keys of one chunk.
pub struct Keys {
    pub words: Words,
    /// The bytes of long keys.
    pub arena: Vec<u8>,
    /// Rows that can match nothing, because part of their key is null.
    pub nulls: Option<NullBuffer>,
    pub rows: usize,
    pub hash_mask: u64,
}

pub enum Words {
    Single(ScalarBuffer<u64>),
    Wide(Vec<Wide>),
    Text(Vec<Text>),
}

impl Keys {
    pub fn hashes(&self) -> Vec<u64> {
        match &self.words {
            Words::Single(words) => hash_all(words, self.hash_mask),
            Words::Wide(words) => hash_all(words, self.hash_mask),
            Words::Text(words) => hash_all(words, self.hash_mask),
        }
    }

    /// Runs `visit` on each row whose key can match.
    #[inline(always)]
    pub fn for_each_valid(&self, visit: impl FnMut(usize)) {
        match &self.nulls {
            Some(nulls) => nulls.valid_indices().for_each(visit),
            None => (0..self.rows).for_each(visit),
        }
    }

    /// Whether two keys from one encoder, neither of them null, are equal.
    #[inline]
    pub fn is_same(&self, row: usize, other: &Self, other_row: usize) -> bool {
        match (&self.words, &other.words) {
            (Words::Single(own), Words::Single(others)) => own[row] == others[other_row],
            (Words::Wide(own), Words::Wide(others)) => own[row] == others[other_row],
            (Words::Text(own), Words::Text(others)) => own[row].equals(
                std::slice::from_ref(&self.arena),
                others[other_row],
                std::slice::from_ref(&other.arena),
            ),
            _ => false,
        }
    }

    pub fn null_count(&self) -> usize {
        self.nulls.as_ref().map_or(0, NullBuffer::null_count)
    }

    pub fn is_null(&self, row: usize) -> bool {
        self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(row))
    }
}

/// Packs the key columns of either side of a join.
#[derive(Clone, Debug)]
pub struct KeyEncoder {
    pub domains: Vec<Domain>,
    pub nulls_equal: bool,
    /// Cleared bits make hashes collide, which tests use. Otherwise all ones.
    pub hash_mask: u64,
}

impl KeyEncoder {
    pub fn new(domains: Vec<Domain>, nulls_equal: bool) -> Self {
        Self { domains, nulls_equal, hash_mask: u64::MAX }
    }

    /// An encoder for some of the key columns.
    pub fn subset(&self, keys: &[usize]) -> Self {
        Self { domains: keys.iter().map(|&key| self.domains[key].clone()).collect(), ..*self }
    }

    /// The bytes of a packed key, not counting an arena.
    pub fn word_bytes(&self) -> usize {
        if self.fixed_bytes().is_some_and(|bytes| bytes <= 8) { 8 } else { 16 }
    }

    /// About what the arena takes for these key columns.
    pub fn arena_bytes(&self, keys: &Chunk) -> usize {
        if self.fixed_bytes().is_some_and(|bytes| bytes <= size_of::<Wide>()) {
            return 0;
        }
        let varying = keys.columns.iter().filter(|column| fixed_width(column.data_type()).is_none()).count();
        let bytes = keys.bytes().saturating_sub(keys.rows * varying * size_of::<i32>());
        if bytes > keys.rows * Text::INLINE_BYTES { bytes + keys.rows * size_of::<u64>() } else { 0 }
    }

    /// The bytes of every key, if all have the same.
    fn fixed_bytes(&self) -> Option<usize> {
        let flags = if self.nulls_equal { self.domains.len().div_ceil(8) } else { 0 };
        Some(self.domains.iter().map(Domain::width).sum::<Option<usize>>()? + flags)
    }

    /// # Errors
    /// When a decimal exceeds its declared precision.
    pub fn encode(&self, columns: &[ArrayRef]) -> Result<Keys> {
        let rows = columns[0].len();
        let normals = columns.iter().zip(&self.domains).map(|(column, domain)| Normal::new(column, domain));
        let mut normals = normals.collect::<Result<Vec<_>>>()?;
        let mut nulls = None;
        if self.nulls_equal {
            let flags: Vec<_> = normals.chunks(8).map(|columns| null_flags(columns, rows)).collect();
            normals.iter_mut().for_each(zero_nulls);
            normals.extend(flags);
        } else {
            nulls = normals.iter().fold(None, |nulls, normal| NullBuffer::union(nulls.as_ref(), normal.nulls.as_ref()));
        }
        let mut arena = Vec::new();
        let words = pack(&normals, rows, &mut arena);
        Ok(Keys { words, arena, nulls, rows, hash_mask: self.hash_mask })
    }
}

/// One more key column, which tells a null from a zero or an empty string.
fn null_flags(columns: &[Normal], rows: usize) -> Normal {
    let flags = |row| columns.iter().fold(0, |flags, column| flags << 1 | u64::from(column.is_null(row)));
    Normal { values: Values::Narrow { words: (0..rows).map(flags).collect(), width: 1 }, nulls: None }
}

fn zero_nulls(normal: &mut Normal) {
    let Some(nulls) = &normal.nulls else { return };
    match &mut normal.values {
        Values::Narrow { words, .. } => {
            *words = words.iter().zip(nulls).map(|(word, valid)| word * u64::from(valid)).collect()
        }
        Values::Wide { words, .. } => words.iter_mut().zip(nulls).for_each(|(word, valid)| *word *= u128::from(valid)),
        // Null text is skipped when it is packed.
        Values::Bytes(_) => {}
    }
}

fn width_of(normal: &Normal) -> Option<usize> {
    match normal.values {
        Values::Narrow { width, .. } | Values::Wide { width, .. } => Some(width),
        Values::Bytes(_) => None,
    }
}

fn pack(normals: &[Normal], rows: usize, arena: &mut Vec<u8>) -> Words {
    let (fixed, varying): (Vec<_>, Vec<_>) = normals.iter().partition(|normal| width_of(normal).is_some());
    let width: usize = fixed.iter().filter_map(|normal| width_of(normal)).sum();
    match (normals, &varying[..], width) {
        ([Normal { values: Values::Narrow { words, .. }, .. }], ..) => Words::Single(words.clone()),
        (_, [], ..=8) => Words::Single(side_by_side(&fixed, rows).into_iter().map(|bits| bits as u64).collect()),
        (_, [], ..=16) => Words::Wide(side_by_side(&fixed, rows).into_iter().map(Wide::from).collect()),
        (_, [text @ Normal { values: Values::Bytes(values), .. }], ..=Text::INLINE_BYTES) => {
            Words::Text(match (&fixed[..], width) {
                ([], _) => with_text(text, values, std::iter::repeat_n(0, rows), 0, arena),
                ([Normal { values: Values::Narrow { words, .. }, .. }], ..=7) => {
                    let suffixes = words.iter().map(|&word| u128::from(word << (8 * (7 - width))) << 64);
                    with_text(text, values, suffixes, width, arena)
                }
                _ => {
                    let suffixes =
                        side_by_side(&fixed, rows).into_iter().map(|bits| bits << (8 * (Text::INLINE_BYTES - width)));
                    with_text(text, values, suffixes, width, arena)
                }
            })
        }
        _ => Words::Text((0..rows).map(|row| Text::written(arena, |out| write_row(normals, row, out))).collect()),
    }
}

/// Lays fixed-width columns of at most 16 bytes in all next to each other.
fn side_by_side(columns: &[&Normal], rows: usize) -> Vec<u128> {
    let mut packed = vec![0; rows];
    let mut shift = 0;
    for column in columns {
        match &column.values {
            Values::Narrow { words, .. } => {
                packed.iter_mut().zip(words).for_each(|(bits, &word)| *bits |= u128::from(word) << shift)
            }
            Values::Wide { words, .. } => packed.iter_mut().zip(words).for_each(|(bits, word)| *bits |= word << shift),
            Values::Bytes(_) => {}
        }
        shift += 8 * width_of(column).unwrap_or(0);
    }
    packed
}

/// Clears all but the first `index` bytes.
pub const FIRST_BYTES: [u128; 17] = {
    let (mut masks, mut index) = ([u128::MAX; 17], 0);
    while index < 16 {
        masks[index] = (1 << (8 * index)) - 1;
        index += 1;
    }
    masks
};

/// Keys of one text column, and of fixed-width values that take the last `width` inline bytes.
#[inline(never)]
fn with_text(
    text: &Normal,
    values: &ByteValues,
    suffixes: impl Iterator<Item = u128>,
    width: usize,
    arena: &mut Vec<u8>,
) -> Vec<Text> {
    let mut exact = |value: &[u8], suffix: u128| {
        if width + value.len() <= Text::INLINE_BYTES {
            return Text::inline(suffix | load_short(value), value.len());
        }
        Text::written(arena, |out| {
            out.extend_from_slice(value);
            out.extend_from_slice(&suffix.to_le_bytes()[Text::INLINE_BYTES - width..Text::INLINE_BYTES]);
        })
    };
    let (ByteValues::Small(array), None) = (values, &text.nulls) else {
        let value = |row| if text.is_null(row) { &[] } else { values.value(row) };
        return suffixes.enumerate().map(|(row, suffix)| exact(value(row), suffix)).collect();
    };
    // In the commonest layout, a short value is read together with what follows it, in one load.
    let (offsets, bytes) = (array.value_offsets(), array.value_data());
    let mut keys = Vec::with_capacity(array.len());
    let mut rows = offsets.iter().zip(&offsets[1..]).zip(suffixes);
    loop {
        // This loop calls nothing, and so keeps all that it needs in registers.
        let (mut count, mut other) = (keys.len(), None);
        for (key, ((&start, &end), suffix)) in keys.spare_capacity_mut().iter_mut().zip(&mut rows) {
            let (start, length) = (start as u32 as usize, (end - start) as u32 as usize);
            let block = bytes.get(start..start + size_of::<u128>()).and_then(<[u8]>::first_chunk);
            let Some(block) = block.filter(|_| length <= Text::INLINE_BYTES - width) else {
                other = Some((start, length, suffix));
                break;
            };
            key.write(Text::inline(suffix | u128::from_le_bytes(*block) & FIRST_BYTES[length % 16], length));
            count += 1;
        }
        // SAFETY: the keys up to `count` were just written.
        unsafe { keys.set_len(count) };
        let Some((start, length, suffix)) = other else { return keys };
        keys.push(exact(&bytes[start..][..length], suffix));
    }
}

fn write_row(normals: &[Normal], row: usize, out: &mut Vec<u8>) {
    for normal in normals {
        match normal.values {
            Values::Bytes(_) if normal.is_null(row) => out.push(0),
            _ => normal.values.write(row, out),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use arrow_array::StringArray;

    use super::*;

    #[test]
    fn the_arena_is_foreseen_on_both_sides_of_the_longest_inline_key() {
        let encoder = KeyEncoder::new(vec![Domain::Bytes], false);
        for length in [1, 15, 16, 40] {
            let keys = StringArray::from_iter_values((0..100).map(|_| "k".repeat(length)));
            let chunk = Chunk { columns: vec![Arc::new(keys)], rows: 100 };
            assert_eq!(encoder.arena_bytes(&chunk), encoder.encode(&chunk.columns).unwrap().arena.len());
        }
    }
}
