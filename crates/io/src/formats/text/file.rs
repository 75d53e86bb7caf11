//! Scans a text file by the blocks that inference found.

use std::{sync::Mutex, vec};

use arrow_schema::Fields;
use bytes::Bytes;
use saltjoin_core::{
    Code, Context, Error, Result,
    columns::{CHUNK_ROWS, Chunk},
    runtime::lock,
    source::{Morsel, Part, Scan},
};

use super::{
    decode::Lines,
    inference::{Block, Index},
    stream::Stream,
};
use crate::read::file::{BlockScan, ColumnBytes, DecodedScan, Request, TableFile};

/// A format's parser, once the columns' types are settled.
pub trait Records: Send + Sync {
    /// Parses `columns` of the next `rows` records from `offset`, or of fewer at the end, and moves `offset` on.
    fn parse(&self, lines: &Lines, offset: &mut usize, columns: &[usize], rows: usize) -> Result<Chunk>;

    fn column_bytes(&self, column: usize, rows: u64) -> ColumnBytes;

    /// See [`TableFile::fault`].
    fn fault(&self, _column: usize) -> Option<&Error> {
        None
    }
}

pub struct TextFile<R> {
    pub index: Index,
    pub fields: Fields,
    pub records: R,
}

impl<R: Records> TableFile for TextFile<R> {
    fn fields(&self) -> &Fields {
        &self.fields
    }

    fn rows(&self) -> u64 {
        self.index.blocks.last().map_or(0, |block| block.rows.end)
    }

    fn fault(&self, column: usize) -> Option<&Error> {
        self.records.fault(column)
    }

    fn column_bytes(&self, column: usize) -> ColumnBytes {
        self.records.column_bytes(column, self.rows())
    }

    fn stored_bytes(&self, _: Option<usize>, _: &[usize]) -> u64 {
        self.index.text.object.size
    }

    fn reader_bytes(&self, _: &[usize]) -> usize {
        let longest = self.index.blocks.iter().map(|block| block.bytes.end - block.bytes.start).max().unwrap_or(0);
        2 * longest as usize + if self.is_sequential() { self.index.read_bytes } else { 0 }
    }

    fn is_sequential(&self) -> bool {
        self.index.text.is_sequential()
    }

    fn scan<'a>(&'a self, context: &'a Context, request: Request<'a>) -> Box<dyn BlockScan + 'a> {
        let blocks = self.index.blocks.iter().filter(|block| request.within(block.rows.clone()).next().is_some());
        let queue = Mutex::new(Queue { blocks: blocks.collect::<Vec<_>>().into_iter(), stream: None });
        // Sparse records can be far larger as columns than as text.
        let width: usize = request
            .columns
            .iter()
            .map(|&column| saltjoin_core::columns::null_width(self.fields[column].data_type()))
            .sum();
        let most_rows = (context.chunk_bytes / width.max(1)).clamp(1, CHUNK_ROWS);
        let columns = request.columns.clone();
        Box::new(DecodedScan {
            morsels: Box::new(TextScan { file: self, context, request, most_rows, queue }),
            columns,
        })
    }
}

struct Queue<'a> {
    blocks: vec::IntoIter<&'a Block>,
    stream: Option<Stream<'a>>,
}

struct TextScan<'a, R> {
    file: &'a TextFile<R>,
    context: &'a Context,
    request: Request<'a>,
    most_rows: usize,
    queue: Mutex<Queue<'a>>,
}

impl<'a, R> TextScan<'a, R> {
    fn next_block(&self) -> Result<Option<(&'a Block, Bytes)>> {
        let (Index { text, read_bytes, .. }, mut queue) = (&self.file.index, lock(&self.queue));
        let Some(block) = queue.blocks.next() else { return Ok(None) };
        if !text.is_sequential() {
            drop(queue);
            return Ok(Some((block, text.object.open(self.context)?.read(block.bytes.clone())?)));
        }
        let mut stream = queue.stream.take().map_or_else(|| text.stream(self.context, *read_bytes), Ok)?;
        let length = block.bytes.end - block.bytes.start;
        let mut bytes = Vec::with_capacity(length as usize);
        stream.skip_to(block.bytes.start)?;
        stream.append(&mut bytes, length)?;
        queue.stream = (queue.blocks.len() > 0).then_some(stream);
        Ok(Some((block, bytes.into())))
    }
}

impl<R: Records> Scan for TextScan<'_, R> {
    fn next_part(&self) -> Result<Option<Part<'_>>> {
        let Some((block, bytes)) = self.next_block()? else { return Ok(None) };
        let text = &self.file.index.text;
        let path = text.object.path.as_str();
        let lines = Lines::decode(path, &bytes, block.first_line, text.encoding)?.into_owned(path);
        let end = self.request.within(block.rows.clone()).last().map_or(0, |range| range.end);
        let mut offset = 0;
        let parse = move |position: u64| {
            let rows = self.most_rows.min((end - position) as usize);
            match self.file.records.parse(&lines, &mut offset, &self.request.columns, rows)? {
                chunk if chunk.rows == rows => Ok(Morsel { chunk, position }),
                _ => Err(Error::new(
                    Code::InvalidFile,
                    format!("{path} changed while it was read. Let its writer finish first."),
                )),
            }
        };
        Ok(Some(Box::new((block.rows.start..end).step_by(self.most_rows).map(parse))))
    }
}
