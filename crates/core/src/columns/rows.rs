use std::sync::{Arc, OnceLock};

use arrow_array::{ArrayRef, DictionaryArray, UInt32Array};
use arrow_select::concat::concat;

use super::{
    Chunk, Weights,
    gather::{Column, gaps},
    null_width,
    packed::{Layout, Packed},
    plain_type,
};
use crate::{
    Context, Result,
    runtime::{fold_vectorized, map_vectorized},
};

/// Names a row of [`Rows`]: its chunk in the high half, and its place there in the low half.
pub type RowId = u32;

/// Stands for the missing side of an unmatched row, and gathers as null.
pub const NO_ROW: RowId = RowId::MAX;
pub const CHUNK_ROWS: usize = 1 << 16;
/// The last chunk number is left to [`NO_ROW`].
pub const MAX_CHUNKS: usize = (1 << 16) - 1;

/// More rows than this seldom repeat within a row group of the output.
const MAX_CODED_ROWS: usize = 1 << 18;

#[inline(always)]
pub fn row_id(chunk: usize, row: usize) -> RowId {
    (chunk << 16 | row) as RowId
}

#[inline(always)]
pub fn split_id(id: RowId) -> (usize, usize) {
    (id as usize >> 16, id as usize & 0xffff)
}

/// Chunks whose rows can be copied out in any order. They are never concatenated, which would
/// double their memory and could overflow 32-bit offsets.
pub struct Rows {
    chunks: Vec<Chunk>,
    columns: Vec<OnceLock<Result<Column>>>,
    weights: Vec<OnceLock<Weights>>,
    widest: OnceLock<usize>,
    null_width: usize,
    packed: Option<Packed>,
    coded: Option<Coded>,
}

/// Flat columns whole, so that they can be picked as dictionaries whose codes are the rows' numbers.
struct Coded {
    columns: Vec<Option<ArrayRef>>,
    /// The number of each chunk's first row.
    starts: Vec<u32>,
    rows: usize,
}

/// Some rows of [`Rows`], whose columns are copied out when they are asked for.
pub struct Picked<'a> {
    rows: &'a Rows,
    ids: &'a [RowId],
    packed: Vec<(usize, ArrayRef)>,
    codes: Option<UInt32Array>,
}

impl Picked<'_> {
    /// The column, in its own type or the plain form of it.
    pub fn column(&self, column: usize) -> Result<ArrayRef> {
        let values = self.rows.coded.as_ref().and_then(|coded| coded.columns[column].as_ref());
        if let Some((codes, values)) = self.codes.as_ref().zip(values) {
            // SAFETY: `pick` checked that each code is a row of these values, or null.
            return Ok(Arc::new(unsafe { DictionaryArray::new_unchecked(codes.clone(), values.clone()) }));
        }
        match self.packed.binary_search_by_key(&column, |(own, _)| *own) {
            Ok(found) => Ok(self.packed[found].1.clone()),
            Err(_) => self.rows.gather(column, self.ids),
        }
    }
}

impl Rows {
    /// # Panics
    /// Without chunks, or with more chunks or rows than a [`RowId`] can name.
    pub fn new(chunks: Vec<Chunk>) -> Self {
        assert!(chunks.len() <= MAX_CHUNKS && chunks.iter().all(|chunk| chunk.rows <= CHUNK_ROWS));
        Self {
            columns: chunks[0].columns.iter().map(|_| OnceLock::new()).collect(),
            weights: chunks.iter().map(|_| OnceLock::new()).collect(),
            widest: OnceLock::new(),
            null_width: chunks[0].columns.iter().map(|column| null_width(column.data_type())).sum(),
            packed: None,
            coded: None,
            chunks,
        }
    }

    pub fn chunks(&self) -> &[Chunk] {
        &self.chunks
    }

    /// Copies the given rows of one column, in its own type or the plain form of it.
    pub fn gather(&self, column: usize, ids: &[RowId]) -> Result<ArrayRef> {
        let arrays = || self.chunks.iter().map(|chunk| chunk.columns[column].clone()).collect();
        self.columns[column].get_or_init(|| Column::new(arrays())).as_ref().map_err(Clone::clone)?.gather(ids)
    }

    /// Keeps a row-major copy of those `columns` (in ascending order) that gain from one, if `reserve` grants its bytes.
    pub fn pack(
        &mut self,
        context: &Context,
        workers: usize,
        columns: &[usize],
        reserve: impl FnOnce(usize) -> bool,
    ) -> Result<()> {
        let layout = Layout::of(&self.chunks, columns).filter(|layout| reserve(layout.bytes()));
        self.packed = layout.map(|layout| Packed::new(context, workers, layout, &self.chunks)).transpose()?;
        Ok(())
    }

    /// Has `columns` picked without copying their values, if the rows are few and `reserve` grants the bytes that
    /// joining their chunks takes. Returns whether they are.
    pub fn pick_as_codes(&mut self, columns: &[usize], reserve: impl FnOnce(usize) -> bool) -> bool {
        let mut rows = 0;
        let starts: Vec<_> = self.chunks.iter().map(|chunk| (rows as u32, rows += chunk.rows).0).collect();
        let bytes = || self.chunks.iter().map(|chunk| chunk.project(columns).bytes()).sum();
        if !(1..=MAX_CODED_ROWS).contains(&rows) || starts.len() > 1 && !reserve(bytes()) {
            return false;
        }
        let whole = |column: usize| {
            let pieces: Vec<_> = self.chunks.iter().map(|chunk| &*chunk.columns[column]).collect();
            let own = pieces[0].data_type();
            let is_flat = !own.is_nested() && !own.is_null() && plain_type(own) == *own;
            (is_flat && columns.contains(&column)).then(|| concat(&pieces).ok()).flatten()
        };
        self.coded = Some(Coded { columns: (0..self.columns.len()).map(whole).collect(), starts, rows });
        true
    }

    pub fn pick<'a>(&'a self, ids: &'a [RowId]) -> Result<Picked<'a>> {
        let packed = self.packed.as_ref().map(|packed| packed.gather(ids)).transpose()?;
        let codes = self.coded.as_ref().map(|Coded { starts, rows, .. }| {
            let codes = match starts[..] {
                [_] => map_vectorized(ids, |id| if id == NO_ROW { 0 } else { id }),
                _ => ids
                    .iter()
                    .map(|&id| starts.get(split_id(id).0).map_or(0, |start| start + split_id(id).1 as u32))
                    .collect(),
            };
            assert!((fold_vectorized(&codes, 0, RowId::max) as usize) < *rows);
            UInt32Array::new(codes.into(), gaps(ids))
        });
        Ok(Picked { rows: self, ids, packed: packed.unwrap_or_default(), codes })
    }

    pub fn gather_chunk(&self, ids: &[RowId]) -> Result<Chunk> {
        let picked = self.pick(ids)?;
        let columns = (0..self.columns.len()).map(|column| picked.column(column));
        Ok(Chunk { columns: columns.collect::<Result<_>>()?, rows: ids.len() })
    }

    pub(crate) fn weights(&self, chunk: usize) -> &Weights {
        self.weights[chunk].get_or_init(|| Weights::of(&self.chunks[chunk].columns, self.chunks[chunk].rows))
    }

    /// An upper bound on the bytes of any row.
    pub fn widest(&self) -> usize {
        *self.widest.get_or_init(|| {
            (0..self.chunks.len()).map(|chunk| self.weights(chunk).widest).fold(self.null_width, usize::max)
        })
    }

    /// An upper bound on the bytes of one row.
    pub fn weight(&self, id: RowId) -> usize {
        let (chunk, row) = split_id(id);
        if id == NO_ROW { self.null_width } else { self.weights(chunk).of_row(row) }
    }

    /// Cuts `0..count` into runs of at most [`CHUNK_ROWS`] rows and `max_bytes`, or of one row.
    pub fn cut(
        count: usize,
        widest: usize,
        max_bytes: usize,
        weight: impl Fn(usize) -> usize,
    ) -> Vec<std::ops::Range<usize>> {
        if count <= CHUNK_ROWS && count * widest <= max_bytes {
            return (count > 0).then_some(0..count).into_iter().collect();
        }
        let (mut runs, mut start, mut bytes) = (Vec::new(), 0, 0);
        for row in 0..count {
            let weight = weight(row);
            if row > start && (bytes + weight > max_bytes || row - start == CHUNK_ROWS) {
                runs.push(start..row);
                (start, bytes) = (row, 0);
            }
            bytes += weight;
        }
        runs.push(start..count);
        runs
    }
}
