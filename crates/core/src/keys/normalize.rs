//! Rewrites one key column in its [`Domain`].

use arrow_array::{
    Array, ArrayRef, BinaryArray, BinaryViewArray, FixedSizeBinaryArray, LargeBinaryArray, OffsetSizeTrait,
    cast::AsArray,
    types::{Decimal256Type, Float64Type},
};
use arrow_buffer::{ArrowNativeType, IntervalMonthDayNano, NullBuffer, OffsetBuffer, ScalarBuffer, i256};
use arrow_schema::{DataType, IntervalUnit};

use super::{
    Domain,
    domain::Kind,
    exact::{canonical_bits, tagged_float, tagged_integer, write_decimal, write_float},
    parse_uuid,
};
use crate::{
    Code, Error, Result,
    columns::{checked_cast, to_plain},
    runtime::map_vectorized,
};

pub(super) struct Normal {
    /// What lies under a null is arbitrary.
    pub values: Values,
    pub nulls: Option<NullBuffer>,
}

pub(super) enum Values {
    /// Up to 8 bytes a value; the bytes above `width` are zero.
    Narrow {
        words: ScalarBuffer<u64>,
        width: usize,
    },
    Wide {
        words: Vec<u128>,
        width: usize,
    },
    Bytes(ByteValues),
}

pub(super) enum ByteValues {
    Small(BinaryArray),
    Large(LargeBinaryArray),
    Views(BinaryViewArray),
    Sized(FixedSizeBinaryArray),
    Coded { codes: Vec<usize>, values: Box<ByteValues> },
}

impl ByteValues {
    fn of(array: &dyn Array) -> Result<Self> {
        Ok(match array.data_type() {
            DataType::Utf8 => Self::Small(array.as_string::<i32>().clone().into()),
            DataType::LargeUtf8 => Self::Large(array.as_string::<i64>().clone().into()),
            DataType::Utf8View => Self::Views(array.as_string_view().clone().to_binary_view()),
            DataType::Binary => Self::Small(array.as_binary().clone()),
            DataType::LargeBinary => Self::Large(array.as_binary().clone()),
            DataType::BinaryView => Self::Views(array.as_binary_view().clone()),
            DataType::FixedSizeBinary(_) => Self::Sized(array.as_fixed_size_binary().clone()),
            DataType::Dictionary(..) if !array.as_any_dictionary().values().is_empty() => {
                let dictionary = array.as_any_dictionary();
                Self::Coded { codes: dictionary.normalized_keys(), values: Box::new(Self::of(dictionary.values())?) }
            }
            DataType::Dictionary(..) | DataType::Null => Self::Small(BinaryArray::new_null(array.len())),
            other => return Err(mismatch(other)),
        })
    }

    /// Collects what `write` appends for each row.
    fn written(rows: usize, mut write: impl FnMut(usize, &mut Vec<u8>)) -> Self {
        let mut bytes = Vec::new();
        let offsets = OffsetBuffer::from_lengths((0..rows).map(|row| {
            let start = bytes.len();
            write(row, &mut bytes);
            bytes.len() - start
        }));
        Self::Large(LargeBinaryArray::new(offsets, bytes.into(), None))
    }

    #[inline]
    pub fn value(&self, row: usize) -> &[u8] {
        match self {
            Self::Small(array) => array.value(row),
            Self::Large(array) => array.value(row),
            Self::Views(array) => array.value(row),
            Self::Sized(array) => array.value(row),
            Self::Coded { codes, values } => values.value(codes[row]),
        }
    }
}

impl Normal {
    pub fn new(array: &ArrayRef, domain: &Domain) -> Result<Self> {
        let nulls = array.logical_nulls().filter(|nulls| nulls.null_count() > 0);
        let rows = array.len();
        let values = if domain == &Domain::Bytes {
            Values::Bytes(ByteValues::of(array)?)
        } else if array.logical_null_count() < rows {
            let plain = if array.data_type().is_nested() && array.as_any_dictionary_opt().is_none() {
                array.clone()
            } else {
                to_plain(array)?
            };
            values_in(&plain, domain)?
        } else if let Some(width) = domain.width() {
            fixed(width, std::iter::repeat_n(0, rows))
        } else {
            Values::Bytes(ByteValues::Small(BinaryArray::new_null(rows)))
        };
        Ok(Self { values, nulls })
    }

    #[inline]
    pub fn is_null(&self, row: usize) -> bool {
        self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(row))
    }

    /// Appends the row in a form that tells where it ends, and whether it is null.
    pub fn write_element(&self, row: usize, out: &mut Vec<u8>) {
        out.push(u8::from(self.is_null(row)));
        if !self.is_null(row) {
            self.values.write(row, out);
        }
    }
}

impl Values {
    /// Appends the row in a form that tells where it ends.
    #[inline]
    pub fn write(&self, row: usize, out: &mut Vec<u8>) {
        let end = |width: usize| out.len() + width;
        match self {
            Self::Narrow { words, width } => {
                let end = end(*width);
                out.extend_from_slice(&words[row].to_le_bytes());
                out.truncate(end);
            }
            Self::Wide { words, width } => {
                let end = end(*width);
                out.extend_from_slice(&words[row].to_le_bytes());
                out.truncate(end);
            }
            Self::Bytes(values) => {
                let value = values.value(row);
                write_length(value.len(), out);
                out.extend_from_slice(value);
            }
        }
    }
}

fn write_length(length: usize, out: &mut Vec<u8>) {
    out.push(length.min(255) as u8);
    if length >= 255 {
        out.extend((length as u64).to_le_bytes());
    }
}

fn trimmed(text: &[u8]) -> &[u8] {
    str::from_utf8(text).map_or(text, |text| text.trim().as_bytes())
}

fn mismatch(data_type: &DataType) -> Error {
    Error::internal(format!("a key column of type {data_type} is outside its domain"))
}

fn values_in(array: &ArrayRef, domain: &Domain) -> Result<Values> {
    let kind = Kind::of(array.data_type());
    Ok(match (domain, &kind) {
        (Domain::Boolean, _) => {
            fixed(1, checked_cast(array, &DataType::Boolean)?.as_boolean().values().iter().map(u128::from))
        }
        (&Domain::Scaled { width, scale: 0 }, Kind::Integer { .. }) => integers(array, width, 1),
        (&Domain::Scaled { width, scale }, _) => rescaled(array, width, scale)?,
        (
            &Domain::Ticks { width, nanos_per_tick },
            &(Kind::Instant(own) | Kind::TimeOfDay(own) | Kind::Duration(own)),
        ) => integers(array, width, own / nanos_per_tick),
        (Domain::Double, _) => fixed(8, doubles(array)?.iter().map(|&value| canonical_bits(value).into())),
        (Domain::Tagged, Kind::Float) => fixed(9, doubles(array)?.iter().map(|&value| tagged_float(value))),
        (Domain::Tagged, _) => map_integers(array, 9, tagged_integer),
        (Domain::Exact, Kind::Float) => {
            let values = doubles(array)?;
            Values::Bytes(ByteValues::written(array.len(), |row, out| write_float(values[row], out)))
        }
        (Domain::Exact, _) => {
            let (digits, scale) = decimal_digits(array)?;
            Values::Bytes(ByteValues::written(array.len(), |row, out| {
                write_decimal(digits[row], -i32::from(scale), out)
            }))
        }
        (Domain::Interval, _) => {
            let intervals = checked_cast(array, &DataType::Interval(IntervalUnit::MonthDayNano))?;
            let pack = |value: &IntervalMonthDayNano| {
                u128::from(value.months as u32) << 96
                    | u128::from(value.days as u32) << 64
                    | u128::from(value.nanoseconds as u64)
            };
            fixed(16, stored(&intervals).iter().map(pack))
        }
        (Domain::Folded(folding), _) => {
            let values = ByteValues::of(array)?;
            Values::Bytes(ByteValues::written(array.len(), |row, out| folding.write(values.value(row), out)))
        }
        (&Domain::Uuid { trims }, _) => {
            let values = ByteValues::of(array)?;
            Values::Bytes(ByteValues::written(array.len(), |row, out| match (&kind, values.value(row)) {
                (Kind::Text, text) => match parse_uuid(if trims { trimmed(text) } else { text }) {
                    Some(bytes) => out.extend(bytes),
                    // Longer than any UUID.
                    None => out.extend([&[0; 17], text].concat()),
                },
                (_, bytes) => out.extend(bytes),
            }))
        }
        (Domain::List(item), _) => Values::Bytes(lists(array, item)?),
        (Domain::Struct(fields), _) => Values::Bytes(structs(array, fields)?),
        _ => return Err(mismatch(array.data_type())),
    })
}

#[inline(always)]
fn fixed(width: usize, values: impl Iterator<Item = u128>) -> Values {
    let mask = u128::MAX >> (128 - 8 * width);
    if width <= 8 {
        Values::Narrow { words: values.map(|value| value as u64 & mask as u64).collect::<Vec<_>>().into(), width }
    } else {
        Values::Wide { words: values.map(|value| value & mask).collect(), width }
    }
}

pub(crate) fn stored<T: ArrowNativeType>(array: &dyn Array) -> ScalarBuffer<T> {
    let data = array.to_data();
    ScalarBuffer::new(data.buffers()[0].clone(), data.offset(), data.len())
}

/// Maps a column whose values are stored as integers of up to 64 bits.
/// Expands the macro `$each` with the type of up to 64 bits that stores the integers of `$array`.
macro_rules! by_integer_type {
    ($array:expr, $each:ident) => {
        match ($array.data_type().primitive_width(), $array.data_type().is_unsigned_integer()) {
            (Some(1), false) => $each!(i8),
            (Some(1), true) => $each!(u8),
            (Some(2), false) => $each!(i16),
            (Some(2), true) => $each!(u16),
            (Some(4), false) => $each!(i32),
            (Some(4), true) => $each!(u32),
            (_, false) => $each!(i64),
            (_, true) => $each!(u64),
        }
    };
}
pub(crate) use by_integer_type;

#[inline(always)]
fn map_integers(array: &dyn Array, width: usize, map: impl Fn(i128) -> u128) -> Values {
    macro_rules! stored_as {
        ($native:ty) => {{
            let values = stored::<$native>(array);
            if width > 8 {
                return fixed(width, values.iter().map(|&value| map(value.into())));
            }
            let mask = u64::MAX >> (64 - 8 * width);
            Values::Narrow { words: map_vectorized(&values, |value| map(value.into()) as u64 & mask).into(), width }
        }};
    }
    by_integer_type!(array, stored_as)
}

fn integers(array: &dyn Array, width: usize, factor: i64) -> Values {
    match (factor, width, array.data_type().primitive_width()) {
        (1, 8, Some(8)) => Values::Narrow { words: stored(array), width },
        (1, ..) => map_integers(array, width, |value| value as u128),
        _ => map_integers(array, width, |value| (value * i128::from(factor)) as u128),
    }
}

pub(crate) fn doubles(array: &dyn Array) -> Result<ScalarBuffer<f64>> {
    Ok(checked_cast(array, &DataType::Float64)?.as_primitive::<Float64Type>().values().clone())
}

/// The unscaled digits and the scale of an integer or decimal column.
pub(crate) fn decimal_digits(array: &dyn Array) -> Result<(Vec<i256>, i8)> {
    fn widen<T: ArrowNativeType + Into<i128>>(array: &dyn Array) -> Vec<i256> {
        stored::<T>(array).iter().map(|&value| i256::from_i128(value.into())).collect()
    }
    Ok(match *array.data_type() {
        DataType::Decimal32(_, scale) => (widen::<i32>(array), scale),
        DataType::Decimal64(_, scale) => (widen::<i64>(array), scale),
        DataType::Decimal128(_, scale) => (widen::<i128>(array), scale),
        DataType::Decimal256(_, scale) => (array.as_primitive::<Decimal256Type>().values().to_vec(), scale),
        _ => (widen::<i128>(&checked_cast(array, &DataType::Decimal128(20, 0))?), 0),
    })
}

fn rescaled(array: &dyn Array, width: usize, scale: i8) -> Result<Values> {
    let (digits, own_scale) = decimal_digits(array)?;
    let factor = 10i128.checked_pow(scale.abs_diff(own_scale).into()).ok_or_else(|| mismatch(array.data_type()))?;
    let mut overflowed = false;
    let values = digits.iter().enumerate().map(|(row, digits)| {
        let value = digits.to_i128().and_then(|digits| digits.checked_mul(factor));
        let value = value.filter(|&value| width == 16 || i64::try_from(value).is_ok());
        overflowed |= value.is_none() && array.is_valid(row);
        value.unwrap_or(0) as u128
    });
    let values = fixed(width, values);
    if overflowed {
        let message = format!("A key has more digits than its type, {}, declares.", array.data_type());
        return Err(Error::new(Code::ValueOutOfRange, message));
    }
    Ok(values)
}

fn lists(array: &dyn Array, item: &Domain) -> Result<ByteValues> {
    fn parts<O: OffsetSizeTrait>(array: &dyn Array) -> (Vec<usize>, &ArrayRef) {
        let list = array.as_list::<O>();
        (list.offsets().iter().map(|offset| offset.as_usize()).collect(), list.values())
    }
    let (offsets, items) = match array.data_type() {
        DataType::List(_) => parts::<i32>(array),
        DataType::LargeList(_) => parts::<i64>(array),
        &DataType::FixedSizeList(_, size) => {
            ((0..=array.len()).map(|row| row * size as usize).collect(), array.as_fixed_size_list().values())
        }
        other => return Err(mismatch(other)),
    };
    let first = offsets[0];
    let items = Normal::new(&items.slice(first, offsets[array.len()] - first), item)?;
    Ok(ByteValues::written(array.len(), |row, out| {
        (offsets[row]..offsets[row + 1]).for_each(|item| items.write_element(item - first, out));
    }))
}

fn structs(array: &dyn Array, fields: &[(Option<String>, Domain)]) -> Result<ByteValues> {
    let parent = array.as_struct();
    let children = fields.iter().enumerate().map(|(position, (name, domain))| {
        let child = name.as_ref().map_or(parent.columns().get(position), |name| parent.column_by_name(name));
        Normal::new(child.ok_or_else(|| mismatch(array.data_type()))?, domain)
    });
    let children = children.collect::<Result<Vec<_>>>()?;
    Ok(ByteValues::written(array.len(), |row, out| children.iter().for_each(|child| child.write_element(row, out))))
}
