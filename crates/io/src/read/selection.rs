//! The rows of a file for which `where` is true. They are found once, when the source is opened, so that its size is
//! exact, its rows have positions without gaps, and no later pass reads the filter's columns again.

use std::{ops::Range, sync::Arc};

use arrow_array::{BooleanArray, cast::AsArray};
use arrow_buffer::BooleanBuffer;
use arrow_schema::{DataType, Field, Schema};
use saltjoin_core::{
    Context, Result,
    columns::{Chunk, RowId, rows_of},
    shuffle::{Fragment, SpillManager},
};

/// Rows of a file, of which the first and the last are selected.
pub struct Stretch {
    pub rows: Range<u64>,
    count: u64,
    /// Unless all are selected. They are spilled like any other rows.
    bits: Option<(Arc<SpillManager>, Fragment)>,
}

impl Stretch {
    pub fn whole(rows: Range<u64>) -> Self {
        Self { count: rows.end - rows.start, rows, bits: None }
    }

    pub fn spill_manager(context: &Context) -> Arc<SpillManager> {
        SpillManager::new(context, &Schema::new([Arc::new(Field::new("", DataType::Boolean, false))]))
    }

    /// The rows from `start` whose bit is set, if there are any.
    pub fn of_bits(
        context: &Context,
        spill: &Arc<SpillManager>,
        start: u64,
        bits: &BooleanBuffer,
    ) -> Result<Option<Self>> {
        let selected = rows_of(bits);
        let Some((&first, &last)) = selected.first().zip(selected.last()) else { return Ok(None) };
        let (whole, rows) =
            (Self::whole(start + u64::from(first)..start + u64::from(last) + 1), (last - first + 1) as usize);
        if selected.len() == rows {
            return Ok(Some(whole));
        }
        let chunk = Chunk { columns: vec![Arc::new(BooleanArray::from(bits.slice(first as usize, rows)))], rows };
        let bits = spill.store(context, [Ok(chunk)].into_iter())?.pop().map(|fragment| (spill.clone(), fragment));
        Ok(Some(Self { count: selected.len() as u64, bits, ..whole }))
    }

    fn bits(&self, context: &Context) -> Result<Option<BooleanBuffer>> {
        let load = |(spill, fragment): &(Arc<SpillManager>, Fragment)| spill.load(context, fragment);
        Ok(self.bits.as_ref().map(load).transpose()?.map(|chunk| chunk.columns[0].as_boolean().values().clone()))
    }
}

/// A *position* counts the selected rows before a row.
pub struct Selection {
    /// In order, each with the position of its first row.
    stretches: Vec<(Stretch, u64)>,
    pub count: u64,
}

impl Selection {
    pub fn new(mut found: Vec<Stretch>) -> Self {
        found.retain(|stretch| stretch.count > 0);
        found.sort_unstable_by_key(|stretch| stretch.rows.start);
        let (mut stretches, mut count) = (Vec::<(Stretch, u64)>::new(), 0);
        for stretch in found {
            count += stretch.count;
            match stretches.last_mut() {
                Some((last, _))
                    if last.rows.end == stretch.rows.start && last.bits.is_none() && stretch.bits.is_none() =>
                {
                    *last = Stretch::whole(last.rows.start..stretch.rows.end);
                }
                _ => {
                    let position = count - stretch.count;
                    stretches.push((stretch, position));
                }
            }
        }
        Self { stretches, count }
    }

    /// The file's rows that hold the selected ones at `positions`. Each range lies within one stretch.
    pub fn rows_at(&self, context: &Context, positions: Range<u64>) -> Result<Vec<Range<u64>>> {
        let first = self.stretches.partition_point(|(stretch, position)| position + stretch.count <= positions.start);
        let near = self.stretches[first..].iter().take_while(|(_, position)| *position < positions.end);
        let ranges = near.map(|(stretch, position)| {
            let (from, to) = (positions.start.saturating_sub(*position), stretch.count.min(positions.end - position));
            if to - from == stretch.count {
                return Ok(stretch.rows.clone());
            }
            let (from, to) = match stretch.bits(context)?.as_ref().map(rows_of) {
                Some(rows) => (u64::from(rows[from as usize]), u64::from(rows[to as usize - 1]) + 1),
                None => (from, to),
            };
            Ok(stretch.rows.start + from..stretch.rows.start + to)
        });
        ranges.collect()
    }

    /// For `rows` within one stretch: the position of the first that is selected, and the offsets of the selected
    /// ones unless all are.
    pub fn within(&self, context: &Context, rows: &Range<u64>) -> Result<(u64, Option<Vec<RowId>>)> {
        let (stretch, position) = self.stretch_of(rows.start);
        let (before, length) = (rows.start - stretch.rows.start, (rows.end - rows.start) as usize);
        let Some(bits) = stretch.bits(context)? else { return Ok((position + before, None)) };
        let earlier = bits.slice(0, before as usize).count_set_bits() as u64;
        Ok((position + earlier, Some(rows_of(&bits.slice(before as usize, length))).filter(|kept| kept.len() < length)))
    }

    /// Whether all of `rows` are selected, given that the first is.
    pub fn has_all(&self, rows: &Range<u64>) -> bool {
        let (stretch, _) = self.stretch_of(rows.start);
        stretch.bits.is_none() && rows.end <= stretch.rows.end
    }

    fn stretch_of(&self, row: u64) -> &(Stretch, u64) {
        &self.stretches[self.stretches.partition_point(|(stretch, _)| stretch.rows.end <= row)]
    }
}
