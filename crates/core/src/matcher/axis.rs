//! Maps the values of several ordering columns to integers, their *ranks*, that compare exactly as the values do.

use arrow_array::{Array, ArrayRef};
use arrow_buffer::{BooleanBuffer, i256};
use arrow_schema::FieldRef;

use super::Tolerance;
use crate::{
    Code, Error, Result,
    columns::{
        bits_where,
        meaning::{Extension, type_name},
        plain_type, to_plain,
    },
    keys::{Kind, by_integer_type, decimal_digits, doubles, stored},
};

pub trait Rank: Copy + Ord + Default + Send + Sync + 'static {
    const MIN: Self;
    const MAX: Self;

    /// The axis has made sure that it fits.
    fn from_i128(value: i128) -> Self;
    fn from_wide(value: i256) -> Option<Self>;
    fn wide(self) -> i256;
    fn plus(self, step: i8) -> Option<Self>;
    /// How far it lies above `base`, from zero up to the most that 64 bits hold.
    fn above(self, base: Self) -> u64;
}

macro_rules! rank {
    ($native:ty) => {
        impl Rank for $native {
            const MIN: Self = Self::MIN;
            const MAX: Self = Self::MAX;

            #[inline(always)]
            fn from_i128(value: i128) -> Self {
                value as Self
            }

            #[inline(always)]
            fn from_wide(value: i256) -> Option<Self> {
                Self::try_from(value.to_i128()?).ok()
            }

            #[inline(always)]
            fn wide(self) -> i256 {
                i256::from_i128(self.into())
            }

            #[inline(always)]
            fn plus(self, step: i8) -> Option<Self> {
                self.checked_add(step.into())
            }

            #[inline(always)]
            fn above(self, base: Self) -> u64 {
                u128::from(self.max(base).abs_diff(base)).min(u64::MAX.into()) as u64
            }
        }
    };
}
rank!(i64);
rank!(i128);

impl Rank for i256 {
    const MIN: Self = Self::MIN;
    const MAX: Self = Self::MAX;

    #[inline(always)]
    fn from_i128(value: i128) -> Self {
        Self::from_i128(value)
    }

    fn from_wide(value: i256) -> Option<Self> {
        Some(value)
    }

    fn wide(self) -> i256 {
        self
    }

    fn plus(self, step: i8) -> Option<Self> {
        self.checked_add(Self::from_i128(step.into()))
    }

    fn above(self, base: Self) -> u64 {
        self.max(base).checked_sub(base).and_then(Self::to_i128).map_or(u64::MAX, |gap| gap.above(0))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Scale {
    /// A count of ticks of this many nanoseconds.
    Ticks(i64),
    /// A count of `10^-scale`.
    Scaled(u32),
    Float,
    /// Floats among other numbers: such a count, rounded down, above 64 bits that order the floats between two counts.
    Mixed(u32),
}

#[derive(Clone, Copy, Debug)]
pub struct Axis {
    scale: Scale,
    /// That a rank needs.
    bits: u32,
}

/// The distance between two values. It is exact unless one of them is a float.
#[derive(Clone, Copy)]
pub enum Gap {
    Counts(i256),
    Float(f64),
}

/// A tolerance, rounded down to whole counts, and as it was given.
#[derive(Clone, Copy, Debug)]
pub struct Reach(i256, f64);

const MAX_DIGITS: i32 = 76;
const MAX_MIXED_DIGITS: i32 = 50;
/// Floats beyond every such number share one count.
const MIXED_COUNT_BITS: u8 = 180;

#[inline(always)]
fn float_rank(value: f64) -> i64 {
    let bits = (value + 0.0).to_bits() as i64;
    bits ^ ((bits >> 63) & i64::MAX)
}

fn float_of(rank: i64) -> f64 {
    f64::from_bits((rank ^ ((rank >> 63) & i64::MAX)) as u64)
}

fn power_of_ten(exponent: u32) -> i256 {
    i256::from_i128(10).wrapping_pow(exponent)
}

fn mixed_rank(value: f64, unit: i256) -> i256 {
    let (bits, limit) = (value.to_bits(), i256::ONE << MIXED_COUNT_BITS);
    let (exponent, fraction) = ((bits >> 52 & 0x7ff) as i32, i128::from(bits & ((1 << 52) - 1)));
    let (mantissa, twos) = if exponent == 0 { (fraction, -1074) } else { (fraction | 1 << 52, exponent - 1075) };
    let scaled = i256::from_i128(if value < 0.0 { -mantissa } else { mantissa }).wrapping_mul(unit);
    let shift = twos.unsigned_abs().min(250) as u8;
    let (count, is_exact) = if twos < 0 {
        (scaled >> shift, (scaled >> shift) << shift == scaled)
    } else if scaled.wrapping_abs() < limit >> shift {
        (scaled << shift, true)
    } else {
        (if value < 0.0 { -limit } else { limit }, false)
    };
    let order = if is_exact { 0 } else { (float_rank(value) ^ i64::MIN) as u64 };
    (count << 64u8) + i256::from_i128(order.into())
}

impl Axis {
    /// `option` is the name that messages use.
    pub fn new(option: &str, fields: &[FieldRef]) -> Result<Self> {
        let named = |field: &FieldRef| format!("\"{}\" ({})", field.name().trim_end_matches('\0'), type_name(field));
        let incomparable = |problem: &str| {
            let names = fields.iter().map(named).collect::<Vec<_>>().join(", ");
            Error::new(
                Code::IncompatibleKeys,
                format!("`{option}` cannot compare {names}: {problem}. Convert one of them."),
            )
        };
        let (mut kinds, mut families) = (Vec::new(), Vec::new());
        for field in fields.iter().filter(|field| !plain_type(field.data_type()).is_null()) {
            let data_type = plain_type(field.data_type());
            let kind = if Extension::of(field) == Some(Extension::Bool8) { Kind::Other } else { Kind::of(&data_type) };
            families.push(match kind {
                Kind::Integer { .. } | Kind::Decimal { .. } | Kind::Float => "numbers",
                Kind::Instant(_) => "dates or timestamps",
                Kind::TimeOfDay(_) => "times of day",
                Kind::Duration(_) => "durations",
                _ => {
                    let kinds = "numbers, dates, times, timestamps or durations";
                    let message =
                        format!("`{option}` needs {kinds}, and {} is none of those. Convert it, or give a CSV column its type in `csv.types`.", named(field));
                    return Err(Error::new(Code::UnsupportedType, message));
                }
            });
            kinds.push((kind, 8 * data_type.primitive_width().unwrap_or(8) as u32));
        }
        if let Some(other) = families.iter().find(|&family| *family != families[0]) {
            return Err(incomparable(&format!("{} have no order among {other}", families[0])));
        }
        if let Some(tick) = kinds.iter().filter_map(|(kind, _)| kind.nanos_per_tick()).min() {
            let factor_bits =
                |kind: &Kind| ((kind.nanos_per_tick().unwrap_or(tick) / tick) as u64).next_power_of_two().ilog2();
            let bits = kinds.iter().map(|(kind, bits)| bits + factor_bits(kind)).fold(0, u32::max);
            return Ok(Self { scale: Scale::Ticks(tick), bits });
        }
        let digits = kinds.iter().filter_map(|(kind, _)| kind.digits());
        let (whole, scale) = digits.fold((0, 0), |max, (whole, scale)| (whole.max(max.0), scale.max(max.1)));
        let (digits, scale) = (whole + i32::from(scale), scale as u32);
        let has = |test: fn(&Kind) -> bool| kinds.iter().any(|(kind, _)| test(kind));
        let (has_floats, has_decimals) =
            (has(|kind| matches!(kind, Kind::Float)), has(|kind| matches!(kind, Kind::Decimal { .. })));
        let (scale, bits) = match (has_floats, has_decimals, digits) {
            (true, false, ..=10) => (Scale::Float, 64),
            (true, _, ..=MAX_MIXED_DIGITS) if scale <= 38 => (Scale::Mixed(scale), 256),
            (false, false, ..=19) | (false, true, ..=18) => (Scale::Scaled(scale), 64),
            (false, _, ..=38) => (Scale::Scaled(scale), 128),
            (false, _, ..=MAX_DIGITS) => (Scale::Scaled(scale), 256),
            _ => return Err(incomparable("together they have too many digits")),
        };
        Ok(Self { scale, bits })
    }

    /// With room for a rank below that of any value.
    pub fn with_spare_rank(self) -> Self {
        Self { bits: self.bits + u32::from(self.scale != Scale::Float && self.bits == 64), ..self }
    }

    pub fn mixes_floats_and_fractions(&self) -> bool {
        matches!(self.scale, Scale::Mixed(1..))
    }

    pub fn rank_bytes(&self) -> usize {
        self.bits.max(64).next_power_of_two() as usize / 8
    }

    /// Each row's rank, and which rows have one: a null and a NaN have none.
    pub fn ranks<R: Rank>(&self, array: &ArrayRef) -> Result<(Vec<R>, BooleanBuffer)> {
        let (array, rows) = (to_plain(array)?, array.len());
        let valid = array.logical_nulls().map_or_else(|| BooleanBuffer::new_set(rows), |nulls| nulls.into_inner());
        let kind = Kind::of(array.data_type());
        let ranks = match (self.scale, &kind) {
            _ if array.data_type().is_null() => vec![R::default(); rows],
            (Scale::Ticks(tick), _) => integers(&array, kind.nanos_per_tick().unwrap_or(tick) / tick),
            (Scale::Scaled(0), Kind::Integer { .. }) => integers(&array, 1),
            (Scale::Float, _) | (Scale::Mixed(_), Kind::Float) => {
                let values = doubles(&array)?;
                let ranks = if let Scale::Mixed(scale) = self.scale {
                    let unit = power_of_ten(scale);
                    values.iter().map(|&value| R::from_wide(mixed_rank(value, unit)).unwrap_or_default()).collect()
                } else {
                    values.iter().map(|&value| R::from_i128(float_rank(value).into())).collect()
                };
                return Ok((ranks, &valid & &bits_where(&values, |value| !value.is_nan())));
            }
            (Scale::Scaled(scale) | Scale::Mixed(scale), _) => {
                let (digits, own_scale) = decimal_digits(&array)?;
                let shift = if self.scale == Scale::Mixed(scale) { 64u8 } else { 0 };
                let factor = power_of_ten((scale as i32 - i32::from(own_scale)) as u32) << shift;
                let ranks = digits.iter().zip(&valid).map(|(digits, is_valid)| {
                    digits.checked_mul(factor).and_then(R::from_wide).or((!is_valid).then(R::default))
                });
                ranks.collect::<Option<_>>().ok_or_else(|| {
                    let message = format!("A value has more digits than its type, {}, declares.", array.data_type());
                    Error::new(Code::ValueOutOfRange, message)
                })?
            }
        };
        Ok((ranks, valid))
    }

    #[inline]
    pub fn gap<R: Rank>(&self, low: R, high: R) -> Gap {
        let (low, high) = (low.wide(), high.wide());
        let low_bits = |rank: i256| rank.as_i128() as i64;
        match self.scale {
            Scale::Float if low != high => Gap::Float(float_of(low_bits(high)) - float_of(low_bits(low))),
            Scale::Mixed(_) if low != high && (low_bits(low) | low_bits(high)) != 0 => {
                let float = |rank: i256| match low_bits(rank) {
                    0 => self.float(Gap::Counts(rank >> 64u8)),
                    order => float_of(order ^ i64::MIN),
                };
                Gap::Float(float(high) - float(low))
            }
            Scale::Mixed(_) => Gap::Counts(high.wrapping_sub(low) >> 64u8),
            _ => Gap::Counts(high.wrapping_sub(low)),
        }
    }

    fn float(&self, gap: Gap) -> f64 {
        match (gap, self.scale) {
            (Gap::Float(gap), _) => gap,
            (Gap::Counts(counts), Scale::Mixed(scale)) => {
                let (low, high) = counts.to_parts();
                let counts =
                    counts.to_i128().map_or_else(|| high as f64 * 2f64.powi(128) + low as f64, |all| all as f64);
                counts / 10f64.powi(scale as i32)
            }
            (Gap::Counts(counts), _) => counts.as_i128() as f64,
        }
    }

    #[inline]
    pub fn is_at_most(&self, gap: Gap, other: Gap) -> bool {
        match (gap, other) {
            (Gap::Counts(gap), Gap::Counts(other)) => gap <= other,
            _ => self.float(gap) <= self.float(other),
        }
    }

    #[inline]
    pub fn is_within(&self, gap: Gap, Reach(counts, float): Reach) -> bool {
        match gap {
            Gap::Counts(gap) => gap <= counts,
            Gap::Float(gap) => gap <= float,
        }
    }

    /// `None` when the tolerance is of the wrong kind. Zero suits any.
    pub fn reach(&self, tolerance: &Tolerance) -> Option<Reach> {
        let (Tolerance::Number(text) | Tolerance::Nanos(text)) = tolerance;
        let float: f64 = text.parse().ok()?;
        // Rust writes a float without an exponent.
        let digits = if text.contains(['e', 'E']) { float.to_string() } else { text.clone() };
        let (whole, fraction) = digits.split_once('.').unwrap_or((&digits, ""));
        let counts = |scale: u32| {
            let fraction: String = fraction.chars().chain(std::iter::repeat('0')).take(scale as usize).collect();
            i256::from_string(&format!("{whole}{fraction}")).unwrap_or(i256::MAX)
        };
        let counts = match (tolerance, self.scale) {
            _ if float == 0.0 => i256::ZERO,
            (Tolerance::Nanos(_), Scale::Ticks(tick)) => counts(0) / i256::from_i128(tick.into()),
            (Tolerance::Number(_), Scale::Scaled(scale) | Scale::Mixed(scale)) => counts(scale),
            (Tolerance::Number(_), Scale::Float) => i256::ZERO,
            _ => return None,
        };
        Some(Reach(counts, float))
    }
}

fn integers<R: Rank>(array: &dyn Array, factor: i64) -> Vec<R> {
    macro_rules! stored_as {
        ($native:ty) => {
            stored::<$native>(array).iter().map(|&value| R::from_i128(i128::from(value) * i128::from(factor))).collect()
        };
    }
    by_integer_type!(array, stored_as)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn floats_take_their_exact_places_among_decimals() {
        let hundredths = |count: i128| i256::from_i128(count) << 64u8;
        let rank = |value| mixed_rank(value, power_of_ten(2));
        assert_eq!([rank(1.25), rank(-0.0), rank(-1e20)], [125, 0, -10i128.pow(22)].map(hundredths));
        let ascending = [
            rank(f64::NEG_INFINITY),
            rank(-1e300),
            rank(-0.1),
            hundredths(-10),
            rank(-5e-324),
            hundredths(0),
            rank(5e-324),
            rank(0.001),
            rank(0.3),
            hundredths(30),
            rank(1e60),
            rank(1e300),
            rank(f64::INFINITY),
        ];
        assert!(ascending.is_sorted_by(|a, b| a < b));
    }
}
