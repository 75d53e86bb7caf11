//! Partitions one side: normal rows by their key's hash, and hot rows by their salt.

use std::sync::Arc;

use arrow_buffer::{BooleanBuffer, NullBuffer};

use crate::{
    Context, HotKey, Result,
    columns::{Chunk, bits_where, rows_where},
    join::{BloomFilter, EmitUnmatched, Execution, HashProbe, JoinInput, Side},
    keys::{HashIndex, KeyEncoder, Keys, mix, partition_of},
    shuffle::{NO_PARTITION, Shuffle},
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
    fn partition(self, seed: u64, position: u64) -> usize {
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
    seed: u64,
    hot: HashIndex,
    pub stripes: Vec<[Stripes; 2]>,
    /// Set when hot keys are values of only some key columns.
    skew_encoder: Option<KeyEncoder>,
}

impl Router {
    /// Gives each stripe of each hot key a partition. When memory is short, normal rows get fewer than `partitions`.
    pub fn salting(
        context: &Context,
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
        Self { normal, seed, stripes: stripes.collect(), hot, skew_encoder }
    }

    /// Puts all hot keys in two partitions instead, by the side on which they have more stripes.
    pub fn without_salts(mut self, hot_keys: &[HotKey]) -> Self {
        let stripes = |key: &HotKey| [Stripes { first: self.spread_on(key.spread_side()), count: 1 }; 2];
        self.stripes = hot_keys.iter().map(stripes).collect();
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
        let states = drain(
            context,
            workers,
            &*source.source.scan(context, request)?,
            || (shuffle.writer(), vec![0; router.normal]),
            |(writer, hashed_rows), morsel| {
                let partitions = self.take(&morsel, hashed_rows)?;
                writer.push(morsel.chunk, partitions)
            },
        )?;
        drop(readers);
        let (writers, each): (Vec<_>, Vec<_>) = states.into_iter().unzip();
        let hashed_rows: Vec<u64> =
            (0..router.normal).map(|partition| each.iter().map(|own| own[partition]).sum()).collect();
        let seen = hashed_rows.iter().sum::<u64>();
        let dropped = self.filter.map_or(0, |_| input.size.rows - seen);
        execution.count_dropped(side, dropped);
        let partitions = shuffle.finish(writers)?.into_iter();
        let partitions = partitions.map(|partition| JoinInput::new(context, Projected::whole(Arc::new(partition))));
        Ok(Partitioned { partitions: partitions.collect::<Result<_>>()?, hashed_rows, rows: seen + dropped })
    }

    /// Joins the rows that need no partition, and returns each row's.
    fn take(&self, morsel: &Morsel, hashed_rows: &mut [u64]) -> Result<Vec<u32>> {
        let (Self { execution, side, .. }, chunk) = (*self, &morsel.chunk);
        let mut keys = execution.join.encoder.encode(&chunk.project(&execution.join.keys[side]).columns)?;
        self.filled.inspect(|filter| filter.insert(&keys));
        let mut partitions = self.route(morsel, &keys, hashed_rows)?;
        match self.taken {
            Taken::All => {}
            Taken::Except(left_out) => drop_rows(&mut partitions, |partition| partition == left_out as u32),
            Taken::Only(kept) => drop_rows(&mut partitions, |partition| partition != kept as u32),
        }
        if side == Side::Right && !execution.join.how.pairs_rows() {
            self.drop_hot_repeats(chunk, &keys, &mut partitions)?;
        }
        if keys.null_count() > 0 {
            let rows = take_rows(&mut partitions, NULL_PARTITION);
            EmitUnmatched { execution, side }.chunk(chunk, Some(&rows), &BooleanBuffer::new_unset(chunk.rows))?;
        }
        if let Some((partition, probe)) = self.shortcut {
            keys.nulls = Some(NullBuffer::new(bits_where(&partitions, |own| own == partition as u32)));
            let rows = take_rows(&mut partitions, partition as u32);
            probe.probe(execution, morsel, &probe.build.table.lookup(&keys), Some(&rows), None)?;
        }
        execution.context.count_work(chunk.rows);
        execution.context.advance(chunk.rows);
        Ok(partitions)
    }

    /// One right row of a key decides a semi or anti join, so a hot key need not bring them all.
    fn drop_hot_repeats(&self, chunk: &Chunk, keys: &Keys, partitions: &mut [u32]) -> Result<()> {
        let hot_rows =
            rows_where(partitions, |partition| (self.router.normal as u32..NULL_PARTITION).contains(&partition));
        if hot_rows.len() < MIN_REDUCED_ROWS {
            return Ok(());
        }
        let Execution { context, join, .. } = self.execution;
        let table = Table::build(context, 1, &join.encoder, std::slice::from_ref(chunk), &join.keys[Side::Right])?;
        let matches = table.lookup(keys);
        let repeats = hot_rows.into_iter().filter(|&row| table.rows(&matches, row as usize)[0] != row);
        repeats.for_each(|row| partitions[row as usize] = NO_PARTITION);
        Ok(())
    }

    fn route(&self, morsel: &Morsel, keys: &Keys, hashed_rows: &mut [u64]) -> Result<Vec<u32>> {
        let Self { execution, side, router, .. } = *self;
        let skew_keys = router.skew_encoder.as_ref().filter(|_| !router.stripes.is_empty());
        let skew_keys = skew_keys
            .map(|encoder| encoder.encode(&morsel.chunk.project(&execution.join.skew_columns(side)).columns))
            .transpose()?;
        let (hashes, skew_hashes) = (keys.hashes(), skew_keys.map(|keys| keys.hashes()));
        let skew_hashes = skew_hashes.as_ref().unwrap_or(&hashes);
        let mut partitions = vec![NULL_PARTITION; morsel.chunk.rows];
        hashed_rows[partition_of(0, router.seed, router.normal)] += keys.null_count() as u64;
        keys.for_each_valid(|row| {
            let hashed = partition_of(hashes[row], router.seed, router.normal);
            hashed_rows[hashed] += 1;
            let salted = |key: usize| router.stripes[key][side].partition(router.seed, morsel.position + row as u64);
            partitions[row] = router.hot.find(skew_hashes[row]).map_or(hashed, salted) as u32;
        });
        Ok(partitions)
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
