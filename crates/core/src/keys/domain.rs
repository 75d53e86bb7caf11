use arrow_schema::{DataType, Field, FieldRef, Fields, TimeUnit};

use super::Folding;
use crate::columns::{
    meaning::{Extension, has_many_forms, mean_alike},
    plain_type,
};

/// A representation in which the values of two key types compare exactly.
#[derive(Clone, Debug, PartialEq)]
pub enum Domain {
    Boolean,
    /// Integers and decimals, as a count of `10^-scale` in `width` bytes.
    Scaled {
        width: usize,
        scale: i8,
    },
    /// Instants, times of day and durations, as a count of ticks in `width` bytes.
    Ticks {
        width: usize,
        nanos_per_tick: i64,
    },
    /// Floats, and integers that a double holds.
    Double,
    /// 64-bit integers against floats: a tag, then the integer or the float's bits.
    Tagged,
    /// Any other pair of numbers, as digits and an exponent.
    Exact,
    /// Months, days and nanoseconds, each on its own.
    Interval,
    Bytes,
    /// Text, some of whose differences do not count.
    Folded(Folding),
    /// UUIDs against text, in which what is no UUID stays apart.
    Uuid {
        trims: bool,
    },
    List(Box<Domain>),
    /// Fields pair up by name when both sides have the same names, and otherwise by position.
    Struct(Vec<(Option<String>, Domain)>),
}

pub(crate) enum Kind {
    Integer { bytes: usize, signed: bool },
    Decimal { precision: u8, scale: i8 },
    Float,
    Instant(i64),
    TimeOfDay(i64),
    Duration(i64),
    Text,
    Binary,
    List(FieldRef),
    Other,
}

pub const NANOS_PER_DAY: i64 = 86_400_000_000_000;

/// The digits before and after the point, for integers and decimals.
pub fn digits_of(data_type: &DataType) -> Option<(i32, i8)> {
    Kind::of(data_type).digits()
}

pub fn nanos_per(unit: TimeUnit) -> i64 {
    match unit {
        TimeUnit::Second => 1_000_000_000,
        TimeUnit::Millisecond => 1_000_000,
        TimeUnit::Microsecond => 1_000,
        TimeUnit::Nanosecond => 1,
    }
}

impl Kind {
    pub fn of(data_type: &DataType) -> Self {
        use DataType as T;
        match data_type {
            _ if data_type.is_integer() => {
                Self::Integer { bytes: data_type.primitive_width().unwrap_or(8), signed: data_type.is_signed_integer() }
            }
            _ if data_type.is_floating() => Self::Float,
            &(T::Decimal32(precision, scale)
            | T::Decimal64(precision, scale)
            | T::Decimal128(precision, scale)
            | T::Decimal256(precision, scale)) => Self::Decimal { precision, scale },
            T::Date32 => Self::Instant(NANOS_PER_DAY),
            T::Date64 => Self::Instant(nanos_per(TimeUnit::Millisecond)),
            T::Timestamp(unit, _) => Self::Instant(nanos_per(*unit)),
            T::Time32(unit) | T::Time64(unit) => Self::TimeOfDay(nanos_per(*unit)),
            T::Duration(unit) => Self::Duration(nanos_per(*unit)),
            T::Utf8 | T::LargeUtf8 | T::Utf8View => Self::Text,
            T::Binary | T::LargeBinary | T::BinaryView | T::FixedSizeBinary(_) => Self::Binary,
            T::List(item) | T::LargeList(item) | T::FixedSizeList(item, _) => Self::List(item.clone()),
            _ => Self::Other,
        }
    }

    /// The digits before and after the point, for integers and decimals.
    pub fn digits(&self) -> Option<(i32, i8)> {
        match *self {
            Self::Integer { bytes: 1, .. } => Some((3, 0)),
            Self::Integer { bytes: 2, .. } => Some((5, 0)),
            Self::Integer { bytes: 4, .. } => Some((10, 0)),
            Self::Integer { signed, .. } => Some((if signed { 19 } else { 20 }, 0)),
            Self::Decimal { precision, scale } => Some((i32::from(precision) - i32::from(scale), scale)),
            _ => None,
        }
    }

    pub fn nanos_per_tick(&self) -> Option<i64> {
        if let Self::Instant(nanos) | Self::TimeOfDay(nanos) | Self::Duration(nanos) = *self {
            Some(nanos)
        } else {
            None
        }
    }

    /// The precision and scale of a decimal that holds both kinds.
    pub fn common_decimal(&self, other: &Self) -> Option<(i32, i8)> {
        let (own, other) = (self.digits()?, other.digits()?);
        let scale = own.1.max(other.1);
        Some((own.0.max(other.0) + i32::from(scale), scale))
    }
}

/// The bytes that hold both integers: an unsigned one needs twice its own beside a signed one.
pub(super) fn integer_bytes(left: (usize, bool), right: (usize, bool)) -> usize {
    let needs = |(bytes, signed): (usize, bool)| if !signed && (left.1 || right.1) { 2 * bytes } else { bytes };
    needs(left).max(needs(right))
}

/// For each left field, the right field that it is compared with, and whether names decided.
pub(super) fn pair_fields(left: &Fields, right: &Fields) -> Option<(Vec<usize>, bool)> {
    if left.len() != right.len() {
        return None;
    }
    let by_name: Option<Vec<usize>> = left.iter().map(|field| Some(right.find(field.name())?.0)).collect();
    match by_name.filter(|found| (0..found.len()).all(|index| found.contains(&index))) {
        Some(found) => Some((found, true)),
        None => Some(((0..left.len()).collect(), false)),
    }
}

impl Domain {
    /// `None` when values of the two fields cannot be compared.
    pub fn of(left_field: &Field, right_field: &Field) -> Option<Self> {
        Self::folded(left_field, right_field, Folding::default())
    }

    /// The same, with `folding` for text at any depth.
    pub fn folded(left_field: &Field, right_field: &Field, folding: Folding) -> Option<Self> {
        let [left, right] = &[left_field, right_field].map(|field| match Extension::of(field) {
            Some(Extension::Bool8) => DataType::Boolean,
            _ => plain_type(field.data_type()),
        });
        let is_uuid_and_text = |uuid: &Field, text: &DataType| {
            Extension::of(uuid) == Some(Extension::Uuid) && matches!(Kind::of(text), Kind::Text)
        };
        match (left, right) {
            (DataType::Null, DataType::Null) | (DataType::Boolean, DataType::Boolean) => Some(Self::Boolean),
            (DataType::Null, _) => Self::folded(right_field, right_field, folding),
            (_, DataType::Null) => Self::folded(left_field, left_field, folding),
            _ if has_many_forms(left_field) || has_many_forms(right_field) || !mean_alike(left_field, right_field) => {
                None
            }
            _ if is_uuid_and_text(left_field, right) || is_uuid_and_text(right_field, left) => {
                Some(Self::Uuid { trims: folding.spaces })
            }
            (DataType::Interval(_), DataType::Interval(_)) => Some(Self::Interval),
            (DataType::Struct(left), DataType::Struct(right)) => {
                let (partners, by_name) = pair_fields(left, right)?;
                let fields = left.iter().zip(partners).map(|(field, partner)| {
                    Some((by_name.then(|| field.name().clone()), Self::folded(field, &right[partner], folding)?))
                });
                Some(Self::Struct(fields.collect::<Option<_>>()?))
            }
            _ => Self::of_kinds(
                Kind::of(left),
                Kind::of(right),
                left.primitive_width().max(right.primitive_width()),
                folding,
            ),
        }
    }

    fn of_kinds(left: Kind, right: Kind, stored_width: Option<usize>, folding: Folding) -> Option<Self> {
        use Kind::*;
        Some(match (&left, &right) {
            (&Integer { bytes, signed }, &Integer { bytes: other, signed: other_signed }) => {
                Self::Scaled { width: integer_bytes((bytes, signed), (other, other_signed)).min(9), scale: 0 }
            }
            (Float, Float) => Self::Double,
            (Float, &Integer { bytes, .. }) | (&Integer { bytes, .. }, Float) => {
                if bytes < 8 {
                    Self::Double
                } else {
                    Self::Tagged
                }
            }
            (Float, Decimal { .. }) | (Decimal { .. }, Float) => Self::Exact,
            (&Instant(a), &Instant(b)) | (&TimeOfDay(a), &TimeOfDay(b)) | (&Duration(a), &Duration(b)) => {
                // Twelve bytes hold any 64-bit count of seconds as nanoseconds.
                Self::Ticks { width: if a == b { stored_width? } else { 12 }, nanos_per_tick: a.min(b) }
            }
            (Text, Text) if folding != Folding::default() => Self::Folded(folding),
            (Text, Text) | (Binary, Binary) => Self::Bytes,
            (List(left), List(right)) => Self::List(Box::new(Self::folded(left, right, folding)?)),
            _ => match left.common_decimal(&right)? {
                (..=18, scale) => Self::Scaled { width: 8, scale },
                (..=38, scale) => Self::Scaled { width: 16, scale },
                _ => Self::Exact,
            },
        })
    }

    /// The bytes of each value, unless they vary.
    pub(super) fn width(&self) -> Option<usize> {
        match *self {
            Self::Boolean => Some(1),
            Self::Double => Some(8),
            Self::Tagged => Some(9),
            Self::Interval => Some(16),
            Self::Scaled { width, .. } | Self::Ticks { width, .. } => Some(width),
            Self::Exact | Self::Bytes | Self::Folded(_) | Self::Uuid { .. } | Self::List(_) | Self::Struct(_) => None,
        }
    }

    /// Whether equal keys can still look different, as -0 and 0 do.
    pub fn blurs_values(&self) -> bool {
        match self {
            Self::Double | Self::Tagged | Self::Exact | Self::Folded(_) | Self::Uuid { .. } => true,
            Self::List(item) => item.blurs_values(),
            Self::Struct(fields) => fields.iter().any(|(_, field)| field.blurs_values()),
            _ => false,
        }
    }
}
