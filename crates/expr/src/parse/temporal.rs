//! Dates, times and intervals in text. Only ISO order is read, so no spelling has two meanings.

use std::ops::RangeInclusive;

use chrono::NaiveDate;
use saltjoin_core::keys::NANOS_PER_DAY;

use crate::{Literal, decimal::Decimal};

const SECOND: i64 = 1_000_000_000;

/// The error says how to spell one.
type Read = Result<Literal, &'static str>;

pub fn date(text: &str) -> Read {
    days(text).map(|days| Literal::Date { days }).ok_or("Expected a date such as '2024-01-31'.")
}

pub fn time(text: &str) -> Read {
    let nanos = clock(text).ok_or("Expected a time such as '09:30' or '09:30:15.250'.")?;
    Ok(Literal::Time { nanos: nanos.to_string() })
}

pub fn timestamp(text: &str) -> Read {
    let nanos = instant(text).ok_or("Expected a date or timestamp such as '2024-01-31' or '2024-01-31 09:30:00'.")?;
    Ok(Literal::Timestamp { nanos: nanos.to_string() })
}

pub fn interval(text: &str) -> Read {
    let (months, nanos) = span(text).ok_or("Expected an interval such as '3 days' or '1 hour 30 minutes'.")?;
    Ok(Literal::Interval { months, nanos: nanos.to_string() })
}

/// The months and the nanoseconds in one of the unit.
pub fn unit(word: &str) -> Option<(i64, i64)> {
    let word = word.to_ascii_lowercase();
    Some(match word.strip_suffix('s').unwrap_or(&word) {
        "year" => (12, 0),
        "month" => (1, 0),
        "week" => (0, 7 * NANOS_PER_DAY),
        "day" => (0, NANOS_PER_DAY),
        "hour" => (0, 3600 * SECOND),
        "minute" => (0, 60 * SECOND),
        "second" => (0, SECOND),
        "millisecond" => (0, 1_000_000),
        "microsecond" => (0, 1000),
        "nanosecond" => (0, 1),
        _ => return None,
    })
}

fn number(text: &str, lengths: RangeInclusive<usize>) -> Option<u32> {
    text.parse().ok().filter(|_| lengths.contains(&text.len()) && !text.starts_with('+'))
}

fn days(text: &str) -> Option<i32> {
    let (year, rest) = text.split_once('-')?;
    let (month, day) = rest.split_once('-')?;
    let date = NaiveDate::from_ymd_opt(number(year, 4..=4)? as i32, number(month, 1..=2)?, number(day, 1..=2)?)?;
    Some(date.to_epoch_days())
}

fn clock(text: &str) -> Option<i64> {
    let (hour, rest) = text.split_once(':')?;
    let (minute, rest) = rest.split_once(':').unwrap_or((rest, "00"));
    let (second, fraction) = rest.split_once('.').unwrap_or((rest, "0"));
    let (hour, minute, second) = (number(hour, 1..=2)?, number(minute, 2..=2)?, number(second, 2..=2)?);
    let nanos = number(fraction, 1..=9)? * 10u32.pow(9 - fraction.len() as u32);
    let seconds = i64::from(hour * 3600 + minute * 60 + second);
    (hour < 24 && minute < 60 && second < 60).then_some(seconds * SECOND + i64::from(nanos))
}

fn instant(text: &str) -> Option<i128> {
    let (date, rest) = text.split_once(['T', ' ']).unwrap_or((text, "00:00"));
    let (time, zone) = rest.split_at(rest.find([' ', 'Z', '+', '-']).unwrap_or(rest.len()));
    let offset = match zone.trim_start() {
        "" | "Z" | "UTC" => 0,
        zone => {
            let (sign, amount) = zone.split_at_checked(1).filter(|(sign, _)| ["+", "-"].contains(sign))?;
            let (hours, minutes) = amount.split_once(':').or(amount.split_at_checked(2))?;
            let nanos = clock(&format!("{hours}:{}:00", if minutes.is_empty() { "00" } else { minutes }))?;
            if sign == "-" { -nanos } else { nanos }
        }
    };
    Some(i128::from(days(date)?) * i128::from(NANOS_PER_DAY) + i128::from(clock(time)? - offset))
}

fn span(text: &str) -> Option<(i32, i128)> {
    let words: Vec<_> = text.split_whitespace().collect();
    let (pairs @ [_, ..], []) = words.as_chunks::<2>() else { return None };
    let (mut months, mut nanos) = (0i128, 0i128);
    for [count, word] in pairs {
        let (count, unit) = (Decimal::parse(count)?, unit(word)?);
        let whole = |each: i64| {
            let (floor, is_exact) = count.multiply(each.into())?.floor(0);
            floor.to_i128().filter(|_| is_exact)
        };
        (months, nanos) = (months.checked_add(whole(unit.0)?)?, nanos.checked_add(whole(unit.1)?)?);
    }
    Some((months.try_into().ok()?, nanos))
}
