//! Moves columns between their declared type and its *plain* form, which has no dictionaries or
//! views. Plain rows own their values, so they can be mixed across chunks and spilled alone.

use std::sync::Arc;

use arrow_array::{Array, ArrayRef, UInt32Array, cast::AsArray, make_array, new_null_array};
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::{ArrowError, DataType, Field};
use arrow_select::take::take;

use super::{child_types, with_fields, with_type};
use crate::{Code, Error, Result};

pub fn plain_type(data_type: &DataType) -> DataType {
    match data_type {
        DataType::Dictionary(_, values) => plain_type(values),
        DataType::Utf8View => DataType::Utf8,
        DataType::BinaryView => DataType::Binary,
        other => with_fields(other, |field| with_type(field, plain_type(field.data_type()))),
    }
}

/// A dictionary that is made anew lists its values as they come, so it must not claim an order.
pub fn unordered(field: &Field) -> Field {
    let data_type = with_fields(field.data_type(), |inner| Arc::new(unordered(inner)));
    field.clone().with_data_type(data_type).with_dict_is_ordered(false)
}

pub fn to_plain(array: &ArrayRef) -> Result<ArrayRef> {
    let plain = plain_type(array.data_type());
    if plain.is_nested() && &plain != array.data_type() {
        return retype(&own_rows(array)?, &plain);
    }
    retype(array, &plain)
}

/// Gives `array` the type `target`, which must differ only in how it lays out the same values.
///
/// # Errors
/// [`Code::ValueOutOfRange`] when `target`'s offsets or dictionary codes are too narrow, in which
/// case fewer rows may fit.
pub fn retype(array: &ArrayRef, target: &DataType) -> Result<ArrayRef> {
    match (array.data_type(), target) {
        (source, _) if source == target => Ok(array.clone()),
        (DataType::Null, _) => Ok(new_null_array(target, array.len())),
        (DataType::Dictionary(..), _) => {
            let dictionary = array.as_any_dictionary();
            if dictionary.values().is_empty() {
                return Ok(new_null_array(target, array.len()));
            }
            retype(&take(dictionary.values(), dictionary.keys(), None)?, target)
        }
        (_, DataType::Dictionary(codes, values)) => encode(&retype(array, values)?, codes, target),
        _ if target.is_nested() => {
            let data = array.to_data();
            let children = data.child_data().iter().zip(child_types(target));
            let children = children.map(|(child, target)| Ok(retype(&make_array(child.clone()), target)?.to_data()));
            let children = children.collect::<Result<_>>()?;
            Ok(make_array(data.into_builder().data_type(target.clone()).child_data(children).build()?))
        }
        _ => checked_cast(array, target),
    }
}

/// A slice of a list keeps all the items. This keeps only its own.
pub fn own_rows(array: &ArrayRef) -> Result<ArrayRef> {
    Ok(take(array, &UInt32Array::from_iter_values(0..array.len() as u32), None)?)
}

/// Reads the same bits as another primitive type of the same width.
pub fn relabel(array: &dyn Array, target: &DataType) -> Result<ArrayRef> {
    Ok(make_array(array.to_data().into_builder().data_type(target.clone()).build()?))
}

fn encode(values: &ArrayRef, code_type: &DataType, target: &DataType) -> Result<ArrayRef> {
    use DataType::{Binary, LargeBinary, LargeUtf8, Utf8};
    if values.data_type().is_integer() || matches!(values.data_type(), Utf8 | LargeUtf8 | Binary | LargeBinary) {
        return checked_cast(values, target);
    }
    // A dictionary may repeat values, so the other types simply get a code a row.
    let codes = UInt32Array::new((0..values.len() as u32).collect(), values.logical_nulls());
    let codes = checked_cast(&codes, code_type)?.to_data().into_builder();
    Ok(make_array(codes.data_type(target.clone()).child_data(vec![values.to_data()]).build()?))
}

pub(crate) fn checked_cast(array: &dyn Array, target: &DataType) -> Result<ArrayRef> {
    cast_with_options(array, target, &CastOptions { safe: false, ..Default::default() }).map_err(|cause: ArrowError| {
        Error::new(Code::ValueOutOfRange, format!("A value does not fit {target}: {cause}."))
    })
}

#[cfg(test)]
mod tests {
    use arrow_array::{
        BooleanArray, StringArray,
        builder::{ListBuilder, StringDictionaryBuilder},
        types::Int8Type,
    };

    use super::*;

    fn dictionary_of(values: DataType) -> DataType {
        DataType::Dictionary(Box::new(DataType::Int8), Box::new(values))
    }

    #[test]
    fn nested_dictionaries_survive_a_round_trip() {
        let mut lists = ListBuilder::new(StringDictionaryBuilder::<Int8Type>::new());
        lists.append_value([Some("a"), None]);
        lists.append_null();
        lists.append_value([Some("b"), Some("a")]);
        let original = (Arc::new(lists.finish()) as ArrayRef).slice(1, 2);
        let plain = to_plain(&original).unwrap();
        assert_eq!(plain.as_list::<i32>().values().data_type(), &DataType::Utf8);
        assert_eq!(&retype(&plain, original.data_type()).unwrap(), &original);
    }

    #[test]
    fn too_many_values_for_the_codes_is_an_error() {
        let text: ArrayRef = Arc::new(StringArray::from_iter_values((0..200).map(|n| n.to_string())));
        let flags: ArrayRef = Arc::new(BooleanArray::from(vec![true; 200]));
        for array in [text, flags] {
            let error = retype(&array, &dictionary_of(array.data_type().clone())).unwrap_err();
            assert_eq!(error.code, Code::ValueOutOfRange);
        }
    }
}
