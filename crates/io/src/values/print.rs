//! Writes values as text that gives them back exactly.

use arrow_array::{Array, ArrayRef, ArrowPrimitiveType, OffsetSizeTrait, cast::AsArray, types::*};
use arrow_buffer::{OffsetBuffer, ScalarBuffer};
use arrow_cast::display::array_value_to_string;
use arrow_schema::{DataType, Field, Fields, TimeUnit};
use chrono::{Datelike, NaiveDate};
use saltjoin_core::{
    Code, Error, Result,
    columns::{
        child_fields, fields_within,
        meaning::{Extension, UTC_TIME_KEY, WHOLE_NUMBERS_KEY, type_name},
    },
    keys::{format_uuid, nanos_per},
};
use serde_json::value::RawValue;

use super::moment::NANOS_PER_SECOND;
use crate::types::convert;

/// Appends one row's value.
pub type Printer = Box<dyn Fn(usize, &mut Vec<u8>)>;

/// The calendar repeats every 400 years, which carries dates past the library's range.
const DAYS_PER_CYCLE: i64 = 146_097;

/// Warns of the columns that may mean more than text shows.
///
/// # Errors
/// For a column whose text would mislead.
pub fn check(fields: &Fields) -> Result<Vec<String>> {
    let mut warnings = Vec::new();
    for column in fields {
        let find = |wanted| fields_within(column).into_iter().find(|field| Extension::of(field) == Some(wanted));
        let has = |field| format!("Column \"{}\" has the type {}", column.name(), type_name(field));
        if let Some(field) = find(Extension::Encoded) {
            let advice = "Write Parquet or Arrow, or leave it out with `select`.";
            return Err(Error::new(
                Code::UnsupportedType,
                format!("{}, which has no form as text. {advice}", has(field)),
            ));
        }
        warnings.extend(find(Extension::Unknown).map(|field| {
            format!("{}, and was written as the values that store it. Parquet and Arrow keep the type.", has(field))
        }));
    }
    Ok(warnings)
}

/// Prints the values of a plain array that are not null: text as it is, and nested values as JSON.
pub fn bare(array: &ArrayRef, field: &Field) -> Result<Printer> {
    use DataType::*;
    let (extension, children) = (Extension::of(field), child_fields(field.data_type()));
    let is_bare = field.metadata().contains_key(WHOLE_NUMBERS_KEY);
    Ok(match *array.data_type() {
        Int8 if extension == Some(Extension::Bool8) => bare(&convert(array, &Boolean)?, field)?,
        FixedSizeBinary(_) if extension == Some(Extension::Uuid) => {
            let values = array.as_fixed_size_binary().clone();
            Box::new(move |row, out| out.extend_from_slice(&format_uuid(values.value(row))))
        }
        Float64 if is_bare => each::<Float64Type>(array, write_bare_float),
        Boolean => {
            let flags = array.as_boolean().clone();
            Box::new(move |row, out| out.extend_from_slice(if flags.value(row) { b"true" } else { b"false" }))
        }
        Int8 | Int16 | Int32 | UInt8 | UInt16 | UInt32 => bare(&convert(array, &Int64)?, field)?,
        Int64 => each::<Int64Type>(array, write_integer),
        UInt64 => each::<UInt64Type>(array, write_integer),
        Float16 => bare(&convert(array, &Float32)?, field)?,
        Float32 => each::<Float32Type>(array, |value, out| write_float(ryu::Buffer::new().format(value), out)),
        Float64 => each::<Float64Type>(array, |value, out| write_float(ryu::Buffer::new().format(value), out)),
        Decimal32(_, scale) => decimal::<Decimal32Type>(array, scale, write_integer),
        Decimal64(_, scale) => decimal::<Decimal64Type>(array, scale, write_integer),
        Decimal128(_, scale @ 1..) if is_bare => {
            without_final_zeros(decimal::<Decimal128Type>(array, scale, write_integer))
        }
        Decimal128(_, scale) => decimal::<Decimal128Type>(array, scale, |value, out| match i64::try_from(value) {
            Ok(narrow) => write_integer(narrow, out),
            Err(_) => write_integer(value, out),
        }),
        Decimal256(_, scale) => {
            decimal::<Decimal256Type>(array, scale, |value, out| out.extend(value.to_string().bytes()))
        }
        Date32 => each::<Date32Type>(array, |days, out| write_date(days.into(), out)),
        Date64 => ticks(array, |value, out| match value % 86_400_000 {
            0 => write_date(value / 86_400_000, out),
            _ => write_instant(value, TimeUnit::Millisecond, out),
        }),
        Timestamp(unit, ref zone) => {
            let suffix: &[u8] = if zone.is_some() { b"Z" } else { b"" };
            ticks(array, move |value, out| {
                write_instant(value, unit, out);
                out.extend_from_slice(suffix);
            })
        }
        Time32(unit) | Time64(unit) => {
            let suffix = field.metadata().contains_key(UTC_TIME_KEY).then_some(b'Z');
            ticks(array, move |value, out| {
                write_time(value, unit, out);
                out.extend(suffix);
            })
        }
        Duration(unit) => ticks(array, move |value, out| {
            let per_second = (NANOS_PER_SECOND / nanos_per(unit)) as u64;
            out.extend_from_slice(if value < 0 { b"-PT" } else { b"PT" });
            write_integer(value.unsigned_abs() / per_second, out);
            write_fraction(value.unsigned_abs() % per_second * nanos_per(unit) as u64, out);
            out.push(b'S');
        }),
        Utf8 => text::<i32>(array),
        LargeUtf8 => text::<i64>(array),
        Binary | LargeBinary | FixedSizeBinary(_) => {
            let values = convert(array, &LargeBinary)?.as_binary::<i64>().clone();
            let digit = |nibble: u8| b"0123456789abcdef"[usize::from(nibble)];
            Box::new(move |row, out| {
                out.extend(values.value(row).iter().flat_map(|byte| [digit(byte >> 4), digit(byte & 15)]))
            })
        }
        List(_) => sequence(
            *b"[]",
            array.as_list::<i32>().offsets().clone(),
            json(array.as_list::<i32>().values(), children[0])?,
        ),
        LargeList(_) => sequence(
            *b"[]",
            array.as_list::<i64>().offsets().clone(),
            json(array.as_list::<i64>().values(), children[0])?,
        ),
        FixedSizeList(_, size) => {
            let offsets = OffsetBuffer::<i64>::from_lengths(std::iter::repeat_n(size as usize, array.len()));
            sequence(*b"[]", offsets, json(array.as_fixed_size_list().values(), children[0])?)
        }
        Map(..) => {
            let pair = child_fields(children[0].data_type());
            let (key, value) = (quote(bare(array.as_map().keys(), pair[0])?), json(array.as_map().values(), pair[1])?);
            let entry = move |index, out: &mut Vec<u8>| {
                key(index, out);
                out.push(b':');
                value(index, out);
            };
            sequence(*b"{}", array.as_map().offsets().clone(), Box::new(entry))
        }
        Struct(ref fields) => {
            let members = fields.iter().zip(array.as_struct().columns());
            object(
                members
                    .map(|(field, column)| Ok((label(field.name()), json(column, field)?)))
                    .collect::<Result<_>>()?,
            )
        }
        Union(..) => variant(array, bare)?,
        _ => {
            let array = array.clone();
            Box::new(move |row, out| out.extend(array_value_to_string(&array, row).unwrap_or_default().bytes()))
        }
    })
}

/// Prints the values and nulls of a plain array as JSON. What JSON has no form for becomes a string.
pub fn json(array: &ArrayRef, field: &Field) -> Result<Printer> {
    let value = match array.data_type() {
        _ if Extension::of(field) == Some(Extension::Json) => embed(bare(array, field)?),
        DataType::Union(..) => variant(array, json)?,
        float if float.is_floating() => {
            let number = bare(array, field)?;
            Box::new(move |row, out: &mut Vec<u8>| {
                let start = out.len();
                number(row, out);
                if !out.last().is_some_and(u8::is_ascii_digit) {
                    out.insert(start, b'"');
                    out.push(b'"');
                }
            })
        }
        other if other.is_numeric() || other.is_nested() || *other == DataType::Boolean => bare(array, field)?,
        _ => quote(bare(array, field)?),
    };
    let Some(nulls) = array.logical_nulls() else { return Ok(value) };
    Ok(Box::new(move |row, out| if nulls.is_null(row) { out.extend_from_slice(b"null") } else { value(row, out) }))
}

/// What stands before a member's value.
pub fn label(name: &str) -> String {
    format!("{}:", serde_json::Value::from(name))
}

/// Each member has its [`label`].
pub fn object(mut members: Vec<(String, Printer)>) -> Printer {
    members.iter_mut().skip(1).for_each(|(label, _)| label.insert(0, ','));
    Box::new(move |row, out| {
        out.push(b'{');
        for (label, value) in &members {
            out.extend_from_slice(label.as_bytes());
            value(row, out);
        }
        out.push(b'}');
    })
}

/// JSON text stands as it is, on one line. Anything else that claims to be JSON becomes a string.
fn embed(value: Printer) -> Printer {
    Box::new(move |row, out| {
        let start = out.len();
        value(row, out);
        if serde_json::from_slice::<&RawValue>(&out[start..]).is_ok() {
            out[start..].iter_mut().filter(|byte| matches!(byte, b'\n' | b'\r')).for_each(|byte| *byte = b' ');
        } else {
            let text = out.split_off(start);
            out.extend(serde_json::Value::from(String::from_utf8_lossy(&text)).to_string().bytes());
        }
    })
}

fn quote(value: Printer) -> Printer {
    Box::new(move |row, out| {
        out.push(b'"');
        let start = out.len();
        value(row, out);
        if out[start..].iter().any(|&byte| byte < b' ' || byte == b'"' || byte == b'\\') {
            let escaped = serde_json::Value::from(String::from_utf8_lossy(&out[start..])).to_string();
            out.truncate(start - 1);
            out.extend_from_slice(escaped.as_bytes());
        } else {
            out.push(b'"');
        }
    })
}

fn sequence<O: OffsetSizeTrait>([open, close]: [u8; 2], offsets: OffsetBuffer<O>, item: Printer) -> Printer {
    Box::new(move |row, out| {
        out.push(open);
        let first = offsets[row].as_usize();
        for index in first..offsets[row + 1].as_usize() {
            out.extend_from_slice(if index == first { b"" } else { b"," });
            item(index, out);
        }
        out.push(close);
    })
}

fn variant(array: &ArrayRef, printer: fn(&ArrayRef, &Field) -> Result<Printer>) -> Result<Printer> {
    let union = array.as_union().clone();
    let children = union.fields().iter().map(|(id, field)| Ok((id, printer(union.child(id), field)?)));
    let children = children.collect::<Result<std::collections::HashMap<_, _>>>()?;
    Ok(Box::new(move |row, out| children[&union.type_id(row)](union.value_offset(row), out)))
}

fn text<O: OffsetSizeTrait>(array: &ArrayRef) -> Printer {
    let values = array.as_string::<O>().clone();
    Box::new(move |row, out| out.extend_from_slice(values.value(row).as_bytes()))
}

fn each<T: ArrowPrimitiveType>(array: &ArrayRef, write: impl Fn(T::Native, &mut Vec<u8>) + 'static) -> Printer {
    let values = array.as_primitive::<T>().values().clone();
    Box::new(move |row, out| write(values[row], out))
}

/// For a temporal type of either width.
fn ticks(array: &ArrayRef, write: impl Fn(i64, &mut Vec<u8>) + 'static) -> Printer {
    let data = array.to_data();
    let values: ScalarBuffer<i64> = match array.data_type().primitive_width() {
        Some(4) => data.buffer::<i32>(0)[..data.len()].iter().map(|&value| i64::from(value)).collect(),
        _ => ScalarBuffer::new(data.buffers()[0].clone(), data.offset(), data.len()),
    };
    Box::new(move |row, out| write(values[row], out))
}

fn write_integer(value: impl itoa::Integer, out: &mut Vec<u8>) {
    out.extend_from_slice(itoa::Buffer::new().format(value).as_bytes());
}

fn write_padded(value: u64, digits: usize, out: &mut Vec<u8>) {
    out.extend(std::iter::repeat_n(b'0', digits.saturating_sub(value.max(1).ilog10() as usize + 1)));
    write_integer(value, out);
}

pub fn float_text(value: f64) -> String {
    ryu::Buffer::new().format(value).to_owned()
}

/// A whole number has no point.
pub fn write_bare_float(value: f64, out: &mut Vec<u8>) {
    if (value as i64 as f64).to_bits() == value.to_bits() && value.abs() < 1e16 {
        write_integer(value as i64, out);
    } else {
        write_float(ryu::Buffer::new().format(value), out);
    }
}

/// An exponent always gets its sign, since `1e16` could be a code.
fn write_float(shortest: &str, out: &mut Vec<u8>) {
    match shortest.split_once('e') {
        Some((digits, power)) if !power.starts_with('-') => out.extend([digits, "e+", power].concat().bytes()),
        _ => out.extend_from_slice(shortest.as_bytes()),
    }
}

fn decimal<T: ArrowPrimitiveType>(
    array: &ArrayRef,
    scale: i8,
    write_digits: impl Fn(T::Native, &mut Vec<u8>) + 'static,
) -> Printer {
    each::<T>(array, move |value, out| {
        let start = out.len();
        write_digits(value, out);
        apply_scale(scale, start, out);
    })
}

/// For numbers that have a point.
fn without_final_zeros(number: Printer) -> Printer {
    Box::new(move |row, out| {
        number(row, out);
        while out.pop_if(|last| *last == b'0').is_some() {}
        out.pop_if(|last| *last == b'.');
    })
}

/// Makes a decimal of the integer from `start` to the end of `out`.
fn apply_scale(scale: i8, start: usize, out: &mut Vec<u8>) {
    let (first, places) = (start + usize::from(out[start] == b'-'), usize::from(scale.unsigned_abs()));
    if scale > 0 {
        while out.len() - first <= places {
            out.insert(first, b'0');
        }
        out.insert(out.len() - places, b'.');
    } else if out[first] != b'0' {
        out.extend(std::iter::repeat_n(b'0', places));
    }
}

fn write_date(days: i64, out: &mut Vec<u8>) {
    let date = NaiveDate::from_epoch_days(days.rem_euclid(DAYS_PER_CYCLE) as i32).unwrap_or_default();
    let year = i64::from(date.year()) + 400 * days.div_euclid(DAYS_PER_CYCLE);
    out.extend((year < 0).then_some(b'-').or((year > 9999).then_some(b'+')));
    write_padded(year.unsigned_abs(), 4, out);
    write_parts(b'-', [date.month().into(), date.day().into()], out);
}

/// Two numbers of two digits, each after `mark`.
fn write_parts(mark: u8, parts: [u64; 2], out: &mut Vec<u8>) {
    out.extend_from_slice(parts.map(|part| [mark, b'0' + (part / 10) as u8, b'0' + (part % 10) as u8]).as_flattened());
}

fn write_instant(value: i64, unit: TimeUnit, out: &mut Vec<u8>) {
    let per_day = 86_400 * (NANOS_PER_SECOND / nanos_per(unit));
    write_date(value.div_euclid(per_day), out);
    out.push(b'T');
    write_time(value.rem_euclid(per_day), unit, out);
}

fn write_time(value: i64, unit: TimeUnit, out: &mut Vec<u8>) {
    let per_second = (NANOS_PER_SECOND / nanos_per(unit)) as u64;
    let seconds = value.unsigned_abs() / per_second;
    out.extend((value < 0).then_some(b'-'));
    write_padded(seconds / 3600, 2, out);
    write_parts(b':', [seconds / 60 % 60, seconds % 60], out);
    write_fraction(value.unsigned_abs() % per_second * nanos_per(unit) as u64, out);
}

fn write_fraction(nanos: u64, out: &mut Vec<u8>) {
    if nanos > 0 {
        let digits = [3, 6].into_iter().find(|digits| nanos.is_multiple_of(10u64.pow(9 - digits))).unwrap_or(9);
        out.push(b'.');
        write_padded(nanos / 10u64.pow(9 - digits), digits as usize, out);
    }
}
