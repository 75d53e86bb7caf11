//! Numbers as people and programs spell them.

use std::str::FromStr;

use arrow_buffer::i256;

/// A double keeps any decimal of this many digits.
pub const SAFE_DIGITS: usize = 15;
const GROUP_SEPARATORS: [char; 5] = [' ', '\u{a0}', '\u{202f}', '\'', '’'];

pub struct Number<'a> {
    text: &'a str,
    is_negative: bool,
    /// With any separators between thousands.
    whole: &'a str,
    pub fraction: &'a str,
    pub exponent: Option<i32>,
    pub whole_digits: usize,
    /// Whether Rust's own parser takes the text as it is.
    is_standard: bool,
}

fn split_digits(text: &str) -> (&str, &str) {
    text.split_at(text.bytes().take_while(u8::is_ascii_digit).count())
}

impl<'a> Number<'a> {
    /// `mark` is the decimal mark; the other of `.` and `,` may separate thousands.
    pub fn scan(text: &'a str, mark: char) -> Option<Self> {
        let unsigned = text.strip_prefix(['-', '+', '−']).unwrap_or(text);
        let (lead, mut rest) = split_digits(unsigned);
        let mut whole_digits = lead.len();
        let is_separator = |next: &char| GROUP_SEPARATORS.contains(next) || matches!(next, '.' | ',') && *next != mark;
        if let Some(separator) = rest.chars().next().filter(is_separator) {
            if !(1..=3).contains(&lead.len()) || lead.starts_with('0') {
                return None;
            }
            while let Some(after) = rest.strip_prefix(separator) {
                rest = Some(split_digits(after)).filter(|(group, _)| group.len() == 3)?.1;
                whole_digits += 3;
            }
        }
        let whole = &unsigned[..unsigned.len() - rest.len()];
        let (fraction, rest) = match rest.strip_prefix(mark) {
            Some(after) => Some(split_digits(after)).filter(|(fraction, _)| !fraction.is_empty())?,
            None => ("", rest),
        };
        let exponent = match rest {
            "" => None,
            _ => Some(i32::from(rest.strip_prefix(['e', 'E'])?.parse::<i16>().ok()?)),
        };
        let is_negative = unsigned.len() < text.len() && !text.starts_with('+');
        let is_standard = whole.len() == whole_digits && (mark == '.' || fraction.is_empty()) && !text.starts_with('−');
        (whole_digits + fraction.len() > 0).then_some(Self {
            text,
            is_negative,
            whole,
            fraction,
            exponent,
            whole_digits,
            is_standard,
        })
    }

    pub fn is_grouped(&self) -> bool {
        self.whole.len() > self.whole_digits
    }

    pub fn is_integer(&self) -> bool {
        self.fraction.is_empty() && self.exponent.is_none()
    }

    /// Whether it is spelled as codes are and numbers are not: `007`, `+44`, `12E3`.
    pub fn is_code(&self) -> bool {
        self.whole_digits > 1 && self.whole.starts_with('0')
            || self.text.starts_with('+')
            || self.text == "-0"
            || self.exponent.is_some() && self.fraction.is_empty() && !self.text[1..].contains(['+', '-'])
    }

    fn digits(&self) -> impl Iterator<Item = u8> + Clone {
        self.whole.bytes().filter(u8::is_ascii_digit).chain(self.fraction.bytes())
    }

    pub fn to_float<F: FromStr>(&self) -> Option<F> {
        if self.is_standard {
            return self.text.parse().ok();
        }
        let digits: String = self.digits().map(char::from).collect();
        let exponent = i64::from(self.exponent.unwrap_or(0)) - self.fraction.len() as i64;
        format!("{}{digits}e{exponent}", if self.is_negative { "-" } else { "" }).parse().ok()
    }

    /// Whether the nearest double gives these digits back.
    pub fn survives_double(&self) -> bool {
        if self.whole_digits + self.fraction.len() <= SAFE_DIGITS && self.exponent.is_none_or(|power| power.abs() < 290)
        {
            return true;
        }
        let Some(value) = self.to_float::<f64>().map(f64::abs).filter(|value| value.is_finite()) else { return false };
        if self.is_integer() {
            return value < (1u64 << f64::MANTISSA_DIGITS) as f64;
        }
        let own = self.digits().skip_while(|&digit| digit == b'0');
        let is_same = |printed: &str| {
            let digits = printed.bytes().take_while(|&byte| byte != b'e').filter(u8::is_ascii_digit);
            let (mut own, mut printed) = (own.clone(), digits.skip_while(|&digit| digit == b'0'));
            let mut pairs =
                std::iter::from_fn(|| Some((own.next(), printed.next())).filter(|pair| *pair != (None, None)));
            pairs.all(|(own, printed)| own.unwrap_or(b'0') == printed.unwrap_or(b'0'))
        };
        // Programs print either the fewest digits that identify a double, or a fixed number of them.
        let places = own.clone().count().clamp(1, 1000) - 1;
        is_same(ryu::Buffer::new().format_finite(value)) || is_same(&format!("{value:.places$e}"))
    }

    /// The value in units of `10^-scale`, unless that would drop digits or overflow.
    pub fn scaled(&self, scale: i8) -> Option<i256> {
        let shift = i64::from(scale) + i64::from(self.exponent.unwrap_or(0)) - self.fraction.len() as i64;
        let kept = (self.whole_digits + self.fraction.len()).saturating_sub((-shift).max(0) as usize);
        if self.digits().skip(kept).any(|digit| digit != b'0') {
            return None;
        }
        let mut digits = self.digits().take(kept).chain(std::iter::repeat_n(b'0', shift.max(0) as usize));
        let append = |value: i256, digit: u8| value.checked_mul(10.into())?.checked_add(i32::from(digit - b'0').into());
        let value = digits.try_fold(i256::ZERO, append)?;
        Some(if self.is_negative { -value } else { value })
    }

    pub fn to_integer(&self) -> Option<i128> {
        self.text.parse::<i64>().ok().map(i128::from).or_else(|| self.scaled(0)?.to_i128())
    }
}

/// The value of a plain number with a point, in units of `10^-scale`, if it has no more places and 64 bits hold it.
#[inline]
pub fn plain_scaled(text: &str, scale: usize) -> Option<i64> {
    let unsigned = text.strip_prefix('-').unwrap_or(text).as_bytes();
    let (mut value, mut places) = (0_u64, 0);
    for (at, &byte) in unsigned.iter().enumerate() {
        match byte {
            b'0'..=b'9' => value = value.wrapping_mul(10).wrapping_add(u64::from(byte - b'0')),
            b'.' if places == 0 && (1..unsigned.len() - 1).contains(&at) => places = unsigned.len() - 1 - at,
            _ => return None,
        }
    }
    let zeros = scale.checked_sub(places).filter(|zeros| (1..=18 - zeros.min(&18)).contains(&unsigned.len()))?;
    Some(value as i64 * 10_i64.pow(zeros as u32) * if unsigned.len() < text.len() { -1 } else { 1 })
}

/// NaN and the infinities.
pub fn special_float(text: &str) -> Option<f64> {
    let is_word = text.len() <= 9 && text.bytes().last().is_some_and(|last| last.is_ascii_alphabetic());
    is_word.then(|| text.parse().ok()).flatten()
}
