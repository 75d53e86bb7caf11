//! Reads row groups, in batches sized from what their metadata and dictionaries say.

use std::{collections::VecDeque, iter, ops::Range};

use arrow_schema::{DataType, Fields};
use parquet::{
    arrow::{
        FieldLevels, ProjectionMask,
        arrow_reader::{ParquetRecordBatchReader, RowSelection},
        parquet_to_arrow_field_levels,
    },
    basic::{Encoding, Type},
    file::metadata::{ColumnChunkMetaData, ParquetMetaData, RowGroupMetaData},
    schema::types::SchemaDescriptor,
};
use saltjoin_core::{
    Context, Result,
    columns::{CHUNK_ROWS, Chunk, plain_type, with_type},
    runtime::Reservation,
    source::{Encoded, Morsel, Numbered, Part, Scan},
};

use super::{FORMAT, copied::StoredChunk, footer, int96, pages::GroupPages, schema};
use crate::{
    read::{
        file::{ColumnBytes, Request, TableFile},
        object::{Object, window_bytes},
    },
    types::joinable_type,
};

/// A smaller piece of a row group would not repay decoding its first pages and dictionaries again.
const FEWEST_PART_ROWS: u64 = 1 << 17;
/// Writers that end a page, and a dictionary, at about a mebibyte. Others may put a whole column chunk in one.
const PAGED_WRITERS: [&str; 6] = ["parquet-mr", "parquet-cpp", "parquet-rs", "impala", "Polars", "saltjoin"];
const PAGE_BYTES: u64 = 1 << 20;
/// How many chunks' worth a batch may reach, in the unlikely event that all its rows use the longest value.
const WORST_OVERSHOOT: usize = 8;
/// Dictionary values that are allowed more bytes than this are not written out for each row.
const WIDEST_EXPANDED: usize = 256;

pub struct ParquetFile {
    object: Object,
    metadata: ParquetMetaData,
    /// The schema that the library decodes pages by.
    decoded: SchemaDescriptor,
    fields: Fields,
    /// Asks the library for plain arrays, since a file's dictionaries may outgrow a declared code type.
    plain_fields: Fields,
    /// The leaf columns of each field.
    leaves: Vec<Vec<usize>>,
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
        let (plain_fields, reservation) = (plain_fields.collect(), context.budget.reservation());
        reservation.grow(metadata.memory_size());
        let window_bytes = if object.is_remote() { window_bytes(context) } else { 0 };
        Ok(Self { object, metadata, decoded, fields, plain_fields, leaves, window_bytes, _metadata_bytes: reservation })
    }

    fn leaves_of(&self, columns: &[usize]) -> Vec<usize> {
        columns.iter().flat_map(|&column| &self.leaves[column]).copied().collect()
    }

    fn pieces(&self, context: &Context, request: &Request) -> Vec<Piece> {
        let (mut pieces, mut start) = (Vec::new(), 0);
        for (group, metadata) in self.metadata.row_groups().iter().enumerate() {
            let rows = metadata.num_rows() as u64;
            // Finding a row means walking the pages before it, which would fetch a remote file twice.
            let most = if self.object.is_remote() { 1 } else { context.threads as u64 };
            let count = (rows / request.part_rows.max(FEWEST_PART_ROWS)).clamp(1, most);
            for index in 0..count {
                let ranges: VecDeque<_> =
                    request.within(start + rows * index / count..start + rows * (index + 1) / count).collect();
                if !ranges.is_empty() {
                    pieces.push(Piece { group, start, ranges });
                }
            }
            start += rows;
        }
        pieces
    }

    /// The text columns whose dictionaries have long values. They are read as codes, since a batch
    /// would otherwise have to be short enough for every row to hold such a value.
    fn coded_columns(&self, pages: &GroupPages, group: &RowGroupMetaData, columns: &[usize]) -> Result<Vec<usize>> {
        let mut coded = Vec::new();
        for &column in columns {
            let leaf = self.leaves[column][0];
            let is_text = matches!(self.plain_fields[column].data_type(), DataType::Utf8 | DataType::Binary);
            if is_text
                && group.column(leaf).column_type() == Type::BYTE_ARRAY
                && decoded_bytes(group.column(leaf)).is_none()
                && pages.dictionary(leaf)?.is_some_and(|values| dictionary_width(&values) > WIDEST_EXPANDED)
            {
                coded.push(column);
            }
        }
        Ok(coded)
    }

    fn levels(&self, columns: &[usize], coded: &[usize]) -> Result<FieldLevels> {
        let schema = &self.decoded;
        let mask = ProjectionMask::roots(schema, columns.iter().copied());
        let mut fields = self.plain_fields.to_vec();
        for &column in coded {
            let values = Box::new(fields[column].data_type().clone());
            fields[column] = with_type(&fields[column], DataType::Dictionary(Box::new(DataType::Int32), values));
        }
        parquet_to_arrow_field_levels(schema, mask, Some(&fields.into()))
            .map_err(|cause| self.object.invalid(FORMAT, cause))
    }

    fn read<'a>(&'a self, context: &'a Context, columns: &[usize], piece: &Piece) -> Result<Part<'a>> {
        let (group, leaves) = (self.metadata.row_group(piece.group), self.leaves_of(columns));
        let pages = GroupPages::open(context, &self.object, &self.metadata, group, &leaves)?;
        let group_rows = group.num_rows() as usize;
        let rows: usize = piece.ranges.iter().map(|range| (range.end - range.start) as usize).sum();
        let coded = self.coded_columns(&pages, group, columns)?;
        let batches = rows.div_ceil(batch_rows(context, &pages, group, &leaves, &self.leaves_of(&coded))?);
        let ranges =
            piece.ranges.iter().map(|range| (range.start - piece.start) as usize..(range.end - piece.start) as usize);
        let selection = (rows < group_rows).then(|| RowSelection::from_consecutive_ranges(ranges, group_rows));
        // SAFETY: the reader goes into a `Batches<'a>` and never leaves it.
        let groups = unsafe { pages.as_row_groups() };
        let reader = ParquetRecordBatchReader::try_new_with_row_groups(
            &self.levels(columns, &coded)?,
            &groups,
            rows.div_ceil(batches),
            selection,
        );
        drop(groups);
        let reader = reader.map_err(|cause| pages.explain(cause))?;
        let mut batches = Batches { reader, pages, ranges: piece.ranges.clone(), rest: None };
        Ok(Box::new(iter::from_fn(move || {
            self.object.decode(FORMAT, || batches.next()).inspect_err(|_| batches.ranges.clear()).transpose()
        })))
    }
}

impl TableFile for ParquetFile {
    fn fields(&self) -> &Fields {
        &self.fields
    }

    fn rows(&self) -> u64 {
        self.metadata.row_groups().iter().map(|group| group.num_rows() as u64).sum()
    }

    fn note(&self, key: &str) -> Option<&str> {
        schema::note(&self.metadata, key)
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
            let pages = 1 + u64::from(has_dictionary(chunk));
            if is_paged { decoded.min(pages * PAGE_BYTES) + compressed.min(PAGE_BYTES) } else { decoded + compressed }
        };
        let groups = self.metadata.row_groups().iter();
        let most = groups.map(|group| leaves.iter().map(|&leaf| held(group.column(leaf))).sum::<u64>()).max();
        most.unwrap_or(0) as usize + self.window_bytes.min(self.object.size as usize)
    }

    /// A remote file is not copied from, which would fetch its keys twice.
    fn group_rows(&self) -> Option<Vec<u64>> {
        let rows = self.metadata.row_groups().iter().map(|group| group.num_rows() as u64);
        (!self.object.is_remote()).then(|| rows.collect())
    }

    fn encoded(&self, group: usize, column: usize) -> Option<Encoded> {
        let data_type = self.fields[column].data_type();
        let chunk = || StoredChunk::new(&self.object, &self.metadata, group, self.leaves[column][0], data_type);
        (!data_type.is_nested()).then(|| Box::new(chunk()) as Encoded)
    }

    fn scan<'a>(&'a self, context: &'a Context, request: Request) -> Box<dyn Scan + 'a> {
        let pieces = self.pieces(context, &request);
        Box::new(Numbered::new(pieces.len(), move |index| {
            self.object.decode(FORMAT, || self.read(context, &request.columns, &pieces[index]))
        }))
    }
}

/// Rows of one row group, which starts at row `start`.
struct Piece {
    group: usize,
    start: u64,
    ranges: VecDeque<Range<u64>>,
}

struct Batches<'a> {
    reader: ParquetRecordBatchReader,
    pages: GroupPages<'a>,
    /// The rows still to come.
    ranges: VecDeque<Range<u64>>,
    /// What is left of a batch that spans ranges.
    rest: Option<Chunk>,
}

impl Batches<'_> {
    fn next(&mut self) -> Result<Option<Morsel>> {
        let miscounted = || self.pages.explain("a row group does not hold the number of rows that the footer gives");
        let Some(range) = self.ranges.front_mut() else {
            return self.rest.take().map_or(Ok(None), |_| Err(miscounted()));
        };
        let chunk = match self.rest.take() {
            Some(rest) => rest,
            None => self.reader.next().ok_or_else(miscounted)?.map_err(|cause| self.pages.explain(cause))?.into(),
        };
        let (position, rows) = (range.start, chunk.rows.min((range.end - range.start) as usize));
        range.start += rows as u64;
        if range.is_empty() {
            self.ranges.pop_front();
        }
        self.rest = (rows < chunk.rows).then(|| chunk.slice(rows, chunk.rows - rows));
        Ok(Some(Morsel { chunk: chunk.slice(0, rows), position }))
    }
}

fn has_dictionary(chunk: &ColumnChunkMetaData) -> bool {
    chunk.encodings().any(|encoding| matches!(encoding, Encoding::PLAIN_DICTIONARY | Encoding::RLE_DICTIONARY))
}

/// The size of a column chunk as Arrow arrays, where its metadata can tell.
fn decoded_bytes(chunk: &ColumnChunkMetaData) -> Option<u64> {
    let (values, column) = (chunk.num_values() as u64, chunk.column_descr());
    // Decimals of any width may become 128 bits.
    let at_least = if column.type_precision() > 0 { 16 } else { 1 };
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
    Some(values.saturating_mul(width.max(at_least)))
}

fn batch_rows(
    context: &Context,
    pages: &GroupPages,
    group: &RowGroupMetaData,
    leaves: &[usize],
    coded: &[usize],
) -> Result<usize> {
    let mut bytes = 0.0;
    for &leaf in leaves {
        let chunk = group.column(leaf);
        bytes += match decoded_bytes(chunk) {
            Some(known) => known as f64,
            None if coded.contains(&leaf) => chunk.uncompressed_size() as f64 + 4.0 * chunk.num_values() as f64,
            None => {
                let width = pages.dictionary(leaf)?.map_or(PREFIXED_WIDTH, |values| dictionary_width(&values));
                chunk.uncompressed_size() as f64 + chunk.num_values() as f64 * width as f64
            }
        };
    }
    // A little room saves splitting batches that come out slightly large.
    let rows = 0.9 * context.chunk_bytes as f64 * group.num_rows() as f64 / bytes.max(1.0);
    Ok((rows as usize).clamp(1, CHUNK_ROWS))
}

/// Allowed for the prefix that a value shares with the one before it, which takes no room in the file.
const PREFIXED_WIDTH: usize = 256;

/// The bytes to allow for a value drawn from a dictionary of length-prefixed values.
fn dictionary_width(mut values: &[u8]) -> usize {
    let (bytes, mut count, mut longest) = (values.len(), 0, 0);
    while let Some((length, rest)) = values.split_first_chunk() {
        let length = (u32::from_le_bytes(*length) as usize).min(rest.len());
        (values, count, longest) = (&rest[length..], count + 1, longest.max(length));
    }
    (bytes / count.max(1)).max(longest / WORST_OVERSHOOT)
}
