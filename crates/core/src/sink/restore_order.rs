//! Sorts a result that was made in any order by the positions of its rows in the sources.

use std::sync::{Arc, Mutex};

use arrow_array::{ArrayRef, RecordBatch, UInt64Array, cast::AsArray, types::UInt64Type};
use arrow_schema::SchemaRef;

use super::{Sink, in_runs, push_chunk};
use crate::{
    Context, Result,
    columns::Chunk,
    runtime::{Phase, lock},
    shuffle::{PartitionWriter, Shuffle, Sort},
    source::Projected,
};

/// A range of this many left rows is sorted near the processor's cache, unless they multiply.
const RANGE_ROWS: u64 = 1 << 17;
/// Stands for the left position of an unmatched right row.
const AFTER_ALL: u64 = u64::MAX;

/// Takes batches that end with the left position and, if the join pairs rows, the right one.
pub struct RestoreOrder<'a> {
    shuffle: &'a Shuffle<'a>,
    idle: Mutex<Vec<PartitionWriter<'a>>>,
    /// The number of the result's own columns.
    width: usize,
    range_rows: u64,
    ranges: u64,
}

impl RestoreOrder<'_> {
    /// Has `join` push rows of `numbered`, and passes them on to `sink` in order, as rows of `schema`.
    pub fn run<T>(
        context: &Context,
        [schema, numbered]: [&SchemaRef; 2],
        left_rows: u64,
        sink: &dyn Sink,
        join: impl FnOnce(&dyn Sink) -> Result<T>,
    ) -> Result<T> {
        let ranges = left_rows.div_ceil(RANGE_ROWS).clamp(1, context.memory.max_partitions() as u64);
        let shuffle = Shuffle::new(context, numbered, ranges as usize + 1);
        let (width, range_rows) = (schema.fields().len(), left_rows.div_ceil(ranges).max(1));
        let restorer = RestoreOrder { shuffle: &shuffle, idle: Mutex::default(), width, range_rows, ranges };
        let outcome = join(&restorer)?;

        let partitions = shuffle.finish(std::mem::take(&mut lock(&restorer.idle)))?;
        context.start_phase(Phase::Write, Some(partitions.iter().map(|partition| partition.rows()).sum()));
        let (partitions, keys) = (Mutex::new(partitions.into_iter()), Vec::from_iter(width..numbered.fields().len()));
        let claim = || Ok(lock(&partitions).next());
        in_runs(context, context.threads, sink, &Mutex::new(0), claim, |sink, partition| {
            let emit = |mut chunk: Chunk| {
                context.advance(chunk.rows);
                chunk.columns.truncate(width);
                push_chunk(context, sink, schema, &chunk)
            };
            Sort { context, keys: &keys, emit: &emit }.run(Projected::whole(Arc::new(partition)))
        })?;
        Ok(outcome)
    }
}

impl Sink for RestoreOrder<'_> {
    fn push(&self, _: &Context, batch: RecordBatch) -> Result<()> {
        let mut chunk = Chunk::from(batch);
        let left = chunk.columns[self.width].as_primitive::<UInt64Type>().iter().map(|row| row.unwrap_or(AFTER_ALL));
        let left = UInt64Array::from_iter_values(left);
        let ranges = left.values().iter().map(|row| (row / self.range_rows).min(self.ranges) as u32).collect();
        chunk.columns[self.width] = Arc::new(left) as ArrayRef;
        let idle = lock(&self.idle).pop();
        let mut writer = idle.unwrap_or_else(|| self.shuffle.writer());
        writer.push(chunk, ranges)?;
        lock(&self.idle).push(writer);
        Ok(())
    }
}
