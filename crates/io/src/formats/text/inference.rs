//! The first pass over a text file.

use std::{ops::Range, sync::Mutex};

use encoding_rs::UTF_8;
use saltjoin_core::{Context, Error, Result, runtime::lock};

use super::{
    decode::{Lines, count_lines, unknown_encoding},
    stream::{Stream, TextObject},
};
use crate::limits::{LONGEST_RECORD, too_long};

/// What a format learns from the first pass.
pub trait Inference: Sync {
    /// What one worker has seen.
    type Findings: Send;

    /// Where the last whole record ends in `bytes`, which start with a record.
    fn last_boundary(&self, bytes: &[u8]) -> Option<usize>;

    fn start(&self) -> Self::Findings;

    /// Checks a block's records, and counts them.
    fn visit(&self, findings: &mut Self::Findings, lines: &Lines) -> Result<u64>;
}

/// Whole records, by their place in the stream.
pub struct Block {
    pub bytes: Range<u64>,
    pub first_line: u64,
    pub rows: Range<u64>,
}

pub struct Index {
    pub text: TextObject,
    pub blocks: Vec<Block>,
    pub read_bytes: usize,
}

struct Cutter<'a> {
    /// Gone once there is nothing more to hand out.
    stream: Option<Stream<'a>>,
    rest: Vec<u8>,
    position: u64,
    line: u64,
}

impl Cutter<'_> {
    fn next(&mut self, path: &str, inference: &impl Inference, block_bytes: usize) -> Result<Option<(Block, Vec<u8>)>> {
        let Some(mut stream) = self.stream.take() else { return Ok(None) };
        let mut bytes = std::mem::take(&mut self.rest);
        loop {
            let more = block_bytes.max(bytes.len()).min(LONGEST_RECORD + 2 - bytes.len());
            if !stream.append(&mut bytes, more as u64)? {
                break;
            }
            // A final CR may be half of a CRLF.
            if let Some(end) = inference.last_boundary(bytes.strip_suffix(b"\r").unwrap_or(&bytes)) {
                (self.rest, self.stream) = (bytes.split_off(end), Some(stream));
                break;
            }
            if bytes.len() > LONGEST_RECORD + 1 {
                return Err(too_long(path, self.line));
            }
        }
        let block =
            Block { bytes: self.position..self.position + bytes.len() as u64, first_line: self.line, rows: 0..0 };
        (self.position, self.line) = (block.bytes.end, self.line + count_lines(&bytes));
        Ok(Some((block, bytes)))
    }
}

#[derive(Default)]
struct Tally {
    blocks: Vec<Block>,
    /// With the line of its block, so that the file's first fault is the one reported.
    faults: Vec<(u64, Error)>,
    guessed_lines: Vec<u64>,
    has_utf8: bool,
}

/// Visits the records from byte `start` of the stream on, which is on line `line`.
pub fn infer<S: Inference>(
    context: &Context,
    text: TextObject,
    (start, line): (u64, u64),
    inference: &S,
) -> Result<(Index, Vec<S::Findings>)> {
    let (path, read_bytes) = (text.object.path.as_str(), text.read_bytes(context));
    let block_bytes = context.chunk_bytes.clamp(16 << 10, if text.object.is_remote() { 4 << 20 } else { 1 << 20 });
    let mut stream = text.stream(context, read_bytes)?;
    stream.skip_to(start)?;
    let cutter = Mutex::new(Cutter { stream: Some(stream), rest: Vec::new(), position: start, line });
    let tally = Mutex::new(Tally::default());
    let visit = |findings: &mut S::Findings, mut block: Block, bytes: &[u8]| {
        let lines = Lines::decode(path, bytes, block.first_line, text.encoding)?;
        block.rows.end = inference.visit(findings, &lines)?;
        let has_utf8 = lines.guessed_line.is_none() && !bytes.is_ascii();
        let mut tally = lock(&tally);
        tally.has_utf8 |= has_utf8;
        tally.guessed_lines.extend(lines.guessed_line);
        tally.blocks.push(block);
        Ok(())
    };
    let workers = (text.object.size as usize).div_ceil(block_bytes / 4).clamp(1, context.threads);
    let findings = context.on_workers(workers, || {
        let mut findings = inference.start();
        loop {
            context.check()?;
            let next = lock(&cutter).next(path, inference, block_bytes);
            let fault = match next {
                Ok(None) => return Ok(findings),
                Ok(Some((block, bytes))) => Some(block.first_line).zip(visit(&mut findings, block, &bytes).err()),
                Err(error) => Some((u64::MAX, error)),
            };
            if let Some(fault) = fault {
                lock(&cutter).stream = None;
                lock(&tally).faults.push(fault);
            }
        }
    })?;
    drop(cutter);

    let Tally { mut blocks, faults, guessed_lines, has_utf8 } = std::mem::take(&mut *lock(&tally));
    if let Some((_, error)) = faults.into_iter().min_by_key(|(line, _)| *line) {
        return Err(error);
    }
    if let Some(line) = guessed_lines.into_iter().min().filter(|_| has_utf8) {
        return Err(unknown_encoding(path, line, UTF_8));
    }
    blocks.retain(|block| !block.rows.is_empty());
    blocks.sort_unstable_by_key(|block| block.bytes.start);
    blocks.iter_mut().fold(0, |first, block| {
        block.rows = first..first + block.rows.end;
        block.rows.end
    });
    Ok((Index { text, blocks, read_bytes }, findings))
}
