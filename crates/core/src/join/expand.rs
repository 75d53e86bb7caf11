//! Emits probe rows that have several matches. The work is cut by output rather than by input, so
//! that idle workers can help with even a single row.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::{BuildSide, Execution, cross::Cross, output::Pick};
use crate::{
    Result,
    columns::{CHUNK_ROWS, NO_ROW, RowId, Rows},
    table::Matches,
};

/// Keys with fewer build rows than this are not looked at for repeats among the probe rows.
const MIN_CROSSED_MATCHES: usize = 16;

pub(super) struct Expansion<'a> {
    pub execution: &'a Execution<'a>,
    pub build: &'a BuildSide,
    /// The probe rows, in one chunk.
    pub own: &'a Rows,
    pub matches: &'a Matches,
}

impl Expansion<'_> {
    /// Emits each of `rows` with its matches, or padded if it has none.
    pub fn emit(&self, mut rows: Vec<RowId>) -> Result<()> {
        let matches = self.matches;
        let output: u64 = rows.iter().map(|&row| matches.count(row as usize) as u64).sum();
        if !self.execution.is_ordered && output >= (MIN_CROSSED_MATCHES * rows.len()) as u64 {
            let mut heavy: Vec<_> =
                rows.extract_if(.., |row| matches.count(*row as usize) >= MIN_CROSSED_MATCHES).collect();
            heavy.sort_by_key(|&row| matches.firsts[row as usize]);
            for group in heavy.chunk_by(|&a, &b| matches.firsts[a as usize] == matches.firsts[b as usize]) {
                let partners = self.partners_of(group[0]);
                match Cross::new(
                    self.execution,
                    self.build.side.other(),
                    (self.own, group),
                    (&self.build.rows, partners),
                ) {
                    Some(cross) => cross.emit(group, partners)?,
                    None => rows.extend(group),
                }
            }
        }
        self.one_by_one(&rows)
    }

    fn partners_of(&self, row: RowId) -> &[RowId] {
        match self.build.table.rows(self.matches, row as usize) {
            [] => &[NO_ROW],
            partners => partners,
        }
    }

    fn one_by_one(&self, kept: &[RowId]) -> Result<()> {
        let context = self.execution.context;
        let mut total = 0;
        let ends = kept.iter().map(|&row| {
            total += self.matches.count(row as usize).max(1) as u64;
            total
        });
        let ends: Vec<u64> = ends.collect();
        let step = (context.chunk_bytes / (2 * size_of::<RowId>())).min(CHUNK_ROWS) as u64;
        let step = total.div_ceil(total.div_ceil(step).max(1)).max(1);
        let next = AtomicU64::new(0);
        let workers = if self.execution.is_ordered { 1 } else { (total / step / 2).clamp(1, context.threads as u64) };
        context.on_workers(workers as usize, || {
            let (mut rows, mut partners) = (Vec::new(), Vec::new());
            loop {
                let start = next.fetch_add(step, Relaxed);
                if start >= total {
                    return Ok(());
                }
                let count = step.min(total - start) as usize;
                let first = ends.partition_point(|&end| end <= start);
                let mut skipped = (start - if first == 0 { 0 } else { ends[first - 1] }) as usize;
                rows.clear();
                partners.clear();
                for &row in &kept[first..] {
                    match &self.partners_of(row)[std::mem::take(&mut skipped)..] {
                        [only] => {
                            partners.push(*only);
                            rows.push(row);
                        }
                        several => {
                            partners.extend_from_slice(&several[..several.len().min(count - rows.len())]);
                            rows.resize(partners.len(), row);
                        }
                    }
                    if rows.len() == count {
                        break;
                    }
                }
                let (own, other) = (Pick::Ids(self.own, &rows), Pick::Ids(&self.build.rows, &partners));
                self.execution.output().emit(self.build.side.other(), own, other, count)?;
            }
        })?;
        Ok(())
    }
}
