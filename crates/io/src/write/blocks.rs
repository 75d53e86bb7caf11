//! Has each worker encode its batches into a block of its own, and passes full blocks to the files.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
    thread::{self, ThreadId},
};

use arrow_array::RecordBatch;
use saltjoin_core::{
    Context, Fill, Reorder, Result, Sink,
    columns::rough_bytes,
    runtime::{Reservation, lock},
    source::Encoded,
};

use super::{Encoding, Writing, files::Files};
use crate::{OutputTarget, Remote, Written};

/// Rows that are not yet in a file.
struct Pending<E: Encoding> {
    block: E::Block,
    rows: u64,
    memory: Reservation,
}

/// Takes the rows out of a block that is sealed.
type Flush<'a, E> = &'a (dyn Fn(&mut Pending<E>) -> Result<()> + Sync);

/// What a run of an ordered result gives.
enum Ordered<E: Encoding> {
    Sealed(Pending<E>),
    /// Too few for a block, so they join those of the runs around them.
    Rows(RecordBatch),
}

pub struct Blocks<E: Encoding> {
    encoding: E,
    /// A thread keeps its own, so its batches keep their order. That of no thread has the rows of short runs.
    by_thread: Mutex<HashMap<Option<ThreadId>, Pending<E>>>,
    reorder: Reorder<Ordered<E>>,
    /// Empty blocks, whose buffers the next runs use.
    spare: Mutex<Vec<Pending<E>>>,
    files: Files<E>,
}

impl<E: Encoding> Blocks<E> {
    pub fn new(encoding: E, target: OutputTarget, remote: Arc<dyn Remote>) -> Self {
        Self {
            encoding,
            by_thread: Mutex::default(),
            reorder: Reorder::default(),
            spare: Mutex::default(),
            files: Files::new(target, remote),
        }
    }

    fn empty(&self, context: &Context) -> Result<Pending<E>> {
        let spare = lock(&self.spare).pop();
        spare.map_or_else(
            || Ok(Pending { block: self.encoding.new_block()?, rows: 0, memory: context.budget.reservation() }),
            Ok,
        )
    }

    fn append(&self, context: &Context, pending: &mut Pending<E>) -> Result<()> {
        let appended =
            self.files.append(context, &self.encoding, &mut pending.block, std::mem::take(&mut pending.rows));
        appended.inspect_err(|error| context.fail(error.clone()))
    }

    /// Has `work` write to the block of `owner`, whose full blocks go straight to the files.
    fn write_as(
        &self,
        context: &Context,
        owner: Option<ThreadId>,
        work: impl FnOnce(&mut Writer<E>) -> Result<()>,
    ) -> Result<()> {
        let own = lock(&self.by_thread).remove(&owner);
        let mut pending = own.map_or_else(|| self.empty(context), Ok)?;
        work(&mut Writer {
            encoding: &self.encoding,
            pending: &mut pending,
            flush: &|pending| self.append(context, pending),
        })?;
        lock(&self.by_thread).insert(owner, pending);
        Ok(())
    }

    fn submit(&self, context: &Context, run: u64, item: Option<(Ordered<E>, usize)>) -> Result<()> {
        self.reorder.submit(context, run, item, |item| match item {
            Ordered::Rows(batch) => self.write_as(context, None, |writer| writer.encode(batch, true)),
            Ordered::Sealed(mut pending) => {
                if lock(&self.by_thread).contains_key(&None) {
                    self.write_as(context, None, |writer| writer.end_block())?;
                }
                self.append(context, &mut pending)?;
                let mut spare = lock(&self.spare);
                if spare.len() < context.threads {
                    spare.push(pending);
                }
                Ok(())
            }
        })
    }
}

struct Writer<'a, E: Encoding> {
    encoding: &'a E,
    pending: &'a mut Pending<E>,
    flush: Flush<'a, E>,
}

impl<E: Encoding> Writer<'_, E> {
    fn encode(&mut self, mut batch: RecordBatch, may_end_block: bool) -> Result<()> {
        while batch.num_rows() > 0 {
            let Self { encoding, pending, .. } = self;
            let rows = encoding.encode(&mut pending.block, &batch)?;
            batch = batch.slice(rows, batch.num_rows() - rows);
            pending.rows += rows as u64;
            // Buffers are kept from block to block, so the most ever held stays reserved.
            pending.memory.grow(encoding.held_bytes(&pending.block).saturating_sub(pending.memory.bytes()));
            if may_end_block && encoding.is_full(&pending.block) {
                self.end_block()?;
            }
        }
        Ok(())
    }

    fn end_block(&mut self) -> Result<()> {
        if self.pending.rows == 0 {
            return Ok(());
        }
        self.encoding.seal(&mut self.pending.block)?;
        (self.flush)(self.pending)
    }

    fn copy(&mut self, context: &Context, copies: Vec<Option<Encoded>>, fill: Fill) -> Result<()> {
        self.end_block()?;
        self.encoding.add_copies(context, &mut self.pending.block, copies)?;
        fill(&Copying(Mutex::new(self)))?;
        self.end_block()
    }
}

/// Takes the other columns of a block that has copied ones, and so must end with their last row.
struct Copying<'a, 'b, E: Encoding>(Mutex<&'a mut Writer<'b, E>>);

impl<E: Encoding> Sink for Copying<'_, '_, E> {
    fn push(&self, _: &Context, batch: RecordBatch) -> Result<()> {
        lock(&self.0).encode(batch, false)
    }

    fn takes_dictionaries(&self) -> bool {
        lock(&self.0).encoding.takes_dictionaries()
    }
}

/// Takes one run. Its first batches wait until they are known to be enough for a block.
struct RunSink<'a, E: Encoding> {
    encoding: &'a E,
    state: Mutex<(Writer<'a, E>, Option<Vec<RecordBatch>>)>,
}

fn bytes_of(batches: &[RecordBatch]) -> usize {
    batches.iter().flat_map(RecordBatch::columns).map(|column| rough_bytes(column)).sum()
}

impl<E: Encoding> Sink for RunSink<'_, E> {
    fn push(&self, context: &Context, batch: RecordBatch) -> Result<()> {
        let (writer, waiting) = &mut *lock(&self.state);
        let Some(batches) = waiting else { return writer.encode(batch, true) };
        batches.push(batch);
        let rows: usize = batches.iter().map(RecordBatch::num_rows).sum();
        if rows < self.encoding.min_block_rows() && bytes_of(batches) < context.chunk_bytes {
            return Ok(());
        }
        waiting.take().into_iter().flatten().try_for_each(|batch| writer.encode(batch, true))
    }

    fn takes_dictionaries(&self) -> bool {
        self.encoding.takes_dictionaries()
    }

    fn can_copy(&self, copies: &[Option<Encoded>], other_bytes: usize) -> bool {
        self.encoding.can_copy(copies, other_bytes)
    }

    fn copy(&self, context: &Context, copies: Vec<Option<Encoded>>, fill: Fill) -> Result<()> {
        let (writer, waiting) = &mut *lock(&self.state);
        waiting.take().into_iter().flatten().try_for_each(|batch| writer.encode(batch, true))?;
        writer.copy(context, copies, fill)
    }
}

impl<E: Encoding> Sink for Blocks<E> {
    fn push(&self, context: &Context, batch: RecordBatch) -> Result<()> {
        self.write_as(context, Some(thread::current().id()), |writer| writer.encode(batch, true))
    }

    fn takes_dictionaries(&self) -> bool {
        self.encoding.takes_dictionaries()
    }

    fn can_copy(&self, copies: &[Option<Encoded>], other_bytes: usize) -> bool {
        self.encoding.can_copy(copies, other_bytes)
    }

    fn copy(&self, context: &Context, copies: Vec<Option<Encoded>>, fill: Fill) -> Result<()> {
        self.write_as(context, Some(thread::current().id()), |writer| writer.copy(context, copies, fill))
    }

    fn orders_runs(&self) -> bool {
        true
    }

    fn write_run(&self, context: &Context, run: u64, fill: Fill) -> Result<()> {
        let flush = |pending: &mut Pending<E>| {
            let sealed = std::mem::replace(pending, self.empty(context)?);
            let bytes = sealed.memory.bytes();
            self.submit(context, run, Some((Ordered::Sealed(sealed), bytes)))
        };
        let mut pending = self.empty(context)?;
        let writer = Writer { encoding: &self.encoding, pending: &mut pending, flush: &flush };
        let sink = RunSink { encoding: &self.encoding, state: Mutex::new((writer, Some(Vec::new()))) };
        fill(&sink)?;
        let (mut writer, waiting) = sink.state.into_inner().unwrap_or_else(std::sync::PoisonError::into_inner);
        for batch in waiting.into_iter().flatten() {
            let bytes = bytes_of(std::slice::from_ref(&batch));
            self.submit(context, run, Some((Ordered::Rows(batch), bytes)))?;
        }
        writer.end_block()?;
        lock(&self.spare).push(pending);
        self.submit(context, run, None)
    }

    fn finish(&self, context: &Context) -> Result<()> {
        let unwritten = std::mem::take(&mut *lock(&self.by_thread)).into_values().filter(|pending| pending.rows > 0);
        context.map(context.threads, unwritten, |mut pending| {
            self.encoding.seal(&mut pending.block)?;
            self.append(context, &mut pending)
        })?;
        self.files.finish(context, &self.encoding)
    }
}

impl<E: Encoding> Writing for Blocks<E> {
    fn written(&self) -> Written {
        Written { files: self.files.written(), warnings: self.encoding.warnings() }
    }
}
