//! Scans a text file by the blocks that inference found.

use std::{
    ops::Range,
    sync::{Arc, Mutex},
    vec,
};

use arrow_array::{ArrayRef, BinaryArray};
use arrow_buffer::OffsetBuffer;
use arrow_schema::{ArrowError, Fields};
use bytes::Bytes;
use saltjoin_core::{
    Code, Context, Error, Result,
    columns::{CHUNK_ROWS, RowId, null_width},
    runtime::lock,
};

use super::{Block, Index, Lines, stream::Stream};
use crate::{
    Format,
    read::file::{self, BlockScan, Blocks, CellRun, ColumnBytes, Request, TableFile},
};

/// A format's parser, once the columns' types are known.
pub trait Records: Send + Sync {
    /// Finds `columns` in the records from `offset`, and moves `offset` on. It may stop after `rows` of them.
    fn split<'a>(
        &'a self,
        lines: Lines<'a>,
        block: &'a Block,
        offset: &mut usize,
        columns: &[usize],
        rows: usize,
    ) -> Result<Box<dyn Cells + 'a>>;

    fn column_bytes(&self, column: usize, rows: u64) -> ColumnBytes;

    /// See [`TableFile::fault`].
    fn fault(&self, _column: usize) -> Option<&Error> {
        None
    }

    /// See [`TableFile::can_copy`].
    fn can_copy(&self, column: usize, format: Format) -> bool;
}

/// Some records, whose cells are found but not yet read.
pub trait Cells {
    fn rows(&self) -> usize;

    fn parse(&self, column: usize, rows: &[RowId]) -> Result<ArrayRef>;

    /// Each row's cells as the run's format writes them.
    fn copy(&self, run: &CellRun, rows: &[RowId]) -> Result<ArrayRef>;
}

/// The column of what `write` appends for each of `rows`, given its place there and its number.
pub fn join_rows(rows: &[RowId], bytes: usize, mut write: impl FnMut(usize, usize, &mut Vec<u8>)) -> Result<ArrayRef> {
    let (mut values, mut ends) = (Vec::with_capacity(bytes), Vec::with_capacity(rows.len() + 1));
    ends.push(0);
    for (place, &row) in rows.iter().enumerate() {
        write(place, row as usize, &mut values);
        ends.push(values.len() as i32);
    }
    i32::try_from(values.len()).map_err(|_| ArrowError::OffsetOverflowError(values.len()))?;
    if values.capacity() > values.len() + values.len() / 4 {
        values.shrink_to_fit();
    }
    Ok(Arc::new(BinaryArray::try_new(OffsetBuffer::new(ends.into()), values.into(), None)?))
}

#[derive(Clone)]
pub struct TextFile {
    index: Arc<Index>,
    fields: Fields,
    records: Arc<dyn Records>,
    /// Further columns, after `fields`.
    runs: Vec<CellRun>,
}

impl TextFile {
    pub fn boxed(index: Index, fields: Fields, records: impl Records + 'static) -> Box<dyn TableFile> {
        Box::new(Self { index: Arc::new(index), fields, records: Arc::new(records), runs: Vec::new() })
    }

    fn run(&self, column: usize) -> Option<&CellRun> {
        self.runs.get(column.checked_sub(self.fields.len())?)
    }
}

impl TableFile for TextFile {
    fn fields(&self) -> &Fields {
        &self.fields
    }

    fn rows(&self) -> u64 {
        self.index.blocks.last().map_or(0, |block| block.rows.end)
    }

    fn scale(&self) -> f64 {
        self.index.scale
    }

    fn fault(&self, column: usize) -> Option<&Error> {
        self.records.fault(column)
    }

    fn column_bytes(&self, column: usize) -> ColumnBytes {
        let Some(run) = self.run(column) else { return self.records.column_bytes(column, self.rows()) };
        let each = run.columns.iter().map(|&column| match self.column_bytes(column) {
            ColumnBytes::About(bytes) => Some(bytes),
            ColumnBytes::AtLeast(_) => None,
        });
        each.sum::<Option<u64>>().map_or(ColumnBytes::AtLeast(0), ColumnBytes::About)
    }

    fn stored_bytes(&self, _: Option<usize>, _: &[usize]) -> u64 {
        self.index.text.object.size
    }

    fn reader_bytes(&self, _: &[usize]) -> usize {
        let longest = self.index.blocks.iter().map(|block| block.bytes.end - block.bytes.start).max().unwrap_or(0);
        2 * longest as usize + if self.is_sequential() { self.index.read_bytes } else { 0 }
    }

    fn is_sequential(&self) -> bool {
        self.index.text.is_sequential() && self.index.blocks.first().is_some_and(|block| block.kept.is_none())
    }

    fn can_copy(&self, column: usize, format: Format) -> bool {
        self.records.can_copy(column, format)
    }

    fn with_runs(&self, runs: Vec<CellRun>) -> Option<Box<dyn TableFile>> {
        Some(Box::new(Self { runs, ..self.clone() }))
    }

    fn scan<'a>(&'a self, context: &'a Context, request: Request<'a>) -> Box<dyn BlockScan + 'a> {
        let blocks = self.index.blocks.iter().filter(|block| request.within(block.rows.clone()).next().is_some());
        let queue = Mutex::new(Queue { blocks: blocks.collect::<Vec<_>>().into_iter(), stream: None });
        let own = request
            .columns
            .iter()
            .flat_map(|column| self.run(*column).map_or(std::slice::from_ref(column), |run| run.columns.as_slice()));
        let columns: Vec<_> = own.copied().collect();
        // Sparse records can be far larger as columns than as text.
        let width: usize = columns.iter().map(|&column| null_width(self.fields[column].data_type()).max(8)).sum();
        let max_rows = (context.chunk_bytes / width).clamp(1, CHUNK_ROWS);
        Box::new(TextScan { file: self, context, request, columns, max_rows, queue })
    }
}

struct Queue<'a> {
    blocks: vec::IntoIter<&'a Block>,
    stream: Option<Stream<'a>>,
}

struct TextScan<'a> {
    file: &'a TextFile,
    context: &'a Context,
    request: Request<'a>,
    /// Those of the request, and of its runs.
    columns: Vec<usize>,
    max_rows: usize,
    queue: Mutex<Queue<'a>>,
}

impl<'a> TextScan<'a> {
    fn next_block(&self) -> Result<Option<(&'a Block, Bytes)>> {
        let (Index { text, read_bytes, .. }, mut queue) = (&*self.file.index, lock(&self.queue));
        let Some(block) = queue.blocks.next() else { return Ok(None) };
        if !self.file.is_sequential() {
            drop(queue);
            let read = || text.object.open(self.context)?.read(block.bytes.clone());
            return Ok(Some((block, block.kept.clone().map_or_else(read, Ok)?)));
        }
        let mut stream = queue.stream.take().map_or_else(|| text.stream(self.context, *read_bytes), Ok)?;
        let mut bytes = Vec::new();
        stream.skip_to(block.bytes.start)?;
        stream.append(&mut bytes, block.bytes.end - block.bytes.start)?;
        queue.stream = (queue.blocks.len() > 0).then_some(stream);
        Ok(Some((block, bytes.into())))
    }
}

impl BlockScan for TextScan<'_> {
    fn next_part(&self) -> Result<Option<Blocks<'_>>> {
        let Some((block, bytes)) = self.next_block()? else { return Ok(None) };
        let lines = self.file.index.text.decode(bytes, block.first_line)?;
        let end = self.request.within(block.rows.clone()).last().map_or(0, |range| range.end);
        let (mut offset, mut next) = (0, block.rows.start);
        let blocks = std::iter::from_fn(move || {
            let first = std::mem::replace(&mut next, end);
            let max_rows = self.max_rows.min(end.checked_sub(first).filter(|&rows| rows > 0)? as usize);
            let cells = self.file.records.split(lines.clone(), block, &mut offset, &self.columns, max_rows);
            Some(cells.and_then(|cells| {
                let rows = first..first + cells.rows() as u64;
                if cells.rows() < max_rows || rows.end > block.rows.end {
                    let message = format!("{} changed while it was read. Let its writer finish first.", lines.path);
                    return Err(Error::new(Code::InvalidFile, message));
                }
                next = rows.end;
                Ok(Box::new(TextBlock { file: self.file, max_rows: self.max_rows, cells, rows })
                    as Box<dyn file::Block>)
            }))
        });
        Ok(Some(Blocks { blocks: Box::new(blocks), group: None }))
    }
}

struct TextBlock<'a> {
    file: &'a TextFile,
    max_rows: usize,
    cells: Box<dyn Cells + 'a>,
    rows: Range<u64>,
}

impl file::Block for TextBlock<'_> {
    fn rows(&self) -> Range<u64> {
        self.rows.clone()
    }

    fn step(&mut self) -> Result<usize> {
        Ok(self.max_rows)
    }

    fn read(&mut self, column: usize, rows: Range<u64>, kept: Option<&[RowId]>) -> Result<ArrayRef> {
        let own = (rows.start - self.rows.start) as RowId..(rows.end - self.rows.start) as RowId;
        let rows: Vec<_> =
            kept.map_or_else(|| own.clone().collect(), |kept| kept.iter().map(|row| own.start + row).collect());
        match self.file.run(column) {
            Some(run) => self.cells.copy(run, &rows),
            None => self.cells.parse(column, &rows),
        }
    }
}
