//! Decodes columns of plain numbers and text, and of each page only the rows that are kept.
//!
//! The library's reader has to be told all the wanted rows before it starts, and a join learns them a morsel at a
//! time. Here a page without such a row is not decompressed, and dictionary codes can stay codes.

mod hybrid;
mod plain;

use std::{borrow::Cow, ops::Range, sync::Arc};

use arrow_array::{Array, ArrayRef, DictionaryArray, Int32Array, Int64Array, cast::AsArray, types::*};
use arrow_buffer::{BooleanBuffer, NullBuffer, NullBufferBuilder};
use arrow_schema::DataType;
use arrow_select::concat::concat;
use bytes::{Buf, Bytes};
use parquet::{
    basic::{Encoding, Type},
    column::page::{Page, PageReader},
    errors::{ParquetError, Result},
    file::metadata::ColumnChunkMetaData,
};
use saltjoin_core::{
    columns::{RowId, logical_bytes, relabel, to_plain},
    runtime::fold_vectorized,
};

use self::{
    hybrid::Hybrid,
    plain::{NO_VALUE, Text, Word},
};

/// A dictionary with a value longer than this is not written out for each row.
const MAX_EXPANDED_BYTES: usize = 256;

/// Whether the chunk has only the encodings that every reader gets right, which are also the ones decoded here.
#[expect(deprecated, reason = "writers still name bit packing for levels that a column does not have")]
pub fn is_portable(chunk: &ColumnChunkMetaData) -> bool {
    use Encoding::*;
    chunk.encodings().all(|encoding| matches!(encoding, PLAIN | RLE | BIT_PACKED | PLAIN_DICTIONARY | RLE_DICTIONARY))
}

/// Whether values of `data_type` can be made of words of `physical`, by [`from_words`].
pub fn is_word(physical: Type, data_type: &DataType) -> bool {
    use DataType::*;
    matches!(
        (physical, data_type),
        (Type::INT32, Int32 | UInt32 | Date32 | Time32(_) | Decimal128(..))
            | (Type::INT64, Int64 | UInt64 | Time64(_) | Timestamp(..) | Duration(_) | Decimal128(..))
            | (Type::FLOAT, Float32)
            | (Type::DOUBLE, Float64)
    )
}

pub fn from_words(words: &dyn Array, data_type: &DataType) -> saltjoin_core::Result<ArrayRef> {
    match (words.data_type(), data_type) {
        (DataType::Int32, DataType::Decimal128(..)) => {
            relabel(&words.as_primitive::<Int32Type>().unary::<_, Decimal128Type>(i128::from), data_type)
        }
        (_, DataType::Decimal128(..)) => {
            relabel(&words.as_primitive::<Int64Type>().unary::<_, Decimal128Type>(i128::from), data_type)
        }
        _ => relabel(words, data_type),
    }
}

fn damaged() -> ParquetError {
    ParquetError::General("a page is damaged".into())
}

enum Values {
    Plain(Bytes),
    Codes(Hybrid),
}

struct DataPage {
    rows_left: usize,
    /// Unless the column has no nulls.
    levels: Option<Hybrid>,
    values: Values,
}

/// The next rows of a page.
struct Slice<'a> {
    values: &'a mut Values,
    /// How many of them are not null.
    count: usize,
    /// For each row that is kept, the number of its value or [`NO_VALUE`]. `None` keeps every value.
    picks: Option<Cow<'a, [u32]>>,
}

impl Slice<'_> {
    /// Takes the kept rows' codes. Those of nulls are zero.
    fn codes(codes: &mut Hybrid, count: usize, picks: Option<&[u32]>, entries: usize) -> Option<Vec<u32>> {
        let all =
            codes.values(count).filter(|all| count == 0 || (fold_vectorized(all, 0, u32::max) as usize) < entries)?;
        let Some(picks) = picks else { return Some(all) };
        Some(picks.iter().map(|&pick| all.get(pick as usize).copied().unwrap_or(0)).collect())
    }
}

/// Reads one column chunk from front to back.
pub struct FlatReader<'a> {
    pages: Box<dyn PageReader + 'a>,
    /// Set when going back for the dictionary is cheap, so that it is read only if a page needs it.
    read_dictionary: Option<Box<dyn Fn() -> Result<Option<Page>> + 'a>>,
    physical: Type,
    data_type: DataType,
    is_nullable: bool,
    keeps_codes: bool,
    /// In plain encoding, and for text also as an array.
    dictionary: Option<(Bytes, Option<ArrayRef>)>,
    page: Option<DataPage>,
    next_row: usize,
}

impl<'a> FlatReader<'a> {
    pub fn reads(chunk: &ColumnChunkMetaData, data_type: &DataType) -> bool {
        let (column, physical) = (chunk.column_descr(), chunk.column_type());
        let is_text = physical == Type::BYTE_ARRAY && saltjoin_core::columns::fixed_width(data_type).is_none();
        // Before RLE, levels were bit-packed in another order.
        let has_levels = column.max_def_level() == 0
            || chunk.encodings().any(|encoding| encoding == Encoding::RLE)
            || !has_old_levels(chunk);
        !data_type.is_nested() && (is_text || is_word(physical, data_type)) && is_portable(chunk) && has_levels
    }

    /// The arrays have the type `data_type` or, for text, its form with 32-bit offsets.
    pub fn new(
        pages: Box<dyn PageReader + 'a>,
        read_dictionary: Option<Box<dyn Fn() -> Result<Option<Page>> + 'a>>,
        chunk: &ColumnChunkMetaData,
        data_type: &DataType,
        keeps_codes: bool,
    ) -> Self {
        let (physical, is_nullable) = (chunk.column_type(), chunk.column_descr().max_def_level() > 0);
        let data_type = data_type.clone();
        Self {
            pages,
            read_dictionary,
            physical,
            data_type,
            is_nullable,
            keeps_codes,
            dictionary: None,
            page: None,
            next_row: 0,
        }
    }

    /// Reads `rows`, or only those at the offsets `kept`, of which there is at least one.
    pub fn read(&mut self, rows: Range<usize>, kept: Option<&[RowId]>) -> Result<ArrayRef> {
        let words = match self.physical {
            Type::BYTE_ARRAY => return self.read_text(rows, kept),
            Type::INT32 | Type::FLOAT => self
                .read_words(rows, kept)
                .map(|(words, nulls)| Arc::new(Int32Array::new(words.into(), nulls)) as ArrayRef),
            _ => self
                .read_words(rows, kept)
                .map(|(words, nulls)| Arc::new(Int64Array::new(words.into(), nulls)) as ArrayRef),
        };
        from_words(&words?, &self.data_type).map_err(|_| damaged())
    }

    fn read_words<T: Word>(
        &mut self,
        rows: Range<usize>,
        kept: Option<&[RowId]>,
    ) -> Result<(Vec<T>, Option<NullBuffer>)> {
        let mut words = Vec::with_capacity(kept.map_or(rows.len(), <[_]>::len));
        let nulls = self.each_slice(rows, kept, |Slice { values, count, picks }, dictionary, _| {
            match values {
                Values::Plain(page) => {
                    let bytes = page.get(..count * size_of::<T>())?;
                    match picks {
                        Some(picks) => words.extend(picks.iter().map(|&pick| T::at(bytes, pick))),
                        None => words.extend(T::all_in(bytes)),
                    }
                    page.advance(count * size_of::<T>());
                }
                Values::Codes(codes) => {
                    let entries = dictionary.map_or(&[][..], |(entries, _)| entries);
                    let codes = Slice::codes(codes, count, picks.as_deref(), entries.len() / size_of::<T>())?;
                    words.extend(codes.iter().map(|&code| T::at(entries, code)));
                }
            }
            Some(())
        })?;
        Ok((words, nulls))
    }

    fn read_text(&mut self, rows: Range<usize>, kept: Option<&[RowId]>) -> Result<ArrayRef> {
        enum Piece {
            Coded(Vec<u32>),
            Plain(Text),
        }
        // With the number of its first row. Only a chunk whose dictionary overflowed has more than one.
        let (mut pieces, total) = (Vec::<(usize, Piece)>::new(), kept.map_or(rows.len(), <[_]>::len));
        let nulls = self.each_slice(rows, kept, |Slice { values, count, picks }, dictionary, done| {
            match (values, pieces.last_mut()) {
                (Values::Plain(page), Some((_, Piece::Plain(text)))) => text.read(page, count, picks.as_deref())?,
                (Values::Plain(page), _) => {
                    let mut text = Text::new(total - done);
                    text.read(page, count, picks.as_deref())?;
                    pieces.push((done, Piece::Plain(text)));
                }
                (Values::Codes(codes), last) => {
                    let entries = dictionary.and_then(|(_, entries)| entries.as_ref()).map_or(0, Array::len);
                    match (Slice::codes(codes, count, picks.as_deref(), entries)?, last) {
                        (codes, Some((_, Piece::Coded(earlier)))) => earlier.extend(codes),
                        (codes, _) => pieces.push((done, Piece::Coded(codes))),
                    }
                }
            }
            Some(())
        })?;
        let ends: Vec<_> = pieces.iter().skip(1).map(|(start, _)| *start).chain([total]).collect();
        let arrays = pieces.into_iter().zip(ends).map(|((start, piece), end)| {
            let nulls = nulls.as_ref().map(|nulls| nulls.slice(start, end - start));
            match piece {
                Piece::Plain(text) => text.finish(self.is_utf8(), nulls).ok_or_else(not_utf8),
                Piece::Coded(codes) => {
                    let entries =
                        self.dictionary.as_ref().and_then(|(_, entries)| entries.clone()).ok_or_else(damaged)?;
                    let codes = Int32Array::new(codes.into_iter().map(|code| code as i32).collect(), nulls);
                    // SAFETY: `Slice::codes` checked each code that is not a null's against the dictionary.
                    Ok(Arc::new(unsafe { DictionaryArray::new_unchecked(codes, entries) }) as ArrayRef)
                }
            }
        });
        self.joined(arrays.collect::<Result<_>>()?)
    }

    fn joined(&self, mut pieces: Vec<ArrayRef>) -> Result<ArrayRef> {
        let is_long = |piece: &ArrayRef| logical_bytes(piece) > MAX_EXPANDED_BYTES * piece.len();
        let coded = pieces.iter().find(|piece| piece.as_any_dictionary_opt().is_some());
        let target = coded.filter(|piece| self.keeps_codes && pieces.len() == 1 || is_long(piece));
        let target = target.map(|piece| piece.data_type().clone());
        for piece in &mut pieces {
            *piece = match &target {
                Some(target) => arrow_cast::cast(piece, target)?,
                None => to_plain(piece).map_err(|_| damaged())?,
            };
        }
        Ok(concat(&pieces.iter().map(AsRef::as_ref).collect::<Vec<_>>())?)
    }

    fn is_utf8(&self) -> bool {
        matches!(self.data_type, DataType::Utf8 | DataType::LargeUtf8)
    }

    /// Shows `visit` each page's part of the rows, with the dictionary and the number of kept rows before it.
    fn each_slice(
        &mut self,
        rows: Range<usize>,
        kept: Option<&[RowId]>,
        mut visit: impl FnMut(Slice, Option<&(Bytes, Option<ArrayRef>)>, usize) -> Option<()>,
    ) -> Result<Option<NullBuffer>> {
        let total = kept.map_or(rows.len(), <[_]>::len);
        let (mut nulls, mut done) = (NullBufferBuilder::new(total), 0);
        while done < total {
            let first = kept.map_or(done, |kept| kept[done] as usize);
            self.move_to(rows.start + first)?;
            let page = self.page.as_mut().ok_or_else(damaged)?;
            let end = (first + page.rows_left).min(rows.len());
            let own = kept.map(|kept| &kept[done..done + kept[done..].partition_point(|&row| (row as usize) < end)]);
            let length = own.map_or(end, |own| own[own.len() - 1] as usize + 1) - first;
            let offsets = own.filter(|own| own.len() < length).map(|own| match first {
                0 => Cow::Borrowed(own),
                _ => own.iter().map(|&row| row - first as u32).collect(),
            });
            let taken = offsets.as_ref().map_or(length, |offsets| offsets.len());
            let validity = page.levels.as_mut().map(|levels| levels.bits(length).ok_or_else(damaged)).transpose()?;
            let count = validity.as_ref().map_or(length, BooleanBuffer::count_set_bits);
            let picks = match validity.filter(|_| count < length) {
                Some(validity) => {
                    let picks = value_numbers(&validity, offsets.as_deref());
                    nulls.append_buffer(&saltjoin_core::columns::bits_where(&picks, |pick| pick != NO_VALUE).into());
                    Some(picks.into())
                }
                None => {
                    nulls.append_n_non_nulls(taken);
                    offsets
                }
            };
            visit(Slice { values: &mut page.values, count, picks }, self.dictionary.as_ref(), done)
                .ok_or_else(damaged)?;
            (page.rows_left, self.next_row, done) = (page.rows_left - length, self.next_row + length, done + taken);
        }
        Ok(nulls.finish())
    }

    /// Makes `row` the next of the current page.
    fn move_to(&mut self, row: usize) -> Result<()> {
        loop {
            match &mut self.page {
                Some(page) if row < self.next_row + page.rows_left => {
                    let width = match self.physical {
                        Type::BYTE_ARRAY => None,
                        Type::INT32 | Type::FLOAT => Some(4),
                        _ => Some(8),
                    };
                    return page.skip(row - std::mem::replace(&mut self.next_row, row), width).ok_or_else(damaged);
                }
                page => self.next_row += page.take().map_or(0, |page| page.rows_left),
            }
            let too_few =
                || ParquetError::General("a row group does not hold the number of rows that the footer gives".into());
            let next = self.pages.peek_next_page()?.ok_or_else(too_few)?;
            let rows = next.num_rows.or(next.num_levels).filter(|_| !next.is_dict);
            if next.is_dict && self.read_dictionary.is_some() || rows.is_some_and(|rows| self.next_row + rows <= row) {
                self.pages.skip_next_page()?;
                self.next_row += rows.unwrap_or(0);
                continue;
            }
            let page = self.pages.get_next_page()?.ok_or_else(too_few)?;
            self.open(page)?;
        }
    }

    fn open(&mut self, page: Page) -> Result<()> {
        let (rows, encoding) = (page.num_values() as usize, page.encoding());
        let (mut body, levels) = match page {
            Page::DictionaryPage { buf, .. } => {
                let mut text = (self.physical == Type::BYTE_ARRAY).then(|| Text::new(rows.min(buf.len())));
                text.as_mut().map_or(Some(()), |text| text.read(&mut buf.clone(), rows, None)).ok_or_else(damaged)?;
                let text = text.map(|text| text.finish(self.is_utf8(), None).ok_or_else(not_utf8)).transpose()?;
                self.dictionary = Some((buf, text));
                return Ok(());
            }
            Page::DataPage { buf, .. } if !self.is_nullable => (buf, 0..0),
            Page::DataPage { buf, def_level_encoding: Encoding::RLE, .. } => {
                let length = u32::from_le_bytes(*buf.first_chunk().ok_or_else(damaged)?) as usize;
                (buf, 4..4 + length)
            }
            Page::DataPageV2 { buf, def_levels_byte_len: length, rep_levels_byte_len: start, .. } => {
                (buf, start as usize..start as usize + length as usize)
            }
            Page::DataPage { .. } => return Err(damaged()),
        };
        if levels.end > body.len() {
            return Err(damaged());
        }
        let levels = Hybrid::new(body.split_to(levels.end).slice(levels.start..), 1).filter(|_| self.is_nullable);
        let values = match encoding {
            Encoding::PLAIN => Values::Plain(body),
            Encoding::PLAIN_DICTIONARY | Encoding::RLE_DICTIONARY => {
                if let Some(dictionary) = self.read_dictionary.take().map(|read| read()).transpose()?.flatten() {
                    self.open(dictionary)?;
                }
                let width = body.try_get_u8().unwrap_or(0);
                Values::Codes(Hybrid::new(body, width.into()).ok_or_else(damaged)?)
            }
            _ => return Err(damaged()),
        };
        self.page = Some(DataPage { rows_left: rows, levels, values });
        Ok(())
    }
}

#[expect(deprecated, reason = "it is still read")]
fn has_old_levels(chunk: &ColumnChunkMetaData) -> bool {
    chunk.encodings().any(|encoding| encoding == Encoding::BIT_PACKED)
}

fn not_utf8() -> ParquetError {
    ParquetError::General("its text is not UTF-8".into())
}

impl DataPage {
    /// `width` is that of a plain value, unless it varies.
    fn skip(&mut self, rows: usize, width: Option<usize>) -> Option<()> {
        let count = self.levels.as_mut().map_or(Some(rows), |levels| Some(levels.bits(rows)?.count_set_bits()))?;
        self.rows_left -= rows;
        match (&mut self.values, width) {
            (Values::Codes(codes), _) => codes.skip(count),
            (Values::Plain(page), Some(width)) => (count * width <= page.len()).then(|| page.advance(count * width)),
            (Values::Plain(page), None) => Text::new(0).read(page, count, Some(&[])),
        }
    }
}

/// For each row at `offsets`, by default all, the number of its value among those that are not null.
fn value_numbers(validity: &BooleanBuffer, offsets: Option<&[u32]>) -> Vec<u32> {
    let mut count = 0;
    let numbers = validity.iter().map(|is_valid| {
        count += u32::from(is_valid);
        if is_valid { count - 1 } else { NO_VALUE }
    });
    let numbers: Vec<_> = numbers.collect();
    offsets.map_or(numbers.clone(), |offsets| offsets.iter().map(|&row| numbers[row as usize]).collect())
}
