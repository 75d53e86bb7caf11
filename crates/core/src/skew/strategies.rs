//! The strategies: each is a way to cut a join into pairs of inputs.

use std::sync::{Arc, atomic::Ordering::Relaxed};

use super::{
    pair::{InputPair, PairJoin},
    partition::{Partitioned, Partitioner, Router, Taken},
    tiles::{Tile, Tiles},
};
use crate::{
    BatchStore, Error, Loads, Plan, Result, SaltRange, Sink, Source, Strategy,
    join::{BloomFilter, EmitUnmatched, Execution, HashBuild, HashProbe, JoinInput, Load, Side},
    keys::mix,
    runtime::Phase,
    source::{MemorySource, Projected},
};

/// What a strategy read, and how evenly it spread the work.
pub(crate) struct Spread {
    pub rows: [u64; 2],
    pub before: Option<Loads>,
    pub after: Loads,
    pub fell_back: bool,
    pub exploded_rows: u64,
    pub slices: Vec<Vec<[u64; 2]>>,
    pub reused_batches: usize,
}

impl Spread {
    fn new(rows: [u64; 2], before: Option<&[u64]>, after: &[u64]) -> Self {
        let (before, after) = (before.map(Loads::of), Loads::of(after));
        Self { rows, before, after, fell_back: false, exploded_rows: 0, slices: Vec::new(), reused_batches: 0 }
    }

    /// Reports the loads of the side that plain hash partitioning would have treated worse. Those after the
    /// normal partitions' count only if they had any work.
    fn of_partitions(rows: [u64; 2], hashed: [&[u64]; 2], loads: &[Load]) -> Self {
        let side = if hashed[0].iter().max() >= hashed[1].iter().max() { Side::Left } else { Side::Right };
        let after = loads.iter().map(|load| load[side].load(Relaxed)).enumerate();
        let after: Vec<_> =
            after.filter(|&(index, rows)| index < hashed[side].len() || rows > 0).map(|(_, rows)| rows).collect();
        Self::new(rows, Some(hashed[side]), &after)
    }
}

fn total_rows<'a>(inputs: impl IntoIterator<Item = &'a JoinInput>) -> Option<u64> {
    inputs.into_iter().map(|input| input.size.is_complete.then_some(input.size.rows)).sum()
}

fn no_loads(partitions: usize) -> Vec<Load> {
    (0..partitions).map(|_| Load::default()).collect()
}

pub(crate) struct Strategies<'a> {
    pub execution: Execution<'a>,
    pub plan: &'a Plan,
}

impl Strategies<'_> {
    pub fn run(&self, store: Option<&dyn BatchStore>) -> Result<Spread> {
        match &self.plan.strategy {
            Strategy::Broadcast { build } => self.broadcast(*build)?.map_or_else(|| self.fall_back(), Ok),
            Strategy::HotBroadcast => self.hot_broadcast(),
            Strategy::Partitioned => self.salted(None),
            Strategy::Batched { batches } => {
                self.salted(Some((batches, store.ok_or_else(|| Error::internal("batches without a store"))?)))
            }
            Strategy::Bucketed => self.bucketed(),
        }
    }

    /// For a side that was to be broadcast, and did not fit.
    pub fn fall_back(&self) -> Result<Spread> {
        Ok(Spread { fell_back: true, ..self.hot_broadcast()? })
    }

    fn inputs(&self) -> Result<InputPair> {
        let [left, right] =
            self.execution.join.sources.clone().map(|source| JoinInput::new(self.execution.context, source));
        Ok([left?, right?])
    }

    /// `None`, and no output, when the side does not fit in memory as one table.
    pub fn broadcast(&self, build: Side) -> Result<Option<Spread>> {
        let (execution, context, inputs) = (&self.execution, self.execution.context, self.inputs()?);
        let (threads, input) = (context.threads, &inputs[build.other()]);
        let Some(build_side) = HashBuild::try_whole(execution, build, &inputs[build], threads)? else {
            return Ok(None);
        };
        let probe = HashProbe::new(execution, build_side.prepared_for(execution, input.size, threads)?);
        context.start_phase(Phase::Probe, total_rows([input]));
        let earlier = context.workers();
        let rows = build.arrange(probe.build.row_count, probe.drain(execution, input, threads)?);
        let loads: Vec<_> =
            context.workers().iter().zip(earlier).map(|(now, earlier)| now.rows - earlier.rows).collect();
        probe.finish(execution, None, threads)?;
        Ok(Some(Spread::new(rows, None, &loads)))
    }

    fn router(&self) -> Router {
        let (Execution { join, seed, .. }, plan) = (self.execution, self.plan);
        let skew_encoder = (!join.skews_on_whole_key()).then(|| join.encoder.subset(&join.skew_on));
        Router::salting(&self.execution, plan.partitions, mix(seed, 0), &plan.hot_keys, skew_encoder)
    }

    /// A filter for the side that is read `last`, if that may drop rows and is large enough to repay one.
    fn bloom_filter(&self, inputs: &InputPair, last: Side) -> Option<BloomFilter<'_>> {
        let [own, other] = [last, last.other()].map(|side| inputs[side].size);
        let is_useful = own.is_complete && other.is_complete && own.rows >= 2 * other.rows;
        let may_drop_rows = !self.execution.join.how.keeps_unmatched(last);
        (is_useful && may_drop_rows).then(|| BloomFilter::new(&self.execution, last, other.rows)).flatten()
    }

    /// The side with the most hot rows is read last, when those rows can probe their matches at once.
    /// If hot rows fill the first side too, reading it again is cheaper than spilling them.
    fn hot_broadcast(&self) -> Result<Spread> {
        let (execution, context, inputs) = (&self.execution, self.execution.context, self.inputs()?);
        let spread_rows = |side: Side| {
            let keys = self.plan.hot_keys.iter().filter(|key| key.spread_side() == side);
            keys.map(|key| [key.left_rows, key.right_rows][side]).sum::<u64>()
        };
        let [left, right] = Side::BOTH.map(|side| (spread_rows(side), inputs[side].size.rows));
        let last = if left >= right || execution.join.matcher.is_some() { Side::Left } else { Side::Right };
        let (first, router) = (last.other(), self.router().without_salts(&self.plan.hot_keys));
        let size = inputs[first].size;
        let reads_twice = size.is_complete
            && 2 * spread_rows(first) > size.rows
            && size.bytes > context.memory.max_unspilled() as u64;

        context.start_phase(Phase::Partition, total_rows(inputs.iter().chain(reads_twice.then_some(&inputs[first]))));
        let ([first_hot, last_hot], filter) =
            ([first, last].map(|side| router.spread_on(side)), self.bloom_filter(&inputs, last));
        let [of_first, of_last] = [first, last].map(|side| Partitioner::new(execution, side, &router));
        let taken = if reads_twice { Taken::Except(first_hot) } else { Taken::All };
        let mut firsts =
            Partitioner { taken, filled: filter.as_ref(), ..of_first }.run(&inputs[first], context.threads)?;
        let of_last = Partitioner { filter: filter.as_ref(), ..of_last };
        let (mut lasts, mut fits) = self.partition_against(of_last, &inputs[last], &mut firsts.partitions[last_hot])?;
        drop(filter);
        if reads_twice {
            let again = Partitioner { taken: Taken::Only(first_hot), ..of_first };
            let (mut again, fits_too) =
                self.partition_against(again, &inputs[first], &mut lasts.partitions[first_hot])?;
            (firsts.partitions[first_hot], fits) = (again.partitions.swap_remove(first_hot), fits || fits_too);
        }
        let [left, right] = last.arrange(lasts, firsts);
        let loads = no_loads(left.partitions.len());
        self.join_all(
            left.partitions.into_iter().zip(right.partitions).map(|pair| vec![pair.into()]).collect(),
            &loads,
        )?;
        let spread = Spread::of_partitions([left.rows, right.rows], [&left.hashed_rows, &right.hashed_rows], &loads);
        Ok(Spread { fell_back: !fits, ..spread })
    }

    /// Partitions a side. If `matches` fit in a table, the hot rows that are spread on this side are joined with
    /// them on the way, and both partitions are left empty. Also returns whether they fitted.
    fn partition_against(
        &self,
        pass: Partitioner,
        input: &JoinInput,
        matches: &mut JoinInput,
    ) -> Result<(Partitioned, bool)> {
        let (execution, context) = (&self.execution, self.execution.context);
        let Some(build_side) = HashBuild::try_whole(execution, pass.side.other(), matches, context.threads)? else {
            return Ok((pass.run(input, context.threads)?, false));
        };
        let probe = HashProbe::new(execution, build_side.prepared_for(execution, input.size, context.threads)?);
        let shortcut = Some((pass.router.spread_on(pass.side), &probe));
        let partitioned = Partitioner { shortcut, ..pass }.run(input, context.threads)?;
        probe.finish(execution, None, context.threads)?;
        let nothing = MemorySource::new(matches.source.schema(), [], None);
        *matches = JoinInput::new(context, Projected::whole(Arc::new(nothing)))?;
        Ok((partitioned, true))
    }

    /// Plain hash partitioning is the case with no hot keys.
    fn salted(&self, batched: Option<(&[Vec<SaltRange>], &dyn BatchStore)>) -> Result<Spread> {
        let (execution, context, inputs, router) =
            (&self.execution, self.execution.context, self.inputs()?, self.router());
        context.start_phase(Phase::Partition, total_rows(&inputs));
        let last = if total_rows(&inputs).is_some() && inputs[0].size.rows < inputs[1].size.rows {
            Side::Right
        } else {
            Side::Left
        };
        // A row's stripe goes by its position, which a filter would shift, and a resumed batch needs the same rows.
        let filter = batched.is_none().then(|| self.bloom_filter(&inputs, last)).flatten();
        let [of_first, of_last] = [last.other(), last].map(|side| Partitioner::new(execution, side, &router));
        let firsts = Partitioner { filled: filter.as_ref(), ..of_first }.run(&inputs[last.other()], context.threads)?;
        let lasts = Partitioner { filter: filter.as_ref(), ..of_last }.run(&inputs[last], context.threads)?;
        drop(filter);
        let [mut left, mut right] = last.arrange(lasts, firsts);
        let stripes = [&mut left, &mut right].map(|side| side.partitions.split_off(router.normal));
        let mut placed = [&left, &right].map(|side| side.partitions.iter().map(|input| input.size.rows).collect());
        let (mut tiles, loads) = (Tiles::new(execution, &router, stripes, &mut placed)?, no_loads(router.normal));

        let (mut persisted, mut reused_batches) = (Vec::new(), 0);
        if let Some((batches, store)) = batched {
            for (index, ranges) in batches.iter().enumerate() {
                let mut partitions = vec![Vec::new(); router.normal];
                for range in ranges {
                    add_tiles(&mut partitions, &mut tiles.by_key[range.key][range.from..range.to]);
                }
                let (source, is_reused) = self.run_batch(store, index, partitions, &loads)?;
                reused_batches += usize::from(is_reused);
                persisted.push(source);
            }
        }
        let mut partitions: Vec<_> =
            left.partitions.into_iter().zip(right.partitions).map(|pair| vec![pair.into()]).collect();
        tiles.by_key.iter_mut().for_each(|tiles| add_tiles(&mut partitions, tiles));
        self.join_all(partitions, &loads)?;
        for (side, stripe) in tiles.shared {
            EmitUnmatched { execution, side }.input(&stripe, context.threads)?;
        }
        for source in persisted {
            let emit = |(): &mut (), morsel: crate::source::Morsel| execution.output().emit_chunk(&morsel.chunk);
            Projected::whole(source).drain(context, context.threads, || (), emit)?;
        }
        let spread = Spread::of_partitions([left.rows, right.rows], [&left.hashed_rows, &right.hashed_rows], &loads);
        Ok(Spread { exploded_rows: tiles.exploded_rows + right.copies, slices: tiles.slices, reused_batches, ..spread })
    }

    /// Returns the batch's persisted rows, and whether an earlier run made them.
    fn run_batch(
        &self,
        store: &dyn BatchStore,
        index: usize,
        partitions: Vec<Vec<InputPair>>,
        loads: &[Load],
    ) -> Result<(Arc<dyn Source>, bool)> {
        let (context, schema) = (self.execution.context, self.execution.join.schema());
        context.start_phase(Phase::Batches, total_rows(partitions.iter().flatten().flatten()));
        let join = |sink: Option<&dyn Sink>| {
            PairJoin { execution: Execution { sink, ..self.execution }, depth: 0 }
                .join_partitions(partitions.clone(), loads)
        };
        if let Some(source) = store.find(context, index, &schema)? {
            // Its rows are still looked up, since the shared stripes' visited bits and the counts are not persisted.
            join(None)?;
            return Ok((source, true));
        }
        Ok((store.persist(context, index, &schema, &|sink| join(Some(sink)))?, false))
    }

    fn bucketed(&self) -> Result<Spread> {
        let (context, inputs) = (self.execution.context, self.inputs()?);
        let pairs = context.map(context.threads, 0..self.plan.partitions, |index| {
            let [left, right] = inputs.each_ref().map(|JoinInput { source, .. }| {
                let bucket = source.source.bucket(index).ok_or_else(|| Error::internal("a source without buckets"))?;
                JoinInput::new(context, Projected { source: bucket, columns: source.columns.clone() })
            });
            Ok([left?, right?])
        })?;
        let stored = Side::BOTH.map(|side| pairs.iter().map(|pair| pair[side].size.rows).collect::<Vec<_>>());
        let (rows, loads) = (inputs.each_ref().map(|input| input.size.rows), no_loads(pairs.len()));
        if rows != stored.each_ref().map(|rows| rows.iter().sum::<u64>()) {
            return Err(Error::internal("rows outside every bucket"));
        }
        self.join_all(pairs.into_iter().map(|pair| vec![pair]).collect(), &loads)?;
        Ok(Spread::of_partitions(rows, [&stored[0], &stored[1]], &loads))
    }

    fn join_all(&self, partitions: Vec<Vec<InputPair>>, loads: &[Load]) -> Result<()> {
        self.execution.context.start_phase(Phase::Join, total_rows(partitions.iter().flatten().flatten()));
        PairJoin { execution: self.execution, depth: 0 }.join_partitions(partitions, loads)
    }
}

/// Moves each tile that is still there to its partition.
fn add_tiles(partitions: &mut [Vec<InputPair>], tiles: &mut [Option<Tile>]) {
    tiles.iter_mut().filter_map(Option::take).for_each(|tile| partitions[tile.partition].push(tile.pair));
}
