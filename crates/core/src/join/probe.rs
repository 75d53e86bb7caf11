//! The probe loop, in which every strategy ends.

use super::{Operand, Run, build::Built, expand::Expansion, marks::Marks, output::Pick, splice::Splicer};
use crate::{
    Result,
    columns::{Chunk, NO_ROW, RowId, Rows, bits_where, rows_of},
    source::Morsel,
    table::Matches,
};

/// The packed keys of this many rows stay in cache until they are looked up.
const LOOKUP_ROWS: usize = 4096;

impl Run<'_> {
    /// Streams a whole operand through the table, and returns the rows that each worker took.
    pub(super) fn probe_all(&self, built: &Built, operand: &Operand, workers: usize) -> Result<Vec<u64>> {
        if let Some(splicer) = Splicer::new(*self, built, operand, workers) {
            return splicer.probe_all(workers);
        }
        operand.source.drain(
            self.context,
            workers,
            || 0,
            |rows, morsel| {
                *rows += morsel.chunk.rows as u64;
                self.probe_morsel(built, &morsel, operand.marks.as_deref())
            },
        )
    }

    pub(super) fn probe_morsel(&self, built: &Built, morsel: &Morsel, marks: Option<&Marks>) -> Result<()> {
        let matches = self.look_up(built, &morsel.chunk.project(&self.join.keys[built.side.other()]))?;
        self.probe(built, morsel, matches, None, marks)?;
        self.context.advance(morsel.chunk.rows);
        Ok(())
    }

    /// `keys` are the probe side's key columns.
    pub(super) fn look_up(&self, built: &Built, keys: &Chunk) -> Result<Matches> {
        let mut matches = Matches { firsts: Vec::with_capacity(keys.rows), counts: None };
        for start in (0..keys.rows).step_by(LOOKUP_ROWS) {
            let keys = self.join.encoder.encode(&keys.slice(start, LOOKUP_ROWS.min(keys.rows - start)).columns)?;
            matches.append(built.table.lookup(&keys));
        }
        Ok(matches)
    }

    /// Joins a morsel, or only its rows `chosen`, in which case no other may have matches.
    /// With `marks`, other tables will see these rows too, so they are marked instead of settled.
    pub(super) fn probe(
        &self,
        built: &Built,
        morsel: &Morsel,
        matches: Matches,
        chosen: Option<&[RowId]>,
        marks: Option<&Marks>,
    ) -> Result<()> {
        let (side, chunk) = (built.side.other(), &morsel.chunk);
        let are_matched = || bits_where(&matches.firsts, |first| first != NO_ROW);
        built.mark(&matches);
        if let Some(marks) = marks {
            marks.add(morsel.position, &are_matched());
        }
        if !self.join.how.pairs_rows() {
            return if marks.is_some() { Ok(()) } else { self.settle(side, chunk, chosen, &are_matched()) };
        }
        let candidates = chosen.map_or(chunk.rows, <[_]>::len);
        let matched = matches.matched_rows();
        if marks.is_none() {
            self.count(side, matched as u64, (candidates - matched) as u64);
        }
        if self.output.sink.is_none() {
            return Ok(());
        }
        let pads = marks.is_none() && self.join.how.keeps_unmatched(side);
        let kept = (matched < candidates && !pads).then(|| rows_of(&are_matched()));
        self.emit_pairs(built, chunk, &matches, kept.as_deref().or(chosen))
    }

    /// Emits the rows `kept` (by default all) with their matches, or padded if they have none.
    fn emit_pairs(&self, built: &Built, chunk: &Chunk, matches: &Matches, kept: Option<&[RowId]>) -> Result<()> {
        let (side, own) = (built.side.other(), Rows::new(vec![chunk.clone()]));
        let kept = kept.filter(|kept| kept.len() < chunk.rows);
        match (kept, &matches.counts) {
            (None, None) => {
                self.output.emit(side, Pick::All(&own), Pick::Ids(&built.rows, &matches.firsts), chunk.rows)
            }
            (Some(kept), None) => {
                let partners: Vec<_> = kept.iter().map(|&row| matches.firsts[row as usize]).collect();
                self.output.emit(side, Pick::Ids(&own, kept), Pick::Ids(&built.rows, &partners), kept.len())
            }
            (kept, Some(_)) => {
                let rows = kept.map_or_else(|| (0..chunk.rows as RowId).collect(), <[_]>::to_vec);
                Expansion { run: self, built, own: &own, matches }.emit(rows)
            }
        }
    }
}
