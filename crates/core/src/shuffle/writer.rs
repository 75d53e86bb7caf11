use std::sync::{Arc, Mutex};

use arrow_schema::Schema;

use super::{Fragment, Partition, SpillManager};
use crate::{
    Context, Result,
    columns::{Chunk, MAX_CHUNKS, RowId, Rows, row_id},
    runtime::{Reservation, lock},
};

/// Leaves a row out of the shuffle.
pub const NO_PARTITION: u32 = u32::MAX;

/// A run is made long enough to give each partition this much, if memory allows.
const FRAGMENT_BYTES: usize = 64 << 10;
const MIN_RUN_BYTES: usize = 4 << 20;

/// One pass that sorts rows into partitions.
pub struct Shuffle<'a> {
    context: &'a Context,
    spill: Arc<SpillManager>,
    partitions: Mutex<Vec<Vec<Fragment>>>,
    partition_count: usize,
    run_bytes: usize,
}

impl<'a> Shuffle<'a> {
    pub fn new(context: &'a Context, schema: &Schema, partitions: usize) -> Self {
        Self {
            context,
            spill: SpillManager::new(context, schema),
            partitions: Mutex::new((0..partitions).map(|_| Vec::new()).collect()),
            partition_count: partitions,
            run_bytes: (partitions * FRAGMENT_BYTES).max(MIN_RUN_BYTES).min(context.memory.partition_writer()),
        }
    }

    /// The way in, for one worker.
    pub fn writer(&self) -> PartitionWriter<'_> {
        let memory = self.context.budget.reservation();
        memory.grow(self.run_bytes);
        PartitionWriter { shuffle: self, chunks: Vec::new(), partitions: Vec::new(), bytes: 0, _memory: memory }
    }

    /// Flushes every writer, and returns one partition a partition.
    pub fn finish(&self, writers: Vec<PartitionWriter>) -> Result<Vec<Partition>> {
        self.context.map(writers.len(), writers, |mut writer| writer.flush())?;
        let partitions = std::mem::take(&mut *lock(&self.partitions));
        Ok(partitions.into_iter().map(|fragments| Partition::new(self.spill.clone(), fragments)).collect())
    }
}

pub struct PartitionWriter<'a> {
    shuffle: &'a Shuffle<'a>,
    chunks: Vec<Chunk>,
    partitions: Vec<Vec<u32>>,
    bytes: usize,
    _memory: Reservation,
}

impl PartitionWriter<'_> {
    /// Takes a chunk and the partition of each of its rows.
    pub fn push(&mut self, mut chunk: Chunk, mut partitions: Vec<u32>) -> Result<()> {
        let kept = partitions.iter().filter(|&&partition| partition != NO_PARTITION).count();
        if kept == 0 {
            return Ok(());
        }
        if kept * 2 < chunk.rows {
            // The rows left out would crowd the run, and so shrink every fragment.
            chunk = Rows::new(vec![chunk])
                .gather_chunk(&crate::columns::rows_where(&partitions, |partition| partition != NO_PARTITION))?;
            partitions.retain(|&partition| partition != NO_PARTITION);
            partitions.shrink_to_fit();
        }
        self.bytes += chunk.bytes() + 2 * size_of_val(&partitions[..]);
        self.chunks.push(chunk);
        self.partitions.push(partitions);
        if self.bytes >= self.shuffle.run_bytes || self.chunks.len() == MAX_CHUNKS { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        if self.chunks.is_empty() {
            return Ok(());
        }
        let Shuffle { context, spill, partition_count, .. } = self.shuffle;
        let rows = Rows::new(std::mem::take(&mut self.chunks));
        let (ids, ends) = sort_by_partition(&std::mem::take(&mut self.partitions), *partition_count);
        self.bytes = 0;

        let mut pieces = Vec::new();
        for partition in 0..*partition_count {
            let ids = &ids[if partition == 0 { 0 } else { ends[partition - 1] }..ends[partition]];
            let cuts = Rows::cut(ids.len(), rows.widest(), context.chunk_bytes, |index| rows.weight(ids[index]));
            pieces.extend(cuts.into_iter().map(|cut| (partition, &ids[cut])));
        }
        let fragments = spill.store(context, pieces.iter().map(|(_, ids)| rows.gather_chunk(ids)))?;
        let mut partitions = lock(&self.shuffle.partitions);
        pieces.iter().zip(fragments).for_each(|((partition, _), fragment)| partitions[*partition].push(fragment));
        Ok(())
    }
}

/// A counting sort. Returns the rows in partition order, and where each partition ends.
fn sort_by_partition(partitions: &[Vec<u32>], partition_count: usize) -> (Vec<RowId>, Vec<usize>) {
    // Rows without a partition go to one more partition, which spares a branch.
    let slot = |partition: u32| (partition as usize).min(partition_count);
    let mut next = vec![0; partition_count + 1];
    partitions.iter().flatten().for_each(|&partition| next[slot(partition)] += 1);
    let mut total = 0;
    for start in &mut next {
        total += std::mem::replace(start, total);
    }
    let mut ids = vec![0; total];
    for (chunk, partitions) in partitions.iter().enumerate() {
        for (row, &partition) in partitions.iter().enumerate() {
            let next = &mut next[slot(partition)];
            ids[*next] = row_id(chunk, row);
            *next += 1;
        }
    }
    (ids, next)
}
