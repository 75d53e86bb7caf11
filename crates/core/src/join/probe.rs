//! The probe loop, in which every strategy ends.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use arrow_array::{Array, cast::AsArray, types::Int32Type};

use super::{
    BuildSide, EmitUnmatched, Execution, JoinInput, Side, Visited, expand::Expansion, output::Pick, pairing::Pairing,
    passthrough::Passthrough, runtime_filter::TableFilter,
};
use crate::{
    Result,
    columns::{Chunk, NO_ROW, RowId, Rows, bits_where, rows_of, rows_where},
    source::{GroupPart, Morsel, RuntimeFilter, Scan, ScanRequest},
    table::Matches,
};

/// The packed keys of this many rows stay in cache until they are looked up.
const LOOKUP_ROWS: usize = 4096;
const VISITED_AT_ONCE: usize = 2048;
/// A run of an ordered result aims for this many probe rows, so that a file's row groups are not small.
const RUN_ROWS: u64 = 1 << 18;
const MAX_RUN_PARTS: u64 = 8;

pub(crate) struct HashProbe {
    pub build: BuildSide,
    /// Which build rows have matched, if that matters.
    visited: Option<Visited>,
}

impl HashProbe {
    pub fn new(execution: &Execution, build: BuildSide) -> Self {
        Self { visited: execution.tracks(build.side).then(|| Visited::new(execution.context, build.row_count)), build }
    }

    /// The side that probes.
    pub fn side(&self) -> Side {
        self.build.side.other()
    }

    /// Streams a whole input through the table, and returns the number of its rows.
    pub fn drain(&self, execution: &Execution, input: &JoinInput, workers: usize) -> Result<u64> {
        let (context, side, source) = (execution.context, self.side(), &input.source);
        let (workers, _readers) = source.readers(context, workers);
        let may_drop_rows =
            input.size.is_complete && input.visited.is_none() && !execution.join.how.keeps_unmatched(side);
        let filter = may_drop_rows.then(|| TableFilter::new(execution, self, input.size.rows));
        let request = ScanRequest {
            filter: filter.as_ref().map(|filter| filter as &dyn RuntimeFilter),
            keeps_dictionaries: execution.takes_dictionaries(),
            ..execution.request(side, source)
        };
        let scan = source.source.scan(context, request)?;
        let passthrough = Passthrough::new(execution, self, input, workers);
        let (rows, parts) = (AtomicU64::new(0), AtomicU64::new(0));
        let claim = || {
            let mean_rows = rows.load(Relaxed).checked_div(parts.load(Relaxed)).filter(|_| execution.is_ordered);
            next_parts(&*scan, mean_rows.map_or(1, |mean| (RUN_ROWS / mean.max(1)).clamp(1, MAX_RUN_PARTS)))
        };
        execution.share(workers, claim, |execution, claimed| {
            for (part, group) in claimed {
                let mut part_rows = 0;
                match group.zip(passthrough.as_ref()) {
                    Some((group, passthrough)) if passthrough.try_copy(execution, &*group)? => part_rows = group.rows(),
                    _ => {
                        for morsel in part {
                            context.check()?;
                            part_rows += self.probe_morsel(execution, morsel?, input)? as u64;
                        }
                    }
                }
                rows.fetch_add(part_rows, Relaxed);
                parts.fetch_add(1, Relaxed);
            }
            Ok(())
        })?;
        let dropped = if may_drop_rows { input.size.rows - rows.load(Relaxed) } else { 0 };
        execution.count_dropped(side, dropped);
        Ok(rows.load(Relaxed) + dropped)
    }

    /// Returns the number of its rows.
    pub fn probe_morsel(&self, execution: &Execution, mut morsel: Morsel, input: &JoinInput) -> Result<usize> {
        let findings = morsel.chunk.columns.split_off(input.source.columns.len());
        let matches = match TableFilter::matches_in(&findings) {
            Some(matches) => matches,
            None => self.look_up(execution, &morsel.chunk.project(&execution.join.keys[self.side()]))?,
        };
        self.probe(execution, &morsel, &matches, None, input.visited.as_deref())?;
        execution.context.advance(morsel.chunk.rows);
        Ok(morsel.chunk.rows)
    }

    /// `keys` are the probe side's key columns.
    pub fn look_up(&self, execution: &Execution, keys: &Chunk) -> Result<Matches> {
        execution.count_work(self.side(), keys.rows);
        self.find(execution, keys)
    }

    fn find(&self, execution: &Execution, keys: &Chunk) -> Result<Matches> {
        // A dictionary's values are looked up once each.
        if let [only] = &keys.columns[..]
            && let Some(coded) = only.as_dictionary_opt::<Int32Type>()
            && 2 * coded.values().len() <= keys.rows
            && coded.null_count() == 0
        {
            let values = Chunk { columns: vec![coded.values().clone()], rows: coded.values().len() };
            return Ok(self.find(execution, &values)?.of_rows(coded.keys().values().iter().map(|&code| code as usize)));
        }
        let mut matches = Matches { firsts: Vec::with_capacity(keys.rows), counts: None };
        for start in (0..keys.rows).step_by(LOOKUP_ROWS) {
            let keys = execution.join.encoder.encode(&keys.slice(start, LOOKUP_ROWS.min(keys.rows - start)).columns)?;
            matches.append(self.build.table.lookup(&keys));
        }
        Ok(matches)
    }

    /// Each row's only match, unless a row may have several. `chunk` has at least the columns that the join compares.
    pub fn find_single(&self, execution: &Execution, chunk: &Chunk) -> Result<Option<Matches>> {
        let matches = self.find(execution, &chunk.project(&execution.join.keys[self.side()]))?;
        match Pairing::new(execution, &self.build, chunk, &matches)? {
            Some(pairing) => pairing.single(),
            None => Ok(matches.counts.is_none().then_some(matches)),
        }
    }

    /// Joins a morsel, or only its rows `chosen`, in which case the table may have found the `keys` of no other.
    /// With `visited`, other tables will see these rows too, so their matches are only noted there.
    pub fn probe(
        &self,
        execution: &Execution,
        morsel: &Morsel,
        keys: &Matches,
        chosen: Option<&[RowId]>,
        visited: Option<&Visited>,
    ) -> Result<()> {
        let (side, chunk) = (self.side(), &morsel.chunk);
        let Some(pairing) = Pairing::new(execution, &self.build, chunk, keys)? else {
            return self.emit(execution, morsel, keys, chosen, visited);
        };
        if let Some(matches) = pairing.single()? {
            return self.emit(execution, morsel, &matches, chosen, visited);
        }
        let rows = chosen.map_or_else(|| (0..chunk.rows as RowId).collect(), <[_]>::to_vec);
        let pads = visited.is_none() && execution.join.how.keeps_unmatched(side);
        let matched = pairing.emit_all(&rows, pads, self.visited.as_ref())?;
        match (visited, matched.count_set_bits()) {
            (Some(visited), _) => visited.add(chunk, morsel.position, &matched),
            (None, matched) => execution.count_matches(side, matched as u64, (rows.len() - matched) as u64),
        }
        Ok(())
    }

    /// The same, once the `matches` are final.
    pub(super) fn emit(
        &self,
        execution: &Execution,
        morsel: &Morsel,
        matches: &Matches,
        chosen: Option<&[RowId]>,
        visited: Option<&Visited>,
    ) -> Result<()> {
        let (side, chunk, how) = (self.side(), &morsel.chunk, execution.join.how);
        let are_matched = || bits_where(&matches.firsts, |first| first != NO_ROW);
        self.visit(matches);
        if let Some(visited) = visited {
            visited.add(chunk, morsel.position, &are_matched());
        }
        if !how.pairs_rows() {
            return if visited.is_some() {
                Ok(())
            } else {
                EmitUnmatched { execution, side }.chunk(chunk, chosen, &are_matched())
            };
        }
        let candidates = chosen.map_or(chunk.rows, <[_]>::len);
        let matched = matches.matched_rows();
        if visited.is_none() {
            execution.count_matches(side, matched as u64, (candidates - matched) as u64);
        }
        if execution.sink.is_none() {
            return Ok(());
        }
        let pads = visited.is_none() && how.keeps_unmatched(side);
        let kept = (matched < candidates && !pads).then(|| rows_of(&are_matched()));
        self.emit_pairs(execution, chunk, matches, kept.as_deref().or(chosen))
    }

    /// Emits the rows `kept` (by default all) with their matches, or padded if they have none.
    fn emit_pairs(
        &self,
        execution: &Execution,
        chunk: &Chunk,
        matches: &Matches,
        kept: Option<&[RowId]>,
    ) -> Result<()> {
        let (side, own, build, output) = (self.side(), Rows::new(vec![chunk.clone()]), &self.build, execution.output());
        let kept = kept.filter(|kept| kept.len() < chunk.rows);
        match (kept, &matches.counts) {
            (None, None) => output.emit(side, Pick::All(&own), Pick::Ids(&build.rows, &matches.firsts), chunk.rows),
            (Some(kept), None) => {
                let partners: Vec<_> = kept.iter().map(|&row| matches.firsts[row as usize]).collect();
                output.emit(side, Pick::Ids(&own, kept), Pick::Ids(&build.rows, &partners), kept.len())
            }
            (kept, Some(_)) => {
                let rows = kept.map_or_else(|| (0..chunk.rows as RowId).collect(), <[_]>::to_vec);
                Expansion { execution, build, own: &own, matches }.emit(rows)
            }
        }
    }

    fn visit(&self, matches: &Matches) {
        let Some(visited) = &self.visited else { return };
        let place = |id| self.build.place_of(id);
        if matches.counts.is_none() {
            for ids in matches.firsts.chunks(VISITED_AT_ONCE) {
                // A hot key's row is likely to be the first, and its repeats are passed over without a branch.
                let others =
                    rows_where(ids, |id| id != NO_ROW && id != ids[0]).into_iter().map(|row| ids[row as usize]);
                visited.set_all(others.chain((ids[0] != NO_ROW).then_some(ids[0])).map(place));
            }
            return;
        }
        for row in 0..matches.firsts.len() {
            // Whoever visits a key's first row visits the rest, so a hot key is walked once.
            if let [first, rest @ ..] = self.build.table.rows(matches, row)
                && visited.set(place(*first))
            {
                visited.set_all(rest.iter().copied().map(place));
            }
        }
    }

    /// Once everything is probed: emits the build rows that stand alone, or adds the visited ones to `shared`.
    pub fn finish(self, execution: &Execution, shared: Option<&Visited>, workers: usize) -> Result<()> {
        let Self { build, visited: Some(visited) } = self else { return Ok(()) };
        let (side, next) = (build.side, AtomicUsize::new(0));
        if shared.is_none() && !execution.emits_alone(side) {
            execution.count_matches(side, visited.count(), build.row_count - visited.count());
            return Ok(());
        }
        let chunks = build.rows.chunks();
        let claim = || Ok(Some(next.fetch_add(1, Relaxed)).filter(|&index| index < chunks.len()));
        execution.share(workers.min(chunks.len()), claim, |execution, index| {
            let matched = visited.slice(build.starts[index], chunks[index].rows);
            let Some(shared) = shared else {
                return EmitUnmatched { execution, side }.chunk(&chunks[index], None, &matched);
            };
            shared.add(&chunks[index], build.positions[index], &matched);
            Ok(())
        })
    }
}

fn next_parts(scan: &dyn Scan, count: u64) -> Result<Option<Vec<GroupPart<'_>>>> {
    let parts =
        std::iter::from_fn(|| scan.next_group().transpose()).take(count as usize).collect::<Result<Vec<_>>>()?;
    Ok((!parts.is_empty()).then_some(parts))
}
