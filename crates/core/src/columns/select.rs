//! Finds the rows of one chunk that pass a test, without a branch for each: matches fall unpredictably.

use arrow_buffer::{BooleanBuffer, Buffer};

use super::RowId;
use crate::runtime::vectorized;

#[inline]
pub fn bits_where<T: Copy>(entries: &[T], test: impl Fn(T) -> bool) -> BooleanBuffer {
    let mut words = vec![0u64; entries.len().div_ceil(64)];
    let (whole, rest) = entries.as_chunks::<64>();
    vectorized(
        #[inline(always)]
        || {
            for (word, entries) in words.iter_mut().zip(whole) {
                *word = word_where(entries, &test);
            }
        },
    );
    if !rest.is_empty() {
        words[whole.len()] = word_where(rest, &test);
    }
    BooleanBuffer::new(Buffer::from_vec(words), 0, entries.len())
}

#[inline(always)]
fn word_where<T: Copy>(entries: &[T], test: impl Fn(T) -> bool) -> u64 {
    let mut flags = [0u8; 64];
    for (flag, &entry) in flags.iter_mut().zip(entries) {
        *flag = u8::from(test(entry));
    }
    let mut bytes = [0; 8];
    for (byte, eight) in bytes.iter_mut().zip(flags.as_chunks::<8>().0) {
        // The multiplication moves eight one-byte flags into the top byte.
        *byte = (u64::from_le_bytes(*eight).wrapping_mul(0x0102_0408_1020_4080) >> 56) as u8;
    }
    u64::from_ne_bytes(bytes)
}

/// The rows whose bit is set.
pub fn rows_of(bits: &BooleanBuffer) -> Vec<RowId> {
    /// Rows are listed this many at a time, and the surplus is overwritten.
    const STEP: usize = 8;
    let words = bits.bit_chunks();
    vectorized(
        #[inline(always)]
        || {
            let (mut rows, mut count) = (vec![0; bits.len() + STEP], 0);
            for (start, mut word) in (0..).step_by(64).zip(words.iter_padded()) {
                let end = count + word.count_ones() as usize;
                while count < end {
                    for row in &mut rows[count..count + STEP] {
                        *row = start + word.trailing_zeros();
                        word &= word.wrapping_sub(1);
                    }
                    count += STEP;
                }
                count = end;
            }
            rows.truncate(count);
            rows
        },
    )
}

#[inline]
pub fn rows_where<T: Copy>(entries: &[T], test: impl Fn(T) -> bool) -> Vec<RowId> {
    rows_of(&bits_where(entries, test))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::keys::mix;

    #[test]
    fn lists_the_rows_that_pass_at_any_length_and_density() {
        for (length, percent) in [0, 1, 63, 64, 65, 1000].into_iter().flat_map(|n| [0, 5, 50, 100].map(|p| (n, p))) {
            let entries: Vec<_> = (0..length).map(|row| mix(row, 1) % 100).collect();
            let expected: Vec<_> = (0..length as RowId).filter(|&row| entries[row as usize] < percent).collect();
            assert_eq!(rows_where(&entries, |entry| entry < percent), expected);
        }
        assert_eq!(rows_of(&BooleanBuffer::from(vec![true, true, false, true]).slice(1, 3)), [0, 2]);
    }
}
