//! Reads a piece of a row group, each column at its own pace.

use std::{collections::HashMap, ops::Range};

use arrow_array::ArrayRef;
use arrow_select::concat::concat;
use parquet::{
    arrow::{
        ProjectionMask,
        arrow_reader::{ParquetRecordBatchReader, RowSelection},
        parquet_to_arrow_field_levels,
    },
    errors::{ParquetError, Result as ParquetResult},
    file::metadata::RowGroupMetaData,
};
use saltjoin_core::{
    Context, Result,
    columns::{CHUNK_ROWS, RowId},
    runtime::lock,
};

use super::{FORMAT, ParquetFile, decode::FlatReader, pages::GroupPages, reader::decoded_bytes};
use crate::read::file::{Block, Request, TableFile, keep};

/// How many chunks' worth a batch may reach, in the unlikely event that all its rows use the longest value.
const WORST_OVERSHOOT: usize = 8;
/// When fewer than one row in this many is kept, many pages are likely to have none.
const SPARSE_RATIO: usize = 256;

/// Rows of one row group, of which those in the request's ranges are wanted.
pub struct Piece {
    pub group: usize,
    pub rows: Range<u64>,
    /// How many pieces the group has.
    pub shares: u64,
    pub is_whole: bool,
}

enum ColumnReader<'a> {
    Flat(Box<FlatReader<'a>>),
    Library(LibraryReader),
}

pub struct GroupReader<'a> {
    /// Each is made when its column is first read. They borrow from `pages`, and so are dropped first.
    readers: HashMap<usize, ColumnReader<'a>>,
    pages: GroupPages<'a>,
    file: &'a ParquetFile,
    context: &'a Context,
    request: &'a Request<'a>,
    piece: &'a Piece,
    /// The wanted rows, counted from the group's first.
    ranges: Vec<Range<usize>>,
    step: usize,
    /// The rows of all columns that were kept, to tell whether any page may have been passed over.
    read_cells: u64,
}

impl<'a> GroupReader<'a> {
    pub fn open(
        file: &'a ParquetFile,
        context: &'a Context,
        request: &'a Request<'a>,
        piece: &'a Piece,
    ) -> Result<Self> {
        let (group, start) = (file.metadata.row_group(piece.group), file.groups[piece.group].start);
        let pages = GroupPages::open(context, &file.object, &file.metadata, group, &file.leaves_of(&request.columns))?;
        let ranges = request
            .within(piece.rows.clone())
            .map(|range| (range.start - start) as usize..(range.end - start) as usize);
        let mut reader = Self {
            readers: HashMap::new(),
            pages,
            file,
            context,
            request,
            piece,
            ranges: ranges.collect(),
            step: 0,
            read_cells: 0,
        };
        reader.pages.prepare(
            &file.leaves_of(request.early.as_ref().unwrap_or(&request.columns)),
            &reader.ranges,
            false,
        )?;
        reader.step = reader.batch_rows()?;
        Ok(reader)
    }

    fn group(&self) -> &'a RowGroupMetaData {
        self.file.metadata.row_group(self.piece.group)
    }

    fn is_flat(&self, column: usize) -> bool {
        FlatReader::reads(self.group().column(self.file.leaves[column][0]), self.file.decoded_type(column))
    }

    /// Sized from what the metadata and the dictionaries say.
    fn batch_rows(&self) -> Result<usize> {
        let mut bytes = 0.0;
        for &column in &self.request.columns {
            for &leaf in &self.file.leaves[column] {
                let chunk = self.group().column(leaf);
                let with_width =
                    |width: usize| chunk.uncompressed_size() as f64 + chunk.num_values() as f64 * width as f64;
                bytes += match decoded_bytes(chunk) {
                    Some(known) => known as f64,
                    // Long values stay in their dictionary.
                    None if self.is_flat(column) => with_width(size_of::<u32>()),
                    None => with_width(
                        self.pages.dictionary_values(leaf)?.map_or(PREFIXED_WIDTH, |values| dictionary_width(&values)),
                    ),
                };
            }
        }
        // A little room saves splitting batches that come out slightly large.
        let rows = 0.9 * self.context.chunk_bytes as f64 * self.group().num_rows() as f64 / bytes.max(1.0);
        Ok((rows as usize).clamp(1, CHUNK_ROWS))
    }

    /// A reader of the wanted rows from `first` on.
    fn reader(&self, column: usize, first: usize) -> ParquetResult<ColumnReader<'a>> {
        let (file, leaf) = (self.file, self.file.leaves[column][0]);
        if self.is_flat(column) {
            let (pages, dictionary) = (self.pages.reader(leaf)?, self.pages.later_dictionary(leaf));
            let (chunk, keeps_codes) = (self.group().column(leaf), self.request.coded.binary_search(&column).is_ok());
            let reader = FlatReader::new(Box::new(pages), dictionary, chunk, file.decoded_type(column), keeps_codes);
            return Ok(ColumnReader::Flat(Box::new(reader)));
        }
        let ranges: Vec<_> = self
            .ranges
            .iter()
            .map(|range| range.start.max(first)..range.end)
            .filter(|range| !range.is_empty())
            .collect();
        let (rows, group_rows) = (ranges.iter().map(Range::len).sum::<usize>(), self.group().num_rows() as usize);
        let selection =
            (rows < group_rows).then(|| RowSelection::from_consecutive_ranges(ranges.iter().cloned(), group_rows));
        let mask = ProjectionMask::roots(&file.decoded, [column]);
        let levels = parquet_to_arrow_field_levels(&file.decoded, mask, Some(&file.decoded_fields))?;
        // SAFETY: the reader goes into `self.readers`, and never leaves it.
        let groups = unsafe { self.pages.as_row_groups() };
        let batches = ParquetRecordBatchReader::try_new_with_row_groups(
            &levels,
            &groups,
            rows.div_ceil(rows.div_ceil(self.step)),
            selection,
        )?;
        Ok(ColumnReader::Library(LibraryReader { batches, ranges: ranges.into_iter().rev().collect(), rest: None }))
    }
}

impl Block for GroupReader<'_> {
    fn rows(&self) -> Range<u64> {
        self.piece.rows.clone()
    }

    fn step(&mut self) -> Result<usize> {
        Ok(self.step)
    }

    fn read(&mut self, column: usize, rows: Range<u64>, kept: Option<&[RowId]>) -> Result<ArrayRef> {
        let (file, start) = (self.file, self.file.groups[self.piece.group].start);
        let rows = (rows.start - start) as usize..(rows.end - start) as usize;
        self.read_cells += kept.map_or(rows.len(), <[_]>::len) as u64;
        if !self.readers.contains_key(&column)
            && self.request.early.as_ref().is_some_and(|early| !early.contains(&column))
        {
            let is_sparse = kept.is_some_and(|kept| kept.len() * SPARSE_RATIO < rows.len());
            let ranges: Vec<_> = self.ranges.iter().map(|range| range.start.max(rows.start)..range.end).collect();
            self.pages.prepare(&file.leaves_of(&self.request.columns), &ranges, is_sparse)?;
        }
        file.object.decode(FORMAT, || {
            let mut reader = self.readers.remove(&column).map_or_else(|| self.reader(column, rows.start), Ok);
            let array = match &mut reader {
                Ok(ColumnReader::Flat(reader)) => reader.read(rows, kept).map(Ok),
                Ok(ColumnReader::Library(reader)) => reader.read(rows).map(|array| keep(array, kept)),
                Err(cause) => Err(ParquetError::General(cause.to_string())),
            };
            self.readers.extend(reader.map(|reader| (column, reader)));
            array.map_err(|cause| {
                self.pages.explain(format_args!("in column \"{}\", {}", file.fields()[column].name(), plainly(&cause)))
            })?
        })
    }
}

impl Drop for GroupReader<'_> {
    fn drop(&mut self) {
        let cells = self.group().num_rows() as u64 / self.piece.shares * self.request.columns.len() as u64;
        if let Some(skipped) = self.request.skipped.filter(|_| self.read_cells < cells) {
            let share = self.file.stored_bytes(Some(self.piece.group), &self.request.columns) / self.piece.shares;
            lock(skipped).bytes += share.saturating_sub(self.pages.read_bytes());
        }
    }
}

/// Without the library's prefixes.
fn plainly(cause: &ParquetError) -> String {
    cause.to_string().rsplit("error: ").next().unwrap_or_default().to_owned()
}

/// Decodes every wanted row, and passes over those that are not asked for after all.
struct LibraryReader {
    batches: ParquetRecordBatchReader,
    /// The rows still to come, the last first.
    ranges: Vec<Range<usize>>,
    rest: Option<ArrayRef>,
}

impl LibraryReader {
    fn read(&mut self, rows: Range<usize>) -> ParquetResult<ArrayRef> {
        let miscounted =
            || ParquetError::General("a row group does not hold the number of rows that the footer gives".into());
        let mut pieces = Vec::new();
        while let Some(range) = self.ranges.last_mut().filter(|range| range.start < rows.end) {
            let array = match self.rest.take() {
                Some(rest) => rest,
                None => self.batches.next().ok_or_else(miscounted)??.column(0).clone(),
            };
            let stop = if range.start < rows.start { rows.start } else { rows.end };
            let taken = array.len().min(range.end.min(stop) - range.start);
            pieces.extend((range.start >= rows.start).then(|| array.slice(0, taken)));
            self.rest = (taken < array.len()).then(|| array.slice(taken, array.len() - taken));
            range.start += taken;
            self.ranges.pop_if(|range| range.start == range.end);
        }
        Ok(concat(&pieces.iter().map(AsRef::as_ref).collect::<Vec<_>>())?)
    }
}

/// Allowed for the prefix that a value shares with the one before it, which takes no room in the file.
const PREFIXED_WIDTH: usize = 256;

/// The bytes to allow for a value drawn from a dictionary of length-prefixed values.
fn dictionary_width(mut values: &[u8]) -> usize {
    let (bytes, mut count, mut longest) = (values.len(), 0, 0);
    while let Some((length, rest)) = values.split_first_chunk() {
        let length = (u32::from_le_bytes(*length) as usize).min(rest.len());
        (values, count, longest) = (&rest[length..], count + 1, longest.max(length));
    }
    (bytes / count.max(1)).max(longest / WORST_OVERSHOOT)
}
