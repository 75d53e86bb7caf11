//! Encodes and compresses batches on the workers. The file format allows one dictionary a column,
//! which batches from all over a join do not share, so columns are written in their plain form.

use std::sync::Arc;

use arrow_array::{RecordBatch, RecordBatchOptions};
use arrow_ipc::{
    Block, CompressionType, FooterBuilder, MetadataVersion,
    convert::IpcSchemaEncoder,
    writer::{DictionaryTracker, EncodedData, IpcDataGenerator, IpcWriteContext, IpcWriteOptions, write_message},
};
use arrow_schema::{ArrowError, Schema, SchemaRef};
use flatbuffers::FlatBufferBuilder;
use saltjoin_core::{
    Code, Error, Result,
    columns::{plain_type, to_plain, with_type},
};

use super::{CONTINUATION, MAGIC};
use crate::{
    Compression, metadata,
    write::{Encoding, OutputStream},
};

const ALIGNMENT: usize = 64;

pub struct IpcEncoding {
    schema: SchemaRef,
    options: IpcWriteOptions,
}

#[derive(Default)]
pub struct Message {
    encoded: Option<EncodedData>,
    scratch: IpcWriteContext,
}

pub struct IpcOutput {
    stream: OutputStream,
    blocks: Vec<Block>,
}

impl IpcEncoding {
    pub fn new(schema: &Schema, compression: Option<Compression>) -> Result<Self> {
        let codec = match compression {
            None | Some(Compression::None) => None,
            Some(Compression::Lz4) => Some(CompressionType::LZ4_FRAME),
            Some(Compression::Zstd) => Some(CompressionType::ZSTD),
            _ => {
                return Err(Error::new(
                    Code::InvalidOption,
                    "For an Arrow file, `compression` must be lz4, zstd or none.",
                ));
            }
        };
        let options = IpcWriteOptions::try_new(ALIGNMENT, false, MetadataVersion::V5)?.try_with_compression(codec)?;
        let fields = schema.fields().iter().map(|field| with_type(field, plain_type(field.data_type()))).collect();
        let metadata = metadata::for_output(&fields, |_| false).into_iter().collect();
        Ok(Self { schema: Arc::new(Schema { fields, metadata }), options })
    }

    fn write(&self, stream: &mut OutputStream, message: EncodedData) -> Result<Block> {
        let start = stream.size as i64;
        match write_message(stream, message, &self.options) {
            Ok((metadata, body)) => Ok(Block::new(start, metadata as i32, body as i64)),
            Err(ArrowError::IoError(_, cause)) => Err(Error::io("write an Arrow file", &cause)),
            Err(other) => Err(other.into()),
        }
    }
}

impl Encoding for IpcEncoding {
    type Block = Message;
    type File = IpcOutput;

    fn new_block(&self) -> Result<Message> {
        Ok(Message::default())
    }

    fn encode(&self, message: &mut Message, batch: &RecordBatch) -> Result<usize> {
        let columns = batch.columns().iter().map(to_plain).collect::<Result<_>>()?;
        let rows = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
        let plain = RecordBatch::try_new_with_options(self.schema.clone(), columns, &rows)?;
        let mut tracker = DictionaryTracker::new(false);
        message.encoded =
            Some(IpcDataGenerator::default().encode(&plain, &mut tracker, &self.options, &mut message.scratch)?.1);
        Ok(batch.num_rows())
    }

    fn is_full(&self, message: &Message) -> bool {
        message.encoded.is_some()
    }

    fn held_bytes(&self, message: &Message) -> usize {
        message.encoded.as_ref().map_or(0, |encoded| encoded.arrow_data.capacity())
    }

    fn seal(&self, _: &mut Message) -> Result<()> {
        Ok(())
    }

    fn start(&self, mut stream: OutputStream) -> Result<IpcOutput> {
        stream.put(MAGIC)?;
        stream.put(&[0; 2])?;
        let mut tracker = DictionaryTracker::new(false);
        let schema = IpcDataGenerator::default().schema_to_bytes_with_dictionary_tracker(
            &self.schema,
            &mut tracker,
            &self.options,
        );
        self.write(&mut stream, schema)?;
        Ok(IpcOutput { stream, blocks: Vec::new() })
    }

    fn append(&self, file: &mut IpcOutput, message: &mut Message) -> Result<()> {
        if let Some(encoded) = message.encoded.take() {
            file.blocks.push(self.write(&mut file.stream, encoded)?);
        }
        Ok(())
    }

    fn end(&self, file: &mut IpcOutput) -> Result<()> {
        let mut buffer = FlatBufferBuilder::new();
        let (dictionaries, batches) = (buffer.create_vector::<Block>(&[]), buffer.create_vector(&file.blocks));
        let schema = IpcSchemaEncoder::new().schema_to_fb_offset(&mut buffer, &self.schema);
        let mut footer = FooterBuilder::new(&mut buffer);
        footer.add_version(MetadataVersion::V5);
        footer.add_schema(schema);
        footer.add_dictionaries(dictionaries);
        footer.add_recordBatches(batches);
        let footer = footer.finish();
        buffer.finish(footer, None);
        let footer = buffer.finished_data();
        let ending = [&CONTINUATION, &[0; 4], footer, &(footer.len() as u32).to_le_bytes(), MAGIC];
        ending.into_iter().try_for_each(|bytes| file.stream.put(bytes))
    }

    fn stream(file: &mut IpcOutput) -> &mut OutputStream {
        &mut file.stream
    }
}
