//! Many files as one source.

use std::{
    ops::Range,
    sync::{
        Arc, OnceLock,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
};

use arrow_schema::SchemaRef;
use saltjoin_core::{
    Context, Result, Source,
    columns::{CHUNK_ROWS, Chunk, Rows, fixed_width, logical_bytes},
    source::{Encoded, Numbered, Part, Sample, Scan, Segments, Size, drain, stratified},
};

use super::{
    file::{ColumnBytes, overlaps},
    member::{Member, MemberScan, Origin, Wanted},
    segments::Segment,
    unify::Faults,
};

/// A cluster costs about one page of each column, however few of its rows are used.
const SAMPLE_CLUSTERS: usize = 64;
const WIDTH_CLUSTERS: usize = 16;
const WIDTH_CLUSTER_ROWS: u64 = 256;
/// A source of up to this many samples' worth of rows is read whole, which costs no more than clusters do.
const WHOLE_READ_FACTOR: u64 = 4;

pub struct FileSource {
    schema: SchemaRef,
    /// Each file that has rows, and the position of its first.
    pub(super) members: Vec<(Arc<Member>, u64)>,
    /// Empty unless they cover every row.
    pub(super) segments: Vec<Segment>,
    rows: u64,
    is_bucketed: bool,
    /// The bytes of each column in a mean row, once sampled. Buckets share them with their source.
    widths: Arc<[OnceLock<f64>]>,
    faults: Arc<Faults>,
}

impl FileSource {
    pub fn new(schema: SchemaRef, members: Vec<Member>, faults: Faults) -> Self {
        let is_bucketed = members.iter().all(|member| member.bucket.is_some());
        let widths = schema.fields().iter().map(|_| OnceLock::new()).collect();
        Self { schema, members: Vec::new(), segments: Vec::new(), rows: 0, is_bucketed, widths, faults: faults.into() }
            .with(members.into_iter().map(Arc::new))
    }

    fn with(&self, members: impl Iterator<Item = Arc<Member>>) -> Self {
        let mut rows = 0;
        let members = members.filter(|member| member.file.rows() > 0).map(|member| {
            let start = rows;
            rows += member.file.rows();
            (member, start)
        });
        let (members, schema, widths): (Vec<_>, _, _) = (members.collect(), self.schema.clone(), self.widths.clone());
        Self {
            schema,
            segments: Segment::all_of(&members).unwrap_or_default(),
            members,
            rows,
            is_bucketed: self.is_bucketed,
            widths,
            faults: self.faults.clone(),
        }
    }

    /// Fails if one of `columns` cannot be read.
    pub(super) fn check(&self, columns: &[usize]) -> Result<()> {
        columns.iter().find_map(|column| self.faults.get(column)).cloned().map_or(Ok(()), Err)
    }

    pub(super) fn scan_ranges<'a>(
        &'a self,
        context: &'a Context,
        columns: &[usize],
        ranges: &[Range<u64>],
    ) -> FileScan<'a> {
        let wanted = Arc::new(Wanted {
            columns: columns.to_vec(),
            fields: columns.iter().map(|&column| self.schema.fields()[column].clone()).collect(),
            part_rows: if context.threads == 1 { u64::MAX } else { self.rows / (4 * context.threads as u64) },
        });
        let files = self.members.iter().filter_map(|(member, start)| {
            let own = overlaps(ranges, *start..start + member.file.rows());
            let own: Vec<_> = own.map(|range| range.start - start..range.end - start).collect();
            (!own.is_empty()).then(|| MemberScan::new(context, member, *start, wanted.clone(), own))
        });
        let is_sequential = self.members.iter().any(|(member, _)| member.file.is_sequential());
        let cursors = if is_sequential { context.threads } else { 1 };
        FileScan {
            files: files.collect(),
            cursors: (0..cursors).map(AtomicUsize::new).collect(),
            turn: AtomicUsize::new(0),
        }
    }

    /// Reads `ranges`, and returns what `keep` makes of each morsel, in the source's order.
    fn read<T: Send>(
        &self,
        context: &Context,
        columns: &[usize],
        ranges: &[Range<u64>],
        keep: impl Fn(Chunk, u64) -> Result<T> + Sync,
    ) -> Result<Vec<(u64, T)>> {
        let affordable = context.share / 2 / self.reader_bytes(columns).max(1);
        let scan = self.scan_ranges(context, columns, ranges);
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
        let weights = self.read(context, columns, &clusters, weigh)?;
        for (index, &column) in columns.iter().enumerate() {
            let bytes: usize = weights.iter().map(|(_, bytes)| bytes[index]).sum();
            self.widths[column].get_or_init(|| bytes as f64 / rows.max(1) as f64);
        }
        Ok(())
    }

    /// Each file's rows, and what it knows of the bytes of `column`.
    fn stated_bytes(&self, column: usize) -> impl Iterator<Item = (u64, ColumnBytes)> {
        let data_type = self.schema.field(column).data_type();
        self.members.iter().map(move |(member, _)| {
            let rows = member.file.rows();
            let fixed = fixed_width(data_type).map(|width| ColumnBytes::About(rows.saturating_mul(width as u64)));
            (rows, fixed.unwrap_or_else(|| member.column_bytes(column, data_type)))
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
        Ok(Size { rows: self.rows, bytes: each.fold(0, u64::saturating_add), is_complete: true, are_bytes_exact })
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
            let kept = self.read(context, columns, std::slice::from_ref(&(0..self.rows)), |chunk, position| {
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
        let kept = self.read(context, columns, &clusters, |chunk, _| {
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

    fn scan<'a>(&'a self, context: &'a Context, columns: &[usize]) -> Result<Box<dyn Scan + 'a>> {
        self.check(columns)?;
        Ok(Box::new(self.scan_ranges(context, columns, std::slice::from_ref(&(0..self.rows)))))
    }

    fn reader_bytes(&self, columns: &[usize]) -> usize {
        let each = self.members.iter().map(|(member, _)| match member.stored(columns) {
            stored if stored.is_empty() => 0,
            stored => member.file.reader_bytes(&stored),
        });
        each.max().unwrap_or(0)
    }

    fn segments(&self) -> Option<&dyn Segments> {
        (!self.segments.is_empty()).then_some(self)
    }

    fn bucket(&self, index: usize) -> Option<Arc<dyn Source>> {
        let own = self.members.iter().map(|(member, _)| member).filter(|member| member.bucket == Some(index));
        self.is_bucketed.then(|| Arc::new(self.with(own.cloned())) as Arc<dyn Source>)
    }
}

impl Segments for FileSource {
    fn count(&self) -> usize {
        self.segments.len()
    }

    fn rows(&self, segment: usize) -> u64 {
        self.segments[segment].rows.end - self.segments[segment].rows.start
    }

    fn scan<'a>(&'a self, context: &'a Context, segment: usize, columns: &[usize]) -> Box<dyn Scan + 'a> {
        if let Err(fault) = self.check(columns) {
            return Box::new(Numbered::new(1, move |_| Err(fault.clone())));
        }
        Box::new(self.scan_ranges(context, columns, std::slice::from_ref(&self.segments[segment].rows)))
    }

    fn encoded(&self, segment: usize, column: usize) -> Option<Encoded> {
        self.check(&[column]).ok()?;
        let Segment { member, group, .. } = self.segments[segment];
        let (member, _) = &self.members[member];
        let Origin::Stored(stored) = member.origins[column] else { return None };
        // Metadata may have given the column another meaning than its file's type has.
        let is_as_stored = member.file.fields()[stored].data_type() == self.schema.field(column).data_type();
        member.file.encoded(group, stored).filter(|_| is_as_stored)
    }
}

/// Works through the files in order. Sequential files are dealt to cursors that advance side by
/// side, so that workers seldom wait for the same one.
pub(super) struct FileScan<'a> {
    files: Vec<MemberScan<'a>>,
    /// The file that each cursor has reached.
    cursors: Vec<AtomicUsize>,
    turn: AtomicUsize,
}

impl Scan for FileScan<'_> {
    fn next_part(&self) -> Result<Option<Part<'_>>> {
        let first = self.turn.fetch_add(1, Relaxed) % self.cursors.len();
        for cursor in self.cursors[first..].iter().chain(&self.cursors[..first]) {
            loop {
                let index = cursor.load(Relaxed);
                let Some(file) = self.files.get(index) else { break };
                if let Some(part) = file.next_part()? {
                    return Ok(Some(part));
                }
                cursor.fetch_max(index + self.cursors.len(), Relaxed);
            }
        }
        Ok(None)
    }
}
