//! Sorts a source of any size: in memory if it fits, and otherwise by ranges of keys, in turn.

use std::{cmp::Ordering, sync::Arc};

use arrow_array::{
    ArrayRef,
    cast::AsArray,
    types::{Float32Type, Float64Type},
};
use arrow_ord::{
    ord::make_comparator,
    sort::{SortColumn, lexsort_to_indices},
};
use arrow_schema::{DataType, SortOptions};

use crate::{
    Context, Result,
    columns::{Chunk, RowId, Rows, row_id, to_plain},
    shuffle::Shuffle,
    source::{Projected, collect, stratified},
};

/// A row's number, and the sort's own copy of it with the start of its key.
const SORT_BYTES_PER_ROW: u64 = 32;
const SAMPLED_ROWS_PER_RANGE: usize = 32;

pub struct Sort<'a> {
    pub context: &'a Context,
    pub keys: &'a [usize],
    /// Takes the rows in order: ascending with nulls first and NaN last, as in Spark.
    pub emit: &'a dyn Fn(Chunk) -> Result<()>,
}

/// Arrow orders floats by their bits, which would part -0 from 0 and one NaN from another.
fn comparable(column: &ArrayRef) -> Result<ArrayRef> {
    let column = to_plain(column)?;
    Ok(match column.data_type() {
        DataType::Float32 => Arc::new(
            column
                .as_primitive::<Float32Type>()
                .unary::<_, Float32Type>(|value| if value.is_nan() { f32::NAN } else { value + 0.0 }),
        ),
        DataType::Float64 => Arc::new(
            column
                .as_primitive::<Float64Type>()
                .unary::<_, Float64Type>(|value| if value.is_nan() { f64::NAN } else { value + 0.0 }),
        ),
        _ => column,
    })
}

fn order_of(keys: &Chunk) -> Result<Vec<u32>> {
    let columns = keys.columns.iter().filter(|column| column.data_type() != &DataType::Null);
    let columns = columns
        .map(|column| Ok(SortColumn { values: comparable(column)?, options: None }))
        .collect::<Result<Vec<_>>>()?;
    Ok(if columns.is_empty() {
        (0..keys.rows as u32).collect()
    } else {
        lexsort_to_indices(&columns, None)?.values().to_vec()
    })
}

/// Compares a row of `left` with a row of `right`.
fn comparator(left: &Chunk, right: &Chunk) -> Result<impl Fn(usize, usize) -> Ordering + use<>> {
    let columns = left.columns.iter().zip(&right.columns);
    let columns = columns
        .map(|(left, right)| Ok(make_comparator(&comparable(left)?, &comparable(right)?, SortOptions::default())?));
    let columns = columns.collect::<Result<Vec<_>>>()?;
    Ok(move |left, right| {
        columns.iter().map(|compare| compare(left, right)).find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
    })
}

impl Sort<'_> {
    pub fn run(&self, source: Projected) -> Result<()> {
        let size = source.size(self.context)?;
        // The keys are copied once more, and may be all that a row has.
        let cost = (2 * size.bytes + size.rows * SORT_BYTES_PER_ROW) as usize;
        let room = self.context.memory.sort_buffer();
        if cost > room && size.rows > 1 {
            return self.by_ranges(source, cost.div_ceil(room));
        }
        let memory = self.context.budget.reservation();
        memory.grow(cost);
        let chunks = collect(self.context, 1, &*source.scan(self.context)?)?;
        if chunks.is_empty() {
            return Ok(());
        }
        let ids: Vec<RowId> = chunks
            .iter()
            .enumerate()
            .flat_map(|(index, chunk)| (0..chunk.rows).map(move |row| row_id(index, row)))
            .collect();
        let order =
            order_of(&Chunk::concat(&chunks.iter().map(|chunk| chunk.project(self.keys)).collect::<Vec<_>>())?)?;
        let (ids, rows): (Vec<_>, _) = (order.into_iter().map(|row| ids[row as usize]).collect(), Rows::new(chunks));
        let cuts = Rows::cut(ids.len(), rows.widest(), self.context.chunk_bytes, |index| rows.weight(ids[index]));
        cuts.into_iter().try_for_each(|cut| (self.emit)(rows.gather_chunk(&ids[cut])?))
    }

    /// Sampled keys become fences. Each has a partition for its own rows, which need no sorting, so every
    /// pass makes progress and a hot key is finished in one.
    fn by_ranges(&self, source: Projected, pieces: usize) -> Result<()> {
        let context = self.context;
        let ranges = (2 * pieces).min(context.memory.max_partitions());
        let sample =
            Chunk::concat(&source.project(self.keys).sample(context, ranges * SAMPLED_ROWS_PER_RANGE, 0)?.chunks)?;
        let order = order_of(&sample)?;
        let fences: Vec<_> =
            stratified(order.len() as u64, ranges, 0).map(|place| order[place as usize] as usize).collect();

        let shuffle = Shuffle::new(context, &source.schema(), 2 * fences.len() + 1);
        let writers = { source }.drain(
            context,
            1,
            || shuffle.writer(),
            |writer, morsel| {
                let compare = comparator(&morsel.chunk.project(self.keys), &sample)?;
                let partitions = (0..morsel.chunk.rows).map(|row| {
                    let below = fences.partition_point(|&fence| compare(row, fence).is_gt());
                    2 * below as u32 + u32::from(fences.get(below).is_some_and(|&fence| compare(row, fence).is_eq()))
                });
                let partitions = partitions.collect();
                writer.push(morsel.chunk, partitions)
            },
        )?;
        for (index, partition) in shuffle.finish(writers)?.into_iter().enumerate() {
            let partition = Projected::whole(Arc::new(partition));
            if index % 2 == 0 {
                self.run(partition)?;
                continue;
            }
            let scan = partition.scan(context)?;
            while let Some(mut part) = scan.next_part()? {
                part.try_for_each(|morsel| (self.emit)(morsel?.chunk))?;
            }
        }
        Ok(())
    }
}
