use std::ops::Range;

use arrow_array::{ArrayRef, RecordBatch};
use arrow_select::concat::concat;

use super::{CHUNK_ROWS, logical_bytes, to_plain, weigh::bytes_upper_bound};
use crate::Result;

/// Columns of equal length. Unlike a `RecordBatch` it has no schema, because a column may be
/// dictionary-encoded in one chunk and plain in the next.
#[derive(Clone, Debug)]
pub struct Chunk {
    pub columns: Vec<ArrayRef>,
    pub rows: usize,
}

impl Chunk {
    pub fn slice(&self, offset: usize, rows: usize) -> Self {
        if rows == self.rows {
            return self.clone();
        }
        Self { columns: self.columns.iter().map(|column| column.slice(offset, rows)).collect(), rows }
    }

    pub fn project(&self, columns: &[usize]) -> Self {
        Self { columns: columns.iter().map(|&index| self.columns[index].clone()).collect(), rows: self.rows }
    }

    /// The size of the values, with dictionaries and views written out.
    pub fn bytes(&self) -> usize {
        self.columns.iter().map(|column| logical_bytes(column)).sum()
    }

    fn slices(self, pieces: usize) -> impl Iterator<Item = Self> {
        // Whole bytes of a bitmap can be passed on without shifting them.
        let step = self.rows.div_ceil(pieces.max(1)).max(1);
        let step = if step > 512 { step.next_multiple_of(64) } else { step };
        (0..self.rows).step_by(step).map(move |offset| self.slice(offset, step.min(self.rows - offset)))
    }

    /// Slices into chunks of 1 to [`CHUNK_ROWS`] rows.
    pub fn split_rows(self) -> impl Iterator<Item = Self> {
        let pieces = self.rows.div_ceil(CHUNK_ROWS);
        self.slices(pieces)
    }

    /// Slices into chunks of 1 to [`CHUNK_ROWS`] rows and at most `max_bytes`, or of one row.
    pub fn split(self, max_bytes: usize) -> Vec<Self> {
        let pieces = |chunk: &Self| {
            let surely_fits = chunk.columns.iter().map(|column| bytes_upper_bound(column)).sum::<usize>() <= max_bytes;
            if surely_fits { 1 } else { chunk.bytes().div_ceil(max_bytes).min(chunk.rows) }
        };
        let split_bytes = |chunk: Self| match pieces(&chunk) {
            ..=1 => vec![chunk],
            pieces => chunk.slices(pieces).flat_map(|piece| piece.split(max_bytes)).collect(),
        };
        self.split_rows().flat_map(split_bytes).collect()
    }

    /// Copies one or more chunks into one.
    pub fn concat(chunks: &[Self]) -> Result<Self> {
        if let [only] = chunks {
            return Ok(only.clone());
        }
        let columns = (0..chunks[0].columns.len()).map(|index| {
            let parts = chunks.iter().map(|chunk| to_plain(&chunk.columns[index])).collect::<Result<Vec<_>>>()?;
            Ok(concat(&parts.iter().map(AsRef::as_ref).collect::<Vec<_>>())?)
        });
        Ok(Self { columns: columns.collect::<Result<_>>()?, rows: chunks.iter().map(|chunk| chunk.rows).sum() })
    }
}

impl From<RecordBatch> for Chunk {
    fn from(batch: RecordBatch) -> Self {
        let (_, columns, rows) = batch.into_parts();
        Self { columns, rows }
    }
}

/// A chunk with this fraction of the rows or bytes of a full one is not worth copying into a larger one.
const WORTHY_FRACTION: usize = 8;

/// Groups neighbouring small chunks, given by their rows and bytes, into ones of a worthwhile size.
pub(crate) fn coalesce(sizes: impl Iterator<Item = (usize, usize)>, max_bytes: usize) -> Vec<Range<usize>> {
    let mut groups: Vec<Range<usize>> = Vec::new();
    // What the last group holds, as long as it is made of small chunks.
    let mut open = None;
    for (index, (rows, bytes)) in sizes.enumerate() {
        let is_small = rows * WORTHY_FRACTION < CHUNK_ROWS && bytes * WORTHY_FRACTION < max_bytes;
        let joined = open.map(|(open_rows, open_bytes)| (open_rows + rows, open_bytes + bytes));
        match (joined.filter(|&(rows, bytes)| is_small && rows <= CHUNK_ROWS && bytes <= max_bytes), groups.last_mut())
        {
            (Some(joined), Some(last)) => (last.end, open) = (index + 1, Some(joined)),
            _ => {
                groups.push(index..index + 1);
                open = is_small.then_some((rows, bytes));
            }
        }
    }
    groups
}

/// Summed over some chunks and divided by [`CHUNK_ROWS`], this bounds the groups that [`coalesce`]
/// makes of them, less one: a worthy chunk is a group, and may cut short the one before it.
pub(crate) fn chunk_load(rows: usize, bytes: usize, max_bytes: usize) -> usize {
    (2 * WORTHY_FRACTION * rows.max((bytes * CHUNK_ROWS).div_ceil(max_bytes))).min(2 * CHUNK_ROWS)
}
