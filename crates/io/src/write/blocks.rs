//! Has each worker encode its batches into a block of its own, and passes full blocks to the files.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
    thread::{self, ThreadId},
};

use arrow_array::RecordBatch;
use saltjoin_core::{
    Context, Fill, Result, Sink,
    runtime::{Reservation, lock},
    source::Encoded,
};

use super::{Encoding, Writing, files::Files};
use crate::{OutputTarget, Remote, Written};

/// One thread's rows that are not yet in a file. A thread keeps its own, so its batches keep their order.
struct Pending<E: Encoding> {
    block: E::Block,
    rows: u64,
    memory: Reservation,
}

pub struct Blocks<E: Encoding> {
    encoding: E,
    by_thread: Mutex<HashMap<ThreadId, Pending<E>>>,
    files: Files<E>,
}

impl<E: Encoding> Blocks<E> {
    pub fn new(encoding: E, target: OutputTarget, remote: Arc<dyn Remote>) -> Self {
        Self { encoding, by_thread: Mutex::default(), files: Files::new(target, remote) }
    }

    fn flush(&self, context: &Context, pending: &mut Pending<E>) -> Result<()> {
        self.encoding.seal(&mut pending.block)?;
        let appended =
            self.files.append(context, &self.encoding, &mut pending.block, std::mem::take(&mut pending.rows));
        appended.inspect_err(|error| context.fail(error.clone()))
    }

    fn with_pending(&self, context: &Context, work: impl FnOnce(&mut Pending<E>) -> Result<()>) -> Result<()> {
        let own = lock(&self.by_thread).remove(&thread::current().id());
        let mut pending = match own {
            Some(pending) => pending,
            None => Pending { block: self.encoding.new_block()?, rows: 0, memory: context.budget.reservation() },
        };
        work(&mut pending)?;
        lock(&self.by_thread).insert(thread::current().id(), pending);
        Ok(())
    }

    fn encode(
        &self,
        context: &Context,
        pending: &mut Pending<E>,
        mut batch: RecordBatch,
        may_flush: bool,
    ) -> Result<()> {
        while batch.num_rows() > 0 {
            let rows = self.encoding.encode(&mut pending.block, &batch)?;
            batch = batch.slice(rows, batch.num_rows() - rows);
            pending.rows += rows as u64;
            // Buffers are kept from block to block, so the most ever held stays reserved.
            pending.memory.grow(self.encoding.held_bytes(&pending.block).saturating_sub(pending.memory.bytes()));
            if may_flush && self.encoding.is_full(&pending.block) {
                self.flush(context, pending)?;
            }
        }
        Ok(())
    }
}

/// Takes the other columns of a block that has copied ones, and so must end with their last row.
struct Spliced<'a, E: Encoding>(&'a Blocks<E>, Mutex<&'a mut Pending<E>>);

impl<E: Encoding> Sink for Spliced<'_, E> {
    fn push(&self, context: &Context, batch: RecordBatch) -> Result<()> {
        self.0.encode(context, &mut lock(&self.1), batch, false)
    }
}

impl<E: Encoding> Sink for Blocks<E> {
    fn push(&self, context: &Context, batch: RecordBatch) -> Result<()> {
        self.with_pending(context, |pending| self.encode(context, pending, batch, true))
    }

    fn can_splice(&self, copies: &[Option<Encoded>], other_bytes: usize) -> bool {
        self.encoding.can_splice(copies, other_bytes)
    }

    fn splice(&self, context: &Context, copies: Vec<Option<Encoded>>, fill: Fill) -> Result<()> {
        self.with_pending(context, |pending| {
            if pending.rows > 0 {
                self.flush(context, pending)?;
            }
            self.encoding.add_copies(context, &mut pending.block, copies)?;
            fill(&Spliced(self, Mutex::new(pending)))?;
            self.flush(context, pending)
        })
    }

    fn finish(&self, context: &Context) -> Result<()> {
        let unwritten = std::mem::take(&mut *lock(&self.by_thread)).into_values().filter(|pending| pending.rows > 0);
        context.map(context.threads, unwritten, |mut pending| self.flush(context, &mut pending))?;
        self.files.finish(context, &self.encoding)
    }
}

impl<E: Encoding> Writing for Blocks<E> {
    fn written(&self) -> Written {
        Written { files: self.files.written(), warnings: self.encoding.warnings() }
    }
}
