//! Many files as one source.

use std::{
    ops::Range,
    sync::{Arc, OnceLock},
};

use arrow_schema::{DataType, Field, Schema, SchemaRef};
use saltjoin_core::{
    Context, Result, Source,
    columns::{CHUNK_ROWS, Chunk, Rows, fixed_width, logical_bytes},
    runtime::lock,
    source::{RuntimeFilter, Sample, Scan, ScanRequest, Size, Skipped, drain, stratified},
};
use saltjoin_expr::{Bounds, Predicate, Verdict};

use super::{
    file::{CellRun, ColumnBytes, overlaps},
    member::Member,
    prune::{Judge, Pruner},
    scan::{FileScan, MemberScan, Placed, Wanted},
    selection::{Selection, Stretch},
    unify::Faults,
};
use crate::Format;

/// A cluster costs about one page of each column, however few of its rows are used.
const SAMPLE_CLUSTERS: usize = 64;
const WIDTH_CLUSTERS: usize = 16;
const WIDTH_CLUSTER_ROWS: u64 = 256;
/// A source of up to this many samples' worth of rows is read whole, which costs no more than clusters do.
const WHOLE_READ_FACTOR: u64 = 4;

pub struct FileSource {
    schema: SchemaRef,
    /// The files that have rows, selected or not.
    members: Vec<Placed>,
    rows: u64,
    is_bucketed: bool,
    /// The bytes of each column in a mean row, once sampled. Buckets share them with their source.
    widths: Arc<[OnceLock<f64>]>,
    faults: Arc<Faults>,
    filtered_out: Skipped,
}

impl FileSource {
    /// `unopened` counts the files that their folders have ruled out.
    pub(super) fn new(schema: SchemaRef, members: Vec<Member>, faults: Faults, unopened: Skipped) -> Self {
        let is_bucketed = members.iter().all(|member| member.bucket.is_some());
        let widths = schema.fields().iter().map(|_| OnceLock::new()).collect();
        let members = members.into_iter().filter(|member| member.file.rows() > 0).map(|member| {
            let selection = Selection::new(vec![Stretch::whole(0..member.file.rows())]);
            Placed { member: Arc::new(member), selection: Arc::new(selection), start: 0, source_start: 0 }
        });
        Self {
            schema,
            members: members.collect(),
            rows: 0,
            is_bucketed,
            widths,
            faults: faults.into(),
            filtered_out: unopened,
        }
        .numbered(true)
    }

    fn numbered(mut self, is_whole: bool) -> Self {
        self.rows = 0;
        for placed in &mut self.members {
            placed.start = self.rows;
            placed.source_start = if is_whole { self.rows } else { placed.source_start };
            self.rows += placed.selection.count;
        }
        self
    }

    /// Keeps the rows for which `predicate` is true. Its columns are read only where statistics leave that in doubt.
    pub(super) fn filtered(mut self, context: &Context, predicate: &Predicate) -> Result<Self> {
        let columns = predicate.columns();
        self.check(columns)?;
        let judge = |zones, bounds: &[Option<Bounds>]| predicate.judge(zones, bounds);
        let pruner = self.pruner(context, columns, &judge);
        let judged = context.map(context.threads, &self.members, |placed| pruner.prune(&placed.member, |_| true))?;
        let (mut stretches, mut doubtful) = (Vec::new(), Vec::new());
        for (placed, zones) in self.members.iter().zip(judged) {
            let (sure, others): (Vec<_>, Vec<_>) = zones.into_iter().partition(|(_, is_all)| *is_all);
            stretches.push(sure.into_iter().map(|(rows, _)| Stretch::whole(rows)).collect::<Vec<_>>());
            doubtful.extend(others.into_iter().map(|(rows, _)| placed.start + rows.start..placed.start + rows.end));
        }
        let (spill, request) =
            (Stretch::spill_manager(context), ScanRequest { keeps_dictionaries: true, ..columns.into() });
        let tested = self.read(context, request, &doubtful, |chunk, position| {
            let member = self.member_at(position);
            let first = position - self.members[member].start;
            Ok(Stretch::of_bits(context, &spill, first, &predicate.test(&chunk)?)?.map(|stretch| (member, stretch)))
        })?;
        tested.into_iter().filter_map(|(_, found)| found).for_each(|(member, stretch)| stretches[member].push(stretch));
        for (placed, stretches) in self.members.iter_mut().zip(stretches) {
            placed.selection = Arc::new(Selection::new(stretches));
            self.filtered_out.filtered_rows += placed.member.file.rows() - placed.selection.count;
        }
        Ok(self.numbered(true))
    }

    pub(crate) fn can_copy(&self, column: usize, format: Format) -> bool {
        !self.faults.contains_key(&column)
            && self.members.iter().all(|placed| placed.member.copyable(column, format).is_some())
    }

    /// The same rows with a further column for each run.
    pub(crate) fn with_runs(&self, runs: &[CellRun]) -> Option<Self> {
        let further = runs.iter().map(|_| Arc::new(Field::new("\0cells", DataType::Binary, true)));
        let schema = Arc::new(Schema::new(self.schema.fields().iter().cloned().chain(further).collect::<Vec<_>>()));
        let members = self
            .members
            .iter()
            .map(|placed| Some(Placed { member: Arc::new(placed.member.with_runs(runs)?), ..placed.clone() }));
        let widths = self.widths.iter().cloned().chain(runs.iter().map(|_| OnceLock::new())).collect();
        Some(Self { schema, members: members.collect::<Option<_>>()?, widths, faults: self.faults.clone(), ..*self })
    }

    /// The source's rows over those that it can give. It is above one only for a preview.
    fn scale(&self) -> f64 {
        let each = self.members.iter().map(|placed| placed.selection.count as f64 * placed.member.file.scale());
        (each.sum::<f64>() / self.rows as f64).max(1.0)
    }

    pub fn is_preview(&self) -> bool {
        self.members.iter().any(|placed| placed.member.file.scale() > 1.0)
    }

    fn member_at(&self, position: u64) -> usize {
        self.members.partition_point(|placed| placed.start + placed.selection.count <= position)
    }

    fn pruner<'a>(&self, context: &'a Context, columns: &[usize], judge: Judge<'a>) -> Pruner<'a> {
        Pruner {
            context,
            columns: columns.iter().map(|&column| (column, self.schema.fields()[column].clone())).collect(),
            judge,
        }
    }

    /// Fails if one of `columns` cannot be read.
    fn check(&self, columns: &[usize]) -> Result<()> {
        columns.iter().find_map(|column| self.faults.get(column)).cloned().map_or(Ok(()), Err)
    }

    /// `ranges` are positions.
    fn scan_ranges<'a>(
        &'a self,
        context: &'a Context,
        request: ScanRequest<'a>,
        ranges: &[Range<u64>],
    ) -> Result<FileScan<'a>> {
        let filter = request.filter.filter(|filter| filter.has_ranges());
        let workers = if filter.is_some() { context.threads } else { 1 };
        let of_files = context.map(workers, &self.members, |placed| {
            let own = overlaps(ranges, placed.start..placed.start + placed.selection.count);
            let own = own
                .map(|range| placed.selection.rows_at(context, range.start - placed.start..range.end - placed.start));
            let own = own.collect::<Result<Vec<_>>>()?.concat();
            filter.map_or(Ok(own.clone()), |filter| self.matchable(context, placed, own, filter, &request.columns))
        })?;
        if let Some(skipped) = request.skipped {
            let each = self.members.iter().zip(&of_files);
            each.for_each(|(placed, ranges)| *lock(skipped) += unread(&placed.member, &request.columns, ranges));
        }
        let rows: u64 = of_files.iter().flatten().map(|range| range.end - range.start).sum();
        let is_dealt = !request.is_ordered && self.members.iter().any(|placed| placed.member.file.is_sequential());
        let part_rows = if context.threads == 1 { u64::MAX } else { rows / (4 * context.threads as u64) };
        let wanted = Arc::new(Wanted { context, schema: &self.schema, request, part_rows });
        let files = self.members.iter().zip(of_files).filter(|(_, ranges)| !ranges.is_empty());
        let files = files.map(|(placed, ranges)| MemberScan::new(wanted.clone(), placed, ranges));
        Ok(FileScan::new(files.collect(), if is_dealt { context.threads } else { 1 }))
    }

    /// Those of a file's rows in `ranges` whose keys' bounds allow a match.
    fn matchable(
        &self,
        context: &Context,
        placed: &Placed,
        ranges: Vec<Range<u64>>,
        filter: &dyn RuntimeFilter,
        columns: &[usize],
    ) -> Result<Vec<Range<u64>>> {
        let judge = |zones, bounds: &[Option<Bounds>]| {
            let mut may_match = vec![true; zones];
            for (key, bounds) in bounds.iter().enumerate().filter_map(|(key, bounds)| Some((key, bounds.as_ref()?))) {
                let each = filter.may_match(key, &bounds.min, &bounds.max)?.into_iter().zip(&bounds.may_have_values);
                may_match.iter_mut().zip(each).for_each(|(may, (is_near, has_values))| *may &= is_near && has_values);
            }
            Ok(may_match.into_iter().map(|may| if may { Verdict::Some } else { Verdict::None }).collect())
        };
        let keys: Vec<_> = filter.keys().iter().map(|&key| columns[key]).collect();
        let zones = self
            .pruner(context, &keys, &judge)
            .prune(&placed.member, |rows| overlaps(&ranges, rows.clone()).next().is_some())?;
        Ok(zones.into_iter().flat_map(|(rows, _)| overlaps(&ranges, rows)).collect())
    }

    /// Reads `ranges`, and returns what `keep` makes of each morsel, in the source's order.
    fn read<T: Send>(
        &self,
        context: &Context,
        request: ScanRequest,
        ranges: &[Range<u64>],
        keep: impl Fn(Chunk, u64) -> Result<T> + Sync,
    ) -> Result<Vec<(u64, T)>> {
        let affordable = context.memory.samplers() / self.reader_bytes(&request.columns).max(1);
        let scan = self.scan_ranges(context, request, ranges)?;
        let kept = drain(context, affordable.clamp(1, context.threads), &scan, Vec::new, |kept, morsel| {
            kept.push((morsel.position, keep(morsel.chunk, morsel.position)?));
            Ok(())
        })?;
        let mut kept: Vec<_> = kept.into_iter().flatten().collect();
        kept.sort_unstable_by_key(|(position, _)| *position);
        Ok(kept)
    }

    /// `count` runs of up to `rows` rows, one from each equal stretch of the source.
    fn clusters(&self, count: usize, rows: u64, seed: u64) -> Vec<Range<u64>> {
        stratified(self.rows.div_ceil(rows), count, seed)
            .map(|run| run * rows..self.rows.min((run + 1) * rows))
            .collect()
    }

    fn sample_widths(&self, context: &Context, columns: &[usize]) -> Result<()> {
        let clusters = self.clusters(WIDTH_CLUSTERS, WIDTH_CLUSTER_ROWS, 0);
        let rows: u64 = clusters.iter().map(|cluster| cluster.end - cluster.start).sum();
        let weigh = |chunk: Chunk, _| Ok(chunk.columns.iter().map(|column| logical_bytes(column)).collect::<Vec<_>>());
        let weights =
            self.read(context, ScanRequest { keeps_dictionaries: true, ..columns.into() }, &clusters, weigh)?;
        for (index, &column) in columns.iter().enumerate() {
            let bytes: usize = weights.iter().map(|(_, bytes)| bytes[index]).sum();
            self.widths[column].get_or_init(|| bytes as f64 / rows.max(1) as f64);
        }
        Ok(())
    }

    /// Each file's rows, and what it knows of the bytes of `column`.
    fn stated_bytes(&self, column: usize) -> impl Iterator<Item = (u64, ColumnBytes)> {
        let data_type = self.schema.field(column).data_type();
        self.members.iter().map(move |Placed { member, selection, .. }| {
            let rows = selection.count;
            let selected = |bytes: u64| (u128::from(bytes) * u128::from(rows) / u128::from(member.file.rows())) as u64;
            let fixed = fixed_width(data_type).map(|width| ColumnBytes::About(rows.saturating_mul(width as u64)));
            (
                rows,
                fixed.unwrap_or_else(|| match member.column_bytes(column, data_type) {
                    ColumnBytes::About(bytes) => ColumnBytes::About(selected(bytes)),
                    ColumnBytes::AtLeast(bytes) => ColumnBytes::AtLeast(selected(bytes)),
                }),
            )
        })
    }
}

impl Source for FileSource {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn size(&self, context: &Context, columns: &[usize]) -> Result<Size> {
        self.check(columns)?;
        let is_unknown = |&column: &usize| {
            self.widths[column].get().is_none()
                && self.stated_bytes(column).any(|(_, bytes)| matches!(bytes, ColumnBytes::AtLeast(_)))
        };
        let unknown: Vec<_> = columns.iter().copied().filter(is_unknown).collect();
        if !unknown.is_empty() {
            self.sample_widths(context, &unknown)?;
        }
        let each = columns.iter().flat_map(|&column| {
            let width = self.widths[column].get().copied().unwrap_or(0.0);
            self.stated_bytes(column).map(move |(rows, bytes)| match bytes {
                ColumnBytes::About(bytes) => bytes,
                ColumnBytes::AtLeast(bytes) => bytes.max((rows as f64 * width).round() as u64),
            })
        });
        let are_bytes_exact =
            columns.iter().all(|&column| fixed_width(self.schema.field(column).data_type()).is_some());
        let size =
            Size { rows: self.rows, bytes: each.fold(0, u64::saturating_add), is_complete: true, are_bytes_exact };
        if !self.is_preview() {
            return Ok(size);
        }
        let [rows, bytes] = [size.rows, size.bytes].map(|figure| (figure as f64 * self.scale()) as u64);
        Ok(Size { rows, bytes, is_complete: false, are_bytes_exact: false })
    }

    fn sample(&self, context: &Context, columns: &[usize], rows: usize, seed: u64) -> Result<Sample> {
        self.check(columns)?;
        // A slice would keep all that was decoded with it alive.
        let copy = |chunk: Chunk, ids: Vec<u32>| match ids.len() {
            0 => Ok(None),
            _ if chunk.columns.is_empty() => Ok(Some(Chunk { rows: ids.len(), ..chunk })),
            _ => Rows::new(vec![chunk]).gather_chunk(&ids).map(Some),
        };
        if self.rows <= (rows as u64).saturating_mul(WHOLE_READ_FACTOR) {
            let picks: Vec<_> = stratified(self.rows, rows, seed).collect();
            let kept =
                self.read(context, columns.into(), std::slice::from_ref(&(0..self.rows)), |chunk, position| {
                    let own = &picks[picks.partition_point(|&pick| pick < position)..];
                    let own = own.iter().map(|pick| pick - position).take_while(|&row| row < chunk.rows as u64);
                    let ids: Vec<_> = own.map(|row| row as u32).collect();
                    if ids.len() == chunk.rows { Ok(Some(chunk)) } else { copy(chunk, ids) }
                })?;
            return Ok(Sample {
                chunks: kept.into_iter().filter_map(|(_, chunk)| chunk).collect(),
                is_clustered: false,
            });
        }
        let cluster_rows = rows.div_ceil(SAMPLE_CLUSTERS).clamp(1, CHUNK_ROWS);
        let clusters = self.clusters(rows.div_ceil(cluster_rows), cluster_rows as u64, seed);
        let kept = self.read(context, columns.into(), &clusters, |chunk, _| {
            let ids = (0..chunk.rows as u32).collect();
            copy(chunk, ids)
        })?;
        let cluster_of = |position: u64| position / cluster_rows as u64;
        let chunks = kept.chunk_by(|(first, _), (next, _)| cluster_of(*first) == cluster_of(*next)).map(|pieces| {
            let pieces: Vec<_> = pieces.iter().filter_map(|(_, chunk)| chunk.clone()).collect();
            Chunk::concat(&pieces)
        });
        Ok(Sample { chunks: chunks.collect::<Result<_>>()?, is_clustered: true })
    }

    fn scan<'a>(&'a self, context: &'a Context, request: ScanRequest<'a>) -> Result<Box<dyn Scan + 'a>> {
        self.check(&request.columns)?;
        Ok(Box::new(self.scan_ranges(context, request, std::slice::from_ref(&(0..self.rows)))?))
    }

    fn reader_bytes(&self, columns: &[usize]) -> usize {
        let each = self.members.iter().map(|Placed { member, .. }| match member.stored(columns) {
            stored if stored.is_empty() => 0,
            stored => member.file.reader_bytes(&stored),
        });
        each.max().unwrap_or(0)
    }

    fn bucket(&self, index: usize) -> Option<Arc<dyn Source>> {
        let members = self.members.iter().filter(|placed| placed.member.bucket == Some(index)).cloned().collect();
        let (schema, widths, faults) = (self.schema.clone(), self.widths.clone(), self.faults.clone());
        self.is_bucketed.then(|| Arc::new(Self { schema, members, widths, faults, ..*self }.numbered(false)) as _)
    }

    fn source_position(&self, position: u64) -> u64 {
        let placed = &self.members[self.member_at(position)];
        placed.source_start + position - placed.start
    }

    fn filtered_out(&self) -> Skipped {
        self.filtered_out
    }
}

/// The files and row groups that a scan of `ranges` does not touch.
fn unread(member: &Member, columns: &[usize], ranges: &[Range<u64>]) -> Skipped {
    let (file, columns) = (&member.file, member.stored(columns));
    let groups = file.groups().iter().enumerate();
    let groups = groups.filter(|(_, rows)| !rows.is_empty() && overlaps(ranges, (*rows).clone()).next().is_none());
    let bytes = match ranges {
        [] => file.stored_bytes(None, &columns),
        _ => groups.clone().map(|(group, _)| file.stored_bytes(Some(group), &columns)).sum(),
    };
    Skipped { files: ranges.is_empty().into(), row_groups: groups.count() as u64, bytes, ..Skipped::default() }
}
