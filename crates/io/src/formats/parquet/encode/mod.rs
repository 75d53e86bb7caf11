//! Encodes columns of plain numbers and text straight from their Arrow buffers.
//!
//! The library's writer handles any nesting, and pays for that with a level and an index for every
//! value. Here a validity bitmap already is the definition levels. A column chunk starts with a
//! dictionary, and drops it as soon as the values prove too varied. It uses no other encoding, and never
//! both in one chunk, because some readers misread those without a word.

mod bits;
mod dictionary;
mod numbers;
mod pages;
mod recode;
mod text;

use std::sync::Arc;

use arrow_array::{Array, ArrayRef, Decimal128Array, cast::AsArray, types::*};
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
use saltjoin_core::{Code as ErrorCode, Error, Result, columns::to_plain};

use self::{
    dictionary::Code,
    numbers::{Numbers, Order},
    pages::{PageKind, Pages},
    recode::Recoder,
    text::Text,
};
use super::statistics::portable;
use crate::write::OutputStream;

/// The most rows in one call of [`FlatColumn::write`].
pub const STEP_ROWS: usize = 8192;
/// With this many values a dictionary is given up or, if it pays, ends its row group.
const FULL_DICTIONARY: usize = 1 << 17;
/// A dictionary gets this many values to show that they repeat.
const TRIAL_VALUES: usize = 2 * STEP_ROWS;
/// A dictionary's size beside that of the plain values: above which it is given up at once, above which it is given up
/// when full, and below which it is kept without compressing samples of both.
const HOPELESS_PERCENT: usize = 95;
const PAYING_PERCENT: usize = 50;
const SURE_PERCENT: usize = 10;
const SAMPLE_BYTES: usize = 64 << 10;
const CHUNKS_BETWEEN_TRIALS: u8 = 3;
/// When a dictionary is given up, its rows go into pages this many at a time.
const EXPANDED_ROWS: usize = 256;
const PAGE_ROWS: usize = 1 << 17;

pub trait FlatColumn: Send {
    /// Takes values of the column's type, or a dictionary of them.
    fn write(&mut self, array: &ArrayRef, compressor: &mut Compressor) -> Result<()>;

    /// Whether the row group should end, because a dictionary that pays has grown large.
    fn is_full(&self) -> bool;

    fn used_bytes(&self) -> usize;

    fn held_bytes(&self) -> usize;

    fn seal(&mut self, compressor: &mut Compressor) -> Result<()>;

    /// Writes the sealed column chunk, and starts the next.
    fn append(&mut self, group: &mut SerializedRowGroupWriter<OutputStream>, codec: Compression) -> ParquetResult<()>;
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
        (_, Some(4), Type::INT32 | Type::FLOAT) | (Decimal128(..), _, Type::INT32) => {
            Box::new(ColumnChunk::new(Numbers::<i32>::new(order), descriptor, page_bytes))
        }
        (_, Some(8), Type::INT64 | Type::DOUBLE) | (Decimal128(..), _, Type::INT64) => {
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

    fn drop_dictionary(&mut self);

    /// The size in plain encoding of the values behind `codes`.
    fn plain_bytes(&self, codes: &[Code]) -> usize;

    /// The chunk's statistics. This also empties the dictionary for the next chunk.
    fn end_chunk(&mut self, nulls: u64) -> Statistics;

    fn held_bytes(&self) -> usize;
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Mode {
    /// No page has been made yet, so the dictionary can still be given up.
    #[default]
    Trial,
    Coded,
    Plain,
}

#[derive(Default)]
struct Counts {
    rows: usize,
    nulls: usize,
    plain_bytes: usize,
}

struct ColumnChunk<V> {
    values: V,
    descriptor: ColumnDescPtr,
    page_bytes: usize,
    counts: Counts,
    mode: Mode,
    /// How many more chunks start without a dictionary, because one has just failed.
    chunks_until_trial: u8,
    /// The open page's validity and, until the dictionary is given up, its codes.
    validity: BooleanBufferBuilder,
    codes: Vec<Code>,
    recoder: Recoder,
    pages: Pages,
}

impl<V: Values> ColumnChunk<V> {
    fn new(values: V, descriptor: ColumnDescPtr, page_bytes: usize) -> Self {
        Self {
            values,
            descriptor,
            page_bytes,
            counts: Counts::default(),
            mode: Mode::Trial,
            chunks_until_trial: 0,
            validity: BooleanBufferBuilder::new(0),
            codes: Vec::new(),
            recoder: Recoder::default(),
            pages: Pages::default(),
        }
    }

    /// Whether the dictionary takes more than this many hundredths of what its values would.
    fn dictionary_exceeds(&self, percent: usize) -> bool {
        100 * self.values.dictionary().len() > percent * self.counts.plain_bytes
    }

    /// Codes hardly compress, so plain values that repeat in short runs can take less room.
    fn is_smaller_coded(&mut self, compressor: &mut Compressor) -> Result<bool> {
        if !self.dictionary_exceeds(SURE_PERCENT) {
            return Ok(true);
        }
        let (dictionary, plain_bytes) = (self.values.dictionary(), self.counts.plain_bytes);
        let sample = &dictionary[..dictionary.len().min(SAMPLE_BYTES)];
        let code_bits = usize::BITS - self.values.dictionary_len().saturating_sub(1).leading_zeros();
        let coded = compressor.ratio(|body| body.extend_from_slice(sample))? * dictionary.len() as f64
            + self.codes.len() as f64 * f64::from(code_bits) / 8.0;
        self.values.expand(&self.codes[..(self.codes.len() * SAMPLE_BYTES / plain_bytes).clamp(1, self.codes.len())]);
        Ok(coded < compressor.ratio(|body| self.values.take_page(body))? * plain_bytes as f64)
    }

    fn push_codes(&mut self, array: &ArrayRef) -> Result<usize> {
        let start = self.codes.len();
        let Some(coded) = array.as_any_dictionary_opt() else {
            return Ok(self.values.push_codes(array, &mut self.codes));
        };
        let (values, descriptor) = (&mut self.values, &self.descriptor);
        self.recoder.recode(coded, array.logical_nulls().as_ref(), &mut self.codes, |new, codes| {
            as_stored(new, descriptor).map(|new| _ = values.push_codes(&new, codes))
        })?;
        Ok(self.values.plain_bytes(&self.codes[start..]))
    }

    fn give_up_dictionary(&mut self, compressor: &mut Compressor) -> Result<()> {
        let (validity, codes) = (self.validity.finish(), std::mem::take(&mut self.codes));
        let mut codes = codes.as_slice();
        self.mode = Mode::Plain;
        for start in (0..validity.len()).step_by(EXPANDED_ROWS) {
            let rows = validity.slice(start, EXPANDED_ROWS.min(validity.len() - start));
            self.values.expand(codes.split_off(..rows.count_set_bits()).unwrap_or_default());
            self.validity.append_buffer(&rows);
            self.end_full_page(compressor)?;
        }
        self.values.drop_dictionary();
        Ok(())
    }

    fn end_full_page(&mut self, compressor: &mut Compressor) -> Result<()> {
        let page_bytes = self.values.page_bytes() + self.codes.len() * size_of::<u16>();
        let is_full = page_bytes >= self.page_bytes || self.validity.len() >= PAGE_ROWS;
        if is_full && self.mode == Mode::Trial && !self.dictionary_exceeds(SURE_PERCENT) {
            self.mode = Mode::Coded;
        }
        if is_full && self.mode != Mode::Trial { self.end_page(compressor) } else { Ok(()) }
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
        let kind = if self.mode == Mode::Plain {
            self.values.take_page(body);
            PageKind::Data(Encoding::PLAIN)
        } else {
            bits::write_codes(body, &self.codes, self.values.dictionary_len().max(1));
            PageKind::Data(Encoding::RLE_DICTIONARY)
        };
        self.codes.clear();
        self.validity.truncate(0);
        self.pages.add(compressor, kind, rows)
    }
}

/// Narrows decimals to the integers that store them.
fn as_stored(array: ArrayRef, descriptor: &ColumnDescPtr) -> Result<ArrayRef> {
    fn narrow<T: ArrowPrimitiveType<Native: TryFrom<i128>>>(decimals: &Decimal128Array) -> Result<ArrayRef> {
        let too_wide = || Error::new(ErrorCode::ValueOutOfRange, "a decimal has more digits than its type declares.");
        Ok(Arc::new(decimals.try_unary::<_, T, _>(|value| value.try_into().map_err(|_| ())).map_err(|()| too_wide())?))
    }
    match (array.as_primitive_opt::<Decimal128Type>(), descriptor.physical_type()) {
        (Some(decimals), Type::INT32) => narrow::<Int32Type>(decimals),
        (Some(decimals), _) => narrow::<Int64Type>(decimals),
        (None, _) => Ok(array),
    }
}

impl<V: Values> FlatColumn for ColumnChunk<V> {
    fn write(&mut self, array: &ArrayRef, compressor: &mut Compressor) -> Result<()> {
        let is_recoded = self.mode != Mode::Plain
            && array.as_any_dictionary_opt().is_some_and(|coded| self.recoder.is_worthwhile(coded));
        let array = &if is_recoded { array.clone() } else { as_stored(to_plain(array)?, &self.descriptor)? };
        match array.logical_nulls().filter(|nulls| nulls.null_count() > 0) {
            Some(_) if self.descriptor.max_def_level() == 0 => {
                return Err(Error::new(ErrorCode::InvalidArrow, "it is declared without nulls, but has some."));
            }
            Some(nulls) => {
                self.validity.append_buffer(nulls.inner());
                self.counts.nulls += nulls.null_count();
            }
            None => self.validity.append_n(array.len(), true),
        }
        self.counts.rows += array.len();
        self.counts.plain_bytes +=
            if self.mode == Mode::Plain { self.values.push(array) } else { self.push_codes(array)? };
        let is_hopeless =
            self.counts.rows - self.counts.nulls >= TRIAL_VALUES && self.dictionary_exceeds(HOPELESS_PERCENT);
        let is_too_large = self.values.dictionary_len() >= FULL_DICTIONARY && self.dictionary_exceeds(PAYING_PERCENT);
        if self.mode == Mode::Trial && (is_hopeless || is_too_large) {
            self.chunks_until_trial = CHUNKS_BETWEEN_TRIALS;
            self.give_up_dictionary(compressor)?;
        }
        self.end_full_page(compressor)
    }

    fn is_full(&self) -> bool {
        self.values.dictionary_len() >= FULL_DICTIONARY
    }

    fn used_bytes(&self) -> usize {
        self.pages.len()
            + self.values.page_bytes()
            + size_of_val(self.codes.as_slice())
            + self.values.dictionary().len()
    }

    fn held_bytes(&self) -> usize {
        self.pages.held_bytes()
            + self.values.held_bytes()
            + self.codes.capacity() * size_of::<Code>()
            + self.recoder.held_bytes()
    }

    fn seal(&mut self, compressor: &mut Compressor) -> Result<()> {
        if self.mode == Mode::Trial && (self.codes.is_empty() || !self.is_smaller_coded(compressor)?) {
            self.chunks_until_trial = if self.codes.len() >= TRIAL_VALUES { CHUNKS_BETWEEN_TRIALS } else { 0 };
            self.give_up_dictionary(compressor)?;
        }
        self.end_page(compressor)?;
        if self.mode != Mode::Plain {
            compressor.start_body(|_| ()).extend_from_slice(self.values.dictionary());
            self.pages.add(compressor, PageKind::Dictionary, self.values.dictionary_len())?;
        }
        Ok(())
    }

    fn append(&mut self, group: &mut SerializedRowGroupWriter<OutputStream>, codec: Compression) -> ParquetResult<()> {
        let Counts { rows, nulls, plain_bytes } = std::mem::take(&mut self.counts);
        self.mode = if self.chunks_until_trial > 0 { Mode::Plain } else { Mode::Trial };
        (self.chunks_until_trial, self.recoder) = (self.chunks_until_trial.saturating_sub(1), Recoder::default());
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

/// The pages of `text` in plain encoding, and their size before compression.
pub fn plain_pages(text: &[ArrayRef], descriptor: &ColumnDescPtr, codec: Compression) -> Result<(Vec<u8>, usize)> {
    const PAGE_BYTES: usize = 256 << 10;
    let mut compressor = Compressor::new(codec)?;
    let mut chunk =
        ColumnChunk { mode: Mode::Plain, ..ColumnChunk::new(Text::default(), descriptor.clone(), PAGE_BYTES) };
    for array in text {
        let mut slices = (0..array.len())
            .step_by(EXPANDED_ROWS)
            .map(|start| array.slice(start, EXPANDED_ROWS.min(array.len() - start)));
        slices.try_for_each(|slice| chunk.write(&slice, &mut compressor))?;
    }
    chunk.seal(&mut compressor)?;
    Ok(chunk.pages.into_data())
}
