//! Finds the best of the intervals that meet a span, without visiting them all.

use std::{cmp::Reverse, collections::BinaryHeap};

use super::{
    axis::Rank,
    directory::{Entry, Group},
    intervals::Intervals,
};

pub struct Winners {
    /// Of each place. The least wins.
    priorities: Vec<u64>,
    /// From each interval's start until the next one's: the places that win in turn, as those before them end.
    reigns: Vec<u32>,
    first_reigns: Vec<usize>,
    /// A binary tree whose second half is the places, and whose other nodes hold the best of their two children.
    tree: Vec<u32>,
}

impl Winners {
    pub fn new<R: Rank>(
        priorities: Vec<u64>,
        entries: &[Entry<R>],
        intervals: &Intervals<R>,
        groups: &[Group],
    ) -> Self {
        let (mut reigns, mut first_reigns, mut open) = (Vec::new(), vec![0], BinaryHeap::new());
        for (group, place) in groups.iter().flat_map(|group| group.places().map(move |place| (group, place))) {
            open.push(Reverse((priorities[place], place as u32)));
            let (next, mut covered) = (entries[..group.end as usize].get(place + 1), None);
            while let Some(&Reverse((_, best))) = open.peek() {
                let high = intervals.high(best);
                if high >= entries[place].low && Some(high) > covered {
                    reigns.push(best);
                    covered = Some(high);
                }
                if next.is_some_and(|next| high >= next.low) {
                    break;
                }
                open.pop();
            }
            first_reigns.push(reigns.len());
        }
        let places = entries.len();
        let mut tree: Vec<u32> = (0..places as u32).chain(0..places as u32).collect();
        for node in (1..places).rev() {
            tree[node] = std::cmp::min_by_key(tree[2 * node], tree[2 * node + 1], |&place| priorities[place as usize]);
        }
        Self { priorities, reigns, first_reigns, tree }
    }

    /// The span starts at `low`. Of the key's intervals, which begin at `start`, those before `begun` start no later,
    /// and those from there to `end` start within the span.
    pub fn best<R: Rank>(&self, intervals: &Intervals<R>, low: R, [start, begun, end]: [u32; 3]) -> Option<u32> {
        let mut best = None;
        if begun > start {
            let reigns = &self.reigns[self.first_reigns[begun as usize - 1]..self.first_reigns[begun as usize]];
            best = reigns.get(reigns.partition_point(|&place| intervals.high(place) < low)).copied();
        }
        let [mut from, mut to] = [begun, end].map(|place| place as usize + self.priorities.len());
        while from < to {
            let nodes = [(from % 2 == 1).then(|| self.tree[from]), (to % 2 == 1).then(|| self.tree[to - 1]), best];
            best = nodes.into_iter().flatten().min_by_key(|&place| self.priorities[place as usize]);
            (from, to) = (from.div_ceil(2), to / 2);
        }
        best
    }
}
