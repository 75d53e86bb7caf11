//! Finds the build rows that have a given key.

mod dense;
mod hashed;

use arrow_buffer::NullBuffer;
use dense::Dense;
use hashed::Hashed;

use crate::{
    Context, Error, Result,
    columns::{Chunk, NO_ROW, RowId},
    keys::{KeyEncoder, Keys, Text, Wide, Words},
    runtime::fold_vectorized,
};

/// What a table costs for each build row while it is built: an entry, two slots and a row number.
pub fn table_bytes_per_row(encoder: &KeyEncoder) -> usize {
    3 * (encoder.word_bytes() + 8) + size_of::<RowId>()
}

/// What a table costs for these key columns, with the copy that it keeps of long keys.
pub fn table_bytes(encoder: &KeyEncoder, keys: &Chunk) -> usize {
    keys.rows * table_bytes_per_row(encoder) + encoder.arena_bytes(keys)
}

/// An index over the keys of some chunks. A key's rows lie next to each other, so a hot key costs
/// one slot and is read in order.
pub struct Table(Index);

enum Index {
    Dense(Dense),
    Single(Hashed<u64>),
    Wide(Hashed<Wide>),
    Text(Hashed<Text>),
}

/// What each probe row found.
pub struct Matches {
    /// The matching row, [`NO_ROW`], or for several rows the place where the table lists them.
    pub firsts: Vec<RowId>,
    /// How many rows match. `None` when that is never more than one.
    pub counts: Option<Vec<u32>>,
}

impl Matches {
    pub fn matched_rows(&self) -> usize {
        fold_vectorized(&self.firsts, 0, |rows, first| rows + u32::from(first != NO_ROW)) as usize
    }

    /// Adds the matches of the rows that follow.
    pub fn append(&mut self, more: Self) {
        let single = |first: &RowId| u32::from(*first != NO_ROW);
        if self.counts.is_some() || more.counts.is_some() {
            let counts = self.counts.get_or_insert_with(|| self.firsts.iter().map(single).collect());
            counts.extend(more.counts.unwrap_or_else(|| more.firsts.iter().map(single).collect()));
        }
        self.firsts.extend(more.firsts);
    }

    /// The matches of some of the rows, in the given order.
    pub fn of_rows(&self, rows: impl Iterator<Item = usize> + Clone) -> Self {
        let take = |entries: &Vec<u32>| rows.clone().map(|row| entries[row]).collect();
        Self { firsts: take(&self.firsts), counts: self.counts.as_ref().map(take) }
    }

    #[inline]
    pub fn count(&self, row: usize) -> usize {
        self.counts.as_ref().map_or(usize::from(self.firsts[row] != NO_ROW), |counts| counts[row] as usize)
    }
}

impl Table {
    /// Indexes the key columns `columns` of `chunks`, on up to `workers` workers. Null keys are left out.
    pub fn build(
        context: &Context,
        workers: usize,
        encoder: &KeyEncoder,
        chunks: &[Chunk],
        columns: &[usize],
    ) -> Result<Self> {
        Self::new(context, workers, encoder, chunks, columns, None)
    }

    /// Indexes only the rows `kept` of each chunk. Also returns those rows key by key, and where each key's rows end. A
    /// lookup gives a key's place in that list, even if it has one row, so [`Self::rows`] does not apply.
    pub(crate) fn grouped(
        context: &Context,
        workers: usize,
        encoder: &KeyEncoder,
        chunks: &[Chunk],
        columns: &[usize],
        kept: &[NullBuffer],
    ) -> Result<(Self, Vec<RowId>, Vec<u32>)> {
        let table = Self::new(context, workers, encoder, chunks, columns, Some(kept))?;
        let (rows, ends) = match &table.0 {
            Index::Dense(_) => return Err(Error::internal("a dense table of groups")),
            Index::Single(table) => table.groups(),
            Index::Wide(table) => table.groups(),
            Index::Text(table) => table.groups(),
        };
        Ok((table, rows, ends))
    }

    fn new(
        context: &Context,
        workers: usize,
        encoder: &KeyEncoder,
        chunks: &[Chunk],
        columns: &[usize],
        grouped: Option<&[NullBuffer]>,
    ) -> Result<Self> {
        let keys_of = |chunk: &Chunk| encoder.encode(&chunk.project(columns).columns);
        let Some(first) = chunks.first() else { return Err(Error::internal("a table without rows")) };
        let build =
            hashed::Build { context, workers, chunks, keys_of: &keys_of, hash_mask: encoder.hash_mask, grouped };
        Ok(Self(match keys_of(&first.slice(0, 0))?.words {
            Words::Single(_) if grouped.is_some() => Index::Single(build.run()?),
            Words::Single(_) => match Dense::try_build(&build)? {
                Some(dense) => Index::Dense(dense),
                None => Index::Single(build.run()?),
            },
            Words::Wide(_) => Index::Wide(build.run()?),
            Words::Text(_) => Index::Text(build.run()?),
        }))
    }

    pub fn lookup(&self, keys: &Keys) -> Matches {
        match &self.0 {
            Index::Dense(table) => table.lookup(keys),
            Index::Single(table) => table.lookup(keys),
            Index::Wide(table) => table.lookup(keys),
            Index::Text(table) => table.lookup(keys),
        }
    }

    /// The build rows that probe row `row` matched.
    #[inline]
    pub fn rows<'a>(&'a self, matches: &'a Matches, row: usize) -> &'a [RowId] {
        let duplicates = match &self.0 {
            Index::Dense(_) => &[][..],
            Index::Single(table) => &table.duplicates,
            Index::Wide(table) => &table.duplicates,
            Index::Text(table) => &table.duplicates,
        };
        match matches.count(row) {
            0 => &[],
            1 => std::slice::from_ref(&matches.firsts[row]),
            count => &duplicates[matches.firsts[row] as usize..][..count],
        }
    }
}
