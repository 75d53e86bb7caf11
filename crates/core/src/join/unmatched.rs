//! The rows that come out alone: the matched rows of a semi join, and otherwise the unmatched ones that are kept.

use arrow_buffer::BooleanBuffer;

use super::{Execution, How, JoinInput, Side, Visited, output::Pick};
use crate::{
    Result,
    columns::{Chunk, RowId, Rows, rows_of},
};

/// Takes rows of one side whose fate is final. It counts them all, and emits those that come out alone.
#[derive(Clone, Copy)]
pub(crate) struct EmitUnmatched<'a> {
    pub execution: &'a Execution<'a>,
    pub side: Side,
}

impl EmitUnmatched<'_> {
    /// Takes the rows `chosen`, by default all.
    pub fn chunk(&self, chunk: &Chunk, chosen: Option<&[RowId]>, matched: &BooleanBuffer) -> Result<()> {
        let Self { execution, side } = *self;
        if !execution.tracks(side) {
            return Ok(());
        }
        let wants_matched = execution.join.how == How::Semi;
        let total = chosen.map_or(chunk.rows, <[_]>::len);
        let wanted = match chosen {
            Some(chosen) => {
                chosen.iter().copied().filter(|&row| matched.value(row as usize) == wants_matched).collect()
            }
            None if wants_matched => rows_of(matched),
            None => rows_of(&!matched),
        };
        let count = wanted.len();
        let matched = if wants_matched { count } else { total - count };
        execution.count_matches(side, matched as u64, (total - matched) as u64);
        if !execution.emits_alone(side) {
            return Ok(());
        }
        let rows = Rows::new(vec![chunk.clone()]);
        let pick = if count == chunk.rows { Pick::All(&rows) } else { Pick::Ids(&rows, &wanted) };
        execution.output().emit(side, pick, Pick::Absent, count)
    }

    /// Takes a whole input, by its visited bits; without any, nothing in it matched.
    pub fn input(&self, input: &JoinInput, workers: usize) -> Result<()> {
        let (Self { execution, side }, visited) = (*self, input.visited.as_deref());
        let matched = visited.filter(|visited| visited.numbered_by.is_none()).map_or(0, Visited::count);
        let emitted = if execution.join.how == How::Semi { matched } else { input.size.rows - matched };
        if emitted == 0 || !execution.emits_alone(side) || execution.sink.is_none() {
            execution.count_matches(side, matched, input.size.rows - matched);
            return Ok(());
        }
        input.source.drain(
            execution.context,
            workers,
            || (),
            |(), morsel| {
                let rows = morsel.chunk.rows;
                let matched = visited.map_or_else(
                    || BooleanBuffer::new_unset(rows),
                    |bits| bits.take_final(&morsel.chunk, morsel.position),
                );
                self.chunk(&morsel.chunk, None, &matched)
            },
        )?;
        Ok(())
    }
}
