//! Turns a matcher's candidates into pairs: the condition filters them, and then one is chosen or all are emitted.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use arrow_buffer::BooleanBuffer;

use super::{BuildSide, Execution, Side, Visited, output::Pick};
use crate::{
    Result,
    columns::{CHUNK_ROWS, Chunk, NO_ROW, RowId, Rows},
    matcher::{Choice, Cursor, Index, Matcher, Search},
    table::Matches,
};

/// What a pair takes while it is tested, other than the condition's columns.
const PAIR_BYTES: usize = 16;
/// Each round tries this many times the candidates of the round before.
const ROUND_GROWTH: usize = 4;
/// Once a morsel has made this many batches of candidates, other workers may help with the rest.
const SOLO_BATCHES: usize = 4;
const PIECES_PER_WORKER: usize = 8;

/// The left rows of one chunk, against a table of the right side.
pub(crate) struct Pairing<'a> {
    execution: &'a Execution<'a>,
    matcher: &'a Matcher,
    build: &'a BuildSide,
    own: Rows,
    search: Box<dyn Search + 'a>,
    batch_rows: usize,
}

#[derive(Default)]
struct Pairs {
    rows: Vec<RowId>,
    partners: Vec<RowId>,
}

impl Pairs {
    fn push(&mut self, row: RowId, partner: RowId) {
        self.rows.push(row);
        self.partners.push(partner);
    }
}

/// What the workers share while they emit all the matches of one morsel.
struct MatchState<'a> {
    cursors: Vec<Cursor>,
    pads: bool,
    matched: Vec<AtomicBool>,
    visited: Option<&'a Visited>,
}

impl<'a> Pairing<'a> {
    /// `keys` is what the table found for the chunk. `None` when that is the answer.
    pub fn new(
        execution: &'a Execution<'a>,
        build: &'a BuildSide,
        chunk: &Chunk,
        keys: &Matches,
    ) -> Result<Option<Self>> {
        let Some((matcher, index)) = execution.join.matcher.as_ref().zip(build.index.as_deref()) else {
            return Ok(None);
        };
        let (own, search) = (Rows::new(vec![chunk.clone()]), Index::search(index, chunk, keys)?);
        let batch_rows = (execution.context.chunk_bytes / PAIR_BYTES).clamp(1, CHUNK_ROWS);
        Ok(Some(Self { execution, matcher, build, own, search, batch_rows }))
    }

    /// Each row's one match. `None` when a row may keep several.
    pub fn single(&self) -> Result<Option<Matches>> {
        let firsts = match &self.matcher.condition {
            None => self.search.single(),
            Some(_) => self.matcher.takes_one().then(|| self.choose()).transpose()?,
        };
        Ok(firsts.map(|firsts| Matches { firsts, counts: None }))
    }

    /// Tries a few candidates of every row at once, and more of the rows that are still without a match.
    fn choose(&self) -> Result<Vec<RowId>> {
        let mut cursors = self.search.cursors();
        let mut chosen = vec![NO_ROW; cursors.len()];
        // Intervals do not come in the order of their source, so all of them have to be seen.
        let compares = self.matcher.order.is_some() && matches!(self.matcher.choice, Choice::First | Choice::Last);
        let is_better = |partner: RowId, rival: RowId| {
            let [own, other] = [partner, rival].map(|id| self.build.position_of(self.matcher, id));
            (own < other) == (self.matcher.choice == Choice::First)
        };
        let (mut open, mut limit): (Vec<_>, _) = ((0..cursors.len() as RowId).collect(), 1);
        while !open.is_empty() {
            let (mut pairs, mut unfinished) = (Pairs::default(), Vec::new());
            for (place, &row) in open.iter().enumerate() {
                self.search.advance(row as usize, &mut cursors[row as usize], limit, &mut pairs.partners);
                unfinished.extend((pairs.partners.len() - pairs.rows.len() == limit).then_some(row));
                pairs.rows.resize(pairs.partners.len(), row);
                if pairs.rows.len() >= self.batch_rows || place + 1 == open.len() {
                    let Pairs { rows, partners } = self.passing(std::mem::take(&mut pairs))?;
                    for (row, partner) in rows.into_iter().zip(partners) {
                        let best = &mut chosen[row as usize];
                        if *best == NO_ROW || compares && is_better(partner, *best) {
                            *best = partner;
                        }
                    }
                }
            }
            unfinished.retain(|&row| compares || chosen[row as usize] == NO_ROW);
            (open, limit) = (unfinished, (limit * ROUND_GROWTH).min(self.batch_rows));
        }
        Ok(chosen)
    }

    fn passing(&self, pairs: Pairs) -> Result<Pairs> {
        self.execution.context.check()?;
        let Some((condition, columns)) = &self.matcher.condition else { return Ok(pairs) };
        let (sides, ids) = ([&self.own, &self.build.rows], [&pairs.rows, &pairs.partners]);
        let weight = |pair: usize| sides[0].weight(ids[0][pair]) + sides[1].weight(ids[1][pair]);
        let (widest, max_bytes) = (sides[0].widest() + sides[1].widest(), 2 * self.execution.context.chunk_bytes);
        let mut passed = Pairs::default();
        for cut in Rows::cut(pairs.rows.len(), widest, max_bytes, weight) {
            let [left, right] = Side::BOTH.map(|side| -> Result<Chunk> {
                let gathered = columns[side].iter().map(|&column| sides[side].gather(column, &ids[side][cut.clone()]));
                Ok(Chunk { columns: gathered.collect::<Result<_>>()?, rows: cut.len() })
            });
            let passes = condition.test([left?, right?])?;
            passes.set_indices().for_each(|pair| passed.push(ids[0][cut.start + pair], ids[1][cut.start + pair]));
        }
        Ok(passed)
    }

    /// Emits `rows` with all their matches, and if it `pads` also those that have none. Notes the right rows in
    /// `visited`, and returns which rows of the chunk matched.
    pub fn emit_all(&self, rows: &[RowId], pads: bool, visited: Option<&Visited>) -> Result<BooleanBuffer> {
        let (context, cursors) = (self.execution.context, self.search.cursors());
        let state =
            MatchState { matched: cursors.iter().map(|_| AtomicBool::new(false)).collect(), cursors, pads, visited };
        let solo = if self.execution.is_ordered { usize::MAX } else { SOLO_BATCHES * self.batch_rows };
        let rest = self.emit_rows(&state, rows, solo)?;
        let pieces = rest.chunks(rest.len().div_ceil(PIECES_PER_WORKER * context.threads).max(1));
        context.map(context.threads, pieces, |rows| self.emit_rows(&state, rows, usize::MAX).map(drop))?;
        Ok(state.matched.iter().map(|matched| matched.load(Relaxed)).collect())
    }

    /// Stops after about `limit` candidates, and returns the rows that are left.
    fn emit_rows<'r>(&self, state: &MatchState, rows: &'r [RowId], limit: usize) -> Result<&'r [RowId]> {
        let (mut pairs, mut candidates, mut seen) = (Pairs::default(), Vec::new(), 0);
        // The rows before this one have been emitted, or padded, in full.
        let mut emitted = 0;
        for (place, &row) in rows.iter().enumerate() {
            candidates.clear();
            self.search.advance(row as usize, &mut { state.cursors[row as usize] }, usize::MAX, &mut candidates);
            if self.execution.is_ordered {
                candidates.sort_unstable();
            }
            for piece in candidates.chunks(self.batch_rows) {
                if pairs.rows.len() + piece.len() > self.batch_rows {
                    self.flush(state, std::mem::take(&mut pairs), &rows[emitted..place])?;
                    emitted = place;
                }
                pairs.partners.extend_from_slice(piece);
                pairs.rows.resize(pairs.partners.len(), row);
            }
            seen += candidates.len();
            if seen > limit || place + 1 == rows.len() {
                self.flush(state, pairs, &rows[emitted..=place])?;
                return Ok(&rows[place + 1..]);
            }
        }
        Ok(rows)
    }

    /// `finished` are the rows that have no candidates beyond these.
    fn flush(&self, state: &MatchState, candidates: Pairs, finished: &[RowId]) -> Result<()> {
        let mut pairs = self.passing(candidates)?;
        pairs.rows.iter().for_each(|&row| state.matched[row as usize].store(true, Relaxed));
        state.visited.inspect(|visited| visited.set_all(pairs.partners.iter().map(|&id| self.build.place_of(id))));
        let alone = finished.iter().copied().filter(|&row| state.pads && !state.matched[row as usize].load(Relaxed));
        let mut alone = alone.peekable();
        if alone.peek().is_some() {
            let Pairs { rows, partners } = std::mem::take(&mut pairs);
            for (row, partner) in rows.into_iter().zip(partners) {
                std::iter::from_fn(|| alone.next_if(|&own| own < row)).for_each(|own| pairs.push(own, NO_ROW));
                pairs.push(row, partner);
            }
            alone.for_each(|own| pairs.push(own, NO_ROW));
        }
        let (own, other) = (Pick::Ids(&self.own, &pairs.rows), Pick::Ids(&self.build.rows, &pairs.partners));
        self.execution.output().emit(Side::Left, own, other, pairs.rows.len())
    }
}
