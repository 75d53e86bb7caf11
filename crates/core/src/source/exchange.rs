//! Passes one join's result to the next, whose workers run at the same time.

use std::{
    collections::VecDeque,
    sync::{Condvar, Mutex},
};

use arrow_array::RecordBatch;

use crate::{Context, Result, Sink, columns::Chunk, runtime::lock};

/// Enough that neither side's workers wait for the other's next turn on a core.
const QUEUED_CHUNKS_PER_WORKER: usize = 2;

#[derive(Default)]
pub struct Exchange {
    /// The waiting chunks, and whether more can come.
    state: Mutex<(VecDeque<Chunk>, bool)>,
    changed: Condvar,
}

impl Exchange {
    /// `None` once the producer has stopped, whether or not it succeeded.
    pub fn next(&self, context: &Context) -> Result<Option<Chunk>> {
        let mut state =
            context.wait(&self.changed, lock(&self.state), |(chunks, is_closed)| *is_closed || !chunks.is_empty())?;
        self.changed.notify_all();
        Ok(state.0.pop_front())
    }

    pub fn close(&self) {
        lock(&self.state).1 = true;
        self.changed.notify_all();
    }
}

impl Sink for Exchange {
    fn push(&self, context: &Context, batch: RecordBatch) -> Result<()> {
        let room = QUEUED_CHUNKS_PER_WORKER * context.threads;
        context.wait(&self.changed, lock(&self.state), |(chunks, _)| chunks.len() < room)?.0.push_back(batch.into());
        self.changed.notify_all();
        Ok(())
    }
}
