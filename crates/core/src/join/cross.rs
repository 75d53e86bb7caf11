//! Emits every pair of one key's probe rows and build rows, while copying only a few of them.
//!
//! The pairs form a grid of batches. Each pairs a *band* of probe rows with a band of build rows, and
//! a band's columns are gathered once and shared by all its batches.

use super::{Execution, Side, output::Pick};
use crate::{
    Result,
    columns::{CHUNK_ROWS, RowId, Rows},
};

/// Fewer batches than this have too little to share.
const MIN_BATCHES: usize = 3;
/// The build bands that are held at once, if memory is to spare.
const MAX_HELD_BANDS: usize = 16;

pub(super) struct Cross<'a> {
    execution: &'a Execution<'a>,
    probe_side: Side,
    probe: &'a Rows,
    build: &'a Rows,
    batch_rows: usize,
}

impl<'a> Cross<'a> {
    /// Each side comes with its rows of the key. `None` when those make too few pairs.
    pub fn new(
        execution: &'a Execution<'a>,
        probe_side: Side,
        (probe, rows): (&'a Rows, &[RowId]),
        (build, partners): (&'a Rows, &[RowId]),
    ) -> Option<Self> {
        if rows.len() < MIN_BATCHES {
            return None;
        }
        let widest = |all: &Rows, ids: &[RowId]| ids.iter().map(|&id| all.weight(id)).max().unwrap_or(0);
        let bytes = widest(probe, rows) + widest(build, partners);
        let batch_rows = (execution.context.chunk_bytes / bytes.max(2 * size_of::<RowId>())).clamp(1, CHUNK_ROWS);
        let cross = Self { execution, probe_side, probe, build, batch_rows };
        cross.is_worth_sharing(rows, partners).then_some(cross)
    }

    fn is_worth_sharing(&self, rows: &[RowId], partners: &[RowId]) -> bool {
        rows.len() * partners.len() >= MIN_BATCHES * self.batch_rows
    }

    pub fn emit(&self, rows: &[RowId], partners: &[RowId]) -> Result<()> {
        if !self.is_worth_sharing(rows, partners) {
            let (own, other) = (each_repeated(rows, partners.len()), partners.repeat(rows.len()));
            let picks = (Pick::Ids(self.probe, &own), Pick::Ids(self.build, &other));
            return self.execution.output().emit(self.probe_side, picks.0, picks.1, own.len());
        }
        let (context, memory) = (self.execution.context, self.execution.context.budget.reservation());
        let is_roomy = memory.try_grow(MAX_HELD_BANDS * context.chunk_bytes, context.memory.cache_headroom());
        let held = if is_roomy { MAX_HELD_BANDS } else { 1 };
        let (height, width) = batch_shape(rows.len(), partners.len(), self.batch_rows, held);
        let (rows, other_rows) = rows.split_at(rows.len() / height * height);
        let (whole, other_partners) = partners.split_at(partners.len() / width * width);
        whole.chunks(held * width).try_for_each(|partners| self.grid(rows, partners, height, width))?;
        drop(memory);
        self.emit(rows, other_partners)?;
        self.emit(other_rows, partners)
    }

    /// A batch pairs `height` of `rows` with `width` of `partners`, and none is left over.
    fn grid(&self, rows: &[RowId], partners: &[RowId], height: usize, width: usize) -> Result<()> {
        let context = self.execution.context;
        let copy = |from: &Rows, ids: Vec<RowId>| Ok(Rows::new(vec![from.gather_chunk(&ids)?]));
        let bands =
            context.map(context.threads, partners.chunks(width), |band| copy(self.build, band.repeat(height)))?;
        let workers_per_band = context.threads.div_ceil(rows.len() / height);
        context.map(context.threads, rows.chunks(height), |own| {
            let own = copy(self.probe, each_repeated(own, width))?;
            let emit =
                |band| self.execution.output().emit(self.probe_side, Pick::All(&own), Pick::All(band), height * width);
            context.map(workers_per_band, &bands, emit).map(drop)
        })?;
        Ok(())
    }
}

fn each_repeated(ids: &[RowId], times: usize) -> Vec<RowId> {
    let mut repeated = Vec::with_capacity(ids.len() * times);
    ids.iter().for_each(|&id| repeated.resize(repeated.len() + times, id));
    repeated
}

/// The probe rows and the build rows of one batch. The fewest are copied when both sides have as many
/// bands, but a probe band is copied again for every `held` build bands.
fn batch_shape(rows: usize, partners: usize, batch_rows: usize, held: usize) -> (usize, usize) {
    let width = (batch_rows * partners / rows).isqrt().max(partners / held).max(batch_rows / rows);
    let width = partners / partners.div_ceil(width.clamp(1, batch_rows));
    ((batch_rows / width).min(rows), width)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_batch_fits_its_limit_and_both_sides() {
        let sizes = [1, 2, 3, 17, 1000, 65_536];
        for (rows, batch_rows) in sizes.into_iter().flat_map(|rows| sizes.map(|batch_rows| (rows, batch_rows))) {
            for (partners, held) in [1, 5, 3001, 4_000_000_000].into_iter().flat_map(|n| [(n, 1), (n, 16)]) {
                let (height, width) = batch_shape(rows, partners, batch_rows, held);
                assert!((1..=rows).contains(&height) && (1..=partners).contains(&width));
                assert!(height * width <= batch_rows);
            }
        }
    }

    #[test]
    fn a_large_grid_copies_a_small_part_of_its_pairs() {
        let (height, width) = batch_shape(20_000, 5_000, 50_000, MAX_HELD_BANDS);
        let (probe_bands, bands) = (20_000 / height, 5_000 / width);
        assert!(probe_bands * bands.div_ceil(MAX_HELD_BANDS) + bands < probe_bands * bands / 6);
    }
}
