//! What the operators of one join share.

use std::sync::{
    Arc, Mutex, OnceLock,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use super::{How, Join, Side, Visited};
use crate::{
    Context, Result, Sink,
    runtime::lock,
    sink::in_runs,
    source::{Projected, ScanRequest, Size, Skipped},
};

/// Some rows of one side.
#[derive(Clone)]
pub(crate) struct JoinInput {
    pub source: Projected,
    pub size: Size,
    /// Set when the rows meet several parts of the other side. Whether a row matched is then known only after the
    /// last part, so each part notes it here, and the unmatched rows are emitted once, at the end.
    pub visited: Option<Arc<Visited>>,
}

impl JoinInput {
    pub fn new(context: &Context, source: Projected) -> Result<Self> {
        Ok(Self { size: source.size(context)?, source, visited: None })
    }
}

#[derive(Default)]
pub(crate) struct Counters {
    /// The left rows whose fate is known.
    pub matched: AtomicU64,
    pub unmatched: AtomicU64,
    pub copied_row_groups: AtomicU64,
    pub skipped: [Mutex<Skipped>; 2],
    /// The number of the next run of an ordered result.
    pub next_run: Mutex<u64>,
    copies_visited: OnceLock<Arc<Visited>>,
}

/// The rows of each side that one partition's operators have taken.
pub(crate) type Load = [AtomicU64; 2];

#[derive(Clone, Copy)]
pub(crate) struct Execution<'a> {
    pub context: &'a Context,
    pub join: &'a Join,
    /// Without one, rows are only matched and counted, as for a batch that is already persisted.
    pub sink: Option<&'a dyn Sink>,
    pub counters: &'a Counters,
    /// That of the partition in hand.
    pub load: Option<&'a Load>,
    /// Whether the rows go to the sink in the order of the probe side, in runs.
    pub is_ordered: bool,
    pub seed: u64,
}

impl<'a> Execution<'a> {
    pub fn takes_dictionaries(&self) -> bool {
        self.sink.is_some_and(|sink| sink.takes_dictionaries())
    }

    /// Whether rows of this side can come out without a partner's columns.
    pub fn emits_alone(&self, side: Side) -> bool {
        self.join.how.keeps_unmatched(side) || (self.join.how == How::Semi && side == Side::Left)
    }

    /// Whether it matters which rows of this side matched. The left is always counted.
    pub fn tracks(&self, side: Side) -> bool {
        side == Side::Left || self.emits_alone(side)
    }

    /// The bits that the right rows of all slices share, if it matters which of those matched.
    pub fn visited_of_slices(&self) -> Result<Option<Arc<Visited>>> {
        let position = self.join.matcher.as_ref().and_then(|matcher| matcher.position);
        let Some(column) = position.filter(|_| self.join.copies_kept_rows()) else { return Ok(None) };
        let rows = self.join.sources[Side::Right].project(&[]).size(self.context)?.rows;
        let create = || Arc::new(Visited::new(self.context, rows).numbered_by(column));
        Ok(Some(self.counters.copies_visited.get_or_init(create).clone()))
    }

    pub fn count_matches(&self, side: Side, matched: u64, unmatched: u64) {
        if side == Side::Left {
            self.counters.matched.fetch_add(matched, Relaxed);
            self.counters.unmatched.fetch_add(unmatched, Relaxed);
        }
    }

    /// Counts rows that the current worker has built a table of, or looked up.
    pub fn count_work(&self, side: Side, rows: usize) {
        self.context.count_work(rows);
        self.load.inspect(|load| _ = load[side].fetch_add(rows as u64, Relaxed));
    }

    /// Counts rows that a runtime filter kept from the operators.
    pub fn count_dropped(&self, side: Side, rows: u64) {
        self.count_matches(side, 0, rows);
        self.context.advance(rows as usize);
        lock(&self.counters.skipped[side]).unmatched_rows += rows;
    }

    /// For the pass over a side that the report tells of.
    pub fn request(&self, side: Side, source: &Projected) -> ScanRequest<'a> {
        ScanRequest { skipped: Some(&self.counters.skipped[side]), is_ordered: self.is_ordered, ..source.request() }
    }

    /// Has `workers` workers each `claim` some work and do it, until there is none. An ordered result keeps the
    /// order of the claims.
    pub fn share<W>(
        &self,
        workers: usize,
        claim: impl Fn() -> Result<Option<W>> + Sync,
        work: impl Fn(&Execution, W) -> Result<()> + Sync,
    ) -> Result<()> {
        if let Some(sink) = self.sink.filter(|_| self.is_ordered) {
            let work = |sink: &dyn Sink, claimed| work(&Execution { sink: Some(sink), ..*self }, claimed);
            return in_runs(self.context, workers, sink, &self.counters.next_run, claim, work);
        }
        let done = self.context.on_workers(workers, || {
            while let Some(claimed) = claim()? {
                self.context.check()?;
                work(self, claimed)?;
            }
            Ok(())
        });
        done.map(drop)
    }
}
