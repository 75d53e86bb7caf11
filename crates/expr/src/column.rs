//! What a column's values mean, and how to read them.

use arrow_array::{Array, ArrayRef, cast::AsArray, types::Float16Type};
use arrow_buffer::{ArrowNativeType, ScalarBuffer, i256};
use arrow_schema::{DataType, Field, TimeUnit};
use saltjoin_core::{
    Error, Result,
    columns::{meaning::Extension, plain_type},
    keys::{NANOS_PER_DAY, digits_of, nanos_per},
};

use crate::{
    decimal::Decimal,
    value::{Value, float_rank},
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    Null,
    Boolean,
    Exact,
    Float { bytes: usize },
    Instant,
    Time,
    Duration,
    Text,
    Binary,
    Uuid,
}

impl Type {
    pub fn is_number(self) -> bool {
        matches!(self, Self::Exact | Self::Float { .. })
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Null => "null",
            Self::Boolean => "a boolean",
            Self::Exact | Self::Float { .. } => "a number",
            Self::Instant => "a date or timestamp",
            Self::Time => "a time of day",
            Self::Duration => "a duration",
            Self::Text => "text",
            Self::Binary => "binary data",
            Self::Uuid => "a UUID",
        }
    }
}

#[derive(Clone, Debug)]
pub struct Column {
    /// Its place among the columns that the predicate reads.
    pub slot: usize,
    pub plain: DataType,
    pub of: Type,
    /// A stored integer counts this much: a power of ten, or some nanoseconds.
    pub unit: Decimal,
}

impl Column {
    /// `None` for a type whose values cannot be compared.
    pub fn new(slot: usize, field: &Field) -> Option<Self> {
        use DataType as T;
        let plain = plain_type(field.data_type());
        let (of, nanos) = match (Extension::of(field), &plain) {
            (_, T::Null) => (Type::Null, 1),
            (Some(Extension::Encoded), _) => return None,
            (Some(Extension::Uuid), _) => (Type::Uuid, 1),
            (Some(Extension::Bool8), _) | (_, T::Boolean) => (Type::Boolean, 1),
            (_, T::Date32) => (Type::Instant, NANOS_PER_DAY),
            (_, T::Date64) => (Type::Instant, nanos_per(TimeUnit::Millisecond)),
            (_, T::Timestamp(unit, _)) => (Type::Instant, nanos_per(*unit)),
            (_, T::Time32(unit) | T::Time64(unit)) => (Type::Time, nanos_per(*unit)),
            (_, T::Duration(unit)) => (Type::Duration, nanos_per(*unit)),
            (_, T::Utf8 | T::LargeUtf8) => (Type::Text, 1),
            (_, T::Binary | T::LargeBinary | T::FixedSizeBinary(_)) => (Type::Binary, 1),
            _ if plain.is_floating() => (Type::Float { bytes: plain.primitive_width()? }, 1),
            _ => digits_of(&plain).map(|_| (Type::Exact, 1))?,
        };
        let scale = digits_of(&plain).map_or(0, |(_, scale)| scale.into());
        Some(Self { slot, plain, of, unit: Decimal { digits: nanos.into(), scale } })
    }

    pub fn holds_bytes(&self) -> bool {
        matches!(self.of, Type::Text | Type::Binary | Type::Uuid)
    }

    /// Another unit or scale would give wrong rows without a word.
    pub fn check(&self, array: &dyn Array) -> Result<()> {
        match plain_type(array.data_type()) {
            found if found == self.plain || found.is_null() => Ok(()),
            found => Err(Error::internal(format!("a filter on {} was given {found}", self.plain))),
        }
    }

    /// `array` is no dictionary.
    pub fn values<'a>(&self, array: &'a ArrayRef) -> Vec<Value<'a>> {
        let mut values: Vec<_> = match self.of {
            _ if array.data_type().is_null() => return vec![Value::Null; array.len()],
            _ if self.holds_bytes() => {
                with_bytes!(array, |bytes| (0..array.len()).map(|row| Value::Bytes(bytes(row).into())).collect())
            }
            Type::Float { .. } => floats(array).into_iter().map(Value::Float).collect(),
            Type::Boolean => {
                ranks(array).iter().map(|&rank| Value::Exact(i64::from(rank != i256::ZERO).into())).collect()
            }
            _ => {
                let scaled = |rank: i256| Decimal { digits: rank.wrapping_mul(self.unit.digits), ..self.unit };
                ranks(array).into_iter().map(|rank| Value::Exact(scaled(rank))).collect()
            }
        };
        if let Some(nulls) = array.nulls() {
            (!nulls.inner()).set_indices().for_each(|row| values[row] = Value::Null);
        }
        values
    }
}

/// Compiles `$body` for each layout of text or binary, with `$bytes` giving a row's.
macro_rules! with_bytes {
    ($array:expr, |$bytes:ident| $body:expr) => {{
        macro_rules! with {
            ($typed:expr) => {{
                let typed = $typed;
                let $bytes = |row: usize| AsRef::<[u8]>::as_ref(typed.value(row));
                $body
            }};
        }
        match $array.data_type() {
            DataType::Utf8 => with!($array.as_string::<i32>()),
            DataType::LargeUtf8 => with!($array.as_string::<i64>()),
            DataType::Utf8View => with!($array.as_string_view()),
            DataType::Binary => with!($array.as_binary::<i32>()),
            DataType::LargeBinary => with!($array.as_binary::<i64>()),
            DataType::BinaryView => with!($array.as_binary_view()),
            _ => with!($array.as_fixed_size_binary()),
        }
    }};
}
pub(crate) use with_bytes;

/// Compiles `$body` for each integer of up to 128 bits, with `$values` as the column stores them.
macro_rules! with_integers {
    ($array:expr, |$values:ident| $body:expr) => {{
        macro_rules! with {
            ($native:ty) => {{
                let $values = $crate::column::stored::<$native>($array);
                $body
            }};
        }
        match ($array.data_type().primitive_width(), $array.data_type().is_unsigned_integer()) {
            (Some(1), false) => with!(i8),
            (Some(1), true) => with!(u8),
            (Some(2), false) => with!(i16),
            (Some(2), true) => with!(u16),
            (Some(4), false) => with!(i32),
            (Some(4), true) => with!(u32),
            (Some(8), false) => with!(i64),
            (Some(8), true) => with!(u64),
            _ => with!(i128),
        }
    }};
}
pub(crate) use with_integers;

pub fn stored<T: ArrowNativeType>(array: &dyn Array) -> ScalarBuffer<T> {
    let data = array.to_data();
    ScalarBuffer::new(data.buffers()[0].clone(), data.offset(), data.len())
}

fn floats(array: &dyn Array) -> Vec<f64> {
    match array.data_type() {
        DataType::Float16 => array.as_primitive::<Float16Type>().values().iter().map(|value| value.to_f64()).collect(),
        DataType::Float32 => stored::<f32>(array).iter().map(|&value| value.into()).collect(),
        _ => stored::<f64>(array).to_vec(),
    }
}

/// Integers in the order of the values, for any column that does not hold bytes.
pub fn ranks(array: &dyn Array) -> Vec<i256> {
    fn widen<T: Copy + Into<i128>>(values: &[T]) -> Vec<i256> {
        values.iter().map(|&value| i256::from_i128(value.into())).collect()
    }
    match array.data_type() {
        DataType::Boolean => array.as_boolean().values().iter().map(|flag| i64::from(flag).into()).collect(),
        DataType::Decimal256(..) => stored::<i256>(array).to_vec(),
        float if float.is_floating() => floats(array).into_iter().map(|value| float_rank(value).into()).collect(),
        _ => with_integers!(array, |values| widen(&values)),
    }
}
