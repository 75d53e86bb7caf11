//! Whether a column's values are dates or timestamps, and in which order their parts come.

use arrow_schema::{DataType, TimeUnit};

use crate::{
    DateOrder::{self, Dmy, Mdy},
    values::moment::Moment,
};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Moments {
    /// By [`DateOrder`].
    pub is_ruled_out: [bool; 2],
    pub has_two_readings: bool,
    pub has_points: bool,
    /// As in `1.2.2003` and `10.11.2600`.
    pub has_version_form: bool,
    /// As in `04.03.2024`, which is no version.
    pub has_padded_part: bool,
    pub has_time: bool,
    pub has_offset: bool,
    pub lacks_offset: bool,
    /// Whether an offset is not zero.
    pub has_local_offset: bool,
    pub has_nanoseconds: bool,
    pub is_far: bool,
}

/// Whether a dotted date has two digits each for day and month, and then a year that records have.
fn has_usual_year(dotted: &str) -> bool {
    dotted.get(6..).is_some_and(|year| matches!(year.parse(), Ok(1900..=2099 | 9999_u32)))
}

impl Moments {
    pub fn see(&mut self, text: &str) {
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
            has_local_offset: moment.offset.is_some_and(|seconds| seconds != 0),
            lacks_offset: moment.offset.is_none(),
            has_nanoseconds: moment.time.is_some_and(|nanos| nanos % 1000 != 0),
            is_far: moment.nanos(Dmy).or(moment.nanos(Mdy)).is_some_and(|nanos| i64::try_from(nanos).is_err()),
        });
    }

    pub fn merge(&mut self, other: &Self) {
        self.is_ruled_out = [0, 1].map(|order| self.is_ruled_out[order] || other.is_ruled_out[order]);
        self.has_two_readings |= other.has_two_readings;
        self.has_points |= other.has_points;
        self.has_version_form |= other.has_version_form;
        self.has_padded_part |= other.has_padded_part;
        self.has_time |= other.has_time;
        self.has_offset |= other.has_offset;
        self.has_local_offset |= other.has_local_offset;
        self.lacks_offset |= other.lacks_offset;
        self.has_nanoseconds |= other.has_nanoseconds;
        self.is_far |= other.is_far;
    }

    pub fn may_be_versions(&self) -> bool {
        self.has_version_form && !self.has_padded_part && !self.has_time
    }

    pub fn own_order(&self) -> Option<DateOrder> {
        match self.is_ruled_out {
            [false, true] => Some(Dmy),
            [true, false] => Some(Mdy),
            _ => None,
        }
    }

    pub fn exact_type(&self) -> Option<DataType> {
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
