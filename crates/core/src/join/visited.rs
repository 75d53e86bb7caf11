use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use arrow_array::{cast::AsArray, types::UInt64Type};
use arrow_buffer::{BooleanBuffer, Buffer};

use crate::{Context, columns::Chunk, runtime::Reservation};

/// One bit a row, set once the row has found a match. Workers share it.
pub(crate) struct Visited {
    words: Vec<AtomicU64>,
    /// The column that numbers the rows, if not their place in one input. Copies of a row then share its bit.
    pub numbered_by: Option<usize>,
    _memory: Reservation,
}

impl Visited {
    pub fn new(context: &Context, rows: u64) -> Self {
        let (words, memory) = (rows.div_ceil(64) as usize, context.budget.reservation());
        memory.grow(words * size_of::<u64>());
        Self { words: (0..words).map(|_| AtomicU64::new(0)).collect(), numbered_by: None, _memory: memory }
    }

    pub fn numbered_by(self, column: usize) -> Self {
        Self { numbered_by: Some(column), ..self }
    }

    fn numbers<'a>(&self, chunk: &'a Chunk) -> Option<&'a [u64]> {
        self.numbered_by.map(|column| &chunk.columns[column].as_primitive::<UInt64Type>().values()[..])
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

    /// Sets the rows of a chunk, which lies at `start`, whose bit is set.
    pub fn add(&self, chunk: &Chunk, start: u64, bits: &BooleanBuffer) {
        let numbers = self.numbers(chunk);
        self.set_all(bits.set_indices().map(|row| numbers.map_or(start + row as u64, |numbers| numbers[row])));
    }

    /// The final bits of a chunk that lies at `start`. Only the first copy of a row to be asked for can be unset.
    pub fn take_final(&self, chunk: &Chunk, start: u64) -> BooleanBuffer {
        match self.numbers(chunk) {
            Some(numbers) => numbers.iter().map(|&number| !self.set(number)).collect(),
            None => self.slice(start, chunk.rows),
        }
    }

    pub fn count(&self) -> u64 {
        self.words.iter().map(|word| u64::from(word.load(Relaxed).count_ones())).sum()
    }
}
