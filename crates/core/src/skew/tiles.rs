//! Salting. A hot key's stripes on one side are cross-joined with the salt range of the other: each
//! tile refers to the stripes that it needs, so explosion repeats work but never copies rows. A key
//! that is cut by time has only one tile a slice.

use std::{cmp::Reverse, collections::BinaryHeap, sync::Arc};

use super::{pair::InputPair, partition::Router};
use crate::{
    Result,
    join::{Execution, JoinInput, Side, Visited},
};

pub(super) struct Tile {
    pub pair: InputPair,
    pub partition: usize,
}

pub(super) struct Tiles {
    /// For each hot key, its tiles in the order of their salts.
    pub by_key: Vec<Vec<Option<Tile>>>,
    /// Stripes that several tiles use. Their unmatched rows are emitted once, after all of those.
    pub shared: Vec<(Side, JoinInput)>,
    pub exploded_rows: u64,
    /// For each hot key, the rows of its slices.
    pub slices: Vec<Vec<[u64; 2]>>,
}

impl Tiles {
    /// Cuts the tiles out of the stripes, and adds each one's rows to the loads of a partition.
    pub fn new(
        execution: &Execution,
        router: &Router,
        mut inputs: [Vec<JoinInput>; 2],
        loads: &mut [Vec<u64>; 2],
    ) -> Result<Self> {
        let mut tiles = Self { by_key: Vec::new(), shared: Vec::new(), exploded_rows: 0, slices: Vec::new() };
        for (stripes, slices) in router.stripes.iter().zip(&router.slices) {
            let start = |side: Side| stripes[side].first - router.normal;
            if let Some(slices) = slices {
                let pairs =
                    (0..slices.count()).map(|slice| Side::BOTH.map(|side| inputs[side][start(side) + slice].clone()));
                tiles.add_slices(pairs.collect(), execution.visited_of_slices()?);
                continue;
            }
            for side in Side::BOTH {
                let copies = stripes[side.other()].count;
                for stripe in inputs[side][start(side)..][..stripes[side].count].iter_mut().filter(|_| copies > 1) {
                    tiles.exploded_rows += stripe.size.rows * copies as u64;
                    if execution.tracks(side) {
                        stripe.visited = Some(Arc::new(Visited::new(execution.context, stripe.size.rows)));
                        tiles.shared.push((side, stripe.clone()));
                    }
                }
            }
            let [rows, columns] = stripes.map(|stripes| stripes.count);
            let of_key = (0..rows * columns).map(|salt| {
                let pair =
                    Side::BOTH.map(|side| inputs[side][start(side) + [salt / columns, salt % columns][side]].clone());
                Some(Tile { pair, partition: 0 })
            });
            tiles.by_key.push(of_key.collect());
            tiles.slices.push(Vec::new());
        }
        tiles.place(loads);
        Ok(tiles)
    }

    fn add_slices(&mut self, mut pairs: Vec<InputPair>, visited: Option<Arc<Visited>>) {
        for [_, right] in pairs.iter_mut().filter(|_| visited.is_some()) {
            right.visited = visited.clone();
            self.shared.push((Side::Right, right.clone()));
        }
        self.slices.push(pairs.iter().map(|pair| pair.each_ref().map(|input| input.size.rows)).collect());
        self.by_key.push(pairs.into_iter().map(|pair| Some(Tile { pair, partition: 0 })).collect());
    }

    /// Largest first, each tile goes to the partition with the fewest rows of the tile's larger side.
    fn place(&mut self, loads: &mut [Vec<u64>; 2]) {
        let mut tiles: Vec<_> = self.by_key.iter_mut().flatten().flatten().collect();
        tiles.sort_by_key(|tile| Reverse(tile.pair[0].size.rows.max(tile.pair[1].size.rows)));
        let larger_side =
            |tile: &Tile| if tile.pair[0].size.rows >= tile.pair[1].size.rows { Side::Left } else { Side::Right };
        for side in Side::BOTH {
            let mut lightest: BinaryHeap<_> = loads[side].iter().copied().zip(0..).map(Reverse).collect();
            for tile in tiles.iter_mut().filter(|tile| larger_side(tile) == side) {
                let Some(mut top) = lightest.peek_mut() else { return };
                tile.partition = top.0.1;
                Side::BOTH.into_iter().for_each(|side| loads[side][tile.partition] += tile.pair[side].size.rows);
                top.0.0 = loads[side][tile.partition];
            }
        }
    }
}
