//! Column chunks that go from one file to another without being decoded.

use std::{fmt::Display, sync::Arc};

use arrow_schema::DataType;
use bytes::Bytes;
use parquet::{
    arrow::parquet_to_arrow_schema,
    basic::{Compression, Encoding},
    column::writer::ColumnCloseResult,
    file::{
        metadata::{ColumnChunkMetaData, ParquetMetaData},
        statistics::Statistics,
    },
    schema::types::{ColumnDescPtr, SchemaDescriptor, Type},
};
use saltjoin_core::{Context, Error, Result};

use super::{FORMAT, statistics::portable, thrift};
use crate::read::object::Object;

/// Those that every reader gets right.
#[expect(deprecated, reason = "writers still name it for levels that a column does not have")]
const PORTABLE_ENCODINGS: [Encoding; 5] =
    [Encoding::PLAIN, Encoding::RLE, Encoding::BIT_PACKED, Encoding::PLAIN_DICTIONARY, Encoding::RLE_DICTIONARY];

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
            let length =
                (column.physical_type() == parquet::basic::Type::FIXED_LEN_BYTE_ARRAY).then(|| column.type_length());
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
            && self.chunk.encodings().all(|encoding| PORTABLE_ENCODINGS.contains(&encoding))
            && starts_soundly
    }

    /// Reads the pages, and checks their checksums and that their headers account for every row.
    pub fn copy(&self, context: &Context, target: &ColumnDescPtr) -> Result<CopiedChunk> {
        let (start, length) = self.chunk.byte_range();
        let pages = self.object.open(context)?.read(start..start + length)?;
        let metadata = ColumnChunkMetaData::builder(target.clone())
            .set_compression_codec(self.chunk.compression_codec())
            .set_encodings_mask(*self.chunk.encodings_mask())
            .set_num_values(self.chunk.num_values())
            .set_total_compressed_size(self.chunk.compressed_size())
            .set_total_uncompressed_size(self.chunk.uncompressed_size())
            .set_unencoded_byte_array_data_bytes(self.chunk.unencoded_byte_array_data_bytes())
            .set_dictionary_page_offset(self.chunk.dictionary_page_offset().map(|_| 0))
            .set_data_page_offset(self.chunk.data_page_offset() - start as i64);
        let metadata =
            self.statistics.iter().cloned().fold(metadata, |metadata, statistics| metadata.set_statistics(statistics));
        let metadata = metadata.build().map_err(|cause| self.invalid(cause))?;
        if paged_rows(&pages).map_err(|cause| self.invalid(cause))? != self.rows {
            return Err(self.invalid("it does not hold the number of rows that the footer gives"));
        }
        let close = ColumnCloseResult {
            bytes_written: length,
            rows_written: self.rows,
            metadata,
            bloom_filter: None,
            column_index: None,
            offset_index: None,
        };
        Ok(CopiedChunk { pages, close })
    }
}

/// The rows in the pages of a flat column, or what is wrong with them.
fn paged_rows(mut pages: &[u8]) -> Result<u64, &'static str> {
    let mut rows = 0;
    while !pages.is_empty() {
        let header = thrift::page_header(&mut pages).ok_or("a page's header is damaged")?;
        let body = pages.split_off(..header.stored_bytes).ok_or("a page runs past the end of its column")?;
        if header.checksum.is_some_and(|checksum| checksum != crc32fast::hash(body)) {
            return Err("a page does not match its checksum");
        }
        rows += header.values;
    }
    Ok(rows)
}
