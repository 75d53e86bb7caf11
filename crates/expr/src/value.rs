//! One value of any type, and SQL's operators on it.

use std::{borrow::Cow, cmp::Ordering};

use arrow_buffer::i256;
use chrono::{Months, NaiveDate};
use saltjoin_core::keys::{NANOS_PER_DAY, parse_uuid};

use crate::{
    Comparison, Operator,
    decimal::{Decimal, divide_down},
};

/// Binding sees to it that only values of like types meet.
#[derive(Clone, Debug)]
pub enum Value<'a> {
    Null,
    /// Arithmetic had no answer.
    Failed(Failure),
    /// Also booleans, as 0 and 1, and anything to do with time, in nanoseconds.
    Exact(Decimal),
    Float(f64),
    Bytes(Cow<'a, [u8]>),
}

#[derive(Clone, Copy, Debug)]
pub enum Failure {
    Overflow,
    DivisionByZero,
}

impl Failure {
    pub fn problem(self) -> &'static str {
        match self {
            Self::Overflow => "The arithmetic overflows.",
            Self::DivisionByZero => "It divides by zero.",
        }
    }
}

/// Integers that are in the order of the floats, with one zero and one NaN, which is last.
#[inline(always)]
pub fn float_rank(value: f64) -> i64 {
    let bits = (value + 0.0).to_bits() as i64;
    if value.is_nan() { i64::MAX } else { bits ^ ((bits >> 63) & i64::MAX) }
}

impl Comparison {
    pub(crate) fn accepts(self, order: Ordering) -> bool {
        match self {
            Self::Equal => order.is_eq(),
            Self::NotEqual => order.is_ne(),
            Self::Less => order.is_lt(),
            Self::AtMost => order.is_le(),
            Self::Greater => order.is_gt(),
            Self::AtLeast => order.is_ge(),
        }
    }

    /// For the operands the other way round.
    pub(crate) fn swapped(self) -> Self {
        match self {
            Self::Less => Self::Greater,
            Self::AtMost => Self::AtLeast,
            Self::Greater => Self::Less,
            Self::AtLeast => Self::AtMost,
            symmetric => symmetric,
        }
    }
}

impl Value<'_> {
    pub fn borrowed(&self) -> Value<'_> {
        match self {
            Self::Bytes(bytes) => Value::Bytes(Cow::Borrowed(bytes)),
            other => other.clone(),
        }
    }

    pub fn bytes(&self) -> &[u8] {
        if let Self::Bytes(bytes) = self { bytes } else { &[] }
    }

    pub fn to_float(&self) -> f64 {
        match *self {
            Self::Exact(number) => number.to_float(),
            Self::Float(number) => number,
            _ => f64::NAN,
        }
    }

    /// Neither may be null or failed.
    pub fn compare(&self, other: &Value) -> Ordering {
        match (self, other) {
            (Self::Exact(own), Value::Exact(other)) => own.compare(*other),
            (Self::Exact(own), Value::Float(other)) => own.compare_float(*other),
            (Self::Float(own), Value::Exact(other)) => other.compare_float(*own).reverse(),
            (Self::Float(own), Value::Float(other)) => float_rank(*own).cmp(&float_rank(*other)),
            _ => self.bytes().cmp(other.bytes()),
        }
    }

    /// The null or the failure that any operator on the two gives. Null wins, as any value would give it.
    pub fn absent(&self, other: &Value) -> Option<Value<'static>> {
        match (self, other) {
            (Self::Null, _) | (_, Value::Null) => Some(Value::Null),
            (Self::Failed(failure), _) | (_, Value::Failed(failure)) => Some(Value::Failed(*failure)),
            _ => None,
        }
    }

    pub fn apply(&self, operator: Operator, other: &Value) -> Value<'static> {
        if let Some(absent) = self.absent(other) {
            return absent;
        }
        if operator == Operator::Divide && other.compare(&Value::Exact(0.into())).is_eq() {
            return Value::Failed(Failure::DivisionByZero);
        }
        let exact = |result: Option<Decimal>| result.map_or(Value::Failed(Failure::Overflow), Value::Exact);
        let float = match (self, operator, other) {
            (Self::Exact(a), Operator::Add, Value::Exact(b)) => return exact(a.add(*b)),
            (Self::Exact(a), Operator::Subtract, Value::Exact(b)) => {
                return exact(b.digits.checked_neg().and_then(|digits| a.add(Decimal { digits, ..*b })));
            }
            (Self::Exact(a), Operator::Multiply, Value::Exact(b)) => return exact(a.multiply(*b)),
            (Self::Exact(a), Operator::Divide, Value::Exact(b)) => a.divide(*b),
            (_, Operator::Add, _) => self.to_float() + other.to_float(),
            (_, Operator::Subtract, _) => self.to_float() - other.to_float(),
            (_, Operator::Multiply, _) => self.to_float() * other.to_float(),
            (_, Operator::Divide, _) => self.to_float() / other.to_float(),
        };
        let is_finite = |value: &Value| !matches!(value, Value::Float(float) if !float.is_finite());
        let overflows = !float.is_finite() && is_finite(self) && is_finite(other);
        if overflows { Value::Failed(Failure::Overflow) } else { Value::Float(float) }
    }

    /// Moves an instant along the calendar of UTC, to the month's last day at most.
    pub fn add_months(self, months: i32) -> Self {
        let Self::Exact(instant) = self else { return self };
        let moved = || {
            let days = i32::try_from(divide_down(instant.floor(0).0, i256::from(NANOS_PER_DAY)).0.to_i128()?).ok()?;
            let (date, step) = (NaiveDate::from_epoch_days(days)?, Months::new(months.unsigned_abs()));
            let date = if months < 0 { date.checked_sub_months(step) } else { date.checked_add_months(step) }?;
            instant.add(Decimal::from(i64::from(date.to_epoch_days() - days)).multiply(NANOS_PER_DAY.into())?)
        };
        moved().map_or(Self::Failed(Failure::Overflow), Self::Exact)
    }

    /// Text that is no UUID becomes empty, and so equals none.
    pub fn into_uuid(self) -> Self {
        match self {
            Self::Bytes(text) => Self::Bytes(parse_uuid(&text).map(Vec::from).unwrap_or_default().into()),
            other => other,
        }
    }
}
