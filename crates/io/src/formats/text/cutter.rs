//! Cuts a text stream into blocks of whole records.

use memchr::{memchr, memrchr2};
use saltjoin_core::{Context, Result};

use super::{
    Extent, Inference,
    lines::count_lines,
    stream::{Stream, TextObject},
};
use crate::limits::{MAX_RECORD_BYTES, too_long};

pub struct Cut {
    pub bytes: Vec<u8>,
    /// Its place in the stream.
    pub start: u64,
    pub first_line: u64,
    pub is_last: bool,
    /// Whether it follows a jump, and so may start inside a quoted field.
    pub is_guess: bool,
}

pub struct Cutter<'a> {
    context: &'a Context,
    text: &'a TextObject,
    extent: Extent,
    block_bytes: usize,
    /// Gone once there is nothing more to hand out.
    pub stream: Option<Stream<'a>>,
    rest: Vec<u8>,
    position: u64,
    line: u64,
    cut_bytes: u64,
    has_jumped: bool,
    /// The length of the whole stream, once a preview leaves some of it out.
    pub likely_bytes: Option<f64>,
}

impl<'a> Cutter<'a> {
    pub fn new(context: &'a Context, text: &'a TextObject, extent: Extent, block_bytes: usize) -> Result<Self> {
        let read_bytes = text.read_bytes(context).min(extent.preview_bytes.map_or(usize::MAX, |_| block_bytes));
        Ok(Self {
            context,
            text,
            extent,
            block_bytes,
            stream: Some(text.stream_from(context, read_bytes, extent.start)?),
            rest: Vec::new(),
            position: extent.start,
            line: extent.first_line,
            cut_bytes: 0,
            has_jumped: false,
            likely_bytes: None,
        })
    }

    pub fn next(&mut self, inference: &impl Inference) -> Result<Option<Cut>> {
        let Some(mut stream) = self.stream.take() else { return Ok(None) };
        let mut bytes = std::mem::take(&mut self.rest);
        let is_last = loop {
            let more = self.block_bytes.max(bytes.len()).min((MAX_RECORD_BYTES + 2).saturating_sub(bytes.len()).max(1));
            if !stream.append(&mut bytes, more as u64)? {
                bytes.truncate(footer_start(&bytes, self.extent.footer_lines));
                break true;
            }
            let body = &bytes[..footer_start(&bytes, self.extent.footer_lines)];
            // A final CR may be half of a CRLF.
            if let Some(end) = inference.last_boundary(body.strip_suffix(b"\r").unwrap_or(body)) {
                self.rest = bytes.split_off(end);
                break false;
            }
            match bytes.len() > MAX_RECORD_BYTES + 1 {
                true if self.has_jumped => return Ok(None),
                true => return Err(too_long(&self.text.object.path, self.line)),
                false => {}
            }
        };
        let cut = Cut { start: self.position, first_line: self.line, is_last, is_guess: self.has_jumped, bytes };
        self.position += cut.bytes.len() as u64;
        self.cut_bytes += cut.bytes.len() as u64;
        self.line += count_lines(&cut.bytes);
        if !is_last {
            self.stream = self.go_on(stream, cut.bytes.len(), inference.has_a_record_a_line())?;
        }
        Ok(Some(cut))
    }

    /// A preview takes blocks from all over a file if it can jump, and otherwise the first ones.
    fn go_on(&mut self, stream: Stream<'a>, last_bytes: usize, can_resume: bool) -> Result<Option<Stream<'a>>> {
        let Some(wanted) = self.extent.preview_bytes else { return Ok(Some(stream)) };
        let size = self.text.object.size;
        if self.text.is_sequential() || !can_resume {
            let is_done = self.cut_bytes >= wanted && stream.stored_position() < size;
            self.likely_bytes = is_done.then(|| self.cut_bytes as f64 * size as f64 / stream.stored_position() as f64);
            return Ok((!is_done).then_some(stream));
        }
        if size <= wanted {
            return Ok(Some(stream));
        }
        self.likely_bytes = Some((size - self.extent.start) as f64);
        let next = self.position + ((size - wanted) as f64 / wanted as f64 * last_bytes as f64) as u64;
        if next + 2 * self.block_bytes as u64 > size {
            return Ok(None);
        }
        let mut stream = self.text.stream_from(self.context, self.block_bytes, next)?;
        self.rest.clear();
        stream.append(&mut self.rest, self.block_bytes as u64 / 4)?;
        let Some(end) = memchr(b'\n', &self.rest) else { return Ok(None) };
        self.rest.drain(..=end);
        (self.position, self.has_jumped) = (next + end as u64 + 1, true);
        Ok(Some(stream))
    }
}

/// Where the last `count` lines start that hold more than spaces and delimiters.
pub fn footer_start(bytes: &[u8], mut count: usize) -> usize {
    let mut start = bytes.len();
    while count > 0 {
        let Some(last) = bytes[..start].iter().rposition(|byte| !b"\r\n\t ,;|".contains(byte)) else { return 0 };
        start = memrchr2(b'\n', b'\r', &bytes[..last]).map_or(0, |at| at + 1);
        count -= 1;
    }
    start
}
