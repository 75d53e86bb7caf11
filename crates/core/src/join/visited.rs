use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use arrow_buffer::{BooleanBuffer, Buffer};

use crate::{Context, runtime::Reservation};

/// One bit a row, set once the row has found a match. Workers share it.
pub(crate) struct Visited {
    words: Vec<AtomicU64>,
    _memory: Reservation,
}

impl Visited {
    pub fn new(context: &Context, rows: u64) -> Self {
        let (words, memory) = (rows.div_ceil(64) as usize, context.budget.reservation());
        memory.grow(words * size_of::<u64>());
        Self { words: (0..words).map(|_| AtomicU64::new(0)).collect(), _memory: memory }
    }

    #[inline]
    fn is_set(&self, row: u64) -> bool {
        self.words[(row / 64) as usize].load(Relaxed) >> (row % 64) & 1 == 1
    }

    /// Returns whether the bit was clear. Looking first keeps a hot row's cache line shared.
    #[inline]
    pub fn set(&self, row: u64) -> bool {
        let was_clear = !self.is_set(row);
        if was_clear {
            self.words[(row / 64) as usize].fetch_or(1 << (row % 64), Relaxed);
        }
        was_clear
    }

    /// Rows that lie together are set together.
    pub fn set_all(&self, rows: impl Iterator<Item = u64>) {
        let flush = |(index, bits): (usize, u64)| {
            if bits != 0 && self.words[index].load(Relaxed) & bits != bits {
                self.words[index].fetch_or(bits, Relaxed);
            }
        };
        flush(rows.fold((0, 0), |(index, bits), row| {
            let (own_index, bit) = ((row / 64) as usize, 1 << (row % 64));
            if own_index == index {
                return (index, bits | bit);
            }
            flush((index, bits));
            (own_index, bit)
        }));
    }

    /// The bits of `rows` rows from `start`.
    pub fn slice(&self, start: u64, rows: usize) -> BooleanBuffer {
        let words = &self.words[(start / 64) as usize..(start + rows as u64).div_ceil(64) as usize];
        let words: Vec<_> = words.iter().map(|word| word.load(Relaxed).to_le()).collect();
        BooleanBuffer::new(Buffer::from_vec(words), (start % 64) as usize, rows)
    }

    /// Sets the rows from `start` whose bit is set.
    pub fn add(&self, start: u64, bits: &BooleanBuffer) {
        self.set_all(bits.set_indices().map(|row| start + row as u64));
    }

    pub fn count(&self) -> u64 {
        self.words.iter().map(|word| u64::from(word.load(Relaxed).count_ones())).sum()
    }
}
