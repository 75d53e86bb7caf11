//! Copies chosen rows of a chunked column into one array.

use std::{mem::MaybeUninit, sync::Arc};

use arrow_array::{
    Array, ArrayRef, NullArray, OffsetSizeTrait, UInt32Array, cast::AsArray, make_array, new_null_array,
};
use arrow_buffer::{ArrowNativeType, BooleanBuffer, Buffer, NullBuffer, ScalarBuffer, i256};
use arrow_data::{ArrayData, ArrayDataBuilder};
use arrow_schema::{ArrowError, DataType};
use arrow_select::{interleave::interleave, take::take};

use super::{NO_ROW, RowId, bits_where, split_id, to_plain};
use crate::{
    Result,
    runtime::{PREFETCH_DISTANCE, fold_vectorized, prefetch},
};

/// One column of [`super::Rows`], laid out for random access.
pub(super) struct Column {
    data_type: DataType,
    /// Each chunk's validity; empty when no chunk has a null.
    nulls: Vec<Option<NullBuffer>>,
    values: Values,
}

enum Values {
    Fixed {
        chunks: Box<dyn GatherFixed>,
        dictionary: Option<ArrayData>,
    },
    Bits(Vec<BooleanBuffer>),
    Bytes(Vec<(ScalarBuffer<i32>, Buffer)>),
    LargeBytes(Vec<(ScalarBuffer<i64>, Buffer)>),
    /// Left to arrow-select.
    Other(Vec<ArrayRef>),
}

impl Column {
    pub fn new(mut arrays: Vec<ArrayRef>) -> Result<Self> {
        let dictionary = shared_dictionary(&arrays);
        if dictionary.is_none() && arrays.len() > 1 {
            arrays = arrays.iter().map(to_plain).collect::<Result<_>>()?;
        }
        let data_type = arrays[0].data_type().clone();
        let has_nulls = arrays.iter().any(|array| array.null_count() > 0);
        let nulls = if has_nulls { arrays.iter().map(|array| array.nulls().cloned()).collect() } else { Vec::new() };
        let width = match &data_type {
            DataType::Dictionary(codes, _) => codes.primitive_width(),
            other => other.primitive_width(),
        };
        let values = match (&data_type, width.and_then(|width| fixed_chunks(&arrays, width))) {
            (_, Some(chunks)) => Values::Fixed { chunks, dictionary },
            (DataType::Boolean, _) => {
                Values::Bits(arrays.iter().map(|array| array.as_boolean().values().clone()).collect())
            }
            (DataType::Utf8 | DataType::Binary, _) => Values::Bytes(arrays.iter().map(byte_buffers).collect()),
            (DataType::LargeUtf8 | DataType::LargeBinary, _) => {
                Values::LargeBytes(arrays.iter().map(byte_buffers).collect())
            }
            _ => Values::Other(arrays),
        };
        Ok(Self { data_type, nulls, values })
    }

    pub fn gather(&self, ids: &[RowId]) -> Result<ArrayRef> {
        let builder = ArrayDataBuilder::new(self.data_type.clone()).len(ids.len());
        let builder = match &self.values {
            Values::Fixed { chunks, dictionary } => {
                builder.add_buffer(chunks.gather(ids)).child_data(dictionary.iter().cloned().collect())
            }
            Values::Bits(chunks) => {
                builder.add_buffer(gather_bits(ids, |chunk, row| chunks[chunk].value(row)).into_inner())
            }
            Values::Bytes(chunks) => builder.buffers(gather_bytes(chunks, ids)?),
            Values::LargeBytes(chunks) => builder.buffers(gather_bytes(chunks, ids)?),
            Values::Other(arrays) => return gather_other(arrays, ids),
        };
        let validity = if self.nulls.is_empty() {
            gaps(ids)
        } else {
            let is_valid = |chunk: usize, row| self.nulls[chunk].as_ref().is_none_or(|nulls| nulls.is_valid(row));
            Some(NullBuffer::new(gather_bits(ids, is_valid)))
        };
        // SAFETY: every buffer holds one entry an id, in the layout of `data_type`. Each value was
        // copied whole from a valid array of that type, or is zero or empty and marked null.
        Ok(make_array(unsafe { builder.nulls(validity).build_unchecked() }))
    }
}

/// The dictionary, when every chunk has the same one, so that codes can be copied as they are.
fn shared_dictionary(arrays: &[ArrayRef]) -> Option<ArrayData> {
    let values = |array: &ArrayRef| Some(array.as_any_dictionary_opt()?.values().to_data());
    let first = values(&arrays[0])?;
    let is_same = |array: &ArrayRef| {
        array.data_type() == arrays[0].data_type() && values(array).is_some_and(|other| other.ptr_eq(&first))
    };
    arrays.iter().all(is_same).then_some(first)
}

/// Marks the rows that stand for [`NO_ROW`] as null, if there are any.
pub(super) fn gaps(ids: &[RowId]) -> Option<NullBuffer> {
    (fold_vectorized(ids, 0, RowId::max) == NO_ROW).then(|| NullBuffer::new(bits_where(ids, |id| id != NO_ROW)))
}

fn gather_bits(ids: &[RowId], bit: impl Fn(usize, usize) -> bool) -> BooleanBuffer {
    BooleanBuffer::collect_bool(ids.len(), |index| {
        let (chunk, row) = split_id(ids[index]);
        ids[index] != NO_ROW && bit(chunk, row)
    })
}

/// Where `id`'s entry lives; the last chunk stands for [`NO_ROW`]. Free of branches, because in an
/// outer join gaps fall unpredictably.
///
/// # Panics
/// When `id` names no row; `span` entries from its own must exist.
#[inline(always)]
fn locate<T>(chunks: &[&[T]], id: RowId, span: usize) -> *const T {
    let (chunk, row) = split_id(id);
    let row = std::hint::select_unpredictable(id == NO_ROW, 0, row);
    chunks[chunk.min(chunks.len() - 1)][row..row + span].as_ptr()
}

/// Ids are looked at this many at a time, to see whether they all lie in one chunk.
const BLOCK_ROWS: usize = 512;

/// Runs `visit` on each id's entry, in order.
#[inline(always)]
fn for_each_entry<T>(chunks: &[&[T]], ids: &[RowId], span: usize, mut visit: impl FnMut(usize, *const T)) {
    let mut done = 0;
    for (start, block) in (0..).step_by(BLOCK_ROWS).zip(ids.chunks(BLOCK_ROWS)) {
        let (min, max) = fold_vectorized(block, (NO_ROW, 0), |(min, max), id| (min.min(id), max.max(id)));
        let (chunk, last_row) = split_id(max);
        if max == NO_ROW || split_id(min).0 != chunk {
            continue;
        }
        for_each_scattered(chunks, &ids[..start], done, span, &mut visit);
        // One chunk is small, and is mostly read in order.
        let entries = chunks[chunk][..last_row + span].as_ptr();
        if min == max {
            (start..start + block.len()).for_each(|index| visit(index, entries.wrapping_add(last_row)));
        } else {
            (start..).zip(block).for_each(|(index, &id)| visit(index, entries.wrapping_add(split_id(id).1)));
        }
        done = start + block.len();
    }
    for_each_scattered(chunks, ids, done, span, &mut visit);
}

/// Visits the ids from `start` on, with the entries further on already being fetched.
#[inline(always)]
fn for_each_scattered<T>(
    chunks: &[&[T]],
    ids: &[RowId],
    start: usize,
    span: usize,
    visit: &mut impl FnMut(usize, *const T),
) {
    let ids = &ids[start..];
    if ids.is_empty() {
        return;
    }
    let mut ahead = [std::ptr::null(); PREFETCH_DISTANCE];
    for (slot, &id) in ahead.iter_mut().zip(ids) {
        *slot = locate(chunks, id, span);
        prefetch(*slot);
    }
    let steady = ids.len().saturating_sub(PREFETCH_DISTANCE);
    for (index, &later) in ids[ids.len() - steady..].iter().enumerate() {
        let later = locate(chunks, later, span);
        prefetch(later);
        visit(start + index, std::mem::replace(&mut ahead[index % PREFETCH_DISTANCE], later));
    }
    (steady..ids.len()).for_each(|index| visit(start + index, ahead[index % PREFETCH_DISTANCE]));
}

trait GatherFixed: Send + Sync {
    fn gather(&self, ids: &[RowId]) -> Buffer;
}

fn fixed_chunks(arrays: &[ArrayRef], width: usize) -> Option<Box<dyn GatherFixed>> {
    fn typed<T: ArrowNativeType>(arrays: &[ArrayRef]) -> Option<Box<dyn GatherFixed>> {
        let values = arrays.iter().map(|array| {
            let data = array.to_data();
            let buffer = &data.buffers()[0];
            // Intervals are as wide as an i128 but less aligned.
            buffer
                .as_ptr()
                .cast::<T>()
                .is_aligned()
                .then(|| ScalarBuffer::<T>::new(buffer.clone(), data.offset(), data.len()))
        });
        Some(Box::new(values.collect::<Option<Vec<_>>>()?))
    }
    match width {
        1 => typed::<u8>(arrays),
        2 => typed::<u16>(arrays),
        4 => typed::<u32>(arrays),
        8 => typed::<u64>(arrays),
        16 => typed::<i128>(arrays),
        32 => typed::<i256>(arrays),
        _ => None,
    }
}

impl<T: ArrowNativeType> GatherFixed for Vec<ScalarBuffer<T>> {
    fn gather(&self, ids: &[RowId]) -> Buffer {
        let absent = [T::default()];
        let chunks: Vec<&[T]> = self.iter().map(AsRef::as_ref).chain([&absent[..]]).collect();
        let mut values = Vec::<T>::with_capacity(ids.len());
        let out = values.as_mut_ptr();
        // SAFETY: `for_each_entry` checked that `entry` is inside a chunk, and `index` is below the capacity.
        for_each_entry(&chunks, ids, 1, |index, entry| unsafe { out.add(index).write(*entry) });
        // SAFETY: each index was visited.
        unsafe { values.set_len(ids.len()) };
        Buffer::from_vec(values)
    }
}

fn byte_buffers<O: OffsetSizeTrait>(array: &ArrayRef) -> (ScalarBuffer<O>, Buffer) {
    let data = array.to_data();
    (ScalarBuffer::new(data.buffers()[0].clone(), data.offset(), data.len() + 1), data.buffers()[1].clone())
}

/// Values up to this long are copied as one block, which beats a `memcpy` call of the exact length.
const SHORT_VALUE: usize = 32;

fn gather_bytes<O: OffsetSizeTrait>(chunks: &[(ScalarBuffer<O>, Buffer)], ids: &[RowId]) -> Result<Vec<Buffer>> {
    let (absent_offsets, absent_bytes) = ([O::default(); 2], [0; SHORT_VALUE]);
    let offsets: Vec<&[O]> = chunks.iter().map(|chunk| chunk.0.as_ref()).chain([&absent_offsets[..]]).collect();
    let bytes: Vec<&[u8]> = chunks.iter().map(|chunk| chunk.1.as_slice()).chain([&absent_bytes[..]]).collect();

    // First pass: where each value starts, and how long it is.
    let mut sources = Vec::<*const u8>::with_capacity(ids.len());
    let mut ends = Vec::<O>::with_capacity(ids.len() + 1);
    ends.push(O::default());
    let (source_slots, end_slots) = (sources.spare_capacity_mut(), ends.spare_capacity_mut());
    let (mut total, mut near_an_end) = (0, Vec::new());
    for_each_entry(
        &offsets,
        ids,
        2,
        #[inline(always)]
        |index, entry| {
            // SAFETY: `for_each_entry` checked that two offsets lie at `entry`.
            let (start, end) = unsafe { ((*entry).as_usize(), (*entry.add(1)).as_usize()) };
            let chunk = bytes[split_id(ids[index]).0.min(chunks.len())];
            let value = &chunk[start..end];
            if start + SHORT_VALUE > chunk.len() {
                near_an_end.push(index);
            }
            total += value.len();
            source_slots[index] = MaybeUninit::new(value.as_ptr());
            end_slots[index] = MaybeUninit::new(O::usize_as(total));
        },
    );
    if total > O::MAX_OFFSET {
        return Err(ArrowError::OffsetOverflowError(total).into());
    }
    // SAFETY: each index was visited.
    unsafe {
        sources.set_len(ids.len());
        ends.set_len(ids.len() + 1);
    }

    // Second pass: copy, in order, so that what a block writes past its value is overwritten.
    let mut values = Vec::<u8>::with_capacity(total + SHORT_VALUE);
    let out = values.as_mut_ptr();
    let mut near_an_end = near_an_end.into_iter();
    let mut next_exact = near_an_end.next();
    for (index, (&source, range)) in sources.iter().zip(ends.windows(2)).enumerate() {
        prefetch(sources[(index + PREFETCH_DISTANCE).min(sources.len() - 1)]);
        let (start, length) = (range[0].as_usize(), (range[1] - range[0]).as_usize());
        let is_near_an_end = next_exact == Some(index);
        if is_near_an_end {
            next_exact = near_an_end.next();
        }
        // SAFETY: the first pass checked that `length` bytes lie at `source`, and `SHORT_VALUE`
        // bytes unless it is near an end. `values` has room for `SHORT_VALUE` bytes past `total`.
        unsafe {
            if length <= SHORT_VALUE && !is_near_an_end {
                out.add(start).cast::<[u8; SHORT_VALUE]>().write(source.cast::<[u8; SHORT_VALUE]>().read());
            } else {
                out.add(start).copy_from_nonoverlapping(source, length);
            }
        }
    }
    // SAFETY: the values cover `0..total`.
    unsafe { values.set_len(total) };
    Ok(vec![Buffer::from_vec(ends), Buffer::from_vec(values)])
}

fn gather_other(arrays: &[ArrayRef], ids: &[RowId]) -> Result<ArrayRef> {
    let data_type = arrays[0].data_type();
    if data_type == &DataType::Null {
        return Ok(Arc::new(NullArray::new(ids.len())));
    }
    if let ([only], false) = (arrays, ids.contains(&NO_ROW)) {
        return Ok(take(only, &UInt32Array::from(ids.to_vec()), None)?);
    }
    let plain = arrays.iter().map(to_plain).collect::<Result<Vec<_>>>()?;
    let absent = new_null_array(plain[0].data_type(), 1);
    let sources: Vec<&dyn Array> = plain.iter().chain([&absent]).map(AsRef::as_ref).collect();
    let places: Vec<_> = ids.iter().map(|&id| if id == NO_ROW { (arrays.len(), 0) } else { split_id(id) }).collect();
    Ok(interleave(&sources, &places)?)
}

#[cfg(test)]
mod tests {
    use arrow_array::{Int64Array, StringArray};

    use super::*;
    use crate::columns::row_id;

    #[test]
    fn gathers_across_chunks_with_gaps_and_nulls() {
        let long = "x".repeat(100);
        let text: Vec<ArrayRef> = vec![
            Arc::new(StringArray::from(vec![Some("skipped"), Some("a"), None, Some(&long)]).slice(1, 3)),
            Arc::new(StringArray::from(vec!["last"])),
        ];
        let ids = [row_id(1, 0), NO_ROW, row_id(0, 2), row_id(0, 1), row_id(0, 0)].repeat(30);
        let expected = [Some("last"), None, Some(long.as_str()), None, Some("a")].repeat(30);
        let gathered = Column::new(text).unwrap().gather(&ids).unwrap();
        gathered.to_data().validate_full().unwrap();
        assert_eq!(gathered.as_string::<i32>(), &StringArray::from(expected));
    }

    #[test]
    fn gaps_alone_make_nulls() {
        let numbers: Vec<ArrayRef> = vec![Arc::new(Int64Array::from(vec![5, 6, 7]))];
        let gathered = Column::new(numbers).unwrap().gather(&[2, NO_ROW, 0].repeat(50)).unwrap();
        assert_eq!(gathered.as_ref(), &Int64Array::from([Some(7), None, Some(5)].repeat(50)));
    }
}
