//! Joins two operands of any size: in one table if a side fits, and otherwise by splitting both by
//! key, or by cutting the build side into blocks when it is all one key.

use std::sync::Arc;

use super::{
    HotKey, Operand, Run, Side,
    build::{Block, Built, Weighed},
    marks::Marks,
    partition::{Pass, Router},
};
use crate::{
    Result,
    keys::{KeyId, SampledKeys, mix},
    shuffle::most_lanes,
    table::table_bytes_per_row,
};

pub(super) type Pair = [Operand; 2];

/// Each split divides the keys at least in two, and usually in hundreds, so only colliding hashes get this deep.
const DEEPEST_SPLIT: u64 = 8;
const SAMPLED_ROWS: usize = 1024;
/// A key with this share of a side gets a lane to itself.
const ISOLATED_SHARE: f64 = 0.05;
/// Fewer rows than this are not worth sharing between workers.
const LEAST_SHARED_ROWS: u64 = 1 << 17;

impl Run<'_> {
    fn table_cost(&self, operand: &Operand) -> usize {
        (operand.size.bytes + operand.size.rows * table_bytes_per_row(&self.join.encoder) as u64) as usize
    }

    fn table_room(&self) -> usize {
        self.context.budget.available().saturating_sub(self.table_headroom()).max(self.least_table_bytes())
    }

    pub(super) fn build_side(&self, pair: &Pair) -> Side {
        if self.table_cost(&pair[Side::Left]) < self.table_cost(&pair[Side::Right]) { Side::Left } else { Side::Right }
    }

    /// Builds a table of the whole operand, unless it does not fit.
    pub(super) fn try_build(&self, side: Side, operand: &Operand, workers: usize) -> Result<Option<Built>> {
        if self.table_cost(operand) > self.table_room() {
            return Ok(None);
        }
        Block::try_collect(self, side, operand, workers)?
            .map(|block| Built::new(self, side, block, workers))
            .transpose()
    }

    /// Joins the pairs of each partition. A worker takes a whole partition, except that all workers
    /// share a pair that is too large for one's part of the memory or of the work.
    pub(super) fn join_partitions(&self, partitions: Vec<Vec<Pair>>, depth: u64) -> Result<()> {
        let threads = self.context.threads;
        let rows = |pair: &Pair| pair[0].size.rows + pair[1].size.rows;
        let most_rows =
            (partitions.iter().flatten().map(rows).sum::<u64>() / (2 * threads as u64)).max(LEAST_SHARED_ROWS);
        let most_bytes = self.table_room() / threads;
        let is_large = |pair: &Pair| {
            let readers = pair.iter().map(|operand| operand.source.reader_bytes()).max().unwrap_or(0);
            rows(pair) > most_rows || self.table_cost(&pair[self.build_side(pair)]) + readers > most_bytes
        };
        let (large, small): (Vec<Vec<_>>, Vec<Vec<_>>) =
            partitions.into_iter().map(|pairs| pairs.into_iter().partition(is_large)).unzip();
        // The small go first, because each frees its rows' memory.
        self.context
            .map(threads, small, |pairs| pairs.into_iter().try_for_each(|pair| self.join_pair(pair, 1, depth)))?;
        large.into_iter().flatten().try_for_each(|pair| self.join_pair(pair, threads, depth))
    }

    fn join_pair(&self, pair: Pair, workers: usize, depth: u64) -> Result<()> {
        let side = self.build_side(&pair);
        let (build, probe) = (&pair[side], &pair[side.other()]);
        if build.size.rows == 0 || probe.size.rows == 0 {
            let unshared = Side::BOTH.into_iter().filter(|&side| pair[side].marks.is_none());
            self.context.advance((build.size.rows + probe.size.rows) as usize);
            return unshared.into_iter().try_for_each(|side| self.settle_all(side, &pair[side], workers));
        }
        if let Some(built) = self.try_build(side, build, workers)? {
            self.context.advance(build.size.rows as usize);
            let built = built.packed_for(self, probe.size, workers)?;
            self.probe_all(&built, probe, workers)?;
            return built.finish(self, build.marks.as_deref(), workers);
        }
        // Marks go by position, which a split would lose.
        if depth == DEEPEST_SPLIT || build.marks.is_some() || probe.marks.is_some() {
            return self.join_in_blocks(side, &pair, workers);
        }
        let [left, right] = Side::BOTH.map(|side| self.keys_to_isolate(side, &pair[side]));
        let large = [left?, right?];
        let fills_both = |&(key, share): &(KeyId, f64)| {
            share > 0.9 && large[side.other()].iter().any(|&(other, share)| other == key && share > 0.5)
        };
        // For a semi or anti join, a split also reduces the key's right rows to a few.
        if large[side].iter().any(fills_both) && (self.join.how.pairs_rows() || depth > 0) {
            return self.join_in_blocks(side, &pair, workers);
        }
        self.split(pair, large.into_iter().flatten().map(|(key, _)| key), workers, depth)
    }

    fn keys_to_isolate(&self, side: Side, operand: &Operand) -> Result<Vec<(KeyId, f64)>> {
        let sample = operand.source.project(&self.join.keys[side]).sample(self.context, SAMPLED_ROWS, self.seed)?;
        Ok(SampledKeys::new(&self.join.encoder, sample, operand.size.rows)?.with_share(ISOLATED_SHARE))
    }

    fn split(&self, pair: Pair, large: impl Iterator<Item = KeyId>, workers: usize, depth: u64) -> Result<()> {
        let cost = self.table_cost(&pair[self.build_side(&pair)]);
        let partitions = cost.div_ceil(self.least_table_bytes().max(1)).clamp(2, most_lanes(self.context));
        let isolated: Vec<_> = large.map(|id| HotKey::new(id, 1, 1)).collect();
        let router = Router::salting(self.context, partitions, mix(self.seed, depth + 1), &isolated, None);
        let [left, right] = pair;
        // Each operand is dropped once it is read, which frees its memory.
        let left = self.partition(Side::Left, &{ left }.source, &router, Pass::default(), workers)?.lanes;
        let right = self.partition(Side::Right, &{ right }.source, &router, Pass::default(), workers)?.lanes;
        let mut pairs = left.into_iter().zip(right).map(Pair::from);
        if workers == 1 {
            return pairs.try_for_each(|pair| self.join_pair(pair, 1, depth + 1));
        }
        self.join_partitions(pairs.map(|pair| vec![pair]).collect(), depth + 1)
    }

    /// Builds as much of `side` as fits at a time, and streams the whole other side through each block.
    fn join_in_blocks(&self, side: Side, pair: &Pair, workers: usize) -> Result<()> {
        let (build, mut probe) = (&pair[side], pair[side.other()].clone());
        let owns_marks = probe.marks.is_none() && self.tracks(side.other());
        if owns_marks {
            probe.marks = Some(Arc::new(Marks::new(self.context, probe.size.rows)));
        }
        let is_all_matched = || probe.marks.as_ref().is_some_and(|marks| marks.count() == probe.size.rows);
        let _reader = build.source.readers(self.context, 1);
        let scan = build.source.scan(self.context)?;
        let parts = std::iter::from_fn(|| scan.next_part().transpose());
        let morsels = parts.flat_map(|part| part.unwrap_or_else(|error| Box::new(std::iter::once(Err(error)))));
        let mut morsels = morsels.map(|morsel| morsel.map(|morsel| Weighed::new(self, side, morsel)));
        let mut next = morsels.next().transpose()?;
        while next.is_some() {
            let mut block = Block::new(self);
            while let Some(morsel) = next {
                self.context.check()?;
                next = block.try_add(self, morsel);
                if next.is_some() {
                    break;
                }
                next = morsels.next().transpose()?;
            }
            let built = Built::new(self, side, block, workers)?;
            self.probe_all(&built, &probe, workers)?;
            built.finish(self, build.marks.as_deref(), workers)?;
            // A semi or anti join needs only one match for each left row.
            if !self.join.how.pairs_rows() && side == Side::Right && is_all_matched() {
                break;
            }
        }
        if owns_marks { self.settle_all(side.other(), &probe, workers) } else { Ok(()) }
    }
}
