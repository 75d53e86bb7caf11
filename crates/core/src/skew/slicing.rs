//! Routes the rows of the hot keys that are cut by time, in one pass over a side.
//!
//! A left row goes to one slice. A right interval is copied to each slice that it reaches. For an as-of join, each
//! slice gets the nearest right row beyond either edge, which is known only once all have been seen.

use std::{collections::BTreeMap, sync::Mutex};

use arrow_buffer::i256;
use foldhash::HashMap;

use super::partition::{Router, Stripes};
use crate::{
    Result,
    columns::{Chunk, RowId, Rows},
    join::{Execution, Side},
    keys::Keys,
    matcher::{Matcher, Order, Slices},
    runtime::lock,
    shuffle::{NO_PARTITION, PartitionWriter},
    source::Morsel,
};

/// A row of a morsel, and the place of its key among the hot keys.
pub(super) type SlicedRow = (RowId, u32);

/// A right row, with its rank and its position in the source.
struct Edge {
    place: (i256, u64),
    row: Chunk,
}

/// The first and the last right row of one key in each slice. Keys that share a hash are sliced together.
struct KeyEdges {
    key: Keys,
    by_slice: BTreeMap<usize, [Edge; 2]>,
}

pub(super) struct Slicing<'a> {
    execution: &'a Execution<'a>,
    matcher: &'a Matcher,
    order: &'a Order,
    router: &'a Router,
    side: Side,
    /// By hot key.
    edges: Mutex<BTreeMap<usize, Vec<KeyEdges>>>,
}

impl<'a> Slicing<'a> {
    /// `None` unless the router has slices.
    pub fn new(execution: &'a Execution<'a>, router: &'a Router, side: Side) -> Option<Self> {
        let matcher = execution.join.matcher.as_ref().filter(|_| router.slices.iter().any(Option::is_some))?;
        Some(Self { execution, matcher, order: matcher.sliceable_order()?, router, side, edges: Mutex::default() })
    }

    /// Sets the partitions of the rows in `sliced`. Returns the copies that it wrote.
    pub fn route(
        &self,
        (morsel, keys): (&Morsel, &Keys),
        sliced: &[SlicedRow],
        partitions: &mut [u32],
        writer: &mut PartitionWriter,
    ) -> Result<u64> {
        let (spans, rows) =
            (self.order.spans::<i256>(self.side, &morsel.chunk)?, Rows::new(vec![morsel.chunk.clone()]));
        let positions = if self.side == Side::Right { self.matcher.positions(&morsel.chunk) } else { None };
        let place = |row: usize| (spans.lows[row], positions.map_or(0, |positions| positions[row]));
        let (mut copies, mut copy_count) = ((Vec::new(), Vec::new()), 0);
        let mut extremes: HashMap<(u32, usize), Vec<[usize; 2]>> = HashMap::default();
        for &(id, key) in sliced {
            let (row, first) = (id as usize, self.router.stripes[key as usize][self.side].first);
            let Some(slices) = &self.router.slices[key as usize] else { continue };
            let (low, high) = (spans.lows[row], spans.highs()[row]);
            let slice = if !spans.valid.value(row) {
                self.execution.tracks(self.side).then_some(0)
            } else if self.side == Side::Left {
                let holders = slices.holding(low, high);
                let stripes = Stripes { first: holders.start, count: holders.len() };
                Some(stripes.partition(self.router.seed, morsel.position + row as u64))
            } else if self.order.is_as_of() {
                let slice = slices.meeting(low, low).start;
                let known = extremes.entry((key, slice)).or_default();
                match known.iter_mut().find(|[first, _]| keys.is_same(row, keys, *first)) {
                    Some([first, _]) if place(row) < place(*first) => *first = row,
                    Some([_, last]) if place(row) > place(*last) => *last = row,
                    Some(_) => {}
                    None => known.push([row; 2]),
                }
                // Of the rows at one instant, only the first and the last can be chosen.
                (!slices.is_instant(slice)).then_some(slice)
            } else {
                let mut reached = slices.meeting(low, high).chain(slices.crossing());
                let own = reached.next();
                for slice in reached {
                    copies.0.push(id);
                    copies.1.push((first + slice) as u32);
                }
                if copies.0.len() >= morsel.chunk.rows {
                    copy_count += self.write(&rows, std::mem::take(&mut copies), writer)?;
                }
                own
            };
            partitions[row] = slice.map_or(NO_PARTITION, |slice| (first + slice) as u32);
        }
        for ((key, slice), known) in extremes {
            known.into_iter().try_for_each(|ends| {
                self.offer((key as usize, slice), (&rows, keys), ends.map(|row| (row, place(row))))
            })?;
        }
        Ok(copy_count + self.write(&rows, copies, writer)?)
    }

    fn write(
        &self,
        rows: &Rows,
        (ids, partitions): (Vec<RowId>, Vec<u32>),
        writer: &mut PartitionWriter,
    ) -> Result<u64> {
        for cut in
            Rows::cut(ids.len(), rows.widest(), self.execution.context.chunk_bytes, |copy| rows.weight(ids[copy]))
        {
            writer.push(rows.gather_chunk(&ids[cut.clone()])?, partitions[cut].to_vec())?;
        }
        Ok(ids.len() as u64)
    }

    /// Takes a morsel's first and last row of one key in one slice.
    fn offer(
        &self,
        (hot_key, slice): (usize, usize),
        (rows, keys): (&Rows, &Keys),
        [first, last]: [(usize, (i256, u64)); 2],
    ) -> Result<()> {
        let edge = |(row, place)| rows.gather_chunk(&[row as RowId]).map(|row| Edge { place, row });
        let mut edges = lock(&self.edges);
        let known = edges.entry(hot_key).or_default();
        let Some(own) = known.iter_mut().find(|known| keys.is_same(first.0, &known.key, 0)) else {
            let (join, ends) = (self.execution.join, [edge(first)?, edge(last)?]);
            let key = join.encoder.encode(&ends[0].row.project(&join.keys[Side::Right]).columns)?;
            known.push(KeyEdges { key, by_slice: [(slice, ends)].into() });
            return Ok(());
        };
        let Some(ends) = own.by_slice.get_mut(&slice) else {
            own.by_slice.insert(slice, [edge(first)?, edge(last)?]);
            return Ok(());
        };
        if first.1 < ends[0].place {
            ends[0] = edge(first)?;
        }
        if last.1 > ends[1].place {
            ends[1] = edge(last)?;
        }
        Ok(())
    }

    /// Gives each slice its neighbours, and returns how many rows that was.
    pub fn finish(self, writer: &mut PartitionWriter) -> Result<u64> {
        let mut copies = 0;
        for (hot_key, keys) in std::mem::take(&mut *lock(&self.edges)) {
            let Some(slices) = &self.router.slices[hot_key] else { continue };
            let first = self.router.stripes[hot_key][Side::Right].first;
            for (slice, key) in (0..slices.count()).flat_map(|slice| keys.iter().map(move |key| (slice, key))) {
                for edge in key.needed_by(slices, slice) {
                    writer.push(edge.row.clone(), vec![(first + slice) as u32])?;
                    copies += 1;
                }
            }
        }
        Ok(copies)
    }
}

impl KeyEdges {
    fn needed_by(&self, slices: &Slices, slice: usize) -> impl Iterator<Item = &Edge> {
        let home = slices.first_like(slice);
        let before = self.by_slice.range(..home).next_back().map(|(_, [_, last])| last);
        let after = self.by_slice.range(home + 1..).next().map(|(_, [first, _])| first);
        self.by_slice.get(&home).filter(|_| slices.is_instant(slice)).into_iter().flatten().chain(before).chain(after)
    }
}
