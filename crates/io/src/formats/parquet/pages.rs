//! Fetches a row group's pages: one at a time from a local file, and in few large ranges from a
//! remote one.

use std::{
    collections::HashMap,
    fmt::Display,
    io::{self, Read},
    ops::Range,
    sync::{
        Arc, Mutex, OnceLock,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use bytes::{Buf, Bytes};
use parquet::{
    arrow::arrow_reader::RowGroups,
    column::page::{Page, PageIterator, PageReader},
    errors::{ParquetError, Result as ParquetResult},
    file::{
        metadata::{ColumnChunkMetaData, ParquetMetaData, RowGroupMetaData},
        page_index::{index_reader::decode_offset_index, offset_index::PageLocation},
        reader::{ChunkReader, Length, SerializedPageReader},
    },
};
use saltjoin_core::{Context, Error, Result, runtime::lock};

use super::FORMAT;
use crate::read::object::{Object, OpenObject};

/// What a local read takes beyond its page, to bring the next page's header or a few tiny pages.
const LOCAL_AHEAD: u64 = 4 << 10;
/// Unwanted bytes that cost less to fetch than another request does.
const MAX_GAP_BYTES: u64 = 32 << 10;

struct Shared<'a> {
    file: OpenObject<'a>,
    /// The library turns errors into text, so a failed read is also kept here.
    failure: OnceLock<Error>,
    /// Of the pages that were decoded, and of headers.
    read_bytes: AtomicU64,
}

/// Reads one column chunk, through a buffer that moves along it.
#[derive(Clone)]
pub struct Window<'a> {
    shared: Arc<Shared<'a>>,
    range: Range<u64>,
    ahead: u64,
    /// Where its pages are, when some are to be passed over without fetching their headers.
    locations: Option<Vec<PageLocation>>,
    /// Where each run of wanted pages ends. Reading ahead stops there.
    stops: Vec<u64>,
    is_prepared: bool,
    buffer: Arc<Mutex<(u64, Bytes)>>,
}

impl Window<'_> {
    /// At least `length` bytes from `start` on.
    fn bytes(&self, start: u64, length: usize) -> io::Result<Bytes> {
        let (at, buffer) = &mut *lock(&self.buffer);
        let end = start + length as u64;
        if end > self.range.end {
            return Err(io::Error::other("a page runs past the end of its column"));
        }
        let held =
            start.checked_sub(*at).filter(|&skip| skip < buffer.len() as u64).map(|skip| buffer.slice(skip as usize..));
        let held = held.unwrap_or_default();
        if held.len() >= length {
            return Ok(held);
        }
        // Reading a few local bytes again is cheaper than joining two buffers.
        let held = if self.shared.file.object.is_remote() { held } else { Bytes::new() };
        let stop = self.stops.iter().copied().find(|&stop| stop >= end).unwrap_or(self.range.end);
        let fresh = self.shared.file.read(start + held.len() as u64..stop.min(end + self.ahead));
        let fresh = fresh.map_err(|error| io::Error::other(self.shared.failure.get_or_init(|| error).clone()))?;
        (*at, *buffer) = (start, if held.is_empty() { fresh } else { [held, fresh].concat().into() });
        Ok(buffer.clone())
    }

    fn pages(&self, chunk: &ColumnChunkMetaData, rows: usize) -> ParquetResult<SerializedPageReader<Self>> {
        SerializedPageReader::new(Arc::new(self.clone()), chunk, rows, self.locations.clone())
    }

    fn dictionary(&self, chunk: &ColumnChunkMetaData, rows: usize) -> ParquetResult<Option<Page>> {
        let mut reader = self.pages(chunk, rows)?;
        if reader.peek_next_page()?.is_some_and(|page| page.is_dict) { reader.get_next_page() } else { Ok(None) }
    }
}

/// Where a chunk's data pages are, if the file has a sound index of that.
pub fn page_locations(file: &OpenObject, chunk: &ColumnChunkMetaData, rows: u64) -> Result<Option<Vec<PageLocation>>> {
    let Some(range) = chunk.offset_index_range().filter(|range| range.end <= file.object.size) else { return Ok(None) };
    let bytes = file.read(range)?;
    let index = file.object.decode(FORMAT, || Ok(decode_offset_index(&bytes).ok())).ok().flatten();
    Ok(index.map(|index| index.page_locations().clone()).filter(|pages| {
        let is_sound = |page: &PageLocation| {
            page.offset > 0 && page.compressed_page_size > 0 && (page.first_row_index as u64) < rows
        };
        pages.first().is_some_and(|first| first.first_row_index == 0)
            && pages.iter().all(is_sound)
            && pages.is_sorted_by(|a, b| a.first_row_index < b.first_row_index && a.offset < b.offset)
    }))
}

impl Length for Window<'_> {
    fn len(&self) -> u64 {
        self.range.end
    }
}

impl<'a> ChunkReader for Window<'a> {
    type T = HeaderReader<'a>;

    fn get_read(&self, start: u64) -> ParquetResult<Self::T> {
        Ok(HeaderReader { window: self.clone(), next: start, held: Bytes::new() })
    }

    fn get_bytes(&self, start: u64, length: usize) -> ParquetResult<Bytes> {
        self.shared.read_bytes.fetch_add(length as u64, Relaxed);
        Ok(self.bytes(start, length)?.slice(..length))
    }
}

pub struct HeaderReader<'a> {
    window: Window<'a>,
    next: u64,
    held: Bytes,
}

impl Read for HeaderReader<'_> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        if self.held.is_empty() && !into.is_empty() {
            self.held = self.window.bytes(self.next, 1)?;
            self.next += self.held.len() as u64;
        }
        let length = (&mut self.held).reader().read(into)?;
        self.window.shared.read_bytes.fetch_add(length as u64, Relaxed);
        Ok(length)
    }
}

/// Some leaf columns of one row group.
pub struct GroupPages<'a> {
    metadata: &'a ParquetMetaData,
    group: &'a RowGroupMetaData,
    shared: Arc<Shared<'a>>,
    windows: HashMap<usize, Window<'a>>,
    /// Whether a worker may hold all of them at once.
    fits_whole: bool,
}

impl<'a> GroupPages<'a> {
    pub fn open(
        context: &'a Context,
        object: &'a Object,
        metadata: &'a ParquetMetaData,
        group: &'a RowGroupMetaData,
        leaves: &[usize],
    ) -> Result<Self> {
        let shared =
            Arc::new(Shared { file: object.open(context)?, failure: OnceLock::new(), read_bytes: AtomicU64::new(0) });
        let total: u64 = leaves.iter().map(|&leaf| group.column(leaf).byte_range().1).sum();
        let room = context.memory.remote_window() as u64;
        let windows = leaves.iter().map(|&leaf| {
            let (start, length) = group.column(leaf).byte_range();
            // Columns advance at the pace of their sizes, so they share the room in that proportion.
            let share = (room as f64 * length as f64 / total.max(1) as f64) as u64;
            let ahead = if object.is_remote() { share.max(LOCAL_AHEAD) } else { LOCAL_AHEAD };
            let (shared, range, buffer) = (shared.clone(), start..start + length, Arc::default());
            (leaf, Window { shared, range, ahead, locations: None, stops: Vec::new(), is_prepared: false, buffer })
        });
        Ok(Self { metadata, group, windows: windows.collect(), shared, fits_whole: total <= room })
    }

    /// Decides how those of `leaves` that are new are fetched from a remote file, given the `rows` that may be read.
    /// With `is_sparse`, only few of those will be.
    pub fn prepare(&mut self, leaves: &[usize], rows: &[Range<usize>], is_sparse: bool) -> Result<()> {
        let (file, group_rows) = (&self.shared.file, self.group.num_rows() as u64);
        let is_partial = is_sparse || rows.iter().map(|range| range.len() as u64).sum::<u64>() < group_rows;
        let mut whole = Vec::new();
        for (&leaf, window) in self.windows.iter_mut().filter(|_| file.object.is_remote()) {
            if !leaves.contains(&leaf) || std::mem::replace(&mut window.is_prepared, true) {
                continue;
            }
            let is_paged = is_partial && window.range.end - window.range.start > MAX_GAP_BYTES;
            window.locations = if is_paged { page_locations(file, self.group.column(leaf), group_rows)? } else { None };
            let Some(pages) = &window.locations else {
                whole.push(window);
                continue;
            };
            let ends = pages[1..].iter().map(|page| page.first_row_index as usize).chain([usize::MAX]);
            let is_wanted = |page: &PageLocation, end| {
                rows.iter().any(|range| range.start < end && (page.first_row_index as usize) < range.end)
            };
            let unwanted = pages.iter().zip(ends).filter(|&(page, end)| is_sparse || !is_wanted(page, end));
            window.stops =
                unwanted.map(|(page, _)| page.offset as u64).filter(|&stop| stop < window.range.end).collect();
        }
        whole.sort_unstable_by_key(|window| window.range.start);
        for run in whole
            .chunk_by(|before, after| after.range.start <= before.range.end + MAX_GAP_BYTES)
            .filter(|_| self.fits_whole)
        {
            let start = run[0].range.start;
            let fetched = file.read(start..run.iter().map(|window| window.range.end).max().unwrap_or(start))?;
            run.iter().for_each(|window| *lock(&window.buffer) = (start, fetched.clone()));
        }
        Ok(())
    }

    fn window(&self, leaf: usize) -> ParquetResult<&Window<'a>> {
        self.windows.get(&leaf).ok_or(ParquetError::IndexOutOfBound(leaf, self.windows.len()))
    }

    pub fn reader(&self, leaf: usize) -> ParquetResult<SerializedPageReader<Window<'a>>> {
        self.window(leaf)?.pages(self.group.column(leaf), self.group.num_rows() as usize)
    }

    /// The values of a column's dictionary, in plain encoding.
    pub fn dictionary_values(&self, leaf: usize) -> Result<Option<Bytes>> {
        let page = self
            .window(leaf)
            .and_then(|window| window.dictionary(self.group.column(leaf), self.group.num_rows() as usize));
        Ok(page.map_err(|cause| self.explain(cause))?.as_ref().map(Page::buffer).cloned())
    }

    /// What reads a column's dictionary out of turn, unless that would fetch it twice.
    pub fn later_dictionary(&self, leaf: usize) -> Option<Box<dyn Fn() -> ParquetResult<Option<Page>> + 'a>> {
        let (window, group) =
            (self.window(leaf).ok().filter(|_| !self.shared.file.object.is_remote())?.clone(), self.group);
        Some(Box::new(move || window.dictionary(group.column(leaf), group.num_rows() as usize)))
    }

    pub fn read_bytes(&self) -> u64 {
        self.shared.read_bytes.load(Relaxed)
    }

    /// The library wants readers that borrow nothing, but a remote read needs the job's context.
    ///
    /// # Safety
    /// The reader must not be used or dropped after `'a` has ended.
    pub unsafe fn of_leaf(&self, leaf: usize) -> ParquetResult<Box<dyn PageReader>> {
        let reader: Box<dyn PageReader + 'a> = Box::new(self.reader(leaf)?);
        // SAFETY: only the lifetime changes, and the caller keeps to it.
        Ok(unsafe { std::mem::transmute::<Box<dyn PageReader + 'a>, Box<dyn PageReader>>(reader) })
    }

    /// # Safety
    /// Whatever is built from the result must not be used or dropped after `'a` has ended.
    pub unsafe fn as_row_groups(&self) -> impl RowGroups {
        Unbound(self)
    }

    /// The failed read behind a library error, or else the damage that it reports.
    pub fn explain(&self, cause: impl Display) -> Error {
        self.shared.failure.get().cloned().unwrap_or_else(|| self.shared.file.object.invalid(FORMAT, cause))
    }
}

struct Unbound<'p, 'a>(&'p GroupPages<'a>);

impl RowGroups for Unbound<'_, '_> {
    fn num_rows(&self) -> usize {
        self.0.group.num_rows() as usize
    }

    fn column_chunks(&self, leaf: usize) -> ParquetResult<Box<dyn PageIterator>> {
        // SAFETY: only `as_row_groups` makes an `Unbound`, and its caller has made the same promise.
        Ok(Box::new(OneChunk(Some(unsafe { self.0.of_leaf(leaf) }?))))
    }

    fn row_groups(&self) -> Box<dyn Iterator<Item = &RowGroupMetaData> + '_> {
        Box::new(std::iter::once(self.0.group))
    }

    fn metadata(&self) -> &ParquetMetaData {
        self.0.metadata
    }
}

struct OneChunk(Option<Box<dyn PageReader>>);

impl Iterator for OneChunk {
    type Item = ParquetResult<Box<dyn PageReader>>;

    fn next(&mut self) -> Option<Self::Item> {
        self.0.take().map(Ok)
    }
}

impl PageIterator for OneChunk {}
