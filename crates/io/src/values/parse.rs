//! Builds a column from text. A value that would change on the way is refused.

use std::sync::Arc;

use arrow_array::{
    ArrayRef, ArrowPrimitiveType, NullArray,
    builder::{BooleanBuilder, PrimitiveBuilder, StringBuilder},
    types::*,
};
use arrow_buffer::i256;
use arrow_schema::DataType;
use saltjoin_core::{
    Result,
    columns::relabel,
    keys::{NANOS_PER_DAY, nanos_per},
};

use super::{
    Reading,
    moment::{Moment, time_of_day},
    number::{Number, plain_scaled, special_float},
};
use crate::types::convert;

pub trait ColumnParser {
    /// Makes room before the first value. `bytes` is that of all the text.
    fn reserve(&mut self, _rows: usize, _bytes: usize) {}

    /// Adds a value or a null, and says whether it could be read.
    fn push(&mut self, text: Option<&str>) -> bool;

    fn finish(&mut self) -> Result<ArrayRef>;
}

pub fn can_parse(data_type: &DataType) -> bool {
    use DataType::*;
    let data_type = saltjoin_core::columns::plain_type(data_type);
    data_type.is_numeric() && data_type != Float16
        || matches!(data_type, Boolean | Utf8 | LargeUtf8 | Date32 | Date64 | Timestamp(..) | Time32(_) | Time64(_))
}

pub fn flag(text: &str) -> Option<bool> {
    [false, true].into_iter().find(|&value| text.eq_ignore_ascii_case(if value { "true" } else { "false" }))
}

pub fn parser(reading: &Reading) -> Box<dyn ColumnParser> {
    use DataType::*;
    let Reading { data_type, mark, order } = reading.clone();
    let integer =
        move |text: &str| text.parse::<i64>().ok().map(i128::from).or_else(|| Number::scan(text, mark)?.to_integer());
    let ticks = |nanos: i64, per_tick: i64| (nanos % per_tick == 0).then(|| i128::from(nanos / per_tick));
    let instant = move |per_tick: i64| {
        let per_day = i128::from(NANOS_PER_DAY / per_tick);
        move |text: &str| {
            let moment = Moment::scan(text)?;
            Some(i128::from(moment.days(order)?) * per_day + ticks(moment.nanos_into_day(), per_tick)?)
        }
    };
    let time = move |unit| move |text: &str| ticks(time_of_day(text)?, nanos_per(unit));
    let decimal = move |precision: u8, scale| {
        let limit = i256::from(10).wrapping_pow(precision.into());
        let places = usize::try_from(scale).ok().filter(|_| mark == '.');
        move |text: &str| {
            let plain = places.and_then(|places| plain_scaled(text, places)).map(i256::from);
            plain.or_else(|| Number::scan(text, mark)?.scaled(scale)).filter(|value| -limit < *value && *value < limit)
        }
    };
    match data_type {
        Null => Box::new(Nulls(0)),
        Boolean => Box::new(BooleanBuilder::new()),
        Int8 => narrowed::<Int8Type>(data_type, integer),
        Int16 => narrowed::<Int16Type>(data_type, integer),
        Int32 => narrowed::<Int32Type>(data_type, integer),
        Int64 => narrowed::<Int64Type>(data_type, integer),
        UInt8 => narrowed::<UInt8Type>(data_type, integer),
        UInt16 => narrowed::<UInt16Type>(data_type, integer),
        UInt32 => narrowed::<UInt32Type>(data_type, integer),
        UInt64 => narrowed::<UInt64Type>(data_type, integer),
        Float32 => primitive::<Float32Type>(data_type, move |text| match Number::scan(text, mark) {
            Some(number) => number.to_float().filter(|value: &f32| value.is_finite()),
            None => special_float(text).map(|value| value as f32),
        }),
        Float64 => primitive::<Float64Type>(data_type, move |text| match Number::scan(text, mark) {
            Some(number) if number.is_integer() && !number.survives_double() => None,
            Some(number) => number.to_float().filter(|value: &f64| value.is_finite()),
            None => special_float(text),
        }),
        Decimal32(all, scale) => narrowed::<Int32Type>(data_type, to_i128(decimal(all, scale))),
        Decimal64(all, scale) => narrowed::<Int64Type>(data_type, to_i128(decimal(all, scale))),
        Decimal128(all, scale) => narrowed::<Decimal128Type>(data_type, to_i128(decimal(all, scale))),
        Decimal256(all, scale) => primitive::<Decimal256Type>(data_type, decimal(all, scale)),
        Date32 => narrowed::<Int32Type>(data_type, instant(NANOS_PER_DAY)),
        Date64 => narrowed::<Int64Type>(data_type, instant(1_000_000)),
        Timestamp(unit, _) => narrowed::<Int64Type>(data_type, instant(nanos_per(unit))),
        Time32(unit) => narrowed::<Int32Type>(data_type, time(unit)),
        Time64(unit) => narrowed::<Int64Type>(data_type, time(unit)),
        _ => Box::new(Texts(StringBuilder::with_capacity(0, 0), data_type)),
    }
}

fn to_i128(parse: impl Fn(&str) -> Option<i256>) -> impl Fn(&str) -> Option<i128> {
    move |text| parse(text)?.to_i128()
}

fn narrowed<T: ArrowPrimitiveType<Native: TryFrom<i128>>>(
    data_type: DataType,
    parse: impl Fn(&str) -> Option<i128> + 'static,
) -> Box<dyn ColumnParser> {
    primitive::<T>(data_type, move |text| parse(text)?.try_into().ok())
}

fn primitive<T: ArrowPrimitiveType>(
    data_type: DataType,
    parse: impl Fn(&str) -> Option<T::Native> + 'static,
) -> Box<dyn ColumnParser> {
    Box::new(Primitives::<T, _> { values: PrimitiveBuilder::with_capacity(0), data_type, parse })
}

struct Primitives<T: ArrowPrimitiveType, F> {
    values: PrimitiveBuilder<T>,
    data_type: DataType,
    parse: F,
}

impl<T: ArrowPrimitiveType, F: Fn(&str) -> Option<T::Native>> ColumnParser for Primitives<T, F> {
    fn reserve(&mut self, rows: usize, _: usize) {
        self.values = PrimitiveBuilder::with_capacity(rows);
    }

    fn push(&mut self, text: Option<&str>) -> bool {
        let value = text.filter(|text| !text.is_empty()).map(&self.parse);
        self.values.append_option(value.flatten());
        !matches!(value, Some(None))
    }

    fn finish(&mut self) -> Result<ArrayRef> {
        relabel(&self.values.finish(), &self.data_type)
    }
}

impl ColumnParser for BooleanBuilder {
    fn push(&mut self, text: Option<&str>) -> bool {
        let digit = |text| ["0", "1"].iter().position(|&digit| digit == text).map(|value| value == 1);
        let value = text.filter(|text| !text.is_empty()).map(|text| flag(text).or(digit(text)));
        self.append_option(value.flatten());
        value != Some(None)
    }

    fn finish(&mut self) -> Result<ArrayRef> {
        Ok(Arc::new(BooleanBuilder::finish(self)))
    }
}

struct Texts(StringBuilder, DataType);

impl ColumnParser for Texts {
    fn reserve(&mut self, rows: usize, bytes: usize) {
        self.0 = StringBuilder::with_capacity(rows, bytes);
    }

    fn push(&mut self, text: Option<&str>) -> bool {
        self.0.append_option(text);
        true
    }

    fn finish(&mut self) -> Result<ArrayRef> {
        convert(&(Arc::new(self.0.finish()) as ArrayRef), &self.1)
    }
}

struct Nulls(usize);

impl ColumnParser for Nulls {
    fn push(&mut self, text: Option<&str>) -> bool {
        self.0 += 1;
        text.is_none_or(str::is_empty)
    }

    fn finish(&mut self) -> Result<ArrayRef> {
        Ok(Arc::new(NullArray::new(std::mem::take(&mut self.0))))
    }
}
