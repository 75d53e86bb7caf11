//! What each format's reader provides.

use std::ops::Range;

use arrow_schema::Fields;
use saltjoin_core::{
    Context, Error,
    source::{Encoded, Scan},
};

pub struct Request {
    /// In ascending order, and never empty.
    pub columns: Vec<usize>,
    /// The rows that are wanted, in order and apart. A reader may return others too.
    pub ranges: Vec<Range<u64>>,
    /// The most rows that one worker should get at a time, if the others are to stay busy.
    pub part_rows: u64,
}

impl Request {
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

/// One file, whose schema and length are known.
pub trait TableFile: Send + Sync {
    fn fields(&self) -> &Fields;

    fn rows(&self) -> u64;

    /// An entry of the file's metadata.
    fn note(&self, _key: &str) -> Option<&str> {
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

    /// The rows of each group whose columns can be copied as they are stored.
    fn group_rows(&self) -> Option<Vec<u64>> {
        None
    }

    fn encoded(&self, _group: usize, _column: usize) -> Option<Encoded> {
        None
    }

    /// Reads nothing until a part is asked for. Positions count from the file's first row, and
    /// morsels may have any size.
    fn scan<'a>(&'a self, context: &'a Context, request: Request) -> Box<dyn Scan + 'a>;
}
