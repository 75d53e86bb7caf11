//! From file to file, a row group in which each probe row gives exactly one output row keeps its probe
//! columns as they are stored. Only its keys are decoded, and only the build side's columns encoded.

use std::sync::atomic::{AtomicIsize, Ordering::Relaxed};

use super::{Execution, HashProbe, Join, JoinInput, Origin, Side};
use crate::{
    Result,
    columns::{Chunk, RowId},
    source::{Morsel, RowGroup},
    table::Matches,
};

/// How many more row groups may fail to qualify than qualify, before the rest are not tried. Each
/// failure wastes a lookup.
const PATIENCE: isize = 2;

pub(super) struct Passthrough<'a> {
    probe: &'a HashProbe,
    /// What the join compares of the probe side, as columns of its source.
    compared: Vec<usize>,
    /// For each output column, the column of that source that it copies.
    copied: Vec<Option<usize>>,
    /// The join with only the other output columns.
    rest: Join,
    /// A larger row group would leave workers idle.
    max_rows: u64,
    credit: AtomicIsize,
}

impl<'a> Passthrough<'a> {
    /// `None` unless the join allows it.
    pub fn new(execution: &Execution, probe: &'a HashProbe, input: &JoinInput, workers: usize) -> Option<Self> {
        let (join, side) = (execution.join, probe.side());
        if !join.how.pairs_rows() || input.visited.is_some() || !execution.takes_dictionaries() {
            return None;
        }
        let copied = join.origins.iter().map(|origin| match (*origin, side) {
            (Origin::Left { column }, Side::Left) | (Origin::Right { column }, Side::Right) => Some(Some(column)),
            (Origin::Key { key, spelling }, _) => {
                (spelling.is_none() && join.key_comes_from(side, key)).then_some(Some(join.keys[side][key]))
            }
            _ => Some(None),
        });
        let copied: Vec<_> =
            copied.map(|column| Some(column?.map(|column| input.source.columns[column]))).collect::<Option<_>>()?;
        Some(Self {
            probe,
            compared: input.source.columns[..join.compared[side]].to_vec(),
            rest: join.with_only(|column| copied[column].is_none()),
            copied,
            max_rows: input.size.rows / workers as u64,
            credit: AtomicIsize::new(PATIENCE),
        })
    }

    /// Joins the row group if it qualifies, and says whether it did.
    pub fn try_copy(&self, execution: &Execution, group: &dyn RowGroup) -> Result<bool> {
        let Some(sink) = execution.sink.filter(|_| self.credit.load(Relaxed) > 0 && group.rows() <= self.max_rows)
        else {
            return Ok(false);
        };
        let copies =
            self.copied.iter().map(|column| column.map_or(Some(None), |column| group.encoded(column).map(Some)));
        let other_bytes = || group.rows() as usize * (self.probe.build.rows.widest() + size_of::<RowId>());
        let Some(copies) = copies.collect::<Option<Vec<_>>>().filter(|copies| sink.can_copy(copies, other_bytes()))
        else {
            return Ok(false);
        };
        let found = self.look_up(execution, group)?;
        self.credit.fetch_add(if found.is_some() { 1 } else { -1 }, Relaxed);
        let Some(found) = found else { return Ok(false) };

        sink.copy(execution.context, copies, &|sink| {
            let execution = Execution { join: &self.rest, sink: Some(sink), ..*execution };
            found.iter().try_for_each(|matches| {
                let morsel = Morsel { chunk: Chunk { columns: Vec::new(), rows: matches.firsts.len() }, position: 0 };
                execution.count_work(self.probe.side(), morsel.chunk.rows);
                execution.context.advance(morsel.chunk.rows);
                self.probe.emit(&execution, &morsel, matches, None, None)
            })
        })?;
        execution.counters.copied_row_groups.fetch_add(1, Relaxed);
        Ok(true)
    }

    /// The matches of the group's morsels in order, unless a row would give no output row or several.
    fn look_up(&self, execution: &Execution, group: &dyn RowGroup) -> Result<Option<Vec<Matches>>> {
        let pads = execution.join.how.keeps_unmatched(self.probe.side());
        let mut found = Vec::new();
        let qualifies = group.read(&self.compared, &mut |morsel| {
            let Some(matches) = self.probe.find_single(execution, &morsel.chunk)? else { return Ok(false) };
            let is_one_to_one = pads || matches.matched_rows() == matches.firsts.len();
            found.push(matches);
            Ok(is_one_to_one)
        })?;
        Ok(qualifies.then_some(found))
    }
}
