//! The build side: rows in memory, and a table over their keys.

use std::sync::{
    Mutex,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use arrow_array::new_empty_array;

use super::{Execution, JoinInput, Side};
use crate::{
    Error, Result,
    columns::{
        CHUNK_ROWS, Chunk, MAX_CHUNKS, RowId, Rows, chunk_load, coalesce, split_id, unify_dictionaries,
        without_large_dictionaries,
    },
    matcher::{Index, Matcher, build_index},
    runtime::{Reservation, lock},
    source::{Morsel, ScanRequest, Size, Skipped},
    table::{Table, table_bytes, table_bytes_per_row},
};

/// Packing a build side is repaid if each row is gathered twice, or once when it saves the trips to this many columns.
const MANY_COLUMNS: usize = 4;
const MIN_PACKED_ROWS: u64 = 64;

/// A morsel of the build side. Weighing may read every row, so it is done once and outside any lock.
pub(crate) struct Weighed {
    morsel: Morsel,
    bytes: usize,
    table_bytes: usize,
}

impl Weighed {
    pub fn new(execution: &Execution, side: Side, morsel: Morsel) -> Self {
        let table_bytes = table_bytes(&execution.join.encoder, &morsel.chunk.project(&execution.join.keys[side]))
            + morsel.chunk.rows * execution.join.index_bytes_per_row();
        execution.count_work(side, morsel.chunk.rows);
        Self { bytes: morsel.chunk.bytes(), table_bytes, morsel }
    }
}

/// Collects rows for a table, and reserves the memory that they and the table will take.
pub(crate) struct HashBuild<'a> {
    execution: &'a Execution<'a>,
    side: Side,
    morsels: Vec<Weighed>,
    /// An upper bound on the chunks that the morsels will make, in rows of a full chunk.
    chunk_load: usize,
    memory: Reservation,
}

impl<'a> HashBuild<'a> {
    pub fn new(execution: &'a Execution<'a>, side: Side) -> Self {
        Self { execution, side, morsels: Vec::new(), chunk_load: 0, memory: execution.context.budget.reservation() }
    }

    /// About what a table of the whole input would take.
    pub fn cost(execution: &Execution, input: &JoinInput) -> usize {
        let per_row = table_bytes_per_row(&execution.join.encoder) + execution.join.index_bytes_per_row();
        (input.size.bytes + input.size.rows * per_row as u64) as usize
    }

    /// What a table may take now.
    pub fn room(Execution { context, .. }: &Execution) -> usize {
        context.budget.available().saturating_sub(context.memory.table_headroom()).max(context.memory.min_table())
    }

    /// Builds a table of the whole input, unless it does not fit.
    pub fn try_whole(
        execution: &'a Execution<'a>,
        side: Side,
        input: &JoinInput,
        workers: usize,
    ) -> Result<Option<BuildSide>> {
        if Self::cost(execution, input) > Self::room(execution) {
            return Ok(None);
        }
        let (context, skipped) = (execution.context, Mutex::<Skipped>::default());
        let (build, is_full) = (Mutex::new(Self::new(execution, side)), AtomicBool::new(false));
        let (readers, reader_memory) = input.source.readers(context, workers);
        let keeps_dictionaries = execution.takes_dictionaries();
        let request = ScanRequest { skipped: Some(&skipped), keeps_dictionaries, ..input.source.request() };
        let scan = input.source.source.scan(context, request)?;
        context.on_workers(readers, || {
            while let Some(part) = scan.next_part()? {
                for morsel in part {
                    context.check()?;
                    let Morsel { chunk, position } = morsel?;
                    let chunk = if keeps_dictionaries { without_large_dictionaries(chunk)? } else { chunk };
                    let weighed = Weighed::new(execution, side, Morsel { chunk, position });
                    if is_full.load(Relaxed) || lock(&build).try_add(weighed).is_some() {
                        is_full.store(true, Relaxed);
                        return Ok(());
                    }
                }
            }
            Ok(())
        })?;
        drop((scan, reader_memory));
        let Some(build) = build.into_inner().ok().filter(|_| !is_full.load(Relaxed)) else { return Ok(None) };
        *lock(&execution.counters.skipped[side]) += *lock(&skipped);
        build.finish(workers).map(Some)
    }

    /// Takes the morsel if it fits, and otherwise gives it back. The first always fits.
    pub fn try_add(&mut self, weighed: Weighed) -> Option<Weighed> {
        let (context, cost) = (self.execution.context, weighed.bytes + weighed.table_bytes);
        let chunk_load = self.chunk_load + chunk_load(weighed.morsel.chunk.rows, weighed.bytes, context.chunk_bytes);
        if chunk_load > (MAX_CHUNKS - 2 * context.threads) * CHUNK_ROWS {
            return Some(weighed);
        }
        if self.morsels.is_empty() || self.memory.bytes() + cost <= context.memory.min_table() {
            self.memory.grow(cost);
        } else if !self.memory.try_grow(cost, context.memory.table_headroom()) {
            return Some(weighed);
        }
        self.chunk_load = chunk_load;
        self.morsels.push(weighed);
        None
    }

    /// Takes a morsel that the caller has made room for.
    pub fn add_reserved(&mut self, morsel: Morsel) {
        self.morsels.push(Weighed { bytes: morsel.chunk.bytes(), table_bytes: 0, morsel });
    }

    pub fn finish(self, workers: usize) -> Result<BuildSide> {
        let Self { execution, side, mut morsels, memory, .. } = self;
        morsels.sort_unstable_by_key(|each| each.morsel.position);
        let (mut chunks, mut positions) = (Vec::new(), Vec::new());
        let mut stretches = Vec::new();
        for stretch in morsels.chunk_by(|a, b| a.morsel.position + a.morsel.chunk.rows as u64 == b.morsel.position) {
            let sizes = stretch.iter().map(|each| (each.morsel.chunk.rows, each.bytes));
            stretches.extend(coalesce(sizes, execution.context.chunk_bytes).into_iter().map(|group| group.len()));
        }
        let mut morsels = morsels.into_iter().map(|each| each.morsel);
        for count in stretches {
            let (starts, group): (Vec<_>, Vec<_>) =
                morsels.by_ref().take(count).map(|each| (each.position, each.chunk)).unzip();
            positions.push(starts[0]);
            chunks.push(Chunk::concat(&group)?);
        }
        if chunks.is_empty() {
            let schema = execution.join.sources[side].schema();
            chunks.push(Chunk {
                columns: schema.fields().iter().map(|field| new_empty_array(field.data_type())).collect(),
                rows: 0,
            });
            positions.push(0);
        }
        if execution.takes_dictionaries() {
            unify_dictionaries(execution.context, workers, &mut chunks)?;
        }
        let Execution { context, join, .. } = *execution;
        let (table, index) = match &join.matcher {
            None => (Table::build(context, workers, &join.encoder, &chunks, &join.keys[side])?, None),
            Some(_) if side == Side::Left => return Err(Error::internal("a matcher's table of the left side")),
            Some(matcher) => {
                build_index(context, workers, (join, matcher), &chunks).map(|(table, index)| (table, Some(index)))?
            }
        };
        let mut total = 0;
        let starts = chunks.iter().map(|chunk| {
            total += chunk.rows as u64;
            total - chunk.rows as u64
        });
        let starts = starts.collect();
        Ok(BuildSide { side, rows: Rows::new(chunks), table, index, row_count: total, positions, starts, memory })
    }
}

/// Rows in the order of their source, and the table that finds them. Any number of workers may probe it.
pub(crate) struct BuildSide {
    pub side: Side,
    pub rows: Rows,
    pub table: Table,
    /// With a matcher, the table finds only places in this.
    pub index: Option<Box<dyn Index>>,
    pub row_count: u64,
    /// Each chunk's position in its source.
    pub positions: Vec<u64>,
    /// The rows before each chunk.
    pub starts: Vec<u64>,
    memory: Reservation,
}

impl BuildSide {
    /// Prepares the rows for being gathered, if the probe side will repay that and memory is to spare.
    pub fn prepared_for(mut self, execution: &Execution, probe: Size, workers: usize) -> Result<Self> {
        let Execution { context, join, .. } = execution;
        let payload = join.payload(self.side);
        let gathers = if payload.len() < MANY_COLUMNS { 2 } else { 1 };
        let is_repaid = !probe.is_complete || probe.rows >= gathers * self.row_count.max(MIN_PACKED_ROWS);
        let reserve = |bytes| self.memory.try_grow(bytes, context.memory.cache_headroom());
        if is_repaid
            && join.how.pairs_rows()
            && !(execution.takes_dictionaries() && self.rows.pick_as_codes(&payload, reserve))
        {
            self.rows.pack(context, workers, &payload, reserve)?;
        }
        Ok(self)
    }

    /// Orders the rows as their source does.
    pub fn position_of(&self, matcher: &Matcher, id: RowId) -> u64 {
        let (chunk, row) = split_id(id);
        matcher.positions(&self.rows.chunks()[chunk]).map_or(id.into(), |positions| positions[row])
    }

    /// Numbers the rows from zero, without gaps.
    #[inline]
    pub fn place_of(&self, id: RowId) -> u64 {
        let (chunk, row) = split_id(id);
        self.starts[chunk] + row as u64
    }
}
