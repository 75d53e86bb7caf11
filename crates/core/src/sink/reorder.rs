//! Lets workers make the *runs* of an ordered result at the same time.

use std::{
    collections::{HashMap, VecDeque},
    sync::{Condvar, Mutex},
};

use arrow_array::RecordBatch;

use super::{Fill, Sink};
use crate::{
    Context, Result,
    columns::logical_bytes,
    runtime::{Reservation, lock},
};

/// Delivers the items of numbered runs in order, one at a time, on whichever worker finds them ready.
pub struct Reorder<T> {
    state: Mutex<State<T>>,
    changed: Condvar,
}

struct State<T> {
    /// The run whose items are delivered next.
    head: u64,
    /// `None` ends a run.
    waiting: HashMap<u64, VecDeque<Option<(T, usize)>>>,
    bytes: usize,
    is_delivering: bool,
}

impl<T> Default for Reorder<T> {
    fn default() -> Self {
        let state = State { head: 0, waiting: HashMap::new(), bytes: 0, is_delivering: false };
        Self { state: Mutex::new(state), changed: Condvar::new() }
    }
}

impl<T> Reorder<T> {
    /// Adds an item and its bytes to a run, or with `None` ends the run. Blocks while too much waits, but never the
    /// worker whose run it waits for.
    pub fn submit(
        &self,
        context: &Context,
        run: u64,
        item: Option<(T, usize)>,
        deliver: impl Fn(T) -> Result<()>,
    ) -> Result<()> {
        let mut state = lock(&self.state);
        state.bytes += item.as_ref().map_or(0, |(_, bytes)| *bytes);
        state.waiting.entry(run).or_default().push_back(item);
        while !state.is_delivering {
            let head = state.head;
            match state.waiting.get_mut(&head).and_then(VecDeque::pop_front) {
                None => break,
                Some(None) => {
                    state.waiting.remove(&head);
                    state.head += 1;
                }
                Some(Some((item, bytes))) => {
                    state.is_delivering = true;
                    drop(state);
                    deliver(item)?;
                    state = lock(&self.state);
                    (state.is_delivering, state.bytes) = (false, state.bytes - bytes);
                }
            }
            self.changed.notify_all();
        }
        let may_go_on =
            |state: &State<T>| state.bytes <= context.memory.reordering() || state.head == run && !state.is_delivering;
        context.wait(&self.changed, state, may_go_on).map(drop)
    }
}

/// Orders runs for a sink that cannot.
pub(crate) struct Reordered<'a>(pub &'a dyn Sink, pub Reorder<(RecordBatch, Reservation)>);

struct RunSink<'a>(&'a Reordered<'a>, u64);

impl RunSink<'_> {
    fn submit(&self, context: &Context, batch: Option<RecordBatch>) -> Result<()> {
        let Self(Reordered(sink, reorder), run) = self;
        let item = batch.map(|batch| {
            let (bytes, memory) =
                (batch.columns().iter().map(|column| logical_bytes(column)).sum(), context.budget.reservation());
            memory.grow(bytes);
            ((batch, memory), bytes)
        });
        reorder.submit(context, *run, item, |(batch, _memory)| sink.push(context, batch))
    }
}

impl Sink for RunSink<'_> {
    fn push(&self, context: &Context, batch: RecordBatch) -> Result<()> {
        self.submit(context, Some(batch))
    }
}

impl Sink for Reordered<'_> {
    fn push(&self, context: &Context, batch: RecordBatch) -> Result<()> {
        self.0.push(context, batch)
    }

    fn orders_runs(&self) -> bool {
        true
    }

    fn write_run(&self, context: &Context, run: u64, fill: Fill) -> Result<()> {
        let sink = RunSink(self, run);
        fill(&sink)?;
        sink.submit(context, None)
    }
}

/// Has `workers` workers each `claim` some work in turn and do it, as one run of `sink`. `next_run` numbers the runs.
pub(crate) fn in_runs<W>(
    context: &Context,
    workers: usize,
    sink: &dyn Sink,
    next_run: &Mutex<u64>,
    claim: impl Fn() -> Result<Option<W>> + Sync,
    work: impl Fn(&dyn Sink, W) -> Result<()> + Sync,
) -> Result<()> {
    let done = context.on_workers(workers, || {
        loop {
            let mut next = lock(next_run);
            let Some(claimed) = claim()? else { return Ok(()) };
            let (run, claimed) = (*next, std::cell::Cell::new(Some(claimed)));
            *next += 1;
            drop(next);
            sink.write_run(context, run, &|sink| claimed.take().map_or(Ok(()), |claimed| work(sink, claimed)))?;
        }
    });
    done.map(drop)
}
