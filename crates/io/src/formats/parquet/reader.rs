//! A Parquet file's columns, row groups and statistics.

use std::{
    iter,
    ops::Range,
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
};

use arrow_schema::{DataType, Fields};
use parquet::{
    basic::{Encoding, Type},
    file::{
        metadata::{ColumnChunkMetaData, ParquetMetaData},
        page_index::index_reader::decode_column_index,
    },
    schema::types::SchemaDescriptor,
};
use saltjoin_core::{
    Context, Result,
    columns::{plain_type, with_type},
    runtime::Reservation,
    source::Encoded,
};
use saltjoin_expr::Bounds;

use super::{
    FORMAT, bounds,
    copied::StoredChunk,
    footer,
    group::{GroupReader, Piece},
    int96,
    pages::page_locations,
    schema,
};
use crate::{
    read::{
        file::{Block, BlockScan, Blocks, ColumnBytes, Request, TableFile},
        object::Object,
    },
    types::joinable_type,
};

/// A smaller piece of a row group would not repay decoding its first pages and dictionaries again.
const MIN_PART_ROWS: u64 = 1 << 17;
/// Writers that end a page at about a mebibyte. Others may put a whole column chunk in one.
const PAGED_WRITERS: [&str; 6] = ["parquet-mr", "parquet-cpp", "parquet-rs", "impala", "Polars", "saltjoin"];
const PAGE_BYTES: u64 = 1 << 20;

pub struct ParquetFile {
    pub(super) object: Object,
    pub(super) metadata: ParquetMetaData,
    /// The schema that the library decodes pages by.
    pub(super) decoded: SchemaDescriptor,
    fields: Fields,
    /// What it makes of each column. They are plain, since a file's dictionaries may outgrow a declared code type.
    pub(super) decoded_fields: Fields,
    /// The leaf columns of each field.
    pub(super) leaves: Vec<Vec<usize>>,
    pub(super) groups: Vec<Range<u64>>,
    window_bytes: usize,
    _metadata_bytes: Reservation,
}

impl ParquetFile {
    pub fn open(context: &Context, object: Object) -> Result<Self> {
        let (metadata, fields, decoded) = object.decode(FORMAT, || {
            let file = object.open(context)?;
            let metadata = footer::read_metadata(&file)?;
            let (fields, decoded) = schema::read_schema(&metadata).map_err(|cause| object.invalid(FORMAT, cause))?;
            let fields = int96::choose_units(context, &object, &metadata, fields)?;
            Ok((metadata, fields, decoded))
        })?;
        let columns = metadata.file_metadata().schema_descr();
        let roots = columns.root_schema().get_fields();
        let mut leaves = vec![Vec::new(); roots.len()];
        (0..columns.num_columns()).for_each(|leaf| leaves[columns.get_column_root_idx(leaf)].push(leaf));
        if leaves.len() != fields.len() || leaves.iter().any(Vec::is_empty) {
            return Err(object.invalid(FORMAT, "its schema has a group without columns"));
        }
        let plain_fields = fields.iter().map(|field| with_type(field, plain_type(&joinable_type(field.data_type()))));
        let decoded_fields =
            schema::as_decoded(&decoded, plain_fields.collect()).map_err(|cause| object.invalid(FORMAT, cause))?;
        let groups = metadata.row_groups().iter().scan(0, |end, group| {
            *end += group.num_rows() as u64;
            Some(*end - group.num_rows() as u64..*end)
        });
        let (groups, reservation) = (groups.collect(), context.budget.reservation());
        reservation.grow(metadata.memory_size());
        let window_bytes = if object.is_remote() { context.memory.remote_window() } else { 0 };
        Ok(Self {
            object,
            metadata,
            decoded,
            fields,
            decoded_fields,
            leaves,
            groups,
            window_bytes,
            _metadata_bytes: reservation,
        })
    }

    pub(super) fn leaves_of(&self, columns: &[usize]) -> Vec<usize> {
        columns.iter().flat_map(|&column| &self.leaves[column]).copied().collect()
    }

    fn pieces(&self, context: &Context, request: &Request) -> Vec<Piece> {
        let mut pieces = Vec::new();
        let first =
            self.groups.partition_point(|rows| request.ranges.first().is_none_or(|first| rows.end <= first.start));
        let near = self.groups.iter().enumerate().skip(first);
        for (group, rows) in
            near.take_while(|(_, rows)| request.ranges.last().is_some_and(|last| rows.start < last.end))
        {
            let Some(span) = request.within(rows.clone()).reduce(|first, last| first.start..last.end) else { continue };
            let wanted: u64 = request.within(rows.clone()).map(|range| range.end - range.start).sum();
            // Finding a row means walking the pages before it, which would fetch a remote file twice.
            let max = if self.object.is_remote() { 1 } else { context.threads as u64 };
            let count = (wanted / request.part_rows.max(MIN_PART_ROWS)).clamp(1, max);
            let cut = |index: u64| span.start + (span.end - span.start) * index / count;
            let is_whole = count == 1 && wanted == rows.end - rows.start;
            pieces.extend((0..count).map(|index| Piece {
                group,
                rows: cut(index)..cut(index + 1),
                shares: count,
                is_whole,
            }));
        }
        pieces
    }

    /// The only leaf of a column that is not nested.
    fn flat_leaf(&self, column: usize) -> Option<usize> {
        (!self.fields[column].data_type().is_nested()).then(|| self.leaves[column][0])
    }

    /// The type that a flat column's pages hold.
    pub(super) fn decoded_type(&self, column: usize) -> &DataType {
        self.decoded_fields[column].data_type()
    }
}

impl TableFile for ParquetFile {
    fn fields(&self) -> &Fields {
        &self.fields
    }

    fn rows(&self) -> u64 {
        self.groups.last().map_or(0, |rows| rows.end)
    }

    fn metadata_value(&self, key: &str) -> Option<&str> {
        schema::metadata_value(&self.metadata, key)
    }

    fn column_bytes(&self, column: usize) -> ColumnBytes {
        let groups = self.metadata.row_groups().iter();
        let chunks = groups.flat_map(|group| self.leaves[column].iter().map(|&leaf| group.column(leaf)));
        let bytes = chunks.clone().map(|chunk| decoded_bytes(chunk).unwrap_or(chunk.uncompressed_size() as u64)).sum();
        let is_known = chunks.clone().all(|chunk| decoded_bytes(chunk).is_some());
        if is_known { ColumnBytes::About(bytes) } else { ColumnBytes::AtLeast(bytes) }
    }

    fn reader_bytes(&self, columns: &[usize]) -> usize {
        let writer = self.metadata.file_metadata().created_by().unwrap_or_default();
        let is_paged = PAGED_WRITERS.iter().any(|name| writer.starts_with(name));
        let leaves = self.leaves_of(columns);
        let held = |chunk: &ColumnChunkMetaData| {
            let (decoded, compressed) = (chunk.uncompressed_size() as u64, chunk.compressed_size().max(0) as u64);
            let stored =
                chunk.dictionary_page_offset().map_or(0, |start| (chunk.data_page_offset() - start).max(0) as u64);
            let dictionary = (stored as f64 * decoded as f64 / compressed.max(1) as f64) as u64;
            let dictionary = dictionary.max(u64::from(has_dictionary(chunk)) * PAGE_BYTES);
            if is_paged {
                decoded.min(dictionary + PAGE_BYTES) + compressed.min(PAGE_BYTES)
            } else {
                decoded + compressed
            }
        };
        let groups = self.metadata.row_groups().iter();
        let max = groups.map(|group| leaves.iter().map(|&leaf| held(group.column(leaf))).sum::<u64>()).max();
        max.unwrap_or(0) as usize + self.window_bytes.min(self.object.size as usize)
    }

    fn groups(&self) -> &[Range<u64>] {
        &self.groups
    }

    /// A remote file is not copied from, which would fetch its keys twice.
    fn encoded(&self, group: usize, column: usize) -> Option<Encoded> {
        let leaf = self.flat_leaf(column).filter(|_| !self.object.is_remote())?;
        Some(Box::new(StoredChunk::new(&self.object, &self.metadata, group, leaf, self.fields[column].data_type())))
    }

    fn group_bounds(&self, column: usize) -> Option<Bounds> {
        bounds::of_groups(&self.metadata, self.flat_leaf(column)?, self.decoded_type(column))
    }

    fn page_bounds(&self, context: &Context, group: usize, column: usize) -> Result<Option<(Vec<u64>, Bounds)>> {
        let Some(leaf) = self.flat_leaf(column) else { return Ok(None) };
        let (chunk, rows) = (self.metadata.row_group(group).column(leaf), &self.groups[group]);
        let Some(range) = chunk.column_index_range().filter(|range| range.end <= self.object.size) else {
            return Ok(None);
        };
        let file = self.object.open(context)?;
        let Some(pages) = page_locations(&file, chunk, rows.end - rows.start)?.filter(|pages| pages.len() > 1) else {
            return Ok(None);
        };
        let index = file.read(range)?;
        // An index is only a hint, so a damaged one is passed over.
        let bounds = self.object.decode(FORMAT, || {
            let index = decode_column_index(&index, chunk.column_type())
                .ok()
                .filter(|index| index.num_pages() == pages.len() as u64);
            Ok(index.and_then(|index| bounds::of_pages(&self.metadata, leaf, self.decoded_type(column), &index)))
        });
        let starts = pages.iter().map(|page| rows.start + page.first_row_index as u64);
        Ok(bounds.ok().flatten().map(|bounds| (starts.collect(), bounds)))
    }

    fn stored_bytes(&self, group: Option<usize>, columns: &[usize]) -> u64 {
        let (groups, leaves) = (self.metadata.row_groups(), self.leaves_of(columns));
        let groups = group.map_or(groups, |group| &groups[group..=group]).iter();
        groups.flat_map(|group| leaves.iter().map(|&leaf| group.column(leaf).compressed_size().max(0) as u64)).sum()
    }

    fn scan<'a>(&'a self, context: &'a Context, request: Request<'a>) -> Box<dyn BlockScan + 'a> {
        Box::new(PieceScan {
            pieces: self.pieces(context, &request),
            file: self,
            context,
            request,
            next: AtomicUsize::new(0),
        })
    }
}

struct PieceScan<'a> {
    file: &'a ParquetFile,
    context: &'a Context,
    request: Request<'a>,
    pieces: Vec<Piece>,
    next: AtomicUsize,
}

impl BlockScan for PieceScan<'_> {
    fn next_part(&self) -> Result<Option<Blocks<'_>>> {
        Ok(self.pieces.get(self.next.fetch_add(1, Relaxed)).map(|piece| {
            let open = move || {
                Ok(Box::new(GroupReader::open(self.file, self.context, &self.request, piece)?) as Box<dyn Block>)
            };
            let blocks = Box::new(iter::once_with(move || self.file.object.decode(FORMAT, open)));
            Blocks { blocks, group: piece.is_whole.then_some(piece.group) }
        }))
    }
}

pub fn has_dictionary(chunk: &ColumnChunkMetaData) -> bool {
    chunk.encodings().any(|encoding| matches!(encoding, Encoding::PLAIN_DICTIONARY | Encoding::RLE_DICTIONARY))
}

/// The size of a column chunk as Arrow arrays, where its metadata can tell.
pub fn decoded_bytes(chunk: &ColumnChunkMetaData) -> Option<u64> {
    let (values, column) = (chunk.num_values() as u64, chunk.column_descr());
    // Decimals of any width may become 128 bits.
    let min_width = if column.type_precision() > 0 { 16 } else { 1 };
    let width = match chunk.column_type() {
        Type::BOOLEAN => 1,
        Type::INT32 | Type::FLOAT => 4,
        Type::INT64 | Type::INT96 | Type::DOUBLE => 8,
        Type::FIXED_LEN_BYTE_ARRAY => column.type_length().max(0) as u64,
        Type::BYTE_ARRAY => {
            let is_packed = has_dictionary(chunk) || chunk.encodings().any(|used| used == Encoding::DELTA_BYTE_ARRAY);
            let stated = chunk.unencoded_byte_array_data_bytes().and_then(|bytes| u64::try_from(bytes).ok());
            let plain = (!is_packed).then_some((chunk.uncompressed_size() as u64).max(4 * values));
            return stated.map(|bytes| bytes + 4 * values).or(plain);
        }
    };
    Some(values.saturating_mul(width.max(min_width)))
}
