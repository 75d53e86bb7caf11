//! Compresses pages, and keeps a column chunk's until it is written.

use std::io::{Chain, Read};

use bytes::Bytes;
use parquet::{
    basic::{Compression, Encoding},
    errors::{ParquetError, Result as ParquetResult},
    file::{
        metadata::ColumnChunkMetaDataBuilder,
        reader::{ChunkReader, Length},
    },
};
use saltjoin_core::{Code, Error, Result};

use super::bits::{write_varint, write_zigzag};

/// Once Snappy saves less than one part in this many, the next pages are not worth its time.
const MIN_SAVING: usize = 16;
const PAGES_BETWEEN_TRIALS: u8 = 15;
const HEADER_BYTES: usize = 32;
const CACHE_LINE: usize = 64;
const MAX_LITERAL_BYTES: usize = 1 << 16;

enum Codec {
    None,
    Snappy(Box<snap::raw::Encoder>),
    Zstd(zstd::bulk::Compressor<'static>),
}

/// The buffers that all the columns of one worker share.
pub struct Compressor {
    codec: Codec,
    /// The page starts after `padding` bytes.
    body: Vec<u8>,
    padding: usize,
    output: Vec<u8>,
}

impl Compressor {
    pub fn has(codec: Compression) -> bool {
        matches!(codec, Compression::UNCOMPRESSED | Compression::SNAPPY | Compression::ZSTD(_))
    }

    pub fn new(codec: Compression) -> Result<Self> {
        let codec = match codec {
            Compression::SNAPPY => Codec::Snappy(Box::new(snap::raw::Encoder::new())),
            Compression::ZSTD(level) => {
                Codec::Zstd(zstd::bulk::Compressor::new(level.compression_level()).map_err(Error::internal)?)
            }
            _ => Codec::None,
        };
        Ok(Self { codec, body: Vec::new(), padding: 0, output: Vec::new() })
    }

    /// Starts the next page with what `write_levels` writes, and returns the buffer for its values.
    pub fn start_body(&mut self, write_levels: impl FnOnce(&mut Vec<u8>)) -> &mut Vec<u8> {
        self.body.clear();
        write_levels(&mut self.body);
        // Some CPUs copy many times slower to a place a few bytes out of step with its source.
        self.padding = self.body.len().next_multiple_of(CACHE_LINE) - self.body.len();
        self.body.splice(..0, std::iter::repeat_n(0, self.padding));
        &mut self.body
    }

    /// How much is left of what `write` writes, once it is compressed.
    pub fn ratio(&mut self, write: impl FnOnce(&mut Vec<u8>)) -> Result<f64> {
        write(self.start_body(|_| ()));
        let size = self.body.len();
        Ok(self.compress(true)?.iter().map(|piece| piece.len()).sum::<usize>() as f64 / size.max(1) as f64)
    }

    pub fn held_bytes(&self) -> usize {
        self.body.capacity() + self.output.capacity()
    }

    /// The pieces of the page as it is stored.
    fn compress(&mut self, is_worthwhile: bool) -> Result<Vec<&[u8]>> {
        let Self { codec, body, padding, output } = self;
        let body = &body[*padding..];
        let room = snap::raw::max_compress_len(body.len());
        if room == 0 || room > i32::MAX as usize {
            let message = "a value is too long for a Parquet page. Write an Arrow file.";
            return Err(Error::new(Code::ValueOutOfRange, message));
        }
        if !matches!(codec, Codec::None) {
            output.resize(output.len().max(room + 1024), 0);
        }
        let length = match codec {
            Codec::None => return Ok(vec![body]),
            Codec::Snappy(encoder) if is_worthwhile => encoder.compress(body, output).map_err(Error::internal)?,
            Codec::Snappy(_) => return Ok(snappy_literals(body, output)),
            Codec::Zstd(encoder) => encoder.compress_to_buffer(body, output.as_mut_slice()).map_err(Error::internal)?,
        };
        Ok(vec![&output[..length]])
    }
}

/// The pieces of a valid Snappy block that only copies `body`. `room` is for those that it adds.
fn snappy_literals<'a>(body: &'a [u8], room: &'a mut [u8]) -> Vec<&'a [u8]> {
    const LITERAL_WITH_TWO_BYTE_LENGTH: u8 = 61 << 2;
    let mut size = Vec::new();
    write_varint(&mut size, body.len() as u64);
    let (head, tags) = room.split_at_mut(size.len());
    head.copy_from_slice(&size);
    let literals = body.chunks(MAX_LITERAL_BYTES).zip(tags.as_chunks_mut().0).flat_map(|(literal, tag)| {
        let [low, high] = ((literal.len() - 1) as u16).to_le_bytes();
        *tag = [LITERAL_WITH_TWO_BYTE_LENGTH, low, high];
        [&tag[..], literal]
    });
    [&*head].into_iter().chain(literals).collect()
}

pub enum PageKind {
    Dictionary,
    Data(Encoding),
}

#[derive(Default)]
pub struct Pages {
    dictionary: Vec<u8>,
    data: Vec<u8>,
    uncompressed_bytes: usize,
    encodings: Vec<Encoding>,
    pages_until_trial: u8,
}

impl Pages {
    /// Adds the page in the compressor's body, which holds `count` values or nulls.
    pub fn add(&mut self, compressor: &mut Compressor, kind: PageKind, count: usize) -> Result<()> {
        let (out, encoding) = match kind {
            PageKind::Dictionary => (&mut self.dictionary, Encoding::PLAIN),
            PageKind::Data(encoding) => (&mut self.data, encoding),
        };
        if !self.encodings.contains(&encoding) {
            self.encodings.push(encoding);
            self.pages_until_trial = 0;
        }
        let (size, start) = (compressor.body.len() - compressor.padding, out.len());
        let pieces = compressor.compress(self.pages_until_trial == 0)?;
        let stored_size: usize = pieces.iter().map(|piece| piece.len()).sum();
        self.pages_until_trial = match self.pages_until_trial {
            0 if stored_size > size - size / MIN_SAVING => PAGES_BETWEEN_TRIALS,
            left => left.saturating_sub(1),
        };
        write_header(out, &kind, [size, stored_size], count);
        self.uncompressed_bytes += out.len() - start + size;
        if out.capacity() - out.len() < stored_size + HEADER_BYTES {
            // Doubling could leave half of the writer's share unused.
            out.reserve_exact(stored_size + HEADER_BYTES + out.len() / 2);
        }
        pieces.into_iter().for_each(|piece| out.extend_from_slice(piece));
        Ok(())
    }

    pub fn len(&self) -> usize {
        self.dictionary.len() + self.data.len()
    }

    /// The data pages, and their size before compression.
    pub fn into_data(self) -> (Vec<u8>, usize) {
        (self.data, self.uncompressed_bytes)
    }

    pub fn held_bytes(&self) -> usize {
        self.dictionary.capacity() + self.data.capacity()
    }

    pub fn describe(&self, chunk: ColumnChunkMetaDataBuilder) -> ColumnChunkMetaDataBuilder {
        chunk
            .set_encodings(self.encodings.iter().copied().chain([Encoding::RLE]).collect())
            .set_total_compressed_size(self.len() as i64)
            .set_total_uncompressed_size(self.uncompressed_bytes as i64)
            .set_dictionary_page_offset((!self.dictionary.is_empty()).then_some(0))
            .set_data_page_offset(self.dictionary.len() as i64)
    }

    pub fn clear(&mut self) {
        // Room that this chunk left unused goes back, or columns that take turns at being large would add up.
        self.data.shrink_to(2 * self.data.len());
        self.data.clear();
        self.dictionary.clear();
        self.encodings.clear();
        self.uncompressed_bytes = 0;
    }
}

/// Writes a `PageHeader` in Thrift's compact protocol, where a field's tag holds its distance from
/// the field before it, and its type.
fn write_header(out: &mut Vec<u8>, kind: &PageKind, [size, compressed_size]: [usize; 2], count: usize) {
    const NEXT_I32: u8 = 0x15;
    const STRUCT: u8 = 0x0c;
    const STOP: u8 = 0;
    let write_fields = |out: &mut Vec<u8>, values: &[usize]| {
        for &value in values {
            out.push(NEXT_I32);
            write_zigzag(out, value as i64);
        }
    };
    match kind {
        PageKind::Data(encoding) => {
            write_fields(out, &[0, size, compressed_size]);
            out.push(2 << 4 | STRUCT);
            write_fields(out, &[count, *encoding as usize, Encoding::RLE as usize, Encoding::RLE as usize]);
        }
        PageKind::Dictionary => {
            write_fields(out, &[2, size, compressed_size]);
            out.push(4 << 4 | STRUCT);
            write_fields(out, &[count, Encoding::PLAIN as usize]);
        }
    }
    out.extend_from_slice(&[STOP, STOP]);
}

impl Length for &Pages {
    fn len(&self) -> u64 {
        Pages::len(self) as u64
    }
}

/// The library copies a column chunk by reading it through from its start.
impl<'a> ChunkReader for &'a Pages {
    type T = Chain<&'a [u8], &'a [u8]>;

    fn get_read(&self, _start: u64) -> ParquetResult<Self::T> {
        Ok(self.dictionary.as_slice().chain(self.data.as_slice()))
    }

    fn get_bytes(&self, _start: u64, _length: usize) -> ParquetResult<Bytes> {
        Err(ParquetError::General("a column chunk can only be read whole".into()))
    }
}
