//! Fits one file's rows to the schema of its source.

use std::{iter, ops::Range, sync::Arc};

use arrow_array::{ArrayRef, UInt32Array, new_null_array};
use arrow_schema::{DataType, FieldRef};
use arrow_select::take::take;
use saltjoin_core::{
    Context, Result,
    columns::{CHUNK_ROWS, Chunk, logical_bytes, plain_type},
    source::{Morsel, Numbered, Part, Scan, morsels},
};

use super::file::{ColumnBytes, Request, TableFile, overlaps};
use crate::{notes::RangeIndex, types::convert};

/// Where a file gets one of its source's columns.
pub enum Origin {
    Stored(usize),
    /// The one value of a partition column.
    Folder(ArrayRef),
    /// A pandas index of evenly spaced numbers, which only the metadata holds.
    Counted(RangeIndex),
    Missing,
}

pub struct Member {
    pub path: String,
    pub bucket: Option<usize>,
    pub file: Box<dyn TableFile>,
    /// One for each column of the source.
    pub origins: Box<[Origin]>,
}

impl Member {
    /// The file's own columns that `columns` of the source need.
    pub fn stored(&self, columns: &[usize]) -> Vec<usize> {
        let stored = columns.iter().filter_map(|&column| match self.origins[column] {
            Origin::Stored(index) => Some(index),
            _ => None,
        });
        let mut stored: Vec<_> = stored.collect();
        stored.sort_unstable();
        stored.dedup();
        stored
    }

    pub fn column_bytes(&self, column: usize, data_type: &DataType) -> ColumnBytes {
        match self.origins[column] {
            Origin::Stored(index) => self.file.column_bytes(index),
            _ => ColumnBytes::About(self.file.rows() * self.added_width(column, data_type) as u64),
        }
    }

    fn added_width(&self, column: usize, data_type: &DataType) -> usize {
        match &self.origins[column] {
            Origin::Stored(_) => 0,
            Origin::Folder(value) => logical_bytes(value),
            Origin::Counted(_) | Origin::Missing => saltjoin_core::columns::null_width(data_type),
        }
    }
}

/// The columns of a source that one scan reads.
pub struct Wanted {
    pub columns: Vec<usize>,
    pub fields: Vec<FieldRef>,
    pub part_rows: u64,
}

pub struct MemberScan<'a> {
    member: &'a Member,
    context: &'a Context,
    wanted: Arc<Wanted>,
    stored: Vec<usize>,
    ranges: Vec<Range<u64>>,
    /// The position in the source of the file's first row.
    start: u64,
    /// How many rows of the columns that the file lacks fit a chunk.
    most_rows: usize,
    rows: Box<dyn Scan + 'a>,
}

impl<'a> MemberScan<'a> {
    pub fn new(
        context: &'a Context,
        member: &'a Member,
        start: u64,
        wanted: Arc<Wanted>,
        ranges: Vec<Range<u64>>,
    ) -> Self {
        let stored = member.stored(&wanted.columns);
        let rows = if stored.is_empty() {
            count_only(member.file.rows())
        } else {
            let request = Request { columns: stored.clone(), ranges: ranges.clone(), part_rows: wanted.part_rows };
            member.file.scan(context, request)
        };
        let added = iter::zip(&wanted.columns, &wanted.fields);
        let added: usize = added.map(|(&column, field)| member.added_width(column, field.data_type())).sum();
        let most_rows = (context.chunk_bytes / added.max(1)).clamp(1, CHUNK_ROWS);
        Self { member, context, wanted, stored, ranges, start, most_rows, rows }
    }

    /// Cuts the wanted rows out of `morsel`.
    fn pieces(&self, morsel: Morsel) -> Vec<Morsel> {
        let Morsel { chunk, position } = morsel;
        let pieces = overlaps(&self.ranges, position..position + chunk.rows as u64).flat_map(|range| {
            let rows = (range.end - range.start) as usize;
            let step = rows.div_ceil(rows.div_ceil(self.most_rows));
            range.clone().step_by(step).map(move |first| (first, step.min((range.end - first) as usize)))
        });
        let slice = |(first, rows)| Morsel { chunk: chunk.slice((first - position) as usize, rows), position: first };
        pieces.map(slice).collect()
    }

    fn fit(&self, Morsel { chunk, position }: &Morsel) -> Result<Chunk> {
        let columns = iter::zip(&self.wanted.columns, &self.wanted.fields).map(|(&column, field)| {
            match &self.member.origins[column] {
                Origin::Stored(index) => {
                    let array = &chunk.columns[self.stored.partition_point(|stored| stored < index)];
                    fit_column(array, field.data_type()).map_err(|error| {
                        error.about(format_args!("Column \"{}\" of {}", field.name(), self.member.path))
                    })
                }
                Origin::Folder(value) => Ok(take(value, &UInt32Array::from_value(0, chunk.rows), None)?),
                Origin::Counted(range) => convert(&range.values(*position, chunk.rows), &plain_type(field.data_type())),
                Origin::Missing => Ok(new_null_array(&plain_type(field.data_type()), chunk.rows)),
            }
        });
        Ok(Chunk { columns: columns.collect::<Result<_>>()?, rows: chunk.rows })
    }
}

/// A chunk may hold a column as declared, in its plain form, or as a dictionary of that.
fn fit_column(array: &ArrayRef, declared: &DataType) -> Result<ArrayRef> {
    match array.data_type() {
        own if own == declared => Ok(array.clone()),
        DataType::Dictionary(_, values) if **values == plain_type(declared) => Ok(array.clone()),
        _ => convert(array, &plain_type(declared)),
    }
}

impl Scan for MemberScan<'_> {
    fn next_part(&self) -> Result<Option<Part<'_>>> {
        let failed = |error| -> Part<'_> { Box::new(iter::once(Err(error))) };
        let fitted = move |piece: Morsel| {
            self.fit(&piece).map_or_else(failed, |chunk| morsels(self.context, chunk, self.start + piece.position))
        };
        let each = move |morsel: Result<Morsel>| {
            morsel.map_or_else(failed, |morsel| Box::new(self.pieces(morsel).into_iter().flat_map(fitted)))
        };
        Ok(self.rows.next_part()?.map(|part| Box::new(part.flat_map(each)) as Part<'_>))
    }
}

/// Rows without columns, for which nothing needs reading.
fn count_only<'a>(rows: u64) -> Box<dyn Scan + 'a> {
    Box::new(Numbered::new(rows.div_ceil(CHUNK_ROWS as u64) as usize, move |index| {
        let position = (index * CHUNK_ROWS) as u64;
        let chunk = Chunk { columns: Vec::new(), rows: (rows - position).min(CHUNK_ROWS as u64) as usize };
        Ok(Box::new(iter::once(Ok(Morsel { chunk, position }))) as Part<'a>)
    }))
}
