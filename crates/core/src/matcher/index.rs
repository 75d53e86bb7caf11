//! Each key's right rows, sorted by rank and then by their order in the source, and the search of those.

use std::ops::Range;

use arrow_buffer::{BooleanBuffer, NullBuffer, i256};
use rayon::slice::ParallelSliceMut;

use super::{
    Choice, Direction, Matcher, Spans,
    axis::Rank,
    directory::{self, Entry, Group},
    intervals::{End, Intervals},
    order::Rule,
    winners::Winners,
};
use crate::{
    Context, Join, Result,
    columns::{CHUNK_ROWS, Chunk, NO_ROW, RowId, split_id},
    join::Side,
    table::{Matches, Table},
};

/// What the searches of this many rows have fetched stays in cache until it is used.
const SEARCHES_AT_ONCE: usize = 256;

pub trait Index: Send + Sync {
    /// `keys` is what the index's table found for the left rows of `chunk`.
    fn search<'a>(&'a self, chunk: &Chunk, keys: &Matches) -> Result<Box<dyn Search + 'a>>;
}

/// The candidates of some left rows: the right rows that match in all but the condition.
pub trait Search: Sync {
    /// Each row's chosen or only candidate, or [`NO_ROW`]. `None` when a row keeps several.
    fn single(&self) -> Option<Vec<RowId>>;

    fn cursors(&self) -> Vec<Cursor>;

    /// Appends up to `limit` more of a row's candidates. The preferred come first, except among intervals.
    fn advance(&self, row: usize, cursor: &mut Cursor, limit: usize, candidates: &mut Vec<RowId>);
}

/// A row's candidates that remain lie before `below`, and from `above` on.
#[derive(Clone, Copy)]
pub struct Cursor {
    below: u32,
    above: u32,
}

/// The table gives each key's places in the index. Rows that can match nothing are in neither.
pub fn build_index(
    context: &Context,
    workers: usize,
    (join, matcher): (&Join, &Matcher),
    chunks: &[Chunk],
) -> Result<(Table, Box<dyn Index>)> {
    match matcher.order.as_ref().map(|order| order.axis.rank_bytes()) {
        None | Some(8) => Sorted::<i64>::build(context, workers, join, matcher, chunks),
        Some(16) => Sorted::<i128>::build(context, workers, join, matcher, chunks),
        _ => Sorted::<i256>::build(context, workers, join, matcher, chunks),
    }
}

/// Without an order, all rows have one rank.
fn spans_of<R: Rank>(matcher: &Matcher, side: Side, chunk: &Chunk) -> Result<Spans<R>> {
    let mut spans = match &matcher.order {
        Some(order) => order.spans(side, chunk)?,
        None => Spans { lows: vec![R::default(); chunk.rows], highs: None, valid: BooleanBuffer::new_set(chunk.rows) },
    };
    if let Some((condition, columns)) = &matcher.condition {
        spans.valid = &spans.valid & &condition.may_hold(side, &chunk.project(&columns[side]))?;
    }
    Ok(spans)
}

struct Sorted<R> {
    matcher: Matcher,
    entries: Vec<Entry<R>>,
    slots: Vec<u32>,
    intervals: Option<Intervals<R>>,
    winners: Option<Winners>,
}

impl<R: Rank> Sorted<R> {
    fn build(
        context: &Context,
        workers: usize,
        join: &Join,
        matcher: &Matcher,
        chunks: &[Chunk],
    ) -> Result<(Table, Box<dyn Index>)> {
        let spans = context.map(workers, chunks, |chunk| spans_of::<R>(matcher, Side::Right, chunk))?;
        let kept: Vec<_> = spans.iter().map(|spans| NullBuffer::new(spans.valid.clone())).collect();
        let (table, ids, ends) =
            Table::grouped(context, workers, &join.encoder, chunks, &join.keys[Side::Right], &kept)?;
        let starts = [0].into_iter().chain(ends.iter().copied());
        let groups: Vec<_> = starts.zip(&ends).map(|(start, &end)| Group { start, end }).collect();

        let mut entries = vec![Entry::default(); ids.len()];
        context.map(workers, entries.chunks_mut(CHUNK_ROWS).zip(ids.chunks(CHUNK_ROWS)), |(entries, ids)| {
            for (entry, &id) in entries.iter_mut().zip(ids) {
                let (chunk, row) = split_id(id);
                *entry = Entry { low: spans[chunk].lows[row], id };
            }
            Ok(())
        })?;
        // The list is no longer needed, and has one slot an entry.
        let mut slots = ids;
        slots.fill(0);
        let positions: Option<Vec<_>> = chunks.iter().map(|chunk| matcher.positions(chunk)).collect();
        let position = |id: RowId| {
            let (chunk, row) = split_id(id);
            positions.as_ref().map_or(id.into(), |positions| positions[chunk][row])
        };
        context.map(workers, tasks(&groups, &mut entries, &mut slots), |(groups, entries, slots)| {
            for group in groups {
                let places = (group.start - groups[0].start) as usize..(group.end - groups[0].start) as usize;
                let entries = &mut entries[places.clone()];
                sort(entries, workers);
                if positions.is_some() && matcher.breaks_ties() {
                    let ties = entries.chunk_by_mut(|a, b| a.low == b.low);
                    ties.for_each(|ties| ties.sort_by_cached_key(|entry| position(entry.id)));
                }
                directory::fill(entries, &mut slots[places]);
            }
            Ok(())
        })?;

        let mut intervals = None;
        if matcher.order.is_some() && !matcher.is_as_of() {
            let mut ends = vec![End::default(); entries.len()];
            context.map(workers, ends.chunks_mut(CHUNK_ROWS).zip(entries.chunks(CHUNK_ROWS)), |(ends, entries)| {
                for (end, entry) in ends.iter_mut().zip(entries) {
                    let (chunk, row) = split_id(entry.id);
                    end.high = spans[chunk].highs()[row];
                }
                Ok(())
            })?;
            intervals = Some(Intervals::new(ends, &groups));
        }
        let winners =
            intervals.as_ref().filter(|_| matcher.breaks_ties() && matcher.condition.is_none()).map(|intervals| {
                let flip = if matcher.choice == Choice::Last { u64::MAX } else { 0 };
                Winners::new(
                    entries.iter().map(|entry| position(entry.id) ^ flip).collect(),
                    &entries,
                    intervals,
                    &groups,
                )
            });
        Ok((table, Box::new(Self { matcher: matcher.clone(), entries, slots, intervals, winners })))
    }
}

type Task<'a, R> = (&'a [Group], &'a mut [Entry<R>], &'a mut [u32]);

/// Runs of whole keys, each worth a worker's while.
fn tasks<'a, R>(
    mut groups: &'a [Group],
    mut entries: &'a mut [Entry<R>],
    mut slots: &'a mut [u32],
) -> Vec<Task<'a, R>> {
    let mut tasks = Vec::new();
    while let Some(first) = groups.first() {
        let count = groups.partition_point(|group| ((group.end - first.start) as usize) < CHUNK_ROWS).max(1);
        let (own, rows) = (&groups[..count], (groups[count - 1].end - first.start) as usize);
        tasks.push((
            own,
            entries.split_off_mut(..rows).unwrap_or_default(),
            slots.split_off_mut(..rows).unwrap_or_default(),
        ));
        groups = &groups[count..];
    }
    tasks
}

fn sort<R: Rank>(entries: &mut [Entry<R>], workers: usize) {
    if entries.is_sorted() {
        return;
    }
    if workers > 1 && entries.len() > CHUNK_ROWS { entries.par_sort_unstable() } else { entries.sort_unstable() }
}

impl<R: Rank> Index for Sorted<R> {
    fn search<'a>(&'a self, chunk: &Chunk, keys: &Matches) -> Result<Box<dyn Search + 'a>> {
        let spans = spans_of::<R>(&self.matcher, Side::Left, chunk)?;
        let groups = keys.firsts.iter().enumerate().map(|(row, &first)| {
            let start = if first == NO_ROW { 0 } else { first };
            Group { start, end: start + keys.count(row) as u32 }
        });
        let mut groups: Vec<_> = groups.collect();
        (!&spans.valid).set_indices().for_each(|row| groups[row] = Group::default());
        Ok(Box::new(Searching { index: self, spans, groups }))
    }
}

struct Searching<'a, R> {
    index: &'a Sorted<R>,
    spans: Spans<R>,
    groups: Vec<Group>,
}

impl<R: Rank> Searching<'_, R> {
    fn blocks(&self) -> impl Iterator<Item = Range<usize>> {
        (0..self.groups.len())
            .step_by(SEARCHES_AT_ONCE)
            .map(|start| start..self.groups.len().min(start + SEARCHES_AT_ONCE))
    }

    /// For each row, the place after its key's last entry at or below its one of `ranks`.
    fn after(&self, rows: &Range<usize>, ranks: &[R]) -> Vec<u32> {
        directory::ends_of(&self.index.entries, &self.index.slots, &self.groups[rows.clone()], ranks)
    }

    /// The same for the last entry below the row's own rank.
    fn before(&self, rows: &Range<usize>) -> Vec<u32> {
        let lows = &self.spans.lows[rows.clone()];
        let mut ends = self.after(rows, &lows.iter().map(|low| low.plus(-1).unwrap_or(R::MIN)).collect::<Vec<_>>());
        for (row, end) in rows.clone().zip(&mut ends).filter(|(row, _)| self.spans.lows[*row] == R::MIN) {
            *end = self.groups[row].start;
        }
        ends
    }

    fn cursors_of(&self, rows: &Range<usize>) -> Vec<Cursor> {
        let (matcher, groups) = (&self.index.matcher, &self.groups[rows.clone()]);
        let starts = || groups.iter().map(|group| group.start).collect::<Vec<_>>();
        let ends = || groups.iter().map(|group| group.end).collect::<Vec<_>>();
        let after = || self.after(rows, &self.spans.highs()[rows.clone()]);
        let both = |places: Vec<u32>| (places.clone(), places);
        let (below, above) = match matcher.order.as_ref().map(|order| order.rule) {
            None => both(if matcher.choice == Choice::Last { ends() } else { starts() }),
            Some(Rule::Range { .. }) => (after(), ends()),
            Some(Rule::AsOf { direction, is_strict, .. }) => match (direction, is_strict) {
                (Direction::Backward, false) => (after(), ends()),
                (Direction::Backward, true) => (self.before(rows), ends()),
                (Direction::Forward, false) => (starts(), self.before(rows)),
                (Direction::Forward, true) => (starts(), after()),
                (Direction::Nearest, false) => both(after()),
                (Direction::Nearest, true) => (self.before(rows), after()),
            },
        };
        self.index.intervals.iter().for_each(|intervals| below.iter().for_each(|&end| intervals.prefetch_before(end)));
        below.into_iter().zip(above).map(|(below, above)| Cursor { below, above }).collect()
    }

    /// The place of the row's next candidate.
    #[inline(always)]
    fn step(&self, row: usize, cursor: &mut Cursor) -> Option<u32> {
        let (Sorted { matcher, entries, intervals, .. }, group, own) =
            (self.index, self.groups[row], self.spans.lows[row]);
        if let Some(intervals) = intervals {
            cursor.below = intervals.last_reaching(group.start, cursor.below, own)?;
            return Some(cursor.below);
        }
        let (has_below, has_above) = (cursor.below > group.start, cursor.above < group.end);
        let mut goes_down = has_below;
        if let Some(order) = &matcher.order
            && let Rule::AsOf { reach, .. } = order.rule
            && (has_below && has_above || reach.is_some())
        {
            let down = has_below.then(|| order.axis.gap(entries[cursor.below as usize - 1].low, own));
            let up = has_above.then(|| order.axis.gap(own, entries[cursor.above as usize].low));
            goes_down = down.is_some_and(|down| up.is_none_or(|up| order.axis.is_at_most(down, up)));
            let gap = if goes_down { down } else { up }?;
            if reach.is_some_and(|reach| !order.axis.is_within(gap, reach)) {
                return None;
            }
        }
        if goes_down {
            cursor.below -= 1;
            return Some(cursor.below);
        }
        cursor.above += u32::from(has_above);
        has_above.then(|| cursor.above - 1)
    }
}

impl<R: Rank> Search for Searching<'_, R> {
    fn single(&self) -> Option<Vec<RowId>> {
        let Sorted { matcher, entries, intervals, winners, .. } = self.index;
        let id = |place: Option<u32>| place.map_or(NO_ROW, |place| entries[place as usize].id);
        let keeps_all = intervals.as_ref().filter(|_| !matcher.takes_one());
        let mut partners = Vec::with_capacity(self.groups.len());
        for rows in self.blocks() {
            let cursors = self.cursors_of(&rows);
            if let Some((winners, intervals)) = winners.as_ref().zip(intervals.as_ref()) {
                let begun = self.after(&rows, &self.spans.lows[rows.clone()]);
                partners.extend(rows.zip(begun).zip(cursors).map(|((row, begun), cursor)| {
                    id(winners.best(intervals, self.spans.lows[row], [self.groups[row].start, begun, cursor.below]))
                }));
                continue;
            }
            for (row, mut cursor) in rows.zip(cursors) {
                let place = self.step(row, &mut cursor);
                if let Some((intervals, place)) = keeps_all.zip(place)
                    && intervals.reaches_before(self.groups[row].start, place, self.spans.lows[row])
                {
                    return None;
                }
                partners.push(id(place));
            }
        }
        Some(partners)
    }

    fn cursors(&self) -> Vec<Cursor> {
        self.blocks().flat_map(|rows| self.cursors_of(&rows)).collect()
    }

    fn advance(&self, row: usize, cursor: &mut Cursor, limit: usize, candidates: &mut Vec<RowId>) {
        let places = std::iter::from_fn(|| self.step(row, cursor)).take(limit);
        candidates.extend(places.map(|place| self.index.entries[place as usize].id));
    }
}
