//! Splits a source into buckets as Spark does, each sorted by key.

mod spark_hash;

use std::sync::Arc;

use arrow_array::new_empty_array;
pub use spark_hash::bucket_numbers;

use crate::{
    Context, Error, Result, Sink, Source,
    columns::Chunk,
    runtime::Phase,
    shuffle::{Shuffle, Sort},
    sink::{Fill, push_chunk},
    source::Projected,
};

/// Opens a sink for a bucket, has [`Fill`] push the rows, and finishes it. Workers call this at the same time.
pub type WriteBucket<'a> = &'a (dyn Fn(usize, Fill) -> Result<()> + Sync);

/// Writes each bucket that has rows, or bucket 0 if none has.
///
/// # Errors
/// When a key's type cannot be bucketed, or reading, spilling or writing fails.
pub fn write_buckets(
    context: &Context,
    source: &Arc<dyn Source>,
    keys: &[usize],
    count: usize,
    write: WriteBucket,
) -> Result<()> {
    let (schema, source) = (source.schema(), Projected::whole(source.clone()));
    if count == 0 || keys.is_empty() || keys.iter().any(|&key| key >= schema.fields().len()) {
        return Err(Error::internal("buckets without keys or a count"));
    }
    for field in keys.iter().map(|&key| schema.field(key)) {
        bucket_numbers(&[new_empty_array(field.data_type())], count)
            .map_err(|error| error.about(format_args!("Column \"{}\"", field.name())))?;
    }
    let size = source.size(context)?;
    context.start_phase(Phase::Partition, size.is_complete.then_some(size.rows));
    let shuffle = Shuffle::new(context, &schema, count);
    let writers = source.drain(
        context,
        context.threads,
        || shuffle.writer(),
        |writer, morsel| {
            context.advance(morsel.chunk.rows);
            let buckets = bucket_numbers(&morsel.chunk.project(keys).columns, count)?;
            writer.push(morsel.chunk, buckets)
        },
    )?;
    let mut buckets: Vec<_> = shuffle.finish(writers)?.into_iter().enumerate().collect();
    let rows: u64 = buckets.iter().map(|(_, partition)| partition.rows()).sum();
    buckets.retain(|(bucket, partition)| partition.rows() > 0 || (rows == 0 && *bucket == 0));

    context.start_phase(Phase::Write, Some(rows));
    context.map(context.threads, buckets, |(bucket, partition)| {
        let partition = Projected::whole(Arc::new(partition));
        write(bucket, &|sink: &dyn Sink| {
            let emit = |chunk: Chunk| {
                context.advance(chunk.rows);
                push_chunk(context, sink, &schema, &chunk)
            };
            Sort { context, keys, emit: &emit }.run(partition.clone())
        })
    })?;
    Ok(())
}
