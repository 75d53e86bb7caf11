//! Searches and rewrites nested types, and moves values between types that hold them alike.

use std::sync::Arc;

use arrow_array::{Array, ArrayRef, StructArray, cast::AsArray, make_array, new_null_array};
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::{ArrowError, DataType, Field, TimeUnit};
use saltjoin_core::{
    Code, Error, Result,
    columns::{child_types, fields_within, own_rows, relabel, retype, with_fields, with_type},
};

use crate::formats::parquet::{pack_intervals, unpack_intervals};

/// Marks a field whose type saltjoin does not have, and says what that is.
pub const UNREADABLE_KEY: &str = "saltjoin:unreadable";

/// Why a column of the file at `path` cannot be read, if it has such a type within it.
pub fn unreadable(path: &str, column: &Field) -> Option<Error> {
    let what = fields_within(column).into_iter().find_map(|field| field.metadata().get(UNREADABLE_KEY))?;
    let advice = "Write it as another type, or leave it out with `select`.";
    let message =
        format!("Column \"{}\" of {path} has {what}, which saltjoin does not support. {advice}", column.name());
    Some(Error::new(Code::UnsupportedType, message))
}

/// The first type within `data_type`, itself included, that passes `test`.
pub fn find<'a>(data_type: &'a DataType, test: &impl Fn(&DataType) -> bool) -> Option<&'a DataType> {
    if test(data_type) {
        Some(data_type)
    } else {
        child_types(data_type).into_iter().find_map(|child| find(child, test))
    }
}

pub fn depth(data_type: &DataType) -> usize {
    child_types(data_type).into_iter().map(|child| depth(child) + 1).max().unwrap_or(0)
}

/// Applies `change` to every type within `data_type`, from the leaves up and from left to right.
pub fn rewrite(data_type: &DataType, change: &mut impl FnMut(DataType) -> DataType) -> DataType {
    let rebuilt = match data_type {
        DataType::Dictionary(codes, values) => DataType::Dictionary(codes.clone(), Box::new(rewrite(values, change))),
        other => with_fields(other, |field| with_type(field, rewrite(field.data_type(), change))),
    };
    change(rebuilt)
}

/// Replaces the layouts that neither the join nor Arrow JS has with their plain equivalents.
pub fn joinable_type(data_type: &DataType) -> DataType {
    rewrite(data_type, &mut |inner| match inner {
        DataType::RunEndEncoded(_, values) => values.data_type().clone(),
        DataType::ListView(item) => DataType::List(item),
        DataType::LargeListView(item) => DataType::LargeList(item),
        other => other,
    })
}

/// Gives `array` the type `target`. Struct fields are matched by name, and missing ones are null.
///
/// # Errors
/// [`Code::ValueOutOfRange`] when a value does not fit.
pub fn convert(array: &ArrayRef, target: &DataType) -> Result<ArrayRef> {
    use DataType::*;
    let unfit =
        |cause: ArrowError| Error::new(Code::ValueOutOfRange, format!("a value does not fit {target} ({cause})."));
    let cast = |array: &dyn Array, to: &DataType| {
        cast_with_options(array, to, &CastOptions { safe: false, ..Default::default() }).map_err(unfit)
    };
    match (array.data_type(), target) {
        (source, _) if source == target => Ok(array.clone()),
        (Null, _) => Ok(new_null_array(target, array.len())),
        (Dictionary(_, values), _) => convert(&retype(array, values)?, target),
        (_, Dictionary(_, values)) => retype(&convert(array, values)?, target),
        (RunEndEncoded(_, values), _) => convert(&cast(array, values.data_type())?, target),
        (ListView(item), _) | (LargeListView(item), List(_)) => convert(&cast(array, &List(item.clone()))?, target),
        (LargeList(item) | FixedSizeList(item, _), List(_)) => convert(&cast(array, &List(item.clone()))?, target),
        (List(item) | LargeListView(item) | FixedSizeList(item, _), LargeList(_)) => {
            convert(&cast(array, &LargeList(item.clone()))?, target)
        }
        (Timestamp(TimeUnit::Millisecond, _), Date64) | (Time64(_), Duration(_)) => relabel(array, target),
        (FixedSizeBinary(_), Interval(unit)) => unpack_intervals(array.as_fixed_size_binary(), *unit),
        (Interval(_), FixedSizeBinary(_)) => pack_intervals(array),
        // A zone only labels instants, so no value moves with it.
        (Timestamp(from, _), Timestamp(to, _)) => {
            relabel(&cast(&relabel(array, &Timestamp(*from, None))?, &Timestamp(*to, None))?, target)
        }
        (Struct(own), Struct(wanted)) => {
            let source = array.as_struct();
            let columns = wanted.iter().enumerate().map(|(index, field)| {
                let is_in_place = own.get(index).is_some_and(|own| own.name() == field.name());
                match if is_in_place { Some(source.column(index)) } else { source.column_by_name(field.name()) } {
                    Some(column) => convert(column, field.data_type()),
                    None => Ok(new_null_array(field.data_type(), array.len())),
                }
            });
            let (columns, nulls) = (columns.collect::<Result<_>>()?, source.nulls().cloned());
            Ok(Arc::new(StructArray::try_new_with_length(wanted.clone(), columns, nulls, array.len()).map_err(unfit)?))
        }
        (Map(..), Map(entries, _)) => {
            // Writers name a map's key and value as they please.
            let data = own_rows(array)?.to_data();
            let pairs = with_children(&make_array(data.child_data()[0].clone()), entries.data_type())?;
            Ok(make_array(data.into_builder().data_type(target.clone()).child_data(vec![pairs.to_data()]).build()?))
        }
        (List(_) | LargeList(_), _) => with_children(&own_rows(array)?, target),
        (FixedSizeList(..) | Union(..), _) => with_children(array, target),
        _ => cast(array, target),
    }
}

fn with_children(array: &ArrayRef, target: &DataType) -> Result<ArrayRef> {
    let data = array.to_data();
    let converted = data.child_data().iter().zip(child_types(target));
    let converted = converted.map(|(child, target)| Ok(convert(&make_array(child.clone()), target)?.to_data()));
    let converted = converted.collect::<Result<_>>()?;
    Ok(make_array(data.into_builder().data_type(target.clone()).child_data(converted).build()?))
}
