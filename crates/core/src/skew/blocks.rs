//! Joins a pair that no split can make fit, by building as much of one side as fits at a time.

use std::{iter::Peekable, sync::Arc};

use super::pair::InputPair;
use crate::{
    Result,
    columns::{NO_ROW, RowId, Rows},
    join::{BuildSide, EmitUnmatched, Execution, HashBuild, HashProbe, JoinInput, Side, Visited, Weighed},
    shuffle::{NO_PARTITION, Shuffle},
    source::{Morsel, Projected, Scan},
};

/// Above the position of any row of an input.
const CARRIED_POSITION: u64 = 1 << 62;

fn morsels_of(scan: &dyn Scan) -> impl Iterator<Item = Result<Morsel>> {
    let parts = std::iter::from_fn(|| scan.next_part().transpose());
    parts.flat_map(|part| part.unwrap_or_else(|error| Box::new(std::iter::once(Err(error)))))
}

/// Reads one side a table at a time.
struct Blocks<'a, I: Iterator> {
    execution: &'a Execution<'a>,
    side: Side,
    morsels: Peekable<I>,
    /// The morsel that the last table had no room for.
    refused: Option<Weighed>,
}

impl<'a, I: Iterator<Item = Result<Morsel>>> Blocks<'a, I> {
    fn new(execution: &'a Execution<'a>, side: Side, morsels: I) -> Self {
        Self { execution, side, morsels: morsels.peekable(), refused: None }
    }

    fn has_next(&mut self) -> bool {
        self.refused.is_some() || self.morsels.peek().is_some()
    }

    /// A table of `carried`, and of as many more rows as fit.
    fn next(&mut self, carried: Vec<Morsel>, workers: usize) -> Result<BuildSide> {
        let (execution, side) = (self.execution, self.side);
        let mut block = HashBuild::new(execution, side);
        self.refused = self.refused.take().and_then(|weighed| block.try_add(weighed));
        while self.refused.is_none()
            && let Some(morsel) = self.morsels.next()
        {
            execution.context.check()?;
            self.refused = block.try_add(Weighed::new(execution, side, morsel?));
        }
        carried.into_iter().for_each(|morsel| block.add_reserved(morsel));
        block.finish(workers)
    }
}

/// Streams the whole other side through each block of `side`.
pub(super) fn join_in_blocks(execution: &Execution, side: Side, pair: &InputPair, workers: usize) -> Result<()> {
    let (context, join) = (execution.context, execution.join);
    if join.how.pairs_rows() && join.matcher.as_ref().is_some_and(|matcher| matcher.takes_one()) {
        let (left, right) = (&pair[Side::Left], contenders(execution, pair, workers)?);
        return match HashBuild::try_whole(execution, Side::Right, &right, workers)? {
            Some(build_side) => HashProbe::new(execution, build_side).drain(execution, left, workers).map(drop),
            None => choose_in_blocks(execution, [left, &right], workers),
        };
    }
    let (build, mut input) = (&pair[side], pair[side.other()].clone());
    // The bits also keep a runtime filter from dropping a row for lacking a match in one block.
    let owns_visited = input.visited.is_none();
    let visited = input.visited.get_or_insert_with(|| Arc::new(Visited::new(context, input.size.rows))).clone();
    let _reader = build.source.readers(context, 1);
    let scan = build.source.scan(context)?;
    let mut blocks = Blocks::new(execution, side, morsels_of(&*scan));
    while blocks.has_next() {
        let probe = HashProbe::new(execution, blocks.next(Vec::new(), workers)?);
        probe.drain(execution, &input, workers)?;
        probe.finish(execution, build.visited.as_deref(), workers)?;
        // A semi or anti join needs only one match for each left row.
        if !join.how.pairs_rows() && side == Side::Right && visited.count() == input.size.rows {
            break;
        }
    }
    if owns_visited { EmitUnmatched { execution, side: side.other() }.input(&input, workers) } else { Ok(()) }
}

/// A row's one match may lie in any block. These are the right rows that some left row chooses within their own, and
/// they are often few.
fn contenders(execution: &Execution, [left, right]: &InputPair, workers: usize) -> Result<JoinInput> {
    let context = execution.context;
    let compared = left.source.project(&Vec::from_iter(0..execution.join.compared[Side::Left]));
    let shuffle = Shuffle::new(context, &right.source.schema(), 1);
    let (mut writer, _reader) = (shuffle.writer(), right.source.readers(context, 1));
    let scan = right.source.scan(context)?;
    let mut blocks = Blocks::new(execution, Side::Right, morsels_of(&*scan));
    while blocks.has_next() {
        let probe = HashProbe::new(execution, blocks.next(Vec::new(), workers)?);
        let (build, chosen) = (&probe.build, Visited::new(context, probe.build.row_count));
        let choose = |(): &mut (), morsel: Morsel| {
            chosen.set_all(choices(execution, &probe, &morsel)?.into_iter().map(|id| build.place_of(id)));
            Ok(())
        };
        compared.drain(context, workers, || (), choose)?;
        for (chunk, &start) in build.rows.chunks().iter().zip(&build.starts) {
            let partitions = chosen
                .slice(start, chunk.rows)
                .iter()
                .map(|is_chosen| if is_chosen { 0 } else { NO_PARTITION })
                .collect();
            writer.push(chunk.clone(), partitions)?;
        }
    }
    JoinInput::new(context, Projected::whole(Arc::new(shuffle.finish(vec![writer])?.swap_remove(0))))
}

fn choices(execution: &Execution, probe: &HashProbe, left: &Morsel) -> Result<Vec<RowId>> {
    let mut ids = probe.find_single(execution, &left.chunk)?.map(|matches| matches.firsts).unwrap_or_default();
    ids.retain(|&id| id != NO_ROW);
    Ok(ids)
}

/// Holds some left rows, and carries the right rows that they have chosen so far into the next block, where those
/// compete again. The last block decides.
fn choose_in_blocks(execution: &Execution, [left, right]: [&JoinInput; 2], workers: usize) -> Result<()> {
    let context = execution.context;
    let _readers = [left, right].map(|input| input.source.readers(context, 1));
    let carried_row_bytes = HashBuild::cost(execution, right).div_ceil(right.size.rows as usize);
    let scan = left.source.scan(context)?;
    let mut lefts = morsels_of(&*scan).peekable();
    while lefts.peek().is_some() {
        let (mut held, memory) = (Vec::new(), context.budget.reservation());
        while memory.bytes() < context.memory.sort_buffer()
            && let Some(morsel) = lefts.next().transpose()?
        {
            memory.grow(morsel.chunk.bytes() + morsel.chunk.rows * carried_row_bytes);
            held.push(morsel);
        }
        let scan = right.source.scan(context)?;
        let mut blocks = Blocks::new(execution, Side::Right, morsels_of(&*scan));
        let mut probe = HashProbe::new(execution, blocks.next(Vec::new(), workers)?);
        while blocks.has_next() {
            let carried = chosen_rows(execution, &{ probe }, &held, workers)?;
            probe = HashProbe::new(execution, blocks.next(carried, workers)?);
        }
        context.map(workers, held, |morsel| probe.probe_morsel(execution, morsel, left))?;
    }
    Ok(())
}

fn chosen_rows(execution: &Execution, probe: &HashProbe, lefts: &[Morsel], workers: usize) -> Result<Vec<Morsel>> {
    let mut ids = execution.context.map(workers, lefts, |left| choices(execution, probe, left))?.concat();
    ids.sort_unstable();
    ids.dedup();
    let rows = &probe.build.rows;
    let cuts = Rows::cut(ids.len(), rows.widest(), execution.context.chunk_bytes, |place| rows.weight(ids[place]));
    let morsels = cuts
        .into_iter()
        .map(|cut| Ok(Morsel { position: CARRIED_POSITION + cut.start as u64, chunk: rows.gather_chunk(&ids[cut])? }));
    morsels.collect()
}
