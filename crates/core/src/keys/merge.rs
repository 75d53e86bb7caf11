//! One output column for a key that both sides fill.

use std::sync::Arc;

use arrow_array::{
    Array, ArrayRef, FixedSizeBinaryArray, LargeBinaryArray, LargeListArray, StringArray, StructArray, cast::AsArray,
    types::Int64Type,
};
use arrow_schema::{DataType, Field, IntervalUnit, TimeUnit};

use super::{
    Domain,
    domain::{Kind, integer_bytes, nanos_per, pair_fields},
    format_uuid,
    normalize::Normal,
    parse_uuid,
};
use crate::{
    Code, Error, Result,
    columns::{checked_cast, meaning::common_metadata, plain_type, relabel, retype, to_plain},
};

/// A field for the values of two comparable keys, under the left's name. Where no type holds them all, as with
/// 64-bit integers and floats, [`to_merged`] refuses the values that would change.
pub fn merged_field(left: &Field, right: &Field) -> Field {
    let data_type = merged_type(left.data_type(), right.data_type());
    // Metadata holds only for the type that it came with, or an extension's for a wider one of both sides.
    let is_kept = data_type == *left.data_type()
        || left.data_type().is_null()
        || left.extension_type_name().is_some_and(|name| Some(name) == right.extension_type_name());
    let metadata = if is_kept { common_metadata(left, right) } else { Default::default() };
    Field::new(left.name(), data_type, true).with_metadata(metadata)
}

fn merged_type(left: &DataType, right: &DataType) -> DataType {
    use DataType as T;
    if left == right {
        return left.clone();
    }
    let (left, right) = (&plain_type(left), &plain_type(right));
    let either_is = |wanted: &DataType| left == wanted || right == wanted;
    match (left, right) {
        _ if left == right => return left.clone(),
        (T::Null, other) | (other, T::Null) => return other.clone(),
        (T::Struct(left), T::Struct(right)) => {
            let partners = pair_fields(left, right).map(|(partners, _)| partners).unwrap_or_default();
            let merge = |(field, partner): (&Arc<Field>, usize)| merged_field(field, &right[partner]);
            return T::Struct(left.iter().zip(partners).map(merge).collect());
        }
        (T::Interval(_), _) => return T::Interval(IntervalUnit::MonthDayNano),
        (T::Boolean, _) | (_, T::Boolean) => return T::Boolean,
        _ => {}
    }
    match (&Kind::of(left), &Kind::of(right)) {
        (&Kind::Integer { bytes, signed }, &Kind::Integer { bytes: other, signed: other_signed }) => {
            match (integer_bytes((bytes, signed), (other, other_signed)), signed || other_signed) {
                (2, true) => T::Int16,
                (2, false) => T::UInt16,
                (4, true) => T::Int32,
                (4, false) => T::UInt32,
                (8, true) => T::Int64,
                (8, false) => T::UInt64,
                _ => T::Decimal128(20, 0),
            }
        }
        (Kind::Float, Kind::Float) if !either_is(&T::Float64) => T::Float32,
        (Kind::Float, _) | (_, Kind::Float) => T::Float64,
        (&Kind::Instant(a), &Kind::Instant(b)) => match (left, right) {
            (T::Timestamp(_, Some(zone)), _) | (_, T::Timestamp(_, Some(zone))) => {
                T::Timestamp(unit_of(a.min(b)), Some(zone.clone()))
            }
            (T::Timestamp(..), _) | (_, T::Timestamp(..)) => T::Timestamp(unit_of(a.min(b)), None),
            _ => T::Date64,
        },
        (&Kind::TimeOfDay(a), &Kind::TimeOfDay(b)) => (if a < b { left } else { right }).clone(),
        (&Kind::Duration(a), &Kind::Duration(b)) => T::Duration(unit_of(a.min(b))),
        (Kind::Text, _) | (_, Kind::Text) => T::LargeUtf8,
        (Kind::Binary, _) => {
            if either_is(&T::LargeBinary) {
                T::LargeBinary
            } else {
                T::Binary
            }
        }
        (Kind::List(a), Kind::List(b)) => T::List(Arc::new(merged_field(a, b).with_name("item"))),
        (a, b) => match a.common_decimal(b) {
            Some((precision @ ..=38, scale)) => T::Decimal128(precision as u8, scale),
            Some((precision, scale)) => T::Decimal256(precision.min(76) as u8, scale),
            None => left.clone(),
        },
    }
}

fn unit_of(nanos_per_tick: i64) -> TimeUnit {
    let units = [TimeUnit::Nanosecond, TimeUnit::Microsecond, TimeUnit::Millisecond];
    units.into_iter().find(|&unit| nanos_per(unit) == nanos_per_tick).unwrap_or(TimeUnit::Second)
}

/// Converts one side's keys to the plain form of the type of their [`merged_field`].
///
/// # Errors
/// [`Code::ValueOutOfRange`] when a value would change.
pub fn to_merged(array: &ArrayRef, target: &DataType) -> Result<ArrayRef> {
    let (array, target) = (&to_plain(array)?, &plain_type(target));
    let source = array.data_type();
    if source == target || source == &DataType::Null {
        return retype(array, target);
    }
    if source.is_floating() && *target == DataType::Utf8 {
        // Beside keys as their file spells them, a whole number has no point.
        let text = checked_cast(array, target)?;
        let bare = text.as_string::<i32>().iter().map(|text| text.map(|text| text.strip_suffix(".0").unwrap_or(text)));
        return Ok(Arc::new(bare.collect::<StringArray>()));
    }
    if let (DataType::Struct(own), DataType::Struct(fields)) = (source, target) {
        let partners = pair_fields(fields, own).map(|(partners, _)| partners).unwrap_or_default();
        let children = fields
            .iter()
            .zip(partners)
            .map(|(field, partner)| to_merged(array.as_struct().column(partner), field.data_type()));
        let children = children.collect::<Result<_>>()?;
        return Ok(Arc::new(StructArray::try_new_with_length(
            fields.clone(),
            children,
            array.nulls().cloned(),
            array.len(),
        )?));
    }
    match (Kind::of(source), Kind::of(target)) {
        (Kind::List(own), Kind::List(item)) => {
            let large = checked_cast(array, &DataType::LargeList(own))?;
            let (_, offsets, items, nulls) = large.as_list::<i64>().clone().into_parts();
            let (first, last) = (offsets[0], offsets[array.len()]);
            let items = to_merged(&items.slice(first as usize, (last - first) as usize), item.data_type())?;
            let offsets = arrow_buffer::OffsetBuffer::from_lengths(offsets.lengths());
            checked_cast(&LargeListArray::try_new(item, offsets, items, nulls)?, target)
        }
        // Only a UUID is compared with text.
        (Kind::Binary, Kind::Text) => {
            let text = array.as_fixed_size_binary().iter().map(|bytes| bytes.map(format_uuid));
            checked_cast(&text.collect::<LargeBinaryArray>(), target)
        }
        // A named zone would need a zone database.
        (Kind::Instant(nanos), Kind::Text) if matches!(source, DataType::Timestamp(_, Some(_))) => {
            checked_cast(&relabel(array, &DataType::Timestamp(unit_of(nanos), Some("+00:00".into())))?, target)
        }
        // arrow-cast would read a zoneless timestamp as local time in the target's zone.
        (Kind::Instant(own), Kind::Instant(wanted))
        | (Kind::Duration(own), Kind::Duration(wanted))
        | (Kind::TimeOfDay(own), Kind::TimeOfDay(wanted)) => {
            let ticks = checked_cast(&relabel(array, stored_type(source))?, &DataType::Int64)?;
            let ticks = ticks.as_primitive::<Int64Type>().try_unary::<_, Int64Type, _>(|ticks| {
                ticks.checked_mul(own / wanted).ok_or_else(|| inexact(source, target))
            })?;
            relabel(&checked_cast(&ticks, stored_type(target))?, target)
        }
        _ => {
            let converted = checked_cast(array, target).map_err(|_| inexact(source, target))?;
            if target.is_floating() && !same_values(array, &converted)? {
                return Err(inexact(source, target));
            }
            Ok(converted)
        }
    }
}

/// Reads keys that a user typed, such as a date written as text, as values of a key's type.
pub fn parse_as(array: &ArrayRef, key_type: &DataType) -> Option<ArrayRef> {
    if let (DataType::FixedSizeBinary(16), Some(text)) = (plain_type(key_type), array.as_string_opt::<i32>()) {
        let uuids = text.iter().map(|text| text.map_or(Some(None), |text| parse_uuid(text.as_bytes()).map(Some)));
        let uuids = uuids.collect::<Option<Vec<_>>>()?.into_iter();
        return Some(Arc::new(FixedSizeBinaryArray::try_from_sparse_iter_with_size(uuids, 16).ok()?));
    }
    // Zones play no part in comparing keys, and named ones would need a zone database.
    let zoneless = |data_type: &DataType| match data_type {
        DataType::Timestamp(unit, _) => DataType::Timestamp(*unit, None),
        other => plain_type(other),
    };
    let array = relabel(array, &zoneless(array.data_type())).ok()?;
    checked_cast(&array, &zoneless(key_type)).ok()
}

fn stored_type(temporal: &DataType) -> &'static DataType {
    if temporal.primitive_width() == Some(4) { &DataType::Int32 } else { &DataType::Int64 }
}

fn same_values(a: &ArrayRef, b: &ArrayRef) -> Result<bool> {
    let [first, second] = [a, b].map(|array| Field::new("", array.data_type().clone(), true));
    let Some(domain) = Domain::of(&first, &second) else { return Ok(false) };
    let spell = |array: &ArrayRef| -> Result<Vec<u8>> {
        let (normal, mut bytes) = (Normal::new(array, &domain)?, Vec::new());
        (0..array.len()).for_each(|row| normal.write_element(row, &mut bytes));
        Ok(bytes)
    };
    Ok(spell(a)? == spell(b)?)
}

fn inexact(source: &DataType, target: &DataType) -> Error {
    let message = format!(
        "A key of type {source} cannot be held exactly by {target}, the type of the merged key. \
         Use `leftOn` and `rightOn` to keep each side's key in its own type."
    );
    Error::new(Code::ValueOutOfRange, message)
}
