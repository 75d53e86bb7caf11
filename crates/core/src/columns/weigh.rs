//! Measures rows in bytes, as they would be once copied: a dictionary value counts each time it is
//! used, because gathering or spilling may write it out.

use arrow_array::{Array, ArrayRef, OffsetSizeTrait, cast::AsArray};
use arrow_schema::DataType;

/// The bytes of one value, for types where all values are alike.
pub fn fixed_width(data_type: &DataType) -> Option<usize> {
    match data_type {
        DataType::Null => Some(0),
        DataType::Boolean => Some(1),
        DataType::FixedSizeBinary(width) => Some(*width as usize),
        DataType::FixedSizeList(item, size) => Some(fixed_width(item.data_type())? * *size as usize),
        DataType::Struct(fields) => fields.iter().map(|field| fixed_width(field.data_type())).sum(),
        DataType::Dictionary(_, values) => fixed_width(values),
        other => other.primitive_width(),
    }
}

/// About the room that a row takes even when it is null.
pub fn null_width(data_type: &DataType) -> usize {
    match data_type {
        DataType::Struct(fields) => fields.iter().map(|field| null_width(field.data_type())).sum(),
        DataType::Union(fields, _) => fields.iter().map(|(_, field)| null_width(field.data_type())).sum(),
        DataType::FixedSizeList(item, size) => null_width(item.data_type()).saturating_mul(*size as usize),
        other => fixed_width(other).unwrap_or(size_of::<i32>()),
    }
}

pub fn logical_bytes(array: &dyn Array) -> usize {
    fn span<O: OffsetSizeTrait>(offsets: &[O]) -> usize {
        (offsets[offsets.len() - 1] - offsets[0]).as_usize() + (offsets.len() - 1) * size_of::<O>()
    }
    if let Some(width) = fixed_width(array.data_type()) {
        return width * array.len();
    }
    match array.data_type() {
        DataType::Utf8 => span(array.as_string::<i32>().offsets()),
        DataType::Binary => span(array.as_binary::<i32>().offsets()),
        DataType::LargeUtf8 => span(array.as_string::<i64>().offsets()),
        DataType::LargeBinary => span(array.as_binary::<i64>().offsets()),
        _ => row_bytes(array).iter().sum(),
    }
}

/// The values of a dictionary that is quicker to look through than its rows are.
fn small_dictionary(array: &dyn Array) -> Option<&ArrayRef> {
    array.as_any_dictionary_opt().map(|codes| codes.values()).filter(|values| values.len() <= 8 * array.len())
}

/// About [`logical_bytes`], without reading a dictionary's codes.
pub fn rough_bytes(array: &dyn Array) -> usize {
    match array.as_any_dictionary_opt().map(|codes| codes.values()) {
        Some(values) => logical_bytes(values) / values.len().max(1) * array.len(),
        None => logical_bytes(array),
    }
}

/// At least [`logical_bytes`], and quicker to find for a dictionary.
pub(super) fn bytes_upper_bound(array: &dyn Array) -> usize {
    let widest = small_dictionary(array).and_then(|values| widest_value(values));
    widest.map_or_else(|| logical_bytes(array), |widest| widest * array.len())
}

fn row_bytes(array: &dyn Array) -> Vec<usize> {
    let mut totals = vec![0; array.len()];
    add_row_bytes(array, &mut totals);
    totals
}

fn add(totals: &mut [usize], sizes: impl Iterator<Item = usize>) {
    totals.iter_mut().zip(sizes).for_each(|(total, size)| *total += size);
}

fn add_lengths<O: OffsetSizeTrait>(totals: &mut [usize], offsets: &[O]) {
    add(totals, offsets.iter().zip(&offsets[1..]).map(|(start, end)| (*end - *start).as_usize() + size_of::<O>()));
}

fn add_lists<O: OffsetSizeTrait>(totals: &mut [usize], offsets: &[O], items: &dyn Array) {
    let first = offsets[0].as_usize();
    let ranges = offsets.windows(2).map(|pair| pair[0].as_usize() - first..pair[1].as_usize() - first);
    if let Some(width) = fixed_width(items.data_type()) {
        return add(totals, ranges.map(|range| range.len() * width + size_of::<O>()));
    }
    let sizes = row_bytes(&items.slice(first, offsets[offsets.len() - 1].as_usize() - first));
    add(totals, ranges.map(|range| sizes[range].iter().sum::<usize>() + size_of::<O>()));
}

fn add_dictionary(totals: &mut [usize], array: &dyn Array) {
    let dictionary = array.as_any_dictionary();
    let values = dictionary.values();
    if values.is_empty() {
        return;
    }
    let codes = dictionary.normalized_keys().into_iter();
    if let Some(text) = values.as_string_opt::<i32>() {
        add(totals, codes.map(|code| text.value_length(code) as usize + size_of::<i32>()));
    } else if values.len() > 8 * array.len() {
        add(totals, codes.map(|code| logical_bytes(&values.slice(code, 1))));
    } else {
        let sizes = row_bytes(values);
        add(totals, codes.map(|code| sizes[code]));
    }
}

fn add_row_bytes(array: &dyn Array, totals: &mut [usize]) {
    let view_bytes = |view: &u128| *view as u32 as usize + size_of::<u128>();
    if let Some(width) = fixed_width(array.data_type()) {
        return add(totals, std::iter::repeat(width));
    }
    match array.data_type() {
        DataType::Utf8 => add_lengths(totals, array.as_string::<i32>().offsets()),
        DataType::Binary => add_lengths(totals, array.as_binary::<i32>().offsets()),
        DataType::LargeUtf8 => add_lengths(totals, array.as_string::<i64>().offsets()),
        DataType::LargeBinary => add_lengths(totals, array.as_binary::<i64>().offsets()),
        DataType::Utf8View => add(totals, array.as_string_view().views().iter().map(view_bytes)),
        DataType::BinaryView => add(totals, array.as_binary_view().views().iter().map(view_bytes)),
        DataType::List(_) => add_lists(totals, array.as_list::<i32>().offsets(), array.as_list::<i32>().values()),
        DataType::LargeList(_) => add_lists(totals, array.as_list::<i64>().offsets(), array.as_list::<i64>().values()),
        DataType::Map(..) => add_lists(totals, array.as_map().offsets(), array.as_map().entries()),
        DataType::FixedSizeList(_, size) if *size > 0 => {
            let sizes = row_bytes(array.as_fixed_size_list().values());
            add(totals, sizes.chunks(*size as usize).map(|items| items.iter().sum()));
        }
        DataType::Struct(_) => array.as_struct().columns().iter().for_each(|child| add_row_bytes(child, totals)),
        DataType::Dictionary(..) => add_dictionary(totals, array),
        DataType::Union(..) => {
            let union = array.as_union();
            add(totals, (0..union.len()).map(|row| logical_bytes(&union.value(row)) + 1 + size_of::<i32>()));
        }
        _ => add(totals, std::iter::repeat(array.get_buffer_memory_size() / array.len().max(1))),
    }
}

/// An upper bound on the size of each row of a chunk.
#[derive(Debug)]
pub struct Weights {
    pub widest: usize,
    /// Kept only when `widest` would badly overstate most rows.
    each: Option<Vec<usize>>,
}

impl Weights {
    pub fn of(columns: &[ArrayRef], rows: usize) -> Self {
        let quick: Option<usize> = columns.iter().map(|column| widest_value(column)).sum();
        let total = || columns.iter().map(|column| logical_bytes(column)).sum::<usize>();
        let is_even = |widest: usize| widest <= 64 || widest * rows <= 2 * total();
        if let Some(widest) = quick.filter(|&widest| is_even(widest)) {
            return Self { widest, each: None };
        }
        let mut each = vec![0; rows];
        columns.iter().for_each(|column| add_row_bytes(column, &mut each));
        let widest = each.iter().copied().max().unwrap_or(0);
        Self { widest, each: (widest * rows > 2 * each.iter().sum::<usize>()).then_some(each) }
    }

    pub fn of_row(&self, row: usize) -> usize {
        self.each.as_ref().map_or(self.widest, |each| each[row])
    }
}

/// The widest value of the column, where one quick pass can tell.
fn widest_value(array: &dyn Array) -> Option<usize> {
    let longest = |offsets: &[i32]| {
        let lengths = offsets.iter().zip(&offsets[1..]).map(|(start, end)| end - start);
        Some(lengths.fold(0, i32::max) as usize + size_of::<i32>())
    };
    match array.data_type() {
        DataType::Utf8 => longest(array.as_string::<i32>().offsets()),
        DataType::Binary => longest(array.as_binary::<i32>().offsets()),
        other => fixed_width(other).or_else(|| widest_value(small_dictionary(array)?)),
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use arrow_array::{DictionaryArray, Int8Array, ListArray, StringArray, types::Int64Type};

    use super::*;

    #[test]
    fn a_dictionary_value_counts_each_time_it_is_used() {
        let values = Arc::new(StringArray::from(vec!["x".repeat(1000), "unused".repeat(1000)]));
        let array = DictionaryArray::new(Int8Array::from(vec![0, 0, 0]), values);
        assert_eq!(logical_bytes(&array), 3 * 1004);
    }

    #[test]
    fn a_slice_counts_only_its_own_rows() {
        let lists = [Some(vec![Some(1); 100]), Some(vec![Some(2); 3])];
        let array = ListArray::from_iter_primitive::<Int64Type, _, _>(lists);
        assert_eq!(logical_bytes(&array.slice(1, 1)), 3 * 8 + 4);
    }

    #[test]
    fn one_wide_row_does_not_weigh_on_the_others() {
        let column: ArrayRef =
            Arc::new(StringArray::from(vec!["a".into(), "b".repeat(5000), "c".into(), String::new()]));
        let weights = Weights::of(&[column], 4);
        assert_eq!((weights.widest, weights.of_row(0), weights.of_row(1)), (5004, 5, 5004));
    }
}
