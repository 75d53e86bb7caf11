//! What every step of one execution shares, and the rule for rows that come out alone.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use arrow_buffer::BooleanBuffer;

use super::{
    How, Join, Side,
    marks::Marks,
    output::{Output, Pick},
};
use crate::{
    Context, Result, Sink,
    columns::{Chunk, RowId, Rows, rows_of},
    keys::Keys,
    source::{Projected, Size},
};

/// Some rows of one side.
#[derive(Clone)]
pub(super) struct Operand {
    pub source: Projected,
    pub size: Size,
    /// Set when the rows meet several parts of the other side. Whether a row matched is then known
    /// only after the last part, so each part marks it, and it is settled once, at the end.
    pub marks: Option<Arc<Marks>>,
}

impl Operand {
    pub fn new(context: &Context, source: Projected) -> Result<Self> {
        Ok(Self { size: source.size(context)?, source, marks: None })
    }
}

/// The left rows whose fate is known.
#[derive(Default)]
pub(super) struct Settled {
    pub matched: AtomicU64,
    pub unmatched: AtomicU64,
}

#[derive(Clone, Copy)]
pub(super) struct Run<'a> {
    pub context: &'a Context,
    pub join: &'a Join,
    pub output: Output<'a>,
    pub settled: &'a Settled,
    pub seed: u64,
}

impl<'a> Run<'a> {
    pub fn with_sink(self, sink: Option<&'a dyn Sink>) -> Self {
        Self { output: Output { sink, ..self.output }, ..self }
    }

    pub fn keys_of(&self, side: Side, chunk: &Chunk) -> Result<Keys> {
        self.join.encoder.encode(&chunk.project(&self.join.keys[side]).columns)
    }

    /// What a table may take even when others have used up the budget, so that it can make progress.
    pub fn least_table_bytes(&self) -> usize {
        self.context.share / (8 * self.context.threads)
    }

    /// What a table leaves free for the buffers of the side that probes it.
    pub fn table_headroom(&self) -> usize {
        self.context.share / 8
    }

    /// Whether rows of this side can come out without a partner's columns.
    pub fn emits_alone(&self, side: Side) -> bool {
        self.join.how.keeps_unmatched(side) || (self.join.how == How::Semi && side == Side::Left)
    }

    /// Whether it matters which rows of this side matched. The left is always counted.
    pub fn tracks(&self, side: Side) -> bool {
        side == Side::Left || self.emits_alone(side)
    }

    pub fn count(&self, side: Side, matched: u64, unmatched: u64) {
        if side == Side::Left {
            self.settled.matched.fetch_add(matched, Relaxed);
            self.settled.unmatched.fetch_add(unmatched, Relaxed);
        }
    }

    /// Counts the rows `chosen` (by default all), whose fate is final, and emits those that come out
    /// alone: the matched rows of a semi join, and otherwise the unmatched ones that are kept.
    pub fn settle(&self, side: Side, chunk: &Chunk, chosen: Option<&[RowId]>, matched: &BooleanBuffer) -> Result<()> {
        if !self.tracks(side) {
            return Ok(());
        }
        let wants_matched = self.join.how == How::Semi;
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
        self.count(side, matched as u64, (total - matched) as u64);
        if !self.emits_alone(side) {
            return Ok(());
        }
        let rows = Rows::new(vec![chunk.clone()]);
        let pick = if count == chunk.rows { Pick::All(&rows) } else { Pick::Ids(&rows, &wanted) };
        self.output.emit(side, pick, Pick::Absent, count)
    }

    /// Settles a whole operand by its marks; without any, nothing in it matched.
    pub fn settle_all(&self, side: Side, operand: &Operand, workers: usize) -> Result<()> {
        let marks = operand.marks.as_deref();
        let matched = marks.map_or(0, Marks::count);
        let emitted = if self.join.how == How::Semi { matched } else { operand.size.rows - matched };
        if emitted == 0 || !self.emits_alone(side) || self.output.sink.is_none() {
            self.count(side, matched, operand.size.rows - matched);
            return Ok(());
        }
        operand.source.drain(
            self.context,
            workers,
            || (),
            |(), morsel| {
                let rows = morsel.chunk.rows;
                let matched =
                    marks.map_or_else(|| BooleanBuffer::new_unset(rows), |marks| marks.slice(morsel.position, rows));
                self.settle(side, &morsel.chunk, None, &matched)
            },
        )?;
        Ok(())
    }
}
