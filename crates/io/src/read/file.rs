//! What each format's reader provides.

use std::{ops::Range, sync::Mutex};

use arrow_array::{ArrayRef, UInt32Array};
use arrow_schema::Fields;
use arrow_select::take::take;
use saltjoin_core::{
    Context, Error, Result,
    columns::{CHUNK_ROWS, RowId},
    source::{Encoded, Morsel, Scan, Skipped},
};
use saltjoin_expr::Bounds;

use crate::Format;

pub struct Request<'a> {
    /// In ascending order, and never empty.
    pub columns: Vec<usize>,
    /// The rows that are wanted, in order and apart. A reader may return others too.
    pub ranges: Vec<Range<u64>>,
    /// The most rows that one worker should get at a time, if the others are to stay busy.
    pub part_rows: u64,
    /// The columns that are read for every row, if the others may be read for few or none.
    pub early: Option<Vec<usize>>,
    /// The columns that are wanted as dictionaries where they are stored so.
    pub coded: Vec<usize>,
    /// Takes the bytes of pages that were passed over.
    pub skipped: Option<&'a Mutex<Skipped>>,
}

impl Request<'_> {
    /// The wanted rows among `rows`.
    pub fn within(&self, rows: Range<u64>) -> impl Iterator<Item = Range<u64>> {
        overlaps(&self.ranges, rows)
    }
}

/// The pieces of `ranges`, which are in order and apart, that lie within `rows`.
pub fn overlaps(ranges: &[Range<u64>], rows: Range<u64>) -> impl Iterator<Item = Range<u64>> {
    let first = ranges.partition_point(|range| range.end <= rows.start);
    let near = ranges[first..].iter().take_while(move |range| range.start < rows.end);
    near.map(move |range| range.start.max(rows.start)..range.end.min(rows.end)).filter(|range| !range.is_empty())
}

/// The decoded size of a column whose values vary in width.
#[derive(Clone, Copy)]
pub enum ColumnBytes {
    About(u64),
    /// Only a sample can tell more.
    AtLeast(u64),
}

/// Neighbouring columns of a text output, which a text file can give as one, without parsing and printing them.
#[derive(Clone)]
pub struct CellRun {
    pub columns: Vec<usize>,
    /// What the output calls them.
    pub names: Vec<String>,
    pub format: Format,
}

/// One file, whose schema and length are known.
pub trait TableFile: Send + Sync {
    fn fields(&self) -> &Fields;

    fn rows(&self) -> u64;

    /// The file's rows over [`Self::rows`], if only a preview of it was read.
    fn scale(&self) -> f64 {
        1.0
    }

    /// Whether `column` can be in a run for `format`.
    fn can_copy(&self, _column: usize, _format: Format) -> bool {
        false
    }

    /// The same file with a further column of bytes for each run, after its [`Self::fields`].
    fn with_runs(&self, _runs: Vec<CellRun>) -> Option<Box<dyn TableFile>> {
        None
    }

    /// An entry of the file's metadata.
    fn metadata_value(&self, _key: &str) -> Option<&str> {
        None
    }

    /// Why `column` cannot be read, if that is already known. It fails only a job that needs the column.
    fn fault(&self, _column: usize) -> Option<&Error> {
        None
    }

    fn column_bytes(&self, column: usize) -> ColumnBytes;

    /// What one worker holds to read `columns`.
    fn reader_bytes(&self, columns: &[usize]) -> usize;

    /// Whether workers have to take turns at it, as with a gzip stream.
    fn is_sequential(&self) -> bool {
        false
    }

    /// The rows of each row group, for a format that has them.
    fn groups(&self) -> &[Range<u64>] {
        &[]
    }

    fn encoded(&self, _group: usize, _column: usize) -> Option<Encoded> {
        None
    }

    /// What the statistics say of `column` in each row group.
    fn group_bounds(&self, _column: usize) -> Option<Bounds> {
        None
    }

    /// The same for the pages of one row group, with the first row of each.
    fn page_bounds(&self, _context: &Context, _group: usize, _column: usize) -> Result<Option<(Vec<u64>, Bounds)>> {
        Ok(None)
    }

    /// What a scan of `columns` would leave unread if it skipped the row group or, without one, the file.
    fn stored_bytes(&self, group: Option<usize>, columns: &[usize]) -> u64;

    /// Reads nothing until a part is asked for.
    fn scan<'a>(&'a self, context: &'a Context, request: Request<'a>) -> Box<dyn BlockScan + 'a>;
}

/// Some rows of a file, whose columns can be read one at a time. Rows count from the file's first.
pub trait Block {
    fn rows(&self) -> Range<u64>;

    /// The most rows to read at once.
    fn step(&mut self) -> Result<usize>;

    /// Reads `rows` of one of the requested columns, or only those at the offsets `kept`, in the column's own type or
    /// as a dictionary of that. Calls for one column must move forward.
    fn read(&mut self, column: usize, rows: Range<u64>, kept: Option<&[RowId]>) -> Result<ArrayRef>;
}

/// Blocks that one worker reads in order.
pub struct Blocks<'a> {
    pub blocks: Box<dyn Iterator<Item = Result<Box<dyn Block + 'a>>> + 'a>,
    /// Set when they are all of a row group, of which nothing has been read yet.
    pub group: Option<usize>,
}

pub trait BlockScan: Sync {
    fn next_part(&self) -> Result<Option<Blocks<'_>>>;
}

/// For a format that decodes all the requested columns together.
pub struct DecodedScan<'a> {
    pub morsels: Box<dyn Scan + 'a>,
    pub columns: Vec<usize>,
}

impl BlockScan for DecodedScan<'_> {
    fn next_part(&self) -> Result<Option<Blocks<'_>>> {
        let block = |morsel| Box::new(DecodedBlock { morsel, columns: &self.columns }) as Box<dyn Block>;
        let part = self.morsels.next_part()?;
        Ok(part.map(|part| Blocks { blocks: Box::new(part.map(move |morsel| morsel.map(block))), group: None }))
    }
}

struct DecodedBlock<'a> {
    morsel: Morsel,
    columns: &'a [usize],
}

impl Block for DecodedBlock<'_> {
    fn rows(&self) -> Range<u64> {
        self.morsel.position..self.morsel.position + self.morsel.chunk.rows as u64
    }

    fn step(&mut self) -> Result<usize> {
        Ok(CHUNK_ROWS)
    }

    fn read(&mut self, column: usize, rows: Range<u64>, kept: Option<&[RowId]>) -> Result<ArrayRef> {
        let array = &self.morsel.chunk.columns[self.columns.partition_point(|&own| own < column)];
        keep(array.slice((rows.start - self.morsel.position) as usize, (rows.end - rows.start) as usize), kept)
    }
}

/// The rows `kept` of `array`, by default all.
pub fn keep(array: ArrayRef, kept: Option<&[RowId]>) -> Result<ArrayRef> {
    let Some(kept) = kept else { return Ok(array) };
    Ok(take(&array, &UInt32Array::from(kept.to_vec()), None)?)
}
