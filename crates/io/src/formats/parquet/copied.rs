//! Column chunks that go from one file to another without being decoded.

use std::{fmt::Display, sync::Arc};

use arrow_array::{
    ArrayRef,
    cast::AsArray,
    types::{Float32Type, Float64Type},
};
use arrow_schema::DataType;
use bytes::Bytes;
use parquet::{
    arrow::parquet_to_arrow_schema,
    basic::{Compression, Encoding, Type as Physical},
    column::writer::ColumnCloseResult,
    file::{
        metadata::{ColumnChunkMetaData, ColumnChunkMetaDataBuilder, ParquetMetaData},
        reader::SerializedPageReader,
        statistics::Statistics,
    },
    schema::types::{ColumnDescPtr, SchemaDescriptor, Type},
};
use saltjoin_core::{
    Context, Error, Result,
    columns::{CHUNK_ROWS, plain_type},
};

use super::{
    FORMAT,
    decode::{FlatReader, is_portable},
    encode::{Compressor, plain_pages},
    statistics::{portable, with_nan_count},
    thrift,
};
use crate::read::object::Object;

/// A flat column of one row group, in the file that holds it.
pub struct StoredChunk {
    object: Object,
    data_type: DataType,
    chunk: ColumnChunkMetaData,
    statistics: Option<Statistics>,
    pub rows: u64,
}

/// A chunk's pages, and their description for the file that they go to.
pub struct CopiedChunk {
    pub pages: Bytes,
    pub close: ColumnCloseResult,
}

/// What the column's values mean by Parquet's own annotations, whichever generation of them it has.
fn meaning(column: &ColumnDescPtr) -> Option<DataType> {
    let root = Type::group_type_builder("").with_fields(vec![column.self_type_ptr()]).build().ok()?;
    Some(parquet_to_arrow_schema(&SchemaDescriptor::new(Arc::new(root)), None).ok()?.field(0).data_type().clone())
}

impl StoredChunk {
    pub fn new(object: &Object, metadata: &ParquetMetaData, group: usize, leaf: usize, data_type: &DataType) -> Self {
        let (rows, chunk) = (metadata.row_group(group).num_rows() as u64, metadata.row_group(group).column(leaf));
        let order = metadata.file_metadata().column_order(leaf);
        let statistics = chunk.statistics().map(|statistics| portable(statistics, chunk.column_descr(), order));
        Self { object: object.clone(), data_type: data_type.clone(), chunk: chunk.clone(), statistics, rows }
    }

    fn invalid(&self, cause: impl Display) -> Error {
        self.object.invalid(FORMAT, format_args!("in column \"{}\", {cause}", self.chunk.column_descr().name()))
    }

    pub fn bytes(&self) -> usize {
        self.chunk.compressed_size() as usize
    }

    /// Whether these pages, in a column like `target` that is declared as `data_type`, hold the same values.
    pub fn fits(&self, target: &ColumnDescPtr, data_type: &DataType, codec: Compression) -> bool {
        let layout = |column: &ColumnDescPtr| {
            let length = (column.physical_type() == Physical::FIXED_LEN_BYTE_ARRAY).then(|| column.type_length());
            (column.physical_type(), length, column.max_def_level(), column.max_rep_level(), meaning(column))
        };
        let starts_soundly = self
            .chunk
            .dictionary_page_offset()
            .is_none_or(|offset| (1..self.chunk.data_page_offset()).contains(&offset));
        &self.data_type == data_type
            && self.chunk.compression_codec() == codec.into()
            && layout(&self.chunk.column_descr_ptr()) == layout(target)
            && self.chunk.num_values() as u64 == self.rows
            && self.chunk.data_page_offset() > 0
            && self.chunk.compressed_size() > 0
            && is_portable(&self.chunk)
            && starts_soundly
    }

    /// Reads the pages, and checks their checksums and that their headers account for every row.
    pub fn copy(&self, context: &Context, target: &ColumnDescPtr, codec: Compression) -> Result<CopiedChunk> {
        let (start, length) = self.chunk.byte_range();
        let mut pages = self.object.open(context)?.read(start..start + length)?;
        let layout = Layout::of(&pages).map_err(|cause| self.invalid(cause))?;
        if layout.rows != self.rows {
            return Err(self.invalid("it does not hold the number of rows that the footer gives"));
        }
        let build = |metadata: ColumnChunkMetaDataBuilder| metadata.build().map_err(|cause| self.invalid(cause));
        let mut metadata = build(
            ColumnChunkMetaData::builder(target.clone())
                .set_compression_codec(self.chunk.compression_codec())
                .set_encodings_mask(*self.chunk.encodings_mask())
                .set_num_values(self.chunk.num_values())
                .set_total_compressed_size(self.chunk.compressed_size())
                .set_total_uncompressed_size(self.chunk.uncompressed_size())
                .set_unencoded_byte_array_data_bytes(self.chunk.unencoded_byte_array_data_bytes())
                .set_dictionary_page_offset(self.chunk.dictionary_page_offset().map(|_| 0))
                .set_data_page_offset(self.chunk.data_page_offset() - start as i64),
        )?;
        let (mut statistics, data_type) = (self.statistics.clone(), plain_type(&self.data_type));
        let is_decodable = FlatReader::reads(&metadata, &data_type);

        // Bounds that pass over a NaN would have some readers skip it.
        let may_hide_nan = |known: &&mut Statistics| known.min_bytes_opt().is_some() && known.nan_count_opt().is_none();
        if let Some(known) =
            statistics.as_mut().filter(may_hide_nan).filter(|_| is_decodable && data_type.is_floating())
        {
            let mut count = 0;
            self.decode(&pages, &metadata, self.rows, |floats| count += nan_count(&floats))?;
            *known = with_nan_count(known, count);
        }
        // fastparquet misplaces text that is coded in a chunk's first pages and plain in the others.
        if let Some(coded) =
            layout.coded.filter(|coded| coded.rows < self.rows && target.physical_type() == Physical::BYTE_ARRAY)
            && is_decodable
            && Compressor::has(codec)
        {
            let mut text = Vec::new();
            self.decode(&pages, &metadata, coded.rows, |array| text.push(array))?;
            let (mut rewritten, plain_bytes) = plain_pages(&text, target, codec)?;
            rewritten.extend_from_slice(&pages[coded.stored_bytes..]);
            pages = rewritten.into();
            let uncompressed = self.chunk.uncompressed_size() - coded.bytes as i64 + plain_bytes as i64;
            let builder = metadata.into_builder().set_encodings(vec![Encoding::PLAIN, Encoding::RLE]);
            let builder = builder.set_dictionary_page_offset(None).set_data_page_offset(0);
            metadata =
                build(builder.set_total_compressed_size(pages.len() as i64).set_total_uncompressed_size(uncompressed))?;
        }
        let close = ColumnCloseResult {
            bytes_written: pages.len() as u64,
            rows_written: self.rows,
            metadata: build(
                statistics.into_iter().fold(metadata.into_builder(), ColumnChunkMetaDataBuilder::set_statistics),
            )?,
            bloom_filter: None,
            column_index: None,
            offset_index: None,
        };
        Ok(CopiedChunk { pages, close })
    }

    /// Shows `visit` the first `rows` rows.
    fn decode(
        &self,
        pages: &Bytes,
        metadata: &ColumnChunkMetaData,
        rows: u64,
        mut visit: impl FnMut(ArrayRef),
    ) -> Result<()> {
        self.object.decode(FORMAT, || {
            let pages = SerializedPageReader::new(Arc::new(pages.clone()), metadata, self.rows as usize, None);
            let pages = Box::new(pages.map_err(|cause| self.invalid(cause))?);
            let mut reader = FlatReader::new(pages, None, metadata, &plain_type(&self.data_type), true);
            for start in (0..rows as usize).step_by(CHUNK_ROWS) {
                visit(
                    reader
                        .read(start..(start + CHUNK_ROWS).min(rows as usize), None)
                        .map_err(|cause| self.invalid(cause))?,
                );
            }
            Ok(())
        })
    }
}

fn nan_count(floats: &ArrayRef) -> u64 {
    // A null may be decoded as the dictionary's first value, so only a count of zero is exact.
    let count = match floats.as_primitive_opt::<Float64Type>() {
        Some(doubles) => doubles.values().iter().filter(|value| value.is_nan()).count(),
        None => floats.as_primitive::<Float32Type>().values().iter().filter(|value| value.is_nan()).count(),
    };
    count as u64
}

/// A dictionary, and the pages that use it.
#[derive(Clone, Copy, Default)]
struct Prefix {
    rows: u64,
    stored_bytes: usize,
    bytes: usize,
}

/// What the headers say of a flat column's pages.
struct Layout {
    rows: u64,
    /// Up to the last page that uses the dictionary.
    coded: Option<Prefix>,
}

impl Layout {
    /// Fails with what is wrong with the pages.
    fn of(all: &[u8]) -> Result<Self, &'static str> {
        let (mut pages, mut so_far, mut coded) = (all, Prefix::default(), None);
        while !pages.is_empty() {
            let header = thrift::page_header(&mut pages).ok_or("a page's header is damaged")?;
            let header_bytes = all.len() - pages.len() - so_far.stored_bytes;
            let body = pages.split_off(..header.stored_bytes).ok_or("a page runs past the end of its column")?;
            if header.checksum.is_some_and(|checksum| checksum != crc32fast::hash(body)) {
                return Err("a page does not match its checksum");
            }
            let bytes = so_far.bytes + header_bytes + header.bytes;
            so_far = Prefix { rows: so_far.rows + header.values, stored_bytes: all.len() - pages.len(), bytes };
            coded = if header.is_coded { Some(so_far) } else { coded };
        }
        Ok(Self { rows: so_far.rows, coded })
    }
}
