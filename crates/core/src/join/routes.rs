//! The strategies: each is a way to cut a join into pairs of operands.

use super::{
    BatchStore, Loads, Operand, Plan, Route, Run, SaltRange, Side,
    pair::Pair,
    partition::{Lanes, PartitionRows, Partitioned, Pass, Router},
    tiles::{Tile, Tiles},
};
use crate::{
    Error, Result, Source,
    keys::mix,
    runtime::Phase,
    shuffle::spool,
    source::{MemorySource, Projected},
};
use std::sync::Arc;

/// What a route read, and how evenly it spread the work.
pub(super) struct Spread {
    pub rows: [u64; 2],
    pub before: Option<Loads>,
    pub after: Loads,
    pub exploded_rows: u64,
    pub reused_batches: usize,
    pub warnings: Vec<String>,
}

impl Spread {
    fn new(rows: [u64; 2], before: Option<&[u64]>, after: &[u64]) -> Self {
        Self {
            rows,
            before: before.map(Loads::of),
            after: Loads::of(after),
            exploded_rows: 0,
            reused_batches: 0,
            warnings: Vec::new(),
        }
    }

    /// Reports the loads of the side that plain hash partitioning would have treated worse.
    fn of_partitions(before: [Vec<u64>; 2], after: &[Vec<u64>; 2]) -> Self {
        let side = if before[0].iter().max() >= before[1].iter().max() { Side::Left } else { Side::Right };
        Self::new(before.each_ref().map(|rows| rows.iter().sum()), Some(&before[side]), &after[side])
    }
}

impl PartitionRows {
    fn unsalted(&self) -> Vec<u64> {
        self.normal.iter().zip(&self.skewed).map(|(normal, skewed)| normal + skewed).collect()
    }
}

fn total_rows<'a>(operands: impl IntoIterator<Item = &'a Operand>) -> Option<u64> {
    operands.into_iter().map(|operand| operand.size.is_complete.then_some(operand.size.rows)).sum()
}

impl Run<'_> {
    pub(super) fn follow(&self, plan: &Plan, store: Option<&dyn BatchStore>) -> Result<Spread> {
        let [left, right] = self.join.sources.clone().map(|source| Operand::new(self.context, source));
        let sides = [left?, right?];
        match &plan.route {
            Route::Broadcast { build } => self.broadcast(plan, sides, *build),
            Route::HotBroadcast => self.hot_broadcast(plan, &sides),
            Route::Partitioned => self.salted(plan, &sides, None),
            Route::Batched { batches } => {
                let store = store.ok_or_else(|| Error::internal("batches without a store"))?;
                self.salted(plan, &sides, Some((batches, store)))
            }
            Route::Bucketed => self.bucketed(plan.partitions, &sides),
        }
    }

    fn broadcast(&self, plan: &Plan, mut sides: Pair, build: Side) -> Result<Spread> {
        let (context, threads) = (self.context, self.context.threads);
        context.start_phase(Phase::Build, None);
        if !sides[build].size.is_complete {
            // A stream could not be read again if it proved too large.
            sides[build] = Operand::new(context, Projected::whole(spool(context, &sides[build].source)?))?;
        }
        let Some(built) = self.try_build(build, &sides[build], threads)? else {
            let mut spread = self.hot_broadcast(plan, &sides)?;
            let name = ["left", "right"][build];
            spread
                .warnings
                .push(format!("The {name} side did not fit in memory as one table, so the join was partitioned."));
            return Ok(spread);
        };
        let built = built.packed_for(self, sides[build.other()].size, threads)?;
        context.start_phase(Phase::Probe, total_rows([&sides[build.other()]]));
        let mut loads = self.probe_all(&built, &sides[build.other()], threads)?;
        loads.retain(|&rows| rows > 0);
        let rows = build.arrange(built.row_count(), loads.iter().sum());
        built.finish(self, None, threads)?;
        Ok(Spread::new(rows, None, if loads.is_empty() { &[0] } else { &loads }))
    }

    fn router(&self, plan: &Plan) -> Router {
        let skew_encoder = (!self.join.skews_on_whole_key()).then(|| self.join.encoder.subset(&self.join.skew_on));
        Router::salting(self.context, plan.partitions, mix(self.seed, 0), &plan.hot_keys, skew_encoder)
    }

    /// The side with the most hot rows is read last, when those rows can probe their matches at once.
    /// If hot rows fill the first side too, reading it again is cheaper than spilling them.
    fn hot_broadcast(&self, plan: &Plan, sides: &Pair) -> Result<Spread> {
        let spread_rows = |side: Side| {
            let keys = plan.hot_keys.iter().filter(|key| key.spread_side() == side);
            keys.map(|key| [key.left_rows, key.right_rows][side]).sum::<u64>()
        };
        let last = if spread_rows(Side::Left) >= spread_rows(Side::Right) { Side::Left } else { Side::Right };
        let (first, router) = (last.other(), self.router(plan).without_salts(&plan.hot_keys));
        let size = sides[first].size;
        let reads_twice =
            size.is_complete && 2 * spread_rows(first) > size.rows && size.bytes > self.context.share as u64 / 2;

        let passes = [&sides[0], &sides[1]].into_iter().chain(reads_twice.then_some(&sides[first]));
        self.context.start_phase(Phase::Partition, total_rows(passes));
        let [first_lane, last_lane] = [first, last].map(|side| router.lane_spread_on(side));
        let pass = Pass { lanes: if reads_twice { Lanes::Except(first_lane) } else { Lanes::All }, shortcut: None };
        let mut of_first = self.partition(first, &sides[first].source, &router, pass, self.context.threads)?;
        let mut of_last =
            self.partition_against(last, &sides[last], &router, Lanes::All, &mut of_first.lanes[last_lane])?;
        if reads_twice {
            let only = Lanes::Only(first_lane);
            let mut again =
                self.partition_against(first, &sides[first], &router, only, &mut of_last.lanes[first_lane])?;
            of_first.lanes[first_lane] = again.lanes.swap_remove(first_lane);
        }
        let [left, right] = last.arrange(of_last, of_first);
        let before = [left.rows.unsalted(), right.rows.unsalted()];
        self.join_all(left.lanes.into_iter().zip(right.lanes).map(|pair| vec![pair.into()]).collect())?;
        Ok(Spread::of_partitions(before, &[left.rows.normal, right.rows.normal]))
    }

    /// Partitions a side. If `matches` fit in a table, the hot rows that are spread on this side are
    /// joined with them on the way, and both lanes are left empty.
    fn partition_against(
        &self,
        side: Side,
        operand: &Operand,
        router: &Router,
        lanes: Lanes,
        matches: &mut Operand,
    ) -> Result<Partitioned> {
        let threads = self.context.threads;
        let built = self.try_build(side.other(), matches, threads)?;
        let built = built.map(|built| built.packed_for(self, operand.size, threads)).transpose()?;
        let shortcut = built.as_ref().map(|built| (router.lane_spread_on(side), built));
        let partitioned = self.partition(side, &operand.source, router, Pass { lanes, shortcut }, threads)?;
        if let Some(built) = built {
            built.finish(self, None, threads)?;
            let nothing = MemorySource::new(matches.source.schema(), [], None);
            *matches = Operand::new(self.context, Projected::whole(Arc::new(nothing)))?;
        }
        Ok(partitioned)
    }

    /// Plain hash partitioning is the case with no hot keys.
    fn salted(
        &self,
        plan: &Plan,
        sides: &Pair,
        batched: Option<(&[Vec<SaltRange>], &dyn BatchStore)>,
    ) -> Result<Spread> {
        let (context, router) = (self.context, self.router(plan));
        context.start_phase(Phase::Partition, total_rows(sides));
        let partition =
            |side: Side| self.partition(side, &sides[side].source, &router, Pass::default(), context.threads);
        let Partitioned { lanes: mut right, rows: right_rows } = partition(Side::Right)?;
        let Partitioned { lanes: mut left, rows: left_rows } = partition(Side::Left)?;
        let before = [left_rows.unsalted(), right_rows.unsalted()];
        let mut after = [left_rows.normal, right_rows.normal];
        let hot_lanes = [&mut left, &mut right].map(|lanes| lanes.split_off(router.normal_lanes));
        let mut tiles = Tiles::new(self, &router, hot_lanes, &mut after);
        let mut spread = Spread { exploded_rows: tiles.exploded_rows, ..Spread::of_partitions(before, &after) };

        let mut persisted = Vec::new();
        if let Some((batches, store)) = batched {
            for (index, ranges) in batches.iter().enumerate() {
                let mut partitions = vec![Vec::new(); router.normal_lanes];
                for range in ranges {
                    add_tiles(&mut partitions, &router, &mut tiles.by_key[range.key][range.from..range.to]);
                }
                let (source, is_reused) = self.run_batch(store, index, partitions)?;
                spread.reused_batches += usize::from(is_reused);
                persisted.push(source);
            }
        }
        let mut partitions: Vec<_> = left.into_iter().zip(right).map(|pair| vec![pair.into()]).collect();
        tiles.by_key.iter_mut().for_each(|tiles| add_tiles(&mut partitions, &router, tiles));
        self.join_all(partitions)?;
        tiles.shared.into_iter().try_for_each(|(side, stripe)| self.settle_all(side, &stripe, context.threads))?;
        for source in persisted {
            Projected::whole(source).drain(
                context,
                context.threads,
                || (),
                |(), morsel| self.output.emit_chunk(&morsel.chunk),
            )?;
        }
        Ok(spread)
    }

    /// Returns the batch's persisted rows, and whether an earlier run made them.
    fn run_batch(
        &self,
        store: &dyn BatchStore,
        index: usize,
        partitions: Vec<Vec<Pair>>,
    ) -> Result<(Arc<dyn Source>, bool)> {
        self.context.start_phase(Phase::Batches, total_rows(partitions.iter().flatten().flatten()));
        if let Some(source) = store.find(self.context, index)? {
            // Its rows are still looked up, since the shared stripes' marks and the counts are not persisted.
            self.with_sink(None).join_partitions(partitions, 0)?;
            return Ok((source, true));
        }
        let fill = |sink: &dyn crate::Sink| self.with_sink(Some(sink)).join_partitions(partitions.clone(), 0);
        Ok((store.persist(self.context, index, &fill)?, false))
    }

    fn bucketed(&self, buckets: usize, sides: &Pair) -> Result<Spread> {
        let pairs = self.context.map(self.context.threads, 0..buckets, |index| {
            let [left, right] = sides.each_ref().map(|Operand { source, .. }| {
                let bucket = source.source.bucket(index).ok_or_else(|| Error::internal("a source without buckets"))?;
                Operand::new(self.context, Projected { source: bucket, columns: source.columns.clone() })
            });
            Ok([left?, right?])
        })?;
        let loads = Side::BOTH.map(|side| pairs.iter().map(|pair| pair[side].size.rows).collect::<Vec<_>>());
        let spread = Spread::of_partitions(loads.clone(), &loads);
        if spread.rows != sides.each_ref().map(|side| side.size.rows) {
            return Err(Error::internal("rows outside every bucket"));
        }
        self.join_all(pairs.into_iter().map(|pair| vec![pair]).collect())?;
        Ok(spread)
    }

    fn join_all(&self, partitions: Vec<Vec<Pair>>) -> Result<()> {
        self.context.start_phase(Phase::Join, total_rows(partitions.iter().flatten().flatten()));
        self.join_partitions(partitions, 0)
    }
}

/// Moves each tile that is still there to its partition's lane.
fn add_tiles(partitions: &mut [Vec<Pair>], router: &Router, tiles: &mut [Option<Tile>]) {
    tiles
        .iter_mut()
        .filter_map(Option::take)
        .for_each(|tile| partitions[router.lane_of(tile.partition)].push(tile.pair));
}
