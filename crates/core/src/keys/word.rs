//! The three shapes that a packed key can take.

use std::hash::{BuildHasher, Hasher};

use super::hash::{hash_pair, hash_word};
use crate::runtime::{map_vectorized, prefetch};

/// A packed key. Long keys keep their bytes in *arenas*, one for each chunk.
pub trait Word: Copy + Default + Send + Sync + 'static {
    fn hash(self) -> u64;

    /// The same as [`Word::equals`], except that long keys are compared only by their hashes.
    fn resembles(self, other: Self) -> bool;

    /// Whether the key's bytes lie in an arena.
    #[inline(always)]
    fn is_long(self) -> bool {
        false
    }

    #[inline(always)]
    fn equals(self, _own_arenas: &[Vec<u8>], other: Self, _other_arenas: &[Vec<u8>]) -> bool {
        self.resembles(other)
    }

    /// The same key, for when its arena is number `arena` of many.
    #[inline(always)]
    fn in_arena(self, _arena: usize) -> Self {
        self
    }

    #[inline(always)]
    fn prefetch_bytes(self, _arenas: &[Vec<u8>]) {}
}

/// Cleared bits of `mask` make hashes collide.
pub fn hash_all<W: Word>(words: &[W], mask: u64) -> Vec<u64> {
    map_vectorized(words, |word| word.hash() & mask)
}

impl Word for u64 {
    #[inline(always)]
    fn hash(self) -> u64 {
        hash_word(self)
    }

    #[inline(always)]
    fn resembles(self, other: Self) -> bool {
        self == other
    }
}

/// 9 to 16 bytes of fixed-width values. Not a `u128`, whose alignment would pad table slots.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Wide(u64, u64);

impl From<u128> for Wide {
    #[inline(always)]
    fn from(bits: u128) -> Self {
        Self(bits as u64, (bits >> 64) as u64)
    }
}

impl Word for Wide {
    #[inline(always)]
    fn hash(self) -> u64 {
        hash_pair(self.0, self.1)
    }

    #[inline(always)]
    fn resembles(self, other: Self) -> bool {
        (self.0 ^ other.0) | (self.1 ^ other.1) == 0
    }
}

/// A key of any length. A short one lies in the word itself, with its length in the top byte. A
/// long one has its place in an arena in `low`, and its hash in `high`.
#[derive(Clone, Copy, Default)]
pub struct Text {
    low: u64,
    high: u64,
}

const LONG: u64 = 0xff << 56;
const ARENA_SHIFT: u32 = 48;
const LENGTH_BYTES: usize = size_of::<u64>();

impl Text {
    pub(super) const INLINE_BYTES: usize = 15;

    #[inline(always)]
    pub(super) fn inline(bits: u128, length: usize) -> Self {
        Self { low: bits as u64, high: (bits >> 64) as u64 | (length as u64) << 56 }
    }

    /// Makes a key of the bytes that `write` appends to `arena`.
    #[inline(always)]
    pub(super) fn written(arena: &mut Vec<u8>, write: impl FnOnce(&mut Vec<u8>)) -> Self {
        let start = arena.len();
        arena.extend_from_slice(&[0; LENGTH_BYTES]);
        write(arena);
        let (header, bytes) = arena[start..].split_at_mut(LENGTH_BYTES);
        if bytes.len() <= Self::INLINE_BYTES {
            let key = Self::inline(load_short(bytes), bytes.len());
            arena.truncate(start);
            return key;
        }
        header.copy_from_slice(&(bytes.len() as u64).to_le_bytes());
        let mut hasher = foldhash::quality::FixedState::default().build_hasher();
        hasher.write(bytes);
        Self { low: start as u64, high: hasher.finish() | LONG }
    }

    #[inline(always)]
    fn tail(self, arenas: &[Vec<u8>]) -> &[u8] {
        &arenas[(self.low >> ARENA_SHIFT) as usize][(self.low & ((1 << ARENA_SHIFT) - 1)) as usize..]
    }

    #[inline(always)]
    fn bytes(self, arenas: &[Vec<u8>]) -> &[u8] {
        let tail = self.tail(arenas);
        let length = tail.first_chunk().map_or(0, |header| u64::from_le_bytes(*header));
        &tail[LENGTH_BYTES..][..length as usize]
    }
}

/// Reads up to 15 bytes as a little-endian number, with two overlapping loads.
#[inline(always)]
pub(super) fn load_short(bytes: &[u8]) -> u128 {
    let length = bytes.len();
    if let (Some(first), Some(last)) = (bytes.first_chunk(), bytes.last_chunk()) {
        u128::from(u64::from_le_bytes(*first)) | u128::from(u64::from_le_bytes(*last)) << (8 * (length - 8))
    } else if let (Some(first), Some(last)) = (bytes.first_chunk(), bytes.last_chunk()) {
        (u64::from(u32::from_le_bytes(*first)) | u64::from(u32::from_le_bytes(*last)) << (8 * (length - 4))).into()
    } else {
        bytes.iter().rev().fold(0, |bits, &byte| bits << 8 | u32::from(byte)).into()
    }
}

impl Word for Text {
    #[inline(always)]
    fn hash(self) -> u64 {
        hash_pair(if self.is_long() { 0 } else { self.low }, self.high)
    }

    #[inline(always)]
    fn resembles(self, other: Self) -> bool {
        (self.high == other.high) & (self.is_long() | (self.low == other.low))
    }

    #[inline(always)]
    fn is_long(self) -> bool {
        self.high >= LONG
    }

    #[inline(always)]
    fn equals(self, own_arenas: &[Vec<u8>], other: Self, other_arenas: &[Vec<u8>]) -> bool {
        self.resembles(other) && (!self.is_long() || self.bytes(own_arenas) == other.bytes(other_arenas))
    }

    #[inline(always)]
    fn in_arena(self, arena: usize) -> Self {
        Self { low: self.low | if self.is_long() { (arena as u64) << ARENA_SHIFT } else { 0 }, ..self }
    }

    #[inline(always)]
    fn prefetch_bytes(self, arenas: &[Vec<u8>]) {
        if self.is_long() {
            let start = self.tail(arenas).as_ptr();
            prefetch(start);
            prefetch(start.wrapping_add(48));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_keys_with_one_hash_are_still_told_apart() {
        let mut arena = Vec::new();
        let [first, second] = [b'a', b'b'].map(|byte| Text::written(&mut arena, |out| out.extend([byte; 20])));
        let arenas = [arena];
        assert!(first.equals(&arenas, first, &arenas));
        assert!(!first.equals(&arenas, Text { high: first.high, ..second }, &arenas));
    }

    #[test]
    fn short_loads_keep_every_byte() {
        let bytes: Vec<u8> = (1..=15).collect();
        for length in 0..=15 {
            let mut padded = [0; 16];
            padded[..length].copy_from_slice(&bytes[..length]);
            assert_eq!(load_short(&bytes[..length]), u128::from_le_bytes(padded));
        }
    }
}
