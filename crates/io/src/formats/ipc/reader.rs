//! Reads batches in parallel, each with the dictionaries that were in effect when it was written.

use std::{
    collections::HashMap,
    iter,
    ops::Range,
    sync::{Arc, Mutex},
};

use arrow_array::ArrayRef;
use arrow_buffer::Buffer;
use arrow_ipc::{
    MetadataVersion,
    reader::{read_dictionary, read_record_batch},
};
use arrow_schema::{Fields, SchemaRef};
use saltjoin_core::{
    Context, Result,
    columns::{CHUNK_ROWS, Chunk},
    runtime::lock,
    source::{Morsel, NumberedScan, Part},
};

use super::{
    FORMAT,
    messages::{self, Content, Entry},
    slices::{SlicedBatch, Slicer, can_slice},
};
use crate::read::{
    file::{BlockScan, ColumnBytes, DecodedScan, Request, TableFile},
    object::{Object, OpenObject},
};

/// The most rows of a large batch that one worker takes at a time.
const PART_ROWS: u64 = 4 * CHUNK_ROWS as u64;
/// Assumed for a compressed batch, whose real size is only inside its buffers.
const USUAL_EXPANSION: u64 = 4;
/// Beyond what LZ4 or Zstandard can reach.
const MAX_CODEC_RATIO: u64 = 1 << 16;

type Dictionaries = HashMap<i64, ArrayRef>;

struct Batch {
    entry: Entry,
    rows: Range<u64>,
    /// How many dictionary messages come before it.
    dictionaries: usize,
}

pub struct IpcFile {
    object: Object,
    schema: SchemaRef,
    dictionaries: Vec<Entry>,
    batches: Vec<Batch>,
}

impl IpcFile {
    pub fn open(context: &Context, object: Object) -> Result<Self> {
        let (schema, entries) = object.decode(FORMAT, || messages::list(context, &object))?;
        let (mut dictionaries, mut batches, mut end) = (Vec::new(), Vec::new(), 0);
        for entry in entries {
            match entry.content {
                Content::Rows(rows @ 1..) => {
                    batches.push(Batch { entry, rows: end..end + rows, dictionaries: dictionaries.len() });
                    end += rows;
                }
                Content::Dictionary { .. } => dictionaries.push(entry),
                _ => {}
            }
        }
        Ok(Self { object, schema: Arc::new(schema), dictionaries, batches })
    }

    fn is_sliced(&self, batch: &Batch, columns: &[usize]) -> bool {
        !batch.entry.is_compressed && columns.iter().all(|&column| can_slice(self.schema.field(column).data_type()))
    }

    /// Reads a whole body, and checks the sizes that the library would allocate without asking.
    fn body(&self, file: &OpenObject, entry: &Entry, batch: Option<arrow_ipc::RecordBatch>) -> Result<Buffer> {
        let body = file.read(entry.body.clone())?;
        let buffers = batch.filter(|batch| batch.compression().is_some()).and_then(|batch| batch.buffers());
        let is_sound = buffers.into_iter().flatten().filter(|buffer| buffer.length() != 0).all(|buffer| {
            let size = body
                .get(buffer.offset() as usize..)
                .and_then(<[u8]>::first_chunk)
                .map(|size| i64::from_le_bytes(*size));
            let max = (buffer.length() as u64).min(body.len() as u64).saturating_mul(MAX_CODEC_RATIO);
            size.is_some_and(|size| size < 0 || size as u64 <= max)
        });
        if is_sound { Ok(body.into()) } else { Err(self.object.invalid(FORMAT, "a compressed buffer is damaged")) }
    }

    /// Brings `known`, which holds the dictionaries after some number of messages, to `count` messages.
    fn advance(&self, file: &OpenObject, known: &mut (usize, Arc<Dictionaries>), count: usize) -> Result<()> {
        if known.0 > count {
            *known = Default::default();
        }
        let (mut replaced, mut needed) = (Vec::new(), Vec::new());
        for entry in self.dictionaries[known.0..count].iter().rev() {
            if let Content::Dictionary { id, is_delta } = entry.content
                && !replaced.contains(&id)
            {
                needed.push(entry);
                replaced.extend((!is_delta).then_some(id));
            }
        }
        for entry in needed.into_iter().rev() {
            let metadata = file.read(entry.metadata.clone())?;
            let message = messages::parse(&self.object, &metadata)?;
            let batch = message.header_as_dictionary_batch().ok_or_else(|| self.changed())?;
            let body = self.body(file, entry, batch.data())?;
            read_dictionary(&body, batch, &self.schema, Arc::make_mut(&mut known.1), &message.version())
                .map_err(|cause| self.object.invalid(FORMAT, cause))?;
        }
        known.0 = count;
        Ok(())
    }

    fn changed(&self) -> saltjoin_core::Error {
        self.object.invalid(FORMAT, "a batch does not match its schema")
    }

    fn read<'a>(
        &'a self,
        file: OpenObject<'a>,
        dictionaries: Arc<Dictionaries>,
        columns: Arc<[usize]>,
        (batch, rows): (&'a Batch, Range<u64>),
    ) -> Result<Part<'a>> {
        let metadata = file.read(batch.entry.metadata.clone())?;
        let message = messages::parse(&self.object, &metadata)?;
        let header = message.header_as_record_batch().ok_or_else(|| self.changed())?;
        // Before version 5 a union had one buffer more, which moves those of the columns after it.
        let is_old = message.version() < MetadataVersion::V5;
        if !self.is_sliced(batch, &columns) || is_old && !self.fields().iter().all(|field| can_slice(field.data_type()))
        {
            let (body, schema) = (self.body(&file, &batch.entry, Some(header))?, self.schema.clone());
            let whole = read_record_batch(&body, header, schema, &dictionaries, Some(&columns), &message.version());
            let chunk = Chunk::from(whole.map_err(|cause| self.object.invalid(FORMAT, cause))?);
            let chunk = chunk.slice((rows.start - batch.rows.start) as usize, (rows.end - rows.start) as usize);
            return Ok(Box::new(iter::once(Ok(Morsel { chunk, position: rows.start }))));
        }
        let sliced = SlicedBatch::new(header, &batch.entry.body, self.fields()).ok_or_else(|| self.changed())?;
        let bytes: u64 = columns.iter().map(|&column| sliced.bytes(column)).sum();
        let fitting =
            0.9 * file.context.chunk_bytes as f64 * (batch.rows.end - batch.rows.start) as f64 / bytes.max(1) as f64;
        let step = (fitting as usize).clamp(1, CHUNK_ROWS);
        let read = move |position: u64| {
            let first = (position - batch.rows.start) as usize;
            let (rows, slicer) =
                (step.min((rows.end - position) as usize), Slicer { file: &file, dictionaries: &dictionaries });
            let arrays = columns
                .iter()
                .map(|&column| sliced.read(&slicer, column, self.schema.field(column), first..first + rows));
            Ok(Morsel { chunk: Chunk { columns: self.object.decode(FORMAT, || arrays.collect())?, rows }, position })
        };
        Ok(Box::new((rows.start..rows.end).step_by(step).map(read)))
    }
}

impl TableFile for IpcFile {
    fn fields(&self) -> &Fields {
        self.schema.fields()
    }

    fn metadata_value(&self, key: &str) -> Option<&str> {
        self.schema.metadata().get(key).map(String::as_str)
    }

    fn rows(&self) -> u64 {
        self.batches.last().map_or(0, |batch| batch.rows.end)
    }

    fn column_bytes(&self, _: usize) -> ColumnBytes {
        ColumnBytes::AtLeast(0)
    }

    fn stored_bytes(&self, _: Option<usize>, _: &[usize]) -> u64 {
        self.object.size
    }

    fn reader_bytes(&self, columns: &[usize]) -> usize {
        let held = |entry: &Entry| {
            (entry.body.end - entry.body.start) * (1 + USUAL_EXPANSION * u64::from(entry.is_compressed))
        };
        let whole = self.batches.iter().filter(|batch| !self.is_sliced(batch, columns)).map(|batch| held(&batch.entry));
        (whole.max().unwrap_or(0) + self.dictionaries.iter().map(held).max().unwrap_or(0)) as usize
    }

    fn scan<'a>(&'a self, context: &'a Context, request: Request<'a>) -> Box<dyn BlockScan + 'a> {
        let mut pieces = Vec::new();
        for batch in &self.batches {
            let wanted = request.within(batch.rows.clone());
            if self.is_sliced(batch, &request.columns) {
                let cut = |rows: Range<u64>| {
                    rows.clone().step_by(PART_ROWS as usize).map(move |at| at..rows.end.min(at + PART_ROWS))
                };
                pieces.extend(wanted.flat_map(cut).map(|rows| (batch, rows)));
            } else {
                pieces.extend(wanted.reduce(|first, last| first.start..last.end).map(|rows| (batch, rows)));
            }
        }
        let (columns, known) = (Arc::<[usize]>::from(&request.columns[..]), Mutex::new(Default::default()));
        let count = pieces.len();
        let morsels = Box::new(NumberedScan::new(count, move |index| {
            self.object.decode(FORMAT, || {
                let (file, mut known) = (self.object.open(context)?, lock(&known));
                self.advance(&file, &mut known, pieces[index].0.dictionaries)?;
                let dictionaries = if index + 1 == count { std::mem::take(&mut *known).1 } else { known.1.clone() };
                drop(known);
                self.read(file, dictionaries, columns.clone(), pieces[index].clone())
            })
        }));
        Box::new(DecodedScan { morsels, columns: request.columns })
    }
}
