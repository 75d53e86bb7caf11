//! A text file's bytes once they are unzipped, and in an encoding whose ASCII stands for itself.

use std::io::{self, BufRead, BufReader, Read};

use bytes::{Buf, Bytes};
use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};
use flate2::bufread::MultiGzDecoder;
use saltjoin_core::{Code, Context, Error, Result};

use crate::read::object::{Object, OpenObject};

const GZIP_MAGIC: &[u8] = b"\x1f\x8b";
const BUFFER_BYTES: usize = 64 << 10;
const OTHER_FORMATS: [(&[u8], &str); 5] = [
    (b"PAR1\x15", "a Parquet file. Set format to parquet"),
    (b"ARROW1\0\0", "an Arrow file. Set format to arrow"),
    (b"PK\x03\x04", "a zip archive or a spreadsheet. Unpack it, or save it as CSV"),
    (b"\xd0\xcf\x11\xe0", "a spreadsheet. Save it as CSV"),
    (b"\x28\xb5\x2f\xfd", "compressed with Zstandard. Unpack it, or use gzip"),
];

pub struct TextObject {
    pub object: Object,
    is_gzipped: bool,
    /// Set for an encoding that has to become UTF-8 before records can be told apart.
    transcoded: Option<&'static Encoding>,
    /// Of the bytes that the stream gives; `None` leaves it to each block.
    pub encoding: Option<&'static Encoding>,
}

impl TextObject {
    /// Also returns the stream's first `head_bytes`, or all of it when it is shorter.
    pub fn open(context: &Context, object: Object, label: Option<&str>, head_bytes: usize) -> Result<(Self, Vec<u8>)> {
        let given = label.map(|label| {
            Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
                let message =
                    format!("`csv.encoding` must name an encoding, such as utf-8 or windows-1252, not {label:?}.");
                Error::new(Code::InvalidOption, message)
            })
        });
        let given = given.transpose()?;
        let mut text = Self { object, is_gzipped: false, transcoded: None, encoding: None };
        let mut head = text.head(context, head_bytes)?;
        if head.starts_with(GZIP_MAGIC) {
            text.is_gzipped = true;
            head = text.head(context, head_bytes)?;
        }
        if let Some((_, what)) = OTHER_FORMATS.iter().find(|(magic, _)| head.starts_with(magic)) {
            return Err(Error::new(Code::InvalidFile, format!("{} is not text but {what}.", text.object.path)));
        }
        let unmarked = match head[..] {
            [1..=0xff, 0, 1..=0xff, 0, ..] => Some(UTF_16LE),
            [0, 1..=0xff, 0, 1..=0xff, ..] => Some(UTF_16BE),
            _ => None,
        };
        text.encoding = Encoding::for_bom(&head).map(|(marked, _)| marked).or(given).or(unmarked);
        if text.encoding.is_some_and(|encoding| encoding != UTF_8 && !encoding.is_single_byte()) {
            text.transcoded = text.encoding.replace(UTF_8);
            head = text.head(context, head_bytes)?;
        }
        Ok((text, head))
    }

    /// Whether it can only be read from its start.
    pub fn is_sequential(&self) -> bool {
        self.is_gzipped || self.transcoded.is_some()
    }

    pub fn head(&self, context: &Context, length: usize) -> Result<Vec<u8>> {
        let mut head = Vec::new();
        self.stream(context, length)?.append(&mut head, length as u64)?;
        Ok(head)
    }

    /// The size of a stream's reads.
    pub fn read_bytes(&self, context: &Context) -> usize {
        if self.object.is_remote() { context.memory.remote_window().min(8 << 20) } else { 4 * BUFFER_BYTES }
    }

    pub fn stream<'a>(&'a self, context: &'a Context, read_bytes: usize) -> Result<Stream<'a>> {
        let raw = Raw { file: self.object.open(context)?, next: 0, step: read_bytes as u64, held: Bytes::new() };
        let mut bytes: Box<dyn Read + Send> =
            if self.is_gzipped { Box::new(MultiGzDecoder::new(raw)) } else { Box::new(raw) };
        if let Some(encoding) = self.transcoded {
            let input = BufReader::with_capacity(BUFFER_BYTES, bytes);
            bytes =
                Box::new(Transcoder { input, decoder: Some(encoding.new_decoder()), output: io::Cursor::default() });
        }
        Ok(Stream { object: &self.object, bytes, position: 0 })
    }
}

pub struct Stream<'a> {
    object: &'a Object,
    bytes: Box<dyn Read + Send + 'a>,
    position: u64,
}

impl Stream<'_> {
    /// Appends `length` bytes, or fewer at the end, and returns whether it got them all.
    pub fn append(&mut self, out: &mut Vec<u8>, length: u64) -> Result<bool> {
        let read = (&mut self.bytes).take(length).read_to_end(out).map_err(|cause| self.explain(&cause))? as u64;
        self.position += read;
        Ok(read == length)
    }

    pub fn skip_to(&mut self, position: u64) -> Result<()> {
        let mut skipped = (&mut self.bytes).take(position - self.position);
        self.position = position;
        io::copy(&mut skipped, &mut io::sink()).map(drop).map_err(|cause| self.explain(&cause))
    }

    fn explain(&self, cause: &io::Error) -> Error {
        let own = cause.get_ref().and_then(|inner| inner.downcast_ref::<Error>());
        own.cloned().unwrap_or_else(|| self.object.invalid("text", format_args!("it cannot be decoded ({cause})")))
    }
}

struct Raw<'a> {
    file: OpenObject<'a>,
    next: u64,
    step: u64,
    held: Bytes,
}

impl BufRead for Raw<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.held.is_empty() {
            let end = self.file.object.size.min(self.next + self.step);
            self.held =
                self.file.context.check().and_then(|()| self.file.read(self.next..end)).map_err(io::Error::other)?;
            self.next = end;
        }
        Ok(&self.held)
    }

    fn consume(&mut self, length: usize) {
        self.held.advance(length);
    }
}

impl Read for Raw<'_> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let length = self.fill_buf()?.read(into)?;
        self.consume(length);
        Ok(length)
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
