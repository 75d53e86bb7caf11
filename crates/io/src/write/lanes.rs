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

/// One thread's rows that are not yet in a file. A thread keeps its lane, so its batches keep their order.
struct Lane<E: Encoding> {
    block: E::Block,
    rows: u64,
    memory: Reservation,
}

pub struct Lanes<E: Encoding> {
    encoding: E,
    lanes: Mutex<HashMap<ThreadId, Lane<E>>>,
    files: Files<E>,
}

impl<E: Encoding> Lanes<E> {
    pub fn new(encoding: E, target: OutputTarget, remote: Arc<dyn Remote>) -> Self {
        Self { encoding, lanes: Mutex::default(), files: Files::new(target, remote) }
    }

    fn flush(&self, context: &Context, lane: &mut Lane<E>) -> Result<()> {
        self.encoding.seal(&mut lane.block)?;
        let appended = self.files.append(context, &self.encoding, &mut lane.block, std::mem::take(&mut lane.rows));
        appended.inspect_err(|error| context.fail(error.clone()))
    }

    fn with_lane(&self, context: &Context, work: impl FnOnce(&mut Lane<E>) -> Result<()>) -> Result<()> {
        let own = lock(&self.lanes).remove(&thread::current().id());
        let mut lane = match own {
            Some(lane) => lane,
            None => Lane { block: self.encoding.new_block()?, rows: 0, memory: context.budget.reservation() },
        };
        work(&mut lane)?;
        lock(&self.lanes).insert(thread::current().id(), lane);
        Ok(())
    }

    fn encode(&self, context: &Context, lane: &mut Lane<E>, mut batch: RecordBatch, may_flush: bool) -> Result<()> {
        while batch.num_rows() > 0 {
            let rows = self.encoding.encode(&mut lane.block, &batch)?;
            batch = batch.slice(rows, batch.num_rows() - rows);
            lane.rows += rows as u64;
            if may_flush && self.encoding.is_full(&lane.block) {
                self.flush(context, lane)?;
            }
        }
        // Buffers are kept from block to block, so the most ever held stays reserved.
        lane.memory.grow(self.encoding.held_bytes(&lane.block).saturating_sub(lane.memory.bytes()));
        Ok(())
    }
}

/// Takes the other columns of a block that has copied ones, and so must end with their last row.
struct Spliced<'a, E: Encoding>(&'a Lanes<E>, Mutex<&'a mut Lane<E>>);

impl<E: Encoding> Sink for Spliced<'_, E> {
    fn push(&self, context: &Context, batch: RecordBatch) -> Result<()> {
        self.0.encode(context, &mut lock(&self.1), batch, false)
    }
}

impl<E: Encoding> Sink for Lanes<E> {
    fn push(&self, context: &Context, batch: RecordBatch) -> Result<()> {
        self.with_lane(context, |lane| self.encode(context, lane, batch, true))
    }

    fn can_splice(&self, copies: &[Option<Encoded>], other_bytes: usize) -> bool {
        self.encoding.can_splice(copies, other_bytes)
    }

    fn splice(&self, context: &Context, copies: Vec<Option<Encoded>>, fill: Fill) -> Result<()> {
        self.with_lane(context, |lane| {
            if lane.rows > 0 {
                self.flush(context, lane)?;
            }
            self.encoding.add_copies(context, &mut lane.block, copies)?;
            fill(&Spliced(self, Mutex::new(lane)))?;
            self.flush(context, lane)
        })
    }

    fn finish(&self, context: &Context) -> Result<()> {
        let lanes = std::mem::take(&mut *lock(&self.lanes)).into_values().filter(|lane| lane.rows > 0);
        context.map(context.threads, lanes, |mut lane| self.flush(context, &mut lane))?;
        self.files.finish(context, &self.encoding)
    }
}

impl<E: Encoding> Writing for Lanes<E> {
    fn written(&self) -> Written {
        Written { files: self.files.written(), warnings: self.encoding.warnings() }
    }
}
