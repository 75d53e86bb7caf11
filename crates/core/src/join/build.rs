//! The build side: rows in memory, a table over their keys, and which of them have matched.

use std::sync::{
    Mutex,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use arrow_array::new_empty_array;

use super::{Operand, Run, Side, marks::Marks};
use crate::{
    Result,
    columns::{CHUNK_ROWS, Chunk, MOST_CHUNKS, NO_ROW, RowId, Rows, chunk_load, coalesce, rows_where, split_id},
    runtime::{Reservation, lock},
    source::{Morsel, Size},
    table::{Matches, Table, table_bytes},
};

/// A probe side smaller than twice this, or than twice the build side, does not repay packing it.
const LEAST_PACKED_ROWS: u64 = 64;
const MARKED_AT_ONCE: usize = 2048;

/// A morsel of the build side. Weighing may read every row, so it is done once and outside any lock.
pub(super) struct Weighed {
    morsel: Morsel,
    bytes: usize,
    table_bytes: usize,
}

impl Weighed {
    pub fn new(run: &Run, side: Side, morsel: Morsel) -> Self {
        let table_bytes = table_bytes(&run.join.encoder, &morsel.chunk.project(&run.join.keys[side]));
        Self { bytes: morsel.chunk.bytes(), table_bytes, morsel }
    }
}

/// Rows gathered for a table, and the memory that they and the table will take.
pub(super) struct Block {
    morsels: Vec<Weighed>,
    /// An upper bound on the chunks that the morsels will make, in rows of a full chunk.
    chunk_load: usize,
    memory: Reservation,
}

impl Block {
    pub fn new(run: &Run) -> Self {
        Self { morsels: Vec::new(), chunk_load: 0, memory: run.context.budget.reservation() }
    }

    /// Takes the morsel if it fits, and otherwise gives it back. The first always fits.
    pub fn try_add(&mut self, run: &Run, weighed: Weighed) -> Option<Weighed> {
        let (context, cost) = (run.context, weighed.bytes + weighed.table_bytes);
        let chunk_load = self.chunk_load + chunk_load(weighed.morsel.chunk.rows, weighed.bytes, context.chunk_bytes);
        if chunk_load > (MOST_CHUNKS - 2 * context.threads) * CHUNK_ROWS {
            return Some(weighed);
        }
        if self.morsels.is_empty() || self.memory.bytes() + cost <= run.least_table_bytes() {
            self.memory.grow(cost);
        } else if !self.memory.try_grow(cost, run.table_headroom()) {
            return Some(weighed);
        }
        self.chunk_load = chunk_load;
        self.morsels.push(weighed);
        None
    }

    /// Reads a whole side, unless it does not fit.
    pub fn try_collect(run: &Run, side: Side, operand: &Operand, workers: usize) -> Result<Option<Self>> {
        let (block, is_full) = (Mutex::new(Self::new(run)), AtomicBool::new(false));
        let (workers, _readers) = operand.source.readers(run.context, workers);
        let scan = operand.source.scan(run.context)?;
        run.context.on_workers(workers, || {
            while let Some(part) = scan.next_part()? {
                for morsel in part {
                    run.context.check()?;
                    let weighed = Weighed::new(run, side, morsel?);
                    if is_full.load(Relaxed) || lock(&block).try_add(run, weighed).is_some() {
                        is_full.store(true, Relaxed);
                        return Ok(());
                    }
                }
            }
            Ok(())
        })?;
        Ok(block.into_inner().ok().filter(|_| !is_full.load(Relaxed)))
    }
}

pub(super) struct Built {
    pub side: Side,
    pub rows: Rows,
    pub table: Table,
    /// Each chunk's position in its source.
    positions: Vec<u64>,
    /// Where each chunk starts in `marks`.
    starts: Vec<u64>,
    marks: Option<Marks>,
    memory: Reservation,
}

impl Built {
    pub fn new(run: &Run, side: Side, block: Block, workers: usize) -> Result<Self> {
        let Block { mut morsels, memory, .. } = block;
        morsels.sort_unstable_by_key(|each| each.morsel.position);
        let (mut chunks, mut positions) = (Vec::new(), Vec::new());
        let mut stretches = Vec::new();
        for stretch in morsels.chunk_by(|a, b| a.morsel.position + a.morsel.chunk.rows as u64 == b.morsel.position) {
            let sizes = stretch.iter().map(|each| (each.morsel.chunk.rows, each.bytes));
            stretches.extend(coalesce(sizes, run.context.chunk_bytes).into_iter().map(|group| group.len()));
        }
        let mut morsels = morsels.into_iter().map(|each| each.morsel);
        for count in stretches {
            let (starts, group): (Vec<_>, Vec<_>) =
                morsels.by_ref().take(count).map(|each| (each.position, each.chunk)).unzip();
            positions.push(starts[0]);
            chunks.push(Chunk::concat(&group)?);
        }
        if chunks.is_empty() {
            let schema = run.join.sources[side].schema();
            chunks.push(Chunk {
                columns: schema.fields().iter().map(|field| new_empty_array(field.data_type())).collect(),
                rows: 0,
            });
            positions.push(0);
        }
        let table = Table::build(run.context, workers, &run.join.encoder, &chunks, &run.join.keys[side])?;
        let mut total = 0;
        let starts = chunks.iter().map(|chunk| {
            total += chunk.rows as u64;
            total - chunk.rows as u64
        });
        let starts = starts.collect();
        let marks = run.tracks(side).then(|| Marks::new(run.context, total));
        Ok(Self { side, rows: Rows::new(chunks), table, positions, starts, marks, memory })
    }

    /// Packs the rows for gathering, if the probe side will repay that and memory is to spare.
    pub fn packed_for(mut self, run: &Run, probe: Size, workers: usize) -> Result<Self> {
        let is_repaid = !probe.is_complete || probe.rows >= 2 * self.row_count().max(LEAST_PACKED_ROWS);
        if is_repaid && run.join.how.pairs_rows() {
            let reserve = |bytes| self.memory.try_grow(bytes, run.context.budget.limit() / 4);
            self.rows.pack(run.context, workers, &run.join.payload(self.side), reserve)?;
        }
        Ok(self)
    }

    pub fn row_count(&self) -> u64 {
        self.rows.chunks().iter().map(|chunk| chunk.rows as u64).sum()
    }

    pub fn mark(&self, matches: &Matches) {
        let Some(marks) = &self.marks else { return };
        let place = |id: RowId| {
            let (chunk, row) = split_id(id);
            self.starts[chunk] + row as u64
        };
        if matches.counts.is_none() {
            for ids in matches.firsts.chunks(MARKED_AT_ONCE) {
                // A hot key's row is likely to be the first, and its repeats are passed over without a branch.
                let others =
                    rows_where(ids, |id| id != NO_ROW && id != ids[0]).into_iter().map(|row| ids[row as usize]);
                marks.set_all(others.chain((ids[0] != NO_ROW).then_some(ids[0])).map(place));
            }
            return;
        }
        for row in 0..matches.firsts.len() {
            // Whoever marks a key's first row marks the rest, so a hot key is walked once.
            if let [first, rest @ ..] = self.table.rows(matches, row)
                && marks.set(place(*first))
            {
                marks.set_all(rest.iter().copied().map(place));
            }
        }
    }

    /// Once everything is probed: settles the build rows, or adds their marks to `shared`.
    pub fn finish(self, run: &Run, shared: Option<&Marks>, workers: usize) -> Result<()> {
        let total = self.row_count();
        let Self { side, rows, table, positions, starts, marks, memory: _memory } = self;
        drop(table);
        let Some(marks) = marks else { return Ok(()) };
        if shared.is_none() && !run.emits_alone(side) {
            run.count(side, marks.count(), total - marks.count());
            return Ok(());
        }
        run.context.map(workers, rows.chunks().iter().enumerate(), |(index, chunk)| {
            let matched = marks.slice(starts[index], chunk.rows);
            let Some(shared) = shared else { return run.settle(side, chunk, None, &matched) };
            shared.add(positions[index], &matched);
            Ok(())
        })?;
        Ok(())
    }
}
