//! Joins two inputs of any size: in one table if a side fits, and otherwise by splitting both by
//! key or by time, or by cutting the build side into blocks when neither helps.

use super::{
    blocks::join_in_blocks,
    partition::{Partitioner, Router},
};
use crate::{
    HotKey, Result,
    join::{EmitUnmatched, Execution, HashBuild, HashProbe, JoinInput, Load, Side},
    keys::{SampledKeys, mix},
    matcher::{Matcher, Slices},
    profile::OrderedSamples,
    source::Sample,
};

pub(super) type InputPair = [JoinInput; 2];

/// Each split divides the keys at least in two, and usually in hundreds, so only colliding hashes get this deep.
const MAX_DEPTH: u64 = 8;
const SAMPLED_ROWS: usize = 1024;
/// A key with this share of a side gets a partition to itself.
const ISOLATED_SHARE: f64 = 0.05;
const MAX_CUTS: usize = SAMPLED_ROWS / 8;
/// A slice that still has this share of the right rows would gain nothing from being cut again.
const STUCK_SHARE: f64 = 0.75;
/// Fewer rows than this are not worth sharing between workers.
const MIN_SHARED_ROWS: u64 = 1 << 17;

#[derive(Clone, Copy)]
pub(super) struct PairJoin<'a> {
    pub execution: Execution<'a>,
    /// How many splits have led here.
    pub depth: u64,
}

impl<'a> PairJoin<'a> {
    fn build_side(&self, pair: &InputPair) -> Side {
        let [left, right] = pair.each_ref().map(|input| HashBuild::cost(&self.execution, input));
        if left < right && self.execution.join.matcher.is_none() { Side::Left } else { Side::Right }
    }

    fn table_cost(&self, pair: &InputPair) -> usize {
        HashBuild::cost(&self.execution, &pair[self.build_side(pair)])
    }

    /// Joins the pairs of each partition, and counts that in its entry of `loads`, if it has one. A worker takes a whole
    /// partition, except that all workers share a pair that is too large for one's part of the memory or of the work.
    pub fn join_partitions(&self, partitions: Vec<Vec<InputPair>>, loads: &'a [Load]) -> Result<()> {
        let threads = self.execution.context.threads;
        let rows = |pair: &InputPair| pair[0].size.rows + pair[1].size.rows;
        let max_rows = (partitions.iter().flatten().map(rows).sum::<u64>() / (2 * threads as u64)).max(MIN_SHARED_ROWS);
        let max_bytes = HashBuild::room(&self.execution) / threads;
        let is_large = |pair: &InputPair| {
            let readers = pair.iter().map(|input| input.source.reader_bytes()).max().unwrap_or(0);
            rows(pair) > max_rows || self.table_cost(pair) + readers > max_bytes
        };
        let (large, small): (Vec<Vec<_>>, Vec<Vec<_>>) =
            partitions.into_iter().map(|pairs| pairs.into_iter().partition(is_large)).unzip();
        let join = |(partition, pairs): (usize, Vec<InputPair>), workers| {
            let execution = Execution { load: loads.get(partition).or(self.execution.load), ..self.execution };
            pairs.into_iter().try_for_each(|pair| Self { execution, ..*self }.join(pair, workers))
        };
        // The small go first, because each frees its rows' memory.
        self.execution.context.map(threads, small.into_iter().enumerate(), |pairs| join(pairs, 1))?;
        large.into_iter().enumerate().try_for_each(|pairs| join(pairs, threads))
    }

    fn join(&self, pair: InputPair, workers: usize) -> Result<()> {
        let (execution, side) = (&self.execution, self.build_side(&pair));
        let (build, input) = (&pair[side], &pair[side.other()]);
        if build.size.rows == 0 || input.size.rows == 0 {
            execution.context.advance((build.size.rows + input.size.rows) as usize);
            Side::BOTH.into_iter().for_each(|side| execution.count_work(side, pair[side].size.rows as usize));
            let mut unshared = Side::BOTH.into_iter().filter(|&side| pair[side].visited.is_none());
            return unshared.try_for_each(|side| EmitUnmatched { execution, side }.input(&pair[side], workers));
        }
        if let Some(build_side) = HashBuild::try_whole(execution, side, build, workers)? {
            execution.context.advance(build.size.rows as usize);
            let probe = HashProbe::new(execution, build_side.prepared_for(execution, input.size, workers)?);
            probe.drain(execution, input, workers)?;
            return probe.finish(execution, build.visited.as_deref(), workers);
        }
        // A split would lose the places that visited bits go by.
        if self.depth == MAX_DEPTH
            || pair.iter().flat_map(|input| &input.visited).any(|bits| bits.numbered_by.is_none())
        {
            return join_in_blocks(execution, side, &pair, workers);
        }
        let [left, right] = Side::BOTH.map(|side| self.keys_to_isolate(side, &pair[side]));
        let large = [left?, right?];
        let fills_both = |(key, share): &(HotKey, f64)| {
            let fills_other = large[side.other()].iter().any(|(other, share)| other.id == key.id && *share > 0.5);
            *share > 0.9 && fills_other && key.cuts.is_empty()
        };
        // Where one right row of a key is enough, a split also reduces them to a few.
        if large[side].iter().any(fills_both) && (!execution.join.needs_one_right_row() || self.depth > 0) {
            return join_in_blocks(execution, side, &pair, workers);
        }
        // The first entry of a key counts, and only the right side's has cuts.
        let isolated: Vec<_> = large.into_iter().rev().flatten().map(|(key, _)| key).collect();
        self.split(pair, &isolated, workers)
    }

    /// The keys with a large share of a side, and their shares. Those of the right side are cut by time, if they can be.
    fn keys_to_isolate(&self, side: Side, input: &JoinInput) -> Result<Vec<(HotKey, f64)>> {
        let Execution { context, join, seed, .. } = self.execution;
        let Sample { chunks, is_clustered } =
            input.source.project(&join.located_by(side)).sample(context, SAMPLED_ROWS, seed)?;
        let keys =
            Sample { chunks: chunks.iter().map(|chunk| chunk.project(&join.keys[side])).collect(), is_clustered };
        let large = SampledKeys::new(&join.encoder, keys, input.size.rows)?.with_share(ISOLATED_SHARE);
        let mut large: Vec<_> = large.into_iter().map(|(id, share)| (HotKey::new(id, 1, 1), share)).collect();
        if let Some(order) = join.matcher.as_ref().and_then(Matcher::sliceable_order).filter(|_| side == Side::Right) {
            let samples = OrderedSamples::new(join, order, [&[], &chunks])?;
            let pieces = self.pieces(HashBuild::cost(&self.execution, input)).min(context.memory.max_partitions());
            for (key, share) in &mut large {
                // It takes two cuts to part one instant from the rest.
                key.cuts = samples.cuts_of(key.id, ((pieces as f64 * *share) as usize).clamp(2, MAX_CUTS));
                key.left_stripes = if key.cuts.is_empty() { 1 } else { Slices::new(order, &key.cuts).count() };
            }
        }
        Ok(large)
    }

    fn pieces(&self, table_cost: usize) -> usize {
        table_cost.div_ceil(self.execution.context.memory.min_table().max(1)).max(2)
    }

    fn split(&self, pair: InputPair, isolated: &[HotKey], workers: usize) -> Result<()> {
        let (execution, deeper) = (&self.execution, Self { depth: self.depth + 1, ..*self });
        let router = Router::salting(
            execution,
            self.pieces(self.table_cost(&pair)),
            mix(execution.seed, deeper.depth),
            isolated,
            None,
        );
        let [left, right] = pair;
        let (is_sliced, right_rows) = (router.slices.iter().any(Option::is_some), right.size.rows);
        let inherited = right.visited.clone();
        let own_visited = if is_sliced && inherited.is_none() { execution.visited_of_slices()? } else { None };
        // Each input is dropped once it is read, which frees its memory.
        let left = Partitioner::new(execution, Side::Left, &router).run(&{ left }, workers)?.partitions;
        let mut right = Partitioner::new(execution, Side::Right, &router).run(&{ right }, workers)?.partitions;
        right.iter_mut().for_each(|input| input.visited = inherited.clone().or(own_visited.clone()));
        let to_emit = if own_visited.is_some() { right.clone() } else { Vec::new() };

        let pairs = left.into_iter().zip(right).map(InputPair::from);
        let (stuck, pairs): (Vec<_>, Vec<_>) =
            pairs.partition(|[_, right]| is_sliced && right.size.rows as f64 > STUCK_SHARE * right_rows as f64);
        if workers == 1 {
            pairs.into_iter().try_for_each(|pair| deeper.join(pair, 1))?;
        } else {
            deeper.join_partitions(pairs.into_iter().map(|pair| vec![pair]).collect(), &[])?;
        }
        stuck.into_iter().try_for_each(|pair| Self { depth: MAX_DEPTH, ..*self }.join(pair, workers))?;
        to_emit.iter().try_for_each(|input| EmitUnmatched { execution, side: Side::Right }.input(input, workers))
    }
}
