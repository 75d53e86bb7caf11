//! Partitions one side: normal rows by their key's hash, and hot rows by their salt.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use arrow_buffer::{BooleanBuffer, NullBuffer};

use super::slicing::{SlicedRow, Slicing};
use crate::{
    HotKey, Result,
    columns::{Chunk, RowId, bits_where, rows_where},
    join::{BloomFilter, EmitUnmatched, Execution, HashProbe, JoinInput, Side},
    keys::{HashIndex, KeyEncoder, Keys, mix, partition_of},
    matcher::{Choice, Matcher, Slices},
    shuffle::{NO_PARTITION, PartitionWriter, Shuffle},
    source::{Morsel, Projected, RuntimeFilter, ScanRequest, drain},
    table::Table,
};

/// Stands for the partition of rows whose key is null, until they are emitted.
const NULL_PARTITION: u32 = NO_PARTITION - 1;
/// Fewer hot rows than this in a morsel are not worth a table to find their repeats.
const MIN_REDUCED_ROWS: usize = 4;

/// The partitions of one hot key's rows on one side.
#[derive(Clone, Copy)]
pub(super) struct Stripes {
    pub first: usize,
    pub count: usize,
}

impl Stripes {
    /// Each run of `count` positions covers every stripe once, from a start that differs between
    /// runs. So rows that sit together spread exactly, and periodic ones at random.
    #[inline]
    pub fn partition(self, seed: u64, position: u64) -> usize {
        if self.count == 1 {
            return self.first;
        }
        let (run, place) = (position / self.count as u64, (position % self.count as u64) as usize);
        let stripe = place + partition_of(mix(seed, run), 0, self.count);
        self.first + if stripe < self.count { stripe } else { stripe - self.count }
    }
}

pub(super) struct Router {
    /// Normal rows fill this many partitions, and the stripes follow.
    pub normal: usize,
    pub seed: u64,
    hot: HashIndex,
    pub stripes: Vec<[Stripes; 2]>,
    /// For each hot key whose stripes are slices of time.
    pub slices: Vec<Option<Slices>>,
    /// Set when hot keys are values of only some key columns.
    skew_encoder: Option<KeyEncoder>,
}

impl Router {
    /// Gives each stripe of each hot key a partition. When memory is short, normal rows get fewer than `partitions`.
    pub fn salting(
        Execution { context, join, .. }: &Execution,
        partitions: usize,
        seed: u64,
        hot_keys: &[HotKey],
        skew_encoder: Option<KeyEncoder>,
    ) -> Self {
        let normal = partitions.min(context.memory.max_partitions());
        let mut next = [normal; 2];
        let stripes = hot_keys.iter().map(|key| {
            Side::BOTH.map(|side| {
                next[side] += key.stripes(side);
                Stripes { first: next[side] - key.stripes(side), count: key.stripes(side) }
            })
        });
        let hot = HashIndex::new(hot_keys.iter().map(|key| key.id.0));
        let order = join.matcher.as_ref().and_then(Matcher::sliceable_order);
        let slices = hot_keys
            .iter()
            .map(|key| order.filter(|_| !key.cuts.is_empty()).map(|order| Slices::new(order, &key.cuts)));
        Self { normal, seed, stripes: stripes.collect(), slices: slices.collect(), hot, skew_encoder }
    }

    /// Puts all hot keys in two partitions instead, by the side on which they have more stripes.
    pub fn without_salts(mut self, hot_keys: &[HotKey]) -> Self {
        let stripes = |key: &HotKey| [Stripes { first: self.spread_on(key.spread_side()), count: 1 }; 2];
        self.stripes = hot_keys.iter().map(stripes).collect();
        self.slices.fill_with(|| None);
        self
    }

    pub fn spread_on(&self, side: Side) -> usize {
        self.normal + side as usize
    }

    fn count(&self, side: Side) -> usize {
        self.stripes.iter().map(|stripes| stripes[side].first + stripes[side].count).fold(self.normal + 2, usize::max)
    }
}

pub(super) struct Partitioned {
    pub partitions: Vec<JoinInput>,
    /// The rows of each normal partition, had hot and null keys been hashed like any other.
    pub hashed_rows: Vec<u64>,
    /// With those that a filter dropped.
    pub rows: u64,
    /// Rows that slices got beyond their own.
    pub copies: u64,
}

/// Which partitions' rows a pass takes.
#[derive(Clone, Copy)]
pub(super) enum Taken {
    All,
    Except(usize),
    Only(usize),
}

/// One pass over a side. Rows with a null key are final here, and enter no partition.
#[derive(Clone, Copy)]
pub(super) struct Partitioner<'a> {
    pub execution: &'a Execution<'a>,
    pub side: Side,
    pub router: &'a Router,
    pub taken: Taken,
    /// A table that one partition's rows probe right away, instead of being stored.
    pub shortcut: Option<(usize, &'a HashProbe)>,
    /// Gets this side's keys.
    pub filled: Option<&'a BloomFilter<'a>>,
    /// Has all the other side's keys.
    pub filter: Option<&'a BloomFilter<'a>>,
}

impl<'a> Partitioner<'a> {
    pub fn new(execution: &'a Execution<'a>, side: Side, router: &'a Router) -> Self {
        Self { execution, side, router, taken: Taken::All, shortcut: None, filled: None, filter: None }
    }

    pub fn run(&self, input: &JoinInput, workers: usize) -> Result<Partitioned> {
        let (Self { execution, side, router, .. }, source) = (*self, &input.source);
        let context = execution.context;
        let shuffle = Shuffle::new(context, &source.schema(), router.count(side));
        let request = match self.taken {
            Taken::Only(_) => source.request(),
            _ => ScanRequest {
                filter: self.filter.map(|filter| filter as &dyn RuntimeFilter),
                ..execution.request(side, source)
            },
        };
        let (workers, readers) = source.readers(context, workers);
        let (slicing, copies) = (Slicing::new(execution, router, side), AtomicU64::new(0));
        let states = drain(
            context,
            workers,
            &*source.source.scan(context, request)?,
            || (shuffle.writer(), vec![0; router.normal]),
            |(writer, hashed_rows), morsel| {
                let copied = self.take(morsel, hashed_rows, slicing.as_ref(), writer)?;
                copies.fetch_add(copied, Relaxed);
                Ok(())
            },
        )?;
        drop(readers);
        let (mut writers, each): (Vec<_>, Vec<_>) = states.into_iter().unzip();
        let copies = copies.into_inner() + slicing.map_or(Ok(0), |slicing| slicing.finish(&mut writers[0]))?;
        let hashed_rows: Vec<u64> =
            (0..router.normal).map(|partition| each.iter().map(|own| own[partition]).sum()).collect();
        let seen = hashed_rows.iter().sum::<u64>();
        let dropped = self.filter.map_or(0, |_| input.size.rows - seen);
        execution.count_dropped(side, dropped);
        let partitions = shuffle.finish(writers)?.into_iter();
        let partitions = partitions.map(|partition| JoinInput::new(context, Projected::whole(Arc::new(partition))));
        Ok(Partitioned { partitions: partitions.collect::<Result<_>>()?, hashed_rows, rows: seen + dropped, copies })
    }

    /// Joins the rows that need no partition, and writes the others. Returns how many copies slices got.
    fn take(
        &self,
        morsel: Morsel,
        hashed_rows: &mut [u64],
        slicing: Option<&Slicing>,
        writer: &mut PartitionWriter,
    ) -> Result<u64> {
        let (Self { execution, side, .. }, chunk) = (*self, &morsel.chunk);
        let mut keys = execution.join.encoder.encode(&chunk.project(&execution.join.keys[side]).columns)?;
        self.filled.inspect(|filter| filter.insert(&keys));
        let (mut partitions, sliced) = self.route(&morsel, &keys, hashed_rows)?;
        let copies =
            slicing.map_or(Ok(0), |slicing| slicing.route((&morsel, &keys), &sliced, &mut partitions, writer))?;
        match self.taken {
            Taken::All => {}
            Taken::Except(left_out) => drop_rows(&mut partitions, |partition| partition == left_out as u32),
            Taken::Only(kept) => drop_rows(&mut partitions, |partition| partition != kept as u32),
        }
        if side == Side::Right && execution.join.needs_one_right_row() {
            self.drop_hot_repeats(chunk, &keys, &mut partitions)?;
        }
        if keys.null_count() > 0 {
            let rows = take_rows(&mut partitions, NULL_PARTITION);
            EmitUnmatched { execution, side }.chunk(chunk, Some(&rows), &BooleanBuffer::new_unset(chunk.rows))?;
        }
        if let Some((partition, probe)) = self.shortcut {
            keys.nulls = Some(NullBuffer::new(bits_where(&partitions, |own| own == partition as u32)));
            let rows = take_rows(&mut partitions, partition as u32);
            probe.probe(execution, &morsel, &probe.build.table.lookup(&keys), Some(&rows), None)?;
        }
        execution.context.count_work(chunk.rows);
        execution.context.advance(chunk.rows);
        writer.push(morsel.chunk, partitions)?;
        Ok(copies)
    }

    /// One right row of a key decides a semi or anti join, or a pick, so a hot key need not bring them all.
    fn drop_hot_repeats(&self, chunk: &Chunk, keys: &Keys, partitions: &mut [u32]) -> Result<()> {
        let hot_rows =
            rows_where(partitions, |partition| (self.router.normal as u32..NULL_PARTITION).contains(&partition));
        if hot_rows.len() < MIN_REDUCED_ROWS {
            return Ok(());
        }
        let Execution { context, join, .. } = self.execution;
        let table = Table::build(context, 1, &join.encoder, std::slice::from_ref(chunk), &join.keys[Side::Right])?;
        let matches = table.lookup(keys);
        let positions = join.matcher.as_ref().and_then(|matcher| matcher.positions(chunk));
        let flip =
            if join.matcher.as_ref().is_some_and(|matcher| matcher.choice == Choice::Last) { u64::MAX } else { 0 };
        let each_key = hot_rows.into_iter().map(|row| (row, table.rows(&matches, row as usize)));
        for (_, rows) in each_key.filter(|(row, rows)| rows[0] == *row) {
            let kept = rows.iter().min_by_key(|&&row| positions.map_or(0, |positions| positions[row as usize] ^ flip));
            rows.iter().filter(|&row| Some(row) != kept).for_each(|&row| partitions[row as usize] = NO_PARTITION);
        }
        Ok(())
    }

    /// Each row's partition, except for the rows that are to be sliced. Those are listed, with their hot keys.
    fn route(&self, morsel: &Morsel, keys: &Keys, hashed_rows: &mut [u64]) -> Result<(Vec<u32>, Vec<SlicedRow>)> {
        let Self { execution, side, router, .. } = *self;
        let skew_keys = router.skew_encoder.as_ref().filter(|_| !router.stripes.is_empty());
        let skew_keys = skew_keys
            .map(|encoder| encoder.encode(&morsel.chunk.project(&execution.join.skew_columns(side)).columns))
            .transpose()?;
        let (hashes, skew_hashes) = (keys.hashes(), skew_keys.map(|keys| keys.hashes()));
        let skew_hashes = skew_hashes.as_ref().unwrap_or(&hashes);
        let (mut partitions, mut sliced) = (vec![NULL_PARTITION; morsel.chunk.rows], Vec::new());
        hashed_rows[partition_of(0, router.seed, router.normal)] += keys.null_count() as u64;
        keys.for_each_valid(|row| {
            let hashed = partition_of(hashes[row], router.seed, router.normal);
            hashed_rows[hashed] += 1;
            match router.hot.find(skew_hashes[row]) {
                None => partitions[row] = hashed as u32,
                Some(key) if router.slices[key].is_some() => sliced.push((row as RowId, key as u32)),
                Some(key) => {
                    partitions[row] =
                        router.stripes[key][side].partition(router.seed, morsel.position + row as u64) as u32
                }
            }
        });
        Ok((partitions, sliced))
    }
}

/// Removes one partition's rows from the shuffle, and lists them.
fn take_rows(partitions: &mut [u32], taken: u32) -> Vec<u32> {
    let rows = rows_where(partitions, |partition| partition == taken);
    drop_rows(partitions, |partition| partition == taken);
    rows
}

fn drop_rows(partitions: &mut [u32], is_dropped: impl Fn(u32) -> bool) {
    partitions
        .iter_mut()
        .for_each(|partition| *partition = if is_dropped(*partition) { NO_PARTITION } else { *partition });
}
