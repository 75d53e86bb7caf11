//! Tells at a glance how a number or a date is spelled.
//!
//! Values of one pattern leave the same candidates, so only the first of each is parsed. The patterns also tell whether a
//! value is already as `print` would write it.

use std::ops::{BitOr, BitOrAssign, Range};

use arrow_schema::{DataType, Field};
use saltjoin_core::columns::meaning::WHOLE_NUMBERS_KEY;

use super::{moment::iso_date, number::SAFE_DIGITS};
use crate::byte_masks::Window;

/// Any integer of this many digits fits 64 bits.
const INTEGER_DIGITS: usize = 18;
const FIRST_INEXACT_INTEGER: &[u8] = b"9007199254740992";

/// The spellings among some values.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Spellings(u32);

impl Spellings {
    // The bits below these are for fractions, by their places.
    const FRACTIONS: Self = Self((1 << 16) - 1);
    const INTEGER: Self = Self(1 << 16);
    const LONG_INTEGER: Self = Self(1 << 17);
    /// A double in the fewest digits that identify it, where those are many.
    const LONG_FLOAT: Self = Self(1 << 18);
    /// As in `1.0`.
    const ZERO_FRACTION: Self = Self(1 << 19);
    /// As in `1.50` and `0.000001`, which only a decimal prints.
    const FIXED_POINT: Self = Self(1 << 20);
    const DATE: Self = Self(1 << 21);
    const INSTANT: Self = Self(1 << 22);
    const FLAG: Self = Self(1 << 23);
    /// No type but text prints it so.
    pub const OTHER: Self = Self(1 << 24);
    /// Even as text it needs other quotes, or is null.
    pub const REQUOTED: Self = Self(1 << 25);

    /// Those that `field` prints as they are, if it was read with the decimal mark `mark`.
    pub fn standard_for(field: &Field, mark: char) -> Self {
        let is_bare = field.metadata().contains_key(WHOLE_NUMBERS_KEY);
        match *field.data_type() {
            DataType::Utf8 | DataType::LargeUtf8 => Self(!Self::REQUOTED.0),
            DataType::Boolean => Self::FLAG,
            DataType::Date32 => Self::DATE,
            DataType::Timestamp(..) => Self::INSTANT,
            ref integer if integer.is_integer() => Self::INTEGER | Self::LONG_INTEGER,
            DataType::Float64 if mark == '.' => {
                Self::FRACTIONS | Self::LONG_FLOAT | if is_bare { Self::INTEGER } else { Self::ZERO_FRACTION }
            }
            DataType::Decimal128(_, scale @ 1..16) if mark == '.' && !is_bare => {
                Self(1 << scale) | Self::ZERO_FRACTION | Self::FIXED_POINT
            }
            _ => Self::default(),
        }
    }

    pub fn are_among(self, allowed: Self) -> bool {
        self.0 & !allowed.0 == 0
    }

    pub fn has(self, one: Self) -> bool {
        self.0 & one.0 != 0
    }
}

impl BitOr for Spellings {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for Spellings {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

/// All that inference can learn from a value, short of its size.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Pattern(u32);

impl Pattern {
    // A number has its whole digits in the lowest five bits, and its places in the next five.
    const NEGATIVE: u32 = 1 << 10;
    const FIRST_ZERO: u32 = 1 << 11;
    const LAST_ZERO: u32 = 1 << 12;
    const ZERO_FRACTION: u32 = 1 << 13;
    const COMMA: u32 = 1 << 14;
    const TINY: u32 = 1 << 15;
    const INEXACT: u32 = 1 << 16;
    const DATE: u32 = 1 << 17;
    const INSTANT: u32 = 1 << 18;
    const UTC: u32 = 1 << 19;
    const RESPELLED: u32 = 1 << 20;
    const FLAG: u32 = 1 << 21;
    const WRAPPED: u32 = 1 << 22;

    /// The pattern of the text at `span`, if it has a common one.
    #[inline(always)]
    pub fn of(bytes: &[u8], span: Range<usize>) -> Option<Self> {
        let is_negative = *bytes[span.clone()].first()? == b'-';
        let start = span.start + usize::from(is_negative);
        let (length, window) = (span.end - start, Window::at(bytes, start));
        if length.wrapping_sub(1) >= SAFE_DIGITS {
            return Self::of_long(&bytes[span]);
        }
        let all = (1 << length) - 1;
        let (others, zeros) = (!window.within(b'0', b'9') & all, window.any_of(*b"0"));
        let sign = bit(is_negative, Self::NEGATIVE) | bit(zeros & 1 == 1, Self::FIRST_ZERO);
        if others == 0 {
            return Some(Self(sign | length as u32));
        }
        let (whole, mark) = (others.trailing_zeros(), bytes[start + others.trailing_zeros() as usize]);
        let places = length as u32 - whole - 1;
        if others & (others - 1) != 0 || !matches!(mark, b'.' | b',') || whole == 0 || places == 0 {
            return Self::of_word(&bytes[span]);
        }
        let traits = bit(zeros >> (length - 1) & 1 == 1, Self::LAST_ZERO)
            | bit((!zeros & all) >> (whole + 1) == 0, Self::ZERO_FRACTION)
            | bit(mark == b',', Self::COMMA)
            | bit(zeros & all & 0b111_1101 == 0b111_1101, Self::TINY);
        Some(Self(sign | traits | places << 5 | whole))
    }

    #[inline]
    fn of_word(text: &[u8]) -> Option<Self> {
        match text {
            b"true" | b"false" => Some(Self(Self::FLAG)),
            _ => is_near_date(text).then_some(Self(Self::DATE)),
        }
    }

    fn of_long(text: &[u8]) -> Option<Self> {
        if text.get(4) == Some(&b'-') {
            return Self::of_instant(text);
        }
        let unsigned = text.strip_prefix(b"-").unwrap_or(text);
        let whole = unsigned.iter().take_while(|byte| byte.is_ascii_digit()).count();
        let start = bit(unsigned.len() < text.len(), Self::NEGATIVE)
            | bit(*unsigned.first()? == b'0', Self::FIRST_ZERO)
            | whole as u32;
        if whole == unsigned.len() {
            let is_inexact = (whole, unsigned) >= (FIRST_INEXACT_INTEGER.len(), FIRST_INEXACT_INTEGER);
            return (whole <= INTEGER_DIGITS && unsigned[0] != b'0')
                .then(|| Self(start | bit(is_inexact, Self::INEXACT)));
        }
        let fraction = unsigned[whole..].strip_prefix(b".").filter(|rest| rest.iter().all(u8::is_ascii_digit))?;
        let value: f64 = std::str::from_utf8(text).ok().filter(|text| !text.ends_with('0'))?.parse().ok()?;
        (ryu::Buffer::new().format(value).as_bytes() == text).then_some(Self(start | (fraction.len() as u32) << 5))
    }

    fn of_instant(text: &[u8]) -> Option<Self> {
        let (_, rest) = text.split_at_checked(10).filter(|(date, _)| is_near_date(date))?;
        let [
            between @ (b'T' | b' '),
            hour,
            unit,
            b':',
            b'0'..=b'5',
            b'0'..=b'9',
            b':',
            b'0'..=b'5',
            b'0'..=b'9',
            rest @ ..,
        ] = rest
        else {
            return None;
        };
        let local = rest.strip_suffix(b"Z").unwrap_or(rest);
        let is_standard = match local {
            [] => true,
            [b'.', digits @ ..] if (1..=6).contains(&digits.len()) && digits.iter().all(u8::is_ascii_digit) => {
                digits.len() % 3 == 0 && !digits.ends_with(b"000")
            }
            _ => return None,
        };
        let is_hour = matches!((hour, unit), (b'0' | b'1', b'0'..=b'9') | (b'2', b'0'..=b'3'));
        let traits = bit(local.len() < rest.len(), Self::UTC) | bit(!is_standard || *between == b' ', Self::RESPELLED);
        is_hour.then_some(Self(Self::INSTANT | traits))
    }

    /// Another pattern, for the same value inside quotes or spaces.
    pub fn wrapped(self) -> Self {
        Self(self.0 | Self::WRAPPED)
    }

    pub fn is_integer(self) -> bool {
        self.0 < Self::DATE && self.0 >> 5 & 31 == 0
    }

    #[inline]
    pub fn spelling(self) -> Spellings {
        let has = |traits: u32| self.0 & traits == traits;
        let (whole, places) = (self.0 as usize & 31, self.0 as usize >> 5 & 31);
        let is_zero = has(Self::FIRST_ZERO) && (places == 0 || has(Self::ZERO_FRACTION));
        let fraction = Spellings(1 << places.min(15));
        match places {
            _ if has(Self::FLAG) => Spellings::FLAG,
            _ if has(Self::DATE) => Spellings::DATE,
            _ if has(Self::RESPELLED) || has(Self::COMMA) => Spellings::OTHER,
            _ if has(Self::INSTANT) => Spellings::INSTANT,
            _ if has(Self::FIRST_ZERO) && whole > 1 || is_zero && has(Self::NEGATIVE) => Spellings::OTHER,
            0 if whole <= SAFE_DIGITS => Spellings::INTEGER,
            0 => Spellings::LONG_INTEGER,
            _ if whole + places >= SAFE_DIGITS => Spellings::LONG_FLOAT,
            1 if has(Self::ZERO_FRACTION) => fraction | Spellings::ZERO_FRACTION,
            _ if has(Self::LAST_ZERO) || has(Self::TINY) => fraction | Spellings::FIXED_POINT,
            _ => fraction,
        }
    }
}

#[inline(always)]
fn bit(is_set: bool, bit: u32) -> u32 {
    u32::from(is_set) * bit
}

/// Whether it is a date whose nanoseconds fit 64 bits.
#[inline]
fn is_near_date(text: &[u8]) -> bool {
    iso_date(text).is_some_and(|(year, ..)| (1700..2200).contains(&year))
}

/// Remembers most of the patterns that a column has shown.
#[derive(Clone)]
pub struct SeenPatterns([Pattern; 64]);

impl Default for SeenPatterns {
    fn default() -> Self {
        Self([Pattern::default(); 64])
    }
}

impl SeenPatterns {
    /// Notes it, and returns whether it may be new.
    #[inline(always)]
    pub fn has_new(&mut self, pattern: Pattern) -> bool {
        let slot = &mut self.0[pattern.0.wrapping_mul(0x9e37_79b1) as usize >> 26];
        std::mem::replace(slot, pattern) != pattern
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use arrow_schema::TimeUnit;
    use saltjoin_core::keys::mix;

    use super::*;
    use crate::values::{DecimalMarks, Reading, TypeCandidates, parser, print};

    fn texts() -> impl Iterator<Item = String> {
        let digits = |seed: u64, max: u64| -> String {
            (0..mix(seed, 0) % max).map(|at| b"0000123599"[mix(seed, at + 1) as usize % 10] as char).collect()
        };
        (0..60_000).map(move |seed| {
            let pick = |turn: u64, choices: &[&'static str]| choices[mix(seed, 90 + turn) as usize % choices.len()];
            let date = [pick(0, &["2024", "1900", "1600"]), pick(1, &["02", "12", "13"]), pick(2, &["00", "28", "29"])];
            let time = [pick(3, &["T", " "]), pick(4, &["09", "23", "24"]), pick(5, &[":00:59", ":60:00"])].concat();
            let (sign, max) = (pick(6, &["", "-"]), [4, 9, 21][seed as usize % 3]);
            match seed % 7 {
                0 => date.join("-"),
                1 => [&date.join("-"), &time, pick(7, &["", "."]), &digits(seed, 8), pick(8, &["", "Z"])].concat(),
                2 => [sign, &digits(seed, max)].concat(),
                3 => format!("{sign}{}", (mix(seed, 0) as f64).powf((seed % 23) as f64 / 20.0 - 0.35)),
                _ => [sign, &digits(seed, max / 2 + 1), pick(7, &[".", ".", ","]), &digits(!seed, max)].concat(),
            }
        })
    }

    #[test]
    fn values_of_one_pattern_leave_the_same_candidates() {
        let mut by_pattern = HashMap::new();
        for text in texts() {
            let Some(pattern) = Pattern::of(text.as_bytes(), 0..text.len()) else { continue };
            let mut candidates = TypeCandidates::default();
            candidates.see(&text, DecimalMarks::Either);
            let (first, expected) = by_pattern.entry(pattern.0).or_insert((text.clone(), candidates.without_range()));
            assert_eq!(candidates.without_range(), *expected, "{text} and {first}");
        }
        assert!(by_pattern.len() > 1000);
    }

    #[test]
    fn a_standard_spelling_is_what_is_printed() {
        use DataType::*;
        let plain = [Int64, Float64, Decimal128(38, 1), Decimal128(38, 2), Decimal128(38, 7), Date32];
        let mut fields: Vec<_> = plain.into_iter().map(|data_type| Field::new("", data_type, true)).collect();
        fields.push(Field::new("", Float64, true).with_metadata([(WHOLE_NUMBERS_KEY, "")]));
        fields.push(Field::new("", Timestamp(TimeUnit::Microsecond, None), true));
        for field in fields {
            let is_standard = |text: &String| {
                let pattern = Pattern::of(text.as_bytes(), 0..text.len()).filter(|_| !text.ends_with('Z'));
                pattern.is_some_and(|pattern| pattern.spelling().are_among(Spellings::standard_for(&field, '.')))
            };
            let (standard, mut column) =
                (texts().filter(is_standard).collect::<Vec<_>>(), parser(&Reading::standard(field.data_type())));
            standard.iter().for_each(|text| assert!(column.push(Some(text)), "{text}"));
            let print = print::bare(&column.finish().unwrap(), &field).unwrap();
            for (row, text) in standard.iter().enumerate() {
                let mut printed = Vec::new();
                print(row, &mut printed);
                assert_eq!(String::from_utf8(printed).unwrap(), *text, "{field}");
            }
            assert!(standard.len() > 10, "{field}");
        }
    }
}
