//! A text file's bytes once they are unzipped, and in an encoding whose ASCII stands for itself.

use std::{
    io::{self, BufRead, BufReader, Read, Seek, SeekFrom},
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    },
};

use bytes::Bytes;
use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};
use flate2::bufread::MultiGzDecoder;
use saltjoin_core::{Code, Context, Error, Result};

use super::{Lines, encoding::guess};
use crate::{
    limits::check_expansion,
    read::object::{Object, ObjectReader},
};

const BUFFER_BYTES: usize = 64 << 10;
const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();
const OTHER_FORMATS: [(&[u8], &str); 7] = [
    (b"PAR1\x15", "a Parquet file. Set format to parquet"),
    (b"ARROW1\0\0", "an Arrow file. Set format to arrow"),
    (b"PK\x03\x04", "a workbook or a zip archive. Set format to xlsx, or unpack it"),
    (b"\xd0\xcf\x11\xe0", "a spreadsheet of the old kind. Save it as .xlsx or CSV"),
    (b"\xfd7zXZ\0", "compressed with xz. Unpack it, or use gzip or Zstandard"),
    (b"BZh91AY&SY", "compressed with bzip2. Unpack it, or use gzip or Zstandard"),
    (b"%PDF-", "a PDF document. Export its table as CSV"),
];

#[derive(Clone, Copy, PartialEq)]
enum Codec {
    Gzip,
    Zstd,
}

#[derive(Clone)]
pub struct TextObject {
    pub object: Object,
    codec: Option<Codec>,
    /// `None` until something shows that it is not UTF-8.
    encoding: Option<&'static Encoding>,
    has_undecodable_bytes: Arc<AtomicBool>,
    /// The length of its byte-order mark in the stream.
    pub start: usize,
}

impl TextObject {
    pub fn open(context: &Context, object: Object, label: Option<&str>) -> Result<Self> {
        let given = label.map(|label| {
            Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
                let message =
                    format!("`csv.encoding` must name an encoding, such as utf-8 or windows-1252, not {label:?}.");
                Error::new(Code::InvalidOption, message)
            })
        });
        let given = given.transpose()?;
        let mut text = Self { object, codec: None, encoding: None, has_undecodable_bytes: Arc::default(), start: 0 };
        let mut head = text.head(context, 16)?;
        text.codec = match head[..] {
            [0x1f, 0x8b, ..] => Some(Codec::Gzip),
            // A parallel compressor starts with a frame that is skipped.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Codec::Zstd),
            _ => None,
        };
        if text.codec.is_some() {
            head = text.head(context, 16)?;
        }
        if let Some((_, what)) = OTHER_FORMATS.iter().find(|(magic, _)| head.starts_with(magic)) {
            return Err(Error::new(Code::InvalidFile, format!("{} is not text but {what}.", text.object.path)));
        }
        let unmarked = match head[..] {
            [1..=0xff, 0, 1..=0xff, 0, ..] => Some(UTF_16LE),
            [0, 1..=0xff, 0, 1..=0xff, ..] => Some(UTF_16BE),
            _ => None,
        };
        let marked = Encoding::for_bom(&head).map(|(marked, _)| marked);
        text.start = marked.map_or(0, |_| BYTE_ORDER_MARK.len());
        text.encoding = marked.or(given).or(unmarked);
        Ok(text)
    }

    /// Has `read` try UTF-8, and then the encoding that the text suggests. Also returns the warning of that guess.
    pub fn in_any_encoding<T>(
        mut self,
        context: &Context,
        read: impl Fn(&Self) -> Result<T>,
    ) -> Result<(T, Option<String>)> {
        match read(&self) {
            Err(_) if self.encoding.is_none() && !self.is_decodable() => {
                let (encoding, warning) = guess(context, &self)?;
                (self.encoding, self.has_undecodable_bytes) = (Some(encoding), Arc::default());
                Ok((read(&self)?, Some(warning)))
            }
            outcome => Ok((outcome?, None)),
        }
    }

    /// Whether all that was read so far is in its encoding.
    pub fn is_decodable(&self) -> bool {
        !self.has_undecodable_bytes.load(Relaxed)
    }

    /// An encoding that has to become UTF-8 before records can be told apart.
    fn transcoded(&self) -> Option<&'static Encoding> {
        self.encoding.filter(|&encoding| encoding != UTF_8 && !encoding.is_single_byte())
    }

    /// `bytes` are whole lines of the stream.
    pub fn decode(&self, bytes: Bytes, first_line: u64) -> Result<Lines<'_>> {
        let encoding = self.encoding.filter(|encoding| encoding.is_single_byte()).unwrap_or(UTF_8);
        Lines::decode(&self.object.path, bytes, first_line, encoding)
            .inspect_err(|_| self.has_undecodable_bytes.store(true, Relaxed))
    }

    /// Whether it can only be read from its start.
    pub fn is_sequential(&self) -> bool {
        self.codec.is_some() || self.transcoded().is_some()
    }

    /// The stream's first `length` bytes, or all of it when it is shorter.
    pub fn head(&self, context: &Context, length: usize) -> Result<Vec<u8>> {
        let mut head = Vec::new();
        self.stream(context, if self.is_sequential() { length.max(BUFFER_BYTES) } else { length })?
            .append(&mut head, length as u64)?;
        Ok(head)
    }

    /// The size of a stream's reads.
    pub fn read_bytes(&self, context: &Context) -> usize {
        if self.object.is_remote() { context.memory.remote_window().min(8 << 20) } else { BUFFER_BYTES }
    }

    pub fn stream<'a>(&'a self, context: &'a Context, read_bytes: usize) -> Result<Stream<'a>> {
        self.stream_from(context, read_bytes, 0)
    }

    pub fn stream_from<'a>(&'a self, context: &'a Context, read_bytes: usize, start: u64) -> Result<Stream<'a>> {
        let mut reader = ObjectReader::new(self.object.open(context)?, read_bytes);
        let explain = |cause| self.object.explain("text", &cause);
        let position = reader.seek(SeekFrom::Start(if self.is_sequential() { 0 } else { start })).map_err(explain)?;
        let stored = Arc::new(AtomicU64::new(position));
        let raw = Counted { reader, position: stored.clone() };
        let mut bytes: Box<dyn Read + Send> = match self.codec {
            Some(Codec::Gzip) => Box::new(MultiGzDecoder::new(raw)),
            Some(Codec::Zstd) => Box::new(zstd::Decoder::with_buffer(raw).map_err(explain)?),
            None => Box::new(raw),
        };
        if let Some(encoding) = self.transcoded() {
            let (input, decoder) =
                (BufReader::with_capacity(BUFFER_BYTES, bytes), Some(encoding.new_decoder_without_bom_handling()));
            bytes = Box::new(Transcoder { input, decoder, output: io::Cursor::default() });
        }
        let end = (!self.is_sequential()).then_some(self.object.size);
        let mut stream = Stream { object: &self.object, bytes, position, end, stored };
        stream.skip_to(start)?;
        Ok(stream)
    }
}

pub struct Stream<'a> {
    object: &'a Object,
    bytes: Box<dyn Read + Send + 'a>,
    position: u64,
    /// Unless only decoding can tell.
    end: Option<u64>,
    stored: Arc<AtomicU64>,
}

impl Stream<'_> {
    /// Appends `length` bytes, or fewer at the end, and returns whether it got them all.
    pub fn append(&mut self, out: &mut Vec<u8>, length: u64) -> Result<bool> {
        let (start, mut end) = (out.len(), out.len());
        let room = self.end.map_or(length, |end| length.min(end.saturating_sub(self.position))) as usize;
        out.reserve_exact(room);
        out.resize(start + room, 0);
        while end < out.len() {
            match self.bytes.read(&mut out[end..]).map_err(|cause| self.object.explain("text", &cause))? {
                0 => out.truncate(end),
                read => end += read,
            }
        }
        self.position += (end - start) as u64;
        check_expansion(&self.object.path, self.stored_position(), self.position)?;
        Ok((end - start) as u64 == length)
    }

    pub fn skip_to(&mut self, position: u64) -> Result<()> {
        let mut skipped = (&mut self.bytes).take(position - self.position);
        self.position = position;
        io::copy(&mut skipped, &mut io::sink()).map(drop).map_err(|cause| self.object.explain("text", &cause))
    }

    /// How far it has got in the file as that is stored.
    pub fn stored_position(&self) -> u64 {
        self.stored.load(Relaxed)
    }
}

/// Tells its position from behind a decoder.
struct Counted<'a> {
    reader: ObjectReader<'a>,
    position: Arc<AtomicU64>,
}

impl BufRead for Counted<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.reader.fill_buf()
    }

    fn consume(&mut self, length: usize) {
        self.reader.consume(length);
        self.position.store(self.reader.position(), Relaxed);
    }
}

impl Read for Counted<'_> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        self.reader.read(into).inspect(|_| self.consume(0))
    }
}

struct Transcoder<R> {
    input: R,
    /// Gone once the input has ended.
    decoder: Option<Decoder>,
    output: io::Cursor<Vec<u8>>,
}

impl<R: BufRead> Read for Transcoder<R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        while self.output.fill_buf()?.is_empty() {
            let Some(decoder) = &mut self.decoder else { break };
            let (input, mut output) = (self.input.fill_buf()?, vec![0; BUFFER_BYTES]);
            let is_last = input.is_empty();
            let (outcome, read, written) = decoder.decode_to_utf8_without_replacement(input, &mut output, is_last);
            if let DecoderResult::Malformed(..) = outcome {
                return Err(io::Error::other(format!("some of it is not {}", decoder.encoding().name())));
            }
            output.truncate(written);
            self.input.consume(read);
            self.output = io::Cursor::new(output);
            self.decoder.take_if(|_| is_last);
        }
        self.output.read(into)
    }
}
