//! Passes over a whole source in its own order.

use std::{hash::Hasher, sync::Arc};

use arrow_schema::SchemaRef;
use twox_hash::XxHash64;

use super::{Partition, SpillManager};
use crate::{
    Context, Result, Source,
    columns::{Chunk, RowId, Rows, meaning::without_internal_keys},
    source::{Projected, Sample, Scan, ScanRequest, Size},
};

/// Copies a chunk, because a slice would keep, and encode, bytes that are not its own.
fn compact(chunk: Chunk) -> Result<Chunk> {
    let ids: Vec<RowId> = (0..chunk.rows as RowId).collect();
    Rows::new(vec![chunk]).gather_chunk(&ids)
}

/// Reads a stream to its end, into memory or onto disk, so that it can be read again.
pub fn materialize(context: &Context, source: &Projected) -> Result<Arc<dyn Source>> {
    let spill = SpillManager::new(context, &source.schema());
    let stored = source.drain(context, context.threads, Vec::new, |stored, morsel| {
        let fragments = spill.store(context, std::iter::once(compact(morsel.chunk)))?;
        stored.extend(fragments.into_iter().map(|fragment| (morsel.position, fragment)));
        Ok(())
    })?;
    let mut stored: Vec<_> = stored.into_iter().flatten().collect();
    stored.sort_unstable_by_key(|(position, _)| *position);
    let partition = Partition::new(spill, stored.into_iter().map(|(_, fragment)| fragment).collect());
    Ok(Arc::new(Materialized { schema: source.schema(), partition }))
}

/// A partition that still declares its source's types.
struct Materialized {
    schema: SchemaRef,
    partition: Partition,
}

impl Source for Materialized {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn size(&self, context: &Context, columns: &[usize]) -> Result<Size> {
        self.partition.size(context, columns)
    }

    fn sample(&self, context: &Context, columns: &[usize], rows: usize, seed: u64) -> Result<Sample> {
        self.partition.sample(context, columns, rows, seed)
    }

    fn scan<'a>(&'a self, context: &'a Context, request: ScanRequest<'a>) -> Result<Box<dyn Scan + 'a>> {
        self.partition.scan(context, request)
    }
}

/// A 128-bit fingerprint of a source's types, values and order. The same rows in other chunks may
/// get another one, which errs on the safe side.
pub fn digest(context: &Context, source: &Arc<dyn Source>) -> Result<String> {
    fn hash<'a>(seed: u64, pieces: impl Iterator<Item = &'a [u8]>) -> u128 {
        let mut halves = [seed, !seed].map(XxHash64::with_seed);
        pieces.for_each(|piece| halves.iter_mut().for_each(|half| half.write(piece)));
        u128::from(halves[0].finish()) << 64 | u128::from(halves[1].finish())
    }
    let schema = source.schema();
    let spill = SpillManager::new(context, &schema);
    let sums = Projected::whole(source.clone()).drain(
        context,
        context.threads,
        || 0u128,
        |sum, morsel| {
            let buffers = spill.encoder()?.encode(&spill.to_batch(&compact(morsel.chunk)?)?)?;
            *sum = sum.wrapping_add(hash(morsel.position, buffers.iter().map(|buffer| buffer.as_slice())));
            Ok(())
        },
    )?;
    let types: Vec<_> = schema
        .fields()
        .iter()
        .map(|field| format!("{:?}{}", field.name(), without_internal_keys(field).data_type()))
        .collect();
    Ok(format!("{:032x}", sums.into_iter().fold(hash(0, types.iter().map(String::as_bytes)), u128::wrapping_add)))
}
