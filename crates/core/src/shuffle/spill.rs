//! Keeps chunks: in memory while half of the budget is free, and otherwise in a spill file.

use std::{
    fs::File,
    sync::{
        Arc, OnceLock,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use arrow_array::{RecordBatch, RecordBatchOptions};
use arrow_buffer::MutableBuffer;
use arrow_ipc::{Block, MetadataVersion, reader::FileDecoder, writer::StreamEncoder};
use arrow_schema::{Field, Schema, SchemaRef};

use crate::{
    Context, Error, Result,
    columns::{Chunk, plain_type, to_plain},
    runtime::{Reservation, read_exact_at, write_all_at},
};

/// What an Arrow array costs beyond its values.
const BYTES_PER_ARRAY: usize = 256;
/// Spilled fragments are written in pieces of about this size, or of a chunk if that is less.
const WRITE_BYTES: usize = 1 << 20;

pub struct Fragment {
    pub rows: usize,
    pub bytes: usize,
    place: Place,
}

enum Place {
    Memory(Box<(Chunk, Reservation)>),
    Disk { offset: u64, length: usize },
}

pub struct SpillManager {
    /// The plain form of the rows' types.
    pub schema: SchemaRef,
    /// It has no name, so the system removes it however the process ends.
    file: OnceLock<Result<File>>,
    end: AtomicU64,
    index: Reservation,
}

impl SpillManager {
    pub fn new(context: &Context, schema: &Schema) -> Arc<Self> {
        let plain = |field: &Arc<Field>| {
            field.as_ref().clone().with_data_type(plain_type(field.data_type())).with_nullable(true)
        };
        let schema = Arc::new(Schema::new(schema.fields().iter().map(plain).collect::<Vec<_>>()));
        Arc::new(Self { schema, file: OnceLock::new(), end: AtomicU64::new(0), index: context.budget.reservation() })
    }

    /// Keeps each chunk, and returns the fragments in the same order.
    pub fn store(&self, context: &Context, chunks: impl Iterator<Item = Result<Chunk>>) -> Result<Vec<Fragment>> {
        let (mut fragments, mut encoder) = (Vec::new(), None);
        let (mut pending, mut first_pending) = (Vec::new(), 0);
        for chunk in chunks {
            context.check()?;
            let batch = self.to_batch(&chunk?)?;
            let chunk = Chunk::from(batch.clone());
            let (rows, bytes, memory) = (chunk.rows, chunk.bytes(), context.budget.reservation());
            let place =
                if memory.try_grow(bytes + BYTES_PER_ARRAY * chunk.columns.len(), context.memory.spill_headroom()) {
                    Place::Memory(Box::new((chunk, memory)))
                } else {
                    let encoder = match &mut encoder {
                        Some(encoder) => encoder,
                        None => encoder.insert(self.encoder()?),
                    };
                    let start = pending.len();
                    encoder.encode(&batch)?.iter().for_each(|buffer| pending.extend_from_slice(buffer));
                    Place::Disk { offset: start as u64, length: pending.len() - start }
                };
            fragments.push(Fragment { rows, bytes, place });
            if pending.len() >= WRITE_BYTES.min(context.chunk_bytes) {
                self.write(context, &mut pending, &mut fragments[first_pending..])?;
                first_pending = fragments.len();
            }
        }
        self.write(context, &mut pending, &mut fragments[first_pending..])?;
        self.index.grow(size_of_val(&fragments[..]));
        Ok(fragments)
    }

    pub fn to_batch(&self, chunk: &Chunk) -> Result<RecordBatch> {
        let columns = chunk.columns.iter().map(to_plain).collect::<Result<_>>()?;
        let options = RecordBatchOptions::new().with_row_count(Some(chunk.rows)).with_match_field_names(false);
        Ok(RecordBatch::try_new_with_options(self.schema.clone(), columns, &options)?)
    }

    /// An encoder that has already given out the schema, so that it makes one message a batch.
    pub fn encoder(&self) -> Result<StreamEncoder> {
        let mut encoder = StreamEncoder::try_new(&self.schema)?;
        encoder.encode(&RecordBatch::new_empty(self.schema.clone()))?;
        Ok(encoder)
    }

    /// Appends `pending`, and makes the offsets of the fragments in it relative to the file.
    fn write(&self, context: &Context, pending: &mut Vec<u8>, fragments: &mut [Fragment]) -> Result<()> {
        if pending.is_empty() {
            return Ok(());
        }
        let start = self.end.fetch_add(pending.len() as u64, Relaxed);
        write_all_at(self.file(context)?, pending, start).map_err(|cause| spill_error(context, &cause))?;
        context.count_spill(pending.len());
        pending.clear();
        for fragment in fragments {
            if let Place::Disk { offset, .. } = &mut fragment.place {
                *offset += start;
            }
        }
        Ok(())
    }

    fn file(&self, context: &Context) -> Result<&File> {
        let create = || {
            std::fs::create_dir_all(&context.spill_folder)?;
            tempfile::tempfile_in(&context.spill_folder)
        };
        self.file.get_or_init(|| create().map_err(|cause| spill_error(context, &cause))).as_ref().map_err(Clone::clone)
    }

    pub fn load(&self, context: &Context, fragment: &Fragment) -> Result<Chunk> {
        let (offset, length) = match &fragment.place {
            Place::Memory(held) => return Ok(held.0.clone()),
            &Place::Disk { offset, length } => (offset, length),
        };
        let mut message = MutableBuffer::from_len_zeroed(length);
        read_exact_at(self.file(context)?, &mut message, offset).map_err(|cause| {
            Error::io(format_args!("read spilled rows in {}", context.spill_folder.display()), &cause)
        })?;
        // A message starts with a marker and the length of its header.
        let header = 8 + i32::from_le_bytes([message[4], message[5], message[6], message[7]]);
        let block = Block::new(0, header, length as i64 - i64::from(header));
        // SAFETY: these bytes were encoded from a valid batch of this schema, into a file that has
        // no name by which anything else could change it.
        let decoder = unsafe { FileDecoder::new(self.schema.clone(), MetadataVersion::V5).with_skip_validation(true) };
        let batch = decoder.read_record_batch(&block, &message.into())?;
        batch.map(Chunk::from).ok_or_else(|| Error::internal("a spilled fragment without rows"))
    }
}

fn spill_error(context: &Context, cause: &std::io::Error) -> Error {
    let error = Error::io(format_args!("spill rows to {}", context.spill_folder.display()), cause);
    Error::new(error.code, format!("{error} Free some space there, or change `tempPath` or `memoryLimit`."))
}
