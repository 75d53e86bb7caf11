//! Writes lines of text. Each block is a gzip member of its own, so workers compress in parallel.

use std::io::Write;

use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::Schema;
use flate2::write::GzEncoder;
use saltjoin_core::{Code, Error, Result, columns::to_plain};

use crate::{
    Compression,
    values::print,
    write::{Encoding, OutputStream},
};

const BLOCK_BYTES: std::ops::RangeInclusive<usize> = 16 << 10..=1 << 20;
const STEP_ROWS: usize = 2048;
/// Most of the saving of the default level, in under half its time.
const GZIP_LEVEL: u32 = 3;

/// The columns of the result that one column of a batch stands for.
#[derive(Clone)]
pub struct Span {
    pub columns: std::ops::Range<usize>,
    /// Whether it holds their cells as they are to be written, or null where all of them are padding.
    pub is_copied: bool,
}

impl Span {
    pub fn each(schema: &Schema) -> Vec<Self> {
        (0..schema.fields().len()).map(|column| Self { columns: column..column + 1, is_copied: false }).collect()
    }
}

/// How a format lays out rows.
pub trait TextRows: Send + Sync + 'static {
    fn header(&self) -> Vec<u8>;

    /// Appends the `rows` rows of `columns`, which are plain, and one for each [`Span`].
    fn write(&self, columns: &[ArrayRef], rows: usize, out: &mut Vec<u8>) -> Result<()>;

    fn warnings(&self) -> Vec<String> {
        Vec::new()
    }
}

pub struct TextEncoding<R> {
    rows: R,
    type_warnings: Vec<String>,
    is_gzipped: bool,
    block_bytes: usize,
}

impl<R: TextRows> TextEncoding<R> {
    pub fn new(rows: R, schema: &Schema, compression: Option<Compression>, block_bytes: usize) -> Result<Self> {
        if !matches!(compression, None | Some(Compression::None | Compression::Gzip)) {
            return Err(Error::new(Code::InvalidOption, "For a text format, `compression` must be gzip or none."));
        }
        let block_bytes = (block_bytes / 4).clamp(*BLOCK_BYTES.start(), *BLOCK_BYTES.end());
        Ok(Self {
            rows,
            type_warnings: print::check(schema.fields())?,
            is_gzipped: compression == Some(Compression::Gzip),
            block_bytes,
        })
    }
}

impl<R: TextRows> Encoding for TextEncoding<R> {
    type Block = Vec<u8>;
    type File = OutputStream;

    fn new_block(&self) -> Result<Vec<u8>> {
        Ok(Vec::new())
    }

    fn encode(&self, block: &mut Vec<u8>, batch: &RecordBatch) -> Result<usize> {
        let rows = batch.num_rows().min(STEP_ROWS);
        let columns = batch.columns().iter().map(|column| to_plain(&column.slice(0, rows)));
        self.rows.write(&columns.collect::<Result<Vec<_>>>()?, rows, block)?;
        Ok(rows)
    }

    fn is_full(&self, block: &Vec<u8>) -> bool {
        block.len() >= self.block_bytes
    }

    fn held_bytes(&self, block: &Vec<u8>) -> usize {
        block.capacity()
    }

    fn seal(&self, block: &mut Vec<u8>) -> Result<()> {
        if self.is_gzipped {
            let mut member = GzEncoder::new(Vec::new(), flate2::Compression::new(GZIP_LEVEL));
            let zipped = member.write_all(block).and_then(|()| member.finish()).map_err(Error::internal)?;
            block.clone_from(&zipped);
        }
        Ok(())
    }

    fn start(&self, mut stream: OutputStream) -> Result<OutputStream> {
        let mut header = self.rows.header();
        self.seal(&mut header)?;
        stream.put(&header)?;
        Ok(stream)
    }

    fn append(&self, stream: &mut OutputStream, block: &mut Vec<u8>) -> Result<()> {
        stream.put(block)?;
        block.clear();
        Ok(())
    }

    fn end(&self, _: &mut OutputStream) -> Result<()> {
        Ok(())
    }

    fn stream(stream: &mut OutputStream) -> &mut OutputStream {
        stream
    }

    fn warnings(&self) -> Vec<String> {
        [self.type_warnings.clone(), self.rows.warnings()].concat()
    }
}
