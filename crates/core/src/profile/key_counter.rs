//! Counts the rows of every key exactly, within the memory limit. Each morsel is first reduced to
//! its distinct keys and their counts, so a hot key costs little; those are shuffled and summed.

use std::sync::{Arc, Mutex};

use arrow_array::{UInt64Array, cast::AsArray, types::UInt64Type};
use arrow_schema::{DataType, Field, Schema};

use super::top_keys::FoundKey;
use crate::{
    Context, Result,
    columns::{Chunk, NO_ROW, RowId, Rows, row_id, split_id},
    join::Side,
    keys::{KeyEncoder, mix, partition_of},
    runtime::lock,
    shuffle::Shuffle,
    source::{Projected, collect},
    table::{Table, table_bytes_per_row},
};

const MAX_DEPTH: u64 = 8;
/// Partitions of about this size are summed within the CPU's cache.
const PARTITION_BYTES: usize = 16 << 20;

/// One distinct key.
pub(super) struct Key<'a> {
    pub hash: u64,
    pub rows: [u64; 2],
    side: Side,
    values: &'a Rows,
    id: RowId,
}

impl Key<'_> {
    pub fn found(&self) -> Result<FoundKey> {
        let mut value = self.values.gather_chunk(&[self.id])?;
        value.columns.pop();
        Ok(FoundKey { hash: self.hash, rows: self.rows, is_exact: [true; 2], value, side: self.side })
    }
}

pub(super) struct Counts<S> {
    pub states: Vec<S>,
    pub null_keys: [u64; 2],
}

pub(super) struct KeyCounter<'a> {
    pub context: &'a Context,
    pub encoder: &'a KeyEncoder,
    pub seed: u64,
}

/// The distinct keys of some chunks, whose last column counts rows.
struct Summed {
    values: Rows,
    table: Table,
    /// For the first row of each key, the key's rows; otherwise zero.
    sums: Vec<Vec<u64>>,
}

type Visit<'a> = &'a mut dyn FnMut(&Key) -> Result<()>;

impl KeyCounter<'_> {
    /// Shows each key that is not null to `visit`, once. `sources` are the key columns of one side or of both.
    pub fn count<S: Send>(
        &self,
        sources: &[Projected],
        start: impl Fn() -> S + Sync,
        visit: impl Fn(&mut S, &Key) -> Result<()> + Sync,
    ) -> Result<Counts<S>> {
        let (partitions, null_keys) = self.split(sources, self.context.threads, 0)?;
        let partitions = Mutex::new(partitions);
        let states = self.context.on_workers(self.context.threads, || {
            let mut state = start();
            while let Some(partition) = { lock(&partitions).pop() } {
                self.sum(partition, 1, &mut |key| visit(&mut state, key))?;
            }
            Ok(state)
        })?;
        Ok(Counts { states, null_keys })
    }

    fn key_columns(&self) -> Vec<usize> {
        (0..self.encoder.domains.len()).collect()
    }

    fn cost(&self, sources: &[Projected]) -> Result<usize> {
        let per_row = (table_bytes_per_row(self.encoder) + 2 * size_of::<u64>()) as u64;
        // Long keys are held twice: as columns, and packed.
        sources
            .iter()
            .map(|source| source.size(self.context).map(|size| (2 * size.bytes + size.rows * per_row) as usize))
            .sum()
    }

    fn room(&self) -> usize {
        self.context.memory.sort_buffer()
    }

    /// Reduces and shuffles each side. Returns each partition's sides, and each side's null keys.
    fn split(&self, sources: &[Projected], workers: usize, depth: u64) -> Result<(Vec<Vec<Projected>>, [u64; 2])> {
        let (context, columns) = (self.context, self.key_columns());
        let wanted = self.cost(sources)?.div_ceil(self.room().div_ceil(2).min(PARTITION_BYTES));
        let is_stream = sources.iter().any(|source| source.size(context).is_ok_and(|size| !size.is_complete));
        let count = wanted.max(if is_stream { 64 } else { 1 }).min(context.memory.max_partitions()).min(1024);
        let (mut partitions, mut null_keys) = (vec![Vec::new(); count], [0; 2]);
        for (source, null_keys) in sources.iter().zip(&mut null_keys) {
            let mut fields = source.project(&columns).schema().fields().to_vec();
            fields.push(Arc::new(Field::new("rows", DataType::UInt64, false)));
            let shuffle = Shuffle::new(context, &Schema::new(fields), count);
            let states = source.drain(
                context,
                workers,
                || (shuffle.writer(), 0),
                |(writer, null_keys), morsel| {
                    context.advance(morsel.chunk.rows);
                    let (reduced, hashes, nulls) = self.reduce(morsel.chunk)?;
                    *null_keys += nulls;
                    writer.push(
                        reduced,
                        hashes.iter().map(|&hash| partition_of(hash, mix(self.seed, depth), count) as u32).collect(),
                    )
                },
            )?;
            let (writers, nulls): (Vec<_>, Vec<u64>) = states.into_iter().unzip();
            *null_keys = nulls.iter().sum();
            partitions
                .iter_mut()
                .zip(shuffle.finish(writers)?)
                .for_each(|(sides, partition)| sides.push(Projected::whole(Arc::new(partition))));
        }
        Ok((partitions, null_keys))
    }

    /// The chunk's distinct keys with their rows, their hashes, and the number of null keys.
    fn reduce(&self, chunk: Chunk) -> Result<(Chunk, Vec<u64>, u64)> {
        let (mut hashes, mut nulls) = (Vec::new(), 0);
        let summed = self.summed(vec![chunk], |keys| (nulls, hashes) = (keys.null_count() as u64, keys.hashes()))?;
        let ids = crate::columns::rows_where(&summed.sums[0], |sum| sum > 0);
        let mut columns = self
            .key_columns()
            .into_iter()
            .map(|column| summed.values.gather(column, &ids))
            .collect::<Result<Vec<_>>>()?;
        columns.push(Arc::new(UInt64Array::from_iter_values(ids.iter().map(|&id| summed.sums[0][id as usize]))));
        Ok((Chunk { columns, rows: ids.len() }, ids.iter().map(|&id| hashes[id as usize]).collect(), nulls))
    }

    /// A chunk without a column of counts has one row for each of its own.
    fn summed(&self, chunks: Vec<Chunk>, mut seen: impl FnMut(crate::keys::Keys)) -> Result<Summed> {
        let columns = self.key_columns();
        let table = Table::build(self.context, 1, self.encoder, &chunks, &columns)?;
        let mut sums: Vec<_> = chunks.iter().map(|chunk| vec![0; chunk.rows]).collect();
        for chunk in &chunks {
            let keys = self.encoder.encode(&chunk.columns[..columns.len()])?;
            let matches = table.lookup(&keys);
            let counts = chunk.columns.get(columns.len()).map(|counts| counts.as_primitive::<UInt64Type>().values());
            keys.for_each_valid(|row| {
                let (chunk, first) = split_id(table.rows(&matches, row)[0]);
                sums[chunk][first] += counts.map_or(1, |counts| counts[row]);
            });
            seen(keys);
        }
        Ok(Summed { values: Rows::new(chunks), table, sums })
    }

    fn sum(&self, sources: Vec<Projected>, depth: u64, visit: Visit) -> Result<()> {
        let cost = self.cost(&sources)?;
        let rows: u64 =
            sources.iter().map(|source| source.size(self.context).map(|size| size.rows)).sum::<Result<_>>()?;
        if cost > self.room() && rows > 2 && depth < MAX_DEPTH {
            let (partitions, _) = self.split(&{ sources }, 1, depth)?;
            return partitions.into_iter().try_for_each(|partition| self.sum(partition, depth + 1, visit));
        }
        let memory = self.context.budget.reservation();
        memory.grow(cost);
        let mut sides = [None, None];
        for (source, side) in sources.iter().zip(&mut sides) {
            let chunks = collect(self.context, 1, &*source.scan(self.context)?)?;
            *side = (!chunks.is_empty()).then(|| self.summed(chunks, drop)).transpose()?;
        }
        let [left, mut right] = sides;
        if let Some(left) = &left {
            self.visit_side(Side::Left, left, right.as_mut(), visit)?;
        }
        right.map_or(Ok(()), |right| self.visit_side(Side::Right, &right, None, visit))
    }

    /// Visits one side's keys, and takes the same keys out of `other`.
    fn visit_side(&self, side: Side, own: &Summed, mut other: Option<&mut Summed>, visit: Visit) -> Result<()> {
        for (index, chunk) in own.values.chunks().iter().enumerate() {
            self.context.check()?;
            let keys = self.encoder.encode(&chunk.columns[..self.encoder.domains.len()])?;
            let (hashes, matches) = (keys.hashes(), other.as_ref().map(|other| other.table.lookup(&keys)));
            for (row, &rows) in own.sums[index].iter().enumerate().filter(|(_, rows)| **rows > 0) {
                let other_rows = match (&mut other, &matches) {
                    (Some(other), Some(matches)) if matches.firsts[row] != NO_ROW => {
                        let (chunk, first) = split_id(other.table.rows(matches, row)[0]);
                        std::mem::take(&mut other.sums[chunk][first])
                    }
                    _ => 0,
                };
                let rows = side.arrange(rows, other_rows);
                visit(&Key { hash: hashes[row], rows, side, values: &own.values, id: row_id(index, row) })?;
            }
        }
        Ok(())
    }
}
