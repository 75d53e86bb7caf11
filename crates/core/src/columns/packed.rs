//! A row-major copy of some columns. Gathering a row from it costs one trip to memory, where the
//! columns themselves cost one each, and text two.

use std::mem::MaybeUninit;

use arrow_array::{Array, ArrayRef, cast::AsArray, make_array};
use arrow_buffer::{ArrowNativeType, BooleanBuffer, Buffer, MutableBuffer, NullBuffer};
use arrow_data::ArrayDataBuilder;
use arrow_schema::{ArrowError, DataType};

use super::{Chunk, RowId, gather::gaps, split_id};
use crate::{
    Context, Result,
    runtime::{map_vectorized, prefetch},
};

const CACHE_LINE: usize = 64;
/// Text is copied in one block of this size or half of it, whatever its length.
const TEXT_BLOCK: usize = 32;
/// Rows are fetched this many at a time, while the ones before them are copied out.
const FETCHED_ROWS: usize = 32;
const FETCHES_AHEAD: usize = 2;
/// This many places stay in the first-level cache.
const PLACES_AT_ONCE: usize = 2048;

#[derive(Clone, Copy)]
enum Shape {
    Fixed {
        width: usize,
    },
    /// A length byte, then room for the longest value.
    Text {
        longest: usize,
        mean: usize,
    },
}

struct Member {
    column: usize,
    data_type: DataType,
    shape: Shape,
    offset: usize,
    /// Where the byte lies that is 1 for a valid value, if the column has nulls.
    validity: Option<usize>,
}

/// Which columns are packed, and where in a record.
pub struct Layout {
    members: Vec<Member>,
    stride: usize,
    /// Each chunk starts this many records after the one before it, so that a row's place is a product.
    chunk_records: usize,
    /// The record of zeros for [`super::NO_ROW`], which comes last.
    absent: usize,
}

fn text_offsets(array: &dyn Array) -> (&[i32], &[u8]) {
    match array.as_string_opt::<i32>() {
        Some(text) => (text.value_offsets(), text.value_data()),
        None => (array.as_binary::<i32>().value_offsets(), array.as_binary::<i32>().value_data()),
    }
}

fn shape_of<'a>(arrays: impl Iterator<Item = &'a ArrayRef> + Clone, data_type: &DataType) -> Option<Shape> {
    if arrays.clone().any(|array| array.data_type() != data_type) {
        return None;
    }
    if !matches!(data_type, DataType::Utf8 | DataType::Binary) {
        return data_type.primitive_width().filter(|&width| width <= 16).map(|width| Shape::Fixed { width });
    }
    let (mut longest, mut bytes, mut rows) = (0, 0, 0);
    for (offsets, _) in arrays.map(|array| text_offsets(array)) {
        longest = offsets.iter().zip(&offsets[1..]).map(|(start, end)| end - start).fold(longest, i32::max);
        bytes += (offsets[offsets.len() - 1] - offsets[0]) as usize;
        rows += offsets.len() - 1;
    }
    (longest as usize <= TEXT_BLOCK)
        .then(|| Shape::Text { longest: longest as usize, mean: bytes.div_ceil(rows.max(1)) })
}

impl Layout {
    /// `None` when packing these columns would save no trips, or the chunks are so uneven that most records would be empty.
    pub fn of(chunks: &[Chunk], columns: &[usize]) -> Option<Self> {
        let (mut members, mut end, mut trips) = (Vec::new(), 0, 0);
        for &column in columns {
            let (arrays, data_type) =
                (chunks.iter().map(|chunk| &chunk.columns[column]), chunks[0].columns[column].data_type());
            let Some(shape) = shape_of(arrays.clone(), data_type) else { continue };
            let (offset, (bytes, own_trips)) = match shape {
                Shape::Fixed { width } => (end, (width, 1)),
                Shape::Text { longest, .. } => (end, (1 + longest, 2)),
            };
            let validity = arrays.into_iter().any(|array| array.null_count() > 0).then_some(offset + bytes);
            end += bytes + usize::from(validity.is_some());
            trips += own_trips + usize::from(validity.is_some());
            members.push(Member { column, data_type: data_type.clone(), shape, offset, validity });
        }
        // A short record is padded so that it never spans two cache lines.
        let stride = if end < CACHE_LINE { end.next_power_of_two() } else { end.next_multiple_of(8) };
        let rows = || chunks.iter().map(|chunk| chunk.rows);
        let chunk_records = rows().max()?.max(1);
        let absent = (chunks.len() - 1) * chunk_records + rows().next_back()?;
        (trips > 1 && absent <= 2 * rows().sum::<usize>()).then_some(Self { members, stride, chunk_records, absent })
    }

    pub fn bytes(&self) -> usize {
        (self.absent + 1) * self.stride + TEXT_BLOCK
    }

    /// Fills all of `room`, which starts with the chunk's records.
    fn pack(&self, chunk: &Chunk, room: &mut [MaybeUninit<u8>]) {
        let (room, spare) = room.split_at_mut(chunk.rows * self.stride);
        zeroed(spare);
        // A few records at a time, so that they stay in cache from one column to the next.
        let step = ((32 << 10) / self.stride).max(16);
        let arrays: Vec<_> = self.members.iter().map(|member| chunk.columns[member.column].to_data()).collect();
        for (index, records) in room.chunks_mut(step * self.stride).map(zeroed).enumerate() {
            for (member, data) in self.members.iter().zip(&arrays) {
                let records = records.chunks_exact_mut(self.stride).zip(index * step..);
                let stored = |width: usize| &data.buffers()[0][data.offset() * width..];
                let nulls = data.nulls();
                let records = records.map(|(record, row)| {
                    if let Some(validity) = member.validity {
                        record[validity] = u8::from(nulls.is_none_or(|nulls| nulls.is_valid(row)));
                    }
                    (&mut record[member.offset..], row)
                });
                match member.shape {
                    Shape::Fixed { width: 4 } => copy_in::<4>(records, stored(4)),
                    Shape::Fixed { width: 8 } => copy_in::<8>(records, stored(8)),
                    Shape::Fixed { width } => records.for_each(|(place, row)| {
                        place[..width].copy_from_slice(&stored(width)[row * width..][..width])
                    }),
                    Shape::Text { .. } => {
                        let (offsets, bytes) = text_offsets(&chunk.columns[member.column]);
                        for (place, row) in records {
                            let value = &bytes[offsets[row] as usize..offsets[row + 1] as usize];
                            place[0] = value.len() as u8;
                            place[1..=value.len()].copy_from_slice(value);
                        }
                    }
                }
            }
        }
    }
}

fn zeroed(room: &mut [MaybeUninit<u8>]) -> &mut [u8] {
    room.fill(MaybeUninit::new(0));
    // SAFETY: every byte was just written.
    unsafe { std::slice::from_raw_parts_mut(room.as_mut_ptr().cast(), room.len()) }
}

fn copy_in<'a, const WIDTH: usize>(records: impl Iterator<Item = (&'a mut [u8], usize)>, values: &[u8]) {
    let values = values.as_chunks::<WIDTH>().0;
    records.for_each(|(place, row)| place[..WIDTH].copy_from_slice(&values[row]));
}

pub(super) struct Packed {
    layout: Layout,
    /// Ends in [`TEXT_BLOCK`] spare bytes.
    records: Buffer,
}

/// One column on its way out.
struct Gathered {
    values: MutableBuffer,
    ends: Vec<i32>,
    validity: Vec<u8>,
}

impl Packed {
    pub fn new(context: &Context, workers: usize, layout: Layout, chunks: &[Chunk]) -> Result<Self> {
        let mut records = MutableBuffer::with_capacity(layout.bytes());
        // SAFETY: this is the buffer's own capacity, which nothing else refers to.
        let room = unsafe { std::slice::from_raw_parts_mut(records.as_mut_ptr().cast(), layout.bytes()) };
        let chunk_bytes = layout.chunk_records * layout.stride;
        let (others, last) = room.split_at_mut((chunks.len() - 1) * chunk_bytes);
        context.map(workers, chunks.iter().zip(others.chunks_mut(chunk_bytes).chain([last])), |(chunk, room)| {
            layout.pack(chunk, room);
            Ok(())
        })?;
        // SAFETY: the chunks' rooms cover the buffer, and each was filled.
        unsafe { records.set_len(layout.bytes()) };
        Ok(Self { layout, records: records.into() })
    }

    /// Any id leads to some record.
    fn places(&self, ids: &[RowId]) -> Vec<*const u8> {
        let Layout { stride, chunk_records, absent, .. } = self.layout;
        // Each fits 32 bits as an id does, and every CPU multiplies those in vectors.
        let (start, [stride, chunk_records, absent]) =
            (self.records.as_ptr(), [stride, chunk_records, absent].map(|n| n as u32));
        map_vectorized(ids, |id| {
            let (chunk, row) = split_id(id);
            let record = (chunk as u32 * chunk_records + row as u32).min(absent);
            start.wrapping_add(record as usize * stride as usize)
        })
    }

    #[inline(always)]
    fn fetch(&self, records: &[*const u8]) {
        let stride = self.layout.stride;
        records.iter().for_each(|&record| prefetch(record));
        if stride > CACHE_LINE {
            for record in records {
                (CACHE_LINE..stride)
                    .step_by(CACHE_LINE)
                    .chain([stride - 1])
                    .for_each(|byte| prefetch(record.wrapping_add(byte)));
            }
        }
    }

    /// Each packed column's number, and its values in the rows `ids`.
    pub fn gather(&self, ids: &[RowId]) -> Result<Vec<(usize, ArrayRef)>> {
        if ids.len() * TEXT_BLOCK > i32::MAX as usize {
            return Err(ArrowError::OffsetOverflowError(ids.len() * TEXT_BLOCK).into());
        }
        let members = &self.layout.members;
        let mut columns: Vec<_> = members.iter().map(|member| Gathered::new(member, ids.len())).collect();
        for ids in ids.chunks(PLACES_AT_ONCE) {
            let places = self.places(ids);
            let mut later = places.chunks(FETCHED_ROWS);
            later.by_ref().take(FETCHES_AHEAD).for_each(|records| self.fetch(records));
            for records in places.chunks(FETCHED_ROWS) {
                self.fetch(later.next().unwrap_or_default());
                for (column, member) in columns.iter_mut().zip(members) {
                    // SAFETY: each place is a record of this layout.
                    unsafe { column.extend(member, records) };
                }
            }
        }
        let gaps = gaps(ids);
        let arrays = columns
            .into_iter()
            .zip(members)
            .map(|(column, member)| (member.column, column.finish(member, ids.len(), &gaps)));
        Ok(arrays.collect())
    }
}

impl Gathered {
    fn new(member: &Member, rows: usize) -> Self {
        let (bytes, mut ends) = match member.shape {
            Shape::Fixed { width } => (rows * width, Vec::new()),
            Shape::Text { longest, mean } => (
                rows * longest.min(mean + mean / 8 + 1) + (FETCHED_ROWS + 1) * TEXT_BLOCK,
                Vec::with_capacity(rows + 1),
            ),
        };
        ends.extend(matches!(member.shape, Shape::Text { .. }).then_some(0));
        Self {
            values: MutableBuffer::with_capacity(bytes),
            ends,
            validity: Vec::with_capacity(member.validity.map_or(0, |_| rows)),
        }
    }

    /// # Safety
    /// Each of `records` starts a record that holds `member`, with [`TEXT_BLOCK`] readable bytes after it.
    #[inline(always)]
    unsafe fn extend(&mut self, member: &Member, records: &[*const u8]) {
        // SAFETY: the member and its validity lie within each record.
        unsafe {
            match member.shape {
                Shape::Fixed { width: 1 } => self.extend_fixed::<u8>(records, member.offset),
                Shape::Fixed { width: 2 } => self.extend_fixed::<u16>(records, member.offset),
                Shape::Fixed { width: 4 } => self.extend_fixed::<u32>(records, member.offset),
                Shape::Fixed { width: 8 } => self.extend_fixed::<u64>(records, member.offset),
                Shape::Fixed { .. } => self.extend_fixed::<i128>(records, member.offset),
                Shape::Text { longest: ..=16, .. } => self.extend_text::<16>(records, member.offset),
                Shape::Text { .. } => self.extend_text::<TEXT_BLOCK>(records, member.offset),
            }
            if let Some(validity) = member.validity {
                self.validity.extend(records.iter().map(|record| *record.add(validity)));
            }
        }
    }

    /// # Safety
    /// A `T` lies at `offset` in each record.
    #[inline(always)]
    unsafe fn extend_fixed<T: ArrowNativeType>(&mut self, records: &[*const u8], offset: usize) {
        let (start, bytes) = (self.values.len(), records.len() * size_of::<T>());
        self.values.reserve(bytes);
        // SAFETY: the room was just reserved, and is filled whole.
        unsafe {
            let out = self.values.as_mut_ptr().add(start).cast::<T>();
            for (index, record) in records.iter().enumerate() {
                out.add(index).write_unaligned(record.add(offset).cast::<T>().read_unaligned());
            }
            self.values.set_len(start + bytes);
        }
    }

    /// # Safety
    /// At `offset` in each record lies a length of at most `BLOCK`, and `BLOCK` readable bytes after it.
    #[inline(always)]
    unsafe fn extend_text<const BLOCK: usize>(&mut self, records: &[*const u8], offset: usize) {
        self.values.reserve(records.len() * BLOCK);
        let (out, mut end) = (self.values.as_mut_ptr(), self.values.len());
        // SAFETY: each value has a block reserved. What a block writes past its value is overwritten or cut off.
        unsafe {
            self.ends.extend(records.iter().map(|record| {
                out.add(end).cast::<[u8; BLOCK]>().write(record.add(offset + 1).cast::<[u8; BLOCK]>().read());
                end += usize::from(*record.add(offset));
                end as i32
            }));
            self.values.set_len(end);
        }
    }

    fn finish(self, member: &Member, rows: usize, gaps: &Option<NullBuffer>) -> ArrayRef {
        let own_nulls = || NullBuffer::new(BooleanBuffer::collect_bool(rows, |row| self.validity[row] != 0));
        let nulls = if member.validity.is_some() { Some(own_nulls()) } else { gaps.clone() };
        let buffers =
            (!self.ends.is_empty()).then(|| Buffer::from_vec(self.ends)).into_iter().chain([self.values.into()]);
        let builder = ArrayDataBuilder::new(member.data_type.clone()).len(rows).buffers(buffers.collect()).nulls(nulls);
        // SAFETY: each value was copied whole from a valid array of this type, or is zero or empty and marked null.
        make_array(unsafe { builder.build_unchecked() })
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use arrow_array::{BinaryArray, Decimal128Array, Float64Array, Int8Array, Int16Array, Int32Array, StringArray};

    use super::*;
    use crate::{
        Budget,
        columns::{NO_ROW, Rows, row_id},
        keys::mix,
        runtime::Settings,
    };

    fn chunk(seed: u64, rows: usize) -> Chunk {
        let numbers = || (0..rows as u64 + 3).map(|row| mix(seed, row));
        let columns: Vec<ArrayRef> = vec![
            Arc::new(Int8Array::from_iter(numbers().map(|n| (n % 3 > 0).then_some(n as i8)))),
            Arc::new(Int16Array::from_iter_values(numbers().map(|n| n as i16))),
            Arc::new(Int32Array::from_iter_values(numbers().map(|n| n as i32))),
            Arc::new(Float64Array::from_iter_values(numbers().map(|n| n as f64))),
            Arc::new(Decimal128Array::from_iter_values(numbers().map(|n| -i128::from(n)))),
            Arc::new(StringArray::from_iter(numbers().map(|n| (n % 5 > 0).then(|| "é".repeat(n as usize % 9))))),
            Arc::new(BinaryArray::from_iter_values(numbers().map(|n| vec![n as u8; n as usize % 33]))),
            Arc::new(StringArray::from_iter_values(numbers().map(|_| "too long to be packed ".repeat(2)))),
        ];
        Chunk { columns, rows: rows + 3 }.slice(3, rows)
    }

    #[test]
    fn packed_columns_gather_as_the_columns_do() {
        let context = Context::new(Settings { threads: 1, budget: Budget::new(1 << 20), spill_folder: "".into() });
        let chunks = vec![chunk(1, 1500), chunk(2, 70)];
        let id = |n: u64| [NO_ROW, row_id(0, n as usize % 1500), row_id(1, n as usize % 70)][(n >> 32) as usize % 3];
        for columns in [vec![0, 1, 2, 3, 4, 5, 6, 7], vec![5], vec![3, 2]] {
            let packed = Packed::new(&context, 1, Layout::of(&chunks, &columns).unwrap(), &chunks).unwrap();
            for count in [0, 1, 32, 97, 5000] {
                let ids: Vec<_> = (0..count).map(|index| id(mix(count, index))).collect();
                let gathered = packed.gather(&ids).unwrap();
                assert_eq!(gathered.len(), columns.len().min(7));
                for (column, values) in gathered {
                    values.to_data().validate_full().unwrap();
                    assert_eq!(&values, &Rows::new(chunks.clone()).gather(column, &ids).unwrap());
                }
            }
        }
    }
}
