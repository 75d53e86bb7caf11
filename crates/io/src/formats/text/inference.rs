//! The first pass over a text file.

use std::{ops::Range, sync::Mutex};

use bytes::Bytes;
use saltjoin_core::{
    Context, Error, Result,
    runtime::{Reservation, lock},
};

use super::{
    Lines,
    cutter::{Cut, Cutter},
    stream::TextObject,
};
use crate::values::Spellings;

/// A block and the places of its fields stay in a core's cache.
const LOCAL_BLOCK_BYTES: usize = 256 << 10;
const REMOTE_BLOCK_BYTES: usize = 4 << 20;
const MIN_BLOCK_BYTES: usize = 16 << 10;
const PREVIEW_BLOCKS: u64 = 64;

/// What a format learns from the first pass.
pub trait Inference: Sync {
    /// What one worker has seen.
    type Findings: Send;

    /// Where the last whole record ends in `bytes`, which start with a record.
    fn last_boundary(&self, bytes: &[u8]) -> Option<usize>;

    /// Whether a line's start is nearly always a record's.
    fn has_a_record_a_line(&self) -> bool {
        true
    }

    fn start(&self) -> Self::Findings;

    /// Checks the records of the block at `start`. Returns their number, and each field's spellings if it notes them.
    fn visit(
        &self,
        findings: &mut Self::Findings,
        lines: &Lines,
        start: u64,
        is_last: bool,
    ) -> Result<(u64, Box<[Spellings]>)>;
}

/// The part of a stream that holds its records.
#[derive(Clone, Copy)]
pub struct Extent {
    pub start: u64,
    pub first_line: u64,
    pub footer_lines: usize,
    /// Has only about this many bytes read.
    pub preview_bytes: Option<u64>,
}

/// Whole records, by their place in the stream.
pub struct Block {
    pub bytes: Range<u64>,
    pub first_line: u64,
    pub rows: Range<u64>,
    pub spellings: Box<[Spellings]>,
    /// Either all the blocks of a file are kept, or none.
    pub kept: Option<Bytes>,
}

pub struct Index {
    pub text: TextObject,
    pub blocks: Vec<Block>,
    pub read_bytes: usize,
    /// The file's rows over those in `blocks`. It is above one only in a preview.
    pub scale: f64,
    _kept_bytes: Option<Reservation>,
}

struct Progress {
    blocks: Vec<Block>,
    /// With the start of its block, so that the file's first fault is the one reported.
    faults: Vec<(u64, Error)>,
    /// Gone once the blocks no longer fit.
    kept_bytes: Option<Reservation>,
}

impl Progress {
    fn add(&mut self, context: &Context, block: Block, held_bytes: usize) {
        let fits = |kept: &mut Reservation| kept.try_grow(held_bytes, context.memory.kept_text_headroom());
        if self.kept_bytes.take_if(|kept| !fits(kept)).is_some() {
            self.blocks.iter_mut().for_each(|block| block.kept = None);
        }
        self.blocks.push(Block { kept: block.kept.filter(|_| self.kept_bytes.is_some()), ..block });
    }
}

pub fn infer<I: Inference>(
    context: &Context,
    text: &TextObject,
    extent: Extent,
    inference: &I,
) -> Result<(Index, Vec<I::Findings>)> {
    let max_bytes = match extent.preview_bytes {
        Some(bytes) => (bytes / PREVIEW_BLOCKS) as usize,
        None if text.object.is_remote() => REMOTE_BLOCK_BYTES,
        None => LOCAL_BLOCK_BYTES,
    };
    let block_bytes = context.chunk_bytes.min(max_bytes).max(MIN_BLOCK_BYTES);
    let cutter = Mutex::new(Cutter::new(context, text, extent, block_bytes)?);
    // The system caches a local file, and copying from there costs less than fresh pages do.
    let is_kept = text.is_sequential() || text.object.is_remote();
    let kept_bytes = is_kept.then(|| context.budget.reservation());
    let progress = Mutex::new(Progress { blocks: Vec::new(), faults: Vec::new(), kept_bytes });
    let visit = |findings: &mut I::Findings, Cut { mut bytes, start, first_line, is_last, .. }| {
        if is_last {
            bytes.shrink_to_fit();
        }
        let (held_bytes, bytes) = (bytes.capacity(), Bytes::from(bytes));
        let (rows, spellings) = inference.visit(findings, &text.decode(bytes.clone(), first_line)?, start, is_last)?;
        let place = start..start + bytes.len() as u64;
        let block = Block { bytes: place, first_line, rows: 0..rows, spellings, kept: Some(bytes) };
        lock(&progress).add(context, block, held_bytes);
        Ok(())
    };
    let workers = (text.object.size as usize).div_ceil(block_bytes / 4).clamp(1, context.threads);
    let findings = context.on_workers(workers, || {
        let mut findings = inference.start();
        loop {
            context.check()?;
            let next = lock(&cutter).next(inference);
            let fault = match next {
                Ok(None) => return Ok(findings),
                Ok(Some(cut @ Cut { start, is_guess, .. })) => visit(&mut findings, cut)
                    .err()
                    .filter(|_| !is_guess || !text.is_decodable())
                    .map(|error| (start, error)),
                Err(error) => Some((u64::MAX, error)),
            };
            if let Some(fault) = fault {
                lock(&cutter).stream = None;
                lock(&progress).faults.push(fault);
            }
        }
    })?;

    let Progress { mut blocks, faults, kept_bytes } = progress.into_inner().map_err(Error::internal)?;
    if let Some((_, error)) = faults.into_iter().min_by_key(|(start, _)| *start) {
        return Err(error);
    }
    let accepted: u64 = blocks.iter().map(|block| block.bytes.end - block.bytes.start).sum();
    let scale = lock(&cutter).likely_bytes.map_or(1.0, |all| all / accepted.max(1) as f64);
    blocks.retain(|block| !block.rows.is_empty());
    blocks.sort_unstable_by_key(|block| block.bytes.start);
    blocks.iter_mut().fold(0, |first, block| {
        block.rows = first..first + block.rows.end;
        block.rows.end
    });
    let read_bytes = text.read_bytes(context);
    Ok((Index { text: text.clone(), blocks, read_bytes, scale, _kept_bytes: kept_bytes }, findings))
}
