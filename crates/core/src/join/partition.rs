//! Sorts one side into lanes: normal rows by their key's hash, and hot rows by their salt.

use std::sync::Arc;

use arrow_buffer::{BooleanBuffer, NullBuffer};

use super::{HotKey, Operand, Run, Side, build::Built};
use crate::{
    Context, Result,
    columns::{Chunk, bits_where, rows_where},
    keys::{HashIndex, KeyEncoder, Keys, mix, partition_of},
    shuffle::{NO_LANE, Shuffle, most_lanes},
    source::{Morsel, Projected},
    table::Table,
};

/// Stands for the lane of rows whose key is null, until they are settled.
const NULL_LANE: u32 = NO_LANE - 1;

/// The lanes of one hot key's rows on one side.
#[derive(Clone, Copy)]
pub(super) struct Stripes {
    pub first_lane: usize,
    pub count: usize,
}

impl Stripes {
    /// Each run of `count` positions covers every stripe once, from a start that differs between
    /// runs. So rows that sit together spread exactly, and periodic ones at random.
    #[inline]
    fn lane(self, seed: u64, position: u64) -> usize {
        if self.count == 1 {
            return self.first_lane;
        }
        let (run, place) = (position / self.count as u64, (position % self.count as u64) as usize);
        let stripe = place + partition_of(mix(seed, run), 0, self.count);
        self.first_lane + if stripe < self.count { stripe } else { stripe - self.count }
    }
}

pub(super) struct Router {
    partitions: usize,
    /// Normal rows fill the first lanes. When memory is short, neighbouring partitions share one.
    pub normal_lanes: usize,
    seed: u64,
    hot: HashIndex,
    pub stripes: Vec<[Stripes; 2]>,
    /// Set when hot keys are values of only some key columns.
    skew_encoder: Option<KeyEncoder>,
}

impl Router {
    /// Gives each stripe of each hot key a lane.
    pub fn salting(
        context: &Context,
        partitions: usize,
        seed: u64,
        hot_keys: &[HotKey],
        skew_encoder: Option<KeyEncoder>,
    ) -> Self {
        let normal_lanes = partitions.min(most_lanes(context));
        let mut next = [normal_lanes; 2];
        let stripes = hot_keys.iter().map(|key| {
            Side::BOTH.map(|side| {
                next[side] += key.stripes(side);
                Stripes { first_lane: next[side] - key.stripes(side), count: key.stripes(side) }
            })
        });
        let hot = HashIndex::new(hot_keys.iter().map(|key| key.id.0));
        Self { partitions, normal_lanes, seed, stripes: stripes.collect(), hot, skew_encoder }
    }

    /// Puts all hot keys in two lanes instead, by the side on which they have more stripes.
    pub fn without_salts(mut self, hot_keys: &[HotKey]) -> Self {
        let stripes = |key: &HotKey| [Stripes { first_lane: self.lane_spread_on(key.spread_side()), count: 1 }; 2];
        self.stripes = hot_keys.iter().map(stripes).collect();
        self
    }

    pub fn lane_spread_on(&self, side: Side) -> usize {
        self.normal_lanes + side as usize
    }

    pub fn lane_of(&self, partition: usize) -> usize {
        partition * self.normal_lanes / self.partitions
    }

    fn lane_count(&self, side: Side) -> usize {
        let ends = self.stripes.iter().map(|stripes| stripes[side].first_lane + stripes[side].count);
        ends.fold(self.normal_lanes + 2, usize::max)
    }
}

/// The rows of each partition.
pub(super) struct PartitionRows {
    pub normal: Vec<u64>,
    /// Hot and null rows, where plain hash partitioning would have put them.
    pub skewed: Vec<u64>,
}

pub(super) struct Partitioned {
    pub lanes: Vec<Operand>,
    pub rows: PartitionRows,
}

/// Which rows a pass over a side takes.
#[derive(Clone, Copy, Default)]
pub(super) enum Lanes {
    #[default]
    All,
    Except(usize),
    Only(usize),
}

#[derive(Clone, Copy, Default)]
pub(super) struct Pass<'a> {
    pub lanes: Lanes,
    /// A table that one lane's rows probe right away, instead of being stored.
    pub shortcut: Option<(usize, &'a Built)>,
}

/// Fewer hot rows than this in a morsel are not worth a table to find their repeats.
const LEAST_REDUCED_ROWS: usize = 4;

impl Run<'_> {
    /// Rows with a null key are settled here, and enter no lane.
    pub(super) fn partition(
        &self,
        side: Side,
        source: &Projected,
        router: &Router,
        pass: Pass,
        workers: usize,
    ) -> Result<Partitioned> {
        let shuffle = Shuffle::new(self.context, &source.schema(), router.lane_count(side));
        let lane_of: Vec<u32> = (0..router.partitions).map(|partition| router.lane_of(partition) as u32).collect();
        let no_rows = || PartitionRows { normal: vec![0; router.partitions], skewed: vec![0; router.partitions] };
        let states = source.drain(
            self.context,
            workers,
            || (shuffle.sorter(), no_rows()),
            |(sorter, rows), morsel| {
                let mut keys = self.keys_of(side, &morsel.chunk)?;
                let mut lanes = self.route(side, router, &lane_of, &morsel, &keys, rows)?;
                match pass.lanes {
                    Lanes::All => {}
                    Lanes::Except(left_out) => drop_lanes(&mut lanes, |lane| lane == left_out as u32),
                    Lanes::Only(kept) => drop_lanes(&mut lanes, |lane| lane != kept as u32),
                }
                if side == Side::Right && !self.join.how.pairs_rows() {
                    self.drop_hot_repeats(router, &morsel.chunk, &keys, &mut lanes)?;
                }
                if keys.null_count() > 0 {
                    let matched = BooleanBuffer::new_unset(morsel.chunk.rows);
                    self.settle(side, &morsel.chunk, Some(&take_lane(&mut lanes, NULL_LANE)), &matched)?;
                }
                if let Some((lane, built)) = pass.shortcut {
                    let is_chosen = bits_where(&lanes, |own| own == lane as u32);
                    keys.nulls = Some(NullBuffer::new(is_chosen));
                    self.probe(
                        built,
                        &morsel,
                        built.table.lookup(&keys),
                        Some(&take_lane(&mut lanes, lane as u32)),
                        None,
                    )?;
                }
                self.context.advance(morsel.chunk.rows);
                sorter.push(morsel.chunk, lanes)
            },
        )?;
        let (sorters, each): (Vec<_>, Vec<_>) = states.into_iter().unzip();
        let mut rows = no_rows();
        for own in each {
            rows.normal.iter_mut().zip(own.normal).for_each(|(sum, rows)| *sum += rows);
            rows.skewed.iter_mut().zip(own.skewed).for_each(|(sum, rows)| *sum += rows);
        }
        let lanes = shuffle
            .finish(sorters)?
            .into_iter()
            .map(|pile| Operand::new(self.context, Projected::whole(Arc::new(pile))));
        Ok(Partitioned { lanes: lanes.collect::<Result<_>>()?, rows })
    }

    /// One right row of a key settles a semi or anti join, so a hot key need not bring them all.
    fn drop_hot_repeats(&self, router: &Router, chunk: &Chunk, keys: &Keys, lanes: &mut [u32]) -> Result<()> {
        let hot_rows = rows_where(lanes, |lane| (router.normal_lanes as u32..NULL_LANE).contains(&lane));
        if hot_rows.len() < LEAST_REDUCED_ROWS {
            return Ok(());
        }
        let table = Table::build(
            self.context,
            1,
            &self.join.encoder,
            std::slice::from_ref(chunk),
            &self.join.keys[Side::Right],
        )?;
        let matches = table.lookup(keys);
        let repeats = hot_rows.into_iter().filter(|&row| table.rows(&matches, row as usize)[0] != row);
        repeats.for_each(|row| lanes[row as usize] = NO_LANE);
        Ok(())
    }

    fn route(
        &self,
        side: Side,
        router: &Router,
        lane_of: &[u32],
        morsel: &Morsel,
        keys: &Keys,
        rows: &mut PartitionRows,
    ) -> Result<Vec<u32>> {
        let skew_keys = router.skew_encoder.as_ref().filter(|_| !router.stripes.is_empty());
        let skew_keys = skew_keys
            .map(|encoder| encoder.encode(&morsel.chunk.project(&self.join.skew_columns(side)).columns))
            .transpose()?;
        let (hashes, skew_hashes) = (keys.hashes(), skew_keys.map(|keys| keys.hashes()));
        let skew_hashes = skew_hashes.as_ref().unwrap_or(&hashes);
        let mut lanes = vec![NULL_LANE; morsel.chunk.rows];
        rows.skewed[partition_of(0, router.seed, router.partitions)] += keys.null_count() as u64;
        keys.for_each_valid(|row| {
            let partition = partition_of(hashes[row], router.seed, router.partitions);
            if let Some(key) = router.hot.find(skew_hashes[row]) {
                rows.skewed[partition] += 1;
                lanes[row] = router.stripes[key][side].lane(router.seed, morsel.position + row as u64) as u32;
            } else {
                rows.normal[partition] += 1;
                lanes[row] = lane_of[partition];
            }
        });
        Ok(lanes)
    }
}

/// Removes one lane's rows from the shuffle, and lists them.
fn take_lane(lanes: &mut [u32], taken: u32) -> Vec<u32> {
    let rows = rows_where(lanes, |lane| lane == taken);
    drop_lanes(lanes, |lane| lane == taken);
    rows
}

fn drop_lanes(lanes: &mut [u32], is_dropped: impl Fn(u32) -> bool) {
    lanes.iter_mut().for_each(|lane| *lane = if is_dropped(*lane) { NO_LANE } else { *lane });
}
