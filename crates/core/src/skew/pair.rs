//! Joins two inputs of any size: in one table if a side fits, and otherwise by splitting both by
//! key, or by cutting the build side into blocks when it is all one key.

use std::sync::Arc;

use super::partition::{Partitioner, Router};
use crate::{
    HotKey, Result,
    join::{EmitUnmatched, Execution, HashBuild, HashProbe, JoinInput, Load, Side, Visited, Weighed},
    keys::{KeyId, SampledKeys, mix},
};

pub(super) type InputPair = [JoinInput; 2];

/// Each split divides the keys at least in two, and usually in hundreds, so only colliding hashes get this deep.
const MAX_DEPTH: u64 = 8;
const SAMPLED_ROWS: usize = 1024;
/// A key with this share of a side gets a partition to itself.
const ISOLATED_SHARE: f64 = 0.05;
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
        if left < right { Side::Left } else { Side::Right }
    }

    fn table_cost(&self, pair: &InputPair) -> usize {
        HashBuild::cost(&self.execution, &pair[self.build_side(pair)])
    }

    /// Joins the pairs of each partition, and counts that in its entry of `loads`, if it has one. A worker takes a whole
    /// partition, except that all workers share a pair that is too large for one's part of the memory or of the work.
    pub fn join_partitions(&self, partitions: Vec<Vec<InputPair>>, loads: &'a [Load]) -> Result<()> {
        let threads = self.execution.context.threads;
        let rows = |pair: &InputPair| pair[0].size.rows + pair[1].size.rows;
        let most_rows =
            (partitions.iter().flatten().map(rows).sum::<u64>() / (2 * threads as u64)).max(MIN_SHARED_ROWS);
        let most_bytes = HashBuild::room(&self.execution) / threads;
        let is_large = |pair: &InputPair| {
            let readers = pair.iter().map(|input| input.source.reader_bytes()).max().unwrap_or(0);
            rows(pair) > most_rows || self.table_cost(pair) + readers > most_bytes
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
        if let Some(built) = HashBuild::try_whole(execution, side, build, workers)? {
            execution.context.advance(build.size.rows as usize);
            let probe = HashProbe::new(execution, built.prepared_for(execution, input.size, workers)?);
            probe.drain(execution, input, workers)?;
            return probe.finish(execution, build.visited.as_deref(), workers);
        }
        // Visited bits go by position, which a split would lose.
        if self.depth == MAX_DEPTH || build.visited.is_some() || input.visited.is_some() {
            return self.join_in_blocks(side, &pair, workers);
        }
        let [left, right] = Side::BOTH.map(|side| self.keys_to_isolate(side, &pair[side]));
        let large = [left?, right?];
        let fills_both = |&(key, share): &(KeyId, f64)| {
            share > 0.9 && large[side.other()].iter().any(|&(other, share)| other == key && share > 0.5)
        };
        // For a semi or anti join, a split also reduces the key's right rows to a few.
        if large[side].iter().any(fills_both) && (execution.join.how.pairs_rows() || self.depth > 0) {
            return self.join_in_blocks(side, &pair, workers);
        }
        self.split(pair, large.into_iter().flatten().map(|(key, _)| key), workers)
    }

    fn keys_to_isolate(&self, side: Side, input: &JoinInput) -> Result<Vec<(KeyId, f64)>> {
        let Execution { context, join, seed, .. } = self.execution;
        let sample = input.source.project(&join.keys[side]).sample(context, SAMPLED_ROWS, seed)?;
        Ok(SampledKeys::new(&join.encoder, sample, input.size.rows)?.with_share(ISOLATED_SHARE))
    }

    fn split(&self, pair: InputPair, large: impl Iterator<Item = KeyId>, workers: usize) -> Result<()> {
        let (execution, deeper) = (&self.execution, Self { depth: self.depth + 1, ..*self });
        let partitions = self.table_cost(&pair).div_ceil(execution.context.memory.min_table().max(1)).max(2);
        let isolated: Vec<_> = large.map(|id| HotKey::new(id, 1, 1)).collect();
        let router = Router::salting(execution.context, partitions, mix(execution.seed, deeper.depth), &isolated, None);
        let [left, right] = pair;
        // Each input is dropped once it is read, which frees its memory.
        let left = Partitioner::new(execution, Side::Left, &router).run(&{ left }, workers)?.partitions;
        let right = Partitioner::new(execution, Side::Right, &router).run(&{ right }, workers)?.partitions;
        let mut pairs = left.into_iter().zip(right).map(InputPair::from);
        if workers == 1 {
            return pairs.try_for_each(|pair| deeper.join(pair, 1));
        }
        deeper.join_partitions(pairs.map(|pair| vec![pair]).collect(), &[])
    }

    /// Builds as much of `side` as fits at a time, and streams the whole other side through each block.
    fn join_in_blocks(&self, side: Side, pair: &InputPair, workers: usize) -> Result<()> {
        let (execution, context) = (&self.execution, self.execution.context);
        let (build, mut input) = (&pair[side], pair[side.other()].clone());
        // The bits also keep a runtime filter from dropping a row for lacking a match in one block.
        let owns_visited = input.visited.is_none();
        let visited = input.visited.get_or_insert_with(|| Arc::new(Visited::new(context, input.size.rows))).clone();
        let _reader = build.source.readers(context, 1);
        let scan = build.source.scan(context)?;
        let parts = std::iter::from_fn(|| scan.next_part().transpose());
        let morsels = parts.flat_map(|part| part.unwrap_or_else(|error| Box::new(std::iter::once(Err(error)))));
        let mut morsels = morsels.map(|morsel| morsel.map(|morsel| Weighed::new(execution, side, morsel)));
        let mut next = morsels.next().transpose()?;
        while next.is_some() {
            let mut block = HashBuild::new(execution, side);
            while let Some(morsel) = next {
                context.check()?;
                next = block.try_add(morsel);
                if next.is_some() {
                    break;
                }
                next = morsels.next().transpose()?;
            }
            let probe = HashProbe::new(execution, block.finish(workers)?);
            probe.drain(execution, &input, workers)?;
            probe.finish(execution, build.visited.as_deref(), workers)?;
            // A semi or anti join needs only one match for each left row.
            if !execution.join.how.pairs_rows() && side == Side::Right && visited.count() == input.size.rows {
                break;
            }
        }
        if owns_visited { EmitUnmatched { execution, side: side.other() }.input(&input, workers) } else { Ok(()) }
    }
}
