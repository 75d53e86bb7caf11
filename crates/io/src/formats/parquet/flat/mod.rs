//! Encodes columns of plain numbers and text straight from their Arrow buffers.
//!
//! The library's writer handles any nesting, and pays for that with a level and an index for every
//! value. Here a validity bitmap already is the definition levels. A column chunk starts with a
//! dictionary, and drops it as soon as the values prove too varied. It uses no other encoding,
//! because some readers misread deltas without a word.

mod bits;
mod dictionary;
mod numbers;
mod pages;
mod text;

use arrow_array::Array;
use arrow_buffer::BooleanBufferBuilder;
use arrow_schema::DataType;
pub use bits::write_zigzag;
pub use pages::Compressor;
use parquet::{
    basic::{ColumnOrder, Compression, Encoding, Type},
    column::writer::ColumnCloseResult,
    errors::Result as ParquetResult,
    file::{metadata::ColumnChunkMetaData, statistics::Statistics, writer::SerializedRowGroupWriter},
    schema::types::ColumnDescPtr,
};
use saltjoin_core::Result;

use self::{
    dictionary::Code,
    numbers::{Numbers, Order},
    pages::{PageKind, Pages},
    text::Text,
};
use super::statistics::portable;
use crate::write::Outlet;

/// The most rows in one call of [`FlatColumn::write`].
pub const STEP_ROWS: usize = 8192;
/// A dictionary of this size may not have codes for another step's values.
const FULL_DICTIONARY: usize = Code::MAX as usize - STEP_ROWS;
/// A dictionary gets this many values to show that they repeat.
const TRIAL_VALUES: usize = 2 * STEP_ROWS;
const PAGE_ROWS: usize = 1 << 17;

pub trait FlatColumn: Send {
    fn write(&mut self, array: &dyn Array, compressor: &mut Compressor) -> Result<()>;

    /// Whether the row group should end, because a dictionary that pays has run out of codes.
    fn is_full(&self) -> bool;

    fn used_bytes(&self) -> usize;

    fn held_bytes(&self) -> usize;

    fn seal(&mut self, compressor: &mut Compressor) -> Result<()>;

    /// Writes the sealed column chunk, and starts the next.
    fn append(&mut self, group: &mut SerializedRowGroupWriter<Outlet>, codec: Compression) -> ParquetResult<()>;
}

/// An encoder for a top-level column, if its values need no conversion.
pub fn column(data_type: &DataType, descriptor: &ColumnDescPtr, page_bytes: usize) -> Option<Box<dyn FlatColumn>> {
    use DataType::*;
    let order = match data_type {
        Float32 | Float64 => Order::Float,
        UInt32 | UInt64 => Order::Unsigned,
        _ => Order::Signed,
    };
    let descriptor = descriptor.clone();
    Some(match (data_type, data_type.primitive_width(), descriptor.physical_type()) {
        (Utf8 | Binary | LargeUtf8 | LargeBinary, ..) => {
            Box::new(ColumnChunk::new(Text::default(), descriptor, page_bytes))
        }
        (_, Some(4), Type::INT32 | Type::FLOAT) => {
            Box::new(ColumnChunk::new(Numbers::<i32>::new(order), descriptor, page_bytes))
        }
        (_, Some(8), Type::INT64 | Type::DOUBLE) => {
            Box::new(ColumnChunk::new(Numbers::<i64>::new(order), descriptor, page_bytes))
        }
        _ => return None,
    })
}

/// The part of encoding that depends on the type. Nulls are skipped throughout.
trait Values: Send {
    /// Adds values to the page, and returns their size in plain encoding.
    fn push(&mut self, array: &dyn Array) -> usize;

    /// Adds values to the dictionary and their codes to `codes`, and returns their size in plain encoding.
    fn push_codes(&mut self, array: &dyn Array, codes: &mut Vec<Code>) -> usize;

    /// Adds the values behind `codes` to the page.
    fn expand(&mut self, codes: &[Code]);

    fn page_bytes(&self) -> usize;

    /// Moves the page's values to `body`, in plain encoding.
    fn take_page(&mut self, body: &mut Vec<u8>);

    fn dictionary_len(&self) -> usize;

    /// In plain encoding.
    fn dictionary(&self) -> &[u8];

    /// Frees what only adding to the dictionary needs.
    fn freeze_dictionary(&mut self);

    /// The chunk's statistics. This also empties the dictionary for the next chunk.
    fn end_chunk(&mut self, nulls: u64) -> Statistics;

    fn held_bytes(&self) -> usize;
}

#[derive(Default)]
struct Counts {
    rows: usize,
    nulls: usize,
    plain_bytes: usize,
    is_plain: bool,
    has_coded_pages: bool,
}

struct ColumnChunk<V> {
    values: V,
    descriptor: ColumnDescPtr,
    page_bytes: usize,
    counts: Counts,
    /// The open page's validity and, until the dictionary is given up, its codes.
    validity: BooleanBufferBuilder,
    codes: Vec<Code>,
    pages: Pages,
}

impl<V: Values> ColumnChunk<V> {
    fn new(values: V, descriptor: ColumnDescPtr, page_bytes: usize) -> Self {
        let (validity, counts) = (BooleanBufferBuilder::new(0), Counts::default());
        Self { values, descriptor, page_bytes, counts, validity, codes: Vec::new(), pages: Pages::default() }
    }

    fn is_dictionary_failing(&self) -> bool {
        let (dictionary, plain) = (self.values.dictionary().len(), self.counts.plain_bytes);
        dictionary > 4 * self.page_bytes
            || self.counts.rows - self.counts.nulls >= TRIAL_VALUES && 10 * dictionary > 9 * plain
            || self.values.dictionary_len() >= FULL_DICTIONARY && 2 * dictionary > plain
    }

    fn give_up_dictionary(&mut self, compressor: &mut Compressor) -> Result<()> {
        if self.counts.has_coded_pages || self.counts.plain_bytes > 2 * self.values.dictionary().len() {
            self.end_page(compressor)?;
        } else {
            self.values.expand(&self.codes);
            self.codes.clear();
        }
        self.counts.is_plain = true;
        self.values.freeze_dictionary();
        Ok(())
    }

    fn end_page(&mut self, compressor: &mut Compressor) -> Result<()> {
        let rows = self.validity.len();
        if rows == 0 {
            return Ok(());
        }
        let body = compressor.start_body(|body| {
            if self.descriptor.max_def_level() > 0 {
                bits::write_levels(body, self.validity.as_slice(), rows);
            }
        });
        let encoding = if self.codes.is_empty() {
            self.values.take_page(body);
            Encoding::PLAIN
        } else {
            self.counts.has_coded_pages = true;
            bits::write_codes(body, &self.codes, self.values.dictionary_len());
            Encoding::RLE_DICTIONARY
        };
        self.codes.clear();
        self.validity.truncate(0);
        self.pages.add(compressor, PageKind::Data(encoding), rows)
    }
}

impl<V: Values> FlatColumn for ColumnChunk<V> {
    fn write(&mut self, array: &dyn Array, compressor: &mut Compressor) -> Result<()> {
        // A row group with copied columns cannot end early.
        if self.is_full() {
            self.give_up_dictionary(compressor)?;
        }
        match array.nulls().filter(|nulls| nulls.null_count() > 0) {
            Some(_) if self.descriptor.max_def_level() == 0 => {
                return Err(saltjoin_core::Error::new(
                    saltjoin_core::Code::InvalidArrow,
                    "it is declared without nulls, but has some.",
                ));
            }
            Some(nulls) => self.validity.append_buffer(nulls.inner()),
            None => self.validity.append_n(array.len(), true),
        }
        self.counts.rows += array.len();
        self.counts.nulls += array.null_count();
        if self.counts.is_plain {
            self.counts.plain_bytes += self.values.push(array);
        } else {
            self.counts.plain_bytes += self.values.push_codes(array, &mut self.codes);
            if self.is_dictionary_failing() {
                self.give_up_dictionary(compressor)?;
            }
        }
        let page_bytes = self.values.page_bytes() + size_of_val(self.codes.as_slice());
        if page_bytes >= self.page_bytes || self.validity.len() >= PAGE_ROWS {
            self.end_page(compressor)?;
        }
        Ok(())
    }

    fn is_full(&self) -> bool {
        !self.counts.is_plain && self.values.dictionary_len() >= FULL_DICTIONARY
    }

    fn used_bytes(&self) -> usize {
        self.pages.len()
            + self.values.page_bytes()
            + size_of_val(self.codes.as_slice())
            + self.values.dictionary().len()
    }

    fn held_bytes(&self) -> usize {
        self.pages.held_bytes() + self.values.held_bytes() + self.codes.capacity() * size_of::<Code>()
    }

    fn seal(&mut self, compressor: &mut Compressor) -> Result<()> {
        if !self.counts.is_plain && 4 * self.values.dictionary().len() > 3 * self.counts.plain_bytes {
            self.give_up_dictionary(compressor)?;
        }
        self.end_page(compressor)?;
        if self.counts.has_coded_pages {
            compressor.start_body(|_| ()).extend_from_slice(self.values.dictionary());
            self.pages.add(compressor, PageKind::Dictionary, self.values.dictionary_len())?;
        }
        Ok(())
    }

    fn append(&mut self, group: &mut SerializedRowGroupWriter<Outlet>, codec: Compression) -> ParquetResult<()> {
        let Counts { rows, nulls, plain_bytes, .. } = std::mem::take(&mut self.counts);
        let is_text = self.descriptor.physical_type() == Type::BYTE_ARRAY;
        let metadata = ColumnChunkMetaData::builder(self.descriptor.clone())
            .set_compression(codec)
            .set_num_values(rows as i64)
            .set_statistics(portable(
                &self.values.end_chunk(nulls as u64),
                &self.descriptor,
                ColumnOrder::IEEE_754_TOTAL_ORDER,
            ))
            .set_unencoded_byte_array_data_bytes(is_text.then(|| (plain_bytes - 4 * (rows - nulls)) as i64));
        let close = ColumnCloseResult {
            bytes_written: self.pages.len() as u64,
            rows_written: rows as u64,
            metadata: self.pages.describe(metadata).build()?,
            bloom_filter: None,
            column_index: None,
            offset_index: None,
        };
        group.append_column(&&self.pages, close)?;
        self.pages.clear();
        Ok(())
    }
}
