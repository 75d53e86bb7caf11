//! Lends the target's open files to the workers, one at a time.

use std::{
    collections::BTreeMap,
    sync::{Arc, Condvar, Mutex},
};

use saltjoin_core::{Context, Result, runtime::lock};

use super::{Encoding, OutputStream};
use crate::{OutputTarget, Remote, WrittenFile};

/// A part of a split target ends at this size.
const PART_BYTES: u64 = 512 << 20;
/// The most blocks in the open parts together, whose indexes stay in memory until they end.
const OPEN_BLOCKS: usize = 1024;
/// Rather than wait, a worker starts another local part, as long as the parts have this size on average.
const MIN_MEAN_PART_BYTES: u64 = 32 << 20;

struct Part<E: Encoding> {
    number: usize,
    file: E::File,
    rows: u64,
    blocks: usize,
}

struct State<E: Encoding> {
    idle: Vec<Part<E>>,
    started: usize,
    bytes: u64,
    closed: BTreeMap<usize, WrittenFile>,
}

impl<E: Encoding> State<E> {
    fn open(&self) -> usize {
        self.started - self.closed.len()
    }
}

pub struct Files<E: Encoding> {
    target: OutputTarget,
    remote: Arc<dyn Remote>,
    state: Mutex<State<E>>,
    changed: Condvar,
}

impl<E: Encoding> Files<E> {
    /// No file is made until there is something to write.
    pub fn new(target: OutputTarget, remote: Arc<dyn Remote>) -> Self {
        let state = Mutex::new(State { idle: Vec::new(), started: 0, bytes: 0, closed: BTreeMap::new() });
        Self { target, remote, state, changed: Condvar::new() }
    }

    /// Appends a sealed block of `rows` rows. A part that fails is never given back, so the job must fail too.
    pub fn append(&self, context: &Context, encoding: &E, block: &mut E::Block, rows: u64) -> Result<()> {
        let mut part = self.borrow(context, encoding)?;
        let before = E::stream(&mut part.file).size;
        encoding.append(&mut part.file, block)?;
        (part.rows, part.blocks) = (part.rows + rows, part.blocks + 1);
        let stream = E::stream(&mut part.file);
        stream.send(context)?;
        if self.target.is_synced {
            stream.sync_early()?;
        }

        let mut state = lock(&self.state);
        state.bytes += stream.size - before;
        if self.target.is_split && (stream.size >= PART_BYTES || part.blocks * state.open() >= OPEN_BLOCKS) {
            drop(state);
            self.end(context, encoding, part)?;
        } else {
            state.idle.push(part);
        }
        self.changed.notify_all();
        Ok(())
    }

    /// Ends every part. A target without rows gets one empty file.
    pub fn finish(&self, context: &Context, encoding: &E) -> Result<()> {
        if lock(&self.state).started == 0 {
            return self.end(context, encoding, self.borrow(context, encoding)?);
        }
        let parts = std::mem::take(&mut lock(&self.state).idle);
        context.map(context.threads, parts, |part| self.end(context, encoding, part)).map(drop)
    }

    pub fn written(&self) -> Vec<WrittenFile> {
        lock(&self.state).closed.values().cloned().collect()
    }

    fn borrow(&self, context: &Context, encoding: &E) -> Result<Part<E>> {
        let is_parallel = self.target.is_split && !self.target.is_remote;
        let may_start = |state: &State<E>| {
            state.open() == 0 || is_parallel && state.bytes >= state.started as u64 * MIN_MEAN_PART_BYTES
        };
        let mut state =
            context.wait(&self.changed, lock(&self.state), |state| !state.idle.is_empty() || may_start(state))?;
        if let Some(part) = state.idle.pop() {
            return Ok(part);
        }
        let number = state.started;
        state.started += 1;
        drop(state);
        self.start(encoding, number)
    }

    fn start(&self, encoding: &E, number: usize) -> Result<Part<E>> {
        let OutputTarget { path, is_remote, is_split, suffix, .. } = &self.target;
        let path = if *is_split { format!("{path}{number:05}{suffix}") } else { path.clone() };
        let stream = OutputStream::create(path, is_remote.then(|| self.remote.clone()))?;
        Ok(Part { number, file: encoding.start(stream)?, rows: 0, blocks: 0 })
    }

    fn end(&self, context: &Context, encoding: &E, mut part: Part<E>) -> Result<()> {
        encoding.end(&mut part.file)?;
        let stream = E::stream(&mut part.file);
        stream.close(context)?;
        let written = WrittenFile { path: stream.path.clone(), size: stream.size, rows: part.rows, bucket: None };
        lock(&self.state).closed.insert(part.number, written);
        Ok(())
    }
}
