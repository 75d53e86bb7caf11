//! Chooses a column's type from all its values. Whatever a type would alter stays text.

use arrow_schema::{DECIMAL128_MAX_PRECISION, DataType, TimeUnit};
use saltjoin_core::columns::plain_type;

use super::{
    moment::Moment,
    number::{Number, special_float},
};
use crate::DateOrder::{self, Dmy, Mdy};

/// The decimal marks that a file may use.
#[derive(Clone, Copy, PartialEq)]
pub enum Marks {
    Point,
    Comma,
    Either,
}

/// What the options, or else the other columns, say about a source's spelling.
#[derive(Clone, Copy, Default)]
pub struct Habits {
    pub mark: Option<char>,
    /// Whether the mark was given, which makes `1,234` and `1.10` numbers by themselves.
    pub is_mark_given: bool,
    pub order: Option<DateOrder>,
    /// Whether the order was given, which makes `1.2.2003` a date by itself.
    pub is_order_given: bool,
}

/// How to parse a column.
#[derive(Clone, Debug)]
pub struct Reading {
    pub data_type: DataType,
    pub mark: char,
    pub order: DateOrder,
}

/// Why a column can be read in two ways.
#[derive(Debug)]
pub enum Doubt {
    Mark,
    Order,
}

/// What was seen of the values under one decimal mark.
#[derive(Clone, Default)]
struct Numbers {
    is_ruled_out: bool,
    has_digits: bool,
    has_code: bool,
    has_groups: bool,
    has_exponent: bool,
    has_special: bool,
    has_nonzero_fraction: bool,
    /// As in `1.50`.
    has_padded_fraction: bool,
    /// As in `1.0`.
    has_zero_fraction: bool,
    has_integer: bool,
    exceeds_double: bool,
    whole_digits: usize,
    /// Bit `n` is set if a value has `n + 1` places.
    places: u128,
    least: i128,
    most: i128,
}

impl Numbers {
    fn see(&mut self, text: &str, mark: char) {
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
            (self.least, self.most) = (self.least.min(value), self.most.max(value));
        } else if !number.fraction.is_empty() {
            self.places |= 1 << (number.fraction.len() - 1).min(127);
            self.has_nonzero_fraction |= number.fraction.bytes().any(|digit| digit != b'0');
            self.has_padded_fraction |= number.fraction.len() > 1 && number.fraction.ends_with('0');
            self.has_zero_fraction |= number.fraction == "0";
        }
    }

    fn merge(&mut self, other: &Self) {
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
        (self.least, self.most) = (self.least.min(other.least), self.most.max(other.most));
    }

    fn is_possible(&self) -> bool {
        self.has_digits && !self.is_ruled_out
    }

    fn scale(&self) -> usize {
        (u128::BITS - self.places.leading_zeros()) as usize
    }

    fn is_whole(&self) -> bool {
        self.places == 0 && !self.has_exponent && !self.has_special
    }

    fn has_fixed_scale(&self) -> bool {
        self.places.count_ones() == 1 && !self.has_integer
    }

    /// Versions and diagnosis codes, among which `1.10` is not `1.1`, nor `1.0` the same as `1`.
    /// Without a true fraction among them, `1.0` and `1` are integers of which some have been through a float.
    fn is_dotted_code(&self, mark: char) -> bool {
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
    fn spelled_type(&self) -> Option<DataType> {
        self.decimal().filter(|_| self.has_padded_fraction && self.has_fixed_scale()).or(self.exact_type())
    }

    fn decimal(&self) -> Option<DataType> {
        let precision = u8::try_from(self.whole_digits + self.scale()).ok()?;
        let fits = precision <= DECIMAL128_MAX_PRECISION && !self.has_exponent && !self.has_special;
        fits.then_some(DataType::Decimal128(precision, self.scale() as i8))
    }

    fn exact_type(&self) -> Option<DataType> {
        match self.is_whole() {
            true => self.is_within(i64::MIN.into(), i64::MAX.into()).then_some(DataType::Int64),
            false if self.exceeds_double => self.decimal(),
            false => Some(DataType::Float64),
        }
    }

    fn is_within(&self, least: i128, most: i128) -> bool {
        least <= self.least && self.most <= most
    }

    /// `wanted`, or a wider type if some values would not fit it. Those then match nothing.
    fn widen(&self, wanted: DataType) -> DataType {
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
                let least = if wanted.is_signed_integer() { -(1 << (bits - 1)) } else { 0 };
                if self.is_within(least, least + (1 << bits) - 1) { None } else { self.exact_type().or(self.decimal()) }
            }
            _ => self.exact_type().or(self.decimal()),
        };
        wider.unwrap_or(wanted)
    }
}

#[derive(Clone, Default)]
struct Moments {
    /// By [`DateOrder`].
    is_ruled_out: [bool; 2],
    has_two_readings: bool,
    has_points: bool,
    /// As in `1.2.2003` and `10.11.2600`.
    has_version_form: bool,
    /// As in `04.03.2024`, which is no version.
    has_padded_part: bool,
    has_time: bool,
    has_offset: bool,
    lacks_offset: bool,
    has_nanoseconds: bool,
    is_far: bool,
}

/// Whether a dotted date has two digits each for day and month, and then a year that records have.
fn has_usual_year(dotted: &str) -> bool {
    dotted.get(6..).is_some_and(|year| matches!(year.parse(), Ok(1900..=2099 | 9999_u32)))
}

impl Moments {
    fn see(&mut self, text: &str) {
        let Some(moment) = Moment::scan(text) else { return self.is_ruled_out = [true; 2] };
        let days = [moment.days(Dmy), moment.days(Mdy)];
        self.merge(&Self {
            is_ruled_out: days.map(|days| days.is_none()),
            has_two_readings: days[0] != days[1],
            has_points: moment.is_dotted,
            has_version_form: moment.is_dotted && !has_usual_year(text),
            has_padded_part: moment.is_dotted && text.split('.').take(2).any(|part| part.starts_with('0')),
            has_time: moment.time.is_some(),
            has_offset: moment.offset.is_some(),
            lacks_offset: moment.offset.is_none(),
            has_nanoseconds: moment.time.is_some_and(|nanos| nanos % 1000 != 0),
            is_far: moment.nanos(Dmy).or(moment.nanos(Mdy)).is_some_and(|nanos| i64::try_from(nanos).is_err()),
        });
    }

    fn merge(&mut self, other: &Self) {
        self.is_ruled_out = [0, 1].map(|order| self.is_ruled_out[order] || other.is_ruled_out[order]);
        self.has_two_readings |= other.has_two_readings;
        self.has_points |= other.has_points;
        self.has_version_form |= other.has_version_form;
        self.has_padded_part |= other.has_padded_part;
        self.has_time |= other.has_time;
        self.has_offset |= other.has_offset;
        self.lacks_offset |= other.lacks_offset;
        self.has_nanoseconds |= other.has_nanoseconds;
        self.is_far |= other.is_far;
    }

    fn may_be_versions(&self) -> bool {
        self.has_version_form && !self.has_padded_part && !self.has_time
    }

    fn own_order(&self) -> Option<DateOrder> {
        match self.is_ruled_out {
            [false, true] => Some(Dmy),
            [true, false] => Some(Mdy),
            _ => None,
        }
    }

    fn exact_type(&self) -> Option<DataType> {
        if self.is_ruled_out == [true; 2] || self.has_offset && self.lacks_offset || self.has_nanoseconds && self.is_far
        {
            return None;
        }
        let unit = if self.has_nanoseconds { TimeUnit::Nanosecond } else { TimeUnit::Microsecond };
        Some(if self.has_time {
            DataType::Timestamp(unit, self.has_offset.then(|| "UTC".into()))
        } else {
            DataType::Date32
        })
    }
}

/// What all the values of a column, or of a part of it, have in common.
#[derive(Clone, Default)]
pub struct Evidence {
    has_value: bool,
    has_other_than_flags: bool,
    point: Numbers,
    comma: Numbers,
    moments: Moments,
}

impl Evidence {
    pub fn see(&mut self, text: &str, marks: Marks) {
        self.has_value = true;
        self.has_other_than_flags = self.has_other_than_flags || super::parse::flag(text).is_none();
        self.point.is_ruled_out |= marks == Marks::Comma;
        self.comma.is_ruled_out |= marks == Marks::Point;
        if !self.point.is_ruled_out {
            self.point.see(text, '.');
        }
        if !self.comma.is_ruled_out {
            self.comma.see(text, ',');
        }
        if self.moments.is_ruled_out != [true; 2] {
            self.moments.see(text);
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.has_value |= other.has_value;
        self.has_other_than_flags |= other.has_other_than_flags;
        self.comma = self.under_comma().clone();
        self.comma.merge(other.under_comma());
        self.point.merge(&other.point);
        self.moments.merge(&other.moments);
    }

    /// Plain integers read alike under both marks, also in a file that was only tried with points.
    fn under_comma(&self) -> &Numbers {
        if self.is_whole_numbers() { &self.point } else { &self.comma }
    }

    pub fn has_value(&self) -> bool {
        self.has_value
    }

    pub fn is_whole_numbers(&self) -> bool {
        self.point.is_possible() && self.point.is_whole() && !self.point.has_groups
    }

    /// Whether the values so far can be read in two ways.
    pub fn is_in_doubt(&self) -> bool {
        self.has_two_marks() || self.has_two_orders()
    }

    fn has_two_marks(&self) -> bool {
        self.point.is_possible() && self.comma.is_possible() && self.point.places != self.comma.places
    }

    fn has_two_orders(&self) -> bool {
        self.moments.is_ruled_out == [false; 2] && self.moments.has_two_readings
    }

    fn own_mark(&self) -> Option<char> {
        match (self.point.is_possible(), self.comma.is_possible()) {
            (true, false) if self.point.places != 0 => Some('.'),
            (false, true) if self.comma.places != 0 => Some(','),
            _ => None,
        }
    }

    /// The type of values that are known to be numbers, as in JSON.
    pub fn number_type(&self) -> Option<DataType> {
        self.point.exact_type()
    }

    /// How to read the column: as `wanted` where text can be parsed to that, and otherwise as the values suggest.
    pub fn reading(&self, habits: Habits, wanted: Option<&DataType>) -> Result<Reading, Doubt> {
        use DataType::*;
        let mark = self.own_mark().or(habits.mark).unwrap_or('.');
        let order = self.moments.own_order().or(habits.order).unwrap_or(Dmy);
        let numbers = if mark == '.' { &self.point } else { self.under_comma() };
        // A decimal keeps the spelling of a column with a fixed scale, and only a key is compared.
        let is_dotted_code = numbers.is_dotted_code(mark) && (wanted.is_some() || !numbers.has_fixed_scale());
        let is_code =
            numbers.has_code || !habits.is_mark_given && (is_dotted_code || numbers.has_groups && numbers.places == 0);
        let data_type = match wanted.map(plain_type).filter(super::parse::can_parse) {
            Some(wanted) if wanted.is_numeric() && numbers.is_possible() => numbers.widen(wanted),
            Some(wanted @ Date32) if self.moments.has_time => self.moments.exact_type().unwrap_or(wanted),
            Some(wanted) => wanted,
            None if !self.has_value => Null,
            None if !self.has_other_than_flags => Boolean,
            None if self.has_two_marks() && habits.mark.is_none() => return Err(Doubt::Mark),
            None if numbers.is_possible() && !is_code => numbers.spelled_type().unwrap_or(Utf8),
            None if self.moments.may_be_versions() && !habits.is_order_given => Utf8,
            None => self.moments.exact_type().unwrap_or(Utf8),
        };
        if data_type.is_numeric() && self.has_two_marks() && habits.mark.is_none() {
            return Err(Doubt::Mark);
        }
        if data_type.is_temporal() && self.has_two_orders() && habits.order.is_none() && !self.moments.has_points {
            return Err(Doubt::Order);
        }
        Ok(Reading { data_type, mark, order })
    }
}

impl Reading {
    /// For text in the spelling that `print` writes.
    pub fn standard(data_type: &DataType) -> Self {
        Self { data_type: data_type.clone(), mark: '.', order: Dmy }
    }
}

impl Habits {
    /// Fills in what was not given with what `columns` show, where they agree.
    pub fn of<'a>(
        columns: impl Iterator<Item = &'a Evidence> + Clone,
        mark: Option<char>,
        order: Option<DateOrder>,
    ) -> Self {
        fn agreed<T: PartialEq>(mut each: impl Iterator<Item = T>) -> Option<T> {
            each.next().filter(|first| each.all(|other| other == *first))
        }
        let dates = columns.clone().map(|column| &column.moments).filter(|moments| !moments.may_be_versions());
        Self {
            mark: mark.or_else(|| agreed(columns.filter_map(Evidence::own_mark))),
            is_mark_given: mark.is_some(),
            order: order.or_else(|| agreed(dates.filter_map(Moments::own_order))),
            is_order_given: order.is_some(),
        }
    }
}
