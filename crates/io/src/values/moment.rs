//! Dates and times in their usual spellings.

use chrono::NaiveDate;
use saltjoin_core::keys::NANOS_PER_DAY;

use crate::DateOrder;

pub const NANOS_PER_SECOND: i64 = 1_000_000_000;
const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

pub struct Moment {
    /// Days since 1970 if the day comes first, and if the month does. They are equal when the spelling settles it.
    days: [Option<i32>; 2],
    /// Written with points, which nearly always means that the day is first.
    pub is_dotted: bool,
    /// Nanoseconds since midnight.
    pub time: Option<i64>,
    /// Seconds ahead of UTC.
    pub offset: Option<i64>,
}

struct Cursor<'a>(&'a str);

impl Cursor<'_> {
    fn number(&mut self, lengths: std::ops::RangeInclusive<usize>) -> Option<u32> {
        let length =
            Some(self.0.bytes().take_while(u8::is_ascii_digit).count()).filter(|length| lengths.contains(length))?;
        let (digits, rest) = self.0.split_at(length);
        self.0 = rest;
        Some(digits.bytes().fold(0, |value, digit| value * 10 + u32::from(digit - b'0')))
    }

    fn one_of(&mut self, marks: &[u8]) -> Option<u8> {
        let mark = *self.0.as_bytes().first().filter(|next| marks.contains(next))?;
        self.0 = &self.0[1..];
        Some(mark)
    }

    fn word(&mut self, word: &str) -> bool {
        let spaced = self.0.trim_start_matches(' ');
        let is_next = spaced.get(..word.len()).is_some_and(|next| next.eq_ignore_ascii_case(word));
        if is_next {
            self.0 = &spaced[word.len()..];
        }
        is_next
    }

    fn month(&mut self) -> Option<u32> {
        let (name, rest) = self.0.split_at(self.0.bytes().take_while(u8::is_ascii_alphabetic).count());
        let is_named =
            |month: &&str| month.get(..name.len().max(3)).is_some_and(|start| start.eq_ignore_ascii_case(name));
        let month = MONTHS.iter().position(is_named)?;
        self.0 = rest;
        Some(month as u32 + 1)
    }

    fn date(&mut self) -> Option<([Option<i32>; 2], bool)> {
        let day =
            |year: u32, month, day| NaiveDate::from_ymd_opt(year as i32, month, day).map(|date| date.to_epoch_days());
        if let Some(year) = self.number(4..=4) {
            let mark = self.one_of(b"-/")?;
            let month = self.number(1..=2)?;
            self.one_of(&[mark])?;
            return Some(([day(year, month, self.number(1..=2)?); 2], false));
        }
        let Some(first) = self.number(1..=2) else {
            let month = self.month()?;
            self.one_of(b" ")?;
            let date = self.number(1..=2)?;
            self.one_of(b",");
            self.one_of(b" ")?;
            return Some(([day(self.number(4..=4)?, month, date); 2], false));
        };
        let mark = self.one_of(b"-/. ")?;
        if let Some(month) = self.month() {
            self.one_of(&[mark])?;
            return Some(([day(self.number(4..=4)?, month, first); 2], false));
        }
        let second = self.number(1..=2).filter(|_| mark != b' ')?;
        self.one_of(&[mark])?;
        let year = self.number(4..=4)?;
        Some(([day(year, second, first), day(year, first, second)], mark == b'.'))
    }

    fn time(&mut self) -> Option<i64> {
        let hour = self.number(1..=2)?;
        self.one_of(b":")?;
        let (minute, mut second, mut nanos) = (self.number(2..=2)?, 0, 0);
        if self.one_of(b":").is_some() {
            second = self.number(2..=2)?;
            if self.one_of(b".,").is_some() {
                let before = self.0.len();
                nanos = self.number(1..=9)? * 10u32.pow((9 + self.0.len() - before) as u32);
            }
        }
        let hour = match (self.word("am"), self.word("pm")) {
            (false, false) => hour,
            (is_morning, _) => {
                Some(hour).filter(|hour| (1..=12).contains(hour))? % 12 + if is_morning { 0 } else { 12 }
            }
        };
        let seconds = i64::from(hour * 3600 + minute * 60 + second);
        (hour < 24 && minute < 60 && second < 60).then_some(seconds * NANOS_PER_SECOND + i64::from(nanos))
    }

    fn offset(&mut self) -> Option<i64> {
        if self.word("z") || self.word("utc") {
            return Some(0);
        }
        self.one_of(b" ");
        let sign = if self.one_of(b"+-")? == b'-' { -1 } else { 1 };
        let (hours, minutes) = match self.number(4..=4) {
            Some(both) => (both / 100, both % 100),
            None => (self.number(2..=2)?, self.one_of(b":").map_or(Some(0), |_| self.number(2..=2))?),
        };
        (hours < 24 && minutes < 60).then_some(sign * i64::from(hours * 3600 + minutes * 60))
    }
}

impl Moment {
    pub fn scan(text: &str) -> Option<Self> {
        let mut cursor = Cursor(text);
        let (days, is_dotted) = match text.as_bytes().get(..10).and_then(iso_date) {
            Some((year, month, day)) => {
                cursor.0 = &text[10..];
                ([NaiveDate::from_ymd_opt(year as i32, month, day).map(|date| date.to_epoch_days()); 2], false)
            }
            None => cursor.date().filter(|(days, _)| *days != [None, None])?,
        };
        let time = if cursor.one_of(b"T ").is_some() { Some(cursor.time()?) } else { None };
        let offset = if time.is_some() && !cursor.0.is_empty() { Some(cursor.offset()?) } else { None };
        cursor.0.is_empty().then_some(Self { days, is_dotted, time, offset })
    }

    pub fn days(&self, order: DateOrder) -> Option<i32> {
        self.days[order as usize]
    }

    /// Nanoseconds since 1970, in UTC if it has an offset.
    pub fn nanos(&self, order: DateOrder) -> Option<i128> {
        Some(i128::from(self.days(order)?) * i128::from(NANOS_PER_DAY) + i128::from(self.nanos_into_day()))
    }

    /// An offset can take them below zero, or past the day's end.
    pub fn nanos_into_day(&self) -> i64 {
        self.time.unwrap_or(0) - self.offset.unwrap_or(0) * NANOS_PER_SECOND
    }
}

/// The year, month and day of a date that exists, spelled as in `2024-03-04`.
#[inline]
pub fn iso_date(text: &[u8]) -> Option<(u32, u32, u32)> {
    let &[a, b, c, d, b'-', e, f, b'-', g, h] = text else { return None };
    let digits = [a, b, c, d, e, f, g, h].map(|byte| u32::from(byte.wrapping_sub(b'0')));
    let pair = |at: usize| digits[at] * 10 + digits[at + 1];
    let (year, month, day) = (pair(0) * 100 + pair(2), pair(4), pair(6));
    let max_days = *[0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31].get(month as usize)?;
    let is_leap_day = || (month, day) == (2, 29) && NaiveDate::from_ymd_opt(year as i32, 2, 29).is_some();
    let are_digits = digits.iter().fold(true, |all, &digit| all & (digit < 10));
    (are_digits && (day.wrapping_sub(1) < max_days || is_leap_day())).then_some((year, month, day))
}

/// Nanoseconds since midnight.
pub fn time_of_day(text: &str) -> Option<i64> {
    let mut cursor = Cursor(text);
    cursor.time().filter(|_| cursor.0.is_empty())
}
