//! Whether a column's values are numbers, and which type holds them.

use arrow_schema::{DECIMAL128_MAX_PRECISION, DataType};

use crate::values::number::{Number, special_float};

/// What was seen of the values under one decimal mark.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Numbers {
    pub is_ruled_out: bool,
    pub has_digits: bool,
    pub has_code: bool,
    pub has_groups: bool,
    pub has_exponent: bool,
    pub has_special: bool,
    pub has_nonzero_fraction: bool,
    /// As in `1.50`.
    pub has_padded_fraction: bool,
    /// As in `1.0`.
    pub has_zero_fraction: bool,
    pub has_integer: bool,
    pub exceeds_double: bool,
    pub whole_digits: usize,
    /// Bit `n` is set if a value has `n + 1` places.
    pub places: u128,
    pub min: i128,
    pub max: i128,
}

impl Numbers {
    pub fn see(&mut self, text: &str, mark: char) {
        let Some(number) = Number::scan(text, mark) else {
            self.has_special = true;
            self.is_ruled_out |= special_float(text).is_none();
            return;
        };
        self.has_digits = true;
        self.has_code |= number.is_code();
        self.has_groups |= number.is_grouped();
        self.has_exponent |= number.exponent.is_some();
        self.exceeds_double = self.exceeds_double || !number.survives_double();
        self.whole_digits = self.whole_digits.max(number.whole_digits);
        if number.is_integer() {
            self.has_integer = true;
            let value = number.to_integer().unwrap_or(i128::MAX);
            (self.min, self.max) = (self.min.min(value), self.max.max(value));
        } else if !number.fraction.is_empty() {
            self.places |= 1 << (number.fraction.len() - 1).min(127);
            self.has_nonzero_fraction |= number.fraction.bytes().any(|digit| digit != b'0');
            self.has_padded_fraction |= number.fraction.len() > 1 && number.fraction.ends_with('0');
            self.has_zero_fraction |= number.fraction == "0";
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.is_ruled_out |= other.is_ruled_out;
        self.has_digits |= other.has_digits;
        self.has_code |= other.has_code;
        self.has_groups |= other.has_groups;
        self.has_exponent |= other.has_exponent;
        self.has_special |= other.has_special;
        self.has_nonzero_fraction |= other.has_nonzero_fraction;
        self.has_padded_fraction |= other.has_padded_fraction;
        self.has_zero_fraction |= other.has_zero_fraction;
        self.has_integer |= other.has_integer;
        self.exceeds_double |= other.exceeds_double;
        self.whole_digits = self.whole_digits.max(other.whole_digits);
        self.places |= other.places;
        (self.min, self.max) = (self.min.min(other.min), self.max.max(other.max));
    }

    pub fn is_possible(&self) -> bool {
        self.has_digits && !self.is_ruled_out
    }

    pub fn scale(&self) -> usize {
        (u128::BITS - self.places.leading_zeros()) as usize
    }

    pub fn is_whole(&self) -> bool {
        self.places == 0 && !self.has_exponent && !self.has_special
    }

    pub fn has_fixed_scale(&self) -> bool {
        self.places.count_ones() == 1 && !self.has_integer
    }

    /// Versions and diagnosis codes, among which `1.10` is not `1.1`, nor `1.0` the same as `1`.
    /// Without a true fraction among them, `1.0` and `1` are integers of which some have been through a float.
    pub fn is_dotted_code(&self, mark: char) -> bool {
        let is_measure = self.has_groups || self.has_exponent || self.has_special;
        !is_measure
            && match mark {
                '.' => {
                    self.has_padded_fraction || self.has_zero_fraction && self.has_integer && self.has_nonzero_fraction
                }
                _ => self.has_padded_fraction && self.places.count_ones() > 1 && self.scale() <= 3,
            }
    }

    /// A decimal keeps the zeros that end an amount.
    pub fn spelled_type(&self) -> Option<DataType> {
        self.decimal().filter(|_| self.has_padded_fraction && self.has_fixed_scale()).or(self.exact_type())
    }

    pub fn decimal(&self) -> Option<DataType> {
        let precision = u8::try_from(self.whole_digits + self.scale()).ok()?;
        let fits = precision <= DECIMAL128_MAX_PRECISION && !self.has_exponent && !self.has_special;
        fits.then_some(DataType::Decimal128(precision, self.scale() as i8))
    }

    pub fn exact_type(&self) -> Option<DataType> {
        match self.is_whole() {
            true => self.is_within(i64::MIN.into(), i64::MAX.into()).then_some(DataType::Int64),
            false if self.exceeds_double => self.decimal(),
            false => Some(DataType::Float64),
        }
    }

    pub fn is_within(&self, min: i128, max: i128) -> bool {
        min <= self.min && self.max <= max
    }

    /// `wanted`, or a wider type if some values would not fit it. Those then match nothing.
    pub fn widen(&self, wanted: DataType) -> DataType {
        use DataType::*;
        let bits = 8 * wanted.primitive_width().unwrap_or(0) as u32;
        let wider = match wanted {
            Decimal32(all, scale) | Decimal64(all, scale) | Decimal128(all, scale) | Decimal256(all, scale) => {
                let whole = i64::from(all) - i64::from(scale);
                let fits = self.scale() as i64 <= i64::from(scale) && self.whole_digits as i64 <= whole.max(1);
                if fits { None } else { self.decimal() }
            }
            Float32 if !self.is_within(-(1 << f32::MANTISSA_DIGITS), 1 << f32::MANTISSA_DIGITS) => self.exact_type(),
            Float32 | Float64 if !self.exceeds_double => None,
            _ if wanted.is_integer() && !self.has_nonzero_fraction && !self.has_special => {
                let min = if wanted.is_signed_integer() { -(1 << (bits - 1)) } else { 0 };
                if self.is_within(min, min + (1 << bits) - 1) { None } else { self.exact_type().or(self.decimal()) }
            }
            _ => self.exact_type().or(self.decimal()),
        };
        wider.unwrap_or(wanted)
    }
}
