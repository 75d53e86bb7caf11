//! One pass over a source's files: the keys first, and the other columns only for the rows that are kept.

use std::{
    iter,
    ops::Range,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
};

use arrow_array::{ArrayRef, UInt32Array, new_null_array};
use arrow_schema::SchemaRef;
use arrow_select::take::take;
use saltjoin_core::{
    Context, Result,
    columns::{CHUNK_ROWS, Chunk, RowId, plain_type},
    source::{Encoded, Filtered, GroupPart, Morsel, NumberedScan, Part, RowGroup, Scan, ScanRequest, morsels},
};

use super::{
    file::{Block, BlockScan, DecodedScan, Request, keep, overlaps},
    member::{Member, Origin, fit_column},
    selection::Selection,
};
use crate::types::convert;

/// A file, and where its selected rows stand in a source.
#[derive(Clone)]
pub struct Placed {
    pub member: Arc<Member>,
    pub selection: Arc<Selection>,
    pub start: u64,
    /// The same in the whole source, when this is one of its buckets.
    pub source_start: u64,
}

/// What the scans of all files share.
pub struct Wanted<'a> {
    pub context: &'a Context,
    pub schema: &'a SchemaRef,
    pub request: ScanRequest<'a>,
    pub part_rows: u64,
}

/// Turns one file's blocks into morsels of its source.
#[derive(Clone)]
struct Fitter<'a> {
    wanted: Arc<Wanted<'a>>,
    placed: &'a Placed,
    /// Of the file's rows. Each lies within one stretch of the selection.
    ranges: Arc<[Range<u64>]>,
}

pub struct MemberScan<'a> {
    fitter: Fitter<'a>,
    blocks: Box<dyn BlockScan + 'a>,
}

impl<'a> MemberScan<'a> {
    pub fn new(wanted: Arc<Wanted<'a>>, placed: &'a Placed, ranges: Vec<Range<u64>>) -> Self {
        let (member, request) = (&*placed.member, &wanted.request);
        let columns = member.stored(&request.columns);
        let keys =
            request.filter.map(|filter| filter.keys().iter().map(|&key| request.columns[key]).collect::<Vec<_>>());
        let early = keys.map(|keys| member.stored(&keys));
        let coded = if request.keeps_dictionaries { columns.clone() } else { early.clone().unwrap_or_default() };
        let blocks = if columns.is_empty() {
            count_only(member.file.rows())
        } else {
            let (part_rows, skipped) = (wanted.part_rows, request.skipped);
            member
                .file
                .scan(wanted.context, Request { columns, ranges: ranges.clone(), part_rows, early, coded, skipped })
        };
        Self { fitter: Fitter { wanted, placed, ranges: ranges.into() }, blocks }
    }

    fn next_group(&self) -> Result<Option<GroupPart<'_>>> {
        let Some(part) = self.blocks.next_part()? else { return Ok(None) };
        let Placed { member, selection, .. } = self.fitter.placed;
        let group = part.group.filter(|&group| selection.has_all(&member.file.groups()[group]));
        let group = group.map(|group| Box::new(WholeGroup { fitter: &self.fitter, group }) as Box<dyn RowGroup>);
        Ok(Some((flatten(part.blocks.map(|block| self.fitter.morsels(block?))), group)))
    }
}

fn flatten<'a>(parts: impl Iterator<Item = Result<Part<'a>>> + 'a) -> Part<'a> {
    Box::new(parts.flat_map(|part| part.unwrap_or_else(|error| Box::new(iter::once(Err(error))))))
}

impl Fitter<'_> {
    fn morsels<'b>(&'b self, mut block: Box<dyn Block + 'b>) -> Result<Part<'b>> {
        let Wanted { context, schema, request, .. } = &*self.wanted;
        // The columns that the file lacks have to fit a chunk too.
        let added = request
            .columns
            .iter()
            .map(|&column| self.placed.member.added_width(column, schema.field(column).data_type()));
        let max_rows = (context.chunk_bytes / added.sum::<usize>().max(1)).clamp(1, block.step()?) as u64;
        let steps = overlaps(&self.ranges, block.rows()).flat_map(move |range| {
            let step = (range.end - range.start).div_ceil((range.end - range.start).div_ceil(max_rows));
            range.clone().step_by(step as usize).map(move |first| first..range.end.min(first + step))
        });
        let read = steps.filter_map(move |rows| self.read(&mut *block, rows).transpose());
        Ok(flatten(read.map(|morsel| morsel.map(|Morsel { chunk, position }| morsels(context, chunk, position)))))
    }

    fn read(&self, block: &mut dyn Block, rows: Range<u64>) -> Result<Option<Morsel>> {
        let Wanted { context, request, .. } = &*self.wanted;
        context.check()?;
        let (position, mut kept) = self.placed.selection.within(context, &rows)?;
        let count = |kept: &Option<Vec<RowId>>| kept.as_ref().map_or((rows.end - rows.start) as usize, Vec::len);
        let (mut read, mut findings) = (Vec::<(usize, ArrayRef)>::new(), Vec::new());
        // A block gives each column once, however often it is asked for.
        let mut columns_at =
            |read: &mut Vec<(usize, ArrayRef)>, places: &mut dyn Iterator<Item = usize>, kept: &Option<Vec<RowId>>| {
                let columns = places.map(|place| {
                    let column = request.columns[place];
                    let found = read.binary_search_by_key(&column, |(own, _)| *own);
                    if let Err(gap) = found {
                        read.insert(gap, (column, self.column(block, column, rows.clone(), kept.as_deref())?));
                    }
                    Ok(read[found.unwrap_or_else(|gap| gap)].1.clone())
                });
                columns.collect::<Result<Vec<_>>>()
            };
        if let Some(filter) = request.filter.filter(|_| count(&kept) > 0) {
            let keys = Chunk {
                columns: columns_at(&mut read, &mut filter.keys().iter().copied(), &kept)?,
                rows: count(&kept),
            };
            let Filtered { kept: passed, findings: found } = filter.test(&keys)?;
            findings = found;
            if let Some(passed) = passed {
                for (_, key) in &mut read {
                    *key = keep(key.clone(), Some(&passed))?;
                }
                kept = Some(kept.map_or(passed.clone(), |kept| passed.iter().map(|&row| kept[row as usize]).collect()));
            }
        }
        if count(&kept) == 0 {
            return Ok(None);
        }
        let columns = [columns_at(&mut read, &mut (0..request.columns.len()), &kept)?, findings].concat();
        Ok(Some(Morsel { chunk: Chunk { columns, rows: count(&kept) }, position: self.placed.start + position }))
    }

    fn column(
        &self,
        block: &mut dyn Block,
        column: usize,
        rows: Range<u64>,
        kept: Option<&[RowId]>,
    ) -> Result<ArrayRef> {
        let (member, field) = (&self.placed.member, self.wanted.schema.field(column));
        let length = (rows.end - rows.start) as usize;
        let count = kept.map_or(length, <[_]>::len);
        match &member.origins[column] {
            Origin::Stored(index) => fit_column(&block.read(*index, rows, kept)?, field.data_type())
                .map_err(|error| error.about(format_args!("Column \"{}\" of {}", field.name(), member.path))),
            Origin::Folder(value) => Ok(take(value, &UInt32Array::from_value(0, count), None)?),
            Origin::Counted(range) => {
                keep(convert(&range.values(rows.start, length), &plain_type(field.data_type()))?, kept)
            }
            Origin::Missing => Ok(new_null_array(&plain_type(field.data_type()), count)),
        }
    }
}

struct WholeGroup<'a> {
    fitter: &'a Fitter<'a>,
    group: usize,
}

impl RowGroup for WholeGroup<'_> {
    fn rows(&self) -> u64 {
        let rows = &self.fitter.placed.member.file.groups()[self.group];
        rows.end - rows.start
    }

    fn read(&self, columns: &[usize], visit: &mut dyn FnMut(Morsel) -> Result<bool>) -> Result<bool> {
        let Fitter { wanted, placed, .. } = self.fitter;
        let request = ScanRequest { keeps_dictionaries: true, ..columns.into() };
        let wanted = Wanted { context: wanted.context, schema: wanted.schema, request, part_rows: u64::MAX };
        let scan = MemberScan::new(Arc::new(wanted), placed, vec![placed.member.file.groups()[self.group].clone()]);
        while let Some((part, _)) = scan.next_group()? {
            for morsel in part {
                if !visit(morsel?)? {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    fn encoded(&self, column: usize) -> Option<Encoded> {
        let member = &self.fitter.placed.member;
        let Origin::Stored(stored) = member.origins[column] else { return None };
        // Metadata may have given the column another meaning than its file's type has.
        let is_as_stored =
            member.file.fields()[stored].data_type() == self.fitter.wanted.schema.field(column).data_type();
        member.file.encoded(self.group, stored).filter(|_| is_as_stored)
    }
}

/// Rows without columns, for which nothing needs reading.
fn count_only<'a>(rows: u64) -> Box<dyn BlockScan + 'a> {
    let morsels = Box::new(NumberedScan::new(rows.div_ceil(CHUNK_ROWS as u64) as usize, move |index| {
        let position = (index * CHUNK_ROWS) as u64;
        let chunk = Chunk { columns: Vec::new(), rows: (rows - position).min(CHUNK_ROWS as u64) as usize };
        Ok(Box::new(iter::once(Ok(Morsel { chunk, position }))) as Part<'a>)
    }));
    Box::new(DecodedScan { morsels, columns: Vec::new() })
}

/// Works through the files in order. Sequential files may be dealt to cursors that advance side by
/// side, so that workers seldom wait for the same one.
pub struct FileScan<'a> {
    files: Vec<MemberScan<'a>>,
    /// The file that each cursor has reached.
    cursors: Vec<AtomicUsize>,
    turn: AtomicUsize,
}

impl<'a> FileScan<'a> {
    pub fn new(files: Vec<MemberScan<'a>>, cursors: usize) -> Self {
        Self { files, cursors: (0..cursors).map(AtomicUsize::new).collect(), turn: AtomicUsize::new(0) }
    }
}

impl Scan for FileScan<'_> {
    fn next_part(&self) -> Result<Option<Part<'_>>> {
        Ok(self.next_group()?.map(|(part, _)| part))
    }

    fn next_group(&self) -> Result<Option<GroupPart<'_>>> {
        let first = self.turn.fetch_add(1, Relaxed) % self.cursors.len();
        for cursor in self.cursors[first..].iter().chain(&self.cursors[..first]) {
            loop {
                let index = cursor.load(Relaxed);
                let Some(file) = self.files.get(index) else { break };
                if let Some(part) = file.next_group()? {
                    return Ok(Some(part));
                }
                cursor.fetch_max(index + self.cursors.len(), Relaxed);
            }
        }
        Ok(None)
    }
}
