//! Chooses a column's type from all its values. Whatever a type would alter stays text.

mod moments;
mod numbers;

use arrow_schema::{DECIMAL128_MAX_PRECISION, DataType, TimeUnit};
use saltjoin_core::columns::plain_type;

use self::{moments::Moments, numbers::Numbers};
use crate::{
    CsvType,
    DateOrder::{self, Dmy},
};

/// The decimal marks that a file may use.
#[derive(Clone, Copy, PartialEq)]
pub enum DecimalMarks {
    Point,
    Comma,
    Either,
}

/// What the options, or else the other columns, say about a source's spelling.
#[derive(Clone, Copy, Default)]
pub struct Locale {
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
pub enum Ambiguity {
    Mark,
    Order,
    Zone,
}

impl Ambiguity {
    /// Completes a sentence about a column, and says what settles it.
    pub fn explanation(&self) -> &'static str {
        match self {
            Self::Order => {
                "could have the day or the month first. Set `csv.dateOrder: 'dmy'` or `csv.dateOrder: 'mdy'`."
            }
            Self::Mark => "could have decimals or thousands. Set `csv.decimal: ','` or `csv.decimal: '.'`.",
            Self::Zone => "has timestamps both with and without an offset. Make it text in `csv.types`.",
        }
    }
}

/// The types that still fit all the values of a column, or of a part of it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct TypeCandidates {
    has_value: bool,
    has_other_than_flags: bool,
    point: Numbers,
    comma: Numbers,
    moments: Moments,
}

impl TypeCandidates {
    pub fn see(&mut self, text: &str, marks: DecimalMarks) {
        self.has_value = true;
        self.has_other_than_flags = self.has_other_than_flags || super::parse::flag(text).is_none();
        self.point.is_ruled_out |= marks == DecimalMarks::Comma;
        self.comma.is_ruled_out |= marks == DecimalMarks::Point;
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

    /// Whether no further value can change anything.
    pub fn is_text(&self) -> bool {
        self.point.is_ruled_out
            && self.comma.is_ruled_out
            && self.moments.is_ruled_out == [true; 2]
            && self.has_other_than_flags
    }

    /// Takes in the size of an integer whose pattern was seen before.
    pub fn see_size(&mut self, integer: i64) {
        for numbers in [&mut self.point, &mut self.comma] {
            (numbers.min, numbers.max) = (numbers.min.min(integer.into()), numbers.max.max(integer.into()));
        }
    }

    #[cfg(test)]
    pub fn without_range(&self) -> Self {
        let [point, comma] = [&self.point, &self.comma].map(|numbers| Numbers { min: 0, max: 0, ..numbers.clone() });
        Self { point, comma, ..self.clone() }
    }

    /// Whether `reading` would print zeros that some values lack, as in `1.0` for `1`.
    pub fn has_bare_numbers(&self, reading: &Reading) -> bool {
        let numbers = self.under(reading.mark);
        match reading.data_type {
            DataType::Float64 => numbers.has_integer,
            DataType::Decimal128(_, 1..) => !numbers.has_fixed_scale(),
            _ => false,
        }
    }

    /// Whether a timestamp is written in another zone than UTC.
    pub fn has_local_offsets(&self) -> bool {
        self.moments.has_local_offset
    }

    /// Whether the values are numbers with a decimal comma, or else lists such as `10,5`.
    pub fn may_be_lists(&self) -> bool {
        self.own_mark() == Some(',') && !self.comma.has_groups && !self.comma.has_exponent
    }

    fn under(&self, mark: char) -> &Numbers {
        if mark == '.' { &self.point } else { self.under_comma() }
    }

    pub fn is_whole_numbers(&self) -> bool {
        self.point.is_possible() && self.point.is_whole() && !self.point.has_groups
    }

    /// Whether the values so far can be read in two ways.
    pub fn is_ambiguous(&self) -> bool {
        self.has_two_marks() || self.has_two_orders()
    }

    pub fn has_two_marks(&self) -> bool {
        self.point.is_possible() && self.comma.is_possible() && self.point.places != self.comma.places
    }

    fn has_two_orders(&self) -> bool {
        self.moments.is_ruled_out == [false; 2] && self.moments.has_two_readings
    }

    pub fn own_mark(&self) -> Option<char> {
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
    pub fn reading(&self, locale: Locale, wanted: Option<&DataType>) -> Result<Reading, Ambiguity> {
        use DataType::*;
        let mark = self.mark(locale);
        let numbers = self.under(mark);
        // A decimal keeps the spelling of a column with a fixed scale, and only a key is compared.
        let is_dotted_code = numbers.is_dotted_code(mark) && (wanted.is_some() || !numbers.has_fixed_scale());
        let is_code =
            numbers.has_code || !locale.is_mark_given && (is_dotted_code || numbers.has_groups && numbers.places == 0);
        let data_type = match wanted.map(plain_type).filter(super::can_parse) {
            Some(wanted) if wanted.is_numeric() && numbers.is_possible() => numbers.widen(wanted),
            Some(wanted @ Date32) if self.moments.has_time => self.moments.exact_type().unwrap_or(wanted),
            Some(wanted) => wanted,
            None if !self.has_value => Null,
            None if !self.has_other_than_flags => Boolean,
            None if self.has_two_marks() && locale.mark.is_none() => return Err(Ambiguity::Mark),
            None if numbers.is_possible() && !is_code => numbers.spelled_type().unwrap_or(Utf8),
            None if self.moments.may_be_versions() && !locale.is_order_given => Utf8,
            None => self.moments.exact_type().unwrap_or(Utf8),
        };
        self.checked(data_type, locale)
    }

    /// How to read a column whose type the user gave. A value that does not fit fails when it is parsed.
    pub fn declared(&self, locale: Locale, kind: CsvType) -> Result<Reading, Ambiguity> {
        use DataType::*;
        let numbers = self.under(self.mark(locale));
        let data_type = match kind {
            CsvType::Text => Utf8,
            CsvType::Integer => Int64,
            CsvType::Float => Float64,
            CsvType::Boolean => Boolean,
            CsvType::Date => Date32,
            CsvType::Decimal => {
                let widest = Decimal128(DECIMAL128_MAX_PRECISION, DECIMAL128_MAX_PRECISION as i8 / 2);
                numbers.decimal().filter(|_| numbers.is_possible()).unwrap_or(widest)
            }
            CsvType::Timestamp if self.moments.has_offset && self.moments.lacks_offset => return Err(Ambiguity::Zone),
            CsvType::Timestamp => {
                let unit = if self.moments.has_nanoseconds { TimeUnit::Nanosecond } else { TimeUnit::Microsecond };
                Timestamp(unit, self.moments.has_offset.then(|| "UTC".into()))
            }
        };
        self.checked(data_type, locale)
    }

    fn mark(&self, locale: Locale) -> char {
        self.own_mark().or(locale.mark).unwrap_or('.')
    }

    fn checked(&self, data_type: DataType, locale: Locale) -> Result<Reading, Ambiguity> {
        if data_type.is_numeric() && self.has_two_marks() && locale.mark.is_none() {
            return Err(Ambiguity::Mark);
        }
        if data_type.is_temporal() && self.has_two_orders() && locale.order.is_none() && !self.moments.has_points {
            return Err(Ambiguity::Order);
        }
        let order = self.moments.own_order().or(locale.order).unwrap_or(Dmy);
        Ok(Reading { data_type, mark: self.mark(locale), order })
    }
}

impl Reading {
    /// For text in the spelling that `print` writes.
    pub fn standard(data_type: &DataType) -> Self {
        Self { data_type: data_type.clone(), mark: '.', order: Dmy }
    }
}

impl Locale {
    /// Fills in what was not given with what `columns` show, where they agree.
    pub fn of<'a>(
        columns: impl Iterator<Item = &'a TypeCandidates> + Clone,
        mark: Option<char>,
        order: Option<DateOrder>,
    ) -> Self {
        fn agreed<T: PartialEq>(mut each: impl Iterator<Item = T>) -> Option<T> {
            each.next().filter(|first| each.all(|other| other == *first))
        }
        let dates = columns.clone().map(|column| &column.moments).filter(|moments| !moments.may_be_versions());
        Self {
            mark: mark.or_else(|| agreed(columns.filter_map(TypeCandidates::own_mark))),
            is_mark_given: mark.is_some(),
            order: order.or_else(|| agreed(dates.filter_map(Moments::own_order))),
            is_order_given: order.is_some(),
        }
    }
}
