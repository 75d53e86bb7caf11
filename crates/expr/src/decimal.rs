//! Exact numbers.

use std::cmp::Ordering;

use arrow_buffer::i256;

/// Beyond any double, and small enough that sums of scales cannot overflow.
const MAX_SCALE: i32 = 10_000;
/// As in the widest decimal type.
const MAX_DIGITS: usize = 76;
/// Integers up to here are doubles.
const MAX_SAFE: u128 = 1 << 53;

/// `digits * 10^-scale`.
#[derive(Clone, Copy, Debug)]
pub struct Decimal {
    pub digits: i256,
    pub scale: i32,
}

impl From<i64> for Decimal {
    fn from(value: i64) -> Self {
        Self { digits: value.into(), scale: 0 }
    }
}

fn power_of_ten(exponent: u32) -> Option<i256> {
    10i128.checked_pow(exponent).map(i256::from_i128).or_else(|| i256::from(10).checked_pow(exponent))
}

/// The quotient rounded down, and whether nothing remains. `divisor` is positive.
pub fn divide_down(value: i256, divisor: i256) -> (i256, bool) {
    let (quotient, remainder) = (value.wrapping_div(divisor), value.wrapping_rem(divisor));
    (if remainder.is_negative() { quotient - i256::ONE } else { quotient }, remainder == i256::ZERO)
}

impl Decimal {
    fn new(digits: i256, scale: i32) -> Option<Self> {
        (-MAX_SCALE..=MAX_SCALE).contains(&scale).then_some(Self { digits, scale })
    }

    pub fn parse(text: &str) -> Option<Self> {
        let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let unsigned = mantissa.strip_prefix(['-', '+']).unwrap_or(mantissa);
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        let all = [whole, fraction].concat();
        let significant = all.trim_start_matches('0');
        if all.is_empty() || significant.len() > MAX_DIGITS || !all.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        let digits = if significant.is_empty() { i256::ZERO } else { i256::from_string(significant)? };
        let scale = i32::try_from(fraction.len()).ok()?.checked_sub(exponent.parse().ok()?)?;
        Self::new(if mantissa.starts_with('-') { -digits } else { digits }, scale)
    }

    /// The digits at a scale that is no smaller, unless they overflow.
    fn digits_at(self, scale: i32) -> Option<i256> {
        if scale == self.scale || self.digits == i256::ZERO {
            return Some(self.digits);
        }
        self.digits.checked_mul(power_of_ten(scale.abs_diff(self.scale))?)
    }

    /// The greatest count of `10^-scale` that is no greater, and whether it is equal. A count too large
    /// to hold becomes one beyond any column's values, with room to add or subtract one.
    pub fn floor(self, scale: i32) -> (i256, bool) {
        let is_negative = self.digits.is_negative();
        if scale < self.scale {
            let tiny = (if is_negative { i256::MINUS_ONE } else { i256::ZERO }, self.digits == i256::ZERO);
            return power_of_ten(scale.abs_diff(self.scale)).map_or(tiny, |power| divide_down(self.digits, power));
        }
        let (min, max) = (i256::MIN + i256::ONE, i256::MAX - i256::ONE);
        match self.digits_at(scale).filter(|digits| (min..=max).contains(digits)) {
            Some(digits) => (digits, true),
            None => (if is_negative { min } else { max }, false),
        }
    }

    pub fn add(self, other: Self) -> Option<Self> {
        let scale = self.scale.max(other.scale);
        Self::new(self.digits_at(scale)?.checked_add(other.digits_at(scale)?)?, scale)
    }

    pub fn multiply(self, other: Self) -> Option<Self> {
        Self::new(self.digits.checked_mul(other.digits)?, self.scale + other.scale)
    }

    /// Divides whole numbers where it can, so that `0.3 / 3` is rounded only once.
    pub fn divide(self, other: Self) -> f64 {
        let scale = self.scale.max(other.scale);
        let whole = |number: Self| Self { scale: number.scale - scale, ..number }.to_float();
        match (whole(self), whole(other)) {
            (dividend, divisor) if dividend.is_finite() && divisor.is_finite() => dividend / divisor,
            _ => self.to_float() / other.to_float(),
        }
    }

    /// The digits, if a double holds them.
    fn safe_digits(self) -> Option<f64> {
        self.digits.to_i128().filter(|digits| digits.unsigned_abs() <= MAX_SAFE).map(|digits| digits as i64 as f64)
    }

    /// The nearest double.
    pub fn to_float(self) -> f64 {
        match (self.safe_digits(), 10u64.checked_pow(self.scale.unsigned_abs())) {
            // Both are doubles, so there is one rounding.
            (Some(digits), Some(power)) if self.scale >= 0 => digits / power as f64,
            (Some(digits), Some(power)) => digits * power as f64,
            _ => format!("{}e{}", self.digits, -self.scale).parse().unwrap_or(f64::NAN),
        }
    }

    pub fn compare(self, other: Self) -> Ordering {
        let scale = self.scale.max(other.scale);
        match (self.digits_at(scale), other.digits_at(scale)) {
            (Some(own), Some(other)) => own.cmp(&other),
            (None, _) => self.digits.cmp(&i256::ZERO),
            (_, None) => i256::ZERO.cmp(&other.digits),
        }
    }

    pub fn compare_float(self, float: f64) -> Ordering {
        if !float.is_finite() {
            return if float == f64::NEG_INFINITY { Ordering::Greater } else { Ordering::Less };
        }
        // Rounding keeps order, so only a tie needs every digit.
        match self.to_float().partial_cmp(&float) {
            Some(order) if order.is_ne() => order,
            _ if float.fract() == 0.0 && float.abs() < 1e38 => {
                self.compare(Self { digits: i256::from_i128(float as i128), scale: 0 })
            }
            _ => {
                // No double has more than 767 significant digits.
                let spelled = format!("{:.767e}", float.abs());
                let (mantissa, exponent) = spelled.split_once('e').unwrap_or_default();
                let (own, other) = (self.digits.to_string().replace('-', ""), mantissa.replace('.', ""));
                let order = (own.len() as i32 - 1 - self.scale, own.trim_end_matches('0'))
                    .cmp(&(exponent.parse().unwrap_or(0), other.trim_end_matches('0')));
                if float < 0.0 { order.reverse() } else { order }
            }
        }
    }
}
