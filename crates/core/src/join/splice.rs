//! From file to file, a segment in which each probe row gives exactly one output row keeps its probe
//! columns as they are stored. Only its keys are decoded, and only the build side's columns encoded.

use std::sync::atomic::{AtomicIsize, AtomicUsize, Ordering::Relaxed};

use super::{
    Join, Operand, Origin, Run, Side,
    build::Built,
    output::{Output, Pick},
};
use crate::{
    Result, Sink,
    columns::{Chunk, RowId, Rows},
    source::{Encoded, Segments, drain},
    table::Matches,
};

/// How many more segments may fail to qualify than qualify, before the rest are not tried. Each
/// failure wastes a lookup.
const PATIENCE: isize = 2;

pub(super) struct Splicer<'a> {
    run: Run<'a>,
    built: &'a Built,
    probe: &'a Operand,
    segments: &'a dyn Segments,
    sink: &'a dyn Sink,
    /// For each output column, the column of the probe source that it copies.
    copied: Vec<Option<usize>>,
    /// The join with only the other output columns.
    rest: Join,
    credit: AtomicIsize,
}

impl<'a> Splicer<'a> {
    /// `None` unless the source, the sink and the join all allow splicing.
    pub fn new(run: Run<'a>, built: &'a Built, probe: &'a Operand, workers: usize) -> Option<Self> {
        let (join, side) = (run.join, built.side.other());
        let segments = probe.source.source.segments().filter(|segments| segments.count() >= 2 * workers)?;
        let copied = join.origins.iter().map(|origin| match (*origin, side) {
            (Origin::Left { column }, Side::Left) | (Origin::Right { column }, Side::Right) => Some(Some(column)),
            (Origin::Key { key, spelling }, _) => {
                (spelling.is_none() && join.key_comes_from(side, key)).then_some(Some(join.keys[side][key]))
            }
            _ => Some(None),
        });
        let copied = copied
            .map(|column| Some(column?.map(|column| probe.source.columns[column])))
            .collect::<Option<Vec<_>>>()?;
        let (rest, credit) = (join.with_only(|column| copied[column].is_none()), AtomicIsize::new(PATIENCE));
        let splicer = Self { run, built, probe, segments, sink: run.output.sink?, copied, rest, credit };
        (join.how.pairs_rows() && probe.marks.is_none() && splicer.copies(0).is_some()).then_some(splicer)
    }

    /// Joins every segment, and returns the rows that each worker took.
    pub fn probe_all(&self, workers: usize) -> Result<Vec<u64>> {
        let (context, source) = (self.run.context, &self.probe.source);
        let ((workers, _readers), next) = (source.readers(context, workers), AtomicUsize::new(0));
        context.on_workers(workers, || {
            let mut rows = 0;
            loop {
                let segment = next.fetch_add(1, Relaxed);
                if segment >= self.segments.count() {
                    return Ok(rows);
                }
                if !self.try_splice(segment)? {
                    let scan = self.segments.scan(context, segment, &source.columns);
                    drain(context, 1, &*scan, || (), |(), morsel| self.run.probe_morsel(self.built, &morsel, None))?;
                }
                rows += self.segments.rows(segment);
            }
        })
    }

    fn copies(&self, segment: usize) -> Option<Vec<Option<Encoded>>> {
        let copies = self
            .copied
            .iter()
            .map(|column| column.map_or(Some(None), |column| self.segments.encoded(segment, column).map(Some)));
        let copies = copies.collect::<Option<Vec<_>>>()?;
        let other_bytes = self.segments.rows(segment) as usize * (self.built.rows.widest() + size_of::<RowId>());
        self.sink.can_splice(&copies, other_bytes).then_some(copies)
    }

    fn try_splice(&self, segment: usize) -> Result<bool> {
        let Some(copies) = (self.credit.load(Relaxed) > 0).then(|| self.copies(segment)).flatten() else {
            return Ok(false);
        };
        let found = self.look_up(segment)?;
        self.credit.fetch_add(if found.is_some() { 1 } else { -1 }, Relaxed);
        let Some(found) = found else { return Ok(false) };

        let (context, side) = (self.run.context, self.built.side.other());
        self.sink.splice(context, copies, &|sink| {
            let output = Output { context, join: &self.rest, sink: Some(sink) };
            found.iter().try_for_each(|matches| {
                let (rows, matched) = (matches.firsts.len(), matches.matched_rows());
                self.built.mark(matches);
                self.run.count(side, matched as u64, (rows - matched) as u64);
                context.advance(rows);
                let own = Rows::new(vec![Chunk { columns: Vec::new(), rows }]);
                output.emit(side, Pick::All(&own), Pick::Ids(&self.built.rows, &matches.firsts), rows)
            })
        })?;
        Ok(true)
    }

    /// The matches of the segment's morsels in order, unless a row would give no output row or several.
    fn look_up(&self, segment: usize) -> Result<Option<Vec<Matches>>> {
        let (run, side) = (self.run, self.built.side.other());
        let scan = self.segments.scan(run.context, segment, &self.probe.source.project(&run.join.keys[side]).columns);
        let mut found = Vec::new();
        while let Some(part) = scan.next_part()? {
            for morsel in part {
                run.context.check()?;
                let matches = run.look_up(self.built, &morsel?.chunk)?;
                if matches.counts.is_some()
                    || (!run.join.how.keeps_unmatched(side) && matches.matched_rows() < matches.firsts.len())
                {
                    return Ok(None);
                }
                found.push(matches);
            }
        }
        Ok(Some(found))
    }
}
