//! Turns chosen rows of both sides into batches of the result.

use std::{ops::Range, sync::Arc};

use arrow_array::{ArrayRef, BooleanArray, StringArray, new_null_array};
use arrow_schema::DataType;
use arrow_select::zip::zip;

use super::{Execution, How, Join, Origin, Side};
use crate::{
    Context, Result, Sink,
    columns::{Chunk, NO_ROW, Picked, RowId, Rows, null_width},
    keys::to_merged,
    sink::{push_chunk, push_rows},
};

/// One side's part in some output rows.
#[derive(Clone, Copy)]
pub(super) enum Pick<'a> {
    Absent,
    /// The rows of a single chunk as they are, which are passed on without a copy.
    All(&'a Rows),
    Ids(&'a Rows, &'a [RowId]),
}

/// A [`Pick`], narrowed to the rows of one batch.
enum Batch<'a> {
    Absent { rows: usize },
    Sliced(Chunk),
    Picked(Picked<'a>),
}

impl Batch<'_> {
    fn column(&self, column: usize, data_type: &DataType) -> Result<ArrayRef> {
        match self {
            Self::Absent { rows } => Ok(new_null_array(data_type, *rows)),
            Self::Sliced(chunk) => Ok(chunk.columns[column].clone()),
            Self::Picked(picked) => picked.column(column),
        }
    }
}

impl<'a> Pick<'a> {
    fn batch(self, range: &Range<usize>) -> Result<Batch<'a>> {
        Ok(match self {
            Self::Absent => Batch::Absent { rows: range.len() },
            Self::All(rows) => Batch::Sliced(rows.chunks()[0].slice(range.start, range.len())),
            Self::Ids(rows, ids) => Batch::Picked(rows.pick(&ids[range.clone()])?),
        })
    }

    fn has_row(self, index: usize) -> bool {
        match self {
            Self::Absent => false,
            Self::All(_) => true,
            Self::Ids(_, ids) => ids[index] != NO_ROW,
        }
    }

    fn widest(self) -> usize {
        match self {
            Self::Absent => 0,
            Self::All(rows) | Self::Ids(rows, _) => rows.widest(),
        }
    }

    fn weight(self, index: usize) -> usize {
        match self {
            Self::Absent => 0,
            Self::All(rows) => rows.weight(index as RowId),
            Self::Ids(rows, ids) => rows.weight(ids[index]),
        }
    }
}

pub(crate) struct Output<'a> {
    context: &'a Context,
    join: &'a Join,
    sink: Option<&'a dyn Sink>,
}

impl<'a> Execution<'a> {
    pub fn output(&self) -> Output<'a> {
        Output { context: self.context, join: self.join, sink: self.sink }
    }
}

impl Output<'_> {
    /// Emits `count` rows. Side `present` has a row in each of them; the other may have gaps.
    pub(super) fn emit(&self, present: Side, own: Pick, other: Pick, count: usize) -> Result<()> {
        let Some(sink) = self.sink.filter(|_| count > 0) else { return Ok(()) };
        let picks = present.arrange(own, other);
        // Nulls that pad an absent side take room too.
        let padding = if matches!(other, Pick::Absent) { self.padding(present.other()) } else { 0 };
        let weight = |index| own.weight(index) + other.weight(index) + padding;
        let cuts = Rows::cut(count, own.widest() + other.widest() + padding, 2 * self.context.chunk_bytes, weight);
        let (schema, columns) = (self.join.schema(), |range: &Range<usize>| self.columns(picks, present, range));
        cuts.into_iter().try_for_each(|cut| push_rows(self.context, sink, &schema, cut, &columns))
    }

    /// Emits rows that already have the result's columns.
    pub fn emit_chunk(&self, chunk: &Chunk) -> Result<()> {
        self.sink.map_or(Ok(()), |sink| push_chunk(self.context, sink, &self.join.schema(), chunk))
    }

    fn padding(&self, side: Side) -> usize {
        let fields = self.join.payload(side).into_iter().map(|column| self.join.sources[side].field(column));
        fields.map(|field| null_width(field.data_type())).sum()
    }

    fn columns(&self, picks: [Pick; 2], present: Side, range: &Range<usize>) -> Result<Vec<Result<ArrayRef>>> {
        let (schema, batches) = (self.join.schema(), [picks[0].batch(range)?, picks[1].batch(range)?]);
        let has_row = |side: Side, row: usize| picks[side].has_row(row);
        let columns = self.join.origins.iter().zip(schema.fields()).map(|(origin, field)| match *origin {
            Origin::Left { column } => batches[Side::Left].column(column, field.data_type()),
            Origin::Right { column } => batches[Side::Right].column(column, field.data_type()),
            Origin::Key { key, spelling } => {
                let has_left = || range.clone().map(|row| Some(has_row(Side::Left, row))).collect();
                self.merged_key(key, spelling, &batches, present, field.data_type(), has_left)
            }
            Origin::Unused => Ok(new_null_array(field.data_type(), range.len())),
            Origin::Indicator => {
                let labels = range.clone().map(|row| match Side::BOTH.map(|side| has_row(side, row)) {
                    [false, _] => "right_only",
                    [true, false] if self.join.how != How::Semi => "left_only",
                    _ => "both",
                });
                Ok(Arc::new(StringArray::from_iter_values(labels)) as ArrayRef)
            }
        });
        Ok(columns.collect())
    }

    /// The left key where there is one, and otherwise the right.
    fn merged_key(
        &self,
        key: usize,
        spelling: Option<usize>,
        batches: &[Batch; 2],
        present: Side,
        target: &DataType,
        has_left: impl Fn() -> BooleanArray,
    ) -> Result<ArrayRef> {
        let columns = [spelling.unwrap_or(self.join.keys[0][key]), self.join.keys[1][key]];
        let stored = |side: Side| batches[side].column(columns[side], target);
        let converted = |side: Side| {
            let values = stored(side)?;
            if values.data_type() == target { Ok(values) } else { to_merged(&values, target) }
        };
        let is_alike = self.join.key_comes_from(present, key) && (spelling.is_none() || present == Side::Left);
        if matches!(batches[Side::Left], Batch::Absent { .. }) || is_alike {
            return converted(present);
        }
        if !self.join.how.keeps_unmatched(Side::Right) {
            return stored(Side::Left);
        }
        Ok(zip(&has_left(), &to_merged(&stored(Side::Left)?, target)?, &to_merged(&stored(Side::Right)?, target)?)?)
    }
}
